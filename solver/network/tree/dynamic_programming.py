"""The dynamic program: curves from the leaves up to the source, then the design from the source down."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...monitor import Monitor
from ..design import Design, LinkDesign
from ..rules.choices import Choices
from .crossing import Crossing
from .curve import Curve, Stored, cost_at, eased, least, moved, thinned, total, up_to
from .feeds import Feed, Feeds, Outline
from .sizes import SizeOptions
from .tank import Branch, Subset, TankSite

# Curves are exact up to this far above the source and the highest node.
_HEAD_MARGIN = 100.0
# Links that cannot mix sizes multiply the pieces, as in a knapsack. These are the pieces to share among such links.
_PIECES, _RATED_PIECES, _LEAST_PIECES = 1_000_000, 10_000, 150
_FEW_STEPPED_LINKS = 4


class _Build(NamedTuple):
    """One way to build a node: with or without a break tank, and with a tank of at most `top`, if it may have one."""

    broken: bool
    top: float
    site: TankSite | None
    stored: Stored


class _Arrival(NamedTuple):
    stored: Stored
    exact_to: float
    builds: list[_Build]


class DynamicProgram:
    """Links go by the node that they feed."""

    def __init__(self, choices: Choices, outline: Outline | None = None) -> None:
        self.choices, self.feeds = choices, Feeds(choices, outline)
        self.scheme, self.network, self.settings = choices.scheme, choices.network, choices.settings
        self.options = SizeOptions(choices)
        stepped = (
            not choices.mixable(link) and (link.parallel_allowed or not link.existing) for link in self.network.links
        )
        self._steps_below = self.network.sum_below([0.0, *map(float, stepped)])
        self._most_pieces = max(
            _LEAST_PIECES, int((_RATED_PIECES if choices.scheme.rated else _PIECES) / (self._steps_below[0] + 1))
        )
        # False once a curve has been thinned: the design then holds, but may not be the cheapest.
        self.exact = True
        self._ceilings = self._highest_heads()
        self._at_start: dict[tuple[int, Feed], Curve] = {}
        self._at_end: dict[tuple[int, Feed], _Arrival] = {}
        self._crossings: dict[tuple[int, Feed], list[tuple[Crossing, Feed]]] = {}

    def solve(self, monitor: Monitor) -> tuple[float, Design] | None:
        """The least cost and its design, or None if there is none.

        On long chains, most of a curve is for heads that no pump would pay to give. A lower bound stands in for
        it there. A design that stays below those heads is still proved; otherwise they are raised.
        """
        margin = _HEAD_MARGIN
        while True:
            cost = self.least_cost(monitor, margin)
            if math.isinf(cost):
                return None
            if design := self._read_design():
                return cost, design
            margin *= 4

    def least_cost(self, monitor: Monitor, margin: float = _HEAD_MARGIN) -> float:
        """Builds the curves. The cost is a lower bound until a design is read that meets it."""
        count = len(self.network.nodes)
        exact_to = margin + max(self.network.source_head, *map(self.scheme.min_head, range(count)))
        for node in range(count - 1, 0, -1):
            if node % 16 == 0:
                monitor.progress(1 - node / count)
            below = {feed: self._node_curve(node, feed, exact_to) for feed in self.feeds.arriving[node]}
            for child in self.network.children[node]:
                for feed in self.feeds.entering[child]:
                    del self._at_start[child, feed]
            for feed in self.feeds.entering[node]:
                self._at_start[node, feed] = self._link_curve(node, feed, below)
        curves = [self._at_start.get((child, self.feeds.source), []) for child in self.network.children[0]]
        return sum(cost_at(curve, self.network.source_head) for curve in curves)

    def _highest_heads(self) -> list[float]:
        """No more head than this can reach each node; curves stop there."""
        ceilings = [self.network.source_head]
        for link in self.network.links:
            pumped = self.settings.pumps or link.pump_kw or link.pump_rule == "force"
            ceilings.append(math.inf if pumped else ceilings[link.start] - link.drop)
        return ceilings

    def _lowest_head(self, node: int, primary: bool) -> float:
        """No link out of the node starts with less head than this."""
        if node == 0:
            return self.network.source_head
        low, ground = self.scheme.min_head(node), self.network.nodes[node].elevation
        if True in self.feeds.breaks(node):
            return min(low, ground)
        if not primary and self.choices.may_have_tank(node):
            return min(low, ground + self.choices.tank_heights(node)[0])
        return low

    def _crossing(self, node: int, arriving: Feed, most_head: float) -> Crossing | None:
        pump = self.choices.pump(node, arriving.primary)
        if pump and most_head < pump.min_head - 1e-9:
            if pump.forced:
                return None
            pump = None
        rating = self.feeds.level(arriving) - self.choices.lowest_ground(node) - 1e-7 if self.feeds.outline else 0.0
        link, options = self.network.feeder(node), self.options.across(node, arriving.primary, rating)
        return Crossing(link, options, self.choices.mixable(link), pump, most_head) if options else None

    def _link_curve(self, node: int, feed: Feed, below: dict[Feed, Curve]) -> Curve:
        start = self.network.feeder(node).start
        crossings = self._crossings[node, feed] = [
            (crossing, arriving)
            for most_head, arriving in self.feeds.lifts(node, feed)
            if below.get(arriving) and (crossing := self._crossing(node, arriving, most_head))
        ]
        low = self._lowest_head(start, feed.primary)
        curve = least([crossing.upstream(below[arriving], low) for crossing, arriving in crossings])
        return up_to(curve, feed.static if self.feeds.outline else self._ceilings[start])

    def _node_curve(self, node: int, feed: Feed, exact_to: float) -> Curve:
        builds = self._builds(node, feed)
        whole = least([curve for _, curve in builds])
        short = eased(whole, exact_to)
        curve = thinned(short, self._most_pieces) if self._steps_below[node] > _FEW_STEPPED_LINKS else short
        self.exact = self.exact and curve is short
        stored = builds[0][0].stored if builds and curve is builds[0][1] else Stored(curve)
        self._at_end[node, feed] = _Arrival(stored, math.inf if short is whole else exact_to, [b for b, _ in builds])
        return curve

    def _builds(self, node: int, feed: Feed) -> list[tuple[_Build, Curve]]:
        children, demands = self.network.children[node], self.network.demand_below
        tank = feed.primary and self.choices.may_have_tank(node)
        builds = []
        for broken in self.feeds.breaks(node):
            onward = self._onward(node, feed, broken)
            for top in self.feeds.tops(node) if tank else (0.0,):
                site = None
                if tank:
                    fed = self.feeds.from_tank(node, top)
                    branches = [
                        Branch(demands[child], primary, self._at_start.get((child, fed), []) if demands[child] else [])
                        for child, primary in zip(children, onward)
                    ]
                    site = TankSite(self.choices, node, branches, top)
                    curve = site.curve()
                else:
                    curve = total(onward, self.scheme.min_head(node))
                if curve:
                    curve = moved(curve, 0.0, self.settings.break_tank_cost) if broken else curve
                    builds.append((_Build(broken, top, site, Stored(curve)), curve))
        return builds

    def _onward(self, node: int, feed: Feed, broken: bool) -> list[Curve]:
        """The curves of the links out of a node that stay in its network, by the head that arrives at it."""
        leaving = self.feeds.onward(node, feed, broken)
        curves = [self._at_start.get((child, leaving), []) for child in self.network.children[node]]
        if not broken:
            return curves
        ground = self.network.nodes[node].elevation
        costs = [cost_at(curve, ground) for curve in curves]
        return [[(ground, cost, 0.0)] if math.isfinite(cost) else [] for cost in costs]

    def _read_design(self) -> Design | None:
        network = self.network
        entering = dict.fromkeys(network.children[0], (self.feeds.source, network.source_head))
        links: list[LinkDesign] = []
        heights: dict[int, float] = {}
        breaks = set()
        for node in range(1, len(network.nodes)):
            feed, head = entering.pop(node)
            passages = [
                (crossing.choose(self._at_end[node, arriving].stored.curve, head), crossing, arriving)
                for crossing, arriving in self._crossings[node, feed]
            ]
            passage, crossing, feed = min(passages, key=lambda option: option[0].cost)
            if passage.arrival >= self._at_end[node, feed].exact_to - 1e-6:
                return None
            links.append(crossing.design(self.scheme.catalogue, feed.primary, passage))
            build, served, height = self._choose_build(node, feed, passage.arrival)
            ground = network.nodes[node].elevation
            onward = (self.feeds.onward(node, feed, build.broken), ground if build.broken else passage.arrival)
            entering.update(dict.fromkeys(network.children[node], onward))
            if height is not None:
                heights[node] = height
                fed = (self.feeds.from_tank(node, build.top), ground + height)
                entering.update({network.children[node][index]: fed for index in served})
            if build.broken:
                breaks.add(node)
        return Design(tuple(links), heights, frozenset(breaks))

    def _choose_build(self, node: int, feed: Feed, head: float) -> tuple[_Build, Subset, float | None]:
        """The best build at this head, the branches that its tank serves, and the tank's height."""
        builds = self._at_end[node, feed].builds
        build = builds[0] if len(builds) == 1 else min(builds, key=lambda build: cost_at(build.stored.curve, head))
        return (build, *build.site.choose(head)) if build.site else (build, (), None)
