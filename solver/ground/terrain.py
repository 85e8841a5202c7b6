"""The ground at points and along lines, from a DEM."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..lines import spread
from ..messages import InputError, listed
from ..monitor import Monitor
from .fill_values import wall_height
from .grid import Grid
from .mosaic import Mosaic
from .raster import Dem, Raster, Tiles

LONGEST_STEP = 10.0
SPOT_REACH = 200.0


class Terrain:
    """Bilinear ground elevations in metres, at coordinates in the metric `crs`. `unit` is auto, metres or feet.

    The `monitor` is warned of faults in the DEM, as they are met.
    """

    def __init__(self, dem: Dem, crs: Any, unit: str = "auto", monitor: Monitor | None = None) -> None:
        self._monitor = monitor or Monitor()
        if isinstance(dem, Tiles):
            self._grid = Grid(Mosaic(dem, unit, self._monitor), crs, "metres", None)
        else:
            self._grid = Grid(dem, crs, unit, self._monitor)
        self.raster: Raster = self._grid.raster
        self._cells = self._grid.cells
        self._spots = np.empty((0, 3))

    def with_spot_levels(self, xy: Any, elevations: Any) -> Terrain:
        """A terrain in which surveyed points that the DEM lacks lend their elevation to the void just round them."""
        spots = np.column_stack([np.asarray(xy, dtype=float).reshape(-1, 2), elevations])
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
        """Elevations in m at an (n, 2) array of points; NaN off the DEM and on no-data."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        elevations = self._grid.at(self._cells(points))
        void = np.flatnonzero(np.isnan(elevations))
        if len(void) and len(self._spots):
            distance, spot = KDTree(self._spots[:, :2]).query(points[void])
            elevations[void] = np.where(distance <= SPOT_REACH, self._spots[spot, 2], np.nan)
        return elevations

    def covers(self, xy: np.ndarray) -> np.ndarray:
        """Which of the points are within the DEM's edges."""
        return self._grid.inside(self._cells(xy))

    def elevations(self, xy: Any, names: Sequence[object] | None = None) -> np.ndarray:
        """As `sample`, but a point with no elevation is an error that calls it by its name."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        elevations = self.sample(points)
        missing = np.flatnonzero(np.isnan(elevations))
        if not len(missing):
            return elevations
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

    def raw_profile(self, line: Any) -> tuple[np.ndarray, np.ndarray]:
        """Chainage and elevation in m at every vertex and crease of the surface, and closely between; NaN in a void."""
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
        """As `raw_profile`, with voids bridged. Networks are checked for voids when they are read or routed."""
        chainage, elevations = self.raw_profile(line)
        known = ~np.isnan(elevations)
        if not known.any():
            raise InputError("The DEM '{layer}' has no data under a pipe. Fill its voids.", layer=self.raster.name)
        return chainage, elevations if known.all() else np.interp(chainage, chainage[known], elevations[known])

    def warn_of_zeros(self, lines: Iterable[Any]) -> None:
        """Warns where pipes lie on zeros that may be the sea or a fill: all the way, or at the foot of a wall."""
        walls, only_zeros = [], []
        for line in lines:
            chainage, elevations = self.raw_profile(line)
            only_zeros.append(not elevations.any())
            if elevations.all():
                continue
            zeros, cell = chainage[elevations == 0], self.cell_size(line.coords[0])
            around = np.abs(
                np.interp(zeros + cell * np.array([[-1], [1], [-3], [3]]), chainage, np.nan_to_num(elevations))
            )
            # Resampling may have spread the drop over three cells.
            beside = np.where(around[2:] > 3 * cell, around[2:], around[:2]).max(axis=0)
            if beside.max() > 2 * wall_height(cell):
                walls.append((float(beside.max()), line.interpolate(zeros[beside.argmax()]).coords[0]))
        if walls:
            height, point = max(walls)
            self._monitor.warn(
                "The DEM '{layer}' drops {height:.0f} m to exactly 0 under a pipe, at {place}. If that is no sea "
                "cliff, set 0 as the DEM's no-data value.",
                layer=self.raster.name,
                height=height,
                place=self._grid.place(self._cells(np.array([point]))[0]),
            )
        elif only_zeros and all(only_zeros):
            self._monitor.warn(
                "The DEM '{layer}' is exactly 0 under every pipe. Check that it has data there.", layer=self.raster.name
            )


def _points_at(along: np.ndarray, chainage: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(along, chainage, axis) for axis in vertices.T])
