"""The steps of the grid DP when the pipe before a reach is forgotten: any pipe may follow any other, at no cost.

A table then has no axis for the pipe, so its cells can be many times finer for the same work. Rounded in the design's
favour it gives a bound, since every practical design is still allowed. Rounded to the nearest cell it gives a close
estimate of each free surface's cost, by which `read_off` chooses among them. Head may be thrown away, so that more
head never costs more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .model import ROUNDING, Reach
from .sweep import Sweep
from .tables import Band, Frame, Layout, Table

_ONE = Layout(np.zeros(1), 1, np.zeros(1, int), np.zeros(1, int), np.zeros(1, int))
# Rounding to the nearest cell would flatter the design, as the search prefers the pipes whose loss is rounded down.
_NEAREST = 0.6
# Rows are worked on together up to this many cells, so that they stay in the processor's cache.
_CHUNK_CELLS = 50_000
_NO_PHASE = np.zeros(1)


@dataclass
class AnyPipeSweep(Sweep):
    """For models that break no rule. A table has one phase, which follows the loss in each reach's `exact_pipes`.

    So nothing is rounded along a design that is known, and little near it.
    """

    _beaten: dict[bytes, np.ndarray] = field(default_factory=dict)

    def _cell_heads(self, table: Table) -> np.ndarray:
        return (table.frame.columns + table.phases[0]) * table.frame.step

    def _round(self, cells: Any) -> Any:
        """From a head to its cell."""
        return np.ceil(cells - ROUNDING) if self.favourable else np.rint(cells)

    def arrive(
        self, reach: Reach, pumped: bool, band: Band, rows: int, step: float, below: dict[Reach, Table]
    ) -> Table | None:
        frame, phases = Frame.between(rows, reach.limits[-1].end_head, band.tops[rows - 1], step, 1), _NO_PHASE
        if below and self.exact_pipes:
            main = below[max(below, key=lambda child: (child in self.exact_pipes, child.demand))]
            phases = main.phases * (main.frame.step / step) % 1
        table = Table(frame, _ONE, phases, np.empty((1, rows, frame.width), self.dtype), band.first)
        passed = {c: self._pass(reach, c, table, below.get(c), False, pumped, band) for c in reach.followers}
        stopped = self._choose_end(reach, table, band, passed)
        if passed:
            # With all the head there can be, passing it on is at its best.
            at = np.arange(rows), np.maximum((band.tops // step).astype(int) - frame.first, 0)
            passes = (table.values[0][at] < np.broadcast_to(stopped, (rows, frame.width))[at]).nonzero()[0]
            row = passes[-1] + 2 if len(passes) else 1
            self.outlets.stops[reach, pumped] = band.levels[row] if row < rows else math.inf
        return table

    def _joint(self, reach: Reach, child: Reach, table: Table, start: Table, exact: bool, monotone: bool) -> np.ndarray:
        new, old, skip = table.frame, start.frame, table.first_row - start.first_row
        values = start.values[:, max(skip, 0) : max(skip + new.rows, 0)]
        shift = new.first - old.first + int(self._round(table.phases[0] - start.phases[0]))
        if old.step != new.step or shift < 0 or shift + new.width > old.width:
            cells = self._round(self._cell_heads(table) / old.step - start.phases[0])
            values = values.take(cells.astype(int) - old.first, axis=2, mode="clip")
        else:
            values = values[..., shift : shift + new.width]
        if values.shape[1] == new.rows:
            return values
        padded, low = np.empty((1, new.rows, new.width), self.dtype), max(-skip, 0)
        high = low + values.shape[1]
        padded[:, :low], padded[:, low:high], padded[:, high:] = np.inf, values, np.inf
        return padded

    def cross(self, reach: Reach, pumped: bool, band: Band, end: Table) -> Table:
        old, pipes, limit, prices = end.frame, reach.pipes, reach.limits[-1], self.surcharges.costs(reach)
        frame = Frame.between(old.rows, reach.start_elevation, band.tops[old.rows - 1], old.step, 3)
        step, width, moved = old.step, frame.width, pipes.losses / old.step + end.phases[0]
        phase = moved[self.exact_pipes[reach]] % 1 if reach in self.exact_pipes else end.phases[0]
        offsets = frame.first - old.first - np.floor(moved - phase + (ROUNDING if self.favourable else _NEAREST))
        lefts = np.maximum(np.ceil(limit.min_heads / step - (phase + ROUNDING)) - frame.first, -np.minimum(offsets, 0))
        bears = np.minimum(pipes.max_statics, limit.max_heads) if pumped else pipes.max_statics
        # A pipe is tried only for the static heads that no cheaper and wider one bears.
        beaten_to = np.where(self._beats(prices, pipes.losses), bears[:, None], -np.inf).max(axis=0)
        lows = band.tops.searchsorted(beaten_to, "right")
        highs = band.levels.searchsorted(pipes.max_statics + ROUNDING, "right")
        rights = np.ceil(limit.max_heads / step - (phase + ROUNDING)) + (1 - frame.first) if pumped else lefts + width
        rights = np.minimum(np.minimum(rights, width), old.width - offsets)
        used = ((lows < highs) & (lefts < rights)).nonzero()[0]
        spans = np.array([lows, highs, lefts, rights, offsets])[:, used].astype(int).tolist()
        values = np.empty((1, old.rows, width), self.dtype)
        tops = (np.ceil(band.tops / step) + (2 - frame.first)).astype(int).tolist()
        _cheapest_pipes(end.values[0], list(zip(*spans, prices[used].tolist())), tops, values[0])
        return Table(frame, _ONE, np.array([phase]), values, band.first)

    def _beats(self, costs: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Whether each pipe is at least as good as each other in cost and loss, and better in one or listed first."""
        order = np.lexsort((losses, costs))
        key = order.tobytes() + losses.argsort(kind="stable").tobytes()
        if key not in self._beaten:
            place, loss = order.argsort(), losses.argsort(kind="stable").argsort()
            self._beaten[key] = (place[:, None] < place) & (loss[:, None] < loss)
        return self._beaten[key]

    def leave(
        self, reach: Reach, end: Table, rows: np.ndarray, statics: np.ndarray, heads: np.ndarray, pumped: bool
    ) -> np.ndarray:
        frame = end.frame
        cells = (
            self._round((heads - reach.pipes.losses[:, None]) / frame.step - end.phases[0]).astype(int) - frame.first
        )
        below = end.values[0, rows, np.minimum(np.maximum(cells, 0), frame.width - 1)]
        return self.own_costs(reach, statics, heads, pumped, not pumped) + np.where(cells < 0, math.inf, below)


def _cheapest_pipes(below: np.ndarray, pipes: list[tuple], tops: list[int], table: np.ndarray) -> None:
    """Fills the table with the minimum over pipes of each one's price plus the costs `below`, moved by its offset.

    Each pipe has the rows and columns that it may serve. No head is in a column from its row's top on.
    """
    rows, width = table.shape
    chunk = max(_CHUNK_CELLS // width, 1)
    for first in range(0, rows, chunk):
        last = min(first + chunk, rows)
        top = min(max(tops[last - 1], 1), width)
        table[first:last, :top] = np.inf
        for low, high, left, right, offset, price in pipes:
            if low < last and high > first and left < top:
                own, right = slice(max(low, first), min(high, last)), min(right, top)
                costs, cells = below[own, left + offset : right + offset] + price, table[own, left:right]
                np.minimum(cells, costs, out=cells)
                if right < top:
                    cells = table[own, right:top]
                    np.minimum(cells, costs[:, -1:], out=cells)
        if top < width:
            table[first:last, top:] = table[first:last, top - 1 : top]
