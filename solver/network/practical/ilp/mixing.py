"""The ILP on a few options only, which is quick at any size: it mixes the grid DP's designs, and mends their bill."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

from ....milp.settings import SolverSettings
from ....monitor import Monitor
from ..bill import short_rows
from ..model import Model, Reach, Selection
from ..scoring import Scored, best_of
from .big_m import Neighbourhood
from .method import solve_ilp

# How many reaches away from a pipe that is little used the sizes may change, round by round.
_SPREADS = (2, 5)


def mixed(model: Model, designs: Sequence[Scored], solver: SolverSettings, monitor: Monitor) -> Scored | None:
    """The best mixture found that keeps the limits. No price need give a design that just meets one, but this can."""
    deadline, among = time.monotonic() + solver.time_limit, [design.selection for design in designs]
    half = replace(solver, time_limit=solver.time_limit / 2)
    best = solve_ilp(model, half, monitor, best_of(designs), Neighbourhood(among)).best
    for spread in _SPREADS:
        if best and best.counts[1] and (seconds := deadline - time.monotonic()) > 0:
            near = Neighbourhood([best.selection], _near_short_rows(model, best.selection, spread))
            best = solve_ilp(model, replace(solver, time_limit=seconds), monitor, best, near).best
    return best


def _near_short_rows(model: Model, selection: Selection, spread: int) -> set[Reach]:
    short = short_rows(model, selection)
    near = {reach for reach, built in selection.items() if reach.pipes.sizes[built.pipe] in short}
    joints = [(reach, child) for reach, built in selection.items() for child in (*built.end.onward, *built.end.served)]
    for _ in range(spread):
        near |= {reach for joint in joints if not near.isdisjoint(joint) for reach in joint}
    return near
