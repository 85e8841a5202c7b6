"""Reads a drawn network or a scheme file as a route, off QGIS's thread."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..formats.network_layers import CATALOGUE, TANK_COSTS
from ..jobs.designing import designer_for
from ..jobs.importscheme import read_scheme, warn_of_idle_import_settings
from ..jobs.job import Request, Result
from ..jobs.preparenetwork import NETWORK_INPUTS, prepared
from ..processing.features import Features, features_of
from ..processing.inputs import Inputs
from ..solver.messages import InputError, StandpostError
from ..solver.monitor import Monitor
from .offered import SCHEME_SETTINGS
from .work import Given, NewRoute, Problem, new_route, problem_of


@dataclass(frozen=True)
class Start:
    """A route with its settings. A file brings its `name` and `prices`, and is on the DEM only if it has a map."""

    route: NewRoute
    settings: Given
    name: str
    prices: dict[str, Features]
    on_dem: bool


def read_start(given: Given, options: Given, inputs: Inputs, monitor: Monitor) -> Start | Problem:
    """From the inputs `nodes` and `pipes`, or `scheme_file`. `options` are the settings for reading them."""
    from .lone_nodes import folded

    request = Request(inputs.read(monitor), {**given, **options}, monitor)
    name, prices = "", {}
    if path := request.inputs.get("scheme_file"):
        scheme = read_scheme(replace(request, given=options), path, one_source=True)
        name, given = scheme.name, _with_file_settings(given, scheme.settings)
        tables = Result({key: table.frame for key, table in scheme.tables.items()})
        prices = {it.name: features_of(tables, it) for it in (CATALOGUE, TANK_COSTS) if it.name in tables.layers}
        dem = {"dem": request.inputs.get("dem")} if scheme.nodes.frame.crs else {}
        request = Request({**scheme.tables, **dem}, {**given, **options}, monitor)
    else:
        warn_of_idle_import_settings(request)
    try:
        request = request.matched(NETWORK_INPUTS)
        if not request.inputs["nodes"].has_geometry:
            raise InputError("Layer '{layer}' has no geometry. Give a map layer.", layer=request.inputs["nodes"].name)
        # Layers of release 1 call for the free rules.
        if not designer_for(request).settings.practical:
            given = {**given, "rules": "free"}
        mapped, sites = folded(prepared(request))
    except StandpostError as error:
        return problem_of(error, request.inputs["nodes"].frame, request.inputs["pipes"].frame)
    return Start(new_route(mapped, monitor.warnings, sites), given, name, prices, mapped.terrain is not None)


def _with_file_settings(given: Given, of_file: dict[str, Any]) -> Given:
    """A file's scheme is designed on the file's terms. Only the way that numbers are written stays."""
    defaults = {item.name: item.default for item in SCHEME_SETTINGS}
    kept = {name: value for name, value in given.items() if name in ("digit_grouping", "language")}
    return kept | {name: value for name, value in of_file.items() if value != defaults.get(name)}
