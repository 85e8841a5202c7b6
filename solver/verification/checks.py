"""The checks of a design against EPANET's heads and tank levels. Each returns the places that fail it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .as_designed import designed_bore
from .built import M3_A_DAY, Built
from .windows import DAY, Timetable

# EPANET's Hazen-Williams constants give up to 0.3% more loss than ours.
HEAD_SLACK = 0.05
SHARE_OF_LOSS = 0.005
# In l/s for each metre of head: EPANET gives a closed link a resistance of 1e8 ft per cfs.
_CLOSED_LEAK = 9.3e-7
DAYS = 3
# A tank that is just large enough empties as its window ends, and EPANET then shuts it for a moment.
MOMENT_HOURS = 1 / 60
NARROWER = 0.998

PipeKey = tuple[int, int]  # the site that a main feeds, and the pipe's place in the main


@dataclass(frozen=True)
class Steady:
    """EPANET's heads at design flows: at the sites, and at the start of each collection main."""

    built: Built
    heads: np.ndarray
    collection_heads: np.ndarray

    @cached_property
    def tolerances(self) -> np.ndarray:
        """How far in m each node's head may differ from the design's. It grows with the friction above it."""
        allowed = np.zeros(len(self.heads))
        for index, main in enumerate(self.built.mains, 1):
            friction = main.segments[0].head_in - self.built.sites[index].head
            above = allowed[main.start] if self.built.free_surface(main) is None else 0.0
            # What leaks back through a standby pump moves a small pump down its curve, which is a parabola.
            leak = _CLOSED_LEAK * main.standby * main.pump_head / (main.pump_flow or np.inf)
            allowed[index] = above + SHARE_OF_LOSS * (friction if friction > 0 else 0.0) + 2 * main.shutoff_rise * leak
        return HEAD_SLACK + allowed

    @cached_property
    def differences(self) -> np.ndarray:
        """EPANET's head less the design's at each node, in m. NaN where that rests on taps that open by chance."""
        return np.where(self.built.by_chance, np.nan, self.heads - np.array([site.head for site in self.built.sites]))

    def wrong_heads(self) -> list[int]:
        """The nodes whose head differs by more than the tolerance."""
        return np.flatnonzero(~((np.abs(self.differences) <= self.tolerances) | self.built.by_chance)).tolist()

    def backed_up_springs(self) -> list[str]:
        """The ids of the springs, and the nodes below them, that lack the head to pass their yield to the box."""
        box, starts = self.built.sites[0].head, (link.start for link in self.built.collection)
        needs = zip(starts, self.collection_heads)
        return [site.id for site, head in needs if not head <= site.head + HEAD_SLACK + SHARE_OF_LOSS * (head - box)]

    def low_pressures(self) -> list[int]:
        """The nodes that lack pressure, after any reducing valve."""
        return [
            index
            for index, site in enumerate(self.built.sites)
            if index and site.reduced(self.heads[index]) + self.tolerances[index] < self.built.needed_head(index)
        ]

    @cached_property
    def _statics(self) -> tuple[list[float], list[float]]:
        """The head at each site with no flow and the pumps at shut-off; and how much of it is above their duty."""
        statics, rises = [self.built.sites[0].head], [0.0]
        for main in self.built.mains:
            surface = self.built.free_surface(main)
            static, rise = (statics[main.start], rises[main.start]) if surface is None else (surface, 0.0)
            statics.append(static + main.pump_head + main.shutoff_rise)
            rises.append(rise + main.shutoff_rise)
        return statics, rises

    @cached_property
    def max_pressures(self) -> dict[PipeKey, float]:
        """Working or static, with the pumps at shut-off.

        The ground is known at the ends of each link. Between them it is the design's own figure, and as much more
        as the static head has risen since.
        """
        sites, statics, maxima = self.built.sites, self._statics[0], {}
        for index, main in enumerate(self.built.mains, 1):
            surface, site = self.built.free_surface(main), sites[index]
            working = (self.heads[main.start] if surface is None else surface) + main.pump_head - main.drop
            at_start = max(statics[index], working) - sites[main.start].elevation
            at_end = max(statics[index], self.heads[index]) - site.elevation
            risen = np.fmax(statics[index] - site.elevation - site.static, 0.0)
            for place, pipe in enumerate(main.pipes):
                known = [pipe.max_pressure + risen]
                known += [at_start] * (place == 0 or place >= len(main.segments))
                known += [at_end] * (place >= len(main.segments) - 1)
                maxima[index, place] = float(np.fmax.reduce(known))
        return maxima

    def overloaded_pipes(self) -> list[PipeKey]:
        """The pipes whose pressure is above their rating, even if no pump gives more than its duty."""
        return [key for key in self.max_pressures if self._overloaded(key, self._statics[1][key[0]])]

    def overloaded_at_shutoff(self) -> list[PipeKey]:
        """The pumped pipes whose pressure is above their rating when the pumps run against shut valves."""
        return [key for key in self.max_pressures if self._statics[1][key[0]] > 0 and self._overloaded(key, 0.0)]

    def _overloaded(self, key: PipeKey, relief: float) -> bool:
        return 0 < self.built.mains[key[0] - 1].pipes[key[1]].rating < self.max_pressures[key] - relief - HEAD_SLACK

    def overloaded_inlets(self) -> list[int]:
        """The float valves and offtakes whose static pressure passes the limit, after any reducing valve."""
        built, limit = self.built, self.built.settings.max_inlet_pressure + HEAD_SLACK
        return [
            index
            for index, (site, static) in enumerate(zip(built.sites, self._statics[0]))
            if built.has_offtake(index) and site.reduced(static) - site.elevation > limit
        ]


