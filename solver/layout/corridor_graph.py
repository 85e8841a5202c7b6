"""The corridors with dead ends removed, and with each run between two junctions as one edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..lines import least_of_each, spread
from ..network.ordering import grow
from ..network.scheme import Link, Network, Node
from .drawing import Names
from .graph import Graph, Tree, TwoLanes
from .obstacles import Obstacles
from .outlet import with_outlet
from .roads import GAP, OFF_ROAD, SHORTCUT, RoadGraph

# An existing pipe costs nothing, but may have to be doubled.
EXISTING_WEIGHT = 0.1
# A line across country must beat the road by this much: the road is known to be passable, and the line is not.
RELUCTANCE = 1.25
GROUND_STEP = 60.0
LONGEST_STRAIGHTENING = 40
# In m. A second main is drawn this far from the first, so that it shows, and is not snapped to it when read back.
LANE_WIDTH = 4.0
# In m. An existing pipe this near a road is replaced at the cost of pipe in that road.
VERGE = 10.0
_ACROSS_COUNTRY, _NOWHERE = -1, -2


@dataclass(frozen=True)
class Surfaces:
    """For each line that was given, its cost factor and, if it is a pipe in the ground, a link that describes it."""

    factors: np.ndarray
    pipes: Sequence[Link | None]
    off_road: float


class CorridorGraph:
    """Edge e is the segments `first[e]` to `first[e + 1]`, which run from `starts` to `stops` along it.

    An existing pipe in a road has a second edge, for new pipe in its place: `replacements` gives it. With
    `relay_anywhere`, so has one across country.
    """

    def __init__(
        self,
        roads: RoadGraph,
        places: np.ndarray,
        surfaces: Surfaces,
        obstacles: Obstacles,
        ridge_pressure: float,
        relay_anywhere: bool = True,
        prefix: str = "",
    ) -> None:
        self.prefix = prefix
        self.obstacles, self.ridge_pressure = obstacles, ridge_pressure
        pipes = list(dict.fromkeys([None, *surfaces.pipes]))
        number = {pipe: index for index, pipe in enumerate(pipes)}
        # The last three entries are what SHORTCUT, OFF_ROAD and GAP index.
        factor = np.append(surfaces.factors, [surfaces.off_road, surfaces.off_road, 1.0])[roads.way]
        pipe = np.array([number[pipe] for pipe in surfaces.pipes] + [0, 0, 0])[roads.way]
        per_metre = np.where(pipe > 0, EXISTING_WEIGHT, factor * np.where(roads.way < GAP, RELUCTANCE, 1))
        kept = least_of_each(roads.lengths * per_metre, *np.sort(roads.ends, axis=1).T)
        new = _new_pipe_beside(roads, kept, pipe, obstacles, relay_anywhere)
        kinds = np.where(roads.way == SHORTCUT, -1, pipe)
        run_kinds = 2 * kinds[kept] + (new != _NOWHERE)
        arcs, first = _runs(roads.ends[kept], run_kinds.tolist(), places.tolist(), len(roads.xy))
        counts, again = np.diff(first, append=len(arcs)), np.flatnonzero(new[arcs[first] >> 1] != _NOWHERE)
        self.replacements = {edge: len(first) + number for number, edge in enumerate(again.tolist())}
        self.counterparts = {**self.replacements, **{new: old for old, new in self.replacements.items()}}
        twice = arcs[np.repeat(new[arcs[first] >> 1] != _NOWHERE, counts)]
        first = np.append(first, len(arcs) + np.cumsum(counts[again]) - counts[again])
        # One more segment, the last, stands for all lines across country.
        segment = np.append(kept[arcs >> 1], new[twice >> 1])
        arcs, vertices, lengths = np.append(arcs, twice), roads.ends[kept].ravel(), roads.lengths[kept]
        way, factor = np.append(roads.way, OFF_ROAD), np.append(factor, surfaces.off_road)
        per_metre = np.append(per_metre, surfaces.off_road * RELUCTANCE)
        pipe, kinds = np.append(pipe, 0), np.append(kinds, 0)
        self.first = np.append(first, len(arcs))
        self.starts, self.stops = roads.xy[vertices[arcs]], roads.xy[vertices[arcs ^ 1]]
        self._lengths, self._off_road = lengths[arcs >> 1], way[segment] <= OFF_ROAD

        def total(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, first) if len(first) else values

        self.lengths = total(self._lengths)
        self.costs = total(self._lengths * factor[segment])
        self.off_road = total(self._lengths * self._off_road)
        self.pipes = [pipes[index] for index in pipe[segment[first]].tolist()]
        ends = np.column_stack([vertices[arcs[first]], vertices[arcs[self.first[1:] - 1] ^ 1]])
        used, numbers = np.unique(np.append(places, ends), return_inverse=True)
        self.xy = roads.xy[used]
        terminals, ends = numbers[: len(places)].tolist(), numbers[len(places) :].reshape(-1, 2)
        weights = total(self._lengths * per_metre[segment])
        old = {edge for edge, pipe in enumerate(self.pipes) if pipe}
        self.graph = TwoLanes(Graph(len(used), ends, weights, terminals), old)
        self.plain_graph = Graph(len(used), ends, np.where(kinds[segment[first]] < 0, np.inf, weights), terminals)

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets the ground along the edges in place of the DEM, so it can search but not draw."""
        left_out = ("obstacles", "starts", "stops", "_lengths", "_off_road", "plain_graph")
        return {"ground": self.ground, **{name: value for name, value in vars(self).items() if name not in left_out}}

    def all_new(self) -> Graph:
        """The graph without the existing pipes that can be replaced."""
        weights = self.graph.weights.copy()
        weights[list(self.replacements)] = np.inf
        return Graph(self.graph.count, self.graph.ends, weights, self.graph.terminals)

    @cached_property
    def ground(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points along all edges: the step to each from the one before, its level, and where each edge's begin."""
        counts = np.ceil(np.maximum(self._lengths, 1e-9) / GROUND_STEP).astype(int)
        segment, share = spread(counts)
        share += 1 / counts[segment]
        points = self.starts[segment] + share[:, None] * (self.stops - self.starts)[segment]
        begins = np.append(0, np.cumsum(counts))[self.first]
        points = np.insert(points, begins[:-1], self.starts[self.first[:-1]], axis=0)
        steps = np.insert((self._lengths / counts)[segment], begins[:-1], 0.0)
        elevations = self.obstacles.terrain.sample(points)
        known = np.flatnonzero(~np.isnan(elevations))
        return steps, np.interp(np.arange(len(elevations)), known, elevations[known]), begins + np.arange(len(begins))

    @cached_property
    def summits(self) -> np.ndarray:
        """The maximum ground elevation along each edge, in m."""
        _, elevations, begins = self.ground
        return np.maximum.reduceat(elevations, begins[:-1])

    def rises(self, floor: float) -> np.ndarray:
        """For each arc, how far the ground above `floor` climbs: from its start, or its floor, to its summit."""
        _, elevations, begins = self.ground
        elevations = np.maximum(elevations, floor)
        ends = np.column_stack([elevations[begins[:-1]], elevations[begins[1:] - 1]])
        return (np.maximum(self.summits, floor)[:, None] - ends).ravel()

    def network(self, tree: Tree, places: Sequence[Node], head: float) -> Network:
        """With nodes at the places, at branches, and where an existing pipe begins or ends."""
        graph, nodes = self.graph, list(places)
        children, index = graph.children(tree), {node: number for number, node in enumerate(graph.terminals)}
        ids = Names(place.id for place in places)
        links, ends = [], []
        waiting = [(0, child) for child in children[graph.terminals[0]]]
        while waiting:
            start, node = waiting.pop()
            arcs = [tree[node]]
            while node not in index and len(below := children[node]) == 1 and self.alike(tree[below[0]], arcs[0]):
                node = below[0]
                arcs.append(tree[node])
            link = self._link(arcs, nodes[start].point if start >= len(places) else None)
            if node not in index:
                index[node] = len(nodes)
                point = link.path.coords[-1] if node >= graph.count else tuple(self.xy[node].tolist())
                nodes.append(Node(ids.numbered(f"{self.prefix}J"), 0.0, point=point))
            links.append(link)
            ends.append((start, index[node]))
            waiting += [(index[node], child) for child in children[node]]
        junctions = nodes[len(places) :]
        elevations = self._elevations(np.array([node.point for node in junctions]).reshape(-1, 2)).tolist()
        nodes[len(places) :] = [self._junction(node, elevation, head) for node, elevation in zip(junctions, elevations)]
        nodes[: len(places)] = [replace(p, point=tuple(self.xy[n].tolist())) for p, n in zip(places, graph.terminals)]
        network = with_outlet(
            grow(nodes, links, ends, 0, head), ids.numbered(f"{self.prefix}J"), self.obstacles.terrain
        )
        return replace(
            network, links=tuple(replace(link, id=f"{self.prefix}P{n}") for n, link in enumerate(network.links, 1))
        )

    def _junction(self, node: Node, elevation: float, head: float) -> Node:
        """Nobody draws water here, so it needs no more pressure than a high point does."""
        pressure = min(self.ridge_pressure, (head - elevation) / 2) if elevation < head else self.ridge_pressure
        return replace(node, elevation=elevation, min_pressure=pressure, surveyed=False)

    def alike(self, one: int, other: int) -> bool:
        """Whether two arcs are both new, or the same kind of existing pipe."""
        return self.pipes[self.graph.first_lane(one) >> 1] is self.pipes[self.graph.first_lane(other) >> 1]

    def _elevations(self, points: np.ndarray) -> np.ndarray:
        return self.obstacles.terrain.elevations(points, [f"{x:.0f} {y:.0f}" for x, y in points.tolist()])

    def _link(self, arcs: list[int], start: tuple[float, float] | None) -> Link:
        """A junction in the second lane lies aside from the graph's node, so its point is given as the `start`."""
        graph, lines, free = self.graph, [], []
        in_second = [(graph.tails[arc] >= graph.count, graph.heads[arc] >= graph.count) for arc in arcs]
        arcs = [graph.first_lane(arc) for arc in arcs]
        edges = [arc >> 1 for arc in arcs]
        for arc, edge in zip(arcs, edges):
            rows = slice(self.first[edge], self.first[edge + 1])
            line = np.concatenate([self.starts[rows], self.stops[rows][-1:]])
            lines.append(line[:0:-1] if arc & 1 else line[:-1])
            free.append(self._off_road[rows][:: -1 if arc & 1 else 1])
        line = np.concatenate([*lines, self.xy[[self.graph.heads[arcs[-1]]]]])
        off_road = np.concatenate(free)
        if any(map(any, in_second)):
            aside = [[tail] + [tail or head] * (len(part) - 1) for (tail, head), part in zip(in_second, lines)]
            line, off_road = self._moved_aside(line, np.concatenate([*aside, in_second[-1][1:]])), off_road & False
            line[0] = start or line[0]
        path = shapely.linestrings(self._straightened(line, off_road)).simplify(1e-3)
        factor = (self.costs[edges].sum() + 1e-9) / (self.lengths[edges].sum() + 1e-9)
        link = self.pipes[edges[0]] or Link("", -1, 0.0)
        return replace(link, length=max(round(path.length, 6), 0.01), cost_factor=round(float(factor), 4), path=path)

    def _moved_aside(self, line: np.ndarray, aside: np.ndarray) -> np.ndarray:
        """With the vertices that are `aside` moved to the left of the line, unless that meets an obstacle."""
        along = np.diff(line, axis=0)
        along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        along = np.concatenate([along[:1], along]) + np.concatenate([along, along[-1:]])
        left = along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        moved = line + LANE_WIDTH * left * aside[:, None]
        return moved if self.obstacles.clear(np.stack([moved[:-1], moved[1:]], axis=1), remember=False).all() else line

    def _straightened(self, line: np.ndarray, off_road: np.ndarray) -> np.ndarray:
        """Less the corners across country that go round nothing. `off_road` is for each segment."""
        corner = np.concatenate([[False], off_road[:-1] & off_road[1:], [False]])
        if not corner.any() or not self.obstacles.met:
            return line
        kept = [0]
        while (here := kept[-1]) < len(line) - 1:
            onward = np.arange(here + 1, here + 2 + min(int(corner[here + 1 :].argmin()), LONGEST_STRAIGHTENING))
            chords = np.stack([np.broadcast_to(line[here], (len(onward), 2)), line[onward]], axis=1)
            clear = self.obstacles.clear(chords, remember=False) if len(onward) > 1 else np.zeros(1, dtype=bool)
            kept.append(int(onward[clear].max(initial=here + 1)))
        return line[kept]


def _new_pipe_beside(
    roads: RoadGraph, kept: np.ndarray, pipe: np.ndarray, obstacles: Obstacles, anywhere: bool
) -> np.ndarray:
    """For each kept segment that is an existing pipe: the road that it lies in, `_ACROSS_COUNTRY` or `_NOWHERE`."""
    new, old = np.full(len(kept), _NOWHERE), np.flatnonzero(pipe[kept] > 0)
    if not len(old):
        return new
    old = old[obstacles.clear(roads.xy[roads.ends[kept[old]]], remember=False)]
    new[old] = _ACROSS_COUNTRY if anywhere else _NOWHERE
    lines, others = roads.xy[roads.ends[kept[old]]], np.flatnonzero((pipe == 0) & (roads.way > OFF_ROAD))
    tree, nearest = shapely.STRtree(shapely.linestrings(roads.xy[roads.ends[others]])), np.full((3, len(old)), -1)
    for found, points in zip(nearest, (lines.mean(axis=1), lines[:, 0], lines[:, 1])):
        at, road = tree.query_nearest(shapely.points(points), max_distance=VERGE, all_matches=False)
        found[at] = others[road]
    in_road = (nearest >= 0).all(axis=0)
    new[old[in_road]] = nearest[0, in_road]
    return new


def _runs(ends: np.ndarray, kinds: list[int], places: list[int], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The arcs of all runs, one run after another, and where each begins. A run is of one kind, and has no branch."""
    tails = ends.ravel()
    order = np.argsort(tails, kind="stable")
    bounds = np.searchsorted(tails[order], np.arange(count + 1))
    degree, begin, out, vertex = np.diff(bounds).tolist(), bounds.tolist(), order.tolist(), tails.tolist()
    done, fixed = [False] * len(ends), set(places)

    def open_arcs(node: int) -> list[int]:
        return [arc for arc in out[begin[node] : begin[node + 1]] if not done[arc >> 1]]

    for node in range(count):
        while degree[node] == 1 and node not in fixed:
            arc = open_arcs(node)[0]
            done[arc >> 1], degree[node] = True, 0
            node = vertex[arc ^ 1]
            degree[node] -= 1
    fixed.update(n for n in range(count) if degree[n] > 2 or len({kinds[a >> 1] for a in open_arcs(n)}) > 1)
    arcs: list[int] = []
    first = []
    for start in sorted(fixed):
        while onward := open_arcs(start):
            first.append(len(arcs))
            while onward:
                arcs.append(onward[0])
                done[onward[0] >> 1], node = True, vertex[onward[0] ^ 1]
                onward = [] if node in fixed else open_arcs(node)
    return np.array(arcs, dtype=int), np.array(first, dtype=int)
