"""A design's tables as a tree that can be walked, for long sections, cost shares and the reports."""

from __future__ import annotations

import math
from collections import defaultdict, namedtuple
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from ...solver.network.rules.power import powered_by
from ...solver.network.rules.taps import HOUSES, STANDPOST
from ...solver.network.settings import DesignSettings
from ..fields import Layer
from ..layout.network_output import COLLECTION
from ..network_layers import NODES, PIPES, PUMPS, TANKS, VALVES
from ..translation import tr
from .tables import DesignTables

# In one l/s.
M3_A_DAY = 86.4


def rows(tables: DesignTables, layer: Layer) -> list[Any]:
    """Named tuples with every declared field; a blank is "" or NaN."""
    frame = tables.layers.get(layer.name)
    if frame is None:
        return []
    # Through plain lists: to set the columns of a frame took half the time of a small design.
    given = dict(pd.DataFrame(frame).items())
    columns = {name: values.tolist() for name, values in given.items()}
    for item in layer.fields:
        values = given.get(item.name)
        if values is None:
            columns[item.name] = ["" if item.kind is str else math.nan] * len(frame)
        elif item.kind is str:
            blanks = pd.isna(values.array)
            columns[item.name] = ["" if blank else value for value, blank in zip(columns[item.name], blanks)]
        elif values.dtype != float:
            columns[item.name] = values.astype(float).tolist()
    return list(map(_row_type(tuple(columns))._make, zip(*columns.values())))


@lru_cache(maxsize=64)
def _row_type(names: tuple[str, ...]) -> Any:
    # A user's own column may have any name.
    return namedtuple("Row", names, rename=True)


@dataclass(frozen=True, eq=False)
class TreeLink:
    """A link with what stands on it. `start` and `end` are nodes' ids; the rest are rows of the layers."""

    id: str
    start: str
    end: str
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
    def shutoff_head(self) -> float:
        """What its pumps add to the static head, in m. A result of release 1 has only the head at the duty."""
        return sum(pump.shutoff_m if pump.shutoff_m > 0 else pump.head_m for pump in self.pumps)


