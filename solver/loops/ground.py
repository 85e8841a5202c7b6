"""The ground along the links of a looped network."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..monitor import Monitor
from ..network.profile_nodes import as_stored, dip_of, follows_ground, ground_profile, is_surveyed, thinned
from ..network.scheme import Network
from .scheme import LoopedNetwork

if TYPE_CHECKING:
    from ..ground.terrain import Terrain


def with_ground(network: LoopedNetwork, terrain: Terrain | None, monitor: Monitor) -> LoopedNetwork:
    """Each link holds the terrain's profile, or else its own if that is still of this line. No node is added."""
    links = []
    for link, end in zip(network.links, network.ends):
        monitor.check()
        ends = network.nodes[link.start], network.nodes[end]
        if follows_ground(link, terrain):
            chainage, ground = ground_profile(Network(ends, (replace(link, start=0),), 0.0), 1, terrain)
            kept = thinned(chainage, ground, [0, len(ground) - 1])
            followed = replace(link, ground=kept, dip=dip_of(chainage, ground))
        else:
            followed = replace(link, ground=None)
        links.append(as_stored(replace(followed, surveyed=is_surveyed(link)), ends[0].elevation, ends[1].elevation))
    return replace(network, links=tuple(links))
