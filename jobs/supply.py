"""Supply planning in full, for the command. The three algorithms are this job with fewer questions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..formats.supply.layers import LINK_INPUT, PERIOD_INPUT, SCENARIO_INPUT, SITE_INPUT, SIZE_INPUT, SUPPLY_LAYERS
from ..reports.pages.report_settings import NumberSettings
from ..solver.layout.settings import TerrainSettings
from ..solver.milp.settings import SolverSettings
from ..solver.supply.settings import SupplySettings, SweepSettings
from .job import BOUND, REPORT, STATUS, TOTAL_COST, Document, Figure, Input, Job, Request, Result

SITES = Input("sites", "table", "Sites", "Points, polygons or a table, with id and kind.", layer=SITE_INPUT)
ZONES = Input(
    "zones",
    "table",
    "Zones, if they are in a layer of their own",
    optional=True,
    layer=replace(SITE_INPUT, name="zones"),
)
LINKS = Input("links", "table", "Links", "Without them, links are made from the map.", optional=True, layer=LINK_INPUT)
PERIODS = Input("periods", "table", "Periods", "Values that change by period.", optional=True, layer=PERIOD_INPUT)
SIZES = Input("sizes", "table", "Sizes and modules", optional=True, layer=SIZE_INPUT)
SCENARIOS = Input(
    "scenarios",
    "table",
    "Scenarios",
    "Dry and wet years, with their probabilities.",
    optional=True,
    layer=SCENARIO_INPUT,
)
MAP = (Input("roads", "lines", "Roads", optional=True), Input("dem", "raster", "DEM", optional=True))

SAVING = (Figure("today_cost", float, "Cost with today's suppliers"), Figure("saving", float, "Saving"))
SHORTAGE = Figure("shortage_m3", float, "Shortage, m³")
COSTS = (STATUS, TOTAL_COST, Figure("costs_are_for", str, "Costs are for"), BOUND)
ALTERNATIVES = (
    Figure("no_build_cost", float, "Cost if nothing is built"),
    Figure("no_build_shortage_m3", float, "Shortage if nothing is built, m³"),
    Figure("mean_plan_cost", float, "Cost if built for the mean"),
    Figure("mean_plan_shortage_m3", float, "Shortage if built for the mean, m³"),
)
WORKBOOK = Document("workbook", "plan.xlsx", "Workbook", primary=False)

_ALWAYS = ("period_length", "start_date", "share_shortage", "discount", "discount_rate", "show_scenario", "good_enough")
_FROM_THE_MAP = ("nearest", "price_links", "carry_cost", "energy_cost", "pump_efficiency")


def supply(request: Request, defaults: dict[str, Any] | None = None) -> Result:
    """Plans supply, and makes the layers and the report."""
    from ..formats.supply.results import summary
    from ..formats.supply.running import run_supply
    from ..formats.supply.timeline import STEPS
    from ..formats.table_writer import csv_bytes
    from ..formats.translation import tr
    from ..reports.pages.sheets import can_write_workbooks
    from ..reports.supply.report import Report
    from ..reports.supply.styles import supply_styles
    from ..reports.supply.workbook import supply_workbook

    settings, solver = request.settings(SupplySettings, defaults), request.settings(SolverSettings)
    what_if, terrain = request.settings(SweepSettings), request.settings(TerrainSettings)
    numbers, monitor = request.settings(NumberSettings), request.monitor
    is_length_given = "period_length" in {**request.stored, **request.given}
    result = run_supply(request.inputs, settings, solver, what_if, terrain.dem_unit, is_length_given, monitor)
    has_workbook = can_write_workbooks(monitor)
    warnings = [warning.text(tr) for warning in (result.failure, *monitor.warnings) if warning]
    files: dict[str, Callable[[], bytes]] = {
        REPORT.filename: Report(result.study, result.timeline, result.layers, result.sweep, numbers, warnings).page
    }
    if has_workbook:
        files[WORKBOOK.filename] = partial(supply_workbook, result.study, result.timeline, numbers, warnings)
    if result.sweep:
        files["sweep.csv"] = partial(csv_bytes, result.layers["sweep"])
    if result.timeline.length in STEPS:
        settings = replace(settings, period_length=result.timeline.length)
    used = (settings, solver, what_if, terrain, numbers)
    figures = summary(result.study, result.timeline)
    styles = supply_styles(result.layers, result.study.plan.scenarios[result.study.shown].name)
    return Result(result.layers, styles, files, figures, used, result.failure)


JOB = Job(
    algorithm="",
    command="supply",
    title="Plan supply",
    group="Supply",
    help=(
        "Finds which sources, plants and reservoirs should serve which zones, period by period, at minimum cost. "
        "Volumes are m³ a period."
    ),
    run=supply,
    inputs=(SITES, ZONES, LINKS, PERIODS, SIZES, *MAP, SCENARIOS),
    settings=tuple(
        setting
        for group in (SupplySettings, SweepSettings, TerrainSettings, SolverSettings, NumberSettings)
        for setting in group.declared()
    ),
    layers=SUPPLY_LAYERS,
    documents=(REPORT, WORKBOOK),
    figures=(*COSTS, SHORTAGE, *SAVING, *ALTERNATIVES),
    needs=("pulp", "scipy"),
)


def algorithm(settings: Sequence[str], defaults: dict[str, Any], **details: Any) -> Job:
    """The job with only these of the supply settings, beside those that all ask for, and its own defaults."""
    others = {setting.name for setting in SupplySettings.declared()} - {*settings, *_ALWAYS, *_FROM_THE_MAP}
    asked = tuple(
        replace(setting, default=defaults.get(setting.name, setting.default))
        for setting in JOB.settings
        if setting.name not in others
    )
    return replace(JOB, command="", run=partial(supply, defaults=defaults), settings=asked, **details)
