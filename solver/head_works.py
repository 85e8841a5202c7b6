"""Sizes and prices the works that bring water to the scheme's source, after appendix III of Hooda's thesis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from .network.hydraulics import kw_per_metre, loss_per_metre
from .network.rules.tanks import table_cost
from .network.scheme import PipeSize, TankRow
from .network.settings import DesignSettings

# The nominal bores that a rising main is rounded up to where its price is given, in mm; past these, to the next 100.
_BORES = (50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500)


@dataclass(frozen=True)
class RisingMain:
    """A sized rising main: `flow` in l/s, its pumps' `head` in m and `power` in kW.

    `rate` is its cost per metre, or None where none was given and no catalogue pipe will do.
    """

    pipe: PipeSize
    rate: float | None
    flow: float
    head: float
    power: float


def size_rising_main(
    daily_m3: float,
    catalogue: Iterable[PipeSize],
    settings: DesignSettings,
    *,
    length: float,
    lift: float,
    max_velocity: float,
    rate: float | None,
) -> RisingMain:
    """The main that carries a day's demand in the supply hours. `length` and `lift` are in m, the velocity in m/s.

    With a `rate` per metre it has the next nominal bore; without, it is the cheapest catalogue pipe that will do.
    """
    flow = daily_m3 / 3.6 / settings.supply_hours

    def head(size: PipeSize) -> float:
        friction = loss_per_metre(flow, size.bore, size.roughness or settings.base_roughness) * length
        return lift + friction * (1 + settings.fittings_loss / 100)

    min_bore = 1000 * math.sqrt(4 * flow / 1000 / (math.pi * max_velocity))
    bore = next((size for size in _BORES if size >= min_bore), 100 * math.ceil(min_bore / 100))
    pipe = PipeSize(bore, bore)
    if rate is None:
        fits = [s for s in catalogue if s.bore >= min_bore and s.rating >= head(s) + settings.surge_margin]
        if fits:
            pipe = min(fits, key=lambda size: size.cost)
            rate = pipe.cost + settings.laying_cost
    return RisingMain(pipe, rate, flow, head(pipe), kw_per_metre(flow, settings.pump_efficiency) * head(pipe))


def balancing_reservoir(
    daily_m3: float, hours: float, costs: tuple[TankRow, ...], rate: float | None
) -> tuple[float, float | None]:
    """The volume in m³ that holds `hours` of demand, and its cost per m³: `rate`, else from `costs`, else None."""
    volume = daily_m3 * hours / 24
    if rate is None and volume and math.isfinite(cost := table_cost(costs, volume)):
        rate = cost / volume
    return volume, rate
