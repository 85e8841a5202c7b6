"""Villages and standposts from the 33,988 buildings of Grande Comore, or else from the made-up example."""

import contextlib
import io
import json
import resource
import tempfile
from pathlib import Path

import geopandas as gpd

from standpost.__main__ import main as standpost

ISLAND = Path(__file__).resolve().parents[2] / "shared" / "data" / "grande_comore"
HILLS = Path(__file__).resolve().parents[1] / "examples" / "hills"
FILES = {
    name: ISLAND / f"{name}.gpkg" if ISLAND.is_dir() else HILLS / f"{name}.geojson"
    for name in ("buildings", "places", "roads")
}
CASES = {
    "6 people a home": ["--persons", "6"],
    "The same, with a walk of 200 m": ["--persons", "6", "--max-walk", "200"],
}
if ISLAND.is_dir():
    CASES["People from WorldPop"] = ["--population-raster", str(ISLAND / "population.tif")]


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def run(command: str, folder: Path, *options: str) -> tuple[dict, float]:
    layers = ["--buildings", str(FILES["buildings"]), "--places", str(FILES["places"])]
    began = cpu_seconds()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        if standpost([command, *layers, *options, "--out", str(folder)]):
            raise RuntimeError(errors.getvalue())
    return json.loads((folder / "summary.json").read_text(encoding="utf-8")), cpu_seconds() - began


def main() -> None:
    if not ISLAND.is_dir():
        print("Grande Comore is absent (docs/developers/reference-data.md), so the made-up example stands in for it.\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found, base = run("villages", folder, "--persons", "6")
        areas = gpd.read_file(folder / "result.gpkg", layer="villages")
        areas = areas.to_crs(areas.estimate_utm_crs())
        places, houses = (gpd.read_file(FILES[name]).to_crs(areas.crs) for name in ("places", "buildings"))
        busy = places[[len(houses.sindex.query(near, "intersects")) >= 20 for near in places.buffer(300)]]
        print(
            f"Finding {found['villages']} villages and {found['lone_houses']} lone houses takes {base:.1f} s of CPU "
            f"time. Of {len(busy)} places with 20 buildings within 300 m, "
            f"{busy.within(areas.union_all()).sum()} lie in a village.\n"
        )
        print("| Case | Standposts | Bound | Above it | Mean walk, m | Times the CPU time of finding villages |")
        print("| --- | ---: | ---: | ---: | ---: | ---: |")
        for case, options in CASES.items():
            found, seconds = run("standposts", folder, "--roads", str(FILES["roads"]), *options)
            count, bound, walk = found["standposts"], found["bound"], found["mean_walk_m"]
            print(f"| {case} | {count:,} | {bound:,} | {count / bound - 1:.1%} | {walk:.0f} | {seconds / base:.1f} |")
        print(f"\nPeak memory is {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")
