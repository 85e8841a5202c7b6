"""Solves a PuLP model with CBC or HiGHS, and believes neither until its answer is checked."""

from __future__ import annotations

import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pulp

from ..messages import InputError
from ..monitor import Monitor
from . import cbc, highs
from .bounds import checked_bound
from .matrix import Answer, Matrix, Request, Runner
from .mps import mps_text
from .scaling import in_units
from .settings import SolverSettings

# An LP that tidies or bounds a solution found at the time limit may take this much longer.
TIDY_SECONDS = 10.0
# Objectives that differ by less than this share are the same to a solver.
OBJECTIVE_TOLERANCE = 1e-6


def _release_importer() -> None:
    """PuLP keeps the error of each solver that it cannot load, and through its traceback every caller's variables.

    Those are the layers and DEM of the job that first imports it. Files then stay locked, and QGIS crashes at exit.
    """
    for solver in vars(pulp).values():
        error = vars(solver).get("err") if isinstance(solver, type) else None
        while isinstance(error, BaseException):
            error = error.with_traceback(None).__context__


_release_importer()


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. `status` is optimal (proved within the gap), feasible, infeasible (confirmed) or unknown."""

    status: str
    objective: float | None = None
    bound: float | None = None


def solve(
    problem: pulp.LpProblem,
    settings: SolverSettings,
    monitor: Monitor,
    *,
    time_limit: float | None = None,
    warm_start: bool = False,
    gap: float = 1e-9,
    cbc_options: tuple[str, ...] = (),
    confirm_seconds: float = 0.0,
    unit: float = 1.0,
) -> Outcome:
    """Sets `varValue` on the variables (None without a solution), and `pi` on the constraints of a pure LP.

    Integers come back whole. `pi` is the objective's change per unit of the right-hand side. With `warm_start`,
    the integers' present values (0 where unset) are the first solution, and if it holds, no worse one is returned.
    With `confirm_seconds`, the other solver gets that long to refute a proof. The solver counts the continuous
    variables in `unit`s; all that comes back is in the model's own.
    """
    monitor.check()
    deadline = time.monotonic() + (settings.time_limit if time_limit is None else time_limit)
    matrix = Matrix.of(problem)
    runners = [in_units(runner, unit) for runner in _runners(settings.solver, monitor)]
    search = _Search(matrix, runners, monitor, deadline, gap, cbc_options, confirm_seconds)
    if warm_start and matrix.integer.any():
        search.start_from(np.array([variable.varValue or 0.0 for variable in problem.variables()], dtype=float))
    return _report(problem, matrix, search.run())


def model_file(problem: pulp.LpProblem, kind: str) -> bytes:
    """The model as an "lp" or "mps" file. MPS has no sense, so there a maximum is the minimum of its negative."""
    constant = problem.objective.constant if problem.objective is not None else 0.0
    if kind == "mps":
        columns = [variable.name for variable in problem.variables()]
        rows = [row.name or f"_R{index}" for index, row in enumerate(problem.constraints())]
        return mps_text(Matrix.of(problem), columns, rows, constant * problem.sense).encode()
    if kind != "lp":
        raise ValueError(kind)
    # PuLP drops the objective's constant, so a fixed variable carries it.
    copy = problem.deepcopy()
    if constant:
        copy.setObjective(problem.objective - constant + constant * copy.add_variable("objective_constant", 1, 1))
    with tempfile.TemporaryDirectory(prefix="standpost-") as folder:
        path = Path(folder, "model.lp")
        copy.writeLP(str(path))
        return path.read_bytes()


def _runners(solver: str, monitor: Monitor) -> list[Runner]:
    """The solvers in the order to try them. CBC is not probed for HiGHS's sake until it is needed."""
    if solver == "highs" and highs.available():
        return [highs.run, cbc.run]
    if cbc.program():
        if solver == "highs":
            _warn_missing(monitor, "HiGHS", "CBC")
        return [cbc.run, highs.run]
    if not highs.available():
        raise InputError("Neither CBC nor HiGHS runs on this computer. Install the Python package highspy.")
    _warn_missing(monitor, "CBC", "HiGHS")
    return [highs.run, cbc.run]


def _warn_missing(monitor: Monitor, wanted: str, used: str) -> None:
    if not any(warning.values == {"wanted": wanted, "used": used} for warning in monitor.warnings):
        monitor.warn("{wanted} does not run on this computer, so {used} was used.", wanted=wanted, used=used)


