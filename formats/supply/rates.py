"""Volumes that a table gives as flows, such as `Capacity (m3/day)`, in periods whose lengths may differ.

The flow stays in its field, in m³/day. A column beside it says how each row is turned into a volume.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...solver.messages import listed
from ...solver.monitor import Monitor
from .. import units
from ..spelling import written_unit
from ..table import Table
from .layers import PERIOD_INPUT
from .timeline import Timeline

# A row holds a volume, a flow for each day of the calendar, or a flow for each month or year whatever its days.
VOLUME, BY_DAYS, BY_MONTHS = range(3)
SHORTEST_MONTH = 28


def basis_field(field: str) -> str:
    """The name of the column that says whether each row of this field is a volume or a flow."""
    return f"basis of {field}"


def with_bases(table: Table) -> Table:
    """The table with its flows readable as numbers, each with its basis."""
    bases = {basis_field(field): _basis(table.headings[field]) for field in table.rates}
    table = table.per_period(1.0)
    return replace(table, frame=table.frame.assign(**bases)) if bases else table


def volume_factors(table: Table, field: str, timeline: Timeline) -> np.ndarray:
    """By row and period, what turns the field's value into m³ for one period length."""
    mean_days = timeline.years / timeline.repeats / (units.factor("m3year", "m³/day") or 1.0)
    factors = np.stack([np.ones_like(mean_days), timeline.days, mean_days])
    return factors[table.numbers(basis_field(field), VOLUME).astype(int)]


def warn_of_mixed_units(tables: Iterable[Table], timeline: Timeline, monitor: Monitor) -> None:
    """Beside a capacity in m³/day, a demand with no unit may well be for a day too."""
    volumes = [field.name for field in PERIOD_INPUT.fields if field.read_in == "m³/period"]
    given = [(table, field) for table in tables for field in volumes if any(table.texts(field))]
    plain = dict.fromkeys(field for table, field in given if field not in table.rates)
    if plain and any(field in table.rates for table, field in given) and timeline.length != "day":
        monitor.warn(
            "Some volumes are given as flows, but these are read as m³ for one '{length}': {fields}. If that is wrong, "
            "put a unit in their headings, or set period_length.",
            length=timeline.length,
            fields=listed(plain),
        )


def _basis(heading: str) -> int:
    unit = written_unit(heading)
    volume = next(filter(None, (units.factor(unit[:end], "m³") for end in range(len(unit), 0, -1))), 0.0)
    days = volume / (units.factor(unit, "m³/day") or np.inf)
    return BY_MONTHS if days >= SHORTEST_MONTH else BY_DAYS
