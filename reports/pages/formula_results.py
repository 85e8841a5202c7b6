"""Stores each formula's result in a saved workbook.

openpyxl writes formulas without results, and then Excel's Protected View, phones and mail previews show nothing.
"""

from __future__ import annotations

import io
import re
import zipfile

_FORMULA = re.compile(r'(<c r="([A-Z]+\d+)"[^>]*><f>[^<]*</f>)<v ?(?:/>|></v>)')


def with_results(workbook: bytes, results: list[dict[str, float]]) -> bytes:
    """`results` are by cell, for each sheet in order."""
    by_part = {f"xl/worksheets/sheet{number}.xml": cells for number, cells in enumerate(results, 1) if cells}
    if not by_part:
        return workbook
    filled = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(filled, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, _filled(part.decode(), by_part[name]) if name in by_part else part)
    return filled.getvalue()


def _filled(sheet: str, cells: dict[str, float]) -> str:
    return _FORMULA.sub(lambda cell: f"{cell[1]}<v>{cells[cell[2]]!r}</v>" if cell[2] in cells else cell[0], sheet)
