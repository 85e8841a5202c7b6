"""The flows and heads of a looped network, by Todini and Pilati's global gradient method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csgraph

from .graph import Graph
from .options import Options

# In m per l/s. A pipe with no flow has no gradient, and nor has a valve. This changes the steps, not their end.
MIN_GRADIENT = 1e-6
# In m, on each arc.
_TOLERANCE = 1e-8
_MAX_STEPS = 200


class UnbalancedError(ArithmeticError):
    """No flows balance the heads, as where a pump has nowhere to deliver."""


@dataclass(frozen=True)
class State:
    """One load case in balance: l/s by arc, m by vertex, and each arc's l/s for a further metre of fall."""

    flows: np.ndarray
    heads: np.ndarray
    conductances: np.ndarray


class Hydraulics:
    """Newton's method. The vertices are ordered so that its equations form a narrow band, which is quick to factor."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        free = np.flatnonzero(~graph.is_source)
        joins = graph.adjacency(np.arange(graph.arcs))[free][:, free]
        self._order = free[csgraph.reverse_cuthill_mckee(joins.tocsr(), symmetric_mode=True)]
        place = np.full(graph.vertices, -1)
        place[self._order] = np.arange(len(free))
        tail, tip = place[graph.tail], place[graph.tip]
        proper = graph.tail != graph.tip
        at_tail, at_tip = np.flatnonzero(proper & (tail >= 0)), np.flatnonzero(proper & (tip >= 0))
        both = np.intersect1d(at_tail, at_tip)
        apart = np.abs(tail - tip)[both]
        self._width = int(apart.max(initial=0)) + 1
        columns = np.concatenate([tail[at_tail], tip[at_tip], np.minimum(tail, tip)[both]])
        self._cells = columns * self._width + np.append(np.zeros(len(at_tail) + len(at_tip), dtype=int), apart)
        self._arcs = np.concatenate([at_tail, at_tip, both])
        self._signs = np.repeat([1.0, -1.0], [len(at_tail) + len(at_tip), len(both)])

    def heads_for(self, conductances: np.ndarray, inflows: np.ndarray) -> np.ndarray:
        """The rise in every head for these inflows at the vertices, or for each column of them, if all is linear."""
        count = len(self._order)
        band = np.bincount(self._cells, conductances[self._arcs] * self._signs, count * self._width)
        _, rises, failed = lapack.dpbsv(band.reshape(count, self._width).T, inflows[self._order], lower=1)
        if failed:
            raise UnbalancedError
        heads = np.zeros(inflows.shape)
        heads[self._order] = rises
        return heads

    def solve(self, options: Options, shares: np.ndarray, draws: np.ndarray, closed: int, near: State | None) -> State:
        """Balances a design, with the arc `closed` shut unless that is -1. A state `near` the answer saves steps."""
        graph, used = self.graph, np.flatnonzero(shares)
        arcs, parts, pumps = options.arc[used], shares[used], graph.pumps
        flows = np.full(graph.arcs, max(draws.mean(), 1e-3)) if near is None else near.flows.copy()
        heads = graph.fixed if near is None else near.heads
        is_open = np.arange(graph.arcs) != closed
        if closed >= 0:
            # What stands on a closed link is idle, and only passes the head on.
            pumps = pumps[graph.link_of[pumps] != closed]
            flows[closed] = 0.0
        flows[pumps] = np.maximum(flows[pumps], 1e-3)
        for step in range(_MAX_STEPS):
            losses, gradients = options.losses_and_gradients(used, flows[arcs])
            losses = np.bincount(arcs, losses * parts, graph.arcs) + graph.drop
            gradients = np.bincount(arcs, gradients * parts, graph.arcs)
            if len(pumps):
                losses[pumps] = -graph.lift[pumps] / flows[pumps]
                gradients[pumps] = -losses[pumps] / flows[pumps]
            conductances = is_open / np.maximum(gradients, MIN_GRADIENT)
            unbalanced = (heads[graph.tail] - heads[graph.tip] - losses) * is_open
            if step and np.abs(unbalanced).max() <= _TOLERANCE * max(1.0, np.abs(heads).max() / 1000):
                return State(flows, heads, conductances)
            moved = flows + conductances * unbalanced
            rises = self.heads_for(conductances, -draws - graph.outflows(moved))
            moved += conductances * (rises[graph.tail] - rises[graph.tip])
            if len(pumps):
                moved[pumps] = np.maximum(moved[pumps], flows[pumps] / 4)
            flows, heads = moved, heads + rises
        raise UnbalancedError
