"""The arrays of the grid DP: the minimum cost of all below a point, by pipe, static head and working head.

Each pipe's columns lie a fraction of a cell off the grid, its `phase`, so that friction moves them exactly. Heads are
rounded only where the pipe changes or branches. Rounded against the design, a cell holds a cost that its head can
achieve. Rounded in its favour, a cell holds a lower bound for all heads from the cell before it up to its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .model import ROUNDING, Pipes


class Band(NamedTuple):
    """The rows from `first` on of a `StaticGrid`. `tops` are the highest heads in each; `coarse` scales its cells."""

    first: int
    levels: np.ndarray
    tops: np.ndarray
    coarse: int


@dataclass(frozen=True)
class StaticGrid:
    """The static heads that have a row, in bands. A low band needs few columns, and a high one few classes of pipe."""

    levels: np.ndarray
    bands: tuple[Band, ...]
    favourable: bool

    @cached_property
    def tops(self) -> np.ndarray:
        """The highest head in each row."""
        return np.concatenate([band.tops for band in self.bands])

    def rows(self, statics: Any) -> Any:
        """The row of each static head: the next one down for a bound, and else the next one up."""
        if self.favourable:
            return np.maximum(self.levels.searchsorted(statics + ROUNDING, "right") - 1, 0)
        return self.levels.searchsorted(statics - ROUNDING)


def exact_grid(levels: list[float], favourable: bool, band_height: float = math.inf) -> StaticGrid:
    """For water that can have only these static heads."""
    values = np.unique(levels)
    starts = [0, *(np.flatnonzero(np.diff((values - values[0]) // band_height)) + 1).tolist(), len(values)]
    bands = (Band(a, values[a:b], values[a:b], 1) for a, b in zip(starts, starts[1:]))
    return StaticGrid(values, tuple(bands), favourable)


class Frame(NamedTuple):
    """The extent of a table: `rows` of its band, and `width` columns of `step` metres, from column `first`."""

    rows: int
    first: int
    width: int
    step: float

    @classmethod
    def between(cls, rows: int, low: float, high: float, step: float, spare: int) -> Frame:
        """For heads from `low` to `high`, with `spare` columns below."""
        first = math.floor(low / step) - spare
        return cls(rows, first, max(math.ceil(high / step) + 2 - first, 1), step)

    @property
    def columns(self) -> np.ndarray:
        """Each column's head in steps, before a pipe's phase is added."""
        return np.arange(self.first, self.first + self.width)


class Layout(NamedTuple):
    """The pipes of a table, as `slots` for each of the `ranks`, so that minima by size are one step.

    `pipes` are positions in the reach's `Pipes`, and −1 for an empty slot. `places` give, for each row of the
    catalogue, where it is in the table, or −1.
    """

    ranks: np.ndarray
    slots: int
    pipes: np.ndarray
    sizes: np.ndarray
    places: np.ndarray


# Stands in `Layout.sizes` for an empty slot. −1 is an existing pipe with no parallel one.
_EMPTY = -2


def layout_of(pipes: Pipes, kept: np.ndarray, catalogue: int) -> Layout | None:
    """Of the pipes that are `kept`; None if none is. `catalogue` is the number of its rows."""
    return _layout(pipes.sizes.tobytes(), pipes.ranks.tobytes(), kept.tobytes(), catalogue)


@lru_cache(4096)
def _layout(size_bytes: bytes, rank_bytes: bytes, kept_bytes: bytes, catalogue: int) -> Layout | None:
    all_sizes, kept = np.frombuffer(size_bytes, dtype=int), np.flatnonzero(np.frombuffer(kept_bytes, dtype=bool))
    if not len(kept):
        return None
    ranks, rank_of, counts = np.unique(np.frombuffer(rank_bytes)[kept], return_inverse=True, return_counts=True)
    grid = np.full((len(ranks), counts.max()), -1)
    for rank, count in enumerate(counts):
        grid[rank, :count] = kept[rank_of == rank]
    pipes = grid.ravel()
    sizes, places = np.where(pipes < 0, _EMPTY, all_sizes[pipes]), np.full(catalogue + 2, -1)
    places[sizes] = np.arange(len(sizes))
    places[_EMPTY] = -1
    return Layout(ranks, grid.shape[1], pipes, sizes, places)


class Table(NamedTuple):
    """`values` run by pipe, row and column. A cell's head is (column + the pipe's phase) × step."""

    frame: Frame
    layout: Layout
    phases: np.ndarray
    values: np.ndarray
    # Where each reach has a band of its own: the grid's row at which this one begins.
    first_row: int = 0

    def at(self, rows: np.ndarray, heads: np.ndarray, favourable: bool) -> np.ndarray:
        """The values at exact `heads`, which run by pipe and by the entries of `rows`."""
        cells = heads / self.frame.step - self.phases[:, None]
        cells = (np.ceil(cells - ROUNDING) if favourable else np.floor(cells + ROUNDING)).astype(int) - self.frame.first
        found = self.values[
            np.arange(len(cells))[:, None], rows, np.minimum(np.maximum(cells, 0), self.frame.width - 1)
        ]
        return np.where(cells < 0, np.inf, found)


def regrid(values: np.ndarray, old: Frame, new: Frame, favourable: bool, monotone: bool) -> np.ndarray:
    """The columns of `new`, whatever the phases on either side. Unless `monotone`, more head can cost more."""
    shift = new.first - old.first
    if old.step == new.step and shift > 0 and shift + new.width <= old.width:
        if not favourable:
            return values[..., shift - 1 : shift - 1 + new.width]
        found = np.empty((*values.shape[:-1], new.width), values.dtype)
        found[..., :-1] = values[..., shift + 1 : shift + new.width]
        found[..., -1] = values[..., min(shift + new.width, old.width - 1)]
        for lower in () if monotone else (shift, shift - 1):
            np.minimum(found, values[..., lower : lower + new.width], out=found)
        return found
    ratio, columns = new.step / old.step, new.columns

    def take(cells: np.ndarray) -> np.ndarray:
        return values.take(cells.astype(int) - old.first, axis=-1, mode="clip")

    if not favourable:
        return take(np.floor(columns * ratio) - 1)
    lowest, highest = np.floor((columns - 1) * ratio), np.ceil((columns + 1) * ratio)
    found = take(highest)
    for lower in () if monotone else range(1, int((highest - lowest).max()) + 1):
        np.minimum(found, take(np.maximum(highest - lower, lowest)), out=found)
    return found
