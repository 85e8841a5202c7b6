"""Schemes to test on: the reference files, and random ones that use every feature."""

import math
import random

from shared_data import DATA

from standpost.formats.design.catalogue import read_catalogue, read_tank_costs
from standpost.formats.layout.network_input import read_network
from standpost.formats.scheme_file import read_scheme_file
from standpost.solver.layout.settings import RepairSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.scheme import Link, Network, Node, PipeSize, Scheme, TankRow
from standpost.solver.network.settings import DesignSettings

SIZES = tuple(PipeSize(d, d, cost) for d, cost in ((40, 70), (63, 116), (90, 231), (125, 461), (180, 945)))
CLASSES = tuple(
    PipeSize(size.diameter, size.bore * bore, size.cost * price, None, "HDPE", rating)
    for size in SIZES[:4]
    for rating, bore, price in ((40, 0.92, 1.0), (80, 0.86, 1.7))
)
CONCAVE = (TankRow(0, 50, 40000, 3000), TankRow(50, 200, 190000, 1500), TankRow(200, 1e5, 415000, 800))
UNEVEN = (TankRow(0, 60, 20000, 1000), TankRow(60, 150, 150000, 2500), TankRow(150, 400, 300000, 500))


def load_scheme(name):
    file = read_scheme_file(DATA / "schemes" / name, Monitor())
    network = read_network(file.nodes, file.pipes, None, None, RepairSettings(), Monitor()).network
    return Scheme(
        network, read_catalogue(file.catalogue), read_tank_costs(file.tank_costs), DesignSettings(**file.settings)
    )


def random_scheme(seed, nodes=8, rated=False, **settings):
    """Under the free rules, unless the settings say otherwise. About one in four has no design.

    A rated one falls steeply, so that classes and break tanks matter.
    """
    dice = random.Random(seed)

    def sometimes(chance, value, otherwise=None):
        return value if dice.random() < chance else otherwise

    sites, links = [Node("S", 200.0)], []
    for number in range(1, nodes):
        start = dice.randrange(max(0, number - 3), number)
        old_tank = sometimes(0.1, dice.uniform(20, 150), 0.0)
        sites.append(
            Node(
                f"N{number}",
                sites[start].elevation + (dice.uniform(-45, 3) if rated else dice.uniform(-18, 6)),
                sometimes(0.75 + (number == nodes - 1), dice.uniform(0.2, 2.5), 0.0),
                min_pressure=sometimes(0.2, dice.uniform(0, 12)),
                peak_factor=sometimes(0.1, 1.5),
                tank_rule=sometimes(0.15, dice.choice(["force", "forbid"]), ""),
                break_rule=sometimes(0.08, dice.choice(["force", "forbid"]), ""),
                old_tank_volume=old_tank,
                old_tank_height=dice.uniform(0, 10) if old_tank else 0.0,
            )
        )
        bore = dice.choice([50, 75, 110])
        old = PipeSize(bore, bore, 0.0, sometimes(0.5, 100.0), "", sometimes(0.5 * rated, 90.0, math.inf))
        links.append(
            Link(
                f"P{number}",
                start,
                dice.uniform(100, 2500),
                existing=sometimes(0.15, old),
                parallel_allowed=dice.random() < 0.7,
                roughness=sometimes(0.1, 120.0),
                pump_rule=sometimes(0.15 * (not rated), dice.choice(["forbid", "forbid", "force"]), ""),
                pump_kw=sometimes(0.06 * (not rated), dice.uniform(0.3, 2), 0.0),
                drop=sometimes(0.08, dice.uniform(1, 8), 0.0),
                cost_factor=sometimes(0.2, 1.4, 1.0),
            )
        )
    drawn = {
        "rules": "free",
        "tanks": dice.random() < 0.75,
        "pumps": dice.random() < 0.6,
        "max_speed": sometimes(0.5, 2.0, 0.0),
        "max_loss": sometimes(0.3, 40.0),
        "min_loss": sometimes(0.15, 0.05, 0.0),
        "fittings_loss": sometimes(0.3, 10.0, 0.0),
        "laying_cost": sometimes(0.3, 25.0, 0.0),
        "one_size": dice.random() < 0.2,
        "min_segment": 0.0,
        "peak_factor": sometimes(0.3, 1.3, 1.0),
        "min_tank_height": sometimes(0.5, 4.0, 0.0),
        "max_tank_height": dice.choice([6.0, 15.0, 25.0]),
        "tank_height_cost": sometimes(0.6, dice.uniform(500, 8000), 0.0),
        "junction_tanks": dice.random() < 0.6,
        "min_pump_kw": sometimes(0.6, dice.uniform(0.1, 1.5), 0.0),
        "station_cost": sometimes(0.5, 40000.0, 0.0),
        "tariff": dice.choice([0.3, 1.5, 6.5]),
        "break_tank_cost": dice.choice([10000.0, 60000.0]),
    }
    network = Network(tuple(sites), tuple(links), 200 + dice.uniform(10, 30))
    tank_costs = sometimes(0.6, CONCAVE, UNEVEN)
    drawn["inlet_head"] = sometimes(0.4, 9.0, 0.0)
    return Scheme(network, CLASSES if rated else SIZES, tank_costs, DesignSettings(**{**drawn, **settings}))
