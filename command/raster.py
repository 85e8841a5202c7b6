"""A DEM file, read in windows by rasterio."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ..solver.layout.terrain import Raster
from ..solver.messages import InputError, StandpostError

# GDAL would keep a twentieth of the machine's memory in blocks, though the terrain keeps what it needs itself.
BLOCK_CACHE = 16 * 2**20


def _unreadable(path: Path) -> StandpostError:
    return InputError("'{path}' cannot be read as a DEM. Give a whole raster file, such as a GeoTIFF.", path=path)


class _FileRaster:
    def __init__(self, path: Path, dataset: rasterio.DatasetReader) -> None:
        self._path, self._dataset = path, dataset
        self.name = path.name
        self.crs = dataset.crs.to_wkt() if dataset.crs else ""
        self.geotransform = tuple(dataset.get_transform())
        self.shape = (dataset.height, dataset.width)
        self.vertical_unit = dataset.units[0] or ""

    def read(self, row0: int, row1: int, col0: int, col1: int) -> np.ndarray:
        try:
            with rasterio.Env(GDAL_CACHEMAX=BLOCK_CACHE):
                cells = self._dataset.read(1, window=((row0, row1), (col0, col1)), masked=True)
        except RasterioError:
            raise _unreadable(self._path) from None
        return cells.astype(float).filled(np.nan) * self._dataset.scales[0] + self._dataset.offsets[0]


def open_raster(path: Path | str) -> Raster:
    path = Path(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = rasterio.open(path)
            if dataset.count and not dataset.transform.is_degenerate:
                return _FileRaster(path, dataset)
    except RasterioError:
        pass
    raise _unreadable(path)
