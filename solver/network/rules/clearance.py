"""How far the hydraulic grade line stays above the ground, with room for error in the ground. All in m."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..scheme import Link, Network, Scheme

# Covers ground that dips between two samples of a DEM.
DIP_MARGIN = 0.25


class GroundProfile(NamedTuple):
    """The ground along a link, with both its ends, and the pressure wanted at each point between them."""

    chainage: np.ndarray
    ground: np.ndarray
    clearance: np.ndarray

    def start_heads(self, gradients: np.ndarray, surface: float = math.inf) -> np.ndarray:
        """For each hydraulic gradient, the head at the start that clears all the points between the ends.

        Water that has just left a free `surface` has no pressure yet, so it needs only half of its fall.
        """
        if len(self.ground) < 3:
            return np.full(len(gradients), -math.inf)
        ground = self.ground[1:-1]
        heads = ground + np.minimum(self.clearance, np.maximum(surface - ground, 0.0) / 2)
        return (heads + gradients[:, None] * self.chainage[1:-1]).max(axis=1)

    def lowest_datums(self, gradients: np.ndarray) -> np.ndarray:
        """For each hydraulic gradient: the head at the start, less this, is the maximum working pressure."""
        return (self.ground + gradients[:, None] * self.chainage).min(axis=1) - DIP_MARGIN * (len(self.ground) > 2)


def straight(link: Link, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    """The link's ground as (chainage, elevation): its own, or else a straight line between these elevations."""
    if link.ground is None:
        return np.array([0.0, link.length]), np.array([first, last])
    chainage, ground = np.array(link.ground).T
    return chainage, ground


def link_profile(scheme: Scheme, node: int, strict: bool = True) -> GroundProfile:
    """Of the link that feeds `node`. Unless `strict`, the grade line need only stay above the ground."""
    network, settings = scheme.network, scheme.settings
    link = network.feeder(node)
    chainage, ground = straight(link, network.nodes[link.start].elevation, network.nodes[node].elevation)
    surveyed = network.nodes[link.start].surveyed and network.nodes[node].surveyed
    wanted = min(settings.ridge_pressure, scheme.min_pressure(node)) + (0.0 if surveyed else settings.margin)
    surface = scheme.fixed_surface(link.start)
    by_gravity = np.maximum.accumulate(ground) <= surface + 1e-6
    clearance = np.where(by_gravity, np.minimum(np.maximum((surface - ground) / 2, 0.0), wanted), wanted)[1:-1] * strict
    # A given valve may drop the head below the ground, which has a warning of its own.
    return GroundProfile(chainage, ground, np.full(len(clearance), -math.inf) if link.drop else clearance)


def lowest_elevation(network: Network, node: int) -> float:
    """The ground along the link that feeds `node` is no lower than this."""
    link = network.feeder(node)
    if link.ground is not None:
        return min(height for _, height in link.ground) - DIP_MARGIN
    return min(network.nodes[link.start].elevation, network.nodes[node].elevation) - (link.dip or 0.0)
