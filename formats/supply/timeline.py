"""The periods of a supply plan on the calendar: their order, their dates and their lengths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from dateutil.relativedelta import relativedelta

from ...solver.messages import InputError, Message, Plural, listed
from ...solver.monitor import Monitor
from ...solver.supply.settings import SupplySettings
from ..table import Table
from ..translation import say
from .period_names import Dated, looks_like_a_date, read_date, read_dates

STEPS = {
    "day": relativedelta(days=1),
    "week": relativedelta(days=7),
    "month": relativedelta(months=1),
    "quarter": relativedelta(months=3),
    "year": relativedelta(years=1),
}
DAYS_A_YEAR = 365
# Lengths within this share of each other are the same, as 30 days and a month are.
SAME_LENGTH = 0.1
# The last year that pandas can hold.
LAST_YEAR = 2261


@dataclass(frozen=True)
class Timeline:
    """The periods. `dates` are the start of each period and the end of the last, and `years` each period's length.

    The tables' volumes and fixed costs are for one `length`, such as "year", or for "period" where the dates fit no
    such word. A period holds `repeats` of that length: 10 for the year 2030, if the next is 2040.
    """

    names: tuple[str, ...]
    dates: tuple[datetime, ...]
    years: np.ndarray
    repeats: np.ndarray
    length: str
    is_dated: bool
    is_length_given: bool = False

    @property
    def span(self) -> str:
        """The time that all the periods cover, such as "1 year"."""
        return self.span_of(slice(None))

    def span_of(self, periods: slice) -> str:
        """The time that these periods cover, in the largest unit that counts it whole."""
        years = float(self.years[periods].sum())
        counts = {"year": years, "month": 12 * years, "day": float((self.days * self.repeats)[periods].sum())}
        unit = next((unit for unit, count in counts.items() if abs(count - round(count)) < 1e-6), "day")
        words = {
            "year": Plural("{count} year", "{count} years"),
            "month": Plural("{count} month", "{count} months"),
            "day": Plural("{count} day", "{count} days"),
        }
        return say(words[unit], count=round(counts[unit]))

    @property
    def days(self) -> np.ndarray:
        """For each period, the days that a volume in the tables is for. A year has 365."""
        if self.length == "year" or not self.is_dated:
            return DAYS_A_YEAR * self.years / self.repeats
        return np.array([(end - start).days for start, end in zip(self.dates, self.dates[1:])]) / self.repeats


def read_timeline(
    table: Table | None, settings: SupplySettings, monitor: Monitor, is_length_given: bool = False
) -> Timeline:
    """The periods that the table names. `is_length_given` says whether the user chose `period_length`."""
    names = list(dict.fromkeys(filter(None, table.texts("period")))) if table is not None else []
    names = names or ["1"]
    dated = read_dates(names, lambda: _first_date(settings).year)
    if dated is None or table is None:
        if all(map(looks_like_a_date, names)):
            monitor.warn(
                "The periods could not be read as dates, so each is one '{length}', in this order: {periods}. Write "
                "dates with the year first, as 2030-04 or 2030-04-15.",
                length=settings.period_length,
                periods=listed(names),
            )
        timeline = _undated(_in_order(names, monitor), settings.period_length, _first_date(settings))
        return replace(timeline, is_length_given=is_length_given)
    pairs = sorted(zip(names, dated), key=lambda pair: pair[1].start)
    names, dated = [name for name, _ in pairs], [date for _, date in pairs]
    for index in range(1, len(names)):
        if dated[index].start == dated[index - 1].start:
            problem = Message("That is the same date as '{other}'. Write both alike.", other=names[index - 1])
            raise table.error(table.texts("period").index(names[index]), "period", problem)
    timeline = replace(_dated(names, dated, settings.period_length), is_length_given=is_length_given)
    _warn_of_lengths(timeline, settings.period_length, monitor)
    return timeline


def _in_order(names: list[str], monitor: Monitor) -> list[str]:
    """Numbers are sorted. Other names keep the order that they come in."""
    if all(name.isdecimal() for name in names):
        names = sorted(names, key=int)
        if int(names[-1]) > len(names):
            monitor.warn("Only the periods that the table lists are planned: {periods}.", periods=listed(names))
    return names


def _undated(names: Sequence[str], length: str, first: datetime) -> Timeline:
    count, step = len(names), STEPS[length]
    years = _step_years(step)
    drawn = STEPS["day"] if first.year + count * years > LAST_YEAR else step
    dates = tuple(first + drawn * index for index in range(count + 1))
    return Timeline(tuple(names), dates, np.full(count, years), np.ones(count), length, False)


def _dated(names: Sequence[str], dated: Sequence[Dated], asked: str) -> Timeline:
    starts = [item.start for item in dated]
    steps = [_step(start, end) for start, end in zip(starts, starts[1:])]
    if not steps:
        steps = [STEPS[dated[0].length or asked]]
    elif _step_years(steps[-1]) >= 1:
        steps.append(steps[-1])
    else:
        steps.append(min(steps, key=_step_years))
    years = np.array([_step_years(step) for step in steps])
    dates = (*starts, starts[-1] + steps[-1])
    length = _length_of(years)
    if _step_years(STEPS[asked]) <= years.min() * (1 + SAME_LENGTH):
        length = asked
    if length == "period":
        repeats = np.ones(len(years))
    elif length in ("day", "week"):
        repeats = np.array([(end - start).days for start, end in zip(dates, dates[1:])]) / STEPS[length].days
    else:
        repeats = years / _step_years(STEPS[length])
        repeats = np.where(np.abs(repeats - repeats.round()) <= SAME_LENGTH, repeats.round(), repeats)
    return Timeline(tuple(names), dates, years, repeats, length, True)


def _length_of(years: np.ndarray) -> str:
    """A year, if no period is shorter. Else the shortest period, if it has a name and the others are multiples."""
    if years.min() >= 1 - SAME_LENGTH:
        return "year"
    for length, step in STEPS.items():
        repeats = years / _step_years(step)
        if repeats.round().min() == 1 and np.abs(repeats - repeats.round()).max() <= SAME_LENGTH:
            return length
    return "period"


def _step(start: datetime, end: datetime) -> relativedelta:
    """In whole months if both are the same day of a month, or both its last day. Else in days."""
    are_month_ends = all((date + timedelta(days=1)).day == 1 for date in (start, end))
    if start.day == end.day or are_month_ends:
        months = 12 * (end.year - start.year) + end.month - start.month
        return relativedelta(months=months, day=31 if are_month_ends else None)
    return relativedelta(days=(end - start).days)


def _step_years(step: relativedelta) -> float:
    return step.years + step.months / 12 + step.days / DAYS_A_YEAR


def _warn_of_lengths(timeline: Timeline, asked: str, monitor: Monitor) -> None:
    if timeline.is_length_given and asked != timeline.length:
        monitor.warn(
            "The setting period_length is '{length}', but the dates show shorter periods. The dates were used.",
            length=asked,
        )
    if (timeline.repeats != 1).any():
        monitor.warn(
            "Volumes and fixed costs are for one '{length}'. Each period lasts until the next, so it counts this many "
            "times: {periods}.",
            length=timeline.length,
            periods=listed(f"{name} × {count:.4g}" for name, count in zip(timeline.names, timeline.repeats)),
        )
    elif timeline.length == "period" and np.ptp(timeline.years) > SAME_LENGTH * timeline.years.min():
        monitor.warn(
            "The periods differ in length, and each volume and fixed cost was taken as the total for its period. "
            "If they are for a day or a month, set period_length."
        )


def _first_date(settings: SupplySettings) -> datetime:
    first = read_date(settings.start_date)
    if first is None:
        raise InputError(
            "The setting '{label}' ({name}) is {value}. {problem}",
            label=Message("Start of the first period"),
            name="start_date",
            value=settings.start_date,
            problem=Message("Give a date such as 2025-01-01."),
        )
    return first.start
