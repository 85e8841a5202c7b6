"""The best plan for one problem: the fairest of the cheapest or, with `share_shortage`, the cheapest of the fairest."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..milp.bounds import checked_bound
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .leximin import Leximin, is_fairer
from .problem import Problem
from .search import MIN_SECONDS, PROVABLE, PROVED, Solved, cheapest_solution, is_proved, until
from .solution import ZERO_VOLUME, Choices, Solution, tidied

# To find suppliers that leave little shortage, a m³ short is priced at this many times the cost of a m³.
DEAR_SHORTAGE = 100.0
# That search only gives a start, so it stops within this % of its bound.
START_GAP = 1.0


def best_solution(problem: Problem, solver: SolverSettings, monitor: Monitor, start: Choices | None = None) -> Solved:
    """The outcome of the search, with its shortage shared fairly. `start` are choices that are worth trying."""
    began = time.monotonic()
    deadline = began + solver.time_limit
    if problem.settings.share_shortage:
        return _cheapest_of_fairest(problem, solver, monitor, deadline)
    solved = cheapest_solution(problem, solver, monitor, start)
    # Ruling out a tie takes a few searches like the first.
    return fairest_tie(solved, solver, monitor, min(deadline, began + MIN_SECONDS + 5 * (time.monotonic() - began)))


def fairest_tie(solved: Solved, solver: SolverSettings, monitor: Monitor, deadline: float) -> Solved:
    """The fairest solution that costs no more. Other choices are tried, until `deadline`, only if it is proved."""
    cheapest = solved.solution
    if cheapest is None or not cheapest.short.any():
        return solved
    problem, best = cheapest.problem, [cheapest]
    leximin = Leximin(problem, solver, monitor, max(deadline, time.monotonic() + MIN_SECONDS))

    def offer(choices: Choices) -> None:
        found = leximin.with_choices(_with_a_supplier_each(problem, choices), cost_first=True)
        if found and is_proved(found.cost, cheapest.cost) and is_fairer(found, best[0]):
            best[0] = found

    offer(cheapest.choices)
    if Choices.free(problem).undecided and solved.status == "optimal":
        leximin.deadline = deadline
        leximin.complete &= problem.size <= PROVABLE
        for choices in leximin.rivals(best, cheapest.cost) if leximin.complete else ():
            offer(choices)
    return replace(solved, solution=best[0], bound=checked_bound(solved.bound, best[0].cost), fairest=leximin.complete)


def fairest_shortage(problem: Problem, solver: SolverSettings, monitor: Monitor, deadline: float) -> Solved:
    """A solution whose shortage is shared as fairly as can be, whatever it costs. It has no bound but 0."""
    leximin = Leximin(problem, solver, monitor, deadline)
    if _more_is_never_worse(problem):
        found = leximin.with_choices(widest_choices(problem), cost_first=False)
        return Solved("feasible" if found else "infeasible", found, 0.0, "milp", leximin.complete)
    found = None
    if not problem.sites.single.any():
        found = leximin.with_choices(widest_choices(problem), cost_first=False)
    first = Solved("feasible", found, 0.0, "milp") if found else _fair_start(leximin)
    if first.solution is None:
        return first
    found = first.solution
    best = [found]
    leximin.complete &= problem.size <= PROVABLE or not found.short.any()
    for choices in leximin.rivals(best, None) if leximin.complete else ():
        rival = leximin.with_choices(widest_choices(problem, choices), cost_first=False)
        if rival and is_fairer(rival, best[0]):
            best[0] = rival
    return Solved("feasible", best[0], 0.0, first.method, leximin.complete)


def _fair_start(leximin: Leximin) -> Solved:
    """Finds the fairest shortage if zones could split their supply, and then suppliers that come near to it."""
    problem, solver, monitor, deadline = leximin.problem, leximin.solver, leximin.monitor, leximin.deadline
    split = problem.with_sites(single=np.zeros_like(problem.sites.single))
    ideal = Leximin(split, solver, monitor, deadline).with_choices(widest_choices(split), cost_first=False)
    near = rationed(problem, ideal.short if ideal else np.zeros_like(problem.sites.demand))
    price = 1 + (ideal.cost / max(near.sites.demand.sum(), 1.0) if ideal else problem.link_price.sum(axis=0).max())
    near = near.with_sites(short_cost=problem.sites.short_cost * 0 + DEAR_SHORTAGE * price).with_gap(START_GAP)
    first = cheapest_solution(near, until(solver, deadline, 0.4), monitor.quiet())
    found = first.solution and leximin.with_choices(widest_choices(problem, first.solution.choices), cost_first=False)
    if found:
        return replace(first, solution=found)
    return cheapest_solution(problem.with_gap(START_GAP), until(solver, deadline, 0.5), monitor.quiet())


def rationed(problem: Problem, short: np.ndarray) -> Problem:
    """The problem of meeting all the demand that is left after this shortage (m³)."""
    sites, left = problem.sites, problem.sites.demand - short
    return problem.with_sites(
        demand=np.where(left > ZERO_VOLUME, left, 0.0),
        short_cost=np.full_like(short, np.nan),
        min_stock=problem.safety_stock,
        safety=np.zeros_like(sites.safety),
    )


def penalty(solution: Solution) -> float:
    """What the solution pays for its shortage."""
    return float(solution.costs["shortage"].sum())


def has_one_fairest_shortage(solution: Solution) -> bool:
    """Whether every plan that is as fair as this fairest one leaves the same zones short by the same amounts."""
    return _more_is_never_worse(solution.problem) or not solution.short.any()


def widest_choices(problem: Problem, kept: Choices | None = None) -> Choices:
    """All that may be is open, laid and built. Choices that can do harm are as in `kept`, if that is given."""
    free, single = Choices.free(problem), problem.sites.single[problem.links.end, None]
    is_open, used, laid = (np.nan_to_num(array, nan=1.0) for array in (free.open, free.used, free.laid))
    if kept:
        is_open = np.where(problem.has_minimum[:, None], kept.open, is_open)
        used = np.where(single, kept.used, used)
    built = np.nan_to_num(free.built, nan=1.0)
    for (site, role), group in problem.size_groups.items():
        if role != "module":
            largest = max(group, key=lambda index: (built[index].any(), problem.sizes[index].capacity.sum()))
            built[[index for index in group if index != largest]] = 0
            if role == "size":
                is_open[site] = built[largest] = is_open[site] * built[largest]
    return _with_a_supplier_each(problem, Choices(is_open, used, laid, built), at_any_cost=True)


def _more_is_never_worse(problem: Problem) -> bool:
    """Then the widest choices allow every shortage that any others do, and one LP stands for them all."""
    chooses_supplier = problem.sites.single & (np.bincount(problem.links.end, minlength=len(problem.sites)) > 1)
    may_close = np.isnan(Choices.free(problem).open).any(axis=1)
    return not (chooses_supplier | problem.has_minimum & may_close).any()


def _with_a_supplier_each(problem: Problem, choices: Choices, at_any_cost: bool = False) -> Choices:
    """A single site that gets nothing has no link in use, and so could get no share. It is given its cheapest."""
    links, used = problem.links, choices.used.copy()
    usable = (choices.open[links.start] * choices.open[links.end] * choices.laid > 0) & (links.capacity > 0)
    price = np.where(usable & (at_any_cost | (links.fixed_cost == 0)), problem.link_price, np.inf)
    for site in np.flatnonzero(problem.sites.single & problem.fed).tolist():
        feeds = np.array(problem.into[site])
        lacks = np.flatnonzero(~(used * usable)[feeds].any(axis=0) & np.isfinite(price[feeds]).any(axis=0))
        used[np.ix_(feeds, lacks)] = 0
        used[feeds[price[feeds].argmin(axis=0)[lacks]], lacks] = 1
    return replace(choices, used=used)


def _cheapest_of_fairest(problem: Problem, solver: SolverSettings, monitor: Monitor, deadline: float) -> Solved:
    fair = fairest_shortage(problem, solver, monitor, deadline - solver.time_limit / 2)
    best = fair.solution
    if best is None:
        return fair
    is_unique = has_one_fairest_shortage(best)
    share = 1.0 if is_unique or not fair.fairest else 0.5
    solved = cheapest_solution(rationed(problem, best.short), until(solver, deadline, share), monitor, best.choices)
    bound = penalty(best)
    if solved.solution:
        best, bound = replace(solved.solution, problem=problem, short=best.short), bound + solved.bound
    if fair.fairest and not is_unique:
        # The same levels may fall on other zones, at another cost.
        leximin = Leximin(problem, solver, monitor, deadline)
        model, gap = leximin.as_fair_as(best), max(problem.settings.good_enough / 100, PROVED)
        outcome = model.solve(solver, monitor, time_limit=until(solver, deadline).time_limit, warm_start=True, gap=gap)
        rival = leximin.with_choices(model.choices(), cost_first=False) if outcome.objective is not None else None
        if rival and not is_fairer(best, rival):
            priced = cheapest_solution(rationed(problem, rival.short), until(solver, deadline), monitor, rival.choices)
            if priced.solution and priced.solution.cost + penalty(rival) < best.cost:
                best = replace(priced.solution, problem=problem, short=rival.short)
        bound = outcome.bound or 0.0
    best = tidied(best)
    bound = checked_bound(bound, best.cost)
    status = "optimal" if fair.fairest and is_proved(best.cost, bound) else "feasible"
    return Solved(status, best, bound, solved.method, fair.fairest)
