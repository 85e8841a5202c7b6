"""The network inside each supply zone, from its inlet to every standpost, or past every house."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..layout.drawing import Names
from ..layout.obstacles import Obstacles
from ..layout.roads import OFF_ROAD
from ..network.rules.taps import HOUSES
from ..network.scheme import Link, Network, Node, Outlet
from ..network.settings import DesignSettings
from .street_graph import StreetGraph, StreetTree
from .supply_zones import supply_zones

# In m. The houses along a pipe draw at the node below them, which comes within this length and this rise or fall.
_HOUSES_LENGTH, _HOUSES_FALL = 200.0, 10.0
# In m: how far the inlet stands from a tap that is on the same spot.
_BESIDE = 8.0
# The inlet may be lower than the zone's top by this share of the height that a tower has to spare.
_BELOW_TOP = 1 / 3


@dataclass(frozen=True, eq=False)
class Zone:
    """A `network` whose first node is the inlet. By target that it serves: its row, its node, and the length in m of
    its service line. `off_street` is the metres of its pipe that follow no street."""

    network: Network
    rows: np.ndarray
    nodes: np.ndarray
    lines: np.ndarray
    off_street: float


@dataclass(frozen=True, eq=False)
class Distributor:
    """Lays the pipes to the targets of the `streets`, each of which is a node that draws water.

    A standpost becomes a node of the network as it is. Buildings are gathered into nodes of house connections.
    """

    streets: StreetGraph
    targets: Sequence[Node]
    obstacles: Obstacles
    settings: DesignSettings
    names: Names

    def zones(self, rows: np.ndarray) -> Iterator[Zone]:
        """For the targets of one village. Those that no pipe can reach are in none. Inlets have no id yet."""
        rows = np.array([row for row in rows.tolist() if self.streets.covers[row]], dtype=int)
        if not len(rows):
            return
        targets = [self.targets[row] for row in rows]
        xy, ground, demand = (
            np.array([getattr(t, name) for t in targets]) for name in ("point", "elevation", "demand")
        )
        for left in supply_zones(xy, ground, demand, self.settings):
            while len(left):
                middle = np.average(xy[left], axis=0, weights=demand[left])
                tree = self._tree(rows[left], int(rows[left[ground[left].argmax()]]), middle)
                reached = np.array([any(vertex in tree for vertex in self.streets.covers[row]) for row in rows[left]])
                if zone := self._zone(tree, rows[left[reached]]):
                    yield zone
                left = left[~reached]

    def _tree(self, rows: np.ndarray, highest: int, middle: np.ndarray) -> StreetTree:
        """Its root is near the middle of the demand, yet high enough for a tower there to feed all of it."""
        streets, settings, ground = self.streets, self.settings, self.streets.ground
        slack = _BELOW_TOP * max(settings.max_tank_height - settings.min_pressure - settings.margin, 0.0)
        start = max(streets.covers[highest], key=ground.__getitem__)
        first = streets.grown(start, rows.tolist(), ground[start] + slack)
        vertices = np.array(list(first))
        top = max(ground[vertices].max(), self.targets[highest].elevation)
        vertices = vertices[ground[vertices] >= min(top - slack, ground[vertices].max())]
        root = int(vertices[np.hypot(*(streets.graph.xy[vertices] - middle).T).argmin()])
        if root == start:
            return first
        second = streets.grown(root, rows.tolist(), ground[root] + slack)
        return second if ground[list(second)].max() <= top else _rooted(first, root)

    def _zone(self, tree: StreetTree, rows: np.ndarray) -> Zone | None:
        graph, ground, vertices = self.streets.graph, self.streets.ground, list(tree)
        points = np.array([self.targets[row].point for row in rows])
        drawing: dict[int, list[int]] = defaultdict(list)
        for row, at in zip(rows.tolist(), KDTree(graph.xy[vertices]).query(points)[1].tolist()):
            own = self.streets.covers[row]
            drawing[own[0] if len(own) == 1 else vertices[at]].append(row)
        root, branches = vertices[0], Counter(last for last, _ in tree.values())
        inlet = self._beside(graph.xy[root]) if root in drawing else graph.xy[root]
        if inlet is None:
            return None
        nodes, links = [self._junction("", inlet)], []
        served: dict[int, tuple[int, float]] = {}
        # For each vertex: the node before it, and since then the points, the metres, their cost and the targets.
        runs = {-1: (0, [inlet], 0.0, 0.0, list[int]())}
        for vertex, (last, segment) in tree.items():
            start, path, length, cost, passed = runs[last]
            step = float(np.hypot(*(graph.xy[vertex] - path[-1])))
            path, passed = [*path, graph.xy[vertex]], passed + drawing.get(vertex, [])
            length, cost = length + step, cost + step * (self.streets.factors[segment] if last >= 0 else 1.0)
            if vertex == root and not passed:
                runs[vertex] = runs[-1]
            elif branches[vertex] != 1 or self._ends_here(passed, length, ground[vertex] - nodes[start].elevation):
                line = shapely.linestrings(path).simplify(0.01)
                homes = np.array([self.targets[row].point for row in passed]).reshape(-1, 2)
                lines = shapely.distance(line, shapely.points(homes))
                served.update((row, (len(nodes), float(metres))) for row, metres in zip(passed, lines))
                factor = round(float(cost / length), 6) if length else 1.0
                links.append(Link(self.names.numbered("D"), start, line.length, cost_factor=factor, path=line))
                nodes.append(self._node(graph.xy[vertex], passed, lines))
                runs[vertex] = (len(links), [graph.xy[vertex]], 0.0, 0.0, [])
            else:
                runs[vertex] = (start, path, length, cost, passed)
        places, metres = zip(*(served[row] for row in rows.tolist()))
        segments = np.array([segment for last, segment in tree.values() if last >= 0], dtype=int)
        off_street = float(graph.lengths[segments[graph.way[segments] == OFF_ROAD]].sum())
        return Zone(Network(tuple(nodes), tuple(links), 0.0), rows, np.array(places), np.array(metres), off_street)

    def _ends_here(self, passed: list[int], length: float, rise: float) -> bool:
        if not passed or self.targets[passed[0]].outlet.kind != HOUSES:
            return bool(passed)
        return length >= _HOUSES_LENGTH or abs(rise) >= _HOUSES_FALL

    def _beside(self, xy: np.ndarray) -> np.ndarray | None:
        """The highest ground a few metres away, if a pipe can be laid to any."""
        angles = np.arange(8) * np.pi / 4
        around = xy + _BESIDE * np.column_stack([np.cos(angles), np.sin(angles)])
        around = around[self.obstacles.clear(np.stack([around, [xy] * len(around)], axis=1), remember=False)]
        return around[self.obstacles.terrain.sample(around).argmax()] if len(around) else None

    def _junction(self, name: str, xy: np.ndarray) -> Node:
        pressure = min(self.settings.ridge_pressure, self.settings.min_pressure)
        elevation = float(self.obstacles.terrain.sample(xy)[0])
        return Node(name, elevation, min_pressure=pressure, point=(float(xy[0]), float(xy[1])), surveyed=False)

    def _node(self, xy: np.ndarray, rows: list[int], lines: np.ndarray) -> Node:
        if not rows:
            return self._junction(self.names.numbered("DJ"), xy)
        place, targets = self._junction("", xy), [self.targets[row] for row in rows]
        if targets[0].outlet.kind != HOUSES:
            return replace(targets[0], elevation=place.elevation, point=place.point)
        # The head is higher where each house joins the pipe, so enough here for the highest is enough for all.
        above = max(target.elevation for target in targets) - place.elevation
        return replace(
            place,
            id=self.names.numbered("H"),
            demand=sum(target.demand for target in targets),
            population=sum(target.population or 0.0 for target in targets),
            min_pressure=round(self.settings.min_pressure + max(above, 0.0), 2),
            in_village=targets[0].in_village,
            outlet=Outlet(HOUSES, sum(t.outlet.taps for t in targets), len(rows), float(lines.round(1).sum())),
        )


def _rooted(tree: StreetTree, root: int) -> StreetTree:
    """The same pipes, fed from another of their vertices."""
    turned: StreetTree = {root: (-1, -1)}
    while tree[root][0] >= 0:
        last, segment = tree[root]
        turned[last], root = (root, segment), last
    return {**turned, **{vertex: step for vertex, step in tree.items() if vertex not in turned}}
