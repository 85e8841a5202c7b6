"""The kinds of water that can enter each link: the discrete part of the DP's state."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..rules.choices import Choices

# Around a design to improve, no more static heads than this are tried on a link in each network.
_MOST_NEAR = 6


class Feed(NamedTuple):
    """Its network, its static head, and whether a pump has moved it since its free surface."""

    primary: bool
    static: float = -math.inf
    pumped: bool = False


@dataclass(frozen=True)
class Outline:
    """What the DP may choose where ratings count. Keys are nodes, and links go by the node that they feed.

    Static head has to take few values. So a pump stands only where `pump_heads` lists its maximum heads (0 for
    none), and a tank's branches are rated for one of `tank_heights`, or else for the highest tank. `breaks` list
    whether a node has a break tank, and `modes` narrow those of `Choices`. Where there are many static heads,
    those nearest to `near` are kept.
    """

    breaks: dict[int, tuple[bool, ...]] = field(default_factory=dict)
    pump_heads: dict[int, tuple[float, ...]] = field(default_factory=dict)
    tank_heights: dict[int, tuple[float, ...]] = field(default_factory=dict)
    modes: dict[int, tuple[bool, ...]] = field(default_factory=dict)
    near: dict[int, float] = field(default_factory=dict)

    def moved(self, places: list[int]) -> Outline:
        """The same outline for a network whose links were cut, given where each node went."""
        parts = {node: range(places[node - 1] + 1, places[node] + 1) for node in range(1, len(places))}
        return Outline(
            {places[node]: breaks for node, breaks in self.breaks.items()},
            {parts[node][0]: heads for node, heads in self.pump_heads.items()},
            {places[node]: heights for node, heights in self.tank_heights.items()},
            {part: modes for node, modes in self.modes.items() for part in parts[node]},
            {part: level for node, level in self.near.items() for part in parts[node]},
        )


class Feeds:
    """With no outline, ratings are passed over and the only break tanks are those that are forced."""

    def __init__(self, choices: Choices, outline: Outline | None) -> None:
        self.choices, self.outline, self.nodes = choices, outline, choices.network.nodes
        self.source = Feed(True, choices.network.source_head) if outline else Feed(True)
        self._strongest = choices.ratings.max(initial=0.0)
        self.entering: list[list[Feed]] = [[] for _ in self.nodes]
        self.arriving: list[list[Feed]] = [[self.source]] + [[] for _ in self.nodes[1:]]
        for node in range(len(self.nodes)):
            self._spread(node)

    def breaks(self, node: int) -> tuple[bool, ...]:
        """Whether a break-pressure tank stands at the node: the cases to try."""
        if self.choices.must_break(node):
            return (True,)
        return self.outline.breaks.get(node, (False,)) if self.outline else (False,)

    def tops(self, node: int) -> tuple[float, ...]:
        """The maximum heights to try for a tank here."""
        lowest, highest, _ = self.choices.tank_heights(node)
        tops = self.outline.tank_heights.get(node, (highest,)) if self.outline else (highest,)
        return tuple(dict.fromkeys(min(max(top, lowest), highest) for top in tops))

    def lifts(self, node: int, feed: Feed) -> list[tuple[float, Feed]]:
        """The maximum heads to try for a pump on the link, each with the feed that then arrives."""
        if not self.outline:
            return [(math.inf, feed)]
        heads = self.outline.pump_heads.get(node, (0.0,))
        return [(head, Feed(feed.primary, feed.static + head, True) if head else feed) for head in heads]

    def onward(self, node: int, feed: Feed, broken: bool) -> Feed:
        """The feed that leaves the node, whose static head starts afresh if it is `broken` there."""
        return Feed(feed.primary, self.nodes[node].elevation) if broken and self.outline else feed

    def from_tank(self, node: int, top: float) -> Feed:
        """The feed that leaves a storage tank of at most `top` m high."""
        return Feed(False, self.nodes[node].elevation + top) if self.outline else Feed(False)

    def level(self, feed: Feed) -> float:
        """The head that pipes must be rated for."""
        return feed.static + self.choices.settings.surge_margin * feed.pumped

    def levels(self) -> dict[int, set[float]]:
        """For each node, the static heads in m that can arrive there."""
        return {node: {self.level(feed) for feed in feeds} for node, feeds in enumerate(self.arriving) if node}

    def _spread(self, node: int) -> None:
        choices, arriving = self.choices, self.arriving[node]
        leaving = [self.onward(node, feed, broken) for feed in arriving for broken in self.breaks(node)]
        tank = choices.may_have_tank(node) and any(feed.primary for feed in arriving)
        for child in choices.network.children[node]:
            served = tank and choices.network.demand_below[child] > 0
            fed = [self.from_tank(node, top) for top in self.tops(node)] if served else []
            modes = self.outline.modes.get(child, choices.modes[child]) if self.outline else choices.modes[child]
            entering = [feed for feed in dict.fromkeys(leaving + fed) if feed.primary in modes]
            self.entering[child] = entering
            lifted = dict.fromkeys(after for feed in entering for _, after in self.lifts(child, feed))
            self.arriving[child] = self._worth_trying(child, list(lifted))

    def _worth_trying(self, node: int, feeds: list[Feed]) -> list[Feed]:
        if not self.outline:
            return feeds
        old = self.choices.network.feeder(node).existing
        limit = self.choices.lowest_ground(node) + (old.rating if old else self._strongest) + 1e-7
        feeds = [feed for feed in feeds if self.level(feed) <= limit]
        if node not in self.outline.near or len(feeds) <= _MOST_NEAR:
            return feeds
        near = self.outline.near[node]
        feeds.sort(key=lambda feed: abs(self.level(feed) - near))
        return [feed for mode in (True, False) for feed in [f for f in feeds if f.primary == mode][:_MOST_NEAR]]
