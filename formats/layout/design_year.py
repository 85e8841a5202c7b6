"""The population of each village in the first year of a scheme, and in its design year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...solver.layout.forecast import USUAL_HORIZON, DesignYearSettings
from ...solver.messages import InputError
from ...solver.monitor import Monitor
from ..table import Table
from .census import Census, find_censuses
from .forecast_table import projected_people

# Stands in for the year of a census that names none, where only the number of years matters.
_ANY_YEAR = 2000


@dataclass(frozen=True)
class Growth:
    """By village: the `counted` population, and that of the `first` and `last` year. `summary` is for summary.json."""

    field: str
    counted: np.ndarray
    first: np.ndarray
    last: np.ndarray
    summary: dict[str, Any]


def is_asked(settings: DesignYearSettings, earlier_field: str | None) -> bool:
    """Whether the user gave anything that calls for growth."""
    given = (settings.growth_rate, settings.design_period, settings.design_year, settings.first_year)
    return bool(earlier_field) or any(value is not None for value in (*given, settings.earlier_year))


def read_growth(
    table: Table, field: str | None, earlier_field: str | None, settings: DesignYearSettings, monitor: Monitor
) -> Growth:
    """`field` is the latest census. A blank in it counts as nobody."""
    if settings.design_year is not None and settings.design_period is not None:
        raise InputError("Give either the design year (design_year) or the design period (design_period), not both.")
    if earlier_field and settings.growth_rate is not None:
        raise InputError("Give either a growth rate (growth_rate) or an earlier census (earlier_field), not both.")
    if settings.growth_rate is not None and table.has("population"):
        field = field or "population"
    earlier, latest = find_censuses(table, earlier_field, field, settings)
    if earlier is None and settings.growth_rate is None:
        raise InputError(
            "A design year needs a growth rate (--growth-rate) or an earlier census (--earlier-field). Layer "
            "'{layer}' has only the census '{field}'.",
            layer=table.name,
            field=latest.field,
        )
    undated = latest.year is None and earlier is None and not (settings.first_year or settings.design_year)
    if latest.year is None and earlier is None:
        latest = Census(latest.field, _ANY_YEAR if undated else settings.first_year)
    first_year = settings.first_year or latest.year or _ANY_YEAR
    period = USUAL_HORIZON if settings.design_period is None else settings.design_period
    last_year = settings.design_year or first_year + period
    if latest.year and not latest.year <= first_year <= last_year:
        raise InputError(
            "The census of {census}, the first year, {first}, and the design year, {last}, must come in that order.",
            census=latest.year,
            first=first_year,
            last=last_year,
        )
    quiet = replace(monitor, on_note=lambda note: None)
    last = projected_people(table, earlier, latest, settings, last_year, quiet, blank=0.0)
    first = projected_people(table, earlier, latest, settings, first_year, monitor.quiet(), blank=0.0)
    summary = {
        "first_year": None if undated else first_year,
        "design_year": None if undated else last_year,
        "design_period": last_year - first_year,
        "first_population": float(first.sum()),
        "design_population": float(last.sum()),
    }
    monitor.note(
        "By the field '{field}', the population grows from {first:,.0f} to {last:,.0f} in {years} years.",
        field=latest.field,
        first=first.sum(),
        last=last.sum(),
        years=last_year - first_year,
    )
    return Growth(latest.field, table.numbers(latest.field, 0.0, low=0), first, last, summary)
