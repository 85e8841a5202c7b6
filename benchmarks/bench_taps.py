"""Plans down to the tap on Grande Comore, against the plan for its 100 villages. It takes about ten minutes."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd

ISLAND = Path(__file__).resolve().parents[2] / "shared" / "data" / "grande_comore"
GROUND = ["--source", ISLAND / "source.geojson", "--roads", ISLAND / "roads.gpkg", "--dem", ISLAND / "dem.tif"]


def run(folder: Path, *arguments: object) -> tuple[dict, float, float]:
    """The summary, the CPU time in s and the peak memory in MB."""
    command = [Path(sys.executable).with_name("standpost"), *map(str, arguments), "--out", folder]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"This failed: {command}")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    return summary, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def centre_of_moroni(folder: Path) -> Path:
    buildings, places = (gpd.read_file(ISLAND / f"{name}.gpkg") for name in ("buildings", "places"))
    crs = buildings.estimate_utm_crs()
    centre = places[places["name"].str.startswith("Moroni", na=False)].to_crs(crs).geometry.iloc[0]
    nearest = buildings.to_crs(crs).centroid.distance(centre).nsmallest(2000).index
    buildings.loc[nearest].to_file(folder / "moroni.gpkg")
    return folder / "moroni.gpkg"


def main() -> None:
    if not ISLAND.is_dir():
        print("Grande Comore is absent (docs/developers/reference-data.md).")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        base = run(folder / "villages", "plan", "--villages", ISLAND / "villages.gpkg", *GROUND)[1]
        print(f"The plan for 100 villages takes {base:.0f} s of CPU time.\n")
        print("| Plan | People served | Cost, millions | Gap | CPU time | Memory | Open taps that get their flow |")
        print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
        for service, buildings in (("standposts", ISLAND / "buildings.gpkg"), ("houses", centre_of_moroni(folder))):
            options = ["--buildings", buildings, "--places", ISLAND / "places.gpkg", "--persons", 6, *GROUND]
            found, seconds, memory = run(folder / service, "plan", *options, "--service", service)
            checked = run(folder / "checked", "verify", folder / service)[0]
            served = found["people_served"] / (found["people_served"] + found["people_unserved"])
            print(
                f"| `{service}` | {served:.1%} | {found['total_cost'] / 1e6:.1f} | {found['gap']:.1%} | "
                f"{seconds:.0f} s ({seconds / base:.1f}×) | {memory:.0f} MB | {checked['tap_share']:.2%} |"
            )
