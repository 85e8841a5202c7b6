"""Pipes, tanks and pumps at least cost, on a given route."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..solver.layout.settings import RepairSettings
from ..solver.levels.settings import LevelSettings
from ..solver.loops.settings import LoopSettings
from ..solver.messages import InputError
from ..solver.prices import overlaid
from .designing import (
    DESIGN_DOCUMENTS,
    DESIGN_FIGURES,
    DESIGN_SETTINGS,
    POWER_LINES,
    RESULT_LAYERS,
    design_result,
    designer_for,
)
from .importscheme import ImportSettings, read_scheme, warn_of_idle_import_settings
from .job import Input, Job, Request, Result, StoredResult
from .levelling import LEVELS
from .looped import looped_result
from .preparenetwork import NETWORK_INPUTS, NETWORK_SETTINGS
from .pricing import BOOK_SETTINGS, PRICE_BOOK, PRICE_INPUTS, with_price_book

_TABLES = ("nodes", "pipes", "catalogue", "tank_costs")


def _run(request: Request) -> Result:
    from ..formats.layout.network_input import MappedLoops, read_looped_network, read_network
    from ..formats.settlements.served import WhoIsServed

    # A scheme file is no drawing, so a loop in it is no slip.
    as_it_is = not isinstance(request.inputs.get("scheme_file"), (StoredResult, type(None)))
    name, request = _with_scheme_file(request)
    designer = designer_for(request)
    repair = request.settings(RepairSettings)
    if repair.open_loops and request.given.get("keep_loops"):
        raise InputError("Loops cannot be both kept and opened. Turn off keep_loops or open_loops.")
    keep = (as_it_is or request.settings(LoopSettings).keep_loops) and not repair.open_loops
    layers = request.inputs.get("source"), request.inputs.get("dem")
    read = read_looped_network if keep else read_network
    mapped = read(request.inputs["nodes"], request.inputs["pipes"], *layers, repair, request.monitor.stage(0, 0.1))
    request = replace(request, monitor=request.monitor.stage(0.1, 1))
    if isinstance(mapped, MappedLoops):
        return looped_result(request, name, mapped, designer, (repair,))
    mapped = mapped.with_power_lines(request.inputs.get(POWER_LINES.name))
    if any(any(n.fire_flow for n in tree.nodes) or any(k.outage for k in tree.links) for tree in mapped.trees):
        request.monitor.warn(
            "The fields fire_lps and outage are not used, so this design may fail in a fire or an outage. To design "
            "for them, turn on 'Keep the loops' (--keep-loops)."
        )
    earlier = request.inputs.get("scheme_file")
    coverage = WhoIsServed.stored(earlier.tables, earlier.summary) if isinstance(earlier, StoredResult) else None
    return design_result(request, name, mapped, designer, {}, (repair,), coverage=coverage)


def _with_scheme_file(request: Request) -> tuple[str, Request]:
    """The scheme's name, and the request with what a scheme file or an earlier result holds filled in."""
    source = request.inputs.get("scheme_file")
    if [name in request.inputs for name in ("nodes", "pipes")] != [source is None] * 2:
        raise InputError("Give either a scheme file, or both nodes and pipes.")
    if source is None or isinstance(source, StoredResult):
        warn_of_idle_import_settings(request)
    if source is None:
        return "", with_price_book(request)
    tables: dict[str, Any]
    if isinstance(source, StoredResult):
        if not {"nodes", "pipes"} <= set(source.tables):
            raise InputError("'{file}' has no layers called nodes and pipes.", file=source.path)
        name, settings = source.summary.get("name", ""), source.summary.get("settings", {})
        tables = {key: source.tables.get(key) for key in _TABLES}
    else:
        scheme = read_scheme(
            request, source, one_source=True, keep_loops=not request.settings(RepairSettings).open_loops
        )
        name, settings, tables = scheme.name, scheme.settings, {key: getattr(scheme, key) for key in _TABLES}
    inputs = {key: table for key, table in tables.items() if table is not None}
    request = with_price_book(request, settings)
    stored = overlaid([item for item in BOOK_SETTINGS if item.name in settings], (settings, request.stored), {})
    return name, replace(request, inputs={**inputs, **request.inputs}, stored=stored, origin={"settings": settings})


_SCHEME_FILE = Input(
    "scheme_file",
    "file",
    "Scheme file, in place of nodes and pipes",
    "JalTantra, BRANCH or EPANET. It brings its own prices and settings.",
    optional=True,
    only="qgis",
)

JOB = Job(
    "designnetwork",
    "design",
    "Design a network",
    "Design",
    "Finds the cheapest pipes, tanks and pumps for a branched network whose route is settled. Give nodes and pipes, or "
    "a JalTantra, BRANCH or EPANET file. Each tree has a node whose role is source, and villages have demand_lps.\n\n"
    "With a DEM, pressure is held along every pipe, not only at the nodes. The status is optimal when the cost is "
    "proved to be the minimum; otherwise it is feasible, and no design can cost less than the bound.\n\n"
    "A scheme file with loops is designed as it is; a drawn network needs 'Keep the loops'. Then only the pipes are "
    "sized, from one or several sources, for any fire flows (fire_lps) and pipes out of service (outage).\n\n"
    "The nodes and pipes of a result can be edited and designed again.",
    _run,
    (
        *(replace(item, optional=True) for item in NETWORK_INPUTS),
        PRICE_BOOK,
        *PRICE_INPUTS,
        POWER_LINES,
        LEVELS,
        _SCHEME_FILE,
        replace(
            _SCHEME_FILE,
            kind="result",
            help="JalTantra, BRANCH, EPANET, or an earlier result. It brings its own prices and settings.",
            positional=True,
            only="command",
        ),
    ),
    (
        *DESIGN_SETTINGS,
        *NETWORK_SETTINGS,
        *LoopSettings.declared(),
        *LevelSettings.declared(),
        *(replace(item, advanced=True) for item in ImportSettings.declared()),
    ),
    RESULT_LAYERS,
    DESIGN_DOCUMENTS,
    DESIGN_FIGURES,
)
