"""The steps of the grid DP when the pipe before a reach is forgotten: any pipe may follow any other, at no cost.

A table then has no axis for the pipe, so its cells can be many times finer for the same work. Rounded in the design's
favour it gives a bound, since every practical design is still allowed. Rounded to the nearest cell it gives a close
estimate of each free surface's cost, by which `read_off` chooses among them. Head may be thrown away, so that more
head never costs more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .model import ROUNDING, Reach
from .sweep import Sweep
from .tables import Band, Frame, Layout, Table

_ONE = Layout(np.zeros(1), 1, np.zeros(1, int), np.zeros(1, int), np.zeros(1, int))
# Rounding to the nearest cell would flatter the design, as the search prefers the pipes whose loss is rounded down.
_NEAREST = 0.6
_NO_PHASE = np.zeros(1)


@dataclass
class AnyPipeSweep(Sweep):
    """For models that break no rule. A cell's head is its column × step."""

    _beaten: dict[bytes, np.ndarray] = field(default_factory=dict)

    @property
    def _cell_top(self) -> int:
        return 0

    def arrive(
        self, reach: Reach, pumped: bool, band: Band, rows: int, step: float, below: dict[Reach, Table]
    ) -> Table | None:
        frame = Frame.between(rows, reach.limits[-1].end_head, band.tops[rows - 1], step, 1)
        table = Table(frame, _ONE, _NO_PHASE, np.empty((1, rows, frame.width), self.dtype), band.first)
        passed = {c: self._pass(reach, c, table, below.get(c), False, pumped, band) for c in reach.followers}
        stopped = self._choose_end(reach, table, band, passed)
        if passed:
            # With all the head there can be, passing it on is at its best.
            passes = np.flatnonzero(table.values[0, :, -1] < stopped[:, -1])
            row = passes[-1] + 2 if len(passes) else 1
            self.outlets.stops[reach, pumped] = band.levels[row] if row < rows else math.inf
        return table

    def _joint(self, reach: Reach, child: Reach, table: Table, start: Table, exact: bool, monotone: bool) -> np.ndarray:
        new, old = table.frame, start.frame
        skip, shift = table.first_row - start.first_row, new.first - old.first
        values = start.values[:, max(skip, 0) : max(skip + new.rows, 0)]
        if old.step != new.step or shift < 0 or shift + new.width > old.width:
            cells = new.columns * (new.step / old.step)
            cells = np.ceil(cells - ROUNDING) if self.favourable else np.rint(cells)
            values = values.take(cells.astype(int) - old.first, axis=2, mode="clip")
        else:
            values = values[..., shift : shift + new.width]
        if values.shape[1] == new.rows:
            return values
        padded = np.full((1, new.rows, new.width), np.inf, self.dtype)
        padded[:, max(-skip, 0) : max(-skip, 0) + values.shape[1]] = values
        return padded

    def cross(self, reach: Reach, pumped: bool, band: Band, end: Table) -> Table:
        old, pipes, limit = end.frame, reach.pipes, reach.limits[-1]
        frame = Frame.between(old.rows, reach.start_elevation, band.tops[old.rows - 1], old.step, 3)
        prices = self.surcharges.costs(reach)
        levels, step, width = band.levels[: old.rows], old.step, frame.width
        shifts = np.floor(pipes.losses / step + (0.0 if self.favourable else _NEAREST)).astype(int)
        offsets = frame.first - old.first - shifts
        lefts = np.maximum(np.ceil(limit.min_heads / step - ROUNDING).astype(int) - frame.first, -offsets).clip(0)
        bears = np.minimum(pipes.max_statics, limit.max_heads) if pumped else pipes.max_statics
        # A pipe is tried only for the static heads that no cheaper and wider one bears.
        beaten_to = np.where(self._beats(prices, pipes.losses), bears[:, None], -np.inf).max(axis=0)
        lows = band.tops[: old.rows].searchsorted(beaten_to, "right")
        highs = levels.searchsorted(pipes.max_statics + ROUNDING, "right")
        rights = np.minimum(np.ceil(band.tops[highs - 1] / step) + 2 - frame.first, old.width - offsets)
        if pumped:
            rights = np.minimum(rights, np.ceil(limit.max_heads / step - ROUNDING) + 1 - frame.first)
        rights = np.minimum(rights, width).astype(int)
        values, below = np.full((1, old.rows, width), np.inf, self.dtype), end.values[0]
        table, used = values[0], np.flatnonzero((lows < highs) & (lefts < rights))
        columns = (array[used].tolist() for array in (lows, highs, lefts, rights, offsets, prices))
        for low, high, left, right, offset, cost in zip(*columns):
            costs, cells = below[low:high, left + offset : right + offset] + cost, table[low:high, left:right]
            np.minimum(cells, costs, out=cells)
            if right < width:
                cells = table[low:high, right:]
                np.minimum(cells, costs[:, -1:], out=cells)
        return Table(frame, _ONE, _NO_PHASE, values, band.first)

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
        cells = (heads - reach.pipes.losses[:, None]) / frame.step
        cells = (np.ceil(cells - ROUNDING) if self.favourable else np.rint(cells)).astype(int) - frame.first
        below = end.values[0, rows, np.minimum(np.maximum(cells, 0), frame.width - 1)]
        return self.own_costs(reach, statics, heads, pumped, not pumped) + np.where(cells < 0, math.inf, below)
