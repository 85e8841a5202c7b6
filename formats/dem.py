"""What makes a raster file a DEM. The command and the plugin only open the file, so both read the same elevations."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..solver.ground.raster import Storage
from ..solver.messages import InputError, Message

if TYPE_CHECKING:
    import numpy as np

# First row, row after the last, first column, column after the last.
Window = tuple[int, int, int, int]
# GDAL's number for a band, or this for the first band's mask.
MASK = 0
_COLOURS = {"red", "green", "blue", "cyan", "magenta", "yellow", "hue", "y", "ycbcr_y"}
_SHADING = re.compile("shade|shading|ombr|sombr", re.IGNORECASE)
# A hillshade gives 180 to level ground, under the usual sun at 45°.
_LEVEL_SHADES = (140, 200)


@dataclass(frozen=True)
class Band:
    """As GDAL tells it. `dtype` is numpy's name, and `colour` the colour interpretation in lower case."""

    dtype: str
    colour: str = "gray"
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""


@dataclass
class DemFile:
    """A `Raster`. `stored` reads a window of a band, or of the `MASK`. `blanks` are ranges of values to leave out."""

    name: str
    crs: str
    geotransform: tuple[float, ...]
    shape: tuple[int, int]
    bands: Sequence[Band]
    stored: Callable[[int, Window], np.ndarray]
    blanks: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        first, values = self.bands[0], [band for band in self.bands if band.colour != "alpha"]
        # GRASS gives its DEMs a palette, but they have more than 8 bits.
        picture = first.dtype == "uint8" and (first.colour == "palette" or len(values) >= 3)
        if picture or (len(values) >= 3 and first.colour in _COLOURS and not first.dtype.startswith("float")):
            raise InputError(
                "'{layer}' is a colour image, not a DEM. Give a raster with one band of elevations, such as an SRTM "
                "or Copernicus GeoTIFF.",
                layer=self.name,
            )
        self.vertical_unit, self._values = first.unit, len(values)

    @cached_property
    def storage(self) -> Storage:
        """The first band's scale and offset, and any doubt that it holds elevations."""
        first = self.bands[0]
        if first.dtype == "uint8" and (first.scale, first.offset, first.unit) == (1, 0, ""):
            doubt = Message(
                "'{layer}' holds only whole numbers from 0 to 255, as a hillshade or a grey picture does. Give a DEM. "
                "If these are elevations, set the unit of the DEM's heights (dem_unit) to metres or feet.",
                layer=self.name,
            )
            return Storage(doubt=doubt, grave=self._is_shading())
        several = Message(
            "The DEM '{layer}' has {count} bands. The first is read as elevations: check that it holds them.",
            layer=self.name,
            count=self._values,
        )
        return Storage(first.scale, first.offset, several if self._values > 1 else None)

    def _is_shading(self) -> bool:
        import numpy as np

        if _SHADING.search(self.name):
            return True
        (rows, cols), half = self.shape, 256
        top, left = max(rows // 2 - half, 0), max(cols // 2 - half, 0)
        cells = self.read(top, min(top + 2 * half, rows), left, min(left + 2 * half, cols))
        cells = cells[cells > 0]
        return self.bands[0].nodata == 0 and len(cells) > 0 and _LEVEL_SHADES[0] < np.median(cells) < _LEVEL_SHADES[1]

    def read(self, row0: int, row1: int, col0: int, col1: int) -> np.ndarray:
        """The cells with scale and offset applied; NaN for no data, under a mask, or where transparent."""
        import numpy as np

        first, window = self.bands[0], (row0, row1, col0, col1)
        stored = self.stored(1, window).astype(float)
        void = self.stored(MASK, window) == 0
        # GDAL's mask is only one of a mask band, the no-data value and an alpha band of 8 or 16 bits.
        if first.nodata is not None:
            void |= np.isclose(stored, first.nodata, rtol=1e-7, atol=0)
        for number, band in enumerate(self.bands[1:], 2):
            if band.colour == "alpha":
                void |= ~(self.stored(number, window) > 0)
        cells = stored * first.scale + first.offset
        for low, high in self.blanks:
            void |= (cells >= low) & (cells <= high)
        return np.where(void, np.nan, cells)
