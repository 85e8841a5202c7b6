"""Fair valve schedules when water is short."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ..formats.network_layers import NODES, PIPES, PUMPS, TANKS, VALVES
from ..formats.rationing.layers import RATION_LAYERS, SITES, SUPPLY
from ..reports.pages.report_settings import NumberSettings
from ..solver.messages import InputError
from ..solver.milp.settings import SolverSettings
from ..solver.network.settings import DesignSettings
from ..solver.rationing.settings import RationSettings
from .job import BOUND, REPORT, STATUS, Document, Figure, Input, Job, Request, Result, StoredResult

if TYPE_CHECKING:
    from ..formats.rationing.rota import Rota
    from ..formats.table import Table
    from ..solver.monitor import Monitor
    from ..solver.rationing.planning import Works
    from ..solver.rationing.system import System

# An operator waits for this, and the search seldom gains after a minute.
TIME_LIMIT = 60.0

VALVE_SHEET = Document("valve_sheet", "valves.html", "Valve turns")
TIMETABLES = Document("timetables", "timetables.html", "Water timetable")
WORKBOOK = Document("workbook", "schedule.xlsx", "Workbook", primary=False)
CALENDAR = Document("calendar", "timetables.ics", "Calendar of all zones", primary=False)
CALENDARS = Document("calendars", "calendars.zip", "A calendar for each zone", primary=False)
MODEL = Document("schedule_model", "schedule.inp", "EPANET model of the schedule", primary=False)
_DESIGN_LAYERS = (NODES, PIPES, TANKS, PUMPS, VALVES)


def ration(request: Request) -> Result:
    """Schedules the valves of tanks and zones, or of a design, and makes the layers and handouts."""
    from ..formats.rationing.design_rota import warn_of_storage
    from ..formats.rationing.from_design import design_yields
    from ..formats.rationing.places import places_of
    from ..formats.rationing.rota import Rota
    from ..formats.rationing.shifts import check_rota, read_start
    from ..formats.rationing.sites import read_system
    from ..reports.rationing.styles import ration_styles
    from ..solver.rationing.clock import Clock
    from ..solver.rationing.explain import explain
    from ..solver.rationing.planning import plan_rationing

    settings, numbers = request.settings(RationSettings), request.settings(NumberSettings)
    solver, monitor = request.settings(SolverSettings, {"time_limit": TIME_LIMIT}), request.monitor
    start, design = read_start(settings), _design(request)
    check_rota(settings)
    tables, settings = _site_tables(request, design, settings)
    yields = design_yields(design[0]["nodes"]) if design else {}
    system = read_system(tables, request.inputs.get("supply"), settings, monitor, yields)
    system = replace(system, start_hour=start.hour + start.minute / 60)
    works = (partial(_design_works, *design) if design else _works)(request, tables, system, settings)
    began = time.perf_counter()
    planned = plan_rationing(system, works, settings, Clock(solver, monitor.stage(0, 0.9)))
    seconds = time.perf_counter() - began
    limits, places = explain(planned.solution, planned.free), places_of(system, tables)
    rota = Rota(
        planned.solution, planned.timing, limits, places, start, planned.free, planned.check, tuple(works.pumps)
    )
    warn_of_storage(planned.timing, monitor)
    files = _documents(rota, numbers, request)
    summary = {**rota.figures(), "solve_seconds": round(seconds, 3)}
    used = replace(settings, start=start.isoformat(" ", "minutes"))
    return Result(rota.layers, ration_styles(rota), files, summary, (used, solver, numbers))


def _design(request: Request) -> tuple[Mapping[str, Table], Mapping[str, Any]] | None:
    """A design's layers and the settings that it was made with, or None where tanks and zones are given."""
    inputs = request.inputs
    sites, design = inputs.get("sites"), inputs.get("design")
    layers = design.tables if isinstance(design, StoredResult) else inputs
    if sites is not None and design is None and not any(layer.name in inputs for layer in _DESIGN_LAYERS):
        return None
    if sites is not None or "zones" in inputs or "nodes" not in layers or "pipes" not in layers:
        raise InputError("Give either tanks and zones, or a design with its nodes, pipes and tanks.")
    if "network" in inputs:
        raise InputError("A design is checked in its own pipes. Give an EPANET file only with tanks and zones.")
    return layers, design.summary.get("settings", {}) if isinstance(design, StoredResult) else {}


def _site_tables(
    request: Request, design: tuple[Mapping[str, Table], Mapping[str, Any]] | None, settings: RationSettings
) -> tuple[list[Table], RationSettings]:
    """The tables of tanks and zones, and the settings with a design's own allowance for losses."""
    from ..formats.rationing.from_design import design_losses, design_sites

    if design is None:
        sites = request.inputs["sites"]
        if sites.has("demand_lps") and not sites.has("kind"):
            raise InputError("Layer '{layer}' holds a design's nodes. Give it as a design instead.", layer=sites.name)
        return ([sites, request.inputs["zones"]] if "zones" in request.inputs else [sites]), settings
    layers, designed = design
    settings = design_losses(settings, designed, request.monitor)
    return design_sites(layers["nodes"], layers["pipes"], layers.get("tanks"), settings, request.monitor), settings


def _can_check(settings: RationSettings, monitor: Monitor) -> bool:
    if settings.check_pressure and find_spec("wntr") is None:
        monitor.warn("Pressure was not checked, as the package wntr is missing. Install it to run EPANET.")
        return False
    return settings.check_pressure


