"""The choice of sources: on Grande Comore against the nearest source, and on tiny maps against every assignment."""

from __future__ import annotations

import logging
import os
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

from standpost import api
from standpost.solver.layout.forest_planner import ForestPlanner
from standpost.solver.monitor import Monitor

ROOT = Path(__file__).resolve().parents[1]
ISLAND = ROOT.parent / "shared" / "data" / "grande_comore"
FILES = {"villages": "villages.gpkg", "roads": "roads.gpkg", "dem": "dem.tif"}
TOLERANCE = 0.02
# The rules, the seeds, and the numbers of villages and of sources.
TINY = (("free", range(4), 4, 2), ("free", range(4, 7), 3, 3), ("practical", range(3), 3, 2))


def planned(title: str, source: str) -> tuple[Any, float]:
    """Prints a row of the table. The time is that of the processor, with that of any workers."""
    begun = sum(os.times()[:4])
    files = {name: ISLAND / file for name, file in {**FILES, "source": source}.items()}
    result = api.plan(**files, population_field="pop_est")  # type: ignore[attr-defined]
    seconds, summary = sum(os.times()[:4]) - begun, result.summary
    figures = (summary["sources"], len(result.layers["pumps"]), summary["stations_in_series"], f"{seconds:.0f}")
    print(f"| {title} | {summary['total_cost'] / 1e6:.1f} | {' | '.join(map(str, figures))} |", flush=True)
    return result, seconds


def nearest(planner: ForestPlanner, monitor: Monitor) -> tuple[int, ...]:
    return tuple(planner.estimates(monitor)[2].nearest())


def island() -> bool:
    print("| Plan | Cost, millions | Sources | Pumping stations | In series | CPU, s |\n|" + " --- |" * 6)
    _, alone = planned("One source, with no limit", "source.geojson")
    chosen, seconds = planned("Sources chosen", "sources.geojson")
    with patch.object(ForestPlanner, "choose", nearest):
        plain, _ = planned("Nearest source with water to spare", "sources.geojson")
    share = chosen.summary["total_cost"] / plain.summary["total_cost"]
    print(f"\nThe choice saves {1 - share:.1%}, in {seconds / alone:.2f} times the time of one source.\n")
    return share < 1 and not (chosen.summary["people_unserved"] or plain.summary["people_unserved"])


def tiny(rules: str, seeds: range, villages: int, sources: int) -> bool:
    sys.path.insert(0, str(ROOT / "tests"))
    from source_maps import chosen_and_best, tiny_map

    costs = [chosen_and_best(tiny_map(seed, villages, sources), rules=rules) for seed in seeds]
    gaps = [chosen / best - 1 for chosen, best in costs]
    exact = sum(gap < 1e-9 for gap in gaps)
    print(
        f"{rules}, {villages} villages, {sources} sources: the best on {exact} of {len(gaps)}; worst +{max(gaps):.2%}"
    )
    return max(gaps) <= TOLERANCE


def main() -> None:
    logging.disable(logging.WARNING)
    passed = [not ISLAND.is_dir() or island(), *(tiny(*case) for case in TINY)]
    sys.exit(not all(passed))
