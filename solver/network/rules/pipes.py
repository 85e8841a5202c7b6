"""The rules of pipes: surge, the order of sizes, and where the size may change. Lengths and heads are in m."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..hydraulics import GRAVITY
from ..scheme import Network, PipeSize
from ..settings import DesignSettings

# The short names must start a word: "steel pipe" ends in "pe".
_PLASTIC = re.compile(r"pvc|poly|plasti|[hml]dpe|hppe|(?<![a-z])(pe(-?[ahx]|(?![a-z]))|pp|grp|prv|prfv)", re.IGNORECASE)
# A plastic size that is more than this much wider than a metal one is not its neighbour in the range.
_NEIGHBOUR = 1.26
_ROUNDING = 1e-6


def is_plastic(size: PipeSize) -> bool:
    """A pipe of no stated material counts as plastic. Any other that is not known counts as metal, which is safer."""
    return not size.material.strip() or bool(_PLASTIC.search(size.material))


def wave_speed(settings: DesignSettings, size: PipeSize) -> float:
    """Of a pressure wave, in m/s. The free rules leave it out."""
    if not settings.practical:
        return 0.0
    return settings.plastic_wave_speed if is_plastic(size) else settings.metal_wave_speed


def surge(settings: DesignSettings, wave: Any, velocity: Any) -> Any:
    """The rise in head when a pump stops: Joukowsky's a·v/g, or `surge_margin` if that is more."""
    return np.maximum(wave * velocity / GRAVITY, settings.surge_margin)


def size_ranks(catalogue: Sequence[PipeSize]) -> list[float]:
    """The diameter that each size counts as when sizes are compared.

    Plastic is named by its outside and metal by its bore, so metal ranks with the next larger plastic: DN100 with 110.
    """
    plastic = sorted({size.diameter for size in catalogue if is_plastic(size)})

    def rank(size: PipeSize) -> float:
        larger = (other for other in plastic if size.diameter < other <= size.diameter * _NEIGHBOUR)
        return size.diameter if is_plastic(size) else next(larger, size.diameter)

    return [rank(size) for size in catalogue]


def min_diameter(settings: DesignSettings, catalogue: Sequence[PipeSize]) -> float:
    """In mm. A catalogue with nothing as wide as the setting is the user's choice, and wins."""
    wide_enough = settings.practical and any(size.diameter >= settings.min_diameter for size in catalogue)
    return settings.min_diameter if wide_enough else 0.0


def is_long_enough(settings: DesignSettings, length: Any, rise: Any) -> Any:
    """Whether a run of one size and class may be this short, where the ground rises or falls so much along it."""
    steep = (np.abs(rise) > settings.break_spacing) & (length >= settings.min_steep_run - _ROUNDING)
    return (length >= settings.min_run - _ROUNDING) | steep


def ends_runs(network: Network, node: int) -> bool:
    """Whether a run may end here however short it is: at a branch or a village, or at what the user has fixed."""
    site, children = network.nodes[node], network.children[node]
    if node == 0 or len(children) != 1 or site.demand > 0 or site.is_inlet or site.old_tank_volume:
        return True
    before, after = network.feeder(node), network.feeder(children[0])
    fixed = (site.tank_rule, site.break_rule, after.pump_rule)
    return "force" in fixed or after.pump_kw > 0 or bool(before.existing or after.existing)


def change_nodes(network: Network, settings: DesignSettings) -> set[int]:
    """The nodes at which the size or class may change, so that every run is long enough."""
    nodes, count = network.nodes, len(network.nodes)
    found = {node for node in range(count) if ends_runs(network, node)}
    # From each node on to the next of those: the length, and the elevation there.
    onward = [(0.0, site.elevation) for site in nodes]
    for node in range(count - 1, 0, -1):
        if node not in found:
            child = network.children[node][0]
            onward[node] = (onward[child][0] + network.feeder(child).length, onward[child][1])
    behind = [(0.0, site.elevation) for site in nodes]
    for node, link in enumerate(network.links, 1):
        if node not in found:
            before = (behind[link.start][0] + link.length, behind[link.start][1])
            runs = (before, onward[node])
            own = settings.for_pipe(network.distribution[node])
            if all(is_long_enough(own, length, end - nodes[node].elevation) for length, end in runs):
                found.add(node)
            else:
                behind[node] = before
    return found
