"""Gives each single zone one supplier, without a solver: a generalised assignment, for all periods at once.

Zones are moved or swapped while that lowers the cost plus a penalty on overload. The penalty rises at a site that
stays overloaded, and falls everywhere once all fits and no move helps. So the search keeps crossing the edge of
what fits.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ..monitor import Monitor
from .lagrangian import Lagrangian, Relaxed
from .solution import Choices

# Each zone's second choice is weighed, and the closest others up to this many for each open site.
CHOICES_A_SITE = 30
# Enough to clear most overload, so these are taken whatever the time.
MIN_STEPS = 80


@dataclass(frozen=True)
class Assignment:
    """Zones' suppliers, and the m³ by which they pass capacities.

    `overload` is by site and period. In a period that has some, the suppliers are only the nearest miss.
    """

    choices: Choices
    overload: np.ndarray


def assign_zones(
    lagrangian: Lagrangian, openings: Relaxed, steps: int, deadline: float, monitor: Monitor
) -> Assignment:
    """One supplier for each single zone under these openings, by up to `steps` rounds of local search."""
    problem, links = lagrangian.problem, lagrangian.problem.links
    free = replace(Choices.free(problem), open=openings.open.copy())
    wanted = problem.single_sourced[:, None] & (problem.sites.demand[links.end] > 0)
    usable = wanted & (openings.open[links.start] > 0) & np.isfinite(lagrangian.link_price)
    delivered = np.where(usable, lagrangian.delivered(openings.price, openings.open), np.inf)
    cheapest = np.full_like(openings.price, np.inf)
    np.minimum.at(cheapest, links.end, delivered)
    regret = delivered - np.where(usable, cheapest[links.end], 0.0)
    free.used[problem.single_sourced] = 0
    if not usable.any():
        return Assignment(free, np.zeros_like(cheapest))
    suppliers = openings.open[np.unique(links.start[problem.single_sourced])].sum(axis=0)
    counts = np.minimum(np.isfinite(cheapest).sum(axis=0) + CHOICES_A_SITE * suppliers, len(links)).astype(int)
    second = np.full_like(cheapest, np.inf)
    np.minimum.at(second, links.end, np.where(regret > 0, regret, np.inf))
    near = np.maximum(np.sort(regret, axis=0)[counts - 1, np.arange(len(counts))], second[links.end])
    link, t = np.nonzero(usable & (regret <= near))
    assignment = _LocalSearch(lagrangian, openings.price, link, t, regret[link, t])
    for step in range(steps):
        monitor.check()
        if step > MIN_STEPS and time.monotonic() > deadline:
            break
        assignment.step()
    free.used[link[assignment.best], t[assignment.best]] = 1
    return Assignment(free, assignment.overload(assignment.best).reshape(cheapest.shape))


class _LocalSearch:
    """An option is a link in a period. `site` and `zone` number its ends, with each period's apart."""

    def __init__(
        self, lagrangian: Lagrangian, price: np.ndarray, link: np.ndarray, t: np.ndarray, regret: np.ndarray
    ) -> None:
        problem, links = lagrangian.problem, lagrangian.problem.links
        self.periods = len(problem.periods)
        self.site, self.t = links.start[link] * self.periods + t, t
        self.zone = np.unique(links.end[link] * self.periods + t, return_inverse=True)[1]
        self.volume = problem.sites.demand[links.end[link], t] / problem.yields[link, t]
        self.cost = (lagrangian.link_price[link, t] + price[links.start[link], t]) * self.volume
        self.capacity = lagrangian.capacity.ravel() * (1 + 1e-12)
        self.chosen = np.zeros(self.zone.max() + 1, dtype=int)
        order = np.argsort(-regret, kind="stable")
        self.chosen[self.zone[order]] = order
        self.best, self.best_cost = self.chosen.copy(), np.full(self.periods, np.inf)
        typical = self.cost.sum() / self.volume.sum() + 1e-9
        self.penalty = np.full(price.size, 0.3 * typical)
        self.min_penalty = 1e-3 * typical
        # What overload truly costs: the penalty for shortage, if all zones may be short.
        self.overload_cost = np.nan_to_num(problem.sites.short_cost[links.end[link], t].max(), nan=1e6 * typical)
        self.random = np.random.default_rng(0)

    def overload(self, chosen: np.ndarray) -> np.ndarray:
        return np.maximum(self._excess(chosen), 0)

    def _excess(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.site[chosen], self.volume[chosen], len(self.capacity)) - self.capacity

    def step(self) -> None:
        excess = self._excess(self.chosen)
        overload = np.maximum(excess, 0).reshape(-1, self.periods)
        self._remember(overload.sum(axis=0))
        moved = self._move(excess)
        eased = (self._excess(self.chosen) < excess).reshape(overload.shape)
        stuck = np.bincount(self.t[moved], minlength=self.periods) == 0
        # The factors are random, from a fixed seed, so that the search does not cycle.
        rise = np.where(overload > 0, self.random.uniform(1.2, 2.2, overload.shape), 0.97)
        fall = self.random.uniform(0.2, 0.8, overload.shape)
        factor = np.where(
            stuck, np.where(overload.any(axis=0), rise, fall), np.where((overload > 0) & ~eased, rise, 1.0)
        )
        self.penalty = np.clip(self.penalty * factor.ravel(), self.min_penalty, self.overload_cost)

    def _remember(self, overload: np.ndarray) -> None:
        t = self.t[self.chosen]
        cost = np.bincount(t, self.cost[self.chosen], self.periods) + self.overload_cost * overload
        self.best = np.where((cost < self.best_cost)[t], self.chosen, self.best)
        self.best_cost = np.minimum(cost, self.best_cost)

    def _move(self, excess: np.ndarray) -> np.ndarray:
        """Makes the best move or swap at each site, where no two touch the same site. Gives the options taken."""
        now = self.chosen[self.zone]
        new = np.flatnonzero(self.site != self.site[now])
        old = now[new]
        leaves, joins, dearer = self.site[old], self.site[new], self.cost[new] - self.cost[old]
        one, other = _opposites(leaves, joins, len(excess))
        # A move alone is written as a swap with itself in which nothing comes back.
        alone = np.arange(len(new))
        swap = np.concatenate([np.zeros(len(new)), np.ones(len(one))])
        one, other = np.concatenate([alone, one]), np.concatenate([alone, other])
        brought, taken = self.volume[new], self.volume[old]
        change = dearer[one] + swap * dearer[other]
        ends = ((leaves[one], swap * brought[other] - taken[one]), (joins[one], brought[one] - swap * taken[other]))
        for site, more in ends:
            before = excess[site]
            change += self.penalty[site] * (np.maximum(before + more, 0) - np.maximum(before, 0))
        gains = np.flatnonzero(change < -1e-9)
        gains = gains[np.argsort(-change[gains])]
        touched = np.column_stack([leaves[one[gains]], joins[one[gains]]])
        best = np.full(len(excess), -1)
        best[touched.ravel()] = np.repeat(gains, 2)
        made = gains[(best[touched] == gains[:, None]).all(axis=1)]
        options = new[np.concatenate([one[made], other[made]])]
        self.chosen[self.zone[options]] = options
        return options


def _opposites(leaves: np.ndarray, joins: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of moves that go between the same two sites in opposite ways."""
    route = np.minimum(leaves, joins).astype(np.int64) * count + np.maximum(leaves, joins)
    up, down = np.flatnonzero(leaves < joins), np.flatnonzero(leaves > joins)
    down = down[np.argsort(route[down])]
    first, last = (np.searchsorted(route[down], route[up], side) for side in ("left", "right"))
    counts = last - first
    return np.repeat(up, counts), down[np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)]
