"""Improves a layout by moving branches. Effort is counted in steps of work, never in time, so results repeat."""

from __future__ import annotations

import math

import numpy as np

from ..monitor import Monitor
from .estimate import Estimator
from .graph import Tree
from .moves import RoughCosts, proposals
from .trial_tree import TrialTree

# At first a move may lose about this share of the cost per village, and more if it moves more water.
HEAT = 0.04
WORK_PER_VILLAGE, HOT_PASSES = 9000, 32
MIN_VISITS, MAX_VISITS = 300, 3500
PROPOSED, TRIED = 6, 4
DETOURS = 0.25


class Annealer:
    """`demands` are by node. The monitor's progress is the share of the budget of work that has been spent."""

    def __init__(self, estimator: Estimator, demands: dict[int, float], effort: float, monitor: Monitor) -> None:
        self.estimator, self.demands, self.monitor = estimator, demands, monitor
        self._budget, self._passes = effort * WORK_PER_VILLAGE * len(demands), math.ceil(effort * HOT_PASSES)
        self._total = sum(demands.values())
        self._random = np.random.RandomState(0)

    @property
    def spent(self) -> float:
        """The share of the budget of work that is used up."""
        return self.estimator.work / self._budget

    def start(self, tree: Tree) -> TrialTree:
        """The tree with its estimated cost, ready to be improved."""
        return TrialTree(tree, self.demands, self.estimator)

    def descend(self, tree: TrialTree, passes: int, share: float) -> None:
        """Makes only moves that gain, the largest flows first, within this share of the budget."""
        end = self.spent + share
        for _ in range(passes):
            before, costs = tree.cost, self._rough_costs(0.0)
            for root in sorted(self._roots(tree), key=lambda node: -tree.flows[node]):
                if self.spent >= end:
                    return
                self._move(tree, root, costs, 0.0)
            if tree.cost == before:
                return

    def anneal(self, tree: TrialTree, share: float) -> None:
        """Also makes moves that lose, less and less, to get past what no single move improves."""
        begun, scale = self.spent, HEAT * tree.cost / len(self.demands)
        for done in range(self._passes):
            costs, roots = self._rough_costs(0.15), self._roots(tree)
            for number, root in enumerate(self._random.permutation(roots).tolist()):
                cooled = max((done + number / len(roots)) / self._passes, (self.spent - begun) / share)
                if cooled >= 1:
                    return
                self._move(tree, root, costs, scale * (1 - cooled) ** 2)

    def _roots(self, tree: TrialTree) -> list[int]:
        return sorted(node for node in tree.feeders if tree.is_key(node))

    def _rough_costs(self, noise: float) -> RoughCosts:
        """Drawn afresh for each pass, so that other moves are proposed."""
        dice = self._random
        shaken = np.exp(dice.normal(0, noise, len(self.estimator.corridors.lengths)))
        return RoughCosts(self.estimator, self._total, dice.randint(2, 6), dice.uniform(0, 0.8), shaken)

    def _move(self, tree: TrialTree, root: int, costs: RoughCosts, heat: float) -> None:
        self.monitor.progress(min(self.spent, 1.0))
        if root not in tree.feeders or not tree.is_key(root):
            return
        size = math.sqrt(tree.flows[root] / self._total * len(self.demands))
        visits = min(int(MIN_VISITS * (1 + size)), MAX_VISITS)
        moves = proposals(tree, root, costs, visits, detour=heat > 0 and self._random.rand() < DETOURS)[:PROPOSED]
        order = self._random.permutation(len(moves)).tolist() if heat else range(len(moves))
        for index in order[:TRIED]:
            if tree.attempt(moves[index], heat * size * self._random.exponential()):
                return
