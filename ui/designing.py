"""Designs the route in the background, and puts the design, or why there is none, on the map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtCore import QTimer

from ..formats.translation import tr
from ..processing.inputs import Inputs
from ..solver.messages import Message, StandpostError
from . import design_work, display, work
from .basis import Basis
from .inputs import DEM, OF_A_DESIGN, ROUTING, gather, names_of
from .served import Buildings

if TYPE_CHECKING:
    from .session import Session, Task


class Designing:
    """Keeps the session's `design`, `summary`, `before` and `problem`.

    `figures` are those of a design whose cost is known, and whose layers are still being made. `trouble` is the last
    problem, with its places.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self.recent = design_work.RecentWork()
        self.figures: dict[str, Any] | None = None
        self.trouble: work.Problem | None = None
        self._timer = QTimer(session)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.start)

    @property
    def is_waiting(self) -> bool:
        """Whether a design has been asked for and has not yet started."""
        return self._timer.isActive()

    def start_soon(self) -> None:
        """Changes that come together make one run."""
        self.figures = None
        self._timer.start(0)

    def cancel(self) -> None:
        """Drops a design that has not yet started."""
        self.figures = None
        self._timer.stop()

    def forget(self) -> None:
        """Drops that, and all that earlier designs left."""
        self.cancel()
        self.recent = design_work.RecentWork()

    def task(self, inputs: Mapping[str, str], given: Mapping[str, Any], basis: Basis) -> Task:
        """The work of designing a route that was made on this basis."""
        names = names_of(self._session.project, inputs)
        buildings = self._buildings(inputs) if basis.from_buildings else None
        dem = tuple(inputs.get(name) for name in DEM)
        context = design_work.Context(names, dem, basis.warnings, basis.facts, basis.drawn, buildings)
        return partial(design_work.find_design, dict(given), context, self.recent)

    def start(self) -> None:
        """Designs the route as it stands."""
        session = self._session
        chosen, (nodes, pipes), basis = session.inputs_in_use(), session.route_layers, session.basis
        names = OF_A_DESIGN if basis.drawn and not chosen.get("dem") else (*DEM, *OF_A_DESIGN)
        inputs = partial(gather, session.project, chosen, names, nodes=nodes, pipes=pipes)
        if basis.warnings and session.drops_edits(from_route=True):
            notes = [Message("Before the route was edited: {warning}", warning=warning) for warning in basis.warnings]
            basis = replace(basis, warnings=notes)
        task = self.task(chosen, basis.over(session.given), basis)
        session.run(tr("Designing…"), inputs, task, self.show, self.fail, self._show_figures)

    def show(self, design: work.Design) -> None:
        """Puts the design on the map, and starts on its bound."""
        session = self._session
        session.design_due, session.problem, self.figures = False, None, None
        if design is session.design:
            session.layers.remove("problems")
        else:
            self._replace(design)
            display.show_design(session.layers, design.layers, design.summary)
            session.designed.emit()
        if bounded := design.bounded:
            session.run(tr("Bound…"), Inputs, lambda _, monitor: bounded(monitor), self._show_bound, self.fail)
        session.changed.emit()
        session.ground_reader.read()

    def fail(self, problem: work.Problem) -> None:
        """A route that cannot be built shows no design."""
        session = self._session
        session.design_due, session.problem, self.figures = False, problem.message, None
        self.trouble = problem
        self._replace(None)
        display.show_problem(session.layers, problem)
        session.designed.emit()
        session.changed.emit()

    def _buildings(self, chosen: Mapping[str, str]) -> Buildings:
        session = self._session
        shown = {role: session.layers.get(role) for role in ("buildings", "villages", "standposts")}
        own = {role: layer for role, layer in shown.items() if layer is not None}
        try:
            inputs = gather(session.project, chosen, ROUTING)
        except StandpostError:
            # Only an edit of the standposts needs them, and that says so.
            inputs = Inputs()
        return Buildings(inputs, gather(session.project, {}, (), **own), session.summary or {})

    def _show_figures(self, figures: dict[str, Any]) -> None:
        self.figures = figures
        self._session.changed.emit()

    def _show_bound(self, design: work.Design) -> None:
        self._hold(design)
        display.show_costs(self._session.layers, design.summary)

    def _replace(self, design: work.Design | None) -> None:
        if summary := self._session.summary:
            self._session.before = summary["total_cost"]
        self._hold(design)

    def _hold(self, design: work.Design | None) -> None:
        session = self._session
        session.design = design
        session.summary = design.summary | {"counts": design.counts, "inputs": design.inputs} if design else None
