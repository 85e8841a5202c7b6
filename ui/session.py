"""The plan in the open project: its inputs, settings, route and design. An edit of any starts a new design."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QLocale, QObject, QTimer, pyqtSignal

from ..formats.translation import tr
from ..jobs.designing import PRICE_INPUTS
from ..jobs.job import Request
from ..jobs.routepipes import ROUTE_INPUTS
from ..processing.geos import load_shapely
from ..processing.inputs import Inputs
from ..processing.raster import LayerRaster
from ..processing.snapshot import Snapshot
from ..solver.messages import InputError, Message, StandpostError
from ..solver.network.settings import DesignSettings
from . import display, plan_layers
from .background import Worker
from .connections import Connections
from .edits import Editor
from .history import History
from .own_layers import OwnLayers
from .records import Record, features_for
from .route import Route, Spot

if TYPE_CHECKING:
    from .ground import Ground
    from .work import Design

INPUTS = {item.name: item for item in (*ROUTE_INPUTS, *PRICE_INPUTS)}
ROUTE_ROLES = ("route_nodes", "route_pipes")
_PRICES = ("catalogue", "tank_costs")
_LAND = ("roads", "road_class_field", "dem")


def local_settings() -> dict[str, Any]:
    """What a new plan starts with. Where the decimal mark is a comma, a cost of 1,369 would be read as 1.369."""
    locale = QLocale()
    if locale.decimalPoint() != ",":
        return {}
    return {"digit_grouping": "point" if locale.groupSeparator() == "." else "space"}


class Session(QObject):
    """`inputs` are layer ids and field names, and `given` the settings that differ from their defaults.

    `summary` is that of the design on the map, and `before` the total of the one before. After a project is opened
    there is a summary but no `design`, until one is wanted.
    """

    changed = pyqtSignal()
    designed = pyqtSignal()
    routed = pyqtSignal()
    replaced = pyqtSignal()
    refused = pyqtSignal(object)

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self.project, self.layers = project, OwnLayers(project)
        self.worker, self.ground_worker = Worker(self), Worker(self)
        self.history: History | None = None
        self.follow_roads = True
        self._recent: dict[Any, Design] = {}
        self._waiting: list[Callable[[], None]] = []
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._design_now)
        self._watched, self._connections = Connections(), Connections()
        self._connections.add(project.layersWillBeRemoved, self._before_removal)
        self.worker.busy_changed.connect(self.changed)
        self.reset()

    def reset(self) -> None:
        self._let_go()
        self.inputs: dict[str, str] = {}
        self.given: dict[str, Any] = local_settings()
        self.alternatives: dict[str, dict[str, Any]] = {}
        self.summary: dict[str, Any] | None = None
        self.before: float | None = None
        self.design: Design | None = None
        self.ground: Ground | None = None
        self.problem: Message | None = None
        self.route_warnings: list[Message] = []
        self.layers.restore({})
        self.announce_all()

    def announce_all(self) -> None:
        for signal in (self.replaced, self.designed, self.changed):
            signal.emit()

    def close(self) -> None:
        self._connections.close()
        self._let_go()
        self.worker.close()
        self.ground_worker.close()
        self.design = self.ground = None

    @property
    def busy(self) -> bool:
        return self.worker.busy or self._timer.isActive()

    def set_input(self, name: str, value: str) -> None:
        if self.inputs.get(name, "") == value:
            return
        self.inputs[name] = value
        self.watch()
        if name in _LAND:
            self._forget_ground()
        if name in ("dem", *_PRICES):
            self.redesign()

    def set_settings(self, given: dict[str, Any], bear_on_design: bool) -> None:
        if given == self.given:
            return
        self.given = given
        self.project.setDirty(True)
        self.redesign() if bear_on_design else self._forget_ground()

    def plan(self, from_route: bool = False) -> None:
        """Routes from the input layers, or between the villages and the source as they have been edited."""
        places = ("villages", "population_field", "source")
        names = [name for name in INPUTS if not (from_route and name in places)]
        self._timer.stop()
        self._start(tr("Routing…"), "find_route", names, {"nodes": "route_nodes"} if from_route else {}, self._routed)

    def redesign(self) -> None:
        """Soon, so that changes which come together make one run."""
        if self.history:
            self.worker.cancel()
            self._timer.start(0)
            self.changed.emit()

    def wake(self) -> None:
        """Works out again what a project file does not hold."""
        if self.history and not (self.design or self.problem or self.busy):
            self.redesign()

    def stop(self) -> None:
        self._timer.stop()
        self.worker.cancel()
        self._fail(Message("Stopped."))

    def edit(self, title: str, action: Callable[[Editor], object]) -> None:
        """One step of undo. It waits, if it must, for the roads and the DEM to be read."""
        if self.history is None:
            return
        if self.ground is None:
            self._waiting.append(partial(self.edit, title, action))
            self._survey()
            return
        try:
            with self.history.step(title):
                route = Route(*map(self.layers.get, ROUTE_ROLES))
                joint = Request({}, self.given).settings(DesignSettings).ridge_pressure
                action(Editor(route, self.ground, self.follow_roads, joint))
                route.orient()
        except StandpostError as error:
            self.refused.emit(error.message)

    def set_route(self, title: str, crs: QgsCoordinateReferenceSystem, *records: list[Record]) -> None:
        """`records` are those of the nodes and of the pipes. In place of another route, this is a step of undo."""
        layers = [self.layers.get(role) for role in ROUTE_ROLES]
        if self.history and layers[0].crs() == crs:
            with self.history.step(title):
                for layer, new in zip(layers, records):
                    layer.deleteFeatures(layer.allFeatureIds())
                    layer.addFeatures(features_for(layer, new))
        else:
            self.layers.remove(*ROUTE_ROLES)
            for role, make, new in zip(ROUTE_ROLES, (plan_layers.route_nodes, plan_layers.route_pipes), records):
                layer = self.layers.show(role, make(crs), editable=True)
                layer.dataProvider().addFeatures(features_for(layer, new))
            self.take_up_route()
            self.redesign()
            self.routed.emit()
        self._forget_ground()

    def take_up_route(self) -> None:
        nodes, pipes = map(self.layers.get, ROUTE_ROLES)
        if nodes is not None and pipes is not None:
            self.history = History(nodes, pipes)
            self.history.changed.connect(self._edited)
        self.watch()

    def watch(self) -> None:
        """Follows edits of the prices and the roads, and nodes that QGIS's own tools move."""
        self._watched.close()
        slots = {"roads": self._forget_ground, **dict.fromkeys(_PRICES, self.redesign)}
        for name, slot in slots.items():
            layer = self.project.mapLayer(self.inputs.get(name, ""))
            for signal in (layer.undoStack().indexChanged, layer.subsetStringChanged) if layer is not None else ():
                self._watched.add(signal, lambda *_, slot=slot: slot())
        if self.history:
            self._watched.add(self.layers.get("route_nodes").geometryChanged, self._node_moved)

    def gather(self, names: Any, own: dict[str, str]) -> Inputs:
        """Snapshots of these inputs, and of the panel's own layers under the names that the job knows."""
        inputs = Inputs({name: Snapshot(self.layers.get(role)) for name, role in own.items()})
        for item in map(INPUTS.__getitem__, names):
            value = self.inputs.get(item.name, "")
            layer = self.project.mapLayer(value)
            if item.kind == "field":
                inputs.values.update({item.name: value} if value else {})
            elif layer is not None and layer.isValid():
                held = LayerRaster(layer) if isinstance(layer, QgsRasterLayer) else Snapshot(layer)
                inputs.add_layer(item.name, layer, held)
            elif value or not item.optional:
                raise InputError("{label}: choose a layer that opens in QGIS.", label=tr(item.label))
        return inputs

    def _start(self, title: str, task: str, names: Any, own: dict[str, str], done: Any, *more: Any) -> None:
        def finish(answer: Any) -> None:
            from .work import Problem

            self._fail(answer.message, answer.places, answer.crs) if isinstance(answer, Problem) else done(answer)

        try:
            self.worker.start(
                title, self._work(task, names, own, *more), finish, lambda error: self._fail(error.message)
            )
        except StandpostError as error:
            self.worker.cancel()
            self._fail(error.message)

    def _work(self, task: str, names: Any, own: dict[str, str], *more: Any) -> Callable[[Any], Any]:
        inputs, given = self.gather(names, own), dict(self.given)

        def run(monitor: Any) -> Any:
            load_shapely()
            # Imported here, so that QGIS does not stand still while pandas loads.
            from . import work

            return getattr(work, task)(inputs, given, monitor, *more)

        return run

    def _routed(self, route: Any) -> None:
        self.route_warnings = route.warnings
        self.set_route(tr("Plan"), route.crs, route.nodes, route.pipes)

    def _edited(self) -> None:
        self.project.setDirty(True)
        self.redesign()

    def _design_now(self) -> None:
        own = dict(zip(("nodes", "pipes"), ROUTE_ROLES))
        self._start(tr("Designing…"), "find_design", ("dem", *_PRICES), own, self._show, self._recent)

    def _show(self, design: Design) -> None:
        self.before = self.summary["total_cost"] if self.summary else self.before
        self.design, self.summary, self.problem = design, design.summary | {"counts": design.counts}, None
        display.show_design(self.layers, design.layers, design.summary)
        self.designed.emit()
        if self.ground is None:
            self._survey()

    def _fail(self, message: Message, places: Any = (), crs: Any = None) -> None:
        """No design stays on the map that is not the design of the route on the map."""
        self.before = self.summary["total_cost"] if self.summary else self.before
        self.design, self.summary, self.problem = None, None, message
        display.show_problem(self.layers, message.text(tr), places, crs)
        self.designed.emit()
        self.changed.emit()

    def _survey(self) -> None:
        def done(ground: Ground) -> None:
            self.ground, waiting, self._waiting = ground, self._waiting, []
            for edit in waiting:
                edit()

        def failed(error: StandpostError) -> None:
            if self._waiting:
                self.refused.emit(error.message)
            self._waiting = []

        try:
            if not self.ground_worker.busy:
                work = self._work("survey", _LAND, {"nodes": "route_nodes"})
                self.ground_worker.start(tr("Reading the roads…"), work, done, failed)
        except StandpostError as error:
            failed(error)

    def _forget_ground(self) -> None:
        self.ground_worker.cancel()
        self.ground = None
        self._recent, self._waiting = {}, []

    def _node_moved(self, fid: int, geometry: Any) -> None:
        """By one of QGIS's own tools, which leave its level and its pipes behind."""
        if self.history and not self.history.busy and self.layers.get("route_nodes").isEditCommandActive():
            spot = Spot(QgsPointXY(geometry.vertexAt(0)), fid)
            QTimer.singleShot(0, lambda: self.edit(tr("Move"), lambda editor: editor.move(spot, spot)))

    def _before_removal(self, removed: list[Any]) -> None:
        ids = {layer if isinstance(layer, str) else layer.id() for layer in removed}
        if self.history and ids & {self.layers.ids.get(role) for role in ROUTE_ROLES}:
            self._let_go()
            self.design = self.summary = self.before = self.problem = None
            self.designed.emit()
            self.changed.emit()

    def _let_go(self) -> None:
        self._timer.stop()
        self._watched.close()
        if self.history:
            self.history.close()
        self.history = None
        self.worker.cancel()
        self._forget_ground()
