"""Heads, as pressures above each node's ground. Each network has its own, which is zero where it is not used."""

from __future__ import annotations

from pulp import lpSum

from .model import DUST, FeedVariables, Model, Sum, constant, is_zero


def define_pressures(model: Model) -> None:
    """need × use ≤ pressure ≤ most × use, and pressure − tank height ≥ minimum pressure, or a tank's inlet head."""
    for node, primary, feed in model.all_feeds():
        low, high = _limits(model, node, feed)
        feed.pressure = low * feed.used
        if high > low:
            spare = model.amount(f"spare_{feed.name}")
            model.require(f"max_pressure_{feed.name}", spare <= (high - low) * feed.used)
            feed.pressure += spare
        if primary and node in model.height:
            least = model.scheme.min_pressure(node)
            inlet = (model.scheme.inlet_pressure(node) - least) * model.tank[node]
            model.require(f"min_pressure_{feed.name}", feed.pressure - model.height[node] >= least * feed.used + inlet)


def define_head_losses(model: Model) -> None:
    """pressure ≤ pressure at the link's start + fall + pump − valve − Σ loss × share."""
    for node in model.nodes:
        passed_on, from_tank = _split_primary(model, node)
        parent = model.parent(node)
        for primary, feed in model.feeds[node].items():
            above = model.feeds[parent].get(primary) if parent else None
            if primary:
                feed.start = _after_break(model, node, feed, passed_on, feed.used)
            elif above:
                feed.start = _after_break(model, node, feed, above.pressure, above.used) + from_tank
            else:
                feed.start = from_tank
            fall = model.ground(parent) - model.ground(node) - feed.bounds.drop
            loss = lpSum(pipe.loss * share for pipe, share in feed.shares.items())
            model.require(f"head_loss_{feed.name}", feed.pressure <= feed.start + fall * feed.used + feed.lift - loss)


def _limits(model: Model, node: int, feed: FeedVariables) -> tuple[float, float]:
    return feed.bounds.need - model.ground(node), feed.bounds.high - model.ground(node)


def _split_primary(model: Model, node: int) -> tuple[Sum, Sum]:
    """The parent's primary pressure is a share for "this link is primary" plus a share for "my tank feeds it".

    Returns the first, and the tank height that the second affords. Each share has the parent's bounds, scaled.
    """
    parent, fed = model.parent(node), model.tank_fed[node]
    if parent == 0:
        return constant(model.network.source_head - model.ground(0)), constant(0)
    above = model.feeds[parent].get(True)
    if not above or is_zero(fed):
        return above.pressure if above else constant(0), constant(0)
    low, high = _limits(model, parent, above)
    passed_on = low * model.primary[node]
    if True in model.feeds[node] and high > low:
        spare = model.amount(f"spare_to_{node}")
        model.require(f"pressure_passed_to_{node}", spare <= (high - low) * model.primary[node])
        passed_on += spare
        model.between(f"pressure_at_tank_for_{node}", above.pressure - passed_on, low, high, fed)
    least, lowest = model.choices.tank_heights(parent)[0], model.big_m.lowest_tank(node) or 0.0
    height = lowest * fed
    room = model.big_m.tallest_for(node) - lowest
    if room > DUST:
        more = model.amount(f"height_for_{node}")
        model.require(f"max_height_for_{node}", more <= room * fed)
        height += more
    model.require(
        f"tank_height_for_{node}",
        height <= above.pressure - passed_on - model.scheme.inlet_pressure(parent) * fed,
        height <= model.height[parent] - least * (model.tank[parent] - fed),
    )
    return passed_on, height


def _after_break(model: Model, node: int, feed: FeedVariables, arriving: Sum, used: Sum) -> Sum:
    """start ≤ what arrives, and start ≤ most × (use − broken): a break-pressure tank leaves no pressure."""
    if is_zero(feed.broken):
        return arriving
    parent = model.parent(node)
    low, high = _limits(model, parent, model.feeds[parent][feed is model.feeds[node].get(True)])
    start = model.amount(f"start_{feed.name}")
    model.require(
        f"after_break_{feed.name}", start <= arriving - low * feed.broken, start <= high * (used - feed.broken)
    )
    return start
