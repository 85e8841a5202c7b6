"""Tables as CSV that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import io
from typing import Any

import pandas as pd

from .reading.delimited import FORMULA
from .table import cell_text


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs. Geometry is left out.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, which `read_table` takes off.
    """
    columns = [column for column in frame.columns if str(frame[column].dtype) != "geometry"]
    out = io.StringIO()
    writer = csv.writer(out)
    for row in [columns, *zip(*(frame[column].tolist() for column in columns))]:
        cells = [_guarded(value) for value in row]
        # Excel splits at semicolons in much of the world, and a formula could start after one.
        quoted = (
            csv.writer(out, quoting=csv.QUOTE_ALL) if any(";" in cell or "\t" in cell for cell in cells) else writer
        )
        quoted.writerow(cells)
    return out.getvalue().encode("utf-8-sig", "replace")


def _guarded(value: Any) -> str:
    text = cell_text(value)
    return f"'{text}" if isinstance(value, str) and FORMULA.match(text) else text
