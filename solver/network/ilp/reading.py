"""From the solved model to a design, and from a design to the model's first plan."""

from __future__ import annotations

import pulp

from ..design import Design, LinkDesign, Segment
from ..evaluation import Evaluation
from ..rules.choices import NO_PARALLEL
from ..rules.tanks import table_cost
from .big_m import ROUNDING
from .model import DUST, FeedVariables, Model, Sum
from .pareto import PipeOption


def value(terms: Sum) -> float:
    """The expression's value in the solved model."""
    return terms.constant + sum(weight * (variable.varValue or 0.0) for variable, weight in terms.items())


def read_design(model: Model) -> Design:
    """The design that the solved model describes."""
    heights = {}
    for node, tank in model.tank.items():
        if value(tank) > 0.5:
            least, maximum, _ = model.choices.tank_heights(node)
            heights[node] = min(max(value(model.height[node]), least), maximum)
    breaks = frozenset(node for node, built in model.break_tank.items() if value(built) > 0.5)
    return Design(tuple(_read_link(model, node) for node in model.nodes), heights, breaks)


def _read_link(model: Model, node: int) -> LinkDesign:
    primary = value(model.primary[node]) > 0.5
    feed, link, catalogue = model.feeds[node][primary], model.network.feeder(node), model.scheme.catalogue
    head = value(feed.pump_head) if value(feed.pumping) > 0.5 else 0.0
    head = head if head > DUST else 0.0
    shares = _read_shares(model, node, feed)
    if link.existing:
        size = max(shares, key=shares.__getitem__).size
        return LinkDesign(primary, (), None if size == NO_PARALLEL else catalogue[size], head)
    total = sum(shares.values())
    segments = tuple(Segment(catalogue[pipe.size], link.length * (shares[pipe] / total)) for pipe in sorted(shares))
    return LinkDesign(primary, segments, None, head)


def _read_shares(model: Model, node: int, feed: FeedVariables) -> dict[PipeOption, float]:
    exceeded = [rating for rating, exceeds in model.exceeds.get(node, {}).items() if value(exceeds) > 0.5]
    shares = {pipe: value(share) for pipe, share in feed.shares.items() if all(pipe.rating > r for r in exceeded)}
    return {pipe: share for pipe, share in shares.items() if share > DUST}


def set_start(model: Model, design: Design, found: Evaluation) -> None:
    """Sets the binaries alone; the door works out the rest."""
    for node, laid in enumerate(design.links, 1):
        feed = model.feeds[node].get(laid.primary)
        if feed:
            _set(feed.pumping, laid.pump_head > 0)
            if not feed.bounds.offered.mixable:
                _set_whole_pipe(model, feed, laid)
        static = found.statics[node] + model.settings.surge_margin * found.pumped[node]
        for rating, exceeds in model.exceeds.get(node, {}).items():
            _set(exceeds, static - model.choices.lowest_ground(node) > rating + ROUNDING)
    for node, built in model.break_tank.items():
        _set(built, node in design.break_tanks)
    for node in model.tank_row.keys() & found.tanks.keys():
        costs = {row: table_cost((row,), found.tanks[node].volume) for row in model.tank_row[node]}
        if costs:
            _set(model.tank_row[node][min(costs, key=costs.__getitem__)], True)
    # Last, since a forced pump or a link's only size shares this variable.
    for node, laid in enumerate(design.links, 1):
        _set(model.primary[node], laid.primary)


def _set_whole_pipe(model: Model, feed: FeedVariables, laid: LinkDesign) -> None:
    """The design's own pipe may not be in the model, but then one that is as good is."""
    size, offered = laid.segments[0].size if laid.segments else laid.parallel, feed.bounds.offered
    for index, loss, rating in zip(offered.sizes, offered.losses, offered.ratings):
        if size == (None if index == NO_PARALLEL else model.scheme.catalogue[index]):
            as_good = [pipe for pipe in feed.shares if pipe.loss <= loss and pipe.rating >= rating]
            if as_good:
                _set(feed.shares[min(as_good, key=lambda pipe: pipe.cost)], True)
            return


def _set(terms: Sum, on: bool) -> None:
    """Does nothing unless the terms are just one binary."""
    if len(terms) == 1 and not terms.constant:
        for variable in terms:
            if variable.cat == pulp.LpInteger:
                variable.varValue = float(on)
