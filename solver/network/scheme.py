"""A branched scheme before it is designed. Units: m, mm for diameters, l/s, m³ and kW."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .settings import DesignSettings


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


@dataclass(frozen=True)
class Node:
    """None stands for the scheme's setting. A rule is "", "force" or "forbid"."""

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


# (chainage, elevation) in metres, from a link's start to its end.
Ground = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Link:
    """A pipe from the node `start`, an index into the network's nodes.

    `path` is a shapely line in the network's metric CRS, drawn with the flow. `dip` is how far the ground sags
    below the straight line between the ends, and None where the ground has not been followed. `cost_factor`
    scales the cost of new pipe, as across country. `roughness` is for sizes that give none. `ground` is the DEM's
    profile to 0.1 m, which `stations.add_stations` sets, or None where no DEM was followed or the line was redrawn.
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


@dataclass(frozen=True)
class Network:
    """A tree. Node 0 is the source, parents come before children, and `links[i]` feeds `nodes[i + 1]`."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    source_head: float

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


@dataclass(frozen=True)
class Scheme:
    """All that a design depends on."""

    network: Network
    catalogue: tuple[PipeSize, ...]
    tank_costs: tuple[TankRow, ...]
    settings: DesignSettings = field(default_factory=DesignSettings)
    # The design without ratings is a lower bound on the one with them.
    ignore_ratings: bool = False

    @cached_property
    def rated(self) -> bool:
        """Whether any pipe, new or old, has a pressure rating."""
        old = [link.existing for link in self.network.links if link.existing]
        return not self.ignore_ratings and any(math.isfinite(size.rating) for size in (*self.catalogue, *old))

    @cached_property
    def peak_demand_below(self) -> list[float]:
        default = self.settings.peak_factor
        return self.network.sum_below([node.demand * (node.peak_factor or default) for node in self.network.nodes])

    def min_pressure(self, node: int) -> float:
        own = self.network.nodes[node].min_pressure
        return self.settings.min_pressure if own is None else own

    def inlet_pressure(self, node: int) -> float:
        """The least head above the floor of a tank here."""
        return max(self.min_pressure(node), self.settings.inlet_head)

    def min_head(self, node: int, tank_height: float | None = None) -> float:
        """With no tank at the node, or with one of this height."""
        ground = self.network.nodes[node].elevation
        if tank_height is None:
            return ground + self.min_pressure(node)
        return ground + self.inlet_pressure(node) + tank_height

    def hours(self, primary: bool) -> float:
        return self.settings.supply_hours if primary else self.settings.secondary_hours

    def flow(self, node: int, primary: bool) -> float:
        """The design flow in the link that feeds `node`."""
        demand = self.network.demand_below if primary else self.peak_demand_below
        return demand[node] * 24 / self.hours(primary)
