"""Small drawn networks with several sources, run through the real job."""

import pandas as pd

from standpost import api

NODE_FIELDS = ("id", "role", "elevation", "head", "demand_lps", "population", "yield_lps", "fixed_cost", "unit_cost")


def tables(nodes, pipes):
    """Nodes as rows of `NODE_FIELDS`, which may stop early; pipes as (from, to, length)."""
    rows = [dict(zip(NODE_FIELDS, row)) for row in nodes]
    links = [{"link": f"{a}_{b}", "from_node": a, "to_node": b, "length_m": length} for a, b, length in pipes]
    return {"nodes": pd.DataFrame(rows), "pipes": pd.DataFrame(links)}


def designed(nodes, pipes, **settings):
    return api.design(**tables(nodes, pipes), **settings)


def layer_costs(result):
    return sum(layer["cost"].sum() for name, layer in result.layers.items() if "cost" in layer and name != "catalogue")


SPRING = [("S", "source", 300, None, 0, None, 2), ("A", "village", 260, None, 1, 1800)]
WELL = [("W", "source", 100, 60, 0, None, 3, 400_000, 0.5), ("B", "village", 110, None, 0.5, 900)]
TWO_TREES = (SPRING + WELL, [("S", "A", 600), ("W", "B", 300)])
BOX = (
    [
        ("East", "source", 500, None, 0, None, 0.3, 50_000),
        ("West", "source", 502, None, 0, None, 4),
        ("Box", "junction", 495, None, 0),
        ("Tap", "village", 450, None, 1, 1800),
    ],
    [("East", "Box", 100), ("West", "Box", 300), ("Box", "Tap", 600)],
)
