"""What the jobs that design a scheme have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..formats.network_layers import CATALOGUE, TANK_COSTS
from ..reports.pages.report_settings import ReportSettings
from ..solver.layout.demand import DemandSettings
from ..solver.milp.settings import SolverSettings
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from .job import BOUND, REPORT, STATUS, TOTAL_COST, Document, Input, Request, Result

if TYPE_CHECKING:
    from ..formats.design.tables import DesignTables
    from ..formats.layout.network_input import MappedNetwork
    from ..solver.network.pricing import Designer
    from ..solver.network.scheme import Node
    from ..solver.network.solve import Designed

_ILLUSTRATIVE = "Without one, a built-in table with illustrative prices in rupees is used."
PRICE_INPUTS = (
    Input("catalogue", "table", "Pipe catalogue", _ILLUSTRATIVE, optional=True, layer=CATALOGUE),
    Input("tank_costs", "table", "Tank costs", _ILLUSTRATIVE, optional=True, advanced=True, layer=TANK_COSTS),
)
DESIGN_SETTINGS = (*DesignSettings.declared(), *SolverSettings.declared(), *ReportSettings.declared())
DESIGN_DOCUMENTS = (
    REPORT,
    Document("workbook", "quantities.xlsx", "Bill of quantities", primary=False),
    Document("epanet", "network.inp", "EPANET model", primary=False),
    Document("lp", "model.lp", "The ILP as an LP file", primary=False, on_request=True),
    Document("mps", "model.mps", "The ILP as an MPS file", primary=False, on_request=True),
)
DESIGN_FIGURES = (STATUS, TOTAL_COST, BOUND)


def designer_for(request: Request, base: Mapping[str, Any] | None = None) -> Designer:
    from ..formats.design.catalogue import read_catalogue, read_tank_costs
    from ..solver.network.pricing import Designer
    from ..solver.network.roughness import sizes_for_friction

    request = request.matched(PRICE_INPUTS)
    # Read now, so that a bad value is found before the wait.
    request.settings(ReportSettings, base)
    settings, given = request.settings(DesignSettings, base), request.inputs.get("catalogue")
    # The built-in sizes lose their C without a word.
    monitor = request.monitor.quiet() if given is None else request.monitor
    return Designer(
        sizes_for_friction(read_catalogue(given, settings.friction), settings, monitor),
        read_tank_costs(request.inputs.get("tank_costs")),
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
    designed: Designed | None = None,
) -> Result:
    """Designs the network, unless it is `designed`, and audits it. `summary` and `settings` are of the steps before."""
    from ..formats.design.audit import audit
    from ..formats.design.catalogue import check_prices
    from ..formats.design.result import design_tables
    from ..formats.epanet.writer import inp_bytes
    from ..solver.network.cautions import warn_of_design
    from ..solver.network.roughness import check_roughness

    monitor = request.monitor
    check_roughness(mapped.network.links, designer.settings)
    monitor.note("Sizing pipes, tanks and pumps.")
    designed = designed or designer.design(mapped.network, mapped.terrain, monitor.stage(0, 0.9))
    tables = design_tables(name, designed, mapped.frame, mapped.terrain)
    audit(tables)
    illustrative = check_prices(designed, monitor)
    warn_of_design(designed, monitor)
    tables = replace(tables, summary={**tables.summary, "prices_illustrative": illustrative, **summary})
    models = {
        "network.inp": partial(inp_bytes, tables),
        "model.lp": partial(_model, designed, "lp"),
        "model.mps": partial(_model, designed, "mps"),
    }
    return tabled_result(request, tables, mapped.network.nodes[1:], designer, settings, models)


def tabled_result(
    request: Request,
    tables: DesignTables,
    villages: Sequence[Node],
    designer: Designer,
    settings: tuple[Settings, ...],
    models: Mapping[str, Callable[[], bytes]],
) -> Result:
    """An audited design with its styles, report and workbook. `models` make its other files, by name."""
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
    workbook = can_write_workbooks(monitor)
    report, warnings = request.settings(ReportSettings), list(dict.fromkeys(map(str, monitor.warnings)))
    files: dict[str, Callable[[], bytes]] = {"report.html": partial(design_report, tables, report, warnings), **models}
    if workbook:
        files["quantities.xlsx"] = partial(design_workbook, tables, report, warnings)
    used = (*settings, designer.settings, designer.solver, report)
    nodes = with_node_rules(tables.layers["nodes"], request.inputs)
    return Result({**tables.layers, "nodes": nodes}, design_styles(tables.layers), files, tables.summary, used)


def _model(designed: Designed, kind: str) -> bytes:
    from ..solver.milp.interface import model_file
    from ..solver.network.ilp import method as free
    from ..solver.network.practical.ilp import method as practical

    if designed.found:
        return model_file(practical.build_problem(designed.found.model, designed.found.selection), kind)
    # A practical design with no model of its own was made under the free rules, as a last resort.
    scheme = designed.scheme
    return model_file(free.build_problem(replace(scheme, settings=replace(scheme.settings, rules="free"))), kind)
