"""The grid DP for one zone: all that water from one free surface or pump can reach, under one static head."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from .model import Reach
from .sweep import Sweep
from .tables import StaticGrid, Table, exact_grid

# Where one static head is followed, the head to spare is cut into so many cells, up to so many columns.
_SPARE_CELLS, _MAX_COLUMNS = 16, 2000
# How many reaches a zone may grow by when it is designed again.
_BEYOND = 2


@dataclass(frozen=True)
class Resolution:
    """The cells of the grid in m: of static head under a pump, and of working head where the flow is greatest.

    Under gravity, static heads are half as far apart. A metre of head is worth less where the flow is small, so a
    cell doubles each time that the flow falls to a quarter, at most so many `doublings`.
    """

    static: float
    head: float
    doublings: int = 2
    # Where the heads span so little that a table would have fewer cells than this, they are made smaller.
    cells: int = 0

    def finer(self) -> Resolution:
        """Half the size both ways."""
        return replace(self, static=self.static / 2, head=self.head / 2)


class Zones:
    """Works out tables from a sweep's `outlets`, which hold the cost of all beyond a zone."""

    def __init__(self, sweep: Sweep, resolution: Resolution) -> None:
        self.sweep, self.resolution = sweep, resolution
        # Whether a zone ends where the outlets say that it should. A bound may not rely on that.
        self.stop_early = False
        # The zone as it was last designed, if it was. It then also ends soon after that.
        self.near: Collection[Reach] = ()
        # A power of two, so that a small edit leaves every cell as it was.
        self.demand = 2.0 ** math.ceil(math.log2(max(reach.demand for reach in sweep.model.first) or 1.0))

    def tables(self, first: Reach, pumped: bool, statics: list[float]) -> tuple[StaticGrid, dict[Reach, Table]]:
        """For water that enters a reach with one of these static heads: the table at the end of each on its way."""
        grid = exact_grid(statics, self.sweep.favourable)
        band, reached, waiting = grid.bands[0], set(), [(first, 0)]
        while waiting:
            reach, beyond = waiting.pop()
            if reach not in reached and reach.is_open(band.levels[0], band.levels[-1]):
                reached.add(reach)
                beyond = beyond + 1 if self.near and reach not in self.near else 0
                stop = self.sweep.outlets.stops.get((reach, pumped), math.inf)
                if not self.stop_early or (band.levels[0] < stop and beyond <= _BEYOND):
                    waiting += [(child, beyond) for child in reach.followers if not child.must_pump]
        ends: dict[Reach, Table] = {}
        starts: dict[Reach, Table] = {}
        for reach in sorted(reached, key=lambda reach: reach.index):
            below = {child: starts[child] for child in reach.followers if child in starts}
            step = self.step(reach) if pumped else self._gravity_step(reach, band.levels[-1])
            if end := self.sweep.arrive(reach, pumped, band, len(band.levels), step, below):
                ends[reach], starts[reach] = end, self.sweep.cross(reach, pumped, band, end)
            for child in below if not reach.hill and reach.primary else ():
                del starts[child]
        return grid, ends

    def step(self, reach: Reach) -> float:
        """The size of a reach's cells of working head."""
        quarters = math.log(self.demand / reach.demand, 4) if reach.demand else math.inf
        return self.resolution.head * 2 ** int(min(quarters + 1e-9, self.resolution.doublings))

    def _gravity_step(self, reach: Reach, level: float) -> float:
        spare = level - reach.limits[-1].min_heads.min()
        span = level - min(reach.start_elevation, reach.end_elevation)
        wanted = max(spare / _SPARE_CELLS, span / _MAX_COLUMNS, 1e-5) if spare > 0 else math.inf
        usual = self.step(reach) / 2
        return usual / 2 ** math.ceil(math.log2(usual / wanted)) if wanted < usual else usual
