"""Heights that come with a layer's geometry: Z values, and the `ele` of GPS and OpenStreetMap points."""

from __future__ import annotations

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..solver.monitor import Monitor
from .fields import Layer
from .table import Table, cell_text


def flattened(table: Table) -> Table:
    """The table in two dimensions, with each feature's first Z that is not 0, and its 3D shape, kept apart."""
    if not hasattr(table.frame, "crs"):
        return table
    shapes = np.asarray(table.frame.geometry.array, dtype=object)
    raised = np.flatnonzero(shapely.has_z(shapes))
    if not len(raised):
        return table
    xyz, owners = shapely.get_coordinates(shapes[raised], include_z=True, return_index=True)
    z, given = np.full(len(table), math.nan), np.nan_to_num(xyz[:, 2]) != 0
    z[raised[owners[given]][::-1]] = xyz[given, 2][::-1]
    # In KML, a Z may be a height above the ground.
    z[np.array([mode.startswith("relative") for mode in table.texts("altitudeMode")], dtype=bool)] = math.nan
    frame = table.frame.copy()
    frame[frame.geometry.name] = gpd.array.from_shapely(shapely.force_2d(shapes), crs=frame.crs)
    # Feature ids can repeat, and the rows of a part of the table must find their own Z.
    frame = frame if frame.index.is_unique else frame.reset_index(drop=True)
    return replace(table, frame=frame, z=pd.Series(z, frame.index), raised=pd.Series(shapes, frame.index, dtype=object))


def with_heights(table: Table, declared: Layer, has_dem: bool, monitor: Monitor) -> Table:
    """A height from a GPS or a globe is rough, so it stands for an elevation only where there is nothing else."""
    names = {field.name for field in declared.fields}
    if "elevation" not in names:
        if "diam_mm" in names and table.z is not None and table.z.loc[table.frame.index].notna().any():
            monitor.warn("The Z values of layer '{layer}' are not used.", layer=table.name)
        return table
    source, heights = "Z", table.z
    if table.has("ele") and any(map(cell_text, table.raw("ele").tolist())):
        source, heights = "ele", table.raw("ele")
    if heights is None or "elevation" in table.refusals:
        return table
    given = table.texts("elevation")
    values = (heights if source == "ele" else heights.loc[table.frame.index]).tolist()
    if not any(cell_text(value) and not text for value, text in zip(values, given)):
        return table
    if has_dem:
        monitor.warn(
            "Layer '{layer}': the heights in {source} are not used, and the DEM's are. To use them, copy them to a "
            "field 'elevation'.",
            layer=table.name,
            source=source,
        )
        return table
    monitor.warn(
        "Layer '{layer}': the heights in {source} are read as elevations, in m. From a GPS or Google Earth they can "
        "be tens of metres out, so check them.",
        layer=table.name,
        source=source,
    )
    own = table.raw("elevation").tolist() if table.has("elevation") else given
    filled = [old if text else new for old, text, new in zip(own, given, values)]
    name = table.raw("elevation").name if table.has("elevation") else "elevation"
    return replace(table, frame=table.frame.assign(**{str(name): pd.Series(filled, table.frame.index, dtype=object)}))
