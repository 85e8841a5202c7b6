"""Finds misspelt field names. A field that is not found counts as blank, which often means no limit."""

from __future__ import annotations

from difflib import get_close_matches

from ..solver.messages import listed
from ..solver.monitor import Monitor
from .fields import Layer
from .table import Table, field_key

ALIKE = 0.8


def warn_of_misspelt(table: Table, declared: Layer, monitor: Monitor) -> None:
    """Layers carry many fields of their own, so only those that resemble a missing one are named."""
    known = [field.name for field in declared.fields]
    missing = [name for name in known if not table.has(name)]
    misspelt = [
        f"{column} ({meant}?)"
        for column in table.frame.columns
        if field_key(column) not in known
        for meant in get_close_matches(field_key(column), missing, 1, ALIKE)
    ]
    if misspelt:
        monitor.warn("These fields of '{layer}' were not used: {fields}.", layer=table.name, fields=listed(misspelt))
