"""Records what a release names and stores, for the tests that hold later versions to it.

    xvfb-run -a .venv/bin/python tools/record_release.py COMMIT tests/promises/NAME

The release is taken from git, and its own command and plugin write every result.
"""

from __future__ import annotations

import io
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RELEASES = runpy.run_path(str(ROOT / "tests" / "promises" / "releases.py"))
VILLAGES = 5
LAND = "--villages villages.geojson --source source.geojson --roads roads.geojson --dem dem.tif"
DRAWN = "--nodes nodes.geojson --pipes pipes.geojson"
# In order, as some read an earlier one's result. Each writes to the folder of its name.
RUNS = {
    "plan": f"plan {LAND} --population-field population",
    "route": f"route {LAND} --layout least-pipe",
    "scheme": "design scheme.xml",
    "scheme-tanks": "design scheme-tanks.xml",
    "drawn": f"design {DRAWN} --supply-hours 10 --min-pressure 12",
    "drawn-ilp": f"design {DRAWN} --method ilp --no-tanks --no-pumps --save-lp --save-mps",
    "prepare": f"prepare {DRAWN}",
    "prices": "prices",
    "forecast": "forecast --villages villages.geojson --design-year 2051",
    "verify": "verify drawn",
    "supply": "supply --sites sites.csv --links links.csv",
    "ration": "ration --sites tanks.csv --supply days.csv --days 2 --shifts 2 --start '2027-03-01 06:00'",
    "bad-input": "design no-such-file.xml",
    "infeasible": f"design {DRAWN} --min-pressure 500 --no-tanks --no-pumps",
    "failed-check": "verify drawn --primary-windows 0-10 --secondary-windows 12-20",
}
TABLES = {
    "sites.csv": "id,kind,status,capacity,demand,unit_cost,fixed_cost,x,y\nDam,source,fixed,700,,0.1,,0,0\n"
    "Well,source,candidate,600,,0.3,40,900,0\nRiver,source,candidate,900,,0.2,150,0,900\n"
    "Town,zone,,,800,,,500,500\nMarket,zone,,,300,,,800,600\n",
    "links.csv": "from_site,to_site,unit_cost,loss\nDam,Town,0.05,0.1\nDam,Market,0.2,\nWell,Town,0.1,\n"
    "Well,Market,0.02,\nRiver,Town,0.04,\n",
    "tanks.csv": "id,kind,fed_by,capacity,initial,demand\nT1,tank,,300,100,\nT2,tank,T1,120,40,\n"
    "Z1,zone,T1,100,,200\nZ2,zone,T2,80,,150\n",
    "days.csv": "day,supply\n1,200\n2,160\n",
}
# Id, metres east and north, elevation, demand, and the node that feeds it.
NODES = [
    ("S", 0, 0, 250, None, ""),
    ("J", 900, 0, 222, 0, "S"),
    ("A", 1500, 700, 205, 1.4, "J"),
    ("B", 2100, -300, 190, 2.2, "J"),
    ("C", 3000, -500, 196, 0.6, "B"),
]


def write_json(path: Path, content: Any) -> None:
    """One line for each name, so that the file is short and can still be searched."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry, sort_keys=True)}" for name, entry in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def write_layer(path: Path, kind: str, rows: list[tuple[Any, dict[str, Any]]]) -> None:
    features = [{"type": "Feature", "properties": p, "geometry": {"type": kind, "coordinates": c}} for c, p in rows]
    crs = {"type": "name", "properties": {"name": "EPSG:32643"}}
    write_json(path, {"type": "FeatureCollection", "crs": crs, "features": features})


def write_inputs(source: Path, folder: Path) -> None:
    shutil.copytree(source / "examples" / "hills", folder)
    for model in (source / "examples").glob("*.model3"):
        shutil.copy(model, folder)
    villages = RELEASES["read_json"](folder / "villages.geojson")
    write_json(folder / "villages.geojson", villages | {"features": villages["features"][:VILLAGES]})
    samples = runpy.run_path(str(source / "tests" / "scheme_samples.py"))
    for name, text in {**TABLES, "scheme.xml": samples["XML"], "scheme-tanks.xml": samples["FULL_XML"]}.items():
        (folder / name).write_text(text, encoding="utf-8")
    places = {name: [500_000 + east, 2_000_000 + north] for name, east, north, *_ in NODES}
    nodes = [
        (places[name], {"id": name, "role": None if parent else "source", "elevation": z, "demand_lps": demand})
        for name, _, _, z, demand, parent in NODES
    ]
    write_layer(folder / "nodes.geojson", "Point", nodes)
    write_layer(folder / "pipes.geojson", "LineString", [([places[n[-1]], places[n[0]]], {}) for n in NODES[1:]])


def record(commit: str, target: Path, scratch: Path) -> None:
    source, stored = scratch / "standpost", scratch / "stored"
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source)
    write_inputs(source, stored)

    def python(*arguments: str, check: bool = True) -> subprocess.CompletedProcess[str]:
        environment = os.environ | {"PYTHONPATH": str(scratch), "COLUMNS": "200"}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=stored, env=environment, check=check, stdout=subprocess.PIPE, text=True)

    if Path(python("-c", "import standpost; print(standpost.__file__)").stdout.strip()).parent != source:
        sys.exit("An installed Standpost hides the release.")
    names = re.findall(r"^    (\w+) ", python("-m", "standpost", "--help").stdout, re.MULTILINE)
    commands = {name: RELEASES["flags_in"](python("-m", "standpost", name, "--help").stdout) for name in names}
    runs = {}
    for name, line in RUNS.items():
        code = python("-m", "standpost", *shlex.split(line), "--quiet", "--out", name, check=False).returncode
        written = sorted((stored / name).glob("*"))
        runs[name] = {"arguments": shlex.split(line), "exit_code": code, "files": [path.name for path in written]}
        for path in written:
            # A project names a DEM outside its folder by its whole path.
            if path.suffix not in (".gpkg", ".json", ".qgs") or (path.suffix == ".qgs" and "--dem" in line):
                path.unlink()
    python("-m", "standpost", "convert", "scheme-tanks.xml", "converted.gpkg")
    algorithms = json.loads(python(str(Path(__file__).with_name("record_in_qgis.py"))).stdout)
    layers = RELEASES["layers_in"](source / "docs" / "reference.md")

    target.mkdir(parents=True)
    for name, content in {"commands": commands, "runs": runs, "algorithms": algorithms, "layers": layers}.items():
        write_json(target / f"{name}.json", content)
    with zipfile.ZipFile(target / "stored.zip", "w") as packed:
        for path in sorted(filter(Path.is_file, stored.rglob("*"))):
            if scratch.name.encode() in path.read_bytes():
                sys.exit(f"{path.name} holds a path of this machine.")
            packed.writestr(zipfile.ZipInfo(path.relative_to(stored).as_posix()), path.read_bytes(), zipfile.ZIP_LZMA)


if __name__ == "__main__":
    if len(sys.argv) != 3 or Path(sys.argv[2]).exists():
        sys.exit(f"{__doc__}\nThe folder must be new: a recording is never replaced.")
    with tempfile.TemporaryDirectory(prefix="standpost-") as folder:
        record(sys.argv[1], Path(sys.argv[2]), Path(folder))
