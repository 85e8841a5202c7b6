"""What the command and QGIS both do to a map layer as other programs save it: KML, DXF, GPX and the like."""

from __future__ import annotations

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...solver.messages import listed
from ...solver.monitor import Monitor
from ..fields import DIMENSIONS
from ..geography import crs_of
from ..heights import flattened
from ..table import Table, field_key
from .coordinates import known_crs
from .limits import sidecar

# From 2.1, shapely can close a ring that a KML leaves open, and drops a line of one point.
CAN_MEND = not shapely.__version__.startswith("2.0.")
_CELL_PAIR = re.compile(r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)


def tidied(table: Table, path: Path | None) -> Table:
    """The layer as read from `path`: in two dimensions, and with the CRS of a .prj file if it has none of its own."""
    table = flattened(table)
    # A GeoPackage with no CRS holds a schematic.
    if path is None or path.suffix.lower() == ".gpkg" or not path.is_file():
        return table
    if table.has_geometry and crs_of(table) is None and (stated := sidecar(path, ".prj")):
        table = replace(table, frame=table.frame.set_crs(known_crs(stated, path.name), allow_override=True))
    return _with_described(table) if path.suffix.lower() in (".kml", ".kmz") else table


def _with_described(table: Table) -> Table:
    """ArcGIS writes a KML's fields as an HTML table in each description."""
    rows = [
        {html.unescape(name).strip(): html.unescape(value).replace("<Null>", "") for name, value in pairs}
        for pairs in map(_CELL_PAIR.findall, table.texts("description"))
    ]
    described = pd.DataFrame(rows, index=table.frame.index, dtype=object)
    # KML's own id and name are for display, and the table's are the user's.
    new = {field_key(name): name for name in described if field_key(name) not in ("", "geometry")}
    old = [name for name in table.frame.columns if field_key(name) in new]
    return replace(table, frame=table.frame.drop(columns=old).join(described[list(new.values())])) if new else table


def dimensions_of(table: Table) -> np.ndarray:
    """0 for a point, 1 for a line, 2 for a polygon and -1 for no geometry."""
    if not table.has_geometry:
        return np.full(len(table), -1)
    return shapely.get_dimensions(np.asarray(table.frame.geometry.array, dtype=object))


def of_kind(table: Table, kind: str, monitor: Monitor, is_shared: bool = False) -> Table:
    """The "points", "lines" or "polygons" of a layer that mixes them. A layer that `is_shared` with another input
    is meant to."""
    dimensions = dimensions_of(table)
    held = set(dimensions.tolist()) - {-1}
    wanted = [dimension for dimension in DIMENSIONS[kind] if dimension in held]
    if wanted and held - set(wanted):
        kept = np.isin(dimensions, (-1, wanted[0]))
        if not is_shared:
            names = [name or number for name, number in zip(table.texts("name"), table.frame.index)]
            monitor.warn(
                "Layer '{layer}' mixes kinds of geometry. These features are of another kind, and are left out: "
                "{names}.",
                layer=table.name,
                names=listed(name for name, stays in zip(names, kept) if not stays),
            )
        table = replace(table, frame=table.frame[kept])
    drawn_on = sorted(set(table.texts("Layer"))) if table.has("EntityHandle") else []
    if len(drawn_on) > 1:
        monitor.warn(
            "Layer '{layer}' is a drawing, and all these of its layers are used: {names}. To use one, filter it in "
            "QGIS, or give the command {layer}:{example}",
            layer=table.name,
            names=listed(drawn_on),
            example=drawn_on[-1],
        )
    return table
