"""One raster's elevations in metres, of which only the blocks that are asked for are ever read."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from ..messages import InputError, Message
from ..monitor import Monitor
from .fill_values import USUAL_FILLS, bridged, find_fill, holding, impossible
from .raster import Raster, Storage

BLOCK = 256
MOST_BLOCKS = 96
# Cells read round a block that may hold a fill value, to see the ground beside it.
MARGIN = 48
FOOT = 0.3048
_UNITS = {
    "ft|foot|feet": FOOT,
    r"^(cm|centimet)": 0.01,
    r"^(dm|decimet)": 0.1,
    r"^(mm|millimet)": 0.001,
    r"^(km|kilomet)": 1000.0,
}


def _metres_per_unit(raster: Raster, crs: CRS, unit: str) -> float:
    if unit == "auto":
        upward = (axis.unit_name for axis in crs.axis_info if axis.direction == "up")
        unit = (raster.vertical_unit or next(upward, "")).strip().casefold()
    return next((metres for words, metres in _UNITS.items() if re.search(words, unit)), 1.0)


class Grid:
    """Bilinear elevations at coordinates in `crs`. `unit` is auto, metres or feet.

    With a `monitor`, undeclared fill values are bridged or made voids, and it is warned of those that are met.
    """

    def __init__(self, raster: Raster, crs: Any, unit: str, monitor: Monitor | None) -> None:
        if not raster.crs:
            raise InputError("Layer '{layer}' has no CRS. Assign the one that it was drawn in.", layer=raster.name)
        self.raster, self._monitor = raster, monitor
        try:
            self.crs, working = CRS(raster.crs), CRS(crs)
            self._transformer = None if self.crs == working else Transformer.from_crs(working, self.crs, always_xy=True)
        except ProjError:
            raise InputError(
                "The CRS of layer '{layer}' cannot be matched to the others. Give all layers a CRS on the earth.",
                layer=raster.name,
            ) from None
        self._scale = _metres_per_unit(raster, self.crs, unit)
        x, x_per_col, x_per_row, y, y_per_col, y_per_row = raster.geotransform
        self._corner = np.array([x, y])
        self._from_cells = np.array([[x_per_col, y_per_col], [x_per_row, y_per_row]])
        self._to_cells = np.linalg.inv(self._from_cells)
        # A DEM in degrees may run past 180°, or from 0° to 360°. Longitudes are taken within 180° of its middle.
        middle = self.coordinates(np.array([raster.shape[::-1]]) / 2)[0]
        self._west = middle[0] - 180 if self.crs.is_geographic else None
        self._block = lru_cache(MOST_BLOCKS)(self._read_block)
        self._told: set[bool] = set()
        storage: Storage = getattr(raster, "storage", Storage())
        self._suspects = {0.0, *((value * storage.scale + storage.offset) * self._scale for value in USUAL_FILLS)}
        if storage.doubt and unit == "auto" and monitor:
            if storage.grave:
                raise InputError("{doubt}", doubt=storage.doubt)
            monitor.warnings.append(storage.doubt)

    def coordinates(self, cells: np.ndarray) -> np.ndarray:
        """Of columns and rows counted from the raster's corner, in the raster's own CRS."""
        return self._corner + cells @ self._from_cells

    def cells(self, xy: np.ndarray) -> np.ndarray:
        """Column and row, counted from the raster's corner."""
        if self._transformer:
            xy = np.column_stack(self._transformer.transform(xy[:, 0], xy[:, 1]))
        with np.errstate(invalid="ignore"):
            if self._west is not None:
                xy = xy - np.floor((xy[:, :1] - self._west) / 360) * (360, 0)
            offsets = xy - self._corner
            return offsets[:, :1] * self._to_cells[0] + offsets[:, 1:] * self._to_cells[1]

    def inside(self, cells: np.ndarray) -> np.ndarray:
        """Which of these columns and rows are within the raster's edges."""
        return ((cells >= -1e-6) & (cells <= np.array(self.raster.shape[::-1]) + 1e-6)).all(axis=1)

    @property
    def cell_size(self) -> float:
        """The longer side of the middle cell, in metres."""
        if not self.crs.is_geographic:
            return float(np.hypot(*self._from_cells.T).max() * self.crs.axis_info[0].unit_conversion_factor)
        x, y = self.coordinates(np.array(self.raster.shape[::-1]) / 2 + np.array([[0, 0], [1, 0], [0, 1]])).T
        return float(np.nan_to_num(Geod(ellps="WGS84").inv(x[[0, 0]], y[[0, 0]], x[1:], y[1:])[2], nan=30.0).max())

    def place(self, cell: np.ndarray) -> Message:
        """A column and row as latitude and longitude, for a message."""
        to_degrees = Transformer.from_crs(self.crs, self.crs.geodetic_crs or self.crs, always_xy=True)
        x, y = to_degrees.transform(*self.coordinates(cell))
        return Message("latitude {y:.5f}, longitude {x:.5f}", x=x, y=y)

    def at(self, cells: np.ndarray) -> np.ndarray:
        """Elevations at these columns and rows; NaN off the raster and on no-data."""
        elevations = np.full(len(cells), np.nan)
        inside = np.flatnonzero(self.inside(cells))
        last = np.array(self.raster.shape[::-1]) - 1
        centred = np.clip(cells[inside] - 0.5, 0, last)
        blocks = (centred // BLOCK).astype(np.int64)
        keys = blocks[:, 1] * (last[0] // BLOCK + 1) + blocks[:, 0]
        order = np.argsort(keys, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            col, row = blocks[group[0]].tolist()
            (block, fills), within = self._block(row, col), centred[group] - (col * BLOCK, row * BLOCK)
            elevations[inside[group]] = found = _bilinear(block, within)
            if fills is not None and len(self._told) < 2:
                self._tell(fills[tuple(np.rint(within).astype(int).T[::-1])], found, cells[inside[group]])
        return elevations

    def _tell(self, fills: np.ndarray, found: np.ndarray, cells: np.ndarray) -> None:
        """Warns of the first fill that is met and bridged, and of the first that is a void."""
        for void in {True, False} - self._told:
            met = np.flatnonzero(~np.isnan(fills) & (np.isnan(found) == void))
            if len(met) and self._monitor:
                self._told.add(void)
                first = met[np.abs(fills[met] - np.median(fills[met])).argmin()]
                self._monitor.warn(
                    "The DEM '{layer}' has cells of {value:.6g} that are not ground, as at {place}. {result}",
                    layer=self.raster.name,
                    value=float(np.clip(fills[first] / self._scale, -1e9, 1e9)),
                    place=self.place(cells[first]),
                    result=Message("They are read as no data. Fill them, or add a tile that covers them.")
                    if void
                    else Message("The gap is narrow, so the ground is interpolated across it. Check it there."),
                )

    def _read(self, top: int, left: int, margin: int) -> np.ndarray:
        rows, cols = self.raster.shape
        bottom, right = min(top + BLOCK + 1 + margin, rows), min(left + BLOCK + 1 + margin, cols)
        cells = self.raster.read(max(top - margin, 0), bottom, max(left - margin, 0), right)
        with np.errstate(over="ignore"):
            return np.asarray(cells, dtype=float) * self._scale

    def _read_block(self, row: int, col: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Elevations, and any fill values. With one more row and column, so that each block interpolates alone."""
        top, left = row * BLOCK, col * BLOCK
        block, fills = self._read(top, left, 0), None
        suspects = [value for value in self._suspects if holding(block, value).any()] if self._monitor else []
        if self._monitor and (suspects or impossible(block).any()):
            around = self._read(top, left, MARGIN)
            fill = find_fill(around, suspects, self.cell_size)
            own = np.s_[min(top, MARGIN) :, min(left, MARGIN) :], np.s_[: block.shape[0], : block.shape[1]]
            if fill.any():
                fills = _padded(np.where(fill, around, np.nan)[own[0]][own[1]])
                block = bridged(around, fill)[own[0]][own[1]]
        return _padded(block), fills


def _padded(block: np.ndarray) -> np.ndarray:
    return np.pad(block, ((0, 1), (0, 1)), mode="edge")


def _bilinear(block: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Beside a void the cells that have data share its weight; in a void there is no elevation."""
    col, row = at.astype(int).T
    right, down = at[:, 0] - col, at[:, 1] - row
    corners = np.stack([block[row, col], block[row, col + 1], block[row + 1, col], block[row + 1, col + 1]])
    weights = np.stack([(1 - right) * (1 - down), right * (1 - down), (1 - right) * down, right * down])
    void = np.isnan(corners)
    if not void.any():
        return (corners * weights).sum(axis=0)
    own_void = void[weights.argmax(axis=0), np.arange(len(at))]
    weights[void] = corners[void] = 0
    return (corners * weights).sum(axis=0) / np.where(own_void, np.nan, weights.sum(axis=0))
