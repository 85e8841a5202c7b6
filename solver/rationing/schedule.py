"""A schedule: what passes each valve and what each zone uses, shift by shift."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .system import System

# Volumes, and weighted shares, that differ by less than these shares are the same.
SAME_TOTAL = 1e-7
SAME_SHARE = 1e-6
# While objective 1 is unproved, 1% of the worst weighted share is worth this many % of the delivery. By the objectives
# alone, a pattern that is only nearly right would starve a zone for a few m³.
FAIRNESS = 0.1
# A tank with under this share of its capacity is empty.
EMPTY = 0.01


@dataclass(frozen=True, eq=False)
class Schedule:
    """Flows and use. `inflow` is m³ by site and shift, and `daily_use` m³ by site and day.

    A rota with timed valves also gives their `delays`: the hours from the start of each shift until they open.
    """

    system: System
    inflow: np.ndarray
    daily_use: np.ndarray
    delays: np.ndarray | None = None

    @property
    def delivered(self) -> float:
        """The m³ that all zones use over the horizon."""
        return float(self.daily_use.sum())

    @cached_property
    def shares(self) -> np.ndarray:
        """Each site's share of its demand; 1 where it has none."""
        needs = self.system.needs
        return np.divide(self.daily_use.sum(axis=1), needs, out=np.ones(len(needs)), where=needs > 0).clip(0, 1)

    @cached_property
    def weighted_shares(self) -> np.ndarray:
        """The zones' shares over their weights, worst first."""
        return np.sort((self.shares / self.system.weights)[self.system.zones])

    @cached_property
    def use(self) -> np.ndarray:
        """The m³ used in each shift: the guarantee, and the rest of the day's use as evenly as the stock allows."""
        system, guaranteed = self.system, self.system.guaranteed[:, None]
        gain, extra = self.inflow - guaranteed, np.zeros_like(self.inflow)
        stock, capacity, zones = system.column("initial"), system.column("capacity"), system.column("is_zone") > 0
        daily_extra = self.daily_use - guaranteed * system.shifts
        for shift in range(system.length):
            day, past = divmod(shift, system.shifts)
            left = daily_extra[:, day] - extra[:, shift - past : shift].sum(axis=1)
            # What the guarantee will draw from the stock later in the day is not to spare.
            spare = stock + gain[:, shift : (day + 1) * system.shifts].cumsum(axis=1).min(axis=1)
            stock = stock + gain[:, shift]
            even = np.maximum(left / (system.shifts - past), stock - capacity)
            extra[:, shift] = np.where(zones, np.minimum(even, np.minimum(spare, left)).clip(0), 0.0)
            stock = stock - extra[:, shift]
        return guaranteed + extra

    @cached_property
    def outflow(self) -> np.ndarray:
        """The m³ that leave each site in each shift, used or passed on."""
        return self.use + np.array([self.inflow[children].sum(axis=0) for children in self.system.children])

    @cached_property
    def stock(self) -> np.ndarray:
        """At the end of each shift."""
        return self.system.column("initial")[:, None] + np.cumsum(self.inflow - self.outflow, axis=1)

    @property
    def empty_tanks(self) -> list[int]:
        """The tanks that end empty."""
        return [
            index
            for index, site in enumerate(self.system.sites)
            if not site.is_zone and not site.min_stock and 0 < site.capacity > self.stock[index, -1] / EMPTY
        ]

    def compare(self, other: Schedule) -> int:
        """1 if this is better on objectives 1 and 2, -1 if it is worse, and 0 if neither is."""
        more = self.delivered - other.delivered
        if abs(more) > SAME_TOTAL * max(self.delivered, other.delivered, 1.0):
            return 1 if more > 0 else -1
        fairer = self.weighted_shares - other.weighted_shares
        first = fairer[np.abs(fairer) > SAME_SHARE][:1]
        return int(np.sign(first.sum()))

    def delivers(self, bound: Schedule) -> bool:
        """Whether it delivers as much as the bound, but for rounding."""
        return self.delivered >= bound.delivered * (1 - SAME_TOTAL)

    def loss(self, bound: Schedule) -> float:
        """The two gaps to the bound as one number, with fairness weighted by FAIRNESS."""
        water, worst_share = self.search_gaps(bound)
        return water + FAIRNESS * worst_share

    def search_gaps(self, bound: Schedule) -> tuple[float, float]:
        """As `gaps`. But timed valves seldom reach the bound, so in their rota every zone is set against its own share.

        Otherwise a zone held low by its own pipe would hide any unfairness among the rest.
        """
        water, worst_share = self.gaps(bound)
        if self.system.timed_on_rota:
            worst_share = max(shortfall(self.shares[zone], bound.shares[zone]) for zone in self.system.zones)
        return water, worst_share

    def gaps(self, bound: Schedule) -> tuple[float, float]:
        """How far the delivery and the worst weighted share fall short of the bound's, as shares of it."""
        return shortfall(self.delivered, bound.delivered), shortfall(self.weighted_shares[0], bound.weighted_shares[0])


def shortfall(value: float, bound: float) -> float:
    """How far the value is under the bound, as a share of the bound."""
    return max(1 - float(value / bound), 0.0) if bound > 1e-9 else 0.0


def better(first: Schedule | None, second: Schedule | None, bound: Schedule) -> Schedule | None:
    """The first, unless the second beats it: by the objectives if either delivers the bound, and else by their loss.

    Rotas with timed valves always go by their loss.
    """
    if first is None or second is None:
        return first or second
    lower = first.loss(bound) - second.loss(bound)
    delivers = (first.delivers(bound) or second.delivers(bound)) and not bound.system.timed_on_rota
    by_rank = delivers or abs(lower) <= SAME_TOTAL
    return second if (second.compare(first) if by_rank else lower) > 0 else first
