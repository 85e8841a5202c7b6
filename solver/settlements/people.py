"""People shared among buildings, from a census or from a population raster."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..ground.grid import Grid
from ..monitor import Monitor

_ROWS_AT_ONCE = 256


def whole_shares(total: float, count: int) -> np.ndarray:
    """`total` people in `count` parts, as equal as whole people allow."""
    running = np.round(np.linspace(0, total, count + 1))
    running[-1] = total
    return np.diff(running)


def raster_people(
    grid: Grid, xy: np.ndarray, gathers: np.ndarray, reach: float, monitor: Monitor
) -> tuple[np.ndarray, float]:
    """The people of each home, and those in the area who are left over. Every home is on the raster.

    A cell's people are shared by the homes in it, or else go to the nearest that `gathers`, within `reach` metres.
    """
    rows, columns = grid.raster.shape
    cells = grid.cells(xy)
    middle = xy[len(xy) // 2] + np.array([[0, 0], [1, 0], [0, 1]])
    to_metres = np.linalg.inv(grid.cells(middle)[1:] - grid.cells(middle)[0])
    sides = np.hypot(*to_metres.T)
    left, top = np.maximum(np.floor(cells.min(axis=0) - reach / sides - 1e-6), 0).astype(int).tolist()
    right, bottom = np.minimum(np.floor(cells.max(axis=0) + reach / sides) + 1, (columns, rows)).astype(int).tolist()
    column, row = np.clip(cells.astype(int), 0, (columns - 1, rows - 1)).T
    _, cell, homes = np.unique(row * np.int64(columns) + column, return_inverse=True, return_counts=True)
    tree, people, unhoused = KDTree(cells[gathers] @ to_metres), np.zeros(len(xy)), 0.0
    for start in range(top, bottom, _ROWS_AT_ONCE):
        monitor.progress((start - top) / (bottom - top))
        strip = np.array(grid.raster.read(start, min(start + _ROWS_AT_ONCE, bottom), left, right), dtype=float)
        # A negative or huge value is a no-data mark that was not declared.
        strip[~((strip > 0) & (strip < 1e9))] = 0
        inside = np.flatnonzero((row >= start) & (row < start + len(strip)))
        at = (row[inside] - start, column[inside] - left)
        people[inside] += strip[at] / homes[cell[inside]]
        strip[at] = 0
        down, across = np.nonzero(strip)
        centres = np.column_stack([across + left + 0.5, down + start + 0.5])
        nearest = tree.query(centres @ to_metres, distance_upper_bound=reach)[1]
        shared = np.bincount(nearest, strip[down, across], gathers.sum() + 1)
        people[gathers] += shared[:-1]
        unhoused += shared[-1]
    return people, float(unhoused)
