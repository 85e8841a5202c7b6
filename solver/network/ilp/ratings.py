"""Pressure ratings. Static head is never below working head, so it alone decides a pipe's class."""

from __future__ import annotations

from dataclasses import dataclass

from pulp import lpSum

from .big_m import ROUNDING
from .model import Model, Sum, constant, is_zero


@dataclass(frozen=True)
class Static:
    """The static head on a link, above `low`; `pumped` is 1 if a pump lies between it and its free surface."""

    low: float
    high: float
    above_low: Sum
    pumped: Sum


def define_ratings(model: Model) -> None:
    source = model.network.source_head
    statics = {0: Static(source, source, constant(0), constant(0))}
    for node in model.nodes:
        statics[node] = _define_static_head(model, node, statics[model.parent(node)])
        _define_classes(model, node, statics[node])


def _define_static_head(model: Model, node: int, above: Static) -> Static:
    """static ≥ pump + the parent's static head, or the level of the tank that the link starts from."""
    parent, reaches, fed = model.parent(node), model.reaches[node].values(), model.tank_fed[node]
    ground = model.ground(parent)
    broken = lpSum(reach.broken for reach in reaches)
    carried = 1 - fed - broken
    level = above.low * carried + ground * (fed + broken)
    levels = [] if is_zero(carried) else [above.low, above.high]
    if above.high > above.low:
        level += _if_on(model, f"static_to_{node}", above.above_low, above.high - above.low, carried)
    if not is_zero(broken):
        levels.append(ground)
    if not is_zero(fed):
        least, tallest = model.choices.tank_heights(parent)[0], model.ways.tallest[parent]
        more = model.height[parent] - least * model.tank[parent]
        level += least * fed + _if_on(model, f"level_for_{node}", more, tallest - least, fed)
        levels += [ground + least, ground + tallest]
    low = min(levels, default=ground)
    high = max(levels, default=ground) + max(reach.way.most_pump for reach in reaches)
    above_low = model.amount(f"static_{node}", 0, high - low)
    model.require(low + above_low >= level + lpSum(reach.pump_head for reach in reaches))
    # Implied once the binaries are whole. Without it, half a break tank would shed static head and keep its pressure.
    model.require(low + above_low >= ground + lpSum(reach.start + reach.lift for reach in reaches))
    return Static(low, high, above_low, _define_pumped(model, node, above.pumped, carried))


def _if_on(model: Model, name: str, terms: Sum, most: float, switch: Sum) -> Sum:
    """At least `terms`, which lie from 0 to `most`, if the switch is 1; else at least 0."""
    if not any(switch.values()):
        return terms * switch.constant
    kept = model.amount(name)
    model.require(kept >= terms - most * (1 - switch))
    return kept


def _define_pumped(model: Model, node: int, above: Sum, carried: Sum) -> Sum:
    """pumped ≥ the link's own pump, and ≥ the parent's unless a free surface lies between."""
    own = lpSum(reach.pumping for reach in model.reaches[node].values())
    if is_zero(above) or not model.settings.surge_margin:
        return own
    pumped = model.amount(f"pumped_{node}", 0, 1)
    model.require(pumped >= own, pumped >= above + carried - 1)
    return pumped


def _define_classes(model: Model, node: int, static: Static) -> None:
    """static + surge − lowest ground ≤ the lowest rating + Σ step to the next × whether a rating is exceeded,
    and Σ shares of the pipes of that rating or less ≤ 1 − whether it is exceeded."""
    shares = [item for reach in model.reaches[node].values() for item in reach.shares.items()]
    # Links are cut just where a class reaches its rating, so rounding must not tip them over it.
    surge, lowest = model.settings.surge_margin, model.choices.lowest_ground(node) + ROUNDING
    least, most = static.low - lowest, static.high - lowest + (0.0 if is_zero(static.pumped) else surge)
    model.require(lpSum(share for pipe, share in shares if pipe.rating < least) == 0)
    ratings = sorted({min(pipe.rating, most) for pipe, _ in shares if pipe.rating >= least})
    if not ratings:
        return
    borne, weaker = constant(ratings[0]), constant(1)
    model.exceeds[node] = {}
    for number, (rating, next_rating) in enumerate(zip(ratings, ratings[1:])):
        exceeds = model.exceeds[node][rating] = model.binary(f"exceeds_{node}_{number}")
        model.require(exceeds <= weaker, lpSum(share for pipe, share in shares if pipe.rating <= rating) <= 1 - exceeds)
        borne += (next_rating - rating) * exceeds
        weaker = exceeds
    model.require(least + static.above_low + surge * static.pumped <= borne)
