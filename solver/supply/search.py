"""Finds the cheapest supply plan.

A small case goes straight to the solver; a large one gets a starting solution first.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ..milp.bounds import checked_bound
from ..milp.interface import Outcome
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .assignment import assign_zones
from .branch_and_bound import BranchAndBound
from .constraints import build
from .lagrangian import Lagrangian, Relaxed
from .model import Model
from .problem import Problem
from .shortfall import minimum_shortfall
from .solution import Choices, Solution, for_good, tidied

# Sizes in links × periods: the solver alone is quickest; it has a fair chance of a proof; it is worth starting.
SMALL, PROVABLE, LOADABLE = 1500, 8000, 60_000
# The links × periods that can be built into a model, and read back, in a second on a slow machine.
BUILT_A_SECOND = 4000
# Turning choices into a solution is not cut shorter than this, whatever the time limit.
MIN_SECONDS = 20.0
# Rounds of the local search for suppliers. More would cost time, and no bound rests on them.
ASSIGNMENT_STEPS = 600
# The relative gap that the solver is asked for. Ten times this counts as a proof.
PROVED = 1e-9
# CBC now and then proves a wrong optimum, so the other solver checks the proofs of small models.
MAX_CONFIRMED_ROWS, CONFIRM_SECONDS = 1000, 3.0


@dataclass(frozen=True)
class Solved:
    """The outcome of a search. `status` is optimal, feasible, infeasible or unknown; the last two have no solution.

    `fairest` is false where a fairer sharing of shortage was not ruled out.
    """

    status: str
    solution: Solution | None
    bound: float
    method: str
    fairest: bool = True


def is_proved(cost: float, bound: float) -> bool:
    """Whether the cost is so near its bound that it is the minimum."""
    return cost - bound <= 10 * PROVED * max(cost, 1.0)


def until(solver: SolverSettings, deadline: float, share: float = 1.0) -> SolverSettings:
    """The settings with this share of the time that is left until `deadline`, and never under half a second."""
    return replace(solver, time_limit=max(share * (deadline - time.monotonic()), 0.5))


def cheapest_solution(
    problem: Problem, solver: SolverSettings, monitor: Monitor, start: Choices | None = None
) -> Solved:
    """The cheapest solution found in the time limit, and a bound on its cost.

    `start` are choices that are worth trying, such as today's.
    """
    search = _Search(problem, solver, monitor)
    if start is not None:
        search.complete(start)
    large = search.size > SMALL and Choices.free(problem).undecided > 0
    if large:
        search.decompose()
    has_time = search.size <= LOADABLE and search.left > 3 * search.size / BUILT_A_SECOND
    if not (search.near_enough or search.infeasible) and (not large or search.best is None or has_time):
        search.solve_whole()
    if search.best is None and not (large or search.infeasible):
        search.decompose()
    method = "decomposition" if large else "milp"
    if search.best is None:
        return Solved("infeasible" if search.infeasible else "unknown", None, search.bound, method)
    bound = checked_bound(search.bound, search.best.cost)
    return Solved("optimal" if search.proved else "feasible", search.best, bound, method)


class _Search:
    def __init__(self, problem: Problem, solver: SolverSettings, monitor: Monitor) -> None:
        self.problem, self.solver, self.monitor = problem, solver, monitor
        self.size = problem.size
        self.deadline = time.monotonic() + solver.time_limit
        self.gap = max(problem.settings.good_enough / 100, PROVED)
        self.best: Solution | None = None
        self.bound, self.infeasible = 0.0, False

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def proved(self) -> bool:
        return self.best is not None and is_proved(self.best.cost, self.bound)

    @property
    def near_enough(self) -> bool:
        return self.proved or (self.best is not None and self._to_beat <= self.bound)

    def solve_whole(self) -> None:
        model = build(self.problem, Choices.free(self.problem), self.monitor)
        if self.best is not None:
            model.start_from(self.best.choices)
        seconds = max(self.left - self.size / BUILT_A_SECOND, 0.5)
        outcome = self._solve(model, seconds, self.gap, warm=self.best is not None, proving=True)
        if outcome.objective is not None:
            self._offer(model.solution())
        self.bound = max(self.bound, outcome.bound or 0.0)
        self.infeasible = outcome.status == "infeasible"

    def decompose(self) -> None:
        """Chooses openings while zones may split, then gives the zones one supplier each."""
        problem = self.problem
        tree = BranchAndBound(Lagrangian(problem), self._after(0.25), self.monitor.stage(0.1, 0.8))
        tree.dive(self._after(0.25))
        first = tree.found[0]
        fitted = self._assign(tree, first, self._after(0.7))
        if self.best is None:
            shortfall = minimum_shortfall(problem, self.solver, self.monitor, max(self.left / 4, MIN_SECONDS), True)
            self.infeasible = bool(shortfall and shortfall.proved)
            if self.infeasible:
                return
        if not fitted:
            self._assign_by_period(first, self._after(0.4))
        # The solver makes better use of the time where it knows costs that the relaxation lacks.
        if not (problem.sizes or problem.qualities or problem.is_sewer.any()):
            if self.size > PROVABLE:
                self._try_other_openings(tree, first, fitted)
            elif self.best is not None and problem.single_sourced.any():
                self._prove(tree, self._after(0.7))
        self.bound = max(self.bound, tree.bound)

    @property
    def _to_beat(self) -> float:
        return self.best.cost * (1 - self.gap) if self.best else np.inf

    def _try_other_openings(self, tree: BranchAndBound, first: Relaxed, assignment_works: bool) -> None:
        tree.search(self._after(0.8), self._to_beat)
        self.bound = max(self.bound, tree.bound)
        for found in tree.found:
            if found is first or self.near_enough or self.left < self.size / BUILT_A_SECOND / 4:
                continue
            if not (assignment_works and self._assign(tree, found, self._after(0.5))) and found.bound < self._to_beat:
                self._assign_by_period(found, self._after(0.8))

    def _prove(self, tree: BranchAndBound, deadline: float) -> None:
        """Gives the solver each branch that might hold a cheaper solution, less the links that the prices rule out."""
        for node in tree.leaves(deadline, lambda: self._to_beat):
            cost, free = self.best.cost if self.best else np.inf, Choices.free(self.problem)
            free.used[tree.lagrangian.ruled_out(node.relaxed, node.given, cost)] = 0
            model = build(self.problem, replace(free, open=node.given), self.monitor)
            outcome = self._solve(model, max((deadline - time.monotonic()) / 2, 0.5), self.gap, proving=True)
            if outcome.objective is not None:
                self._offer(model.solution())
            proved = np.inf if outcome.status == "infeasible" else outcome.bound or 0.0
            if outcome.objective is not None:
                proved = checked_bound(proved, outcome.objective)
            # A solution that uses a link that was ruled out is not bounded by the solver, but costs more than `cost`.
            node.bound = max(node.bound, min(proved, cost))

    def complete(self, choices: Choices) -> bool:
        """Makes a solution that keeps these openings and suppliers, with more sites open if it must."""
        free = Choices.free(self.problem)
        used = np.where(self.problem.single_sourced[:, None], choices.used, free.used)
        for is_open in (choices.open, np.where(choices.open == 1, 1, np.nan)):
            model = build(self.problem, replace(free, open=is_open, used=used), self.monitor)
            if self._solve(model, max(self.left / 10, MIN_SECONDS), 1e-4).objective is not None:
                self._offer(model.solution())
                return True
        return False

    def _assign(self, tree: BranchAndBound, found: Relaxed, deadline: float) -> bool:
        """Makes a solution from these openings, widened until the zones fit. False if they do not lead to one."""
        problem = self.problem
        may_lack = not np.isnan(problem.sites.short_cost[problem.links.end[problem.single_sourced]]).any()
        wider: Relaxed | None = found
        made = False
        while wider is not None:
            if self.best is not None and (wider.bound >= self.best.cost or self.left < 0):
                return True
            assignment = assign_zones(tree.lagrangian, wider, ASSIGNMENT_STEPS, deadline, self.monitor)
            if not assignment.overload.any():
                return self.complete(assignment.choices)
            made |= may_lack and self.complete(assignment.choices)
            wider = tree.widened(wider, assignment.overload, deadline)
        return made

    def _assign_by_period(self, found: Relaxed, deadline: float) -> None:
        """A MILP for each period alone. It is slower than the local search, but knows every limit upstream."""
        problem, count = self.problem, len(self.problem.periods)
        choices, stock = replace(Choices.free(problem), open=found.open.copy()), problem.sites.stock0
        for t in range(count):
            alone = problem.period(t, stock)
            for is_open in (choices.open[:, [t]], np.ones((len(stock), 1))):
                model = build(alone, replace(Choices.free(alone), open=is_open), self.monitor)
                if (
                    self._solve(model, max((deadline - time.monotonic()) / (count - t), 2.0), 5e-3).objective
                    is not None
                ):
                    break
            else:
                return
            solution = tidied(model.solution())
            choices.used[:, t], stock = solution.choices.used[:, 0], solution.stock[:, 0]
            choices.open[:, t] = np.maximum(choices.open[:, t], solution.throughput[:, 0] > 0)
        self.complete(replace(choices, open=for_good(problem, choices.open)))

    def _solve(self, model: Model, seconds: float, gap: float, warm: bool = False, proving: bool = False) -> Outcome:
        confirm = CONFIRM_SECONDS if proving and model.lp.numConstraints() <= MAX_CONFIRMED_ROWS else 0.0
        return model.solve(
            self.solver, self.monitor, time_limit=seconds, warm_start=warm, gap=gap, confirm_seconds=confirm
        )

    def _offer(self, solution: Solution) -> None:
        solution = tidied(solution)
        if self.best is None or solution.cost < self.best.cost:
            self.best = solution
        self.monitor.progress(min(1 - self.left / self.solver.time_limit, 1.0))

    def _after(self, share: float) -> float:
        """The time at which this share of what is left has passed."""
        return time.monotonic() + share * self.left
