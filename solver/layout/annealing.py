"""Improves a layout by moving branches. Effort is counted in steps of work, so results repeat unless time runs out."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from .estimate import Estimator
from .graph import Tree
from .moves import RoughCosts, proposals
from .same_road import second_main, swaps
from .trial_tree import TrialTree

# At first a move may lose about this share of the cost per village, and more if it moves more water.
HEAT = 0.04
MAX_VISITS = 3500
PROPOSED, TRIED = 6, 4
DETOURS = 0.25
# A layout is previewed when it is better than the last by this share.
WORTH_SHOWING = 0.003
# A second main must save this share of the cost per village, which is more than the estimate's own noise.
SECOND_MAIN_GAIN = 0.02


class Schedule(NamedTuple):
    """How a chain spends its work.

    A move is tried only if its rough cost is within `slack` times the cost per village, more for a large flow, of
    what it replaces. `second_mains` is the share of links for which a second main in the same road is tried.
    """

    work_per_village: int
    hot_passes: int
    min_visits: int
    slack: float
    second_mains: float
    one_start: bool


THOROUGH = Schedule(9000, 32, 300, math.inf, 0.0, False)
QUICK = Schedule(2000, 24, 150, 0.09, 0.2, True)


class Annealer:
    """The monitor's progress is the share of the budget that has been spent. `deadline` is by `time.time`.

    With a `region`, only links that end at those of the nodes are moved.
    """

    def __init__(
        self,
        estimator: Estimator,
        schedule: Schedule,
        effort: float,
        seed: int | list[int],
        deadline: float | None,
        monitor: Monitor,
        region: np.ndarray | None = None,
    ) -> None:
        self.estimator, self.schedule, self.monitor = estimator, schedule, monitor
        self.demands = {node: place.demand for node, place in estimator.places.items()}
        self._budget = effort * schedule.work_per_village * len(self.demands)
        self._passes = math.ceil(effort * schedule.hot_passes)
        self._total = sum(self.demands.values())
        self._random = np.random.RandomState(seed)
        self._begun, self._deadline = time.time(), deadline
        self._region, self._shown = region, math.inf

    @property
    def spent(self) -> float:
        """The share that is used up of the budget of work; or of the time, so that a search cools before it ends."""
        work = self.estimator.work / self._budget
        if self._deadline is None:
            return work
        return max(work, (time.time() - self._begun) / max(self._deadline - self._begun, 1e-3))

    @property
    def _is_late(self) -> bool:
        return self._deadline is not None and time.time() >= self._deadline

    def start(self, tree: Tree) -> TrialTree:
        """The tree with its estimated cost, ready to be improved."""
        self._show(trial := TrialTree(tree, self.demands, self.estimator))
        return trial

    def descend(self, tree: TrialTree, passes: int, share: float) -> None:
        """Makes only moves that gain, the largest flows first, within this share of the budget."""
        end = self.spent + share
        for _ in range(passes):
            before, costs = tree.cost, self._rough_costs(0.0)
            for root in sorted(self._roots(tree), key=lambda node: -tree.flows[node]):
                if self.spent >= end or self._is_late:
                    return
                self._move(tree, root, costs, 0.0)
            if tree.cost == before:
                return

    def anneal(self, tree: TrialTree, share: float, first: float = 0.0, last: float = 1.0) -> None:
        """Also makes moves that lose, less and less, to get past what no single move improves.

        It cools from `first` to `last`, where 0 is hot and 1 is cold.
        """
        begun, scale = self.spent, HEAT * tree.cost / len(self.demands)
        for done in range(self._passes):
            costs, roots = self._rough_costs(0.15), self._roots(tree)
            for number, root in enumerate(self._random.permutation(roots).tolist()):
                cooled = max((done + number / len(roots)) / self._passes, (self.spent - begun) / share)
                if cooled >= 1 or self._is_late:
                    return
                self._move(tree, root, costs, scale * (1 - first - (last - first) * cooled) ** 2)

    def _roots(self, tree: TrialTree) -> list[int]:
        roots, region = sorted(node for node in tree.feeders if tree.is_key(node)), self._region
        return roots if region is None else [node for node in roots if region[node % len(region)]]

    def _rough_costs(self, noise: float) -> RoughCosts:
        """Drawn afresh for each pass, so that other moves are proposed."""
        dice, corridors = self._random, self.estimator.corridors
        weights = corridors.graph.weights * np.exp(dice.normal(0, noise, len(corridors.lengths)))
        if corridors.replacements and dice.rand() < 0.5:
            # Old pipes look free, and would hide the roads that they lie in.
            weights[list(corridors.replacements)] = math.inf
        return RoughCosts(self.estimator, self._total, dice.randint(2, 6), dice.uniform(0, 0.8), weights)

    def _move(self, tree: TrialTree, root: int, costs: RoughCosts, heat: float) -> None:
        self.monitor.progress(min(self.spent, 1.0))
        if root not in tree.feeders or not tree.is_key(root):
            return
        dice, schedule = self._random, self.schedule
        for run in range(len(swaps(tree, root))):
            if run < len(moves := swaps(tree, root)):
                tree.attempt(moves[run])
        size = math.sqrt(tree.flows[root] / self._total * len(self.demands))
        visits = min(int(schedule.min_visits * (1 + size)), MAX_VISITS)
        slack = schedule.slack * (1 + size) * tree.cost / len(self.demands)
        moves = proposals(tree, root, costs, visits, slack, detour=heat > 0 and dice.rand() < DETOURS)[:PROPOSED]
        order = dice.permutation(len(moves)).tolist() if heat else range(len(moves))
        moved = any(tree.attempt(moves[index], heat * size * dice.exponential()) for index in order[:TRIED])
        if not moved and schedule.second_mains and dice.rand() < schedule.second_mains:
            for move in second_main(tree, root, dice):
                tree.attempt(move, -SECOND_MAIN_GAIN * tree.cost / len(self.demands))
        self._show(tree)

    def _show(self, tree: TrialTree) -> None:
        if tree.cost < self._shown * (1 - WORTH_SHOWING):
            self._shown = tree.cost
            self.monitor.on_preview((tree.cost, dict(tree.feeders)))
