"""An A3 sheet as lines and text, which the PDF and the DXF are both written from. In mm from its lower left corner."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...formats.translation import tr
from ..design import look
from .lettering import ASCENT, DESCENT, Lettering

WIDTH, HEIGHT = 420, 297
TEXT = 2.2


class Box(NamedTuple):
    """A rectangle on the sheet."""

    left: float
    bottom: float
    right: float
    top: float


FRAME = Box(15, 8, 412, 289)
# Above the title block and the legend.
BODY = Box(FRAME.left, 35, FRAME.right, FRAME.top)


@dataclass(frozen=True)
class Pen:
    """`layer` names it in the DXF. `dash` is the length of a dash and of a gap; 0 for a solid line."""

    layer: str
    colour: str
    width: float = 0.18
    dash: float = 0.0


INK, BORDER, GRID = Pen("TEXT", look.INK), Pen("FRAME", look.INK, 0.35), Pen("GRID", "#cfd6dc", 0.09)
LEADER, NOTE = Pen("LEADERS", "#8b98a3", 0.09), Pen("NOTES", "#5b6b78")
GROUND, HGL = Pen("GROUND", "#7a5c30", 0.25), Pen("HGL", "#00877a", 0.35)
STATIC, INVERT = Pen("STATIC-HEAD", "#c2182b", 0.25, 2), Pen("INVERT", "#0d50a0", 0.18)
ROAD, RIVER, OTHER = Pen("ROADS", "#ddd3c0", 0.5), Pen("RIVERS", "#9fd3e6", 0.5), Pen("OTHER-MAINS", "#8b98a3", 0.25)
PIPES = {
    "primary": Pen("PIPES-PRIMARY", "#0d50a0", 0.5),
    "secondary": Pen("PIPES-SECONDARY", "#e4700f", 0.5),
    "existing": Pen("PIPES-EXISTING", "#5b6b78", 0.5, 1.2),
}


def pipe_pen(pipe: Any) -> Pen:
    """For a row of the pipes."""
    return PIPES["existing"] if pipe.status == "existing" else PIPES.get(pipe.network, PIPES["primary"])


class Line(NamedTuple):
    """`fill` makes it a closed shape of that colour."""

    points: list[Any]
    pen: Pen
    fill: str = ""


class Text(NamedTuple):
    """From the start of its baseline. Text that is `upright` reads from the bottom up."""

    x: float
    y: float
    words: str
    size: float
    pen: Pen
    upright: bool = False


def _polygon(corners: int, turn: float = 0, radius: float = 1) -> list[tuple[float, float]]:
    angles = (math.radians(turn + 360 * n / corners) for n in range(corners))
    return [(radius * math.sin(angle), radius * math.cos(angle)) for angle in angles]


_BOW_TIE = [(-1, -0.7), (-1, 0.7), (0, 0), (1, 0.7), (1, -0.7), (0, 0)]
_TOWER = [(-1, 2.6), (1, 2.6), (1, 1.2), (0.25, 1.2), (0.7, 0), (-0.7, 0), (-0.25, 1.2), (-1, 1.2)]
_STAR = [point for pair in zip(_polygon(5, 0, 2.2), _polygon(5, 36, 0.9)) for point in pair]
# Each kind of part as its outline, its colour and whether it is filled, from the bottom of a drawing to the top.
# Parts that often share a place stand at different heights, so that a print in black still tells them apart.
SYMBOLS: dict[str, tuple[Sequence[tuple[float, float]], str, bool]] = {
    "road": ([(-0.5, -1.6), (-0.5, 1.6), (0.5, 1.6), (0.5, -1.6)], "#7a5c30", False),
    "river": ([(-0.5, -1.6), (-0.5, 1.6), (0.5, 1.6), (0.5, -1.6)], "#2f8fd8", True),
    "isolating": (_BOW_TIE, look.INK, False),
    "meter": ([(x + 2.2, y - 1.2) for x, y in _polygon(6, 0, 0.8)], look.INK, False),
    "air": ([(0, 0), (0.9, 1.7), (-0.9, 1.7)], "#00a3b4", True),
    "washout": ([(0, 0), (0.9, -1.7), (-0.9, -1.7)], "#8a5a2b", True),
    "reducing": ([(1.2 * x - 2.6, 1.2 * y) for x, y in _BOW_TIE], look.VALVE, True),
    "tank": (_polygon(4, 45, 1.9), look.TANK, True),
    "tower": (_TOWER, look.TANK, True),
    "sump": (_polygon(4, 45, 1.7), look.SUMP, False),
    "break": (_polygon(4, 0, 1.3), look.BREAK_TANK, True),
    "station": ([(x, y - 2.4) for x, y in _polygon(3, 90, 1.4)], look.PUMP, True),
    "standpost": (_polygon(8, 0, 0.55), "#176fc1", True),
    "houses": (_polygon(4, 45, 0.7), "#176fc1", False),
    "village": (_polygon(12, 0, 0.85), "#2e8b57", True),
    "source": (_STAR, look.SOURCE, True),
}


class Sheet:
    """`title` and `scale` go in the title block, and `note` above it. `legend` has the kinds and pens in use."""

    def __init__(self, title: str, lettering: Lettering, scale: str = "") -> None:
        self.title, self.scale, self.lettering = title, scale, lettering
        self.note = ""
        self.lines: list[Line] = []
        self.texts: list[Text] = []
        self.legend: set[str | Pen] = set()

    def line(self, points: Any, pen: Pen = INK, fill: str = "") -> None:
        """Through pairs of x and y."""
        self.lines.append(Line(points.tolist() if isinstance(points, np.ndarray) else list(points), pen, fill))
        self.legend.add(pen)

    def box(self, box: Box, pen: Pen = INK) -> None:
        """Its outline."""
        left, bottom, right, top = box
        self.line([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)], pen)

    def write(
        self,
        x: float,
        y: float,
        words: str,
        room: float,
        size: float = TEXT,
        pen: Pen = INK,
        align: float = 0,
        upright: bool = False,
    ) -> None:
        """Cut short to `room`. `align` is the share of the text that comes before the point: 0.5 centres it."""
        if words := self.lettering.fitted(words, size, room):
            back = align and align * self.lettering.width(words, size)
            x, y = (x, y - back) if upright else (x - back, y)
            self.texts.append(Text(x, y, words, size, pen, upright))

    def symbol(self, kind: str, x: float, y: float, scale: float = 1) -> None:
        """Of a kind of part; nothing for a kind that has none."""
        if kind in SYMBOLS:
            outline, colour, filled = SYMBOLS[kind]
            points = [(x + scale * right, y + scale * up) for right, up in outline]
            self.lines.append(Line(points, Pen(kind.upper(), colour), colour if filled else "#ffffff"))
            self.legend.add(kind)

    def north_arrow(self, x: float, y: float, turn: float = 0) -> Box:
        """Grid north, turned anticlockwise by `turn` in radians. Gives the room that it takes."""
        sine, cosine = math.sin(turn), math.cos(turn)
        outline = [(0, 2), (1.1, -3.6), (0, -2.6), (-1.1, -3.6)]
        self.line([(x + a * cosine - b * sine, y + a * sine + b * cosine) for a, b in outline], INK, look.INK)
        self.write(x - 3.6 * sine, y + 3.6 * cosine - 0.8, tr("N"), 4, align=0.5)
        return Box(x - 5.6, y - 5.6, x + 5.6, y + 5.6)


class Labeller:
    """Writes labels inside `box` where they hide no other label or symbol, and if it can, no pipe."""

    _CELLS_PER_MM = 2

    def __init__(self, sheet: Sheet, box: Box) -> None:
        self._sheet, self._box = sheet, box
        shape = [int(self._CELLS_PER_MM * side) + 2 for side in (box.right - box.left, box.top - box.bottom)]
        self._taken, self._piped = np.zeros(shape, bool), np.zeros(shape, bool)

    def reserve(self, box: Box) -> None:
        """No label will cover this."""
        self._taken[self._cells(box)] = True

    def avoid(self, lines: Iterable[np.ndarray]) -> None:
        """Labels keep off these lines where they can."""
        for line in lines:
            along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
            stops = np.arange(0, along[-1], 0.5)
            across, up = (
                np.clip((np.interp(stops, along, column) - origin) * self._CELLS_PER_MM, 0, size - 1).astype(int)
                for column, origin, size in zip(line.T, self._box, self._piped.shape)
            )
            self._piped[across, up] = True

    def label(
        self, x: float, y: float, words: str, pen: Pen = INK, size: float = TEXT, over_pipes: bool = True
    ) -> bool:
        """Beside the point; gives whether there was room."""
        words = self._sheet.lettering.fitted(words, size, 45)
        width, height = self._sheet.lettering.width(words, size), size * (ASCENT + DESCENT)
        sides = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
        free = []
        for gap in (2.4, 4.2):
            for right, up in sides:
                slant = gap * (0.75 if right and up else 1)
                left, bottom = x + right * slant + (right - 1) * width / 2, y + up * slant + (up - 1) * height / 2
                box, limit = Box(left, bottom, left + width, bottom + height), self._box
                inside = limit.left < left and box.right < limit.right and limit.bottom < bottom and box.top < limit.top
                if inside and not self._taken[self._cells(box)].any():
                    free.append(box)
        found = next((box for box in free if not self._piped[self._cells(box)].any()), None)
        found = found or (free[0] if free and over_pipes else None)
        if found and words:
            self.reserve(found)
            self._sheet.texts.append(Text(found.left, found.bottom + DESCENT * size, words, size, pen))
        return found is not None

    def _cells(self, box: Box) -> tuple[slice, slice]:
        left, bottom, right, top = (
            max(int((edge - origin) * self._CELLS_PER_MM), 0) for edge, origin in zip(box, self._box[:2] * 2)
        )
        return slice(left, right + 1), slice(bottom, top + 1)
