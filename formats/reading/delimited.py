"""Text with commas, semicolons, tabs or bars between its cells, to rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice

from ...solver.messages import InputError
from .header import SEARCHED_ROWS, find_header, heading_score
from .limits import MOST_BYTES, MOST_CELLS, MOST_COLUMNS, damaged, too_large
from .workbook import Row

# What a spreadsheet would take for a formula. An apostrophe before it keeps it text.
FORMULA = re.compile(r"'*\s*[=+\-@]")
_DELIMITERS = ",;\t|"
_HINT = re.compile(r'"?sep=(.)"?[ \t]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS = 200_000


def read_rows(text: str, file: str) -> tuple[list[Row], str]:
    """The rows that hold something, numbered as a spreadsheet shows them, and the delimiter."""
    # A line of WKT can pass the module's own small limit.
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
    hint = _HINT.match(text)
    if hint and hint[1] in _DELIMITERS:
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(text[:_SAMPLE_CHARACTERS], delimiter))
    if text.count(delimiter) > MOST_CELLS:
        raise too_large(file)
    *rows, (number, last) = _rows(f"{text}\nEND", delimiter)
    if any(len(cells) > MOST_COLUMNS for _, cells in rows):
        raise too_large(file)
    if last != ["END"]:
        raise _open_quote(file, number)
    if rows:
        _check_widths(rows[find_header(rows) :], delimiter, file, ended=text.endswith("\n"))
    return rows, delimiter


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [_unguarded(cell.strip()) for cell in cells]
        if any(cells):
            yield number, cells


def _unguarded(cell: str) -> str:
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]  # How exports keep the zeros of 007 from Excel
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _fit(sample: str, delimiter: str) -> float:
    """The right delimiter gives a good header, and rows as wide as it."""
    rows = list(islice(_rows(sample, delimiter), 2 * SEARCHED_ROWS))
    if not rows:
        return 0.0
    header = rows[find_header(rows)][1]
    return heading_score(header) * (1 + sum(len(cells) == len(header) for _, cells in rows) / len(rows))


def _open_quote(file: str, row: int) -> InputError:
    return InputError("'{file}', row {row}: a quotation mark is never closed. Remove it.", file=file, row=row)


def _check_widths(rows: list[Row], delimiter: str, file: str, ended: bool) -> None:
    """A row with more cells than the header has had a value split, which moves all that follow it."""
    width = len(rows[0][1])
    usual = min((len(cells) for _, cells in rows[1:]), default=width)
    last_may_be_blank = any(not any(cells[width - 1 :]) for _, cells in rows)
    for number, cells in rows[1:]:
        # A delimiter at the end of a row is harmless, unless what it follows may have been pushed there.
        pushed = last_may_be_blank and len(cells) > max(width, usual) and cells[width - 1]
        if pushed or any(cells[width:]):
            raise InputError(
                "'{file}', row {row} has {count} values, but the header has {width}. "
                "Put quotation marks round any value that holds '{delimiter}'.",
                file=file,
                row=number,
                count=len(cells),
                width=width,
                delimiter=delimiter,
            )
        if width > 2 and any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells[: width - 1]):
            raise _open_quote(file, number)
    *whole, (number, last) = rows
    if not ended and len(whole) > 1 and 1 < len(last) < min(len(cells) for _, cells in whole):
        raise damaged(file, number)
