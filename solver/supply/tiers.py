"""Groups of sites that all water must pass, so that those open must together cover the demand."""

from __future__ import annotations

from itertools import product

import numpy as np

from .problem import Problem

# Up to this many sites with a choice, every set of them is tried: 2⁷ = 128 sets.
FEW = 7


class Tier:
    """One such group. `members` marks its sites, and `capacity` is m³ by site and period."""

    def __init__(self, problem: Problem, members: np.ndarray, capacity: np.ndarray) -> None:
        sites = problem.sites
        self.members, self._capacity = members, capacity
        self._demand = _minimum_sent(problem, members) * (1 - 1e-9)
        self._rows = np.flatnonzero(members & (sites.status != "fixed"))
        self.is_small = 0 < len(self._rows) <= FEW
        if self.is_small:
            self._sets = np.array(list(product((0.0, 1.0), repeat=len(self._rows))))
            always = capacity[members & (sites.status == "fixed")].sum(axis=0)
            self._too_small = np.where(self._sets @ capacity[self._rows] + always < self._demand, np.inf, 0.0)
            change, status = self._sets[:, None] - self._sets, sites.status[self._rows]
            barred = ((change > 0) & (status == "existing")) | ((change < 0) & (status == "candidate"))
            self._steps = np.where(barred.any(axis=2), np.inf, 0.0)

    def uncovered(self, is_open: np.ndarray) -> np.ndarray:
        """The periods in which its open sites cannot meet the demand."""
        return (self._capacity * is_open)[self.members].sum(axis=0) < self._demand

    def open_cheapest(self, is_open: np.ndarray, net_cost: np.ndarray, given: np.ndarray) -> None:
        """Sets in `is_open` the cheapest run of sets that cover the demand, by dynamic programming over periods.

        A few large plants are where the LP is weakest: it opens just the fraction of one that it needs.
        """
        clashes = (self._sets[:, :, None] == 1 - given[self._rows]).any(axis=1)
        cost = np.where(clashes, np.inf, self._sets @ net_cost[self._rows] + self._too_small).T.copy()
        for t in range(1, len(cost)):
            cost[t] += (self._steps + cost[t - 1]).min(axis=1)
        chosen = cost[-1].argmin()
        if np.isfinite(cost[-1, chosen]):
            for t in reversed(range(len(cost))):
                is_open[self._rows, t] = self._sets[chosen]
                chosen = (self._steps[chosen] + cost[t - 1]).argmin()


def _minimum_sent(problem: Problem, members: np.ndarray) -> np.ndarray:
    """The demand that must be met, with the least that is lost on the last link and on leaving the tier."""
    sites, links = problem.sites, problem.links
    best_yield = np.zeros_like(sites.demand)
    np.maximum.at(best_yield, links.end, problem.yields)
    sent = (sites.demand * np.isnan(sites.short_cost) / np.where(best_yield > 0, best_yield, 1)).sum(axis=0)
    leaving = members[links.start]
    if leaving.any() and not (sites.kind[links.end[leaving]] == "zone").any():
        sent /= problem.yields[leaving].max(axis=0)
    return sent


def tiers(problem: Problem, capacity: np.ndarray) -> list[Tier]:
    """Where water starts, the zones' suppliers, and the plants if nothing goes round them. Stock undoes them all."""
    sites, links = problem.sites, problem.links
    if problem.stores.any() or (sites.natural & ~problem.origins).any():
        return []
    suppliers = np.isin(np.arange(len(sites)), links.start[sites.kind[links.end] == "zone"])
    groups = [suppliers]
    if not problem.drains[links.start[~problem.drains[links.end]]].any():
        groups.insert(0, problem.origins)
        if (sites.kind[links.end[problem.origins[links.start]]] == "plant").all():
            groups.insert(1, sites.kind == "plant")
    return [Tier(problem, group, capacity) for group in groups]
