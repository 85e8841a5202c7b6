"""The dates in the names of periods, such as 2030, 2030-04, 2030-Q2, 2030-W14, Apr 2030 and 15/04/2030."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

_YEAR = r"(?P<year>1[89]\d\d|2[01]\d\d)"
_MIDNIGHT = r"(?:[ t]00:00(?::00.*)?)?"
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
# Each way to write a date, with the length of time that it names. A full date names none.
_FORMS = (
    (rf"{_YEAR}(?:s|\s?[-–/]\s?\d{{4}})?", "year"),
    (rf"{_YEAR}[-/.m](?P<month>\d\d?)", "month"),
    (rf"{_YEAR}(?P<month>\d\d)", "month"),
    (rf"(?P<month>\d\d?)[-/.]{_YEAR}", "month"),
    (rf"(?P<word>[a-z]{{3,9}})\.?[-/ ]?{_YEAR}", "month"),
    (rf"{_YEAR}[-/ ]?(?P<word>[a-z]{{3,9}})", "month"),
    (rf"{_YEAR}[-/ ]?[qt](?P<quarter>[1-4])", "quarter"),
    (rf"[qt](?P<quarter>[1-4])[-/ ]?{_YEAR}", "quarter"),
    (rf"{_YEAR}[-/ ]?w(?P<week>\d\d?)", "week"),
    (rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_MIDNIGHT}", ""),
    (rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)", ""),
)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}{_MIDNIGHT}")
_FINANCIAL_YEAR = re.compile(rf"{_YEAR}[-/](\d\d)")


@dataclass(frozen=True)
class Dated:
    """When a period starts, and the `length` that its name shows, such as "month", or "" for a full date."""

    start: datetime
    length: str


def read_dates(names: Sequence[str], first_year: Callable[[], int]) -> list[Dated] | None:
    """The date of each name, or None unless all are dates that can be read in only one way.

    Months with no year follow each other from `first_year()`.
    """
    texts = [name.casefold() for name in names]
    if all(map(_month_number, texts)):
        months, year = [_month_number(text) for text in texts], first_year()
        wraps = [later < earlier for earlier, later in zip([0, *months], months)]
        if sum(wraps) > 1 or (any(wraps) and months[-1] > months[0]):
            wraps = [False] * len(months)  # They are not in the calendar's order, so all are of one year.
        texts = [f"{year + sum(wraps[: index + 1])}-{month}" for index, month in enumerate(months)]
    financial = [_FINANCIAL_YEAR.fullmatch(text) for text in texts]
    if all(found and (int(found[1]) + 1) % 100 == int(found[2]) for found in financial) and (
        len(texts) > 1 or read_date(texts[0]) is None
    ):
        texts = [text[:4] for text in texts]
    if all(map(_YEAR_LAST.fullmatch, texts)):
        return _year_last(texts)
    return _all_dates(texts)


def read_date(text: str) -> Dated | None:
    """The date in a text that has only one reading, or None."""
    for form, length in _FORMS:
        if found := re.fullmatch(form, text.strip().casefold()):
            try:
                return Dated(_start(found.groupdict()), length)
            except ValueError:
                return None
    return None


def _all_dates(texts: Sequence[str]) -> list[Dated] | None:
    dates = [date for date in map(read_date, texts) if date]
    return dates if len(dates) == len(texts) else None


def _year_last(texts: Sequence[str]) -> list[Dated] | None:
    """01/02/2030 is read day first or month first: whichever fits every name, or makes each the first of a month."""
    readings = [_all_dates([_YEAR_LAST.sub(order, text) for text in texts]) for order in (r"\3-\2-\1", r"\3-\1-\2")]
    possible = [dates for dates in readings if dates]
    if len(possible) == 2 and possible[0] != possible[1]:
        possible = [dates for dates in possible if all(date.start.day == 1 for date in dates)]
    return possible[0] if possible else None


def _start(parts: dict[str, str]) -> datetime:
    year = int(parts["year"])
    if "week" in parts:
        return datetime.fromisocalendar(year, int(parts["week"]), 1)
    if "quarter" in parts:
        return datetime(year, 3 * int(parts["quarter"]) - 2, 1)
    month = _month_number(parts["word"]) if "word" in parts else int(parts.get("month", 1))
    return datetime(year, month, int(parts.get("day", 1)))


def _month_number(word: str) -> int:
    """From 1 for an English name or its first three letters or more, and 0 for any other word."""
    return next((number for number, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), 0)
