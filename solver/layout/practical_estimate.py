"""A quick estimate of a layout's cost under the practical rules, as the design counts it.

A pump draws from a sump, so the cost of all below a free surface is one number. What its shut-off head or the surge
adds to the static head is entered in the grid as head already lost. Each village has its own storage tank, unless a few
can share one. Minimum runs, the order of sizes and standard motors are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..network.rules.pumps import shutoff_factor
from ..network.rules.valves import valve_steps
from ..network.scheme import Node
from .corridor_graph import CorridorGraph
from .estimate import INFEASIBLE, ROWS, SHORTFALL, Estimate, Estimator, Piece
from .pipe_prices import GRADIENTS, PipePrices
from .structure_prices import StructurePrices

# One tank is tried for at most this many villages: each link that it might feed is estimated twice.
MAX_SHARING = 3
# The rows span at most this many times the maximum pump head, where break tanks can keep the pressure down.
MAX_SPAN = 1.6
# How many estimates are kept, for moves that leave a branch as an earlier move did.
MAX_KNOWN = 6000


class _Main(NamedTuple):
    """The prices of one link at its flow. `lifts` is by cell, and None where no pump may stand."""

    flow: float
    pipes: np.ndarray
    lacks: np.ndarray
    break_tank: float
    station: float
    per_metre: float
    lifts: np.ndarray | None


class PracticalEstimator(Estimator):
    """For the practical rules. A valve of two stages counts at `two_stage_weight` times its cost."""

    columns, bump, max_rise = 22, 0.4, 4.0

    def __init__(
        self,
        corridors: CorridorGraph,
        places: Sequence[Node],
        head: float,
        prices: PipePrices,
        structures: StructurePrices,
        two_stage_weight: float,
    ) -> None:
        super().__init__(corridors, places, head, prices)
        self.structures, settings = structures, prices.settings
        self._valve_limits, costs = valve_steps(settings)
        self._valve_costs = np.diff(costs * (1, 1, two_stage_weight))
        self._clearance = settings.ridge_pressure + settings.margin
        self._lack, self._valves = lru_cache(None)(self._lack_below), lru_cache(None)(self._valves_above)
        self._heads = (self._rows * self.step - self._lost).astype(np.float32)
        self._no_pump = self._cells_no_pump_gives()
        self._blocked = self.nothing + INFEASIBLE
        self._known: dict[tuple, Estimate] = {}
        self._serial = 0
        self._stacked = np.empty((self.columns + len(GRADIENTS), ROWS), dtype=np.float32)

    def _max_static(self) -> float:
        limit = MAX_SPAN * max(self.settings.max_pump_head, 100.0) if self.settings.break_tanks else math.inf
        return min(super()._max_static(), limit)

    def _cells_no_pump_gives(self) -> np.ndarray:
        """`INFEASIBLE` in those cells, and 0 in the others. Limits are eased by half a cell, so as not to be biased."""
        settings, lifts = self.settings, self._heads - self.step / 2
        added = np.maximum(lifts * (shutoff_factor(settings) - 1), settings.surge_margin)
        fits = self._lost + np.gradient(self._lost) / 2 >= added
        fits &= (lifts >= self.step / 2) & (lifts <= settings.max_pump_head + self.step / 2)
        return np.where(fits, 0, INFEASIBLE).astype(np.float32)

    def at_source(self, below: Sequence[Estimate]) -> float:
        grid, main = self._total([link.grid for link in below]), self._main(sum(link.flow for link in below), True)
        level = self._above_first_row(self.corridors.graph.terminals[0], self.head)
        return min(self._by_gravity(grid, level), self._pumped(grid, level, main))

    def link(self, arcs: tuple[int, ...], below: Sequence[Estimate]) -> Estimate:
        key = (arcs, *sorted(link.serial for link in below))
        found = self._known.pop(key, None) or self._link(arcs, below)
        self._known[key] = found
        if len(self._known) > MAX_KNOWN:
            del self._known[next(iter(self._known))]
        return found

    def _link(self, arcs: tuple[int, ...], below: Sequence[Estimate]) -> Estimate:
        graph, pieces = self.corridors.graph, self.pieces(arcs)
        place = self.places.get(graph.heads[arcs[-1]])
        demand, above = place.demand if place else 0.0, pieces[0].above
        flow = demand + sum(link.flow for link in below)
        villages = (demand > 0) + sum(link.villages for link in below)
        main, grid = self._main(flow, True), self._total([self._fed(link, place, above) for link in below])
        fed, from_tank, shared_tank = None, main, math.inf
        if self.settings.tanks and 0 < villages <= MAX_SHARING and all(link.secondary is not None for link in below):
            fed = self._total([link.secondary for link in below if link.secondary is not None])
            from_tank, shared_tank = self._main(flow, False), self.structures.on_ground(flow)
        if place and demand:
            valves, pressure = self._valves(round(above)), self._min_pressure(place)
            inlet = max(pressure, self.structures.tower_height(pressure) + self.settings.inlet_head)
            grid = grid + (valves + self.structures.at_village(place, demand))
            grid = self._needing(
                grid, above + (inlet if self.settings.tanks else pressure) + self.settings.margin, main
            )
            if fed is not None:
                fed = self._needing(fed + valves, above + pressure + self.settings.margin, from_tank)
        if below:
            grid = self._with_surface(grid, above, main, math.inf)
        start = graph.tails[graph.first_lane(arcs[0])]
        starts = [*(piece.above for piece in pieces[1:]), self._above_first_row(start, self.elevations[start])]
        for piece, above in zip(pieces, starts):
            tank, need = math.inf, piece.above + self._clearance
            if fed is not None:
                fed = self._across(piece, from_tank.flow, from_tank.pipes, self._needing(fed, need, from_tank))
                fed = self._in_rows_of_start(fed, piece.rise, from_tank)
                if self.settings.junction_tanks:
                    tank = self._by_gravity(fed, above) + shared_tank
                fed = self._with_surface(fed, above, from_tank, math.inf)
            grid = self._across(piece, flow, main.pipes, self._needing(grid, need, main))
            grid = self._with_surface(self._in_rows_of_start(grid, piece.rise, main), above, main, tank)
        self.work += (1 + len(pieces)) * (1 if fed is None else 2)
        self._serial += 1
        return Estimate(flow, grid, fed, villages, self._serial)

    def _main(self, flow: float, primary: bool) -> _Main:
        structures = self.structures
        design_flow = flow if primary else flow * self.prices.secondary_factor
        break_tank, station, per_metre = structures.at(design_flow)
        lacks = np.array([per_metre * SHORTFALL, station] if flow else [0, 0], dtype=np.float32)
        lifts = self._heads * per_metre + self._no_pump if primary else None
        return _Main(design_flow, self.prices.new(design_flow), lacks, break_tank, station, per_metre, lifts)

    def _fed(self, link: Estimate, place: Node | None, above: float) -> np.ndarray:
        """The grid of a link that leaves a place, whose tank may be made larger to feed it."""
        if link.secondary is None or not (place and place.demand):
            return link.grid
        tank = self.structures.at_village
        larger = tank(place, place.demand + link.flow, math.inf) - tank(place, place.demand)
        floor = above + self.structures.tower_height(self._min_pressure(place))
        return np.minimum(link.grid, min(self._by_gravity(link.secondary, floor) + larger, INFEASIBLE))

    def _shifts(self, losses: np.ndarray) -> np.ndarray:
        """As one matrix that also adds each gradient's price, which is quicker."""
        adding = np.eye(len(losses), dtype=np.float32).repeat(self.columns, axis=0)
        return np.hstack([super()._shifts(losses).transpose(0, 2, 1).reshape(-1, self.columns), adding])

    def _cheapest_gradient(
        self, grid: np.ndarray, friction: np.ndarray, piece: Piece, prices: np.ndarray
    ) -> np.ndarray:
        stacked = self._stacked
        stacked[: self.columns] = grid.T
        prices.T.dot(piece.metres.T, stacked[self.columns :])
        by_gradient = friction.dot(stacked).reshape(len(GRADIENTS), -1)
        return np.minimum.reduce(by_gradient).reshape(-1, ROWS).T.copy()

    def _needing(self, grid: np.ndarray, head: float, main: _Main) -> np.ndarray:
        """With what it costs to fall short of a head above the first row."""
        return grid + main.lacks.dot(self._lack(self._rounded(head))).reshape(grid.shape)

    def _in_rows_of_start(self, grid: np.ndarray, rise: int, main: _Main) -> np.ndarray:
        if rise > 0:
            lacking = grid[0] + (rise - self._rows[:rise]) * (self.step * main.per_metre * SHORTFALL)
            return np.concatenate([lacking, grid[: max(ROWS - rise, 0)]])
        return np.concatenate([grid[-rise:], self._blocked[:-rise]]) if rise else grid

    def _with_surface(self, grid: np.ndarray, above: float, main: _Main, tank: float) -> np.ndarray:
        """Where it pays, the water enters a break tank or a sump here, or a storage `tank` that costs so much."""
        cost = min(self._by_gravity(grid, above) + main.break_tank, self._pumped(grid, above, main), tank, INFEASIBLE)
        return np.minimum(grid, self._valves(round(above)) + cost)

    def _by_gravity(self, grid: np.ndarray, level: float) -> float:
        place = min(max(level / self.step, 0.0), ROWS - 1.001)
        low = grid.item(row := int(place), 0)
        return low + (grid.item(row + 1, 0) - low) * (place - row)

    def _pumped(self, grid: np.ndarray, level: float, main: _Main) -> float:
        if main.lifts is None:
            return math.inf
        costs = grid + main.lifts
        if level > self.step:
            costs[self._heads < level] = INFEASIBLE
        return costs.item(costs.argmin()) - level * main.per_metre + main.station

    def _lack_below(self, head: float) -> np.ndarray:
        """For all cells in a line: the metres that each lacks, and the share of a pumping station that this costs."""
        shortfall = self._shortfall(head).ravel()
        return np.stack([shortfall, np.minimum(2 * shortfall / self.step, 1)])

    def _valves_above(self, ground: float) -> np.ndarray:
        """The cost of an inlet's valve in each cell. A limit is blurred over one row."""
        over = (self._rows * self.step - ground - self._valve_limits) / self.step + 0.5
        return (self.nothing + (np.clip(over, 0, 1) @ self._valve_costs)[:, None]).astype(np.float32)
