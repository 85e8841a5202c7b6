"""The capacities that bind, and what one more m³ of each would save while the yes-or-no choices stay as they are."""

from __future__ import annotations

import numpy as np

from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .model import Limit
from .solution import Solution

# The time limit of each LP.
SECONDS = 20.0
# Capacities are raised by this share of the largest flow: ten times the solvers' tolerance, so that ties break.
PERTURBATION = 1e-6


def binding(solution: Solution) -> dict[Limit, float]:
    """Each capacity of an open site or link that is used to the full, with its size."""
    problem, sites, links = solution.problem, solution.problem.sites, solution.problem.links
    usable = solution.open[links.start] & solution.open[links.end]
    pairs = {
        "capacity": (solution.throughput, np.where(solution.open, solution.capacity, np.inf)),
        "max_inflow": (solution.received + solution.drawn, np.where(solution.open, sites.max_inflow, np.inf)),
        "storage": (solution.stock, np.where(problem.stores[:, None], sites.storage, np.inf)),
        "link": (solution.flow, np.where(usable, links.capacity, np.inf)),
    }
    for process in solution.treated:
        maximum = np.full_like(solution.stock, np.inf)
        for size, built in zip(problem.sizes, solution.built):
            if size.role == process:
                maximum[size.site, built] = size.capacity[built]
        pairs[process] = (solution.treated_at(process), maximum)
    return {
        Limit(field, row, t): float(maximum[row, t])
        for field, (used, maximum) in pairs.items()
        for row, t in np.argwhere(used >= maximum * (1 - 1e-7) - 1e-6).tolist()
    }


def shadow_prices(solution: Solution, solver: SolverSettings, monitor: Monitor) -> dict[Limit, float]:
    """From the duals of the LP that is left; NaN if it is not solved.

    Where two capacities in a row bind together, either may get the dual, though more of one alone saves nothing.
    So the LP is solved twice, with the capacities raised a little in opposite orders, and the lesser dual is kept.
    """
    prices = dict.fromkeys(binding(solution), np.inf)
    if not prices:
        return prices
    model = build(solution.problem, solution.choices, monitor)
    rows = [(limit, row, -row.constant) for limit, row in model.limits if limit in prices]
    step = PERTURBATION * max(float(solution.flow.max(initial=0.0)), 100.0)
    for order in (rows, rows[::-1]) if rows else ():
        for (_, row, maximum), change in zip(order, np.linspace(step, 2 * step, len(rows))):
            row.changeRHS(maximum + float(change))
        if model.solve(solver, monitor, time_limit=SECONDS).status != "optimal":
            return dict.fromkeys(prices, np.nan)
        duals = dict.fromkeys(prices, 0.0)
        for limit, row, _ in rows:
            # One more m³ of a flow's capacity is there each time that the period repeats.
            duals[limit] -= (row.pi or 0.0) * (
                1 if limit.field == "storage" else solution.problem.repeats[limit.period]
            )
        prices = {limit: min(known, duals[limit]) for limit, known in prices.items()}
    return {limit: max(value, 0.0) if rows else 0.0 for limit, value in prices.items()}