def narrowed_pipes(built: Built) -> list[PipeKey]:
    """A short pipe can be narrowed and lose too little more head to show, so this goes by its bore."""
    return [
        (index, place)
        for index, main in enumerate(built.mains, 1)
        for place, pipe in enumerate(main.pipes)
        if pipe.bore < NARROWER * designed_bore(pipe)
    ]


def missing_tanks(built: Built, tanks_expected: bool) -> list[int]:
    """The nodes of the primary network that need a storage tank and have none."""
    feeding = {main.start for main in built.mains if not main.primary}
    return [
        index
        for index, site in enumerate(built.sites)
        if index and built.is_primary(index) and not site.tank
        if index in feeding or (tanks_expected and site.demand > 0)
    ]


def missing_sumps(built: Built) -> list[int]:
    """The nodes where a pump was designed to lift from open water, and now draws from the main."""
    starts = (
        main.start
        for main in built.mains
        if main.pump_head > 0 and built.free_surface(main) is None
        if abs(main.segments[0].head_in + main.drop - main.pump_head - built.sites[main.start].elevation) < HEAD_SLACK
    )
    return sorted({site for site in starts if built.sites[site].head > built.sites[site].elevation + HEAD_SLACK})


def needed_sump(built: Built, site: int) -> float:
    """The volume in m³ that the sump at a site must have."""
    return built.break_flows[site] * built.settings.sump_minutes * 60 / 1000


def small_sumps(built: Built) -> list[int]:
    """The sumps that hold less than the minutes of flow that the settings ask for."""
    return [site for site in built.sumps if built.sites[site].break_volume < needed_sump(built, site) * (1 - 1e-4)]


