"""What is built: the ends of each reach, its pipe, its pump, and the joints between pipes.

In the inequalities, u is 1 if a reach is used, x if it has a pipe, w if it has an outlet, and y if its pump runs.
"""

from __future__ import annotations

import math

from pulp import LpAffineExpression as Sum
from pulp import lpSum

from ..model import Reach
from .program import Program, Variables


def define_ends(program: Program) -> None:
    """Σ w = u, and Σ tanks of an end = Σ w of that end.

    u is 1 at the source, and elsewhere Σ w of the outlets that name the reach.
    """
    for reach in program.model.first:
        _feed(program, reach, Sum(constant=1), program.model.scheme.network.source_head, True)
    for own in program.reaches.values():
        reach = own.reach
        for outlet in own.offer.outlets:
            name = f"{outlet.kind}_{own.name}_{reach.ends.index(outlet.end)}"
            own.outlets[outlet] = chosen = program.binary(name)
            program.pay(outlet.cost, chosen)
            for child in outlet.end.onward:
                if outlet.kind != "pass":
                    _feed(program, child, chosen, reach.end_elevation, outlet.kind == "sump")
                elif follower := _feed(program, child, chosen):
                    follower.before.setdefault(own, []).append(outlet)
        program.require(f"one_end_{own.name}", lpSum(own.outlets.values()) == own.used)
        _define_tanks(program, own)


def _define_tanks(program: Program, own: Variables) -> None:
    for end, tanks in own.offer.tanks.items():
        name = f"{own.name}_{own.reach.ends.index(end)}"
        own.tanks[end] = built = {
            tank: program.binary(f"tank_{name}_{n}") for n, tank in enumerate(dict.fromkeys(tanks))
        }
        for tank, chosen in built.items():
            program.pay(tank.cost, chosen)
            for child in end.served:
                _feed(program, child, chosen, tank.floor, True)
        if built:
            taken = lpSum(chosen for outlet, chosen in own.outlets.items() if outlet.end is end)
            program.require(f"one_tank_{name}", lpSum(built.values()) == taken)


def _feed(
    program: Program, reach: Reach, switch: Sum, level: float | None = None, may_pump: bool = False
) -> Variables | None:
    """Lets a switch feed the reach, from a free surface if it has a `level`. None if water cannot pass the reach."""
    own = program.reaches.get(reach)
    if own is None:
        program.require(f"no_way_through_{reach.index}", switch <= 0)
        return None
    own.used += switch
    if level is not None:
        own.surfaces[level] = own.surfaces.get(level, 0) + switch
    if may_pump:
        own.sumps += switch
    return own


def define_pipes(program: Program) -> None:
    """Σ x = u."""
    for own in program.reaches.values():
        for pipe in own.offer.pipes.tolist():
            own.pipes[pipe] = program.binary(f"pipe_{own.name}_{pipe}")
            program.pay(own.reach.pipes.costs[pipe], own.pipes[pipe])
        program.require(f"one_pipe_{own.name}", lpSum(own.pipes.values()) == own.used)


def define_pumps(program: Program) -> None:
    """y = Σ motors, and minimum head × y ≤ lift ≤ Σ maximum head of a motor × motor. y = u if the pump is forced."""
    for own in program.reaches.values():
        pump = own.reach.pump
        if pump and own.offer.max_lift:
            own.lift = program.amount(f"lift_{own.name}")
            steps = pump.motor_heads(own.offer.max_lift)
            for number, head in enumerate(steps or [own.offer.max_lift]):
                own.motors[head] = program.binary(f"motor_{own.name}_{number}")
                program.pay(pump.capital(head if steps else 0.0), own.motors[head])
            program.pay(0.0 if steps else pump.capital_per_metre, own.lift)
            own.pumping = lpSum(own.motors.values())
            program.running += pump.energy_per_metre * own.lift + pump.fixed_running_cost * own.pumping
            program.require(f"min_lift_{own.name}", own.lift >= pump.min_head * own.pumping)
            program.require(f"max_lift_{own.name}", own.lift <= lpSum(h * motor for h, motor in own.motors.items()))
        if own.reach.must_pump:
            program.require(f"forced_pump_{own.name}", own.pumping == own.used)


def define_sumps(program: Program) -> None:
    """y ≤ free surfaces to draw from + in line, where in line ≤ Σ w that pass pressure on. A sump's w ≤ Σ y onward."""
    for own in program.reaches.values():
        reach = own.reach
        if own.motors:
            inline = Sum()
            if own.before and math.isfinite(reach.inline_cost):
                inline = program.amount(f"inline_{own.name}")
                program.require(f"in_line_{own.name}", inline <= lpSum(map(own.passed, own.before)))
            if math.isfinite(reach.inline_cost):
                program.pay(reach.inline_cost, own.pumping if reach.inline_only else inline)
            program.require(f"suction_{own.name}", own.pumping <= own.sumps + inline)
        for outlet, chosen in own.outlets.items():
            if outlet.kind == "sump":
                onward = (program.reaches[child].pumping for child in outlet.end.onward if child in program.reaches)
                program.require(f"sump_is_pumped_{own.name}", chosen <= lpSum(onward))


def define_changes(program: Program) -> None:
    """Where pressure passes on: change ≥ Σ w − y − Σ same, with same ≤ x on each side for each row of the catalogue."""
    for own in program.reaches.values():
        for parent in own.before:
            cost, name = program.model.joint(parent.reach, own.reach)[0], f"{own.name}_{parent.reach.index}"
            if not cost:
                continue
            theirs = {parent.reach.pipes.sizes[pipe]: laid for pipe, laid in parent.pipes.items()}
            same = Sum()
            for pipe, laid in own.pipes.items():
                if (size := own.reach.pipes.sizes[pipe]) in theirs:
                    both = program.amount(f"same_{name}_{pipe}")
                    program.require(f"same_after_{name}_{pipe}", both <= laid)
                    program.require(f"same_before_{name}_{pipe}", both <= theirs[size])
                    same += both
            change = _at_a_price(program, f"change_{name}", cost)
            program.require(f"change_of_pipe_{name}", change >= own.passed(parent) - own.pumping - same)


def define_widening(program: Program) -> None:
    """For each rank: Σ x at least that wide ≤ Σ x at least that wide before + (u − Σ w) + y + widens."""
    for own in program.reaches.values():
        ranks = own.reach.pipes.ranks[own.offer.pipes]
        for parent in own.before:
            cost, name = program.model.joint(parent.reach, own.reach)[1], f"{own.name}_{parent.reach.index}"
            theirs = parent.reach.pipes.ranks[parent.offer.pipes]
            wider = sorted(set(ranks[ranks > theirs.min()].tolist())) if cost else []
            if wider:
                exempt = own.used - own.passed(parent) + own.pumping + _at_a_price(program, f"widens_{name}", cost)
                for number, rank in enumerate(wider):
                    row = own.by_pipe(ranks >= rank) <= parent.by_pipe(theirs >= rank) + exempt
                    program.require(f"never_wider_{name}_{number}", row)


def _at_a_price(program: Program, name: str, cost: float) -> Sum:
    """A variable from 0 to 1 with this cost, or 0 if the cost is infinite."""
    if math.isinf(cost):
        return Sum()
    switch = program.amount(name, high=1.0)
    program.pay(cost, switch)
    return switch
