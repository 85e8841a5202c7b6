"""Runs `standpost plan` with these arguments, and writes the processor time of each stage beside its result."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

from standpost.__main__ import main
from standpost.formats import routing
from standpost.solver.layout import cheapest, planner
from standpost.solver.network import pricing

STAGES = {
    "Project layers, level villages": (routing, "read_country"),
    "Join roads, add lines across country": (planner, "find_ways"),
    "Least pipe": (planner, "least_pipe"),
    "Search for the cheapest": (cheapest, "_search"),
    "Follow the ground": (pricing, "add_stations"),
    "Design, once for each layout priced": (pricing, "design_scheme"),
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
    (Path(out) / "stages.json").write_text(json.dumps(seconds), encoding="utf-8")
