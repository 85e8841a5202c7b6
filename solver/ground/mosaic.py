"""Several tiles as one raster, so that the ground runs on across their edges with no seam."""

from __future__ import annotations

import math

import numpy as np
from pyproj import Transformer

from ..monitor import Monitor
from .fill_values import WIDEST_SEAM, bridged
from .grid import Grid
from .raster import Tiles

# A small, fine tile must not make a whole district slow to read.
FINEST_SHARE = 1 / 8
# In metres. Tiles that differ by more, over most of an overlap, are on different datums or in different units.
SAME_GROUND = 5.0
_MARGIN = 2 * WIDEST_SEAM


class Mosaic:
    """A `Raster` in metres, on the grid of the finest tile. Where tiles overlap, the finer wins, then the first."""

    vertical_unit = "m"

    def __init__(self, tiles: Tiles, unit: str, monitor: Monitor) -> None:
        self.name, self._monitor = tiles.name, monitor
        own = [Grid(raster, raster.crs, unit, None) for raster in tiles.rasters]
        # Cells of tiles in degrees differ a little with latitude, which must not decide their order.
        own = sorted(own, key=lambda grid: round(20 * math.log(grid.cell_size / own[0].cell_size)))
        self._finest = finest = own[0]
        self.crs = finest.raster.crs
        self._grids = [Grid(grid.raster, finest.crs, unit, monitor) for grid in own]
        self._step = step = max(int(FINEST_SHARE * own[-1].cell_size / finest.cell_size), 1)
        self._boxes = [self._box(grid) for grid in own]
        self._first = np.floor(np.min([low for low, _ in self._boxes], axis=0) + 1e-3)
        cols, rows = np.ceil((np.max([high for _, high in self._boxes], axis=0) - self._first) / step - 1e-3)
        self.shape = (int(rows), int(cols))
        (x, y), given = finest.coordinates(self._first), finest.raster.geotransform
        self.geotransform = (x, given[1] * step, given[2] * step, y, given[4] * step, given[5] * step)
        self._told: set[int] = set()

    def _box(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """A tile's bounds, in columns and rows of the finest."""
        shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
        xy = grid.coordinates(shares * grid.raster.shape[::-1])
        if grid.crs != self._finest.crs:
            xy = np.column_stack(Transformer.from_crs(grid.crs, self._finest.crs, always_xy=True).transform(*xy.T))
        cells = self._finest.cells(xy)
        cells = cells[np.isfinite(cells).all(axis=1)]
        return (cells.min(axis=0), cells.max(axis=0)) if len(cells) else (np.zeros(2), np.zeros(2))

    def read(self, row0: int, row1: int, col0: int, col1: int) -> np.ndarray:
        """The cells [row0:row1, col0:col1]; NaN where no tile has data."""
        cols, rows = np.meshgrid(np.arange(col0 - _MARGIN, col1 + _MARGIN), np.arange(row0 - _MARGIN, row1 + _MARGIN))
        middles = self._first + (np.column_stack([cols.ravel(), rows.ravel()]) + 0.5) * self._step
        xy = self._finest.coordinates(middles)
        elevations, covered = np.full(len(xy), np.nan), np.zeros(len(xy), dtype=bool)
        for number, (grid, (low, high)) in enumerate(zip(self._grids, self._boxes)):
            slack = 0.01 * (high - low)
            if (middles[-1] >= low - slack).all() and (middles[0] <= high + slack).all():
                cells = grid.cells(xy)
                found = _to_the_edge(grid, cells)
                self._compare(number, elevations, found, cells)
                # Where one tile has 0 and another has ground, the 0 is a collar.
                elevations = np.where(np.isnan(elevations) | ((elevations == 0) & ~np.isnan(found)), found, elevations)
                covered |= grid.inside(cells)
        # Tiles in different CRSs, or cut by hand, leave slivers between them.
        joined = bridged(elevations.reshape(cols.shape), ~covered.reshape(cols.shape))
        return joined[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    def _compare(self, number: int, before: np.ndarray, found: np.ndarray, cells: np.ndarray) -> None:
        both = np.flatnonzero((np.abs(before) > 0) & (np.abs(found) > 0))
        apart = abs(float(np.median(found[both] - before[both]))) if len(both) else 0.0
        if apart > SAME_GROUND and number not in self._told:
            self._told.add(number)
            self._monitor.warn(
                "The DEM tile '{layer}' differs by {metres:.0f} m from another where they overlap, as at {place}. "
                "That makes a false step in the ground. Check their units and datums.",
                layer=self._grids[number].raster.name,
                metres=apart,
                place=self._grids[number].place(cells[both[len(both) // 2]]),
            )


def _to_the_edge(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """Elevations that keep their slope in the outer half cell, where a tile alone would be level."""
    # Rounded, so that tiles on one grid give their very cells.
    cells = cells.round(6)
    found = grid.at(cells)
    middles = np.clip(cells, 0.5, np.array(grid.raster.shape[::-1]) - 0.5)
    rim = np.flatnonzero((middles != cells).any(axis=1) & ~np.isnan(found))
    found[rim] += np.nan_to_num(found[rim] - grid.at(2 * middles[rim] - cells[rim]))
    return found
