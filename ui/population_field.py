"""Applies another population field to the route as it has been edited."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..formats.translation import tr
from ..solver.messages import StandpostError
from . import demands, work
from .background import Worker
from .inputs import DEM, gather
from .route import Route

if TYPE_CHECKING:
    from .session import Session

_FIELD = "population_field"


def apply_population_field(session: Session, worker: Worker) -> None:
    """Reads the field now chosen, in the background. If it gives people to other villages than the last did, the
    route is left as it is, and so out of date."""
    outdated, asked = session.outdated(), session.choices()
    if (
        _FIELD not in outdated
        or "villages" in outdated
        or session.basis.other_demand
        or {"growth", "service"} & set(session.basis.facts)
    ):
        return

    def done(villages: list[dict[str, demands.Village]]) -> None:
        old, new = villages
        if session.history and session.choices() == asked and set(old) == set(new):
            unedited = not session.drops_edits(from_route=True)
            with session.history.step(tr("Population field")):
                demands.apply_field(Route(*session.route_layers), old, new)
                basis = session.basis.with_input(_FIELD, session.inputs[_FIELD])
                session.basis = replace(basis, route=session.route_fingerprint() if unedited else "")

    def failed(error: StandpostError) -> None:
        session.refused.emit(error.message)

    fields = [inputs.get(_FIELD, "") for inputs in (session.basis.inputs, session.inputs)]
    try:
        inputs = gather(session.project, session.inputs_in_use(), ("villages", *DEM))
        task = work.with_inputs(partial(work.read_villages, session.basis.over(session.given), fields), inputs)
        worker.start(tr("Population field"), task, done, failed)
    except StandpostError as error:
        failed(error)
