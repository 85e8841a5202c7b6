"""Designs the route in the background, and puts the design, or why there is none, on the map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtCore import QTimer

from ..formats.translation import tr
from ..solver.messages import Message
from . import display, work
from .basis import Basis
from .inputs import DEM, PRICES, gather, names_of

if TYPE_CHECKING:
    from .session import Session, Task


class Designing:
    """Keeps the session's `design`, `summary`, `before` and `problem`, and the recent designs that undo may want."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._recent: dict[Any, work.Design] = {}
        self._timer = QTimer(session)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.start)

    @property
    def is_waiting(self) -> bool:
        """Whether a design has been asked for and has not yet started."""
        return self._timer.isActive()

    def start_soon(self) -> None:
        """Changes that come together make one run."""
        self._timer.start(0)

    def cancel(self) -> None:
        """Drops a design that has not yet started."""
        self._timer.stop()

    def forget(self) -> None:
        """Drops that, and the recent designs."""
        self.cancel()
        self._recent = {}

    def task(self, inputs: Mapping[str, str], given: Mapping[str, Any], basis: Basis) -> Task:
        """The work of designing a route that was made on this basis."""
        names = names_of(self._session.project, inputs)
        context = work.Context(names, tuple(inputs.get(name) for name in DEM), basis.warnings)
        return partial(work.find_design, dict(given), context, self._recent)

    def start(self) -> None:
        """Designs the route as it stands."""
        session = self._session
        chosen, (nodes, pipes), basis = session.inputs_in_use(), session.route_layers, session.basis
        inputs = partial(gather, session.project, chosen, (*DEM, *PRICES), nodes=nodes, pipes=pipes)
        if basis.warnings and session.drops_edits(from_route=True):
            notes = [Message("Before the route was edited: {warning}", warning=warning) for warning in basis.warnings]
            basis = replace(basis, warnings=notes)
        session.run(tr("Designing…"), inputs, self.task(chosen, basis.over(session.given), basis), self.show, self.fail)

    def show(self, design: work.Design) -> None:
        """Puts the design on the map."""
        session = self._session
        session.design_due, session.problem = False, None
        if design is session.design:
            session.layers.remove("problems")
        else:
            self._replace(design)
            display.show_design(session.layers, design.layers, design.summary)
            session.designed.emit()
        session.changed.emit()
        session.ground_reader.read()

    def fail(self, problem: work.Problem) -> None:
        """A route that cannot be built shows no design."""
        session = self._session
        session.design_due, session.problem = False, problem.message
        self._replace(None)
        display.show_problem(session.layers, problem)
        session.designed.emit()
        session.changed.emit()

    def _replace(self, design: work.Design | None) -> None:
        session = self._session
        if session.summary:
            session.before = session.summary["total_cost"]
        session.design = design
        session.summary = design.summary | {"counts": design.counts, "inputs": design.inputs} if design else None
