"""Which nodes and which stretches of link the levels cover, and how far they shift the ground beyond. All in m."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..network.profile_nodes import Profile, ground_profile
from ..network.scheme import Link, Network, Node
from .placing import Level

if TYPE_CHECKING:
    from ..ground.terrain import Terrain

# A level this near a node, along the pipes, is the node's.
AT_NODE = 10.0
# Past the last level, its difference from the DEM dies away over this distance, or at this slope if that is longer.
_FADE, _FADE_SLOPE = 200.0, 0.02


@dataclass(frozen=True, eq=False)
class Graph:
    """A tree or a looped network: `links[i]` runs from its `start` to `ends[i]`. In a tree that is with the flow."""

    nodes: Sequence[Node]
    links: Sequence[Link]
    ends: Sequence[int]
    is_tree: bool

    @classmethod
    def of(cls, tree: Network) -> Graph:
        """The graph of a tree."""
        return cls(tree.nodes, tree.links, range(1, len(tree.nodes)), is_tree=True)

    @cached_property
    def around(self) -> list[list[tuple[int, int]]]:
        """For each node, its links, each with the node at its other end."""
        around: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        for index, (link, end) in enumerate(zip(self.links, self.ends)):
            around[link.start].append((index, end))
            around[end].append((index, link.start))
        return around

    @cached_property
    def twins(self) -> list[list[int]]:
        """For each node, all at its very place, as are a village and the tee of the main that climbs to its tank."""
        places = [tuple(np.round(node.point, 2)) if node.point else index for index, node in enumerate(self.nodes)]
        together = defaultdict(list)
        for index, place in enumerate(places):
            together[place].append(index)
        return [together[place] for place in places]

    def ground(self, index: int, terrain: Terrain | None) -> Profile:
        """Along a link, as it is without the levels."""
        link = self.links[index]
        ends = self.nodes[link.start], self.nodes[self.ends[index]]
        return ground_profile(Network(ends, (replace(link, start=0),), 0.0), 1, terrain)


class _Sight(NamedTuple):
    """The first level that is met from a node along one of its links, and the `change` that it makes to the ground."""

    distance: float
    level: Level
    change: float
    is_upstream: bool


def node_levels(
    graph: Graph, levels: Mapping[int, Sequence[Level]], changes: Mapping[int, np.ndarray], gap: float
) -> dict[int, float]:
    """The elevation of each node that has a level at it, or lies between two that are at most `gap` apart.

    `changes` are the levels less the ground that they replace, by link.
    """
    found = {}
    for node, links in enumerate(graph.around):
        seen = (_first_level(graph, levels, changes, node, link, max(gap, AT_NODE)) for link in links)
        if not (sights := sorted(filter(None, seen))):
            continue
        near = sights[0]
        # Two branches that both fall from a fork say nothing of its height.
        across = (s for s in sights[1:] if not graph.is_tree or s.is_upstream != near.is_upstream)
        far = next((sight for sight in across if sight.level.key != near.level.key), None)
        if far and 0 < (apart := near.distance + far.distance) <= gap:
            found[node] = near.level.elevation + (far.level.elevation - near.level.elevation) * near.distance / apart
        elif near.distance <= AT_NODE:
            found[node] = graph.nodes[node].elevation + near.change
    return {twin: round(level, 3) for node, level in found.items() for twin in graph.twins[node]}


def _first_level(
    graph: Graph,
    levels: Mapping[int, Sequence[Level]],
    changes: Mapping[int, np.ndarray],
    node: int,
    first: tuple[int, int],
    limit: float,
) -> _Sight | None:
    is_upstream, sights = graph.ends[first[0]] == node, []
    waiting, passed = [(0.0, *first)], {node}
    while waiting:
        distance, index, onward = heapq.heappop(waiting)
        length, backwards = graph.links[index].length, graph.links[index].start == onward
        if own := levels.get(index):
            at = -1 if backwards else 0
            distance += length - own[at].chainage if backwards else own[at].chainage
            sights.append(_Sight(distance, own[at], float(changes[index][at]), is_upstream))
        elif distance + length <= limit and onward not in passed:
            passed.add(onward)
            for link, end in graph.around[onward]:
                # In a tree the way keeps its direction, so that it does not turn down a side branch.
                if link != index and (not graph.is_tree or (graph.ends[link] == onward) == is_upstream):
                    heapq.heappush(waiting, (distance + length, link, end))
    return min((sight for sight in sights if sight.distance <= limit), default=None)


def stretches(
    levels: Sequence[Level], length: float, first: float | None, last: float | None, gap: float
) -> list[np.ndarray]:
    """The surveyed parts of a link, each as rows of chainage and elevation. A lone level is a part of one row.

    `first` and `last` are the levels of its ends, or None.
    """
    points = [(round(level.chainage, 3), round(level.elevation, 3)) for level in levels]
    points = [
        point for point in points if (first is None or point[0] > 0.01) and (last is None or point[0] < length - 0.01)
    ]
    rows = np.array([(0.0, first)] * (first is not None) + points + [(length, last)] * (last is not None), dtype=float)
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > gap + 0.01) + 1) if len(rows) else []


def faded(graph: Graph, changes: Mapping[int, float]) -> dict[int, float]:
    """The shift of each node from a DEM that is near a node which `changes`, so that the ground makes no step."""
    shares: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for origin, change in changes.items():
        reach, waiting, passed = max(_FADE, abs(change) / _FADE_SLOPE), [(0.0, origin)], set()
        while waiting:
            distance, node = heapq.heappop(waiting)
            if node in passed or distance >= reach:
                continue
            if node != origin and (node in changes or graph.nodes[node].surveyed):
                continue
            passed.add(node)
            if node != origin:
                shares[node].append((1 - distance / reach, change))
            onward = [(graph.links[link].length, end) for link, end in graph.around[node]]
            for length, end in onward + [(0.0, twin) for twin in graph.twins[node]]:
                heapq.heappush(waiting, (distance + length, end))
    return {
        node: math.fsum(share * change for share, change in own) / max(math.fsum(share for share, _ in own), 1.0)
        for node, own in shares.items()
    }
