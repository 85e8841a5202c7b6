"""Writes the price book. The names of its sheets and columns stay in English, so that any language can read it back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...formats.design.price_book import NAME, SHEET, VALUE
from ...formats.translation import tr
from ...solver.prices import is_built_in, rate_in
from ...solver.settings import Setting
from ..pages.sheets import Editable, Workbook

if TYPE_CHECKING:
    from pandas import DataFrame


def price_book_bytes(declared: Sequence[Setting], values: Mapping[str, Any], tables: Mapping[str, DataFrame]) -> bytes:
    """The .xlsx file, with the `values` of the `declared` settings and a sheet for each of the `tables`."""
    book, rate = Workbook(), rate_in(values)

    def row(item: Setting) -> list[object]:
        value = values[item.name]
        label = f"{tr(item.label)} ({tr(item.unit)})" if item.unit else tr(item.label)
        built_in = is_built_in(value, item.default, rate if item.money else None)
        remarks = [tr("The built-in value is illustrative.")] * built_in + [tr(item.help)]
        return [tr(item.group), label, Editable(value), item.name, " ".join(remarks).strip()]

    book.sheet(SHEET).table(["group", "description", VALUE, NAME, "note"], map(row, declared))
    for name, frame in tables.items():
        priced = ["cost" in column for column in frame.columns]
        lines = frame.itertuples(index=False)
        cells = ([Editable(value) if shaded else value for value, shaded in zip(line, priced)] for line in lines)
        book.sheet(name).table(list(frame.columns), cells)
    return book.content()
