"""Why demand cannot be met: in which period, by how much, and which capacities bind."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..messages import InfeasibleError, Message, StandpostError, listed
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .model import Limit, value_of
from .problem import Problem
from .shadow_prices import binding
from .solution import ZERO_VOLUME, Choices, Solution, tidied

# A message describes up to a year of months, and only names the rest.
MAX_PERIODS = 12


@dataclass(frozen=True)
class Shortfall:
    """The solution that comes nearest, its shortage where none is allowed, and the minimums that it misses."""

    solution: Solution
    short: np.ndarray
    missed: dict[Limit, float]
    proved: bool

    def __bool__(self) -> bool:
        return bool(self.short.any() or self.missed)


def minimum_shortfall(
    problem: Problem, solver: SolverSettings, monitor: Monitor, seconds: float, split: bool = False
) -> Shortfall | None:
    """With `split`, single zones may share suppliers: far quicker, and no solution can do better."""
    links, sites = problem.links, problem.sites
    none = np.zeros_like(links.fixed_cost)
    sites = replace(sites, single=sites.single & (not split))
    problem = replace(problem, sites=sites, links=replace(links, fixed_cost=none, pipe_cost=none))
    free = Choices.free(problem)
    # Only a site with a minimum of its own can do harm by being open.
    has_minimum = (sites.min_inflow + problem.safety_stock + sites.evaporate * problem.fed[:, None]).any(axis=1)
    model = build(problem, replace(free, open=np.where(has_minimum[:, None], free.open, 1.0)), monitor, elastic=True)
    outcome = model.solve(solver, monitor, time_limit=seconds, gap=1e-7)
    if outcome.objective is None:
        return None
    solution = model.solution()
    missed = {limit: value_of(term) for limit, term in model.missed.items() if value_of(term) > ZERO_VOLUME}
    solution = replace(tidied(solution), open=solution.open, built=solution.built)
    return Shortfall(solution, solution.short * np.isnan(sites.short_cost), missed, outcome.status == "optimal")


def no_solution(shortfall: Shortfall) -> StandpostError:
    """The error that tells the user what is short, by how many m³, and why."""
    problem = shortfall.solution.problem
    if shortfall.missed:
        minimums = [
            Message(
                "In period {period}, '{field}' of {site} is missed by {amount} m³.",
                period=problem.periods[limit.period],
                field=limit.field,
                site=problem.sites.id[limit.row],
                amount=_volume(
                    amount / (1 if limit.field in ("min_stock", "safety") else problem.repeats[limit.period])
                ),
            )
            for limit, amount in shortfall.missed.items()
        ]
        details = minimums[:MAX_PERIODS] + shortages(shortfall.solution, shortfall.short)
        error = InfeasibleError("No plan meets every limit. {details} Lower these, or add supply.", details=details)
        return error.at(nodes={problem.sites.id[limit.row] for limit in shortfall.missed})
    return InfeasibleError(
        "Demand cannot be met. {details} Add capacity or links, or allow shortage by giving it a penalty"
        " (shortage_cost).",
        details=shortages(shortfall.solution, shortfall.short),
    ).at(nodes=problem.sites.id[shortfall.short.any(axis=1)])


def shortages(solution: Solution, short: np.ndarray) -> list[Message]:
    """A sentence or two for each period that is short."""
    problem, full = solution.problem, binding(solution)
    periods = np.flatnonzero(short.any(axis=0)).tolist()
    said = []
    for t in periods[:MAX_PERIODS]:
        zones = np.flatnonzero(short[:, t]).tolist()
        said.append(
            Message(
                "In period {period}, {amount} m³ is short at {zones}.",
                period=problem.periods[t],
                amount=_volume(short[:, t].sum() / problem.repeats[t]),
                zones=listed(problem.sites.id[zones], 6),
            )
        )
        causes, passed = _bottlenecks(solution, full, zones, t)
        if causes:
            said.append(Message("At their limit: {limits}.", limits=listed(causes, 8)))
        for quality in problem.qualities:
            off = [
                site
                for site in passed
                if not quality.low <= np.nan_to_num(quality.raw[site, t], nan=quality.high) <= quality.high
            ]
            if off:
                names = listed(problem.sites.id[off], 6)
                said.append(Message("Outside the limits of '{field}': {names}.", field=quality.name, names=names))
    if len(periods) > MAX_PERIODS:
        later = listed(problem.periods[t] for t in periods[MAX_PERIODS:])
        said.append(Message("Also short: periods {periods}.", periods=later))
    return said


def _bottlenecks(solution: Solution, full: dict[Limit, float], zones: list[int], t: int) -> tuple[list[str], list[int]]:
    """The full capacities met first on the way up from these zones, or down their sewers, and the sites passed."""
    problem, links, ids = solution.problem, solution.problem.links, solution.problem.sites.id
    causes: list[str] = []
    passed: list[int] = []

    def is_full(field: str, row: int) -> bool:
        maximum = full.get(Limit(field, row, t))
        if maximum is not None:
            name = problem.link_name(row) if field == "link" else ids[row]
            causes.append(
                f"{name} ({'capacity' if field == 'link' else field} {_volume(maximum / problem.repeats[t])})"
            )
        return maximum is not None

    for upward in (True, False):
        frontier, seen = list(zones), set(zones)
        for site in frontier:
            if any([is_full(field, site) for field in ("capacity", "max_inflow")]):  # noqa: C419 - each is noted
                continue
            passed.append(site)
            for process in solution.treated:
                is_full(process, site)
            ran_dry = (
                solution.stock[site, t] <= problem.safety_stock[site, t] + ZERO_VOLUME and not solution.spill[site, t]
            )
            if ran_dry and (problem.sites.natural[site] or problem.stores[site]):
                causes.append(f"{ids[site]} ({'stock' if problem.stores[site] else 'inflow'})")
            below = problem.out_of[site] if problem.drains[site] else problem.sewers[site]
            for link in problem.into[site] if upward else below:
                other = int((links.start if upward else links.end)[link])
                if not is_full("link", link) and other not in seen:
                    seen.add(other)
                    frontier.append(other)
    return list(dict.fromkeys(causes)), sorted(set(passed))


def _volume(amount: float) -> str:
    return f"{amount:.2f}".rstrip("0").rstrip(".") if amount >= 0.01 else f"{amount:.2g}"
