"""What the panel asks of the jobs. All here runs off QGIS's thread, on snapshots, and touches no layer.

As in the jobs, a function imports what is slow to load, so that QGIS does not stand still while pandas loads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ..formats.network_layers import DESIGN_LAYERS, NODES, PIPES
from ..formats.safe_write import staged
from ..formats.stored_settings import json_bytes, summary_of
from ..jobs import verifydesign
from ..jobs.designing import design_result, designer_for
from ..jobs.job import REPORT, Request, Result
from ..jobs.looped import closed_loops
from ..jobs.preparenetwork import NETWORK_INPUTS, prepared
from ..jobs.routepipes import ROUTE_INPUTS, routed
from ..processing.crs import qgis_crs
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..processing.inputs import Inputs
from ..processing.loading import reload_open_layers
from ..processing.outputs import write_package
from ..solver.layout.demand import DemandSettings
from ..solver.layout.settings import RepairSettings, RouteSettings
from ..solver.messages import InfeasibleError, Message, StandpostError, listed
from ..solver.monitor import Monitor
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from .demands import Village, demand_settings, follows
from .records import Record, record_of

if TYPE_CHECKING:
    from ..formats.design.tree import DesignTree
    from ..formats.table import Table
    from .ground import Ground

Given = dict[str, Any]
_REMEMBERED_DESIGNS = 8


@dataclass(frozen=True)
class Problem:
    """Why there is no answer, and where on the map, as points in `crs`."""

    message: Message
    places: tuple[tuple[float, float], ...] = ()
    crs: QgsCoordinateReferenceSystem | None = None


@dataclass(frozen=True)
class NewRoute:
    """A route's nodes and pipes in `crs`, and what the routing warned of."""

    crs: QgsCoordinateReferenceSystem
    nodes: list[Record]
    pipes: list[Record]
    warnings: list[Message]


@dataclass(frozen=True)
class Context:
    """What a design records of its route: the inputs' names, the ids of the DEM's layers and the routing's warnings."""

    inputs: dict[str, str]
    dem: tuple[Any, ...]
    warnings: list[Message]


@dataclass(frozen=True)
class Design:
    """A designed route: the job's result, its layers for QGIS, its numbers of tanks and pumps, its inputs' names."""

    result: Result
    layers: dict[str, Features]
    tree: DesignTree
    summary: dict[str, Any]
    counts: dict[str, int]
    warnings: list[Message]
    inputs: dict[str, str]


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


def find_route(given: Given, inputs: Inputs, monitor: Monitor) -> NewRoute | Problem:
    """From the villages and the source, or from those among the route's `nodes`. The route is left plain: the nodes
    at high points are the design's, and would only get in the way of an edit."""
    from ..formats.layout.network_output import network_layers

    tables = _with_places(inputs.read(monitor))
    try:
        mapped, _ = routed(Request(tables, given, monitor))
    except StandpostError as error:
        return _problem(error, tables["villages"].frame, tables["source"].frame)
    result = Result(network_layers(mapped))
    nodes, pipes = (features_of(result, layer) for layer in (NODES, PIPES))
    return NewRoute(nodes.crs, [*map(record_of, nodes.features)], [*map(record_of, pipes.features)], monitor.warnings)


def read_ground(given: Given, inputs: Inputs, monitor: Monitor) -> Ground:
    """The roads and the DEM round the route's `nodes`."""
    from ..formats.layout.routing import RouteLayers
    from ..formats.table import Table
    from .ground import Ground

    tables = dict(Request(inputs.read(monitor), given, monitor).matched(ROUTE_INPUTS).inputs)
    nodes = tables.pop("nodes")
    # Any places will do to mark out the region, so that a route which has lost its source can still be mended.
    places = nodes.frame[nodes.frame.geometry.notna()].reindex(columns=["geometry", "elevation"]).assign(demand_lps=1)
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
    for field in fields:
        request = Request({**tables, "population_field": field or None}, given, monitor).matched(ROUTE_INPUTS)
        layers = RouteLayers(source=source, roads=roads, **request.inputs)
        places = read_country(layers, settings, demand_settings(given), monitor)[1].places[1:]
        found.append({place.id: (place.population, place.demand) for place in places})
    return found


