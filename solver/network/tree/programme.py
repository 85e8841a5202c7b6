"""The dynamic programme: curves from the leaves up to the source, then the design from the source down."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ...monitor import Monitor
from ..choices import Choices
from ..design import Design, LinkDesign
from .crossing import Crossing, efficient
from .curve import Curve, flat, least, total, up_to
from .tank import Branch, TankSite


class Feed(NamedTuple):
    """The water that enters a link or a node: its network, its static head, and whether a pump has moved it."""

    primary: bool
    static: float = -math.inf
    pumped: bool = False


@dataclass(frozen=True)
class Outline:
    """What the programme may choose where ratings count. Keys are nodes, and links go by the node that they feed.

    Static head has to take few values, so pumps stand only where `pump_heads` gives their greatest head, and a
    tank's branches are rated for `tank_heights`, or else for the highest tank. `modes` narrow those of `Choices`.
    """

    break_sites: frozenset[int] = frozenset()
    pump_heads: dict[int, float] = field(default_factory=dict)
    tank_heights: dict[int, float] = field(default_factory=dict)
    modes: dict[int, tuple[bool, ...]] = field(default_factory=dict)
    # Break tanks that are not in question.
    sure_breaks: frozenset[int] = frozenset()
    # The greatest static head worth trying on each link.
    static_limits: dict[int, float] = field(default_factory=dict)

    def moved(self, places: list[int]) -> Outline:
        """The same outline for a network whose links were cut, given where each node went."""
        parts = {node: range(places[node - 1] + 1, places[node] + 1) for node in range(1, len(places))}
        return Outline(
            frozenset(places[node] for node in self.break_sites),
            {parts[node][0]: head for node, head in self.pump_heads.items()},
            {places[node]: height for node, height in self.tank_heights.items()},
            {part: modes for node, modes in self.modes.items() for part in parts[node]},
            frozenset(places[node] for node in self.sure_breaks),
            {part: limit for node, limit in self.static_limits.items() for part in parts[node]},
        )


class Programme:
    """With no outline, ratings are passed over and the only break tanks are those that are forced."""

    def __init__(self, choices: Choices, outline: Outline | None = None) -> None:
        self.choices, self.outline = choices, outline
        self.scheme, self.network, self.settings = choices.scheme, choices.network, choices.settings
        self.modes = [outline.modes.get(n, m) for n, m in enumerate(choices.modes)] if outline else choices.modes
        self.source = Feed(True, self.network.source_head) if outline else Feed(True)
        self.feeds = self._feeds()
        self._ceilings = self._highest_heads()
        self._crossings: dict[tuple[int, Feed], Crossing] = {}
        self._at_start: dict[tuple[int, Feed], Curve | None] = {}
        self._at_end: dict[tuple[int, Feed], Curve | None] = {}
        self._sites: dict[tuple[int, Feed, bool], TankSite] = {}

    def solve(self, monitor: Monitor) -> tuple[float, Design] | None:
        """The least cost and its design, or None if there is none."""
        count = len(self.network.nodes)
        for node in range(count - 1, 0, -1):
            if node % 16 == 0:
                monitor.progress(1 - node / count)
            for feed in self.feeds[node]:
                self._at_start[node, feed] = self._link_curve(node, feed)
        curves = [self._at_start.get((child, self.source)) for child in self.network.children[0]]
        cost = sum(curve.at(self.network.source_head) if curve else math.inf for curve in curves)
        return None if math.isinf(cost) else (cost, self._read_design())

    def levels(self) -> dict[int, set[float]]:
        """The static heads, surge included, that each link may have to bear."""
        return {node: {self._level(node, feed) for feed in feeds} for node, feeds in enumerate(self.feeds) if node}

    def _breaks(self, node: int) -> tuple[bool, ...]:
        if self.choices.must_break(node) or (self.outline and node in self.outline.sure_breaks):
            return (True,)
        return (False, True) if self.outline and node in self.outline.break_sites else (False,)

    def _top(self, node: int) -> float:
        highest = self.choices.tank_heights(node)[1]
        return min(self.outline.tank_heights.get(node, highest), highest) if self.outline else highest

    def _arriving(self, node: int, feed: Feed) -> Feed:
        if self.outline and node in self.outline.pump_heads:
            return Feed(feed.primary, feed.static + self.outline.pump_heads[node], True)
        return feed

    def _onward(self, node: int, feed: Feed, broken: bool) -> Feed:
        return Feed(feed.primary, self.network.nodes[node].elevation) if broken and self.outline else feed

    def _from_tank(self, node: int) -> Feed:
        return Feed(False, self.network.nodes[node].elevation + self._top(node)) if self.outline else Feed(False)

    def _feeds(self) -> list[list[Feed]]:
        """For each link, the feeds that can enter it and that some pipe can bear."""
        feeds: list[list[Feed]] = [[] for _ in self.network.nodes]
        strongest = self.choices.ratings.max(initial=0.0)
        for node, children in enumerate(self.network.children):
            arriving = [self._arriving(node, feed) for feed in feeds[node]] if node else [self.source]
            leaving = [self._onward(node, feed, broken) for feed in arriving for broken in self._breaks(node)]
            tank = self.choices.may_have_tank(node) and any(feed.primary for feed in arriving)
            for child in children:
                fed = [self._from_tank(node)] if tank and self.network.demand_below[child] > 0 else []
                feeds[child] = [feed for feed in dict.fromkeys(leaving + fed) if feed.primary in self.modes[child]]
                if self.outline:
                    old = self.network.feeder(child).existing
                    limit = self.choices.lowest_ground(child) + (old.rating if old else strongest)
                    limit = min(limit, self.outline.static_limits.get(child, math.inf)) + 1e-7
                    feeds[child] = [feed for feed in feeds[child] if self._level(child, feed) <= limit]
        return feeds

    def _level(self, node: int, feed: Feed) -> float:
        feed = self._arriving(node, feed)
        return feed.static + self.settings.surge_margin * feed.pumped

    def _rating(self, node: int, feed: Feed) -> float:
        """What a pipe on this link must bear."""
        return self._level(node, feed) - self.choices.lowest_ground(node) - 1e-7

    def _highest_heads(self) -> list[float]:
        """No more head than this can reach each node; curves stop there."""
        ceilings = [self.network.source_head]
        for link in self.network.links:
            pumped = self.settings.pumps or link.pump_kw or link.pump_rule == "force"
            ceilings.append(math.inf if pumped else ceilings[link.start] - link.drop)
        return ceilings

    def _link_curve(self, node: int, feed: Feed) -> Curve | None:
        link, arriving = self.network.feeder(node), self._arriving(node, feed)
        pipes, pump = self.choices.pipes(node, feed.primary), self.choices.pump(node, feed.primary)
        most_head = self.outline.pump_heads.get(node, 0.0) if self.outline else math.inf
        if pump and most_head < pump.least_head - 1e-9:
            if pump.forced:
                return None
            pump = None
        ways = efficient(pipes, self._rating(node, feed))
        below = self._at_end[node, arriving] = self._node_curve(node, arriving) if ways else None
        if below is None:
            return None
        crossing = self._crossings[node, feed] = Crossing(link, ways, pipes.mixable, pump, most_head)
        if link.start == 0:
            return crossing.upstream(below, self.network.source_head)
        low = self.scheme.least_head(link.start)
        ground = self.network.nodes[link.start].elevation
        if True in self._breaks(link.start):
            low = min(low, ground)
        if not feed.primary and self.choices.may_have_tank(link.start):
            low = min(low, ground + self.choices.tank_heights(link.start)[0])
        ceiling = feed.static if self.outline else self._ceilings[link.start]
        return up_to(crossing.upstream(below, low), ceiling)

    def _node_curve(self, node: int, feed: Feed) -> Curve | None:
        options = (self._option(node, feed, broken) for broken in self._breaks(node))
        return least([curve for curve in options if curve])

    def _option(self, node: int, feed: Feed, broken: bool) -> Curve | None:
        children = self.network.children[node]
        onward = [self._at_start.get((child, self._onward(node, feed, broken))) for child in children]
        if broken:
            ground = self.network.nodes[node].elevation
            costs = [curve.at(ground) if curve else math.inf for curve in onward]
            onward = [flat(ground, cost) if math.isfinite(cost) else None for cost in costs]
        curve = None
        if feed.primary and self.choices.may_have_tank(node):
            demands, fed = self.network.demand_below, self._from_tank(node)
            branches = [
                Branch(demands[child], primary, self._at_start.get((child, fed)) if demands[child] > 0 else None)
                for child, primary in zip(children, onward)
            ]
            site = self._sites[node, feed, broken] = TankSite(self.choices, node, branches, self._top(node))
            curve = site.curve()
        elif all(onward):
            curve = total([curve for curve in onward if curve], self.scheme.least_head(node))
        return curve.moved(0.0, self.settings.break_tank_cost) if curve and broken else curve

    def _read_design(self) -> Design:
        network = self.network
        entering = dict.fromkeys(network.children[0], (self.source, network.source_head))
        links: list[LinkDesign] = []
        heights: dict[int, float] = {}
        breaks = set()
        for node in range(1, len(network.nodes)):
            feed, head = entering.pop(node)
            crossing, arriving = self._crossings[node, feed], self._arriving(node, feed)
            head, run, loss, lift = crossing.choose(self._at_end[node, arriving] or flat(head, 0.0), head)
            links.append(crossing.design(self.scheme.catalogue, feed.primary, run, loss, lift))
            options = [self._choose(node, arriving, broken, head) for broken in self._breaks(node)]
            _, broken, served, height = min(options, key=lambda option: option[0])
            ground = network.nodes[node].elevation
            for index, child in enumerate(network.children[node]):
                if height is not None and index in served:
                    entering[child] = (self._from_tank(node), ground + height)
                else:
                    entering[child] = (self._onward(node, arriving, broken), ground if broken else head)
            if height is not None:
                heights[node] = height
            if broken:
                breaks.add(node)
        return Design(tuple(links), heights, frozenset(breaks))

    def _choose(
        self, node: int, feed: Feed, broken: bool, head: float
    ) -> tuple[float, bool, tuple[int, ...], float | None]:
        """The cost of a node with or without a break tank, the branches that its tank serves, and its height."""
        extra = self.settings.break_tank_cost * broken
        if site := self._sites.get((node, feed, broken)):
            cost, served, height = site.choose(head)
            return cost + extra, broken, served, height
        onward = self._onward(node, feed, broken)
        curves = [self._at_start.get((child, onward)) for child in self.network.children[node]]
        head = self.network.nodes[node].elevation if broken else head
        return extra + sum(curve.at(head) if curve else math.inf for curve in curves), broken, (), None
