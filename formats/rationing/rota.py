"""A finished schedule on the calendar, as tables: what the layers and all the handouts are made from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...solver.messages import Message
from ...solver.rationing.explain import Limit
from ...solver.rationing.network_check import NetworkCheck, Pump
from ...solver.rationing.solve import Solution
from ...solver.rationing.system import Site, System
from ...solver.rationing.timing import SLIGHT, Timing
from ..translation import tr
from .layers import FEEDS, SCHEDULE, TANK_LEVELS, TURNS, ZONES
from .places import Places

# Decimals kept in the layers: enough to play the schedule again, and few enough to hide a solver's noise.
DECIMALS = 8


@dataclass(frozen=True)
class Turn:
    """One action: open, set or shut at the valve of a site, or start or stop at a `pump`. `rate` is in m³/h."""

    time: datetime
    site: int
    action: str
    rate: float
    pump: Pump | None = None


@dataclass(frozen=True)
class Rota:
    """A solution with its opening hours, its zones' limits, its places and its start on the calendar.

    `free` is the free schedule that a rota is compared with, and `check` what EPANET made of the solution.
    """

    solution: Solution
    timing: Timing
    limits: dict[int, list[Limit]]
    places: Places
    start: datetime
    free: Solution | None = None
    check: NetworkCheck | None = None
    pumps: tuple[Pump, ...] = ()

    @property
    def system(self) -> System:
        """The tanks and zones that were scheduled."""
        return self.solution.schedule.system

    @property
    def end(self) -> datetime:
        """When the last shift ends."""
        return self.time(24 * self.system.days)

    @cached_property
    def zones(self) -> list[int]:
        """The positions of all zones, with or without demand."""
        return [index for index, site in enumerate(self.system.sites) if site.is_zone]

    @cached_property
    def tanks(self) -> list[int]:
        """The positions of all tanks."""
        return [index for index, site in enumerate(self.system.sites) if not site.is_zone]

    def time(self, hours: float) -> datetime:
        """The clock time so many hours after the start."""
        return self.start + timedelta(seconds=round(hours * 3600))

    def spells(self, index: int) -> list[tuple[datetime, datetime]]:
        """When a zone has water, to the minute; an opening of under a minute is given one."""
        spells = [
            (_minute(self.time(item.start)), _minute(self.time(item.end))) for item in self.timing.openings(index)
        ]
        return [(start, max(end, start + timedelta(minutes=1))) for start, end in spells]

    def reason(self, zone: int) -> str:
        """What holds the zone back, in the user's language."""
        return Message("{reasons}", reasons=[limit.reason for limit in self.limits.get(zone, [])]).text(tr)

    @cached_property
    def turns(self) -> list[Turn]:
        """Every valve's first position and each change of it, in order of time and then downstream."""
        turns = [turn for index in self.system.downstream for turn in self._turns(index)]
        for pump in self.pumps:
            flow = pump.flow(self.timing)
            for action, hour in self._pump_turns(pump):
                turns.append(Turn(_minute(self.time(hour)), pump.feeds[0], action, flow * (action == "start"), pump))
        # A pump starts once its valves are open, and stops before they shut.
        return sorted(turns, key=lambda turn: (turn.time, {"stop": -1, "start": 1}.get(turn.action, 0)))

    def _pump_turns(self, pump: Pump) -> Iterator[tuple[str, float]]:
        runs = pump.runs(self.timing)
        if not runs or runs[0][0] > SLIGHT:
            yield "stop", 0.0
        for start, end in runs:
            yield "start", start
            if end < 24 * self.system.days - SLIGHT:
                yield "stop", end

    @cached_property
    def cycle_turns(self) -> list[Turn]:
        """The turns of one cycle of a rota, once it is running. They are dated in its first cycle."""
        system, cycle = self.system, timedelta(days=min(self.system.cycle, self.system.days))
        on_rota, first = set(system.on_rota), [turn for turn in self.turns if turn.time < self.start + cycle]
        before = {(turn.site, turn.pump): turn for turn in first}
        return [
            turn
            for turn in first
            if turn.site in on_rota and (turn.time > self.start or before[turn.site, turn.pump].action != turn.action)
        ]

    @property
    def throttled(self) -> list[int]:
        """The valves that must be set to a rate."""
        flows = self.solution.schedule.inflow
        return [
            index
            for index, site in enumerate(self.system.sites)
            if site.feeder is not None and not site.is_timed and 0 < flows[index].max() < _full(site, self.system)
        ]

    def _turns(self, index: int) -> Iterator[Turn]:
        openings = self.timing.openings(index)
        if not openings or openings[0].start > SLIGHT:
            yield Turn(self.start, index, "shut", 0.0)
        ends = [-math.inf, *(item.end for item in openings)]
        starts = [*(item.start for item in openings[1:]), 24 * self.system.days]
        for item, last_end, next_start in zip(openings, ends, starts):
            yield Turn(
                _minute(self.time(item.start)), index, "open" if item.start > last_end + SLIGHT else "set", item.rate
            )
            if next_start > item.end + SLIGHT:
                yield Turn(_minute(self.time(item.end)), index, "shut", 0.0)

    def figures(self) -> dict[str, Any]:
        """The figures for summary.json. Volumes are m³ over the horizon, and shares run from 0 to 1."""
        schedule, system = self.solution.schedule, self.system
        shares = schedule.shares[system.zones]
        short = {
            system.sites[zone].id: {
                "limit": first.field,
                "at": system.sites[first.site].id,
                "reason": self.reason(zone),
            }
            for zone, (first, *_) in self.limits.items()
        }
        return {
            "status": "optimal" if self.solution.optimal else "feasible",
            "method": self.solution.method,
            "total_cost": None,
            "delivered_m3": round(schedule.delivered, 6),
            "demand_m3": round(float(system.needs.sum()), 6),
            "lost_m3": round(float(schedule.daily_use.sum(axis=1) @ system.column("leakage")), 6),
            "bound": round(self.solution.bound, 6),
            "gap": round(self.solution.gap, 6),
            "worst_share": round(float(shares.min()), 6),
            "share_spread": round(float(np.ptp(shares)), 6),
            "share_gap": round(self.solution.share_gap, 6),
            "short_zones": short,
            "longest_dry_hours": round(max(map(self.timing.longest_dry, system.zones)), 3),
            "throttled_valves": len(self.throttled),
            "empty_tanks": [system.sites[tank].id for tank in schedule.empty_tanks],
            "rota": self._rota_figures() if system.cycle else None,
            "pressure_checked": self.check is not None,
            "epanet": self.check and self.check.figures(),
        }

    def _rota_figures(self) -> dict[str, Any]:
        system, free = self.system, self.free and self.free.schedule
        buffered = [index for index in system.sources if system.sites[index].buffered]
        return {
            "days": system.cycle,
            "turns_by_shift": self.timing.turns_by_shift.tolist(),
            "free_delivered_m3": free and round(free.delivered, 6),
            "free_worst_share": free and round(float(free.shares[system.zones].min()), 6),
            "source_storage_m3": {system.sites[index].id: round(self.timing.buffer(index), 1) for index in buffered},
        }

    @cached_property
    def layers(self) -> dict[str, pd.DataFrame]:
        """The result layers, by name."""
        schedule, sites = self.solution.schedule, self.system.sites
        capacity = self.system.column("capacity")[:, None]
        fill = np.divide(schedule.stock, capacity, out=np.full_like(schedule.stock, math.nan), where=capacity > 0)
        fed = {index: site.feeder for index, site in enumerate(sites) if site.feeder is not None}
        feeds = [{"id": sites[index].id, "fed_by": sites[feeder].id} for index, feeder in fed.items()]
        turned = ((turn, turn.pump or sites[turn.site]) for turn in self.turns)
        turns = [(turn.time, what.id, what.name, turn.action, turn.rate) for turn, what in turned]
        return {
            TURNS.name: pd.DataFrame(turns, columns=[field.name for field in TURNS.fields]),
            ZONES.name: self.places.frame([self._zone(zone) for zone in self.zones], self.zones),
            SCHEDULE.name: self._by_shift(self.zones, used_m3=schedule.use),
            FEEDS.name: self.places.drawn(feeds, [self.places.line(feeder, index) for index, feeder in fed.items()]),
            TANK_LEVELS.name: self._by_shift(self.tanks, fill=fill),
        }

    def _zone(self, zone: int) -> dict[str, Any]:
        schedule, sites = self.solution.schedule, self.system.sites
        site, daily, limits = sites[zone], schedule.daily_use[zone], self.limits.get(zone)
        numbers = {
            "population": site.people,
            "demand": site.demand,
            "used_m3": daily.sum(),
            "share": schedule.shares[zone],
            "litres": 1000 * daily.mean() * (1 - site.leakage) / site.people if site.people else math.nan,
            "worst_day": daily.min() / site.demand if site.demand else 1.0,
            "rate": self.timing.rates[zone].max(),
            "dry_hours": self.timing.longest_dry(zone),
            "free_share": self.free.schedule.shares[zone] if self.free else math.nan,
            "epanet_m3": self.check.received[zone] if self.check else math.nan,
        }
        return {
            "id": site.id,
            "name": site.name,
            "fed_by": sites[self.system.path(zone)[1]].id,
            **{field: round(float(value), DECIMALS) for field, value in numbers.items()},
            "limit": limits[0].field if limits else "",
            "limit_at": sites[limits[0].site].id if limits else "",
            "reason": self.reason(zone),
        }

    def _by_shift(self, indices: list[int], **more: np.ndarray) -> pd.DataFrame:
        system, schedule, timing = self.system, self.solution.schedule, self.timing
        rows, shifts = np.repeat(indices, system.length).tolist(), np.tile(np.arange(system.length), len(indices))
        times = pd.to_datetime([self.time(shift * system.hours) for shift in range(system.length + 1)])
        amounts = {
            "rate": timing.rates,
            "hours": timing.hours,
            "delay": timing.delays,
            "inflow_m3": schedule.inflow,
            "stock_m3": np.minimum(schedule.stock, system.column("capacity")[:, None]),
            **more,
        }
        columns = {
            "id": [system.sites[index].id for index in rows],
            "name": [system.sites[index].name for index in rows],
            "day": shifts // system.shifts + 1,
            "shift": shifts % system.shifts + 1,
            "start_time": times[shifts],
            "end_time": times[shifts + 1],
            "open": (schedule.inflow[indices] > 0).ravel().astype(int),
            **{field: values[indices].ravel().round(DECIMALS).clip(0) + 0.0 for field, values in amounts.items()},
        }
        return self.places.frame(columns, rows)


def _full(site: Site, system: System) -> float:
    return site.max_rate * system.hours * (1 - 1e-6)


def _minute(time: datetime) -> datetime:
    return (time + timedelta(seconds=30)).replace(second=0)
