"""What pumping stations and tanks cost under the practical rules, by flow, for estimates of a layout's cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache

from ..network.rules.pumps import pump_choice
from ..network.rules.tanks import standard_heights, storage_tanks, surface_tank
from ..network.scheme import Node, Scheme
from .pipe_prices import FORBIDDEN, PipePrices

_SITE = Node("", 0.0)
# The column of prices for the short pipes to a hill and back.
_HILL_GRADIENT = 4


class StructurePrices:
    """Flows are daily means in l/s. Of the `scheme`, only the prices and settings are read.

    `hills` gives a village's id the distance in m to a site for its tank.
    """

    def __init__(self, scheme: Scheme, pipes: PipePrices, hills: Mapping[str, float]) -> None:
        self._scheme, self._pipes, self._hills = scheme, pipes, hills
        self._up_and_down = lru_cache(50_000)(self._hill_pipes)
        self._table = [self._at(flow) for flow in pipes.design_flows.tolist()]
        self._storage = lru_cache(50_000)(self._storage_cost)
        self.tower_height = lru_cache(None)(self._tower_height)

    def at(self, flow: float) -> tuple[float, float, float]:
        """The cost of a break tank, of a pumping station with its sump and wages, and of a metre of its lift."""
        row, share = self._pipes.row(flow)
        break_tank, station, lift = (a + share * (b - a) for a, b in zip(self._table[row], self._table[row + 1]))
        return break_tank if self._scheme.settings.break_tanks else math.inf, station, lift * flow

    def on_ground(self, demand: float) -> float:
        """The cost of a ground tank that serves this demand; infinite if the table of costs has none."""
        return self._storage(demand, 0.0)

    def at_village(self, village: Node, demand: float, unknown: float = 0.0) -> float:
        """The cost of its tank, on a tower or on a hill with its pipes; `unknown` if the table of costs has none."""
        settings = self._scheme.settings
        if not settings.tanks:
            return 0.0
        pressure = settings.min_pressure if village.min_pressure is None else village.min_pressure
        cost = self._storage(demand, self.tower_height(pressure))
        if math.isfinite(distance := self._hills.get(village.id, math.inf)):
            cost = min(cost, self.on_ground(demand) + distance * self._up_and_down(demand))
        return cost if math.isfinite(cost) else unknown

    def _hill_pipes(self, demand: float) -> float:
        flows = (demand, demand * self._pipes.secondary_factor)
        return sum(self._pipes.new(flow).item(0, _HILL_GRADIENT) for flow in flows)

    def _tower_height(self, pressure: float) -> float:
        heights = standard_heights(self._scheme.settings, _SITE)
        return next((height for height in heights if height >= pressure), heights[-1])

    def _storage_cost(self, demand: float, height: float) -> float:
        return storage_tanks(self._scheme, _SITE, demand, [height])[0].cost

    def _at(self, design_flow: float) -> tuple[float, float, float]:
        """The lift is for each l/s of the daily mean."""
        scheme, settings = self._scheme, self._scheme.settings
        pump, dearer = pump_choice(settings, design_flow, settings.supply_hours), 1 if settings.pumps else FORBIDDEN
        station = pump.station_cost + surface_tank(scheme, design_flow, True).cost
        station += settings.min_pump_kw / pump.kw_per_metre * pump.cost_per_metre / 2
        lift = pump.cost_per_metre / design_flow * 24 / settings.supply_hours
        return surface_tank(scheme, design_flow, False).cost, station * dearer, lift * dearer
