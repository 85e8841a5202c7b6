"""What an edit asks of the land: elevations from the DEM, and paths along the roads. Points are in the route's CRS."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from qgis.core import QgsPointXY

from ..formats.layout.routing import RouteLayers, read_country
from ..solver.layout.demand import DemandSettings
from ..solver.layout.obstacles import Obstacles
from ..solver.layout.roads import RoadGraph
from ..solver.layout.settings import RouteSettings
from ..solver.messages import InputError
from ..solver.monitor import Monitor
from ..solver.network.settings import MAX_HILL_DISTANCE

Line = list[QgsPointXY]
# In metres: nearer than this, a pipe is on a road or on another pipe.
_TOUCH = 1.0
_STEP = 10.0


class Ground:
    """Slow to make, and then quick enough to ask while the user waits."""

    def __init__(self, layers: RouteLayers, settings: RouteSettings, monitor: Monitor) -> None:
        self._frame, country = read_country(layers, settings, DemandSettings(), monitor)
        self._terrain = country.terrain
        graph = RoadGraph.from_lines(country.lines, settings.road_gap)
        # A little smaller, as a planned route may run along an area's edge.
        self._areas = shapely.buffer(Obstacles(self._terrain, country.avoid, country.places[0].point).areas, -_TOUCH)
        self._graph = self._clear_roads(graph.linked()) if len(graph.ends) else None
        self._roads = shapely.STRtree(graph.segments if len(graph.ends) else [])
        # By segment. A bridged gap, whose way is -1, counts as plain road.
        self._factors = np.append(country.surfaces.factors, 1.0)[graph.way]
        self._cross_country = settings.cross_country

    def elevation(self, point: QgsPointXY, name: str) -> float:
        """The DEM's elevation in metres. `name` is for the error if it has none there."""
        return float(self._terrain.elevations(self._metres([point]), [name])[0])

    def on_road(self, point: QgsPointXY) -> QgsPointXY:
        """The nearest point of a road."""
        here = shapely.points(self._metres([point])[0])
        if self._graph is None:
            return point
        road = self._roads.geometries[self._roads.nearest(here)]
        return self._line(shapely.get_coordinates(shapely.shortest_line(road, here)))[0]

    def along_roads(self, start: QgsPointXY, end: QgsPointXY) -> Line:
        """Straight only where the path to a road and back would cross more country than that."""
        ends = self._metres([start, end])
        path = self._graph.path(*ends) if self._graph else None
        if path is None or self._is_blocked(np.array(path.coords)):
            return [start, end]
        if self._off_road(np.array(path.coords)) >= np.hypot(*(ends[1] - ends[0])) and not self._is_blocked(ends):
            return [start, end]
        return [start, *self._line(np.array(path.coords))[1:-1], end]

    def cheaper_path(self, start: QgsPointXY, end: QgsPointXY) -> Line:
        """The path along the roads or the straight line, whichever costs less."""
        paths = (self.along_roads(start, end), [start, end])
        return min(
            paths, key=lambda line: (self._is_blocked(self._metres(line)), self.length(line) * self.factor(line))
        )

    def require_clear(self, line: Line, may_end_inside: bool = True) -> None:
        """Refuses a line that crosses an area to avoid. As in routing, a village inside one may still be reached."""
        if self._is_blocked(self._metres(line), may_end_inside):
            raise InputError(
                "That would lead into an area to avoid. Click outside it, or go round it in shorter steps."
            )

    def hill_limit(self, point: QgsPointXY) -> float | None:
        """How far off, in metres, a tank for this place may be sought: as far as the nearest area to avoid."""
        gap = shapely.distance(self._areas, shapely.points(self._metres([point])[0]))
        nearest = float(np.nanmin(gap, initial=np.inf)) - _TOUCH
        return None if nearest > MAX_HILL_DISTANCE else max(float(np.floor(nearest)), 0.0)

    def length(self, line: Line) -> float:
        """The line's length in metres."""
        return float(np.hypot(*np.diff(self._metres(line), axis=0).T).sum())

    def factor(self, line: Line) -> float:
        """The line's mean cost factor, by the roads that it follows and the country that it crosses."""
        lengths, factors = self._surfaces(self._metres(line))
        factors = np.nan_to_num(factors, nan=self._cross_country)
        return round(float(np.average(factors, weights=lengths)), 6) if lengths.sum() else 1.0

    def until_it_meets(self, line: Line, others: list[Line]) -> Line:
        """The line up to its first vertex that lies on one of the others."""
        tree = shapely.STRtree([shapely.linestrings(self._metres(other)) for other in others])
        meeting = tree.query_nearest(shapely.points(self._metres(line[1:])), max_distance=_TOUCH)[0]
        return line[: meeting.min() + 2] if len(meeting) else line

    def profile(self, lines: list[Any], first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
        """Chainage and elevation along shapely lines laid end to end, tilted to meet the elevations of the two ends."""
        path = shapely.linestrings(shapely.get_coordinates(self._frame.to_working(lines)))
        chainage, elevations = self._terrain.profile(path)
        return chainage, elevations + np.interp(
            chainage, chainage[[0, -1]], [first - elevations[0], last - elevations[-1]]
        )

    def _clear_roads(self, graph: RoadGraph) -> RoadGraph | None:
        blocked = shapely.STRtree(self._areas).query(graph.segments, "intersects")[0]
        graph = graph.only(~np.isin(np.arange(len(graph.ends)), blocked))
        return graph if len(graph.ends) else None

    def _is_blocked(self, xy: np.ndarray, may_end_inside: bool = True) -> bool:
        met = self._areas[shapely.intersects(self._areas, shapely.linestrings(np.repeat(xy, 2, axis=0)))]
        met = met[~shapely.intersects(met, shapely.multipoints(xy[[0, -1]]))] if may_end_inside else met
        return bool(len(met))

    def _off_road(self, xy: np.ndarray) -> float:
        lengths, factors = self._surfaces(xy)
        return float(lengths[np.isnan(factors)].sum())

    def _surfaces(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The line in short steps: the length of each, and its road's factor or NaN."""
        line = shapely.linestrings(np.repeat(xy, 2, axis=0) if len(xy) == 1 else xy)
        steps = shapely.get_coordinates(shapely.segmentize(line, _STEP) if line.length else line)
        middles = shapely.points((steps[1:] + steps[:-1]) / 2)
        step, road = self._roads.query_nearest(middles, max_distance=_TOUCH, all_matches=False)
        factors = np.full(len(middles), np.nan)
        factors[step] = self._factors[road]
        return np.hypot(*np.diff(steps, axis=0).T), factors

    def _metres(self, line: Line) -> np.ndarray:
        points = shapely.multipoints([(point.x(), point.y()) for point in line])
        return shapely.get_coordinates(self._frame.to_working([points]))

    def _line(self, xy: np.ndarray) -> Line:
        moved = shapely.get_coordinates(self._frame.to_output([shapely.multipoints(xy)]))
        return [QgsPointXY(x, y) for x, y in moved.tolist()]
