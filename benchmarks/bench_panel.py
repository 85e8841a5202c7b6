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
from pathlib import Path
from typing import Any

from bench_layout import INPUTS, PEOPLE, PLACE
from bench_speed import ROOT, release_1, seconds

from standpost.jobs import EXAMPLE_INPUTS


def in_qgis(code: Path, work: str, inputs: dict[str, str], out: Path) -> dict[str, Any]:
    """In a process of its own: the other benchmarks load pyogrio, which QGIS cannot share one with."""
    script, environment = Path(__file__).with_name("panel_run.py"), {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    arguments = [sys.executable, script, code, work, json.dumps(inputs), out]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    if not done.stdout.startswith("{"):
        sys.exit(f"QGIS was not measured: {done.stderr[-2000:]}")
    return dict(json.loads(done.stdout))


def main(example: bool = False) -> None:
    place, files, people = ("The made-up example", EXAMPLE_INPUTS, "population") if example else (PLACE, INPUTS, PEOPLE)
    inputs = {**{name: str(path) for name, path in files.items()}, "population_field": people}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if (old := release_1(folder)) is None:
            print("Release 1 is not in this repository's history, so nothing is compared with it.")
            return
        (new := folder / "today").mkdir()
        (new / "standpost").symlink_to(ROOT)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in inputs.items()]
        planned = [seconds(code, ["plan", *flags], folder / "plan") for code in (old, None)]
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
    for work, ours, other, theirs, target in rows:
        verdict = "" if target is None else f"{target:g}: {'met' if ours <= target * theirs else 'not met'}"
        print(f"| {work} | {ours:.2f} | {other} | {theirs:.2f} | {ours / theirs:.2f} | {verdict} |")
    print(f"\nAfter the last edit, the cost differs from a fresh design's by {today['from_fresh']:.4%}.")
    print(f"The window stood still for at most {today['pause']:.2f} s in an edit.")


if __name__ == "__main__":
    main("example" in sys.argv)
