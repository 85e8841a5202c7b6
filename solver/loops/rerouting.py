"""Perturbations of a design: the water of one link is sent the other way round a loop."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..network.hydraulics import FLOW_EXPONENT
from .options import Options
from .problem import Trial

_LOOPS_SAMPLED = 8
_CUTS_SAMPLED = 30
# A move's score is its rough cost, in pairs of changes of size, plus 1 for each earlier try, plus this much noise.
_NOISE = 0.3


class Rerouting:
    """Picks moves that look cheap and have not been tried, by a rough cost: a pipe's price plus a price on its power.

    The links with the most flow form a forest, and each other link closes a loop in it. A move pushes flow round one
    such loop until a wide link on it runs dry, and sizes the loop for the new flows.
    """

    def __init__(self, options: Options, dice: np.random.Generator) -> None:
        self.options, self.dice = options, dice
        self._tried: Counter[tuple[int, int]] = Counter()
        self._known: Trial | None = None
        graph = options.graph
        # All sources are one root, so that a path between two of them is a loop too.
        root = int(np.argmax(graph.is_source))
        merged = np.where(graph.is_source, root, np.arange(graph.vertices))
        self._root, self._ends = root, list(zip(merged[graph.tail].tolist(), merged[graph.tip].tolist()))
        counts = options.last - options.first + 1
        self._table = np.minimum(options.first[:, None] + np.arange(counts.max()), options.last[:, None])

    def moved(self, trial: Trial) -> np.ndarray | None:
        """The shares after one move; None where no loop offers one."""
        options, dice = self.options, self.dice
        if trial is not self._known:
            self._survey(trial)
        best: tuple[float, tuple[int, int], np.ndarray, np.ndarray] | None = None
        for chord in dice.permutation(self._chords)[:_LOOPS_SAMPLED].tolist():
            arcs, signs = self._loop(chord)
            cuts = dice.permutation(np.flatnonzero(self._wide[arcs]))[:_CUTS_SAMPLED]
            if not len(cuts):
                continue
            flows = self._flows[arcs] * signs
            after = np.abs(flows - np.append(flows[cuts], 0.0)[:, None])
            costs = options.cost[self._table[arcs]] + self._power[arcs] * after[:, :, None] ** (1 + FLOW_EXPONENT)
            totals = costs.min(axis=2).sum(axis=1)
            keys = [(chord, arc) for arc in arcs[cuts].tolist()]
            tries = np.array([self._tried[key] for key in keys])
            scores = (totals[:-1] - totals[-1]) / self._scale + tries + _NOISE * dice.standard_normal(len(cuts))
            at = int(scores.argmin())
            if best is None or scores[at] < best[0]:
                if tries[at] > 1:
                    # The same move would end at the same optimum, so it pushes less or more than before.
                    pushed = np.abs(flows - flows[cuts[at]] * dice.uniform(0.3, 1.7))
                    costs[at] = options.cost[self._table[arcs]] + self._power[arcs] * pushed[:, None] ** (
                        1 + FLOW_EXPONENT
                    )
                best = (scores[at], keys[at], arcs, self._table[arcs, costs[at].argmin(axis=1)])
        if best is None:
            return None
        _, key, arcs, chosen = best
        self._tried[key] += 1
        shares = np.where(np.isin(options.arc, arcs), 0.0, trial.shares)
        shares[chosen] = 1.0
        return shares

    def _survey(self, trial: Trial) -> None:
        options, flows = self.options, trial.states[0].flows
        self._known, self._flows = trial, flows
        widest, size = options.widest(trial.shares), np.maximum(np.abs(flows), np.median(np.abs(flows)) + 1e-3)
        self._wide = widest > options.first
        resistances = options.losses(options.all, size[options.arc]) / size[options.arc] ** FLOW_EXPONENT
        # The price of power at which the sizes laid now are about the cheapest: above that at which each just pays.
        wide = widest[self._wide]
        saved = (resistances[wide - 1] - resistances[wide]) * np.abs(flows[self._wide]) ** (1 + FLOW_EXPONENT)
        dearer = options.cost[wide] - options.cost[wide - 1]
        price = np.median(dearer / np.maximum(saved, 1e-12)) * 1.5 if len(wide) else 0.0
        self._power = price * resistances[self._table]
        self._scale = 2 * dearer.mean() + 1e-9 if len(wide) else 1.0
        self._grow_forest(np.argsort(-np.abs(flows), kind="stable").tolist())

    def _grow_forest(self, arcs: list[int]) -> None:
        """Kruskal's method, taking the arcs in this order."""
        count = self.options.graph.vertices
        leader, self._chords = list(range(count)), []
        around: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]

        def find(vertex: int) -> int:
            while leader[vertex] != vertex:
                leader[vertex] = leader[leader[vertex]]
                vertex = leader[vertex]
            return vertex

        for arc in arcs:
            tail, tip = self._ends[arc]
            if find(tail) == find(tip):
                self._chords.append(arc)
            else:
                leader[find(tail)] = find(tip)
                around[tail].append((tip, arc, 1))
                around[tip].append((tail, arc, -1))
        # For each vertex: its depth, its parent, the arc from there, and whether that arc points this way.
        self._up, reached = {self._root: (0, -1, -1, 0)}, [self._root]
        for vertex in reached:
            for other, arc, sign in around[vertex]:
                if other not in self._up:
                    self._up[other] = (self._up[vertex][0] + 1, vertex, arc, sign)
                    reached.append(other)

    def _loop(self, chord: int) -> tuple[np.ndarray, np.ndarray]:
        """The arcs of a chord's loop, and whether each points the same way round it as the chord."""
        (tail, tip), found = self._ends[chord], [(chord, 1)]
        while tail != tip:
            if self._up[tail][0] >= self._up[tip][0]:
                _, tail, arc, sign = self._up[tail]
                found.append((arc, sign))
            else:
                _, tip, arc, sign = self._up[tip]
                found.append((arc, -sign))
        arcs, signs = np.array(found).T
        return arcs, signs
