"""A column's heading, taken apart into the name of a field and a unit."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from .fields import Field
from .units import is_unit

ALIKE = 0.8
SHAPEFILE_LETTERS = 10
_SHORT = {
    "minimum": "min least lowest",
    "maximum": "max greatest most highest",
    "pressure": "press pres",
    "diameter": "diam dia diametre diametro",
    "elevation": "elev",
    "population": "pop popn",
    "capacity": "cap",
    "volume": "vol",
    "length": "len",
    "level": "lvl",
}
_IN_FULL = {short: word for word, shorts in _SHORT.items() for short in shorts.split()}
_SIGNS = str.maketrans({"%": " pct ", '"': " in ", "″": " in ", "$": " usd ", "€": " eur ", "£": " gbp ", "₹": " rs "})
_JOINING = ("per", "par", "por")


def words(text: str) -> list[str]:
    """In lower case and without accents. MinPressure is two words, and m³ is m3."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain.translate(_SIGNS))
    return [word for word in re.findall(r"[^\W_]+", plain.casefold()) if word not in _JOINING]


def _in_full(parts: list[str]) -> list[str]:
    return [_IN_FULL.get(word, word) for word in parts]


def _key(parts: list[str]) -> str:
    return "".join(_in_full(parts))


@cache
def _names(field: Field) -> tuple[list[str], ...]:
    """A label counts too, since QGIS can export a layer with its labels as headings."""
    return tuple(words(name) for name in (field.name, *field.other_names, field.alias))


@dataclass(frozen=True)
class Heading:
    """`unit` is as written, in lower-case letters and digits, or "". `rank` is the name's place among the field's."""

    rank: int
    unit: str = ""


def heading_of(text: str, field: Field) -> Heading | None:
    """How `text` names this field, if it does. What stands in brackets after the name is taken for a unit."""
    parts, names = words(text), _names(field)
    keys = [(_key(name), "".join(name)) for name in names]
    before = len(words(re.split(r"[(\[\uff08]", text)[0]))
    for cut in range(len(parts), 0, -1):
        stem, rest = (_key(parts[:cut]), "".join(parts[:cut])), parts[cut:]
        rank = next((rank for rank, key in enumerate(keys) if set(stem) & set(key)), None)
        unit = "".join(rest[1:] if len(rest) > 1 and rest[0] in ("in", "en", "em") else rest)
        if rank is not None and (not rest or (field.read_in and (cut == before or is_unit(unit)))):
            return Heading(rank, unit)
    if len(text) == SHAPEFILE_LETTERS:
        for rank, name in enumerate(names):
            spellings = ("_".join(name), "".join(name), "_".join(_in_full(name)), _key(name))
            if any(spelling.startswith(text.casefold().replace(" ", "_")) for spelling in spellings):
                return Heading(rank)
    return None


def written_unit(text: str) -> str:
    """The longest unit with which a heading ends, or ""."""
    parts = words(text)
    return next(filter(is_unit, ("".join(parts[cut:]) for cut in range(1, len(parts)))), "")


def likeness(text: str, field: Field) -> int:
    """How surely a heading that does not name the field may have meant it: 0 for not at all, up to 3."""
    parts, unit = words(text), written_unit(text)
    bare = _key(parts)[: -len(unit) or None]
    names = _names(field)
    spellings = [spelling for name in names for spelling in (_key(name), "".join(name)) if len(spelling) > 3]
    if get_close_matches("".join(parts), ["".join(names[0])], 1, ALIKE):
        return 3
    if {bare, _key(parts)} & {_key(words(hint)) for hint in field.hints.split()}:
        return 2
    if field.kind is float and get_close_matches(bare, spellings, 1, ALIKE):
        return 2
    holds_name = any(len(_key(name)) > 2 and set(_in_full(name)) <= set(_in_full(parts)) for name in names)
    return int(holds_name and field.kind is float)
