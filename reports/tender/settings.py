"""What the drawings' title block says, and their scale. Light enough to import while QGIS starts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ...solver.settings import Settings, setting

_drawings = partial(setting, group="Drawings")


@dataclass(frozen=True)
class DrawingSettings(Settings):
    """None bears on the quantities."""

    scheme_name: str = _drawings("", "Name of the scheme", advanced=False, help="Blank means the design's name.")
    client: str = _drawings("", "Client", advanced=False)
    revision: str = _drawings("A", "Revision", advanced=False)
    drawing_date: str = _drawings("", "Date on the drawings", help="Printed as you write it. Blank means today.")
    drawing_scale: int = _drawings(
        5000, "Scale of the plan-and-profile sheets, 1 to", low=500, high=25000, advanced=False
    )
