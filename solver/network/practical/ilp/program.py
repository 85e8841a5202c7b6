"""The ILP as it is built: the PuLP problem, and the variables that the families of constraints share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import pulp
from pulp import LpAffineExpression as Sum

from ....milp.names import RowNames, labels
from ...ilp.model import DUST
from ..model import PENALTY, End, Model, Reach, Storage
from .big_m import Neighbourhood, Offer, Outlet, offers


@dataclass(eq=False)
class Variables:
    """Those of one reach. All are zero unless `used` is 1.

    It is fed from one of its free `surfaces`, by elevation, or by one of the outlets that are `before` it. `sumps`
    are the free surfaces that its pump may draw from. `motors` go by the maximum head of each. `head` and `static`
    are at its start, after any pump, and `heads` and `statics` at each outlet. These four are in m above the ground.
    """

    reach: Reach
    offer: Offer
    name: str
    used: Sum = field(default_factory=Sum)
    surfaces: dict[float, Sum] = field(default_factory=dict)
    sumps: Sum = field(default_factory=Sum)
    before: dict[Variables, list[Outlet]] = field(default_factory=dict)
    pipes: dict[int, Sum] = field(default_factory=dict)
    outlets: dict[Outlet, Sum] = field(default_factory=dict)
    tanks: dict[End, dict[Storage, Sum]] = field(default_factory=dict)
    motors: dict[float, Sum] = field(default_factory=dict)
    pumping: Sum = field(default_factory=Sum)
    lift: Sum = field(default_factory=Sum)
    pumped: Sum = field(default_factory=Sum)
    head: Sum = field(default_factory=Sum)
    static: Sum = field(default_factory=Sum)
    heads: dict[Outlet, Sum] = field(default_factory=dict)
    statics: dict[Outlet, Sum] = field(default_factory=dict)

    def passed(self, parent: Variables) -> Sum:
        """1 if that reach passes its pressure to this one."""
        return pulp.lpSum(parent.outlets[outlet] for outlet in self.before[parent])

    def by_pipe(self, values: Iterable[float]) -> Sum:
        """The value of the pipe that is laid, given one for each pipe on offer."""
        return pulp.lpSum(float(value) * laid for value, laid in zip(values, self.pipes.values()) if value)


class Program:
    """`reaches` run from the source down. Costs are kept apart from the count of `breaches`, which has no price here.

    `short_rows` counts the rows of the catalogue that break the rule of the bill.
    """

    def __init__(self, model: Model, among: Neighbourhood | None = None) -> None:
        self.model, self.settings = model, model.scheme.settings
        self.problem, self._rows = pulp.LpProblem("practical_design"), RowNames()
        ids = labels(site.id for site in model.scheme.network.nodes)
        self.reaches = {
            reach: Variables(reach, offer, f"{ids[reach.node]}_{reach.index}{'p' if reach.primary else 's'}")
            for reach, offer in offers(model, among).items()
        }
        self.capital, self.running, self.breaches, self.short_rows = Sum(), Sum(), Sum(), Sum()

    def amount(self, name: str, low: float | None = 0.0, high: float | None = None) -> Sum:
        """A continuous variable."""
        return Sum(self.problem.add_variable(name, low, high))

    def binary(self, name: str) -> Sum:
        """A variable that is 0 or 1."""
        return Sum(self.problem.add_variable(name, cat=pulp.LpBinary))

    def pay(self, cost: float, switch: Sum) -> None:
        """Adds a capital cost, less the penalties in it, which no solver could weigh against money."""
        count, money = divmod(float(cost), PENALTY)
        if money:
            self.capital += money * switch
        if count:
            self.breaches += count * switch

    def require(self, name: str, row: pulp.LpConstraint) -> None:
        """Adds the row, less the terms that cancel, unless it has only a constant and holds."""
        for variable in [variable for variable, weight in row.expr.items() if abs(weight) <= DUST]:
            del row.expr[variable]
        if abs(row.constant) <= DUST:
            row.changeRHS(0.0)
        if len(row.expr) or (row.constant and row.constant * row.sense <= 0):
            self.problem.addConstraint(row, self._rows.distinct(name))
