"""Line, step and bar charts and a simple map, as inline SVG for `html.page`. Wrap each in `html.figure`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .drawing import PALETTE, WIDTH, Labeller, Pen, legend, path, round_step, shortened, svg, write
from .html import Html, join, tag
from .report_settings import NumberSettings
from .sketch_map import Feature, sketch_map

__all__ = ["PALETTE", "Feature", "Pen", "sketch_map"]

_GRID = Pen("#dde4ea", 1)


@dataclass(frozen=True)
class Series:
    """A line; NaN breaks it. A `step` holds each y until the next x. `fill` shades the area under it."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    colour: str = ""
    step: bool = False
    dashed: bool = False
    fill: str = ""
    width: float = 2


@dataclass(frozen=True)
class Mark:
    """A point on a chart. Its `pen` has a shape."""

    x: float
    y: float
    pen: Pen
    label: str = ""


@dataclass(frozen=True)
class Span:
    """A stretch of the x axis, shown in a strip under the chart."""

    start: float
    end: float
    colour: str
    label: str = ""


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)


def line_chart(
    series: Sequence[Series],
    x_title: str = "",
    y_title: str = "",
    numbers: NumberSettings | None = None,
    *,
    x_ticks: Sequence[tuple[float, str]] = (),
    marks: Sequence[Mark] = (),
    spans: Sequence[Span] = (),
    from_zero: bool = True,
    height: float = 300,
) -> Html:
    """`x_ticks` are (x, label), for periods or days; without them the axis is numbered."""
    numbers = numbers or NumberSettings()
    left_end, right_end = _range([x for line in series for x in line.x] + [mark.x for mark in marks])
    heights = [y for line in series for y in line.y] + [mark.y for mark in marks] + [0.0] * from_zero
    levels = _ticks(*_range(heights), height / 55, outward=True)
    words = [numbers.brief(level, 6) for level in levels]
    across = _Axis(left_end, right_end, 14 + 7.5 * max(map(len, words)), WIDTH - 24)
    up = _Axis(levels[0], levels[-1], height - 40 - 20 * bool(spans), 26)
    ticks = x_ticks or [(x, numbers.brief(x, 6)) for x in _ticks(left_end, right_end, 10)]
    pens = [
        Pen(line.colour or PALETTE[n % len(PALETTE)], line.width, dashed=line.dashed, legend=line.name)
        for n, line in enumerate(series)
    ]
    parts = [write(0, 12, y_title), write((across.start + across.end) / 2, height - 4, x_title, "middle")]
    for level, word in zip(levels, words):
        parts.append(_GRID.stroke(path([(across.start, up(level)), (across.end, up(level))])))
        parts.append(write(across.start - 6, up(level) + 4, word, "end"))
    for x, word in _thinned(ticks):
        parts.append(_GRID.stroke(path([(across(x), up.end), (across(x), up.start + 4)])))
        parts.append(write(across(x), height - 23, word, "middle"))
    parts += [_line(line, pen, across, up) for line, pen in zip(series, pens)]
    parts += [_span(span, across, up.start + 3) for span in spans]
    parts.append(_marks(marks, series, across, up) if marks else Html())
    return join([svg(height, *parts, title=y_title), legend(pens + [mark.pen for mark in marks])])


def bar_chart(
    labels: Sequence[object],
    series: Sequence[tuple[str, Sequence[float]]],
    numbers: NumberSettings | None = None,
    *,
    decimals: int = 0,
    colours: Sequence[str] = PALETTE,
) -> Html:
    """A level bar for each label, with its total at its end. `series` are (name, values), stacked; none negative."""
    numbers = numbers or NumberSettings()
    names = [shortened(str(label), 36) for label in labels]
    rows = [[value if value > 0 else 0.0 for value in row] for row in zip(*(values for _, values in series))]
    longest = max((sum(row) for row in rows), default=0) or 1
    room = 16 + 7.5 * len(numbers.number(longest, decimals))
    across = _Axis(0, longest, 12 + 7 * max(map(len, names), default=0), WIDTH - room)
    pens = [Pen(colours[n % len(colours)], 11, "square", legend=name) for n, (name, _) in enumerate(series)]
    parts = []
    for number, (name, row) in enumerate(zip(names, rows)):
        top, reached = 4 + 24 * number, 0.0
        for value, pen in zip(row, pens):
            parts.append(_box(across(reached), across(reached + value), top, pen.colour))
            reached += value
        parts.append(write(across.start - 8, top + 13, name, "end"))
        parts.append(write(across(reached) + 6, top + 13, numbers.number(reached, decimals)))
    return join([svg(4 + 24 * len(rows), *parts), legend(pens if len(pens) > 1 else ())])


def _range(values: Iterable[float]) -> tuple[float, float]:
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    return (low, high) if high - low > 1e-9 * max(1, abs(high)) else (low, low + max(1, abs(low) / 10))


def _ticks(low: float, high: float, most: float, outward: bool = False) -> list[float]:
    step = round_step((high - low) / most)
    first, last = (math.floor, math.ceil) if outward else (math.ceil, math.floor)
    return [n * step for n in range(first(round(low / step, 9)), last(round(high / step, 9)) + 1)]


def _thinned(ticks: Sequence[tuple[float, str]]) -> Sequence[tuple[float, str]]:
    named = [(x, shortened(str(word), 20)) for x, word in ticks]
    needed = len(named) * (10 + 7 * max((len(word) for _, word in named), default=0))
    return named[:: max(1, math.ceil(needed / (WIDTH - 80)))]


def _line(line: Series, pen: Pen, across: _Axis, up: _Axis) -> Html:
    points = [(across(x), up(y)) for x, y in zip(line.x, line.y)]
    if len(points) == 1 and math.isfinite(sum(points[0])):
        return Pen(pen.colour, 7, "circle").mark(*points[0])
    if line.step:
        points = [corner for a, b in zip(points, points[1:]) for corner in (a, (b[0], a[1]))] + points[-1:]
    known = [point for point in points if math.isfinite(sum(point))]
    if not (line.fill and known):
        return pen.stroke(path(points))
    area = path([(known[0][0], up.start), *known, (known[-1][0], up.start)])
    return join([tag("path", d=area + "Z", fill=line.fill), pen.stroke(path(points))])


def _box(left: float, right: float, top: float, colour: str) -> Html:
    return tag("rect", x=f"{left:.1f}", y=f"{top:.1f}", width=f"{right - left:.1f}", height=17, fill=colour)


def _span(span: Span, across: _Axis, top: float) -> Html:
    left, right = across(span.start), across(span.end)
    fits = right - left > 6.5 * len(span.label) + 3
    words = write((left + right) / 2, top + 13, span.label, "middle", class_="halo") if fits else ""
    return join([_box(left, right, top, span.colour), words])


def _marks(marks: Sequence[Mark], series: Sequence[Series], across: _Axis, up: _Axis) -> Html:
    placed = [(across(mark.x), up(mark.y), mark) for mark in marks if math.isfinite(mark.x + mark.y)]
    labeller = Labeller(up.start, across.start)
    for line in series:
        labeller.avoid([(across(x), up(y)) for x, y in zip(line.x, line.y)])
    for x, y, mark in placed:
        labeller.reserve(x, y, mark.pen.size)
    labels = [labeller.label(x, y, mark.label) for x, y, mark in placed if mark.label]
    return join([mark.pen.mark(x, y) for x, y, mark in placed] + labels)
