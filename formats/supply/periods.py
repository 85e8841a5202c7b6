"""The table of periods: their order, their dates, and the values that they override."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from dateutil.relativedelta import relativedelta

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.supply.settings import SupplySettings
from ..table import Table

_STEPS = {"day": timedelta(days=1), "month": relativedelta(months=1), "year": relativedelta(years=1)}
_DATE = re.compile(r"(1[89]\d\d|2[01]\d\d)(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T]00:00:00.*)?)?)?")


def period_names(table: Table | None, monitor: Monitor) -> tuple[str, ...]:
    """Numbers and dates are put in order. Other names keep the order that they come in."""
    if table is None or not len(table):
        return ("1",)
    names = list(dict.fromkeys(table.texts("period", required=True)))
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
        if int(names[-1]) < 1000 and int(names[-1]) > len(names):
            monitor.warn("Only the periods that the table lists are planned: {periods}.", periods=listed(names))
    elif all(map(_date, names)):
        names.sort(key=lambda name: _date(name) or datetime.min)
    return tuple(names)


def period_dates(names: Sequence[str], settings: SupplySettings) -> list[datetime]:
    """The start of each period, and the end of the last."""
    step = _STEPS[settings.period_length]
    dates = [date for date in map(_date, names) if date]
    if len(set(dates)) == len(names):
        last = _STEPS[("year", "month", "day")[min(len(re.split("[-/]", names[-1])), 3) - 1]]
        return [*dates, dates[-1] + (step if last is _STEPS["day"] else last)]
    first = _date(settings.start_date.strip())
    if first is None:
        raise InputError(
            "The setting '{label}' ({name}) is {value}. {problem}",
            label=Message("Start of the first period"),
            name="start_date",
            value=settings.start_date,
            problem=Message("Give a date such as 2025-01-01."),
        )
    # Tables hold no date past the year 2262.
    step = _STEPS["day"] if settings.period_length == "year" and first.year + len(names) > 2261 else step
    return [first + step * count for count in range(len(names) + 1)]


def _date(text: str) -> datetime | None:
    found = _DATE.fullmatch(text)
    try:
        return datetime(int(found[1]), int(found[2] or 1), int(found[3] or 1)) if found else None
    except ValueError:
        return None


@dataclass(frozen=True)
class ByPeriod:
    """Reads a field of `table` as a row per feature and a column per period, with what `periods` overrides.

    `cells` has, for each override, its row in `periods`, the row in `table` and the period.
    """

    table: Table
    count: int
    periods: Table | None
    cells: np.ndarray

    @classmethod
    def of(
        cls, table: Table, keys: Sequence[Hashable], periods: Table | None, names: Sequence[str], links: bool = False
    ) -> ByPeriod:
        """`keys` are the ids of the sites or, with `links`, the pairs of ids at the links' ends."""
        rows: dict[Hashable, list[int]] = {}
        for row, key in enumerate(keys):
            rows.setdefault(key, []).append(row)
        cells = _cells(periods, rows, names, links) if periods is not None and len(periods) else []
        return cls(table, len(names), periods, np.array(cells, dtype=int).reshape(-1, 3))

    def numbers(self, field: str, default: float = 0.0, high: float | None = None) -> np.ndarray:
        values = np.repeat(self.table.numbers(field, math.nan, low=0, high=high)[:, None], self.count, axis=1)
        if self.periods is not None and self.periods.has(field):
            given = self.periods.numbers(field, math.nan, low=0, high=high)[self.cells[:, 0]]
            _, row, period = self.cells[~np.isnan(given)].T
            values[row, period] = given[~np.isnan(given)]
        return np.where(np.isnan(values), default, values)

    def refuse(self, wrong: np.ndarray, field: str, problem: Message) -> None:
        """Raises for the first `wrong` cell, in whichever table gave its value."""
        if not wrong.any():
            return
        row, period = np.argwhere(wrong.reshape(len(wrong), -1))[0].tolist()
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
