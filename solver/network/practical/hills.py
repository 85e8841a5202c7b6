"""Tanks on hills: where they could stand, and the two pipes that each adds to the network.

A tank on a hill keeps the network a tree. The main ends at a tee at the village; a primary pipe climbs from there to
the tank, and a secondary pipe comes back beside it to the village.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cutting import unused_name
from ..ordering import grow
from ..profile_nodes import as_stored, dip_of, thinned
from ..rules.tanks import hill_distance
from ..scheme import HillSite, Link, Network, Node
from ..settings import DesignSettings

if TYPE_CHECKING:
    from ...ground.terrain import Terrain

# In m above the lowest floor that serves the village. Higher sites can serve other villages too.
_RISES = (1.5, 10.0, 25.0)
_BEARINGS, _FINEST_RING, _TRIES = 32, 10.0, 6


def find_hills(site: Node, terrain: Terrain, settings: DesignSettings) -> tuple[HillSite, ...]:
    """The nearest ground at each of a few heights above a village, with no higher ground on the way to it."""
    import shapely

    if site.point is None:
        return ()
    distance = hill_distance(settings, site.hill_distance)
    spacing = max(terrain.cell_size(site.point) / 2, _FINEST_RING)
    if distance < spacing:
        return ()
    angles, rings = np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS, np.arange(0, distance + 1e-9, spacing)
    points = site.point + rings[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    ground = terrain.sample(points).reshape(len(rings), _BEARINGS)
    # A void makes the running maximum NaN, which rules out all that lies beyond it.
    is_top = ground >= np.maximum.accumulate(ground)
    pressure = settings.min_pressure if site.min_pressure is None else site.min_pressure
    found: list[HillSite] = []
    for rise in _RISES:
        # A surveyed village may differ from the DEM, so both must agree that the site is high enough.
        floor = max(site.elevation, ground[0, 0]) + pressure + settings.margin + rise
        if found and found[-1].node.elevation >= floor:
            continue
        ring, bearing = np.nonzero(is_top & (ground >= floor))
        for at in np.lexsort((-ground[ring, bearing], ring))[:_TRIES]:
            x, y = points[ring[at], bearing[at]].tolist()
            path = shapely.LineString([site.point, (x, y)])
            chainage, heights = terrain.profile(path)
            if heights[1:-1].max(initial=-np.inf) < heights[-1]:
                top = Node("", float(heights[-1]), point=(x, y), surveyed=False)
                found.append(hill_site(site, top, path, chainage, heights))
                break
    return tuple(found)


def hill_site(village: Node, top: Node, path: Any, chainage: np.ndarray, heights: np.ndarray) -> HillSite:
    """The site `top`, reached from the village along this path. The ground is tilted to meet both their elevations."""
    share = chainage / chainage[-1]
    heights = heights + (village.elevation - heights[0]) * (1 - share) + (top.elevation - heights[-1]) * share
    profile = thinned(chainage, heights, [0, len(heights) - 1])
    link = Link("", 0, path.length, dip=dip_of(chainage, heights), path=path, ground=profile)
    return HillSite(top, as_stored(link, village.elevation, top.elevation))


def tee_node(village: Node, settings: DesignSettings) -> Node:
    """Where the main passes a village that is served from a hill. Nobody draws water there."""
    own = settings.min_pressure if village.min_pressure is None else village.min_pressure
    return Node(
        f"{village.id}-tee",
        village.elevation,
        min_pressure=min(own, settings.ridge_pressure),
        point=village.point,
        surveyed=village.surveyed,
    )


def hill_network(village: Node, hill: HillSite, settings: DesignSettings) -> tuple[tuple[Node, ...], tuple[Link, ...]]:
    """The tee, the tank's site and the village, and the two pipes between them."""
    name = f"{village.name or village.id}"
    top = replace(
        hill.node,
        id=hill.node.id or f"{village.id}-tank",
        name=hill.node.name or name,
        min_pressure=0.0,
        tank_rule=village.tank_rule,
        site_for=village.id,
    )
    up = replace(hill.link, id=f"{village.id}-in", start=0)
    ground = up.ground and tuple((up.ground[-1][0] - along, height) for along, height in reversed(up.ground))
    down = replace(up, id=f"{village.id}-out", start=1, ground=ground, path=up.path and up.path.reverse())
    return (tee_node(village, settings), top, replace(village, tank_rule="", hills=())), (up, down)


def with_hills(
    network: Network, chosen: Mapping[int, tuple[HillSite, set[int]]], settings: DesignSettings
) -> tuple[Network, dict[int, tuple[str, str]]]:
    """The network with a tank on a hill for each of these villages, which serves it and these of its children.

    Also, for each village, the ids of its tee and its tank's node.
    """
    nodes, links = [replace(node, hills=()) for node in network.nodes], list(network.links)
    ends = [(link.start, node) for node, link in enumerate(network.links, 1)]
    node_ids, link_ids, added = {node.id for node in nodes}, {link.id for link in links}, {}
    for village, (hill, served) in chosen.items():
        (tee, top, nodes[village]), pipes = hill_network(network.nodes[village], hill, settings)
        at = len(nodes)
        nodes += [replace(node, id=unused_name(node.id, node_ids)) for node in (tee, top)]
        links += [replace(link, id=unused_name(link.id, link_ids)) for link in pipes]
        ends[village - 1] = (ends[village - 1][0], at)
        for child in set(network.children[village]) - served:
            ends[child - 1] = (at, ends[child - 1][1])
        ends += [(at, at + 1), (at + 1, village)]
        added[village] = (nodes[at].id, nodes[at + 1].id)
    return grow(nodes, links, ends, 0, network.source_head), added


def without_hills(network: Network) -> Network:
    """Undoes `with_hills` on a result that is read back: each hill is again a site that its village may use.

    One that has been edited into something else, such as an existing tank, stays as it is.
    """
    nodes, children = list(network.nodes), network.children
    merged: dict[int, int] = {}
    gone: set[int] = set()
    for top, site in enumerate(network.nodes):
        if not (top and site.site_for and len(children[top]) == 1):
            continue
        tee, village = network.feeder(top).start, children[top][0]
        up, down, corner = network.feeder(top), network.feeder(village), network.nodes[tee]
        plain = all(not (link.existing or link.pump_kw or link.drop or link.pump_rule) for link in (up, down))
        bare = all(not (n.demand or n.old_tank_volume or n.break_rule) for n in (corner, site)) and not corner.tank_rule
        together = corner.elevation == nodes[village].elevation and abs(up.length - down.length) < 0.01 * up.length + 1
        if tee and tee not in merged and nodes[village].id == site.site_for and plain and bare and together:
            hill = HillSite(replace(site, tank_rule=""), up, nodes[village].earlier)
            rule = site.tank_rule or nodes[village].tank_rule
            nodes[village] = replace(nodes[village], hills=(hill,), tank_rule=rule, earlier=corner.earlier)
            merged[tee] = village
            gone |= {top, village}
    kept = [(node, link) for node, link in enumerate(network.links, 1) if node not in gone]
    ends = [(merged.get(link.start, link.start), merged.get(node, node)) for node, link in kept]
    return grow(nodes, [link for _, link in kept], ends, 0, network.source_head) if merged else network
