"""A primary node: which of its branches its tank serves, and how high the tank stands."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..rules.choices import Choices
from ..rules.tanks import table_cost
from .curve import COST_GRAIN, HEAD_SLACK, Curve, Stored, bought, cost_at, costs_along, least, moved, total, up_to

# With more branches that could go either way, the subsets worth having are found by probing.
_LIST_UP_TO = 5
# Where probing proves nothing, as with a table that is not concave, this many can still be listed.
_LIST_AT_MOST = 12
_PROBE_BLOCK = 2_000_000
_PROBE_AT_MOST = 3e9

Subset = tuple[int, ...]


class TooManyBranchesError(Exception):
    """The node is beyond the tree method; its index is the argument."""


class Branch(NamedTuple):
    """The curves at the start of a link out of the node, as a primary link and as one fed from the tank."""

    demand: float
    primary: Curve
    fed: Curve


class TankSite:
    """`top` is the maximum height to consider. Subsets hold positions in `branches`."""

    def __init__(self, choices: Choices, node: int, branches: Sequence[Branch], top: float) -> None:
        self.choices, self.node = choices, node
        site = choices.network.nodes[node]
        self.ground, self.demand = site.elevation, site.demand
        # The least head with no tank, and with one on the ground.
        self.min_head, self.inlet = choices.scheme.min_head(node), choices.scheme.min_head(node, 0.0)
        self.rows = choices.tank_rows(node)
        self.bottom, _, self.height_cost = choices.tank_heights(node)
        self.top = top
        self.branches = [Branch(demand, primary, up_to(fed, self.ground + top)) for demand, primary, fed in branches]
        self.options: list[tuple[Subset, Stored]] = []

    def curve(self) -> Curve:
        """The least cost of the node and all below it, by the head that arrives."""
        curve = self._best_of_subsets()
        # They take most of the memory, and `choose` does not need them.
        self.branches = [Branch(demand, [], fed) for demand, _, fed in self.branches]
        return curve

    def _best_of_subsets(self) -> Curve:
        bound = tuple(index for index, branch in enumerate(self.branches) if not branch.primary)
        if not all(self.branches[index].fed for index in bound):
            return []
        free = [index for index, branch in enumerate(self.branches) if branch.primary and branch.fed]
        if len(free) > _LIST_UP_TO:
            try:
                return self._probed(bound)
            except TooManyBranchesError:
                if len(free) > _LIST_AT_MOST:
                    raise
        picks = itertools.chain.from_iterable(itertools.combinations(free, size) for size in range(len(free) + 1))
        self.options = []
        return self._lowest([], [bound + pick for pick in picks])

    def choose(self, head: float) -> tuple[Subset, float | None]:
        """The branches best served at `head`, and the tank's height, if there is a tank."""
        subset = min(self.options, key=lambda option: cost_at(option[1].curve, head))[0]
        if not subset:
            return subset, self.bottom if self.demand > 0 else None
        top = max(min(self.top, head - self.inlet), self.bottom)
        served = up_to(self._served(subset), self.ground + top)
        costs = [(cost + self.height_cost * (level - self.ground), level - self.ground) for level, cost, _ in served]
        enough = min(costs)[0] * (1 + 0.1 * COST_GRAIN)
        return subset, min(max(next(height for cost, height in costs if cost <= enough), self.bottom), self.top)

    def _served(self, subset: Subset) -> Curve:
        """The cost of the branches that the tank serves, by its water level."""
        return total([self.branches[index].fed for index in subset], self.ground + self.bottom)

    def _serving(self, subset: Subset) -> Curve:
        onward = [branch.primary for index, branch in enumerate(self.branches) if index not in subset]
        if not subset and self.demand == 0:
            return [] if self.choices.must_have_tank(self.node) else total(onward, self.min_head)
        demand = self.demand + sum([self.branches[index].demand for index in subset])
        cost = table_cost(self.rows, self.choices.volume(demand))
        if cost == math.inf:
            return []
        if not subset:
            return total(onward, self.inlet + self.bottom, cost + self.height_cost * self.bottom)
        served = self._served(subset)
        if not served:
            return []
        cost += self.height_cost * (served[0][0] - self.ground)
        served = moved(bought(served, self.height_cost), self.inlet - self.ground, cost)
        return total([*onward, served], self.inlet) if onward else served

    def _lowest(self, so_far: Curve, subsets: list[Subset]) -> Curve:
        options = [(subset, self._serving(subset)) for subset in subsets]
        self.options += [(subset, Stored(curve)) for subset, curve in options if curve]
        return least([so_far, *(curve for _, curve in options)])

    def _probed(self, bound: Subset) -> Curve:
        """Adds subsets until the curve meets a lower bound on both sides of every breakpoint.

        The bound prices a tank by the lowest of the table's rows, each extended as a line, so that every branch
        can choose alone. Between breakpoints it is concave, and so lies on the curve if it does at both ends.
        """
        levels = np.array([-math.inf, *(piece[0] for branch in self.branches for piece in branch.fed)])
        heights = np.unique(np.clip(np.append(levels - self.ground, math.inf), self.bottom, self.top))
        edges = np.append(self.inlet + heights, [piece[0] for branch in self.branches for piece in branch.primary])
        curve, tried, probed = self._lowest([], [bound]), {bound}, np.empty(0)
        while True:
            edges = np.setdiff1d(np.append(edges, [piece[0] for piece in curve]), probed)
            probed = np.append(probed, edges)
            heads = np.concatenate((edges, edges - 10 * HEAD_SLACK))
            heads = heads[heads >= self.inlet + self.bottom]
            bounds, served = self._bounds(heads, heights if self.height_cost else heights[:0])
            beaten = _above(curve, heads, bounds)
            if not beaten.any():
                return curve
            new = sorted({tuple(row.nonzero()[0].tolist()) for row in served[beaten]} - tried)
            tried.update(new)
            curve = self._lowest(curve, new)
            if _above(curve, heads, bounds).any():
                raise TooManyBranchesError(self.node)

    def _bounds(self, heads: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each head, the lower bound and the branches that it serves, over these heights and the maximum."""
        size = (len(heights) + 1) * len(self.branches)
        if len(heads) * size * len(self.rows) > _PROBE_AT_MOST:
            raise TooManyBranchesError(self.node)
        bounds, served = np.full(len(heads), math.inf), np.zeros((len(heads), len(self.branches)), dtype=bool)
        volumes = np.array([self.choices.volume(branch.demand) for branch in self.branches])
        step = max(1, _PROBE_BLOCK // size)
        for start in range(0, len(heads), step):
            block = np.arange(start, min(start + step, len(heads)))
            top = np.minimum(heads[block] - self.inlet, self.top)[:, None]
            tried = np.hstack((np.minimum(heights, top), top))
            onward = _costs([branch.primary for branch in self.branches], heads[block, None])
            fed = _costs([branch.fed for branch in self.branches], self.ground + tried)
            for row in self.rows:
                cost, chosen = self._alone(onward, fed + row.unit_cost * volumes, self.height_cost * tried)
                cost += row.base_cost + row.unit_cost * (self.choices.volume(self.demand) - row.min_volume)
                better = cost < bounds[block]
                bounds[block[better]], served[block[better]] = cost[better], chosen[better]
        return bounds, served

    def _alone(self, onward: np.ndarray, fed: np.ndarray, height_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each branch takes its cheaper way; arrays run by head, height and branch."""
        costs = np.minimum(onward, fed).sum(axis=2) + height_costs
        with np.errstate(invalid="ignore"):
            regrets = np.nan_to_num(fed - onward, nan=math.inf, posinf=math.inf, neginf=-math.inf)
        if self.demand == 0:
            # A tank at a junction serves at least one branch.
            costs += np.maximum(regrets.min(axis=2), 0.0)
        rows, best = np.arange(len(costs)), costs.argmin(axis=1)
        chosen = regrets[rows, best] < 0
        if self.demand == 0:
            chosen[rows, regrets[rows, best].argmin(axis=1)] = True
        return costs[rows, best], chosen


def _costs(curves: list[Curve], heads: np.ndarray) -> np.ndarray:
    return np.stack([costs_along(curve, heads) for curve in curves], axis=2)


def _above(curve: Curve, heads: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Where the curve is dearer than the bound."""
    costs = costs_along(curve, heads)
    return costs > bounds + 100 * COST_GRAIN * (abs(np.where(np.isfinite(bounds), bounds, 0.0)) + 1)
