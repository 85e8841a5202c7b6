"""Where demand cannot be met: in which period, by how much, and which capacities bind."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..messages import Message, listed
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build, missed_weight
from .model import Limit, value_of
from .problem import Problem
from .shadow_prices import binding
from .solution import ZERO_VOLUME, Choices, Solution, tidied

# A message describes this many periods, and only names the rest.
MAX_PERIODS = 3
MAX_MINIMUMS = 12


@dataclass(frozen=True)
class Shortfall:
    """The solution that comes nearest, its shortage where none is allowed, and the minimums that it misses."""

    solution: Solution
    short: np.ndarray
    missed: dict[Limit, float]
    proved: bool

    def __bool__(self) -> bool:
        return bool(self.short.any() or self.missed)

    @property
    def amount(self) -> float:
        """The m³ short, with what is missed of minimums weighed as the model weighs it."""
        missed = (missed_weight(self.solution.problem, limit) * amount for limit, amount in self.missed.items())
        return float(self.short.sum() + sum(missed))


def minimum_shortfall(
    problem: Problem, solver: SolverSettings, monitor: Monitor, seconds: float, split: bool = False
) -> Shortfall | None:
    """With `split`, single zones may share suppliers: far quicker, and no solution can do better."""
    links, sites = problem.links, problem.sites
    none = np.zeros_like(links.fixed_cost)
    sites = replace(sites, single=sites.single & (not split))
    problem = replace(problem, sites=sites, links=replace(links, fixed_cost=none, pipe_cost=none))
    free = Choices.free(problem)
    is_open = np.where(problem.has_minimum[:, None], free.open, 1.0)
    model = build(problem, replace(free, open=is_open), monitor, elastic=True)
    outcome = model.solve(solver, monitor, time_limit=seconds, gap=1e-7)
    if outcome.objective is None:
        return None
    solution = model.solution()
    missed = {limit: value_of(term) for limit, term in model.missed.items() if value_of(term) > ZERO_VOLUME}
    solution = replace(tidied(solution), open=solution.open, built=solution.built)
    return Shortfall(solution, solution.short * np.isnan(sites.short_cost), missed, outcome.status == "optimal")


def missed_minimums(shortfall: Shortfall) -> list[Message]:
    """A sentence for each minimum that is missed."""
    problem, said = shortfall.solution.problem, []
    for limit, amount in list(shortfall.missed.items())[:MAX_MINIMUMS]:
        is_stock = limit.field in ("min_stock", "safety", "keep_stock")
        said.append(
            Message(
                "In period {period}, '{field}' of {site} is missed by {amount} m³.",
                period=problem.periods[limit.period],
                field=limit.field,
                site=problem.sites.id[limit.row],
                amount=volume_text(amount / (1 if is_stock else problem.repeats[limit.period])),
            )
        )
    return said


def upstream(problem: Problem, sites: np.ndarray) -> np.ndarray:
    """Marks the marked sites, and all from which water can reach them."""
    reached, frontier = sites.copy(), np.flatnonzero(sites).tolist()
    for site in frontier:
        for start in problem.links.start[problem.into[site]].tolist():
            if not reached[start]:
                reached[start] = True
                frontier.append(start)
    return reached


def shortages(solution: Solution, short: np.ndarray, capacities: bool = True) -> list[Message]:
    """A sentence or two for each of the worst periods. Without `capacities`, only full treatment works are named."""
    problem = solution.problem
    full = {limit: size for limit, size in binding(solution).items() if capacities or limit.field in solution.treated}
    periods = np.flatnonzero(short.any(axis=0)).tolist()
    said = []
    worst = sorted(sorted(periods, key=lambda t: -round((short[:, t] / problem.repeats[t]).sum(), 3))[:MAX_PERIODS])
    named: list[str] = []
    for t in worst:
        zones = np.flatnonzero(short[:, t]).tolist()
        said.append(
            Message(
                "In period {period}, {amount} m³ is short at {zones}.",
                period=problem.periods[t],
                amount=volume_text(short[:, t].sum() / problem.repeats[t]),
                zones=listed(problem.sites.id[zones], 6),
            )
        )
        causes = _bottlenecks(solution, full, zones, t, capacities)
        if causes and causes != named:
            said.append(Message("At their limit: {limits}.", limits=listed(causes, 8)))
        elif causes:
            said.append(Message("The limits are the same."))
        named = causes
    if len(periods) > MAX_PERIODS:
        later = listed(problem.periods[t] for t in periods if t not in worst)
        amount = volume_text(short.sum())
        said.append(Message("Also short: periods {periods}. In all, {amount} m³.", periods=later, amount=amount))
    return said


def _bottlenecks(solution: Solution, full: dict[Limit, float], zones: list[int], t: int, stocks: bool) -> list[str]:
    """The full capacities met first on the way up from these zones, or down their sewers."""
    problem, links, ids = solution.problem, solution.problem.links, solution.problem.sites.id
    causes: list[str] = []
    spare_stock = solution.stock - problem.safety_stock
    spare_stock[:, -1] = np.minimum(spare_stock[:, -1], solution.stock[:, -1] - problem.final_stock)

    def is_full(field: str, row: int) -> bool:
        maximum = full.get(Limit(field, row, t))
        if maximum is not None:
            name = problem.link_name(row) if field == "link" else ids[row]
            causes.append(
                f"{name} ({'capacity' if field == 'link' else field} {volume_text(maximum / problem.repeats[t])})"
            )
        return maximum is not None

    for upward in (True, False):
        frontier, seen = list(zones), set(zones)
        for site in frontier:
            if any([is_full(field, site) for field in ("capacity", "max_inflow")]):  # noqa: C419 - each is noted
                continue
            for process in solution.treated:
                is_full(process, site)
            # Stock that is kept for a later period, when it runs out, is as much a limit as none.
            ran_dry = (spare_stock[site, t:] <= ZERO_VOLUME).any() and not solution.spill[site, t]
            if stocks and ran_dry and (problem.sites.natural[site] or (problem.stores & ~problem.fed)[site]):
                # First, as a screen shows only the first few, and a dam matters more than a well.
                causes.insert(0, f"{ids[site]} ({'stock' if problem.stores[site] else 'inflow'})")
            elif ran_dry and (earlier := [s for s in range(t) if Limit("storage", site, s) in full]):
                causes.append(f"{ids[site]} (storage {volume_text(full[Limit('storage', site, earlier[-1])])})")
            below = problem.out_of[site] if problem.drains[site] else problem.sewers[site]
            for link in problem.into[site] if upward else below:
                other = int((links.start if upward else links.end)[link])
                if not is_full("link", link) and other not in seen:
                    seen.add(other)
                    frontier.append(other)
    return list(dict.fromkeys(causes))


def volume_text(amount: float) -> str:
    """An amount of m³ for a message."""
    if amount >= 1000:
        return f"{amount:.0f}"
    return f"{amount:.2f}".rstrip("0").rstrip(".") if amount >= 0.01 or not amount else f"{amount:.2g}"
