"""Joins the zones' networks to the route between them, and cuts off what is too dear to serve."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from ..network.cutting import unused_name
from ..network.ordering import grow
from ..network.rules.taps import outlet_cost
from ..network.scheme import Network, Node
from ..network.settings import DesignSettings
from ..network.solve import Designed

# In m: what the search for a route allows for friction within a zone.
_FRICTION = 3.0


def as_village(zone: Network, settings: DesignSettings) -> Node:
    """The zone as the search for a route sees it: its inlet, with all its demand and the pressure for its top."""
    people = sum(node.population or 0.0 for node in zone.nodes)
    pressure = zone.pressure_for_taps(0, settings.min_pressure) + _FRICTION
    # Whole metres of a tower must be able to give it.
    pressure = min(pressure, max(settings.max_tank_height // 1, settings.min_pressure))
    return replace(zone.nodes[0], demand=zone.demand_below[0], population=people, min_pressure=pressure)


def grafted(route: Network, zones: Mapping[str, Network]) -> Network:
    """The route, with each zone's network in place of the village that has the id of its inlet."""
    taken = {node.id for zone in zones.values() for node in zone.nodes}
    link_ids = {link.id for zone in zones.values() for link in zone.links}
    nodes = [node if node.demand else replace(node, id=unused_name(node.id, taken)) for node in route.nodes]
    links = [replace(link, id=unused_name(link.id, link_ids)) for link in route.links]
    ends = [(link.start, node) for node, link in enumerate(route.links, 1)]
    for at, village in enumerate(route.nodes):
        if village.demand and (zone := zones.get(village.id)):
            places = [at, *range(len(nodes), len(nodes) + len(zone.links))]
            nodes[at] = replace(zone.nodes[0], hill_distance=village.hill_distance)
            nodes += zone.nodes[1:]
            links += zone.links
            ends += [(places[link.start], places[node]) for node, link in enumerate(zone.links, 1)]
    return grow(nodes, links, ends, 0, route.source_head)


def too_dear(designed: Designed, cap: float) -> set[str]:
    """The ids of the nodes whose people cost more than `cap` each to reach, once those beyond them are settled.

    A branch costs what is built on it and in it. The wider pipes and pumps that it needs upstream are not counted.
    """
    scheme, found = designed.scheme, designed.evaluation
    network, worth = scheme.network, [0.0] * len(scheme.network.nodes)
    # A school draws as much as so many people do.
    litres = min(
        (site.demand / site.population for site in network.nodes if site.demand and site.population), default=0
    )
    for node in range(len(network.links), 0, -1):
        site, pump = network.nodes[node], found.pumps.get(node)
        parts = [*found.pipes[node], *(at[node] for at in (found.tanks, found.surfaces, found.valves) if node in at)]
        cost = sum(part.cost for part in parts) + (pump.capital + pump.energy + pump.wages if pump else 0.0)
        people = site.demand / litres if litres else 0.0
        worth[node] += cap * people - cost - outlet_cost(scheme.settings, site.outlet, scheme.taps[node])
        worth[network.feeder(node).start] += max(worth[node], 0.0)
    cut = [False]
    for node, link in enumerate(network.links, 1):
        cut.append(cut[link.start] or worth[node] < 0)
    return {site.id for site, is_cut in zip(network.nodes, cut) if is_cut and site.demand}


def without(network: Network, ids: Collection[str]) -> Network:
    """Less these nodes' demand, and the pipes that then carry nothing."""
    demands = network.sum_below([0.0 if site.id in ids else site.demand for site in network.nodes])
    kept = [(node, link) for node, link in enumerate(network.links, 1) if demands[node] > 0]
    nodes = list(network.nodes)
    for node, site in enumerate(nodes):
        fed = [child for child in network.children[node] if network.distribution[child]]
        if site.id in ids or (site.is_inlet and not any(demands[child] for child in fed)):
            nodes[node] = replace(
                site, demand=0.0, population=None, first_population=None, outlet=Node.outlet, name="", in_village=""
            )
    ends = [(link.start, node) for node, link in kept]
    return grow(nodes, [link for _, link in kept], ends, 0, network.source_head)