def _works(request: Request, tables: list[Table], system: System, settings: RationSettings) -> Works:
    """The pumps and pipes of the user's EPANET file, if there is one."""
    from ..solver.rationing.planning import Works

    path, monitor = request.inputs.get("network"), request.monitor
    named = {site: link for table in tables for site, link in zip(table.ids(), table.texts("inp_link")) if link}
    if path is None and named:
        monitor.warn("The field inp_link was not used, as no EPANET file was given.")
    if path is None or not _can_check(settings, monitor):
        return Works()
    from ..formats.rationing.epanet_run import run_schedule
    from ..formats.rationing.network import read_network

    network = read_network(path, system, named, settings.min_pressure, monitor)
    return Works(network.pumps, partial(run_schedule, [network]))


def _design_works(
    layers: Mapping[str, Table],
    designed: Mapping[str, Any],
    request: Request,
    tables: list[Table],
    system: System,
    settings: RationSettings,
) -> Works:
    """A design's pumps, its valves' rates when fully open, and its pipes where its layers are whole."""
    from ..formats.rationing.design_rota import as_designed, design_pumps, design_trees
    from ..solver.rationing.planning import Works
    from .verifydesign import require_whole_design

    monitor, pumps = request.monitor, design_pumps(layers, system)
    try:
        trees = design_trees(layers, Request({}).settings(DesignSettings, designed), set(designed), monitor.quiet())
        for tree in trees if "design" not in request.inputs else ():
            require_whole_design(tree, layers)
    except InputError as error:
        trees = []
        if settings.check_pressure:
            monitor.warn("Pressure was not checked. {reason}", reason=error.message)
    works = Works(pumps, None, partial(as_designed, tanks=tables[0], trees=trees, pumps=pumps))
    if not trees or not _can_check(settings, monitor):
        return works
    from ..formats.rationing.design_network import design_network
    from ..formats.rationing.epanet_run import run_schedule

    networks = [design_network(tree, system, pumps, settings.min_pressure) for tree in trees]
    return replace(works, checker=partial(run_schedule, networks))


def _documents(rota: Rota, numbers: NumberSettings, request: Request) -> dict[str, Callable[[], bytes]]:
    from ..formats.translation import tr
    from ..reports.pages.sheets import can_write_workbooks
    from ..reports.rationing import calendars, handouts, report, styles

    warnings = [warning.text(tr) for warning in request.monitor.warnings]
    files: dict[str, Callable[[], bytes]] = {
        "project.qgs": partial(styles.ration_project, rota),
        REPORT.filename: partial(report.report, rota, numbers, warnings),
        VALVE_SHEET.filename: partial(handouts.valve_sheet, rota, numbers, warnings),
        TIMETABLES.filename: partial(handouts.timetables, rota, numbers),
        CALENDAR.filename: partial(calendars.calendar, rota, rota.zones),
        CALENDARS.filename: partial(calendars.zone_calendars, rota),
    }
    for number, model in enumerate(rota.check.models if rota.check else (), 1):
        files[MODEL.filename if number == 1 else f"schedule_{number}.inp"] = partial(bytes, model)
    if can_write_workbooks(request.monitor):
        files[WORKBOOK.filename] = partial(report.workbook, rota, numbers, warnings)
    return files


JOB = Job(
    algorithm="schedulerationing",
    command="ration",
    title="Schedule rationing",
    group="Supply",
    help=(
        "Says which valve to open in which shift when water is short. It delivers the most water, then shares it "
        "most fairly, then evens out the days, then fills the tanks. A rota has the same hours every day.\n\n"
        "Give tanks and zones, each naming the tank that feeds it. Or give a design, and the source's reduced yield. "
        "With a design or an EPANET file, the schedule is checked in EPANET."
    ),
    run=ration,
    inputs=(
        Input("sites", "table", "Tanks and zones", optional=True, layer=SITES),
        Input(
            "zones",
            "table",
            "Zones, if they are in a layer of their own",
            optional=True,
            layer=replace(SITES, name="zones"),
        ),
        Input("supply", "table", "Supply by day", optional=True, layer=SUPPLY),
        Input("design", "result", "Folder of a design", optional=True, only="command"),
        Input("nodes", "points", "Nodes of a design", optional=True, layer=NODES),
        Input("pipes", "lines", "Pipes of a design", optional=True, layer=PIPES),
        Input("tanks", "points", "Tanks of a design", optional=True, layer=TANKS),
        Input("pumps", "points", "Pumps of a design", optional=True, layer=PUMPS),
        Input("valves", "points", "Valves of a design", optional=True, layer=VALVES),
        Input("network", "file", "EPANET file of the tanks and zones", "To check the schedule in.", optional=True),
    ),
    settings=(
        *RationSettings.declared(),
        *SolverSettings.declared("solver"),
        replace(SolverSettings.declared("time_limit")[0], default=TIME_LIMIT),
        *NumberSettings.declared("digit_grouping"),
    ),
    layers=RATION_LAYERS,
    documents=(REPORT, VALVE_SHEET, TIMETABLES, WORKBOOK, CALENDAR, CALENDARS, MODEL),
    figures=(
        STATUS,
        Figure("delivered_m3", float, "Delivered, m³"),
        BOUND,
        Figure("worst_share", float, "Worst share"),
        Figure("share_spread", float, "Spread of shares"),
    ),
    needs=("pulp", "scipy"),
)
