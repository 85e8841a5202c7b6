"""The grid DP from the leaves to the source. It ends with the cost of all below every free surface."""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property

import numpy as np

from ...monitor import Monitor
from ..rules.pumps import shutoff_factor
from .any_pipe import AnyPipeSweep
from .model import ROUNDING, Aversion, Model, Reach
from .outlets import Outlets
from .reuse import Starts, Subtrees
from .sweep import Sweep
from .tables import Band, StaticGrid, Table, exact_grid
from .zones import Resolution, Zones

# In m: the static heads in one band; and how far above all ground the finer cells go on.
_BAND_HEIGHT, _HEADROOM = 100.0, 60.0
_MOST_HALVINGS = 6
# Single precision is twice as quick. Its rounding is then taken off the bound.
_DOUBLE_PRECISION_REACHES, _SINGLE_ROUNDING = 150, 2e-5


class GridDP:
    """Rounded in the design's favour, `solve` gives a lower bound. Otherwise it gives a cost that a design achieves
    or, with `any_pipe`, an estimate of one."""

    def __init__(
        self,
        model: Model,
        resolution: Resolution,
        favourable: bool,
        any_pipe: bool = False,
        aversion: Aversion | None = None,
    ) -> None:
        self.model, self.resolution, self.favourable, self.any_pipe = model, resolution, favourable, any_pipe
        self.factor = shutoff_factor(model.scheme.settings)
        self.outlets = Outlets()
        self.subtrees: Subtrees | None = None
        single = len(model.reaches) > _DOUBLE_PRECISION_REACHES and math.isinf(model.widening_cost)
        kind = AnyPipeSweep if any_pipe else Sweep
        self.sweep = kind(model, self.outlets, favourable, np.float32 if single else np.float64, aversion or Aversion())
        self.zones = Zones(self.sweep, resolution)
        self._rounding = _SINGLE_ROUNDING * (single and favourable)
        self.highest = self._highest_statics()
        self.grids = {key: self._grid(*key) for key in {(reach.primary, pumped) for reach, pumped in self.highest}}

    def reuse_subtrees(self) -> None:
        """Lets `solve` take what it can from the scheme's memory, and keep its own work there."""
        grids = [(key, grid.levels.tobytes()) for key, grid in sorted(self.grids.items())]
        context = (self.resolution, self.favourable, self.sweep.aversion, self.sweep.dtype, self.zones.demand, grids)
        last_rows = {key: float(self.grids[key[0].primary, key[1]].rows(head)) for key, head in self.highest.items()}
        self.subtrees = Subtrees(self.model, context, last_rows)

    def solve(self, monitor: Monitor) -> float:
        """The cost of the whole scheme; infinite if the grid holds no design."""
        reaches, subtrees = self.model.reaches, self.subtrees
        waiting = Counter(child for reach in reaches for child in reach.followers)
        starts: dict[Reach, Starts] = {}
        for reach in reaches:
            if reach.index % 16 == 0:
                monitor.progress(reach.index / len(reaches))
            followers = reach.followers
            if subtrees and reach not in subtrees.to_do:
                found = subtrees.restore(reach, self.outlets)
            else:
                found = self._tables(reach, {child: starts[child] for child in followers}, waiting[reach] > 0)
                if subtrees:
                    subtrees.keep(reach, self.outlets, found)
            if waiting[reach]:
                starts[reach] = found
            for child in followers:
                waiting[child] -= 1
                if not waiting[child]:
                    del starts[child]
        head = self.model.scheme.network.source_head
        return sum(self.outlets.either(reach, head) for reach in self.model.first) * (1 - self._rounding)

    def _tables(self, reach: Reach, below: dict[Reach, Starts], passed_to: bool) -> Starts:
        """Fills in the reach's outlets, and gives the tables at its start."""
        sweep, starts = self.sweep, {}
        gravity = self.outlets.gravity[reach] = {level: self._follow(reach, level) for level in reach.fixed_surfaces}
        levels = np.array(sorted(reach.surfaces - reach.fixed_surfaces))
        lifted = []
        for pumped in (False, True):
            for band, rows in self._bands(reach, pumped):
                key, grid = (pumped, 0 if self.any_pipe else band.first), self.grids[reach.primary, pumped]
                tables = {child: found[key] for child, found in below.items() if key in found}
                end = sweep.arrive(reach, pumped, band, rows, self._step(reach, band, rows), tables)
                if end is None:
                    continue
                if passed_to or pumped:
                    starts[key] = sweep.cross(reach, pumped, band, end)
                if pumped:
                    lifted.append((band, starts[key]))
                    self._lift(reach, grid, band, starts[key], end)
                elif len(levels):
                    at = grid.rows(levels) - band.first
                    inside = (at >= 0) & (at < rows)
                    if inside.any():
                        costs = sweep.leave(reach, end, at[inside], levels[inside], levels[inside], False)
                        gravity.update(zip(levels[inside].tolist(), costs.min(axis=0).tolist()))
        if lifted and reach.pump and math.isfinite(reach.inline_cost):
            sweep.keep_inline(reach, reach.pump, self.grids[reach.primary, True], lifted)
        return starts

    def _lift(self, reach: Reach, grid: StaticGrid, band: Band, start: Table, end: Table) -> None:
        pump, best = reach.pump, self.outlets.pumped.setdefault(reach, {})
        if pump is None:
            return
        for level in reach.pump_surfaces:
            found = [best.get(level, (math.inf, 0.0))]
            if not pump.given:
                cost, row, _ = self.sweep.lift(pump, level, grid, band, start)
                found.append((cost, float(band.levels[row])))
            # The smallest pump has an exact head, which no cell need have.
            static = np.array([level + pump.min_head * self.factor])
            at = grid.rows(static) - band.first
            if 0 <= at[0] < end.frame.rows:
                costs = self.sweep.leave(reach, end, at, static, np.array([level + pump.min_head]), True)
                found.append((float(costs.min() + pump.cost(pump.min_head)), float(band.levels[at[0]])))
            best[level] = min(found)

    def _follow(self, reach: Reach, level: float) -> float:
        """The cost by gravity from a surface that the user has fixed.

        It may leave little head to spare, and cannot be moved, so it has its own row and finer cells.
        """
        end = self.zones.tables(reach, False, [level])[1].get(reach)
        heads = np.array([level])
        return (
            math.inf
            if end is None
            else float(self.sweep.leave(reach, end, np.zeros(1, int), heads, heads, False).min())
        )

    def _step(self, reach: Reach, band: Band, rows: int) -> float:
        step = self.zones.step(reach) * band.coarse
        cells = rows * max(band.tops[rows - 1] - reach.end_elevation, step) / step
        return step / 2 ** min(max(int(self.resolution.cells / cells).bit_length() - 1, 0), _MOST_HALVINGS)

    def _bands(self, reach: Reach, pumped: bool) -> list[tuple[Band, int]]:
        """The bands that water can have in the reach, each with the number of its rows that it can."""
        if (reach, pumped) not in self.highest:
            return []
        grid = self.grids[reach.primary, pumped]
        last = min(int(grid.rows(self.highest[reach, pumped])), len(grid.levels) - 1)
        if self.any_pipe:
            # Each reach has one band of its own.
            first = int(grid.tops.searchsorted(reach.lowest_static - ROUNDING))
            last = min(last, int(grid.levels.searchsorted(reach.highest_static + ROUNDING, "right")) - 1)
            rows = slice(first, last + 1)
            return [(Band(first, grid.levels[rows], grid.tops[rows], 1), last + 1 - first)] * (first <= last)
        bands = ((band, min(last + 1 - band.first, len(band.levels))) for band in grid.bands if band.first <= last)
        return [(band, rows) for band, rows in bands if reach.is_open(band.levels[0], band.tops[rows - 1])]

    def _highest_statics(self) -> dict[tuple[Reach, bool], float]:
        """No higher static head can enter each reach, by gravity or pumped. Where none can, there is no entry."""
        highest: dict[tuple[Reach, bool], float] = {}
        for reach in reversed(self.model.reaches):
            passed = [highest.pop((reach, pumped), -math.inf) for pumped in (False, True)]
            heads = [-math.inf] * 2 if reach.must_pump else [max([passed[0], *reach.surfaces]), passed[1]]
            if reach.pump:
                # A fixed surface has no row, but a pump in line below it needs one.
                inline = [*passed, self._fixed_above] * math.isfinite(reach.inline_cost)
                lifted = max([-math.inf, *reach.pump_surfaces, *inline]) + reach.pump.max_head * self.factor
                heads[1] = max(heads[1], lifted)
            for pumped, head in zip((False, True), heads):
                if reach.is_open(-math.inf, head):
                    # Whole bands are dropped, so that a follower's table always covers the one before it.
                    highest[reach, pumped] = head = min(head, reach.highest_static + 2 * _BAND_HEIGHT)
                    for child in reach.followers:
                        highest[child, pumped] = max(highest.get((child, pumped), -math.inf), head)
        return highest

    @cached_property
    def _fixed_above(self) -> float:
        return max((level for reach in self.model.reaches for level in reach.fixed_surfaces), default=-math.inf)

    def _grid(self, primary: bool, pumped: bool) -> StaticGrid:
        reaches = [reach for reach, flag in self.highest if (reach.primary, flag) == (primary, pumped)]
        step = self.resolution.static / (1 if pumped else 2)
        low = min(min(reach.end_elevation, reach.start_elevation) for reach in reaches)
        low = min([low, *(level for reach in reaches for level in (*reach.surfaces, *reach.pump_surfaces))])
        high = max(self.highest[reach, pumped] for reach in reaches)
        surfaces = {level for reach in reaches for level in reach.surfaces}
        if not pumped and 0 < len(surfaces) <= (high - low) / step + 1:
            return exact_grid(list(surfaces), self.favourable, math.inf if self.any_pipe else _BAND_HEIGHT)
        fine_to = max(reach.limits[0].end_head for reach in reaches) + _HEADROOM
        bands: list[Band] = []
        level, first = math.floor(low / step) * step, 0
        while level <= high + 2 * step:
            coarse = 1 if level < fine_to else 2 if level < fine_to + _BAND_HEIGHT else 4
            height = min(_BAND_HEIGHT, max(fine_to - level, _BAND_HEIGHT / 4)) if coarse == 1 else _BAND_HEIGHT
            edges = level + np.arange(max(round(height / (step * coarse)), 1) + 1) * step * coarse
            bands.append(Band(first, edges[:-1], edges[1:] if self.favourable else edges[:-1], coarse))
            level, first = edges[-1], first + len(edges) - 1
        return StaticGrid(np.concatenate([band.levels for band in bands]), tuple(bands), self.favourable)
