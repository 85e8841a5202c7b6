"""Snap, split and orient drawn pipes, and give their nodes elevations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..formats.layout.route_layers import REPAIRS, SOURCE
from ..formats.network_layers import NODES, PIPES
from ..solver.layout.settings import RepairSettings
from .job import Figure, Input, Job, Request, Result

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork

NETWORK_INPUTS = (
    Input("nodes", "points", "Nodes", "With demand_lps, and elevation unless there is a DEM.", layer=NODES),
    Input("pipes", "lines", "Pipes", "As drawn, or with from_node and to_node.", layer=PIPES),
    Input(
        "source",
        "points",
        "Source",
        "A point for each tree; the nearest node is its source. Else sources are the nodes whose role is source.",
        optional=True,
        layer=SOURCE,
    ),
    Input("dem", "raster", "DEM", "Gives blank elevations, and the ground along the pipes.", optional=True),
)
NETWORK_SETTINGS = RepairSettings.declared()
LENGTH = Figure("length_m", float, "Length of pipe (m)")


def prepared(request: Request) -> MappedNetwork:
    """The request's nodes and pipes, repaired into a tree with elevations."""
    from ..formats.layout.network_input import read_network

    inputs, settings = request.inputs, request.settings(RepairSettings)
    return read_network(
        inputs["nodes"], inputs["pipes"], inputs.get("source"), inputs.get("dem"), settings, request.monitor
    )


def _run(request: Request) -> Result:
    from ..formats.layout.network_output import network_layers, repairs_layer
    from ..reports.design.styles import network_styles

    mapped = prepared(request)
    layers = {**network_layers(mapped), REPAIRS.name: repairs_layer(mapped)}
    summary = {
        "nodes": len(layers[NODES.name]),
        "length_m": float(layers[PIPES.name]["length_m"].sum()),
        "repairs": len(mapped.repairs),
    }
    return Result(layers, network_styles(layers), summary=summary, settings=(request.settings(RepairSettings),))


JOB = Job(
    "preparenetwork",
    "prepare",
    "Prepare a drawn network",
    "Design",
    "Turns nodes and pipes, as people draw them, into a tree for each source. It snaps near misses, splits "
    "pipes where a branch leaves them, takes multi-part lines apart, drops repeated vertices and turns each pipe to "
    "run from the source. The Repairs layer shows each change. Your layers are not changed.\n\n"
    "A network with loops is refused, with the pipes of each loop named, unless 'Open loops' is on.",
    _run,
    NETWORK_INPUTS,
    NETWORK_SETTINGS,
    (PIPES, NODES, REPAIRS),
    figures=(Figure("nodes", int, "Nodes"), LENGTH, Figure("repairs", int, "Repairs")),
)
