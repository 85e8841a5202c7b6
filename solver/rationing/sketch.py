"""Sketches a rota with no solver: for given volumes, one option for each valve, such that the tanks can bear them.

Valve by valve, it takes the option that least overfills or empties the tanks at its ends, and least exceeds the
limit on turns. Violations that persist weigh more in each sweep, until a neighbour makes room.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np

from .clock import Clock
from .openings import Openings, openings
from .schedule import Schedule
from .system import System

# Where valves are timed, stocks are looked at about this often in a cycle, and at most every quarter of an hour.
MOMENTS = 96
# The first weight of a violation as large as a tank's flow in a cycle, beside an option's own cost; and its growth.
WEIGHT, GROWTH = 300.0, 1.3
# A violation under this share of a tank's flow is rounding.
SLIGHT = 1e-6


@dataclass
class _Group:
    """Valves that open together. `passed` is the first one's m³ by option and moment; `ends` multiply it by tank."""

    valves: list[int]
    options: Openings
    passed: np.ndarray
    ends: dict[int, float]
    chosen: int = 0


class Sketch:
    """A local search for the openings that pass `volumes`, the m³ through each valve in a cycle."""

    def __init__(self, system: System, volumes: np.ndarray, seed: int = 0) -> None:
        self.system, length = system, system.cycle_length
        parts = max(min(MOMENTS // length, round(4 * system.hours)), 2) if system.timed_on_rota else 1
        self._moments = system.hours * np.arange(1, parts + 1) / parts
        members: dict[int, list[int]] = {}
        for index in sorted(set(system.on_rota), key=system.downstream.index):
            leader = system.sites[index].opens_with
            members.setdefault(index if leader is None else leader, []).append(index)
        self._groups = [self._group(sorted(valves, key=lambda v: v != at), volumes) for at, valves in members.items()]
        tanks = [index for index, site in enumerate(system.sites) if not site.is_zone]
        self._net = {tank: np.zeros(length * parts) for tank in tanks}
        self._weights = {tank: np.full(length * parts, WEIGHT) for tank in tanks}
        self._scales = {tank: max(volumes[tank], volumes[system.children[tank]].sum(), 1e-6) for tank in tanks}
        self._supplied = {
            tank: np.repeat(np.where(system.max_volume[tank] > 0, system.rated[tank], 0.0) / parts, parts).cumsum()
            for tank in tanks
            if tank not in system.on_rota
        }
        self._turns, self._turn_weights = np.zeros(length), np.full(length, WEIGHT / 100)
        for group in self._groups:
            self._apply(group, 1)
        self._draw = random.Random(seed)  # Only the order of a search.  # nosec B311
        self.violation = math.inf

    def _group(self, valves: list[int], volumes: np.ndarray) -> _Group:
        sites, options = self.system.sites, openings(self.system, valves, volumes)
        hours = options.end - options.begin
        within = (self._moments - options.begin[:, :, None]).clip(0, hours[:, :, None])
        passed = (within + (hours.cumsum(axis=1) - hours)[:, :, None]).reshape(len(hours), -1) * options.rates[:, None]
        ends: dict[int, float] = {}
        for valve in valves:
            for tank, sign in ((valve, 1), (sites[valve].feeder, -1)):
                if tank is not None and not sites[tank].is_zone:
                    ends[tank] = ends.get(tank, 0.0) + sign * self._ratio(valve, valves[0])
        return _Group(valves, options, passed, ends, int(options.costs.argmin()))

    def _ratio(self, valve: int, first: int) -> float:
        return 1.0 if valve == first else self.system.sites[valve].open_rate / self.system.sites[first].open_rate

    def _apply(self, group: _Group, sign: int) -> None:
        for tank, factor in group.ends.items():
            self._net[tank] += sign * factor * group.passed[group.chosen]
        self._turns += sign * len(group.valves) * group.options.turns[group.chosen]

    def _violations(self, tank: int, net: np.ndarray) -> np.ndarray:
        """By option and moment, how far the tank is out of bounds in its worst cycle, as a share of its flow."""
        system, site = self.system, self.system.sites[tank]
        count, size = net.shape[1], system.length * len(self._moments)
        if tank in system.on_rota:
            drift = net[:, -1:] * ((size - 1 - np.arange(count)) // count)
            stock = site.initial + net
            wrong = np.maximum(stock + drift.clip(0) - site.capacity, site.lowest_stock - stock - drift.clip(None, 0))
        elif math.isinf(self._supplied[tank][-1]):
            return np.zeros_like(net)
        elif site.buffered:
            days = system.cycle_length // system.shifts
            daily = -np.diff(net.reshape(len(net), days, -1)[:, :, -1], axis=1, prepend=0.0)
            wrong = np.repeat(daily - [min(site.supply[day::days]) for day in range(days)], count // days, axis=1)
        else:
            cycles = math.ceil(size / count)
            drawn = (net[:, None, :] + net[:, -1:, None] * np.arange(cycles)[:, None]).reshape(len(net), -1)
            stock = site.initial + drawn[:, :size] + self._supplied[tank]
            stock -= np.maximum.accumulate((stock - site.capacity).clip(0), axis=1)
            lack = np.pad(site.lowest_stock - stock, ((0, 0), (0, cycles * count - size)))
            wrong = lack.reshape(len(net), cycles, count).max(axis=1)
        return (wrong / self._scales[tank] - SLIGHT).clip(0)

    def _excess(self, turns: np.ndarray) -> np.ndarray:
        return (turns - (math.inf if self.system.max_turns is None else self.system.max_turns)).clip(0)

    def _choose(self, group: _Group) -> bool:
        """Gives the group its best option, and says whether that is a change."""
        self._apply(group, -1)
        turns = self._turns + len(group.valves) * group.options.turns
        costs = group.options.costs + self._excess(turns) @ self._turn_weights
        for tank, factor in group.ends.items():
            wrong = self._violations(tank, self._net[tank] + factor * group.passed)
            costs = costs + wrong @ self._weights[tank] / wrong.shape[1]
        best = int(costs.argmin())
        changed = bool(costs[best] < costs[group.chosen] - 1e-9 * (1 + abs(costs[best])))
        group.chosen = best if changed else group.chosen
        self._apply(group, 1)
        return changed

    def improve(self, sweeps: int, clock: Clock, min_sweeps: int = 1) -> Schedule | None:
        """The best sketch of these sweeps, unless an earlier one was as good. Its zones use nothing.

        `min_sweeps` are made even when time is up.
        """
        found, groups, cost = None, list(self._groups), math.inf
        for sweep in range(1, sweeps + 1):
            changed = [self._choose(group) for group in groups if len(group.passed) > 1]
            wrong = {tank: self._violations(tank, net[None])[0] for tank, net in self._net.items()}
            excess = self._excess(self._turns)
            total = sum(row.max() * self._scales[tank] for tank, row in wrong.items())
            total += excess.sum() * sum(self._scales.values())
            costs = sum(group.options.costs[group.chosen] for group in self._groups)
            if total < self.violation or (found and total == self.violation and costs < cost):
                found, self.violation, cost = self._schedule(), total, costs
            if (not total and not any(changed) and len(groups) == len(self._groups)) or (
                sweep >= min_sweeps and clock.left <= 0
            ):
                break
            for tank, row in wrong.items():
                if row.any():
                    self._weights[tank] = np.minimum(self._weights[tank] * (1 + (GROWTH - 1) * row / row.max()), 1e12)
            self._turn_weights = np.minimum(self._turn_weights * np.where(excess > 0, GROWTH**2, 1), 1e15)
            near = {tank for tank, row in wrong.items() if row.any()}
            groups = [group for group in self._groups if excess.any() or not near or near & set(group.ends)]
            self._draw.shuffle(groups)
        return found

    def _schedule(self) -> Schedule:
        system = self.system
        inflow, delays = system.max_volume.copy(), np.zeros(system.max_volume.shape)
        for group in self._groups:
            options, chosen = group.options, group.chosen
            flows = (options.end[chosen] - options.begin[chosen]) * options.rates[chosen]
            for valve in group.valves:
                inflow[valve] = np.resize(flows * self._ratio(valve, group.valves[0]), system.length)
                delays[valve] = np.resize(options.begin[chosen], system.length)
        return Schedule(system, inflow, np.zeros((len(system.sites), system.days)), delays)
