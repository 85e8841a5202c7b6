"""Shifts and dates as users write them."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, datetime, time

from ...solver.messages import InputError, Message, StandpostError
from ...solver.rationing.settings import RationSettings

_RANGE = r"(\d{1,6})(?:-(\d{1,6}))?"
_WORD = re.compile(rf"(?:d{_RANGE})?(?:s?{_RANGE})?")


def read_shifts(text: str, settings: RationSettings, error: Callable[[Message], StandpostError]) -> frozenset[int]:
    """`3` is shift 3 of every day, `d2` all of day 2 and `d6-7s1-2` both; days past the last are passed over."""
    shifts: set[int] = set()
    for word in filter(None, re.split(r"[\s,;]+", text.lower())):
        match = _WORD.fullmatch(word)
        days = match and _span(match[1], match[2], settings.days)
        of_day = match and _span(match[3], match[4], settings.shifts)
        if not days or not of_day or of_day[-1] >= settings.shifts:
            raise error(
                Message(
                    "List shifts from 1 to {shifts}, as in 1 (every day), d2 (all of day 2) or d6-7s1.",
                    shifts=settings.shifts,
                )
            )
        shifts.update(day * settings.shifts + shift for day in days if day < settings.days for shift in of_day)
    return frozenset(shifts)


def _span(first: str | None, last: str | None, count: int) -> range:
    if first is None:
        return range(count)
    return range(int(first) - 1, int(last or first)) if int(first) else range(0)


def setting_error(name: str, value: object, problem: Message) -> StandpostError:
    """The error for a bad value of a rationing setting."""
    return InputError(
        "The setting '{label}' ({name}) is {value}. {problem}",
        label=Message(RationSettings.declared(name)[0].label),
        name=name,
        value=value,
        problem=problem,
    )


def check_rota(settings: RationSettings) -> None:
    """Refuses a rota that is longer than the schedule."""
    if (settings.rota_days or 0) > settings.days:
        problem = Message("The schedule ends after day {days}. Raise the setting days.", days=settings.days)
        raise setting_error("rota_days", settings.rota_days, problem)


def read_start(settings: RationSettings) -> datetime:
    """Clock time where the valves are; a time zone is dropped."""
    if not (settings.start or "").strip():
        return datetime.combine(date.today(), time())
    try:
        start = datetime.fromisoformat(str(settings.start).strip()).replace(tzinfo=None, microsecond=0)
    except ValueError:
        start = datetime.min
    # The years that pandas can hold.
    if not 1900 <= start.year <= 2200 - settings.days / 365:
        raise setting_error("start", settings.start, Message("Write it as 2027-03-01, or as 2027-03-01 06:00."))
    return start
