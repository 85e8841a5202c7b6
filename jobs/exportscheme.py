"""Layers as a file for JalTantra or EPANET."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..formats.network_layers import NODES, PIPES, PUMPS, TANKS, VALVES
from ..solver.messages import InputError
from ..solver.milp.settings import SolverSettings
from ..solver.network.settings import DesignSettings
from .job import Input, Job, Request, Result
from .preparenetwork import NETWORK_SETTINGS, prepared
from .pricing import PRICE_INPUTS, price_tables

EXPORT_SUFFIXES = (".xml", ".inp")
EXPORT_SETTINGS = tuple(
    replace(setting, advanced=True)
    for setting in (*DesignSettings.declared(), *SolverSettings.declared(), *NETWORK_SETTINGS)
)
_WORKS = (TANKS, PUMPS, VALVES)


def check_target(request: Request, suffixes: tuple[str, ...]) -> str:
    """The target's suffix, which says its format."""
    target = request.inputs["output"]
    if target.suffix.lower() not in suffixes:
        raise InputError(
            "Cannot write '{file}'. End its name with one of: {suffixes}.",
            file=target.name,
            suffixes=", ".join(suffixes),
        )
    return target.suffix.lower()


def exported(request: Request, name: str) -> Result:
    """The request's layers as the one file that its output names."""
    target = request.inputs["output"]
    write = _jaltantra if check_target(request, EXPORT_SUFFIXES) == ".xml" else _epanet
    return Result(files={target.name: write(request, name or target.stem)})


def _jaltantra(request: Request, name: str) -> bytes:
    from ..formats.layout.network_output import network_layers
    from ..formats.schemes.jaltantra_writer import xml_bytes
    from ..solver.network.scheme import Scheme

    monitor, settings = request.monitor, request.settings(DesignSettings)
    sizes, tanks = request.inputs.get("catalogue"), request.inputs.get("tank_costs")
    mapped = prepared(request)
    if mapped.others or mapped.network.source.mains:
        raise InputError("A JalTantra file holds the scheme of one source. Select the nodes and pipes of one.")
    if sizes is None or (tanks is None and settings.tanks):
        monitor.warn("Not all prices were given, so built-in ones are written. They are only illustrative.")
    if not request.stored and not request.given:
        monitor.warn("No settings were given, so the default rules are written.")
    if _is_designed(request.inputs):
        monitor.warn("JalTantra's file holds what is to be designed, and not the sizes, tanks and pumps chosen here.")
    catalogue, tank_costs = price_tables(request, "hazen-williams")
    scheme = Scheme(mapped.network, catalogue, tank_costs if settings.tanks or tanks else (), settings)
    return xml_bytes(name, scheme, network_layers(mapped), monitor)


def _is_designed(tables: Mapping[str, Any]) -> bool:
    return any(tables[PIPES.name].texts("head_in"))


def _epanet(request: Request, name: str) -> bytes:
    from ..formats.epanet.built_reader import read_trees
    from ..formats.epanet.writer import steady_models, write
    from ..formats.loops.epanet import LoopedModel, is_looped, read_built_loops, with_implied_hours
    from ..solver.loops.settings import LoopSettings
    from ..solver.verification.as_designed import with_implied_settings
    from .designing import design_result, designer_for

    monitor = request.monitor
    if _is_designed(request.inputs):
        tables = {
            layer.name: request.inputs[layer.name] for layer in (NODES, PIPES, *_WORKS) if layer.name in request.inputs
        }
        settings = request.settings(DesignSettings, {"tanks": any(tables[NODES.name].texts("tank"))})
        known = {*request.stored, *request.given}
        if is_looped(tables[NODES.name]):
            looped = read_built_loops(name, tables, settings, LoopSettings())
            content = LoopedModel(looped if "supply_hours" in known else with_implied_hours(looped)).to_bytes()
        else:
            trees = [with_implied_settings(tree, known, monitor) for tree in read_trees(name, tables, settings)]
            content = write(steady_models(trees)).to_bytes()
    else:
        result = design_result(request, name, prepared(request), designer_for(request), {}, ())
        monitor.warn(
            "EPANET needs sized pipes, so the scheme was designed first. It costs {cost:,.2f}.",
            cost=result.summary["total_cost"],
        )
        content = result.file("network.inp")
    monitor.warn("An EPANET file holds the design at its peak flows, and no prices or rules.")
    return content


def _run(request: Request) -> Result:
    return exported(request, "")


JOB = Job(
    "exportscheme",
    "",
    "Export a scheme file",
    "Files",
    "Writes nodes and pipes as JalTantra XML or as an EPANET model, as the file's name ends in .xml or .inp. "
    "Warnings say what the format cannot hold.\n\n"
    "For JalTantra, give the price tables and the settings file too. For EPANET, give a design's tanks, pumps and "
    "valves too; a network that has no design yet is designed first.",
    _run,
    (
        Input("nodes", "points", NODES.title, layer=NODES),
        Input("pipes", "lines", PIPES.title, layer=PIPES),
        *PRICE_INPUTS,
        *(Input(layer.name, "points", layer.title, "Of a design.", optional=True, layer=layer) for layer in _WORKS),
        Input("output", "target", "Scheme file", "A name that ends in .xml or .inp."),
    ),
    # TANKS and PUMPS are layers here, so those two switches come from the settings file alone.
    tuple(setting for setting in EXPORT_SETTINGS if setting.name not in (TANKS.name, PUMPS.name)),
)
