"""What the panel asks of the jobs. All here runs off QGIS's thread, on snapshots, and touches no layer."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ..formats.design.tables import DesignTables
from ..formats.design.tree import DesignTree
from ..formats.layout.network_output import network_layers
from ..formats.layout.routing import RouteLayers
from ..formats.network_layers import NODES, PIPES
from ..formats.safe_write import staged
from ..formats.stored_settings import json_bytes, summary_of
from ..formats.table import Table
from ..jobs import designnetwork
from ..jobs.designing import designer_for
from ..jobs.job import Request, Result
from ..jobs.preparenetwork import prepared
from ..jobs.routepipes import routed
from ..processing.crs import qgis_crs
from ..processing.features import Features, features_of
from ..processing.inputs import Inputs
from ..processing.outputs import write_package
from ..solver.layout.settings import RouteSettings
from ..solver.messages import InfeasibleError, Message, StandpostError
from ..solver.monitor import Monitor
from ..solver.network.settings import DesignSettings
from .ground import Ground
from .records import Record, record_of

Settings = dict[str, Any]
_MOST_RECENT = 8


@dataclass(frozen=True)
class Problem:
    """Why there is no answer, and where on the map, as points in `crs`."""

    message: Message
    places: tuple[tuple[float, float], ...] = ()
    crs: QgsCoordinateReferenceSystem | None = None


@dataclass(frozen=True)
class NewRoute:
    crs: QgsCoordinateReferenceSystem
    nodes: list[Record]
    pipes: list[Record]
    warnings: list[Message]


@dataclass(frozen=True)
class Design:
    result: Result
    layers: dict[str, Features]
    tree: DesignTree
    summary: dict[str, Any]
    counts: dict[str, int]
    warnings: list[Message]


def find_route(inputs: Inputs, given: Settings, monitor: Monitor) -> NewRoute | Problem:
    """From the villages and the source, or from those among the route's `nodes`. The route is left plain: the nodes
    at high points are the design's, and would only get in the way of an edit."""
    tables = _with_places(inputs.read(monitor))
    try:
        mapped, _ = routed(Request(tables, given, monitor))
    except StandpostError as error:
        return _problem(error, tables["villages"].frame, tables["source"].frame)
    result = Result(network_layers(mapped))
    nodes, pipes = (features_of(result, layer) for layer in (NODES, PIPES))
    return NewRoute(nodes.crs, [*map(record_of, nodes.features)], [*map(record_of, pipes.features)], monitor.warnings)


def survey(inputs: Inputs, given: Settings, monitor: Monitor) -> Ground:
    tables = inputs.read(monitor)
    nodes = tables.pop("nodes")
    # Any places will do to mark out the region, so that a route which has lost its source can still be mended.
    places = nodes.frame[nodes.frame.geometry.notna()].reindex(columns=["geometry", "elevation"]).assign(demand_lps=1)
    layers = RouteLayers(Table(nodes.name, places), Table(nodes.name, places.iloc[:1]), **tables)
    return Ground(layers, Request({}, given).settings(RouteSettings), monitor)


def find_design(inputs: Inputs, given: Settings, monitor: Monitor, recent: dict[Any, Design]) -> Design | Problem:
    """`recent` holds the last few designs on this DEM, so that undo and redo need no solve."""
    request = Request(inputs.read(monitor), given, monitor)
    tables = ((name, table) for name, table in request.inputs.items() if isinstance(table, Table))
    key = (*sorted(given.items()), request.inputs["dem"].crs, *((name, _content(table)) for name, table in tables))
    answer = recent.pop(key, None) or _design(request)
    if isinstance(answer, Design):
        recent[key] = answer
        for old in list(recent)[:-_MOST_RECENT]:
            del recent[old]
    return answer


def _content(table: Table) -> tuple[str, str]:
    frame = table.frame
    if not hasattr(frame, "crs"):
        return "", frame.to_csv(index=False)
    return frame.crs.srs if frame.crs else "", frame.to_wkb(hex=True, output_dimension=2).to_csv(index=False)


def _design(request: Request) -> Design | Problem:
    monitor = request.monitor
    try:
        result = designnetwork.JOB.run(request)
    except StandpostError as error:
        return _problem(error, *_as_designed(request, error))
    layers = {
        layer.name: features_of(result, layer) for layer in designnetwork.JOB.layers if layer.name in result.layers
    }
    tree = DesignTree(DesignTables("", dict(result.layers), request.settings(DesignSettings)))
    counts = {"tanks": len(tree.storage), "pumps": len(tree.pumps)}
    return Design(result, layers, tree, summary_of(result, monitor), counts, monitor.warnings)


def save_files(design: Design, folder: Path, names: list[str], monitor: Monitor) -> None:
    """The files of these names, as the command writes them."""
    with staged(folder) as scratch:
        for done, name in enumerate(names):
            monitor.progress(done / len(names))
            if name.endswith(".gpkg"):
                write_package(scratch / name, design.layers, design.summary, QgsCoordinateTransformContext())
            else:
                content = json_bytes(design.summary) if name.endswith(".json") else design.result.file(name)
                (scratch / name).write_bytes(content)


def _with_places(tables: dict[str, Any]) -> dict[str, Any]:
    if nodes := tables.pop("nodes", None):
        roles, demands = nodes.texts("role"), nodes.numbers("demand_lps", 0.0)
        villages = [role == "village" or (role != "source" and demand > 0) for role, demand in zip(roles, demands)]
        tables["villages"] = replace(nodes, frame=nodes.frame[villages])
        tables["source"] = replace(nodes, frame=nodes.frame[[role == "source" for role in roles]])
    return tables


def _as_designed(request: Request, error: StandpostError) -> list[Any]:
    """The nodes and pipes that an error may name: with the design's own nodes, if it came as far as that."""
    if isinstance(error, InfeasibleError):
        with suppress(StandpostError):
            quiet = replace(request, monitor=request.monitor.quiet())
            mapped = prepared(quiet)
            network = designer_for(quiet).scheme(mapped.network, mapped.terrain, quiet.monitor).network
            return list(network_layers(replace(mapped, network=network)).values())
    return [request.inputs[name].frame for name in ("nodes", "pipes")]


def _problem(error: StandpostError, *frames: Any) -> Problem:
    places, crs = [], getattr(frames[0], "crs", None)
    for frame in frames if crs else ():
        table = Table("", frame)
        named = {"link": error.links} if table.has("link") else {"id": error.nodes, "name": error.nodes}
        rows = {row for field, ids in named.items() for row, text in enumerate(table.texts(field)) if text in ids}
        shapes = frame.geometry.iloc[sorted(rows)].dropna() if rows and frame.crs else None
        for shape in () if shapes is None else shapes.to_crs(crs):
            point = shape.interpolate(0.5, normalized=True) if table.has("link") else shape.representative_point()
            places.append((point.x, point.y))
    return Problem(error.message, tuple(places), qgis_crs(crs))
