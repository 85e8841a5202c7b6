"""A finished design as layers and a summary."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import shapely

from ...solver.ground.terrain import Terrain
from ...solver.network.cutting import line_parts
from ...solver.network.evaluation import Pipe, lowest_under
from ...solver.network.fittings import place_fittings
from ...solver.network.hydraulics import speed
from ...solver.network.profile_nodes import Profile, ground_profile
from ...solver.network.rules.choices import Choices
from ...solver.network.rules.pumps import Pump
from ...solver.network.scheme import Link, Network, Node, Scheme
from ...solver.network.solve import Designed
from ..geography import Frame
from ..layout.network_output import Row, link_rows, node_rows, point_shapes
from ..network_layers import CATALOGUE, FITTINGS, NODES, PIPES, PUMPS, SERVICE, TANK_COSTS, TANKS, VALVES
from .catalogue import catalogue_frame, tank_cost_frame
from .tables import DesignTables

Features = list[tuple[Row, Any]]


def design_tables(name: str, designed: Designed, frame: Frame, terrain: Terrain | None) -> DesignTables:
    scheme, network = designed.scheme, designed.scheme.network
    followed = [node for node, link in enumerate(network.links, 1) if link.ground]
    # The practical rules are kept on the ground that each link holds, which is the DEM's to 0.1 m.
    terrain = None if scheme.settings.practical else terrain
    profiles = {network.feeder(node).id: ground_profile(network, node, terrain) for node in followed}
    features = {
        NODES: _nodes(designed),
        PIPES: _pipes(designed, profiles),
        TANKS: _tanks(designed),
        PUMPS: _pumps(designed),
        VALVES: _valves(designed),
        FITTINGS: fitting_features(network, designed.evaluation.pipes, profiles, designed.design.break_tanks),
        SERVICE: _service(designed),
    }
    layers = {
        layer.name: frame.layer([row for row, _ in found], [shape for _, shape in found], layer)
        for layer, found in features.items()
    }
    layers[CATALOGUE.name] = catalogue_frame(scheme.catalogue)
    layers[TANK_COSTS.name] = tank_cost_frame(scheme.tank_costs)
    return DesignTables(name, layers, scheme.settings, _summary(name, designed), profiles)


def _summary(name: str, designed: Designed) -> dict[str, Any]:
    network, settings, found = designed.scheme.network, designed.scheme.settings, designed.evaluation
    return {
        "name": name,
        "status": "optimal" if designed.proved else "feasible",
        "total_cost": found.total_cost,
        "capital_cost": found.total_cost - found.running_cost,
        "rules": "practical" if settings.practical else "free",
        "rules_broken": [breach._asdict() for breach in designed.breaches],
        "objective": "total" if settings.budget is None else "running" if settings.practical else "energy",
        "bound": designed.bound,
        "gap": 1 - designed.bound / designed.objective if designed.objective else 0.0,
        "method": designed.method,
        "solve_seconds": designed.seconds,
        "costs": found.costs,
        "sliver_cost": designed.sliver_cost,
        **scheme_facts(network.nodes[1:], network.links),
    }


def scheme_facts(nodes: Sequence[Node], links: Sequence[Link]) -> dict[str, Any]:
    """The keys of the summary that no design changes. `nodes` are all but the sources."""
    villages = [node for node in nodes if node.demand > 0 or node.population]
    counted = all(node.population is not None for node in villages)
    return {
        "villages": len({(node.outlet.kind and node.in_village) or id(node) for node in villages}),
        "population": sum(node.population or 0 for node in villages) if counted else None,
        "demand_lps": sum(node.demand for node in villages),
        "length_m": sum(link.length for link in links),
    }


def _nodes(designed: Designed) -> Features:
    nodes, found = designed.scheme.network.nodes, designed.evaluation
    rows = node_rows(designed.scheme.network)
    for row, node, head, static, tank in zip(rows, nodes, found.heads, found.statics, found.served_by):
        row.update(head=head, pressure=head - node.elevation, static=static - node.elevation)
        row["tank"] = None if tank is None else nodes[tank].id
    for index, row in enumerate(rows):
        row["hours"] = None if index else designed.scheme.settings.supply_hours
    # A 0 marks a practical design, from which the next one starts.
    no_break = 0 if designed.scheme.settings.practical else None
    for index, row in enumerate(rows[1:], 1):
        row.update(min_press=designed.scheme.min_pressure(index), margin_m=designed.scheme.margins[index])
        row.update(_taps(designed.scheme, index))
        row.update(tank_m=designed.design.tank_heights.get(index), breaks=1 if index in found.surfaces else no_break)
    return list(zip(rows, point_shapes([node.point for node in nodes])))


def _taps(scheme: Scheme, node: int) -> Row:
    if not scheme.taps[node]:
        return dict.fromkeys(("taps", "tap_lps", "peak_lps"))
    return {"taps": scheme.taps[node], "tap_lps": scheme.settings.tap_flow, "peak_lps": scheme.peak_draw(node)}


def _pipes(designed: Designed, profiles: dict[str, Profile]) -> Features:
    network, found, choices = designed.scheme.network, designed.evaluation, Choices(designed.scheme)
    features: Features = []
    for node, (link, row) in enumerate(zip(network.links, link_rows(network)), 1):
        pipes = found.pipes[node]
        if link.existing:
            shapes = [link.path] * len(pipes)
        else:
            shapes = line_parts(link.path, [pipe.start / link.length for pipe in pipes[1:]])
        for number, (pipe, shape) in enumerate(zip(pipes, shapes), 1):
            profile = profiles.get(link.id)
            lowest = lowest_along(profile, pipe) if profile else lowest_under(choices, node, pipe)
            segment = {
                "segment": 1 if link.existing else number,
                "network": "primary" if designed.design.links[node - 1].primary else "secondary",
                "lift_m": designed.design.links[node - 1].pump_head or None,
                "ground": row["ground"] if number == 1 else None,
                "max_press": round(found.statics[node] - lowest, 4),
            }
            features.append(({**row, **segment, **pipe_row(pipe)}, shape))
    return features


def pipe_row(pipe: Pipe) -> Row:
    """The fields of the pipes layer that a design decides."""
    size = pipe.size
    return {
        "status": pipe.status,
        "length_m": pipe.length,
        "material": size.material or None,
        "diam_mm": size.diameter,
        "bore_mm": size.bore,
        "roughness": pipe.roughness,
        "rating_m": size.rating if math.isfinite(size.rating) else None,
        "flow_lps": pipe.flow,
        "speed_ms": speed(pipe.flow, size.bore),
        "head_in": pipe.head_in,
        "head_out": pipe.head_out,
        "cost": pipe.cost,
    }


def lowest_along(profile: Profile, pipe: Pipe) -> float:
    """The lowest ground under one segment of a link, in m."""
    chainage, ground = profile
    ends = (pipe.start, pipe.start + pipe.length)
    return float(np.append(ground[slice(*chainage.searchsorted(ends))], np.interp(ends, chainage, ground)).min())


def _place(designed: Designed, node: int) -> Any:
    return point_shapes([designed.scheme.network.nodes[node].point])[0]


def _tanks(designed: Designed) -> Features:
    nodes, found, features = designed.scheme.network.nodes, designed.evaluation, []
    for node, tank in sorted([*found.tanks.items(), *found.surfaces.items()], key=lambda entry: entry[0]):
        site = nodes[node]
        old = site.old_tank_volume if tank.kind == "storage" else 0.0
        row = {
            "node": site.id,
            "name": site.name or None,
            "kind": tank.kind,
            "build": "tower" if tank.height > 0 else "ground",
            "status": "new" if not old else "enlarged" if tank.volume > old + 1e-7 else "existing",
            "volume_m3": max(tank.volume, old),
            "height_m": tank.height,
            "floor_m": site.elevation + tank.height,
            "cost": tank.cost,
        }
        features.append((row, _place(designed, node)))
    return features


def _pumps(designed: Designed) -> Features:
    links = {node: designed.scheme.network.feeder(node) for node in designed.evaluation.pumps}
    return [(pump_row(link, designed.evaluation.pumps[n]), _place(designed, link.start)) for n, link in links.items()]


def pump_row(link: Link, pump: Pump) -> Row:
    """A row of the pumps layer."""
    return {
        "link": link.id,
        "flow_lps": pump.flow,
        "head_m": pump.head,
        "shutoff_m": pump.shutoff,
        "efficiency": pump.efficiency,
        "power_kw": pump.power,
        "motor_kw": pump.motor,
        "units": pump.units,
        "power": pump.supply,
        "array_kwp": pump.array or None,
        "line_m": pump.line or None,
        "plant_cost": pump.plant,
        "riser_m": pump.riser.length or None,
        "riser_mm": pump.riser.bore or None,
        "riser_loss": pump.riser.loss or None,
        "riser_cost": pump.riser.cost,
        "capital": pump.capital,
        "energy": pump.energy,
        "wages": pump.wages,
        "cost": pump.capital + pump.energy + pump.wages,
    }


def given_valves(network: Network) -> Features:
    """The valves that the user gave, each at the start of its link."""
    links = [link for link in network.links if link.drop]
    places = point_shapes([network.nodes[link.start].point for link in links])
    return [
        ({"link": link.id, "kind": "given", "drop_m": link.drop, "cost": 0.0}, at) for link, at in zip(links, places)
    ]


def _valves(designed: Designed) -> Features:
    network, limit = designed.scheme.network, designed.scheme.settings.max_inlet_pressure
    features = given_valves(network)
    for node, valve in designed.evaluation.valves.items():
        row = {"node": network.nodes[node].id, "kind": "reducing", "drop_m": valve.static - limit}
        features.append(({**row, "stages": valve.stages, "cost": valve.cost}, _place(designed, node)))
    return features


def fitting_features(
    network: Network, pipes: Sequence[Sequence[Pipe]], profiles: dict[str, Profile], vented: Collection[int] = ()
) -> Features:
    """The air valves and washouts. `pipes` go by the node that they feed."""
    features = []
    for fitting in place_fittings(network, profiles, vented):
        link = network.feeder(fitting.node)
        laid = [pipe for pipe in pipes[fitting.node] if pipe.start <= fitting.chainage]
        row = {
            "link": link.id,
            "kind": fitting.kind,
            "chainage_m": fitting.chainage,
            "elevation": fitting.elevation,
            "diam_mm": laid[-1].size.diameter,
        }
        share = fitting.chainage / (link.length or 1.0)
        features.append((row, shapely.line_interpolate_point(link.path, share, normalized=True)))
    return features


def _service(designed: Designed) -> Features:
    nodes, features = designed.scheme.network.nodes, []
    for node, tank in enumerate(designed.evaluation.served_by):
        is_village = nodes[node].is_inlet or (nodes[node].demand > 0 and not designed.scheme.network.distribution[node])
        if tank not in (None, node) and is_village:
            site, source = nodes[node], nodes[tank or 0]
            line = shapely.LineString([site.point, source.point]) if site.point and source.point else None
            features.append(({"node": site.id, "tank": source.id}, line))
    return features
