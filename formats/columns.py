"""Matches the columns of a user's table to the declared fields, so that readers see only our names and units.

A field that is not found counts as blank, which often means no limit. So a column is read by its usual names, its
unit is converted or refused, and one that may have been meant and is not used is named.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..solver.messages import InputError, Message, StandpostError, listed
from ..solver.monitor import Monitor
from . import units
from .fields import Field, Layer
from .geography import drawn_metres
from .heights import with_heights
from .number_text import readings
from .reading.coordinates import is_coordinate
from .spelling import SHAPEFILE_LETTERS, Heading, heading_of, likeness, words, written_unit
from .table import Table, cell_text, field_key

# Columns that GIS programs add, and the height of a GPS or OpenStreetMap point, which `heights` deals with.
_NOT_THE_USERS = re.compile(r"fid|ogc_fid|objectid|shape_(leng|length|area)|ele|\w+:\w.*")
_PRESSURE_CLASS = re.compile(r"PN[ -]?(?=\d)", re.IGNORECASE)
_LABELS = ("id", "link", "name")
# Two columns agree if they are this near, as when one is the other in another unit, rounded.
SAME = 0.005
# No pipe is this many metres wide, or this few millimetres.
WIDEST_M = 5
# A stated length is this many times the drawn one. One in feet, kilometres or degrees is not.
LIKELY_LENGTH = (0.7, 3.0)


@dataclass(frozen=True)
class _Claim:
    """A column that names a field. Its `values` are in the field's unit or, for a `rate`, in m³/day."""

    column: str
    heading: Heading
    values: Any
    rate: bool = False
    refusal: StandpostError | None = None


def matched(
    table: Table, declared: Layer, monitor: Monitor, chosen: Collection[str] = (), has_dem: bool = False
) -> Table:
    """The table with a column added for each field that it has by another name. Its own columns stay.

    `chosen` are columns that the user has named for some use. A column that cannot be read is refused only when its
    field is asked for. A table that is matched already is returned as it is.
    """
    if table.is_matched:
        return table
    return with_heights(_Matcher(table, declared, monitor, chosen).matched(), declared, has_dem, monitor)


