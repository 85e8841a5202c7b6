"""Ground levels from a DEM, of which only the tiles under the scheme are ever read."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from scipy.spatial import KDTree

from ..messages import InputError, listed
from .lines import spread

LONGEST_STEP = 10.0
TILE = 256
MOST_TILES = 96
FOOT = 0.3048
SPOT_REACH = 200.0
# No land lies outside these levels: such values are no-data marks that the DEM failed to declare.
LOWEST_LAND, HIGHEST_LAND = -500.0, 9000.0


class Raster(Protocol):
    """The first band of a DEM."""

    @property
    def name(self) -> str: ...

    @property
    def crs(self) -> str:
        """WKT, or "" if there is none."""

    @property
    def geotransform(self) -> tuple[float, ...]:
        """In GDAL's order: x of the corner, x per column, x per row, y of the corner, y per column, y per row."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    @property
    def vertical_unit(self) -> str:
        """As the band declares it, such as "m" or "ft"; else ""."""

    def read(self, row0: int, row1: int, col0: int, col1: int) -> np.ndarray:
        """The cells [row0:row1, col0:col1], all inside the raster, with scale and offset applied; NaN for no data."""


def _metres_per_unit(raster: Raster, crs: CRS, unit: str) -> float:
    if unit == "auto":
        upward = (axis.unit_name for axis in crs.axis_info if axis.direction == "up")
        unit = (raster.vertical_unit or next(upward, "")).casefold()
    return FOOT if any(word in unit for word in ("ft", "foot", "feet")) else 1.0


