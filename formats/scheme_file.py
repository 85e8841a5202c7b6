"""Reads another program's scheme file into the tables that a design starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from ..solver.messages import listed
from ..solver.monitor import Monitor
from .schemes.draft import Draft, Point
from .schemes.jaltantra_xml import read_xml
from .schemes.schematic import schematic
from .table import Table

# Map paths are rounded to five decimals of a degree.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class SchemeFile:
    """The tables have the input fields of `network_layers`; `settings` are by the names of `DesignSettings`.

    Nodes and pipes always have geometry. It has no CRS where the file has no map, or does not say what its map is in.
    """

    name: str
    nodes: Table
    pipes: Table
    catalogue: Table | None
    tank_costs: Table | None
    settings: dict[str, Any]


def read_scheme_file(path: Path | str, monitor: Monitor) -> SchemeFile:
    path = Path(path)
    draft = read_xml(path.name, path.read_text("utf-8"), monitor)
    nodes, pipes = _drawn(draft, monitor)
    return SchemeFile(draft.name or path.stem, nodes, pipes, draft.catalogue, draft.tank_costs, draft.settings)


def _drawn(draft: Draft, monitor: Monitor) -> tuple[Table, Table]:
    ids = draft.nodes.texts("id")
    places = {id_: place for place, id_ in enumerate(ids)}
    ends = [(places[a], places[b]) for a, b in zip(draft.pipes.texts("from_node"), draft.pipes.texts("to_node"))]
    unplaced = [id_ for id_ in ids if id_ not in draft.points]
    if unplaced:
        if len(unplaced) < len(ids):
            monitor.warn("The file's map lacks these nodes, so a schematic is drawn: {nodes}.", nodes=listed(unplaced))
        points, paths = schematic(len(ids), draft.nodes.texts("role").index("source"), ends)
    else:
        points = [draft.points[id_] for id_ in ids]
        paths = [_joined(points[a], draft.paths.get(row, []), points[b]) for row, (a, b) in enumerate(ends)]
    crs = None if unplaced else draft.crs
    nodes = gpd.GeoDataFrame(draft.nodes.frame, geometry=shapely.points(points), crs=crs)
    pipes = gpd.GeoDataFrame(draft.pipes.frame, geometry=[shapely.LineString(path) for path in paths], crs=crs)
    return replace(draft.nodes, frame=nodes), replace(draft.pipes, frame=pipes)


def _joined(start: Point, path: list[Point], end: Point) -> list[Point]:
    """The path, made to start and end exactly at its nodes."""
    if path and math.dist(path[0], start) < _ROUNDING:
        path = path[1:]
    if path and math.dist(path[-1], end) < _ROUNDING:
        path = path[:-1]
    return [start, *path, end]
