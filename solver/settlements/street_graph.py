"""Where distribution pipes may run: along the streets, and between the buildings where no street serves."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..layout.obstacles import Obstacles
from ..layout.roads import OFF_ROAD, RoadGraph
from ..lines import least_of_each

# In m. Streets farther than this from every tap are not used, and a longer line across country is not tried.
_NEAR, _LONGEST = 400.0, 1500.0
# In m: a standpost this near a street stands on its pipe, and two on one spot are set this far apart.
_ON_STREET, _APART = 0.5, 3.0
# A line may leave a street once in a square of this side, in m.
_THINNING = 40.0
# A line from street to street crosses private land, and one through a building must bend round it.
_BETWEEN_STREETS, _THROUGH_BUILDING = 2.0, 4.0
# Of the way from the tank, the share that counts against a new branch: 0 gives the least pipe, 1 the shortest ways.
_DIRECTNESS = 0.2
# Each so many metres above the tank's ground count as the way's length again.
_CLIMB = 2.0

# Each vertex of a tree, with the vertex before it and the segment between. The root has (-1, -1).
StreetTree = dict[int, tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Streetscape:
    """The `roads` with a cost factor for each of their lines, the buildings' `footprints`, and what is in the way."""

    roads: RoadGraph
    factors: np.ndarray
    cross_country: float
    footprints: Any
    obstacles: Obstacles


