"""A village list with its population and demand in the design year."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...solver.layout.demand import SECONDS_A_DAY
from ...solver.layout.forecast import USUAL_HORIZON, ForecastSettings, GrowthSettings, compound, project
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ..geography import require_features
from ..table import Table, field_key
from .census import KEPT_CENSUS, Census, find_censuses

# The fields of other demand, by the input that may name another, in the order of `ForecastSettings.use`.
EXTRAS = {"pupils_field": "pupils", "beds_field": "beds", "livestock_field": "livestock", "extra_field": "extra_lpd"}
FAST_GROWTH = 0.06
MOST_PEOPLE = 1e9


def forecast(
    table: Table, fields: Mapping[str, Any], settings: ForecastSettings, monitor: Monitor
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The layer and the summary. `fields` are those that the user named, by input."""
    require_features(table)
    earlier, latest = find_censuses(table, fields.get("earlier_field"), fields.get("latest_field"), settings)
    people, year = _people(table, earlier, latest, settings, monitor)
    use = settings.use(people, *(_extra(table, fields.get(name), usual, monitor) for name, usual in EXTRAS.items()))
    demand = settings.demand_for(use)
    summary = {
        "design_year": year,
        "population": int(people.sum()),
        "use_mld": use.sum() / 1e6,
        "demand_mld": demand.sum() * SECONDS_A_DAY / 1e6,
        "demand_lps": demand.sum(),
        "censuses": {census.field: census.year for census in (earlier, latest) if census},
    }
    return _kept_fields(table, latest, monitor).assign(population=people, demand_lps=demand), summary


def _extra(table: Table, named: str | None, usual: str, monitor: Monitor) -> np.ndarray:
    if named:
        table.require(named)
    elif table.has(usual):
        monitor.note("The field '{field}' adds to the demand.", field=usual)
    return table.numbers(named or usual, 0.0, low=0)


def _names(table: Table, rows: np.ndarray) -> Message | str:
    return listed(table.label(row) for row in np.flatnonzero(rows).tolist())


def _counts(table: Table, field: str, default: float | None) -> np.ndarray:
    return table.numbers(field, default, low=0, high=MOST_PEOPLE)


def _people(
    table: Table, earlier: Census | None, latest: Census, settings: ForecastSettings, monitor: Monitor
) -> tuple[np.ndarray, int | None]:
    counted = _counts(table, latest.field, None)
    if earlier is None and settings.growth_rate is None:
        if settings.design_year not in (None, latest.year):
            raise InputError(
                "A forecast from one census, '{field}', needs a growth rate. Give one.", field=latest.field
            )
        monitor.warn("With one census, '{field}', and no growth rate, no growth is allowed for.", field=latest.field)
        return counted.round(), latest.year
    year = settings.design_year or _year(latest, "latest_year") + USUAL_HORIZON
    return projected_people(table, earlier, latest, settings, year, monitor), year


def projected_people(
    table: Table,
    earlier: Census | None,
    latest: Census,
    settings: GrowthSettings,
    year: int,
    monitor: Monitor,
    blank: float | None = None,
) -> np.ndarray:
    """Each village's population in that year. A blank in the latest census is refused, unless it counts as `blank`."""
    counted, start = _counts(table, latest.field, blank), _year(latest, "latest_year")
    if year < start:
        raise InputError("The design year, {year}, is before the census of {census}.", year=year, census=start)
    monitor.note("Projecting '{field}' from {census} to {year}.", field=latest.field, census=start, year=year)
    if earlier is None:
        people = compound(counted, settings.growth_rate or 0.0, year - start)
    else:
        gap = start - _year(earlier, "earlier_year")
        if gap <= 0 or field_key(earlier.field) == field_key(latest.field):
            raise InputError(
                "The earlier census, '{earlier}', is not before the latest, '{latest}'. Check their fields and years.",
                earlier=earlier.field,
                latest=latest.field,
            )
        before = _earlier_counts(table, earlier.field, counted, gap, monitor)
        with np.errstate(over="ignore"):
            people = project(before, counted, gap, year - start, settings.projection)
    for row in np.flatnonzero(people > MOST_PEOPLE).tolist():
        raise table.error(row, latest.field, Message("It grows beyond belief. Check the censuses and their years."))
    if (people < counted).any() and not settings.allow_decline:
        names = _names(table, people < counted)
        monitor.warn("These villages shrink, and are held at their latest census: {villages}.", villages=names)
        people = np.maximum(people, counted)
    return people.round()


def _year(census: Census, setting: str) -> int:
    if census.year is None:
        raise InputError(
            "The name of field '{field}' does not say its year. Give the setting '{label}' ({name}).",
            field=census.field,
            label=Message(ForecastSettings.declared(setting)[0].label),
            name=setting,
        )
    return census.year


def _earlier_counts(table: Table, field: str, latest: np.ndarray, gap: int, monitor: Monitor) -> np.ndarray:
    """A village that was not counted is taken to have grown as all the others did together."""
    earlier = _counts(table, field, 0.0)
    known = earlier > 0
    new = ~known & (latest > 0)
    if not latest[known].sum():
        raise table.error(0, field, Message("Fill it in, or give a growth rate."))
    if new.any():
        monitor.warn(
            "These villages have no earlier census, and grow as the others: {villages}.", villages=_names(table, new)
        )
    fast = known & (latest > earlier * (1 + FAST_GROWTH) ** gap)
    if fast.any():
        monitor.warn(
            "These villages grew by over {rate:.0%} a year, which seldom lasts. Check their censuses: {villages}.",
            rate=FAST_GROWTH,
            villages=_names(table, fast),
        )
    share = earlier.sum() / latest[known].sum()
    # An empty place stays empty, whatever it is divided by.
    return np.where(known, earlier, np.where(new, latest * share, 1.0))


def _kept_fields(table: Table, latest: Census, monitor: Monitor) -> pd.DataFrame:
    frame = table.typed_frame().drop(columns=list(table.headings))
    if field_key(latest.field) == "population" and not table.has(KEPT_CENSUS):
        frame = frame.rename(columns=lambda name: KEPT_CENSUS if field_key(name) == "population" else name)
    replaced = [name for name in frame.columns if field_key(name) in ("population", "demand_lps")]
    if replaced:
        monitor.warn("The result has new values in these fields: {fields}.", fields=listed(replaced))
    return frame.drop(columns=replaced)
