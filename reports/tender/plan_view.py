"""A piece of the map on a sheet: the key plan, or the strip above a profile."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from .parts import STRUCTURES, Part
from .sheet import INK, NOTE, RIVER, ROAD, SYMBOLS, Box, Labeller, Pen, Sheet
from .tender import Tender

# In mm: detail finer than this does not print, and the two pipes of a hill are drawn this far to their sides.
_FINEST, _APART = 0.05, 0.45


def turning(angle: float) -> np.ndarray:
    """Multiplies rows of x and y to turn them anticlockwise by an angle in radians."""
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


class PlanView:
    """Shows the `points` of the map in the middle of `box`, at 1 to `scale`, turned anticlockwise by `turn`."""

    def __init__(self, sheet: Sheet, box: Box, points: np.ndarray, scale: float, turn: float = 0.0) -> None:
        self.sheet, self.box, self.scale, self.labeller = sheet, box, scale, Labeller(sheet, box)
        self._matrix = turning(turn) * 1000 / scale
        turned = points @ self._matrix
        middle = np.array([box.left + box.right, box.bottom + box.top]) / 2
        self._shift = middle - (turned.min(axis=0) + turned.max(axis=0)) / 2
        self.region = shapely.transform(shapely.box(*box), lambda xy: (xy - self._shift) @ np.linalg.inv(self._matrix))

    def on_sheet(self, points: Any) -> np.ndarray:
        """Points of the map, in mm on the sheet."""
        return np.asarray(points) @ self._matrix + self._shift

    def draw(self, shapes: Any, pen: Pen, is_pipe: bool = True, aside: bool = False) -> None:
        """Lines of the map, cut to the box. `aside` moves them a little to their left."""
        moved = shapely.transform(shapes, self.on_sheet)
        moved = shapely.offset_curve(moved, _APART) if aside else moved
        pieces = shapely.get_parts(shapely.clip_by_rect(shapely.simplify(moved, _FINEST), *self.box))
        lines = [shapely.get_coordinates(piece) for piece in pieces if piece.geom_type == "LineString" and piece.length]
        for line in lines:
            self.sheet.line(line, pen)
        self.labeller.avoid(lines if is_pipe else ())

    def backdrop(self, tender: Tender) -> None:
        """The roads and rivers, where they were given."""
        for name, pen in (("roads", ROAD), ("rivers", RIVER)):
            if lines := tender.lines.get(name):
                self.draw(lines.geometries[lines.query(self.region)], pen, is_pipe=False)

    def mark(self, parts: Iterable[Part], scale: float = 1) -> None:
        """Their symbols."""
        for part in sorted((p for p in parts if p.kind in SYMBOLS), key=lambda p: list(SYMBOLS).index(p.kind)):
            x, y = self.on_sheet(part.point).tolist()
            self.sheet.symbol(part.kind, x, y, scale)
            across, up = np.array(SYMBOLS[part.kind][0]).T * scale
            self.labeller.reserve(Box(x + across.min(), y + up.min(), x + across.max(), y + up.max()))

    def name(self, tender: Tender, parts: Iterable[Part]) -> None:
        """Their labels, as far as there is room. Villages, tanks and stations come first."""
        for part in sorted(parts, key=lambda part: (part.kind != "village", part.kind not in STRUCTURES)):
            major = part.kind in ("village", *STRUCTURES)
            x, y = self.on_sheet(part.point).tolist()
            self.labeller.label(x, y, tender.label(part), INK if major else NOTE, over_pipes=major)
