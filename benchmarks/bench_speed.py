"""Release 1, taken from git, beside today's code: each at its own defaults, by the wall clock."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from bench_layout import INPUTS, ISLAND, PEOPLE, PLACE

from standpost.jobs import EXAMPLE_INPUTS
from standpost.solver.workers import cores

RELEASE_1, ROOT = "d4ac4a7", Path(__file__).resolve().parents[1]
COMMAND = "from standpost.__main__ import main; sys.exit(main(sys.argv[1:]))"
# Ends when the first route is shown.
FIRST_PLAN = (
    "import os, dataclasses, standpost.__main__ as command; usual = command.console_monitor; "
    "command.console_monitor = lambda quiet: dataclasses.replace(usual(quiet), on_preview=lambda _: os._exit(0)); "
    "command.main(sys.argv[1:]); sys.exit('No route was shown.')"
)


def release_1(folder: Path) -> Path | None:
    """The folder that holds its package; None where the repository lacks its commit."""
    archive = folder / "release.zip"
    command = ["git", "archive", "--prefix=standpost/", f"--output={archive}", RELEASE_1]
    if subprocess.run(command, cwd=ROOT, check=False).returncode:
        return None
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "release")
    return folder / "release"


def seconds(parent: Path | None, arguments: list[str], out: Path, code: str = COMMAND) -> float:
    """Of one run of the package in the folder `parent`, or else of today's."""
    start = f"import sys; sys.path.insert(0, {str(parent)!r}); " if parent else "import sys; "
    start += f"import standpost; assert standpost.__file__.startswith({str(parent or '')!r}); "
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-c", start + code, *arguments, f"--out={out}"]
    begun = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, cwd=out.parent, env=environment, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - begun


def row(work: str, before: float, now: float, target: float) -> None:
    met = "yes" if before >= target * now else "no"
    print(f"| {work} | {before:.1f} | {now:.1f} | {before / now:.1f} | {target:g} | {met} |", flush=True)


def main() -> None:
    places = {"the example": (EXAMPLE_INPUTS, "population")}
    if ISLAND.is_dir():
        places[PLACE] = (INPUTS, PEOPLE)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if (old := release_1(folder)) is None:
            print("Release 1 is not in this repository's history, so nothing is compared with it.")
            return
        print(f"| On {cores()} cores | Release 1, s | Today, s | Times faster | Target | Met |")
        print("| --- | --: | --: | --: | --: | --- |")
        for place, (files, people) in places.items():
            inputs = [*(f"--{flag}={path}" for flag, path in files.items()), f"--population-field={people}"]
            before, now = (seconds(parent, ["plan", *inputs], folder / "plan") for parent in (old, None))
            row(f"`plan` on {place}", before, now, 3)
        row(f"The first route of {place}", before, seconds(None, ["plan", *inputs], folder / "first", FIRST_PLAN), 10)
        # Layers from release 1 would be designed under the free rules, so each designs its own copy of one route.
        times = []
        for parent, out in ((old, folder / "old"), (None, folder / "new")):
            seconds(parent, ["route", *inputs, "--layout=shortest-paths"], out)
            layers = [f"--{flag}={out / 'result.gpkg'}" for flag in ("nodes", "pipes")]
            times.append(seconds(parent, ["design", *layers, f"--dem={files['dem']}"], folder / "design"))
        row(f"`design` on the shortest paths of {place}, with its bound", times[0], times[1], 3)
