"""Tanks and zones as a tree, and their limits as arrays over sites and shifts.

Volumes are in m³, rates in m³/h and times in hours. Sites and shifts are known by their positions, from 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

# A zone with a longest dry time counts as supplied only at this share of its mean demand or more.
MIN_SUPPLY_SHARE = 0.01


@dataclass(frozen=True)
class Site:
    """A tank or a zone, with its inlet valve. A site with no `feeder` is a source, and `supply` is its m³ by day.

    `demand` is m³ a day at the valve, and the share `leakage` of it never reaches people. A valve with an `open_rate`
    cannot be throttled, and is opened for part of a shift. A tank keeps its `min_stock`; one that starts under it
    never falls, and reaches it by the end.

    In a rota, a valve opens and shuts at the same moments as the one that it `opens_with`, as one pump feeds both.
    A `buffered` source can give its day's supply at any hours of that day.
    """

    id: str
    feeder: int | None = None
    is_zone: bool = False
    name: str = ""
    capacity: float = 0.0
    initial: float = 0.0
    demand: float = 0.0
    people: float = 0.0
    leakage: float = 0.0
    min_rate: float = 0.0
    max_rate: float = math.inf
    open_rate: float = math.inf
    priority: float = 1.0
    min_share: float = 0.0
    max_dry: float = math.inf
    shut: frozenset[int] = frozenset()
    unattended: frozenset[int] = frozenset()
    supply: tuple[float, ...] = ()
    min_stock: float = 0.0
    importance: float = 1.0
    opens_with: int | None = None
    buffered: bool = False

    @property
    def lowest_stock(self) -> float:
        """The m³ under which the stock may never fall."""
        return min(self.min_stock, self.initial)

    @property
    def is_timed(self) -> bool:
        """Whether the valve cannot be throttled, and so is opened for part of a shift."""
        return math.isfinite(self.open_rate)

    @property
    def title(self) -> str:
        """The name and id, for messages."""
        return f"{self.name} ({self.id})" if self.name and self.name != self.id else self.id


@dataclass(frozen=True)
class System:
    """With `repeat`, every stock ends as it began and the first shift follows the last.

    With a `cycle` it is a rota: the valves do the same every so many days, with at most `max_turns` in a shift.
    `start_hour` is the time of day at which the first shift starts.
    """

    sites: tuple[Site, ...]
    days: int
    shifts: int
    repeat: bool = False
    cycle: int = 0
    max_turns: int | None = None
    start_hour: float = 0.0

    @property
    def cycle_length(self) -> int:
        """The number of shifts after which the valves do the same again."""
        return min(self.cycle or self.days, self.days) * self.shifts

    @cached_property
    def on_rota(self) -> list[int]:
        """The valves that keep to the rota. A source does only if it is switched, and each day's supply is alike."""
        return [
            index
            for index, site in enumerate(self.sites)
            if self.cycle
            and (site.feeder is not None or ((site.is_timed or site.min_rate) and not np.ptp(self.rated[index])))
        ]

    @cached_property
    def timed_on_rota(self) -> list[int]:
        """The valves of the rota that open fully, for stated hours."""
        return [index for index in self.on_rota if self.sites[index].is_timed]

    def above_reserves(self) -> System:
        """The same system, with each stock counted from the lowest that it may be."""
        sites = (
            replace(site, capacity=site.capacity - low, initial=site.initial - low, min_stock=site.min_stock - low)
            for site, low in zip(self.sites, self.column("lowest_stock").tolist())
        )
        return replace(self, sites=tuple(sites))

    @property
    def length(self) -> int:
        """The number of shifts in the horizon."""
        return self.days * self.shifts

    @property
    def hours(self) -> float:
        """The length of a shift, in hours."""
        return 24 / self.shifts

    def changed(self, index: int, **values: Any) -> System:
        """A copy in which one site has these values."""
        return replace(
            self, sites=(*self.sites[:index], replace(self.sites[index], **values), *self.sites[index + 1 :])
        )

    def first_days(self, days: int) -> System:
        """The same system over only its first days."""
        kept = frozenset(range(days * self.shifts))
        sites = (
            replace(site, supply=site.supply[:days], shut=site.shut & kept, unattended=site.unattended & kept)
            for site in self.sites
        )
        return replace(self, sites=tuple(sites), days=days)

    def column(self, field: str) -> np.ndarray:
        """One field of every site, as an array."""
        return np.array([getattr(site, field) for site in self.sites], dtype=float)

    def path(self, index: int) -> list[int]:
        """The site, its feeder, and so on up to the source."""
        path = [index]
        while (feeder := self.sites[path[-1]].feeder) is not None:
            path.append(feeder)
        return path

    def branch(self, index: int) -> list[int]:
        """The site and all below it, feeders first."""
        branch = [index]
        for member in branch:
            branch.extend(self.children[member])
        return branch

    @cached_property
    def children(self) -> list[list[int]]:
        """The sites that each site feeds."""
        children: list[list[int]] = [[] for _ in self.sites]
        for index, site in enumerate(self.sites):
            if site.feeder is not None:
                children[site.feeder].append(index)
        return children

    @cached_property
    def sources(self) -> list[int]:
        """The sites that have no feeder."""
        return [index for index, site in enumerate(self.sites) if site.feeder is None]

    @cached_property
    def downstream(self) -> list[int]:
        """Every site, feeders first."""
        return [index for source in self.sources for index in self.branch(source)]

    @cached_property
    def zones(self) -> list[int]:
        """The zones that want water."""
        return [index for index, site in enumerate(self.sites) if site.is_zone and site.demand > 0]

    @cached_property
    def needs(self) -> np.ndarray:
        """Each site's demand over the horizon."""
        return self.column("demand") * self.days

    @cached_property
    def guaranteed(self) -> np.ndarray:
        """The m³ that each site must be able to use in every shift, from its valve or its stock."""
        return self.column("min_share") * self.column("demand") / self.shifts

    @cached_property
    def weights(self) -> np.ndarray:
        """Priorities, the lowest being 1. A zone's weighted share is its share over its weight."""
        priorities = self.column("priority")
        return priorities / priorities[self.zones].min()

    def dry_shifts(self, index: int) -> int | None:
        """The maximum number of shifts in a row in which the valve may stay shut, or None where that limits nothing."""
        site = self.sites[index]
        if site.max_dry >= 24 * self.days and (math.isinf(site.max_dry) or not self.repeat):
            return None
        # A timed valve is also shut for part of the shifts in which it opens. A rota states those hours itself.
        whole = max(math.floor(site.max_dry / self.hours + 1e-9) - (site.is_timed and not self.cycle), 0)
        return min(whole, self.length - 1)

    @cached_property
    def min_volume(self) -> np.ndarray:
        """The minimum volume through each valve in a shift in which it is open."""
        min_volume = np.zeros(len(self.sites))
        for index, site in enumerate(self.sites):
            if not site.is_timed:
                min_volume[index] = site.min_rate * self.hours
            elif site.max_dry < self.hours:
                min_volume[index] = site.open_rate * (self.hours - site.max_dry)
            if self.dry_shifts(index) is not None and not min_volume[index]:
                min_volume[index] = min(MIN_SUPPLY_SHARE * site.demand / self.shifts, self.rated[index].max())
        return min_volume

    @cached_property
    def supplied(self) -> np.ndarray:
        """What the source yields in each shift; no limit at other sites."""
        supplied = np.full((len(self.sites), self.length), math.inf)
        for index in self.sources:
            site = self.sites[index]
            if site.supply:
                supplied[index] = np.repeat(site.supply, self.shifts) / (1 if site.buffered else self.shifts)
        return supplied

    @cached_property
    def rated(self) -> np.ndarray:
        """The maximum m³ that each valve's rate and supply let through in each shift."""
        rates = np.minimum(self.column("max_rate"), self.column("open_rate"))
        # However briefly it opens, a source cannot run at its minimum rate on a smaller supply.
        usable = self.supplied >= self.column("min_rate")[:, None] * self.hours * (1 - 1e-9)
        return np.where(usable, np.minimum(self.supplied, rates[:, None] * self.hours), 0.0)

    @cached_property
    def spells(self) -> np.ndarray:
        """Shifts share a number where nobody is there to turn the valve between them, or a rota makes them alike."""
        spells = np.tile(np.arange(self.length), (len(self.sites), 1))
        for index, site in enumerate(self.sites):
            if site.unattended and not site.is_timed:
                row = np.cumsum([shift > 0 and shift not in site.unattended for shift in range(self.length)])
                spells[index] = np.where(row == row[-1], 0, row) if self.repeat and 0 in site.unattended else row
        for index in self.on_rota:
            site, length = self.sites[index], self.cycle_length
            held = set() if site.is_timed else {shift % length for shift in site.unattended}
            row = np.cumsum([shift > 0 and shift not in held for shift in range(length)])
            spells[index] = np.resize(np.where(row == row[-1], 0, row) if 0 in held else row, self.length)
        return spells

    @cached_property
    def must_be_shut(self) -> np.ndarray:
        """Where a valve must be shut: by order, or as nobody could shut it in time."""
        must_be_shut = np.zeros((len(self.sites), self.length), dtype=bool)
        for index, site in enumerate(self.sites):
            shifts = sorted(site.shut | site.unattended if site.is_timed else site.shut)
            must_be_shut[index] = np.isin(self.spells[index], self.spells[index, shifts])
        return must_be_shut

    @cached_property
    def max_volume(self) -> np.ndarray:
        """The maximum m³ that can pass each valve in each shift, given also the room below it and the water above."""
        max_volume = np.where(self.must_be_shut, 0.0, self.rated)
        for index in reversed(self.downstream):
            site = self.sites[index]
            usable = site.demand - self.guaranteed[index] * (self.shifts - 1)
            room = site.capacity + usable + max_volume[self.children[index]].sum(axis=0)
            max_volume[index] = self._usable(index, np.minimum(max_volume[index], room))
        for index in self.downstream:
            feeder = self.sites[index].feeder
            if feeder is not None:
                max_volume[index] = self._usable(
                    index, np.minimum(max_volume[index], self.sites[feeder].capacity + max_volume[feeder])
                )
        return max_volume

    def _usable(self, index: int, max_volume: np.ndarray) -> np.ndarray:
        """A spell passes no more in any shift than in its worst, and nothing if that is under the minimum rate."""
        worst = np.full(self.length, math.inf)
        np.minimum.at(worst, self.spells[index], max_volume)
        max_volume = worst[self.spells[index]]
        return np.where(
            max_volume < self.min_volume[index] * (1 - 1e-9), 0.0, np.maximum(max_volume, self.min_volume[index])
        )

    def dry_windows(self, index: int) -> list[np.ndarray]:
        """The runs of shifts in each of which the valve must open at least once."""
        dry = self.dry_shifts(index)
        if dry is None:
            return []
        starts = range(self.length if self.repeat else self.length - dry)
        return [np.arange(start, start + dry + 1) % self.length for start in starts]
