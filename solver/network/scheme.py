"""A branched scheme before it is designed. Units: m, mm for diameters, l/s, m³ and kW."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from .memory import Memory
from .rules.taps import design_flow, taps_needed
from .settings import DesignSettings
from .source import Source


@dataclass(frozen=True)
class PipeSize:
    """A row of the catalogue, or a pipe already in the ground. `cost` is per metre."""

    diameter: float
    bore: float
    cost: float = 0.0
    roughness: float | None = None
    material: str = ""
    rating: float = math.inf


@dataclass(frozen=True)
class TankRow:
    """A tank of `min_volume` to `max_volume` costs `base_cost` + `unit_cost` × (volume − `min_volume`)."""

    min_volume: float
    max_volume: float
    base_cost: float
    unit_cost: float


class Earlier(NamedTuple):
    """What an earlier result built at a node, and on the link that feeds it. `size` is None where it laid no pipe."""

    size: PipeSize | None
    primary: bool
    pump_head: float
    tank_height: float | None
    broken: bool


class Outlet(NamedTuple):
    """The taps at a node. `kind` is "standpost", "houses", or "" for a node that has none.

    Houses are so many `buildings`, with `line` metres of service line in all. One that is `built` costs nothing.
    """

    kind: str = ""
    taps: int = 0
    buildings: int = 0
    line: float = 0.0
    built: bool = False


@dataclass(frozen=True)
class Node:
    """A source, village or junction. None stands for the scheme's setting. A rule is "", "force" or "forbid".

    `tank_build` is "", "ground" or "tower". `hills` are sites for a village's tank, sought within `hill_distance`.
    In a design, the node of such a site has the village's id as `site_for`. `first_population` is that of the first
    year, where `population` has grown to a design year. Only a source has a `source`, if anything is known of it.
    """

    id: str
    elevation: float
    demand: float = 0.0
    name: str = ""
    min_pressure: float | None = None
    peak_factor: float | None = None
    population: float | None = None
    tank_rule: str = ""
    break_rule: str = ""
    old_tank_volume: float = 0.0
    old_tank_height: float = 0.0
    point: tuple[float, float] | None = field(default=None, compare=False)
    surveyed: bool = True
    tank_build: str = ""
    site_for: str = ""
    hill_distance: float | None = None
    hills: tuple[HillSite, ...] = ()
    fire_flow: float = 0.0
    outlet: Outlet = Outlet()  # noqa: RUF009
    in_village: str = ""
    first_population: float | None = None
    source: Source | None = None
    earlier: Earlier | None = field(default=None, compare=False, repr=False)

    @property
    def is_inlet(self) -> bool:
        """Whether it is a village that draws nothing itself, as where its water goes on to taps."""
        return self.population is not None and not (self.demand or self.outlet.kind)


# (chainage, elevation) in metres, from a link's start to its end.
Ground = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Link:
    """A pipe from the node `start`, an index into the network's nodes.

    `path` is a shapely line in the network's metric CRS, drawn with the flow. `dip` is how far the ground sags
    below the straight line between the ends, and None where the ground has not been followed. `cost_factor`
    scales the cost of new pipe, as across country. `roughness` is for sizes that give none. `ground` is the DEM's
    profile to 0.1 m, which `add_profile_nodes` sets, or None where no DEM was followed or the line was redrawn.
    The ground of a `surveyed` link is from levels, and no DEM replaces it until the line is redrawn.
    """

    id: str
    start: int
    length: float
    existing: PipeSize | None = None
    parallel_allowed: bool = False
    roughness: float | None = None
    pump_rule: str = ""
    pump_kw: float = 0.0
    drop: float = 0.0
    dip: float | None = None
    cost_factor: float = 1.0
    path: Any = field(default=None, compare=False)
    ground: Ground | None = field(default=None, compare=False, repr=False)
    outage: bool = False
    surveyed: bool = False


@dataclass(frozen=True)
class HillSite:
    """Ground above a village on which its tank could stand, and the `link` from the village up to it.

    `earlier` is for the pipe back down.
    """

    node: Node
    link: Link
    earlier: Earlier | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Network:
    """A tree. Node 0 is the source, parents come before children, and `links[i]` feeds `nodes[i + 1]`."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    source_head: float

    @property
    def source(self) -> Source:
        """What is known of the source."""
        return self.nodes[0].source or Source()

    def feeder(self, node: int) -> Link:
        return self.links[node - 1]

    @cached_property
    def children(self) -> tuple[list[int], ...]:
        children: tuple[list[int], ...] = tuple([] for _ in self.nodes)
        for node, link in enumerate(self.links, 1):
            children[link.start].append(node)
        return children

    def sum_below(self, values: list[float]) -> list[float]:
        """For each node, its own value and those of all that it feeds."""
        sums = list(values)
        for node in range(len(self.nodes) - 1, 0, -1):
            sums[self.feeder(node).start] += sums[node]
        return sums

    @cached_property
    def demand_below(self) -> list[float]:
        return self.sum_below([node.demand for node in self.nodes])

    @cached_property
    def distribution(self) -> list[bool]:
        """For each node, whether a distribution pipe feeds it: one from a village's inlet that leads only to taps."""
        taps = self.sum_below([node.demand * bool(node.outlet.kind) for node in self.nodes])
        others = self.sum_below([float(n.is_inlet or (n.demand > 0 and not n.outlet.kind)) for n in self.nodes])
        found = [False]
        for node, link in enumerate(self.links, 1):
            inside = found[link.start] or (link.start > 0 and self.nodes[link.start].is_inlet)
            found.append(inside and taps[node] > 0 and not others[node])
        return found

    def pressure_for_taps(self, node: int, min_pressure: float) -> float:
        """In m at a village's inlet, what its highest tap needs with no flow. 0 if it feeds none."""
        reached = [child for child in self.children[node] if self.distribution[child] or not node]
        for child in reached:
            reached += self.children[child]
        sites = (self.nodes[child] for child in reached)
        heads = (site.elevation + (min_pressure if site.min_pressure is None else site.min_pressure) for site in sites)
        return max([0.0, *(head - self.nodes[node].elevation for head in heads)])


