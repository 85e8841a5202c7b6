"""Small looped networks as CSV tables, and the command on them."""

import random

import geopandas as gpd
import pandas as pd
from cli import run, summary

PLAIN = ("--supply-hours", 24, "--no-tanks", "--no-pumps", "--max-speed", 0, "--rules", "free", "--min-segment", 0)
SIZES = [{"diam_mm": d, "cost": round(0.02 * d**1.5, 2)} for d in (50, 80, 100, 150, 200, 300)]


def grid(seed, side=3):
    """A source at one corner of a square grid, on gently uneven ground."""
    dice = random.Random(seed)
    nodes = [{"id": "S", "role": "source", "elevation": 140.0, "demand_lps": 0.0, "head": 150.0}]
    pipes = [{"link": "main", "from_node": "S", "to_node": "0-0", "length_m": 300.0}]
    for x in range(side):
        for y in range(side):
            nodes.append({"id": f"{x}-{y}", "elevation": dice.uniform(100, 120), "demand_lps": dice.uniform(0.5, 4)})
            for other in [f"{x - 1}-{y}"] * (x > 0) + [f"{x}-{y - 1}"] * (y > 0):
                ends = dict(zip(("from_node", "to_node"), dice.sample([other, f"{x}-{y}"], 2)))
                pipes.append({"link": f"P{len(pipes)}", **ends, "length_m": dice.uniform(200, 700)})
    return nodes, pipes


def with_everything(seed):
    """A grid with a random choice of sources, old pipes, a pump, a valve, load cases, limits and rules."""
    dice, (nodes, pipes) = random.Random(seed), grid(seed)
    darcy = dice.random() < 0.4
    flags = ["--keep-loops", "--loop-effort", 0.02, "--rules", dice.choice(["free", "free", "practical"])]
    flags += ["--friction", "darcy-weisbach"] * darcy + ["--fittings-loss", dice.choice([0, 10])]
    flags += ["--max-speed", dice.choice([0, 1.2, 2.5]), "--peak-factor", dice.choice([1, 1.3])]
    flags += ["--max-loss", 12] * (dice.random() < 0.3) + ["--min-loss", 0.05] * (dice.random() < 0.2)
    if dice.random() < 0.5:
        nodes.append(
            {"id": "T", "role": "source", "elevation": 130.0, "demand_lps": 0.0, "head": dice.uniform(140, 150)}
        )
        pipes.append({"link": "second", "from_node": "2-2", "to_node": "T", "length_m": 500.0})
    for pipe in dice.sample(pipes[1:], dice.choice([0, 2, 5])):
        pipe.update(status="existing", diam_mm=dice.choice([50, 100]), roughness=0.5 if darcy else 110, parallel=1)
    for pipe in dice.sample(pipes[1:13], dice.choice([0, 0, 2])):
        pipe["outage"] = 1
    if dice.random() < 0.4:
        nodes[dice.randrange(1, 10)]["fire_lps"] = 12.0
    if dice.random() < 0.3:
        pipes[0]["pump_kw"] = 8.0
    if dice.random() < 0.3:
        pipes[0]["drop_m"] = 3.0
    sizes = [{**size, "rating_m": 60} for size in SIZES] + [
        {**s, "rating_m": 250, "cost": s["cost"] * 1.4} for s in SIZES
    ]
    return nodes, pipes, sizes, flags


def design(folder, nodes, pipes, *flags, sizes=SIZES):
    """Runs the command. The result goes to `folder`/out."""
    folder.mkdir(exist_ok=True)
    for name, rows in (("nodes", nodes), ("pipes", pipes), ("catalogue", sizes)):
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
        flags += (f"--{name}", folder / f"{name}.csv")
    return run("design", *flags, "--out", folder / "out")


def designed(folder, nodes, pipes, *flags, sizes=SIZES):
    """The summary of a design that must succeed."""
    result = design(folder, nodes, pipes, *flags, sizes=sizes)
    assert result.code == 0, result.err
    return summary(folder / "out")


def layer(folder, name):
    return gpd.read_file(folder / "result.gpkg", layer=name)


def verified(folder):
    """The summary of a check in EPANET that must pass."""
    result = run("verify", folder)
    assert result.code == 0, result.out + result.err
    return summary(folder / "verification")
