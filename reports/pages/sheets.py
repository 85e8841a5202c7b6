"""Workbooks in which users' text stays text: only a `Formula` is ever worked out.

    book = Workbook(numbers)
    sheet = book.sheet("Sites")
    sheet.title("Sites")
    rows = sheet.table(["Site", Column("Cost", decimals=0)], [("=1+1", 5.0)])
    sheet.row(["Total", Formula(f"SUM(B{rows[0]}:B{rows[-1]})", 5.0)], bold=True)
    book.content()

A job offers a workbook only `if can_write_workbooks(monitor)`. This module imports without openpyxl.
"""

from __future__ import annotations

import importlib.util
import io
import math
import re
from collections.abc import Iterable, Sequence
from copy import copy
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
# Excel reads _x0041_ in a text as "A", unless its underscore is written in the same way.
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def can_write_workbooks(monitor: Monitor) -> bool:
    """Whether openpyxl is there; if not, warns that the workbook is left out."""
    if importlib.util.find_spec("openpyxl"):
        return True
    monitor.warn("No workbook was written, because the Python package openpyxl is not installed.")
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
    def __init__(self, numbers: NumberSettings | None = None) -> None:
        import openpyxl

        self._indian = numbers is not None and numbers.digit_grouping == "indian"
        self._book = openpyxl.Workbook()
        self._book.remove(self._book.active)
        self._book.properties.creator = "Standpost"
        self._sheets: list[Sheet] = []

    def sheet(self, name: str) -> Sheet:
        """Adds a sheet at the end; its name is cut and cleaned to what Excel allows."""
        allowed = re.sub(r"[\\/*?:\[\]']", " ", legal(name))[:28].strip() or "Sheet"
        self._sheets.append(Sheet(self._book.create_sheet(allowed), self._indian))
        return self._sheets[-1]

    def content(self) -> bytes:
        """The .xlsx file."""
        from .formula_results import with_results

        saved = io.BytesIO()
        self._book.save(saved)
        return with_results(saved.getvalue(), [sheet.results for sheet in self._sheets])


class Sheet:
    """Filled from the top down. `next_row` is the number of the row that is written next."""

    def __init__(self, worksheet: Any, indian: bool) -> None:
        self.next_row = 1
        self.results: dict[str, float] = {}
        self._sheet, self._indian = worksheet, indian
        self._decimals: list[int | None] = []
        self._styles: dict[tuple[object, ...], Any] = {}
        self._widths: dict[int, float] = {}
        worksheet.sheet_properties.pageSetUpPr.fitToPage = True
        worksheet.page_setup.fitToHeight = 0
        worksheet.page_setup.paperSize = worksheet.PAPERSIZE_A4

    def title(self, words: str) -> None:
        self._put(1, words, "title", None)
        self.next_row += 1

    def note(self, words: str = "") -> None:
        """A line of small print, or an empty row."""
        self._put(1, words, "note", None)
        self.next_row += 1

    def header(self, columns: Sequence[Column | str]) -> None:
        """Starts a table: the rows that follow take their decimals from `columns`."""
        heads = [Column(item) if isinstance(item, str) else item for item in columns]
        if not self._decimals and self.next_row <= 6:
            self._sheet.freeze_panes = f"A{self.next_row + 1}"
            self._sheet.print_title_rows = f"${self.next_row}:${self.next_row}"
        if len(heads) > 7:
            self._sheet.page_setup.orientation = "landscape"
        self._decimals = [head.decimals for head in heads]
        for number, head in enumerate(heads, 1):
            words = f"{head.title} ({head.unit})" if head.unit else head.title
            self._put(number, words, "header", head.decimals)
            self._widen(number, max(len(words) / 2 + 2, *map(len, words.split(" "))))
        self._sheet.row_dimensions[self.next_row].height = 32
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
        cell, width = self._sheet.cell(self.next_row, column), 0.0
        self._dress(cell, look, decimals)
        if isinstance(value, Formula):
            cell.value, width = "=" + value.text.replace("{row}", str(self.next_row)), 15
            if value.value is not None and math.isfinite(value.value):
                self.results[cell.coordinate] = float(value.value)
        elif isinstance(value, datetime):
            cell.value, cell.number_format, width = value.replace(tzinfo=None), "yyyy-mm-dd hh:mm", 16
        elif isinstance(value, Real) and math.isfinite(value):
            cell.value = float(value)
            width = len(f"{cell.value:,.{2 if decimals is None else decimals}f}") + 1
        elif not blank:
            cell.value = _EXCEL_ESCAPE.sub("_x005F_", legal(str(value)))[:_LONGEST_TEXT]
            cell.data_type, width = "s", len(cell.value)
            if cell.value[0] in "=+-@":
                # Keeps it text even after the cell is edited.
                cell.quotePrefix = True
        return width

    def _dress(self, cell: Any, look: str, decimals: int | None) -> None:
        known = self._styles.get((look, decimals))
        if known is not None:
            # Setting a font or format anew on each cell takes most of the time of a large workbook.
            cell._style = copy(known)
            return
        from openpyxl.styles import Alignment, Font, PatternFill

        colour = {"header": "FFFFFF", "title": "0B5394", "note": "5B6B78"}.get(look, "000000")
        size = {"title": 14, "note": 9}.get(look, 11)
        cell.font = Font(name="Calibri", size=size, bold=look in ("header", "title", "bold"), color=colour)
        if look in ("header", "editable"):
            cell.fill = PatternFill("solid", fgColor="0B5394" if look == "header" else "FDF4E0")
        if look == "header":
            cell.alignment = Alignment("left" if decimals is None else "right", "center", wrap_text=True)
        elif decimals is not None:
            cell.number_format = self._format(decimals)
        self._styles[look, decimals] = copy(cell._style)

    def _format(self, decimals: int) -> str:
        """The marks themselves follow the reader's regional settings; only lakhs and crores must be spelt out."""
        end = ("0." + "0" * decimals if decimals else "0") + "_)"  # and a little room to the right
        if self._indian:
            return rf"[>=10000000]##\,##\,##\,##{end};[>=100000]##\,##\,##{end};#,##{end}"
        return f"#,##{end}"

    def _widen(self, column: int, characters: float) -> None:
        if characters > self._widths.get(column, 0):
            from openpyxl.utils import get_column_letter

            self._widths[column] = characters
            self._sheet.column_dimensions[get_column_letter(column)].width = min(max(characters + 2.5, 9), 60)
