"""Random schemes as users give them, in layers, and what must hold of their designs under the practical rules."""

import math
import random
from dataclasses import asdict, replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from map_tables import dem, layer
from schemes import CLASSES, SIZES, random_scheme

from standpost.formats.design import forest
from standpost.formats.design.catalogue import catalogue_frame, read_catalogue, read_tank_costs, tank_cost_frame
from standpost.formats.layout.network_output import link_rows, node_rows
from standpost.formats.table import Table
from standpost.jobs.designnetwork import JOB
from standpost.jobs.job import Request
from standpost.solver.messages import InfeasibleError
from standpost.solver.network.practical.model import PENALTY
from standpost.solver.network.practical.selection import exact_cost
from standpost.solver.network.pricing import Designer
from standpost.solver.network.settings import DesignSettings

PRICES = "laying_cost change_cost tank_height_cost pump_cost station_cost wages tariff break_tank_cost valve_cost"
ODD_SETTINGS = {
    "break_tanks": [False],
    "tank_sizes": ["any", "30,80", "7,5 12"],
    "motor_sizes": ["any", "0.5"],
    "min_run": [0.0, 600.0],
    "min_order": [0.0, 3000.0],
    "min_diameter": [0.0, 70.0, 500.0],
    "change_cost": [0.0],
    "max_pump_head": [30.0],
    "max_inlet_pressure": [20.0],
    "two_stage_pressure": [70.0],
    "elevation_margin": [0.0, 10.0],
    "hill_distance": [0.0, 1000.0],
    "min_pressure": [0.0, 17.0],
    "surge_margin": [0.0],
    "standby_pumps": [0],
    "scale_tower_cost": [False],
    "small_pump_losses": [False],
    "sump_minutes": [0.0, 600.0],
}


def random_job(seed):
    """The inputs and settings of a design. Schemes of odd seeds lie on a steep DEM with hills."""
    dice = random.Random(seed)
    scheme = random_scheme(seed, dice.choice([2, 3, 4, 5, 6]), dice.random() < 0.5, rules="auto")
    nodes, links = node_rows(scheme.network), link_rows(scheme.network)
    for node in nodes[1:]:
        node["tank_build"] = dice.choice(["ground", "tower"]) if dice.random() < 0.08 else None
    if dice.random() < 0.3:
        nodes[0]["head"] = nodes[0]["elevation"] - dice.choice([0, 0, 3, 40])
    for link in links:
        link["length_m"] = dice.choice([0.01, 0.5, 30, 150]) if dice.random() < 0.12 else link["length_m"] / 2
    inputs = _on_hills(dice, nodes, links) if seed % 2 else {"nodes": _table(nodes), "pipes": _table(links)}
    metal = tuple(replace(size, cost=size.cost * 4, material="Steel pipe", rating=300) for size in SIZES[1:3])
    catalogue = dice.choice([scheme.catalogue, CLASSES + metal, CLASSES + metal, SIZES[2:3], read_catalogue(None)])
    inputs["catalogue"] = Table("catalogue", catalogue_frame(catalogue))
    inputs["tank_costs"] = Table("tank_costs", tank_cost_frame(dice.choice([scheme.tank_costs, read_tank_costs(None)])))
    settings = dice.choice([asdict(scheme.settings), asdict(DesignSettings())])
    settings |= {name: dice.choice(values) for name, values in ODD_SETTINGS.items() if dice.random() < 0.07}
    return inputs, settings


def _table(rows):
    return Table("table", pd.DataFrame(rows))


