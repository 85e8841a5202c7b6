"""What the panel asks of the jobs. All here runs off QGIS's thread, on snapshots, and touches no layer.

As in the jobs, a function imports what is slow to load, so that QGIS does not stand still while pandas loads.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ..formats.network_layers import NODES, PIPES
from ..formats.safe_write import staged
from ..formats.stored_settings import json_bytes
from ..jobs import tenderpackage, verifydesign
from ..jobs.job import REPORT, Request, Result
from ..jobs.routepipes import ROUTE_INPUTS, routed
from ..jobs.service import is_from_buildings, routed_from_buildings
from ..processing.crs import qgis_crs
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..processing.inputs import Inputs
from ..processing.loading import reload_open_layers
from ..processing.outputs import write_package
from ..solver.layout.settings import RouteSettings
from ..solver.messages import Message, StandpostError
from ..solver.monitor import Monitor
from .demands import Village, demand_settings
from .records import Record, record_of

if TYPE_CHECKING:
    from ..formats.design.tree import DesignTree
    from ..formats.layout.network_input import MappedNetwork
    from ..solver.network.scheme import Node
    from .design_work import RecentWork
    from .ground import Ground

Given = dict[str, Any]
# Of a route's summary, what stays true when the route is edited.
_FACTS = ("growth", "people_unserved", "villages_unserved")


@dataclass(frozen=True)
class Problem:
    """Why there is no answer, or a warning, and where on the map, as points in `crs`."""

    message: Message
    places: tuple[tuple[float, float], ...] = ()
    crs: QgsCoordinateReferenceSystem | None = None


@dataclass(frozen=True)
class NewRoute:
    """A route's nodes and pipes in `crs`, what the routing warned of, and its `facts` for the summary."""

    crs: QgsCoordinateReferenceSystem
    nodes: list[Record]
    pipes: list[Record]
    warnings: list[Message]
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """A designed route: the job's result, its layers for QGIS, its numbers of tanks and pumps, its inputs' names.

    Until its bound is known, `bounded` is the work that gives the same design with it.
    """

    result: Result
    layers: dict[str, Features]
    tree: DesignTree
    summary: dict[str, Any]
    counts: dict[str, int]
    warnings: list[Problem]
    inputs: dict[str, str]
    bounded: Callable[[Monitor], Design] | None = None


@dataclass(frozen=True)
class Check:
    """What EPANET found. `failure` is None if the design passed, and `report` is a page of HTML."""

    layers: dict[str, Features]
    summary: dict[str, Any]
    failure: Message | None
    warnings: list[Message]
    report: bytes


def with_inputs(task: Callable[[Inputs, Monitor], Any], inputs: Inputs) -> Callable[[Monitor], Any]:
    """The task as a worker takes it."""

    def run(monitor: Monitor) -> Any:
        load_shapely()
        return task(inputs, monitor)

    return run


def find_route(given: Given, recent: RecentWork, inputs: Inputs, monitor: Monitor) -> NewRoute | Problem:
    """From the villages and the source, or from those among the route's `nodes`. The route is left plain: the nodes
    at high points are the design's, and would only get in the way of an edit. The monitor's preview gets each
    better route that the search finds."""
    tables = inputs.read(monitor)
    from_route, tables = "nodes" in tables, _with_places(tables)
    previewing = replace(monitor, on_preview=lambda mapped: monitor.on_preview(new_route(mapped, [])))
    request, served = Request(tables, given, previewing), None
    try:
        if not from_route and is_from_buildings(request):
            mapped, summary, served = routed_from_buildings(request, recent.designer(request))
        else:
            mapped, summary = routed(request, recent.designer(request))
    except StandpostError as error:
        return problem_of(error, *(tables[name].frame for name in ("villages", "source") if name in tables))
    facts = {key: summary[key] for key in _FACTS if key in summary}
    if served:
        # Who is served is worked out with each design.
        facts = {**facts, "service": served.figures["service"]}
        facts.pop("people_unserved", None)
        recent.shares.plan(served, given)
    return replace(new_route(mapped, monitor.warnings), facts=json.loads(json_bytes(facts)))


def new_route(mapped: MappedNetwork, warnings: list[Message], sites: Sequence[Node] = ()) -> NewRoute:
    """The network as records for the route's layers, with its unused sources and the user's sites for tanks."""
    from ..formats.layout.network_output import network_layers, node_rows, point_shapes
    from ..solver.network.scheme import Network

    result = Result(network_layers(mapped))
    nodes, pipes = (features_of(result, layer) for layer in (NODES, PIPES))
    features = list(nodes.features)
    lone = [node_rows(Network((site,), (), head))[0] for site, head in mapped.unused]
    lone += [{**node_rows(Network((site,), (), 0.0))[0], "role": "junction", "head": None} for site in sites]
    if lone:
        points = [site.point for site in (*(site for site, _ in mapped.unused), *sites)]
        frame = mapped.frame.layer(lone, point_shapes(points), NODES)
        features += features_of(Result({NODES.name: frame}), NODES).features
    return NewRoute(nodes.crs, [*map(record_of, features)], [*map(record_of, pipes.features)], warnings)


