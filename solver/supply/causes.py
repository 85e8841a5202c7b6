"""The true cause of a shortage: too little capacity, or a rule that keeps the water there is from being used.

All rules are lifted, and then put back one at a time. A rule is a cause if the shortfall grows when it comes back.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ..messages import InfeasibleError, Message, StandpostError, listed
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .problem import Problem, Quality, Scenario
from .search import MIN_SECONDS, SMALL
from .shortfall import Shortfall, minimum_shortfall, missed_minimums, shortages, upstream, volume_text
from .solution import Solution
from .two_stage import Plan

# A shortfall that grows by less than this share of all demand has not grown.
SAME_SHORTFALL = 1e-7


@dataclass(frozen=True)
class _Rule:
    """How to lift a rule, and what to say if it is a cause, given the sites at and above the shortage."""

    lift: Callable[[Problem], Problem]
    advice: Callable[[Problem, np.ndarray], Message]


def in_scenario(scenario: Scenario) -> list[Message]:
    """The words that say which scenario the next sentences are about, if it has a name."""
    return [Message("In scenario '{name}':", name=scenario.name)] if scenario.name else []


def why_no_plan(plan: Plan, solver: SolverSettings, monitor: Monitor) -> StandpostError:
    """The error that tells the user what is short, by how many m³, and why."""
    if plan.status != "infeasible":
        return InfeasibleError("No plan was found within the time limit. Raise it, or try the other solver.")
    seconds, is_known = max(solver.time_limit / 4, MIN_SECONDS), True
    for split in (True, False) if plan.scenarios[0].problem.size > SMALL else (False,):
        found = [minimum_shortfall(case.problem, solver, monitor, seconds, split) for case in plan.scenarios]
        is_known = all(shortfall is not None for shortfall in found)
        failing = [(shortfall, case) for shortfall, case in zip(found, plan.scenarios) if shortfall]
        if failing:
            shortfall, case = max(failing, key=lambda pair: pair[0].amount)
            details = in_scenario(case) + _explained(shortfall, shortfall, solver, monitor, seconds)
            if others := [other.name for _, other in failing if other is not case]:
                details.append(Message("Also short: scenarios {names}.", names=listed(others)))
            return _error(shortfall, details)
    if is_known and len(plan.scenarios) > 1:
        return InfeasibleError(
            "Each scenario has a plan, but no one set of open sites suits them all. Lower min_inflow, min_stock or "
            "safety at the sites that may open or close, or allow shortage by giving it a penalty (shortage_cost)."
        )
    return InfeasibleError("No plan was found within the time limit. Raise it, or try the other solver.")


def why_short(solution: Solution, solver: SolverSettings, monitor: Monitor) -> list[Message]:
    """Where a plan is short, and whether that is for its cost, a rule or the lack of capacity."""
    problem = replace(solution.problem, decided=None)
    strict = problem.with_sites(short_cost=np.full_like(solution.short, np.nan))
    seconds = min(solver.time_limit, MIN_SECONDS) / 2
    split = problem.size > SMALL and bool(problem.sites.single.any())
    shortfall = minimum_shortfall(strict, solver, monitor, seconds, split)
    if shortfall is None or not shortfall.proved or (split and not shortfall):
        return shortages(solution, solution.short)
    # What zones could get by splitting their supply is not theirs to have.
    spare = 0.0 if split else solution.short.sum() - shortfall.short.sum()
    actual = Shortfall(solution, solution.short, {}, True)
    said = _explained(shortfall, actual, solver, monitor, seconds) if shortfall else shortages(solution, solution.short)
    if spare > 100 * SAME_SHORTFALL * problem.sites.demand.sum() and not problem.settings.share_shortage:
        said.append(
            Message(
                "In all, {amount} m³ more could be delivered, but would cost more than the penalty saves. To deliver "
                "it, raise the penalty or set share_shortage.",
                amount=volume_text(spare),
            )
        )
    return said


def _error(shortfall: Shortfall, details: list[Message]) -> StandpostError:
    ids = shortfall.solution.problem.sites.id
    if shortfall.missed:
        error = InfeasibleError("No plan meets every limit. {details}", details=details)
        return error.at(nodes={ids[limit.row] for limit in shortfall.missed})
    return InfeasibleError(
        "Demand cannot be met. {details} To plan with shortage, give it a penalty (shortage_cost), or set "
        "share_shortage.",
        details=details,
    ).at(nodes=ids[shortfall.short.any(axis=1)])


def _explained(
    shortfall: Shortfall, told: Shortfall, solver: SolverSettings, monitor: Monitor, seconds: float
) -> list[Message]:
    """The amounts in `told`, and the causes of `shortfall`, which is the minimum."""
    problem, deadline = shortfall.solution.problem, time.monotonic() + seconds
    rules = _rules(problem, reserves=not shortfall.missed)
    noise = SAME_SHORTFALL * problem.sites.demand.sum()

    def without(lifted: Sequence[_Rule]) -> float:
        eased = reduce(lambda problem, rule: rule.lift(problem), lifted, problem)
        found = minimum_shortfall(eased, solver, monitor, max(deadline - time.monotonic(), 1.0)) if lifted else None
        return shortfall.amount if found is None else found.amount

    left, causes = without(rules), list(rules)
    if left >= shortfall.amount - noise:
        causes = []
    for rule in list(causes):
        others = [other for other in causes if other is not rule]
        if without(others) <= left + noise:
            causes = others
    lacks_capacity = left > noise or not causes
    said = missed_minimums(told) + shortages(told.solution, told.short, lacks_capacity)
    at_fault = shortfall.short.any(axis=1)
    at_fault[[limit.row for limit in shortfall.missed]] = True
    said += [rule.advice(problem, upstream(problem, at_fault)) for rule in causes]
    if shortfall.missed:
        said.append(Message("Lower these, or add supply.") if lacks_capacity else Message("Or lower the minimums."))
    elif lacks_capacity and causes:
        amount = volume_text(left)
        said.append(Message("Even then, {amount} m³ is short in all. Add supply, capacity or links.", amount=amount))
    elif lacks_capacity:
        said.append(Message("Add supply, capacity or links."))
    return said


def _rules(problem: Problem, reserves: bool) -> list[_Rule]:
    """In the order that they are put back. Of two that would each be enough to lift, the later is named."""
    sites, rules = problem.sites, []
    none = np.zeros_like(sites.demand)
    if reserves and problem.safety_stock.any():
        rules.append(_Rule(partial(Problem.with_sites, min_stock=none, safety=none), _of_reserves))
    if reserves and problem.final_stock.any():
        rules.append(_Rule(_without_final_stock, _of_final_stock))
    if reserves and sites.min_inflow.any():
        rules.append(_Rule(partial(Problem.with_sites, min_inflow=none), _of_minimum_inflow))
    for quality in problem.qualities:
        rules.append(_Rule(partial(_without_quality, quality), partial(_of_quality, quality)))
    if sites.single.any():
        rules.append(_Rule(partial(Problem.with_sites, single=np.zeros_like(sites.single)), _of_single))
    return rules


def _named(problem: Problem, has_rule: np.ndarray, near: np.ndarray) -> Message | str:
    return listed(problem.sites.id[has_rule & near if (has_rule & near).any() else has_rule], 6)


def _of_single(problem: Problem, near: np.ndarray) -> Message:
    chooses = np.bincount(problem.links.end, minlength=len(near)) > 1
    return Message(
        "The rule of one supplier ('single') is a cause. Set 'single' to 0 at {names}, so that suppliers can share.",
        names=_named(problem, problem.sites.single & chooses, near),
    )


def _without_quality(quality: Quality, problem: Problem) -> Problem:
    return problem.with_sites(**{quality.name: np.full_like(quality.raw, np.nan)})


def _of_quality(quality: Quality, problem: Problem, near: np.ndarray) -> Message:
    too_high, too_low = (quality.raw > quality.high).any(axis=1), (quality.raw < quality.low).any(axis=1)
    limits = [f"max_{quality.name}"] * bool(too_high.any()) + [f"min_{quality.name}"] * bool(too_low.any())
    return Message(
        "Water quality is a cause. Outside the limits of '{field}': {names}. Allow more treatment ({price}, or a works "
        "among the sizes), blend with other water, or change {limits}.",
        field=quality.name,
        names=_named(problem, too_high | too_low, near),
        price="desal_cost" if quality.name == "salinity" else "soft_cost",
        limits=listed(limits or [f"max_{quality.name}"]),
    )


def _of_reserves(problem: Problem, near: np.ndarray) -> Message:
    return Message(
        "The stock that must be kept at {names} is a cause. Lower it (min_stock, safety).",
        names=_named(problem, problem.safety_stock.any(axis=1), near),
    )


def _without_final_stock(problem: Problem) -> Problem:
    return replace(problem, settings=replace(problem.settings, keep_stock=False))


def _of_final_stock(problem: Problem, near: np.ndarray) -> Message:
    return Message(
        "Ending with the starting stock at {names} is a cause. Turn off keep_stock, and give a lower min_stock.",
        names=_named(problem, problem.final_stock > 0, near),
    )


def _of_minimum_inflow(problem: Problem, near: np.ndarray) -> Message:
    return Message(
        "The minimum inflow of {names} is a cause. Lower it (min_inflow).",
        names=_named(problem, problem.sites.min_inflow.any(axis=1), near),
    )
