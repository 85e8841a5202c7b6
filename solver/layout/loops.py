"""Finds the loops of a network, and the best pipes at which to open them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..monitor import Monitor
from ..network.ordering import Ends
from ..network.scheme import Link, Node

# A rough cost, in metres of pipe for 1 l/s: price grows with flow, and a metre of lift costs as much as many of pipe.
FLOW_EXPONENT = 0.6
LIFT_WEIGHT = 35.0
EXISTING_WEIGHT = 0.1
MOST_CUTS = 200
MOST_PASSES = 10


class Loops:
    """A spanning tree of all that the source reaches. Each other pipe, a chord, closes one loop."""

    def __init__(self, nodes: Sequence[Node], ends: Sequence[Ends], source: int) -> None:
        self.nodes, self.ends = nodes, ends
        around: list[list[tuple[int, int]]] = [[] for _ in nodes]
        for pipe, (one, other) in enumerate(ends):
            around[one].append((other, pipe))
            around[other].append((one, pipe))
        self.parent, self.feeder, self.reached = {source: -1}, {source: -1}, [source]
        for node in self.reached:
            for other, pipe in around[node]:
                if other not in self.parent:
                    self.parent[other], self.feeder[other] = node, pipe
                    self.reached.append(other)
        used = set(self.feeder.values())
        self.chords = [pipe for pipe, (one, _) in enumerate(ends) if one in self.parent and pipe not in used]

    def pipes(self, chord: int) -> list[int]:
        """The pipes of a chord's loop, in order round it."""
        left, right = self._sides(chord)
        return [*(self.feeder[node] for node in left[::-1]), chord, *(self.feeder[node] for node in right)]

    def open_cheaply(self, links: Sequence[Link], head: float, monitor: Monitor) -> None:
        """Swaps each chord for the pipe of its loop whose loss leaves the cheapest flows, until none gains."""
        flows = np.array([node.demand for node in self.nodes])
        for node in self.reached[:0:-1]:
            flows[self.parent[node]] += flows[node]
        weights = np.array([link.length * (EXISTING_WEIGHT if link.existing else link.cost_factor) for link in links])
        lifts = np.maximum([node.elevation for node in self.nodes], head) * LIFT_WEIGHT
        for _ in range(MOST_PASSES):
            before = self.chords
            self.chords = [self._swap(chord, flows, weights, lifts, monitor) for chord in before]
            if self.chords == before:
                break

    def _sides(self, chord: int) -> tuple[list[int], list[int]]:
        """The nodes from each end of the chord up to, and without, the node at which the two ways meet."""
        sides = [self.ends[chord][0]], [self.ends[chord][1]]
        seen = {sides[0][0]: 0}, {sides[1][0]: 0}
        while True:
            for side in (0, 1):
                top = sides[side][-1]
                if top in seen[1 - side]:
                    return sides[0][: seen[0][top]], sides[1][: seen[1][top]]
                if self.parent[top] >= 0:
                    seen[side][self.parent[top]] = len(sides[side])
                    sides[side].append(self.parent[top])

    def _swap(self, chord: int, flows: np.ndarray, weights: np.ndarray, lifts: np.ndarray, monitor: Monitor) -> int:
        monitor.check()
        left, right = self._sides(chord)
        if not left and not right:
            return chord
        pipes, top = self.pipes(chord), self.parent[(left or right)[-1]]
        ring = [top, *left[::-1], *right, top]
        round_ring, rises = np.concatenate([flows[left[::-1]], [0.0], -flows[right]]), np.diff(lifts[ring])
        # Pipes with no demand between them carry the same flow; of those, the dearest is the one to leave out.
        dearest = {round(round_ring[place], 9): place for place in np.argsort(weights[pipes], kind="stable").tolist()}
        cuts = [len(left), *sorted(dearest.values())[:: 1 + len(dearest) // MOST_CUTS]]
        after = round_ring - round_ring[cuts][:, None]
        costs = ((0.3 + np.abs(after) ** FLOW_EXPONENT) * weights[pipes] + np.maximum(after * rises, 0)).sum(axis=1)
        costs -= 0.3 * weights[pipes][cuts]
        if costs.min() >= costs[0] * (1 - 1e-9):
            return chord
        best = int(costs.argmin())
        for place, node in enumerate(ring[1:-1], 1):
            pipe, parent = (place - 1, place - 1) if place <= cuts[best] else (place, place + 1)
            self.parent[node], self.feeder[node], flows[node] = ring[parent], pipes[pipe], abs(after[best, pipe])
        return pipes[cuts[best]]
