"""A network as node and pipe layers, which read back as the same network."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import shapely

from ...solver.network.scheme import Link, Network, Node
from ..network_layers import NODES, PIPES
from .ground_text import ground_text
from .route_layers import REPAIRS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from .network_input import MappedNetwork

Row = dict[str, Any]


def role(node: Node) -> str:
    """Of any node but the source."""
    return node.outlet.kind or ("village" if node.demand > 0 or node.population is not None else "junction")


def node_rows(network: Network) -> list[Row]:
    return [
        {
            "id": node.id,
            "name": node.name or None,
            "role": role(node) if number else "source",
            "elevation": node.elevation,
            "demand_lps": node.demand,
            "population": node.population,
            "min_press": node.min_pressure,
            "head": None if number else network.source_head,
            "surveyed": int(node.surveyed),
            "tank_build": node.tank_build or None,
            "hill_m": node.hill_distance,
            "site_for": node.site_for or None,
            "tank_rule": node.tank_rule or None,
            "break_rule": node.break_rule or None,
            "in_village": node.in_village or None,
            "taps": node.outlet.taps or None,
            "houses": node.outlet.buildings or None,
            "line_m": node.outlet.line or None,
            "built": 1 if node.outlet.built else None,
            "peak": node.peak_factor,
            "fire_lps": node.fire_flow or None,
            "old_tank": node.old_tank_volume or None,
            "old_height": node.old_tank_height or None,
        }
        for number, node in enumerate(network.nodes)
    ]


def link_rows(network: Network) -> list[Row]:
    """Each segment of a link repeats its row, with its own `segment`, `length_m` and size."""
    return [
        {
            "link": link.id,
            "segment": 1,
            "from_node": network.nodes[link.start].id,
            "to_node": node.id,
            "status": "existing" if link.existing else "new",
            "length_m": link.length,
            **_existing(link),
            "parallel": 1 if link.parallel_allowed else None,
            "outage": 1 if link.outage else None,
            "pump_rule": link.pump_rule or None,
            "pump_kw": link.pump_kw or None,
            "drop_m": link.drop or None,
            "new_rough": link.roughness,
            "factor": link.cost_factor,
            "dip_m": link.dip,
            "ground": ground_text(link.ground),
            "drawn_m": None if link.path is None else link.path.length,
        }
        for link, node in zip(network.links, network.nodes[1:])
    ]


def _existing(link: Link) -> Row:
    old = link.existing
    return {
        "material": (old and old.material) or None,
        "diam_mm": old and old.diameter,
        "bore_mm": old and old.bore,
        "roughness": old and old.roughness,
        "rating_m": old.rating if old and math.isfinite(old.rating) else None,
    }


def point_shapes(points: list[tuple[float, float] | None]) -> list[shapely.Point | None]:
    return [None if point is None else shapely.Point(point) for point in points]


def network_layers(mapped: MappedNetwork) -> dict[str, GeoDataFrame]:
    network, frame = mapped.network, mapped.frame
    return {
        NODES.name: frame.layer(node_rows(network), point_shapes([node.point for node in network.nodes]), NODES),
        PIPES.name: frame.layer(link_rows(network), [link.path for link in network.links], PIPES),
    }


def repairs_layer(mapped: MappedNetwork) -> GeoDataFrame:
    rows = [{"repair": r.kind, "feature": r.feature, "gap_m": r.distance} for r in mapped.repairs]
    return mapped.frame.layer(rows, point_shapes([repair.point for repair in mapped.repairs]), REPAIRS)
