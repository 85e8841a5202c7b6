"""Proposes other routes to feed a branch, in order of a rough cost that adds up arc by arc."""

from __future__ import annotations

import heapq
import math

import numpy as np

from .estimate import Estimator
from .trial_tree import Move, TrialTree

# The cost of a metre of pipe grows about as this power of its flow, at a fixed hydraulic gradient.
COST_EXPONENT = 0.7
# Of the points at which a search meets the tree, only this many are traced back.
MAX_JOINS = 40


class RoughCosts:
    """An arc costs its weight × (`base` + `scale` × flow^0.7), and the flow × its `lifts`. Flows are in l/s.

    `gradient` is the column of prices to go by. All ground above the source is pumped over; `climb` is the share of
    any other rise that is.
    """

    def __init__(self, estimator: Estimator, max_flow: float, gradient: int, climb: float, weights: np.ndarray) -> None:
        prices, corridors = estimator.prices, estimator.corridors
        flows, lanes = (max_flow / 1000, max_flow / 4), len(corridors.graph.tails) // (2 * len(weights))
        small, large = (prices.new(flow)[len(prices.ratings) // 3, gradient] for flow in flows)
        self.scale = float(max(large - small, large / 100) / flows[1] ** COST_EXPONENT)
        self.base = float(small)
        # An edge that may not be entered may still be in the tree, and carry more.
        own = np.where(np.isinf(weights), corridors.graph.weights, weights)
        self.widening: list[float] = np.repeat(own, 2).tolist() * lanes
        self.weights: list[float] = np.repeat(weights, 2).tolist() * lanes
        lifts = (1 - climb) * corridors.rises(estimator.head) + climb * corridors.rises(-math.inf)
        self.lifts: list[float] = (lifts * prices.lift).tolist() * lanes

    def adding(self, arc: int, flow: float, carried: float) -> float:
        """The cost of sending `flow` more along an arc that already has `carried`."""
        wider = (carried + flow) ** COST_EXPONENT - carried**COST_EXPONENT
        return self.widening[arc] * self.scale * wider + self.lifts[arc] * flow

    def reversing(self, arc: int, before: float, after: float) -> float:
        """The cost of sending `after` backwards along an arc, in place of `before` forwards."""
        wider = after**COST_EXPONENT - before**COST_EXPONENT
        return self.widening[arc] * self.scale * wider + self.lifts[arc ^ 1] * after - self.lifts[arc] * before


def proposals(tree: TrialTree, root: int, costs: RoughCosts, max_nodes: int, slack: float, detour: bool) -> list[Move]:
    """Moves for the link that ends at `root`, the most promising first.

    The search visits at most `max_nodes`. A move's rough cost passes the link's own by at most `slack`.
    For a `detour`, the highest edge of the link is barred.
    """
    search = _Reconnection(tree, root, costs, slack)
    search.spread(max_nodes, search.highest_edge() if detour else None)
    return search.moves()


class _Reconnection:
    """Dijkstra's search from a branch whose link is cut, for the cheapest routes back to the rest of the tree.

    It spreads down the branch, whose flow is then reversed, and out over free ground until it meets the tree.
    """

    def __init__(self, tree: TrialTree, root: int, costs: RoughCosts, slack: float) -> None:
        self.tree, self.root, self.costs = tree, root, costs
        self.cut, self.flow = tree.link_to(root), tree.flows[root]
        self._carrying = set(tree.ancestors(tree.parent(self.cut[-1])))
        # By node: the cost of bringing the flow there from the source; None on the branch itself.
        self._from_source: dict[int, float | None] = {tree.source: 0.0, root: None}
        # By node: the arc that leads on towards the branch; and, where it is on the tree, the whole cost by it.
        self._onward: dict[int, int] = {}
        self._joins: dict[int, float] = {}
        self._per_weight = costs.base + costs.scale * self.flow**COST_EXPONENT
        self._limit = slack + self._own_cost() if math.isfinite(slack) else math.inf

    def _own_cost(self) -> float:
        costs, arcs = self.costs, map(self.tree.feeders.__getitem__, self.cut)
        link = sum(costs.widening[arc] * self._per_weight + costs.lifts[arc] * self.flow for arc in arcs)
        return link + (self._feeding(self.tree.parent(self.cut[-1])) or 0.0)

    def highest_edge(self) -> int:
        edges = (self.tree.graph.first_lane(self.tree.feeders[node]) >> 1 for node in self.cut)
        return max(edges, key=self.tree.estimator.corridors.summits.__getitem__)

    def spread(self, max_nodes: int, barred: int | None) -> None:
        tree, costs, flow = self.tree, self.costs, self.flow
        feeders, out, weights, lifts = tree.feeders, tree.graph.out, costs.weights, costs.lifts
        freed, per_weight = set(self.cut[1:]), self._per_weight
        done: set[int] = set()
        limit = self._limit
        labels, heap = {self.root: 0.0}, [(0.0, self.root)]
        while heap and len(done) < max_nodes and heap[0][0] < limit:
            label, node = heapq.heappop(heap)
            if node in done:
                continue
            done.add(node)
            if node in feeders and node not in freed:
                self._down_the_branch(node, label, heap)
            for other, arc in out[node]:
                if other in done:
                    continue
                cost = label + weights[arc] * per_weight + lifts[arc ^ 1] * flow
                if cost >= labels.get(other, limit) or arc >> 1 == barred:
                    continue
                if other in freed or not (other in feeders or other == tree.source):
                    heapq.heappush(heap, (cost, other))
                elif (upstream := self._feeding(other)) is not None:
                    self._joins[other] = cost + upstream
                else:
                    continue
                labels[other], self._onward[other] = cost, arc ^ 1
        # Work is counted in pieces estimated, and one takes about as long as this many of each.
        tree.estimator.work += len(done) // 12 + len(self._from_source) // 50

    def _down_the_branch(self, node: int, label: float, heap: list[tuple[float, int]]) -> None:
        for child in self.tree.children[node]:
            below = self.tree.flows[child]
            self._from_source[child] = None
            change = self.costs.reversing(self.tree.feeders[child], below, max(self.flow - below, 0.0))
            heapq.heappush(heap, (label + change, child))

    def _feeding(self, node: int) -> float | None:
        feeders, flows, tails, known = self.tree.feeders, self.tree.flows, self.tree.graph.tails, self._from_source
        path = []
        while node not in known:
            path.append(node)
            node = tails[feeders[node]]
        cost = known[node]
        for node in reversed(path):
            if cost is not None:
                carried = max(flows[node] - self.flow, 0.0) if node in self._carrying else flows[node]
                cost += self.costs.adding(feeders[node], self.flow, carried)
            known[node] = cost
        return cost

    def moves(self) -> list[Move]:
        """The cheapest route between each part of the tree and each link of the branch, but for the one that is."""
        tree, moves, seen = self.tree, [], set()
        unchanged = tuple(tree.feeders[node] for node in reversed(self.cut))
        for start in sorted(self._joins, key=self._joins.__getitem__)[:MAX_JOINS]:
            if self._joins[start] > self._limit:
                break
            arcs, node = [], start
            while node in self._onward:
                arcs.append(self._onward[node])
                node = tree.graph.heads[arcs[-1]]
            # A key node stands for itself; any other for its link, numbered below zero to keep the two apart.
            between = (start if tree.is_key(start) else -1 - tree.links[start], tree.links[node])
            if between not in seen and tuple(arcs) != unchanged:
                seen.add(between)
                moves.append(Move(self.root, tuple(arcs)))
        return moves
