"""The route's nodes that no pipe reaches on purpose: sites that the user picks for tanks, and unused sources."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ..formats.layout.node_input import read_head, read_ids, read_nodes
from ..formats.layout.source_input import one_row, read_supply
from ..solver.messages import InfeasibleError, InputError, listed
from ..solver.network.practical.hills import hill_site, without_hills
from ..solver.network.scheme import HillSite, Node

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.table import Table
    from ..solver.ground.terrain import Terrain
    from ..solver.monitor import Monitor
    from ..solver.network.settings import DesignSettings

# In m: a site must leave this much head for the pipe down to its village.
_SPARE_HEAD = 1.5


def split_off(nodes: Table, pipes: Table) -> tuple[Table, Table, Table]:
    """The route's nodes without the lone ones; the sites, which have `site_for`; and the unused sources."""
    joined = {*pipes.texts("from_node"), *pipes.texts("to_node")}
    is_lone = np.array([name not in joined for name in nodes.texts("id")], dtype=bool)
    is_source = np.array(nodes.texts("role")) == "source"
    sites = is_lone & (np.array(nodes.texts("site_for")) != "")
    # A pipe that was drawn with QGIS's own tools names no nodes, and may yet reach any source.
    unused = is_lone & is_source & (is_source & ~is_lone).any() & ("" not in joined)
    rest, sites, unused = (replace(nodes, frame=nodes.frame[rows]) for rows in (~(sites | unused), sites, unused))
    return rest, sites, unused


def with_unused(mapped: MappedNetwork, sources: Table, monitor: Monitor) -> MappedNetwork:
    """The network with these sources, which serve nobody."""
    unused = []
    for row, site in enumerate(_nodes(sources, mapped)):
        head, supply = read_head(sources, row), read_supply(one_row(sources, row), monitor)
        unused.append((replace(site, source=supply), site.elevation if head is None else head))
    return replace(mapped, unused=tuple(unused))


def with_sites(mapped: MappedNetwork, sites: Table, settings: DesignSettings, monitor: Monitor) -> MappedNetwork:
    """The network in which each of these villages must have its tank on its site."""
    tops, terrain = _nodes(sites, mapped), mapped.terrain
    waiting = {top.site_for: top for top in tops} if settings.practical and settings.tanks else {}
    used = set()

    def sited(village: Node) -> Node:
        if terrain is None or village.id not in waiting or village.demand <= 0 or village.tank_rule == "forbid":
            return village
        used.add((top := waiting[village.id]).id)
        return replace(village, hills=(_hill(village, top, terrain, settings),), tank_rule="force", tank_build="")

    if waiting:
        mapped = mapped.with_trees(replace(tree, nodes=tuple(map(sited, tree.nodes))) for tree in mapped.trees)
    if idle := [top.id for top in tops if top.id not in used]:
        monitor.warn(
            "The tank site {nodes} is not used. It needs the practical rules, a DEM, and a village that may have a "
            "tank and has no other site.",
            nodes=listed(idle),
        )
    return mapped


def _nodes(table: Table, mapped: MappedNetwork) -> list[Node]:
    if not len(table):
        return []
    none = np.zeros(len(table))
    return read_nodes(table, read_ids(table, "H"), mapped.frame.points(table), none, none * math.nan)


def _hill(village: Node, top: Node, terrain: Terrain, settings: DesignSettings) -> HillSite:
    path = shapely.LineString([village.point, top.point])
    if path.length < 1:
        raise InputError("Two nodes cannot stand at one place. Delete one of them.").at([top.id])
    chainage, heights = terrain.profile(path)
    if math.isnan(top.elevation):
        top = replace(top, elevation=float(heights[-1]), surveyed=False)
    top = replace(top, tank_rule="", tank_build=_build(village, top, settings))
    return hill_site(village, top, path, chainage, heights)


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
    mapped = mapped.with_trees(map(without_hills, mapped.trees))
    hills = (hill for tree in mapped.trees for node in tree.nodes for hill in node.hills)
    return mapped, [hill.node for hill in hills if hill.node.tank_build]
