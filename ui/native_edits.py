"""Completes what QGIS's own tools do to the route's nodes. Each completion is a second step of undo."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer

from ..formats.translation import tr
from . import demands
from .connections import Connections
from .route import Route, Spot

if TYPE_CHECKING:
    from .session import Session


class NativeEdits:
    """A moved node gets its elevation and its pipes, and a typed population its demand."""

    def __init__(self, session: Session) -> None:
        self._session, self._connections = session, Connections()
        self._before: dict[int, demands.Village] = {}

    def follow(self, nodes: QgsVectorLayer) -> None:
        """Starts to follow the layer of the route's nodes."""
        self._connections.add(nodes.geometryChanged, self._moved)
        self._connections.add(nodes.editCommandStarted, self._started)
        self._connections.add(nodes.editCommandEnded, self._ended)

    def close(self) -> None:
        """Stops following it."""
        self._connections.close()

    @property
    def _by_qgis(self) -> bool:
        return self._session.history is not None and not self._session.history.busy

    def _moved(self, fid: int, geometry: QgsGeometry) -> None:
        if self._by_qgis and self._session.route_layers[0].isEditCommandActive():
            spot = Spot(QgsPointXY(geometry.vertexAt(0)), fid)
            QTimer.singleShot(0, lambda: self._session.edit(tr("Move"), lambda editor: editor.move(spot, spot)))

    def _started(self, title: str) -> None:
        if self._by_qgis:
            self._before = demands.villages_of(self._session.route_layers[0])

    def _ended(self) -> None:
        if self._by_qgis:
            after = demands.villages_of(self._session.route_layers[0])
            if due := demands.due(self._before, after, demands.demand_settings(self._session.given)):
                QTimer.singleShot(0, lambda: self._fill(due))

    def _fill(self, due: dict[int, float]) -> None:
        if history := self._session.history:
            with history.step(tr("Population")):
                route = Route(*self._session.route_layers)
                for fid in due.keys() & route.nodes.keys():
                    route.change(route.nodes[fid], demand_lps=due[fid])
