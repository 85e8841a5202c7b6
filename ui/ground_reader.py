"""Reads the roads and the DEM in the background, and keeps them for the edits that follow."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from ..formats.translation import tr
from ..solver.messages import InputError, StandpostError
from . import work
from .background import Worker
from .inputs import DEM, GROUND, gather

if TYPE_CHECKING:
    from .ground import Ground
    from .session import Session


class _NoGround:
    """Without a map and a DEM, rules can still be set, but nothing can be measured or laid."""

    def hill_limit(self, point: Any) -> None:
        return None

    def __getattr__(self, name: str) -> Any:
        raise InputError("This edit needs a network with a CRS, and a DEM. Choose the DEM on the page Layers.")


class GroundReader:
    """`ground` is None until it has been read."""

    def __init__(self, session: Session, worker: Worker) -> None:
        self._session, self._worker = session, worker
        self.ground: Ground | None = None
        self._waiting: list[Callable[[], None]] = []
        self._read_for: Any = None

    def read(self, then: Callable[[], None] | None = None) -> None:
        """Starts to read the ground, unless that is done or under way. `then` is called once it has been read."""
        session = self._session
        self._waiting += [then] if then else []
        if self.ground is not None or self._worker.busy:
            return
        self._read_for = chosen, basis = self._choices()
        if basis.drawn and not (chosen["dem"] and session.route_layers[0].crs().isValid()):
            self._done(cast("Ground", _NoGround()))
            return
        names = [name for name in GROUND if name != "roads" or chosen[name] or not basis.drawn]
        try:
            inputs = gather(session.project, chosen, names, nodes=session.route_layers[0])
            task = work.with_inputs(partial(work.read_ground, basis.over(session.given)), inputs)
            self._worker.start(tr("Reading the roads…"), task, self._done, self._failed)
        except StandpostError as error:
            self._failed(error)

    def forget(self) -> None:
        """Drops the ground, and any edit that waits for it."""
        self._worker.cancel()
        self.ground, self._waiting = None, []

    def forget_if_outdated(self) -> None:
        """Drops the ground if it was read from other layers, or for another route."""
        chosen, basis = self._choices()
        read, old = self._read_for or (chosen, basis)
        if (chosen, basis.settings, basis.route) != (read, old.settings, old.route):
            self.forget()

    def _choices(self) -> tuple[dict[str, str], Any]:
        """Edits follow the roads now chosen, but take elevations as the route did."""
        session = self._session
        in_use = session.inputs_in_use()
        return {name: (in_use if name in DEM else session.inputs).get(name, "") for name in GROUND}, session.basis

    def _done(self, ground: Ground) -> None:
        self.ground, waiting, self._waiting = ground, self._waiting, []
        for edit in waiting:
            edit()

    def _failed(self, error: StandpostError) -> None:
        if self._waiting:
            self._session.refused.emit(error.message)
        self._waiting = []
