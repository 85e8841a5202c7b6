"""The table of scenarios: how likely each is, and how its inflow and demand differ from those of the other tables."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ..table import Table, field_key
from .layers import SCENARIO_FACTORS, SCENARIO_VOLUMES
from .period_names import read_date
from .rates import volume_factors
from .timeline import Timeline

# Probabilities may miss 1 by this much, as three of 0.33 do.
ROUNDING = 0.011
# A larger factor is surely a percentage.
MAX_FACTOR = 10.0
_ALL = -1


@dataclass(frozen=True)
class Changes:
    """One scenario. `cells` has, for each of its rows of `table`: the row, its site and its period, or -1 for all.

    They run from the most general to the most particular, so that the later overrules the earlier.
    """

    name: str
    probability: float
    table: Table
    cells: tuple[tuple[int, int, int], ...]

    def applied(self, field: str, values: np.ndarray, timeline: Timeline) -> np.ndarray:
        """The field's values by site and period in this scenario, from those of the other tables. NaN is blank."""
        if field not in SCENARIO_VOLUMES:
            return values
        volumes = self.table.numbers(field, low=0)[:, None] * volume_factors(self.table, field, timeline)
        factors, changed = _factors(self.table, field), values.copy()
        for row, site, t in self.cells:
            sites, periods = (slice(None) if index == _ALL else index for index in (site, t))
            if not math.isnan(volumes[row, 0]):
                changed[sites, periods] = volumes[row, periods]
            elif not math.isnan(factors[row]):
                if np.isnan(values[sites, periods]).all():
                    problem = Message("There is no '{field}' to multiply. Give it, or leave this blank.", field=field)
                    raise self.table.error(row, SCENARIO_FACTORS[field], problem)
                changed[sites, periods] = factors[row] * values[sites, periods]
        return changed

    def row_of(self, field: str, site: int, t: int) -> int | None:
        """The row that gives this site its own value of the field in this period, if one does."""
        texts = self.table.texts(field) if field in SCENARIO_VOLUMES else None
        rows = [row for row, at, when in self.cells if texts and texts[row] and at == site and when in (t, _ALL)]
        return rows[-1] if rows else None


def read_changes(table: Table, ids: Sequence[str], timeline: Timeline, monitor: Monitor) -> list[Changes]:
    """The scenarios, in the order that the table first names them."""
    names = table.texts("scenario", required=True)
    sites, periods = _sites(table, ids), _periods(table, timeline)
    _check_rows(table, list(zip(names, sites, periods)))
    order = sorted(range(len(table)), key=lambda row: (sites[row] != _ALL, periods[row] != _ALL))
    return [
        Changes(name, chance, table, tuple((row, sites[row], periods[row]) for row in order if names[row] == name))
        for name, chance in _probabilities(table, names, monitor).items()
    ]


def with_percentages(table: Table) -> Table:
    """A column such as `Inflow (%)` is a factor, though its name is that of a volume."""
    for field, factor in SCENARIO_FACTORS.items():
        for column in map(str, table.frame.columns):
            is_percent = re.fullmatch(rf"{field}[\W_]*(%|pct|percent(age)?)\W*", field_key(column))
            if is_percent and field in table.refusals and not table.has(factor):
                frame = table.frame.assign(**{factor: table.numbers(column) / 100, field: np.nan})
                refusals = {name: error for name, error in table.refusals.items() if name != field}
                table = replace(table, frame=frame, refusals=refusals)
    return table


def _factors(table: Table, field: str) -> np.ndarray:
    return table.numbers(SCENARIO_FACTORS[field], low=0) if field in SCENARIO_FACTORS else np.full(len(table), np.nan)


def _sites(table: Table, ids: Sequence[str]) -> list[int]:
    position = {"": _ALL, **{name: site for site, name in enumerate(ids)}}
    texts = table.texts("site")
    for row, text in enumerate(texts):
        if text not in position:
            raise table.error(row, "site", Message("No site has this id."))
    return [position[text] for text in texts]


def _periods(table: Table, timeline: Timeline) -> list[int]:
    """A date need not be written as the table of periods has it."""
    position = {"": _ALL, **{name: t for t, name in enumerate(timeline.names)}}
    starts = {start: t for t, start in enumerate(timeline.dates[:-1])} if timeline.is_dated else {}
    texts = table.texts("period")
    for row, text in enumerate(texts):
        if text not in position:
            date = read_date(text)
            if date is None or date.start not in starts or date.length not in ("", timeline.length):
                choices = listed(timeline.names)
                raise table.error(row, "period", Message("Choose one of: {choices}.", choices=choices))
            position[text] = starts[date.start]
    return [position[text] for text in texts]


def _check_rows(table: Table, keys: Sequence[tuple[str, int, int]]) -> None:
    changes_anything = False
    for field in SCENARIO_VOLUMES:
        has_volume, factors = ~np.isnan(table.numbers(field, low=0)), _factors(table, field)
        first: dict[tuple[str, int, int], int] = {}
        for row in np.flatnonzero(has_volume | ~np.isnan(factors)).tolist():
            changes_anything = True
            if has_volume[row] and keys[row][1] == _ALL:
                problem = Message("Name the site that has this '{field}'. To change all, give a factor.", field=field)
                raise table.error(row, "site", problem)
            if has_volume[row] and not np.isnan(factors[row]):
                raise table.error(row, field, Message("Give a volume or a factor, not both."))
            if factors[row] > MAX_FACTOR:
                raise table.error(row, SCENARIO_FACTORS[field], Message("Give a factor, such as 0.6 for 60%."))
            if first.setdefault(keys[row], row) != row:
                other = table.label(first[keys[row]])
                raise table.error(row, "scenario", Message("So does {other}. Give each its own.", other=other))
    if not changes_anything:
        raise InputError(
            "Layer '{layer}' changes nothing. Fill in one of: {fields}.",
            layer=table.name,
            fields=listed([*SCENARIO_FACTORS.values(), *SCENARIO_VOLUMES]),
        )


def _probabilities(table: Table, names: Sequence[str], monitor: Monitor) -> dict[str, float]:
    """Given on any rows of a scenario. They add up to 1, or to 100."""
    given: dict[str, float] = {}
    for row, (name, value) in enumerate(zip(names, table.numbers("probability", above=0).tolist())):
        if not math.isnan(value) and not math.isclose(given.setdefault(name, value), value):
            problem = Message("An earlier row gives this scenario another probability. Give it only once.")
            raise table.error(row, "probability", problem)
    if not given:
        given = dict.fromkeys(names, 1 / len(set(names)))
        if len(given) > 1:
            monitor.warn("Layer '{layer}' gives no probability, so all scenarios are as likely.", layer=table.name)
    for row, name in enumerate(names):
        if name not in given:
            raise table.error(row, "probability", Message("Fill it in."))
    whole = sum(given.values())
    if abs(whole - 1) > ROUNDING and abs(whole / 100 - 1) > ROUNDING:
        raise InputError(
            "Layer '{layer}': the probabilities add up to {total:.4g}. Make them add up to 1. A scenario that changes "
            "nothing needs only a row with its name and probability.",
            layer=table.name,
            total=whole,
        )
    return {name: given[name] / whole for name in dict.fromkeys(names)}
