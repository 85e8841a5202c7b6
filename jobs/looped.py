"""The steps of designing and of checking a looped network, which `designnetwork` and `verifydesign` turn to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from ..reports.pages.report_settings import NumberSettings
from ..solver.layout.settings import RepairSettings
from ..solver.loops.settings import LoopSettings
from ..solver.messages import InputError, Message
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from .designing import tabled_result
from .job import REPORT, Request, Result
from .levelling import with_levels

if TYPE_CHECKING:
    from ..formats.design.tables import DesignTables
    from ..formats.layout.network_input import MappedLoops
    from ..solver.monitor import Monitor
    from ..solver.network.pricing import Designer

_PANEL_EFFORT = 0.05


def _designed(
    name: str, mapped: MappedLoops, designer: Designer, loops: LoopSettings, with_benefit: bool, monitor: Monitor
) -> DesignTables:
    """Designs and audits the network."""
    from ..formats.design.catalogue import check_pipe_prices, warn_of_built_in_prices
    from ..formats.loops.audit import Claim, audit_loops
    from ..formats.loops.result import looped_tables
    from ..solver.loops.benefit import loop_benefit
    from ..solver.loops.cautions import warn_of_looped_design
    from ..solver.loops.ground import with_ground
    from ..solver.loops.scheme import LoopedScheme
    from ..solver.loops.solve import design_loops

    network = with_ground(mapped.network, mapped.terrain, monitor)
    design = design_loops(scheme := LoopedScheme(network, designer.catalogue, designer.settings, loops), monitor)
    tables = looped_tables(name, design, mapped.frame, designer.tank_costs)
    ids, claims = [node.id for node in network.nodes], []
    for found in design.cases[1:]:
        flows = {link.id: (ids[link.start], flow) for link, flow in zip(network.links, found.flows.tolist())}
        claims.append(Claim(found.case.kind, scheme.place_id(found.case), dict(zip(ids, found.heads.tolist())), flows))
    audit_loops(tables, claims)
    illustrative = check_pipe_prices(scheme.catalogue, designer.settings.exchange_rate, monitor)
    if design.pumps and not illustrative:
        warn_of_built_in_prices({"station_cost": True, "wages": design.costs["pump_wages"]}, designer.settings, monitor)
    warn_of_looped_design(design, monitor)
    benefit = {"loop_benefit": asdict(loop_benefit(design, monitor.quiet()))} if with_benefit else {}
    return replace(tables, summary={**tables.summary, "prices_illustrative": illustrative, **benefit})


def looped_result(
    request: Request,
    name: str,
    mapped: MappedLoops,
    designer: Designer,
    settings: tuple[Settings, ...],
    with_benefit: bool = False,
) -> Result:
    """The design with its styles and documents. `settings` are those of the steps before."""
    if any(node.outlet.kind for node in mapped.network.nodes):
        request.monitor.warn(
            "A looped design takes standposts and houses as steady demands, and does not price them. Its small pipes "
            "may be too narrow for taps that open at the same time."
        )
    from ..formats.loops.epanet import looped_inp_bytes

    known = [site.id for site in mapped.network.nodes if site.source]
    if known or designer.settings.power != "grid" or "power_lines" in request.inputs:
        request.monitor.warn(
            "A looped design checks no yield, prices no source, and takes grid power with no cost of connection. "
            "What was given on these is not used."
        )
        designer = designer.variant("", replace(designer.settings, power="grid"))
    mapped, survey = with_levels(request, mapped, designer)
    request.monitor.note("Sizing the pipes of a looped network.")
    loops = replace(request.settings(LoopSettings), keep_loops=True)
    tables = _designed(name, mapped, designer, loops, with_benefit, request.monitor.stage(0, 0.9))
    tables = replace(tables, summary={**tables.summary, **survey})
    models: dict[str, Callable[[], bytes]] = {
        "network.inp": partial(looped_inp_bytes, tables),
        "model.lp": _no_model,
        "model.mps": _no_model,
    }
    villages = [site for node, site in enumerate(mapped.network.nodes) if node not in mapped.network.sources]
    return tabled_result(request, tables, villages, designer, (*settings, loops), models)


def closed_loops(request: Request, designer: Designer, settings: tuple[Settings, ...]) -> Result:
    """For the panel: a route with pipes that may fail, designed quickly. The summary gains `loop_benefit`."""
    from ..formats.layout.network_input import MappedLoops, read_looped_network

    if designer.settings.tanks or designer.settings.pumps:
        raise InputError(
            "A looped network gets no new tank or pump, so its cost would leave them out. Under Settings, turn off "
            "'Place storage tanks' and 'Place pumps where they are needed or pay'. Or undo the loop."
        )
    inputs, monitor, repair = request.inputs, request.monitor, request.settings(RepairSettings)
    layers = (inputs["nodes"], inputs["pipes"], None, inputs.get("dem"))
    mapped = cast(MappedLoops, read_looped_network(*layers, repair, monitor.stage(0, 0.1)))
    quick = replace(request, stored={"loop_effort": _PANEL_EFFORT, **request.stored}, monitor=monitor.stage(0.1, 1))
    return looped_result(quick, "", mapped, designer, settings, with_benefit=True)


def _no_model() -> bytes:
    raise InputError("A looped network has no ILP to write. Do not ask for the LP or MPS file.")


def verified_loops(
    request: Request, name: str, tables: Mapping[str, Any], known: Mapping[str, Any], saved: bytes | None
) -> Result:
    """Runs each load case in EPANET. `known` are the design's settings, as far as they are at hand."""
    from ..formats.design.catalogue import read_catalogue
    from ..formats.loops.epanet import read_built_loops, with_implied_hours
    from ..formats.loops.verification import verify_loops
    from ..reports.verification.loops import loop_finding_layers, loop_finding_summary, loop_report_bytes
    from ..reports.verification.result import finding_styles
    from ..solver.verification.as_designed import with_true_bores

    stored = Request({}, stored=known)
    built = read_built_loops(name, tables, stored.settings(DesignSettings), stored.settings(LoopSettings))
    if "supply_hours" not in known:
        built = with_implied_hours(built)
    if len(built.cases) > 1 and "fire_pressure" not in known:
        request.monitor.warn(
            "The design's settings were not given, so fires and outages are checked against the default pressures."
        )
    sizes = tables.get("catalogue")
    catalogue = read_catalogue(sizes if sizes and len(sizes) else None, None)
    built = replace(built, mains=with_true_bores(built, catalogue).mains)
    found = verify_loops(built, request.monitor, saved)
    layers = loop_finding_layers(found, *(getattr(tables[key].frame, "crs", None) for key in ("nodes", "pipes")))
    summary, numbers = loop_finding_summary(found), request.settings(NumberSettings, known)
    files = {REPORT.filename: loop_report_bytes(found, layers, summary, request.monitor.warnings, numbers)}
    failure = Message("The design fails its check in EPANET. {faults}", faults=found.faults) if found.faults else None
    return Result(layers, finding_styles(), files, summary, (), failure)
