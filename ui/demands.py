"""Keeps the demands on the route in step with its populations and the demand settings.

A demand follows its population if it is what the settings give for that population. Any other is the user's own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsVectorLayer

from ..jobs.job import Request
from ..processing.compat import plain
from ..solver.layout.demand import DemandSettings
from .route import Route

# Population, and demand in l/s. None is blank.
Village = tuple[Any, Any]


def demand_settings(given: Mapping[str, Any]) -> DemandSettings:
    """The demand settings among those given, with defaults for the rest."""
    return Request({}, given).settings(DemandSettings)


def follows(population: Any, demand: Any, settings: DemandSettings) -> bool:
    """Whether the demand, in l/s, is the one that the settings give for this population."""
    return bool(population) and _same(demand, settings.demand(population))


def villages_of(nodes: QgsVectorLayer) -> dict[int, Village]:
    """The population and demand of every node, by feature id."""
    return {node.id(): (plain(node["population"]), plain(node["demand_lps"])) for node in nodes.getFeatures()}


def apply_settings(route: Route, old: DemandSettings, new: DemandSettings) -> None:
    """Works out again each demand that followed the old settings."""
    for node in route.nodes.values():
        if follows(node["population"], node["demand_lps"], old):
            route.change(node, demand_lps=new.demand(node["population"]))


def apply_field(route: Route, old: Mapping[str, Village], new: Mapping[str, Village]) -> None:
    """Replaces what the old population field gave, by node id. What the user has typed since stays."""
    for node in route.nodes.values():
        if node["id"] in old and _same(node["population"], old[node["id"]][0]):
            population, demand = new[node["id"]]
            typed = not _same(node["demand_lps"], old[node["id"]][1])
            route.change(node, population=population, demand_lps=node["demand_lps"] if typed else demand)


def due(before: Mapping[int, Village], after: Mapping[int, Village], settings: DemandSettings) -> dict[int, float]:
    """The demands, in l/s by feature id, that an edit of the attribute table leaves to be worked out."""
    demands = {}
    for fid, (population, demand) in after.items():
        old_population, old_demand = before.get(fid, (None, None))
        untouched = demand == old_demand and (not demand or follows(old_population, demand, settings))
        edited = population is not None and (population, demand) != (old_population, old_demand)
        if edited and (demand is None or untouched) and not _same(demand, settings.demand(population)):
            demands[fid] = settings.demand(population)
    return demands


def _same(one: Any, other: Any) -> bool:
    return one is other if one is None or other is None else math.isclose(one, other, rel_tol=1e-9)
