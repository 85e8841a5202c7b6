"""A network as node and pipe layers, which read back as the same network."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import shapely

from ...solver.network.scheme import Link, Network, Node
from ...solver.network.source import Source
from ..network_layers import NODES, PIPES
from .ground_text import ground_text
from .route_layers import REPAIRS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from .network_input import MappedNetwork

Row = dict[str, Any]
# The `network` of the pipes that lead from springs to their box.
COLLECTION = "collection"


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
            "pop_first": node.first_population,
            "source": network.nodes[0].id,
            "grid_m": network.source.grid_distance(node.point) if network.source.power_lines else None,
            **_source_fields(node),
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


def _source_fields(node: Node) -> Row:
    source = (node.source and node.source.own) or node.source or Source()
    return {
        "yield_lps": source.yield_lps,
        "fixed_cost": source.fixed_cost or None,
        "unit_cost": source.unit_cost or None,
        "power": source.power or None,
    }


def main_node_rows(main: Network) -> list[Row]:
    """Of a main that fills a collection box, but for its last node, which belongs to what it fills."""
    return [
        {**row, "role": "spring" if node.source else "junction"} for row, node in zip(node_rows(main), main.nodes[:-1])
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
            "surveyed": 1 if link.surveyed else None,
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
    """The trees, one after another, and then the mains of any springs."""
    nodes = [row for tree in mapped.trees for row in node_rows(tree)]
    pipes = [row for tree in mapped.trees for row in link_rows(tree)]
    points = [node.point for tree in mapped.trees for node in tree.nodes]
    paths = [link.path for tree in mapped.trees for link in tree.links]
    for box, main in ((tree.nodes[0].id, main) for tree in mapped.trees for main in tree.source.mains):
        nodes += [{**row, "source": box} for row in main_node_rows(main)]
        pipes += [{**row, "network": COLLECTION} for row in link_rows(main)]
        points += [node.point for node in main.nodes[:-1]]
        paths += [link.path for link in main.links]
    return {
        NODES.name: mapped.frame.layer(nodes, point_shapes(points), NODES),
        PIPES.name: mapped.frame.layer(pipes, paths, PIPES),
    }


def repairs_layer(mapped: MappedNetwork) -> GeoDataFrame:
    rows = [{"repair": r.kind, "feature": r.feature, "gap_m": r.distance} for r in mapped.repairs]
    return mapped.frame.layer(rows, point_shapes([repair.point for repair in mapped.repairs]), REPAIRS)
