"""A quick estimate of what a layout's pipes, pumps and break-pressure tanks will cost.

It is a coarse form of the tree method. The minimum cost of all below a point is kept as a grid: a row is a static
head, which sets the class of pipe, and a column is the head lost below it. Friction moves along a row, a pump moves
up a column, and a break tank starts afresh. Storage tanks cost much the same in any layout, and are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ..lines import spread
from ..network.scheme import Link, Node
from .corridor_graph import CorridorGraph
from .pipe_prices import FORBIDDEN, GRADIENTS, PipePrices

ROWS, COLUMNS = 21, 28
# The rows span the relief of the villages and this many metres more, for ridges and pumping.
HEADROOM = 150.0
# The cost of what cannot be built. It is finite, as the grid is multiplied by zeros.
INFEASIBLE = 1e18
# Ground is followed to within this share of a row, in pieces of at most so many rows' rise and metres' length.
BUMP, RISE, LONGEST = 0.6, 3.0, 4000.0
# A lack of head is priced as a little more than pumping it, so that a row's rounding does not call for a pump.
SHORTFALL = 1.5
# The share of a pipe's head loss that is counted. Cost is convex in the head lost, so reading the grid between columns
# and sizing at only seven gradients both overprice a loss. The figure offsets that; it is a calibration, not derived.
COUNTED_LOSS = 0.9
# How many links' pieces are cached.
MAX_LINKS = 20_000


class Piece(NamedTuple):
    """A length of pipe on even ground. Grids are in the rows of its end, whose first is at or below the ground."""

    length: float
    existing: Link | None
    friction: np.ndarray
    metres_by_class: np.ndarray
    too_weak: np.ndarray | None
    shortfall: np.ndarray
    station_cost: np.ndarray
    ground_row: float
    rise: int


class Estimator:
    """Works out cost grids link by link, from the leaves up. `head` is the source's, in m."""

    def __init__(self, corridors: CorridorGraph, places: Sequence[Node], head: float, prices: PipePrices) -> None:
        self.corridors, self.prices, self.head = corridors, prices, head
        graph, settings = corridors.graph, prices.settings
        _, ground, begins = corridors.ground
        self.elevations = np.zeros(graph.count)
        self.elevations[graph.ends] = np.column_stack([ground[begins[:-1]], ground[begins[1:] - 1]])
        self.elevations[graph.terminals] = [place.elevation for place in places]
        tank = settings.min_tank_height * settings.tanks
        self._pressures = {
            node: (settings.min_pressure if place.min_pressure is None else place.min_pressure)
            + tank * (place.demand > 0)
            for node, place in zip(graph.terminals, places)
        }
        relief = np.ptp([head, *self.elevations[graph.terminals]])
        span = min(prices.ratings[-1], relief + HEADROOM)
        self.step = span / (ROWS - 1)
        # Columns lie closer at small losses, where cost changes fastest.
        self._lost = span * np.linspace(0, 1, COLUMNS) ** 1.6
        self._rows = np.arange(ROWS, dtype=np.float32)[:, None]
        self.nothing = np.zeros((ROWS, COLUMNS), dtype=np.float32)
        self.pieces = lru_cache(MAX_LINKS)(self._pieces)
        self._friction = lru_cache(None)(lambda length: self._shifts(GRADIENTS * length))
        self._lack = lru_cache(None)(self._lack_below)
        self.work = 0

    def at_source(self, grid: np.ndarray) -> float:
        """The cost of the whole layout, read from the source's grid at its head."""
        ground = self.elevations[self.corridors.graph.terminals[0]]
        return float(np.interp(self.head / self.step - math.floor(ground / self.step), self._rows[:, 0], grid[:, 0]))

    def across(self, arcs: tuple[int, ...], flow: float, grid: np.ndarray) -> np.ndarray:
        """The grid at the start of a link, given that at its end."""
        prices, new = self.prices, self.prices.new(flow)
        per_metre = prices.lift * flow
        ladder = self._rows * (per_metre * self.step)
        pieces = self.pieces(arcs)
        self.work += len(pieces)
        for piece in pieces:
            low, high = grid[:2, 0].tolist()
            grid = np.minimum(grid, min(low + (high - low) * piece.ground_row + prices.break_tank, INFEASIBLE))
            if flow:
                grid += piece.shortfall * (per_metre * SHORTFALL)
                grid += piece.station_cost
            friction, by_class = piece.friction, new
            if piece.existing:
                gradients, by_class = prices.existing(piece.existing, flow)
                friction = self._shifts(gradients * piece.length)
                grid += piece.too_weak * new[-1, 0]
                self.work += 3
            by_gradient = grid @ friction
            by_gradient += (piece.metres_by_class @ by_class).T[:, :, None]
            grid = self._pumped(np.minimum.reduce(by_gradient), ladder, per_metre * self.step, piece.rise)
        return grid

    def _pumped(self, grid: np.ndarray, ladder: np.ndarray, per_row: float, rise: int) -> np.ndarray:
        """The grid before a possible pump, in the rows of the piece's start."""
        lifted = np.minimum.accumulate((grid + ladder)[::-1])[::-1]
        grid = np.minimum(grid, lifted - (ladder - self.prices.station_cost))
        if rise > 0:
            below = lifted[0] + (per_row * (rise - self._rows[:rise]) + self.prices.station_cost)
            return np.concatenate([below, grid[: max(ROWS - rise, 0)]])
        return np.concatenate([grid[-rise:], self.nothing[:-rise] + INFEASIBLE]) if rise else grid

    def _shifts(self, losses: np.ndarray) -> np.ndarray:
        """For each loss, the matrix that reads a grid that much further along its rows."""
        places = np.interp(self._lost + COUNTED_LOSS * losses[:, None], self._lost, np.arange(COLUMNS))
        return np.maximum(1 - np.abs(places[:, None] - np.arange(COLUMNS)[:, None]), 0).astype(np.float32)

    def _lack_below(self, head: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each cell falls short of a head above the first row, and what a pumping station then costs."""
        shortfall = np.maximum(head - self._rows * self.step + self._lost, 0).astype(np.float32)
        return shortfall, np.minimum(shortfall / self.step, 1) * np.float32(self.prices.station_cost)

    def _pieces(self, arcs: tuple[int, ...]) -> list[Piece]:
        """From the link's end to its start."""
        corridors, pieces, first = self.corridors, [], 0
        for last, arc in enumerate(arcs, 1):
            if last == len(arcs) or not corridors.alike(arc, arcs[last]):
                pieces += self._run_pieces(arcs[first:last])
                first = last
        self.work += 4 + len(pieces) // 2
        return pieces[::-1]

    def _run_pieces(self, arcs: tuple[int, ...]) -> list[Piece]:
        corridors, ridge = self.corridors, self.prices.settings.ridge_pressure
        edges, end = [arc >> 1 for arc in arcs], corridors.graph.heads[arcs[-1]]
        chainage, ground = self._outline(arcs)
        lengths, rows = np.diff(chainage), np.floor(ground / self.step)
        factor = corridors.costs[edges].sum() / max(chainage[-1], 1e-9)
        low, high = np.minimum(ground[:-1], ground[1:]), np.maximum(ground[:-1], ground[1:])
        # A row stands for the static heads round it, which also blurs the class limits as bumps do.
        min_static = (rows[1:, None] + self._rows.T) * self.step - (high + self.step / 2)[:, None]
        relief = (high - low + self.step)[:, None, None]
        limits = np.concatenate([[-math.inf], self.prices.ratings, [math.inf]])
        borne = np.clip((limits - min_static[:, :, None]) / relief, 0, 1)
        metres = (np.diff(borne) * (lengths * factor)[:, None, None]).astype(np.float32)
        old = corridors.pipes[edges[0]]
        above = (ground[1:] - rows[1:] * self.step).tolist()
        pressures = [ridge] * (len(above) - 1) + [self._pressures.get(end, ridge)]
        return [
            Piece(
                length,
                old,
                self._friction(round(1.02 ** round(math.log(length + 1, 1.02)), 3)),
                metres[n],
                None
                if not (old and old.existing)
                else _too_weak(min_static[n] + relief[n, 0], old.existing.rating, length),
                *self._lack(round(above[n] + pressures[n], 0 if self.step > 15 else 1)),
                above[n] / self.step,
                int(rows[n + 1] - rows[n]),
            )
            for n, length in enumerate(lengths.tolist())
        ]

    def _outline(self, arcs: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The chainage and elevation, in m, of the ends of the pieces."""
        graph, (steps, elevations, begins) = self.corridors.graph, self.corridors.ground
        along, ground = [np.zeros(1)], [self.elevations[graph.tails[arcs[0]], None]]
        for arc in arcs:
            first, last = begins[arc >> 1], begins[(arc >> 1) + 1]
            along.append(steps[first + 1 : last][:: -1 if arc & 1 else 1])
            ground.append(elevations[first : last - 1][::-1] if arc & 1 else elevations[first + 1 : last])
        # Stretched, so that the distance from a chord is as good as vertical.
        line = np.column_stack([np.cumsum(np.concatenate(along)) * 1e3, np.concatenate(ground)])
        line[-1, 1] = self.elevations[graph.heads[arcs[-1]]]
        if len(line) > 2:
            simple = shapely.simplify(shapely.linestrings(line), BUMP * self.step, preserve_topology=False)
            line = shapely.get_coordinates(simple)
        change = np.diff(line, axis=0)
        counts = np.ceil(np.maximum(change[:, 0] / (LONGEST * 1e3), np.abs(change[:, 1]) / (RISE * self.step)) + 1e-9)
        if counts.max() > 1:
            part, share = spread(counts.astype(int))
            line = np.concatenate([line[part] + share[:, None] * change[part], line[-1:]])
        return line[:, 0] / 1e3, line[:, 1]


def _too_weak(pressures: np.ndarray, rating: float, length: float) -> np.ndarray:
    return ((pressures > rating) * length / FORBIDDEN * 3).astype(np.float32)[:, None]
