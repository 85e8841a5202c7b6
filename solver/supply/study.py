"""A whole study.

Today's cost, the cheapest solution and the shadow prices of its capacities, or the reason why there is none.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ..messages import InfeasibleError, StandpostError
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .model import Limit
from .problem import Problem
from .search import MIN_SECONDS, SMALL, Solved, cheapest_solution
from .shadow_prices import shadow_prices
from .shortfall import minimum_shortfall, no_solution, shortages
from .solution import Solution


@dataclass(frozen=True)
class Study:
    """A solution with its bound and shadow prices (money per m³).

    `today` is the solution with the zones' present suppliers, where they are given and can meet demand.
    """

    solution: Solution
    status: str
    bound: float
    method: str
    seconds: float
    shadow_prices: dict[Limit, float]
    today: Solution | None

    @property
    def gap(self) -> float:
        """How far above the bound the cost is, as a share of the cost."""
        return (self.solution.cost - self.bound) / self.solution.cost if self.solution.cost else 0.0


def study(problem: Problem, solver: SolverSettings, monitor: Monitor) -> Study:
    """Solves the problem, with today's cost and the shadow prices. Raises `InfeasibleError` if there is no solution."""
    began = time.monotonic()
    today = _today(problem, replace(solver, time_limit=solver.time_limit / 5), monitor)
    left = max(solver.time_limit - (time.monotonic() - began), solver.time_limit / 2)
    solved = cheapest_solution(problem, replace(solver, time_limit=left), monitor, today.choices if today else None)
    solution = solved.solution
    if solution is None:
        raise _why_not(problem, solved, solver, monitor)
    if solution.short.any():
        monitor.warn(
            "Some demand cannot be met, or costs more than its penalty. {details}",
            details=shortages(solution, solution.short),
        )
    prices = shadow_prices(solution, solver, monitor)
    found = Study(solution, solved.status, solved.bound, solved.method, time.monotonic() - began, prices, today)
    if found.status != "optimal":
        gap = math.ceil(found.gap * 1e4) / 1e4
        monitor.warn("The plan is not proved the cheapest. None can be more than {gap:.2%} cheaper.", gap=gap)
    return found


def _today(problem: Problem, solver: SolverSettings, monitor: Monitor) -> Solution | None:
    """Zones keep their suppliers and nothing closes. All else is as cheap as it can be, so no saving is overstated."""
    sites, links = problem.sites, problem.links
    if not (sites.today >= 0).any():
        return None
    barred = (sites.today[links.end] >= 0) & (sites.today[links.end] != links.start)
    as_now = replace(
        problem,
        sites=replace(sites, status=np.where(sites.status == "existing", "fixed", sites.status)),
        links=replace(links, capacity=np.where(barred[:, None], 0.0, links.capacity)),
    )
    solution = cheapest_solution(as_now, solver, monitor.quiet()).solution
    if solution is None:
        monitor.warn("No plan was found that meets demand with today's suppliers, so no saving is given.")
    return solution


def _why_not(problem: Problem, solved: Solved, solver: SolverSettings, monitor: Monitor) -> StandpostError:
    seconds = max(solver.time_limit / 4, MIN_SECONDS)
    if solved.status == "infeasible":
        for split in (True, False) if len(problem.links) * len(problem.periods) > SMALL else (False,):
            shortfall = minimum_shortfall(problem, solver, monitor, seconds, split)
            if shortfall:
                return no_solution(shortfall)
    return InfeasibleError("No plan was found within the time limit. Raise it, or try the other solver.")
