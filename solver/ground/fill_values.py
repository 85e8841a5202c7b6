"""Cells that hold a fill value which the DEM does not declare: seams between merged tiles, collars and holes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

# In metres. No land lies outside these, so any such value is a fill.
LOWEST_LAND, HIGHEST_LAND = -500.0, 9000.0
# As stored in the file. These are fills only where the ground round them shows it.
USUAL_FILLS = (0, -1, -9, -99, -999, -9999, -32767, -32768, 255, 9999, 32767, 65535)
# In cells. A fill up to this wide is bridged, and a wider one is a void.
WIDEST_SEAM = 6
# In metres. No coast is a wall of this height all along.
HIGHEST_SEA_CLIFF = 300.0
# A patch of fewer cells may be a cove or a summit, unless its wall is this many times as high.
_FEW_CELLS, _HIGHER = 20, 3
_AROUND = np.ones((3, 3), dtype=bool)


def wall_height(cell: float) -> float:
    """The step in metres, between cells of this size in metres, that ground does not make all round a patch."""
    return min(max(cell / 3, 10.0), 50.0)


def impossible(elevations: np.ndarray) -> np.ndarray:
    """Which of these elevations, in metres, no land has."""
    return (elevations <= LOWEST_LAND) | (elevations >= HIGHEST_LAND)


def holding(elevations: np.ndarray, value: float) -> np.ndarray:
    """Which cells hold this value, to the precision of a 32-bit file."""
    return np.abs(elevations - value) <= 1e-7 * abs(value)


def find_fill(elevations: np.ndarray, suspects: Iterable[float], cell: float) -> np.ndarray:
    """Which cells are not ground: those that no land has, and patches of a suspect value with a wall all round.

    The sea has a low shore somewhere, or is open on one side, so it stays. All is in metres, with NaN for no data.
    """
    fill = impossible(elevations)
    ground = np.where(fill, np.nan, elevations)
    for value in suspects:
        same = holding(ground, value)
        if same.any():
            steps = np.where(same, np.nan, np.abs(ground - value))
            # Resampling may have spread a wall over three cells.
            further = ndimage.maximum_filter(np.nan_to_num(steps), 5)
            steps = np.where((further > max(HIGHEST_SEA_CLIFF, 6 * cell)) & ~np.isnan(steps), further, steps)
            # A seam is judged apart from the sea that it may run into.
            wide = _wide(same)
            for part in (wide, same & ~wide):
                fill |= _walled(part, steps, wall_height(cell), part is wide)
    return fill | _smeared(ground, fill, cell) if fill.any() else fill


def _wide(cells: np.ndarray) -> np.ndarray:
    cores = ndimage.minimum_filter(cells, WIDEST_SEAM + 1, mode="constant")
    return ndimage.maximum_filter(cores, WIDEST_SEAM + 1, mode="constant")


def _walled(cells: np.ndarray, steps: np.ndarray, wall: float, wide: bool) -> np.ndarray:
    """`steps` are from the patches' value to each other cell."""
    found = np.zeros_like(cells)
    patches, count = ndimage.label(cells, _AROUND)
    beside = np.where(np.isnan(steps), 0, ndimage.maximum_filter(patches, 3))
    sizes, rims = (np.bincount(labels.ravel(), minlength=count + 1) for labels in (patches, beside))
    walls = np.where(sizes < _FEW_CELLS, _HIGHER * wall, wall)
    high = np.bincount(beside[steps > walls[beside]], minlength=count + 1)
    # A seam may run from the hills down to low ground; any other patch must be walled all round.
    shares = np.where(wide | (sizes < 2 * _FEW_CELLS), 0.9, 0.5)
    walled = np.flatnonzero((high >= np.maximum(shares * rims, 1))[1:]) + 1
    between = _between(cells, ~np.isnan(steps)) if len(walled) else found
    for number in walled:
        patch = patches == number
        if between[patch].mean() > 0.9 or np.median(steps[beside == number]) > HIGHEST_SEA_CLIFF:
            found |= patch
    return found


def _ends(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the nearest known column to its left (or -1) and to its right (or the width)."""
    columns = np.arange(known.shape[1])
    left = np.maximum.accumulate(np.where(known, columns, -1), axis=1)
    return left, np.minimum.accumulate(np.where(known, columns, len(columns))[:, ::-1], axis=1)[:, ::-1]


def _between(cells: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """Which of the cells have ground at both ends of their run, along a row or a column."""

    def along_rows(cells: np.ndarray, ground: np.ndarray) -> np.ndarray:
        padded, rows = np.pad(ground, ((0, 0), (0, 1))), np.arange(len(cells))[:, None]
        left, right = _ends(~cells)
        return padded[rows, left] & padded[rows, right]

    return along_rows(cells, ground) | along_rows(cells.T, ground.T).T


def _smeared(ground: np.ndarray, fill: np.ndarray, cell: float) -> np.ndarray:
    """Resampling mixes a fill into the cells beside it, which then lie far below the ground beyond."""
    smeared = np.zeros_like(fill)
    for width, step in ((1, max(1.5 * cell, 20.0)), (3, max(4 * cell, 100.0))):
        rim = ndimage.maximum_filter(fill, 2 * width + 1) & ~fill
        beyond = ndimage.maximum_filter(np.where(fill | rim | np.isnan(ground), -np.inf, ground), 2 * width + 1)
        low = rim & ~smeared & (beyond - ground > step)
        # Cubic resampling also overshoots, in the cells next to those.
        smeared |= rim & ndimage.maximum_filter(low, width)
    return smeared


def bridged(elevations: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The elevations with narrow gaps interpolated straight across, the shorter way, and other gaps NaN."""
    result = np.where(gaps, np.nan, elevations)
    narrow = gaps & ~_wide(gaps)
    # The second pass is for the cells where two seams cross.
    for _ in range(2 if narrow.any() else 0):
        (across, width), (down, height) = _along_rows(result), _along_rows(result.T)
        todo = narrow & np.isnan(result) & (np.minimum(width, height.T) <= 2 * WIDEST_SEAM)
        result[todo] = np.where(width <= height.T, across, down.T)[todo]
    return result


def _along_rows(elevations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell interpolated between the known ones beside it, and how many cells apart those are."""
    left, right = _ends(~np.isnan(elevations))
    padded = np.pad(elevations, ((0, 0), (0, 1)), constant_values=np.nan)
    rows = np.arange(len(elevations))[:, None]
    share = (np.arange(elevations.shape[1]) - left) / np.maximum(right - left, 1)
    values = padded[rows, left] * (1 - share) + padded[rows, right] * share
    return values, np.where(np.isnan(values), np.inf, right - left)
