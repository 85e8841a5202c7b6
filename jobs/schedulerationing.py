"""Fair valve schedules when water is short."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..formats.network_layers import NODES, PIPES, TANKS
from ..formats.rationing.layers import RATION_LAYERS, SITES, SUPPLY
from ..reports.pages.report_settings import NumberSettings
from ..solver.messages import InputError
from ..solver.milp.settings import SolverSettings
from ..solver.rationing.settings import RationSettings
from .job import BOUND, REPORT, STATUS, Document, Figure, Input, Job, Request, Result, StoredResult

if TYPE_CHECKING:
    from ..formats.rationing.rota import Rota
    from ..formats.table import Table

# An operator waits for this, and the search seldom gains after a minute.
TIME_LIMIT = 60.0

VALVE_SHEET = Document("valve_sheet", "valves.html", "Valve turns")
TIMETABLES = Document("timetables", "timetables.html", "Water timetable")
WORKBOOK = Document("workbook", "schedule.xlsx", "Workbook", primary=False)
CALENDAR = Document("calendar", "timetables.ics", "Calendar of all zones", primary=False)
CALENDARS = Document("calendars", "calendars.zip", "A calendar for each zone", primary=False)


def ration(request: Request) -> Result:
    """Schedules the valves of tanks and zones, or of a design, and makes the layers and handouts."""
    from ..formats.rationing.places import places_of
    from ..formats.rationing.rota import Rota
    from ..formats.rationing.shifts import read_start
    from ..formats.rationing.sites import read_system
    from ..reports.rationing.styles import ration_styles
    from ..solver.rationing.explain import explain
    from ..solver.rationing.solve import solve_rationing
    from ..solver.rationing.timing import Timing

    settings, numbers = request.settings(RationSettings), request.settings(NumberSettings)
    solver, monitor = request.settings(SolverSettings, {"time_limit": TIME_LIMIT}), request.monitor
    start = read_start(settings)
    tables, settings = _site_tables(request, settings)
    system = read_system(tables, request.inputs.get("supply"), settings, monitor)
    began = time.perf_counter()
    solution = solve_rationing(system, solver, monitor.stage(0, 0.9))
    seconds = time.perf_counter() - began
    timing = Timing(solution.schedule)
    timing.warn_of_strain(monitor)
    rota = Rota(solution, timing, explain(solution), places_of(system, tables), start)
    files = _documents(rota, numbers, request)
    summary = {**rota.figures(), "solve_seconds": round(seconds, 3)}
    used = replace(settings, start=start.isoformat(" ", "minutes"))
    return Result(rota.layers, ration_styles(rota), files, summary, (used, solver, numbers))


def _site_tables(request: Request, settings: RationSettings) -> tuple[list[Table], RationSettings]:
    """The tables of tanks and zones, and the settings with a design's own allowance for losses."""
    from ..formats.rationing.from_design import design_losses, design_sites

    inputs = request.inputs
    sites, design = inputs.get("sites"), inputs.get("design")
    layers = design.tables if isinstance(design, StoredResult) else inputs
    if sites is not None and design is None and not any(name in inputs for name in ("nodes", "pipes", "tanks")):
        if sites.has("demand_lps") and not sites.has("kind"):
            raise InputError("Layer '{layer}' holds a design's nodes. Give it as a design instead.", layer=sites.name)
        return ([sites, inputs["zones"]] if "zones" in inputs else [sites]), settings
    if sites is None and "zones" not in inputs and "nodes" in layers and "pipes" in layers:
        designed = design.summary.get("settings", {}) if isinstance(design, StoredResult) else {}
        settings = design_losses(settings, designed, request.monitor)
        return design_sites(layers["nodes"], layers["pipes"], layers.get("tanks"), settings, request.monitor), settings
    raise InputError("Give either tanks and zones, or a design with its nodes, pipes and tanks.")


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
        "most fairly, then evens out the days, then fills the tanks.\n\n"
        "Give tanks and zones, each naming the tank that feeds it. Or give a design, and the source's reduced yield."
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
    ),
    settings=(
        *RationSettings.declared(),
        *SolverSettings.declared("solver"),
        replace(SolverSettings.declared("time_limit")[0], default=TIME_LIMIT),
        *NumberSettings.declared("digit_grouping"),
    ),
    layers=RATION_LAYERS,
    documents=(REPORT, VALVE_SHEET, TIMETABLES, WORKBOOK, CALENDAR, CALENDARS),
    figures=(
        STATUS,
        Figure("delivered_m3", float, "Delivered, m³"),
        BOUND,
        Figure("worst_share", float, "Worst share"),
        Figure("share_spread", float, "Spread of shares"),
    ),
    needs=("pulp", "scipy"),
)
