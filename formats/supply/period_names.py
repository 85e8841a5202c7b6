"""The dates in the names of periods, such as 2030, 2030-04, 2030-Q2, 2030-W14, Apr 2030 and 15/04/2030."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

_YEAR = r"(?P<year>1[89]\d\d|2[01]\d\d)"
_MIDNIGHT = r"(?:[ t]00:00(?::00.*)?)?"
# English, French, Portuguese, Spanish and Hindi. Accents on Latin letters are left off.
_MONTHS = (
    "january janvier janeiro enero जनवरी",
    "february fevrier fevereiro febrero फरवरी",
    "march mars marco marzo मार्च",
    "april avril abril अप्रैल",
    "may mai maio mayo मई",
    "june juin junho junio जून",
    "july juillet julho julio जुलाई",
    "august aout agosto अगस्त",
    "september septembre setembro septiembre सितंबर सितम्बर",
    "october octobre outubro octubre अक्टूबर अक्तूबर",
    "november novembre novembro noviembre नवंबर नवम्बर",
    "december decembre dezembro diciembre दिसंबर दिसम्बर",
)
_WORD = r"(?P<word>[a-z\u0900-\u0963]{2,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|o)?"
_GAP = r"[-/., ]*"
# What says nothing of the date: accents, the dot under a Hindi letter, and words such as "of" and "FY".
_NOISE = re.compile(r"[\u0300-\u036f\u093c]|\b(?:of|de) |^fy ?")
# Each way to write a date, with the length of time that it names. A full date names none.
_FORMS = (
    (rf"{_YEAR}(?:s|\s?[-–/]\s?\d{{4}})?", "year"),
    (rf"{_YEAR}[-/.m](?P<month>\d\d?)", "month"),
    (rf"{_YEAR}(?P<month>\d\d)", "month"),
    (rf"(?P<month>\d\d?)[-/.]{_YEAR}", "month"),
    (rf"{_WORD}{_GAP}{_YEAR}", "month"),
    (rf"{_YEAR}{_GAP}{_WORD}", "month"),
    (rf"{_YEAR}[-/ ]?[qt](?P<quarter>[1-4])", "quarter"),
    (rf"[qt](?P<quarter>[1-4])[-/ ]?{_YEAR}", "quarter"),
    (rf"{_YEAR}[-/ ]?w(?P<week>\d\d?)", "week"),
    (rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_MIDNIGHT}", ""),
    (rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)", ""),
    (rf"{_DAY}{_GAP}{_WORD}{_GAP}{_YEAR}", ""),
    (rf"{_WORD}{_GAP}{_DAY}[-/., ]+{_YEAR}", ""),
    (rf"{_YEAR}{_GAP}{_WORD}{_GAP}{_DAY}", ""),
)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}{_MIDNIGHT}")
# As spreadsheets show dates: Apr-30, 15-Apr-30 and 15/04/30.
_SHORT_YEAR = re.compile(rf"((?:\d\d?{_GAP})?{_WORD}[-/' ]*|\d\d?[-/.]\d\d?[-/.])(\d\d)")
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
    texts = [_plain(name) for name in names]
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
    if all(map(_SHORT_YEAR.fullmatch, texts)):
        return _short_years(texts)
    if all(map(_YEAR_LAST.fullmatch, texts)):
        return _year_last(texts)
    return _all_dates(texts)


def read_date(text: str) -> Dated | None:
    """The date in a text that has only one reading, or None."""
    text = _plain(text)
    if _YEAR_LAST.fullmatch(text):
        return next(iter(_year_last([text]) or ()), None)
    for form, length in _FORMS:
        if found := re.fullmatch(form, text):
            try:
                return Dated(_start(found.groupdict()), length)
            except ValueError:
                return None
    return None


def looks_like_a_date(name: str) -> bool:
    """Whether a name was surely meant as a date, though it may have no reading or two."""
    text = _plain(name)
    forms = (_YEAR_LAST.fullmatch(text), re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text), read_date(text))
    return any(forms) or any(map(_month_number, re.split(r"[-/.,' \d]+", text)))


def _plain(text: str) -> str:
    return _NOISE.sub("", " ".join(unicodedata.normalize("NFKD", text.casefold()).split()))


def _short_years(texts: Sequence[str]) -> list[Dated] | None:
    """Apr-29 and Apr-30 may be days, and 30/04/01 may start with its year. So they must step by a year at most."""
    dates = read_dates([f"{text[:-2]}20{text[-2:]}".replace("'", " ") for text in texts], lambda: 0)
    starts = sorted(date.start for date in dates or ())
    if len({start.month for start in starts}) == 1 and len({start.year for start in starts}) > 1:
        return None
    return dates if all((later - start).days <= 366 for start, later in zip(starts, starts[1:])) else None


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
    """From 1 for a month's name, or for three letters or more that start only one month's. 0 for any other word."""
    word = word.rstrip(".")
    found = {
        number
        for number, names in enumerate(_MONTHS, 1)
        for name in names.split()
        if name == word or (len(word) >= 3 and name.startswith(word))
    }
    return found.pop() if len(found) == 1 else 0
