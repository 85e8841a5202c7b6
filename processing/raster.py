"""A DEM layer, opened by QGIS's own GDAL. QGIS's provider would ignore masks, and pad a rotated raster with 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRectangle

from ..formats.dem import MASK, Band, DemFile, Window
from ..solver.ground.raster import Dem, dem_of
from ..solver.messages import InputError, StandpostError

if TYPE_CHECKING:
    import numpy as np

_Type = Qgis.DataType
_CELL_TYPES = {
    _Type.Byte: "uint8",
    _Type.UInt16: "uint16",
    _Type.Int16: "int16",
    _Type.UInt32: "uint32",
    _Type.Int32: "int32",
    _Type.Float32: "float32",
    _Type.Float64: "float64",
}


def layers_dem(layers: Sequence[QgsRasterLayer]) -> Dem:
    """The DEM that these layers make, as its tiles. Call it on the thread that owns them."""
    return dem_of([LayerRaster(layer) for layer in layers])


def _no_elevations(name: str) -> StandpostError:
    return InputError("Layer '{layer}' holds no elevations. Give a DEM, such as a GeoTIFF.", layer=name)


class LayerRaster(DemFile):
    """The `Raster` that terrain reads. Make it on the thread that owns the layer; any one thread may then read."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        provider = layer.dataProvider()
        if not (layer.isValid() and provider.xSize()):
            raise _no_elevations(layer.name())
        crs = layer.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        blanks = [(span.min(), span.max()) for span in provider.userNoDataValues(1)]
        self._dataset = _gdal_dataset(layer)
        if self._dataset is not None:
            super().__init__(layer.name(), crs, *_contents(layer.name(), self._dataset), blanks)
        elif provider.dataType(1) in _CELL_TYPES:
            self._provider, shape, box = provider.clone(), (provider.ySize(), provider.xSize()), provider.extent()
            grid = (box.xMinimum(), box.width() / shape[1], 0.0, box.yMaximum(), 0.0, -box.height() / shape[0])
            bands = [Band(_CELL_TYPES[provider.dataType(1)])] * provider.bandCount()
            super().__init__(layer.name(), crs, grid, shape, bands, self._from_provider, blanks)
        else:
            raise _no_elevations(layer.name())

    def _from_provider(self, band: int, window: Window) -> np.ndarray:
        """For a layer that is no file, such as a WCS or a virtual raster of the raster calculator."""
        import numpy as np

        row0, row1, col0, col1 = window
        if band == MASK:
            return np.ones((row1 - row0, col1 - col0))
        x, width, _, y, _, height = self.geotransform
        box = QgsRectangle(x + col0 * width, y + row1 * height, x + col1 * width, y + row0 * height)
        block = self._provider.block(band, box, col1 - col0, row1 - row0)
        if not block.isValid():
            raise _no_elevations(self.name)
        stored = np.frombuffer(bytes(block.data()), _CELL_TYPES[block.dataType()]).reshape(row1 - row0, col1 - col0)
        cells = stored.astype(float)
        if block.hasNoDataValue():
            cells[np.isclose(cells, block.noDataValue(), rtol=1e-7, atol=0)] = np.nan
        elif block.hasNoData():
            cells.flat[[cell for cell in range(cells.size) if block.isNoData(cell)]] = np.nan
        return cells


def open_raster(path: Path) -> DemFile:
    """The DEM in a file, with no layer made of it."""
    from osgeo import gdal

    dataset = None
    with suppress(RuntimeError):
        dataset = gdal.Open(str(path))
    if not (dataset and dataset.RasterCount):
        raise _no_elevations(path.name)
    return DemFile(path.name, dataset.GetProjection(), *_contents(path.name, dataset))


def _contents(name: str, dataset: Any) -> tuple[Any, Any, list[Band], Callable[[int, Window], np.ndarray]]:
    """A GDAL dataset's geotransform, shape and bands, and the function that reads its cells."""

    def stored(band: int, window: Window) -> np.ndarray:
        import numpy as np
        from osgeo import gdal

        row0, row1, col0, col1 = map(int, window)
        source = dataset.GetRasterBand(1).GetMaskBand() if band == MASK else dataset.GetRasterBand(band)
        # As bytes, since GDAL's own arrays fail with a numpy other than the one that it was built for.
        with suppress(RuntimeError):
            if data := source.ReadRaster(col0, row0, col1 - col0, row1 - row0, buf_type=gdal.GDT_Float64):
                return np.frombuffer(data, float).reshape(row1 - row0, col1 - col0)
        raise _no_elevations(name)

    bands = [_band(dataset.GetRasterBand(n + 1)) for n in range(dataset.RasterCount)]
    return tuple(dataset.GetGeoTransform()), (dataset.RasterYSize, dataset.RasterXSize), bands, stored


def _gdal_dataset(layer: QgsRasterLayer) -> Any:
    """None where only QGIS can read or place the layer, as one with control points and no geotransform."""
    from osgeo import gdal

    with suppress(RuntimeError):
        dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
        if dataset and dataset.RasterCount and dataset.GetGeoTransform(can_return_null=True):
            return dataset
    return None


def _band(band: Any) -> Band:
    from osgeo import gdal

    return Band(
        gdal.GetDataTypeName(band.DataType).lower().replace("byte", "uint8"),
        gdal.GetColorInterpretationName(band.GetColorInterpretation()).lower(),
        band.GetNoDataValue(),
        band.GetScale() or 1.0,
        band.GetOffset() or 0.0,
        band.GetUnitType() or "",
    )
