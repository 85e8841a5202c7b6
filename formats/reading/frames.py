"""A DataFrame or GeoDataFrame from a script, as the table that the same data in a file would give."""

from __future__ import annotations

from collections import Counter

import geopandas as gpd
import pandas as pd
import shapely

from ...solver.messages import InputError, listed
from ..table import Table
from .coordinates import with_geometry
from .map_layers import tidied


def table_of(name: str, given: pd.DataFrame | gpd.GeoSeries) -> Table:
    """A table of its own copy. An index with a name becomes a field; one of whole numbers names features in errors."""
    frame = gpd.GeoDataFrame(geometry=given) if isinstance(given, gpd.GeoSeries) else given.copy()
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    if not (pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique):
        frame = frame.reset_index(drop=True)
    frame.index = pd.Index(frame.index.to_numpy(), dtype="int64")
    if repeated := [column for column, count in Counter(map(str, frame.columns)).items() if count > 1]:
        raise InputError(
            "Layer '{layer}' has more than one field called: {names}. Rename or drop one.",
            layer=name,
            names=listed(repeated),
        )
    column = _geometry_column(frame)
    shapes = None if column is None else gpd.GeoSeries(frame[column])
    plain = pd.DataFrame(frame.drop(columns=[] if column is None else [column])).rename(columns=str)
    plain = plain.astype({key: object for key, kind in plain.dtypes.items() if kind == "category"})
    if shapes is None:
        return with_geometry(Table(name, plain), None)
    mapped = gpd.GeoDataFrame(plain.rename(columns={"geometry": "geometry_"}), geometry=shapes.array, crs=shapes.crs)
    return tidied(Table(name, mapped), None)


def _geometry_column(frame: pd.DataFrame) -> object:
    """The active one; or one called geometry that holds shapes, as is left when pandas drops the GeoDataFrame."""
    if isinstance(frame, gpd.GeoDataFrame) and hasattr(frame, "geometry"):
        return frame.geometry.name
    return "geometry" if "geometry" in frame and any(map(shapely.is_geometry, frame["geometry"])) else None
