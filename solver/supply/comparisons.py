"""What a plan is set against: today's suppliers, building nothing, and building for the mean of the scenarios."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .fairness import best_solution
from .problem import FirstStage, Problem, Scenario
from .search import MIN_SECONDS, SMALL, until
from .shortfall import minimum_shortfall
from .solution import Solution
from .two_stage import Plan, best_plan, deciding, each_alone, first_stage


@dataclass(frozen=True)
class Alternative:
    """Another thing to build, with its solution and its shortage (m³) in each scenario.

    Where it breaks a limit or leaves short a demand that must be met, the solution is None, and so it has no cost.
    The shortage is then the minimum, or NaN if that is not known. `gap` is how much cheaper it might be, as a share.
    """

    scenarios: Sequence[Scenario]
    solutions: Sequence[Solution | None]
    shortages: Sequence[float]
    gap: float = 0.0

    @classmethod
    def of(cls, plan: Plan) -> Alternative:
        """A plan that has a solution in each scenario."""
        return cls(plan.scenarios, plan.solutions, [float(one.short.sum()) for one in plan.solutions], plan.gap)

    @property
    def plan(self) -> Plan | None:
        """None unless every scenario has a solution."""
        solutions = [solution for solution in self.solutions if solution]
        return Plan("feasible", self.scenarios, solutions) if len(solutions) == len(self.scenarios) else None

    @property
    def shortage(self) -> float:
        """The expected shortage in m³."""
        return float(np.dot([case.probability for case in self.scenarios], self.shortages))


def with_todays_suppliers(scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor) -> Plan | None:
    """Zones keep their suppliers and nothing closes. All else is as cheap as it can be, so no saving is overstated."""
    if not (scenarios[0].problem.sites.today >= 0).any():
        return None
    plan = best_plan([replace(case, problem=_as_today(case.problem)) for case in scenarios], solver, monitor.quiet())
    if not plan.solutions:
        monitor.warn("No plan was found that meets demand with today's suppliers, so no saving is given.")
    return plan if plan.solutions else None


def building_nothing(plan: Plan, solver: SolverSettings, monitor: Monitor) -> Alternative | None:
    """The best plan with no candidate, new pipeline, module or treatment works. None if there are none to build."""
    problem = plan.scenarios[0].problem
    may_build = (
        problem.sites.status == "candidate",
        problem.new_pipelines,
        np.array([size.role != "size" for size in problem.sizes], dtype=bool),
    )
    if not any(rows.any() for rows in may_build):
        return None
    built = first_stage(plan.solutions)
    if not any(array[rows].any() for array, rows in zip((built.open, built.laid, built.bought), may_build)):
        return Alternative.of(plan)
    nothing = FirstStage(*(np.where(rows[:, None], np.zeros(len(problem.periods)), np.nan) for rows in may_build))
    cases = [
        replace(case, problem=replace(case.problem, settings=case.problem.settings.without_minimum_open()))
        for case in deciding(plan.scenarios, nothing)
    ]
    deadline = time.monotonic() + solver.time_limit
    found = best_plan(cases, solver, monitor.quiet())
    if found.solutions:
        return Alternative.of(found)
    shortages = [_minimum_shortage(case.problem, until(solver, deadline), monitor) for case in cases]
    return Alternative(cases, [None] * len(cases), shortages)


def building_for_the_mean(
    scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor
) -> Alternative | None:
    """What is best for the mean inflow and demand, run in each scenario. None with one scenario, or with no plan."""
    if len(scenarios) == 1:
        return None
    deadline = time.monotonic() + solver.time_limit
    mean = best_solution(_mean(scenarios), until(solver, deadline, 0.3), monitor.quiet()).solution
    if mean is None:
        return None
    cases = deciding(scenarios, first_stage([mean]))
    outcomes = each_alone(cases, until(solver, deadline), monitor, best_solution)
    shortages = [
        float(solved.solution.short.sum()) if solved.solution else _minimum_shortage(case.problem, solver, monitor)
        for case, solved in zip(cases, outcomes)
    ]
    found = Alternative(cases, [solved.solution for solved in outcomes], shortages)
    bound = sum(case.probability * solved.bound for case, solved in zip(cases, outcomes))
    return replace(found, gap=replace(found.plan, bound=bound).gap) if found.plan else found


def builds_the_same(one: FirstStage | None, other: FirstStage | None) -> bool:
    """Whether both are decided, and open, lay and buy the same things at the same times."""
    return bool(one and other) and all(
        np.array_equal(getattr(one, item.name), getattr(other, item.name), equal_nan=True)
        for item in fields(FirstStage)
    )


def _as_today(problem: Problem) -> Problem:
    sites, links = problem.sites, problem.links
    barred = (sites.today[links.end] >= 0) & (sites.today[links.end] != links.start)
    kept = problem.with_sites(status=np.where(sites.status == "existing", "fixed", sites.status))
    return replace(kept, links=replace(links, capacity=np.where(barred[:, None], 0.0, links.capacity)))


def _mean(scenarios: Sequence[Scenario]) -> Problem:
    first, means = scenarios[0].problem, {}
    for name in ("inflow", "demand", "evaporate", "capacity"):
        means[name] = np.sum([case.probability * getattr(case.problem.sites, name) for case in scenarios], axis=0)
    return first.with_sites(**means)


def _minimum_shortage(problem: Problem, solver: SolverSettings, monitor: Monitor) -> float:
    """Of the demand that must be met. In a large case, zones may split their supply, so the truth is no less."""
    seconds = min(max(solver.time_limit, MIN_SECONDS / 4), MIN_SECONDS)
    shortfall = minimum_shortfall(problem, solver, monitor.quiet(), seconds, split=problem.size > SMALL)
    return float(shortfall.short.sum()) if shortfall is not None and shortfall.proved else np.nan
