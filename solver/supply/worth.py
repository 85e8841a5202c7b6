"""The capacities that bind, and what one more m³ of each would save while the yes-or-no choices stay as they are."""

from __future__ import annotations

import numpy as np

from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .model import Limit
from .plan import Plan

SECONDS = 20.0
NUDGE = 1e-6


def binding(plan: Plan) -> dict[Limit, float]:
    """Each capacity of an open site or link that is used to the full, with its size."""
    problem, sites, links = plan.problem, plan.problem.sites, plan.problem.links
    usable = plan.open[links.start] & plan.open[links.end]
    pairs = {
        "capacity": (plan.throughput, np.where(plan.open, plan.capacity, np.inf)),
        "max_inflow": (plan.received + plan.drawn, np.where(plan.open, sites.max_inflow, np.inf)),
        "storage": (plan.stock, np.where(problem.stores[:, None], sites.storage, np.inf)),
        "link": (plan.flow, np.where(usable, links.capacity, np.inf)),
    }
    for process in plan.treated:
        most = np.full_like(plan.stock, np.inf)
        for size, built in zip(problem.sizes, plan.built):
            if size.role == process:
                most[size.site, built] = size.capacity[built]
        pairs[process] = (plan.treated_at(process), most)
    return {
        Limit(field, row, t): float(most[row, t])
        for field, (used, most) in pairs.items()
        for row, t in np.argwhere(used >= most * (1 - 1e-7) - 1e-6).tolist()
    }


def worths(plan: Plan, solver: SolverSettings, monitor: Monitor) -> dict[Limit, float]:
    """From the duals of the LP that is left; NaN if it is not solved.

    Where two capacities in a row bind together, either may get the dual, though more of one alone saves nothing.
    So the LP is solved twice, with the capacities nudged up in opposite orders, and the lesser dual is kept.
    """
    worth = dict.fromkeys(binding(plan), np.inf)
    if not worth:
        return worth
    model = build(plan.problem, plan.choices, monitor)
    rows = [(limit, row, -row.constant) for limit, row in model.limits if limit in worth]
    step = NUDGE * max(float(plan.flow.max(initial=0.0)), 100.0)
    for order in (rows, rows[::-1]) if rows else ():
        for (_, row, most), nudge in zip(order, np.linspace(step, 2 * step, len(rows))):
            row.changeRHS(most + float(nudge))
        if model.solve(solver, monitor, time_limit=SECONDS).status != "optimal":
            return dict.fromkeys(worth, np.nan)
        duals = dict.fromkeys(worth, 0.0)
        for limit, row, _ in rows:
            # One more m³ of a flow's capacity is there each time that the period repeats.
            duals[limit] -= (row.pi or 0.0) * (1 if limit.field == "storage" else plan.problem.repeats[limit.period])
        worth = {limit: min(known, duals[limit]) for limit, known in worth.items()}
    return {limit: max(value, 0.0) if rows else 0.0 for limit, value in worth.items()}
