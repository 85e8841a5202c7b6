"""Excel workbooks, old and new, to rows of cells."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from ...solver.messages import InputError, StandpostError
from .limits import MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES, too_large
from .xml_stream import XmlStream

# A row's number, as Excel shows it, and its cells: texts and floats, with "" for a blank.
Row = tuple[int, list[Any]]

_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether the bytes begin as an .xlsx or .xls file does."""
    return data.startswith((_ZIP, _COMPOUND))


def read_sheets(data: bytes, file: str) -> dict[str, list[Row]]:
    """The rows that hold something, by sheet. Hidden sheets come last."""
    try:
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions that it would not save again.
            warnings.simplefilter("ignore")
            return _new_sheets(data, file) if data.startswith(_ZIP) else _old_sheets(data, file)
    except StandpostError:
        raise
    except ImportError as error:
        raise InputError(
            "Reading '{file}' needs the Python package {package}. Install it, or save the file in another format.",
            file=file,
            package=error.name,
        ) from None
    except Exception as error:  # Both libraries fail on a damaged file with errors of every kind.
        raise InputError(
            "'{file}' is cut short, has a password, or is not an Excel workbook. Save it again from Excel.", file=file
        ) from error


def _filled(rows: Iterable[list[Any]], file: str) -> list[Row]:
    filled, cells = [], 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        if cells > MOST_CELLS or number > MOST_ROWS:
            raise too_large(file)
        if any(cell != "" for cell in row):
            filled.append((number, row))
    return filled


def _shown(value: Any, number_format: str | None) -> Any:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, (int, float)):
        # An id such as 007 is often the number 7 in a format of zeros.
        if re.fullmatch("00+", number_format or "") and value == int(value):
            return str(int(value)).zfill(len(number_format or ""))
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).strip()


class _Package(XmlStream):
    has_formulas = False

    def opened(self, name: str, attributes: Any) -> None:
        self.has_formulas |= name == "f"


def _checked_package(data: bytes, file: str) -> _Package:
    package = _Package(file, 3 * MOST_CELLS)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise too_large(file)
        for part in archive.infolist():
            if part.filename.lower().endswith((".xml", ".rels")) and part.file_size:
                with archive.open(part) as stream:
                    package.read(stream)
    return package


def _new_sheets(data: bytes, file: str) -> dict[str, list[Row]]:
    import openpyxl

    has_formulas = _checked_package(data, file).has_formulas
    values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
    return {
        sheet.title: _filled(_new_rows(sheet, formulas[sheet.title] if formulas else None), file)
        for sheet in sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    }


def _new_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    """A formula that was never worked out gives its own text: as a blank it would pass for no demand."""
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # Some programs write a wrong size.
    written = formulas.iter_rows(values_only=True) if formulas else None
    for row in values.iter_rows():
        cells = ["" if cell.value is None else _shown(cell.value, cell.number_format) for cell in row]
        for place, formula in enumerate(next(written) if written else ()):
            if formula is not None and row[place].value is None and row[place].data_type == "n":
                cells[place] = str(formula)
        yield cells


def _old_sheets(data: bytes, file: str) -> dict[str, list[Row]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    formats = {key: style.format_str for key, style in book.format_map.items()}

    def shown(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _shown(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _shown(value, formats.get(book.xf_list[cell.xf_index].format_key))

    return {
        sheet.name: _filled(([shown(cell) for cell in row] for row in sheet.get_rows()), file)
        for sheet in sorted(book.sheets(), key=lambda sheet: sheet.visibility)
    }