class Terrain:
    """Bilinear ground levels in metres, at coordinates in the metric `crs`. `unit` is auto, metres or feet."""

    def __init__(self, raster: Raster, crs: Any, unit: str = "auto") -> None:
        if not raster.crs:
            raise InputError("Layer '{layer}' has no CRS. Assign the one that it was drawn in.", layer=raster.name)
        self.raster = raster
        try:
            own, working = CRS(raster.crs), CRS(crs)
            self._transformer = None if own == working else Transformer.from_crs(working, own, always_xy=True)
        except ProjError:
            raise InputError(
                "The CRS of layer '{layer}' cannot be matched to the others. Give all layers a CRS on the earth.",
                layer=raster.name,
            ) from None
        self._scale = _metres_per_unit(raster, own, unit)
        x, x_per_col, x_per_row, y, y_per_col, y_per_row = raster.geotransform
        self._corner = np.array([x, y])
        self._to_cells = np.linalg.inv([[x_per_col, y_per_col], [x_per_row, y_per_row]])
        # A DEM in degrees may run past 180°, or from 0° to 360°.
        self._west = min(x, x + x_per_col * raster.shape[1]) if own.is_geographic else None
        self._tile = lru_cache(MOST_TILES)(self._read_tile)
        self._spots = np.empty((0, 3))

    def with_spot_levels(self, xy: Any, levels: Any) -> Terrain:
        """A terrain in which surveyed points that the DEM lacks lend their level to the void just round them."""
        spots = np.column_stack([np.asarray(xy, dtype=float).reshape(-1, 2), levels])
        patched = copy.copy(self)
        patched._spots = spots[~np.isnan(spots[:, 2]) & np.isnan(self.sample(spots[:, :2]))]
        return patched

    def cell_size(self, near: Any) -> float:
        """The shorter side of a cell, in metres, at a point."""
        cells = self._cells(np.asarray(near, dtype=float) + np.array([[0, 0], [1, 0], [0, 1]]))
        if not np.isfinite(cells).all():
            return 30.0
        return float(1 / np.hypot(*(cells[1:] - cells[0])).max())

    def sample(self, xy: Any) -> np.ndarray:
        """Levels at an (n, 2) array of points; NaN off the DEM and on no-data."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        cells = self._cells(points)
        levels = np.full(len(cells), np.nan)
        inside = np.flatnonzero(self._inside(cells))
        last = np.array(self.raster.shape[::-1]) - 1
        centred = np.clip(cells[inside] - 0.5, 0, last)
        tiles = (centred // TILE).astype(np.int64)
        keys = tiles[:, 1] * (last[0] // TILE + 1) + tiles[:, 0]
        order = np.argsort(keys, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            col, row = tiles[group[0]].tolist()
            levels[inside[group]] = _bilinear(self._tile(row, col), centred[group] - (col * TILE, row * TILE))
        void = np.flatnonzero(np.isnan(levels))
        if len(void) and len(self._spots):
            distance, spot = KDTree(self._spots[:, :2]).query(points[void])
            levels[void] = np.where(distance <= SPOT_REACH, self._spots[spot, 2], np.nan)
        return levels

    def covers(self, xy: np.ndarray) -> np.ndarray:
        """Which of the points are within the DEM's edges."""
        return self._inside(self._cells(xy))

    def elevations(self, xy: Any, names: Sequence[object] | None = None) -> np.ndarray:
        """As `sample`, but a point with no level is an error that calls it by its name."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        levels = self.sample(points)
        missing = np.flatnonzero(np.isnan(levels))
        if not len(missing):
            return levels
        off = missing[~self.covers(points[missing])]
        called = [str(index + 1 if names is None else names[index]) for index in (off if len(off) else missing)]
        if len(off):
            raise InputError(
                "These points lie off the DEM '{layer}': {names}. Use a DEM that covers them, and check each CRS.",
                layer=self.raster.name,
                names=listed(called),
            ).at(nodes=called)
        raise InputError(
            "The DEM '{layer}' has no data at: {names}. Fill its voids, move the points or give their elevation.",
            layer=self.raster.name,
            names=listed(called),
        ).at(nodes=called)

    def survey(self, line: Any) -> tuple[np.ndarray, np.ndarray]:
        """Chainage and level at every vertex, at every crease of the surface, and closely between; NaN in a void."""
        vertices = shapely.get_coordinates(line)
        steps = np.hypot(*np.diff(vertices, axis=0).T)
        chainage = np.append(0.0, np.cumsum(steps))
        piece, share = spread(np.ceil(steps / min(self.cell_size(vertices[0]) / 4, LONGEST_STEP)).astype(int))
        along = np.append(chainage[piece] + share * steps[piece], chainage[-1])
        along = np.sort(np.append(along, self._creases(along, _points_at(along, chainage, vertices))))
        return along, self.sample(_points_at(along, chainage, vertices))

    def _creases(self, along: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Where a line crosses a row or column of cell centres. The surface bends there, so crests lie on them."""
        cells = self._cells(points) - 0.5
        step, axis = np.nonzero((np.diff(np.floor(cells), axis=0) != 0) & np.isfinite(np.diff(cells, axis=0)))
        before, after = cells[step, axis], cells[step + 1, axis]
        runs, lengths = (np.floor(np.maximum(before, after)) - before) / (after - before), np.diff(along)[step]
        apart = np.minimum(runs, 1 - runs) * lengths > 0.01
        return np.unique((along[step] + runs * lengths)[apart].round(3))

    def profile(self, line: Any) -> tuple[np.ndarray, np.ndarray]:
        """As `survey`, with voids bridged. Networks are checked for voids when they are read or routed."""
        chainage, levels = self.survey(line)
        known = ~np.isnan(levels)
        if not known.any():
            raise InputError("The DEM '{layer}' has no data under a pipe. Fill its voids.", layer=self.raster.name)
        return chainage, levels if known.all() else np.interp(chainage, chainage[known], levels[known])

    def _cells(self, xy: np.ndarray) -> np.ndarray:
        """Column and row, counted from the raster's corner."""
        if self._transformer:
            xy = np.column_stack(self._transformer.transform(xy[:, 0], xy[:, 1]))
        with np.errstate(invalid="ignore"):
            if self._west is not None:
                xy = xy - np.floor((xy[:, :1] - self._west) / 360) * (360, 0)
            offsets = xy - self._corner
            return offsets[:, :1] * self._to_cells[0] + offsets[:, 1:] * self._to_cells[1]

    def _inside(self, cells: np.ndarray) -> np.ndarray:
        return ((cells >= -1e-6) & (cells <= np.array(self.raster.shape[::-1]) + 1e-6)).all(axis=1)

    def _read_tile(self, row: int, col: int) -> np.ndarray:
        """With one more row and column, so that each tile interpolates alone."""
        rows, cols = self.raster.shape
        top, left = row * TILE, col * TILE
        cells = self.raster.read(top, min(top + TILE + 1, rows), left, min(left + TILE + 1, cols))
        levels = np.asarray(cells, dtype=float) * self._scale
        levels[~((levels > LOWEST_LAND) & (levels < HIGHEST_LAND))] = np.nan
        return np.pad(levels, ((0, 1), (0, 1)), mode="edge")


def _points_at(along: np.ndarray, chainage: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(along, chainage, axis) for axis in vertices.T])


def _bilinear(tile: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Beside a void the cells that have data share its weight; in a void there is no level."""
    col, row = at.astype(int).T
    right, down = at[:, 0] - col, at[:, 1] - row
    corners = np.stack([tile[row, col], tile[row, col + 1], tile[row + 1, col], tile[row + 1, col + 1]])
    weights = np.stack([(1 - right) * (1 - down), right * (1 - down), (1 - right) * down, right * down])
    void = np.isnan(corners)
    if not void.any():
        return (corners * weights).sum(axis=0)
    own_void = void[weights.argmax(axis=0), np.arange(len(at))]
    weights[void] = corners[void] = 0
    return (corners * weights).sum(axis=0) / np.where(own_void, np.nan, weights.sum(axis=0))