@dataclass
class _Search:
    """Asks one solver after another until an answer stands. `best` is the best solution known to hold."""

    matrix: Matrix
    runners: list[Runner]
    monitor: Monitor
    deadline: float
    gap: float
    cbc_options: tuple[str, ...]
    confirm_seconds: float
    best: np.ndarray | None = None

    def start_from(self, values: np.ndarray) -> None:
        values = self.matrix.rounded(values)
        self.best = values if self.matrix.holds(values) else self._completed(values)

    def run(self) -> Answer:
        if not len(self.matrix.costs):
            empty = np.zeros(0)
            duals = np.zeros(len(self.matrix.row_low))
            return Answer("optimal", empty, 0.0, duals) if self.matrix.holds(empty) else Answer("infeasible")
        first, second = self.runners
        infeasible_claims = 0
        for runner, no_presolve in ((first, False), (second, False), (first, True), (second, True)):
            seconds = self.deadline - time.monotonic()
            if seconds <= 0:
                break
            request = Request(min(seconds, 1e8), self.gap, self.best, no_presolve, self.cbc_options)
            answer = runner(self.matrix, request, self.monitor)
            infeasible_claims += answer.status == "infeasible"
            if infeasible_claims == 2 and self.best is None:
                return answer
            checked = self._checked(answer)
            if checked:
                return self._with_bound(self._confirmed(checked, second if runner is first else first), runner)
        return Answer("unknown" if self.best is None else "feasible", self.best)

    def _checked(self, answer: Answer) -> Answer | None:
        """The answer with a solution that holds, or None if another run must be asked."""
        if answer.status in ("failed", "infeasible"):
            return None
        if answer.values is not None:
            values = self._tidied(answer.values)
            if values is None:
                return None
            if self.best is None or self._cost(values) <= self._cost(self.best):
                self.best = values
        if self.best is None:
            return answer
        cost = self._cost(self.best)
        noise = self._noise(self.best)
        # A bound that the solution refutes is thrown away with its run. Only rounding is ever taken off one.
        if answer.bound > cost + noise:
            return None
        if answer.status == "optimal" and answer.values is not None and cost > self._cost(answer.values) + noise:
            return None
        return replace(
            answer,
            status="optimal" if answer.status == "optimal" else "feasible",
            values=self.best,
            bound=min(answer.bound, cost),
        )

    def _confirmed(self, answer: Answer, other: Runner) -> Answer:
        """CBC's cuts now and then cut off the optimum. Only a solution below its bound can show that."""
        seconds = min(self.confirm_seconds, self.deadline - time.monotonic())
        if answer.status != "optimal" or seconds <= 0 or not self.matrix.integer.any():
            return answer
        second = self._checked(other(self.matrix, Request(seconds, self.gap, self.best), self.monitor))
        if self.best is None or self._cost(self.best) >= answer.bound - self._noise(self.best):
            return answer
        return second or Answer("feasible", self.best)

    def _with_bound(self, answer: Answer, runner: Runner) -> Answer:
        """A run that had to be killed leaves no bound, so the relaxation gives one."""
        if answer.status != "feasible" or answer.values is None or math.isfinite(answer.bound):
            return answer
        bound = runner(self.matrix.relaxed(), Request(TIDY_SECONDS, self.gap), self.monitor).bound
        return replace(answer, bound=checked_bound(bound, self._cost(answer.values)))

    def _tidied(self, values: np.ndarray) -> np.ndarray | None:
        """A binary of 1e-7 times a large constant lets real flow through, so the rest is solved again without it."""
        rounded = self.matrix.rounded(values)
        leak = np.abs(self.matrix.rows @ np.where(self.matrix.integer, values - rounded, 0.0)).max(initial=0.0)
        if leak <= 1e-9 and self.matrix.holds(rounded):
            return rounded
        return self._completed(rounded) if self.matrix.integer.any() and np.isfinite(values).all() else None

    def _completed(self, values: np.ndarray) -> np.ndarray | None:
        request = Request(min(max(self.deadline - time.monotonic(), TIDY_SECONDS), 1e8), self.gap)
        for runner in self.runners:
            found = runner(self.matrix.fixed_at(values), request, self.monitor).values
            if found is not None and self.matrix.holds(found):
                return self.matrix.rounded(found)
        return None

    def _noise(self, values: np.ndarray) -> float:
        return OBJECTIVE_TOLERANCE * (1 + float(np.abs(self.matrix.costs) @ np.abs(values)))

    def _cost(self, values: np.ndarray) -> float:
        return float(self.matrix.costs @ values)


def _report(problem: pulp.LpProblem, matrix: Matrix, answer: Answer) -> Outcome:
    values, duals = answer.values, answer.duals
    for index, variable in enumerate(problem.variables()):
        variable.varValue = None if values is None else float(values[index])
    for index, constraint in enumerate(problem.constraints()):
        constraint.pi = None if duals is None else float(duals[index]) * problem.sense
    constant = problem.objective.constant if problem.objective is not None else 0.0
    objective = None if values is None else float(matrix.costs @ values) * problem.sense + constant
    bound = float(answer.bound) * problem.sense + constant if math.isfinite(answer.bound) else None
    return Outcome(answer.status, objective, bound)
