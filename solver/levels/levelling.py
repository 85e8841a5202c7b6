"""Puts surveyed levels into a network. All in m.

A link of a tree is cut where a surveyed stretch ends, so that each link is surveyed all along or not at all.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..loops.scheme import LoopedNetwork
from ..network.cutting import Cut, cut_links
from ..network.ordering import canonical
from ..network.profile_nodes import as_stored, dip_of, follows_ground
from ..network.scheme import Link, Network, Node
from .placing import Level, centre_line
from .stretches import Graph, faded, node_levels, stretches

if TYPE_CHECKING:
    from ..ground.terrain import Terrain

Placed = Mapping[int, Sequence[Level]]
# A surveyed stretch that is shorter than this is one spot.
_SPOT = 1.0


@dataclass
class Changes:
    """What the levels did. `at_levels` has each level's key, and its height above the ground that it replaces.

    `at_nodes` has the id, the old and the new elevation of each node that the levels cover. `partly` names the links
    whose levels are not used because they cannot be cut, and `heads_kept` the sources that moved under a given head.
    """

    at_levels: dict[tuple[int, int], float] = field(default_factory=dict)
    at_nodes: list[tuple[str, float, float]] = field(default_factory=list)
    partly: list[str] = field(default_factory=list)
    heads_kept: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Leveller:
    """Levels over `gap` apart leave the ground between them unsurveyed. New nodes need `ridge_pressure`."""

    terrain: Terrain | None
    gap: float
    ridge_pressure: float
    changes: Changes = field(default_factory=Changes)

    def tree(self, tree: Network, placed: Placed) -> Network:
        """The tree on its levels, which are by index of link."""
        graph = Graph.of(tree)
        levels, parts = self._covered(graph, placed)
        cuts = {index + 1: self._cuts(graph, index, own, levels) for index, own in parts.items()}
        cut, places = cut_links(tree, cuts, {})
        levels, links = {places[node]: level for node, level in levels.items()}, list(cut.links)
        for node, own in cuts.items():
            stops = [0.0, *(each.chainage for each in own), tree.feeder(node).length]
            for end, span in enumerate(zip(stops, stops[1:]), places[node] - len(own)):
                links[end - 1] = _on_levels(links[end - 1], parts[node - 1], *span)
                if end != places[node] and (part := _part_over(parts[node - 1], span[1], span[1])) is not None:
                    levels[end] = float(np.interp(span[1], *part.T))
        nodes = self._moved(Graph.of(cut), levels)
        head = self._head(tree.source_head, tree.nodes[0], nodes[0])
        nodes[0] = _with_mains_to(nodes[0])
        links = _tilted(Graph(nodes, links, range(1, len(nodes)), is_tree=True))
        return canonical(self._eased(Network(tuple(nodes), tuple(links), head), cut, set(places)))

    def looped(self, network: LoopedNetwork, placed: Placed) -> LoopedNetwork:
        """The looped network on its levels. No node is added."""
        graph, links = Graph(network.nodes, network.links, network.ends, is_tree=False), list(network.links)
        levels, parts = self._covered(graph, placed)
        for index, own in parts.items():
            links[index] = _on_levels(links[index], own, 0.0, links[index].length)
            self._note_if_partly(links[index], own)
        nodes = self._moved(graph, levels)
        heads = {at: self._head(head, network.nodes[at], nodes[at]) for at, head in network.sources.items()}
        return replace(network, nodes=tuple(nodes), links=tuple(links), sources=heads)

    def _covered(self, graph: Graph, placed: Placed) -> tuple[dict[int, float], dict[int, list[np.ndarray]]]:
        """The level of each node that has one, and the surveyed stretches of each link that has any."""
        lines, changes = {index: centre_line(own) for index, own in placed.items() if own}, {}
        for index, line in lines.items():
            before = np.interp([level.chainage for level in line], *graph.ground(index, self.terrain))
            changes[index] = np.array([level.elevation for level in line]) - before
            self.changes.at_levels.update(zip((level.key for level in line), changes[index].tolist()))
        levels = node_levels(graph, lines, changes, self.gap)
        self.changes.at_nodes += [(graph.nodes[n].id, graph.nodes[n].elevation, level) for n, level in levels.items()]
        parts = {
            index: stretches(lines.get(index, ()), link.length, levels.get(link.start), levels.get(end), self.gap)
            for index, (link, end) in enumerate(zip(graph.links, graph.ends))
        }
        return levels, {index: own for index, own in parts.items() if own}

    def _cuts(self, graph: Graph, index: int, parts: list[np.ndarray], levels: Mapping[int, float]) -> list[Cut]:
        """At the ends of the stretches, on the old ground."""
        link, ends = graph.links[index], (graph.links[index].start, graph.ends[index])
        # The two pipes to a tank on a hill must stay whole, to be known as such.
        if any(graph.nodes[end].site_for for end in ends):
            self._note_if_partly(_on_levels(link, parts, 0.0, link.length), parts)
            return []
        spans = [(float(part[0, 0]), float(part[-1, 0])) for part in parts]
        stops = {stop for first, last in spans for stop in (first, last if last - first >= _SPOT else first)}
        if follows_ground(link, self.terrain):
            # A link between two surveyed nodes gets no margin, so a gap needs a node from the DEM.
            known = [(at, at) for at, end in zip((0.0, link.length), ends) if graph.nodes[end].surveyed]
            edges = sorted(spans + known)
            gaps = ((max(last for _, last in edges[: n + 1]), edges[n + 1][0]) for n in range(len(edges) - 1))
            stops |= {round((start + end) / 2, 1) for start, end in gaps if end - start > self.gap + 0.01}
        inside = sorted(stop for stop in stops if 0 < stop < link.length)
        heights = np.interp(inside, *graph.ground(index, self.terrain)).tolist() if inside else []
        return [Cut(stop, height, self.ridge_pressure) for stop, height in zip(inside, heights)]

    def _note_if_partly(self, link: Link, parts: list[np.ndarray]) -> None:
        inner = any(_SPOT < chainage < link.length - _SPOT for part in parts for chainage in part[:, 0])
        if inner and _part_over(parts, 0.0, link.length) is None:
            self.changes.partly.append(link.id)

    def _moved(self, graph: Graph, levels: Mapping[int, float]) -> list[Node]:
        nodes = list(graph.nodes)
        shifts = faded(graph, {node: level - nodes[node].elevation for node, level in levels.items()})
        for node, level in {**{n: nodes[n].elevation + shift for n, shift in shifts.items()}, **levels}.items():
            # Its hills were measured from its old elevation, and are sought again.
            nodes[node] = replace(nodes[node], elevation=round(level, 3), surveyed=node in levels, hills=())
        return nodes

    def _head(self, head: float, before: Node, after: Node) -> float:
        """A head that is the ground's moves with it. Any other was given, and stays."""
        if abs(head - before.elevation) < 0.01:
            return head if after is before else after.elevation
        if abs(after.elevation - before.elevation) >= 0.5:
            self.changes.heads_kept.append(after.id)
        return head

    def _eased(self, tree: Network, before: Network, given: set[int]) -> Network:
        """Close under the source's head, the usual pressure at a profile node would call for a needless pump."""
        nodes, highest = list(tree.nodes), [-np.inf]
        for node, link in enumerate(tree.links, 1):
            site = nodes[node]
            highest.append(max(highest[link.start], site.elevation))
            is_new = node not in given or site.elevation != before.nodes[node].elevation
            is_plain = not site.demand and site.population is None
            if is_new and is_plain and site.min_pressure and highest[node] <= tree.source_head:
                fall = (tree.source_head - site.elevation) / 2
                if fall < site.min_pressure <= self.ridge_pressure:
                    nodes[node] = replace(site, min_pressure=fall)
        return replace(tree, nodes=tuple(nodes))


