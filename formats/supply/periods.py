"""The values that the table of periods gives to sites and links."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...solver.messages import Message
from ..table import Table
from .rates import volume_factors
from .scenarios import Changes
from .timeline import Timeline


@dataclass(frozen=True)
class ByPeriod:
    """Reads a field of `table` as a row per feature and a column per period, with what `periods` overrides.

    `cells` has, for each override, its row in `periods`, the row in `table` and the period.
    A `scenario` overrides both.
    """

    table: Table
    timeline: Timeline
    periods: Table | None
    cells: np.ndarray
    scenario: Changes | None = None

    @classmethod
    def of(
        cls, table: Table, keys: Sequence[Hashable], periods: Table | None, timeline: Timeline, links: bool = False
    ) -> ByPeriod:
        """Finds the overrides.

        `keys` are the ids of the sites or, with `links`, the pairs of ids at the links' ends.
        """
        rows: dict[Hashable, list[int]] = {}
        for row, key in enumerate(keys):
            rows.setdefault(key, []).append(row)
        cells = _cells(periods, rows, timeline.names, links) if periods is not None and len(periods) else []
        return cls(table, timeline, periods, np.array(cells, dtype=int).reshape(-1, 3))

    @property
    def count(self) -> int:
        """The number of periods."""
        return len(self.timeline.names)

    def totals(self, field: str, default: float = 0.0) -> np.ndarray:
        """A volume or a cost that the tables give for one period length, as the total for each whole period."""
        return self.numbers(field, default) * self.timeline.repeats

    def numbers(self, field: str, default: float = 0.0, high: float | None = None) -> np.ndarray:
        """The field for one period length, and `default` where both tables leave it blank."""
        values = self.table.numbers(field, math.nan, low=0, high=high)[:, None]
        values = values * volume_factors(self.table, field, self.timeline)
        if self.periods is not None and self.periods.has(field):
            given = self.periods.numbers(field, math.nan, low=0, high=high)[self.cells[:, 0]]
            given = given * volume_factors(self.periods, field, self.timeline)[self.cells[:, 0], self.cells[:, 2]]
            _, row, period = self.cells[~np.isnan(given)].T
            values[row, period] = given[~np.isnan(given)]
        if self.scenario:
            values = self.scenario.applied(field, values, self.timeline)
        return np.where(np.isnan(values), default, values)

    def refuse(self, wrong: np.ndarray, field: str, problem: Message) -> None:
        """Raises for the first `wrong` cell, in whichever table gave its value."""
        if not wrong.any():
            return
        row, period = np.argwhere(wrong.reshape(len(wrong), -1))[0].tolist()
        if self.scenario and (source := self.scenario.row_of(field, row, period)) is not None:
            raise self.scenario.table.error(source, field, problem)
        if self.periods is not None:
            texts = self.periods.texts(field)
            for source in self.cells[(self.cells[:, 1:] == (row, period)).all(axis=1), 0].tolist():
                if texts[source]:
                    raise self.periods.error(source, field, problem)
        raise self.table.error(row, field, problem)


def _cells(
    periods: Table, rows: Mapping[Hashable, list[int]], names: Sequence[str], links: bool
) -> list[tuple[int, int, int]]:
    position = {name: t for t, name in enumerate(names)}
    seen: dict[tuple[Hashable, str], int] = {}
    cells = []
    columns = periods.texts("site", required=True), periods.texts("to_site"), periods.texts("period")
    for source, (site, end, name) in enumerate(zip(*columns)):
        if bool(end) != links:
            continue
        key = (site, end) if links else site
        if key not in rows:
            if links:
                raise periods.error(source, "to_site", Message("No link joins these two sites."))
            raise periods.error(source, "site", Message("No site has this id."))
        first = seen.setdefault((key, name), source)
        if first != source:
            raise periods.error(
                source, "period", Message("So does {other}. Give each its own.", other=periods.label(first))
            )
        cells += [(source, row, position[name]) for row in rows[key]]
    return cells
