"""The best shifts for one valve, given what all the others do: a dynamic program over (shift, openings so far).

Every choice of how often to open is walked at once. Only the cheapest path to a state carries its stocks on, so
the result is good and not always the best.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .stocks import reserve_after
from .system import Site, System

# What a path carries: its cost, the source's spill, the zone's stock, its shut shifts on end, when it first opened,
# and the stock that the zone would have if it used only its guarantee.
COST, SPILT, STOCK, DRY, FIRST, RESERVE = range(6)
# Costs beside a violation's: of straying from the guide's flows, and of a dry time that is too long.
STRAY, FORBIDDEN = 1e-6, 1e15
# Lower rates can repair a tank's violation but not a missed guarantee, so that weighs this many times more.
GUARANTEE = 100.0


@dataclass(frozen=True)
class End:
    """The tank or zone at one end of a valve.

    `stock` is what a tank would hold after each shift if the valve never opened.
    `slack` is what a source may spill, or a zone leave unused. A violation is measured in `scale`s.
    """

    site: Site
    stock: np.ndarray
    slack: float
    weights: np.ndarray
    scale: float

    def cost(self, shift: int | slice, violation: np.ndarray) -> np.ndarray:
        """The penalty for a stock that is out of bounds by `violation` m³ after this shift."""
        share = np.maximum(violation, 0.0) / self.scale
        return self.weights[shift] * share * (share + 1)


@dataclass(frozen=True)
class ValveProgram:
    """Each row of `counts`, `volumes` and `costs` is a choice. `guide` is the ideal volume passed so far."""

    system: System
    index: int
    above: End
    below: End
    guide: np.ndarray
    counts: np.ndarray
    volumes: np.ndarray
    costs: np.ndarray

    def best_flows(self) -> np.ndarray:
        """The m³ through the valve in each shift, on the cheapest path found."""
        length = self.system.length
        openings = np.arange(self.counts.max() + 1)
        state = np.zeros((6, len(self.counts), len(openings)))
        state[COST] = np.where(openings == 0, self.costs, math.inf)
        state[[STOCK, RESERVE]], state[FIRST] = self.below.site.initial, length
        cuts = [0, *(np.flatnonzero(np.diff(self.system.spells[self.index])) + 1).tolist(), length]
        steps, before = [], openings * self.volumes
        for first, end in zip(cuts, cuts[1:]):
            both, span = self._both_ways(state, before, first, end), end - first
            opened = np.zeros(state.shape[1:], dtype=bool)
            opened[:, span:] = both[COST, 1, :, :-span] < both[COST, 0, :, span:]
            state = both[:, 0]
            np.copyto(state[:, :, span:], both[:, 1, :, :-span], where=opened[:, span:])
            steps.append((first, end, opened))
        # A count that the spells cannot make up is taken at its nearest.
        totals = state[COST] + 1e12 * np.abs(openings - self.counts)
        row, count = np.unravel_index(np.argmin(totals), totals.shape)
        flows = np.zeros(length)
        for first, end, opened in reversed(steps):
            if opened[row, count]:
                flows[first:end] = self.volumes[row, 0]
                count -= end - first
        return flows

    def _both_ways(self, state: np.ndarray, before: np.ndarray, first: int, end: int) -> np.ndarray:
        """Every state after one more spell. The new second axis is shut, then open."""
        spells = self.system.spells[self.index]
        both = state[:, None].repeat(2, axis=1)
        if not self.system.max_volume[self.index, first]:
            both[COST, 1] = math.inf
        if first and spells[first] == spells[0]:
            both[COST, 0][state[FIRST] == 0] = math.inf
            both[COST, 1][state[FIRST] > 0] = math.inf
        both[FIRST, 1] = np.minimum(both[FIRST, 1], first)
        flow = np.array([0.0, 1.0])[:, None, None] * self.volumes
        passed = before
        for shift in range(first, end):
            passed = passed + flow
            self._add_above(both, shift, passed)
            self._add_below(both, shift, passed, flow)
        self._add_dry_time(both, first, end)
        return both

    def _add_above(self, both: np.ndarray, shift: int, passed: np.ndarray) -> None:
        tank, stock = self.above.site, self.above.stock[shift] - passed
        if tank.feeder is None:
            both[SPILT] = np.maximum(both[SPILT], stock - tank.capacity)
            violation = both[SPILT] - np.minimum(stock, self.above.slack)
        else:
            violation = np.maximum(stock - tank.capacity, -stock)
        both[COST] += self.above.cost(shift, violation)

    def _add_below(self, both: np.ndarray, shift: int, passed: np.ndarray, flow: np.ndarray) -> None:
        site = self.below.site
        if site.is_zone:
            both[STOCK] += flow
            if site.min_share:
                both[RESERVE], lack = reserve_after(self.system, self.index, both[RESERVE], flow)
                both[COST] += GUARANTEE * self.below.cost(shift, lack)
        else:
            stock = self.below.stock[shift] + passed
            both[COST] += self.below.cost(shift, np.maximum(stock - site.capacity, -stock))
        days, past = divmod(shift + 1, self.system.shifts)
        if past:
            return
        both[COST] += STRAY * ((passed - self.guide[shift]) / self.below.scale) ** 2
        if site.is_zone:
            both[STOCK] = np.maximum(both[STOCK] - site.demand, 0.0)
            usable = site.demand * (self.system.days - days) + self.below.slack
            both[COST] += self.below.cost(
                shift, both[STOCK] + np.maximum(self.guide[-1] - passed - usable, -site.capacity)
            )

    def _add_dry_time(self, both: np.ndarray, first: int, end: int) -> None:
        dry = self.system.dry_shifts(self.index)
        if dry is not None:
            both[DRY, 0] += end - first
            both[DRY, 1] = 0
            wrapped = both[FIRST] if self.system.repeat and end == self.system.length else 0
            both[COST] += FORBIDDEN * (both[DRY] + wrapped > dry)
