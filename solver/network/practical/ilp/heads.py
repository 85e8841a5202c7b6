"""Working and static heads, and what they call for: clearance, ratings, full tanks and reducing valves.

Each head is in m above the ground, times u, and is split among the reach's outlets. So a reach that is not used needs
no big-M in its balance. u, x, w and y are as in `parts.py`.
"""

from __future__ import annotations

import math

import numpy as np
from pulp import LpAffineExpression as Sum
from pulp import lpSum

from ...rules.pumps import shutoff_factor
from ...rules.valves import valve_cost
from ..model import ROUNDING, Limit
from .program import Program, Variables


def define_heads(program: Program) -> None:
    """head = Σ free surface × its switch + Σ heads of the outlets before + lift, and Σ heads at the outlets =
    head + fall × u − Σ loss × x. The static head does likewise, with the shut-off head and no loss."""
    factor = shutoff_factor(program.settings)
    for own in program.reaches.values():
        reach, ground = own.reach, own.reach.start_elevation
        entering = lpSum((level - ground) * switch for level, switch in own.surfaces.items())
        entering += lpSum((parent.reach.end_elevation - ground) * own.passed(parent) for parent in own.before)
        before = [(parent, outlet) for parent, outlets in own.before.items() for outlet in outlets]
        own.head = entering + own.lift + lpSum(parent.heads[outlet] for parent, outlet in before)
        own.static = entering + factor * own.lift + lpSum(parent.statics[outlet] for parent, outlet in before)
        for number, outlet in enumerate(own.outlets):
            own.heads[outlet] = program.amount(f"head_{own.name}_{number}", None)
            own.statics[outlet] = program.amount(f"static_{own.name}_{number}", None)
        fall, loss = (ground - reach.end_elevation) * own.used, own.by_pipe(reach.pipes.losses[own.offer.pipes])
        program.require(f"head_loss_{own.name}", lpSum(own.heads.values()) == own.head + fall - loss)
        program.require(f"static_head_{own.name}", lpSum(own.statics.values()) == own.static + fall)


def define_outlet_heads(program: Program) -> None:
    """minimum × w ≤ head ≤ maximum × w, and head ≤ static ≤ its maximum × w, at each outlet."""
    for own in program.reaches.values():
        water, ground = own.offer.arrival, own.reach.end_elevation
        for number, (outlet, chosen) in enumerate(own.outlets.items()):
            head, static, name = own.heads[outlet], own.statics[outlet], f"{own.name}_{number}"
            program.require(f"outlet_min_{name}", head >= float(water.min_head - ground) * chosen)
            program.require(f"outlet_max_{name}", head <= float(water.max_head - ground) * chosen)
            program.require(f"static_min_{name}", static >= head)
            program.require(f"static_max_{name}", static <= float(water.max_static - ground) * chosen)


def define_tank_inlets(program: Program) -> None:
    """Σ heads at an end's outlets ≥ Σ inlet head × tank."""
    for own in program.reaches.values():
        for end, tanks in own.tanks.items():
            if tanks:
                arrives = lpSum(head for outlet, head in own.heads.items() if outlet.end is end)
                needs = lpSum((tank.inlet_head - own.reach.end_elevation) * built for tank, built in tanks.items())
                program.require(f"tank_fills_{own.name}", arrives >= needs)


def define_ratings(program: Program) -> None:
    """static ≤ Σ static head that a pipe bears × x."""
    for own in program.reaches.values():
        bears, highest = own.reach.pipes.max_statics[own.offer.pipes], own.offer.start.max_static
        if bears.min() < highest:
            bears = np.minimum(bears, highest) - own.reach.start_elevation
            program.require(f"rating_{own.name}", own.static <= own.by_pipe(bears))


