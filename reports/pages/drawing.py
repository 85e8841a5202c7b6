"""What charts and maps share: strokes, markers, legends and labels that keep clear of each other, in SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .html import Html, tag

WIDTH = 900
# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5b6b78", "#000000")

# The number of corners, the turn of the first from the top in degrees, and its distance in radii.
_SHAPES = {"square": (4, 45, 1.3), "diamond": (4, 0, 1.25), "triangle": (3, 0, 1.35), "hexagon": (6, 0, 1.1)}
_ANCHORS = {1: "start", 0: "middle", -1: "end"}


@dataclass(frozen=True)
class Pen:
    """How a line or point is drawn, in pixels of a drawing 900 wide. Pens with a `legend` are listed under it.

    `shape` is "" for a line, or circle, square, diamond, triangle, hexagon, tower or star, `size` across.
    """

    colour: str
    size: float = 2
    shape: str = ""
    dashed: bool = False
    legend: str = ""

    def stroke(self, path: str) -> Html:
        """An SVG path, drawn with this pen."""
        return tag(
            "path",
            d=path,
            fill="none",
            stroke=self.colour,
            stroke_width=f"{self.size:.3g}",
            stroke_linejoin="round",
            stroke_linecap=None if self.dashed else "round",
            stroke_dasharray="6 3" if self.dashed else None,
        )

    def mark(self, x: float, y: float) -> Html:
        """This pen's marker at a point of the drawing."""
        radius = self.size / 2
        paint = {"fill": self.colour, "stroke": "#fff", "stroke_width": f"{min(1, radius / 4):.2g}"}
        if self.shape == "tower":
            outline = [(-1, -1.3), (1, -1.3), (1, 0.1), (0.3, 0.1), (0.7, 1.3), (-0.7, 1.3), (-0.3, 0.1), (-1, 0.1)]
            return tag("path", d=path((x + radius * a, y + radius * b) for a, b in outline) + "Z", **paint)
        if self.shape == "star":
            corners = [(36.0 * n, 0.65 if n % 2 else 1.45) for n in range(10)]
        elif self.shape in _SHAPES:
            count, turn, reach = _SHAPES[self.shape]
            corners = [(turn + 360 * n / count, reach) for n in range(count)]
        else:
            return tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius:.3g}", **paint)
        turns = ((math.radians(angle), radius * reach) for angle, reach in corners)
        return tag("path", d=path((x + r * math.sin(a), y - r * math.cos(a)) for a, r in turns) + "Z", **paint)


def path(points: Iterable[tuple[float, float]]) -> str:
    """SVG path data. A point with NaN breaks the line; one that would not show is dropped."""
    steps, last = [], ""
    for x, y in points:
        here = f"{x:.1f} {y:.1f}" if math.isfinite(x + y) else ""
        if here and here != last:
            steps.append(("L" if last else "M") + here)
        last = here
    return "".join(steps)


def svg(height: float, *children: object, title: str = "") -> Html:
    """A drawing of the standard width. `height` is in the drawing's own units."""
    return tag("svg", *children, viewBox=f"0 0 {WIDTH} {height:.0f}", role="img", aria_label=title or None)


def write(x: float, y: float, words: object, anchor: str = "start", **attributes: object) -> Html:
    """Text at a point of the drawing."""
    return tag("text", words, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, **attributes)


def legend(pens: Iterable[Pen]) -> Html:
    """A line of the pens' samples and names."""
    entries = [
        tag("span", tag("svg", pen.mark(12, 8) if pen.shape else pen.stroke("M2 8H22"), width=24, height=16), name)
        for name, pen in {pen.legend: pen for pen in pens if pen.legend}.items()
    ]
    return tag("div", *entries, class_="legend") if entries else Html()


def shortened(words: str, most: int) -> str:
    """The words cut to `most` characters, with an ellipsis."""
    return words if len(words) <= most else words[: most - 1] + "…"


_AROUND = ((1, 0), (-1, 0), (0, 1), (0, -1))


class Labeller:
    """Sets labels beside their points, first come first served, and leaves out those that find no room."""

    _CELL = 4

    def __init__(self, height: float, left: float = 0) -> None:
        self._height, self._left = height, left
        self._taken: set[tuple[int, int]] = set()
        # With a margin, as rounding to cells would let two labels touch.
        self._labelled: set[tuple[int, int]] = set()
        self._crossed: set[tuple[int, int]] = set()

    def avoid(self, points: Sequence[Sequence[float]]) -> None:
        """A line that labels keep off where they can."""
        for (x, y), (next_x, next_y) in zip(points, points[1:]):
            length = math.hypot(next_x - x, next_y - y)
            steps = math.ceil(length / self._CELL) if math.isfinite(length) else 0
            for step in range(steps):
                along = x + (next_x - x) * step / steps, y + (next_y - y) * step / steps
                self._crossed.add((int(along[0] // self._CELL), int(along[1] // self._CELL)))

    def reserve(self, x: float, y: float, size: float) -> None:
        """Keeps labels off a square around this point."""
        self._taken |= self._cells(x - size / 2, y - size / 2, size, size)

    def label(self, x: float, y: float, words: str, gap: float = 8) -> Html:
        """A label beside the point, where there is room for it."""
        words = shortened(words, 32)
        # Capitals and digits are wider, and in the widest common fonts too.
        width, height = sum(8.2 if letter.isupper() or letter.isdigit() else 6.4 for letter in words), 10
        places = []
        for across, down in ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)):
            reach = gap * (0.7 if across and down else 1)
            left = x + across * reach + (across - 1) * width / 2
            top = y + down * reach + (down - 1) * height / 2
            cells = self._cells(left, top, width, height)
            inside = self._left <= left <= WIDTH - width and 0 <= top <= self._height - height
            if inside and self._taken.isdisjoint(cells) and self._labelled.isdisjoint(cells):
                places.append((cells, x + across * reach, top + height - 1, _ANCHORS[across]))
        if not places:
            return Html()
        cells, at, baseline, anchor = min(places, key=lambda place: len(place[0] & self._crossed))
        self._taken |= cells
        self._labelled |= {(column + across, row + down) for column, row in cells for across, down in _AROUND}
        return write(at, baseline, words, anchor, class_="halo")

    def _cells(self, left: float, top: float, width: float, height: float) -> set[tuple[int, int]]:
        columns = range(round(left / self._CELL), round((left + width) / self._CELL))
        rows = range(round(top / self._CELL), round((top + height) / self._CELL))
        return {(column, row) for column in columns for row in rows}


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20, … (or their tenths) that is at least `least`."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least * (1 - 1e-9))
