"""A user's layer or table, read field by field with errors that name the layer, the feature and the field."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..solver.messages import InputError, Message, StandpostError, listed
from ..solver.settings import number_problem

_YES = {"1", "true", "yes", "y", "t"}
_NO = {"", "0", "false", "no", "n", "f"}


def _text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


@dataclass(frozen=True)
class Table:
    """`frame` is a GeoDataFrame where there is geometry. Its index holds feature ids, or with `by_row` row numbers,
    or with `by_line` the lines of a text file.

    Field names match in any letter case. `row` arguments are positions, from 0.
    """

    name: str
    frame: pd.DataFrame
    by_row: bool = False
    by_line: bool = False

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {str(column).strip().casefold(): column for column in reversed(self.frame.columns)}

    @property
    def has_geometry(self) -> bool:
        return hasattr(self.frame, "crs") and bool((~self.frame.geometry.isna()).any())

    def has(self, field: str) -> bool:
        return field.strip().casefold() in self._columns

    def first_of(self, *fields: str) -> str | None:
        """The first of these fields that the table has."""
        return next((field for field in fields if self.has(field)), None)

    def require(self, field: str) -> None:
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
        return InputError(
            "Layer '{layer}', {feature}, field '{field}' holds '{value}'. {problem}",
            layer=self.name,
            feature=self.label(row),
            field=field,
            value=self._cell(row, field) if self.has(field) else "",
            problem=problem,
        )

    def texts(self, field: str, required: bool = False) -> list[str]:
        """Trimmed, and "" where blank or where the field is missing."""
        if required:
            self.require(field)
        if not self.has(field):
            return [""] * len(self)
        texts = [_text(value) for value in self._column(field).tolist()]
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
        if default is None:
            self.texts(field, required=True)
        values = self._parsed(field) if self.has(field) else np.full(len(self), math.nan)
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            problem = number_problem(values[row], low, above, high)
            if problem:
                raise self.error(row, field, problem)
        return values if default is None else np.where(np.isnan(values), default, values)

    def _column(self, field: str) -> pd.Series:
        return self.frame[self._columns[field.strip().casefold()]]

    def _cell(self, row: int, field: str) -> str:
        return _text(self._column(field).iloc[row])

    def _parsed(self, field: str) -> np.ndarray:
        column = self._column(field)
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=math.nan)
        values = np.full(len(self), math.nan)
        for row, text in enumerate(self.texts(field)):
            try:
                values[row] = float(text) if text else math.nan
            except ValueError:
                raise self.error(row, field, Message("Give a number.")) from None
        return values
