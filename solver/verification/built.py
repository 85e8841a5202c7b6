"""A design as its layers state it, edits and all. Nothing here is taken from the method that made it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..network.settings import DesignSettings

Point = tuple[float, float]
M3_A_DAY = 86.4  # in one l/s


@dataclass(frozen=True)
class Tank:
    """A storage tank: its volume in m³, and its floor's height above the ground in m."""

    volume: float
    height: float


@dataclass(frozen=True)
class ReducingValve:
    """On a node's inlet or offtake. `setting` is the pressure in m that it holds its outlet to."""

    setting: float
    stages: int


@dataclass(frozen=True)
class Site:
    """A node. `peak` and `min_pressure` are NaN where the settings rule.

    One that `breaks` has a break-pressure tank or a sump, of `break_volume` m³. `head`, the `static` pressure, the
    `margin` for its elevation and its tank's `designed_height` are the design's, in m. Release 1 gave only the head.
    So are the `tap_flow` of each of its `taps`, and the `peak_flow` of them all, in l/s.
    """

    id: str
    name: str
    elevation: float
    demand: float
    peak: float
    min_pressure: float
    head: float
    point: Point | None
    tank: Tank | None
    breaks: bool
    break_volume: float = 0.0
    valve: ReducingValve | None = None
    static: float = math.nan
    margin: float = 0.0
    designed_height: float = math.nan
    taps: int = 0
    tap_flow: float = math.nan
    peak_flow: float = math.nan
    collection: tuple[CollectionMain, ...] = ()

    @property
    def floor(self) -> float:
        """The level of its storage tank's lowest water."""
        return self.elevation + (self.tank.height if self.tank else 0.0)

    def reduced(self, head: float) -> float:
        """What is left of a head in the main after the site's reducing valve, in m."""
        return min(head, self.elevation + self.valve.setting) if self.valve else head


@dataclass(frozen=True)
class BuiltPipe:
    """A row of the pipes layer. Numbers that it leaves blank are NaN."""

    length: float
    material: str
    diameter: float
    bore: float
    roughness: float
    rating: float
    flow: float
    velocity: float
    head_in: float
    head_out: float
    max_pressure: float
    existing: bool
    points: Sequence[Point]


@dataclass(frozen=True)
class Main:
    """A link from the site `start`: its pump, its valve, then `segments`, with any `parallel` pipes beside them.

    The pump gives `shutoff_rise` m more than `pump_head` against a shut valve, and has `standby` pumps beside it.
    """

    id: str
    start: int
    primary: bool
    segments: tuple[BuiltPipe, ...]
    parallel: tuple[BuiltPipe, ...] = ()
    pump_flow: float = 0.0
    pump_head: float = 0.0
    drop: float = 0.0
    shutoff_rise: float = 0.0
    standby: int = 0
    solar: bool = False

    @property
    def pipes(self) -> tuple[BuiltPipe, ...]:
        """Its pipes in series, then any parallel one."""
        return self.segments + self.parallel

    @property
    def flow(self) -> float:
        """Its design flow in l/s, over all its pipes."""
        return sum(pipe.flow for pipe in (self.segments[0], *self.parallel))


@dataclass(frozen=True)
class CollectionMain:
    """A link on the way from a spring to the box that is a tree's source. Its `main.start` has no meaning."""

    start: Site
    end: Site
    main: Main


