"""Workbooks in which users' text stays text: only a `Formula` is ever worked out.

    book = Workbook(numbers)
    sheet = book.sheet("Sites")
    sheet.title("Sites")
    rows = sheet.table(["Site", Column("Cost", decimals=0)], [("=1+1", 5.0)])
    sheet.row(["Total", Formula(f"SUM(B{rows[0]}:B{rows[-1]})", 5.0)], bold=True)
    book.content()

A job offers a workbook only `if can_write_workbooks(monitor)`. This module imports without XlsxWriter.
"""

from __future__ import annotations

import importlib.util
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import Any

from ...formats.xml_text import legal
from ...solver.monitor import Monitor
from .html import Column
from .report_settings import NumberSettings

__all__ = ["Column"]

_LONGEST_TEXT = 32767
_A4 = 9
_LOOKS: dict[str, dict[str, object]] = {
    "plain": {},
    "bold": {"bold": True},
    "title": {"bold": True, "font_size": 14, "font_color": "#0B5394"},
    "note": {"font_size": 9, "font_color": "#5B6B78"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#0B5394", "valign": "vcenter", "text_wrap": True},
    "editable": {"bg_color": "#FDF4E0"},
}


def can_write_workbooks(monitor: Monitor) -> bool:
    """Whether XlsxWriter is there; if not, warns that the workbook is left out."""
    if importlib.util.find_spec("xlsxwriter"):
        return True
    monitor.warn(
        "No workbook was written, because the Python package XlsxWriter is not installed. In QGIS, choose Plugins > "
        "Standpost > Install missing packages. Elsewhere, run: pip install XlsxWriter"
    )
    return False


@dataclass(frozen=True)
class Formula:
    """A live formula, without its "=". `{row}` stands for the row that it is in. Never build one from users' text.

    `value` is its result, for viewers that do not calculate, such as Excel's Protected View.
    """

    text: str
    value: float | None = None


@dataclass(frozen=True)
class Editable:
    """A number that the reader is meant to change, such as a rate; its cell is shaded."""

    value: float | None


class Workbook:
    """An .xlsx file in the making. `numbers` says how digits are grouped."""

    def __init__(self, numbers: NumberSettings | None = None) -> None:
        import xlsxwriter

        self._indian = numbers is not None and numbers.digit_grouping == "indian"
        self._saved = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._saved, {"in_memory": True})
        self._book.set_properties({"author": "Standpost"})
        self._formats: dict[tuple[object, ...], Any] = {}

    def sheet(self, name: str) -> Sheet:
        """Adds a sheet at the end; its name is cut and cleaned to what Excel allows, and numbered if it is taken."""
        allowed = re.sub(r"[\\/*?:\[\]']", " ", legal(name))[:28].strip() or "Sheet"
        taken = {sheet.name.lower() for sheet in self._book.worksheets()}
        names = (f"{allowed}{number or ''}" for number in itertools.count())
        return Sheet(self._book.add_worksheet(next(n for n in names if n.lower() not in taken)), self._format)

    def content(self) -> bytes:
        """The .xlsx file. Nothing can be added afterwards."""
        if not self._book.fileclosed:
            self._book.close()
        return self._saved.getvalue()

    def _format(self, look: str, decimals: int | None, **more: object) -> Any:
        key = (look, decimals, *more.items())
        if key not in self._formats:
            if look == "header":
                more["align"] = "left" if decimals is None else "right"
            elif decimals is not None:
                more.setdefault("num_format", self._number_format(decimals))
            self._formats[key] = self._book.add_format({**_LOOKS[look], **more})
        return self._formats[key]

    def _number_format(self, decimals: int) -> str:
        """The marks themselves follow the reader's regional settings; only lakhs and crores must be spelt out."""
        end = ("0." + "0" * decimals if decimals else "0") + "_)"  # and a little room to the right
        if self._indian:
            return rf"[>=10000000]##\,##\,##\,##{end};[>=100000]##\,##\,##{end};#,##{end}"
        return f"#,##{end}"


