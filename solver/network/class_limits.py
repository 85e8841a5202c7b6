"""Cuts links where the ground passes the limit of a pressure class, so that classes can change along a slope."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from .cutting import Cut, cut_links
from .design import Design, LinkDesign, Segment
from .rules.choices import Choices
from .scheme import Network, Scheme

# Past this many pairs of a link and a static head, listing them all is slower than it is worth.
MOST_LEVELS = 4000


@dataclass(frozen=True)
class Split:
    """A scheme with more nodes, which only mark class limits. `places` are where the whole scheme's nodes went."""

    scheme: Scheme
    places: list[int]

    def joined(self, design: Design) -> Design:
        """A design of the split scheme, as one of the whole."""
        links = []
        for node in range(1, len(self.places)):
            parts = design.links[self.places[node - 1] : self.places[node]]
            links.append(replace(parts[0], segments=merged(s for part in parts for s in part.segments)))
        whole = {place: node for node, place in enumerate(self.places)}
        heights = {whole[place]: height for place, height in design.tank_heights.items()}
        return Design(tuple(links), heights, frozenset(whole[place] for place in design.break_tanks))

    def parted(self, design: Design) -> Design:
        """A design of the whole scheme, as one of the split."""
        links: list[LinkDesign] = []
        for node, laid in enumerate(design.links, 1):
            start = 0.0
            for part in self.scheme.network.links[self.places[node - 1] : self.places[node]]:
                segments = _between(laid.segments, start, start + part.length)
                links.append(replace(laid, segments=segments, pump_head=0.0 if start else laid.pump_head))
                start += part.length
        heights = {self.places[node]: height for node, height in design.tank_heights.items()}
        return Design(tuple(links), heights, frozenset(self.places[node] for node in design.break_tanks))


def merged(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """With neighbours of one size joined."""
    joined: list[Segment] = []
    for segment in segments:
        if joined and joined[-1].size == segment.size:
            joined[-1] = Segment(segment.size, joined[-1].length + segment.length)
        else:
            joined.append(segment)
    return tuple(joined)


def _between(segments: tuple[Segment, ...], start: float, end: float) -> tuple[Segment, ...]:
    inside, reached = [], 0.0
    for segment in segments:
        length = min(end, reached + segment.length) - max(start, reached)
        if length > 1e-7 or len(segments) == 1:
            inside.append(Segment(segment.size, length))
        reached += segment.length
    return tuple(inside)


def may_split(scheme: Scheme, node: int) -> bool:
    """Whether the class of pipe can change along the link."""
    link, nodes = scheme.network.feeder(node), scheme.network.nodes
    sloped = link.length > 0 and nodes[link.start].elevation != nodes[node].elevation
    return sloped and not (link.existing or scheme.settings.one_size)


def split_at(choices: Choices, levels: Mapping[int, Iterable[float]]) -> Split:
    """`levels` are the static heads, surge included, that each link may have to bear."""
    scheme, network = choices.scheme, choices.network
    ratings = _ratings(choices)
    cuts = {}
    for node, heads in levels.items():
        link, end = network.feeder(node), network.nodes[node].elevation
        start = network.nodes[link.start].elevation
        if not may_split(scheme, node):
            continue
        limits = {head - rating + (link.dip or 0.0) for head in heads for rating in ratings}
        shares = sorted({round((limit - start) / (end - start), 12) for limit in limits})
        # The ground may stand above the straight line by what `stations` allows.
        bump = min(scheme.settings.ridge_pressure, scheme.min_pressure(node)) * (link.dip is not None)
        inside = (share for share in shares if 1e-9 < share < 1 - 1e-9)
        cuts[node] = [Cut(share * link.length, start + share * (end - start), share * bump) for share in inside]
    bare = replace(network, links=tuple(replace(link, path=None) for link in network.links))
    cut, places = cut_links(bare, cuts, {})
    return Split(replace(scheme, network=_closed(cut, set(places))), places)


def _ratings(choices: Choices) -> set[float]:
    return {rating for rating in choices.ratings.tolist() if math.isfinite(rating)}


def _closed(network: Network, real: set[int]) -> Network:
    """With no tank at a mere class limit, nor a pump after it."""
    nodes = (
        node if index in real else replace(node, tank_rule="forbid", break_rule="forbid")
        for index, node in enumerate(network.nodes)
    )
    links = (link if link.start in real else replace(link, pump_rule="forbid") for link in network.links)
    return Network(tuple(nodes), tuple(links), network.source_head)


def gravity_levels(choices: Choices) -> tuple[dict[int, set[float]], bool] | None:
    """Every static head that each link can have without pumps; None if there are too many.

    Also whether the list settles the classes. It does not if pumps may be placed, or where the class that a
    pipe needs depends on the height of a tank.
    """
    network, ratings = choices.network, _ratings(choices)
    ratings |= {link.existing.rating for link in network.links if link.existing}
    leaving: list[set[tuple[float, float]]] = [{(network.source_head, network.source_head)}]
    levels: dict[int, set[float]] = {}
    settled, count = True, 0
    for node, link in enumerate(network.links, 1):
        ground, lowest = network.nodes[node].elevation, choices.lowest_ground(node)
        strongest = link.existing.rating if link.existing else max(choices.ratings)
        entering = {(low, high) for low, high in leaving[link.start] if low - lowest <= strongest + 1e-7}
        levels[node] = {high for _, high in entering}
        if (count := count + len(entering)) > MOST_LEVELS:
            return None
        highest = lowest + abs(ground - network.nodes[link.start].elevation)
        varies = any(low - highest < r < high - lowest for low, high in entering if low < high for r in ratings)
        settled = settled and not varies and choices.pump(node, True) is None
        onward = entering | {(ground, ground)} if choices.may_break(node) else set(entering)
        if choices.may_have_tank(node):
            bottom, top, _ = choices.tank_heights(node)
            onward.add((ground + bottom, ground + top))
        leaving.append(onward)
    return levels, settled
