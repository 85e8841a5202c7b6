"""Drawn designs with the parts that the practical rules add, a forest of them, and their check in EPANET."""

import dataclasses

import pandas as pd
from drawn_designs import drawn, site

from standpost.formats.table import Table
from standpost.jobs.job import Request
from standpost.jobs.verifydesign import JOB
from standpost.solver.monitor import Monitor

# With no flow, and the pump at its shut-off of 125 m.
STATICS = {"S": 0, "U": 20, "tee": 55, "H": 40, "A": 15, "B": 95, "C": 205, "T": 100}


def pumped_scheme(**settings):
    """S feeds the sump U, whose pump lifts 100 m to a ground tank on the hill H, and to the tower at T.

    H feeds A, B and C. B and T have a reducing valve, and C one of two stages.
    """
    sites = [
        site("U", "S", 280.0, breaks=True, pipes=[(1000.0, 110.0)]),
        site("tee", "U", 350.0, pump=100.0, pipes=[(1000.0, 125.0)]),
        site("H", "tee", 365.0, tank=0.0, pipes=[(200.0, 110.0)]),
        site("A", "H", 350.0, 1.0, secondary=True, pipes=[(200.0, 80.0)]),
        site("B", "A", 270.0, 0.5, secondary=True, pipes=[(800.0, 50.0)]),
        site("C", "B", 160.0, 0.1, secondary=True, pipes=[(500.0, 32.0)]),
        site("T", "tee", 305.0, 0.4, tank=10.0, pipes=[(900.0, 50.0)]),
    ]
    tables = drawn(300.0, sites, **{"rules": "practical", **settings})
    nodes, tanks, pumps = (tables.layers[name] for name in ("nodes", "tanks", "pumps"))
    nodes["static"], nodes["min_press"] = nodes["id"].map(STATICS), 7.0
    tanks.loc[tanks["node"] == "U", ["kind", "volume_m3"]] = "sump", pumps["flow_lps"][0] * 3.6
    pumps["shutoff_m"], pumps["units"] = 125.0, 2
    drops = [STATICS[node] - 60.0 for node in "BCT"]
    tables.layers["valves"] = pd.DataFrame({"node": [*"BCT"], "kind": "reducing", "drop_m": drops, "stages": [1, 2, 1]})
    return tables


def renamed(tables, prefix):
    for frame in tables.layers.values():
        for field in {"id", "node", "link", "from_node", "to_node"} & set(frame):
            frame[field] = prefix + frame[field]
    return tables


def forest(capacity_factor=0.75):
    """The pumped scheme twice: 16 hours on the grid, and 6 on solar power as `sun-...`. One source is unused."""
    grid, sun = pumped_scheme(), pumped_scheme(supply_hours=6.0, capacity_factor=capacity_factor)
    renamed(sun, "sun-")
    sun.layers["nodes"].loc[0, "hours"] = 6.0
    sun.layers["pumps"]["power"] = "solar"
    unused = grid.layers["nodes"][:1].assign(id="unused")
    layers = {name: pd.concat([frame, sun.layers[name]], ignore_index=True) for name, frame in grid.layers.items()}
    layers["nodes"] = pd.concat([layers["nodes"], unused], ignore_index=True)
    return dataclasses.replace(grid, layers=layers)


def check(tables, monitor=None, stored=None, **given):
    inputs = {name: Table(name, frame) for name, frame in tables.layers.items()}
    return JOB.run(Request(inputs, given, monitor or Monitor(), stored or {}))


def edited(tables, layer, where, **values):
    """With these values in some rows of a layer; with no values, without those rows."""
    frame = tables.layers[layer]
    rows = frame.query(where).index
    for field, value in values.items():
        frame.loc[rows, field] = value
    if not values:
        tables.layers[layer] = frame.drop(rows)
    return tables


def failures(tables, **more):
    result = check(tables, **more)
    assert bool(result.failure) == bool(result.summary["failures"])
    return result.summary["failures"]
