"""The lexicographic min-max of shortage: the worst is made as small as it can be, then the next worst, and so on.

What is compared is each zone's level in each period: 1 − the share of its demand that it gets / its priority.
With equal priorities, that is the share that it lacks.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pulp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..milp.matrix import Matrix
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .constraints import build
from .model import Model, Term, total, value_of
from .problem import Problem
from .search import MIN_SECONDS, PROVED
from .solution import Choices, Solution, tidied

# Levels that differ by less than this are the same.
SAME_LEVEL = 1e-6
# A dual or a reduced cost under this share of its terms is rounding.
ZERO_DUAL = 1e-9


@dataclass(frozen=True)
class _Cell:
    """A zone in a period. Its shortage is `slope` × (its level − `lowest`), with levels in m³ of the largest demand."""

    site: int
    t: int
    short: Term
    slope: float
    lowest: float

    def at(self, level: Term) -> Term:
        return self.slope * (level - self.lowest)


def levels(solution: Solution) -> np.ndarray:
    """The level of each zone and period that may be short, worst first."""
    sites = solution.problem.sites
    asks = (sites.demand > 0) & ~np.isnan(sites.short_cost)
    return 1 - np.sort((1 - solution.short[asks] / sites.demand[asks]) / _weights(solution.problem)[asks])


def is_fairer(one: Solution, other: Solution) -> bool:
    """Whether `one` has the lower level at the first place where the two differ."""
    lower = levels(other) - levels(one)
    differs = np.abs(lower) > SAME_LEVEL
    return bool(differs.any() and lower[differs.argmax()] > 0)


class Leximin:
    """The LPs and MILPs that share shortage in one problem. `complete` turns false once one is cut short."""

    def __init__(self, problem: Problem, solver: SolverSettings, monitor: Monitor, deadline: float) -> None:
        self.problem, self.solver, self.monitor, self.deadline = problem, solver, monitor, deadline
        self.complete = True

    def with_choices(self, choices: Choices, cost_first: bool) -> Solution | None:
        """The fairest solution with all yes-or-no choices made; with `cost_first`, the fairest of the cheapest.

        Each LP lowers the worst level. The zones whose rows have a dual can go no lower, and leave the next LP.
        Parts of the network that do not touch each other are lowered together.
        """
        model = build(self.problem, choices, self.monitor)
        if not self._solved(model):
            return None
        if cost_first:
            _keep_to_optimal_face(model)
        cells = [cell for cell in self._cells(model) if cell.short.lowBound != cell.short.upBound]
        parts = []
        for number, part in enumerate(_apart(model, cells), 1):
            level = model.variable(f"level{number}")
            rows = [
                (cell, model.at_most(model.at_site("level", cell.site, cell.t), cell.short, cell.at(level)))
                for cell in part
            ]
            parts.append((level, rows))
        solution = model.solution()
        while parts:
            model.minimise(level for level, _ in parts)
            if not self._solved(model):
                self.complete = False
                break
            solution = model.solution()
            parts = [(level, left) for level, rows in parts if (left := _not_settled(level, rows))]
            if parts and time.monotonic() > self.deadline:
                self.complete = False
                solution = self._with_least_shortage(model, parts) or solution
                break
        return tidied(solution)

    def _with_least_shortage(self, model: Model, parts: list[tuple[Term, list[tuple[_Cell, Term]]]]) -> Solution | None:
        """Out of time, the levels reached are held, and no zone below them is left short for nothing."""
        for level, _ in parts:
            level.upBound = value_of(level)
        model.minimise(cell.short for _, rows in parts for cell, _ in rows)
        return model.solution() if self._solved(model) else None

    def rivals(self, best: list[Solution], max_cost: float | None) -> Iterator[Choices]:
        """Choices that may be fairer than `best[0]`, which the caller replaces by any that is.

        With choices the set of plans is not convex, so no zone can be settled. Instead, for each level of the best
        plan in turn, a MILP minimises the sum of the levels down to that one, and holds those above.
        """
        settled = 0
        while settled < np.count_nonzero(levels(best[0]) > SAME_LEVEL):
            known, ranked = best[0], levels(best[0])
            count = int(np.count_nonzero(ranked >= ranked[settled] - SAME_LEVEL))
            model = self.as_fair_as(known, settled + 1)
            if max_cost is not None:
                model.at_most("max_cost", total(model.costs), max_cost * (1 + PROVED))
            threshold = model.variable("threshold")
            model.minimise([count * threshold, *self._excess(model, threshold)])
            seconds = self.deadline - time.monotonic()
            outcome = model.solve(self.solver, self.monitor, time_limit=seconds, warm_start=True, gap=SAME_LEVEL / 10)
            if outcome.objective is not None and outcome.objective / self._unit < ranked[:count].sum() - SAME_LEVEL:
                yield model.choices()
            if outcome.status != "optimal":
                self.complete = False
                return
            if best[0] is known:
                settled = count

    def as_fair_as(self, solution: Solution, count: int | None = None) -> Model:
        """The MILP, started from the solution, whose `count` worst levels are no higher than the solution's.

        For each of those levels, Σ max(0, level of a zone − that level) ≤ the same sum in the solution.
        """
        model, ranked = build(self.problem, Choices.free(self.problem), self.monitor), levels(solution)
        held = ranked[:count]
        for number, level in enumerate(held[np.diff(held, prepend=np.inf) < -SAME_LEVEL].tolist(), 1):
            allowed = float(np.maximum(ranked - level, 0).sum() + PROVED) * self._unit
            model.at_most(f"as_fair{number}", total(self._excess(model, level * self._unit)), allowed)
        model.start_from(solution.choices)
        return model

    @property
    def _unit(self) -> float:
        return float(self.problem.sites.demand.max()) or 1.0

    def _cells(self, model: Model) -> list[_Cell]:
        weights = _weights(self.problem)
        slopes, lowest = self.problem.sites.demand * weights / self._unit, (1 - 1 / weights) * self._unit
        return [
            _Cell(site, t, short, float(slopes[site, t]), float(lowest[site, t]))
            for site, row in enumerate(model.short)
            for t, short in enumerate(row)
            if not isinstance(short, float)
        ]

    def _excess(self, model: Model, level: Term) -> list[Term]:
        """For each zone and period, a variable that is at least its level less this one."""
        terms = []
        for cell in self._cells(model):
            name = model.at_site("excess", cell.site, cell.t)
            terms.append(model.variable(name))
            model.at_most(name, cell.short, cell.at(terms[-1] + level))
        return terms

    def _solved(self, model: Model) -> bool:
        seconds = max(self.deadline - time.monotonic(), MIN_SECONDS)
        return model.solve(self.solver, self.monitor, time_limit=seconds).status == "optimal"


def _weights(problem: Problem) -> np.ndarray:
    priority, asks = problem.sites.priority, problem.sites.demand > 0
    return priority / (priority[asks].min() if asks.any() else 1.0)


def _keep_to_optimal_face(model: Model) -> None:
    """Leaves only the solved LP's cheapest solutions, by complementary slackness.

    A limit on the cost would need a tolerance, and fairness would spend that on trickles of water.
    """
    matrix, rows = Matrix.of(model.lp), model.lp.constraints()
    duals = np.array([row.pi or 0.0 for row in rows])
    floor = ZERO_DUAL / 1000 * np.abs(matrix.costs).max(initial=0.0)
    reduced = matrix.costs - matrix.rows.T @ duals
    noise = ZERO_DUAL * (np.abs(matrix.costs) + abs(matrix.rows).T @ np.abs(duals)) + floor
    for variable, is_priced in zip(model.lp.variables(), np.abs(reduced) > noise):
        if is_priced:
            variable.lowBound = variable.upBound = value_of(variable)
    for row, dual in zip(rows, duals):
        if abs(dual) > floor:
            row.sense = pulp.LpConstraintEQ


def _apart(model: Model, cells: list[_Cell]) -> list[list[_Cell]]:
    """The cells in groups that no row joins through a variable that is still free."""
    matrix = Matrix.of(model.lp)
    joins = matrix.rows @ sparse.diags((matrix.low != matrix.high).astype(float))
    joins.eliminate_zeros()
    group = connected_components(sparse.bmat([[None, joins.T], [joins, None]]), directed=False)[1]
    column = {id(variable): index for index, variable in enumerate(model.lp.variables())}
    groups: dict[int, list[_Cell]] = {}
    for cell in cells:
        groups.setdefault(group[column[id(cell.short)]], []).append(cell)
    return list(groups.values())


def _not_settled(level: Term, rows: list[tuple[_Cell, Term]]) -> list[tuple[_Cell, Term]]:
    """Holds at their shortage the cells that set the level, and gives the others."""
    blame = np.array([-(row.pi or 0.0) * cell.slope for cell, row in rows])
    is_full = np.array([value_of(level) <= cell.lowest * (1 + ZERO_DUAL) for cell, _ in rows])
    is_settled = (blame >= SAME_LEVEL * blame.max()) | is_full
    for (cell, row), settled in zip(rows, is_settled):
        if settled:
            row.changeRHS(cell.short.upBound)
            cell.short.upBound = value_of(cell.short)
    return [pair for pair, settled in zip(rows, is_settled) if not settled]
