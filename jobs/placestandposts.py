"""The fewest standposts that keep everyone within the walk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..formats.layout.route_layers import ROADS
from ..formats.settlements.layers import SERVED_BUILDINGS, SERVED_VILLAGES, STANDPOSTS, WALKS
from ..reports.pages.report_settings import NumberSettings
from ..solver.layout.demand import DemandSettings
from ..solver.layout.settings import RouteSettings
from ..solver.milp.settings import SolverSettings
from ..solver.network.settings import DesignSettings
from ..solver.settlements.settings import StandpostSettings, VillageSettings
from .findvillages import VILLAGE_INPUTS, found_villages
from .job import BOUND, REPORT, STATUS, Figure, Input, Job, Request, Result

if TYPE_CHECKING:
    from ..formats.settlements.standposts import Service
    from ..formats.settlements.villages import Villages
    from ..solver.monitor import Monitor

# For the MILPs of all settlements together. The local search alone is seldom far from them.
TIME_LIMIT = 60.0

SITE_INPUTS = (
    Input("roads", "lines", "Roads and paths", "People walk along them.", layer=replace(ROADS, fields=())),
    Input(
        "standposts",
        "points",
        "Your own standposts and sites",
        "Each with a status: existing, fixed or forbid.",
        optional=True,
        layer=STANDPOSTS,
    ),
    Input("avoid", "polygons", "Areas to avoid", "No new standpost stands in them.", optional=True, advanced=True),
    Input("dem", "raster", "DEM", "Buildings that it does not cover are unserved.", optional=True, advanced=True),
)


def sited(request: Request, villages: Villages, monitor: Monitor) -> Service:
    """The audited standposts for a request that has the `SITE_INPUTS`."""
    from ..formats.settlements.audit import audit_standposts
    from ..formats.settlements.standposts import SiteLayers, serve

    settings, design = request.settings(StandpostSettings), request.settings(DesignSettings)
    sites = SiteLayers(**{item.name: request.inputs[item.name] for item in SITE_INPUTS if item.name in request.inputs})
    solver = request.settings(SolverSettings, {"time_limit": TIME_LIMIT})
    service = serve(villages, sites, settings, request.settings(RouteSettings), solver, monitor.stage(0, 0.85))
    layers, summary = service.layers(request.settings(DemandSettings), design), service.figures()
    summary.update(villages.figures())
    audit_standposts(layers, summary, villages.frame, service.roads, service.forbidden, settings, design, monitor)
    return service


def _run(request: Request) -> Result:
    from ..formats.settlements.audit import audit_villages
    from ..formats.translation import tr
    from ..reports.settlements.report import standpost_report
    from ..reports.settlements.styles import standpost_styles

    settings, demand = request.settings(StandpostSettings), request.settings(DemandSettings)
    route, design = request.settings(RouteSettings), request.settings(DesignSettings)
    solver, numbers = request.settings(SolverSettings, {"time_limit": TIME_LIMIT}), request.settings(NumberSettings)
    monitor = request.monitor
    villages = found_villages(request, monitor.stage(0, 0.2))
    service = sited(request, villages, monitor.stage(0.2, 0.95))
    layers = service.layers(demand, design)
    summary = {**service.figures(), "taps": int(layers[STANDPOSTS.name]["taps"].sum()), **villages.figures()}
    audit_villages(layers, summary)
    warnings = [warning.text(tr) for warning in monitor.warnings]
    files = {REPORT.filename: partial(standpost_report, layers, summary, settings, numbers, warnings)}
    used = (request.settings(VillageSettings), settings, demand, route, design, solver, numbers)
    return Result(layers, standpost_styles(layers, settings.max_walk), files, summary, used)


JOB = Job(
    algorithm="placestandposts",
    command="standposts",
    title="Place standposts",
    group="Design",
    help=(
        "Finds the fewest standposts that keep everyone within the walk, with no standpost over its number of people. "
        "Then it shortens the walks. Standposts stand on roads and paths, and beside buildings that are far from any."
        "\n\nIt first groups the buildings as 'Find villages' does. Lone houses get no standpost unless you ask."
    ),
    run=_run,
    inputs=(VILLAGE_INPUTS[0], SITE_INPUTS[0], *VILLAGE_INPUTS[1:], *SITE_INPUTS[1:]),
    settings=(
        *StandpostSettings.declared(),
        *VillageSettings.declared(),
        *DemandSettings.declared(),
        *DesignSettings.declared("secondary_hours", "peak_factor", "tap_flow"),
        *RouteSettings.declared("road_gap"),
        replace(
            RouteSettings.declared("max_off_road")[0],
            label="Maximum distance from a road",
            help="A building that is farther is unserved.",
        ),
        *SolverSettings.declared("solver"),
        replace(SolverSettings.declared("time_limit")[0], default=TIME_LIMIT),
        *NumberSettings.declared("digit_grouping"),
    ),
    layers=(SERVED_VILLAGES, WALKS, SERVED_BUILDINGS, STANDPOSTS),
    documents=(REPORT,),
    figures=(
        STATUS,
        Figure("standposts", int, "Standposts"),
        replace(BOUND, kind=int),
        Figure("people_served", float, "People served"),
        Figure("people_unserved", float, "People unserved"),
        Figure("mean_walk_m", float, "Mean walk (m)"),
    ),
    needs=("pulp", "scipy"),
)
