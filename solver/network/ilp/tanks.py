"""Storage tanks, with the branches that each serves, and break-pressure tanks."""

from __future__ import annotations

import math
from itertools import combinations

from pulp import lpSum

from ..rules.tanks import VOLUME_SLACK, table_cost
from .model import DUST, Model, Sum, constant, is_zero

# Up to this many branches in doubt, every subset of them is listed.
MOST_LISTED_BRANCHES = 6


def define_tanks(model: Model) -> None:
    """A primary node has a tank, at the table's cost, if it serves any demand: its own, or that of a branch."""
    for node in model.nodes:
        if not (model.choices.may_have_tank(node) and True in model.feeds[node]):
            continue
        branches = [child for child in model.network.children[node] if not is_zero(model.tank_fed[child])]
        open_branches = [child for child in branches if True in model.feeds[child]]
        served = model.network.nodes[node].demand
        served += sum(model.network.demand_below[child] for child in branches if child not in open_branches)
        costing = _cost_by_subsets if len(open_branches) <= MOST_LISTED_BRANCHES else _cost_by_rows
        model.tank[node] = costing(model, node, served, open_branches)
        if model.choices.must_have_tank(node):
            model.require(f"forced_tank_{node}", model.tank[node] == 1)


def _cost_by_subsets(model: Model, node: int, served: float, branches: list[int]) -> Sum:
    """Σ weight of each subset = f, and Σ weight of the subsets that hold a branch = whether the tank feeds it."""
    rows, below = model.choices.tank_rows(node), model.network.demand_below
    weights: dict[tuple[int, ...], Sum] = {}
    for subset in (subset for size in range(len(branches) + 1) for subset in combinations(branches, size)):
        volume = model.choices.volume(served + sum(below[child] for child in subset))
        cost = table_cost(rows, volume) if volume > 0 else 0.0
        if cost < math.inf:
            weights[subset] = _weight(model, node, subset, branches, len(weights))
            model.capital += cost * weights[subset]
    model.require(f"one_subset_{node}", lpSum(weights.values()) == model.primary[node])
    for child in branches:
        model.require(
            f"subset_feeds_{child}",
            lpSum(weight for subset, weight in weights.items() if child in subset) == model.tank_fed[child],
        )
    return model.primary[node] if served > 0 else lpSum(weight for subset, weight in weights.items() if subset)


def _weight(model: Model, node: int, subset: tuple[int, ...], branches: list[int], number: int) -> Sum:
    if not branches:
        return model.primary[node]
    if len(branches) == 1:
        return (model.tank_fed if subset else model.primary)[branches[0]]
    return model.amount(f"serves_{node}_{number}")


def _cost_by_rows(model: Model, node: int, served: float, branches: list[int]) -> Sum:
    """At most one row of the table is taken, each branch is fed under that row, and the volume lies within it."""
    volume_of, below = model.choices.volume, model.network.demand_below
    least, most = volume_of(served), volume_of(served + sum(below[child] for child in branches))
    fed: dict[int, list[Sum]] = {child: [] for child in branches}
    model.tank_row[node] = {}
    for number, row in enumerate(model.choices.tank_rows(node)):
        low, high = row.min_volume - VOLUME_SLACK, row.max_volume + VOLUME_SLACK
        if high < least or low > most:
            continue
        taken = model.tank_row[node][row] = model.binary(f"tank_row_{node}_{number}")
        for child in branches:
            fed[child].append(model.amount(f"fed_{child}_{number}"))
            model.require(f"fed_under_row_{child}_{number}", fed[child][-1] <= taken)
        volume = least * taken + lpSum(volume_of(below[child]) * fed[child][-1] for child in branches)
        model.between(f"tank_volume_{node}_{number}", volume, max(low, least), min(high, most), taken)
        model.capital += (row.base_cost - row.unit_cost * row.min_volume) * taken + row.unit_cost * volume
    for child in branches:
        model.require(f"fed_under_one_row_{child}", lpSum(fed[child]) == model.tank_fed[child])
    tank = lpSum(model.tank_row[node].values())
    if served > 0:
        model.require(f"tank_needed_{node}", tank == model.primary[node])
    else:
        model.require(
            f"tank_if_feeding_{node}",
            tank <= model.primary[node],
            tank <= lpSum(model.tank_fed[child] for child in branches),
        )
    return tank


def define_tank_heights(model: Model) -> None:
    """minimum × tank ≤ height ≤ maximum × tank."""
    for node, tank in model.tank.items():
        least, _, cost = model.choices.tank_heights(node)
        height = least * tank
        room = model.big_m.tallest[node] - least
        if room > DUST:
            more = model.amount(f"height_more_{node}")
            model.require(f"max_tank_height_{node}", more <= room * tank)
            height += more
        model.height[node] = height
        model.capital += cost * height


def define_break_tanks(model: Model) -> None:
    """A link is broken if its parent has a break-pressure tank and is in the same network."""
    for node in filter(model.choices.may_break, model.nodes):
        built = constant(1) if model.choices.must_break(node) else model.binary(f"break_{node}")
        model.break_tank[node] = built
        model.capital += model.settings.break_tank_cost * built
        in_secondary = model.both(f"break_{node}s", built, 1 - model.primary[node])
        for child in model.network.children[node]:
            for primary, feed in model.feeds[child].items():
                feed.broken = model.both(f"broken_{child}p", built, feed.used) if primary else in_secondary
