"""A short common pipe out of the source, so that its branches can share one pumping station."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from ..ground.terrain import Terrain
from ..network.ordering import grow
from ..network.scheme import Link, Network, Node

OUTLET_LENGTH = 0.5
# On level ground its end is taken to lie this far under the source's head, so that gravity can still feed it.
MIN_FALL = 0.001
# A branch whose villages all lie further than this under the source's head is left to gravity.
AMPLE_FALL = 30.0


def with_outlet(network: Network, name: str, terrain: Terrain) -> Network:
    """Pumps stand on links, so two that leave the source would each pay for a pumping station."""
    source, head = network.nodes[0], network.source_head
    high = network.sum_below([float(node.demand > 0 and node.elevation > head - AMPLE_FALL) for node in network.nodes])
    firsts = ((child, network.feeder(child)) for child in network.children[0])
    joined = [child for child, link in firsts if high[child] and not link.existing and link.length > OUTLET_LENGTH]
    if len(joined) < 2:
        return network
    point, fall = _downhill(source, terrain)
    elevation = source.elevation - fall
    elevation = min(elevation, head - MIN_FALL) if head >= elevation else elevation
    nodes = [*network.nodes, Node(name, elevation, min_pressure=0.0, point=point, surveyed=source.surveyed)]
    links = [*network.links, _along(Link("", 0, 0.0), [source.point, point])]
    ends = [*((link.start, node) for node, link in enumerate(network.links, 1)), (0, len(nodes) - 1)]
    for child in joined:
        links[child - 1] = _along(links[child - 1], [point, *links[child - 1].path.coords[1:]])
        ends[child - 1] = (len(nodes) - 1, child)
    return grow(nodes, links, ends, 0, head)


def _downhill(source: Node, terrain: Terrain) -> tuple[tuple[float, float], float]:
    """Where the outlet ends, and how far the ground falls to there."""
    angles = np.arange(16) * np.pi / 8
    around = np.add(source.point or (0, 0), OUTLET_LENGTH * np.column_stack([np.cos(angles), np.sin(angles)]))
    falls = np.nan_to_num(terrain.sample([source.point]) - terrain.sample(around))
    x, y = around[falls.argmax()].tolist()
    return (x, y), float(falls.max())


def _along(link: Link, points: list) -> Link:
    path = shapely.LineString(points)
    return replace(link, length=max(round(path.length, 6), 0.01), path=path)
