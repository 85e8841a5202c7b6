"""Which sources are boreholes, what they give in a day, and the riser on which the pump hangs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import shapely

from ..cutting import unused_name
from ..hydraulics import loss_per_metre, speed
from ..ordering import grow
from ..scheme import Link, Network, Node
from ..settings import DEFAULT_MARGIN, DesignSettings

# Water less deep than this, in m, is that of a spring box or a sump. Ground from a DEM gets its margin as well.
MIN_DEPTH = 1.0
# Steel risers: their nominal bores in mm, their Hazen-Williams C, and their maximum velocity in m/s.
_BORES, _ROUGHNESS, _MAX_VELOCITY = (32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300), 120.0, 1.5
_PRICED_BORE = 50.0
_WELLHEAD_LENGTH = 0.5


@dataclass(frozen=True)
class Riser:
    """Its length in m, its bore in mm, and the head that it loses in m."""

    length: float = 0.0
    bore: float = 0.0
    loss: float = 0.0
    cost: float = 0.0


NO_RISER = Riser()


def borehole_depth(site: Node, head: float) -> float:
    """From the ground down to the pumping level, in m; 0 if the source is no borehole."""
    depth = site.elevation - head
    return depth if depth > MIN_DEPTH + (0.0 if site.surveyed else DEFAULT_MARGIN) else 0.0


def daily_yield(site: Node, head: float, settings: DesignSettings) -> float:
    """The daily mean that a source can give, in l/s. A borehole gives its yield only while its pump runs."""
    if site.source is None or site.source.yield_lps is None:
        return math.inf
    return site.source.yield_lps * (settings.supply_hours / 24 if borehole_depth(site, head) else 1.0)


def riser(settings: DesignSettings, depth: float, flow: float) -> Riser:
    """The narrowest that carries this flow in l/s, from a pump that hangs below a pumping level `depth` m down."""
    bore = float(next((size for size in _BORES if speed(flow, size) <= _MAX_VELOCITY), _BORES[-1]))
    length = depth + settings.submergence
    loss = float(loss_per_metre(flow, bore, _ROUGHNESS)) * length
    return Riser(length, bore, loss, length * settings.riser_cost * bore / _PRICED_BORE)


def with_wellhead(network: Network) -> Network:
    """A borehole holds one pump, so where several pipes leave it they branch from a node at its top."""
    source, firsts = network.nodes[0], network.children[0]
    asked = any(network.feeder(child).pump_kw or network.feeder(child).pump_rule for child in firsts)
    if len(firsts) < 2 or asked or not borehole_depth(source, network.source_head):
        return network
    name = unused_name(f"{source.id}-top", {node.id for node in network.nodes})
    point = source.point and (source.point[0] + _WELLHEAD_LENGTH, source.point[1])
    top = Node(name, source.elevation, min_pressure=0.0, point=point, surveyed=source.surveyed)
    path = shapely.LineString([source.point, point]) if source.point and point else None
    links = [*network.links, Link(unused_name(name, {k.id for k in network.links}), 0, _WELLHEAD_LENGTH, path=path)]
    for child in firsts:
        if point and (line := links[child - 1].path):
            links[child - 1] = replace(links[child - 1], path=shapely.LineString([point, *line.coords[1:]]))
    at = len(network.nodes)
    ends = [*((link.start or at, node) for node, link in enumerate(network.links, 1)), (0, at)]
    return grow([*network.nodes, top], links, ends, 0, network.source_head)
