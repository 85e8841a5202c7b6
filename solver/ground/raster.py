"""A DEM as the solver is given it: one raster, or several tiles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Union

from ..messages import Message

if TYPE_CHECKING:
    import numpy as np


class Raster(Protocol):
    """The first band of a DEM."""

    @property
    def name(self) -> str:
        """What to call the raster in a message."""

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


@dataclass(frozen=True)
class Storage:
    """What a raster that comes from a file may also tell, as its `storage`.

    `read` gives stored value × `scale` + `offset`. A `doubt` says why the values may not be elevations, and if it is
    `grave` they are refused. Both lapse when the user states the DEM's unit.
    """

    scale: float = 1.0
    offset: float = 0.0
    doubt: Message | None = None
    grave: bool = False


@dataclass(frozen=True)
class Tiles:
    """Rasters that make one DEM. They may overlap, and differ in CRS, cell size and unit."""

    rasters: tuple[Raster, ...]

    @property
    def name(self) -> str:
        """What to call the tiles in a message."""
        return " + ".join(raster.name for raster in self.rasters)

    @property
    def crs(self) -> str:
        """That of the first."""
        return self.rasters[0].crs


Dem = Union[Raster, Tiles]


def dem_of(rasters: list[Raster]) -> Dem:
    """The DEM that one or more rasters make."""
    return rasters[0] if len(rasters) == 1 else Tiles(tuple(rasters))
