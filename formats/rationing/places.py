"""Where tanks and zones are drawn: as the user's layers have them, or else as a diagram of the tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from ...solver.rationing.system import System
from ..table import Table

# Map units across for each step from the source, and down for each line.
_DIAGRAM_STEP = (300.0, -100.0)


@dataclass(frozen=True)
class Places:
    """A geometry, or None, for each site. Tanks are points; zones are all polygons or all points."""

    shapes: list[Any]
    crs: Any

    def frame(self, columns: Any, sites: Sequence[int]) -> pd.DataFrame:
        """A layer of these columns, with a row at each of these sites."""
        return self.drawn(columns, [self.shapes[index] for index in sites])

    def drawn(self, columns: Any, shapes: list[Any]) -> pd.DataFrame:
        """A layer of these columns and geometries."""
        return gpd.GeoDataFrame(pd.DataFrame(columns), geometry=gpd.GeoSeries(shapes, crs=self.crs))

    def line(self, start: int, end: int) -> Any:
        """The straight line between two sites, or None if either has no place."""
        ends = [_point(self.shapes[index]) for index in (start, end)]
        return None if None in ends else shapely.LineString(ends)

    @property
    def has_polygons(self) -> bool:
        """Whether the zones are drawn as areas."""
        return any(shape is not None and shape.geom_type != "Point" for shape in self.shapes)


def places_of(system: System, tables: Sequence[Table]) -> Places:
    """The sites' geometries in one CRS, or a diagram if no table has any."""
    mapped = [table for table in tables if table.has_geometry]
    if not mapped:
        return Places(_diagram(system), None)
    crs = mapped[-1].frame.crs
    shapes: list[Any] = []
    for table in tables:
        if not table.has_geometry:
            shapes += [None] * len(table)
            continue
        geometry = table.frame.geometry
        shapes += (geometry.to_crs(crs) if crs and geometry.crs and geometry.crs != crs else geometry).tolist()
    shapes = [None if shape is None or shape.is_empty else shape for shape in shapes]
    areas = all("Polygon" in shape.geom_type for shape, site in zip(shapes, system.sites) if site.is_zone and shape)
    return Places(
        [shape if areas and site.is_zone else _point(shape) for shape, site in zip(shapes, system.sites)], crs
    )


def _point(shape: Any) -> Any:
    return None if shape is None else shapely.make_valid(shape).representative_point()


def _diagram(system: System) -> list[Any]:
    """Sources on the left, and a line of the page for each end of the tree."""
    lines, waiting, count = {}, system.sources[::-1], 0
    while waiting:
        index = waiting.pop()
        waiting += system.children[index][::-1]
        if not system.children[index]:
            lines[index], count = float(count), count + 1
    for index in reversed(system.downstream):
        if children := system.children[index]:
            lines[index] = (lines[children[0]] + lines[children[-1]]) / 2
    across, down = _DIAGRAM_STEP
    return [shapely.Point(len(system.path(index)) * across, lines[index] * down) for index in range(len(system.sites))]
