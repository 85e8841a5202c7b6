"""Joins up links that the free rules have cut, as their profile nodes lie too close to be the ends of reaches."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..cutting import unused_name
from ..ordering import grow
from ..profile_nodes import follows_ground, ground_profile
from ..rules.pipes import change_nodes, ends_runs
from ..scheme import Link, Network, Node
from ..settings import DesignSettings

if TYPE_CHECKING:
    from ...ground.terrain import Terrain

_PROFILE_NODE = re.compile(r"\+\d+a*$")
# Links are joined if more than this share of the profile nodes are too close to the one before.
_TOO_CLOSE = 0.1


def rejoined(network: Network, terrain: Terrain | None, settings: DesignSettings) -> Network:
    """Without those of its profile nodes that the user has left alone. A practical result keeps them all."""
    spare = {node for node in range(1, len(network.nodes)) if _is_spare(network, node, terrain, settings)}
    if not spare or any(site.earlier for site in network.nodes):
        return network
    if len(spare - change_nodes(network, settings)) <= _TOO_CLOSE * len(spare):
        return network
    links, ends, taken = [], [], {link.id for link in network.links}
    for last in (node for node in range(1, len(network.nodes)) if node not in spare):
        chain = [last]
        while (start := network.feeder(chain[0]).start) in spare:
            chain.insert(0, start)
        links.append(_joined(network, chain, terrain, taken) if len(chain) > 1 else network.feeder(last))
        ends.append((start, last))
    return grow(network.nodes, links, ends, 0, network.source_head)


def _is_spare(network: Network, node: int, terrain: Terrain | None, settings: DesignSettings) -> bool:
    site = network.nodes[node]
    if not _PROFILE_NODE.search(site.id) or ends_runs(network, node) or site.surveyed:
        return False
    bare = Node(site.id, site.elevation, min_pressure=site.min_pressure, surveyed=False)
    before, after = network.feeder(node), network.feeder(network.children[node][0])
    own = {name: getattr(before, name) for name in ("id", "start", "length", "dip", "pump_kw", "drop")}
    alike = replace(after, **own) == before and not after.drop and bool(before.path and after.path)
    asks_more = site.min_pressure is None or site.min_pressure > settings.ridge_pressure
    return site == bare and alike and not asks_more and all(follows_ground(it, terrain) for it in (before, after))


def _joined(network: Network, chain: list[int], terrain: Terrain | None, taken: set[str]) -> Link:
    """The links that feed these nodes, as one."""
    import shapely

    parts = [network.feeder(node) for node in chain]
    points = [parts[0].path.coords[0], *(point for part in parts for point in part.path.coords[1:])]
    starts = np.cumsum([0.0, *(part.length for part in parts)])
    ground = [(0.0, network.nodes[parts[0].start].elevation)]
    for node, start in zip(chain, starts):
        chainage, heights = ground_profile(network, node, terrain)
        ground += zip((chainage[1:] + start).tolist(), heights[1:].tolist())
    name = unused_name(re.sub(r"-\d+a*$", "", parts[0].id), taken)
    dip = max(part.dip or 0.0 for part in parts)
    return replace(
        parts[0], id=name, length=float(starts[-1]), dip=dip, path=shapely.LineString(points), ground=(*ground,)
    )