class Days:
    """Follows the three days step by step. `tanks` are the sites of the storage tanks that serve any demand."""

    def __init__(self, steady: Steady, times: Timetable) -> None:
        self.built = built = steady.built
        self.times = times
        self.tanks = list(built.served)
        self.hours: list[float] = []
        self.fills: list[np.ndarray] = []
        self.dry_hours = np.zeros(len(self.tanks))
        self.sump_dry_hours = dict.fromkeys(built.sumps, 0.0)
        self.lowest_sump_fills = dict.fromkeys(built.sumps, np.nan)
        count = len(built.sites)
        self.lowest_pressures = np.full(count, np.nan)
        self._short_hours = np.zeros(count)
        self._sucking_hours = np.zeros(count)
        self._open_hours = np.zeros(count)
        self._ground = np.array([site.elevation for site in built.sites])
        self._slack = steady.tolerances
        self._primary = np.array([built.is_primary(index) for index in range(count)])
        self._villages = np.array([index > 0 and site.demand > 0 for index, site in enumerate(built.sites)])
        self._min_pressures = np.array([built.min_pressure(index) for index in range(count)])
        place = {site: at for at, site in enumerate(self.tanks)}
        self._tank = np.array([-1 if owner is None else place.get(owner, -1) for owner in built.tank_of])

    def is_running(self, minute: int) -> bool:
        """Whether any network is supplied at this minute after midnight."""
        return self.times.primary.is_open(minute) or (bool(self.tanks) and self.times.secondary.is_open(minute))

    def record(self, hour: float, lasts: float, heads: np.ndarray, fills: np.ndarray, empty: np.ndarray) -> None:
        """The state from `hour`, for `lasts` hours: heads at the sites, and the share of each tank that is full."""
        minute = round(hour * 3600) // 60
        filling, drawing = self.times.primary.is_open(minute), self.times.secondary.is_open(minute)
        self.hours.append(hour)
        self.fills.append(fills)
        self.dry_hours += lasts * (empty & drawing)
        from_tank, dry = self._tank >= 0, np.append(empty, False)[self._tank]
        running = np.where(self._primary, filling, drawing & ~dry)
        pressures = np.where(running, heads - self._ground, np.nan)
        self.lowest_pressures = np.fmin(self.lowest_pressures, pressures)
        # A village with a tank of its own draws at the tank.
        weak = ~(self._primary & from_tank) & (pressures + self._slack < self._min_pressures)
        wanting = self._villages & np.where(from_tank, drawing, np.where(self._primary, filling, drawing))
        self._open_hours += lasts * wanting
        self._short_hours += lasts * (wanting & (dry | weak))
        self._sucking_hours += lasts * (pressures + self._slack < 0)

    def record_sump(self, site: int, hour: float, lasts: float, fill: float, empty: bool) -> None:
        """The share of a sump that is full from `hour`, for `lasts` hours."""
        running = self.times.windows(self.built.is_primary(site)).is_open(round(hour * 3600) // 60)
        self.sump_dry_hours[site] += lasts * (empty and running)
        self.lowest_sump_fills[site] = np.fmin(self.lowest_sump_fills[site], fill)

    def dry_sumps(self) -> list[int]:
        """The nodes whose sump was ever empty while its pump should run."""
        return [site for site, hours in self.sump_dry_hours.items() if hours > 0]

    @property
    def served_shares(self) -> np.ndarray:
        """Of each village's demand, what it drew at its minimum pressure or more. NaN at other sites."""
        return 1 - self._short_hours / np.where(self._open_hours > 0, self._open_hours, np.nan)

    @property
    def lowest_fills(self) -> np.ndarray:
        """The minimum level of each tank, as a share of full."""
        return np.min(self.fills, axis=0) if self.fills else np.full(len(self.tanks), np.nan)

    def fill_at(self, hour: float) -> np.ndarray:
        """The level of each tank at this hour of the run, as a share of full."""
        return self.fills[min(int(np.searchsorted(self.hours, hour)), len(self.hours) - 1)]

    def volume(self, site: int) -> float:
        """The volume of the node's tank in m³; 0 if it has none."""
        tank = self.built.sites[site].tank
        return tank.volume if tank else 0.0

    def needed_volume(self, site: int) -> float:
        """The volume in m³ that the supply windows call for at this tank."""
        return self.times.needed_factor * self.built.served[site] * M3_A_DAY

    def small_tanks(self) -> list[int]:
        """The nodes whose tank is smaller than the supply windows call for."""
        return [site for site in self.tanks if self.volume(site) < self.needed_volume(site) * (1 - 1e-4)]

    def dry_tanks(self) -> list[int]:
        """The nodes whose tank ran dry for more than a moment."""
        return _where(self.dry_hours > DAYS * MOMENT_HOURS, self.tanks)

    def draining_tanks(self) -> list[int]:
        """Those that end the last day lower by a hundredth of a day's demand: they would run dry later."""
        if not self.fills:
            return []
        fall = self.fill_at((DAYS - 1) * DAY / 60) - self.fills[-1]
        spare = [0.01 * self.built.served[site] * M3_A_DAY for site in self.tanks]
        return _where(fall * [self.volume(site) for site in self.tanks] > spare, self.tanks)

    def short_villages(self) -> list[int]:
        """The villages that went short for more than a moment."""
        return np.flatnonzero(self._short_hours > DAYS * MOMENT_HOURS).tolist()

    def suction(self) -> list[int]:
        """EPANET lets water be siphoned over any ridge, and real pipes do not."""
        return [index for index in np.flatnonzero(self._sucking_hours > DAYS * MOMENT_HOURS).tolist() if index]


def _where(flags: np.ndarray, sites: Sequence[int]) -> list[int]:
    return [site for site, flag in zip(sites, flags) if flag]