def find_design(
    given: Given, context: Context, recent: dict[Any, Design], inputs: Inputs, monitor: Monitor
) -> Design | Problem:
    """Designs the route. `recent` holds the last few designs, so that undo and redo need no solve."""
    from ..formats.table import Table

    request = Request(inputs.read(monitor), given, monitor)
    tables = ((name, _content(table)) for name, table in request.inputs.items() if isinstance(table, Table))
    key = (*sorted(given.items()), repr(context), request.inputs["dem"].crs, *tables)
    answer = recent.pop(key, None) or _design(request, context)
    if isinstance(answer, Design):
        recent[key] = answer
        for old in list(recent)[:-_REMEMBERED_DESIGNS]:
            del recent[old]
    return answer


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


def _content(table: Table) -> tuple[str, str]:
    frame = table.frame
    if not hasattr(frame, "crs"):
        return "", frame.to_csv(index=False)
    return frame.crs.srs if frame.crs else "", frame.to_wkb(hex=True, output_dimension=2).to_csv(index=False)


def _design(request: Request, context: Context) -> Design | Problem:
    from ..formats.design.tables import DesignTables
    from ..formats.design.tree import DesignTree

    monitor = request.monitor
    monitor.warnings.extend(context.warnings)
    try:
        request = request.matched(NETWORK_INPUTS)
        demand = _demand_in_use(request)
        # The result must not record demand settings that no village follows.
        unused = {item.name for item in DemandSettings.declared() if not demand}
        request = replace(request, given={name: value for name, value in request.given.items() if name not in unused})
        used = (*demand, request.settings(RouteSettings), request.settings(RepairSettings))
        designer = designer_for(request)
        if any(request.inputs["pipes"].flags("outage")):
            result = closed_loops(request, designer, used)
        else:
            mapped = prepared(replace(request, monitor=monitor.stage(0, 0.1)))
            result = design_result(replace(request, monitor=monitor.stage(0.1, 1)), "", mapped, designer, {}, used)
    except StandpostError as error:
        return _problem(error, *_as_designed(request, error))
    layers = {layer.name: features_of(result, layer) for layer in DESIGN_LAYERS if layer.name in result.layers}
    tree = DesignTree(DesignTables("", dict(result.layers), request.settings(DesignSettings)))
    counts = {"tanks": len(tree.storage), "pumps": len(tree.pumps)}
    return Design(result, layers, tree, summary_of(result, monitor), counts, monitor.warnings, context.inputs)


def _demand_in_use(request: Request) -> tuple[Settings, ...]:
    """The demand settings, if any village follows them. Warns of the villages that do not."""
    nodes, settings = request.inputs["nodes"], demand_settings(request.given)
    names = [name or node for name, node in zip(nodes.texts("name"), nodes.texts("id"))]
    columns = zip(names, nodes.numbers("population", 0.0).tolist(), nodes.numbers("demand_lps", 0.0).tolist())
    villages = [(name, follows(people, demand, settings)) for name, people, demand in columns if people or demand]
    if own := [name for name, following in villages if not following]:
        request.monitor.warn(
            "These villages have their own demand_lps, which the demand settings do not change: {names}.",
            names=listed(own),
        )
    return (settings,) if len(own) < len(villages) else ()


def _with_places(tables: dict[str, Any]) -> dict[str, Any]:
    if nodes := tables.pop("nodes", None):
        roles, demands = nodes.texts("role"), nodes.numbers("demand_lps", 0.0)
        villages = [role == "village" or (role != "source" and demand > 0) for role, demand in zip(roles, demands)]
        tables["villages"] = replace(nodes, frame=nodes.frame[villages])
        tables["source"] = replace(nodes, frame=nodes.frame[[role == "source" for role in roles]])
    return tables


def _as_designed(request: Request, error: StandpostError) -> list[Any]:
    """The nodes and pipes that an error may name: with the design's own nodes, if it came as far as that."""
    from ..formats.layout.network_output import network_layers

    if isinstance(error, InfeasibleError):
        with suppress(StandpostError):
            quiet = replace(request, monitor=request.monitor.quiet())
            mapped = prepared(quiet)
            network = designer_for(quiet).scheme(mapped.network, mapped.terrain, quiet.monitor).network
            return list(network_layers(replace(mapped, network=network)).values())
    return [request.inputs[name].frame for name in ("nodes", "pipes")]


def _problem(error: StandpostError, *frames: Any) -> Problem:
    from ..formats.table import Table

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
