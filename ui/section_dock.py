"""The long section's dock, with a cursor that is tied to the map both ways."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsDockWidget, QgsVertexMarker
from qgis.PyQt.QtCore import QBuffer, QRect, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter
from qgis.PyQt.QtSvg import QSvgGenerator
from qgis.PyQt.QtWidgets import QFileDialog, QVBoxLayout, QWidget

from ..formats.safe_write import write_file
from ..formats.translation import tr
from ..reports.design import look
from ..solver.messages import StandpostError
from .connections import Connections
from .section_chart import SectionChart, elevation_at
from .session import Session
from .widgets import button, row, text_label
from .wording import said

_IMAGE_SIZE = (1200, 480)
_NEAR_PIXELS = 14


class _View(QWidget):
    pointed = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.section: Any = None
        self.title = ""
        self.chainage: float | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(320, 190)

    def chart(self, width: int, height: int) -> SectionChart:
        return SectionChart(self.section, self.title, width, height, self.fontMetrics().height())

    def paintEvent(self, event: Any) -> None:
        if self.section:
            with QPainter(self) as painter:
                self.chart(self.width(), self.height()).draw(painter, self.chainage)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.section:
            self.pointed.emit(self.chart(self.width(), self.height()).chainage_at(event.pos().x()))

    def leaveEvent(self, event: Any) -> None:
        self.pointed.emit(None)


class SectionDock(QgsDockWidget):
    """The long section from the source to one node. It follows each new design."""

    def __init__(self, session: Session, canvas: Any) -> None:
        super().__init__(tr("Long section"))
        self.setObjectName("StandpostLongSection")
        self._session, self._canvas = session, canvas
        self._node = ""
        # The start and end chainage of each segment, and its line.
        self._segments: list[tuple[float, float, QgsGeometry]] = []
        self.marker = QgsVertexMarker(canvas)
        self.marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self.marker.setColor(QColor(look.PUMP))
        self.marker.setPenWidth(3)
        self.marker.setIconSize(14)
        self.marker.hide()
        self.view, self.reading = _View(), text_label()
        self._save = button(tr("Save image…"), self._choose_file, "/mActionSaveMapAsImage.svg")
        foot = row(self.reading, self._save)
        foot.setStretch(0, 1)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 0, 4, 4)
        layout.addWidget(self.view, 1)
        layout.addLayout(foot)
        self.view.pointed.connect(self._point_at)
        self._connections = Connections()
        self._connections.add(canvas.xyCoordinates, self._follow_map)
        self._connections.add(session.designed, self._refresh)
        self._connections.add(session.ground_worker.busy_changed, self._refresh)

    def close_down(self) -> None:
        """Lets go of the canvas."""
        self._connections.close()
        self._canvas.scene().removeItem(self.marker)

    def hideEvent(self, event: Any) -> None:
        """Hides the ring on the map with the dock."""
        self.marker.hide()

    def show_to(self, node: str) -> None:
        """Shows the section to the node with this id."""
        self._node = node
        self.setUserVisible(True)
        self._refresh()

    def save(self, path: Path) -> None:
        """Writes the chart as SVG if the path ends so, or else as PNG."""
        width, height = _IMAGE_SIZE
        buffer = QBuffer()
        if path.suffix.lower() == ".svg":
            device = QSvgGenerator()
            device.setOutputDevice(buffer)
            device.setResolution(self.view.logicalDpiY())
            device.setViewBox(QRect(0, 0, width, height))
        else:
            device = QImage(2 * width, 2 * height, QImage.Format.Format_RGB32)
            device.setDevicePixelRatio(2)
        with QPainter(device) as painter:
            painter.setFont(self.view.font())
            self.view.chart(width, height).draw(painter)
        if isinstance(device, QImage):
            device.save(buffer, "PNG")
        write_file(path, bytes(buffer.data()))

    def _choose_file(self) -> None:
        name, kind = QFileDialog.getSaveFileName(self, tr("Long section"), "", "PNG (*.png);;SVG (*.svg)")
        if name:
            try:
                self.save(Path(name if name.lower().endswith((".png", ".svg")) else f"{name}.{kind[:3].lower()}"))
            except StandpostError as error:
                self.reading.setText(said(error.message))

    def _refresh(self) -> None:
        from ..reports.design.long_section import route_to, section_along

        design = self._session.design
        self.view.section, self._segments = None, []
        if design and self._node in design.tree.feeder:
            tree, route = design.tree, route_to(design.tree, self._node)
            self._add_ground_profiles(tree, route)
            self.view.section = section_along(tree, route)
            self.view.title = f"{tree.name(route[0])} → {tree.name(self._node)}"
            start = 0.0
            for pipe in (pipe for node in route[1:] for pipe in tree.feeder[node].segments):
                line = QgsGeometry.fromPolylineXY([QgsPointXY(*xy) for xy in pipe.geometry.coords])
                self._segments.append((start, start + pipe.length_m, line))
                start += pipe.length_m
        self._save.setEnabled(self.view.section is not None)
        self._point_at(None)

    def _add_ground_profiles(self, tree: Any, route: list[str]) -> None:
        """Without this, the ground would be drawn straight from node to node."""
        if self._session.ground_reader.ground is None:
            return
        for node in route[1:]:
            link = tree.feeder[node]
            ends = (tree.nodes[link.start].elevation, tree.nodes[node].elevation)
            lines = [pipe.geometry for pipe in link.segments]
            with suppress(StandpostError):
                tree.tables.profiles[link.id] = self._session.ground_reader.ground.profile(lines, *ends)

    def _point_at(self, chainage: float | None) -> None:
        section, layer = self.view.section, self._session.layers.get("route_pipes")
        self.view.chainage = chainage
        self.view.update()
        self.marker.hide()
        if chainage is None or section is None or layer is None:
            self.reading.setText("" if section else tr("Click a node to see the long section from the source to it."))
            return
        ground, head, static = (elevation_at(line, chainage) for line in (section.ground, section.head, section.static))
        reading = tr("{km:.2f} km: ground {ground:.1f} m, pressure {pressure:.1f} m, static pressure {static:.1f} m")
        self.reading.setText(
            reading.format(km=chainage / 1000, ground=ground, pressure=head - ground, static=static - ground)
        )
        start, end, line = next((item for item in self._segments if chainage <= item[1]), self._segments[-1])
        place = line.interpolate(line.length() * min((chainage - start) / max(end - start, 1e-9), 1))
        if not place.isNull():
            self.marker.setCenter(self._canvas.mapSettings().layerToMapCoordinates(layer, place.asPoint()))
            self.marker.show()

    def _follow_map(self, point: QgsPointXY) -> None:
        layer, settings = self._session.layers.get("route_pipes"), self._canvas.mapSettings()
        if not (self._segments and self.isVisible() and layer is not None):
            return
        here = QgsGeometry.fromPointXY(settings.mapToLayerCoordinates(layer, point))
        start, end, line = min(self._segments, key=lambda item: item[2].distance(here))
        nearest = settings.layerToMapCoordinates(layer, line.nearestPoint(here).asPoint())
        near = line.length() and nearest.distance(point) < _NEAR_PIXELS * self._canvas.mapUnitsPerPixel()
        self._point_at(start + (end - start) * line.lineLocatePoint(here) / line.length() if near else None)
