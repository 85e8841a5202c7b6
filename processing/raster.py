"""A DEM layer, read in windows by QGIS's own provider."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRectangle

from ..solver.messages import InputError

if TYPE_CHECKING:
    import numpy as np

_Type = Qgis.DataType
_CELL_TYPES = {
    _Type.Byte: "u1",
    _Type.UInt16: "u2",
    _Type.Int16: "i2",
    _Type.UInt32: "u4",
    _Type.Int32: "i4",
    _Type.Float32: "f4",
    _Type.Float64: "f8",
}


class LayerRaster:
    """The `Raster` that terrain reads. Make it on the thread that owns the layer; any one thread may then read."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        self.name = layer.name()
        provider = layer.dataProvider()
        if not (layer.isValid() and provider.xSize() and provider.dataType(1) in _CELL_TYPES):
            raise InputError("Layer '{layer}' holds no ground levels. Give a DEM, such as a GeoTIFF.", layer=self.name)
        self._provider = provider.clone()
        self._blanks = [(span.min(), span.max()) for span in provider.userNoDataValues(1)]
        self.crs = layer.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        self.shape = (provider.ySize(), provider.xSize())
        extent = provider.extent()
        width, height = extent.width() / self.shape[1], extent.height() / self.shape[0]
        self.geotransform = (extent.xMinimum(), width, 0.0, extent.yMaximum(), 0.0, -height)
        self.vertical_unit = _band_unit(layer)

    def read(self, row0: int, row1: int, col0: int, col1: int) -> np.ndarray:
        import numpy as np

        x, width, _, y, _, height = self.geotransform
        window = QgsRectangle(x + col0 * width, y + row1 * height, x + col1 * width, y + row0 * height)
        block = self._provider.block(1, window, col1 - col0, row1 - row0)
        if not block.isValid():
            raise InputError("Layer '{layer}' holds no ground levels. Give a DEM, such as a GeoTIFF.", layer=self.name)
        stored = np.frombuffer(bytes(block.data()), _CELL_TYPES[block.dataType()]).reshape(row1 - row0, col1 - col0)
        cells = stored.astype(float)
        if block.hasNoDataValue():
            cells[np.isclose(cells, block.noDataValue(), rtol=1e-7, atol=0)] = np.nan
        elif block.hasNoData():
            cells.flat[[cell for cell in range(cells.size) if block.isNoData(cell)]] = np.nan
        for low, high in self._blanks:
            cells[(cells >= low) & (cells <= high)] = np.nan
        return cells


def _band_unit(layer: Any) -> str:
    """QGIS does not pass on the unit that a band declares."""
    from osgeo import gdal

    try:
        dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    except RuntimeError:
        return ""
    return str(dataset.GetRasterBand(1).GetUnitType() or "") if dataset else ""
