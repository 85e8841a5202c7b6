"""The scheme in the open project: its inputs, settings, route and design. A change of any starts a new design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QLocale, QObject, QTimer, pyqtSignal

from ..formats.translation import tr
from ..jobs.job import Request
from ..processing.inputs import Inputs
from ..solver.messages import Message, StandpostError
from ..solver.monitor import Monitor
from ..solver.network.settings import DesignSettings
from . import demands, display, panel_layers, work
from .background import Worker
from .basis import Basis, layer_fingerprint, route_fingerprint
from .connections import Connections
from .designing import Designing
from .ground_reader import GroundReader
from .history import History
from .input_watch import InputWatch
from .inputs import AT_ONCE, DEM, OF_A_DESIGN, layers_of
from .native_edits import NativeEdits
from .own_layers import ROUTE_ROLES, OwnLayers
from .planning import Planning
from .population_field import apply_population_field
from .records import Record, features_for, records_of, refill
from .route import Route, Spot
from .tank_edits import TankEditor

Task = Callable[[Inputs, Monitor], Any]


def local_settings() -> dict[str, Any]:
    """What a new scheme starts with. Where the decimal mark is a comma, a cost of 1,369 would be read as 1.369."""
    locale = QLocale()
    if locale.decimalPoint() != ",":
        return {}
    return {"digit_grouping": "point" if locale.groupSeparator() == "." else "space"}


@dataclass(frozen=True)
class Choices:
    """All but the route that undo and an alternative bring back. `source` holds the source placed by a click."""

    inputs: dict[str, str]
    given: dict[str, Any]
    basis: Basis
    source: list[Record]


class Session(QObject):
    """`inputs` are layer ids and field names, and `given` the settings that differ from their defaults.

    `summary` is that of the design on the map, and `before` the total of the one before. After a project is opened
    there is a summary but no `design`, until one is wanted. `design_due` means that something has changed since the
    design on the map was made. `problem` is why there is no design, and `notice` why Plan changed nothing.
    """

    basis: Basis
    summary: dict[str, Any] | None
    before: float | None
    design: work.Design | None
    design_due: bool
    problem: Message | None
    notice: Message | None

    changed = pyqtSignal()
    designed = pyqtSignal()
    routed = pyqtSignal()
    previewed = pyqtSignal()
    replaced = pyqtSignal()
    refused = pyqtSignal(object)

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self.project, self.layers = project, OwnLayers(project)
        self.worker, self.ground_worker, self._field_worker = Worker(self), Worker(self), Worker(self)
        self.ground_reader = GroundReader(self, self.ground_worker)
        self.history: History | None = None
        self.follow_roads = True
        self._planning: Planning | None = None
        self.designing = Designing(self)
        self._native = NativeEdits(self)
        self._watch = InputWatch(project, self.layers, self._input_edited)
        self._connections = Connections()
        self._connections.add(project.layersWillBeRemoved, self._before_removal)
        self._connections.add(project.layersRemoved, self._after_removal)
        for worker in (self.worker, self._field_worker):
            worker.busy_changed.connect(self.changed)
        self.reset()

    def reset(self) -> None:
        """Forgets the scheme, as when its project closes."""
        self._end_planning()
        self._let_go()
        self.inputs: dict[str, str] = {}
        self.given: dict[str, Any] = local_settings()
        self.alternatives: dict[str, dict[str, Any]] = {}
        self.layers.restore({})
        self.announce_all()

    def announce_all(self) -> None:
        """Makes every page show the session afresh."""
        for signal in (self.replaced, self.designed, self.changed):
            signal.emit()

    def close(self) -> None:
        """Lets go of the project, and waits for work in the background to stop."""
        self._connections.close()
        self._end_planning()
        self._let_go()
        for worker in (self.worker, self.ground_worker, self._field_worker):
            worker.close()

    @property
    def busy(self) -> bool:
        """Whether a route or a design is on its way."""
        return self.worker.busy or self._field_worker.busy or self.designing.is_waiting

    @property
    def can_keep_best(self) -> bool:
        """Whether Plan is searching, and has a route that Stop would keep."""
        return self._planning is not None and self._planning.can_keep

    @property
    def is_planning(self) -> bool:
        """Whether the scheme on the map is about to be replaced."""
        return self._planning is not None

    @property
    def ready(self) -> bool:
        """Whether there is a design of the route as it stands, to keep, check or save."""
        return self.design is not None and not (self.busy or self.design_due)

    @property
    def route_layers(self) -> list[QgsVectorLayer]:
        """The route's nodes and its pipes."""
        return [self.layers.get(role) for role in ROUTE_ROLES]

    def choices(self) -> Choices:
        """The choices as they stand."""
        source = self.layers.get("source")
        return Choices(dict(self.inputs), dict(self.given), self.basis, [] if source is None else records_of(source))

    def chosen_basis(self) -> Basis:
        """What Plan would route from now."""
        return Basis.of(self.inputs, self.given, self._watch.fingerprints(self.inputs))

    def outdated(self) -> dict[str, str]:
        """The labels, by name, of the layers and settings that have changed since the route was made."""
        return self.basis.differences(self.chosen_basis()) if self.history else {}

    def inputs_in_use(self) -> dict[str, str]:
        """The inputs of the scheme on the map. Another DEM counts only once the route's own has been removed."""
        if self.basis.drawn:
            return dict(self.inputs)
        inputs = {**self.inputs, **self.basis.inputs}
        if None in layers_of(self.project, (inputs.get(name, "") for name in DEM)) or not inputs.get("dem"):
            inputs.update({name: self.inputs.get(name, "") for name in DEM})
        return inputs

    def route_fingerprint(self) -> str:
        """Changes with any edit of the route."""
        return route_fingerprint(self.route_layers, demands.demand_settings(self.given))

    def drops_edits(self, from_route: bool) -> bool:
        """Whether Plan, or with `from_route` Route again, would replace something that the user has edited."""
        if self.history is None:
            return False
        return self.basis.route != self.route_fingerprint() or (self.basis.edited_places and not from_route)

    def set_input(self, name: str, value: str) -> None:
        """Chooses one layer, by its id, or one field."""
        self.set_inputs({name: value})

    def set_inputs(self, values: Mapping[str, str]) -> None:
        """Chooses layers and fields, as one step of undo."""
        changed = {name for name, value in values.items() if self.inputs.get(name, "") != value}
        if changed:
            self._choose(tr("Layers"), lambda: self.inputs.update(values))
        if "population_field" in changed and not (self._planning or self.basis.drawn):
            apply_population_field(self, self._field_worker)

    def set_settings(self, given: dict[str, Any]) -> None:
        """Replaces the settings, as one step of undo. The demands on the route follow."""

        def change() -> None:
            old, new = demands.demand_settings(self.given), demands.demand_settings(given)
            self.given = given
            if self.history and old != new:
                demands.apply_settings(Route(*self.route_layers), old, new)

        if given != self.given:
            self.project.setDirty(True)
            self._choose(tr("Settings"), change)

    def choose_source(self, point: QgsPointXY, crs: QgsCoordinateReferenceSystem) -> None:
        """Makes a clicked point the source that Plan will use."""
        self._choose(tr("Place the source"), lambda: self._put_source(point, crs))
        self.replaced.emit()

    def place_source(self, spot: Spot) -> None:
        """Joins a new source to the route, and makes it the one that Plan will use."""

        def place(editor: TankEditor) -> None:
            # One of several cannot stand for them all in the next Plan.
            if (node := editor.place_source(spot)) and len(Route(*self.route_layers).sources) == 1:
                layer = self._put_source(node.points[0], self.route_layers[0].crs())
                self.basis = self.basis.with_input("source", layer.id(), layer_fingerprint(layer))
                self._watch.follow(self.inputs)
                self.replaced.emit()

        self.edit(tr("Place the source"), place)

    def plan(self, from_route: bool = False) -> None:
        """Routes from the input layers, or between the villages and the source as they have been edited."""
        self.designing.forget()
        self._field_worker.cancel()
        self._end_planning()
        self.notice = None
        self._planning = Planning(self, from_route)
        self._planning.start()

    def take_scheme(self, title: str, route: work.NewRoute, basis: Basis, design: work.Design | None) -> None:
        """Puts what Plan has made on the map. Without a `design`, one is started."""
        self._end_planning()
        moved = self.history is not None and any(
            self.basis.inputs.get(name, "") != basis.inputs[name] for name in ("villages", "buildings")
        )
        self.set_route(title, route.crs, route.nodes, route.pipes, replace(self.choices(), basis=basis), fresh=True)
        if design:
            self.designing.cancel()
            self.designing.show(design)
        if moved:
            self.routed.emit()

    def start_from(self, inputs: Callable[[], Inputs], task: Task, done: Callable[[Any], object]) -> None:
        """Reads a drawn network or a scheme file in the background."""

        def failed(problem: work.Problem) -> None:
            if self.history is None:
                self.designing.fail(problem)
                return
            self.notice = problem.message
            if problem.places:
                display.mark_problem(self.layers, problem)
            self.changed.emit()

        self._end_planning()
        self.designing.cancel()
        self.notice = None
        self.run(tr("Reading…"), inputs, task, done, failed)

    def take_drawn(self, route: work.NewRoute, inputs: dict[str, str], given: dict[str, Any]) -> None:
        """Makes a network that was not routed the first route of this scheme."""
        basis = Basis(warnings=route.warnings, drawn=True)
        self.set_route("", route.crs, route.nodes, route.pipes, Choices(inputs, given, basis, []))
        self.project.setDirty(True)

    def plan_failed(self, problem: work.Problem) -> None:
        """Says why Plan has made nothing. A scheme that is on the map stays there."""
        self._end_planning()
        if self.history is None:
            self.designing.fail(problem)
            return
        self.notice = Message("The scheme on the map is unchanged, as Plan failed. {reason}", reason=problem.message)
        if problem.places:
            display.mark_problem(self.layers, problem)
        self.changed.emit()

    def redesign(self) -> None:
        """Designs the route soon, so that changes which come together make one run."""
        if self.history:
            self._end_planning()
            self.notice, self.design_due = None, True
            self.worker.cancel()
            self.designing.start_soon()
            self.changed.emit()

    def wake(self) -> None:
        """Works out again what a project file does not hold."""
        if self.history and not (self.design or self.problem or self.busy or self.design_due):
            self.redesign()

    def stop(self) -> None:
        """Ends a search with its best route so far. Any other work is dropped, and what is on the map stays."""
        if self._planning and self._planning.can_keep:
            self._planning.keep_best()
            self.changed.emit()
        else:
            self._cancel()

    def _cancel(self) -> None:
        planning = self._planning
        self._end_planning()
        self.designing.cancel()
        self.worker.cancel()
        self._field_worker.cancel()
        if planning:
            self.notice = Message("Stopped. The scheme on the map is unchanged." if self.history else "Stopped.")
        self.changed.emit()

    def edit(self, title: str, action: Callable[[TankEditor], object]) -> None:
        """One step of undo. It waits, if it must, for the roads and the DEM to be read."""
        if self.history is None:
            return
        if (ground := self.ground_reader.ground) is None:
            self.ground_reader.read(partial(self.edit, title, action))
            return
        try:
            with self.history.step(title):
                route = Route(*self.route_layers)
                action(TankEditor(route, ground, self.follow_roads, Request({}, self.given).settings(DesignSettings)))
                route.orient()
        except StandpostError as error:
            self.refused.emit(error.message)

    def set_route(
        self,
        title: str,
        crs: QgsCoordinateReferenceSystem,
        nodes: list[Record],
        pipes: list[Record],
        choices: Choices,
        fresh: bool = False,
    ) -> None:
        """In place of another route, this is a step of undo. A `fresh` route is one with no edits yet."""

        def adopt() -> None:
            self._adopt(choices)
            if fresh:
                self.basis = replace(self.basis, route=self.route_fingerprint())

        if self.history and self.route_layers[0].crs() == crs:
            with self.history.step(title):
                for layer, new in zip(self.route_layers, (nodes, pipes)):
                    layer.deleteFeatures(layer.allFeatureIds())
                    layer.addFeatures(features_for(layer, new))
                adopt()
        else:
            self.layers.remove(*ROUTE_ROLES)
            for role, make, new in zip(ROUTE_ROLES, panel_layers.ROUTE_LAYERS, (nodes, pipes)):
                layer = self.layers.show(role, make(crs), editable=True)
                layer.dataProvider().addFeatures(features_for(layer, new))
            adopt()
            self.take_up_route()
            self.redesign()
            self.routed.emit()
        self.ground_reader.forget()

    def take_up_route(self) -> None:
        """Starts to follow the route's layers, if the project has them."""
        nodes, pipes = self.route_layers
        if nodes is not None and pipes is not None:
            self.history = History(nodes, pipes, self.choices, self._adopt)
            self.history.changed.connect(self._edited)
            self._native.follow(nodes)
        self._watch.follow(self.inputs)

    def run(
        self,
        title: str,
        inputs: Callable[[], Inputs],
        task: Task,
        done: Callable[[Any], object],
        failed: Callable[[work.Problem], None],
        previewed: Callable[[Any], object] | None = None,
    ) -> None:
        """Gathers the inputs now and runs the task in the background, in place of any that is running."""
        try:
            self.worker.start(
                title,
                work.with_inputs(task, inputs()),
                lambda answer: failed(answer) if isinstance(answer, work.Problem) else done(answer),
                lambda error: failed(work.Problem(error.message)),
                self._cancel,
                previewed,
            )
        except StandpostError as error:
            self.worker.cancel()
            failed(work.Problem(error.message))

    def _end_planning(self) -> None:
        self._planning = None
        self.layers.remove("search")

    def _choose(self, title: str, change: Callable[[], object]) -> None:
        """A Plan that is under way starts again, or it would put old choices on the map."""
        planning = self._planning
        with self.history.step(title) if self.history else nullcontext():
            change()
            self._watch.follow(self.inputs)
        self.ground_reader.forget_if_outdated()
        if planning:
            self.plan(planning.from_route)

    def _adopt(self, choices: Choices) -> None:
        self.inputs, self.given, self.basis = dict(choices.inputs), dict(choices.given), choices.basis
        if choices.source and (layer := self.layers.get("source")) is not None:
            refill(layer, features_for(layer, choices.source))
        self.ground_reader.forget_if_outdated()
        self._watch.follow(self.inputs)
        self.replaced.emit()

    def _put_source(self, point: QgsPointXY, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
        layer = display.show_source(self.layers, point, crs)
        self.inputs["source"] = layer.id()
        return layer

    def _edited(self) -> None:
        self.project.setDirty(True)
        self.redesign()

    def _input_edited(self, name: str) -> None:
        if name in ("roads", "avoid"):
            self.ground_reader.forget()
        if name in (OF_A_DESIGN if self.basis.drawn else AT_ONCE):
            if self._planning:
                self.plan(self._planning.from_route)
            else:
                self.redesign()
        self.changed.emit()

    def _before_removal(self, removed: list[Any]) -> None:
        ids = {layer if isinstance(layer, str) else layer.id() for layer in removed}
        if self.history and ids & {self.layers.ids.get(role) for role in ROUTE_ROLES}:
            self._let_go()
            # Not at once: QGIS is in the middle of removing layers, and may be removing these too.
            QTimer.singleShot(0, self._clear_map)
            self._watch.follow(self.inputs)
            self.designed.emit()
            self.changed.emit()

    def _clear_map(self) -> None:
        if self._planning is None:
            self.layers.remove("search")
        if self.history is None and self.summary is None:
            display.clear_design(self.layers)

    def _after_removal(self, ids: list[str]) -> None:
        if self.history and {self.inputs.get(name) for name in AT_ONCE} & set(ids):
            self.redesign()
        elif self.history and set(self.inputs.values()) & set(ids):
            self.changed.emit()

    def _let_go(self) -> None:
        self.designing.forget()
        self._watch.close()
        self._native.close()
        if self.history:
            self.history.close()
        self.history = self._planning = None
        self.basis, self.design_due = Basis(), False
        self.summary = self.before = self.design = self.problem = self.notice = None
        self.worker.cancel()
        self._field_worker.cancel()
        self.ground_reader.forget()
