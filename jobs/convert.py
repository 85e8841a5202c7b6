"""One scheme file to another, from the command line."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..solver.layout.settings import RepairSettings
from ..solver.messages import InputError
from ..solver.network.settings import DesignSettings
from .exportscheme import EXPORT_SETTINGS, EXPORT_SUFFIXES, check_target, exported
from .importscheme import LAYERS, ImportSettings, imported, read_scheme, warn_of_idle_import_settings
from .job import Input, Job, Request, Result, StoredResult
from .preparenetwork import prepared
from .pricing import PRICE_INPUTS


def _filled(request: Request, tables: Mapping[str, Any], settings: Mapping[str, Any]) -> Request:
    """What the user gave goes before what the file holds."""
    return replace(request, inputs={**tables, **request.inputs}, stored={**settings, **request.stored})


def _run(request: Request) -> Result:
    from ..formats.design.catalogue import read_catalogue, read_tank_costs
    from ..formats.layout.network_output import network_layers

    source = request.inputs["input"]
    if isinstance(source, StoredResult):
        if not {"nodes", "pipes"} <= set(source.tables):
            raise InputError("'{file}' has no layers called nodes and pipes.", file=source.path)
        warn_of_idle_import_settings(request)
        filled = _filled(request, source.tables, source.summary.get("settings", {}))
        return exported(filled, source.summary.get("name", ""))
    suffix = check_target(request, (*EXPORT_SUFFIXES, ".gpkg"))
    scheme = read_scheme(request, source, one_source=suffix != ".gpkg" or request.settings(RepairSettings).open_loops)
    request = _filled(request, scheme.tables, scheme.settings)
    if suffix != ".gpkg":
        return exported(request, scheme.name)
    # Read now, so that a bad price is refused as a design would refuse it.
    read_catalogue(request.inputs.get("catalogue"))
    read_tank_costs(request.inputs.get("tank_costs"))
    layers = {layer.name: request.inputs[layer.name].typed_frame() for layer in LAYERS if layer.name in request.inputs}
    if request.settings(RepairSettings).open_loops:
        layers.update(network_layers(prepared(request)))
    return imported(scheme.name, layers, request.settings(DesignSettings))


JOB = Job(
    "",
    "convert",
    "Convert a scheme file",
    "Files",
    "Reads JalTantra XML or Excel, BRANCH, an EPANET .inp or an earlier result. Writes JalTantra XML (.xml), an "
    "EPANET model (.inp), or layers (.gpkg) to edit in QGIS and give to 'standpost design'. Warnings say what a "
    "format cannot hold.\n\n"
    "EPANET needs sized pipes, so for it a scheme that has no design yet is designed first.",
    _run,
    (
        Input("input", "result", "Scheme file or result", positional=True),
        Input("output", "target", "File to write", "Its name ends in .xml, .inp or .gpkg.", positional=True),
        *(replace(item, advanced=True) for item in PRICE_INPUTS),
    ),
    (*ImportSettings.declared(), *EXPORT_SETTINGS),
    LAYERS,
)
