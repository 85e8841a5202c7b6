"""A model as arrays, always minimised: what each solver is given, and what its answer is checked against."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..monitor import Monitor

if TYPE_CHECKING:
    import pulp

# Ten times looser than the solvers' own tolerances: this catches wrong answers, not rounding.
TOLERANCE = 1e-5
# What rounding leaves of terms that cancel. CBC reads -6e-14 x ≥ 0 as x = 0, and 40 x ≥ 2e-11 as x = 1.
ZERO_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Answer:
    """What one run of a solver claims. `bound` is in terms of `Matrix.costs`, and `duals` come only from an LP."""

    status: str
    values: np.ndarray | None = None
    bound: float = -math.inf
    duals: np.ndarray | None = None
    basis: Any = None


@dataclass(frozen=True)
class Request:
    """What is asked of one run. Presolve, which `no_presolve` turns off, is the usual source of false claims.

    Only HiGHS reads `max_nodes`, and only highspy `basis`, which is that of an answer to an LP of the same shape.
    """

    seconds: float
    gap: float
    start: np.ndarray | None = None
    no_presolve: bool = False
    cbc_options: tuple[str, ...] = ()
    basis: Any = None
    max_nodes: int | None = None


@dataclass(frozen=True)
class Matrix:
    """Minimise costs·x, with row_low ≤ rows·x ≤ row_high and low ≤ x ≤ high."""

    costs: np.ndarray
    rows: sparse.csc_matrix
    row_low: np.ndarray
    row_high: np.ndarray
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray

    @classmethod
    def of(cls, problem: pulp.LpProblem) -> Matrix:
        """Columns and rows are in the order of `problem.variables()` and `problem.constraints()`."""
        # Not at the top: looped networks need no PuLP.
        import pulp

        variables, constraints = problem.variables(), problem.constraints()
        # Variables overload ==, so they are looked up by identity.
        column = {id(variable): index for index, variable in enumerate(variables)}
        costs = np.zeros(len(variables))
        for variable, cost in (problem.objective or {}).items():
            costs[column[id(variable)]] = cost * problem.sense
        columns = [column[id(variable)] for row in constraints for variable in row.expr]
        weights = [weight for row in constraints for weight in row.expr.values()]
        starts = np.cumsum([0] + [len(row.expr) for row in constraints])
        rows = sparse.csr_matrix((weights, columns, starts), (len(constraints), len(variables)), dtype=float)
        rows.data[np.abs(rows.data) < ZERO_TOLERANCE] = 0.0
        rows.eliminate_zeros()
        return cls(
            costs,
            rows.tocsc(),
            _limits([row.getLb() for row in constraints], -math.inf),
            _limits([row.getUb() for row in constraints], math.inf),
            _limits([variable.lowBound for variable in variables], -math.inf),
            _limits([variable.upBound for variable in variables], math.inf),
            np.array([variable.cat == pulp.LpInteger for variable in variables], dtype=bool),
        )

    def holds(self, values: np.ndarray) -> bool:
        """Whether the values meet every bound, row and integrality, each to a tolerance that grows with its terms."""
        if not np.isfinite(values).all():
            return False
        whole = values[self.integer]
        return (
            bool((np.abs(whole - np.round(whole)) <= TOLERANCE).all())
            and _within(values, self.low, self.high, np.abs(values))
            and _within(self.rows @ values, self.row_low, self.row_high, abs(self.rows) @ np.abs(values))
        )

    @property
    def integer_tolerance(self) -> float:
        """How near to whole is whole: the larger an integer's weight, the more a sliver of it lets through."""
        largest = np.abs(self.rows[:, self.integer].data).max(initial=1.0)
        return float(np.clip(1e-2 / largest, 1e-10, 1e-6))

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """The values with integers made whole, and all held within their bounds."""
        return np.clip(np.where(self.integer, np.round(values), values), self.low, self.high) + 0.0

    def relaxed(self) -> Matrix:
        """The LP relaxation: the same model with no integers."""
        return replace(self, integer=np.zeros_like(self.integer))

    def fixed_at(self, values: np.ndarray) -> Matrix:
        """The LP that is left when the integers take these values."""
        whole = np.round(values)
        low, high = np.where(self.integer, whole, self.low), np.where(self.integer, whole, self.high)
        return replace(self.relaxed(), low=low, high=high)


Runner = Callable[[Matrix, Request, Monitor], Answer]


def _limits(values: list[float | None], default: float) -> np.ndarray:
    limits = np.array([default if value is None else value for value in values], dtype=float)
    return np.where(np.abs(limits) < ZERO_TOLERANCE, 0.0, limits)


def _within(values: np.ndarray, low: np.ndarray, high: np.ndarray, sizes: np.ndarray) -> bool:
    slack = TOLERANCE * (1 + sizes / 10)
    return bool(((values >= low - slack) & (values <= high + slack)).all())
