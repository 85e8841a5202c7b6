"""The variables of the supply MILP. A choice that is already made is a plain number, so it costs the solver nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

from ..milp.door import Outcome, solve
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .ceilings import link_ceilings
from .plan import TRACE, Choices, Plan
from .problem import Problem

# A number, a variable or a linear expression.
Term = Any
# The solver sees the largest demand as about this number.
WELL_SCALED = 1000.0


@dataclass(frozen=True)
class Limit:
    """A capacity or a floor: `field` of a site, or with `field` "link" the capacity of a link, in one period."""

    field: str
    row: int
    period: int


def total(terms: Iterable[Term]) -> Term:
    """The sum, as a plain number where it has no variable."""
    terms = list(terms)
    number = sum(term for term in terms if isinstance(term, float))
    varying = [term for term in terms if not isinstance(term, float)]
    return pulp.lpSum(varying) + number if varying else float(number)


def scaled(term: Term, factor: float) -> Term:
    factor = float(factor)
    return term if factor == 1 else term * factor if factor else 0.0


def is_zero(term: Term) -> bool:
    return isinstance(term, float) and term == 0


class Model:
    """With `elastic`, any demand or floor may be missed, and `missed` has by how much."""

    def __init__(self, problem: Problem, choices: Choices, elastic: bool = False) -> None:
        self.problem, self.elastic = problem, elastic
        self.lp = pulp.LpProblem("supply", pulp.LpMinimize)
        self.periods = range(len(problem.periods))
        self.ceiling = link_ceilings(problem)
        self.impossible = False
        self.costs: list[Term] = []
        self.limits: list[tuple[Limit, Any]] = []
        self.missed: dict[Limit, Term] = {}
        self.treated: dict[str, tuple[dict, dict]] = {}
        self._count = 0

        sites, links = problem.sites, problem.links
        shut = (choices.open[links.start] == 0) | (choices.open[links.end] == 0) | (choices.laid == 0)
        shut |= (self.ceiling <= 0) & (choices.undecided > 0)
        self.open = self._switches(choices.open)
        self.used = self._switches(np.where(shut, 0, choices.used))
        self.laid = self._switches(choices.laid)
        self.built = self._switches(choices.built)

        may_lack = (sites.demand > 0) & (elastic | ~np.isnan(sites.short_cost))
        self.short = self._amounts(may_lack, sites.demand)
        self.drawn = self._amounts(np.broadcast_to(problem.draws[:, None], may_lack.shape))
        self.stock = self._amounts(sites.storage > 0)
        self.spill = self._amounts(np.broadcast_to(problem.sites.natural[:, None], may_lack.shape))
        self.all_or_nothing = problem.whole[:, None] & ~may_lack[links.end]
        self.flow = self._flows()
        self.received = [self._sums(group, 1 - links.loss) for group in problem.into]
        self.sent = [self._sums(group) for group in problem.out_of]
        self.throughput = [out if sends else into for out, into, sends in zip(self.sent, self.received, problem.sends)]

    def solve(self, solver: SolverSettings, monitor: Monitor, **options: Any) -> Outcome:
        """`options` are those of the door's `solve`."""
        if self.impossible:
            return Outcome("infeasible")
        return solve(self.lp, solver, monitor, unit=self.problem.sites.demand.max() / WELL_SCALED, **options)

    def variable(self, most: float = math.inf, binary: bool = False) -> Term:
        self._count += 1
        limit = float(most) if math.isfinite(most) else None
        return self.lp.add_variable(f"v{self._count}", 0, limit, pulp.LpInteger if binary else pulp.LpContinuous)

    def at_most(self, left: Term, right: Term, limit: Limit | None = None) -> None:
        if isinstance(left, float) and isinstance(right, float):
            self.impossible |= left > right + 1e-9 * max(1.0, abs(right))
            return
        constraint = left - right <= 0
        self.lp.addConstraint(constraint)
        if limit:
            self.limits.append((limit, constraint))

    def at_least(self, left: Term, floor: Term, limit: Limit) -> None:
        if self.elastic:
            self.missed[limit] = self.variable()
            left = left + self.missed[limit]
        self.at_most(floor, left)

    def equal(self, left: Term, right: Term) -> None:
        if isinstance(left, float) and isinstance(right, float):
            self.impossible |= not math.isclose(left, right, rel_tol=1e-9, abs_tol=1e-9)
        else:
            self.lp.addConstraint(left - right == 0)

    def only_if(self, amount: Term, most: float, switch: Term) -> None:
        """amount ≤ most × switch, where `most` is no limit in itself."""
        if not is_zero(amount) and not (isinstance(switch, float) and switch == 1):
            self.at_most(amount, scaled(switch, most))

    def pay(self, prices: np.ndarray, terms: list[list[Term]]) -> None:
        rows, periods = np.nonzero(np.nan_to_num(prices))
        for row, t, price in zip(rows.tolist(), periods.tolist(), prices[rows, periods].tolist()):
            self.costs.append(terms[row][t] * price)

    def start_from(self, choices: Choices) -> None:
        for terms, values in zip((self.open, self.used, self.laid, self.built), choices.arrays):
            for row, given in zip(terms, values.tolist()):
                for term, value in zip(row, given):
                    if not isinstance(term, float):
                        term.setInitialValue(value)

    def choices(self) -> Choices:
        """Those of the solution, rounded."""
        return Choices(*(self.values(terms).round() for terms in (self.open, self.used, self.laid, self.built)))

    def plan(self) -> Plan:
        flow, drawn, stock, spill, short = (
            _clean(self.values(terms)) for terms in (self.flow, self.drawn, self.stock, self.spill, self.short)
        )
        treated = {}
        for process, ends in self.treated.items():
            volumes = np.zeros((2, *flow.shape))
            for side, terms in enumerate(ends):
                for (link, t), term in terms.items():
                    volumes[side, link, t] = value_of(term)
            treated[process] = (_clean(volumes[0]), _clean(volumes[1]))
        is_open, built = self.values(self.open) > 0.5, self.values(self.built) > 0.5
        return Plan(self.problem, is_open, built, flow, drawn, stock, spill, short, treated)

    def values(self, terms: list[list[Term]]) -> np.ndarray:
        return np.array([[value_of(term) for term in row] for row in terms]).reshape(len(terms), len(self.periods))

    def _switches(self, given: np.ndarray) -> list[list[Term]]:
        terms = given.astype(float).tolist()
        for row, t in np.argwhere(np.isnan(given)).tolist():
            terms[row][t] = self.variable(1, binary=True)
        return terms

    def _amounts(self, where: np.ndarray, most: np.ndarray | None = None) -> list[list[Term]]:
        terms = np.zeros(where.shape).tolist()
        for row, t in np.argwhere(where).tolist():
            terms[row][t] = self.variable(math.inf if most is None else most[row, t])
        return terms

    def _flows(self) -> list[list[Term]]:
        problem = self.problem
        whole = (problem.sites.demand[problem.links.end] / np.maximum(problem.yields, 1e-9)).tolist()
        return [
            [
                0.0 if is_zero(used) else scaled(used, amount) if settled else self.variable()
                for used, amount, settled in zip(*row)
            ]
            for row in zip(self.used, whole, self.all_or_nothing.tolist())
        ]

    def _sums(self, group: list[int], shares: np.ndarray | None = None) -> list[Term]:
        sums = []
        for t in self.periods:
            live = [link for link in group if not is_zero(self.flow[link][t])]
            sums.append(total(scaled(self.flow[link][t], 1 if shares is None else shares[link, t]) for link in live))
        return sums


def value_of(term: Term) -> float:
    """A variable that no constraint and no cost mentions is 0."""
    if isinstance(term, float):
        return term
    if isinstance(term, pulp.LpVariable):
        return term.varValue or 0.0
    return term.constant + sum((variable.varValue or 0.0) * factor for variable, factor in term.items())


def _clean(volumes: np.ndarray) -> np.ndarray:
    return np.where(volumes > TRACE, volumes.round(10), 0.0)
