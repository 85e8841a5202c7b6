"""Finds the cheapest supply plan. A small case goes straight to the solver; a large one gets a starting plan first."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ..milp.bounds import checked_bound
from ..milp.door import Outcome
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .model import Model
from .openings import Openings
from .packing import packed
from .plan import Choices, Plan, for_good, tidied
from .prices import Market, Relaxed
from .problem import Problem
from .shortfall import least_shortfall

# Sizes in links × periods: the solver alone is quickest; it has a fair chance of a proof; it is worth starting.
SMALL, PROVABLE, LOADABLE = 1500, 8000, 60_000
# The links × periods that can be built into a model, and read back, in a second on a slow machine.
BUILT_A_SECOND = 4000
# Turning choices into a plan is not cut shorter than this, whatever the time limit.
LEAST_SECONDS = 20.0
PACKING_STEPS = 600
PROVED = 1e-9
# CBC now and then proves a wrong optimum, so the other solver checks the proofs of small models.
MOST_CONFIRMED_ROWS, CONFIRM_SECONDS = 1000, 3.0


@dataclass(frozen=True)
class Solved:
    """`status` is optimal, feasible, infeasible or unknown; the last two have no plan."""

    status: str
    plan: Plan | None
    bound: float
    method: str


def cheapest_plan(problem: Problem, solver: SolverSettings, monitor: Monitor, start: Choices | None = None) -> Solved:
    """`start` are choices that are worth trying, such as today's."""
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
        self.size = int((problem.links.capacity > 0).sum())
        self.deadline = time.monotonic() + solver.time_limit
        self.gap = max(problem.settings.good_enough / 100, PROVED)
        self.best: Plan | None = None
        self.bound, self.infeasible = 0.0, False

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def proved(self) -> bool:
        return self.best is not None and self.best.cost - self.bound <= 10 * PROVED * max(self.best.cost, 1.0)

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
            self._offer(model.plan())
        self.bound = max(self.bound, outcome.bound or 0.0)
        self.infeasible = outcome.status == "infeasible"

    def decompose(self) -> None:
        """Chooses openings while zones may split, then gives the zones whole suppliers."""
        problem = self.problem
        openings = Openings(Market(problem), self._after(0.25), self.monitor.stage(0.1, 0.8))
        openings.dive(self._after(0.25))
        first = openings.found[0]
        fitted = self._pack(openings, first, self._after(0.7))
        if self.best is None:
            shortfall = least_shortfall(problem, self.solver, self.monitor, max(self.left / 4, LEAST_SECONDS), True)
            self.infeasible = bool(shortfall and shortfall.proved)
            if self.infeasible:
                return
        if not fitted:
            self._assign_by_period(first, self._after(0.4))
        # The solver makes better use of the time where it knows costs that the relaxation lacks.
        if not (problem.sizes or problem.qualities or problem.is_sewer.any()):
            if self.size > PROVABLE:
                self._try_other_openings(openings, first, fitted)
            elif self.best is not None and problem.whole.any():
                self._prove(openings, self._after(0.7))
        self.bound = max(self.bound, openings.bound)

    @property
    def _to_beat(self) -> float:
        return self.best.cost * (1 - self.gap) if self.best else np.inf

    def _try_other_openings(self, openings: Openings, first: Relaxed, packing_works: bool) -> None:
        openings.search(self._after(0.8), self._to_beat)
        self.bound = max(self.bound, openings.bound)
        for found in openings.found:
            if found is first or self.near_enough or self.left < self.size / BUILT_A_SECOND / 4:
                continue
            if not (packing_works and self._pack(openings, found, self._after(0.5))) and found.bound < self._to_beat:
                self._assign_by_period(found, self._after(0.8))

    def _prove(self, openings: Openings, deadline: float) -> None:
        """Gives the solver each branch that might hold a cheaper plan, less the links that the prices rule out."""
        for node in openings.leaves(deadline, lambda: self._to_beat):
            cost, free = self.best.cost if self.best else np.inf, Choices.free(self.problem)
            free.used[openings.market.ruled_out(node.relaxed, node.given, cost)] = 0
            model = build(self.problem, replace(free, open=node.given), self.monitor)
            outcome = self._solve(model, max((deadline - time.monotonic()) / 2, 0.5), self.gap, proving=True)
            if outcome.objective is not None:
                self._offer(model.plan())
            proved = np.inf if outcome.status == "infeasible" else outcome.bound or 0.0
            if outcome.objective is not None:
                proved = checked_bound(proved, outcome.objective)
            # A plan that uses a link that was ruled out is not bounded by the solver, but costs more than `cost`.
            node.bound = max(node.bound, min(proved, cost))

    def complete(self, choices: Choices) -> bool:
        """Makes a plan that keeps these openings and suppliers, with more sites open if it must."""
        free = Choices.free(self.problem)
        used = np.where(self.problem.whole[:, None], choices.used, free.used)
        for is_open in (choices.open, np.where(choices.open == 1, 1, np.nan)):
            model = build(self.problem, replace(free, open=is_open, used=used), self.monitor)
            if self._solve(model, max(self.left / 10, LEAST_SECONDS), 1e-4).objective is not None:
                self._offer(model.plan())
                return True
        return False

    def _pack(self, openings: Openings, found: Relaxed, deadline: float) -> bool:
        """Makes a plan from these openings, widened until the zones fit. False if they do not lead to one."""
        problem = self.problem
        may_lack = not np.isnan(problem.sites.short_cost[problem.links.end[problem.whole]]).any()
        wider: Relaxed | None = found
        made = False
        while wider is not None:
            if self.best is not None and (wider.bound >= self.best.cost or self.left < 0):
                return True
            packing = packed(openings.market, wider, PACKING_STEPS, deadline, self.monitor)
            if not packing.overload.any():
                return self.complete(packing.choices)
            made |= may_lack and self.complete(packing.choices)
            wider = openings.widened(wider, packing.overload, deadline)
        return made

    def _assign_by_period(self, found: Relaxed, deadline: float) -> None:
        """A MILP for each period alone. It is slower than packing, but knows every limit upstream."""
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
            plan = tidied(model.plan())
            choices.used[:, t], stock = plan.choices.used[:, 0], plan.stock[:, 0]
            choices.open[:, t] = np.maximum(choices.open[:, t], plan.throughput[:, 0] > 0)
        self.complete(replace(choices, open=for_good(problem, choices.open)))

    def _solve(self, model: Model, seconds: float, gap: float, warm: bool = False, proving: bool = False) -> Outcome:
        confirm = CONFIRM_SECONDS if proving and model.lp.numConstraints() <= MOST_CONFIRMED_ROWS else 0.0
        return model.solve(
            self.solver, self.monitor, time_limit=seconds, warm_start=warm, gap=gap, confirm_seconds=confirm
        )

    def _offer(self, plan: Plan) -> None:
        plan = tidied(plan)
        if self.best is None or plan.cost < self.best.cost:
            self.best = plan
        self.monitor.progress(min(1 - self.left / self.solver.time_limit, 1.0))

    def _after(self, share: float) -> float:
        """The time at which this share of what is left has passed."""
        return time.monotonic() + share * self.left
