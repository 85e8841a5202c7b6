"""Runs of short links that the grid DP treats as one pipe, and what such a run costs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..class_limits import may_split
from ..rules.choices import Choices
from .sizes import efficient

# Stands for an infinite cost, but can be multiplied by nothing.
NO_WAY = 2.0**80
_LONG_ENOUGH = 400.0


@dataclass(frozen=True)
class Run:
    """`nodes` are those that its links feed. Only the last may have a demand, a branch or a tank."""

    start: int
    nodes: tuple[int, ...]
    length: float
    weighted_length: float

    @property
    def end(self) -> int:
        """The node at which the run ends."""
        return self.nodes[-1]


def find_runs(choices: Choices) -> dict[int, Run]:
    """By their last node, upstream first."""
    network = choices.network
    runs = {}
    begun: dict[int, tuple[int, ...]] = {}
    for node, link in enumerate(network.links, 1):
        run = (*begun.pop(link.start, ()), node)
        links = [network.feeder(member) for member in run]
        length = sum(member.length for member in links)
        if length < _LONG_ENOUGH and _runs_on(choices, links[0].start, node):
            begun[node] = run
        else:
            runs[node] = Run(links[0].start, run, length, sum(m.length * m.cost_factor for m in links))
    return runs


def _runs_on(choices: Choices, start: int, node: int) -> bool:
    network = choices.network
    site, link, children = network.nodes[node], network.feeder(node), network.children[node]
    if len(children) != 1 or site.demand or site.old_tank_volume or "force" in (site.tank_rule, site.break_rule):
        return False
    after = network.feeder(children[0])
    alike = all(getattr(link, name) == getattr(after, name) for name in ("existing", "parallel_allowed", "roughness"))
    if not alike or after.pump_kw or after.drop or after.pump_rule == "force" or link.length == 0:
        return False
    first, next_ = network.nodes[start].elevation, network.nodes[children[0]].elevation
    spacing = choices.settings.break_spacing
    summit = site.elevation > max(first, next_) + spacing / 10
    return not summit and abs(next_ - first) <= spacing


class RunPrices:
    """What a run's pipe costs, by the head that it may lose."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self._options: dict[tuple, tuple[np.ndarray, list[np.ndarray], bool]] = {}

    def _per_metre(self, run: Run, mode: bool) -> tuple[np.ndarray, list[np.ndarray], bool]:
        """The ratings on offer, the losses and costs per metre of the pipes that bear each, and whether they mix."""
        node = run.nodes[0]
        link = self.choices.network.feeder(node)
        key = (
            self.choices.scheme.flow(node, mode),
            link.existing,
            link.parallel_allowed,
            link.roughness,
            link.length > 0,
        )
        if key not in self._options:
            pipes = self.choices.pipes(node, mode)
            ratings = np.unique(pipes.ratings)
            metres = np.array([[link.length or 1.0], [link.length * link.cost_factor or 1.0]])
            options = [np.array(efficient(pipes, rating)).T[:2] / metres for rating in ratings.tolist()]
            self._options[key] = ratings, options, pipes.mixable
        return self._options[key]

    def losses(self, run: Run, mode: bool) -> np.ndarray:
        """What each size worth having loses over the run."""
        options = self._per_metre(run, mode)[1]
        return np.concatenate([loss for loss, _ in options]) * run.length if options else np.zeros(1)

    def costs(self, run: Run, mode: bool, statics: np.ndarray, grain: float, losses: np.ndarray) -> np.ndarray:
        """The cost by static head and loss. The true static head is up to `grain` lower than that given."""
        ratings, options, mixable = self._per_metre(run, mode)
        if not options:
            return np.full((len(statics), len(losses)), NO_WAY, dtype=np.float32)
        slopes = losses / (run.length or 1.0) * (1 + 1e-9) + 1e-15
        by_class = np.empty((len(options), len(losses)))
        for row, (loss, cost) in enumerate(options):
            per_metre = np.interp(slopes, loss, cost) if mixable else cost[loss.searchsorted(slopes, "right") - 1]
            by_class[row] = np.where(slopes < loss[0], NO_WAY, per_metre * run.weighted_length)
        lowest = min(self.choices.lowest_ground(node) for node in run.nodes)
        grounds = [self.choices.network.nodes[node].elevation for node in (run.start, run.end)]
        split = may_split(self.choices.scheme, run.end)
        relief = max(max(grounds) - lowest, 1e-6) if split else 1e-6
        # The share of the run that each class but the strongest cannot bear.
        beyond = np.clip((statics[:, None] - grain / 2 - ratings[:-1] - lowest) / relief, 0.0, 1.0)
        costs = by_class[0] + beyond @ (by_class[1:] - by_class[:-1])
        costs[(statics[:, None] - lowest > ratings[-1]) | (costs > NO_WAY * 1e-9)] = NO_WAY
        return costs.astype(np.float32)

    def min_heads(self, run: Run, losses: np.ndarray) -> np.ndarray:
        """For each loss, the head at the start that the nodes on the way need; −∞ where the end needs more."""
        scheme = self.choices.scheme
        heads, along = np.full(len(losses), -math.inf), 0.0
        for node in run.nodes[:-1]:
            along += scheme.network.feeder(node).length
            heads = np.maximum(heads, scheme.min_head(node) + losses * (along / run.length))
        heads[heads <= scheme.min_head(run.end) + losses] = -math.inf
        return heads
