"""The times of day when water runs, and the storage that they call for. Times are minutes after midnight."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from ..messages import InputError, Message
from ..network.settings import DesignSettings
from .settings import VerifySettings

DAY = 24 * 60
_TIME = r"(\d{1,2})(?:[:h]([0-5]\d)|h)?"
_WINDOW = re.compile(rf"\s*{_TIME}\s*[-–]\s*{_TIME}\s*", re.IGNORECASE)


def clock(minute: int) -> str:
    """Minutes as hh:mm."""
    return f"{minute // 60:02}:{minute % 60:02}"


@dataclass(frozen=True)
class Windows:
    """The minutes of the day during which water runs."""

    minutes: frozenset[int]

    @classmethod
    def between(cls, *spans: tuple[int, int]) -> Windows:
        """From (start, end) pairs in minutes; an end may lie in the next day."""
        return cls(frozenset(minute % DAY for start, end in spans for minute in range(start, end)))

    @property
    def hours(self) -> float:
        """The hours of supply in a day."""
        return len(self.minutes) / 60

    def is_open(self, minute: int) -> bool:
        """Whether water runs at this minute, of any day."""
        return minute % DAY in self.minutes

    @cached_property
    def changes(self) -> list[int]:
        """The minutes at which water starts or stops."""
        return [minute for minute in range(DAY) if self.is_open(minute) != self.is_open(minute - 1)]

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Each (start, end) of supply within one day, in minutes."""
        edges = sorted({0, DAY, *self.changes})
        return [(start, end) for start, end in zip(edges, edges[1:]) if self.is_open(start)]

    def __str__(self) -> str:
        return ", ".join(f"{clock(start)}-{clock(end)}" for start, end in self.spans)


def _parsed(settings: VerifySettings, name: str) -> Windows | None:
    text = getattr(settings, name)
    spans = []
    for part in filter(str.strip, re.split("[,;]", text)):
        found = _WINDOW.fullmatch(part)
        start, end = (60 * int(found[at]) + int(found[at + 1] or 0) for at in (1, 3)) if found else (0, 0)
        if start == end or start >= DAY or end > DAY:
            raise InputError(
                "The setting '{label}' ({name}) is {value}. {problem}",
                label=Message(settings.declared(name)[0].label),
                name=name,
                value=text,
                problem=Message("Give times of day from 0 to 24, such as 6-10, 14:30-18."),
            )
        spans.append((start, end if end > start else end + DAY))
    return Windows.between(*spans) if spans else None


def _rounded_up(minutes: float, step: int) -> int:
    return max(step, step * math.ceil(minutes / step - 1e-6))


def _about_noon(hours: float) -> Windows:
    length = _rounded_up(hours * 60, 30)
    return Windows.between(((DAY - length) // 2, (DAY + length) // 2))


def _spread(hours: float, other: Windows) -> Windows:
    """Windows that suit `other`: two shifts, each in the middle of one half of it, or else one window round it."""
    running = sorted(other.minutes)
    if 0 in other.minutes and other.changes:
        running = sorted(running, key=lambda minute: (minute - other.changes[-1]) % DAY)
    shift, half = _rounded_up(hours * 30, 15), len(running) // 2
    if shift >= half:
        spare = _rounded_up(hours * 60, 15) - len(running)
        idle = sorted(set(range(DAY)) - other.minutes, key=lambda minute: (minute - running[-1]) % DAY)
        return Windows(other.minutes | frozenset(idle[: max(spare, 0)]))
    first = (half - shift) // 30 * 15
    last = len(running) - first
    return Windows(frozenset(running[first : first + shift] + running[last - shift : last]))


@dataclass(frozen=True)
class Timetable:
    """`fill_hours` is the time in which a tank's inlet valve passes one day's demand."""

    primary: Windows
    secondary: Windows
    fill_hours: float

    def windows(self, primary: bool) -> Windows:
        """Those of the primary mains, or of the mains from tanks."""
        return self.primary if primary else self.secondary

    @cached_property
    def _deficits(self) -> list[float]:
        """How far a tank is below full at each minute of a settled day, as a share of its daily demand."""
        fill, draw = 1 / (60 * self.fill_hours), 1 / len(self.secondary.minutes)
        net = [draw * self.secondary.is_open(minute) - fill * self.primary.is_open(minute) for minute in range(DAY)]
        return list(accumulate(net * 2, lambda deficit, more: max(0.0, deficit + more), initial=0.0))[DAY:]

    @property
    def needed_factor(self) -> float:
        """The minimum capacity factor with which a tank lasts the day."""
        return round(max(self._deficits), 9)

    @property
    def midnight_deficit(self) -> float:
        """How far a tank is below full at midnight, as a share of a day's demand."""
        return self._deficits[0]


def timetable(settings: VerifySettings, primary_hours: float, secondary_hours: float, solar: bool = False) -> Timetable:
    """With no windows given, the longer hours run about noon, and the shorter in two shifts within them.

    `solar` mains run about noon whatever is given, and their villages keep the hours of a scheme on the grid.
    """
    if solar:
        usual = timetable(settings, DesignSettings.supply_hours, secondary_hours)
        return Timetable(_about_noon(primary_hours), usual.secondary, primary_hours)
    primary, secondary = _parsed(settings, "primary_windows"), _parsed(settings, "secondary_windows")
    if not secondary and (primary or primary_hours >= secondary_hours):
        primary = primary or _about_noon(primary_hours)
        secondary = _spread(secondary_hours, primary)
    secondary = secondary or _about_noon(secondary_hours)
    primary = primary or _spread(primary_hours, secondary)
    return Timetable(primary, secondary, min(primary_hours, primary.hours))
