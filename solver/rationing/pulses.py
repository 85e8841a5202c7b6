"""Turns the free flows of the bound into open and shut shifts, with no solver.

Each valve must pass its volume at one rate. Valve by valve, it takes the shifts that least overfill or empty the
stocks at its two ends; a tank too small to help may instead open together with all that it feeds. Violations that
persist weigh more in each sweep, until a neighbour makes room. With no violation left, the volumes are delivered.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..monitor import Monitor
from .clock import Clock
from .dynamic_programming import End, ValveProgram
from .schedule import Schedule
from .stocks import reserve_after, stock_after
from .system import Site

# Numbers of openings to try, as shares of the most that the minimum rate allows.
DUTIES = (1.0, 0.95, 0.88, 0.8, 0.67, 0.5, 0.34)
# The cost of a shut shift, beside a violation's.
IDLE = 1e-4
# A violation under this share of a site's flow in a shift is rounding.
SLIGHT = 1e-6


class Pulses:
    """A local search for the shifts in which each valve opens. `flows` is m³ by site and shift."""

    def __init__(self, guide: Schedule, fraction: float, mains_first: bool) -> None:
        """Aims at this fraction of the guide's volumes."""
        self.system = system = guide.system
        self.guide = guide.inflow * fraction
        self.used = guide.daily_use.sum(axis=1) * fraction
        for index in 2 * system.downstream[::-1]:
            self._round_down(index)
        self.flows = self.guide.copy()
        self.scales = np.maximum(np.maximum(guide.inflow, guide.outflow).mean(axis=1), 1e-6)
        self.min_violation = math.inf
        self.weights = np.ones_like(self.flows)
        # Small branches first leaves more valves open; mains first does better where tanks are small.
        self.valves = [index for index in system.downstream[:: 1 if mains_first else -1] if index not in system.sources]
        self.pending = {index for index in self.valves if not self._is_workable(index, self.flows[index])}

    def improve(self, sweeps: int, clock: Clock) -> np.ndarray | None:
        """The flows with the least violation in so many more sweeps, or None if earlier ones had less."""
        found = None
        for _ in range(sweeps if self.min_violation else 0):
            violation = self._sweep(clock.monitor)
            if not violation:
                self._open_up()
            if violation < self.min_violation:
                self.min_violation, found = violation, self.flows.copy()
            if not violation or clock.left <= 0:
                break
        return found

    def _sweep(self, monitor: Monitor) -> float:
        """Gives each valve next to a violation its best shifts.

        Returns the sum of the sites' worst violations, in m³.
        """
        for index in sorted(self.pending, key=self.system.downstream.index):
            monitor.check()
            self._turn(index)
        self.pending.clear()
        for together in (True, False):
            for index in self.valves:
                monitor.check()
                if any(self._violations(end).any() for end in self.system.path(index)[:2]):
                    (self._turn_together if together else self._turn)(index)
        self.valves.reverse()
        violations = np.array([self._violations(index) for index in range(len(self.flows))])
        # A violation that persists weighs more in each sweep: most in its own shift, and a little at its whole site.
        self.weights *= np.where(violations > 0, 1.6, 1.0) * np.where(violations.any(axis=1, keepdims=True), 1.15, 1.0)
        return float(violations.max(axis=1).sum())

    def _open_up(self) -> None:
        """Leaves open all the time each branch, or else each valve, that can be without a violation."""
        system = self.system
        for index in 2 * [index for index in system.downstream if index not in system.sources]:
            for valves in (system.branch(index), [index]):
                before, shut = self.flows[valves], (self.flows[valves] == 0) & (system.max_volume[valves] > 0)
                if shut[0].any() and self._follow(index, system.max_volume[index] > 0):
                    for valve in valves[1:]:
                        self._follow(valve, system.max_volume[valve] > 0)
                    if any(self._violations(end).any() for end in [system.path(index)[1], *valves]):
                        self.flows[valves] = before

    def pattern(self, flows: np.ndarray) -> np.ndarray:
        """Whether each valve is open in each shift, for these flows. A source opens when its tank has room."""
        pattern = flows > 0
        for index in self.system.sources:
            pattern[index] = self._source_pattern(index, flows[self.system.children[index]].sum(axis=0))
        return pattern

    def _round_down(self, index: int) -> None:
        """Lowers a volume that no whole number of openings can pass, and the volumes above and below to match."""
        system, volume = self.system, self.guide[index].sum()
        count = self._max_openings(index)
        passable = count * np.sort(system.max_volume[index])[-count]
        if index in system.sources or passable >= volume * (1 - 1e-6) or system.dry_shifts(index) is not None:
            return
        self.guide[system.branch(index)] *= passable / volume
        self.used[system.branch(index)] *= passable / volume
        for above in system.path(index)[1:]:
            self.guide[above] *= max(1 - (volume - passable) / max(self.guide[above].sum(), 1e-12), 0.0)

    def _turn(self, index: int, below: End | None = None, max_openings: int | None = None) -> None:
        feeder = self.system.path(index)[1]
        guide = np.cumsum(self.guide[index])
        ends = self._above(feeder, index), below or self._below(index)
        self.flows[index] = ValveProgram(
            self.system, index, *ends, guide, *self._choices(index, max_openings)
        ).best_flows()

    def _turn_together(self, tank: int) -> None:
        """Turns a tank's valve as if all below it were one zone, has them follow, and keeps that if it is better."""
        system, branch = self.system, self.system.branch(tank)
        zones = [index for index in branch if system.sites[index].is_zone and self.guide[index].any()]
        if not zones or system.sites[tank].is_zone:
            return
        touched = [system.path(tank)[1], *branch]
        flows, cost = self.flows[branch], self._cost(touched)
        # The whole can take what its tightest zone can, in proportion.
        sizes = self.guide[tank].sum() / self.guide[zones].sum(axis=1)
        demand = min(system.sites[zone].demand * size for zone, size in zip(zones, sizes))
        room = min(system.sites[zone].capacity * size for zone, size in zip(zones, sizes))
        whole = Site("", tank, True, capacity=room + system.sites[tank].capacity / 2, demand=demand)
        for max_openings in sorted({self._max_openings(tank), min(map(self._max_openings, branch))}, reverse=True):
            self._turn(tank, replace(self._below(tank), site=whole, slack=0.0), max_openings)
            for index in branch[1:]:
                if not self._follow(index, self.flows[system.path(index)[1]] > 0):
                    self._turn(index)
            if (found := self._cost(touched)) < cost:
                flows, cost = self.flows[branch], found
            self.flows[branch] = flows
            if not cost:
                break

    def _max_openings(self, index: int) -> int:
        """How often the valve can open without falling under its minimum rate."""
        allowed, min_volume = int(np.count_nonzero(self.system.max_volume[index])), self.system.min_volume[index]
        return min(allowed, math.floor(self.guide[index].sum() / min_volume + 1e-6)) if min_volume else allowed

    def _follow(self, index: int, is_open: np.ndarray) -> bool:
        """Opens the valve in just these shifts, if its limits allow."""
        flows = is_open * (self.guide[index].sum() / max(np.count_nonzero(is_open), 1))
        workable = self._is_workable(index, flows)
        if workable:
            self.flows[index] = flows
        return workable

    def _is_workable(self, index: int, flows: np.ndarray) -> bool:
        system, rate = self.system, flows.max()
        is_open = flows > 0
        return bool(
            np.allclose(flows[is_open], rate, 1e-9, 0)
            and (
                not rate
                or system.min_volume[index] * (1 - 1e-9) <= rate <= system.max_volume[index, is_open].min() * (1 + 1e-9)
            )
            and not np.isin(system.spells[index, is_open], system.spells[index, ~is_open]).any()
            and all(is_open[window].any() for window in system.dry_windows(index))
        )

    def _drawn(self, index: int) -> np.ndarray:
        return self.flows[self.system.children[index]].sum(axis=0)

    def _above(self, feeder: int, index: int) -> End:
        system, tank = self.system, self.system.sites[feeder]
        arriving = system.max_volume[feeder] if tank.feeder is None else self.flows[feeder]
        stock = tank.initial + np.cumsum(arriving - self._drawn(feeder) + self.flows[index])
        spare = max(stock[-1] - self.guide[index].sum() - tank.initial * system.repeat, 0.0)
        return End(tank, stock, spare, self.weights[feeder], self.scales[feeder])

    def _below(self, index: int) -> End:
        site = self.system.sites[index]
        stock = site.initial - np.cumsum(self._drawn(index))
        return End(site, stock, self._closing(index), self.weights[index], self.scales[index])

    def _cost(self, sites: list[int]) -> float:
        return sum(float(self._below(index).cost(slice(None), self._violations(index)).sum()) for index in sites)

    def _source_pattern(self, index: int, drawn: np.ndarray) -> np.ndarray:
        """A source with a minimum rate opens whenever its tank has room for that."""
        system, site = self.system, self.system.sites[index]
        stock, spells = site.initial, system.spells[index]
        states: dict[int, bool] = {}
        for shift, spell in enumerate(spells.tolist()):
            room, max_volume = site.capacity - stock + drawn[shift], system.max_volume[index, shift]
            is_open = states.setdefault(spell, max_volume > 0 and room >= system.min_volume[index] - 1e-9)
            stock += is_open * min(room, max_volume) - drawn[shift]
        return np.array([states[spell] for spell in spells.tolist()])

    def _violations(self, index: int) -> np.ndarray:
        """By how much the site's stock is out of bounds after each shift."""
        system, site = self.system, self.system.sites[index]
        stock = stock_after(system, self.flows, index)
        violations = np.maximum(stock - site.capacity, -stock)
        if site.is_zone:
            violations[-1] = max(violations[-1], stock[-1] - self._closing(index))
            reserve = np.array(site.initial)
            for shift in range(system.length) if site.min_share else ():
                reserve, lack = reserve_after(system, index, reserve, self.flows[index, shift])
                violations[shift] = max(violations[shift], lack)
        elif site.feeder is None and system.repeat:
            violations[-1] = site.initial - stock[-1]
        return np.where(violations > SLIGHT * self.scales[index], violations, 0.0)

    def _closing(self, zone: int) -> float:
        """What may be left unused in a zone at the end."""
        return self.system.sites[zone].initial + self.guide[zone].sum() - self.used[zone]

    def _choices(self, index: int, max_openings: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ways to pass the valve's volume, a row each: how many openings, of what volume, and at what cost."""
        system = self.system
        volume, min_volume, max_volume = (
            self.guide[index].sum(),
            system.min_volume[index],
            system.max_volume[index].max(),
        )
        allowed = int(np.count_nonzero(system.max_volume[index]))
        maximum = self._max_openings(index) if max_openings is None else max_openings
        ends = [index, system.path(index)[1], *system.children[index]]
        neighbours = np.count_nonzero(self.flows[ends], axis=1).tolist()
        wanted = {round(maximum * duty) for duty in DUTIES} | {
            maximum - 1,
            maximum + 1,
            neighbours[0] - 1,
            neighbours[0] + 1,
        }
        wanted |= {*neighbours[:2], min(neighbours)}
        dry = system.dry_shifts(index)
        fewest = 0 if dry is None else math.ceil(system.length / (dry + 1))
        limit = allowed if max_openings is None else max(max_openings, 1)
        counts = np.unique(np.minimum(sorted(wanted), limit).clip(fewest).clip(0, allowed))[:, None]
        volumes = np.clip(volume / np.maximum(counts, 1), min_volume, max_volume)
        missed = np.abs(volume - counts * volumes) / self.scales[index]
        return counts, volumes, 10 * self.weights[ends[:2]].sum() * missed * (missed + 1) + IDLE * (allowed - counts)
