"""A practical design with round figures, small enough to work by hand. Its heads and costs are chosen, not solved.

S ─1─ K ─2─ U ─3─ T ─4─ H      K changes the size; U is a sump with a pump on 3; T is the tee at A
                  A ─5──┘      H is a ground tank on a hill for A and B; 4 and 5 share a line
                  └─6─ B       B has a reducing valve; 6 crosses a summit, and turns by 90° half way
"""

from math import nan

import numpy as np
from shapely import LineString, Point
from small_design import layers_of

from standpost.formats.design.tables import DesignTables
from standpost.solver.network.settings import DesignSettings

SPOTS = {"S": (0, 0), "K": (2000, 0), "U": (3400, 0), "T": (4000, 0), "H": (4000, 200), "B": (4500, -500)}
SPOTS |= {"A": SPOTS["T"], "bend": (4000, -500)}
COSTS = {"pipes": 912_000, "tanks": 300_000, "sumps": 100_000, "valves": 150_000, "pump_capital": 740_000}
COSTS |= {"pump_energy": 60_000, "pump_wages": 90_000}
TOTAL, CAPITAL = 2_352_000, 2_202_000


def at(node):
    return Point(500_000 + SPOTS[node][0], 2_000_000 + SPOTS[node][1])


def along(*nodes):
    return LineString([at(node) for node in nodes])


ROWS = {
    "nodes": (
        "id name role elevation demand_lps population min_press head pressure surveyed tank site_for geometry",
        ("S", "Spring", "source", 200, 0, nan, nan, 200, 0, 1, "", "", at("S")),
        ("K", "", "junction", 180, 0, nan, 2, 195, 15, 0, "", "", at("K")),
        ("U", "", "junction", 170, 0, nan, 2, 185, 15, 0, "", "", at("U")),
        ("T", "", "junction", 190, 0, nan, 2, 208, 18, 0, "", "", at("T")),
        ("H", "=1+1", "junction", 202, 0, nan, 0, 207, 5, 0, "H", "A", at("H")),
        ("A", "=1+1", "village", 190, 1, 1000, 7, 201, 11, 0, "H", "", at("A")),
        ("B", "<b>", "village", 120, 3, 3000, 7, 191, 71, 0, "H", "", at("B")),
    ),
    "pipes": (
        "link from_node to_node network status length_m diam_mm rating_m flow_lps head_in head_out factor cost "
        "geometry",
        ("1", "S", "K", "primary", "new", 2000, 110, 60, 8, 200, 195, 1, 420_000, along("S", "K")),
        ("2", "K", "U", "primary", "new", 1400, 90, 60, 8, 195, 185, 1.5, 241_000, along("K", "U")),
        ("3", "U", "T", "primary", "new", 600, 110, 60, 8, 210, 208, 1, 126_000, along("U", "T")),
        ("4", "T", "H", "primary", "new", 200, 110, 60, 8, 208, 207, 1, 42_000, along("T", "H")),
        ("5", "H", "A", "secondary", "new", 200, 63, 120, 16, 202, 201, 1, 12_000, along("H", "A")),
        ("6", "A", "B", "secondary", "new", 1000, 50, 120, 12, 201, 191, 1, 71_000, along("A", "bend", "B")),
    ),
    "tanks": (
        "node kind build status volume_m3 height_m cost geometry",
        ("U", "sump", "ground", "new", 28.8, 0, 100_000, at("U")),
        ("H", "storage", "ground", "new", 175, 0, 300_000, at("H")),
    ),
    "pumps": (
        "link flow_lps head_m shutoff_m power_kw motor_kw units capital energy wages cost geometry",
        ("3", 8, 40, 50, 3.5, 4, 2, 740_000, 60_000, 90_000, 890_000, at("U")),
    ),
    "valves": ("node kind drop_m stages cost geometry", ("B", "reducing", 22, 1, 150_000, at("B"))),
    "fittings": ("link kind chainage_m elevation diam_mm geometry", ("6", "air valve", 500, 194, 50, at("bend"))),
    "service": ("node tank geometry", ("A", "H", along("A", "H")), ("B", "H", along("B", "H"))),
    "catalogue": (
        "material diam_mm rating_m cost",
        ("PE", 50, 120, 51),
        ("PE", 63, 120, 50),
        ("PE", 90, 60, 100),
        ("PE", 110, 60, 200),
    ),
    "tank_costs": ("min_m3 max_m3 base_cost unit_cost", (0, nan, 0, 2000)),
}


def practical_design(crs=32643, **summary):
    facts = {"status": "feasible", "total_cost": TOTAL, "capital_cost": CAPITAL, "bound": 2_300_000, "gap": 0.023}
    facts |= {"costs": COSTS, "population": 4000, "method": "tree", "solve_seconds": 0.1, "rules_broken": []}
    settings = DesignSettings(rules="practical", supply_hours=12, secondary_hours=6, laying_cost=10)
    profiles = {"6": (np.array([0, 500, 1000.0]), np.array([190, 194, 120.0]))}
    layers = layers_of(ROWS, crs)
    layers["pipes"].loc[5, "ground"] = "(0 190; 500 194; 1000 120)"
    return DesignTables("Hill <scheme>", layers, settings, facts | summary, profiles)
