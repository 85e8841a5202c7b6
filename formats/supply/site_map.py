"""Where the sites are, and links made or measured from that: along roads or straight, with lift from a DEM."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.roads import RoadGraph
from ...solver.messages import Message, StandpostError
from ...solver.monitor import Monitor
from ..geography import Frame, no_crs, require_features
from ..layout.roads_input import only_roads
from ..table import Table, field_key
from .joined import Joined
from .layers import KINDS
from .reader import positions

_ONWARD = {
    "source": ("plant", "reservoir", "zone"),
    "plant": ("reservoir", "zone"),
    "reservoir": ("zone",),
    "zone": ("wastewater", "outfall"),
    "wastewater": ("outfall",),
    "outfall": (),
}


@dataclass(frozen=True, eq=False)
class SiteMap:
    """In the working CRS.

    A site with no place has no shape and NaN for `xy`; one with no elevation, NaN for `elevation`.
    """

    frame: Frame
    shapes: np.ndarray
    xy: np.ndarray
    elevation: np.ndarray
    roads: RoadGraph | None

    @classmethod
    def of(
        cls,
        sites: Table,
        links: Table | None,
        roads: Table | None,
        dem: Dem | None,
        dem_unit: str,
        monitor: Monitor | None = None,
    ) -> SiteMap:
        """Places the sites, takes their blank elevations (m) from the DEM, and joins up the roads."""
        layers = sites.parts if isinstance(sites, Joined) else (sites,)
        drawn = next((layer for layer in (*layers, links) if layer is not None and layer.has_geometry), layers[0])
        frame = Frame.around(drawn)
        if frame.working is None and (roads is not None or dem is not None or any(map(_has_crs, layers))):
            raise no_crs(drawn) if drawn.has_geometry else _no_place(sites, 0)
        shapes = np.concatenate([frame.shapes(layer, "points") for layer in layers])
        xy = np.concatenate([frame.points(layer, required=False) for layer in layers])
        elevation = sites.numbers("elevation", math.nan)
        unknown = np.isnan(elevation) & ~np.isnan(xy[:, 0])
        if dem is not None and unknown.any():
            elevation[unknown] = Terrain(dem, frame.working, dem_unit, monitor).elevations(
                xy[unknown], np.array(sites.ids())[unknown]
            )
        graph = None
        if roads is not None:
            require_features(roads)
            roads = only_roads(roads, monitor or Monitor())
            graph = RoadGraph.from_lines([line for line in frame.shapes(roads, "lines") if line is not None]).linked()
        return cls(frame, shapes, xy, elevation, graph if graph is not None and len(graph.ends) else None)

    @cached_property
    def placed(self) -> np.ndarray:
        """Whether each site has a place on the map."""
        return ~np.isnan(self.xy[:, 0])

    @cached_property
    def _on_roads(self) -> tuple[RoadGraph, np.ndarray]:
        """The roads with a vertex beside each site, and those vertices."""
        vertices = np.zeros(len(self.xy), dtype=int)
        graph, vertices[self.placed] = self.roads.attached(self.xy[self.placed])  # type: ignore[union-attr]
        return graph, vertices

    def distances(self, site: int) -> np.ndarray:
        """From this site to each."""
        if self.roads is None or not self.placed[site]:
            return np.hypot(*(self.xy - self.xy[site]).T)
        graph, vertices = self._on_roads
        spurs = np.hypot(*(graph.xy[vertices] - self.xy).T)
        return dijkstra(graph.matrix, indices=vertices[site])[vertices] + spurs + spurs[site]

    def lines(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The way of each link; None where an end has no place."""
        lines = np.full(len(start), None)
        placed = np.flatnonzero(self.placed[start] & self.placed[end])
        if len(placed):
            lines[placed] = shapely.linestrings(np.stack([self.xy[start[placed]], self.xy[end[placed]]], axis=1))
        for site in np.unique(start[placed]).tolist() if self.roads is not None else ():
            graph, vertices = self._on_roads
            before = dijkstra(graph.matrix, indices=vertices[site], return_predecessors=True)[1]
            for link in placed[start[placed] == site]:
                way = [vertices[end[link]]]
                while before[way[-1]] >= 0:
                    way.append(before[way[-1]])
                points = np.vstack([self.xy[site], graph.xy[way[::-1]], self.xy[end[link]]])
                lines[link] = shapely.linestrings(points).simplify(1e-3)
        return lines

    def drawn(self, links: Table) -> np.ndarray:
        """The links' own lines, or None where their layer has none."""
        return self.frame.shapes(links, "lines")

    def measured(self, links: Table, ids: Sequence[str]) -> Table:
        """With length_m and lift_m filled in where they are blank and the map tells."""
        start, end = positions(links, "from_site", ids), positions(links, "to_site", ids)
        length = links.numbers("length_m", math.nan, low=0)
        length = np.where(np.isnan(length), shapely.length(self.drawn(links)), length)
        for site in np.unique(start[np.isnan(length) & self.placed[start]]).tolist():
            blank = np.isnan(length) & (start == site)
            length[blank] = self.distances(site)[end[blank]]
        lift = links.numbers("lift_m", math.nan)
        lift = np.where(np.isnan(lift), self.elevation[end] - self.elevation[start], lift)
        return with_numbers(with_numbers(links, "length_m", length), "lift_m", lift)

    def made_links(self, sites: Table, nearest: int, monitor: Monitor) -> Table:
        """Links each site to the `nearest` of each kind that may feed it, and to its supplier today."""
        ids, kinds = np.array(sites.ids(), dtype=object), np.array(sites.choices("kind", KINDS, None))
        if not self.placed.all():
            raise _no_place(sites, int(np.argmin(self.placed)))
        feeds = _kinds_fed(sites, kinds)
        pairs = {
            (int(start), end) for end, start in enumerate(positions(sites, "today", sites.ids(), False)) if start >= 0
        }
        for kind, fed_kind in sorted({(kinds[site], fed) for site in range(len(ids)) for fed in feeds[site]}):
            monitor.check()
            starts = np.array([site for site in np.flatnonzero(kinds == kind) if fed_kind in feeds[site]])
            ends = np.flatnonzero(kinds == fed_kind)
            if len(starts) > len(ends):
                far = np.array([self.distances(site)[starts] for site in ends]).T
            else:
                far = np.array([self.distances(site)[ends] for site in starts])
            # Sewage must leave every zone, so there it is the zone that chooses.
            takes, gives = (1, nearest) if fed_kind in ("wastewater", "outfall") else (nearest, 1)
            for row in np.argsort(far, axis=0, kind="stable")[:takes]:
                pairs.update(zip(starts[row].tolist(), ends.tolist()))
            for column in np.argsort(far, axis=1, kind="stable")[:, :gives].T:
                pairs.update(zip(starts.tolist(), ends[column].tolist()))
        start, end = np.array(sorted(pair for pair in pairs if pair[0] != pair[1]), dtype=int).reshape(-1, 2).T
        frame = pd.DataFrame({"from_site": ids[start], "to_site": ids[end]}, index=np.arange(len(start)) + 1)
        return Table("links", frame, by_row=True)


def with_numbers(table: Table, field: str, values: np.ndarray) -> Table:
    """A copy in which the field, however it was spelt, holds these values."""
    spelt = [column for column in table.frame.columns if field_key(column) == field_key(field)]
    return replace(table, frame=table.frame.drop(columns=spelt).assign(**{field: values}))


def _kinds_fed(sites: Table, kinds: np.ndarray) -> list[list[str]]:
    present, feeds = set(kinds.tolist()), []
    for row, (kind, text) in enumerate(zip(kinds, sites.texts("feeds"))):
        asked = re.findall(r"\w+", text.casefold())
        if not present.issuperset(asked):
            choices = ", ".join(kind for kind in KINDS if kind in present)
            raise sites.error(row, "feeds", Message("Choose one of: {choices}.", choices=choices))
        feeds.append(asked or [onward for onward in _ONWARD[kind] if onward in present][:1])
    return feeds


def _has_crs(table: Table) -> bool:
    return Frame.around(table).working is not None


def _no_place(sites: Table, row: int) -> StandpostError:
    problem = Message("This site has no place on the map. Draw it, or give a table of links and no roads or DEM.")
    return sites.error(row, "id", problem)
