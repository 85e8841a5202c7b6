"""Reads another program's scheme file into the tables that a design starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from ..solver.messages import InputError, listed
from ..solver.monitor import Monitor
from .reading.encoding import decode
from .reading.limits import read_bytes
from .reading.workbook import is_workbook, read_sheets
from .schemes.branch import FIRST_TITLE, read_branch
from .schemes.draft import Draft, Point
from .schemes.epanet import Reading, read_epanet
from .schemes.epanet_text import NETWORK_SECTION
from .schemes.jaltantra_excel import read_excel
from .schemes.jaltantra_xml import read_xml
from .schemes.schematic import schematic
from .table import Table

SCHEME_SUFFIXES = (".xml", ".xls", ".xlsx", ".bra", ".inp")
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

    @property
    def tables(self) -> dict[str, Table]:
        """Those that the file has, by layer name."""
        tables = {"catalogue": self.catalogue, "tank_costs": self.tank_costs, "pipes": self.pipes, "nodes": self.nodes}
        return {name: table for name, table in tables.items() if table is not None}


def read_scheme_file(
    path: Path | str,
    monitor: Monitor,
    keep_pipes: bool = False,
    source_id: str = "",
    one_source: bool = False,
    keep_loops: str = "",
    friction: str = "",
) -> SchemeFile:
    """Of an EPANET file, `keep_pipes` takes all as already built, and `source_id` names the source.

    With `one_source`, sources may be joined only in a box, or it is refused. `keep_loops` is "if any" or "always" to
    read it with all its sources instead. `friction` is the formula that the user asks for, if not the file's.
    """
    path = Path(path)
    draft = _read(path, Reading(keep_pipes, source_id.strip(), one_source, keep_loops, friction), monitor)
    nodes, pipes = _drawn(draft, monitor)
    if source_id.strip() and (source_id.strip(), "source") not in zip(nodes.texts("id"), nodes.texts("role")):
        raise InputError("'{file}' names its own source. Leave source_id blank.", file=path.name)
    return SchemeFile(draft.name or path.stem, nodes, pipes, draft.catalogue, draft.tank_costs, draft.settings)


def _read(path: Path, reading: Reading, monitor: Monitor) -> Draft:
    """The kind of file is told by its content, as names are often wrong."""
    if path.suffix.lower() == ".net":
        raise InputError(
            "'{file}' is an EPANET project. Open it in EPANET and use File, Export, Network to save an .inp.",
            file=path.name,
        )
    data = b"" if path.is_dir() or path.suffix.lower() in (".gpkg", ".shp") else read_bytes(path)
    if is_workbook(data):
        return read_excel(path.name, read_sheets(data, path.name), monitor)
    text = decode(data, path, monitor) if data or path.suffix.lower() in SCHEME_SUFFIXES else ""
    if text.lstrip().startswith("<") and not FIRST_TITLE.search(text):
        return read_xml(path.name, text, monitor)
    if NETWORK_SECTION.search(text):
        return read_epanet(path, text, reading, monitor)
    if FIRST_TITLE.search(text) or path.suffix.lower() == ".bra":
        return read_branch(path.name, text, monitor)
    raise InputError(
        "'{file}' is not a scheme file. Give JalTantra XML or Excel, BRANCH, or an EPANET .inp.", file=path.name
    )


def _drawn(draft: Draft, monitor: Monitor) -> tuple[Table, Table]:
    ids = draft.nodes.texts("id")
    places = {id_: place for place, id_ in enumerate(ids)}
    ends = [(places[a], places[b]) for a, b in zip(draft.pipes.texts("from_node"), draft.pipes.texts("to_node"))]
    unplaced = [id_ for id_ in ids if id_ not in draft.points]
    if unplaced:
        if len(unplaced) < len(ids):
            monitor.warn("The file's map lacks these nodes, so a schematic is drawn: {nodes}.", nodes=listed(unplaced))
        first = next(row for row, role in enumerate(draft.nodes.texts("role")) if role in ("source", "spring"))
        points, paths = schematic(len(ids), first, ends)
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
