"""The variables of the supply MILP. A choice that is already made is a plain number, so it costs the solver nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pulp

from ..milp.interface import Outcome, solve
from ..milp.names import RowNames, labels
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .big_m import link_big_m
from .problem import Problem
from .solution import ZERO_VOLUME, Choices, Solution

# A number, a variable or a linear expression.
Term = Any
# The solver sees the largest demand as about this number.
WELL_SCALED = 1000.0


@dataclass(frozen=True)
class Limit:
    """A maximum or a minimum: `field` of a site, or with `field` "link" the capacity of a link, in one period."""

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
    """The term times the factor, as a plain 0 where the factor is 0."""
    factor = float(factor)
    return term if factor == 1 else term * factor if factor else 0.0


def is_zero(term: Term) -> bool:
    """Whether the term is the plain number 0."""
    return isinstance(term, float) and term == 0


class Model:
    """Variables by site or link and period, in m³. With `elastic`, a demand or minimum may be missed, by `missed`.

    With `beside`, this is one more scenario in that model's MILP, and shares its variables for what is built.
    """

    def __init__(self, problem: Problem, choices: Choices, elastic: bool = False, beside: Model | None = None) -> None:
        self.problem, self.elastic = problem, elastic
        self.lp: pulp.LpProblem = beside.lp if beside else pulp.LpProblem("supply", pulp.LpMinimize)
        self.periods = range(len(problem.periods))
        self.big_m = link_big_m(problem)
        self.impossible = False
        self.costs: list[Term] = []
        self.limits: list[tuple[Limit, Any]] = []
        self.missed: dict[Limit, Term] = {}
        self.treated: dict[str, tuple[dict, dict]] = {}
        self._numbers: Iterator[int] = beside._numbers if beside else count(1)
        self._rows: RowNames = beside._rows if beside else RowNames()

        sites, links, choices = problem.sites, problem.links, choices.within(problem)
        self._sites, self._periods = labels(sites.id), labels(problem.periods)
        self._links = [f"{self._sites[start]}_{self._sites[end]}" for start, end in zip(links.start, links.end)]
        shut = (choices.open[links.start] == 0) | (choices.open[links.end] == 0) | (choices.laid == 0)
        shut |= (self.big_m <= 0) & (choices.undecided > 0)
        opened = {site: beside.open[site] for site in np.flatnonzero(problem.changes_once)} if beside else {}
        self.open: list[list[Term]] = self._switches(partial(self.at_site, "open"), choices.open, opened)
        self.used = self._switches(partial(self.on_link, "used"), np.where(shut, 0, choices.used))
        laid = dict(enumerate(beside.laid)) if beside else {}
        self.laid: list[list[Term]] = self._switches(partial(self.on_link, "laid"), choices.laid, laid)
        stays = [index for index, size in enumerate(problem.sizes) if size.role != "size"]
        built = {index: beside.built[index] for index in stays} if beside else self._timeless(choices)
        self.built: list[list[Term]] = self._switches(partial(self.of_size, "built"), choices.built, built)
        self.bought: list[list[Term]] = beside.bought if beside else list(map(self._bought, range(len(self.built))))

        may_lack = (sites.demand > 0) & (elastic | ~np.isnan(sites.short_cost))
        self.short = self._amounts("short", may_lack, sites.demand)
        self.drawn = self._amounts("drawn", np.broadcast_to(problem.draws[:, None], may_lack.shape))
        self.stock = self._amounts("stock", sites.storage > 0)
        self.spill = self._amounts("spill", np.broadcast_to(problem.sites.natural[:, None], may_lack.shape))
        self.all_or_nothing = problem.single_sourced[:, None] & ~may_lack[links.end]
        self.flow = self._flows()
        self.received = [self._sums(group, 1 - links.loss) for group in problem.into]
        self.sent = [self._sums(group) for group in problem.out_of]
        self.throughput = [out if sends else into for out, into, sends in zip(self.sent, self.received, problem.sends)]

    def solve(self, solver: SolverSettings, monitor: Monitor, **options: Any) -> Outcome:
        """Solves the model. `options` are those of the solver interface's `solve`."""
        if self.impossible:
            return Outcome("infeasible")
        return solve(self.lp, solver, monitor, unit=self.problem.sites.demand.max() / WELL_SCALED, **options)

    def at_site(self, name: str, site: int, t: int | None = None) -> str:
        """The name of a row or column for this site, and for this period if one is given."""
        return f"{name}_{self._sites[site]}" + ("" if t is None else f"_{self._periods[t]}")

    def on_link(self, name: str, link: int, t: int) -> str:
        """The name of a row or column for this link and period."""
        return f"{name}_{self._links[link]}_{self._periods[t]}"

    def of_size(self, name: str, index: int, t: int | None = None) -> str:
        """The name of a row or column for this size, which is known by its place in the table of sizes."""
        return self.at_site(f"{name}{index + 1}", self.problem.sizes[index].site, t)

    def in_period(self, name: str, t: int) -> str:
        """The name of a row for this whole period."""
        return f"{name}_{self._periods[t]}"

    def variable(self, name: str, maximum: float = math.inf, binary: bool = False) -> Term:
        """A new variable from 0 to `maximum`. A number goes before its name, as PuLP puts columns in order of name."""
        limit, kind = (
            float(maximum) if math.isfinite(maximum) else None,
            pulp.LpInteger if binary else pulp.LpContinuous,
        )
        return self.lp.add_variable(f"v{next(self._numbers)}.{name}", 0, limit, kind)

    def at_most(self, name: str, left: Term, right: Term, limit: Limit | None = None) -> Any:
        """Adds the row left ≤ right, and gives it. With a `limit`, the row is kept for its shadow price."""
        if isinstance(left, float) and isinstance(right, float):
            self.impossible |= left > right + 1e-9 * max(1.0, abs(right))
            return None
        constraint = left - right <= 0
        self.lp.addConstraint(constraint, self._rows.distinct(name))
        if limit:
            self.limits.append((limit, constraint))
        return constraint

    def at_least(self, left: Term, minimum: Term, limit: Limit) -> None:
        """Adds the row left ≥ minimum, which an elastic model may miss."""
        if self.elastic:
            self.missed[limit] = self.variable(self.at_site(f"missed_{limit.field}", limit.row, limit.period))
            left = left + self.missed[limit]
        self.at_most(self.at_site(limit.field, limit.row, limit.period), minimum, left)

    def equal(self, name: str, left: Term, right: Term) -> None:
        """Adds the row left = right."""
        if isinstance(left, float) and isinstance(right, float):
            self.impossible |= not math.isclose(left, right, rel_tol=1e-9, abs_tol=1e-9)
        else:
            self.lp.addConstraint(left - right == 0, self._rows.distinct(name))

    def only_if(self, name: str, amount: Term, big_m: float, switch: Term) -> None:
        """Adds the row amount ≤ big_m × switch, unless the switch is fixed at 1."""
        if not is_zero(amount) and not (isinstance(switch, float) and switch == 1):
            self.at_most(name, amount, scaled(switch, big_m))

    def pay(self, prices: np.ndarray, terms: list[list[Term]]) -> None:
        """Adds price × term to the costs, for each row and period that has a price."""
        rows, periods = np.nonzero(np.nan_to_num(prices))
        for row, t, price in zip(rows.tolist(), periods.tolist(), prices[rows, periods].tolist()):
            self.costs.append(terms[row][t] * price)

    def minimise(self, terms: Iterable[Term]) -> None:
        """Makes the sum of these terms the objective."""
        self.lp.setObjective(pulp.LpAffineExpression(total(terms)))

    def start_from(self, choices: Choices) -> None:
        """Gives the solver these choices as its first solution."""
        for terms, values in zip((self.open, self.used, self.laid, self.built), choices.arrays):
            for row, given in zip(terms, values.tolist()):
                for term, value in zip(row, given):
                    if not isinstance(term, float):
                        term.setInitialValue(value)

    def choices(self) -> Choices:
        """Those of the solution, rounded."""
        return Choices(*(self.values(terms).round() for terms in (self.open, self.used, self.laid, self.built)))

    def solution(self) -> Solution:
        """The solver's last solution, without its rounding noise."""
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
        return Solution(self.problem, is_open, built, flow, drawn, stock, spill, short, treated)

    def values(self, terms: list[list[Term]]) -> np.ndarray:
        """The terms' values in the last solution, by row and period."""
        return np.array([[value_of(term) for term in row] for row in terms]).reshape(len(terms), len(self.periods))

    def _switches(
        self, name: Callable[[int, int], str], given: np.ndarray, shared: dict[int, list[Term]] | None = None
    ) -> list[list[Term]]:
        terms = given.astype(float).tolist()
        for row, t in np.argwhere(np.isnan(given)).tolist():
            terms[row][t] = shared[row][t] if shared and row in shared else self.variable(name(row, t), 1, binary=True)
        return terms

    def _timeless(self, choices: Choices) -> dict[int, list[Term]]:
        """A module that costs the same whenever it is built needs one variable, not one for each period."""
        return {
            index: [self.variable(self.of_size("built", index), 1, binary=True)] * len(self.periods)
            for index, size in enumerate(self.problem.sizes)
            if size.role == "module" and np.isnan(choices.built[index]).all()
            if not (size.fixed_cost.any() or np.ptp(self.problem.discount.once))
        }

    def _bought(self, index: int) -> list[Term]:
        """Whether a size is paid for by each period. When that is matters only if costs are discounted."""
        problem = self.problem
        if problem.sizes[index].role != "size":
            return self.built[index]
        if problem.decided and not np.isnan(problem.decided.bought[index]).any():
            return problem.decided.bought[index].tolist()
        if np.ptp(problem.discount.once):
            return [self.variable(self.of_size("chosen", index, t), 1) for t in self.periods]
        return [self.variable(self.of_size("chosen", index), 1)] * len(self.periods)

    def _amounts(self, name: str, where: np.ndarray, maximum: np.ndarray | None = None) -> list[list[Term]]:
        terms = np.zeros(where.shape).tolist()
        for site, t in np.argwhere(where).tolist():
            terms[site][t] = self.variable(
                self.at_site(name, site, t), math.inf if maximum is None else maximum[site, t]
            )
        return terms

    def _flows(self) -> list[list[Term]]:
        problem = self.problem
        needed = (problem.sites.demand[problem.links.end] / np.maximum(problem.yields, 1e-9)).tolist()
        return [
            [
                0.0
                if is_zero(used)
                else scaled(used, amount)
                if settled
                else self.variable(self.on_link("flow", link, t))
                for t, (used, amount, settled) in enumerate(zip(*row))
            ]
            for link, row in enumerate(zip(self.used, needed, self.all_or_nothing.tolist()))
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
    return np.where(volumes > ZERO_VOLUME, volumes.round(10), 0.0)