@dataclass(frozen=True, eq=False)
class StreetGraph:
    """By segment of `graph`: its cost `factors`, and its `weights` in the search. By vertex: its `ground` in m.

    Target t, a standpost or a building, is served by a pipe through any of the vertices `covers[t]`.
    """

    graph: RoadGraph
    factors: np.ndarray
    weights: np.ndarray
    ground: np.ndarray
    covers: list[list[int]]

    @classmethod
    def to_points(cls, scape: Streetscape, xy: np.ndarray) -> StreetGraph:
        """For pipes that reach each of these points."""
        graph, xy = _near(scape.roads, xy), _apart(xy)
        streets = np.full(len(xy), -1)
        if len(graph.ends):
            graph, streets = graph.attached(xy)
        graph, own = graph.with_vertices(xy)
        joined = np.flatnonzero(streets >= 0)
        spurs = np.column_stack([streets[joined], own[joined]])
        on_street = graph.spans(spurs) < _ON_STREET
        own[joined[on_street]] = spurs[on_street, 0]
        graph = graph.with_segments(spurs[~on_street], OFF_ROAD)
        return cls._linked(scape, graph, np.setdiff1d(own, streets), [[vertex] for vertex in own.tolist()])

    @classmethod
    def past_buildings(cls, scape: Streetscape, xy: np.ndarray, reach: float) -> StreetGraph:
        """For pipes that pass within `reach` metres of each of these buildings."""
        graph, remote, towards = _near(scape.roads, xy), xy, xy + np.array([reach, 0.0])
        if len(graph.ends):
            close = graph.segments[KDTree(xy).query(graph.xy[graph.ends].mean(axis=1))[0] < reach + 50]
            if len(close):
                graph = graph.attached(shapely.get_coordinates(shapely.segmentize(close, max(reach / 2, 5.0))))[0]
            usable = graph.only(scape.obstacles.clear(graph.xy[graph.ends], remember=False))
            if len(streets := usable.xy[usable.degree > 0]):
                distance, nearest = KDTree(streets).query(xy)
                remote, towards = xy[distance > reach], streets[nearest[distance > reach]]
        graph, gaps = graph.with_vertices(_gaps(remote, towards, reach, scape.footprints))
        covers = KDTree(graph.xy).query_ball_point(xy, reach, return_sorted=True).tolist()
        return cls._linked(scape, graph, gaps, covers)

    @classmethod
    def _linked(cls, scape: Streetscape, graph: RoadGraph, off: np.ndarray, covers: list[list[int]]) -> StreetGraph:
        """With lines across country, among the vertices that are `off` the streets and some of those on them."""
        on = np.unique(graph.ends[graph.way != OFF_ROAD])
        on = on[least_of_each(-graph.degree[on], *np.floor(graph.xy[on] / _THINNING).T, graph.component[on])]
        pairs = graph.triangles(np.append(on, off)) if len(on) + len(off) > 1 else np.empty((0, 2), int)
        graph = graph.with_segments(pairs[graph.spans(pairs) < _LONGEST], OFF_ROAD)
        graph = graph.only(scape.obstacles.clear(graph.xy[graph.ends], remember=False))
        across = np.flatnonzero(graph.way == OFF_ROAD)
        factors = np.append(scape.factors, [scape.cross_country, scape.cross_country, 1.0])[graph.way]
        weights = graph.lengths * factors
        weights[across[~np.isin(graph.ends[across], off).any(axis=1)]] *= _BETWEEN_STREETS
        if len(across):
            crossing = shapely.STRtree(scape.footprints).query(graph.segments[across], "crosses")[0]
            weights[across[np.unique(crossing)]] *= _THROUGH_BUILDING
        ground = np.full(len(graph.xy), np.nan)
        used = np.union1d(graph.ends, off)
        spots = np.stack([graph.xy[used]] * 2, axis=1)
        used = used[scape.obstacles.clear(spots, remember=False)]
        ground[used] = scape.obstacles.terrain.sample(graph.xy[used])
        usable = np.isfinite(ground).tolist()
        return cls(graph, factors, weights, ground, [[at for at in own if usable[at]] for own in covers])

    @cached_property
    def _around(self) -> tuple[list[int], list[int], list[int], list[float], list[float]]:
        """As plain lists: where each vertex's arcs start; each arc's far end, segment and weight; and the ground."""
        tails, heads = self.graph.ends.ravel(), self.graph.ends[:, ::-1].ravel()
        order = tails.argsort(kind="stable")
        starts = np.append(0, self.graph.degree.cumsum())
        weights = self.weights[order // 2]
        return starts.tolist(), heads[order].tolist(), (order // 2).tolist(), weights.tolist(), self.ground.tolist()

    def grown(self, root: int, targets: Sequence[int], ceiling: float) -> StreetTree:
        """A tree to all of the targets that can be reached, which keeps below the `ceiling` where it can.

        It joins the nearest target again and again, as Prim's method does, but leans to short ways from the root.
        """
        starts, heads, segments, weights, ground = self._around
        serves: dict[int, list[int]] = {}
        for target in targets:
            for vertex in self.covers[target]:
                serves.setdefault(vertex, []).append(target)
        tree: StreetTree = {root: (-1, -1)}
        waiting, before, along = set(targets).difference(serves.get(root, ())), dict(tree), {root: 0.0}
        distance, heap = {root: 0.0}, [(0.0, root)]
        while waiting and heap:
            far, vertex = heapq.heappop(heap)
            if far > distance[vertex]:
                continue
            if not waiting.isdisjoint(serves.get(vertex, ())):
                path = []
                while vertex not in tree:
                    path.append(vertex)
                    vertex = before[vertex][0]
                for vertex in reversed(path):
                    last, segment = tree[vertex] = before[vertex]
                    waiting.difference_update(serves.get(vertex, ()))
                    along[vertex] = along[last] + self.graph.lengths[segment]
                    distance[vertex] = _DIRECTNESS * float(along[vertex])
                    heapq.heappush(heap, (distance[vertex], vertex))
                continue
            for arc in range(starts[vertex], starts[vertex + 1]):
                other = heads[arc]
                farther = far + weights[arc] * (1 + max(ground[other] - ceiling, 0.0) / _CLIMB)
                if farther < distance.get(other, math.inf) and other not in tree:
                    distance[other], before[other] = farther, (vertex, segments[arc])
                    heapq.heappush(heap, (farther, other))
        return _trimmed(tree, serves)


def _trimmed(tree: StreetTree, serves: dict[int, list[int]]) -> StreetTree:
    """Less the ends whose targets other pipes have come to pass."""
    passing = Counter(target for vertex in tree for target in serves.get(vertex, ()))
    branches = Counter(last for last, _ in tree.values())
    for vertex, (last, _) in reversed(list(tree.items())[1:]):
        if not branches[vertex] and all(passing[target] > 1 for target in serves.get(vertex, ())):
            passing.subtract(serves.get(vertex, ()))
            branches[last] -= 1
            del tree[vertex]
    return tree


def _near(roads: RoadGraph, xy: np.ndarray) -> RoadGraph:
    if not len(roads.ends):
        return roads
    near = np.isfinite(KDTree(xy).query(roads.xy, distance_upper_bound=_NEAR)[0])
    return roads.only(near[roads.ends].any(axis=1))


def _apart(xy: np.ndarray) -> np.ndarray:
    """Each standpost needs a node and a pipe of its own, even where a crowd has several on one site."""
    xy, seen = xy.copy(), Counter[int]()
    for row, near in enumerate(KDTree(xy).query_ball_point(xy, 2 * _ON_STREET)):
        turn = seen[min(near)]
        seen[min(near)] += 1
        # A sunflower's spiral keeps them all apart.
        xy[row] += _APART * math.sqrt(turn) * np.array([math.cos(2.4 * turn), math.sin(2.4 * turn)])
    return xy


def _gaps(buildings: np.ndarray, towards: np.ndarray, reach: float, footprints: Any) -> np.ndarray:
    """Points for pipes off the streets: before each building on the side of its street, and between neighbours."""
    if not len(buildings):
        return buildings
    way = towards - buildings
    fronts = buildings + way * (0.8 * reach / np.hypot(*way.T))[:, None]
    neighbours = RoadGraph(buildings, np.empty((0, 2), int), np.empty(0, int))
    pairs = neighbours.triangles(np.arange(len(buildings))).reshape(-1, 2)
    between = buildings[pairs[neighbours.spans(pairs) < 1.9 * reach]].mean(axis=1)
    points = np.concatenate([fronts, between])
    indoors = np.isin(np.arange(len(points)), shapely.STRtree(footprints).query(shapely.points(points), "within")[0])
    # Thinning moves no building's nearest point by more than the fifth of the reach that is left.
    kept = least_of_each(indoors, *np.floor(points / (reach / 8)).T)
    needed = np.isin(np.floor(points[kept] / (reach / 8)) @ (1, 1j), np.floor(fronts / (reach / 8)) @ (1, 1j))
    return points[kept[needed | ~indoors[kept]]]
