"""Users' layers, in any CRS, to metres on the ground and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import TransverseMercatorConversion
from pyproj.exceptions import ProjError

from ..solver.messages import InputError, Message, StandpostError
from .fields import DIMENSIONS, Layer
from .table import Table

# A CRS whose metre is this near to true, as in a UTM zone, is worked in directly: lengths are then as users measure.
TRUE_SCALE = 0.0012
_COLUMN_TYPES = {float: "float64", int: "Int64"}


def crs_of(table: Table | None) -> CRS | None:
    """The horizontal CRS. GeoPackages spell "none" as a CRS called Undefined."""
    crs = table.frame.crs if table is not None and table.has_geometry else None
    if crs is None or crs.name.casefold().startswith("undefined"):
        return None
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if crs.to_epsg(100) == 4979:
        return CRS(4326)
    return crs


def no_crs(table: Table) -> StandpostError:
    """The error for a layer that has geometry but no CRS."""
    return InputError(
        "Layer '{layer}' has no CRS. Assign the one that it was drawn in, or put it in a .prj file of the same name.",
        layer=table.name,
    )


def features_error(table: Table, rows: Any, problem: Message) -> StandpostError:
    """The error to raise for whole features. `problem` says what to do."""
    labels = [table.label(row) for row in list(rows)[:6]]
    named: object = labels[0]
    for label in labels[1:]:
        named = Message("{first}, {second}", first=named, second=label)
    if len(rows) > len(labels):
        named = Message("{names} and {count} more", names=named, count=len(rows) - len(labels))
    return InputError("Layer '{layer}', {features}: {problem}", layer=table.name, features=named, problem=problem)


@lru_cache(32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def _moved(shapes: np.ndarray, source: CRS | None, target: CRS | None) -> np.ndarray:
    if source is None or target is None or source == target:
        return shapes
    transformer = _transformer(source, target)
    return shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(xy[:, 0], xy[:, 1])))


def _drawn(table: Table) -> np.ndarray:
    """Flat shapes, and None where there is none."""
    if not table.has_geometry:
        return np.full(len(table), None)
    shapes = shapely.force_2d(np.asarray(table.frame.geometry.array, dtype=object))
    shapes[shapely.is_empty(shapes)] = None
    crs = crs_of(table)
    limit = np.array([400, 90]) if crs is not None and crs.is_geographic else math.inf
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    _check_range(table, rows[~(np.isfinite(xy) & (np.abs(xy) <= limit)).all(axis=1)])
    return shapes


def _check_range(table: Table, rows: np.ndarray) -> None:
    if len(rows):
        problem = Message("The coordinates do not fit the layer's CRS. Assign the one that it was drawn in.")
        raise features_error(table, np.unique(rows), problem)


@dataclass(frozen=True)
class Frame:
    """The `working` CRS is in metres on the ground, and `output` is the user's. A schematic has neither."""

    working: CRS | None = None
    output: CRS | None = None

    @classmethod
    def around(cls, table: Table) -> Frame:
        """The frame for the middle of this layer, whose CRS results are given in."""
        crs = crs_of(table)
        xy = shapely.get_coordinates(_drawn(table))
        if crs is None or not len(xy):
            return cls()
        if crs.geodetic_crs is None:
            if crs.axis_info and crs.axis_info[0].unit_conversion_factor != 1:
                raise _unmatched(table)
            return cls(crs, crs)
        # A vertex near the middle: a mean would be half a world away for a layer across the 180th meridian.
        middle = xy[np.abs(xy - np.median(xy, axis=0)).sum(axis=1).argmin()]
        steps = middle + np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
        lon, lat = _transformer(crs, CRS(4326)).transform(steps[:, 0], steps[:, 1])
        if not np.isfinite([lon[0], lat[0]]).all():
            _check_range(table, np.arange(len(table)))
        metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
        if crs.is_projected and np.abs(metres - 1).max() < TRUE_SCALE:
            return cls(crs, crs)
        # Whole half degrees, so that a result read back has the same working CRS, or one as true.
        centre = TransverseMercatorConversion(round(lat[0] * 2) / 2, round(lon[0] * 2) / 2)
        return cls(ProjectedCRS(centre, "Standpost working CRS", geodetic_crs=CRS(4326)), crs)

    def to_working(self, shapes: Any, crs: CRS | None = None) -> np.ndarray:
        """From `crs`, by default the output CRS."""
        return _moved(_array(shapes), crs or self.output, self.working)

    def to_output(self, shapes: Any) -> np.ndarray:
        """Shapes in the working CRS, moved to the CRS of the result."""
        return _moved(_array(shapes), self.working, self.output)

    def shapes(self, table: Table, kind: str) -> np.ndarray:
        """The table's "points" (or polygons), "lines" or "polygons" in the working CRS; None where there is none."""
        shapes, crs = _drawn(table), crs_of(table)
        drawn = ~shapely.is_missing(shapes)
        if drawn.any() and crs is None and self.working is not None:
            raise no_crs(table)
        wrong = np.flatnonzero(drawn & ~np.isin(shapely.get_dimensions(shapes), DIMENSIONS[kind]))
        if len(wrong):
            problems = {
                "points": Message("Give points or polygons."),
                "lines": Message("Give lines."),
                "polygons": Message("Give polygons."),
            }
            raise features_error(table, wrong, problems[kind])
        try:
            shapes = _moved(shapes, crs, self.working)
        except ProjError:
            raise _unmatched(table) from None
        xy, rows = shapely.get_coordinates(shapes, return_index=True)
        _check_range(table, rows[~np.isfinite(xy).all(axis=1)])
        return shapes

    def within(self, table: Table, region: Any) -> Table:
        """The features whose bounds meet those of a working `region`, so that a national layer costs little."""
        if not table.has_geometry:
            return replace(table, frame=table.frame.iloc[:0])
        outline = _array([shapely.segmentize(region, region.length / 40)])
        try:
            west, south, east, north = shapely.bounds(_moved(outline, self.working, crs_of(table)))[0]
        except ProjError:
            raise _unmatched(table) from None
        bounds = shapely.bounds(_drawn(table)).T
        near = (bounds[0] <= east) & (bounds[1] <= north) & (bounds[2] >= west) & (bounds[3] >= south)
        return replace(table, frame=table.frame[near])

    def points(self, table: Table, required: bool = True) -> np.ndarray:
        """An (n, 2) array: each point, or the middle of each polygon or multi-point. NaN where there is none."""
        shapes = self.shapes(table, "points")
        missing = np.flatnonzero(shapely.is_missing(shapes))
        if required and len(missing):
            raise features_error(table, missing, Message("There is no geometry. Draw it, or delete the feature."))
        middles = shapely.centroid(shapes)
        areas = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
        valid = shapely.make_valid(shapes[areas])
        outside = ~shapely.intersects(valid, middles[areas])
        middles[areas[outside]] = shapely.point_on_surface(valid[outside])
        middles = np.where(shapely.get_type_id(shapes) == 0, shapes, middles)
        return np.column_stack([shapely.get_x(middles), shapely.get_y(middles)])

    def layer(self, rows: Any, shapes: Any, declared: Layer | None = None) -> gpd.GeoDataFrame:
        """A result in the output CRS, from a DataFrame, a dict of columns or a list of dicts, and working shapes.

        With `declared`, its fields come first and have their types, even where they are blank or have no rows.
        """
        frame = pd.DataFrame(rows).reset_index(drop=True)
        if declared is not None:
            fields = [field for field in declared.fields if field.name in frame or not len(frame)]
            frame = frame.reindex(columns=list(dict.fromkeys([*(field.name for field in fields), *frame.columns])))
            frame = frame.astype({field.name: _COLUMN_TYPES.get(field.kind, object) for field in fields})
        return gpd.GeoDataFrame(frame, geometry=gpd.array.from_shapely(self.to_output(shapes)), crs=self.output)


def drawn_metres(table: Table) -> np.ndarray:
    """Each feature's length on the ground, and NaN where the table does not show it."""
    frame = Frame.around(table)
    if frame.working is None:
        return np.full(len(table), math.nan)
    return shapely.length(frame.to_working(_drawn(table)))


def _array(shapes: Sequence[Any]) -> np.ndarray:
    array = np.empty(len(shapes), dtype=object)
    array[:] = list(shapes)
    return array


def _unmatched(table: Table) -> StandpostError:
    return InputError(
        "The CRS of layer '{layer}' cannot be matched to the others. Give all layers a CRS on the earth.",
        layer=table.name,
    )


def require_features(table: Table) -> None:
    """Refuses a layer that is empty."""
    if not len(table):
        raise InputError("Layer '{layer}' has no features. Check its filter and selection.", layer=table.name)


def require_sources(table: Table) -> None:
    """Refuses a source layer that is empty, or has several points in one feature."""
    require_features(table)
    shapes = _drawn(table)
    if len(rows := np.flatnonzero((shapely.get_dimensions(shapes) == 0) & (shapely.get_num_geometries(shapes) > 1))):
        raise features_error(table, rows.tolist(), Message("The source has several points. Give one."))