def _on_hills(dice, nodes, links):
    slope, height = dice.choice([0.0, 0.03, 0.12]), dice.choice([3, 15, 40])
    across, along, turn = dice.uniform(70, 300), dice.uniform(70, 300), dice.uniform(0, 6)

    def ground(x, y):
        return 900 - slope * np.hypot(x, y) + height * np.sin(x / across + turn) * np.cos(y / along)

    spots = {nodes[0]["id"]: (0.0, 0.0)}
    for link in links:
        (x, y), bearing, length = spots[link["from_node"]], dice.uniform(-0.8, 2.4), max(link["length_m"], 20)
        spots[link["to_node"]] = (x + length * math.cos(bearing), y + length * math.sin(bearing))
        link["length_m"] = None
    depth = nodes[0]["elevation"] - nodes[0]["head"]
    for node in nodes:
        is_surveyed = dice.random() < 0.15
        node.update(surveyed=None, elevation=ground(*spots[node["id"]]) + dice.uniform(-4, 4) if is_surveyed else None)
    nodes[0]["head"] = ground(0, 0) - depth if depth else None
    lines = [[spots[link["from_node"]], spots[link["to_node"]]] for link in links]
    return {
        "nodes": layer("nodes", list(spots.values()), **pd.DataFrame(nodes).to_dict("list")),
        "pipes": layer("pipes", lines, **pd.DataFrame(links).to_dict("list")),
        "dem": dem(ground, -5500, 7500, 30),
    }


def designed(inputs, settings):
    """The tables that the job audited and the design behind them; or None twice, where there is no design."""
    found, bounded = [], Designer.bounded

    def keep(*arguments):
        found.append(bounded(*arguments))
        return found[-1]

    with mock.patch.object(Designer, "bounded", keep), mock.patch.object(forest, "audit", wraps=forest.audit) as spy:
        try:
            JOB.run(Request(inputs, settings))
        except InfeasibleError:
            return None, None
    return spy.call_args.args[0], found[-1]


def check_design(inputs, settings):
    """Returns its tables; or None, where the free rules have no design either."""
    tables, design = designed(inputs, settings)
    if tables is None:
        assert designed(inputs, {**settings, "rules": "free", "elevation_margin": None})[0] is None
        return None
    assert (tables.summary["rules"], tables.summary["bound"] <= tables.summary["total_cost"]) == ("practical", True)
    if design.found:
        cost = exact_cost(design.found.model, design.found.selection) % PENALTY
        assert cost == pytest.approx(tables.summary["total_cost"], abs=1)
    return tables


def check_again(inputs, settings, tables):
    """Designed again from its layers, with the DEM and without, it costs no more and gains no second hill site."""
    own = {name: Table(name, tables.layers[name]) for name in ("nodes", "pipes", "catalogue", "tank_costs")}
    for given in [own, {**own, "dem": inputs["dem"]}] if "dem" in inputs else [own]:
        again, _ = designed(given, settings)
        assert again.summary["total_cost"] <= tables.summary["total_cost"] * (1 + 1e-9)
        sites = again.layers["nodes"]["site_for"].dropna()
        assert sites[sites != ""].is_unique


def check_doubled(inputs, settings, tables):
    """In another currency, the design is the same."""
    sizes, tanks = inputs["catalogue"].frame, inputs["tank_costs"].frame
    prices = {
        "catalogue": Table("catalogue", sizes.assign(cost=sizes["cost"] * 2)),
        "tank_costs": Table("tank_costs", tanks.assign(base_cost=tanks.base_cost * 2, unit_cost=tanks.unit_cost * 2)),
    }
    doubled, _ = designed(inputs | prices, settings | {name: settings[name] * 2 for name in PRICES.split()})
    assert doubled.summary["total_cost"] == pytest.approx(2 * tables.summary["total_cost"])
    assert doubled.layers["pipes"]["bore_mm"].tolist() == tables.layers["pipes"]["bore_mm"].tolist()


def check_free_margin(inputs, settings):
    """The free rules keep a margin that is asked for, by both methods."""
    settings = {**settings, "rules": "free", "elevation_margin": 3.0, "time_limit": 10.0}
    tree, ilp = (designed(inputs, {**settings, "method": method})[0] for method in ("auto", "ilp"))
    assert (tree is None) == (ilp is None)
    if tree:
        assert max(each.summary["bound"] for each in (tree, ilp)) <= min(
            each.summary["total_cost"] for each in (tree, ilp)
        ) * (1 + 1e-6)
