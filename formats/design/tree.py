"""A design's tables as a tree that can be walked, for long sections, cost shares and the papers."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..fields import Layer
from ..network_layers import NODES, PIPES, PUMPS, TANKS, VALVES
from .tables import DesignTables

# In one l/s.
M3_A_DAY = 86.4


def rows(tables: DesignTables, layer: Layer) -> list[Any]:
    """Named tuples with every declared field; a blank is "" or NaN."""
    frame = tables.layers.get(layer.name)
    if frame is None:
        return []
    full = frame.assign(**{item.name: math.nan for item in layer.fields if item.name not in frame})
    for item in layer.fields:
        values = full[item.name]
        full[item.name] = values.astype(object).where(values.notna(), "") if item.kind is str else values.astype(float)
    return list(full.itertuples(index=False))


@dataclass(frozen=True)
class TreeLink:
    """A link with what stands on it. `start` is a node's id; the rest are rows of the layers."""

    id: str
    start: str
    segments: list[Any]
    parallel: list[Any]
    pumps: list[Any]
    valves: list[Any]

    @property
    def primary(self) -> bool:
        return self.segments[0].network != "secondary"

    @property
    def length(self) -> float:
        return sum(segment.length_m for segment in self.segments)

    @property
    def parts(self) -> list[Any]:
        return self.segments + self.parallel + self.pumps + self.valves

    @property
    def pump_head(self) -> float:
        return sum(pump.head_m for pump in self.pumps)


class DesignTree:
    """All by node id, parents before children: `nodes`, the `feeder` of each, its `children`, and its tanks."""

    def __init__(self, tables: DesignTables) -> None:
        self.tables = tables
        self.nodes = {node.id: node for node in rows(tables, NODES)}
        self.source: str = next(iter(self.nodes))
        self.pipes, self.tanks = rows(tables, PIPES), rows(tables, TANKS)
        self.pumps, self.valves = rows(tables, PUMPS), rows(tables, VALVES)
        self.storage = {tank.node: tank for tank in self.tanks if tank.kind == "storage"}
        self.breaks = {tank.node: tank for tank in self.tanks if tank.kind != "storage"}
        pipes, pumps, valves = _by(self.pipes, "to_node"), _by(self.pumps, "link"), _by(self.valves, "link")
        self.feeder: dict[str, TreeLink] = {}
        self.children: dict[str, list[str]] = {node: [] for node in self.nodes}
        for node in list(self.nodes)[1:]:
            link, start = pipes[node][0].link, pipes[node][0].from_node
            segments = [pipe for pipe in pipes[node] if pipe.status != "parallel"]
            parallel = [pipe for pipe in pipes[node] if pipe.status == "parallel"]
            self.feeder[node] = TreeLink(link, start, segments, parallel, pumps[link], valves[link])
            self.children[start].append(node)

    def name(self, node: str) -> str:
        return self.nodes[node].name or node

    def draw(self, node: str, primary: bool) -> float:
        """The design flow, in l/s, that a node's own demand puts on a link of the primary or secondary network."""
        site, settings = self.nodes[node], self.tables.settings
        demand = site.demand_lps if site.demand_lps > 0 else 0.0
        if primary:
            return demand * 24 / settings.supply_hours
        return demand * (site.peak if site.peak > 0 else settings.peak_factor) * 24 / settings.secondary_hours

    @cached_property
    def daily_m3(self) -> float:
        return sum(village.demand_lps for village in self.villages) * M3_A_DAY

    @cached_property
    def villages(self) -> list[Any]:
        """The nodes that draw water."""
        return [node for node in self.nodes.values() if node.demand_lps > 0]

    @cached_property
    def served(self) -> dict[str, list[Any]]:
        """The villages of each storage tank."""
        return _by(self.villages, "tank")

    @cached_property
    def static_head(self) -> dict[str, float]:
        """In the link that feeds each node: the nearest free surface upstream, plus the pumps since.

        A storage tank is a free surface only for its secondary branches: the primary main runs past it.
        """
        heads = {self.source: self.nodes[self.source].head}
        for node, reach in self.feeder.items():
            start, level = reach.start, heads[reach.start]
            if start in self.storage and not reach.primary:
                level = self.nodes[start].elevation + self.storage[start].height_m
            elif start in self.breaks:
                level = self.nodes[start].elevation
            heads[node] = level + reach.pump_head
        return heads


def _by(items: list[Any], field: str) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[getattr(item, field)].append(item)
    return groups