class _Matcher:
    def __init__(self, table: Table, declared: Layer, monitor: Monitor, chosen: Collection[str]) -> None:
        self.table, self.declared, self.monitor, self.chosen = table, declared, monitor, chosen
        self.fields = [field for field in declared.fields if field.is_read]
        results = {field.name for field in declared.fields if not field.is_read} | set(declared.unread)
        self.results = found = [name for name in results if table.has(name)]
        # One such name may be the user's own. Several mean that the table is one of our results.
        known = {*(field.name for field in self.fields), *map(field_key, chosen), *(found if found[1:] else ())}
        self.spare = [
            column
            for column in map(str, table.frame.columns)
            if field_key(column) not in known
            and not (is_coordinate(column) or _NOT_THE_USERS.fullmatch(field_key(column)))
        ]
        self.doubts: dict[str, str] = {}

    def matched(self) -> Table:
        named: dict[str, list[tuple[str, Heading]]] = {}
        for column in self.spare:
            options = [(field, found) for field in self.fields if (found := self._heading(column, field))]
            if options and field_key(column) not in self.results and self._filled(column):
                field, heading = min(options, key=lambda option: (len(option[1].unit), option[1].rank))
                named.setdefault(field.name, []).append((column, heading))
        taken = {}
        for field in self.fields:
            claims = [self._claim(field, *found) for found in named.get(field.name, ())]
            if claim := self._choose(field, sorted(filter(None, claims), key=lambda claim: claim.heading.rank)):
                taken[field.name] = claim
        self._warn_of_unused({column for found in named.values() for column, _ in found}, taken)
        frame = self.table.frame
        if taken:
            frame = frame.drop(columns=[column for column in frame.columns if field_key(column) in taken])
            frame = frame.assign(**{name: claim.values for name, claim in taken.items()})
        return replace(
            self.table,
            frame=frame,
            is_matched=True,
            headings={name: claim.column for name, claim in taken.items()},
            refusals={name: claim.refusal for name, claim in taken.items() if claim.refusal},
            rates=frozenset(name for name, claim in taken.items() if claim.rate),
        )

    def _heading(self, column: str, field: Field) -> Heading | None:
        """Values such as PN10 say what a column of a loosely like name holds, and in what unit."""
        found = heading_of(column, field)
        if "pn" not in field.other_names or not (found or likeness(column, field)):
            return found
        is_pn = words(column) == ["pn"] or all(_PRESSURE_CLASS.match(text) for text in self._texts(column))
        return Heading(found.rank if found else len(field.other_names), "pn") if is_pn else found

    def _texts(self, column: str) -> list[str]:
        return [text for text in map(cell_text, self.table.raw(column).dropna().unique().tolist()) if text]

    def _filled(self, column: str) -> bool:
        return self.table.has(column) and bool(self._texts(column))

    def _has_numbers(self, column: str) -> bool:
        return any(readings(_PRESSURE_CLASS.sub("", text)) for text in self._texts(column))

    def _claim(self, field: Field, column: str, heading: Heading) -> _Claim | None:
        """None where the column's values show that it holds something else."""
        claim, texts = _Claim(column, heading, self.table.raw(column)), self._texts(column)
        if field.values:
            fits = [text.casefold() in field.values for text in texts]
            if any(fits) and not all(fits):
                self.doubts[column] = field.name
            return claim if all(fits) else None
        if field.name in ("id", "link"):
            return claim if len(texts) == sum(map(bool, map(cell_text, claim.values.tolist()))) else None
        if field.kind is not float:
            return claim
        if units.measure(field.read_in) == "length" and set(texts) == {"0"}:
            return None  # How a GIS fills a new field
        try:
            found = self._converted(field, claim) if self._has_numbers(column) else None
        except InputError as error:
            return replace(claim, refusal=error)
        if found is None:
            self.doubts[column] = field.name
        return found

    def _converted(self, field: Field, claim: _Claim) -> _Claim | None:
        table, column, unit = self.table, claim.column, claim.heading.unit
        if unit == "pn":
            bare = [_PRESSURE_CLASS.sub("", text) for text in table.texts(column)]
            table = replace(table, frame=table.frame.assign(**{column: bare}))
        if not unit:
            unclear = field.needs_unit or (field.name == "length_m" and not self._is_in_metres(column))
            return None if unclear else claim
        values = table.numbers(column)
        if (unit, field.read_in, len(column)) == ("m", "mm", SHAPEFILE_LETTERS) and np.nanmax(values) > WIDEST_M:
            unit = "mm"  # A shapefile cuts diameter_mm to diameter_m.
        factor = units.factor(unit, field.read_in)
        rate = factor is None and field.read_in == "m³/period"
        factor = units.factor(unit, "m³/day") if rate else factor
        if factor is None and field.read_in == "count":
            return None  # Such as a census year
        if factor is None:
            # Under the field's bare name, a flow would be read as the volume of a whole period.
            wanted, name = ("m³/day", f"{field.name} (m3/day)") if rate else (field.unit, field.name)
            problem = (
                Message("Give its values in {unit}, and call it '{field}'.", unit=wanted, field=name)
                if field.unit
                else Message("Give its values as '{label}', and call it '{field}'.", **_described(field))
            )
            raise InputError(
                "Layer '{layer}': the unit of field '{column}' cannot be converted. {problem}",
                layer=table.name,
                column=column,
                problem=problem,
            )
        # Twelve digits, so that 1.1 km is 1100 m and not a hair more.
        converted = np.array([float(f"{value:.12g}") for value in values * factor])
        return _Claim(column, replace(claim.heading, unit=unit), converted, rate)

    def _is_in_metres(self, column: str) -> bool:
        """GIS programs fill a field called length in the units of the CRS, which may be degrees or feet."""
        drawn, stated = drawn_metres(self.table), self.table.numbers(column)
        both = (drawn > 0) & ~np.isnan(stated)
        return not both.any() or LIKELY_LENGTH[0] < stated[both].sum() / drawn[both].sum() < LIKELY_LENGTH[1]

    def _choose(self, field: Field, claims: list[_Claim]) -> _Claim | None:
        if not claims:
            return None
        if self._filled(field.name):
            own = _Claim(field.name, Heading(0), self.table.raw(field.name))
            rivals = [claim for claim in claims if field.read_in and not self._agree(field, own, claim)]
            for claim in rivals:
                if claim.heading.rank == 0:
                    return replace(own, refusal=self._both(field, own, claim))
            if rivals and field.read_in != "count":
                self.monitor.warn(
                    "Layer '{layer}': the field '{field}' is read, and not: {others}.",
                    layer=self.table.name,
                    field=field.name,
                    others=listed(claim.column for claim in rivals),
                )
            return None
        first = claims[0]
        for claim in claims[1:] if field.name not in _LABELS else ():
            if not self._agree(field, first, claim):
                return replace(first, refusal=self._both(field, first, claim))
        if not first.refusal:
            self._tell(field, first)
        return first

    def _agree(self, field: Field, first: _Claim, second: _Claim) -> bool:
        if first.refusal or second.refusal or first.rate != second.rate:
            return False
        pair = replace(self.table, frame=self.table.frame.assign(_a=first.values, _b=second.values))
        try:
            return bool(np.allclose(pair.numbers("_a"), pair.numbers("_b"), SAME, 0, equal_nan=True))
        except InputError:
            return pair.texts("_a") == pair.texts("_b")

    def _both(self, field: Field, first: _Claim, second: _Claim) -> StandpostError:
        return InputError(
            "Layer '{layer}': the fields '{first}' and '{second}' could both be '{field}', and they differ. Delete "
            "or rename one.",
            layer=self.table.name,
            first=first.column,
            second=second.column,
            field=field.name,
        )

    def _tell(self, field: Field, claim: _Claim) -> None:
        """A unit that had to be assumed is worth a warning."""
        names = {"layer": self.table.name, "column": claim.column, "field": field.name}
        if field.unit and not claim.heading.unit:
            self.monitor.warn(
                "Layer '{layer}': '{column}' is read as {field}, in {unit}. If that is not its unit, add the right "
                "one to its name.",
                unit=field.unit,
                **names,
            )
        else:
            self.monitor.note("Layer '{layer}': '{column}' is read as {field}.", **names)

    def _warn_of_unused(self, named: set[str], taken: Collection[str]) -> None:
        """Map layers carry many fields of their own, so only those that resemble a missing one are named."""
        missing = [field for field in self.fields if field.name not in taken and not self._filled(field.name)]
        for column in self.chosen:
            missing = [field for field in missing if not (heading_of(column, field) or likeness(column, field))]
        absent = {field.name for field in missing}
        doubts = {column: name for column, name in self.doubts.items() if name in absent}
        unused = [column for column in self.spare if column not in named]
        for column in unused:
            if meant := self._meant(column, missing):
                doubts[column] = meant
        shown = [f"{column} ({name}?)" for column, name in doubts.items()]
        others = [column for column in self.spare if column not in {*named, *doubts}]
        others += [column for column in self.doubts if column not in doubts]
        if self.declared.names_unused:
            shown += [column for column in others if field_key(column) != "name" and self._filled(column)]
        if shown:
            self.monitor.warn(
                "These fields of '{layer}' were not used: {fields}.", layer=self.table.name, fields=listed(shown)
            )
        for field in missing:
            if field.is_limit and (left := [column for column in (*doubts, *others) if self._filled(column)]):
                self.monitor.warn(
                    "Layer '{layer}' has no field '{field}', so there is no such limit. If one of these holds it, "
                    "rename it: {fields}.",
                    layer=self.table.name,
                    field=field.name,
                    fields=listed(left),
                )

    def _meant(self, column: str, missing: list[Field]) -> str:
        unit, scores = written_unit(column), {}
        for field in missing:
            score: float = 3 if heading_of(column, field) else likeness(column, field)
            # A flow, a volume or a pressure is seldom there by chance, as a width or a distance is.
            kinds = (field.read_in, "m³/day") if field.read_in == "m³/period" else (field.read_in,)
            telling = units.measure(field.read_in) in ("flow", "volume", "pressure") and not units.factor(unit, "m")
            if unit and telling and any(units.factor(unit, kind) for kind in kinds):
                score += 0.5
            if score and (self._has_numbers(column) if field.kind is float else self._filled(column)):
                scores[field.name] = score
        return max(scores, key=scores.__getitem__, default="")


def _described(field: Field) -> dict[str, Any]:
    return {"label": Message(field.alias), "field": field.name}
