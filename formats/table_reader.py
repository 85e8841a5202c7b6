"""The one reader for CSV and Excel tables, as people save them."""

from __future__ import annotations

import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..solver.messages import InputError, listed
from ..solver.monitor import Monitor
from .number_text import readings
from .reading.coordinates import with_geometry
from .reading.delimited import read_rows
from .reading.encoding import decode
from .reading.header import find_header
from .reading.limits import MOST_CELLS, read_bytes, too_large
from .reading.workbook import Row, is_workbook, read_sheets
from .table import REPEAT_MARK, Table, cell_text, field_key

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xls", ".xlsx", ".xlsm")
_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?( général| geral| general)? ?:?|कुल|एकूण|योग|المجموع|الإجمالي"
    r"|[合总總総小]?\s*[计計]|[합총소]?\s*계"
)


def read_table(path: Path | str, sheet: str | None = None, monitor: Monitor | None = None) -> Table:
    """The index holds the file's row numbers. Text stays text until `Table.numbers` is asked for it.

    The kind of file is told by its content. `monitor` hears what was assumed or left out; with none, it is logged.
    """
    listener = monitor or Monitor()
    table = _read(Path(path), sheet, listener)
    for warning in () if monitor else listener.warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)
    return table


def _read(path: Path, sheet: str | None, monitor: Monitor) -> Table:
    data = read_bytes(path)
    if is_workbook(data):
        name, rows = _choose_sheet(path.name, read_sheets(data, path.name), sheet, monitor)
        decimal = ""
    else:
        text = decode(data, path, monitor)
        if re.match(r"\s*(<[?!]|<html|<table|%PDF|[{\[]\s*[{\"])", text, re.IGNORECASE):
            raise InputError("'{file}' is not a table. Save it as CSV or as an Excel workbook.", file=path.name)
        rows, delimiter = read_rows(text, path.name)
        # Where commas part the cells, they are seldom the decimal mark.
        name, decimal = path.name, "." if delimiter == "," else ""
    if not rows:
        raise InputError("'{file}' is empty.", file=name)
    table = Table(name, _frame(name, rows, monitor), by_row=True, decimal=decimal)
    if not decimal and len(table.decimal_marks) == 1:
        # Kept with the table, so that it holds for any few of its rows too.
        table = replace(table, decimal=min(table.decimal_marks))
    return with_geometry(table, path)


def _choose_sheet(
    file: str, sheets: dict[str, list[Row]], asked: str | None, monitor: Monitor
) -> tuple[str, list[Row]]:
    filled = [name for name, rows in sheets.items() if rows]
    if asked:
        chosen = next((name for name in sheets if field_key(name) == field_key(asked)), None)
        if chosen is None:
            raise InputError(
                "'{file}' has no sheet '{sheet}'. Name one of: {sheets}.", file=file, sheet=asked, sheets=listed(sheets)
            )
    else:
        tables = [name for name in filled if _has_columns(sheets[name])] or filled
        chosen = next(iter(tables), "")
        if len(tables) > 1:
            monitor.warn(
                "The sheet '{sheet}' of '{file}' was read, and not: {others}.",
                sheet=chosen,
                file=file,
                others=listed(tables[1:]),
            )
    return f"{file}:{chosen}" if len(filled) > 1 else file, sheets.get(chosen, [])


def _count(cells: list[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _has_columns(rows: list[Row]) -> bool:
    """False for a cover sheet or a page of notes."""
    return sum(_count(cells) > 1 for _, cells in rows) > 1


def _frame(name: str, rows: list[Row], monitor: Monitor) -> pd.DataFrame:
    (_, header), *body = rows[find_header(rows) :]
    # A list made for printing repeats its header on each page.
    body = _without_remarks(name, [row for row in body if row[1] != header], _count(header), monitor)
    used = sorted({place for _, cells in [(0, header), *body] for place, cell in enumerate(cells) if cell != ""})
    if len(used) * len(body) > MOST_CELLS:
        raise too_large(name)
    columns = {
        heading: [cells[place] if place < len(cells) else "" for _, cells in body]
        for heading, place in zip(_headings(header, used), used)
    }
    return pd.DataFrame(columns, index=pd.Index([number for number, _ in body], dtype="int64"), dtype=object)


def _headings(header: list[Any], used: list[int]) -> list[str]:
    seen: Counter[str] = Counter()
    headings = []
    for place in used:
        heading = " ".join(cell_text(header[place]).split()) if place < len(header) else ""
        heading = heading if field_key(heading) else f"field_{place + 1}"
        seen[field_key(heading)] += 1
        count = seen[field_key(heading)]
        headings.append(heading if count == 1 else f"{heading}{REPEAT_MARK}{count}")
    return headings


def _without_remarks(name: str, body: list[Row], width: int, monitor: Monitor) -> list[Row]:
    """Totals would count everything twice, and comments and footnotes are no rows of the table."""
    end = len(body)
    while end and width > 1 and _is_sentence(body[end - 1][1]):
        end -= 1
    remarks = {number for number, _ in body[end:]} if end else set()
    remarks |= {number for number, cells in body if _is_total(cells, width) or _is_comment(cells, width)}
    if remarks:
        monitor.warn(
            "In '{layer}', these rows are totals or notes, and are left out: {rows}.",
            layer=name,
            rows=listed(sorted(remarks)),
        )
    return [row for row in body if row[0] not in remarks]


def _is_sentence(cells: list[Any]) -> bool:
    text = cell_text(next(cell for cell in cells if cell != ""))
    return _count(cells) == 1 and (len(text.split()) > 3 or ": " in text or text.startswith(("*", "(")))


def _is_comment(cells: list[Any], width: int) -> bool:
    return _count(cells) == 1 < width and cell_text(cells[0]).startswith("#")


def _is_total(cells: list[Any], width: int) -> bool:
    words = [cell for cell in cells if isinstance(cell, str) and cell]
    if not any(_TOTAL.fullmatch(word.casefold()) for word in words[:2]):
        return False
    # A place that is called Total has its other cells filled in.
    return sum(not readings(word) for word in words) == 1 and (_count(cells) < width or cells[0] == words[0])
