"""The rules and rates of the tender's bill. None bears on the design. Default rates are illustrative, in rupees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from .settings import Settings, setting

# Rates that depend on the size of the pipe are for this diameter, in mm, and fall no further below the other.
RATED_DIAMETER, SMALLEST_RATED = 100.0, 50.0

_rule, _rate = partial(setting, group="Bill rules", low=0), partial(setting, group="Bill rates", low=0, money=True)
_sized = partial(_rate, help="For 100 mm. Other sizes are in proportion, down to 50 mm.")


@dataclass(frozen=True)
class BillSettings(Settings):
    """How the bill measures the works, and what it pays for each unit."""

    contingency: float = _rule(10.0, "Contingency", "%", high=100, advanced=False)
    tax: float = _rule(0.0, "Tax", "%", high=100, advanced=False, help="On the works and the contingency.")
    cover: float = _rule(0.9, "Cover over the pipe", "m", high=10)
    trench_width: float = _rule(0.45, "Minimum width of a trench", "m", high=10)
    side_clearance: float = _rule(0.15, "Room on each side of the pipe", "m", high=5)
    bedding: float = _rule(0.1, "Bedding under and over the pipe", "m", high=1)
    rock_share: float = _rule(10.0, "Share of the excavation that is in rock", "%", high=100)
    laying_covers_trench: bool = setting(
        True,
        "The design's laying cost covers the trench",
        group="Bill rules",
        help="Where laying_cost is set, excavation, bedding and backfill are then measured but not priced again.",
    )
    pipe_waste: float = _rule(2.0, "Allowance for waste of pipe", "%", high=100)
    pipe_length: float = _rule(6.0, "Length of one pipe", "m", low=1)
    coil_length: float = _rule(100.0, "Length of a coil", "m", low=1)
    max_coil_diameter: float = _rule(110.0, "Maximum diameter of polyethylene pipe in coils", "mm")
    flexible_turn: float = _rule(30.0, "Turn that polyethylene pipe takes without a bend", "°", high=180)
    thrust_diameter: float = _rule(90.0, "Minimum diameter that needs thrust blocks", "mm")
    valve_spacing: float = _rule(1600.0, "Maximum distance between isolating valves", "m", low=50)

    excavation_rate: float = _rate(220.0, "Excavation per m³")
    rock_rate: float = _rate(900.0, "Extra for rock per m³")
    bedding_rate: float = _rate(700.0, "Bedding per m³")
    backfill_rate: float = _rate(90.0, "Backfill per m³")
    jointing_rate: float = _sized(40.0, "Laying, jointing and testing per metre, where laying_cost is 0")
    bend_rate: float = _sized(1500.0, "Bend")
    tee_rate: float = _sized(2500.0, "Tee")
    reducer_rate: float = _sized(1200.0, "Reducer or coupling, where the design does not price it")
    thrust_block_rate: float = _sized(2000.0, "Thrust block")
    isolating_valve_rate: float = _sized(12000.0, "Isolating valve")
    air_valve_rate: float = _sized(9000.0, "Air valve with its tee")
    washout_rate: float = _sized(11000.0, "Washout with its tee")
    main_valve_rate: float = _sized(90000.0, "Pressure-reducing valve, where the design does not price it")
    meter_rate: float = _sized(30000.0, "Bulk meter")
    chamber_rate: float = _rate(12000.0, "Chamber")
    road_crossing_rate: float = _sized(30000.0, "Road crossing")
    river_crossing_rate: float = _sized(80000.0, "River crossing")

    def sized(self, rate: float, diameter: float) -> float:
        """A rate for 100 mm, at this diameter in mm."""
        return rate * max(diameter, SMALLEST_RATED) / RATED_DIAMETER
