"""The rules and prices of a design. Default prices are illustrative, in Indian rupees."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class DesignSettings(Settings):
    supply_hours: float = setting(16.0, "Supply hours of the primary mains", "h/day", above=0, high=24, advanced=False)
    min_pressure: float = setting(
        7.0, "Least pressure", "m", low=0, advanced=False, help="For every node that has no min_press of its own."
    )
    tanks: bool = setting(True, "Place storage tanks", advanced=False)
    pumps: bool = setting(True, "Place pumps where they are needed or pay", advanced=False)

    roughness: float = setting(140.0, "Hazen-Williams C of pipes that give none", low=10, high=200)
    max_speed: float = setting(2.5, "Greatest speed", "m/s", low=0, help="0 for no limit.")
    min_loss: float = setting(0.0, "Least head loss", "m/km", low=0)
    max_loss: float | None = setting(None, "Greatest head loss", "m/km", above=0)
    fittings_loss: float = setting(0.0, "Allowance for losses in fittings", "%", low=0, high=100)
    laying_cost: float = setting(0.0, "Laying cost per metre of new pipe", low=0)
    one_size: bool = setting(False, "One size per link")
    min_segment: float = setting(
        6.0, "Shortest segment", "m", low=0, help="A shorter one takes the wider size next to it."
    )

    secondary_hours: float = setting(8.0, "Supply hours from tanks to villages", "h/day", above=0, high=24)
    peak_factor: float = setting(1.0, "Peak factor on flow from tanks", above=0)
    capacity_factor: float = setting(0.5, "Tank volume as a share of the daily demand served", above=0)
    min_tank_height: float = setting(7.0, "Least tank height", "m", low=0)
    max_tank_height: float = setting(25.0, "Greatest tank height", "m", low=0, high=10000)
    tank_height_cost: float = setting(15000.0, "Cost per metre of tank height", low=0)
    inlet_head: float = setting(
        2.0,
        "Least head above a tank's floor",
        "m",
        low=0,
        help="So that it fills. The node's least pressure counts instead where that is more.",
    )
    junction_tanks: bool = setting(True, "Allow tanks at nodes with no demand")

    min_pump_kw: float = setting(0.0, "Least pump size", "kW", low=0)
    pump_efficiency: float = setting(70.0, "Pump efficiency", "%", above=0, high=100)
    pump_cost: float = setting(30000.0, "Pump capital cost per kW", low=0)
    station_cost: float = setting(500000.0, "Fixed cost per pumping station", low=0)
    tariff: float = setting(6.5, "Energy cost per kWh", low=0)
    lifetime: int = setting(15, "Years of energy to count", low=0, high=200)
    discount_rate: float = setting(7.0, "Discount rate", "%", above=-100)
    inflation_rate: float = setting(5.0, "Inflation rate", "%", above=-100)

    break_tanks: bool = setting(True, "Place break-pressure tanks where they pay")
    break_tank_cost: float = setting(100000.0, "Cost per break-pressure tank", low=0)
    break_spacing: float = setting(
        25.0, "Rise or fall between possible break-pressure tanks", "m", low=1, help="Nodes are added to match."
    )
    surge_margin: float = setting(
        20.0, "Margin for surge on pumped mains", "m", low=0, help="The pipe's rating must bear this much more."
    )
    ridge_pressure: float = setting(
        2.0, "Least pressure at high points between villages", "m", low=0.1, help="Half of it covers small bumps."
    )

    warn_speed: float = setting(0.3, "Warn of flow slower than", "m/s", low=0)
    warn_village_pressure: float = setting(60.0, "Warn of pressure at a village above", "m", low=0)
    warn_pipe_pressure: float | None = setting(None, "Warn of pressure in a pipe above", "m", low=0)
    source_yield: float | None = setting(None, "Yield of the source, as a daily mean", "l/s", above=0)

    method: str = setting(
        "auto",
        "Method",
        choices=("auto", "ilp", "tree"),
        help="auto takes the tree method where it applies, else the ILP.",
    )
    max_tanks: int | None = setting(None, "Most storage tanks", low=0)
    max_stations: int | None = setting(None, "Most pumping stations", low=0)
    budget: float | None = setting(
        None, "Capital budget", above=0, help="With a budget, the design has the least energy cost within it."
    )

    @property
    def ties_branches(self) -> bool:
        """Whether a limit spans the whole scheme, which only the ILP can hold."""
        return any(limit is not None for limit in (self.max_tanks, self.max_stations, self.budget))


# What JalTantra and BRANCH do not know. Their files start from these, so that they cost what they cost there.
PLAIN_RULES = {
    "min_tank_height": 0.0,
    "tank_height_cost": 0.0,
    "inlet_head": 0.0,
    "station_cost": 0.0,
    "min_segment": 0.0,
    "max_speed": 0.0,
    "tanks": False,
    "pumps": False,
}
