"""Files and layers for the Python API inside QGIS, through QGIS's own GDAL."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateTransformContext, QgsMapLayer, QgsRasterLayer, QgsVectorLayer

from ..formats.fields import Layer
from ..formats.translation import tr
from ..jobs.files.driver import Driver
from ..jobs.job import Input, Result
from ..solver.messages import InputError
from .features import features_of
from .outputs import write_package
from .raster import layers_dem, open_raster
from .snapshot import Snapshot, file_of, frame_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..jobs.files.run import FileRun


def read_layers(files: FileRun, item: Input, layers: list[Any]) -> bool:
    """Reads an input from map layers as they stand, unsaved edits included. False if they are not map layers."""
    if not all(isinstance(layer, QgsMapLayer) for layer in layers):
        return False
    kind = QgsRasterLayer if item.kind == "raster" else QgsVectorLayer
    if not all(isinstance(layer, kind) and layer.isValid() for layer in layers):
        raise InputError("{label}: choose a layer that opens in QGIS.", label=tr(item.label))
    files.inputs[item.name] = layers_dem(layers) if item.kind == "raster" else Snapshot(layers[0]).read(files.monitor)
    files.protected += [path for layer in layers if (path := file_of(layer)[0])]
    return True


def _opened(path: Path) -> Any:
    from osgeo import gdal

    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
    if dataset is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    return dataset


def _list_layers(path: Path) -> dict[str, str]:
    from osgeo import ogr

    dataset = _opened(path)
    kinds = {layer.GetName(): layer.GetGeomType() for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))}
    return {name: "" if kind == ogr.wkbNone else ogr.GeometryTypeToName(kind) for name, kind in kinds.items()}


def _read_layer(path: Path, name: str, max_features: int | None) -> DataFrame:
    from osgeo import gdal, ogr

    dataset = _opened(path)
    layer = dataset.GetLayerByName(name)
    names = [field.GetName() for field in layer.schema]
    gdal.ErrorReset()
    features = list(islice(layer, max_features))
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        # GDAL just ends the features of a damaged file early.
        raise RuntimeError(gdal.GetLastErrorMsg())
    columns = {field: [feature.GetField(place) for feature in features] for place, field in enumerate(names)}
    shapes = None if layer.GetGeomType() == ogr.wkbNone else [_wkb(item.GetGeometryRef()) for item in features]
    crs = layer.GetSpatialRef()
    ids = [feature.GetFID() for feature in features]
    return frame_of(ids, columns, shapes, crs.ExportToWkt(["FORMAT=WKT2_2018"]) if crs else None)


def _wkb(geometry: Any) -> bytes | None:
    """With straight segments and no measures, which is all that shapely knows."""
    if geometry is None:
        return None
    plain = geometry.GetLinearGeometry()
    plain.SetMeasured(False)
    return bytes(plain.ExportToWkb())


def _write_geopackage(path: Path, result: Result, declared: tuple[Layer, ...], summary: Mapping[str, Any]) -> None:
    layers = {layer.name: features_of(result, layer) for layer in declared if layer.name in result.layers}
    write_package(path, layers, dict(summary), QgsCoordinateTransformContext())


DRIVER = Driver(_list_layers, _read_layer, open_raster, _write_geopackage)
