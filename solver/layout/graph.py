"""A weighted graph, and trees in it that join a source to its terminals."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from .roads import both_ways

# Each node of a tree, bar its source, with the arc that feeds it.
Tree = dict[int, int]


class Graph:
    """Edge e is the arcs 2e, from its first end to its second, and 2e + 1. The first terminal is the source.

    An edge of infinite weight may not be used.
    """

    def __init__(self, count: int, ends: np.ndarray, weights: np.ndarray, terminals: Sequence[int]) -> None:
        self.count, self.ends, self.weights, self.terminals = count, ends, weights, list(terminals)
        self.tails: list[int] = ends.ravel().tolist()
        self.heads: list[int] = ends[:, ::-1].ravel().tolist()
        self.usable = np.flatnonzero(np.isfinite(weights) & (ends[:, 0] != ends[:, 1]))

    @cached_property
    def out(self) -> list[list[tuple[int, int]]]:
        """For each node, its neighbours and the arcs to them."""
        return self._neighbours()

    def _neighbours(self) -> list[list[tuple[int, int]]]:
        out: list[list[tuple[int, int]]] = [[] for _ in range(self.count)]
        for edge in self.usable.tolist():
            for arc in (2 * edge, 2 * edge + 1):
                out[self.tails[arc]].append((self.heads[arc], arc))
        return out

    @cached_property
    def matrix(self) -> csr_matrix:
        """The usable edges' weights as a symmetric sparse matrix."""
        return both_ways(self.count, self.ends[self.usable], self.weights[self.usable])

    def weight(self, tree: Tree) -> float:
        """The sum of the weights of the tree's edges."""
        return float(self.weights[sorted(arc >> 1 for arc in tree.values())].sum())

    def shortest_paths(self) -> Tree:
        """Terminals that cannot be reached are left out."""
        return self.paths(dijkstra(self.matrix, indices=self.terminals[0], return_predecessors=True)[1], self.terminals)

    def paths(self, predecessors: np.ndarray, nodes: Iterable[int]) -> Tree:
        """The arcs by which a search reached these nodes."""
        before = predecessors.tolist()
        tree: Tree = {}
        for node in nodes:
            while before[node] >= 0 and node not in tree:
                arcs = (arc ^ 1 for other, arc in self.out[node] if other == before[node])
                tree[node] = min(arcs, key=lambda arc: self.weights[arc >> 1])
                node = before[node]
        return tree

    def rooted(self, edges: Iterable[int]) -> Tree:
        """These edges, which have no loop, fed from the source and less the branches that lead to no terminal."""
        around: dict[int, list[int]] = {self.terminals[0]: []}
        for edge in edges:
            for arc in (2 * edge, 2 * edge + 1):
                around.setdefault(self.tails[arc], []).append(arc)
        arcs = list(around[self.terminals[0]])
        for arc in arcs:
            arcs += [onward for onward in around[self.heads[arc]] if onward != arc ^ 1]
        needed, tree = set(self.terminals), {}
        for arc in reversed(arcs):
            if self.heads[arc] in needed:
                tree[self.heads[arc]] = arc
                needed.add(self.tails[arc])
        return tree

    def children(self, tree: Tree) -> dict[int, tuple[int, ...]]:
        """For each node of the tree, those that it feeds."""
        children: dict[int, tuple[int, ...]] = dict.fromkeys([self.terminals[0], *tree], ())
        for node in sorted(tree):
            children[self.tails[tree[node]]] += (node,)
        return children


class TwoLanes(Graph):
    """A graph in which two mains may lie side by side. Node n + `count` is the second lane at node n.

    Each edge has three more copies, for the lanes at its ends. They have no weights of their own, and `out` leads
    only into the first lane, and never from the second along an edge that is `single`.
    """

    def __init__(self, graph: Graph, single: Collection[int]) -> None:
        super().__init__(graph.count, graph.ends, graph.weights, graph.terminals)
        self._arcs, self._single = 2 * len(self.ends), single
        ends = np.concatenate([self.ends + self.count * np.array(lanes) for lanes in ((0, 0), (1, 0), (0, 1), (1, 1))])
        # One object for each number saves memory.
        numbers = list(range(2 * self.count))
        self.tails = [numbers[node] for node in ends.ravel().tolist()]
        self.heads = [numbers[node] for node in ends[:, ::-1].ravel().tolist()]

    @cached_property
    def out(self) -> list[list[tuple[int, int]]]:
        """For each node of either lane, its neighbours in the first and the arcs to them."""
        first = self._neighbours()
        second = (
            [(other, arc + self._arcs * (1 + (arc & 1))) for other, arc in around if arc >> 1 not in self._single]
            for around in first
        )
        return [*first, *second]

    def first_lane(self, arc: int) -> int:
        """The same arc with both its ends in the first lane."""
        return arc % self._arcs

    def other_lane(self, node: int) -> int:
        """The node beside this one."""
        return (node + self.count) % (2 * self.count)

    def between(self, arc: int, tail: int, head: int) -> int:
        """The copy of a first-lane arc that is in the lanes of these two nodes."""
        first, second = (head, tail) if arc & 1 else (tail, head)
        return arc + self._arcs * ((first >= self.count) + 2 * (second >= self.count))
