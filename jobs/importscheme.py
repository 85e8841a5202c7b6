"""Another program's scheme file, as layers."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..formats.fields import FORMAT_VERSION
from ..formats.network_layers import CATALOGUE, NODES, PIPES, TANK_COSTS
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings, setting
from .job import Document, Figure, Input, Job, Request, Result

if TYPE_CHECKING:
    from pathlib import Path

    from pandas import DataFrame

    from ..formats.scheme_file import SchemeFile

# The price tables load too: a design made without them would have other prices.
LAYERS = (*(dataclasses.replace(layer, primary=True) for layer in (CATALOGUE, TANK_COSTS)), PIPES, NODES)
SETTINGS_FILE = Document("settings", "settings.json", "Settings of the scheme")


@dataclass(frozen=True)
class ImportSettings(Settings):
    """How another program's file is read."""

    subject = "Scheme file"

    keep_pipes: bool = setting(
        False,
        "Take an EPANET file's pipes as already laid",
        help="Its tanks, pumps and valves too. Else they are sized anew.",
        advanced=False,
    )
    source_id: str = setting(
        "", "Id of the source in an EPANET file", help="Where it has several reservoirs, tanks or inflows."
    )


def read_scheme(request: Request, path: Path, one_source: bool, keep_loops: bool = False) -> SchemeFile:
    """The scheme file, read by the request's `ImportSettings`. To be designed, it needs `one_source`.

    With `keep_loops`, an EPANET file that has loops is read with all its sources.
    """
    from ..formats.scheme_file import read_scheme_file

    settings = request.settings(ImportSettings)
    asked = {**request.stored, **request.given}
    choices = ("always" if asked.get("keep_loops") else "if any") * keep_loops, asked.get("friction", "")
    return read_scheme_file(path, request.monitor, settings.keep_pipes, settings.source_id, one_source, *choices)


def warn_of_idle_import_settings(request: Request) -> None:
    """For a run that was given layers, and no scheme file."""
    if request.settings(ImportSettings) != ImportSettings():
        request.monitor.warn(
            "keep_pipes and source_id are only for EPANET files. In layers, set the fields status and role."
        )


def imported(name: str, layers: Mapping[str, DataFrame], settings: DesignSettings) -> Result:
    """The result of an import: the layers with their styles, and the file's settings."""
    from ..formats.stored_settings import json_bytes
    from ..reports.design.styles import network_styles

    stored = {"format_version": FORMAT_VERSION, "settings": dataclasses.asdict(settings)}
    summary = {"name": name, "nodes": len(layers[NODES.name]), "length_m": layers[PIPES.name]["length_m"].sum()}
    return Result(layers, network_styles(layers), {SETTINGS_FILE.filename: json_bytes(stored)}, summary, (settings,))


def _run(request: Request) -> Result:
    scheme = read_scheme(request, request.inputs["scheme_file"], one_source=False)
    request.monitor.note("To design it, give these layers, both price tables and the settings file to the design tool.")
    layers = {name: table.frame.reset_index(drop=True) for name, table in scheme.tables.items()}
    return imported(scheme.name, layers, request.settings(DesignSettings, scheme.settings))


JOB = Job(
    "importscheme",
    "",
    "Import a scheme file",
    "Files",
    "Reads JalTantra XML or Excel, BRANCH, or an EPANET .inp into node and pipe layers, price tables and a settings "
    "file. A file with no map is drawn as a schematic.\n\n"
    "To design the scheme after editing it, give the nodes, pipes, catalogue, tank costs and settings file to the "
    "design tool (designnetwork): without the last three it uses its own prices and rules. That tool also takes the "
    "scheme file itself.",
    _run,
    (Input("scheme_file", "file", "Scheme file", "JalTantra XML or Excel, BRANCH, or EPANET .inp."),),
    ImportSettings.declared(),
    LAYERS,
    (SETTINGS_FILE,),
    (Figure("nodes", int, "Nodes"), Figure("length_m", float, "Length of pipe (m)")),
)
