"""The rules and prices of pumping stations. Flows are in l/s, heads in m and power in kW."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..hydraulics import kw_per_metre
from ..settings import DesignSettings
from .boreholes import NO_RISER, Riser, riser
from .power import array_per_kw, energy_price, plant_cost_per_kw, power_of
from .standard_sizes import parse_sizes, standard_size

# The share of a large pump's efficiency that is reached at these flows. Between them it follows log(flow).
_FLOWS, _EFFICIENCY_SHARES = (1.0, 10.0, 50.0), (0.65, 0.88, 1.0)
# A forced pump with no minimum size would otherwise be met by a pump of no head.
_FORCED_HEAD = 1.0


@dataclass(frozen=True)
class Pump:
    """A station as built. `power` is at the duty, and `motor` that of each of its `units`. `efficiency` is in %.

    `supply` is grid, solar or diesel. The `capital` takes in the `riser`, and the `plant`: the `array` in kWp, the
    generator, or the `line` to the grid in m. `head` is what is left after the riser's loss.
    """

    flow: float
    head: float
    shutoff: float
    efficiency: float
    power: float
    motor: float
    units: int
    capital: float
    energy: float
    wages: float
    supply: str = "grid"
    array: float = 0.0
    line: float = 0.0
    plant: float = 0.0
    riser: Riser = NO_RISER


@dataclass(frozen=True)
class PumpChoice:
    """The station that a link may have: none, or one that gives from `min_head` to `max_head`.

    One that is `forced` must run, and one that is `given` has just its minimum head.
    """

    settings: DesignSettings
    flow: float
    efficiency: float
    kw_per_metre: float
    energy_per_metre: float
    min_head: float
    max_head: float
    forced: bool
    given: bool
    hours: float = 0.0
    line: float = 0.0
    riser: Riser = NO_RISER

    @property
    def units(self) -> int:
        """The duty pump, and those on standby."""
        return 1 + self.settings.standby_pumps * self.settings.practical

    @cached_property
    def fixed_running_cost(self) -> float:
        """The present worth of what running it costs whatever its head: wages, and the energy that a riser loses."""
        return self.wages + self.energy_per_metre * self.riser.loss

    @property
    def wages(self) -> float:
        """Their present worth."""
        return self.settings.wages * present_worth(self.settings) if self.settings.practical else 0.0

    @cached_property
    def station_cost(self) -> float:
        """What the station costs whatever its head."""
        return self.settings.station_cost + self._plant(0.0) + self.riser.cost + self.fixed_running_cost

    @property
    def capital_per_metre(self) -> float:
        """Of the pumps and any array or generator, before motors are rounded up to a standard size."""
        pumps = self.units * self.kw_per_metre * self._reserve * self.settings.pump_cost
        return pumps + self.kw_per_metre * plant_cost_per_kw(self.settings, self.hours)

    @cached_property
    def cost_per_metre(self) -> float:
        """Capital and energy."""
        return self.capital_per_metre + self.energy_per_metre

    @property
    def _reserve(self) -> float:
        return 1 + self.settings.motor_reserve / 100 if self.settings.practical else 1.0

    def motor(self, head: Any) -> Any:
        """The rating of each motor, for one head or an array of them."""
        need = self.kw_per_metre * (head + self.riser.loss) * self._reserve
        return standard_size(self.settings.motor_sizes, need) if self.settings.practical else need

    def motor_heads(self, highest: float) -> list[float]:
        """The maximum head of each standard motor, from `min_head` to `highest`. Empty if motors have every size."""
        if not (self.settings.practical and parse_sizes(self.settings.motor_sizes)):
            return []
        heads: list[float] = []
        while not heads or heads[-1] < highest:
            motor = float(self.motor(heads[-1] * (1 + 1e-8) if heads else self.min_head))
            heads.append(
                min(max(motor / (self.kw_per_metre * self._reserve) - self.riser.loss, self.min_head), highest)
            )
        return heads

    def capital(self, head: Any) -> Any:
        """The building, the pumps, their riser, and what brings them power."""
        pumps = self.units * self.motor(head) * self.settings.pump_cost
        return self.settings.station_cost + pumps + self.riser.cost + self._plant(head)

    def _plant(self, head: Any) -> Any:
        power = self.kw_per_metre * (head + self.riser.loss)
        return power * plant_cost_per_kw(self.settings, self.hours) + self.line * self.settings.line_cost

    def cost(self, head: Any) -> Any:
        """Capital, energy and wages over the lifetime, for heads above zero."""
        return self.capital(head) + self.energy_per_metre * head + self.fixed_running_cost

    def built(self, head: float) -> Pump:
        """The station that gives this head."""
        power = self.kw_per_metre * (head + self.riser.loss)
        return Pump(
            self.flow,
            head,
            head * shutoff_factor(self.settings),
            self.efficiency,
            power,
            float(self.motor(head)),
            self.units,
            float(self.capital(head)),
            self.energy_per_metre * (head + self.riser.loss),
            self.wages,
            power_of(self.settings),
            power * array_per_kw(self.settings, self.hours),
            self.line,
            self._plant(head),
            self.riser,
        )


def pump_choice(
    settings: DesignSettings,
    flow: float,
    hours: float,
    given_kw: float = 0.0,
    forced: bool = False,
    grid_distance: float = 0.0,
    depth: float = 0.0,
) -> PumpChoice:
    """For a flow above zero. The user's pump keeps the efficiency that its power was worked out with.

    A pump in a borehole has the `depth` to its pumping level, in m. It must run, and lift at least that far.
    """
    given = given_kw > 0
    depth = depth if settings.practical and not given else 0.0
    forced = forced or depth > 0
    percent = settings.pump_efficiency if given else efficiency(settings, flow)
    kw = kw_per_metre(flow, percent)
    low, high = max(settings.min_pump_kw / kw, _FORCED_HEAD * forced), math.inf
    if given:
        low = high = given_kw / kw
    elif settings.practical:
        low, high = max(low, settings.min_pump_head, min(depth, settings.max_pump_head)), settings.max_pump_head
    energy = kw * energy_cost_per_kw(settings, hours)
    line = grid_distance if power_of(settings) == "grid" else 0.0
    pipe = riser(settings, depth, flow) if depth else NO_RISER
    return PumpChoice(settings, flow, percent, kw, energy, low, high, forced or given, given, hours, line, pipe)


def efficiency(settings: DesignSettings, flow: float) -> float:
    """In %."""
    if not (settings.practical and settings.small_pump_losses):
        return settings.pump_efficiency
    return settings.pump_efficiency * float(np.interp(math.log(flow), np.log(_FLOWS), _EFFICIENCY_SHARES))


def shutoff_factor(settings: DesignSettings) -> float:
    """What a pump adds to the static head, for each metre that it adds at its duty."""
    return settings.shutoff_factor if settings.practical else 1.0


def present_worth(settings: DesignSettings) -> float:
    """Of one unit of money a year over the lifetime."""
    growth = (100 + settings.inflation_rate) / (100 + settings.discount_rate)
    return sum(growth**year for year in range(int(settings.lifetime)))


def energy_cost_per_kw(settings: DesignSettings, hours: float) -> float:
    """The present worth of running one kW for `hours` a day over the lifetime."""
    return 365 * hours * energy_price(settings) * present_worth(settings)
