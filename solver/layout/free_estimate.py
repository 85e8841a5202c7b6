"""A quick estimate of a layout's pipes, pumps and break-pressure tanks under the free rules.

A pump may stand anywhere, and moves up a column of the grid. Storage tanks are left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..network.scheme import Node
from .corridor_graph import CorridorGraph
from .estimate import INFEASIBLE, ROWS, SHORTFALL, Estimate, Estimator
from .pipe_prices import PipePrices


class FreeEstimator(Estimator):
    """For the free rules."""

    columns, bump, max_rise = 28, 0.6, 3.0

    def __init__(self, corridors: CorridorGraph, places: Sequence[Node], head: float, prices: PipePrices) -> None:
        super().__init__(corridors, places, head, prices)
        self._lack = lru_cache(None)(self._lack_below)

    def at_source(self, below: Sequence[Estimate]) -> float:
        row = self._above_first_row(self.corridors.graph.terminals[0], self.head) / self.step
        return float(np.interp(row, self._rows[:, 0], self._total([link.grid for link in below])[:, 0]))

    def link(self, arcs: tuple[int, ...], below: Sequence[Estimate]) -> Estimate:
        prices, settings, place = self.prices, self.settings, self.places.get(self.corridors.graph.heads[arcs[-1]])
        flow, pressure = sum(link.flow for link in below), settings.ridge_pressure
        if place:
            flow = place.demand + flow
            pressure = self._min_pressure(place) + settings.min_tank_height * settings.tanks * (place.demand > 0)
        grid, new, per_metre = self._total([link.grid for link in below]), prices.new(flow), prices.lift * flow
        ladder = self._rows * (per_metre * self.step)
        pieces = self.pieces(arcs)
        self.work += len(pieces)
        for piece in pieces:
            low, high = grid[:2, 0].tolist()
            grid = np.minimum(grid, min(low + (high - low) * (piece.above / self.step) + prices.break_tank, INFEASIBLE))
            if flow:
                shortfall, station_cost = self._lack(self._rounded(piece.above + pressure))
                grid += shortfall * (per_metre * SHORTFALL)
                grid += station_cost
            grid = self._pumped(self._across(piece, flow, new, grid), ladder, per_metre * self.step, piece.rise)
            pressure = settings.ridge_pressure
        return Estimate(flow, grid)

    def _pumped(self, grid: np.ndarray, ladder: np.ndarray, per_row: float, rise: int) -> np.ndarray:
        """The grid before a possible pump, in the rows of the piece's start."""
        lifted = np.minimum.accumulate((grid + ladder)[::-1])[::-1]
        grid = np.minimum(grid, lifted - (ladder - self.prices.station_cost))
        if rise > 0:
            below = lifted[0] + (per_row * (rise - self._rows[:rise]) + self.prices.station_cost)
            return np.concatenate([below, grid[: max(ROWS - rise, 0)]])
        return np.concatenate([grid[-rise:], self.nothing[:-rise] + INFEASIBLE]) if rise else grid

    def _lack_below(self, head: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each cell falls short of a head above the first row, and what a pumping station then costs."""
        shortfall = self._shortfall(head)
        return shortfall, np.minimum(shortfall / self.step, 1) * np.float32(self.prices.station_cost)
