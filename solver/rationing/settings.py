"""The horizon and the rules of a rationing schedule."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class RationSettings(Settings):
    """The settings of a rationing schedule. Each declares its own unit."""

    days: int = setting(7, "Days", low=1, advanced=False)
    shifts: int = setting(3, "Shifts a day", low=1, high=1440, advanced=False)
    start: str | None = setting(
        None,
        "Start of the first shift",
        advanced=False,
        help="As 2027-03-01, or 2027-03-01 06:00. Blank means today at midnight.",
    )
    rota_days: int | None = setting(
        None,
        "Days after which the rota starts again",
        low=1,
        advanced=False,
        help="1 gives the same hours each day. Blank gives a free schedule, which may change every day.",
    )
    max_turns: int | None = setting(
        None,
        "Maximum valve turns in a shift",
        low=0,
        help="Makes a rota, daily unless rota_days is set. Opening is one turn, and shutting another.",
    )
    throttle: bool = setting(
        False,
        "Let a rota throttle valves",
        help="Each is then set once, to a rate up to its max_rate. Otherwise it opens fully, for stated hours.",
    )
    source_yield: float | None = setting(None, "Yield of the source, as a daily mean", "l/s", low=0, advanced=False)
    repeat: bool = setting(False, "End with the starting stock, so that the schedule can repeat", advanced=False)
    min_level: float = setting(
        0.0, "Minimum level of tanks", "%", low=0, high=100, help="Of the capacity of every tank that has no min_stock."
    )
    persons: float = setting(3.9, "Persons a household", above=0)
    litres: float = setting(200.0, "Demand a head", "l/day", above=0)
    losses: float | None = setting(
        None,
        "Allowance for water lost",
        "%",
        low=0,
        high=500,
        help="Added to what people use, and not promised to them. Blank means the design's own, or none.",
    )
    max_dry: float | None = setting(
        None, "Longest time without supply", "h", low=0, help="For every zone that has no max_dry of its own."
    )
    unattended: str | None = setting(
        None, "Shifts with nobody to turn valves", help="As the field shut, for every site that has no unattended."
    )
    min_pressure: float | None = setting(
        None,
        "Pressure at which a zone gets all that it draws",
        "m",
        above=0,
        help="For the check in EPANET. Blank means the design's minimum, or the file's required pressure, or 7.",
    )
    check_pressure: bool = setting(True, "Check the schedule in EPANET, where there is a design or an EPANET file")
    household_storage: float = setting(
        0.5, "Households' storage, in days of demand", low=0, help="Only for a design, which does not give it."
    )
