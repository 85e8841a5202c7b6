"""Designs under the practical rules by the ILP, with lexicographic objectives: breaches, the bill, and then money."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import pulp
from pulp import LpAffineExpression as Sum

from ....milp.bounds import checked_bound
from ....milp.interface import TIDY_SECONDS, Outcome
from ....milp.settings import SolverSettings
from ....monitor import Monitor
from ...ilp.method import GAP, TIE, minimise
from ..model import Model, Selection
from ..scoring import Scored, best_of, scored
from .big_m import Neighbourhood
from .build import build_program
from .program import Program
from .reading import held_at, read_selection

# A count of broken rules may take this share of the time that is left.
_COUNT_SHARE = 0.4


@dataclass(frozen=True)
class Solved:
    """`best` is None if no design was found, and then `proved` means that there is none.

    `bound` is on the objective of designs that break no more rules than the best.
    """

    best: Scored | None
    bound: float
    proved: bool


def build_problem(model: Model, selection: Selection) -> pulp.LpProblem:
    """The model for saving, in the scheme's currency. It may break as many rules as this design does."""
    program, design = build_program(model, Monitor()), scored(model, selection)
    for index, (name, count) in enumerate(_counts(program)):
        program.require(name, count <= design.counts[index])
    program.problem.setObjective(_objective(program))
    return program.problem


def solve_ilp(
    model: Model,
    solver: SolverSettings,
    monitor: Monitor,
    start: Scored | None = None,
    among: Neighbourhood | None = None,
) -> Solved:
    """The best design found in the time limit. None is worse than a `start` that keeps the limits.

    With `among`, its bound and proof hold only for that neighbourhood.
    """
    deadline = time.monotonic() + solver.time_limit
    return _Search(build_program(model, monitor, among), solver, monitor, deadline, best_of([start])).run()


def _counts(program: Program) -> list[tuple[str, Sum]]:
    return [("max_breaches", program.breaches), ("max_short_rows", program.short_rows)]


def _objective(program: Program) -> Sum:
    return program.capital + program.running if program.settings.budget is None else program.running.copy()


@dataclass
class _Search:
    program: Program
    solver: SolverSettings
    monitor: Monitor
    deadline: float
    best: Scored | None

    def run(self) -> Solved:
        program, proved = self.program, True
        for index, (name, count) in enumerate(_counts(program)):
            if len(count) and (self.best is None or self.best.counts[index]):
                outcome = self._minimise(count, _COUNT_SHARE if self.best else 1.0)
                if self.best is None:
                    return Solved(None, 0.0, outcome.status == "infeasible")
                proved &= (outcome.bound or 0.0) > self.best.counts[index] - 0.5
            if self.best:
                program.require(name, count <= self.best.counts[index])
        outcome = self._minimise(_objective(program))
        if self.best is None:
            return Solved(None, 0.0, outcome.status == "infeasible")
        bound = checked_bound(max(outcome.bound or 0.0, 0.0), self.best.objective)
        proved &= _meets(outcome, self.best.objective)
        if proved and program.settings.budget is not None:
            unit = max(self.best.objective, 1.0) / 1000
            program.require("min_running_cost", program.running / unit <= self.best.objective * (1 + TIE) / unit)
            outcome = self._minimise(program.capital)
            proved = _meets(outcome, self.best.usage.capital)
        return Solved(self.best, min(bound, self.best.objective), proved)

    def _minimise(self, objective: Sum, share: float = 1.0) -> Outcome:
        problem, now, started = self.program.problem, time.monotonic(), False
        deadline = now + (self.deadline - now) * share
        if self.best and now < deadline:
            with held_at(self.program, self.best.selection):
                started = self._keep(
                    minimise(problem, objective, self.solver, self.monitor, now + TIDY_SECONDS, False, False)
                )
        if time.monotonic() >= deadline:
            return Outcome("unknown")
        outcome = minimise(problem, objective, self.solver, self.monitor, deadline, started)
        self._keep(outcome)
        return outcome

    def _keep(self, outcome: Outcome) -> bool:
        """Whether the solver has a design. It is priced and checked afresh, and kept if it is the best."""
        if outcome.objective is not None:
            self.best = best_of([self.best, scored(self.program.model, read_selection(self.program))])
        return outcome.objective is not None


def _meets(outcome: Outcome, value: float) -> bool:
    """A proof counts only if the design, priced afresh, meets the bound: neither above it nor below."""
    return outcome.status == "optimal" and math.isclose(value, outcome.bound or 0.0, rel_tol=5 * GAP, abs_tol=1e-6)
