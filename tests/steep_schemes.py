"""Small steep schemes under the practical rules, on seeded ground, and the grid DP's figures beside the ILP's."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

from schemes import random_scheme

from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.practical.ilp.method import solve_ilp
from standpost.solver.network.practical.method import lower_bound, solve_by_grid
from standpost.solver.network.practical.options import build_model
from standpost.solver.network.practical.selection import exact_cost
from standpost.solver.network.scheme import HillSite, Link, Network, Node, PipeSize

CLASSES = tuple(
    PipeSize(diameter, diameter * bore, cost * price, None, "HDPE", rating)
    for diameter, cost in ((40, 70), (63, 116), (90, 231), (125, 461))
    for rating, bore, price in ((60, 0.9, 1.0), (100, 0.85, 1.5), (200, 0.76, 2.6))
)


def steep_scheme(seed, nodes=6, catalogue=CLASSES, **settings):
    """Its links are its reaches. Ground falls and climbs by tens of metres, with humps, dips and hill sites."""
    dice = random.Random(f"steep {seed}")
    drawn = {
        "rules": "practical",
        "min_order": 0.0,
        "pumps": True,
        "min_loss": 0.0,
        "wages": dice.choice([0.0, 10000.0, 120000.0]),
        "valve_cost": dice.choice([20000.0, 150000.0]),
        "two_stage_pressure": dice.choice([90.0, 160.0]),
        "change_cost": dice.choice([0.0, 10000.0, 10000.0]),
        **({"motor_sizes": "any"} if dice.random() < 0.15 else {}),
    }
    scheme = random_scheme(seed, nodes, rated=seed % 3 > 0, **{**drawn, **settings})
    sites, links = [scheme.network.nodes[0]], []
    for site, link in zip(scheme.network.nodes[1:], scheme.network.links):
        first = sites[link.start].elevation
        last = first + (dice.uniform(5, 50) if dice.random() < 0.3 else dice.uniform(-60, 0))
        length = link.length / 2 + 50
        middle = (first + last) / 2 + dice.uniform(-12, 12)
        ground = ((0.0, first), (length / 2, middle), (length, last)) if dice.random() < 0.6 else None
        links.append(replace(link, length=length, ground=ground))
        site = replace(site, elevation=last, surveyed=dice.random() < 0.5)
        if site.demand and not site.old_tank_volume and site.tank_rule != "forbid" and dice.random() < 0.3:
            top = Node(f"{site.id}-hill", last + dice.uniform(10, 30), min_pressure=0.0, site_for=site.id)
            site = replace(site, hills=(HillSite(top, Link(f"{site.id}-up", 0, dice.uniform(80, 400))),))
        sites.append(site)
    network = Network(tuple(sites), tuple(links), sites[0].elevation + dice.uniform(0, 30))
    return replace(scheme, network=network, catalogue=catalogue)


class Figures(NamedTuple):
    """Each is infinite where there is no design. `optimum` is None if the ILP proved nothing."""

    bound: float
    optimum: float
    cost: float


def figures(scheme, solver="cbc", seconds=30):
    """The ILP gets no start, so that it owes nothing to the DP."""
    model = build_model(scheme)
    found, solved = solve_by_grid(model, Monitor()), solve_ilp(model, SolverSettings(solver, seconds), Monitor())
    optimum = (solved.best.objective if solved.best else math.inf) if solved.proved else None
    if found is None:
        return Figures(0.0, optimum, math.inf)
    return Figures(lower_bound(model, found.resolution, Monitor()), optimum, exact_cost(model, found.selection))
