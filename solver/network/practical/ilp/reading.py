"""From the ILP's variables to a selection, and back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from pulp import LpAffineExpression as Sum

from ..model import Built, Selection
from .big_m import outlet_of
from .program import Program

Option = TypeVar("Option")


def read_selection(program: Program) -> Selection:
    """The design that the variables' values stand for."""
    selection, waiting = {}, list(program.model.first)
    while waiting:
        own = program.reaches[waiting.pop()]
        (end, kind), pump, lift = _chosen(own.outlets), own.reach.pump, 0.0
        if pump and own.pumping.value():
            # A solver's tolerance must not call for the next motor.
            lift = max(min(own.lift.value(), _chosen(own.motors)), pump.min_head)
        tank = _chosen(own.tanks[end]) if end.tanks else None
        selection[own.reach] = Built(_chosen(own.pipes), lift, end, tank, kind != "pass")
        waiting += [*end.onward, *end.served]
    return selection


def _chosen(options: Mapping[Option, Sum]) -> Option:
    return max(options, key=lambda option: options[option].value())


@contextmanager
def held_at(program: Program, selection: Selection) -> Iterator[None]:
    """Fixes the pipes, outlets and tanks at those of a design, which leaves the solver its pumps, heads and valves."""
    fixed = []
    for reach, own in program.reaches.items():
        built = selection.get(reach)
        groups: list[tuple[Mapping, object]] = [
            (own.pipes, built and built.pipe),
            (own.outlets, built and outlet_of(selection, reach)),
            *((tanks, built.tank if built and built.end is end else None) for end, tanks in own.tanks.items()),
        ]
        fixed += [
            (v, option == taken) for options, taken in groups for option, switch in options.items() for v in switch
        ]
    for variable, value in fixed:
        variable.lowBound = variable.upBound = int(value)
    try:
        yield
    finally:
        for variable, _ in fixed:
            variable.lowBound, variable.upBound = 0, 1
