"""The sizes that are worth laying on a link: those that no other size, or mix of two, beats on both loss and cost."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from ...hull import lower_hull, pareto_front
from ..hydraulics import FLOW_EXPONENT, loss_per_metre, speed
from ..rules.choices import Choices, PipeChoices

# The head lost over the whole link, its cost, and the size.
SizeOption = tuple[float, float, int]


def efficient(pipes: PipeChoices, rating: float) -> list[SizeOption]:
    """Of the choices that bear `rating`, those worth having, by rising loss."""
    rows = zip(pipes.losses.tolist(), pipes.costs.tolist(), pipes.sizes.tolist(), pipes.ratings.tolist())
    bearing = ((loss, cost, size) for loss, cost, size, bears in sorted(rows) if bears >= rating)
    return lower_hull(bearing) if pipes.mixable else pareto_front(bearing)


class SizeOptions:
    """Flow and length only scale a new link's options, until a size passes a limit. So they are worked out once."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self._classes = sorted(set(choices.ratings.tolist()))
        self._limits: dict[float | None, list[float]] = {}
        self._known: dict[tuple[float | None, int, int], list[SizeOption]] = {}

    def ratings(self, node: int) -> list[float]:
        """Those that the link's weakest pipe can have, in order."""
        old = self.choices.network.feeder(node).existing
        return [*(rating for rating in self._classes if rating < old.rating), old.rating] if old else self._classes

    def across(self, node: int, primary: bool, rating: float) -> list[SizeOption]:
        """The useful options that bear `rating`, in m, on the link that feeds the node."""
        link, flow = self.choices.network.feeder(node), self.choices.scheme.flow(node, primary)
        friction, metres = flow**FLOW_EXPONENT * link.length, link.length * link.cost_factor
        # Darcy-Weisbach's loss is no power of the flow.
        if link.existing or not friction * metres or self.choices.settings.darcy:
            return efficient(self.choices.pipes(node, primary), rating)
        if link.roughness not in self._limits:
            self._limits[link.roughness] = self._limiting_flows(self.choices.roughness(link))
        limits = self._limits[link.roughness]
        band = bisect_left(limits, flow * (1 - 1e-9))
        if limits[band] <= flow * (1 + 1e-9):
            # On a limit, rounding decides.
            return efficient(self.choices.pipes(node, primary), rating)
        key = (link.roughness, band, bisect_left(self._classes, rating))
        if key not in self._known:
            options = efficient(self.choices.pipes(node, primary), rating)
            self._known[key] = [(loss / friction, cost / metres, size) for loss, cost, size in options]
        return [(loss * friction, cost * metres, size) for loss, cost, size in self._known[key]]

    def _limiting_flows(self, roughness: np.ndarray) -> list[float]:
        """The flows at which some size reaches a limit on velocity or head loss, in order."""
        settings, bores = self.choices.settings, self.choices.bores
        per_km = loss_per_metre(1.0, bores, roughness) * 1000
        flows = [(loss / per_km) ** (1 / FLOW_EXPONENT) for loss in (settings.min_loss, settings.max_loss or 0.0)]
        return [*np.unique([*flows, settings.max_speed / speed(1.0, bores)]).tolist(), math.inf]
