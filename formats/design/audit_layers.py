"""A design's layers as the audit reads them. Heads and lengths are in m, and flows in l/s."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..layout.ground_text import read_ground
from .audit_taps import flow_by_chance
from .tables import DesignTables

HEAD_SLACK = 1e-3


def same(stated: float, worked: float, slack: float = 1e-6) -> bool:
    """False where the stated number is blank."""
    return math.isclose(stated, worked, rel_tol=1e-7, abs_tol=slack)


def number(value: Any, default: float) -> float:
    """The number in a field, or the default where it is blank."""
    return default if str(value) in ("nan", "<NA>", "None") else float(value)


def text(value: Any) -> str:
    """The text in a field, or "" where it is blank."""
    return value if isinstance(value, str) else ""


def years(settings: Any) -> float:
    """The present worth of one unit of money a year."""
    ratio = (1 + settings.inflation_rate / 100) / (1 + settings.discount_rate / 100)
    return math.fsum(ratio**year for year in range(int(settings.lifetime)))


def is_borehole(node: Any) -> bool:
    """Whether a source's water lies over 1 m below surveyed ground, or over 4 m below that of a DEM."""
    return bool(node.elevation - node.head > (1.0 if number(node.surveyed, 1) else 4.0))


class Supply(NamedTuple):
    """The water in a link: its heads at the end, and the pipe `before` it if that passes its pressure on."""

    head: float
    static: float
    pumped: bool
    primary: bool
    before: Any = None


class Layers:
    """Rows by name, and what follows from the tree alone. `supply` is filled in by node, from the source down."""

    def __init__(self, tables: DesignTables) -> None:
        self.tables, self.settings = tables, tables.settings
        self.rows: dict[str, list[Any]] = {
            name: list(frame.drop(columns="geometry", errors="ignore").itertuples(index=False))
            for name, frame in tables.layers.items()
        }
        self.nodes = {node.id: node for node in self.rows["nodes"]}
        self.source = self.rows["nodes"][0]
        self.feeders: dict[str, list[Any]] = defaultdict(list)
        self.leaving: dict[str, list[Any]] = defaultdict(list)
        for pipe in self.rows["pipes"]:
            if pipe.to_node not in self.feeders:
                self.leaving[pipe.from_node].append(pipe)
            self.feeders[pipe.to_node].append(pipe)
        self.storage = {tank.node: tank for tank in self.rows["tanks"] if tank.kind == "storage"}
        self.surfaces = {tank.node: tank for tank in self.rows["tanks"] if tank.kind != "storage"}
        self.pumps = {pump.link: pump for pump in self.rows["pumps"]}
        self.drops = {valve.link: valve.drop_m for valve in self.rows["valves"] if valve.kind == "given"}
        self.reducing = {valve.node: valve for valve in self.rows["valves"] if valve.kind != "given"}
        self.mean = {name: node.demand_lps for name, node in self.nodes.items()}
        self.peak = {name: n.demand_lps * number(n.peak, self.settings.peak_factor) for name, n in self.nodes.items()}
        self.stored = dict(self.mean)
        self.taps = {name: number(node.taps, 0.0) for name, node in self.nodes.items()}
        self.tap_peak = {name: self.peak[name] * bool(taps) for name, taps in self.taps.items()}
        # The nodes that distribution pipes feed.
        self.distribution: set[str] = set()
        self.supply = {self.source.id: Supply(self.source.head, self.source.head, False, True)}

    def add_up_demands(self) -> None:
        """For layers that are known to be a tree. `stored` is the demand that a tank at each node would serve."""
        for node in reversed(self.rows["nodes"][1:]):
            first = self.feeders[node.id][0]
            self.mean[first.from_node] += self.mean[node.id]
            self.peak[first.from_node] += self.peak[node.id]
            self.stored[first.from_node] += self.mean[node.id] * (first.network == "secondary")
            self.taps[first.from_node] += self.taps[node.id]
            self.tap_peak[first.from_node] += self.tap_peak[node.id]
        self._find_distribution()

    def _find_distribution(self) -> None:
        """It starts at a village that draws nothing itself, and leads to taps and to no village."""
        nodes = self.rows["nodes"][1:]
        to_village = {node.id for node in nodes if node.role == "village"}
        for node in reversed(nodes):
            to_village.update([self.feeders[node.id][0].from_node] * (node.id in to_village))
        for node in nodes:
            start = self.nodes[self.feeders[node.id][0].from_node]
            inside = start.id in self.distribution or (start.role == "village" and not start.demand_lps)
            self.distribution.update([node.id] * (inside and self.taps[node.id] > 0 and node.id not in to_village))

    def hours(self, pipe: Any) -> float:
        """In which the pipe runs, each day."""
        return self.settings.supply_hours if pipe.network == "primary" else self.settings.secondary_hours

    def flow(self, pipe: Any) -> float:
        """Of the pipe's whole link."""
        end, per_demand = pipe.to_node, 24 / self.hours(pipe)
        if pipe.network == "primary":
            return self.mean[end] * per_demand
        by_chance = flow_by_chance(round(self.taps[end]), self.tap_peak[end] * per_demand, self.settings.tap_flow)
        return self.peak[end] * per_demand + by_chance

    def onward(self, node: Any) -> list[Any]:
        """The first pipe of each link that leaves the node in the node's own network."""
        return [pipe for pipe in self.leaving[node.id] if pipe.network == self.feeders[node.id][0].network]

    def profile(self, node: Any) -> tuple[np.ndarray, np.ndarray]:
        """Chainage and elevation along the link that feeds the node; straight where its ground is not known."""
        pipes = self.feeders[node.id]
        if pipes[0].link in self.tables.profiles:
            return self.tables.profiles[pipes[0].link]
        length = sum(pipe.length_m for pipe in pipes if pipe.status != "parallel")
        return np.array([0.0, length]), np.array([self.nodes[pipes[0].from_node].elevation, node.elevation])

    def stored_ground(self, node: Any) -> np.ndarray:
        """Rows of chainage and elevation, as the field `ground` of the node's link has them; none if it is blank."""
        return np.array(read_ground(text(self.feeders[node.id][0].ground)) or ()).reshape(-1, 2)

    def along(self, node: Any) -> list[tuple[Any, np.ndarray, np.ndarray]]:
        """Each pipe that feeds the node, with the ground and the head at every point of it, in order."""
        (chainage, elevations), start, found = self.profile(node), 0.0, []
        for pipe in self.feeders[node.id]:
            end = start + pipe.length_m
            inner = chainage[(chainage > start) & (chainage < end)]
            stops = np.concatenate(([start], inner, [end]))
            heads = np.interp(stops, [start, end], [pipe.head_in, pipe.head_out])
            ground = np.interp(stops, chainage, elevations) if chainage[-1] else elevations[[0, -1]]
            found.append((pipe, ground, heads))
            start = end if pipe.status == "new" else start
        return found


def size_of(row: Any) -> tuple[str, float, float, float]:
    """The size and class of a pipe, or of a row of the catalogue."""
    return text(row.material), row.diam_mm, row.bore_mm, number(row.rating_m, math.inf)
