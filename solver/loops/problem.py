"""The load cases as arrays, and a design tried against them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .hydraulics import Hydraulics, State, UnbalancedError
from .options import Options
from .scheme import NORMAL, OUTAGE, LoadCase

# A design keeps its limits if it misses them by no more than this in all: metres of head, and shares of a flow.
TOLERANCE = 2e-6
# A flow that is all of its limit too much weighs as much as this many metres of head.
FLOW_WEIGHT = 10.0


@dataclass(frozen=True)
class Load:
    """A load case: what each vertex draws, the arc that is closed or -1, and the minimum head at each point."""

    case: LoadCase
    draws: np.ndarray
    closed: int
    min_heads: np.ndarray


@dataclass(frozen=True)
class Trial:
    """A design with its state in each load case. `violation` sums all by which it misses its limits."""

    shares: np.ndarray
    states: tuple[State, ...]
    cost: float
    violation: float

    @property
    def feasible(self) -> bool:
        """Whether it keeps every limit."""
        return self.violation <= TOLERANCE

    @property
    def rank(self) -> tuple[float, float]:
        """The better of two designs has the lower rank."""
        return (0.0 if self.feasible else self.violation, self.cost)


class Points:
    """Where pressure is held: at the nodes, and on high ground along the links. `weights` times heads gives theirs.

    The head along a link is taken to fall evenly. With the wider pipe laid upstream, it is no lower than that.
    """

    def __init__(self, options: Options) -> None:
        self.scheme, self.graph = scheme, graph = options.scheme, options.graph
        network = scheme.network
        self.nodes = np.flatnonzero(~graph.is_source[: len(network.nodes)])
        summits = [(link, *point) for link in range(graph.links) for point in self._summits(link)]
        links, along, self._ground, self._clearance = np.array(summits).reshape(-1, 4).T
        self.links = links.astype(int)
        count, rows = len(self.nodes), len(self.nodes) + np.arange(len(links))
        columns = np.concatenate([self.nodes, graph.tail[self.links], graph.tip[self.links]])
        weights = np.concatenate([np.ones(count), 1 - along, along])
        cells = (np.concatenate([np.arange(count), rows, rows]), columns)
        self.weights = sparse.csr_matrix((weights, cells), (count + len(links), graph.vertices))

    def _summits(self, index: int) -> list[tuple[float, float, float]]:
        """Share of the length, ground and clearance, at the corners of the upper hull of the heads wanted."""
        network, settings = self.scheme.network, self.scheme.settings
        link, ends = network.links[index], (network.links[index].start, network.ends[index])
        if link.ground is None or link.drop or not link.length:
            return []
        chainage, ground = np.array(link.ground).T
        clearance = np.full(len(ground), min(settings.ridge_pressure, settings.min_pressure) + settings.margin)
        for end in ends:
            if end in network.sources and not link.pump_kw:
                # Water that has just left a free surface has no pressure yet, so it needs only half of its fall.
                clearance = np.clip((network.sources[end] - ground) / 2, 0.0, clearance)
        hull: list[int] = []
        wanted = ground + clearance
        for at in range(1, len(ground) - 1):
            while len(hull) > 1 and wanted[hull[-1]] <= np.interp(
                chainage[hull[-1]], chainage[[hull[-2], at]], wanted[[hull[-2], at]]
            ):
                hull.pop()
            hull.append(at)
        return [(chainage[at] / chainage[-1], ground[at], clearance[at]) for at in hull]

    def load(self, case: LoadCase) -> Load:
        """The case as arrays. In a fire or an outage, the grade line need only stay above high ground."""
        scheme, closed = self.scheme, case.place if case.kind == OUTAGE else -1
        draws = np.append(scheme.draws(case), np.zeros(self.graph.vertices - len(scheme.network.nodes)))
        along = np.where(self.links == closed, -math.inf, self._ground + self._clearance * (case.kind == NORMAL))
        return Load(case, draws, closed, np.append(scheme.min_heads(case)[self.nodes], along))


@dataclass(frozen=True)
class Problem:
    """What a search works on. The first of `loads` is the normal case, in which alone the limits on flow hold."""

    options: Options
    hydraulics: Hydraulics
    points: Points
    loads: Sequence[Load]

    @property
    def size(self) -> int:
        """Arcs times load cases: what the time of one step goes by."""
        return self.options.graph.arcs * len(self.loads)

    def spare_heads(self, load: Load, state: State) -> np.ndarray:
        """At each point, the head above its minimum."""
        return self.points.weights @ state.heads - load.min_heads

    def excess_flows(self, options: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """By what share each option's flow is outside its limits."""
        size, least = np.abs(flows), self.options.min_flow[options]
        return np.maximum(size / self.options.max_flow[options] - 1, 0) + np.maximum(least - size, 0) / (least + 1e-12)

    def backflows(self, load: Load, flows: np.ndarray) -> np.ndarray:
        """What runs the wrong way through each valve, as a share of all that is drawn. `flows` may have columns."""
        return np.maximum(-flows[self.options.graph.drop > 0], 0.0) / max(load.draws.sum(), 1e-3)

    def attempt(self, shares: np.ndarray, near: Trial | None = None) -> Trial | None:
        """Balances the design in every load case; None if that cannot be done."""
        states, violation, known = [], 0.0, near.states if near else ()
        for number, load in enumerate(self.loads):
            start = known[number] if number < len(known) else None
            try:
                state = self.hydraulics.solve(self.options, shares, load.draws, load.closed, start)
            except UnbalancedError:
                return None
            states.append(state)
            violation += np.maximum(-self.spare_heads(load, state), 0.0).sum()
            violation += FLOW_WEIGHT * self.backflows(load, state.flows).sum()
        used = np.flatnonzero(shares)
        violation += FLOW_WEIGHT * self.excess_flows(used, states[0].flows[self.options.arc[used]]).sum()
        return Trial(shares, tuple(states), float(shares @ self.options.cost), float(violation))