@dataclass(frozen=True)
class Built:
    """One tree. Site 0 is the source, parents come before children, and `mains[i]` feeds `sites[i + 1]`."""

    name: str
    sites: tuple[Site, ...]
    mains: tuple[Main, ...]
    settings: DesignSettings

    @property
    def collection(self) -> tuple[CollectionMain, ...]:
        """The links that fill its source, if that is a collection box."""
        return self.sites[0].collection

    def is_primary(self, site: int) -> bool:
        """Whether the node is the source or is fed by a primary main."""
        return site == 0 or self.mains[site - 1].primary

    def leaves_tank(self, main: Main) -> bool:
        """Whether the main draws from a storage tank."""
        return not main.primary and self.is_primary(main.start) and self.sites[main.start].tank is not None

    def leaves_break(self, main: Main) -> bool:
        """Whether the main draws from a break-pressure tank."""
        return self.sites[main.start].breaks and main.primary == self.is_primary(main.start)

    def free_surface(self, main: Main) -> float | None:
        """The level of the open water that the link starts from, if it does."""
        site = self.sites[main.start]
        if self.leaves_tank(main):
            return site.floor
        if self.leaves_break(main):
            return site.elevation
        return site.head if main.start == 0 else None

    @property
    def solar(self) -> bool:
        """Whether its mains run only while the sun shines."""
        return any(main.solar for main in self.mains)

    @cached_property
    def sumps(self) -> list[int]:
        """The sites of the open tanks that pumps draw from. The free rules know them only as break-pressure tanks."""
        drawn = {main.start for main in self.mains if main.pump_head > 0 and self.leaves_break(main)}
        return sorted(site for site in drawn if self.settings.practical and self.break_flows[site] > 0)

    def sump_minutes(self, index: int) -> float:
        """For how long the sump at a site holds the design flow through it."""
        return self.sites[index].break_volume * 1000 / self.break_flows[index] / 60

    @cached_property
    def tank_of(self) -> list[int | None]:
        """For each site, the site whose storage tank gives it water."""
        owners: list[int | None] = [None] * len(self.sites)
        for index, main in enumerate(self.mains, 1):
            if main.primary:
                owners[index] = index if self.sites[index].tank else None
            else:
                owners[index] = owners[main.start]
        return owners

    @cached_property
    def served(self) -> dict[int, float]:
        """The daily mean demand on each storage tank that has any, in l/s."""
        served: dict[int, float] = {}
        for site, owner in zip(self.sites, self.tank_of):
            if owner is not None and site.demand > 0:
                served[owner] = served.get(owner, 0.0) + site.demand
        return dict(sorted(served.items()))

    def mean_draw(self, index: int) -> float:
        """The daily mean that leaves the pipes at a site: into its storage tank, or else to its village."""
        return self.served.get(index, self.sites[index].demand)

    def design_draw(self, index: int) -> float:
        """The flow in l/s that the node draws while its network runs."""
        if self.is_primary(index):
            return self.mean_draw(index) * 24 / self.settings.supply_hours
        site = self.sites[index]
        peak = site.peak if site.peak > 0 else self.settings.peak_factor
        return site.demand * peak * 24 / self.settings.secondary_hours

    @cached_property
    def by_chance(self) -> list[bool]:
        """For each site, whether the head designed for it rests on a flow that taps draw by chance.

        Those flows do not add up at a junction, so no one state of the network has all those heads.
        """
        to_taps = [site.taps > 0 for site in self.sites]
        for index in range(len(self.mains), 0, -1):
            to_taps[self.mains[index - 1].start] |= to_taps[index]
        found = [False]
        for index, main in enumerate(self.mains, 1):
            found.append(not main.primary and (to_taps[index] or found[main.start]))
        return found

    @cached_property
    def break_flows(self) -> list[float]:
        """For each site, the design flow through its break-pressure tank."""
        flows = [self.design_draw(index) for index in range(len(self.sites))]
        through = [0.0] * len(self.sites)
        for index in range(len(self.mains), 0, -1):
            main = self.mains[index - 1]
            if not self.leaves_tank(main):
                flows[main.start] += flows[index]
            if self.leaves_break(main):
                through[main.start] += flows[index]
        return through

    def min_pressure(self, index: int) -> float:
        """The node's minimum pressure in m: its own, else the setting."""
        own = self.sites[index].min_pressure
        return own if own >= 0 else self.settings.min_pressure

    def needed_head(self, index: int) -> float:
        """In m. The free rules count a tank's minimum pressure from its floor; the practical ones, from the ground."""
        site = self.sites[index]
        if not (site.tank and self.settings.practical):
            return site.floor + self.min_pressure(index)
        return max(site.elevation + self.min_pressure(index), site.floor + self.settings.inlet_head)

    def has_offtake(self, index: int) -> bool:
        """Whether water leaves the main here, through a float valve or to a village."""
        site = self.sites[index]
        return bool(index and (site.demand > 0 or site.tank or site.breaks))
