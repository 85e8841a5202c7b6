"""Draws a long section: ground, hydraulic grade line, static head, sizes, tanks and pumps."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF

from ..formats.translation import tr
from ..reports.design import look
from ..reports.pages.drawing import round_step
from ..reports.pages.report_settings import NumberSettings

if TYPE_CHECKING:
    from ..reports.design.long_section import LongSection

_GROUND, _EARTH, _HEAD, _STATIC, _GRID = "#8a6a45", "#efe6d6", "#176fc1", "#7d8b96", "#e4e9ed"
_BANDS = {"primary": "#c9e2f7", "secondary": "#fbdcb4"}
_STOPS = {
    "storage": look.TANK,
    "pump": look.PUMP,
    "source": look.SOURCE,
    "break": look.BREAK_TANK,
    "sump": look.SUMP,
    "valve": look.VALVE,
    "reducing": look.VALVE,
    "village": look.INK,
}
_CENTRE = Qt.AlignmentFlag.AlignCenter


def elevation_at(line: Sequence[tuple[float, float]], chainage: float) -> float:
    """Interpolates a line of (chainage, elevation) points. All are in metres."""
    after = min(max(bisect_left(line, (chainage, -math.inf)), 1), len(line) - 1)
    (x0, y0), (x1, y1) = line[after - 1], line[after]
    return y0 if x1 == x0 else y0 + (y1 - y0) * (chainage - x0) / (x1 - x0)


def _ticks(low: float, high: float, maximum: float) -> list[float]:
    step = round_step((high - low) / max(maximum, 1))
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


class SectionChart:
    """`line` is the height of a line of text, by which all is spaced."""

    def __init__(self, section: LongSection, title: str, width: float, height: float, line: float) -> None:
        self.section, self._title, self._line = section, title, line
        self._page = QRectF(0, 0, width, height)
        self.plot = self._page.adjusted(3.6 * line, 1.9 * line, -1.5 * line, -3.1 * line)
        elevations = [elevation for _, elevation in (*section.ground, *section.head, *section.static)]
        elevations += [stop.level for stop in section.stops]
        margin = max(max(elevations) - min(elevations), 10) * 0.15
        self._low, self._high = min(elevations) - margin, max(elevations) + margin

    def chainage_at(self, x: float) -> float:
        """The chainage in metres under a pixel's x."""
        return min(max((x - self.plot.left()) / self.plot.width(), 0), 1) * self.section.length

    def at(self, chainage: float, elevation: float) -> QPointF:
        """The pixel of a chainage and an elevation, both in metres."""
        across, up = chainage / self.section.length, (elevation - self._low) / (self._high - self._low)
        return QPointF(self.plot.left() + across * self.plot.width(), self.plot.bottom() - up * self.plot.height())

    def draw(self, painter: QPainter, cursor: float | None = None) -> None:
        """Draws the chart, with an upright line at the chainage `cursor`, in metres."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self._page, QColor("white"))
        self._draw_axes(painter)
        self._draw_lines(painter)
        self._draw_sizes(painter)
        self._draw_stops(painter)
        if cursor is not None:
            painter.setPen(QPen(QColor(look.PUMP), 1))
            painter.drawLine(self.at(cursor, self._low), self.at(cursor, self._high))

    def _write(self, painter: QPainter, box: QRectF, text: str, colour: str = look.INK) -> None:
        painter.setPen(QColor(colour))
        painter.drawText(box, _CENTRE, text)

    def _box(self, painter: QPainter, text: str, middle: float, top: float) -> QRectF:
        width = painter.fontMetrics().horizontalAdvance(text) + 6
        return QRectF(min(max(middle - width / 2, 0), self._page.width() - width), top, width, self._line)

    def _draw_axes(self, painter: QPainter) -> None:
        line = self._line
        for elevation in _ticks(self._low, self._high, self.plot.height() / (1.8 * line)):
            left, right = self.at(0, elevation), self.at(self.section.length, elevation)
            painter.setPen(QColor(_GRID))
            painter.drawLine(left, right)
            self._write(painter, QRectF(0, left.y() - line / 2, left.x(), line), f"{elevation:g} m")
        for chainage in _ticks(0, self.section.length, self.plot.width() / (5 * line)):
            top, bottom = self.at(chainage, self._high), self.at(chainage, self._low)
            painter.setPen(QColor(_GRID))
            painter.drawLine(top, bottom)
            text = f"{chainage / 1000:g} km"
            self._write(painter, self._box(painter, text, top.x(), bottom.y() + 1.7 * line), text)

    def _draw_lines(self, painter: QPainter) -> None:
        section, line = self.section, self._line
        earth = [(0.0, self._low), *section.ground, (section.length, self._low)]
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(_EARTH))
        painter.drawPolygon(QPolygonF([self.at(*point) for point in earth]))
        right = self.plot.right()
        for name, points, pen in (
            (tr("Static head"), section.static, QPen(QColor(_STATIC), 1.2, Qt.PenStyle.DashLine)),
            (tr("Hydraulic grade line"), section.head, QPen(QColor(_HEAD), 2)),
            (tr("Ground"), section.ground, QPen(QColor(_GROUND), 1.4)),
        ):
            key = self._box(painter, name, 0, 0.4 * line)
            key.moveRight(right)
            painter.setPen(pen)
            painter.drawPolyline(QPolygonF([self.at(*point) for point in points]))
            painter.drawLine(QPointF(key.left() - 1.4 * line, key.center().y()), QPointF(key.left(), key.center().y()))
            self._write(painter, key, name)
            right = key.left() - 2.2 * line
        heading = QRectF(self.plot.left(), 0.4 * line, right - self.plot.left(), line)
        painter.drawText(heading, Qt.AlignmentFlag.AlignLeft, self._title)

    def _draw_sizes(self, painter: QPainter) -> None:
        top, height = self.plot.bottom() + 0.25 * self._line, 1.25 * self._line
        self._write(painter, QRectF(0, top, self.plot.left(), height), "Ø mm")
        for stretch in self.section.stretches:
            left, right = (self.at(chainage, 0).x() for chainage in (stretch.start, stretch.end))
            box = QRectF(left, top, right - left, height)
            painter.setPen(QColor("white"))
            painter.setBrush(QColor(look.EXISTING if stretch.status == "existing" else _BANDS[stretch.network]))
            painter.drawRect(box)
            size = f"{stretch.diameter:g}" + (f" + {stretch.parallel:g}" if stretch.parallel else "")
            fitting = (
                t for t in (f"{size} {stretch.material}", size) if self._box(painter, t, 0, 0).width() < box.width()
            )
            self._write(painter, box, next(fitting, ""))

    def _draw_stops(self, painter: QPainter) -> None:
        radius = 0.27 * self._line
        taken: list[QRectF] = []
        for kind, colour in _STOPS.items():
            for stop in (stop for stop in self.section.stops if stop.kind == kind):
                foot = self.at(stop.chainage, stop.ground)
                place = self.at(stop.chainage, stop.level) if kind in ("storage", "pump", "valve") else foot
                painter.setPen(QPen(QColor(colour), 1.4))
                painter.setBrush(QColor("white" if kind == "village" else colour))
                if kind == "storage":
                    painter.drawLine(foot, place)
                if kind in ("storage", "break", "sump"):
                    painter.drawRect(QRectF(place.x() - radius, place.y() - radius, 2 * radius, 2 * radius))
                else:
                    painter.drawEllipse(place, radius, radius)
                top = place.y() + radius if kind in ("village", "source") else place.y() - radius - self._line
                caption = stop.caption(NumberSettings())
                box = self._box(painter, caption, place.x(), top)
                box.moveLeft(max(box.left(), self.plot.left()))
                if caption and not any(box.intersects(other) for other in taken):
                    taken.append(box)
                    self._write(painter, box, caption, colour)
