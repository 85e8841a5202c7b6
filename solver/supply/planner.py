"""A whole study: today's cost, the cheapest plan and the worth of its capacities, or the reason why there is none."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ..messages import InfeasibleError, StandpostError
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .model import Limit
from .plan import Plan
from .problem import Problem
from .search import LEAST_SECONDS, SMALL, Solved, cheapest_plan
from .shortfall import least_shortfall, no_plan, shortages
from .worth import worths


@dataclass(frozen=True)
class Study:
    """`today` is the plan with the zones' present suppliers, where they are given and can meet demand."""

    plan: Plan
    status: str
    bound: float
    method: str
    seconds: float
    worth: dict[Limit, float]
    today: Plan | None

    @property
    def gap(self) -> float:
        """How far above the bound the cost is, as a share of the cost."""
        return (self.plan.cost - self.bound) / self.plan.cost if self.plan.cost else 0.0


def study(problem: Problem, solver: SolverSettings, monitor: Monitor) -> Study:
    began = time.monotonic()
    today = _today(problem, replace(solver, time_limit=solver.time_limit / 5), monitor)
    left = max(solver.time_limit - (time.monotonic() - began), solver.time_limit / 2)
    solved = cheapest_plan(problem, replace(solver, time_limit=left), monitor, today.choices if today else None)
    plan = solved.plan
    if plan is None:
        raise _why_not(problem, solved, solver, monitor)
    if plan.short.any():
        monitor.warn(
            "Some demand cannot be met, or costs more than its penalty. {details}", details=shortages(plan, plan.short)
        )
    worth = worths(plan, solver, monitor)
    found = Study(plan, solved.status, solved.bound, solved.method, time.monotonic() - began, worth, today)
    if found.status != "optimal":
        gap = math.ceil(found.gap * 1e4) / 1e4
        monitor.warn("The plan is not proved the cheapest. None can be more than {gap:.2%} cheaper.", gap=gap)
    return found


def _today(problem: Problem, solver: SolverSettings, monitor: Monitor) -> Plan | None:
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
    plan = cheapest_plan(as_now, solver, monitor.quiet()).plan
    if plan is None:
        monitor.warn("No plan was found that meets demand with today's suppliers, so no saving is given.")
    return plan


def _why_not(problem: Problem, solved: Solved, solver: SolverSettings, monitor: Monitor) -> StandpostError:
    seconds = max(solver.time_limit / 4, LEAST_SECONDS)
    if solved.status == "infeasible":
        for split in (True, False) if len(problem.links) * len(problem.periods) > SMALL else (False,):
            shortfall = least_shortfall(problem, solver, monitor, seconds, split)
            if shortfall:
                return no_plan(shortfall)
    return InfeasibleError("No plan was found within the time limit. Raise it, or try the other solver.")
