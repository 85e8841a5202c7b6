"""Heads, as pressures above each node's ground. Each network has its own, which is zero where it is not used."""

from __future__ import annotations

from pulp import lpSum

from .model import DUST, Model, Reach, Sum, constant, is_zero


def define_pressures(model: Model) -> None:
    """need × use ≤ pressure ≤ most × use, and pressure − tank height ≥ least pressure, or a tank's inlet head."""
    for node, primary, reach in model.all_reaches():
        low, high = _limits(model, node, reach)
        reach.pressure = low * reach.used
        if high > low:
            spare = model.amount(f"spare_{reach.name}")
            model.require(spare <= (high - low) * reach.used)
            reach.pressure += spare
        if primary and node in model.height:
            least = model.scheme.min_pressure(node)
            inlet = (model.scheme.inlet_pressure(node) - least) * model.tank[node]
            model.require(reach.pressure - model.height[node] >= least * reach.used + inlet)


def define_head_losses(model: Model) -> None:
    """pressure ≤ pressure at the link's start + fall + pump − valve − Σ loss × share."""
    for node in model.nodes:
        passed_on, from_tank = _split_primary(model, node)
        parent = model.parent(node)
        for primary, reach in model.reaches[node].items():
            above = model.reaches[parent].get(primary) if parent else None
            if primary:
                reach.start = _after_break(model, node, reach, passed_on, reach.used)
            elif above:
                reach.start = _after_break(model, node, reach, above.pressure, above.used) + from_tank
            else:
                reach.start = from_tank
            fall = model.ground(parent) - model.ground(node) - reach.way.drop
            loss = lpSum(pipe.loss * share for pipe, share in reach.shares.items())
            model.require(reach.pressure <= reach.start + fall * reach.used + reach.lift - loss)


def _limits(model: Model, node: int, reach: Reach) -> tuple[float, float]:
    return reach.way.need - model.ground(node), reach.way.high - model.ground(node)


def _split_primary(model: Model, node: int) -> tuple[Sum, Sum]:
    """The parent's primary pressure is a share for "this link is primary" plus a share for "my tank feeds it".

    Returns the first, and the tank height that the second affords. Each share has the parent's bounds, scaled.
    """
    parent, fed = model.parent(node), model.tank_fed[node]
    if parent == 0:
        return constant(model.network.source_head - model.ground(0)), constant(0)
    above = model.reaches[parent].get(True)
    if not above or is_zero(fed):
        return above.pressure if above else constant(0), constant(0)
    low, high = _limits(model, parent, above)
    passed_on = low * model.primary[node]
    if True in model.reaches[node] and high > low:
        spare = model.amount(f"spare_to_{node}")
        model.require(spare <= (high - low) * model.primary[node])
        passed_on += spare
        model.between(above.pressure - passed_on, low, high, fed)
    least, lowest = model.choices.tank_heights(parent)[0], model.ways.lowest_tank(node) or 0.0
    height = lowest * fed
    room = model.ways.tallest_for(node) - lowest
    if room > DUST:
        more = model.amount(f"height_for_{node}")
        model.require(more <= room * fed)
        height += more
    model.require(
        height <= above.pressure - passed_on - model.scheme.inlet_pressure(parent) * fed,
        height <= model.height[parent] - least * (model.tank[parent] - fed),
    )
    return passed_on, height


def _after_break(model: Model, node: int, reach: Reach, arriving: Sum, used: Sum) -> Sum:
    """start ≤ what arrives, and start ≤ most × (use − broken): a break-pressure tank leaves no pressure."""
    if is_zero(reach.broken):
        return arriving
    parent = model.parent(node)
    low, high = _limits(model, parent, model.reaches[parent][reach is model.reaches[node].get(True)])
    start = model.amount(f"start_{reach.name}")
    model.require(start <= arriving - low * reach.broken, start <= high * (used - reach.broken))
    return start
