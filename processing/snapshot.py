"""A layer as it stands now, with its filter and unsaved edits, to be read as a Table on any thread."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..solver.monitor import Monitor
from .compat import booleans_as_written, plain
from .crs import crs_text

if TYPE_CHECKING:
    from ..formats.table import Table

_SHEETS = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm"}


def file_of(layer: Any) -> tuple[Path | None, str]:
    """The file that a layer comes from, and the name of its table there."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return (Path(parts["path"]) if parts.get("path") else None), plain(parts.get("layerName")) or ""


def sheet_file(value: Any) -> Path | None:
    """The CSV or Excel file that a parameter's value names. QGIS itself cannot open every one that people save."""
    path = Path(value) if isinstance(value, str) else None
    return path if path and path.suffix.lower() in _SHEETS and os.path.isfile(path) else None


class Sheet:
    """Stands in for the snapshot of a file that QGIS cannot open."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, monitor: Monitor) -> Table:
        """The file as a table."""
        from ..formats.table_reader import read_table

        return read_table(self.path, None, monitor)


class Snapshot:
    """Make it on the thread that owns the layer. `part` is Processing's selection of the layer, if there is one."""

    def __init__(self, layer: QgsVectorLayer, part: QgsProcessingFeatureSource | None = None) -> None:
        self.name = layer.name()
        self._columns = layer.fields().names()
        self._spatial = layer.isSpatial()
        self._crs = crs_text(layer.crs())
        self._part = part
        self._path = file_of(layer)[0]
        self._whole = QgsVectorLayerFeatureSource(layer)
        self._sheet = _plain_sheet(layer) if part is None else None
        self._written = {} if self._sheet else booleans_as_written(layer)

    def read(self, monitor: Monitor) -> Table:
        """The features as a table, indexed by their ids."""
        from ..formats.reading.map_layers import tidied
        from ..formats.table import Table

        if self._sheet:
            from ..formats.table_reader import read_table

            return read_table(*self._sheet, monitor)
        ids, rows, shapes = [], [], []
        for feature in self._features():
            monitor.check()
            ids.append(feature.id())
            rows.append([plain(value) for value in feature.attributes()])
            shapes.append(_plain_wkb(feature.geometry()))
        columns = {name: [row[place] for row in rows] for place, name in enumerate(self._columns)}
        columns |= {name: [cells.get(fid) for fid in ids] for name, cells in self._written.items()}
        frame = frame_of(ids, columns, shapes if self._spatial else None, self._crs)
        return tidied(Table(self.name, frame), self._path)

    def _features(self) -> Any:
        if self._part is None:
            return self._whole.getFeatures(QgsFeatureRequest())
        # A road that crosses itself is still a road; the job says which geometries it cannot use.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        return sorted(self._part.getFeatures(QgsFeatureRequest(), unchecked), key=lambda feature: feature.id())


def frame_of(ids: list[int], columns: dict[str, list[Any]], shapes: list[bytes | None] | None, crs: str | None) -> Any:
    """Features as a frame indexed by their ids. `shapes` are WKB, or None for a table with no geometry."""
    import geopandas as gpd
    import pandas as pd
    import shapely

    from ..formats.reading.map_layers import CAN_MEND

    frame = pd.DataFrame({name: _column(values) for name, values in columns.items()}, index=range(len(ids)))
    if shapes is not None:
        geometry = gpd.GeoSeries(shapely.from_wkb(shapes, on_invalid="fix" if CAN_MEND else "ignore"), crs=crs)
        frame = gpd.GeoDataFrame(frame.rename(columns={"geometry": "geometry_"}), geometry=geometry)
    frame.index = pd.Index(ids, dtype="int64")
    return frame


def _column(values: list[Any]) -> Any:
    import pandas as pd

    kinds = {type(value) for value in values}
    if kinds == {int, type(None)}:
        # As floats, long census codes would lose their last digits.
        return pd.Series(values, dtype="Int64")
    return pd.Series(values, dtype=None if kinds - {type(None)} else object)


def _plain_sheet(layer: QgsVectorLayer) -> tuple[Path, str | None] | None:
    """The CSV file or sheet behind a layer that adds nothing to it. Standpost's own reader then takes it, which
    knows decimal commas and title rows, and keeps the zeros of an id such as 007."""
    path, sheet = file_of(layer)
    # GDAL finds a WKT column by itself, but not its CRS.
    placed = layer.isSpatial() and (layer.providerType() != "ogr" or layer.crs().isValid())
    untouched = not (layer.subsetString() or layer.isModified() or placed)
    own_fields = layer.fields().count() == layer.dataProvider().fields().count()
    own_layout = re.search(r"skipLines=|useHeader=no|type=regexp", layer.source(), re.IGNORECASE)
    if not (path and path.suffix.lower() in _SHEETS and untouched and own_fields) or own_layout:
        return None
    return path, (sheet or None) if path.suffix.lower().startswith(".xls") else None


def _plain_wkb(geometry: QgsGeometry) -> bytes | None:
    """With straight segments and no measures, which is all that shapely knows."""
    if geometry.isNull() or geometry.isEmpty():
        return None
    kind = geometry.wkbType()
    if QgsWkbTypes.isCurvedType(kind) or QgsWkbTypes.hasM(kind):
        shape = geometry.constGet().segmentize()
        shape.dropMValue()
        geometry = QgsGeometry(shape)
    return bytes(geometry.asWkb())
