"""A user's layer or table, read field by field with errors that name the layer, the feature and the field."""

from __future__ import annotations

import dataclasses
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ..solver.messages import InputError, Message, StandpostError, listed
from ..solver.settings import number_problem
from .number_text import is_ambiguous, marks_shown, readings

# A file's second column called "cost" is "cost#2".
REPEAT_MARK = "#"
_UNSEEN = re.compile("[\u200b\u200e\u200f\u202a-\u202e\ufeff]")
# Fields whose digits are labels and not amounts.
_LABELS = re.compile(r"(.*_)?(id|code|name|no\.?|node|site|link|parent|period|tank)")
_LONGEST_QUOTE = 80
_YES = {"1", "true", "yes", "y", "t", "1.0", "1,0", "oui", "vrai", "sí", "si", "sim", "verdadero", "verdadeiro"}
_NO = {"", "0", "false", "no", "n", "f", "0.0", "0,0", "non", "faux", "não", "falso"}


def cell_text(value: Any) -> str:
    """A cell as trimmed text: empty for a blank, and 7 for 7.0."""
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    # macOS keeps accents apart from their letters, and an id must match however it was typed.
    return text if text.isascii() else min(text, unicodedata.normalize("NFC", text), key=len)


def field_key(name: Any) -> str:
    """What is compared of a field's name: not its case, stray spaces or unseen marks."""
    return "_".join(_UNSEEN.sub("", str(name)).casefold().split())


