"""Roads as a graph of straight segments, joined wherever they meet. Coordinates are in metres."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, QhullError

from ..lines import boxes, least_of_each, nearest_on, spread, without_repeats

SAME_SPOT = 0.05
LONGEST_SEGMENT = 100.0
THINNING = 250.0
# What a segment is, where it is not part of a line that was given.
GAP, OFF_ROAD, SHORTCUT = -1, -2, -3


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """Segment i joins the vertices `ends[i]` of `xy`. `way[i]` is the index of its line, or what else it is.

    `RoadGraph.from_lines(lines).linked()` is ready for `path` and `distances`.
    """

    xy: np.ndarray
    ends: np.ndarray
    way: np.ndarray

    @classmethod
    def from_lines(cls, lines: Any, gap: float = 20.0) -> RoadGraph:
        """Lines are joined at shared vertices, at crossings, and where one ends within `gap` of another."""
        parts, way = shapely.get_parts(np.asarray(lines, dtype=object), return_index=True)
        points, part = shapely.get_coordinates(parts, return_index=True)
        spots = np.round(points / SAME_SPOT)
        _, first, vertex = np.unique(spots[:, 0] + 1j * spots[:, 1], return_index=True, return_inverse=True)
        steps = np.flatnonzero((part[1:] == part[:-1]) & (vertex[1:] != vertex[:-1]))
        graph = cls(points[first], np.column_stack([vertex[steps], vertex[steps + 1]]), way[part[steps]])
        return graph._shortened()._crossed()._bridged(max(gap, 2 * SAME_SPOT)) if len(steps) else graph

    def path(self, start: Any, end: Any) -> shapely.LineString | None:
        """The shortest way between two points, each joined to its nearest road; None if no roads join them."""
        if not len(self.ends):
            return None
        graph, (first, last) = self.attached(np.array([start, end], dtype=float))
        distances, before = dijkstra(graph.matrix, indices=last, return_predecessors=True)
        if np.isinf(distances[first]):
            return None
        vertices = [first]
        while vertices[-1] != last:
            vertices.append(before[vertices[-1]])
        line = without_repeats(np.concatenate([[start], graph.xy[vertices], [end]]))
        return shapely.linestrings(line if len(line) > 1 else [start, end]).simplify(1e-3)

    def distances(self, starts: Any, ends: Any) -> np.ndarray:
        """The lengths of `path` from each of `starts` (rows) to each of `ends`; infinite where there is none."""
        points = np.concatenate([np.reshape(starts, (-1, 2)), np.reshape(ends, (-1, 2))]).astype(float)
        count = len(starts)
        if not len(self.ends) or not count:
            return np.full((count, len(ends)), np.inf)
        graph, vertices = self.attached(points)
        spurs = np.hypot(*(graph.xy[vertices] - points).T)
        along = np.array([dijkstra(graph.matrix, indices=vertex)[vertices[count:]] for vertex in vertices[:count]])
        return along + spurs[:count, None] + spurs[count:]

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of each segment, in m."""
        return self.spans(self.ends)

    @cached_property
    def matrix(self) -> csr_matrix:
        """The lengths as a symmetric sparse matrix."""
        return both_ways(len(self.xy), self.ends, self.lengths)

    @cached_property
    def segments(self) -> np.ndarray:
        """Each segment as a shapely line."""
        return shapely.linestrings(self.xy[self.ends])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.segments)

    @cached_property
    def degree(self) -> np.ndarray:
        """How many segments meet at each vertex."""
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    @cached_property
    def component(self) -> np.ndarray:
        """The number of the connected component that each vertex is in."""
        return connected_components(self.matrix, directed=False)[1]

    def spans(self, pairs: np.ndarray) -> np.ndarray:
        """The straight distance in m between each pair of vertices."""
        return np.hypot(*(self.xy[pairs[:, 0]] - self.xy[pairs[:, 1]]).T)

    def only(self, kept: np.ndarray) -> RoadGraph:
        """With these segments alone. Vertices keep their numbers, here and in all that follows."""
        return self if kept.all() else RoadGraph(self.xy, self.ends[kept], self.way[kept])

    def with_vertices(self, points: np.ndarray) -> tuple[RoadGraph, np.ndarray]:
        """The graph with these points added, and their vertex numbers."""
        return RoadGraph(np.concatenate([self.xy, points]), self.ends, self.way), len(self.xy) + np.arange(len(points))

    def with_segments(self, pairs: np.ndarray, way: int) -> RoadGraph:
        """The graph with a segment of kind `way` between each pair of distinct vertices."""
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        return RoadGraph(self.xy, np.concatenate([self.ends, pairs]), np.append(self.way, np.full(len(pairs), way)))

    def attached(self, points: np.ndarray) -> tuple[RoadGraph, np.ndarray]:
        """The graph with a vertex at the nearest spot to each point, and those vertices."""
        segment = self._tree.nearest(shapely.points(points))
        share, _ = nearest_on(points, self.xy[self.ends[segment, 0]], self.xy[self.ends[segment, 1]])
        return self._split(segment, share)

    def linked(self) -> RoadGraph:
        """With the shortest line across country between each two neighbouring groups of roads."""
        pairs = self.triangles(self.landmarks())
        groups = np.unique(np.sort(self.component[pairs], axis=1), axis=0) if len(pairs) else pairs
        groups = groups[groups[:, 0] != groups[:, 1]]
        if not len(groups):
            return self
        labels, group_of, sizes = np.unique(self.component[self.ends[:, 0]], return_inverse=True, return_counts=True)
        order = np.argsort(group_of, kind="stable")
        roads = shapely.multilinestrings(self.segments[order], indices=group_of[order])
        groups = np.searchsorted(labels, groups)
        groups = np.where((sizes[groups[:, 0]] < sizes[groups[:, 1]])[:, None], groups[:, ::-1], groups)
        shapely.prepare(roads)
        links = shapely.shortest_line(roads[groups[:, 0]], roads[groups[:, 1]])
        graph, vertices = self.attached(shapely.get_coordinates(links))
        return graph.with_segments(vertices.reshape(-1, 2), OFF_ROAD)

    def landmarks(self) -> np.ndarray:
        """A few vertices that stand for all: one of each group of roads in each square, junctions first."""
        used = np.flatnonzero(self.degree)
        squares = np.floor(self.xy[used] / THINNING)
        return used[least_of_each(self.degree[used] == 2, *squares.T, self.component[used])]

    def triangles(self, vertices: np.ndarray) -> np.ndarray:
        """The pairs of these vertices that are neighbours: the sides of their Delaunay triangles."""
        vertices = np.unique(vertices)
        points = self.xy[vertices] - self.xy[vertices[:1]]
        in_line = vertices[np.argsort(points[:, np.ptp(points, axis=0).argmax()])] if len(points) else vertices
        pairs = np.column_stack([in_line[:-1], in_line[1:]])
        try:
            if len(vertices) > 2:
                mesh = Delaunay(points)
                sides = np.concatenate([mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), mesh.coplanar[:, ::2]])
                pairs = vertices[sides[(sides < len(vertices)).all(axis=1)]]
        except QhullError:
            pass  # They are all in one line.
        return np.unique(np.sort(pairs, axis=1), axis=0) if len(pairs) else pairs

    def _split(self, segment: np.ndarray, share: np.ndarray) -> tuple[RoadGraph, np.ndarray]:
        """The graph with vertices at these shares of the way along these segments, and those vertices."""
        along = share * self.lengths[segment]
        vertices = self.ends[segment, (share > 0.5).astype(int)]
        inner = np.flatnonzero((along > SAME_SPOT) & (self.lengths[segment] - along > SAME_SPOT))
        spots = segment[inner] + 1j * np.round(along[inner] / SAME_SPOT)
        _, first, new = np.unique(spots, return_index=True, return_inverse=True)
        vertices[inner] = len(self.xy) + new
        cut, at = segment[inner][first], share[inner][first]
        starts, ends = self.xy[self.ends[cut, 0]], self.xy[self.ends[cut, 1]]
        xy = np.concatenate([self.xy, starts + at[:, None] * (ends - starts)])
        added = len(self.xy) + np.arange(len(cut))
        # Cuts are in order along each segment. Its own row keeps the piece before the first.
        is_first, is_last = np.diff(cut, prepend=-1) != 0, np.diff(cut, append=-1) != 0
        pieces = np.column_stack([added, np.where(is_last, self.ends[cut, 1], added + 1)])
        kept = self.ends.copy()
        kept[cut[is_first], 1] = added[is_first]
        return RoadGraph(xy, np.concatenate([kept, pieces]), np.append(self.way, self.way[cut])), vertices

    def _shortened(self) -> RoadGraph:
        """Long segments are cut, so that vertices tell the lie of the land and an obstacle takes out only its part."""
        segment, share = spread(np.ceil(self.lengths / LONGEST_SEGMENT).astype(int))
        return self._split(segment, share)[0]

    def _crossed(self) -> RoadGraph:
        one, other = self._tree.query(self.segments)
        apart = (one < other) & (self.ends[one][:, :, None] != self.ends[other][:, None]).all(axis=(1, 2))
        one, other = one[apart], other[apart]
        start, end = (self.xy[self.ends[:, side]] @ (1, 1j) for side in (0, 1))
        first, second, offset = (end - start)[one], (end - start)[other], start[other] - start[one]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.stack([(offset.conj() * second).imag, (offset.conj() * first).imag])
            shares /= (first.conj() * second).imag
        crosses = ((shares > -1e-6) & (shares < 1 + 1e-6)).all(axis=0)
        graph, vertices = self._split(np.append(one[crosses], other[crosses]), shares[:, crosses].ravel())
        twins = both_ways(len(graph.xy), vertices.reshape(2, -1).T, np.ones(crosses.sum()))
        label = connected_components(twins, directed=False)[1]
        ends = label[graph.ends]
        merged = RoadGraph(graph.xy[np.unique(label, return_index=True)[1]], ends.astype(np.int64), graph.way)
        return merged.only(ends[:, 0] != ends[:, 1])

    def _bridged(self, gap: float) -> RoadGraph:
        rows, sides = np.nonzero(self.degree[self.ends] == 1)
        tips = self.ends[rows, sides]
        tip, segment = self._tree.query(boxes(self.xy[tips], gap))
        starts, ends = self.xy[self.ends[segment, 0]], self.xy[self.ends[segment, 1]]
        share, distance = nearest_on(self.xy[tips[tip]], starts, ends)
        group = self.component[self.ends[segment, 0]]
        own = (self.way[segment] == self.way[rows[tip]]) & (group == self.component[tips[tip]])
        near = np.flatnonzero((distance <= gap) & ~own)
        near = near[least_of_each(distance[near], tip[near], self.way[segment[near]], group[near])]
        graph, vertices = self._split(segment[near], share[near])
        return graph.with_segments(np.column_stack([tips[tip[near]], vertices]), GAP)


def both_ways(count: int, ends: np.ndarray, weights: np.ndarray) -> csr_matrix:
    """The symmetric matrix of a graph. Of parallel edges the lightest counts, and none weighs nothing."""
    pairs = np.sort(ends, axis=1)
    kept = least_of_each(weights, pairs[:, 0], pairs[:, 1])
    one, other, weight = pairs[kept, 0].astype(np.int32), pairs[kept, 1].astype(np.int32), weights[kept] + 1e-12
    return csr_matrix((np.tile(weight, 2), (np.append(one, other), np.append(other, one))), shape=(count, count))
