"""A design model as it is built: the PuLP problem, and the variables that the families of constraints share."""

from __future__ import annotations

from dataclasses import dataclass, field

import pulp
from pulp import LpAffineExpression as Sum

from ...milp.names import RowNames
from ..scheme import TankRow
from .big_m import BigM, FeedBounds
from .pareto import PipeOption

# Less than this is what rounding leaves of a zero.
DUST = 1e-9


def constant(value: float) -> Sum:
    """An expression with no variables."""
    return Sum(constant=value)


def is_zero(terms: Sum) -> bool:
    """Whether the expression is 0 whatever its variables are."""
    return not terms.constant and not any(terms.values())


@dataclass
class FeedVariables:
    """The variables of one `FeedBounds`. All are zero unless `used` is 1.

    `pressure` is at the node, and `start` at the start of its link, before any pump or valve.
    `lift` is as much of the pump's head as could be of use.
    """

    bounds: FeedBounds
    used: Sum
    name: str
    shares: dict[PipeOption, Sum] = field(default_factory=dict)
    pressure: Sum = field(default_factory=Sum)
    start: Sum = field(default_factory=Sum)
    pumping: Sum = field(default_factory=Sum)
    pump_head: Sum = field(default_factory=Sum)
    lift: Sum = field(default_factory=Sum)
    broken: Sum = field(default_factory=Sum)


class Model:
    """Links are named by the node that they feed. What the bounds settle is a constant here, not a variable."""

    def __init__(self, big_m: BigM) -> None:
        self.big_m, self.choices = big_m, big_m.choices
        self.scheme, self.network, self.settings = big_m.scheme, big_m.network, big_m.scheme.settings
        self.problem, self._row_names = pulp.LpProblem("design"), RowNames()
        self.nodes = range(1, len(self.network.nodes))
        self.primary: dict[int, Sum] = {0: constant(1)}
        self.tank_fed: dict[int, Sum] = {}
        self.feeds: dict[int, dict[bool, FeedVariables]] = {node: {} for node in self.nodes}
        self.tank: dict[int, Sum] = {}
        self.tank_row: dict[int, dict[TankRow, Sum]] = {}
        self.height: dict[int, Sum] = {}
        self.break_tank: dict[int, Sum] = {}
        self.exceeds: dict[int, dict[float, Sum]] = {}
        self.capital, self.energy = Sum(), Sum()

    def parent(self, node: int) -> int:
        """The node that feeds this one."""
        return self.network.feeder(node).start

    def ground(self, node: int) -> float:
        """The node's elevation in m."""
        return self.network.nodes[node].elevation

    def all_feeds(self) -> list[tuple[int, bool, FeedVariables]]:
        """Each node with each network that it may be in, and the variables for that."""
        return [(node, primary, feed) for node in self.nodes for primary, feed in self.feeds[node].items()]

    def amount(self, name: str, low: float | None = 0.0, high: float | None = None) -> Sum:
        """A new continuous variable."""
        return Sum(self.problem.add_variable(name, low, high))

    def binary(self, name: str) -> Sum:
        """A new variable that is 0 or 1."""
        return Sum(self.problem.add_variable(name, cat=pulp.LpBinary))

    def require(self, name: str, *rows: pulp.LpConstraint) -> None:
        """Adds the rows, less the terms that cancel, but not those of constants alone that hold.

        A second row of one name has `.2` after it. Numbers in names are the nodes' places, with the source as 0.
        """
        for row in rows:
            for variable in [variable for variable, weight in row.expr.items() if abs(weight) <= DUST]:
                del row.expr[variable]
            if abs(row.constant) <= DUST:
                row.changeRHS(0.0)
            holds = not row.constant or row.constant * row.sense > 0
            if len(row.expr) or not holds:
                self.problem.addConstraint(row, self._row_names.distinct(name))

    def between(self, name: str, terms: Sum, low: float, high: float, switch: Sum) -> None:
        """low × switch ≤ terms ≤ high × switch."""
        if low == high:
            self.require(name, terms == low * switch)
        else:
            self.require(name, terms >= low * switch, terms <= high * switch)

    def both(self, name: str, first: Sum, second: Sum) -> Sum:
        """The product of two terms that are each 0 or 1."""
        for one, other in ((first, second), (second, first)):
            if not any(one.values()):
                return other * one.constant
        product = self.amount(name)
        self.require(f"product_{name}", product <= first, product <= second, product >= first + second - 1)
        return product
