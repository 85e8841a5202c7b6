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
    """Static head + surge margin ≤ the rating of every pipe laid, link by link from the source down."""
    source = model.network.source_head
    statics = {0: Static(source, source, constant(0), constant(0))}
    for node in model.nodes:
        statics[node] = _define_static_head(model, node, statics[model.parent(node)])
        _define_classes(model, node, statics[node])


def _define_static_head(model: Model, node: int, above: Static) -> Static:
    """static ≥ pump + the parent's static head, or the level of the tank that the link starts from."""
    parent, feeds, fed = model.parent(node), model.feeds[node].values(), model.tank_fed[node]
    ground = model.ground(parent)
    broken = lpSum(feed.broken for feed in feeds)
    carried = 1 - fed - broken
    level = above.low * carried + ground * (fed + broken)
    levels = [] if is_zero(carried) else [above.low, above.high]
    if above.high > above.low:
        level += _if_on(model, f"static_to_{node}", above.above_low, above.high - above.low, carried)
    if not is_zero(broken):
        levels.append(ground)
    if not is_zero(fed):
        least, tallest = model.choices.tank_heights(parent)[0], model.big_m.tallest[parent]
        more = model.height[parent] - least * model.tank[parent]
        level += least * fed + _if_on(model, f"level_for_{node}", more, tallest - least, fed)
        levels += [ground + least, ground + tallest]
    low = min(levels, default=ground)
    high = max(levels, default=ground) + max(feed.bounds.most_pump for feed in feeds)
    above_low = model.amount(f"static_{node}", 0, high - low)
    model.require(f"static_head_{node}", low + above_low >= level + lpSum(feed.pump_head for feed in feeds))
    # Implied once the binaries are whole. Without it, half a break tank would shed static head and keep its pressure.
    model.require(
        f"static_above_working_{node}", low + above_low >= ground + lpSum(feed.start + feed.lift for feed in feeds)
    )
    return Static(low, high, above_low, _define_pumped(model, node, above.pumped, carried))


def _if_on(model: Model, name: str, terms: Sum, most: float, switch: Sum) -> Sum:
    """At least `terms`, which lie from 0 to `most`, if the switch is 1; else at least 0."""
    if not any(switch.values()):
        return terms * switch.constant
    kept = model.amount(name)
    model.require(f"if_on_{name}", kept >= terms - most * (1 - switch))
    return kept


def _define_pumped(model: Model, node: int, above: Sum, carried: Sum) -> Sum:
    """pumped ≥ the link's own pump, and ≥ the parent's unless a free surface lies between."""
    own = lpSum(feed.pumping for feed in model.feeds[node].values())
    if is_zero(above) or not model.settings.surge_margin:
        return own
    pumped = model.amount(f"pumped_{node}", 0, 1)
    model.require(f"pumped_{node}", pumped >= own, pumped >= above + carried - 1)
    return pumped


def _define_classes(model: Model, node: int, static: Static) -> None:
    """static + surge − lowest ground ≤ the lowest rating + Σ step to the next × whether a rating is exceeded,
    and Σ shares of the pipes of that rating or less ≤ 1 − whether it is exceeded."""
    shares = [item for feed in model.feeds[node].values() for item in feed.shares.items()]
    # Links are cut just where a class reaches its rating, so rounding must not tip them over it.
    surge, lowest = model.settings.surge_margin, model.choices.lowest_ground(node) + ROUNDING
    least, most = static.low - lowest, static.high - lowest + (0.0 if is_zero(static.pumped) else surge)
    model.require(f"min_rating_{node}", lpSum(share for pipe, share in shares if pipe.rating < least) == 0)
    ratings = sorted({min(pipe.rating, most) for pipe, _ in shares if pipe.rating >= least})
    if not ratings:
        return
    borne, weaker = constant(ratings[0]), constant(1)
    model.exceeds[node] = {}
    for number, (rating, next_rating) in enumerate(zip(ratings, ratings[1:])):
        exceeds = model.exceeds[node][rating] = model.binary(f"exceeds_{node}_{number}")
        model.require(
            f"class_exceeded_{node}",
            exceeds <= weaker,
            lpSum(share for pipe, share in shares if pipe.rating <= rating) <= 1 - exceeds,
        )
        borne += (next_rating - rating) * exceeds
        weaker = exceeds
    model.require(f"rating_{node}", least + static.above_low + surge * static.pumped <= borne)
