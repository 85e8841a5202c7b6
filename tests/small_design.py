"""A design with round figures, small enough to work by hand. Its heads and costs are chosen, not solved.

S ─1─ J ─2─ A ─3─ B      a pump on 1, a break-pressure tank at J, a storage tank at A for A and B
      └──4─ C ─5─ D      4 is an old pipe doubled, with a valve; C has its own tank; D draws nothing
"""

from math import nan

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point

from standpost.formats.design.tables import DesignTables
from standpost.formats.network_layers import DESIGN_LAYERS
from standpost.solver.network.settings import DesignSettings

SPOTS = {"S": (0, 0), "J": (1000, 0), "A": (2000, 0), "B": (2000, 500), "C": (1000, -800), "D": (1200, -800)}
TOTAL = 1_048_000


def at(node):
    return Point(500_000 + SPOTS[node][0], 2_000_000 + SPOTS[node][1])


def between(start, end, low=0.0, high=1.0):
    return LineString([LineString([at(start), at(end)]).interpolate(share, normalized=True) for share in (low, high)])


ROWS = {
    "nodes": (
        "id name role elevation demand_lps population head pressure tank geometry",
        ("S", "Spring", "source", 200, 0, nan, 200, 0, "", at("S")),
        ("J", "", "junction", 220, 0, nan, 225, 5, "", at("J")),
        ("A", "=1+1", "village", 180, 1, 1000, 210, 30, "A", at("A")),
        ("B", "<b>", "village", 170, 2, 2000, 185, 15, "A", at("B")),
        ("C", "a;b c", "village", 120, 1, 1000, 190, 70, "C", at("C")),
        ("D", "", "junction", 110, 0, nan, 190, 80, "", at("D")),
    ),
    "pipes": (
        "link from_node to_node network status length_m diam_mm rating_m "
        "flow_lps head_in head_out factor cost geometry",
        ("1", "S", "J", "primary", "new", 400, 160, 60, 8, 230, 229, 1, 124_000, between("S", "J", 0, 0.4)),
        ("1", "S", "J", "primary", "new", 600, 110, 60, 8, 229, 225, 1, 126_000, between("S", "J", 0.4, 1)),
        ("2", "J", "A", "primary", "new", 1000, 110, 60, 6, 220, 210, 1, 210_000, between("J", "A")),
        ("3", "A", "B", "secondary", "new", 500, 90, 60, 8, 190, 185, 1.5, 82_500, between("A", "B")),
        ("4", "J", "C", "primary", "existing", 800, 63, nan, 1, 200, 190, 1, 0, between("J", "C")),
        ("4", "J", "C", "primary", "parallel", 800, 63, 120, 1, 200, 190, 1, 48_000, between("J", "C")),
        ("5", "C", "D", "primary", "new", 200, 63, 120, 0, 190, 190, 1, 12_000, between("C", "D")),
    ),
    "tanks": (
        "node kind status volume_m3 height_m cost geometry",
        ("J", "break", "new", nan, 0, 20_000, at("J")),
        ("A", "storage", "new", 129.6, 10, 240_000, at("A")),
        ("C", "storage", "new", 43.2, 8, 85_500, at("C")),
    ),
    "pumps": ("link flow_lps head_m power_kw capital energy cost geometry", ("1", 8, 30, 3.4, 4e4, 6e4, 1e5, at("S"))),
    "valves": ("link drop_m cost geometry", ("4", 20, 0, at("J"))),
    "fittings": (
        "link kind chainage_m elevation diam_mm geometry",
        ("2", "air valve", 500, 205, 25, between("J", "A").centroid),
        ("3", "washout", 250, 165, 50, between("A", "B").centroid),
    ),
    "service": ("node tank geometry", ("B", "A", between("B", "A"))),
    "catalogue": (
        "material diam_mm rating_m cost",
        ("PE", 63, 120, 50),
        ("PE", 90, 60, 100),
        ("PE", 110, 60, 200),
        ("PE", 160, 60, 300),
    ),
    "tank_costs": ("min_m3 max_m3 base_cost unit_cost", (0, 100, 0, 2000), (100, nan, 200_000, 1000)),
}


def layers_of(tables, crs):
    layers = {}
    for layer in DESIGN_LAYERS:
        if layer.name not in tables:
            continue
        names, *rows = tables[layer.name]
        frame = pd.DataFrame(rows, columns=names.split())
        for field in layer.fields:
            if field.name not in frame:
                frame[field.name] = "PE" if field.name == "material" else "" if field.kind is str else nan
            elif field.kind is float:
                frame[field.name] = frame[field.name].astype(float)
        layers[layer.name] = gpd.GeoDataFrame(frame, crs=crs) if "geometry" in frame else frame
    return layers


def small_design(crs=32643, **summary):
    costs = {"pipes": 602_500, "tanks": 325_500, "break_tanks": 20_000, "pump_capital": 40_000, "pump_energy": 60_000}
    facts = {"status": "optimal", "total_cost": TOTAL, "bound": TOTAL, "gap": 0, "method": "tree", "solve_seconds": 0.1}
    facts |= {"costs": costs, "sliver_cost": 0, "population": 4000, "prices_illustrative": False, "objective": "total"}
    settings = DesignSettings(rules="free", supply_hours=12, secondary_hours=6, laying_cost=10)
    profiles = {"2": (np.array([0, 250, 500.0]), np.array([220, 205, 180.0]))}
    return DesignTables("Small <scheme>", layers_of(ROWS, crs), settings, facts | summary, profiles)