@dataclass(frozen=True)
class Table:
    """`frame` is a GeoDataFrame where there is geometry. Its index holds feature ids, or with `by_row` row numbers,
    or with `by_line` the lines of a text file.

    Field names match in any letter case. `row` arguments are positions, from 0. `decimal` is the likely
    decimal mark, where the file tells. `z` has the Z values that the geometry came with, and `raised` the
    shapes that held them.

    `columns.matched` fills in the rest, by field: the user's own `headings`, the `refusals` to raise if a field is
    read, and the `rates`, which are volumes a period that were given as flows, and are held in m³/day.
    """

    name: str
    frame: pd.DataFrame
    by_row: bool = False
    by_line: bool = False
    decimal: str = ""
    z: pd.Series | None = None
    raised: pd.Series | None = None
    is_matched: bool = False
    headings: Mapping[str, str] = dataclasses.field(default_factory=dict)
    refusals: Mapping[str, StandpostError] = dataclasses.field(default_factory=dict)
    rates: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {field_key(column): column for column in reversed(self.frame.columns)}

    @property
    def has_geometry(self) -> bool:
        """Whether any feature has a geometry."""
        return hasattr(self.frame, "crs") and bool((~self.frame.geometry.isna()).any())

    def has(self, field: str) -> bool:
        """Whether the table has this field."""
        return field_key(field) in self._columns

    def first_of(self, *fields: str) -> str | None:
        """The first of these fields that the table has."""
        return next((field for field in fields if self.has(field)), None)

    def require(self, field: str) -> None:
        """Refuses a table that lacks this field."""
        if not self.has(field):
            raise InputError(
                "Layer '{layer}' has no field '{field}'. Add it, or rename one of: {fields}.",
                layer=self.name,
                field=field,
                fields=listed((column for column in self.frame.columns if column != "geometry"), 30),
            )

    def label(self, row: int) -> Message:
        """The feature as its owner knows it."""
        number = self.frame.index[row]
        place = Message("row {number}", number=number) if self.by_row else Message("feature {number}", number=number)
        if self.by_line:
            place = Message("line {number}", number=number)
        known = (self._cell(row, field) for field in ("id", "link", "name") if self.has(field))
        name = next(filter(None, known), "")
        return Message("{place} ({name})", place=place, name=name) if name else place

    def error(self, row: int, field: str, problem: Message) -> StandpostError:
        """The error to raise for one cell. `problem` says what to do."""
        field = self.headings.get(field, field)
        return InputError(
            "Layer '{layer}', {feature}, field '{field}' holds '{value}'. {problem}",
            layer=self.name,
            feature=self.label(row),
            field=field,
            value=self._cell(row, field)[:_LONGEST_QUOTE] if self.has(field) else "",
            problem=problem,
        )

    def texts(self, field: str, required: bool = False) -> list[str]:
        """Trimmed, and "" where blank or where the field is missing."""
        if required:
            self.require(field)
        if not self.has(field):
            return [""] * len(self)
        texts = [cell_text(value) for value in self._column(field).tolist()]
        if required and "" in texts:
            raise self.error(texts.index(""), field, Message("Fill it in."))
        return texts

    def ids(self, field: str = "id") -> list[str]:
        """Texts that must be filled in and must all differ."""
        ids = self.texts(field, required=True)
        repeated = next((text for text, count in Counter(ids).items() if count > 1), None)
        if repeated is not None:
            first = ids.index(repeated)
            problem = Message("So does {other}. Give each its own.", other=self.label(first))
            raise self.error(ids.index(repeated, first + 1), field, problem)
        return ids

    def choices(self, field: str, allowed: Sequence[str], default: str | None = "") -> list[str]:
        """One of `allowed` in lower case, or `default` where blank. With no default the field is required."""
        texts = [text.casefold() for text in self.texts(field, required=default is None)]
        for row, text in enumerate(texts):
            if text and text not in allowed:
                raise self.error(row, field, Message("Choose one of: {choices}.", choices=", ".join(allowed)))
        return [text or default or "" for text in texts]

    def flags(self, field: str) -> list[bool]:
        """The field as yes or no, in any of the usual spellings. Blank is no."""
        texts = [text.casefold() for text in self.texts(field)]
        for row, text in enumerate(texts):
            if text not in _YES | _NO:
                raise self.error(row, field, Message("Give 1 for yes, and 0 or nothing for no."))
        return [text in _YES for text in texts]

    def numbers(
        self,
        field: str,
        default: float | None = math.nan,
        low: float | None = None,
        above: float | None = None,
        high: float | None = None,
    ) -> np.ndarray:
        """Floats within the range, and `default` where blank. With no default the field is required."""
        if field in self.rates:
            raise InputError(
                "Layer '{layer}': the unit of field '{column}' cannot be converted. {problem}",
                layer=self.name,
                column=self.headings[field],
                problem=Message("Give its values in {unit}, and call it '{field}'.", unit="m³", field=field),
            )
        if default is None:
            self.texts(field, required=True)
        values = self._parsed(field) if self.has(field) else np.full(len(self), math.nan)
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            problem = number_problem(values[row], low, above, high)
            if problem:
                raise self.error(row, field, problem)
        return values if default is None else np.where(np.isnan(values), default, values)

    def per_period(self, days: float | np.ndarray) -> Table:
        """The table with its `rates` as m³ in a period of so many days: one number, or one for each row."""
        volumes = {field: self.frame[field].to_numpy(dtype=float) * days for field in self.rates}
        return replace(self, frame=self.frame.assign(**volumes), rates=frozenset()) if volumes else self

    def raw(self, field: str) -> pd.Series:
        """The column as it stands, unchecked."""
        return self.frame[self._columns[field_key(field)]]

    def typed_frame(self) -> pd.DataFrame:
        """A copy for passing the user's fields on: columns of numbers become numbers, and the rest plain text."""
        frame = self.frame.copy()
        for column in frame.columns if self.by_row else ():
            if str(frame[column].dtype) == "geometry" or pd.api.types.is_numeric_dtype(frame[column]):
                continue
            texts = [cell_text(value) for value in frame[column].tolist()]
            is_code = _LABELS.fullmatch(field_key(column)) or any(re.match(r"0\d|\d{16}", text) for text in texts)
            try:
                frame[column] = texts if is_code or not any(texts) else self._from_texts(column, frame[column])
            except InputError:
                frame[column] = texts
        return frame

    def _column(self, field: str) -> pd.Series:
        if field in self.refusals:
            raise self.refusals[field]
        if self.has(f"{field.strip()}{REPEAT_MARK}2"):
            raise InputError(
                "Layer '{layer}' has two fields called '{field}'. Rename one.", layer=self.name, field=field
            )
        return self.raw(field)

    def _cell(self, row: int, field: str) -> str:
        return cell_text(self.raw(field).iloc[row])

    def _parsed(self, field: str) -> np.ndarray:
        column = self._column(field)
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=math.nan)
        return self._from_texts(field, column)

    def _from_texts(self, field: str, column: pd.Series) -> np.ndarray:
        cells = column.tolist()
        found = [_readings(cell) for cell in cells]
        marks = marks_shown(found)
        values = np.full(len(self), math.nan)
        for row, (cell, options) in enumerate(zip(cells, found)):
            if is_ambiguous(options):
                values[row] = options[self._decimal_mark(row, field, marks or self.decimal_marks)]
            elif options:
                values[row] = next(iter(options.values()))
            elif cell_text(cell):
                raise self.error(row, field, Message("Give a number."))
        return values

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that the table's columns of numbers show."""
        marks: set[str] = set()
        for key, name in self._columns.items():
            cells = {cell for cell in self.frame[name].tolist() if isinstance(cell, str) and cell.strip()}
            found = list(takewhile(bool, map(readings, cells)))
            if len(found) == len(cells) and not _LABELS.fullmatch(key):
                marks |= marks_shown(found)
        return marks

    def _decimal_mark(self, row: int, field: str, shown: set[str]) -> str:
        """The mark by which to read a value such as 1,234, from the marks `shown` by other numbers."""
        text = self._cell(row, field)
        # In a file of decimal points, one comma typed by hand must not make 1.750 a thousand times more.
        marks = shown | {self.decimal} if self.decimal and (not shown or self.decimal in text) else shown
        if len(marks) == 1:
            return next(iter(marks))
        small, large = sorted(readings(text).values(), key=abs)
        problem = Message(
            "That may be {large:.0f} or {small:g}, as the table does not show which mark is its decimal mark. "
            "Write it as {large:.0f} or as {small:.4f}.",
            large=large,
            small=small,
        )
        raise self.error(row, field, problem)


def _readings(cell: Any) -> dict[str, float]:
    if isinstance(cell, str):
        return readings(cell)
    if isinstance(cell, bool) or not hasattr(cell, "__float__") or not cell_text(cell):
        return {}
    return dict.fromkeys(".,", float(cell))
