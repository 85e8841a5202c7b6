"""The sites that the user picks for villages' tanks. On the route each is a node with `site_for` and no pipe."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import shapely

from ..formats.layout.node_input import read_ids, read_nodes
from ..solver.messages import InfeasibleError, InputError, listed
from ..solver.network.practical.hills import hill_site, without_hills
from ..solver.network.scheme import Node

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.table import Table
    from ..solver.monitor import Monitor
    from ..solver.network.settings import DesignSettings

# In m: a site must leave this much head for the pipe down to its village.
_SPARE_HEAD = 1.5


def split_sites(nodes: Table, pipes: Table) -> tuple[Table, Table]:
    """The route's nodes without the sites, and the sites."""
    if not any(villages := nodes.texts("site_for")):
        return nodes, replace(nodes, frame=nodes.frame.iloc[:0])
    joined = {*pipes.texts("from_node"), *pipes.texts("to_node")}
    lone = [bool(village) and name not in joined for village, name in zip(villages, nodes.texts("id"))]
    return replace(nodes, frame=nodes.frame[[not it for it in lone]]), replace(nodes, frame=nodes.frame[lone])


def with_sites(mapped: MappedNetwork, sites: Table, settings: DesignSettings, monitor: Monitor) -> MappedNetwork:
    """The network in which each of these villages must have its tank on its site."""
    if not len(sites):
        return mapped
    none = sites.numbers("demand_lps", 0.0) * 0
    tops = read_nodes(sites, read_ids(sites, "H"), mapped.frame.points(sites), none, none * math.nan)
    nodes, idle = list(mapped.network.nodes), []
    villages = {node.id: number for number, node in enumerate(nodes) if node.demand > 0 and node.tank_rule != "forbid"}
    for top in tops:
        number = villages.pop(top.site_for, None)
        if number is None or mapped.terrain is None or not (settings.practical and settings.tanks):
            idle.append(top.id)
            continue
        village = nodes[number]
        path = shapely.LineString([village.point, top.point])
        if path.length < 1:
            raise InputError("Two nodes cannot stand at one place. Delete one of them.").at([top.id])
        chainage, heights = mapped.terrain.profile(path)
        if math.isnan(top.elevation):
            top = replace(top, elevation=float(heights[-1]), surveyed=False)
        top = replace(top, tank_rule="", tank_build=_build(village, top, settings))
        hills = (hill_site(village, top, path, chainage, heights),)
        nodes[number] = replace(village, hills=hills, tank_rule="force", tank_build="")
    if idle:
        monitor.warn(
            "The tank site {nodes} is not used. It needs the practical rules, a DEM, and a village that may have a "
            "tank and has no other site.",
            nodes=listed(idle),
        )
    return replace(mapped, network=replace(mapped.network, nodes=tuple(nodes)))


def _build(village: Node, top: Node, settings: DesignSettings) -> str:
    """The user's choice, or on the ground where that is high enough. Only a site with a build binds the design."""
    pressure = settings.min_pressure if village.min_pressure is None else village.min_pressure
    lacking = village.elevation + pressure + settings.margin - top.elevation
    build = top.tank_build or ("ground" if lacking <= -_SPARE_HEAD else "tower")
    lacking -= math.floor(settings.max_tank_height) if build == "tower" else 0
    if lacking >= 0:
        raise InfeasibleError(
            "The site of the tank of {village} is {metres:.0f} m too low to give the minimum pressure there. Move the "
            "tank to higher ground, or choose another kind of tank.",
            village=village.name or village.id,
            metres=math.floor(lacking) + 1,
        ).at([top.id])
    return build


def folded(mapped: MappedNetwork) -> tuple[MappedNetwork, list[Node]]:
    """An earlier result without the pipes to its hills, and those of its sites that the user had chosen."""
    if mapped.terrain is None:
        return mapped, []
    network = without_hills(mapped.network)
    chosen = [hill.node for node in network.nodes for hill in node.hills if hill.node.tank_build]
    return replace(mapped, network=network), chosen
