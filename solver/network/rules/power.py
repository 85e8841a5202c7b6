"""What grid, solar and diesel power cost, and the hours that each gives."""

from __future__ import annotations

from dataclasses import replace

from ...verification.settings import VerifySettings
from ...verification.windows import timetable
from ..settings import DesignSettings

POWERS = ("grid", "solar", "diesel")
# The share of an array's rated energy that reaches the pump, after heat, dust and the inverter.
ARRAY_YIELD = 0.7


def power_of(settings: DesignSettings) -> str:
    """One of `POWERS`. Until the cheapest has been chosen, prices are those of the grid."""
    return settings.power if settings.power in POWERS else "grid"


def powered_by(settings: DesignSettings, power: str) -> DesignSettings:
    """The settings of a pumped scheme. Solar mains run only while the sun is high, so tanks must hold more."""
    if power != "solar":
        return replace(settings, power=power)
    needed = timetable(VerifySettings(), settings.solar_hours, settings.secondary_hours, solar=True).needed_factor
    factor = max(settings.capacity_factor, needed)
    return replace(settings, power=power, supply_hours=settings.solar_hours, capacity_factor=factor)


def energy_price(settings: DesignSettings) -> float:
    """Per kWh."""
    return {"grid": settings.tariff, "solar": 0.0, "diesel": settings.diesel_cost}[power_of(settings)]


def array_per_kw(settings: DesignSettings, hours: float) -> float:
    """The kWp of panels that run one kW for `hours` a day; 0 unless the power is solar."""
    return hours / (settings.sun_hours * ARRAY_YIELD) if settings.power == "solar" else 0.0


def plant_cost_per_kw(settings: DesignSettings, hours: float) -> float:
    """Of the array or the generator, for each kW that a pump draws."""
    return array_per_kw(settings, hours) * settings.array_cost + settings.generator_cost * (settings.power == "diesel")
