"""The ILP, as a list of its families of constraints, with those that tie all branches together."""

from __future__ import annotations

import math
from collections import defaultdict

from pulp import LpAffineExpression as Sum
from pulp import lpSum

from ....monitor import Monitor
from ...rules.choices import NO_PARALLEL
from ..bill import min_order
from ..model import Model
from ..priced import builds_new_tank
from . import heads, parts
from .big_m import Neighbourhood
from .program import Program


def build_program(model: Model, monitor: Monitor, among: Neighbourhood | None = None) -> Program:
    """With no objective yet."""
    program = Program(model, among)
    for define in (
        parts.define_ends,
        parts.define_pipes,
        parts.define_pumps,
        parts.define_sumps,
        parts.define_changes,
        parts.define_widening,
        heads.define_heads,
        heads.define_outlet_heads,
        heads.define_tank_inlets,
        heads.define_ratings,
        heads.define_pumped,
        heads.define_head_limits,
        heads.define_valves,
        define_bill,
        define_limits,
    ):
        monitor.check()
        define(program)
    return program


def define_bill(program: Program) -> None:
    """For each row of the catalogue: x ≤ ordered, and Σ length × x ≥ minimum order × (ordered − short − alone).

    A scheme with less pipe than the minimum orders one row alone: Σ ordered ≤ 1 + (rows − 1) × (1 − alone).
    """
    least = min_order(program.settings.min_order, math.inf)
    laid: dict[int, list[tuple[str, float, Sum]]] = defaultdict(list)
    for own in program.reaches.values():
        for pipe, chosen in own.pipes.items():
            laid[int(own.reach.pipes.sizes[pipe])].append((own.name, own.reach.link.length, chosen))
    laid.pop(NO_PARALLEL, None)
    if all(length >= least for uses in laid.values() for _, length, _ in uses):
        return
    alone, ordered = program.binary("one_row_alone"), {row: program.binary(f"ordered_{row}") for row in laid}
    for row, uses in laid.items():
        short = program.binary(f"short_{row}")
        program.short_rows += short
        for name, length, chosen in uses:
            if length < least:
                program.require(f"is_ordered_{name}_{row}", chosen <= ordered[row])
        share = lpSum(min(length / least, 1.0) * chosen for _, length, chosen in uses)
        program.require(f"min_order_{row}", share >= ordered[row] - short - alone)
    # A long reach needs no `ordered` of its own, but rules out that a short row is alone.
    for uses in laid.values():
        for name, length, chosen in uses:
            if length >= least:
                program.require(f"not_alone_{name}", chosen <= 1 - alone)
    program.require("alone_in_bill", lpSum(ordered.values()) <= 1 + (len(laid) - 1) * (1 - alone))


def define_limits(program: Program) -> None:
    """Σ new storage tanks ≤ the maximum, Σ pumps that run ≤ the maximum, and capital ≤ the budget."""
    settings, reaches = program.settings, program.reaches.values()
    if settings.max_tanks is not None:
        new = (own for own in reaches if builds_new_tank(program.model, own.reach))
        tanks = lpSum(built for own in new for tanks in own.tanks.values() for built in tanks.values())
        program.require("max_tanks", tanks <= settings.max_tanks)
    if settings.max_stations is not None:
        program.require("max_stations", lpSum(own.pumping for own in reaches) <= settings.max_stations)
    if settings.budget is not None:
        # In thousandths of the budget, so that the solvers' tolerance is a negligible sum.
        program.require("budget", program.capital * (1000 / settings.budget) <= 1000)
