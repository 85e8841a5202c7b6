"""Work inside QGIS, today's beside release 1's: Plan, its first route on the map, and edits of mixed kinds.

`python benchmarks/bench_panel.py example` takes the made-up example even where Grande Comore is at hand.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from bench_layout import INPUTS, PEOPLE, PLACE

from standpost.jobs import EXAMPLE_INPUTS

ROOT = Path(__file__).resolve().parents[1]
RELEASE_1 = "d4ac4a7"
_COMMAND = (
    "import sys; sys.path.insert(0, sys.argv.pop(1)); from standpost.__main__ import main; sys.exit(main(sys.argv[1:]))"
)


def exported(commit: str, folder: Path) -> Path:
    """A folder from which `import standpost` gives that commit."""
    (package := folder / commit / "standpost").mkdir(parents=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
    return package.parent


def in_qgis(code: Path, work: str, inputs: dict[str, str], out: Path) -> dict[str, Any]:
    """In a process of its own: the other benchmarks load pyogrio, which QGIS cannot share one with."""
    script, environment = Path(__file__).with_name("panel_run.py"), {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    arguments = [sys.executable, script, code, work, json.dumps(inputs), out]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    if not done.stdout.startswith("{"):
        sys.exit(f"QGIS was not measured: {done.stderr[-2000:]}")
    return dict(json.loads(done.stdout))


def command(code: Path, inputs: dict[str, str], out: Path) -> float:
    """The seconds that `standpost plan` takes."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in inputs.items()]
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-I", "-c", _COMMAND, code, "plan", *flags, f"--out={out}"], check=True, capture_output=True
    )
    return time.perf_counter() - started


def main(example: bool = False) -> None:
    place, files, people = ("The made-up example", EXAMPLE_INPUTS, "population") if example else (PLACE, INPUTS, PEOPLE)
    inputs = {**{name: str(path) for name, path in files.items()}, "population_field": people}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old, new = exported(RELEASE_1, folder), folder / "today"
        new.mkdir()
        (new / "standpost").symlink_to(ROOT)
        planned = [command(code, inputs, code / "out") for code in (old, new)]
        toolbox = in_qgis(new, "toolbox", inputs, folder)["seconds"]
        before, today = (in_qgis(code, "panel", inputs, folder) for code in (old, new))
    cost_before, cost, layers, bound = (
        statistics.median(run[key])
        for run, key in ((before, "cost"), (today, "cost"), (today, "layers"), (today, "bound"))
    )
    rows = [
        ("`plan` in the toolbox", toolbox, "the command", planned[1], 1.15),
        ("Plan in the panel, until its bound", today["plan"], "the command", planned[1], None),
        ("The first route on the map", today["first_route"], "release 1's command", planned[0], 0.1),
        ("An edit, until its cost shows", cost, "release 1", cost_before, 0.1),
        ("An edit, until its layers show", layers, "release 1", cost_before, None),
        ("An edit, until its bound shows", bound, "release 1", cost_before, None),
    ]
    print(f"{place}. Times are by the clock, and those of edits are the median of {len(today['cost'])}.\n")
    print("| Work | Time (s) | Against | Its time (s) | Ratio | Target |")
    print("| --- | --: | --- | --: | --: | --- |")
    for work, seconds, other, theirs, target in rows:
        verdict = "" if target is None else f"{target:g}: {'met' if seconds <= target * theirs else 'not met'}"
        print(f"| {work} | {seconds:.2f} | {other} | {theirs:.2f} | {seconds / theirs:.2f} | {verdict} |")
    print(f"\nAfter the last edit, the cost differs from a fresh design's by {today['from_fresh']:.4%}.")
    print(f"The window stood still for at most {today['pause']:.2f} s in an edit.")


if __name__ == "__main__":
    main("example" in sys.argv)
