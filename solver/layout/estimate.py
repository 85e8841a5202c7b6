"""What the quick estimates of a layout's cost have in common.

Each is a coarse form of the design's dynamic programming. The minimum cost of all below a point is kept as a grid: a
row is a static head, which sets the class of pipe, and a column is the head lost below it. Friction moves along a row,
and a break tank starts afresh.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ..lines import spread
from ..network.scheme import Link, Node
from .corridor_graph import CorridorGraph
from .pipe_prices import FORBIDDEN, GRADIENTS, PipePrices

ROWS = 21
# The rows span the relief of the villages and this many metres more, for ridges and pumping.
HEADROOM = 150.0
# The cost of what cannot be built. It is finite, as the grid is multiplied by zeros.
INFEASIBLE = 1e18
# A piece is at most this many metres long.
LONGEST = 4000.0
# A lack of head is priced as a little more than pumping it, so that a row's rounding does not call for a pump.
SHORTFALL = 1.5
# The share of a pipe's head loss that is counted. Cost is convex in the head lost, so reading the grid between columns
# and sizing at only seven gradients both overprice a loss. The figure offsets that; it is a calibration, not derived.
COUNTED_LOSS = 0.9
# How many links' pieces are cached.
MAX_LINKS = 20_000


class Estimate(NamedTuple):
    """The cost of all below the start of a link, which carries `flow` l/s to a number of `villages`.

    `secondary` is the grid if a storage tank feeds the link. `serial` tells this estimate from all others.
    """

    flow: float
    grid: np.ndarray
    secondary: np.ndarray | None = None
    villages: int = 0
    serial: int = 0


class Piece(NamedTuple):
    """A length of pipe on even ground. Grids are in the rows of its end, whose first is at or below the ground.

    `above` is how far the ground at its end lies above that row, in m, and `rise` how many rows lower it starts.
    `metres` are by row and class. For an `existing` pipe, `too_weak` counts against the rows that it cannot bear.
    """

    length: float
    existing: Link | None
    friction: np.ndarray
    metres: np.ndarray
    too_weak: np.ndarray | None
    above: float
    rise: int


class Estimator(ABC):
    """Works out cost grids link by link, from the leaves up. `head` is the source's, in m.

    `work` counts what it has done, in pieces of pipe.
    """

    columns: int
    # Ground is followed to within this share of a row, in pieces that rise at most so many rows.
    bump: float
    max_rise: float

    def __init__(self, corridors: CorridorGraph, places: Sequence[Node], head: float, prices: PipePrices) -> None:
        self.corridors, self.prices, self.head, self.settings = corridors, prices, head, prices.settings
        graph = corridors.graph
        self.places = dict(zip(graph.terminals, places))
        _, ground, begins = corridors.ground
        self.elevations = np.zeros(graph.count)
        self.elevations[graph.ends] = np.column_stack([ground[begins[:-1]], ground[begins[1:] - 1]])
        self.elevations[graph.terminals] = [place.elevation for place in places]
        span = min(self._max_static(), np.ptp([head, *self.elevations[graph.terminals]]) + HEADROOM)
        self.step = float(span / (ROWS - 1))
        # Columns lie closer at small losses, where cost changes fastest.
        self._lost = span * np.linspace(0, 1, self.columns) ** 1.6
        self._rows = np.arange(ROWS, dtype=np.float32)[:, None]
        self.nothing = np.zeros((ROWS, self.columns), dtype=np.float32)
        self.pieces = lru_cache(MAX_LINKS)(self._pieces)
        self._friction = lru_cache(None)(lambda length: self._shifts(GRADIENTS * length))
        self.work = 0

    @abstractmethod
    def link(self, arcs: tuple[int, ...], below: Sequence[Estimate]) -> Estimate:
        """For the link along these arcs, given the estimates of the links that leave its end."""

    @abstractmethod
    def at_source(self, below: Sequence[Estimate]) -> float:
        """The cost of the whole layout, given the estimates of the links that leave the source."""

    def _max_static(self) -> float:
        return self.prices.ratings[-1]

    def _total(self, grids: Sequence[np.ndarray]) -> np.ndarray:
        return sum(grids[1:], grids[0]) if grids else self.nothing

    def _min_pressure(self, place: Node) -> float:
        return self.settings.min_pressure if place.min_pressure is None else place.min_pressure

    def _above_first_row(self, node: int, level: float) -> float:
        return float(level - math.floor(self.elevations[node] / self.step) * self.step)

    def _shifts(self, losses: np.ndarray) -> np.ndarray:
        """For each loss, the matrix that reads a grid that much further along its rows."""
        columns = np.arange(self.columns)
        places = np.interp(self._lost + COUNTED_LOSS * losses[:, None], self._lost, columns)
        return np.maximum(1 - np.abs(places[:, None] - columns[:, None]), 0).astype(np.float32)

    def _shortfall(self, head: float) -> np.ndarray:
        """How far each cell falls short of a head above the first row, in m."""
        return np.maximum(head - self._rows * self.step + self._lost, 0).astype(np.float32)

    def _rounded(self, head: float) -> float:
        return round(head, 0 if self.step > 15 else 1)

    def _pieces(self, arcs: tuple[int, ...]) -> list[Piece]:
        """From the link's end to its start."""
        corridors, first = self.corridors, 0
        pieces: list[Piece] = []
        arcs = tuple(map(corridors.graph.first_lane, arcs))
        for last, arc in enumerate(arcs, 1):
            if last == len(arcs) or not corridors.alike(arc, arcs[last]):
                pieces += self._run_pieces(arcs[first:last])
                first = last
        self.work += 4 + len(pieces) // 2
        return pieces[::-1]

    def _run_pieces(self, arcs: tuple[int, ...]) -> Iterator[Piece]:
        corridors, edges = self.corridors, [arc >> 1 for arc in arcs]
        chainage, ground = self._outline(arcs)
        lengths, rows = chainage[1:] - chainage[:-1], np.floor(ground / self.step)
        factor = corridors.costs[edges].sum() / max(chainage[-1], 1e-9)
        low, high = np.minimum(ground[:-1], ground[1:]), np.maximum(ground[:-1], ground[1:])
        # A row stands for the static heads round it, which also blurs the class limits as bumps do.
        min_static = (rows[1:, None] + self._rows.T) * self.step - (high + self.step / 2)[:, None]
        relief = (high - low + self.step)[:, None, None]
        borne = np.minimum(np.maximum((self.prices.class_limits - min_static[:, :, None]) / relief, 0), 1)
        metres = ((borne[..., 1:] - borne[..., :-1]) * (lengths * factor)[:, None, None]).astype(np.float32)
        old, above = corridors.pipes[edges[0]], (ground[1:] - rows[1:] * self.step).tolist()
        for n, length in enumerate(lengths.tolist()):
            too_weak = None
            if old and old.existing:
                over = min_static[n] + relief[n, 0] > old.existing.rating
                too_weak = (over * length / FORBIDDEN * 3).astype(np.float32)[:, None]
            friction = self._friction(round(1.02 ** round(math.log(length + 1, 1.02)), 3))
            yield Piece(length, old, friction, metres[n], too_weak, above[n], int(rows[n + 1] - rows[n]))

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
            simple = shapely.simplify(shapely.linestrings(line), self.bump * self.step, preserve_topology=False)
            line = shapely.get_coordinates(simple)
        change = line[1:] - line[:-1]
        rise = np.abs(change[:, 1]) / (self.max_rise * self.step)
        counts = np.ceil(np.maximum(change[:, 0] / (LONGEST * 1e3), rise) + 1e-9)
        if counts.max() > 1:
            part, share = spread(counts.astype(int))
            line = np.concatenate([line[part] + share[:, None] * change[part], line[-1:]])
        return line[:, 0] / 1e3, line[:, 1]

    def _across(self, piece: Piece, flow: float, new: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """The grid before a piece of pipe, still in the rows of its end. `new` are the prices for this flow."""
        friction, by_class = piece.friction, new
        if piece.existing and piece.too_weak is not None:
            gradients, by_class = self.prices.existing(piece.existing, flow)
            friction, grid = self._shifts(gradients * piece.length), grid + piece.too_weak * new[-1, 0]
            self.work += 3
        return self._cheapest_gradient(grid, friction, piece, by_class)

    def _cheapest_gradient(
        self, grid: np.ndarray, friction: np.ndarray, piece: Piece, prices: np.ndarray
    ) -> np.ndarray:
        by_gradient = grid @ friction
        by_gradient += (piece.metres @ prices).T[:, :, None]
        return np.minimum.reduce(by_gradient)