def define_pumped(program: Program) -> None:
    """y ≤ pumped ≤ u, and pumped ≥ pumped before − (u before − Σ w that pass its pressure here)."""
    for own in program.reaches.values():
        if own.offer.start.pumped:
            own.pumped = program.amount(f"pumped_{own.name}", high=1.0)
            program.require(f"pumped_if_used_{own.name}", own.pumped <= own.used)
            program.require(f"pumped_here_{own.name}", own.pumped >= own.pumping)
            for parent in own.before:
                if len(parent.pumped):
                    stopped = parent.used - own.passed(parent)
                    program.require(f"pumped_before_{own.name}", own.pumped >= parent.pumped - stopped)


def define_head_limits(program: Program) -> None:
    """head ≥ Σ minimum × x − relief − M × breach, and head ≤ Σ maximum × x + M × (u − pumped) + M × breach.

    The maximum leaves room for surge. Only a limit that has a penalty has a breach.
    """
    for own in program.reaches.values():
        reach, pipes, water = own.reach, own.offer.pipes, own.offer.start
        for number, limit in enumerate(reach.limits):
            name, breach = f"{own.name}_{number}", Sum()
            needs, bears = limit.min_heads[pipes], np.minimum(limit.max_heads[pipes], water.max_head)
            short, over = needs.max() - water.min_head, (water.max_head - bears.min()) * water.pumped
            if math.isfinite(limit.penalty) and max(short, over) > 0:
                breach = program.binary(f"breach_{name}")
                program.pay(limit.penalty, breach)
            if short > 0:
                eased = _relief(program, own, limit, name) + float(short) * breach
                program.require(f"clearance_{name}", own.head >= own.by_pipe(needs - reach.start_elevation) - eased)
            if over > 0:
                by_gravity = max((np.minimum(reach.pipes.max_statics[pipes], water.gravity) - bears).max(), 0.0)
                eased = float(by_gravity) * (own.used - own.pumped) + float(over) * breach
                program.require(f"surge_{name}", own.head <= own.by_pipe(bears - reach.start_elevation) + eased)


def _relief(program: Program, own: Variables, limit: Limit, name: str) -> Sum:
    """Water that has just left a free surface needs less clearance. For each surface, the switch of that relief ≤
    the surface's, ≤ Σ x that then clear the ground, and ≤ u − y."""
    pipes, relief = own.offer.pipes, Sum()
    for number, (level, switch) in enumerate(own.surfaces.items()):
        clears = own.reach.min_heads(limit, level)[pipes] <= level + ROUNDING
        metres = float((limit.min_heads[pipes][clears] - level).max(initial=0.0))
        if metres:
            fresh = program.amount(f"fresh_{name}_{number}")
            for rule, cap in (("surface", switch), ("pipe", own.by_pipe(clears)), ("gravity", own.used - own.pumping)):
                program.require(f"fresh_{rule}_{name}_{number}", fresh <= cap)
            relief += metres * fresh
    return relief


def define_valves(program: Program) -> None:
    """At outlets with an inlet: Σ static ≤ limit × Σ w + Σ (what it bears − limit) × valve, and Σ valves ≤ Σ w."""
    settings = program.settings
    limit = settings.max_inlet_pressure
    for own in program.reaches.values():
        inlets = [outlet for outlet in own.outlets if outlet.end.has_inlet or outlet.kind != "pass"]
        highest = float(own.offer.arrival.max_static - own.reach.end_elevation)
        if not inlets or highest <= limit:
            continue
        bears = sorted(top for top in {min(settings.two_stage_pressure, highest), highest} if top > limit)
        valves = {top: program.binary(f"valve_{own.name}_{number}") for number, top in enumerate(bears, 1)}
        for top, valve in valves.items():
            program.pay(valve_cost(settings, top), valve)
        drawn = lpSum(own.outlets[outlet] for outlet in inlets)
        allowed = limit * drawn + lpSum((top - limit) * valve for top, valve in valves.items())
        program.require(f"one_valve_{own.name}", lpSum(valves.values()) <= drawn)
        program.require(f"inlet_{own.name}", lpSum(own.statics[outlet] for outlet in inlets) <= allowed)
