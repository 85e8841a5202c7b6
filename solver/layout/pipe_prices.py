"""What a metre of pipe and a metre of lift cost, by flow, for estimates of a layout's cost."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..hull import lower_hull
from ..network.hydraulics import FLOW_EXPONENT, kw_per_metre, loss_per_metre, speed
from ..network.rules.pipes import min_diameter
from ..network.rules.pumps import energy_cost_per_kw
from ..network.scheme import Link, PipeSize
from ..network.settings import DesignSettings

# The head that a pipe may be sized to lose, per metre.
GRADIENTS = np.array([0.4, 1.0, 2.2, 4.5, 9.0, 20.0, 60.0]) / 1000
# The shares of its own loss that an existing pipe may be left with by a parallel one.
DOUBLINGS = np.array([1.0, 0.7, 0.5, 0.3, 0.15, 0.07, 0.03])
# What is not allowed is priced this much dearer, not as infinite, so that a search can find its way out of it.
FORBIDDEN = 30.0
# Prices are tabled at this many flows, evenly on a log scale, from this share of the maximum flow.
_FLOWS, _RANGE = 64, 1e-4


class PipePrices:
    """Flows are daily means in l/s, up to `max_flow`. Classes are the `ratings`, then one above them all."""

    def __init__(self, catalogue: tuple[PipeSize, ...], settings: DesignSettings, max_flow: float) -> None:
        self.settings, self._peak = settings, 24 / settings.supply_hours
        narrowest = min_diameter(settings, catalogue)
        catalogue = tuple(size for size in catalogue if size.diameter >= narrowest)
        self.ratings = np.unique([size.rating for size in catalogue])
        self.class_limits = np.concatenate([[-math.inf], self.ratings, [math.inf]])
        # How much more a pipe carries if a storage tank feeds it.
        self.secondary_factor = settings.peak_factor * settings.supply_hours / settings.secondary_hours
        self._min_flow = max_flow * _RANGE * (max(self.secondary_factor, 1.0) if settings.practical else 1.0)
        self._step = -math.log(_RANGE) / (_FLOWS - 2)
        self.design_flows = flows = self._min_flow * np.exp(self._step * np.arange(_FLOWS)) * self._peak
        self._table = np.array([self._by_class(catalogue, flow) for flow in flows], dtype=np.float32)
        per_kw = settings.pump_cost + energy_cost_per_kw(settings, settings.supply_hours)
        dearer = 1.0 if settings.pumps else FORBIDDEN
        self.lift = kw_per_metre(self._peak, settings.pump_efficiency) * per_kw * dearer
        self.station_cost = (settings.station_cost + settings.min_pump_kw * per_kw / 2) * dearer
        self.break_tank = settings.break_tank_cost if settings.break_tanks else math.inf
        self._existing = lru_cache(20_000)(self._existing_at)

    def row(self, flow: float) -> tuple[int, float]:
        """Where a flow lies among the `design_flows`: the one below it, and the share of the way to the next."""
        place = min(math.log(max(flow / self._min_flow, 1.0)) / self._step, _FLOWS - 1.001)
        return int(place), place - int(place)

    def new(self, flow: float) -> np.ndarray:
        """By class and gradient."""
        row, share = self.row(flow)
        return self._table[row] + share * (self._table[row + 1] - self._table[row])

    def existing(self, link: Link, flow: float) -> tuple[np.ndarray, np.ndarray]:
        """The gradients open to an existing pipe, and their prices by class. The flow is rounded to 0.5%."""
        return self._existing(link, round(math.log(max(flow, 1e-9), 1.005)))

    def _existing_at(self, link: Link, step: int) -> tuple[np.ndarray, np.ndarray]:
        flow = 1.005**step
        old, settings = link.existing or PipeSize(1, 1), self.settings
        own = self._loss(flow * self._peak, old.bore, old.roughness or settings.base_roughness)
        gradients = own * (DOUBLINGS if link.parallel_allowed else np.ones(len(DOUBLINGS)))
        prices = np.zeros(self._table.shape[1:], dtype=np.float32)
        for choice in range(1, len(DOUBLINGS)) if link.parallel_allowed else ():
            added = self.new(flow * (1 - DOUBLINGS[choice] ** (1 / FLOW_EXPONENT)))
            prices[:, choice] = [np.interp(gradients[choice], GRADIENTS, by_gradient) for by_gradient in added]
        return gradients, prices

    def _loss(self, flow: float, bore: object, roughness: object) -> np.ndarray:
        return loss_per_metre(flow, bore, roughness) * (1 + self.settings.fittings_loss / 100)

    def _by_class(self, catalogue: tuple[PipeSize, ...], flow: float) -> np.ndarray:
        settings = self.settings
        rows = [(size.bore, size.roughness or settings.base_roughness, size.rating, size.cost) for size in catalogue]
        bores, roughness, ratings, costs = np.array(rows).T
        losses, costs = self._loss(flow, bores, roughness), costs + settings.laying_cost
        fits = (speed(flow, bores) <= (settings.max_speed or math.inf)) & (
            losses * 1000 <= (settings.max_loss or math.inf)
        )
        prices = np.array([_mixed(losses[ok], costs[ok]) for ok in fits & (ratings >= self.ratings[:, None])])
        known = prices[np.isfinite(prices)]
        prices = np.vstack([prices, np.full(len(GRADIENTS), math.inf)])
        return np.minimum(prices, FORBIDDEN * (known.max() if len(known) else costs.max()))


def _mixed(losses: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The minimum price of any mix of these sizes that loses no more than each gradient."""
    hull = lower_hull(sorted(zip(losses.tolist(), costs.tolist())))
    corners = np.array(hull or [(0.0, math.inf)])
    return np.interp(GRADIENTS, corners[:, 0], corners[:, 1], left=math.inf)