def _part_over(parts: list[np.ndarray], start: float, end: float) -> np.ndarray | None:
    return next((part for part in parts if part[0, 0] <= start + 1e-6 and end <= part[-1, 0] + 1e-6), None)


def _on_levels(link: Link, parts: list[np.ndarray], start: float, end: float) -> Link:
    """The link, which runs between these chainages of the `parts`, with their ground if one of them covers it."""
    part = _part_over(parts, start, end)
    if part is None or not link.length:
        return link
    along = np.array([start, *(at for at in part[:, 0] if start + 0.01 < at < end - 0.01), end])
    chainage, ground = np.append(along[:-1] - start, link.length), np.interp(along, *part.T)
    return replace(
        link, ground=tuple(zip(chainage.tolist(), ground.tolist())), dip=dip_of(chainage, ground), surveyed=True
    )


def _tilted(graph: Graph) -> list[Link]:
    """The links, with any ground of their own tilted to meet their ends."""
    links = list(graph.links)
    for index, (link, end) in enumerate(zip(graph.links, graph.ends)):
        first, last = graph.nodes[link.start].elevation, graph.nodes[end].elevation
        if link.ground and follows_ground(link, None) and (link.ground[0][1], link.ground[-1][1]) != (first, last):
            chainage, ground = graph.ground(index, None)
            links[index] = as_stored(replace(link, ground=tuple(zip(chainage.tolist(), ground.tolist()))), first, last)
    return links


def _with_mains_to(box: Node) -> Node:
    """A collection box whose mains end at its new elevation."""
    if not (box.source and box.source.mains):
        return box

    def ending(main: Network) -> Network:
        last = main.nodes[-1]
        moved = replace(last, elevation=box.elevation, surveyed=box.surveyed)
        return replace(main, nodes=(*main.nodes[:-1], moved)) if last.id == box.id else main

    return replace(box, source=replace(box.source, mains=tuple(map(ending, box.source.mains))))
