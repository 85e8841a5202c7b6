"""The one map tool: it gathers a click, or a drag or two clicks, and hands them on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ..reports.design import look

_DRAG_PIXELS = 6


class PointsTool(QgsMapTool):
    """`action` gets `count` points in the map's CRS. `may_start` says whether a pair may start at a point."""

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._count = 1
        self._action: Callable[..., None] = lambda *points: None
        self._may_start: Callable[[QgsPointXY], bool] = lambda point: True
        self._first: QgsPointXY | None = None
        self._band: Any = None

    def arm(self, count: int, action: Callable[..., None], may_start: Callable[[QgsPointXY], bool]) -> None:
        """Becomes the canvas's tool, and waits for `count` points."""
        self._forget()
        self._count, self._action, self._may_start = count, action, may_start
        self.canvas().setMapTool(self)

    def deactivate(self) -> None:
        """Abandons any drag when another tool is picked."""
        self._forget()
        super().deactivate()

    def canvasPressEvent(self, event: Any) -> None:
        """Starts a pair of points. Any button but the left abandons it."""
        if event.button() != Qt.MouseButton.LeftButton:
            self._forget()
        elif self._count == 2 and self._first is None and self._may_start(event.mapPoint()):
            self._first = event.mapPoint()
            self._band = QgsRubberBand(self.canvas(), QgsWkbTypes.GeometryType.LineGeometry)
            self._band.setColor(QColor(look.PUMP))
            self._band.setWidth(2)
            self._band.setLineStyle(Qt.PenStyle.DashLine)

    def canvasMoveEvent(self, event: Any) -> None:
        """Draws a line from the first point to the pointer."""
        if self._first is not None:
            self._band.setToGeometry(QgsGeometry.fromPolylineXY([self._first, event.mapPoint()]), None)

    def canvasReleaseEvent(self, event: Any) -> None:
        """Hands on a click, or a pair whose second point is far enough from its first."""
        if event.button() != Qt.MouseButton.LeftButton:
            return
        first, point = self._first, event.mapPoint()
        if self._count == 1:
            self._action(point)
        elif first is not None and first.distance(point) > _DRAG_PIXELS * self.canvas().mapUnitsPerPixel():
            self._forget()
            self._action(first, point)

    def keyPressEvent(self, event: Any) -> None:
        """Esc abandons the pair."""
        if event.key() == Qt.Key.Key_Escape:
            self._forget()

    def _forget(self) -> None:
        if self._band is not None:
            self.canvas().scene().removeItem(self._band)
        self._first = self._band = None
