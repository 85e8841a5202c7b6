"""Finding a table's header below its title."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..number_text import readings
from ..table import field_key
from .workbook import Row

SEARCHED_ROWS = 40
# Words that head columns and are seldom found in them.
_HEADINGS = re.compile(
    "id|name|role|kind|status|lat(itude)?|long?(itude)?|wkt|elevation|pop(ulation)?|demand(_lps)?|households|capacity"
    "|(unit_|fixed_|base_)?cost|diam_mm|length_m|(from|to)_(site|node)|site|period|link|parent|material"
)


def heading_score(cells: Sequence[Any]) -> float:
    """How much a row looks like a header: many different words, few numbers, and words that we know."""
    score = 0.0
    for key in {field_key(f"{cell:g}" if isinstance(cell, float) else cell) for cell in cells} - {""}:
        if re.fullmatch(r"(19|20)\d\d", key):
            score += 0.9  # A census year
        elif readings(key):
            score -= 0.5
        elif not key.endswith(":"):
            score += 3 if _HEADINGS.fullmatch(key) else 1
    return score


def find_header(rows: Sequence[Row]) -> int:
    """The position of the first row that looks most like a header."""
    return max(range(min(len(rows), SEARCHED_ROWS)), key=lambda place: heading_score(rows[place][1]))
