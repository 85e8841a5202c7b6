"""A DEM file, opened by rasterio."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ..formats.dem import MASK, Band, DemFile, Window
from ..solver.ground.raster import Raster
from ..solver.messages import InputError, StandpostError

# GDAL would keep a twentieth of the machine's memory in blocks, though the terrain keeps what it needs itself.
BLOCK_CACHE = 16 * 2**20


def _unreadable(path: Path) -> StandpostError:
    return InputError("'{path}' cannot be read as a DEM. Give a whole raster file, such as a GeoTIFF.", path=path)


def _dem_file(path: Path, dataset: rasterio.DatasetReader) -> DemFile:
    def stored(band: int, window: Window) -> np.ndarray:
        try:
            with rasterio.Env(GDAL_CACHEMAX=BLOCK_CACHE), warnings.catch_warnings():
                # rasterio remarks that a no-data value hides an alpha band, which is read as well.
                warnings.simplefilter("ignore")
                read = dataset.read_masks if band == MASK else dataset.read
                return read(band or 1, window=(window[:2], window[2:]))
        except RasterioError:
            raise _unreadable(path) from None

    colours, units = [colour.name.lower() for colour in dataset.colorinterp], [unit or "" for unit in dataset.units]
    details = zip(dataset.dtypes, colours, dataset.nodatavals, dataset.scales, dataset.offsets, units)
    crs = dataset.crs.to_wkt() if dataset.crs else ""
    return DemFile(path.name, crs, tuple(dataset.get_transform()), dataset.shape, [Band(*b) for b in details], stored)


def open_raster(path: Path | str) -> Raster:
    """The DEM in a file of any kind that GDAL reads."""
    path = Path(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = rasterio.open(path)
            if dataset.count and not dataset.transform.is_degenerate:
                return _dem_file(path, dataset)
    except RasterioError:
        pass
    raise _unreadable(path)
