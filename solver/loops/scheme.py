"""A looped scheme before it is designed. Units: m, mm for diameters, and l/s."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..network.scheme import Link, Node, PipeSize
from ..network.settings import DesignSettings
from .settings import LoopSettings

NORMAL, FIRE, OUTAGE = "normal", "fire", "outage"


@dataclass(frozen=True)
class LoopedNetwork:
    """Any graph. `links[i]` runs from its `start` to `ends[i]`, which is also the way that its pump or valve acts.

    `sources` gives the fixed head of each reservoir or tank, by node index.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    ends: tuple[int, ...]
    sources: Mapping[int, float]

    @cached_property
    def fires(self) -> dict[int, float]:
        """The fire flow at each node that has one."""
        return {at: node.fire_flow for at, node in enumerate(self.nodes) if node.fire_flow and at not in self.sources}

    @cached_property
    def outages(self) -> list[int]:
        """The links that may be out of service, one at a time."""
        return [at for at, link in enumerate(self.links) if link.outage]

    @property
    def loops(self) -> int:
        """How many there are. A path between two sources counts as one."""
        return len(self.links) - len(self.nodes) + len(self.sources)


@dataclass(frozen=True)
class LoadCase:
    """One state that the design must serve. `place` is the index of a fire's node, or of the link that is closed."""

    kind: str = NORMAL
    place: int = -1


@dataclass(frozen=True)
class LoopedScheme:
    """All that a looped design depends on."""

    network: LoopedNetwork
    catalogue: tuple[PipeSize, ...]
    settings: DesignSettings = field(default_factory=DesignSettings)
    loops: LoopSettings = field(default_factory=LoopSettings)

    @cached_property
    def cases(self) -> tuple[LoadCase, ...]:
        """The normal case, each fire, and then each outage."""
        fires = (LoadCase(FIRE, node) for node in self.network.fires)
        return (LoadCase(), *fires, *(LoadCase(OUTAGE, link) for link in self.network.outages))

    @property
    def one_size(self) -> bool:
        """Whether each link has a single size."""
        return self.settings.one_size or self.settings.practical

    def place_id(self, case: LoadCase) -> str:
        """The id of the case's node or link; blank for the normal case."""
        if case.kind == NORMAL:
            return ""
        return self.network.nodes[case.place].id if case.kind == FIRE else self.network.links[case.place].id

    def draws(self, case: LoadCase) -> np.ndarray:
        """What each node takes, in l/s: its day's demand within the supply hours, at its peak, and any fire flow."""
        settings = self.settings
        daily = np.array([node.demand * (node.peak_factor or settings.peak_factor) for node in self.network.nodes])
        draws = daily * 24 / settings.supply_hours
        if case.kind == FIRE:
            draws[case.place] += self.network.fires[case.place]
        return draws * self.loops.outage_demand / 100 if case.kind == OUTAGE else draws

    def min_pressures(self, case: LoadCase) -> np.ndarray:
        """At each node. A node that asks for less than the other cases do, such as a summit, keeps its own figure."""
        nodes, default = self.network.nodes, self.settings.min_pressure
        own = np.array([np.nan if node.min_pressure is None else node.min_pressure for node in nodes], dtype=float)
        if case.kind == NORMAL:
            return np.where(np.isnan(own), default, own)
        wanted = self.loops.fire_pressure if case.kind == FIRE else self.loops.outage_pressure
        return np.where((self.draws(case) == 0) & (own < default), np.fmin(own, wanted), wanted)

    def min_heads(self, case: LoadCase) -> np.ndarray:
        """At each node, with the margin for an elevation that was not surveyed.

        Water that has fallen only a little has little pressure, so a junction then needs only half of that fall.
        """
        nodes, pressures = self.network.nodes, self.min_pressures(case)
        ground = np.array([node.elevation for node in nodes])
        margins = np.array([0.0 if node.surveyed else self.settings.margin for node in nodes])
        fall = max(self.network.sources.values()) - ground
        eased = (self.draws(case) == 0) & (fall >= 0)
        return ground + pressures + np.where(eased, np.clip(fall / 2 - pressures, 0.0, margins), margins)