class Sheet:
    """Filled from the top down. `next_row` is the number of the row that is written next, from 1."""

    def __init__(self, worksheet: Any, cell_format: Callable[..., Any]) -> None:
        self.name: str = worksheet.name
        self.widest = 60  # characters in a column
        self.next_row = 1
        self._sheet, self._format = worksheet, cell_format
        self._decimals: list[int | None] = []
        self._widths: dict[int, float] = {}
        worksheet.fit_to_pages(1, 0)
        worksheet.set_paper(_A4)

    def title(self, words: str) -> None:
        """A line in large print."""
        self._put(1, words, "title", None)
        self.next_row += 1

    def note(self, words: str = "") -> None:
        """A line of small print, or an empty row."""
        self._put(1, words, "note", None)
        self.next_row += 1

    def header(self, columns: Sequence[Column | str]) -> None:
        """Starts a table: the rows that follow take their decimals from `columns`."""
        heads = [Column(item, verbatim=True) if isinstance(item, str) else item for item in columns]
        if not self._decimals and self.next_row <= 6:
            self._sheet.freeze_panes(self.next_row, 0)
            self._sheet.repeat_rows(self.next_row - 1)
        if len(heads) > 7:
            self._sheet.set_landscape()
        self._decimals = [head.decimals for head in heads]
        for number, head in enumerate(heads, 1):
            words = head.heading
            self._put(number, words, "header", head.decimals)
            self._widen(number, max(len(words) / 2 + 2, *map(len, words.split(" "))))
        self._sheet.set_row(self.next_row - 1, 32)
        self.next_row += 1

    def row(self, values: Sequence[object], bold: bool = False, decimals: int | None = None) -> int:
        """Writes a row and gives its number. None and NaN are blank. `decimals` overrides the columns'."""
        for number, value in enumerate(values, 1):
            shown = self._decimals[number - 1] if decimals is None and number <= len(self._decimals) else decimals
            self._widen(number, self._put(number, value, "bold" if bold else "plain", shown))
        self.next_row += 1
        return self.next_row - 1

    def table(self, columns: Sequence[Column | str], rows: Iterable[Sequence[object]]) -> range:
        """A header and its rows; gives the numbers of the rows."""
        self.header(columns)
        first = self.next_row
        for values in rows:
            self.row(values)
        return range(first, self.next_row)

    def _put(self, column: int, value: object, look: str, decimals: int | None) -> float:
        """Writes a cell, and gives about how many characters it shows."""
        if isinstance(value, Editable):
            value, look = value.value, "editable"
        blank = value is None or value != value or value == ""
        if blank and look != "editable":
            return 0
        sheet, place, usual = self._sheet, (self.next_row - 1, column - 1), self._format(look, decimals)
        if blank:
            sheet.write_blank(*place, None, usual)
            return 0
        if isinstance(value, Formula):
            # With no result given, XlsxWriter would store 0, and a viewer that does not calculate would show it.
            result = float(value.value) if value.value is not None and math.isfinite(value.value) else ""
            sheet.write_formula(*place, "=" + value.text.replace("{row}", str(self.next_row)), usual, result)
            return 15
        if isinstance(value, datetime):
            dated = self._format(look, decimals, num_format="yyyy-mm-dd hh:mm")
            sheet.write_datetime(*place, value.replace(tzinfo=None), dated)
            return 16
        if isinstance(value, Real) and math.isfinite(value):
            sheet.write_number(*place, float(value), usual)
            return len(f"{float(value):,.{2 if decimals is None else decimals}f}") + 1
        text = legal(str(value))[:_LONGEST_TEXT]
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter takes such a text for its own markup, and would copy it into the file unescaped.
            sheet.write_rich_string(*place, text[0], text[1], text[2:], usual)
        else:
            # The prefix keeps it text even after the cell is edited.
            quoted = text.startswith(("=", "+", "-", "@"))
            sheet.write_string(*place, text, self._format(look, decimals, quote_prefix=True) if quoted else usual)
        return len(text)

    def _widen(self, column: int, characters: float) -> None:
        if characters > self._widths.get(column, 0):
            self._widths[column] = characters
            self._sheet.set_column(column - 1, column - 1, min(max(characters + 2, 8.5), self.widest))
