"""The design's warnings as a list. A click on one zooms to the places that it names."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qgis.core import QgsApplication, QgsCoordinateTransform, QgsGeometry, QgsPointXY, QgsProject, QgsRectangle
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from ..formats.translation import tr
from .wording import said
from .work import Problem

# The map's scale for one place.
_SCALE = 8000


class WarningList(QListWidget):
    """The first click shows all of a warning's places, and each further click the next one."""

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas = canvas
        self._shown: list[Problem] = []
        self._last = (-1, 0)
        self.setWordWrap(True)
        self.setIconSize(QSize(16, 16))
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setAlternatingRowColors(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setAccessibleName(tr("Warnings"))
        self.itemClicked.connect(lambda item: self.zoom_to(self.row(item)))

    def texts(self) -> list[str]:
        """Each line of the list."""
        return [self.item(row).text() for row in range(self.count())]

    def show_warnings(self, warnings: Sequence[Problem]) -> None:
        """Fills the list. The same warnings leave it as it is scrolled."""
        by_text = {said(warning.message): warning for warning in warnings}
        self._shown = list(by_text.values())
        if list(by_text) == self.texts():
            return
        self.clear()
        self._last = (-1, 0)
        for text, warning in by_text.items():
            icon = "/mActionZoomToSelected.svg" if warning.places else "/mIconWarning.svg"
            item = QListWidgetItem(QgsApplication.getThemeIcon(icon), text, self)
            hint = tr("Click to see the places on the map, and again for each in turn.") if warning.places else ""
            item.setToolTip(f"<p>{escape(text)}</p><p><i>{escape(hint)}</i></p>")

    def keyPressEvent(self, event: Any) -> None:
        """Enter does what a click does."""
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentRow() >= 0:
            self.zoom_to(self.currentRow())
        else:
            super().keyPressEvent(event)

    def zoom_to(self, row: int) -> None:
        """Shows the places of the warning in this row, and makes them flash."""
        warning, canvas = self._shown[row], self._canvas
        if not warning.places:
            return
        turn = (self._last[1] + 1) % (len(warning.places) + 1) if self._last[0] == row else 0
        self._last = (row, turn)
        crs = canvas.mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(warning.crs, crs, QgsProject.instance())
        places = warning.places[turn - 1 : turn] if turn else warning.places
        points = [to_map.transform(QgsPointXY(*place)) for place in places]
        extent: QgsRectangle = QgsGeometry.fromMultiPointXY(points).boundingBox()
        if len(points) > 1:
            extent.grow(0.15 * max(extent.width(), extent.height()))
            canvas.setExtent(extent)
        canvas.setCenter(extent.center())
        if crs.isValid() and warning.crs and warning.crs.isValid() and (len(points) == 1 or canvas.scale() < _SCALE):
            canvas.zoomScale(_SCALE)
        canvas.refresh()
        canvas.flashGeometries([QgsGeometry.fromPointXY(point) for point in points])
