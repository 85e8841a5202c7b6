"""The layers of a finished design, read back as `DesignTables`: in any order of rows, and from any release."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...solver.messages import InputError, Message, listed
from ...solver.network.settings import DesignSettings
from ..fields import Layer
from ..geography import Frame
from ..layout.ground_text import read_ground
from ..network_layers import DESIGN_LAYERS, FITTINGS, NODES, PIPES, PUMPS, TANKS, VALVES
from ..schemes.schematic import schematic
from ..table import Table
from .tables import DesignTables

# The numbers that no feature of a design lacks, and the minimum of those that have one.
_FILLED = {
    NODES.name: ("elevation", "head"),
    PIPES.name: ("length_m", "diam_mm", "head_in", "head_out", "cost"),
    TANKS.name: ("cost",),
    PUMPS.name: ("flow_lps", "head_m", "power_kw", "capital"),
    FITTINGS.name: ("chainage_m",),
}
_NEVER_NEGATIVE = ("length_m", "diam_mm", "cost", "capital", "volume_m3", "height_m", "chainage_m")
_CHOICES = {
    (PIPES.name, "status"): (("new", "existing", "parallel"), "new"),
    (PIPES.name, "network"): (("primary", "secondary", "collection"), "primary"),
    (TANKS.name, "kind"): (("storage", "break", "sump"), "storage"),
    (FITTINGS.name, "kind"): (("air valve", "washout"), None),
}


def read_design(
    name: str, tables: Mapping[str, Table], settings: DesignSettings, summary: Mapping[str, Any], frame: Frame
) -> DesignTables:
    """`tables` are by layer name, and only nodes and pipes are needed. Geometry is in the frame's working CRS."""
    given = {layer: tables[layer.name] for layer in DESIGN_LAYERS if len(tables.get(layer.name, ()))}
    if NODES not in given or PIPES not in given:
        raise InputError("The design has no nodes or no pipes. Give the layers that plan or design wrote.")
    layers = {layer.name: _typed(table, layer, frame) for layer, table in given.items()}
    nodes, links = set(given[NODES].ids()), set(given[PIPES].texts("link", required=True))
    for layer, field in ((PIPES, "from_node"), (PIPES, "to_node"), (TANKS, "node"), (VALVES, "node")):
        _check_known(given.get(layer), field, nodes, given[NODES], required=layer is not VALVES)
    for layer in (PUMPS, VALVES, FITTINGS):
        _check_known(given.get(layer), "link", links, given[PIPES], required=layer is not VALVES)
    rank = {node: number for number, node in enumerate(_downstream_order(layers, given[NODES]))}
    layers[NODES.name] = layers[NODES.name].sort_values("id", key=lambda ids: ids.map(rank))
    layers[PIPES.name] = pipes = layers[PIPES.name].sort_values(
        ["to_node", "from_node", "link", "segment"], key=lambda ids: ids.map(rank) if "node" in ids.name else ids
    )
    _draw_missing(layers)
    grounds = ((link, read_ground(text)) for link, text in zip(pipes["link"], pipes["ground"]) if text)
    profiles = {link: (np.array(ground)[:, 0], np.array(ground)[:, 1]) for link, ground in grounds if ground}
    return DesignTables(name, layers, settings, dict(summary), profiles)


def _typed(table: Table, layer: Layer, frame: Frame) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for field in layer.fields:
        if (layer.name, field.name) in _CHOICES:
            columns[field.name] = table.choices(field.name, *_CHOICES[layer.name, field.name])
        elif field.kind is str:
            columns[field.name] = table.texts(field.name)
        else:
            blank = 0.0 if field.name == "height_m" else np.nan
            default = None if field.name in _FILLED.get(layer.name, ()) else blank
            columns[field.name] = table.numbers(field.name, default, low=0 if field.name in _NEVER_NEGATIVE else None)
    if layer not in (NODES, PIPES):
        return pd.DataFrame(columns)
    if layer is NODES:
        return gpd.GeoDataFrame(
            columns, geometry=shapely.points(frame.points(table, required=False)), crs=frame.working
        )
    return gpd.GeoDataFrame(columns, geometry=frame.shapes(table, "lines"), crs=frame.working)


def _draw_missing(layers: dict[str, Any]) -> None:
    """A pipe with no line runs straight. If a node has no point, the whole becomes a schematic with no CRS."""
    nodes, pipes = layers[NODES.name], layers[PIPES.name]
    points, lines, crs = dict(zip(nodes["id"], nodes.geometry)), list(pipes.geometry), nodes.crs
    if any(point is None or not np.isfinite(point.x) for point in points.values()):
        points, lines, crs = _schematic(nodes, pipes), [None] * len(pipes), None
    along = pipes["length_m"].where(pipes["status"] != "parallel", 0.0).groupby(pipes["link"].to_numpy())
    for row, (pipe, end, whole) in enumerate(zip(pipes.itertuples(), along.cumsum(), along.transform("sum"))):
        if lines[row] is None:
            start, finish = shapely.get_coordinates([points[pipe.from_node], points[pipe.to_node]])
            shares = (0, 1) if pipe.status == "parallel" or not whole else ((end - pipe.length_m) / whole, end / whole)
            lines[row] = shapely.LineString([start + share * (finish - start) for share in shares])
    for layer, shapes in ((NODES, list(points.values())), (PIPES, lines)):
        plain = pd.DataFrame(layers[layer.name].drop(columns="geometry")).reset_index(drop=True)
        layers[layer.name] = gpd.GeoDataFrame(plain, geometry=shapes, crs=crs)


def _schematic(nodes: pd.DataFrame, pipes: pd.DataFrame) -> dict[str, Any]:
    number = {node: index for index, node in enumerate(nodes["id"])}
    ends = dict.fromkeys((number[start], number[end]) for start, end in zip(pipes["from_node"], pipes["to_node"]))
    return dict(zip(number, shapely.points(schematic(len(number), 0, list(ends))[0])))


def _check_known(table: Table | None, field: str, known: set[str], other: Table, required: bool) -> None:
    for row, name in enumerate(table.texts(field, required) if table else ()):
        if table and name and name not in known:
            raise table.error(row, field, Message("Layer '{layer}' has no such id.", layer=other.name))


def _downstream_order(layers: Mapping[str, pd.DataFrame], table: Table) -> list[str]:
    """Depth first from each source, so that a branch's nodes follow each other."""
    nodes, pipes = layers[NODES.name], layers[PIPES.name]
    onward = defaultdict(list)
    for _, start, end in sorted(set(zip(pipes["link"], pipes["from_node"], pipes["to_node"]))):
        onward[start].append(end)
    ends = set(pipes["to_node"])
    roots = [node for role in ("source", "spring") for node in sorted(nodes["id"][nodes["role"] == role])]
    waiting = roots[::-1] or [node for node in nodes["id"] if node not in ends][:1]
    reached: dict[str, None] = {}
    while waiting:
        if (node := waiting.pop()) not in reached:
            reached[node] = None
            waiting += reversed(onward[node])
    if len(reached) < len(nodes):
        raise InputError(
            "Layer '{layer}': no pipe leads from a source to {nodes}. Design the scheme again.",
            layer=table.name,
            nodes=listed(node for node in nodes["id"] if node not in reached),
        )
    return list(reached)
