"""How much a file may hold, and the errors for one that is too large or damaged."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

from ...solver.messages import InputError

MOST_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000
MOST_ROWS = 1_048_576  # Those of an Excel sheet
MOST_CELLS = 5_000_000
MOST_COLUMNS = 16_384
MOST_ELEMENTS = 500_000
MOST_DEPTH = 32
MOST_TAG_BYTES = 1_000_000


def too_large(file: str) -> InputError:
    """The error for a file that is over a limit."""
    return InputError(
        "'{file}' is too large. The limits are {size} MB, {rows:,} rows, {columns:,} columns, {cells:,} values, "
        "and {elements:,} elements of a scheme's XML.",
        file=file,
        size=MOST_BYTES // 1_000_000,
        rows=MOST_ROWS,
        columns=MOST_COLUMNS,
        cells=MOST_CELLS,
        elements=MOST_ELEMENTS,
    )


def damaged(file: str, line: int) -> InputError:
    """The error for a file that cannot be read past this line."""
    return InputError(
        "'{file}' is cut short or damaged at line {line}. Correct it, or save it again from the program that made it.",
        file=file,
        line=line,
    )


def check_words(file: str, text: str) -> None:
    """Counts the words of a text without making them."""
    if len(text) > 2 * MOST_CELLS and next(islice(re.finditer(r"\S+", text), MOST_CELLS, None), None):
        raise too_large(file)


def read_bytes(path: Path) -> bytes:
    """The whole file, unless it is too large or cannot be read."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise too_large(path.name)
        with path.open("rb") as file:
            # A pipe or a device tells no size.
            data = file.read(path.stat().st_size or MOST_BYTES + 1)
    except OSError as error:
        raise InputError("Cannot read '{file}': {reason}.", file=path, reason=error.strerror) from None
    if len(data) > MOST_BYTES:
        raise too_large(path.name)
    return data


def sidecar(path: Path, suffix: str) -> str:
    """The text of a small file of the same name, as GIS programs keep a code page or a CRS; "" if there is none."""
    beside = path.with_suffix(suffix)
    beside = beside if beside.is_file() else path.with_suffix(suffix.upper())
    return read_bytes(beside).decode("utf-8-sig", "replace").strip() if beside.is_file() else ""
