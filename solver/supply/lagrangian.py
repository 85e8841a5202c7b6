"""A Lagrangian relaxation: a bound and a price for water at each site, in a second where the LP takes a minute.

Each balance is replaced by a price. A site then fills its most profitable links up to its capacity, and opens in the
periods that pay. The prices rise by the volume algorithm, whose running mean of these answers nears the LP's own.
Rules that are left out (quality, sewage, minimums) can only lower the bound.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from .big_m import link_big_m, maximum_throughput
from .problem import Problem, totals
from .tiers import tiers

# The links are put in order again after this many steps, as sorting what is nearly in order is quick.
ROUND = 20


@dataclass(frozen=True)
class Relaxed:
    """The relaxation at its best prices per m³.

    `bound` holds for every solution with the openings that were given. `open` is fractional.
    """

    bound: float
    price: np.ndarray
    open: np.ndarray


class Arcs(NamedTuple):
    """Each link in each period, flat. `start` and `end` index the flattened prices."""

    start: np.ndarray
    end: np.ndarray
    cost: np.ndarray
    yields: np.ndarray
    maximum: np.ndarray

    def take(self, index: np.ndarray) -> Arcs:
        """The arcs at these positions."""
        return Arcs(*(array.take(index) for array in self))

    def reduced_cost(self, price: np.ndarray) -> np.ndarray:
        """The cost of sending 1 m³ on each arc, less the rise in its value at these prices."""
        return self.cost + price.take(self.start) - price.take(self.end) * self.yields

    def order(self, reduced_cost: np.ndarray) -> np.ndarray:
        """Site by site, with the most profitable first."""
        return np.argsort(self.start + reduced_cost / (3 * np.abs(reduced_cost).max(initial=1e-12)), kind="stable")


class Subproblems(NamedTuple):
    """What each site does at given prices.

    `subgradient` is the water missing from its balance, and `capacity_price` what it would gain by one more m³ of
    capacity.
    """

    value: np.ndarray
    open: np.ndarray
    subgradient: np.ndarray
    capacity_price: np.ndarray


class Lagrangian:
    """The relaxation of a problem's balances. Its multipliers are prices per m³, by site and period."""

    def __init__(self, problem: Problem) -> None:
        sites, links, periods = problem.sites, problem.links, len(problem.periods)
        self.problem = problem
        self.big_m = link_big_m(problem) * ~problem.is_sewer[:, None]
        must_be_met = problem.single_sourced[:, None] & np.isnan(sites.short_cost)[links.end]
        self.big_m[must_be_met & (self.big_m * problem.yields < sites.demand[links.end] * (1 - 1e-9))] = 0
        standing = (links.fixed_cost + links.pipe_cost) / np.maximum(self.big_m, 1e-9)
        self.link_price = np.where(self.big_m > 0, problem.link_price + standing, np.inf)
        onward = totals(self.big_m, links.start, len(sites))
        self.capacity = np.minimum(np.where(problem.sends[:, None], maximum_throughput(problem), np.inf), onward)
        passes_on = (~problem.stores & ~problem.draws & ~sites.natural & ~problem.drains)[:, None]
        intake = np.minimum(totals(self.big_m * (1 - links.loss), links.end, len(sites)), sites.max_inflow)
        self.capacity = np.minimum(self.capacity, np.where(passes_on, intake * (1 - sites.loss), np.inf))
        self.fixed_cost = sites.fixed_cost + sites.capital_cost
        self.tiers = tiers(problem, self.capacity)
        self._own = sites.inflow - sites.demand - problem.evaporation * ~problem.fed[:, None]
        self._own[:, 0] += sites.stock0
        self._storage = np.minimum(sites.storage, (self.capacity + np.maximum(-self._own, 0)).sum(axis=1)[:, None])
        self._priced = ~(problem.draws | problem.drains)[:, None]
        self._volume = np.maximum(np.minimum(self.capacity, sites.demand.sum(axis=0)) + sites.demand, 1e-6)
        self._runs = [
            (np.flatnonzero(sites.status == status), order)
            for status, order in (("existing", slice(None)), ("candidate", slice(None, None, -1)))
        ]
        cells = [end[:, None] * periods + np.arange(periods) for end in (links.start, links.end)]
        flat = (array.ravel() for array in (*cells, self.link_price, problem.yields, self.big_m))
        self._arcs = Arcs(*flat).take(np.flatnonzero(self.big_m > 0))

    def delivered(self, price: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """What a m³ costs on arrival by each link, with the price of scarce capacity."""
        at_start = price + self._subproblems(self._arcs, price, is_open).capacity_price
        return (self.link_price + at_start[self.problem.links.start]) / self.problem.yields

    def ruled_out(self, relaxed: Relaxed, given: np.ndarray, cost: float) -> np.ndarray:
        """The links to single zones whose use alone would raise the bound past this cost."""
        problem, links = self.problem, self.problem.links
        usable = self.big_m > 0
        dearer = np.where(usable, self.delivered(relaxed.price, given) - relaxed.price[links.end], 0.0)
        rise = dearer * problem.sites.demand[links.end]
        must_be_met = problem.single_sourced[:, None] & np.isnan(problem.sites.short_cost)[links.end]
        return must_be_met & usable & (relaxed.bound + rise > cost * (1 + 1e-7))

    def first_prices(self) -> np.ndarray:
        """The cheapest way to each site, with fixed costs spread over full capacity."""
        problem = self.problem
        price, spread = np.zeros_like(self._own), self.fixed_cost / self._volume
        for site in (site for stage in problem.stages for site in stage):
            feeds = problem.into[site]
            if feeds and self._priced[site, 0]:
                starts = problem.links.start[feeds]
                cheapest = (self.link_price[feeds] + price[starts] + spread[starts]).min(axis=0)
                price[site] = np.where(np.isfinite(cheapest), cheapest, 0.0)
        # Where water is short everywhere its price is the penalty, and an ascent would take too long to get there.
        sites = problem.sites
        penalty = np.where(sites.demand > 0, np.nan_to_num(sites.short_cost, nan=np.inf), np.inf).min(axis=0)
        for tier in self.tiers:
            is_short = (self.capacity[tier.members].sum(axis=0) < sites.demand.sum(axis=0)) & np.isfinite(penalty)
            if is_short.any():
                below = ~(problem.origins | tier.members)[:, None] & self._priced
                typical = np.median(price[sites.kind == "zone"], axis=0)
                price = price + below * np.where(is_short, np.maximum(penalty - typical, 0.0), 0.0)
        return price

    def ascend(self, price: np.ndarray, given: np.ndarray, steps: int, deadline: float, monitor: Monitor) -> Relaxed:
        """Raises the bound from `price`. `given` has 1 or 0 for sites that must be open or closed, and else NaN."""
        # With the openings given and no stock, each period ascends by itself.
        axis = None if self.problem.stores.any() or np.isnan(given).any() else 0
        arcs = self._arcs.take(np.flatnonzero(given.take(self._arcs.start) != 0))
        first = self._subproblems(arcs, price, given)
        bound, subgradient, is_open = first.value.sum(axis), first.subgradient, first.open
        # After Barahona and Anbil's volume algorithm: aim 5% above the bound, lengthen the step by 1.1 after a gain,
        # and shorten it by 0.66 after five failures. These set only the speed, as any prices give a valid bound.
        scale = 0.05 * (np.abs(bound) + (price * self.problem.sites.demand).sum(axis) + 1e-9)
        step_size, failures = np.full_like(scale, 0.04), np.zeros_like(scale)
        min_slope = 1e-6 * self.problem.sites.demand.sum(axis) + 1e-9
        for step in range(steps):
            if step % ROUND == 0:
                monitor.check()
                if time.monotonic() > deadline:
                    break
                arcs = arcs.take(arcs.order(arcs.reduced_cost(price)))
            direction = np.where((price > 0) | (subgradient > 0), subgradient, 0.0) / self._volume
            slope = np.maximum((direction * subgradient).sum(axis), min_slope)
            trial = np.maximum(price + step_size * scale / slope * direction, 0.0)
            found = self._subproblems(arcs, trial, given)
            weight = max(0.1 * (1 - step / steps), 0.03)
            subgradient, is_open = (
                subgradient + weight * (found.subgradient - subgradient),
                is_open + weight * (found.open - is_open),
            )
            value = found.value.sum(axis)
            better = value > bound
            bound, price = np.maximum(bound, value), np.where(better, trial, price)
            failures = np.where(better, 0, failures + 1)
            onward = better & ((direction * found.subgradient).sum(axis) >= 0)
            step_size = np.clip(step_size * np.where(onward, 1.1, np.where(failures % 5 == 4, 0.66, 1.0)), 1e-5, 1.0)
        return Relaxed(float(bound.sum()), price, is_open)

    def _subproblems(self, arcs: Arcs, price: np.ndarray, given: np.ndarray) -> Subproblems:
        sites, size, shape = self.problem.sites, price.size, price.shape
        reduced_cost = arcs.reduced_cost(price)
        order = arcs.order(reduced_cost)
        start, reduced_cost = arcs.start.take(order), reduced_cost.take(order)
        maximum = arcs.maximum.take(order) * (reduced_cost < 0)
        offered = np.bincount(start, maximum, size)
        room = (self.capacity.ravel() + np.cumsum(offered) - offered).take(start) - np.cumsum(maximum) + maximum
        flow = np.minimum(np.maximum(room, 0), maximum)
        net_cost = self.fixed_cost + np.bincount(start, flow * reduced_cost, size).reshape(shape)
        is_open = self._openings(net_cost, given)
        capacity_price = np.zeros(size)
        last = np.flatnonzero((room >= 0) & (room < maximum))
        capacity_price[start[last]] = -reduced_cost[last]
        flow *= is_open.take(start)
        arriving = np.bincount(arcs.end.take(order), flow * arcs.yields.take(order), size)
        spare = self._own + (arriving - np.bincount(start, flow, size)).reshape(shape)

        lacking = np.fmin(sites.short_cost - price, 0.0)
        spare += sites.demand * (lacking < 0)
        value = net_cost * is_open + lacking * sites.demand - price * self._own
        if self.problem.stores.any():
            keeping = sites.hold_cost + price
            keeping[:, :-1] -= price[:, 1:]
            stock = self._storage * (keeping < 0)
            spare -= stock
            spare[:, 1:] += stock[:, :-1]
            value += keeping * stock
        return Subproblems(value, is_open, -spare * self._priced, capacity_price.reshape(shape))

    def _openings(self, net_cost: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The cheapest periods to be open in: any for an optional site, a first run or a last run for the others."""
        free = np.isnan(given)
        if not free.any():
            return given
        is_open = np.where(free, net_cost < 0, given)
        for rows, order in self._runs:
            runs = np.zeros((len(rows), net_cost.shape[1] + 1))
            np.cumsum((net_cost[rows] * free[rows])[:, order], axis=1, out=runs[:, 1:])
            cheapest = (np.arange(net_cost.shape[1]) < runs.argmin(axis=1)[:, None])[:, order]
            is_open[rows] = np.where(free[rows], cheapest, given[rows])
        settled = np.zeros(len(net_cost), dtype=bool)
        for tier in self.tiers:
            if tier.is_small and not (settled & tier.members).any():
                tier.open_cheapest(is_open, net_cost, given)
                settled |= tier.members
        return is_open
