"""A layout whose estimated cost is kept up to date as branches are moved."""

from __future__ import annotations

from typing import NamedTuple

from .estimate import INFEASIBLE, Estimate, Estimator
from .graph import Tree

MIN_GAIN = 2e-5


class Move(NamedTuple):
    """Cuts the link that ends at `root`, and feeds its branch by `arcs`, from the tree to any node of the branch."""

    root: int
    arcs: tuple[int, ...]


class Branch(NamedTuple):
    """A link, from a terminal or branching to the next, with the estimate for it and all that it feeds."""

    nodes: list[int]
    estimate: Estimate


class TrialTree:
    """`flows` and `links` give each node the flow into it and the last node of the link that it is on.

    `made` are the moves so far, each with what it added to the cost.
    """

    def __init__(self, tree: Tree, demands: dict[int, float], estimator: Estimator) -> None:
        self.graph, self.demands, self.estimator = estimator.corridors.graph, demands, estimator
        self.source = self.graph.terminals[0]
        self.feeders, self.children = dict(tree), self.graph.children(tree)
        self.flows, self.links = {self.source: 0.0}, {self.source: self.source}
        self._branches: dict[int, Branch] = {}
        self.made: list[tuple[Move, float]] = []
        self.cost = INFEASIBLE
        self._keep(*self._estimate(set(), set(), 0.0))

    def is_key(self, node: int) -> bool:
        """Whether a link ends at the node: it is a terminal, or the tree branches there."""
        return node in self.demands or len(self.children[node]) > 1

    def link_to(self, root: int) -> list[int]:
        """The nodes of the link that ends at `root`, from it upwards."""
        nodes = [root]
        while not self.is_key(above := self.parent(nodes[-1])):
            nodes.append(above)
        return nodes

    def parent(self, node: int) -> int:
        """The node that feeds this one."""
        return self.graph.tails[self.feeders[node]]

    def ancestors(self, node: int) -> list[int]:
        """From the node itself up to the source, which is left out."""
        nodes, feeders, tails = [], self.feeders, self.graph.tails
        while node != self.source:
            nodes.append(node)
            node = tails[feeders[node]]
        return nodes

    def allows(self, move: Move) -> bool:
        """Whether a move that was made for another tree would leave this one a tree."""
        if move.root not in self.feeders or not self.is_key(move.root):
            return False
        freed = set(self.link_to(move.root)[1:])
        nodes = [self.graph.tails[move.arcs[0]], *(self.graph.heads[arc] for arc in move.arcs)]
        start, *between, end = ((node in self.feeders or node == self.source) and node not in freed for node in nodes)
        if any(between) or not (start and end):
            return False
        return move.root in self.ancestors(nodes[-1]) and move.root not in self.ancestors(nodes[0])

    def attempt(self, move: Move, allowance: float = 0.0) -> bool:
        """Makes the move if it leaves the cost lower, or higher by less than the allowance."""
        graph, cut = self.graph, self.link_to(move.root)
        left, joined = self.ancestors(self.parent(cut[-1])), self.ancestors(graph.tails[move.arcs[0]])
        changes: dict[int, int | None] = dict.fromkeys(cut)
        changes.update((graph.heads[arc], arc) for arc in move.arcs)
        node = graph.heads[move.arcs[-1]]
        while node != move.root:
            changes[self.parent(node)] = self.feeders[node] ^ 1
            node = self.parent(node)
        before = {node: self.feeders.get(node) for node in changes}
        self._rewire(changes)
        stale, allowance = {*left, *joined, *changes}, allowance - MIN_GAIN * self.cost
        cost, fresh = self._estimate(stale, set(left).intersection(joined), allowance)
        if cost >= self.cost + allowance:
            self._rewire(before)
            return False
        for node in stale:
            self._branches.pop(node, None)
        self.made.append((move, cost - self.cost))
        self._keep(cost, fresh)
        return True

    def _rewire(self, feeders: dict[int, int | None]) -> None:
        """None takes a node out of the tree."""
        children = self.children
        for node in feeders:
            if node in self.feeders:
                above = self.graph.tails[self.feeders.pop(node)]
                children[above] = tuple(child for child in children[above] if child != node)
        for node, arc in feeders.items():
            if arc is not None:
                self.feeders[node] = arc
                children.setdefault(node, ())
                children[self.graph.tails[arc]] = (*children.get(self.graph.tails[arc], ()), node)

    def _keep(self, cost: float, fresh: dict[int, Branch]) -> None:
        self.cost = cost
        self._branches.update(fresh)
        for branch in fresh.values():
            self.flows.update(dict.fromkeys(branch.nodes, branch.estimate.flow))
            self.links.update(dict.fromkeys(branch.nodes, branch.nodes[-1]))

    def _estimate(self, stale: set[int], above_all: set[int], allowance: float) -> tuple[float, dict[int, Branch]]:
        """The cost, and the branches that had to be worked out, by their first node.

        It stops early at a branch that holds the whole change and is no better for it at any head.
        """
        known, children, demands, estimator = self._branches, self.children, self.demands, self.estimator
        links, waiting = [], list(children[self.source])
        while waiting:
            nodes = [waiting.pop()]
            if nodes[0] in stale or nodes[0] not in known:
                while len(below := children[nodes[-1]]) == 1 and nodes[-1] not in demands:
                    nodes.append(below[0])
                links.append(nodes)
                waiting += below
        estimator.work += len(stale) // 50
        fresh: dict[int, Branch] = {}

        def below_node(node: int) -> list[Estimate]:
            return [(fresh.get(child) or known[child]).estimate for child in children[node]]

        for nodes in reversed(links):
            new = estimator.link(tuple(map(self.feeders.__getitem__, nodes)), below_node(nodes[-1]))
            fresh[nodes[0]] = Branch(nodes, new)
            old = known.get(nodes[0]) if nodes[0] in above_all else None
            if old and not ((new.grid < old.estimate.grid + allowance) & (new.grid < INFEASIBLE / 2)).any():
                return INFEASIBLE * 2 + self.cost, {}
        return estimator.at_source(below_node(self.source)), fresh
