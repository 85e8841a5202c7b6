"""What the grid DP knows of the cost below each free surface."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..rules.pumps import PumpChoice
from .model import End, Reach
from .tables import Band, Frame, StaticGrid

_BandCosts = tuple[Band, Frame, np.ndarray]


@dataclass
class Outlets:
    """The minimum cost of a reach and all below it when it starts from a free surface, by that surface's elevation.

    `pumped` also has the static head at which that cost is found. `inline` has, for a reach whose pump draws from the
    pipe before it, its costs after the pump, by band of its grid. `stops` has, for a reach by gravity or pumped, a
    static head from which it is best that no pressure passes on from its end.
    """

    gravity: dict[Reach, dict[float, float]] = field(default_factory=dict)
    pumped: dict[Reach, dict[float, tuple[float, float]]] = field(default_factory=dict)
    inline: dict[Reach, tuple[PumpChoice, StaticGrid, list[_BandCosts]]] = field(default_factory=dict)
    stops: dict[tuple[Reach, bool], float] = field(default_factory=dict)
    # What is worked out from the above, and used often.
    end_prices: dict[Reach, list[tuple[float, np.ndarray, np.ndarray]]] = field(default_factory=dict)
    _tank_costs: dict[End, list[float]] = field(default_factory=dict)

    def rule_out(self, reach: Reach, level: float, pumped: bool) -> bool:
        """Records that there is no design from this surface after all. False if that was known."""
        self.end_prices.clear()
        self._tank_costs.clear()
        return (self.pumped if pumped else self.gravity).get(reach, {}).pop(level, None) is not None

    def by_gravity(self, reach: Reach, level: float) -> float:
        """With no pump."""
        return self.gravity.get(reach, {}).get(level, math.inf)

    def by_pump(self, reach: Reach, level: float) -> float:
        """With the reach's pump."""
        return self.pumped.get(reach, {}).get(level, (math.inf, 0.0))[0]

    def either(self, reach: Reach, level: float) -> float:
        """With or without it."""
        return min(self.by_gravity(reach, level), self.by_pump(reach, level))

    def tank_costs(self, end: End) -> list[float]:
        """Of each of an end's tanks, with all that it serves."""
        if end not in self._tank_costs:
            costs = [tank.cost for tank in end.tanks]
            for reach in end.served:
                known = self.gravity.get(reach, {})
                if reach.pump:
                    known = {tank.floor: self.either(reach, tank.floor) for tank in end.tanks}
                costs = [cost + known.get(tank.floor, math.inf) for cost, tank in zip(costs, end.tanks)]
            self._tank_costs[end] = costs
        return self._tank_costs[end]

    def surface_costs(self, end: End, level: float) -> tuple[float, float]:
        """Of a break-pressure tank and of a sump, with all that goes onward from them."""
        by_gravity = end.break_cost + sum(self.by_gravity(reach, level) for reach in end.onward)
        if math.isinf(end.sump_cost):
            return by_gravity, math.inf
        pumped = self.pumped_from_sump(end, level)
        costs = ((self.by_pump if reach in pumped else self.by_gravity)(reach, level) for reach in end.onward)
        return by_gravity, end.sump_cost + sum(costs)

    def pumped_from_sump(self, end: End, level: float) -> list[Reach]:
        """The onward reaches whose pumps pay. At least one must draw from a sump."""
        if len(end.onward) == 1:
            return list(end.onward)
        pumps = [reach for reach in end.onward if math.isfinite(self.by_pump(reach, level))]
        extra = {reach: self.by_pump(reach, level) - self.by_gravity(reach, level) for reach in pumps}
        return [reach for reach in pumps if extra[reach] < 0] or [
            min(extra, key=extra.__getitem__, default=end.onward[0])
        ]
