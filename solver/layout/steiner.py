"""A short tree that joins all terminals.

Trees are grown by the shortest-path heuristic of Takahashi and Matsuyama on shaken weights, and improved by
exchanging the paths between branch points. Each is then crossed with the best so far, by solving again on the
two trees' edges alone.
"""

from __future__ import annotations

import heapq
import math

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ..lines import least_of_each
from ..monitor import Monitor
from .graph import Graph, Tree

# Small graphs get more rounds, as they cost next to nothing.
MIN_ROUNDS, MAX_ROUNDS, WORK = 3, 24, 20_000


def least_pipe(graph: Graph, monitor: Monitor) -> Tree:
    """A short Steiner tree, found by a seeded heuristic. It is not proved the shortest."""
    dice = np.random.RandomState(0)
    rounds = min(max(WORK // max(len(graph.usable), 1), MIN_ROUNDS), MAX_ROUNDS)
    best = _improved(graph, grown(graph, graph.weights, graph.terminals[0]))
    for done in range(rounds):
        monitor.progress(done / rounds)
        shaken = graph.weights * dice.uniform(1, 1.3, len(graph.weights))
        other = _improved(graph, grown(graph, shaken, graph.terminals[dice.randint(len(graph.terminals))]))
        best = _crossed(graph, best, other)
    return best


def grown(graph: Graph, weights: np.ndarray, start: int) -> Tree:
    """Joins the nearest terminal, again and again."""
    weight, out, tails = weights.tolist(), graph.out, graph.tails
    distance, arcs = [math.inf] * graph.count, [-1] * graph.count
    distance[start], waiting, heap = 0.0, set(graph.terminals) - {start}, [(0.0, start)]
    joined, edges = {start}, []
    while waiting and heap:
        far, node = heapq.heappop(heap)
        if far > distance[node]:
            continue
        if node in waiting:
            path = []
            while node not in joined:
                path.append(node)
                node = tails[arcs[node]]
            for node in path:
                arc = arcs[node]
                joined.add(node)
                waiting.discard(node)
                edges.append(arc >> 1)
                distance[node] = 0.0
                heapq.heappush(heap, (0.0, node))
            continue
        for other, arc in out[node]:
            farther = far + weight[arc >> 1]
            if farther < distance[other] and other not in joined:
                distance[other], arcs[other] = farther, arc
                heapq.heappush(heap, (farther, other))
    return graph.rooted(edges)


def _crossed(graph: Graph, one: Tree, other: Tree) -> Tree:
    """The better tree, improved with the edges of the other."""
    edges = sorted({arc >> 1 for tree in (one, other) for arc in tree.values()})
    weights = np.full(len(graph.weights), math.inf)
    weights[edges] = graph.weights[edges]
    both = Graph(graph.count, graph.ends, weights, graph.terminals)
    return min((_improved(both, tree) for tree in (one, other)), key=graph.weight)


def _improved(graph: Graph, tree: Tree) -> Tree:
    while True:
        better = _respanned(graph, _exchanged(graph, tree))
        if graph.weight(better) >= graph.weight(tree) * (1 - 1e-9):
            return tree
        tree = better


def _exchanged(graph: Graph, tree: Tree) -> Tree:
    """The best joins between the tree's terminals and branch points, found by Mehlhorn's regions."""
    keys = {node for node, below in graph.children(tree).items() if len(below) > 1}.union(graph.terminals)
    far, before, region = dijkstra(graph.matrix, indices=sorted(keys), return_predecessors=True, min_only=True)
    edges = graph.usable[np.ptp(region[graph.ends[graph.usable]], axis=1) > 0]
    across = graph.weights[edges] + far[graph.ends[edges]].sum(axis=1)
    joins = _spanning(graph.count, edges, region[graph.ends[edges]], across)
    paths = graph.paths(before, graph.ends[joins].ravel().tolist())
    return graph.rooted([*joins, *(arc >> 1 for arc in paths.values())])


def _respanned(graph: Graph, tree: Tree) -> Tree:
    """The minimum spanning tree of the same nodes."""
    inside = np.zeros(graph.count, dtype=bool)
    inside[[graph.terminals[0], *tree]] = True
    edges = graph.usable[inside[graph.ends[graph.usable]].all(axis=1)]
    return graph.rooted(_spanning(graph.count, edges, graph.ends[edges], graph.weights[edges]))


def _spanning(count: int, edges: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> list[int]:
    """Which of the edges make a minimum spanning forest."""
    kept = least_of_each(weights, *np.sort(ends, axis=1).T)
    kept = kept[np.argsort(weights[kept], kind="stable")]
    # Ranks stand for the weights, so that the result names its edges.
    matrix = csr_matrix((np.arange(1.0, len(kept) + 1), tuple(ends[kept].T.astype(np.int32))), shape=(count, count))
    return edges[kept[minimum_spanning_tree(matrix).data.astype(int) - 1]].tolist()