@dataclass(frozen=True)
class Scheme:
    """All that a design depends on."""

    network: Network
    catalogue: tuple[PipeSize, ...]
    tank_costs: tuple[TankRow, ...]
    settings: DesignSettings = field(default_factory=DesignSettings)
    # The design without ratings is a lower bound on the one with them.
    ignore_ratings: bool = False
    earlier_work: Memory | None = field(default=None, compare=False, repr=False)

    @cached_property
    def memory(self) -> Memory:
        """The work of earlier runs, if they had the same prices and rules; else one that holds nothing."""
        kept = self.earlier_work
        return kept if kept and kept.rules == (self.catalogue, self.tank_costs, self.settings) else Memory()

    @cached_property
    def rated(self) -> bool:
        """Whether any pipe, new or old, has a pressure rating."""
        old = [link.existing for link in self.network.links if link.existing]
        return not self.ignore_ratings and any(math.isfinite(size.rating) for size in (*self.catalogue, *old))

    @cached_property
    def _peak_demands(self) -> list[float]:
        return [node.demand * (node.peak_factor or self.settings.peak_factor) for node in self.network.nodes]

    @cached_property
    def peak_demand_below(self) -> list[float]:
        return self.network.sum_below(self._peak_demands)

    def peak_draw(self, node: int) -> float:
        """What the node itself draws from a tank at the peak."""
        return self._peak_demands[node] * 24 / self.hours(False)

    @cached_property
    def taps(self) -> list[int]:
        """At each node: as many as it has, or as its peak flow needs if that is more."""
        return [
            max(site.outlet.taps, int(taps_needed(self.peak_draw(node), self.settings.tap_flow)))
            if site.outlet.kind and site.demand
            else 0
            for node, site in enumerate(self.network.nodes)
        ]

    @cached_property
    def _tapped(self) -> tuple[list[float], list[float]]:
        """At and below each node: the taps, and their peak flow."""
        peaks = [self.peak_draw(node) * bool(taps) for node, taps in enumerate(self.taps)]
        return self.network.sum_below(list(self.taps)), self.network.sum_below(peaks)

    @cached_property
    def _chance_flows(self) -> list[float]:
        """For each node, what the link that feeds it must carry beyond the peak, as taps open by chance."""
        taps, peaks = self._tapped
        return (design_flow(taps, peaks, self.settings.tap_flow) - peaks).tolist() if taps[0] else peaks

    def min_pressure(self, node: int) -> float:
        own = self.network.nodes[node].min_pressure
        return self.settings.min_pressure if own is None else own

    @cached_property
    def gravity_levels(self) -> list[float]:
        """For each node, the free surface that the user has fixed upstream, if no ground between rises above it."""
        network, levels = self.network, [self.network.source_head]
        for node, link in enumerate(network.links, 1):
            level = _surface(network.nodes[link.start], levels[link.start]) if link.start else levels[0]
            highest = max((height for _, height in link.ground or ()), default=network.nodes[node].elevation)
            levels.append(level if highest <= level + 1e-6 else -math.inf)
        return levels

    def fixed_surface(self, node: int) -> float:
        """As `gravity_levels`, for the water that leaves the node."""
        return _surface(self.network.nodes[node], self.gravity_levels[node]) if node else self.network.source_head

    @cached_property
    def margins(self) -> list[float]:
        """For each node, the head that is added for error in its elevation.

        Water that has fallen only a little has little pressure, so a junction then needs only half of that fall.
        """
        margins = [0.0 if site.surveyed else self.settings.margin for site in self.network.nodes]
        for node, site in enumerate(self.network.nodes):
            if margins[node] and not site.demand and (fall := self.gravity_levels[node] - site.elevation) > -1e-6:
                margins[node] = min(margins[node], max(fall / 2 - self.min_pressure(node), 0.0))
        return margins

    def inlet_pressure(self, node: int) -> float:
        """Under the free rules, the minimum head above the floor of a tank here."""
        return self.min_head(node, 0.0) - self.network.nodes[node].elevation

    def min_head(self, node: int, tank_height: float | None = None) -> float:
        """The head that must reach the node: with no tank there, or with one of this height."""
        pressure, depth = self.min_pressure(node), self.settings.inlet_head
        if tank_height is not None:
            practical = self.settings.practical
            pressure = max(pressure, tank_height + depth) if practical else max(pressure, depth) + tank_height
        return self.network.nodes[node].elevation + pressure + self.margins[node]

    def hours(self, primary: bool) -> float:
        return self.settings.supply_hours if primary else self.settings.secondary_hours

    def flow(self, node: int, primary: bool) -> float:
        """The design flow in the link that feeds `node`."""
        demand = self.network.demand_below if primary else self.peak_demand_below
        return demand[node] * 24 / self.hours(primary) + (0.0 if primary else self._chance_flows[node])

    def tank_outflow(self, node: int, served: Sequence[int]) -> float:
        """The design flow in one pipe from a tank to the node's own demand and these of its branches."""
        taps, peak = (sum(below[child] for child in served) for below in self._tapped)
        own, per_demand = self._peak_demands[node], 24 / self.hours(False)
        taps, peak = taps + self.taps[node], peak + own * per_demand * bool(self.taps[node])
        by_chance = float(design_flow(taps, peak, self.settings.tap_flow)) - peak if taps else 0.0
        return sum(self.peak_demand_below[child] * per_demand for child in served) + own * per_demand + by_chance


def _surface(site: Node, level: float) -> float:
    if site.break_rule == "force":
        return site.elevation
    return site.elevation + site.old_tank_height if site.old_tank_volume else level
