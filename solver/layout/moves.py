"""Proposes other ways to feed a branch, ranked by a rough cost that adds up arc by arc."""

from __future__ import annotations

import heapq
import math

import numpy as np

from .estimate import Estimator
from .trial_tree import Move, TrialTree

FLOW_EXPONENT = 0.7


class RoughCosts:
    """An arc costs its weight × (`base` + `scale` × flow^0.7), and the flow × its `lifts`.

    `gradient` is the column of prices to go by. All ground above the source is pumped over; `climb` is the share of
    any other rise that is.
    """

    def __init__(self, estimator: Estimator, most: float, gradient: int, climb: float, noise: np.ndarray) -> None:
        prices, ways = estimator.prices, estimator.ways
        small, large = (prices.new(flow)[len(prices.ratings) // 3, gradient] for flow in (most / 1000, most / 4))
        self.scale = float(max(large - small, large / 100) / (most / 4) ** FLOW_EXPONENT)
        self.base = float(small)
        self.weights: list[float] = np.repeat(ways.graph.weights * noise, 2).tolist()
        lifts = (1 - climb) * ways.rises(estimator.head) + climb * ways.rises(-math.inf)
        self.lifts: list[float] = (lifts * prices.lift).tolist()


def proposals(tree: TrialTree, root: int, costs: RoughCosts, reach: int, detour: bool) -> list[Move]:
    """Moves for the link that ends at `root`, the most promising first.

    The search spreads from `root` over `reach` nodes: down the branch, whose flow is then turned, and out across
    free ground until it meets the rest of the tree. For a `detour`, the highest stretch of the link is barred.
    """
    graph, feeders, flows, children = tree.graph, tree.feeders, tree.flows, tree.children
    out, tails, weights, lifts, scale = graph.out, graph.tails, costs.weights, costs.lifts, costs.scale
    cut, flow = tree.link_to(root), flows[root]
    freed, top = set(cut[1:]), tree.parent(cut[-1])
    price = costs.base + scale * flow**FLOW_EXPONENT
    carrying = set(tree.ancestors(top))
    to_source: dict[int, float | None] = {tree.source: 0.0, root: None}

    def feeding(node: int) -> float | None:
        """What it adds to bring the flow from the source to a node; None for a node of the branch itself."""
        path = []
        while node not in to_source:
            path.append(node)
            node = tails[feeders[node]]
        cost = to_source[node]
        for node in reversed(path):
            if cost is not None:
                arc, other = feeders[node], max(flows[node] - flow, 0.0) if node in carrying else flows[node]
                cost += (
                    weights[arc] * scale * ((other + flow) ** FLOW_EXPONENT - other**FLOW_EXPONENT) + lifts[arc] * flow
                )
            to_source[node] = cost
        return cost

    summits = tree.estimator.ways.summits
    barred = max((feeders[node] >> 1 for node in cut), key=summits.__getitem__) if detour else -1
    done: set[int] = set()
    labels, onward, heap, met = {root: 0.0}, {}, [(0.0, root)], {}
    while heap and len(done) < reach:
        label, node = heapq.heappop(heap)
        if node in done:
            continue
        done.add(node)
        for child in children[node] if node in feeders and node not in freed else ():
            arc, below = feeders[child], flows[child]
            rest = max(flow - below, 0.0)
            turned = weights[arc] * scale * (rest**FLOW_EXPONENT - below**FLOW_EXPONENT)
            to_source[child] = None
            heapq.heappush(heap, (label + turned + lifts[arc ^ 1] * rest - lifts[arc] * below, child))
        for other, arc in out[node]:
            cost = label + weights[arc] * price + lifts[arc ^ 1] * flow
            if cost < labels.get(other, math.inf) and other not in done and arc >> 1 != barred:
                if other in freed or not (other in feeders or other == tree.source):
                    heapq.heappush(heap, (cost, other))
                elif (upstream := feeding(other)) is not None:
                    met[other] = cost + upstream
                else:
                    continue
                labels[other], onward[other] = cost, arc ^ 1
    tree.estimator.work += len(done) // 12 + len(to_source) // 50

    moves, seen, unchanged = [], set(), tuple(feeders[node] for node in reversed(cut))
    for start in sorted(met, key=met.__getitem__)[:40]:
        arcs, node = [], start
        while node in onward:
            arcs.append(onward[node])
            node = graph.heads[arcs[-1]]
        between = (start if tree.is_key(start) else -1 - tree.links[start], tree.links[node])
        if between not in seen and tuple(arcs) != unchanged:
            seen.add(between)
            moves.append(Move(root, tuple(arcs)))
    return moves
