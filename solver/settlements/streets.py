"""Walks from buildings to sites: straight to the nearest road, along the roads, and straight from the road.

Between two spots that are both far from any road there is no path to follow, so the walk is a straight line.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..layout.roads import RoadGraph
from ..lines import least_of_each

OFF_ROAD = 100.0
SITE_SPACING = 40.0
_SOURCES_AT_ONCE = 128


def off_road_distance(max_walk: float) -> float:
    """Beyond so many metres from a road, a building may have a standpost beside it and not on the road."""
    return min(OFF_ROAD, max_walk / 2)


@dataclass(frozen=True, eq=False)
class Streets:
    """The roads with spots joined to them. Spot i, at `xy[i]`, is `spur[i]` metres from `graph`'s vertex `vertex[i]`.

    With no roads at all, every spur is infinite.
    """

    graph: RoadGraph
    xy: np.ndarray
    vertex: np.ndarray
    spur: np.ndarray

    @classmethod
    def joining(cls, roads: RoadGraph, xy: np.ndarray) -> Streets:
        """Joins each point to its nearest road."""
        if not len(roads.ends) or not len(xy):
            return cls(roads, xy, np.zeros(len(xy), int), np.full(len(xy), np.inf))
        graph, vertex = roads.attached(xy)
        return cls(graph, xy, vertex, np.hypot(*(graph.xy[vertex] - xy).T))

    def with_road_sites(self, max_walk: float) -> Streets:
        """With more spots after the present ones: evenly spaced sites on the roads near them."""
        if not len(self.graph.ends):
            return self
        spacing, graph = min(SITE_SPACING, max_walk / 10), self.graph
        near = np.isfinite(KDTree(self.xy).query(graph.xy, distance_upper_bound=max_walk + OFF_ROAD)[0])
        long = graph.segments[near[graph.ends].any(axis=1) & (graph.lengths > spacing)]
        if len(long):
            graph = graph.attached(shapely.get_coordinates(shapely.segmentize(long, spacing)))[0]
        vertex, way = graph.ends.ravel(), np.repeat(graph.way, 2)
        near = np.isfinite(KDTree(self.xy).query(graph.xy, distance_upper_bound=max_walk)[0])
        vertex, way = vertex[near[vertex] & (way >= 0)], way[near[vertex] & (way >= 0)]
        # One to each road in each square, and a junction before any other.
        squares = np.floor(graph.xy[vertex] / spacing)
        vertex = np.unique(vertex[least_of_each(-graph.degree[vertex], *squares.T, way)])
        xy = np.concatenate([self.xy, graph.xy[vertex]])
        return Streets(graph, xy, np.append(self.vertex, vertex), np.append(self.spur, np.zeros(len(vertex))))

    def walks(self, starts: np.ndarray, ends: np.ndarray, max_walk: float) -> np.ndarray:
        """Metres from each of the spots `starts` (rows) to each of `ends`; infinite beyond `max_walk`."""
        walks = np.full((len(starts), len(ends)), np.inf, dtype=np.float32)
        rows, columns = (np.flatnonzero(self.spur[spots] <= max_walk) for spots in (starts, ends))
        if len(rows) and len(columns):
            first, last = self.vertex[starts[rows]], self.vertex[ends[columns]]
            corners = self.graph.xy[np.append(first, last)]
            inside = (self.graph.xy >= corners.min(axis=0) - max_walk) & (
                self.graph.xy <= corners.max(axis=0) + max_walk
            )
            local = np.flatnonzero(inside.all(axis=1))
            matrix = self.graph.matrix[local][:, local]
            first, last = np.searchsorted(local, first), np.searchsorted(local, last)
            for at in range(0, len(columns), _SOURCES_AT_ONCE):
                some = slice(at, at + _SOURCES_AT_ONCE)
                along = dijkstra(matrix, indices=last[some], limit=max_walk)[:, first].T
                spurs = self.spur[starts[rows], None] + self.spur[ends[columns[some]]]
                walks[np.ix_(rows, columns[some])] = along + spurs
        # Nobody walks to the road for a standpost that is nearer than the road.
        far, spur = off_road_distance(max_walk), self.spur[starts, None]
        columns = np.flatnonzero(self.spur[ends] > 0)
        straight = cdist(self.xy[starts], self.xy[ends[columns]])
        direct = (straight <= spur) | ((spur > far) & (self.spur[ends[columns]] > far))
        walks[:, columns] = np.where(direct, straight, walks[:, columns])
        walks[walks > max_walk] = np.inf
        return walks
