"""The heads that the pipes of a looped network must be rated for. All in m."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.hydraulics import GRAVITY
from ..network.rules.clearance import DIP_MARGIN
from ..network.rules.pipes import wave_speed
from ..network.rules.pumps import shutoff_factor
from ..network.scheme import PipeSize
from .graph import Graph
from .scheme import LoopedScheme


@dataclass(frozen=True)
class Levels:
    """By vertex. No head passes `running` while the pumps run, nor `static` when nothing is drawn."""

    running: np.ndarray
    static: np.ndarray
    pumped: np.ndarray

    @classmethod
    def of(cls, scheme: LoopedScheme, graph: Graph, pump_heads: np.ndarray) -> Levels:
        """The highest source that reaches each vertex, plus the pumps on the way. Pumps side by side count once."""
        zones = graph.parts(graph.lift == 0)
        before, after = zones[graph.tail[graph.pumps]], zones[graph.tip[graph.pumps]]

        def levels(heads: np.ndarray) -> np.ndarray:
            level = np.full(zones.max() + 1, -math.inf)
            np.maximum.at(level, zones[graph.is_source], graph.fixed[graph.is_source])
            # A pump within a loop may raise any part of its own zone.
            within = np.bincount(after, heads * (before == after), len(level))
            for _ in heads:
                np.maximum.at(level, after, np.where(before == after, -math.inf, (level + within)[before] + heads))
            return (level + within)[zones]

        static = levels(pump_heads * shutoff_factor(scheme.settings))
        return cls(levels(pump_heads), static, np.isin(zones, after))


def lowest_ground(scheme: LoopedScheme, link: int) -> float:
    """The ground along a link is no lower than this."""
    network = scheme.network
    laid = network.links[link]
    if laid.ground is not None:
        return min(height for _, height in laid.ground) - DIP_MARGIN * (len(laid.ground) > 2)
    return min(network.nodes[laid.start].elevation, network.nodes[network.ends[link]].elevation) - (laid.dip or 0.0)


def rated_velocity(scheme: LoopedScheme, levels: Levels, link: int, lowest: float, size: PipeSize) -> float:
    """The velocity in m/s at which surge takes up the pipe's rating; negative if it is too weak at any velocity."""
    vertex, settings = scheme.network.ends[link], scheme.settings
    spare = size.rating - (levels.running[vertex] - lowest)
    if size.rating < levels.static[vertex] - lowest or (levels.pumped[vertex] and spare < settings.surge_margin):
        return -1.0
    wave = wave_speed(settings, size) if levels.pumped[vertex] else 0.0
    return spare * GRAVITY / wave if wave else math.inf
