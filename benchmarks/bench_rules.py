"""What the practical rules add to the cost of a route, and how an approving engineer would find the design."""

from __future__ import annotations

from pathlib import Path

from bench_layout import INPUTS, PEOPLE, PLACE

from standpost import api
from standpost.jobs import EXAMPLE_INPUTS

_NO_SURGE, _NO_MARGIN = {"plastic_wave_speed": 0, "metal_wave_speed": 0}, {"elevation_margin": 0}
# Release 1 priced no valve, change of size, wage, standby pump or motor size, and every tank by the table.
_FIRST_PRICES = {
    "valve_cost": 0,
    "change_cost": 0,
    "wages": 0,
    "standby_pumps": 0,
    "motor_sizes": "any",
    "motor_reserve": 0,
    "small_pump_losses": False,
    "ground_tank_factor": 1,
    "scale_tower_cost": False,
}
STEPS = {
    "The practical rules, at release 1's prices": {**_FIRST_PRICES, **_NO_SURGE, **_NO_MARGIN},
    "The same, with Joukowsky's surge": {**_FIRST_PRICES, **_NO_MARGIN},
    "The same, with the margin instead": {**_FIRST_PRICES, **_NO_SURGE},
    "Today's prices, with both, and `two_stage_weight` 1": {"two_stage_weight": 1},
    "Today's defaults": {},
}


def report(place: str, inputs: dict[str, Path], people: str) -> None:
    files = {name: inputs[name] for name in ("villages", "source", "roads", "dem")}
    free = api.plan(**files, population_field=people, rules="free")
    base = free.summary["total_cost"]
    print(f"| {place} | Cost, millions | Added | Above its bound | Stations | Valves of two stages |")
    print(f"| --- | ---: | ---: | ---: | ---: | ---: |\n| The free rules | {base / 1e6:.1f} | | | | |")
    for title, settings in STEPS.items():
        layers = {name: free.layers[name] for name in ("nodes", "pipes")}
        found = api.design(**layers, dem=inputs["dem"], rules="practical", **settings)
        cost, bound = found.summary["total_cost"], found.summary["bound"]
        counts = f"{len(found.layers['pumps'])} | {(found.layers['valves']['stages'] == 2).sum()}"
        print(f"| {title} | {cost / 1e6:.1f} | {cost / base - 1:.1%} | {cost / bound - 1:.1%} | {counts} |", flush=True)
    print()


def main() -> None:
    places = {"The made-up example": (EXAMPLE_INPUTS, "population"), PLACE: (INPUTS, PEOPLE)}
    for place, (inputs, people) in places.items():
        report(place, inputs, people)
