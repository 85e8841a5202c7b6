"""The corridors with dead ends removed, and with each run between two junctions as one edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from ..lines import least_of_each, spread
from ..network.ordering import grow
from ..network.scheme import Link, Network, Node
from .drawing import Names
from .graph import Graph, Tree
from .obstacles import Obstacles
from .outlet import with_outlet
from .roads import GAP, OFF_ROAD, SHORTCUT, RoadGraph

# An existing pipe costs nothing, but may have to be doubled.
EXISTING_WEIGHT = 0.1
# A line across country must beat the road by this much: the road is known to be passable, and the line is not.
RELUCTANCE = 1.25
GROUND_STEP = 60.0
LONGEST_STRAIGHTENING = 40


@dataclass(frozen=True)
class Surfaces:
    """For each line that was given, its cost factor and, if it is a pipe in the ground, a link that describes it."""

    factors: np.ndarray
    pipes: Sequence[Link | None]
    off_road: float


class CorridorGraph:
    """Edge e is the segments `first[e]` to `first[e + 1]`, which run from `starts` to `stops` along it."""

    def __init__(
        self, roads: RoadGraph, places: np.ndarray, surfaces: Surfaces, obstacles: Obstacles, ridge_pressure: float
    ) -> None:
        self.obstacles, self.ridge_pressure = obstacles, ridge_pressure
        pipes = list(dict.fromkeys([None, *surfaces.pipes]))
        number = {pipe: index for index, pipe in enumerate(pipes)}
        # The last three entries are what SHORTCUT, OFF_ROAD and GAP index.
        factor = np.append(surfaces.factors, [surfaces.off_road, surfaces.off_road, 1.0])[roads.way]
        pipe = np.array([number[pipe] for pipe in surfaces.pipes] + [0, 0, 0])[roads.way]
        weight = roads.lengths * np.where(pipe > 0, EXISTING_WEIGHT, factor * np.where(roads.way < GAP, RELUCTANCE, 1))
        kept = least_of_each(weight, *np.sort(roads.ends, axis=1).T)
        kinds = np.where(roads.way == SHORTCUT, -1, pipe)
        arcs, first = _runs(roads.ends[kept], kinds[kept].tolist(), places.tolist(), len(roads.xy))
        segment, vertices = kept[arcs >> 1], roads.ends[kept].ravel()
        self.first = np.append(first, len(arcs))
        self.starts, self.stops = roads.xy[vertices[arcs]], roads.xy[vertices[arcs ^ 1]]
        self._lengths, self._off_road = roads.lengths[segment], roads.way[segment] <= OFF_ROAD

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
        weights = total(weight[segment])
        self.graph = Graph(len(used), ends, weights, terminals)
        self.plain_graph = Graph(len(used), ends, np.where(kinds[segment[first]] < 0, np.inf, weights), terminals)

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
            if node not in index:
                index[node] = len(nodes)
                nodes.append(Node(ids.numbered("J"), 0.0, point=tuple(self.xy[node].tolist())))
            links.append(self._link(arcs))
            ends.append((start, index[node]))
            waiting += [(index[node], child) for child in children[node]]
        junctions = nodes[len(places) :]
        elevations = self._elevations(np.array([node.point for node in junctions]).reshape(-1, 2)).tolist()
        nodes[len(places) :] = [self._junction(node, elevation, head) for node, elevation in zip(junctions, elevations)]
        nodes[: len(places)] = [replace(p, point=tuple(self.xy[n].tolist())) for p, n in zip(places, graph.terminals)]
        network = with_outlet(grow(nodes, links, ends, 0, head), ids.numbered("J"), self.obstacles.terrain)
        return replace(network, links=tuple(replace(link, id=f"P{n}") for n, link in enumerate(network.links, 1)))

    def _junction(self, node: Node, elevation: float, head: float) -> Node:
        """Nobody draws water here, so it needs no more pressure than a high point does."""
        pressure = min(self.ridge_pressure, (head - elevation) / 2) if elevation < head else self.ridge_pressure
        return replace(node, elevation=elevation, min_pressure=pressure, surveyed=False)

    def alike(self, one: int, other: int) -> bool:
        """Whether two arcs are both new, or the same kind of existing pipe."""
        return self.pipes[one >> 1] is self.pipes[other >> 1]

    def _elevations(self, points: np.ndarray) -> np.ndarray:
        return self.obstacles.terrain.elevations(points, [f"{x:.0f} {y:.0f}" for x, y in points.tolist()])

    def _link(self, arcs: list[int]) -> Link:
        edges = [arc >> 1 for arc in arcs]
        lines, free = [], []
        for arc, edge in zip(arcs, edges):
            rows = slice(self.first[edge], self.first[edge + 1])
            line = np.concatenate([self.starts[rows], self.stops[rows][-1:]])
            lines.append(line[:0:-1] if arc & 1 else line[:-1])
            free.append(self._off_road[rows][:: -1 if arc & 1 else 1])
        line = np.concatenate([*lines, self.xy[[self.graph.heads[arcs[-1]]]]])
        path = shapely.linestrings(self._straightened(line, np.concatenate(free))).simplify(1e-3)
        factor = (self.costs[edges].sum() + 1e-9) / (self.lengths[edges].sum() + 1e-9)
        link = self.pipes[edges[0]] or Link("", -1, 0.0)
        return replace(link, length=max(round(path.length, 6), 0.01), cost_factor=round(float(factor), 4), path=path)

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
