"""Runs `standpost plan` with these arguments, and writes its time by stage and its memory beside the result."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

from standpost.__main__ import main
from standpost.formats.layout import routing
from standpost.solver.layout import cheapest, planner
from standpost.solver.network import pricing

STAGES = {
    "Project layers, level villages": (routing, "read_country"),
    "Join roads, add lines across country": (planner, "find_corridors"),
    "Least pipe": (planner, "least_pipe"),
    "Search for the cheapest, in chains": (cheapest, "run_chain"),
    "Search for the cheapest, in regions": (cheapest, "by_regions"),
    "Follow the ground": (pricing, "with_sites"),
    "Design, once for each layout priced": (pricing, "design_practically"),
    "Bound": (pricing, "with_grid_bound"),
}
seconds = dict.fromkeys(STAGES, 0.0)


def timed(stage: str, function: Any) -> Any:
    def run(*arguments: Any, **named: Any) -> Any:
        begun = time.process_time()
        try:
            return function(*arguments, **named)
        finally:
            seconds[stage] += time.process_time() - begun

    return run


if __name__ == "__main__":
    for stage, (module, name) in STAGES.items():
        setattr(module, name, timed(stage, getattr(module, name)))
    if code := main(["plan", *sys.argv[1:]]):
        sys.exit(code)
    seconds["Start, read, audit and write"] = time.process_time() - sum(seconds.values())
    out = next(argument for argument in sys.argv if argument.startswith("--out=")).partition("=")[2]
    # Not ru_maxrss, which starts from the peak of the process that started this one.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    used = {"stages": seconds, "megabytes": int(peak) / 1024}
    (Path(out) / "used.json").write_text(json.dumps(used), encoding="utf-8")
