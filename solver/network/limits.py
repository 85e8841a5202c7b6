"""Limits on the whole scheme: a most number of tanks or stations, and a capital budget.

Only the ILP can hold them exactly. The tree method gives it a start, by making what is limited dearer until the
design keeps within the limit.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

from ..monitor import Monitor
from .design import Design, Solution
from .evaluation import Evaluation, evaluate
from .scheme import Scheme
from .tree.method import NoDesignFoundError, solve_tree
from .tree.tank import TooManyBranchesError

_TRIALS = 12
_WIDEST_STEP = 8.0


def objective(scheme: Scheme, found: Evaluation) -> float:
    return found.total_cost if scheme.settings.budget is None else found.running_cost


def _excesses(scheme: Scheme, design: Design, found: Evaluation) -> tuple[bool, bool, bool]:
    """Whether there are too many tanks, too many stations, and too much capital."""
    settings = scheme.settings
    tanks = sum(not scheme.network.nodes[node].old_tank_volume for node in design.tank_heights)
    return (
        settings.max_tanks is not None and tanks > settings.max_tanks,
        settings.max_stations is not None and len(found.pumps) > settings.max_stations,
        settings.budget is not None and found.total_cost - found.running_cost > settings.budget * (1 + 1e-9),
    )


def within_limits(scheme: Scheme, design: Design, found: Evaluation) -> bool:
    return not any(_excesses(scheme, design, found))


class _Search:
    """A search by ratios for the least factor that keeps a limit."""

    def __init__(self, start: float) -> None:
        self.factor, self.low, self.high = start, 0.0, math.inf

    def step(self, broken: bool) -> None:
        if broken:
            self.low = self.factor
            # Another limit's price has moved since this factor held.
            self.high = self.high if self.high > self.low * 1.01 else math.inf
        else:
            self.high = self.factor
        if self.low and math.isfinite(self.high):
            self.factor = math.sqrt(self.low * self.high)
        else:
            self.factor *= _WIDEST_STEP if broken else 1 / _WIDEST_STEP


def priced_start(scheme: Scheme, free: Solution, monitor: Monitor, deadline: float) -> Solution | None:
    """The best design found within the limits, given the best without them, with a bound on the objective."""
    settings = scheme.settings
    found = evaluate(scheme, free.design)
    best = (objective(scheme, found), free.design) if within_limits(scheme, free.design, found) else None
    bound = free.bound if settings.budget is None else 0.0
    limits = (settings.max_tanks, settings.max_stations, settings.budget)
    searches = [_Search(found.total_cost / 100), _Search(found.total_cost / 100), _Search(1.0)]
    # The ILP gets at least half of the time.
    stop = (time.monotonic() + deadline) / 2
    for trial in range(_TRIALS * settings.ties_branches):
        monitor.progress(trial / _TRIALS)
        tank, station, thrift = (search.factor * (limit is not None) for search, limit in zip(searches, limits))
        solution = _repriced(scheme, tank, station, thrift, monitor.quiet())
        if solution is None:
            break
        found = evaluate(scheme, solution.design)
        if settings.budget is None:
            bound = max(bound, solution.bound - tank * (limits[0] or 0) - station * (limits[1] or 0))
        excesses = _excesses(scheme, solution.design, found)
        if not any(excesses) and (best is None or objective(scheme, found) < best[0]):
            best = (objective(scheme, found), solution.design)
        for search, broken in zip(searches, excesses):
            search.step(broken)
        if time.monotonic() > stop:
            break
    return Solution(best[1], bound, False, free.method) if best else None


def _repriced(scheme: Scheme, tank: float, station: float, thrift: float, monitor: Monitor) -> Solution | None:
    """The design when each tank and station costs that much more, and capital counts `thrift` times energy."""
    settings = scheme.settings
    prices = replace(settings, station_cost=settings.station_cost + station, tariff=settings.tariff / (thrift or 1.0))
    rows = tuple(replace(row, base_cost=row.base_cost + tank) for row in scheme.tank_costs)
    try:
        solution = solve_tree(replace(scheme, settings=prices, tank_costs=rows), monitor)
    except (NoDesignFoundError, TooManyBranchesError):
        return None
    # An enlarged tank pays the surcharge without being counted, so the bound would not hold.
    enlarges = tank and any(node.old_tank_volume for node in scheme.network.nodes)
    return replace(solution, bound=0.0) if solution and enlarges else solution
