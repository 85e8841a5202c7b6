"""What the jobs that design a scheme have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..formats.network_layers import DESIGN_LAYERS
from ..formats.settlements.layers import CONNECTIONS, DESIGNED_STANDPOSTS, SERVED_BUILDINGS, SERVED_VILLAGES, WALKS
from ..formats.translation import sentences
from ..reports.pages.report_settings import ReportSettings
from ..solver.bill_settings import BillSettings
from ..solver.chlorine import ChlorineSettings
from ..solver.layout.demand import DemandSettings
from ..solver.levels.settings import LevelSettings
from ..solver.messages import InputError
from ..solver.milp.settings import SolverSettings
from ..solver.network.settings import DesignSettings
from ..solver.running import RunningSettings
from ..solver.settings import Settings
from .job import BOUND, REPORT, STATUS, TOTAL_COST, Document, Figure, Input, Request, Result
from .levelling import LEVELS, with_levels, with_surveyed_length
from .pricing import PRICE_INPUTS, price_tables

if TYPE_CHECKING:
    from ..formats.design.tables import DesignTables
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.settlements.served import WhoIsServed
    from ..solver.network.forest import SourceScheme
    from ..solver.network.pricing import Designer
    from ..solver.network.scheme import Node
    from ..solver.network.solve import Designed

POWER_LINES = Input(
    "power_lines",
    "lines",
    "Power lines",
    "Each pumping station on the grid pays for a line to the nearest. Without them, the grid is everywhere.",
    optional=True,
    advanced=True,
)
DESIGN_SETTINGS = (
    *DesignSettings.declared(),
    *RunningSettings.declared(),
    *ChlorineSettings.declared(),
    *SolverSettings.declared(),
    *ReportSettings.declared(),
)
DESIGN_DOCUMENTS = (
    REPORT,
    Document("workbook", "quantities.xlsx", "Bill of quantities", primary=False),
    Document("epanet", "network.inp", "EPANET model", primary=False),
    Document("lp", "model.lp", "The ILP as an LP file", primary=False, on_request=True),
    Document("mps", "model.mps", "The ILP as an MPS file", primary=False, on_request=True),
)
# From the bottom of the map to the top.
RESULT_LAYERS = (SERVED_VILLAGES, WALKS, SERVED_BUILDINGS, *DESIGN_LAYERS, CONNECTIONS, DESIGNED_STANDPOSTS)
DESIGN_FIGURES = (
    STATUS,
    TOTAL_COST,
    BOUND,
    Figure("capital_cost", float, "Capital cost"),
    Figure("annual_cost", float, "Annual cost"),
    Figure("tariff_m3", float, "Tariff per m³"),
)


def designer_for(request: Request, base: Mapping[str, Any] | None = None) -> Designer:
    from ..solver.network.pricing import Designer
    from ..solver.network.roughness import sizes_for_friction

    request = request.matched(PRICE_INPUTS)
    # Read now, so that a bad value is found before the wait.
    for group in (ReportSettings, RunningSettings, ChlorineSettings):
        request.settings(group, base)
    settings, given = request.settings(DesignSettings, base), request.inputs.get("catalogue")
    # The built-in sizes lose their C without a word.
    monitor = request.monitor.quiet() if given is None else request.monitor
    catalogue, tank_costs = price_tables(request, settings.friction, base)
    return Designer(
        sizes_for_friction(catalogue, settings, monitor),
        tank_costs,
        replace(settings, rules=_rules(request, base or {})),
        request.settings(SolverSettings, base),
    )


def _rules(request: Request, base: Mapping[str, Any]) -> str:
    """practical or free. auto stands for the rules of the file or result that is designed, and else for practical."""
    from ..formats.layout.earlier_input import is_first_release

    for settings in (request.given, request.stored, base):
        if settings.get("rules", "auto") != "auto":
            return str(settings["rules"])
    nodes, pipes = request.inputs.get("nodes"), request.inputs.get("pipes")
    if nodes is None or pipes is None or not is_first_release(nodes, pipes):
        return "practical"
    request.monitor.warn(
        "These layers were written by release 1, so the free rules are used. For a design to build, set the design "
        "rules to practical."
    )
    return "free"


def design_result(
    request: Request,
    name: str,
    mapped: MappedNetwork,
    designer: Designer,
    summary: Mapping[str, Any],
    settings: tuple[Settings, ...],
    designed: Designed | Sequence[SourceScheme] | None = None,
    coverage: WhoIsServed | None = None,
) -> Result:
    """Designs the network, unless it is `designed`, and audits it.

    `summary` and `settings` are of the steps before, and so is the `coverage` of a plan from buildings.
    """
    from ..formats.design.catalogue import check_prices
    from ..formats.design.forest import forest_tables
    from ..formats.epanet.writer import inp_bytes
    from ..formats.settlements.served import with_taps
    from ..solver.network.forest import ForestDesigner, SourceScheme, warn_of_forest
    from ..solver.network.roughness import check_roughness
    from ..solver.network.rules.taps import check_rules

    monitor = request.monitor
    check_roughness([link for tree in mapped.trees for link in tree.links], designer.settings)
    if any(node.outlet.kind for tree in mapped.trees for node in tree.nodes):
        check_rules(designer.settings)
    mapped, survey = with_levels(request, mapped, designer)
    monitor.note("Sizing pipes, tanks and pumps.")
    designed = designed or ForestDesigner(designer).design(mapped.trees, mapped.terrain, monitor.stage(0, 0.9))
    schemes = designed if isinstance(designed, Sequence) else [SourceScheme(designed)]
    tables = forest_tables(name, schemes, designer.settings, mapped.frame, mapped.terrain, mapped.unused)
    tables = with_taps(tables, coverage, mapped.frame, monitor)
    illustrative = check_prices([scheme.tree for scheme in schemes], monitor)
    warn_of_forest(schemes, designer.settings, monitor)
    tables = replace(tables, summary={**tables.summary, "prices_illustrative": illustrative, **survey, **summary})
    models = {
        "network.inp": partial(inp_bytes, tables),
        "model.lp": partial(_model, schemes, "lp"),
        "model.mps": partial(_model, schemes, "mps"),
    }
    villages = [node for tree in mapped.trees for node in tree.nodes[1:]]
    return tabled_result(request, tables, villages, designer, settings, models)


def tabled_result(
    request: Request,
    tables: DesignTables,
    villages: Sequence[Node],
    designer: Designer,
    settings: tuple[Settings, ...],
    models: Mapping[str, Callable[[], bytes]],
) -> Result:
    """An audited design with its styles, report and workbook. `models` make its other files, by name."""
    from ..formats.design.annual import with_annual_cost
    from ..formats.design.catalogue import warn_of_rupees
    from ..formats.rationing.node_rules import with_node_rules
    from ..reports.design.demand_basis import demand_basis
    from ..reports.design.report import design_report
    from ..reports.design.styles import design_styles
    from ..reports.design.workbook import design_workbook
    from ..reports.pages.sheets import can_write_workbooks

    monitor = request.monitor
    # A route's demand settings come with it; a network's, only from an earlier result or a settings file.
    demand = next((group for group in settings if isinstance(group, DemandSettings)), None)
    if demand is None and any(item.name in {**request.stored, **request.given} for item in DemandSettings.declared()):
        demand = request.settings(DemandSettings)
        settings = (demand, *settings)
    tables = replace(tables, summary={"demand_basis": demand_basis(villages, demand), **tables.summary})
    running, chlorine = request.settings(RunningSettings), request.settings(ChlorineSettings)
    tables = with_annual_cost(tables, running, chlorine, (demand or DemandSettings()).losses)
    used = (*settings, designer.settings, running, chlorine, designer.solver, request.settings(ReportSettings))
    tables = with_surveyed_length(replace(tables, running=running))
    # The bill's rates come with a price book, and are kept for the tender.
    if any(item.name in {**request.stored, **request.given} for item in BillSettings.declared()):
        used += (request.settings(BillSettings),)
    if request.inputs.get(LEVELS.name) is not None:
        used += (request.settings(LevelSettings),)
    currency, prices = request.settings(ReportSettings).currency, (designer.catalogue, designer.tank_costs)
    warn_of_rupees(currency, designer.settings.exchange_rate, (designer.settings, running), prices, monitor)
    workbook = can_write_workbooks(monitor)
    report, warnings = request.settings(ReportSettings), sentences(monitor.warnings)
    files: dict[str, Callable[[], bytes]] = {"report.html": partial(design_report, tables, report, warnings), **models}
    if workbook:
        files["quantities.xlsx"] = partial(design_workbook, tables, report, warnings)
    nodes = with_node_rules(tables.layers["nodes"], request.inputs)
    return Result({**tables.layers, "nodes": nodes}, design_styles(tables.layers), files, tables.summary, used)


def _model(schemes: Sequence[SourceScheme], kind: str) -> bytes:
    from ..solver.milp.interface import model_file
    from ..solver.network.ilp import method as free
    from ..solver.network.practical.ilp import method as practical

    if len(schemes) > 1:
        raise InputError("Each source's scheme has its own ILP. To save one as an LP or MPS file, design it by itself.")
    designed = schemes[0].tree
    if designed.found:
        return model_file(practical.build_problem(designed.found.model, designed.found.selection), kind)
    # A practical design with no model of its own was made under the free rules, as a last resort.
    scheme = designed.scheme
    return model_file(free.build_problem(replace(scheme, settings=replace(scheme.settings, rules="free"))), kind)
