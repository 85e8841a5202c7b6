"""Layouts: least-pipe against published optima, what cheapest saves, and how `plan` grows with its input."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import Affine
from steinlib import instances

from standpost.jobs import EXAMPLE_INPUTS
from standpost.solver.layout.steiner import least_pipe
from standpost.solver.monitor import Monitor

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ISLAND = DATA / "grande_comore"
FILES = {"villages": "villages.gpkg", "source": "source.geojson", "roads": "roads.gpkg", "dem": "dem.tif"}
if ISLAND.is_dir():
    PLACE, PEOPLE = "Grande Comore", "pop_est"
    INPUTS = {name: ISLAND / file for name, file in FILES.items()}
else:
    PLACE, PEOPLE, INPUTS = "The made-up example", "population", EXAMPLE_INPUTS


class Run(NamedTuple):
    seconds: float
    megabytes: float
    summary: dict[str, Any]
    stages: dict[str, float]


def plan(files: dict[str, Path], layout: str, out: Path) -> Run:
    """Runs the command in one process of its own. Times are of the processor."""
    arguments = [f"--{name}={path}" for name, path in files.items()]
    arguments += [f"--population-field={PEOPLE}", f"--layout={layout}", f"--out={out}"]
    command = [sys.executable, str(Path(__file__).with_name("plan_stages.py")), *arguments]
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "STANDPOST_WORKERS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=one_thread, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    summary, used = (json.loads((out / f"{name}.json").read_text(encoding="utf-8")) for name in ("summary", "used"))
    return Run(sum(used["stages"].values()), used["megabytes"], summary, used["stages"])


def tiled_dem(path: Path, across: int, down: int, own: tuple[int, int]) -> Path:
    """The island's DEM repeated, with the copy in column and row `own` where the island is."""
    with rasterio.open(INPUTS["dem"]) as dem:
        levels, profile = dem.read(1), dem.profile
    rows, columns = levels.shape
    corner = profile["transform"] * Affine.translation(-own[0] * columns, -own[1] * rows)
    profile.update(width=columns * across, height=rows * down, transform=corner, zlevel=1)
    with rasterio.open(path, "w", **profile) as dem:
        for row in range(down):
            dem.write(np.tile(levels, across), 1, window=((row * rows, (row + 1) * rows), (0, columns * across)))
    return path


def ten_islands(folder: Path) -> dict[str, Path]:
    """Five by two copies. Each village has a tenth of its people, so that the largest pipes still carry them all."""
    files = {**INPUTS, "dem": tiled_dem(folder / "ten.tif", 5, 2, (2, 0))}
    with rasterio.open(INPUTS["dem"]) as dem:
        width, height = dem.bounds.right - dem.bounds.left, dem.bounds.top - dem.bounds.bottom
        crs = dem.crs
    for name in ("villages", "roads"):
        layer = gpd.read_file(INPUTS[name]).to_crs(crs)
        if name == "villages":
            # The copies would share their ids.
            layer = layer.drop(columns="id", errors="ignore").assign(**{PEOPLE: layer[PEOPLE] / 10})
        copies = (layer.set_geometry(layer.translate(x * width, -y * height)) for x in range(-2, 3) for y in range(2))
        files[name] = folder / f"{name}.gpkg"
        pd.concat(copies, ignore_index=True).to_file(files[name])
    return files


def steiner() -> None:
    begun = time.process_time()
    gaps = [graph.weight(least_pipe(graph, Monitor())) / best - 1 for _, graph, best in instances(DATA / "steiner")]
    print(
        "| `least-pipe` on SteinLib B and C | At the optimum | Mean above it | Worst | Time, all |\n"
        + "| --- " * 5
        + "|"
    )
    exact, seconds = sum(gap < 1e-9 for gap in gaps), time.process_time() - begun
    print(f"| {len(gaps)} instances | {exact} | {np.mean(gaps):.2%} | {max(gaps):.2%} | {seconds:.1f} s |\n")


def layouts(runs: dict[str, Run]) -> None:
    better = min(runs["least-pipe"], runs["shortest-paths"], key=lambda run: run.summary["total_cost"])
    print(f"| {PLACE} | Cost, millions | Against the better plain one | Pipe, km | Across country, km | Time |")
    print("| --- " * 6 + "|")
    for layout, (seconds, _, summary, _) in runs.items():
        cost = summary["total_cost"]
        print(
            f"| `{layout}` | {cost / 1e6:.1f} | {cost / better.summary['total_cost'] - 1:+.1%} "
            f"| {summary['length_m'] / 1000:.1f} | {summary['cross_country_m'] / 1000:.1f} "
            f"| {seconds:.1f} s ({seconds / better.seconds:.1f}×) |"
        )


def stages(runs: dict[str, Run]) -> None:
    print("\n| Stage of `plan`, s | " + " | ".join(runs) + " |\n" + "| --- " * (len(runs) + 1) + "|")
    for stage in next(iter(runs.values())).stages:
        print(f"| {stage} | " + " | ".join(f"{run.stages[stage]:.1f}" for run in runs.values()) + " |")


def growth(pairs: dict[str, tuple[Run, Run]]) -> None:
    print(f"\n| `plan`, against {PLACE} | Time | Memory |\n| --- | --- | --- |")
    for name, (small, large) in pairs.items():
        print(
            f"| {name} | {large.seconds:.1f} s ({large.seconds / small.seconds:.2f}×) "
            f"| {large.megabytes:.0f} MB ({large.megabytes / small.megabytes:.2f}×) |"
        )


def main() -> None:
    if not ISLAND.is_dir():
        print("Grande Comore is absent (docs/developers/reference-data.md), so the made-up example stands in for it.\n")
    if (DATA / "steiner").is_dir():
        steiner()
    else:
        print("SteinLib is absent, so `least-pipe` is not compared with published optima.\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runs = {
            layout: plan(INPUTS, layout, folder / layout) for layout in ("least-pipe", "shortest-paths", "cheapest")
        }
        layouts(runs)
        wide = plan({**INPUTS, "dem": tiled_dem(folder / "wide.tif", 10, 10, (5, 5))}, "least-pipe", folder / "wide")
        ten = plan(ten_islands(folder), "cheapest", folder / "ten")
    stages({**runs, "cheapest, ten islands": ten})
    growth(
        {
            "Ten times the roads and villages, `cheapest`": (runs["cheapest"], ten),
            "A DEM a hundred times larger, `least-pipe`": (runs["least-pipe"], wide),
        }
    )
