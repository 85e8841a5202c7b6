"""Numbers as people write them: with a decimal point or comma, grouped digits, and the digits of any script."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 60
_LARGEST = 1e100  # So that products of them stay finite
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٬": "'", "\u200e": "", "\u200f": "", "\u061c": "", "\u200b": ""})
_ARABIC_DECIMAL = "٫"
_CURRENCY = re.compile(r"^(?:[$€£¥₹₦₱৳]|R\$|Rs\.?) ?| ?(?:[$€£₹]|/-)$")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or the Indian twos before a last three.
    grouped = rf"[1-9]\d{{0,2}}(?P<a>[{grouping} '])\d{{3}}(?:(?P=a)\d{{3}})*"
    indian = rf"[1-9]\d?(?P<b>[{grouping} '])(?:\d\d(?P=b))+\d{{3}}"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d)(?:{grouped}|{indian}|\d*)(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def plain_digits(text: str) -> str:
    """The text with the digits of any script written as 0 to 9."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("²", "^").replace("³", "^")).translate(_SIGNS)
    return "".join(str(unicodedata.decimal(character, character)) for character in text)


def readings(text: str) -> dict[str, float]:
    """The value of `text` by each decimal mark with which it is a number: 1,5 has one reading and 1,500 two."""
    if len(text) > _LONGEST:
        return {}
    if text.isdecimal():
        return dict.fromkeys(_PATTERNS, float(text))
    text = _CURRENCY.sub("", plain_digits(text).strip().removeprefix("'"))
    found = {}
    for mark, pattern in _PATTERNS.items():
        written = text.replace(_ARABIC_DECIMAL, mark)
        if pattern.fullmatch(written):
            kept = re.sub(rf"[^\d{mark}eE+-]", "", written)
            # Nobody groups the digits before an exponent.
            if kept == written or "e" not in kept.lower():
                found[mark] = float(kept.replace(",", "."))
    return {mark: value for mark, value in found.items() if abs(value) < _LARGEST}


def is_ambiguous(found: dict[str, float]) -> bool:
    """Whether the readings of one text give different numbers."""
    return len(set(found.values())) > 1


def marks_shown(column: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those numbers that can be read in one way only."""
    return {mark for found in column if len(found) == 1 for mark in found}
