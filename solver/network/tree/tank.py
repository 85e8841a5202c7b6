"""A primary node: which of its branches its tank serves, and how high the tank stands."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..choices import Choices, table_cost
from .curve import COST_GRAIN, HEAD_SLACK, Curve, bought, least, total, up_to

# With more branches that could go either way, the subsets worth having are found by probing.
_LIST_UP_TO = 5
# Where probing proves nothing, as with a table that is not concave, this many can still be listed.
_LIST_AT_MOST = 12
_PROBE_BLOCK = 2_000_000
_PROBE_AT_MOST = 3e9

Subset = tuple[int, ...]


class TooManyBranchesError(Exception):
    """The node is beyond the tree method; its index is the argument."""


@dataclass(frozen=True)
class Branch:
    """The curves at the start of a link out of the node, as a primary link and as one fed from the tank."""

    demand: float
    primary: Curve | None
    fed: Curve | None


class TankSite:
    """`top` is the greatest height to consider. Subsets hold positions in `branches`."""

    def __init__(self, choices: Choices, node: int, branches: Sequence[Branch], top: float) -> None:
        self.choices, self.node, self.branches = choices, node, branches
        site = choices.network.nodes[node]
        self.ground, self.demand = site.elevation, site.demand
        self.least_head = choices.scheme.least_head(node)
        self.rows = choices.tank_rows(node)
        self.bottom, _, self.height_cost = choices.tank_heights(node)
        self.top = top
        self.subsets: list[Subset] = []

    def curve(self) -> Curve | None:
        """The least cost of the node and all below it, by the head that arrives."""
        if any(branch.primary is None and branch.fed is None for branch in self.branches):
            return None
        bound = tuple(index for index, branch in enumerate(self.branches) if branch.primary is None)
        free = [index for index, branch in enumerate(self.branches) if branch.primary and branch.fed]
        if len(free) > _LIST_UP_TO:
            try:
                return self._probed(bound)
            except TooManyBranchesError:
                if len(free) > _LIST_AT_MOST:
                    raise
        picks = itertools.chain.from_iterable(itertools.combinations(free, size) for size in range(len(free) + 1))
        self.subsets = []
        return self._lowest(None, [bound + pick for pick in picks])

    def choose(self, head: float) -> tuple[Subset, float | None]:
        """The branches best served at `head`, and the tank's height, if there is a tank."""
        onward = [branch.primary.at(head) if branch.primary else math.inf for branch in self.branches]
        best: tuple[float, Subset, float | None] = (math.inf, (), None)
        for subset in self.subsets:
            cost = sum(value for index, value in enumerate(onward) if index not in subset)
            height = None
            if cost < best[0] and (subset or self.demand > 0):
                above, height = self._best_height(subset, head)
                cost += above + self._tank_cost(subset)
            if cost < best[0]:
                best = (cost, subset, height)
        return best[1:]

    def _tank_cost(self, subset: Subset) -> float:
        demand = self.demand + sum(self.branches[index].demand for index in subset)
        return table_cost(self.rows, self.choices.volume(demand))

    def _fed(self, subset: Subset) -> list[Curve]:
        return [curve for index in subset if (curve := self.branches[index].fed)]

    def _best_height(self, subset: Subset, head: float) -> tuple[float, float]:
        """The cost of the tank's height and of the branches that it serves, and the lowest height that gives it."""
        top = min(self.top, head - self.least_head)
        if top < self.bottom - HEAD_SLACK:
            return math.inf, 0.0
        if not subset:
            return self.height_cost * self.bottom, self.bottom
        curve = up_to(total(self._fed(subset), self.ground + self.bottom), self.ground + max(top, self.bottom))
        if curve is None:
            return math.inf, 0.0
        heights = curve.heads - self.ground
        costs = curve.costs + self.height_cost * heights
        lowest = costs.min()
        height = float(heights[(costs <= lowest + 0.1 * COST_GRAIN * lowest).argmax()])
        return float(lowest), min(max(height, self.bottom), self.top)

    def _serving(self, subset: Subset) -> Curve | None:
        onward = [
            branch.primary for index, branch in enumerate(self.branches) if branch.primary and index not in subset
        ]
        if not subset and self.demand == 0:
            return None if self.choices.must_have_tank(self.node) else total(onward, self.least_head)
        cost = self._tank_cost(subset)
        if math.isinf(cost) or self.top < self.bottom:
            return None
        if not subset:
            return total(onward, self.least_head + self.bottom, cost + self.height_cost * self.bottom)
        served = up_to(total(self._fed(subset), self.ground + self.bottom), self.ground + self.top)
        if served is None:
            return None
        cost += self.height_cost * (served.heads[0] - self.ground)
        served = bought(served, self.height_cost).moved(self.least_head - self.ground, cost)
        return total([*onward, served], self.least_head)

    def _lowest(self, so_far: Curve | None, subsets: list[Subset]) -> Curve | None:
        for start in range(0, len(subsets), 32):
            curves = [so_far] if so_far else []
            for subset in subsets[start : start + 32]:
                if curve := self._serving(subset):
                    curves.append(curve)
                    self.subsets.append(subset)
            so_far = least(curves)
        return so_far

    def _probed(self, bound: Subset) -> Curve | None:
        """Adds subsets until the curve meets a lower bound on both sides of every breakpoint.

        The bound prices a tank by the lowest of the table's rows, each extended as a line, so that every branch
        can choose alone. Between breakpoints it is concave, and so lies on the curve if it does at both ends.
        """
        levels = np.unique(np.concatenate([[-math.inf], *(branch.fed.heads for branch in self.branches if branch.fed)]))
        heights = np.unique(np.clip(np.append(levels - self.ground, math.inf), self.bottom, self.top))
        onward = [branch.primary.heads for branch in self.branches if branch.primary]
        edges = np.unique(np.concatenate([self.least_head + heights, *onward]))
        curve, tried, probed = self._lowest(None, [bound]), {bound}, np.empty(0)
        while True:
            edges = np.setdiff1d(np.append(edges, curve.heads if curve else []), probed)
            probed = np.append(probed, edges)
            heads = np.concatenate((edges, edges - 10 * HEAD_SLACK))
            heads = heads[heads >= self.least_head + self.bottom]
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
        """At each head, the lower bound and the branches that it serves, over these heights and the greatest."""
        size = (len(heights) + 1) * len(self.branches)
        if len(heads) * size * len(self.rows) > _PROBE_AT_MOST:
            raise TooManyBranchesError(self.node)
        bounds, served = np.full(len(heads), math.inf), np.zeros((len(heads), len(self.branches)), dtype=bool)
        volumes = np.array([self.choices.volume(branch.demand) for branch in self.branches])
        step = max(1, _PROBE_BLOCK // size)
        for start in range(0, len(heads), step):
            block = np.arange(start, min(start + step, len(heads)))
            top = np.minimum(heads[block] - self.least_head, self.top)[:, None]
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


def _costs(curves: list[Curve | None], heads: np.ndarray) -> np.ndarray:
    return np.stack([curve.along(heads) if curve else np.full(heads.shape, math.inf) for curve in curves], axis=2)


def _above(curve: Curve | None, heads: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Where the curve is dearer than the bound."""
    costs = curve.along(heads) if curve else np.full(len(heads), math.inf)
    return costs > bounds + 100 * COST_GRAIN * (abs(np.where(np.isfinite(bounds), bounds, 0.0)) + 1)