class DesignTree:
    """All by node id, parents before children: `nodes`, the `feeder` of each, its `children`, and what stands there.

    `sources` are the nodes with no feeder, and `source` is the first. `breaks` are the break-pressure tanks and the
    sumps, and `reducing` the valves on inlets and offtakes.

    A looped design is cut open: each link that closes a loop feeds a copy of its last node, which draws nothing.
    So does each further pipe into a node, and one into a source, as from a spring. `copies` gives the true id of each.
    """

    def __init__(self, tables: DesignTables) -> None:
        self.tables = tables
        self.nodes = {node.id: node for node in rows(tables, NODES)}
        self.pipes, self.tanks = rows(tables, PIPES), rows(tables, TANKS)
        self.pumps, self.valves = rows(tables, PUMPS), rows(tables, VALVES)
        self.storage = {tank.node: tank for tank in self.tanks if tank.kind == "storage"}
        self.breaks = {tank.node: tank for tank in self.tanks if tank.kind != "storage"}
        self.reducing = {valve.node: valve for valve in self.valves if valve.kind == "reducing"}
        pipes, pumps, valves = _by(self.pipes, "to_node"), _by(self.pumps, "link"), _by(self.valves, "link")
        self.copies: dict[str, str] = {}
        self._cut_open(pipes)
        self.sources: list[str] = [node for node in self.nodes if node not in pipes]
        self.source = self.sources[0]
        self.feeder: dict[str, TreeLink] = {}
        self.children: dict[str, list[str]] = {node: [] for node in self.nodes}
        for node in (node for node in self.nodes if node in pipes):
            link, start = pipes[node][0].link, pipes[node][0].from_node
            segments = [pipe for pipe in pipes[node] if pipe.status != "parallel"]
            parallel = [pipe for pipe in pipes[node] if pipe.status == "parallel"]
            self.feeder[node] = TreeLink(link, start, node, segments, parallel, pumps[link], valves[link])
            self.children[start].append(node)

    def _cut_open(self, pipes: dict[str, list[Any]]) -> None:
        for node in [node for node in self.nodes if node in pipes]:
            links = list(_by(pipes.pop(node), "link").values())
            if self.nodes[node].role != "source":
                pipes[node] = links.pop(0)
            for closing in links:
                # No id of the user's holds a line break.
                copy = f"{node}\n{closing[0].link}"
                site = self.nodes[node]._replace(
                    id=copy, name=self._own_name(node), demand_lps=0.0, population=math.nan
                )
                self.nodes[copy], self.copies[copy], pipes[copy] = site._replace(role="junction"), node, closing

    def name(self, node: str) -> str:
        """What a reader calls the node. The site of a tank on a hill, and its tee, are named after their village."""
        if node in self.hills:
            return tr("Hill above {village}").format(village=self._own_name(self.hills[node]))
        if node in self.tees:
            return tr("Tee at {village}").format(village=self._own_name(self.tees[node]))
        return self._own_name(node)

    def _own_name(self, node: str) -> str:
        return self.nodes[node].name or node

    @cached_property
    def hills(self) -> dict[str, str]:
        """The village of each tank's site on a hill."""
        return {node: site.site_for for node in self.feeder if (site := self.nodes[node]).site_for in self.nodes}

    @cached_property
    def tees(self) -> dict[str, str]:
        """The village of each junction where a pipe leaves the main for such a hill."""
        starts = {self.feeder[hill].start: village for hill, village in self.hills.items()}
        return {node: village for node, village in starts.items() if self.nodes[node].role == "junction"}

    def free_surface(self, link: TreeLink) -> float | None:
        """The elevation of the water that the link draws from, if it starts at a source or a tank.

        A storage tank is a free surface only for its secondary branches: the primary main runs past it.
        """
        start = self.nodes[link.start]
        if link.start in self.storage and not link.primary:
            return start.elevation + self.storage[link.start].height_m
        if link.start in self.breaks:
            return start.elevation
        return None if link.start in self.feeder else start.head

    @property
    def mapped(self) -> bool:
        """Whether the geometry is a map, and not a schematic."""
        return getattr(self.tables.layers[NODES.name], "crs", None) is not None

    def ground(self, link: TreeLink) -> list[tuple[float, float]]:
        """Along the link, with both its ends, as (chainage, elevation) in m."""
        chainages, elevations = self.tables.profiles.get(link.id, ([], []))
        # A given length may differ from the drawn one.
        stretch = link.length / chainages[-1] if len(chainages) and chainages[-1] else 0.0
        inner = [(float(x * stretch), float(y)) for x, y in zip(chainages[1:-1], elevations[1:-1]) if stretch]
        return [(0.0, self.nodes[link.start].elevation), *inner, (link.length, self.nodes[link.end].elevation)]

    @property
    def change_cost(self) -> float:
        """What the cost of a pipe holds for a change of size or class at its start."""
        settings = self.tables.settings
        return settings.change_cost if settings.practical and not self.tables.looped else 0.0

    @cached_property
    def changes(self) -> list[tuple[Any, Any]]:
        """Each change of size or class from new pipe to new pipe, away from tanks and pumps, as (before, after)."""
        found: list[tuple[Any, Any]] = []
        # A spring's main does not price them.
        for link in (link for link in self.feeder.values() if link.segments[0].network != COLLECTION):
            joined = self.free_surface(link) is None and not link.pumps
            pipes = [*self.feeder[link.start].segments[-1:], *link.segments] if joined else link.segments
            new = ((a, b) for a, b in zip(pipes, pipes[1:]) if "existing" not in (a.status, b.status))
            found += [(a, b) for a, b in new if size_of(a) != size_of(b)]
        return found

    def settings_at(self, node: str) -> DesignSettings:
        """Those of the node's own tree: a solar one has shorter hours, and larger tanks."""
        return self._solar_settings.get(self.nodes[node].source, self.tables.settings)

    @cached_property
    def _solar_settings(self) -> dict[str, DesignSettings]:
        solar = {pump.link for pump in self.pumps if pump.power == "solar"}
        sources = {self.nodes[link.start].source for link in self.feeder.values() if link.id in solar}
        return dict.fromkeys(sources, powered_by(self.tables.settings, "solar")) if sources else {}

    def draw(self, node: str, primary: bool) -> float:
        """The design flow, in l/s, that a node's own demand puts on a link of the primary or secondary network."""
        site, settings = self.nodes[node], self.settings_at(node)
        demand = site.demand_lps if site.demand_lps > 0 else 0.0
        peak = site.peak if site.peak > 0 else settings.peak_factor
        if primary:
            return demand * (peak if self.tables.looped else 1.0) * 24 / settings.supply_hours
        return demand * peak * 24 / settings.secondary_hours

    @cached_property
    def daily_m3(self) -> float:
        return sum(village.demand_lps for village in self.villages) * M3_A_DAY

    @cached_property
    def villages(self) -> list[Any]:
        """The nodes that draw water."""
        return [node for node in self.nodes.values() if node.demand_lps > 0]

    @cached_property
    def taps(self) -> list[Any]:
        """The nodes that are standposts, or where houses draw."""
        return [node for node in self.nodes.values() if node.role in (STANDPOST, HOUSES)]

    def village_of(self, node: Any) -> tuple[str, str]:
        """The id and the name of the village that a node draws for. Taps in no village stand for themselves."""
        return (
            (node.in_village, self._village_names.get(node.in_village, "")) if node.in_village else (node.id, node.name)
        )

    @cached_property
    def _village_names(self) -> dict[str, str]:
        inlets = {node.in_village: node.name for node in reversed(self.nodes.values()) if node.role == "village"}
        found = self.tables.layers.get("villages")
        return inlets if found is None else {**inlets, **dict(zip(found["id"], found["name"].fillna("")))}

    @cached_property
    def served(self) -> dict[str, list[Any]]:
        """The villages of each storage tank."""
        return _by(self.villages, "tank")

    @cached_property
    def static_head(self) -> dict[str, float]:
        """In the link that feeds each node: the nearest free surface upstream, plus the pumps since at shut-off."""
        if self.tables.looped:
            return {node: site.elevation + site.static for node, site in self.nodes.items()}
        heads = {source: self.nodes[source].head for source in self.sources}
        for node, link in self.feeder.items():
            surface = self.free_surface(link)
            heads[node] = (heads[link.start] if surface is None else surface) + link.shutoff_head
        return heads


def pump_head(pump: Any) -> float:
    """What a pump must give at its duty, in m: in a borehole, with what its riser loses."""
    return pump.head_m + (pump.riser_loss if pump.riser_loss > 0 else 0.0)


def motor_kw(pump: Any) -> float:
    """The rating of a pump's motor. A result of release 1 has only the power at the duty."""
    return pump.motor_kw if pump.motor_kw > 0 else pump.power_kw


def size_of(pipe: Any) -> tuple[str, float, float, float]:
    """The material, diameter, rating and bore of a row of the pipes or the catalogue. A blank number is 0."""
    diameter, rating, bore = (v if math.isfinite(v) else 0.0 for v in (pipe.diam_mm, pipe.rating_m, pipe.bore_mm))
    return pipe.material, diameter, rating, bore


def _by(items: list[Any], field: str) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[getattr(item, field)].append(item)
    return groups
