"""A finished looped design as the layers and the summary of any design."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from ...solver.loops.design import CaseResult, LoopedDesign
from ...solver.loops.flow_trees import FlowTree, flow_trees
from ...solver.loops.scheme import LoopedScheme
from ...solver.network.cutting import line_parts
from ...solver.network.profile_nodes import Profile, ground_profile
from ...solver.network.scheme import TankRow
from ..design.catalogue import catalogue_frame, tank_cost_frame
from ..design.result import Features, fitting_features, given_valves, lowest_along, pipe_row, pump_row, scheme_facts
from ..design.tables import DesignTables
from ..geography import Frame
from ..layout.network_output import link_rows, node_rows, point_shapes
from ..network_layers import CATALOGUE, FITTINGS, NODES, PIPES, PUMPS, SERVICE, TANK_COSTS, TANKS, VALVES


def looped_tables(name: str, design: LoopedDesign, frame: Frame, tank_costs: tuple[TankRow, ...]) -> DesignTables:
    """Pipes are drawn with their flow. Of those that end at a node, the first is on its way from a source."""
    scheme, trees = design.scheme, flow_trees(design)
    profiles = {
        link.id: ground_profile(tree.network, node, None)
        for tree in trees
        for node, link in enumerate(tree.network.links, 1)
        if link.ground
    }
    features: dict[Any, Features] = {layer: [] for layer in (NODES, PIPES, TANKS, PUMPS, VALVES, FITTINGS, SERVICE)}
    closing: Features = []
    for tree in trees:
        features[NODES] += _nodes(design, tree)
        for node, pipes in enumerate(_pipes(design, tree), 1):
            (features[PIPES] if node < tree.own else closing).extend(pipes)
        for link, index in zip(tree.network.links, tree.links):
            if index in design.pumps:
                place = point_shapes([tree.network.nodes[link.start].point])[0]
                features[PUMPS].append((pump_row(link, design.pumps[index]), place))
        features[VALVES] += given_valves(tree.network)
        features[FITTINGS] += fitting_features(tree.network, [(), *(design.pipes[i] for i in tree.links)], profiles)
    features[PIPES] += closing
    layers = {
        layer.name: frame.layer([row for row, _ in found], [shape for _, shape in found], layer)
        for layer, found in features.items()
    }
    layers[CATALOGUE.name] = catalogue_frame(scheme.catalogue)
    layers[TANK_COSTS.name] = tank_cost_frame(tank_costs)
    return DesignTables(name, layers, scheme.settings, _summary(name, design), profiles)


def _summary(name: str, design: LoopedDesign) -> dict[str, Any]:
    scheme, costs = design.scheme, design.costs
    network = scheme.network
    return {
        "name": name,
        "status": "feasible",
        "total_cost": design.total_cost,
        "capital_cost": costs["pipes"] + costs["pump_capital"],
        "rules": "practical" if scheme.settings.practical else "free",
        "rules_broken": [],
        "objective": "total",
        "bound": None,
        "gap": None,
        "method": "loops",
        "solve_seconds": design.seconds,
        "steps": design.steps,
        "costs": costs,
        "sliver_cost": 0.0,
        **scheme_facts([site for node, site in enumerate(network.nodes) if node not in network.sources], network.links),
        "loops": network.loops,
        "resilience": design.cases[0].resilience,
        "supplies_lps": {network.nodes[node].id: float(design.cases[0].supplies[node]) for node in network.sources},
        "load_cases": [_case(scheme, case) for case in design.cases],
        "load_settings": asdict(scheme.loops),
    }


def _case(scheme: LoopedScheme, result: CaseResult) -> dict[str, Any]:
    node = scheme.network.nodes[result.critical]
    return {
        "kind": result.case.kind,
        "place": scheme.place_id(result.case),
        "demand_lps": float(result.supplies.sum()),
        "critical_node": node.id,
        "pressure": float(result.heads[result.critical] - node.elevation),
        "min_pressure": float(scheme.min_pressures(result.case)[result.critical]),
        "resilience": result.resilience,
        "added_cost": result.added_cost,
    }


def _nodes(design: LoopedDesign, tree: FlowTree) -> Features:
    scheme, normal = design.scheme, design.cases[0]
    lowest = np.min([case.heads for case in design.cases], axis=0)
    pressures, heads = scheme.min_pressures(normal.case), scheme.min_heads(normal.case)
    rows = node_rows(tree.network)[: tree.own]
    for row, node in zip(rows, tree.nodes):
        ground = scheme.network.nodes[node].elevation
        row.update(head=normal.heads[node], pressure=normal.heads[node] - ground, low_press=lowest[node] - ground)
        row.update(static=design.statics[node] - ground, tank=None)
        if node in scheme.network.sources:
            row["static"] = row["pressure"]
        else:
            row.update(min_press=pressures[node], margin_m=round(heads[node] - ground - pressures[node], 9))
    return list(zip(rows, point_shapes([site.point for site in tree.network.nodes])))


def _pipes(design: LoopedDesign, tree: FlowTree) -> list[Features]:
    """Those of each link."""
    found = []
    for node, (link, row, index) in enumerate(zip(tree.network.links, link_rows(tree.network), tree.links), 1):
        pipes, pump = design.pipes[index], design.pumps.get(index)
        cuts = [pipe.start / link.length for pipe in pipes[1:]]
        shapes = [link.path] * len(pipes) if link.existing else line_parts(link.path, cuts)
        profile: Profile = ground_profile(tree.network, node, None)
        static = design.statics[design.scheme.network.ends[index]] + (0.0 if link.ground else link.dip or 0.0)
        features = []
        for number, (pipe, shape) in enumerate(zip(pipes, shapes), 1):
            segment = {
                "segment": 1 if link.existing else number,
                "network": "primary",
                "lift_m": pump.head if pump else None,
                "ground": row["ground"] if number == 1 else None,
                "max_press": round(static - lowest_along(profile, pipe), 4),
            }
            features.append(({**row, **segment, **pipe_row(pipe)}, shape))
        found.append(features)
    return found
