"""A design model as it is built: the PuLP problem, and the variables that the families of constraints share."""

from __future__ import annotations

from dataclasses import dataclass, field

import pulp
from pulp import LpAffineExpression as Sum

from ..scheme import TankRow
from .big_m import Way, Ways
from .pareto import Pipe

# Less than this is what rounding leaves of a zero.
DUST = 1e-9


def constant(value: float) -> Sum:
    return Sum(constant=value)


def is_zero(terms: Sum) -> bool:
    return not terms.constant and not any(terms.values())


@dataclass
class Reach:
    """The variables of one `Way`. All are zero unless `used` is 1.

    `pressure` is at the node, and `start` at the start of its link, before any pump or valve.
    `lift` is as much of the pump's head as could be of use.
    """

    way: Way
    used: Sum
    name: str
    shares: dict[Pipe, Sum] = field(default_factory=dict)
    pressure: Sum = field(default_factory=Sum)
    start: Sum = field(default_factory=Sum)
    pumping: Sum = field(default_factory=Sum)
    pump_head: Sum = field(default_factory=Sum)
    lift: Sum = field(default_factory=Sum)
    broken: Sum = field(default_factory=Sum)


class Model:
    """Links are named by the node that they feed. What the bounds settle is a constant here, not a variable."""

    def __init__(self, ways: Ways) -> None:
        self.ways, self.choices = ways, ways.choices
        self.scheme, self.network, self.settings = ways.scheme, ways.network, ways.scheme.settings
        self.problem = pulp.LpProblem("design")
        self.nodes = range(1, len(self.network.nodes))
        self.primary: dict[int, Sum] = {0: constant(1)}
        self.tank_fed: dict[int, Sum] = {}
        self.reaches: dict[int, dict[bool, Reach]] = {node: {} for node in self.nodes}
        self.tank: dict[int, Sum] = {}
        self.tank_row: dict[int, dict[TankRow, Sum]] = {}
        self.height: dict[int, Sum] = {}
        self.break_tank: dict[int, Sum] = {}
        self.exceeds: dict[int, dict[float, Sum]] = {}
        self.capital, self.energy = Sum(), Sum()

    def parent(self, node: int) -> int:
        return self.network.feeder(node).start

    def ground(self, node: int) -> float:
        return self.network.nodes[node].elevation

    def all_reaches(self) -> list[tuple[int, bool, Reach]]:
        return [(node, primary, reach) for node in self.nodes for primary, reach in self.reaches[node].items()]

    def amount(self, name: str, low: float | None = 0.0, high: float | None = None) -> Sum:
        return Sum(self.problem.add_variable(name, low, high))

    def binary(self, name: str) -> Sum:
        return Sum(self.problem.add_variable(name, cat=pulp.LpBinary))

    def require(self, *rows: pulp.LpConstraint) -> None:
        """Adds the rows, less the terms that cancel, but not those of constants alone that hold."""
        for row in rows:
            for variable in [variable for variable, weight in row.expr.items() if abs(weight) <= DUST]:
                del row.expr[variable]
            if abs(row.constant) <= DUST:
                row.changeRHS(0.0)
            holds = not row.constant or row.constant * row.sense > 0
            if len(row.expr) or not holds:
                self.problem.addConstraint(row)

    def between(self, terms: Sum, low: float, high: float, switch: Sum) -> None:
        """low × switch ≤ terms ≤ high × switch."""
        if low == high:
            self.require(terms == low * switch)
        else:
            self.require(terms >= low * switch, terms <= high * switch)

    def both(self, name: str, first: Sum, second: Sum) -> Sum:
        """The product of two terms that are each 0 or 1."""
        for one, other in ((first, second), (second, first)):
            if not any(one.values()):
                return other * one.constant
        product = self.amount(name)
        self.require(product <= first, product <= second, product >= first + second - 1)
        return product
