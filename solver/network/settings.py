"""The rules and prices of a design. Default prices are illustrative, in Indian rupees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

from ..messages import InputError, Message
from ..settings import Settings, setting
from .rules.standard_sizes import parse_sizes

DEFAULT_MARGIN, MAX_HILL_DISTANCE = 3.0, 5000.0
_PRACTICAL = "Practical rules only."
_MOTORS = "0.37 0.55 0.75 1.1 1.5 2.2 3 4 5.5 7.5 11 15 18.5 22 30 37 45 55 75 90 110 132 160 200 250 315 355 400"
_TANKS = "5 10 15 20 25 30 40 50 60 75 100 125 150 175 200 250 300 350 400 500 600 700 800 900 1000 1250"

_taps = partial(setting, group="Distribution")
_scheme, _pipes, _storage, _pumps, _pressure, _warnings, _search = (
    partial(setting, group=group)
    for group in ("Scheme", "Pipes", "Storage tanks", "Pumps", "Pressure and ground", "Warnings", "Method and limits")
)
_power = partial(setting, group="Power and boreholes")


@dataclass(frozen=True)
class DesignSettings(Settings):
    """Every figure in the rules and prices of a design."""

    supply_hours: float = _scheme(16.0, "Supply hours of the primary mains", "h/day", above=0, high=24, advanced=False)
    min_pressure: float = _scheme(
        7.0, "Minimum pressure", "m", low=0, advanced=False, help="For every node that has no min_press of its own."
    )
    tanks: bool = _scheme(True, "Place storage tanks", advanced=False)
    pumps: bool = _scheme(True, "Place pumps where they are needed or pay", advanced=False)
    rules: str = _scheme(
        "auto",
        "Design rules",
        choices=("auto", "practical", "free"),
        advanced=False,
        help="practical gives a design to build, with sumps, standby pumps, standard tanks and long runs of pipe. free "
        "gives the cheapest on paper. auto is practical, but free for JalTantra and BRANCH files, for an EPANET "
        "file whose pipes are kept, and for what release 1 stored.",
    )

    exchange_rate: float | None = setting(
        None,
        "Exchange rate",
        above=0,
        advanced=False,
        group="Prices",
        help="Units of your currency to one Indian rupee. It converts every built-in price, whose default is shown in "
        "rupees, and none that you give.",
    )

    friction: str = _pipes(
        "hazen-williams",
        "Formula for head loss",
        choices=("hazen-williams", "darcy-weisbach"),
        help="With darcy-weisbach, the roughness of each pipe is in mm. An EPANET file brings its own formula.",
    )
    roughness: float = _pipes(140.0, "Hazen-Williams C of pipes that give none", low=10, high=200)
    roughness_mm: float = _pipes(0.1, "Darcy-Weisbach roughness of pipes that give none", "mm", above=0, high=9.99)
    max_speed: float = _pipes(2.5, "Maximum velocity", "m/s", low=0, help="0 for no limit.")
    min_loss: float = _pipes(0.0, "Minimum head loss", "m/km", low=0)
    max_loss: float | None = _pipes(None, "Maximum head loss", "m/km", above=0)
    fittings_loss: float = _pipes(0.0, "Allowance for losses in fittings", "%", low=0, high=100)
    laying_cost: float = _pipes(0.0, "Laying cost per metre of new pipe", low=0, money=True)
    one_size: bool = _pipes(False, "One size per link", help="Under the practical rules, a link always has one.")
    min_segment: float = _pipes(
        6.0, "Shortest segment", "m", low=0, help="Free rules only. A shorter one takes the wider size next to it."
    )
    min_diameter: float = _pipes(32.0, "Minimum diameter", "mm", low=0, help=_PRACTICAL)
    min_run: float = _pipes(200.0, "Minimum run of one size and class", "m", low=0, help=_PRACTICAL)
    min_steep_run: float = _pipes(
        100.0, "Minimum run on steep ground", "m", low=0, help=f"{_PRACTICAL} Steep is more than break_spacing."
    )
    change_cost: float = _pipes(10000.0, "Cost per change of size or class", low=0, help=_PRACTICAL, money=True)
    min_order: float = _pipes(500.0, "Minimum length of a size and class in the bill", "m", low=0, help=_PRACTICAL)

    secondary_hours: float = _storage(8.0, "Supply hours from tanks to villages", "h/day", above=0, high=24)
    peak_factor: float = _storage(1.0, "Peak factor on flow from tanks", above=0)
    capacity_factor: float = _storage(0.5, "Tank volume as a share of the daily demand served", above=0)
    min_tank_height: float = _storage(
        7.0, "Minimum tank height", "m", low=0, help="Under the practical rules, a tank may also stand on the ground."
    )
    max_tank_height: float = _storage(25.0, "Maximum tank height", "m", low=0, high=10000)
    tank_height_cost: float = _storage(15000.0, "Cost per metre of tank height", low=0, money=True)
    scale_tower_cost: bool = _storage(
        True, "Scale that cost with the tank's", help=f"{_PRACTICAL} The cost per metre is then for 100 m³."
    )
    inlet_head: float = _storage(
        2.0,
        "Minimum head above a tank's floor",
        "m",
        low=0,
        help="The depth of its water, so that it fills. Under the free rules, the node's minimum pressure counts "
        "instead where that is more.",
    )
    junction_tanks: bool = _storage(True, "Allow tanks at nodes with no demand")
    tank_sizes: str = _storage(_TANKS, "Standard tank volumes", "m³", help=f"{_PRACTICAL} Write any for every volume.")
    ground_tank_factor: float = _storage(
        0.6, "Cost of a ground tank, as a share of the table's", low=0, help=_PRACTICAL
    )
    hill_distance: float = _storage(
        500.0,
        "Maximum distance from a village to a tank on a hill",
        "m",
        low=0,
        high=MAX_HILL_DISTANCE,
        help=_PRACTICAL,
    )

    tap_flow: float = _taps(0.2, "Flow of a tap", "l/s", above=0, help="A standpost has enough taps for its peak.")
    distribution_diameter: float = _taps(25.0, "Minimum diameter of a distribution pipe", "mm", low=0)
    distribution_run: float = _taps(50.0, "Minimum run of a distribution pipe", "m", low=0)
    standpost_cost: float = _taps(20000.0, "Cost per standpost, without its taps", low=0, money=True)
    tap_cost: float = _taps(1500.0, "Cost per tap of a standpost", low=0, money=True)
    connection_cost: float = _taps(2500.0, "Cost per house connection, without its service line", low=0, money=True)
    service_line_cost: float = _taps(90.0, "Cost per metre of service line", low=0, money=True)

    min_pump_kw: float = _pumps(0.0, "Minimum pump size", "kW", low=0)
    pump_efficiency: float = _pumps(70.0, "Pump efficiency", "%", above=0, high=100)
    small_pump_losses: bool = _pumps(
        True, "Lower the efficiency of small pumps", help=f"{_PRACTICAL} To 0.65 of it at 1 l/s, and 0.88 at 10."
    )
    pump_cost: float = _pumps(30000.0, "Pump capital cost per kW", low=0, money=True)
    station_cost: float = _pumps(500000.0, "Fixed cost per pumping station", low=0, money=True)
    wages: float = _pumps(120000.0, "Wages per pumping station per year", low=0, help=_PRACTICAL, money=True)
    tariff: float = _pumps(6.5, "Energy cost per kWh", low=0, money=True)
    lifetime: int = _pumps(15, "Years of energy to count", low=0, high=200, life=True)
    discount_rate: float = _pumps(7.0, "Discount rate", "%", above=-100)
    inflation_rate: float = _pumps(5.0, "Inflation rate", "%", above=-100)
    min_pump_head: float = _pumps(10.0, "Minimum pump head", "m", low=1, help=_PRACTICAL)
    max_pump_head: float = _pumps(250.0, "Maximum pump head", "m", low=1, high=2000, help=_PRACTICAL)
    standby_pumps: int = _pumps(1, "Standby pumps per station", low=0, high=9, help=_PRACTICAL)
    motor_sizes: str = _pumps(_MOTORS, "Standard motors", "kW", help=f"{_PRACTICAL} Write any for every size.")
    motor_reserve: float = _pumps(10.0, "Motor power above the duty", "%", low=0, high=100, help=_PRACTICAL)
    shutoff_factor: float = _pumps(1.25, "Shut-off head, as a multiple of the duty", low=1, high=3, help=_PRACTICAL)
    sump_minutes: float = _pumps(60.0, "Volume of a sump", "minutes of flow", low=0, help=_PRACTICAL)

    power: str = _power(
        "grid",
        "Power for pumps",
        choices=("grid", "solar", "diesel", "cheapest"),
        advanced=False,
        help="cheapest tries all three for each source's scheme. A source's own field power goes before this.",
    )
    line_cost: float = _power(
        600.0, "Cost per metre of power line", low=0, help="From a layer of power lines.", money=True
    )
    solar_hours: float = _power(6.0, "Hours of solar pumping", "h/day", low=1, high=12)
    sun_hours: float = _power(5.0, "Peak sun hours", "h/day", low=0.5, high=12, help="In the dullest month.")
    array_cost: float = _power(
        60000.0, "Cost of a solar array per kWp", low=0, help="With its frame and inverter.", money=True
    )
    diesel_cost: float = _power(32.0, "Cost of diesel power per kWh", low=0, help="Fuel and oil.", money=True)
    generator_cost: float = _power(25000.0, "Cost of a generator per kW that its pump draws", low=0, money=True)
    riser_cost: float = _power(
        900.0,
        "Cost per metre of a 50 mm riser",
        low=0,
        help=f"{_PRACTICAL} With its cable. Other sizes go by bore.",
        money=True,
    )
    submergence: float = _power(10.0, "Depth of a borehole's pump below the pumping level", "m", low=0, help=_PRACTICAL)

    break_tanks: bool = _pressure(True, "Place break-pressure tanks where they pay")
    break_tank_cost: float = _pressure(100000.0, "Cost per break-pressure tank", low=0, money=True)
    break_minutes: float = _pressure(5.0, "Volume of a break-pressure tank", "minutes of flow", low=0, help=_PRACTICAL)
    break_spacing: float = _pressure(
        25.0, "Rise or fall between possible break-pressure tanks", "m", low=1, help="Nodes are added to match."
    )
    surge_margin: float = _pressure(
        20.0, "Margin for surge on pumped mains", "m", low=0, help="The pipe's rating must bear this much more."
    )
    plastic_wave_speed: float = _pressure(
        300.0, "Speed of a surge wave in plastic pipe", "m/s", low=0, help=f"{_PRACTICAL} 0 leaves the margin alone."
    )
    metal_wave_speed: float = _pressure(
        1100.0, "Speed of a surge wave in metal pipe", "m/s", low=0, help=f"{_PRACTICAL} 0 leaves the margin alone."
    )
    max_inlet_pressure: float = _pressure(
        60.0, "Maximum static pressure at a float valve or an offtake", "m", low=0, help=_PRACTICAL
    )
    valve_cost: float = _pressure(150000.0, "Cost per pressure-reducing valve", low=0, help=_PRACTICAL, money=True)
    two_stage_pressure: float = _pressure(
        160.0, "Pressure above which it takes two stages", "m", low=0, help=_PRACTICAL
    )
    two_stage_factor: float = _pressure(4.0, "Cost of two stages, as a multiple of one", low=1, help=_PRACTICAL)
    two_stage_weight: float = _pressure(
        8.0,
        "Weight against a valve of two stages",
        low=1,
        high=1000,
        help=f"{_PRACTICAL} In a scheme of over about 12 km, the search counts it at this multiple of its cost, so "
        "that few are built. 1 gives the cheapest design.",
    )
    ridge_pressure: float = _pressure(
        2.0, "Minimum pressure at high points between villages", "m", low=0.1, help="Half of it covers small bumps."
    )
    elevation_margin: float | None = _pressure(
        None,
        "Margin for elevations that were not surveyed",
        "m",
        low=0,
        high=100,
        help="Added to the minimum pressure on ground from a DEM. Blank means 3 under the practical rules, else 0.",
    )

    warn_speed: float = _warnings(0.3, "Warn of a velocity below", "m/s", low=0)
    warn_village_pressure: float = _warnings(60.0, "Warn of pressure at a village above", "m", low=0)
    warn_pipe_pressure: float | None = _warnings(None, "Warn of pressure in a pipe above", "m", low=0)
    source_yield: float | None = _scheme(None, "Yield of the source, as a daily mean", "l/s", above=0)

    method: str = _search(
        "auto",
        "Method",
        choices=("auto", "ilp", "tree"),
        help="auto takes the tree method where it applies, else the ILP.",
    )
    max_tanks: int | None = _search(None, "Maximum number of storage tanks", low=0)
    max_stations: int | None = _search(None, "Maximum number of pumping stations", low=0)
    budget: float | None = _search(
        None, "Capital budget", above=0, help="With a budget, the design has the minimum running cost within it."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for declared in self.declared("tank_sizes", "motor_sizes"):
            try:
                parse_sizes(getattr(self, declared.name))
            except ValueError:
                raise InputError(
                    "The setting '{label}' ({name}) is {value}. {problem}",
                    label=Message(declared.label),
                    name=declared.name,
                    value=getattr(self, declared.name),
                    problem=Message("Give numbers above 0 with spaces between them, or the word any."),
                ) from None

    @property
    def practical(self) -> bool:
        """Whether the practical rules hold. Readers of the files for which auto means free set `rules` themselves."""
        return self.rules != "free"

    @cached_property
    def for_distribution(self) -> DesignSettings:
        """With the minimum diameter and run of distribution pipes in place of those of mains."""
        run, steep = self.distribution_run, min(self.distribution_run, self.min_steep_run)
        return replace(self, min_diameter=self.distribution_diameter, min_run=run, min_steep_run=steep)

    def for_pipe(self, distribution: bool) -> DesignSettings:
        """The settings that hold for a distribution pipe, or for a main."""
        return self.for_distribution if distribution else self

    @property
    def darcy(self) -> bool:
        """Whether head loss follows Darcy-Weisbach."""
        return self.friction == "darcy-weisbach"

    @property
    def base_roughness(self) -> float:
        """Of a pipe that gives none: a Hazen-Williams C, or for Darcy-Weisbach a height in mm."""
        return self.roughness_mm if self.darcy else self.roughness

    @property
    def margin(self) -> float:
        """In m, for elevations that were not surveyed."""
        return DEFAULT_MARGIN * self.practical if self.elevation_margin is None else self.elevation_margin

    @property
    def ties_branches(self) -> bool:
        """Whether a limit spans the whole scheme, which only the ILP can hold."""
        return any(limit is not None for limit in (self.max_tanks, self.max_stations, self.budget))


# What JalTantra and BRANCH do not know. Their files start from these, so that they cost what they cost there.
PLAIN_RULES = {
    "rules": "free",
    "min_tank_height": 0.0,
    "tank_height_cost": 0.0,
    "inlet_head": 0.0,
    "station_cost": 0.0,
    "min_segment": 0.0,
    "max_speed": 0.0,
    "tanks": False,
    "pumps": False,
}
