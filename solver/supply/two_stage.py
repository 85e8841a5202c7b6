"""A two-stage stochastic programme: what is built is the same in all scenarios, and each is operated in its own way.

The extensive form is first solved with only the choices of what to build kept whole. That gives a bound and something
to build. Each scenario is then operated alone, as in the integer L-shaped method. If a gap and time are left, the
whole MILP starts from the result.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pulp

from ..milp.bounds import checked_bound
from ..milp.interface import Outcome
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .fairness import best_solution, fairest_shortage, fairest_tie, has_one_fairest_shortage, penalty, rationed
from .model import Model, Term, scaled, total, value_of
from .problem import FirstStage, Problem, Scenario
from .search import (
    CONFIRM_SECONDS,
    LOADABLE,
    MAX_CONFIRMED_ROWS,
    PROVED,
    Solved,
    cheapest_solution,
    is_proved,
    until,
)
from .solution import Choices, Solution, tidied

# A solution that only starts the whole MILP is sought to within this % of its bound.
START_GAP = 0.05
# First stages that are operated one by one, before the whole MILP takes over.
MAX_FIRST_STAGES = 4


@dataclass(frozen=True)
class Plan:
    """A solution for each scenario, or none. The rest is as in `Solved`, with `bound` on the expected cost."""

    status: str
    scenarios: Sequence[Scenario]
    solutions: Sequence[Solution] = ()
    bound: float = 0.0
    method: str = "milp"
    fairest: bool = True

    def expected(self, figure: Callable[[Solution], float]) -> float:
        """The mean of a figure over the scenarios, by their probabilities."""
        return float(sum(case.probability * figure(found) for case, found in zip(self.scenarios, self.solutions)))

    @property
    def cost(self) -> float:
        """The expected cost."""
        return self.expected(lambda solution: solution.cost)

    @property
    def costs(self) -> dict[str, np.ndarray]:
        """The expected cost by kind and period."""
        pairs = list(zip(self.scenarios, self.solutions))
        kinds = self.solutions[0].costs
        return {kind: np.sum([case.probability * one.costs[kind] for case, one in pairs], axis=0) for kind in kinds}

    @property
    def shortage(self) -> float:
        """The expected shortage in m³."""
        return self.expected(lambda solution: solution.short.sum())

    @property
    def gap(self) -> float:
        """How far above the bound the cost is, as a share of the cost."""
        return (self.cost - self.bound) / self.cost if self.cost else 0.0


def best_plan(
    scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor, start: Sequence[Solution] = ()
) -> Plan:
    """The plan of minimum expected cost, with shortage shared fairly. `start` is a plan that is worth trying."""
    if len(scenarios) == 1:
        solved = best_solution(scenarios[0].problem, solver, monitor, start[0].choices if start else None)
        solutions = [solved.solution] if solved.solution else []
        return Plan(solved.status, scenarios, solutions, solved.bound, solved.method, solved.fairest)
    deadline = time.monotonic() + solver.time_limit
    if scenarios[0].problem.settings.share_shortage:
        return _cheapest_of_fairest(scenarios, solver, monitor, deadline)
    plan = _Search(scenarios, solver, monitor, deadline).run(start)
    ties = [
        fairest_tie(Solved(plan.status, solution, 0.0, plan.method), solver, monitor, ends)
        for solution, ends in zip(plan.solutions, np.linspace(time.monotonic(), deadline, len(scenarios) + 1)[1:])
    ]
    solutions = [tie.solution for tie in ties if tie.solution]
    return _bounded(replace(plan, solutions=solutions, fairest=all(tie.fairest for tie in ties)))


def first_stage(solutions: Sequence[Solution]) -> FirstStage:
    """All that any of these solutions builds or keeps open."""
    is_open, laid, bought = (
        np.max([getattr(solution, name) for solution in solutions], axis=0) for name in ("open", "laid", "bought")
    )
    return _first_stage(solutions[0].problem, is_open, laid, bought)


def deciding(scenarios: Sequence[Scenario], decided: FirstStage) -> list[Scenario]:
    """The scenarios with this built, and nothing else."""
    return [replace(case, problem=replace(case.problem, decided=decided)) for case in scenarios]


def each_alone(
    scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor, solve: Callable[..., Solved]
) -> list[Solved]:
    """The outcome of `solve` for each scenario by itself. They share the time limit."""
    deadline = time.monotonic() + solver.time_limit
    return [
        solve(case.problem, until(solver, deadline, 1 / (len(scenarios) - done)), monitor.quiet())
        for done, case in enumerate(scenarios)
    ]


def _first_stage(problem: Problem, is_open: np.ndarray, laid: np.ndarray, bought: np.ndarray) -> FirstStage:
    """Of sizes that exclude each other, the largest is taken, from when the first is needed."""
    bought = bought.astype(float)
    for (_, role), group in problem.size_groups.items():
        if role != "module":
            largest = max(group, key=lambda index: (bought[index].any(), problem.sizes[index].capacity.sum()))
            needed = bought[group].max(axis=0)
            bought[group] = 0
            bought[largest] = needed
    return FirstStage(
        np.where(problem.changes_once[:, None], is_open, np.nan),
        np.where(problem.new_pipelines[:, None], laid, np.nan),
        bought,
    )


def _only_what_is_needed(solutions: Sequence[Solution]) -> list[Solution]:
    """The solutions, which share a first stage, without whatever part of it is idle in all of them."""
    alone = [tidied(replace(found, problem=replace(found.problem, decided=None))) for found in solutions]
    decided, shared = first_stage(alone), []
    for found, own in zip(solutions, alone):
        is_open = np.where(np.isnan(decided.open), own.open, decided.open == 1)
        built = decided.bought == 1
        for index, size in enumerate(found.problem.sizes):
            built[index] &= is_open[size.site] | (size.role != "size")
        shared.append(replace(own, problem=replace(found.problem, decided=decided), open=is_open, built=built))
    return shared


def _bounded(plan: Plan) -> Plan:
    return replace(plan, bound=checked_bound(plan.bound, plan.cost)) if plan.solutions else plan


class _Search:
    def __init__(
        self, scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor, deadline: float
    ) -> None:
        self.scenarios, self.solver, self.monitor, self.deadline = scenarios, solver, monitor, deadline
        self.gap = max(scenarios[0].problem.settings.good_enough / 100, PROVED)
        self.best, self.bound, self.infeasible = Plan("unknown", scenarios), 0.0, False

    @property
    def near_enough(self) -> bool:
        cost = self.best.cost
        return bool(self.best.solutions) and (is_proved(cost, self.bound) or cost * (1 - self.gap) <= self.bound)

    def run(self, start: Sequence[Solution]) -> Plan:
        if start:
            self._offer(start)
        loadable = sum(case.problem.size for case in self.scenarios) <= LOADABLE
        if loadable:
            self._solve_extensive_form()
        if not self.infeasible and not (loadable and self.best.solutions):
            self._solve_apart()
        if not self.best.solutions:
            return Plan("infeasible" if self.infeasible else "unknown", self.scenarios)
        status = "optimal" if is_proved(self.best.cost, self.bound) else "feasible"
        return replace(self.best, status=status, bound=self.bound, method="milp" if loadable else "decomposition")

    def _solve_extensive_form(self) -> None:
        models: list[Model] = []
        for case in self.scenarios:
            first = models[0] if models else None
            models.append(build(case.problem, Choices.free(case.problem), self.monitor, beside=first))
        whole, problem = models[0], models[0].problem
        whole.impossible = any(model.impossible for model in models)
        whole.minimise(scaled(total(model.costs), case.probability) for model, case in zip(models, self.scenarios))
        rows = [*(whole.open[site] for site in np.flatnonzero(problem.changes_once)), *whole.laid, *whole.bought]
        shared = {id(term): term for row in rows for term in row if not isinstance(term, float)}
        operating = [term for term in whole.lp.variables() if term.cat == pulp.LpInteger and id(term) not in shared]
        _set_kind(list(shared.values()), pulp.LpInteger)
        if operating and not shared:
            self._raise_bound(self._operate(_chosen(whole), 0.8))
        elif operating:
            _set_kind(operating, pulp.LpContinuous)
            self._try_first_stages(whole, list(shared.values()))
            _set_kind(operating, pulp.LpInteger)
        if self.infeasible or self.near_enough:
            return
        for model, solution in zip(models, self.best.solutions):
            model.start_from(solution.choices)
            for terms, bought in zip(model.bought, solution.bought.tolist()):
                for term, value in zip(terms, bought):
                    if not isinstance(term, float):
                        term.setInitialValue(float(value))
        outcome = self._solve(whole, 0.9, self.gap, warm=bool(self.best.solutions))
        self.bound, self.infeasible = max(self.bound, outcome.bound or 0.0), outcome.status == "infeasible"
        if outcome.objective is not None:
            self._offer([model.solution() for model in models])

    def _try_first_stages(self, relaxed: Model, shared: list[Term]) -> None:
        """Operates the best first stage of the relaxation, bars it, and asks for the next, while that might be better.

        No plan costs less than both the bounds of those operated and the relaxation's bound on the rest.
        """
        of_tried, bars = np.inf, []
        for number in range(1, MAX_FIRST_STAGES + 1):
            outcome = self._solve(relaxed, 0.4, self.gap / 4, warm=False)
            of_rest = np.inf if outcome.status == "infeasible" else outcome.bound or 0.0
            self._raise_bound(min(of_tried, of_rest))
            if outcome.objective is None or of_rest >= of_tried or self.near_enough:
                break
            changes = total(1 - term if value_of(term) > 0.5 else term for term in shared)
            of_tried = min(of_tried, self._operate(_chosen(relaxed), 0.6))
            if self.near_enough or time.monotonic() > self.deadline:
                break
            bars.append(relaxed.at_most(f"another_first_stage{number}", 1.0, changes))
        for row in bars:
            row.changeRHS(len(shared))

    def _raise_bound(self, bound: float) -> None:
        self.infeasible = bound == np.inf
        self.bound = self.bound if self.infeasible else max(self.bound, bound)

    def _solve(self, whole: Model, share: float, gap: float, warm: bool) -> Outcome:
        return whole.solve(
            self.solver,
            self.monitor,
            time_limit=until(self.solver, self.deadline, share).time_limit,
            gap=max(gap, PROVED),
            warm_start=warm,
            confirm_seconds=CONFIRM_SECONDS if whole.lp.numConstraints() <= MAX_CONFIRMED_ROWS else 0.0,
        )

    def _solve_apart(self) -> None:
        """Each scenario builds for itself, which gives a bound. Then all are run with what each of them built."""
        outcomes = each_alone(self.scenarios, until(self.solver, self.deadline, 0.4), self.monitor, cheapest_solution)
        self.infeasible = any(solved.status == "infeasible" for solved in outcomes)
        if self.infeasible:
            return
        self.bound = max(self.bound, sum(case.probability * one.bound for case, one in zip(self.scenarios, outcomes)))
        found = sorted((solved.solution for solved in outcomes if solved.solution), key=lambda one: -one.cost)
        for solutions in [found[:1], found, *([one] for one in found[1:])] if found else ():
            if not self.near_enough and (not self.best.solutions or time.monotonic() < self.deadline):
                self._operate(first_stage(solutions), 0.5)

    def _operate(self, decided: FirstStage, share: float) -> float:
        """Offers the plan that builds this, and gives a bound on the cost of any that does."""
        gap = max(100 * self.gap * 0.9, START_GAP)
        cases = [replace(case, problem=case.problem.with_gap(gap)) for case in deciding(self.scenarios, decided)]
        outcomes = each_alone(cases, until(self.solver, self.deadline, share), self.monitor, cheapest_solution)
        solutions = [solved.solution for solved in outcomes if solved.solution]
        if len(solutions) == len(cases):
            self._offer(solutions)
        if any(solved.status == "infeasible" for solved in outcomes):
            return np.inf
        return sum(case.probability * solved.bound for case, solved in zip(cases, outcomes))

    def _offer(self, solutions: Sequence[Solution]) -> None:
        own = [replace(found, problem=case.problem) for found, case in zip(solutions, self.scenarios)]
        plan = replace(self.best, solutions=_only_what_is_needed(own))
        if not self.best.solutions or plan.cost < self.best.cost:
            self.best = plan
        self.monitor.progress(min(1 - (self.deadline - time.monotonic()) / self.solver.time_limit, 1.0))


def _chosen(whole: Model) -> FirstStage:
    return _first_stage(
        whole.problem, *(whole.values(terms).round() for terms in (whole.open, whole.laid, whole.bought))
    )


def _set_kind(variables: list[pulp.LpVariable], kind: str) -> None:
    for variable in variables:
        variable.cat = kind


def _cheapest_of_fairest(
    scenarios: Sequence[Scenario], solver: SolverSettings, monitor: Monitor, deadline: float
) -> Plan:
    """Each scenario gets its own fairest shortage, and the cheapest first stage that allows them all is built."""

    def fairest(problem: Problem, solver: SolverSettings, monitor: Monitor) -> Solved:
        return fairest_shortage(problem, solver, monitor, time.monotonic() + solver.time_limit)

    outcomes = each_alone(scenarios, until(solver, deadline, 0.4), monitor, fairest)
    fair = [solved.solution for solved in outcomes if solved.solution]
    if len(fair) < len(scenarios):
        return Plan(next(solved.status for solved in outcomes if not solved.solution), scenarios)
    cases = [replace(case, problem=rationed(case.problem, one.short)) for case, one in zip(scenarios, fair)]
    plan = _Search(cases, solver, monitor, deadline).run(())
    if plan.solutions:
        solutions = [
            replace(found, problem=replace(one.problem, decided=found.problem.decided), short=one.short)
            for found, one in zip(plan.solutions, fair)
        ]
        penalties = [case.probability * penalty(one) for case, one in zip(scenarios, fair)]
        is_fairest = all(solved.fairest for solved in outcomes)
        status = plan.status if is_fairest and all(map(has_one_fairest_shortage, fair)) else "feasible"
        return _bounded(Plan(status, scenarios, solutions, plan.bound + sum(penalties), plan.method, is_fairest))
    # No one first stage is fairest for all, as where a new site needs more water than a dry year has.
    for one in sorted(fair, key=lambda one: -one.short.sum()):
        tried = each_alone(
            deciding(scenarios, first_stage([one])), until(solver, deadline, 0.5), monitor, best_solution
        )
        solutions = [solved.solution for solved in tried if solved.solution]
        if len(solutions) == len(scenarios):
            return Plan("feasible", scenarios, _only_what_is_needed(solutions), fairest=False)
    return Plan("unknown", scenarios)
