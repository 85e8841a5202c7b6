"""Which fields of a village list are its censuses, and of what years."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

from ...solver.layout.forecast import GrowthSettings
from ...solver.messages import InputError, listed
from ..network_layers import NODES
from ..number_text import plain_digits
from ..spelling import heading_of
from ..table import Table, field_key

# Where a forecast keeps a census that was called `population`.
KEPT_CENSUS = "pop_census"
_WORD = (
    "(?:pop|popn|population|populacao|população|poblacion|población|census|people|persons|habitants|inhabitants"
    "|人口|인구)"
)
_WORDS = rf"(?:tot|total|{_WORD}|p|y|in|year|as|per|of|年|년|[\W_])*"
_NAMED_YEAR = re.compile(rf"{_WORDS}(\d{{4}}){_WORDS}|{_WORD}_?(\d\d)")


@dataclass(frozen=True)
class Census:
    """A field of population, and its year where that is known."""

    field: str
    year: int | None


def find_censuses(
    table: Table, earlier: str | None, latest: str | None, settings: GrowthSettings
) -> tuple[Census | None, Census]:
    """The earlier census, if there is one and it is needed, and the latest. What is not given is guessed."""
    for field in filter(None, (earlier, latest)):
        table.require(field)
    dated = _dated_fields(table)
    latest = latest or _latest_field(table, dated, earlier, settings.latest_year)
    last = Census(latest, settings.latest_year or _year_in(latest))
    if settings.growth_rate is not None:
        return None, last
    if not earlier:
        years = [year for year, fields in dated.items() if year < (last.year or 9999) and latest not in fields]
        year = settings.earlier_year or max(years, default=None)
        if year is None:
            return None, last
        earlier = _field_of(table, dated, year)
    return Census(earlier, settings.earlier_year or _year_in(earlier)), last


def _year_in(field: str) -> int | None:
    name = plain_digits(field_key(field))
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", name)
    short = _NAMED_YEAR.fullmatch(name)
    if short and short[2]:
        return int(short[2]) + (2000 if int(short[2]) < 50 else 1900)
    return int(years[0]) if len(years) == 1 else None


def _dated_fields(table: Table) -> dict[int, list[str]]:
    """A field of a year still to come is someone's projection, and no census."""
    dated: dict[int, list[str]] = {}
    for field in map(str, table.frame.columns):
        year = _year_in(field)
        if year and year <= datetime.date.today().year and _NAMED_YEAR.fullmatch(plain_digits(field_key(field))):
            dated.setdefault(year, []).append(field)
    return dated


def _latest_field(table: Table, dated: dict[int, list[str]], earlier: str | None, year: int | None) -> str:
    others = {key: fields for key, fields in dated.items() if field_key(earlier) not in map(field_key, fields)}
    plain = table.first_of(KEPT_CENSUS, "population", "pop") or _other_name(table)
    if plain and (not others or (year and year not in others)):
        return plain
    return _field_of(table, others, year or max(others, default=0))


def _other_name(table: Table) -> str | None:
    """The one field that is a population by another name, if there is one."""
    field = next(field for field in NODES.fields if field.name == "population")
    found = [name for name in map(str, table.frame.columns) if (read := heading_of(name, field)) and not read.unit]
    return found[0] if len(found) == 1 else None


def _field_of(table: Table, dated: dict[int, list[str]], year: int) -> str:
    if len(dated.get(year, ())) != 1:
        raise InputError(
            "Cannot tell which fields of layer '{layer}' are its censuses. Name them, or call them like pop_2011 and "
            "pop_2021. It has: {fields}.",
            layer=table.name,
            fields=listed((field for field in table.frame.columns if field != "geometry"), 30),
        )
    return dated[year][0]