def read_ground(given: Given, inputs: Inputs, monitor: Monitor) -> Ground:
    """The DEM, and any roads and areas to avoid, round the route's `nodes`."""
    from ..formats.layout.routing import RouteLayers
    from ..formats.table import Table
    from .ground import Ground

    tables = dict(Request(inputs.read(monitor), given, monitor).matched(ROUTE_INPUTS).inputs)
    nodes = tables.pop("nodes")
    # Any places will do to mark out the region, so that a route which has lost its source can still be mended.
    places = nodes.frame[nodes.frame.geometry.notna()].reindex(columns=["geometry", "elevation"]).assign(demand_lps=1)
    tables.setdefault("roads", Table(nodes.name, places.iloc[:0]))
    layers = RouteLayers(Table(nodes.name, places), Table(nodes.name, places.iloc[:1]), **tables)
    return Ground(layers, Request({}, given).settings(RouteSettings), monitor)


def read_villages(given: Given, fields: Sequence[str], inputs: Inputs, monitor: Monitor) -> list[dict[str, Village]]:
    """For each population field, the villages by id, as routing would read them."""
    from ..formats.layout.routing import RouteLayers, read_country

    tables, settings, found = inputs.read(monitor), Request({}, given).settings(RouteSettings), []
    villages = tables["villages"]
    # No source and no road bears on a population.
    shapes = villages.frame[villages.frame.geometry.notna()][["geometry"]]
    source, roads = (replace(villages, frame=shapes.iloc[:count]) for count in (1, 0))
    for chosen in fields:
        request = Request({**tables, "population_field": chosen or None}, given, monitor).matched(ROUTE_INPUTS)
        layers = RouteLayers(source=source, roads=roads, **request.inputs)
        places = read_country(layers, settings, demand_settings(given), monitor)[1].places[1:]
        found.append({place.id: (place.population, place.demand) for place in places})
    return found


def check_design(design: Design, monitor: Monitor) -> Check:
    """Runs the design in EPANET, with all of its layers and the settings that it was made with."""
    from ..formats.table import Table

    job, settings = verifydesign.JOB, design.summary["settings"]
    tables = {name: Table(name, frame) for name, frame in design.result.layers.items()}
    result = job.run(Request(tables, {}, monitor, settings))
    layers = {layer.name: features_of(result, layer) for layer in job.layers}
    return Check(layers, dict(result.summary), result.failure, monitor.warnings, result.file(REPORT.filename))


def save_files(design: Design, folder: Path, names: list[str], monitor: Monitor) -> None:
    """Writes the files of these names, as the command writes them."""
    with staged(folder) as scratch:
        for done, name in enumerate(names):
            monitor.progress(done / len(names))
            if name.endswith(".gpkg"):
                write_package(scratch / name, design.layers, design.summary, QgsCoordinateTransformContext())
            else:
                content = json_bytes(design.summary) if name.endswith(".json") else design.result.file(name)
                (scratch / name).write_bytes(content)
    reload_open_layers([folder / name for name in names])


def save_tender(design: Design, given: Given, folder: Path, inputs: Inputs, monitor: Monitor) -> list[Message]:
    """Writes the tender package, and gives its warnings. `inputs` may hold the roads."""
    from ..formats.table import Table

    tables = {name: Table(name, frame) for name, frame in design.result.layers.items()}
    request = Request({**tables, **inputs.read(monitor)}, given, monitor, origin=design.summary)
    result = tenderpackage.JOB.run(request)
    with staged(folder) as scratch:
        for name in result.files:
            (scratch / name).write_bytes(result.file(name))
    return monitor.warnings


def _with_places(tables: dict[str, Any]) -> dict[str, Any]:
    if nodes := tables.pop("nodes", None):
        roles, demands = nodes.texts("role"), nodes.numbers("demand_lps", 0.0)
        villages = [role == "village" or (role != "source" and demand > 0) for role, demand in zip(roles, demands)]
        tables["villages"] = replace(nodes, frame=nodes.frame[villages])
        tables["source"] = replace(nodes, frame=nodes.frame[[role == "source" for role in roles]])
    return tables


def problem_of(error: StandpostError, *frames: Any) -> Problem:
    """The error with the places of the nodes and links that it names, as these frames have them."""
    from ..formats.table import Table

    places, crs = [], getattr(frames[0], "crs", None)
    for frame in frames if crs else ():
        table = Table("", frame)
        named = {"link": error.links} if table.has("link") else {"id": error.nodes, "name": error.nodes}
        rows = {row for name, ids in named.items() for row, text in enumerate(table.texts(name)) if text in ids}
        shapes = frame.geometry.iloc[sorted(rows)].dropna() if rows and frame.crs else None
        for shape in () if shapes is None else shapes.to_crs(crs):
            point = shape.interpolate(0.5, normalized=True) if table.has("link") else shape.representative_point()
            places.append((point.x, point.y))
    return Problem(error.message, tuple(dict.fromkeys(places)), qgis_crs(crs))
