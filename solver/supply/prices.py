"""A Lagrangian relaxation: a bound and a price for water at each site, in a second where the LP takes a minute.

Each balance is replaced by a price. A site then fills its most gainful links up to its capacity, and opens in the
periods that pay. The prices climb by the volume algorithm, whose running mean of these answers nears the LP's own.
Rules that are left out (quality, sewage, floors) can only lower the bound.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from .ceilings import link_ceilings, site_ceilings
from .problem import Problem, totals
from .tiers import tiers

# The links are put in order again after this many steps, as sorting what is nearly in order is quick.
ROUND = 20


@dataclass(frozen=True)
class Relaxed:
    """`bound` holds for every plan with the openings that were given. `open` is fractional."""

    bound: float
    price: np.ndarray
    open: np.ndarray


class Offers(NamedTuple):
    """Each link in each period, flat. `start` and `end` index the flattened prices."""

    start: np.ndarray
    end: np.ndarray
    cost: np.ndarray
    yields: np.ndarray
    most: np.ndarray

    def take(self, index: np.ndarray) -> Offers:
        return Offers(*(array.take(index) for array in self))

    def margin(self, price: np.ndarray) -> np.ndarray:
        return self.cost + price.take(self.start) - price.take(self.end) * self.yields

    def order(self, margin: np.ndarray) -> np.ndarray:
        """Site by site, with the most gainful first."""
        return np.argsort(self.start + margin / (3 * np.abs(margin).max(initial=1e-12)), kind="stable")


class Answer(NamedTuple):
    """What each site does at given prices.

    `lack` is the water missing from its balance, and `rent` what it would gain by one more m³ of capacity.
    """

    value: np.ndarray
    open: np.ndarray
    lack: np.ndarray
    rent: np.ndarray


class Market:
    def __init__(self, problem: Problem) -> None:
        sites, links, periods = problem.sites, problem.links, len(problem.periods)
        self.problem = problem
        self.ceiling = link_ceilings(problem) * ~problem.is_sewer[:, None]
        must_be_met = problem.whole[:, None] & np.isnan(sites.short_cost)[links.end]
        self.ceiling[must_be_met & (self.ceiling * problem.yields < sites.demand[links.end] * (1 - 1e-9))] = 0
        standing = (links.fixed_cost + links.pipe_cost) / np.maximum(self.ceiling, 1e-9)
        self.link_price = np.where(self.ceiling > 0, problem.link_price + standing, np.inf)
        onward = totals(self.ceiling, links.start, len(sites))
        self.capacity = np.minimum(np.where(problem.sends[:, None], site_ceilings(problem), np.inf), onward)
        passes_on = (~problem.stores & ~problem.draws & ~sites.natural & ~problem.drains)[:, None]
        intake = np.minimum(totals(self.ceiling * (1 - links.loss), links.end, len(sites)), sites.max_inflow)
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
        flat = (array.ravel() for array in (*cells, self.link_price, problem.yields, self.ceiling))
        self._offers = Offers(*flat).take(np.flatnonzero(self.ceiling > 0))

    def delivered(self, price: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """What a m³ costs on arrival by each link, with a rent for scarce capacity."""
        at_start = price + self._answer(self._offers, price, is_open).rent
        return (self.link_price + at_start[self.problem.links.start]) / self.problem.yields

    def ruled_out(self, relaxed: Relaxed, given: np.ndarray, cost: float) -> np.ndarray:
        """The links to single zones whose use alone would raise the bound past this cost."""
        problem, links = self.problem, self.problem.links
        usable = self.ceiling > 0
        dearer = np.where(usable, self.delivered(relaxed.price, given) - relaxed.price[links.end], 0.0)
        rise = dearer * problem.sites.demand[links.end]
        must_be_met = problem.whole[:, None] & np.isnan(problem.sites.short_cost)[links.end]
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
        # Where water is short everywhere its price is the penalty, and a climb would take too long to get there.
        sites = problem.sites
        penalty = np.where(sites.demand > 0, np.nan_to_num(sites.short_cost, nan=np.inf), np.inf).min(axis=0)
        for tier in self.tiers:
            is_short = (self.capacity[tier.members].sum(axis=0) < sites.demand.sum(axis=0)) & np.isfinite(penalty)
            if is_short.any():
                below = ~(problem.origins | tier.members)[:, None] & self._priced
                typical = np.median(price[sites.kind == "zone"], axis=0)
                price = price + below * np.where(is_short, np.maximum(penalty - typical, 0.0), 0.0)
        return price

    def climb(self, price: np.ndarray, given: np.ndarray, steps: int, deadline: float, monitor: Monitor) -> Relaxed:
        """Raises the bound from `price`. `given` has 1 or 0 for sites that must be open or closed, and else NaN."""
        # With the openings given and no stock, each period climbs by itself.
        axis = None if self.problem.stores.any() or np.isnan(given).any() else 0
        offers = self._offers.take(np.flatnonzero(given.take(self._offers.start) != 0))
        first = self._answer(offers, price, given)
        bound, lack, is_open = first.value.sum(axis), first.lack, first.open
        scale = 0.05 * (np.abs(bound) + (price * self.problem.sites.demand).sum(axis) + 1e-9)
        stride, failures = np.full_like(scale, 0.04), np.zeros_like(scale)
        least_slope = 1e-6 * self.problem.sites.demand.sum(axis) + 1e-9
        for step in range(steps):
            if step % ROUND == 0:
                monitor.check()
                if time.monotonic() > deadline:
                    break
                offers = offers.take(offers.order(offers.margin(price)))
            direction = np.where((price > 0) | (lack > 0), lack, 0.0) / self._volume
            slope = np.maximum((direction * lack).sum(axis), least_slope)
            trial = np.maximum(price + stride * scale / slope * direction, 0.0)
            found = self._answer(offers, trial, given)
            weight = max(0.1 * (1 - step / steps), 0.03)
            lack, is_open = lack + weight * (found.lack - lack), is_open + weight * (found.open - is_open)
            value = found.value.sum(axis)
            better = value > bound
            bound, price = np.maximum(bound, value), np.where(better, trial, price)
            failures = np.where(better, 0, failures + 1)
            onward = better & ((direction * found.lack).sum(axis) >= 0)
            stride = np.clip(stride * np.where(onward, 1.1, np.where(failures % 5 == 4, 0.66, 1.0)), 1e-5, 1.0)
        return Relaxed(float(bound.sum()), price, is_open)

    def _answer(self, offers: Offers, price: np.ndarray, given: np.ndarray) -> Answer:
        sites, size, shape = self.problem.sites, price.size, price.shape
        margin = offers.margin(price)
        order = offers.order(margin)
        start, margin = offers.start.take(order), margin.take(order)
        most = offers.most.take(order) * (margin < 0)
        offered = np.bincount(start, most, size)
        room = (self.capacity.ravel() + np.cumsum(offered) - offered).take(start) - np.cumsum(most) + most
        flow = np.minimum(np.maximum(room, 0), most)
        worth = self.fixed_cost + np.bincount(start, flow * margin, size).reshape(shape)
        is_open = self._openings(worth, given)
        rent = np.zeros(size)
        last = np.flatnonzero((room >= 0) & (room < most))
        rent[start[last]] = -margin[last]
        flow *= is_open.take(start)
        arriving = np.bincount(offers.end.take(order), flow * offers.yields.take(order), size)
        spare = self._own + (arriving - np.bincount(start, flow, size)).reshape(shape)

        lacking = np.fmin(sites.short_cost - price, 0.0)
        spare += sites.demand * (lacking < 0)
        value = worth * is_open + lacking * sites.demand - price * self._own
        if self.problem.stores.any():
            keeping = sites.hold_cost + price
            keeping[:, :-1] -= price[:, 1:]
            stock = self._storage * (keeping < 0)
            spare -= stock
            spare[:, 1:] += stock[:, :-1]
            value += keeping * stock
        return Answer(value, is_open, -spare * self._priced, rent.reshape(shape))

    def _openings(self, worth: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The cheapest periods to be open in: any for an optional site, a first run or a last run for the others."""
        free = np.isnan(given)
        if not free.any():
            return given
        is_open = np.where(free, worth < 0, given)
        for rows, order in self._runs:
            runs = np.zeros((len(rows), worth.shape[1] + 1))
            np.cumsum((worth[rows] * free[rows])[:, order], axis=1, out=runs[:, 1:])
            cheapest = (np.arange(worth.shape[1]) < runs.argmin(axis=1)[:, None])[:, order]
            is_open[rows] = np.where(free[rows], cheapest, given[rows])
        settled = np.zeros(len(worth), dtype=bool)
        for tier in self.tiers:
            if tier.is_small and not (settled & tier.members).any():
                tier.open_cheapest(is_open, worth, given)
                settled |= tier.members
        return is_open
