"""What a hydraulic run says of a schedule, and the rates that it shows the pipes to carry."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .schedule import Schedule
from .system import System
from .timing import SLIGHT, Timing

# A zone is as promised within this share of its water, and a valve within this share of its rate.
PROMISE, RATE = 0.05, 0.02


@dataclass(frozen=True)
class Pump:
    """A pump of `duty` m³/h, which runs while the valve of any of the sites that it `feeds` is open."""

    id: str
    name: str
    duty: float
    feeds: tuple[int, ...]

    def runs(self, timing: Timing) -> list[tuple[float, float]]:
        """The hours from the start of the schedule between which it runs."""
        runs: list[tuple[float, float]] = []
        for start, end in sorted((item.start, item.end) for site in self.feeds for item in timing.openings(site)):
            if runs and start <= runs[-1][1] + SLIGHT:
                start, end = runs[-1][0], max(end, runs.pop()[1])
            runs.append((start, end))
        return runs

    def flow(self, timing: Timing) -> float:
        """The highest m³/h that the schedule asks of it."""
        return float(timing.rates[list(self.feeds)].sum(axis=0).max())


@dataclass(frozen=True, eq=False)
class NetworkCheck:
    """A schedule as run in EPANET. Arrays are by site, and NaN where the run says nothing.

    `received` is the m³ that passed each valve, and `carried` its mean m³/h while it was open, with water in the tank
    above it. `pressure` is a zone's lowest, in m, at those times. `unthrottled` valves were held to no rate. `pumped`
    is each pump's mean m³/h while it ran. `changed` has the m³/h first planned for each valve whose rate was corrected.
    """

    schedule: Schedule
    received: np.ndarray
    carried: np.ndarray
    pressure: np.ndarray
    unthrottled: frozenset[int]
    pumped: dict[str, float]
    models: list[bytes]
    changed: dict[int, float] = field(default_factory=dict)

    @property
    def differences(self) -> dict[int, float]:
        """By zone, what it received over what was planned, less 1."""
        planned = self.schedule.inflow.sum(axis=1)
        zones = self.schedule.system.zones
        return {zone: float(self.received[zone] / planned[zone] - 1) for zone in zones if planned[zone] > 1e-6}

    @property
    def short_zones(self) -> list[int]:
        """The zones that received too much less than was planned."""
        return [zone for zone, difference in self.differences.items() if difference < -PROMISE]

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        sites = self.schedule.system.sites
        return {
            "received_m3": round(float(self.received[self.schedule.system.zones].sum()), 3),
            "largest_difference": round(max(map(abs, self.differences.values()), default=0.0), 6),
            "short_zones": [sites[zone].id for zone in self.short_zones],
            "corrected_rates": [sites[index].id for index in self.changed],
        }

    def true_rates(self) -> dict[int, float]:
        """The m³/h of the valves that passed less than was planned or, with nothing to hold them, more."""
        planned = Timing(self.schedule).rates.max(axis=1)
        ratios = np.divide(self.carried, planned, out=np.ones(len(planned)), where=planned > 0)
        return {
            index: float(self.carried[index]) if ratio > RATE else 0.0
            for index, ratio in enumerate(ratios.tolist())
            if ratio < 1 - RATE or (ratio > 1 + RATE and index in self.unthrottled)
        }


def with_rates(system: System, rates: dict[int, float], unthrottled: frozenset[int]) -> System:
    """The system in which these valves pass at most these m³/h. One that cannot be throttled passes just that."""
    sites = list(system.sites)
    for index, rate in rates.items():
        site = sites[index]
        if rate <= 0 or rate < site.min_rate:
            sites[index] = replace(site, max_rate=0.0, min_rate=0.0, open_rate=math.inf)
        else:
            is_timed = site.is_timed or index in unthrottled
            sites[index] = replace(site, max_rate=rate, open_rate=rate if is_timed else math.inf)
    return replace(system, sites=tuple(sites))
