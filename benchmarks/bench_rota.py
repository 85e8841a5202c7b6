"""A daily rota for 200 zones against the free schedule, and the example design's rota in EPANET."""

from __future__ import annotations

import os
from pathlib import Path

from drought_towns import town, with_full_rates

from standpost import api
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.rationing.rota import as_rota
from standpost.solver.rationing.schedule import shortfall
from standpost.solver.rationing.solve import solve_rationing

HILLS = Path(__file__).resolve().parents[1] / "examples" / "hills"
SEEDS = range(2)
LIMIT = SolverSettings(time_limit=45)


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def towns() -> None:
    print("| 200 zones, 30 days | Less water | Less for the worst zone | Less water that no rota avoids | CPU, s |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, systems in (
        ("Valves set once", [town(200, 30, seed) for seed in SEEDS]),
        ("Valves fully open", [with_full_rates(town(200, 30, seed), seed) for seed in SEEDS]),
        ("Valves set once, falling supply", [town(200, 30, 0, falling=True)]),
    ):
        rows = []
        for system in systems:
            free = solve_rationing(system, LIMIT, Monitor(), thorough=False).schedule
            began = cpu_seconds()
            rota = solve_rationing(as_rota(system, 1, None, throttle=False), LIMIT, Monitor())
            rows.append((*rota.schedule.gaps(free), shortfall(rota.bound, free.delivered), cpu_seconds() - began))
        water, worst, unavoidable, seconds = map(max, zip(*rows))
        print(f"| {name} | {water:.2%} | {worst:.2%} | {unavoidable:.2%} | {seconds:.0f} |", flush=True)


def example() -> None:
    layers = {name: HILLS / f"{name}.geojson" for name in ("villages", "source", "roads")}
    design = api.plan(dem=HILLS / "dem.tif", **layers).layers
    given = {name: design[name] for name in ("nodes", "pipes", "tanks", "pumps", "valves")}
    print("\n| The example design's yield, l/s | Share of demand | Valves to throttle | Largest difference in EPANET |")
    print("| ---: | ---: | ---: | ---: |")
    for flow in (3, 8, 15):
        found = api.ration(**given, source_yield=flow, rota_days=1, start="2027-03-01 06:00").summary
        difference = found["epanet"]["largest_difference"]
        print(f"| {flow} | {found['worst_share']:.1%} | {found['throttled_valves']} | {difference:.1%} |", flush=True)


def main() -> None:
    example()
    towns()


if __name__ == "__main__":
    main()
