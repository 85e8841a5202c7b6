"""A result's table as QGIS fields and features."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime
from qgis.PyQt.QtXml import QDomDocument

from ..formats.fields import Layer
from ..formats.translation import tr
from ..jobs.job import Result
from .compat import new_field
from .crs import qgis_crs
from .parameters import with_unit

_Type = QgsWkbTypes.Type
GEOMETRY_TYPES = {"point": _Type.Point, "line": _Type.LineString, "polygon": _Type.Polygon, "none": _Type.NoGeometry}
_QT_TYPES: dict[type, Any] = {datetime: QDateTime, date: QDate}
_INFERRED = {
    "integer": int,
    "boolean": int,
    "floating": float,
    "mixed-integer-float": float,
    "datetime64": datetime,
    "datetime": datetime,
    "date": date,
}


@dataclass(frozen=True)
class Look:
    """How a layer is shown: its QML style, and its declaration for the aliases."""

    declared: Layer
    style: str = ""

    def apply(self, layer: QgsVectorLayer) -> None:
        """Gives the layer its style and its fields' aliases."""
        if self.style:
            document = QDomDocument()
            document.setContent(self.style)
            layer.importNamedStyle(document)
        for field in self.declared.fields:
            index = layer.fields().lookupField(field.name)
            if index >= 0:
                layer.setFieldAlias(index, with_unit(field.alias, field.unit))
        layer.triggerRepaint()


@dataclass(frozen=True)
class Features:
    """Holds no pandas or pyproj, and no QObject, so it may pass between threads."""

    look: Look
    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    features: list[QgsFeature]

    def memory_layer(self) -> QgsVectorLayer:
        """The features as a new styled layer in memory."""
        title = tr(self.look.declared.title)
        layer = QgsMemoryProviderUtils.createMemoryLayer(title, self.fields, self.wkb_type, self.crs)
        layer.dataProvider().addFeatures(self.features)
        layer.updateExtents()
        self.dress(layer)
        return layer

    def dress(self, layer: QgsVectorLayer) -> None:
        """Gives a layer the CRS and the look of these features."""
        # A memory layer made with no CRS takes WGS 84, which would turn a schematic into a map in degrees.
        layer.setCrs(self.crs)
        self.look.apply(layer)


def features_of(result: Result, declared: Layer) -> Features:
    """One layer of a result as QGIS features."""
    frame = result.layers[declared.name]
    geometry_column = frame.geometry.name if hasattr(frame, "crs") else None
    kinds = {field.name: field.kind for field in declared.fields}
    fields, columns = QgsFields(), []
    for name in frame.columns:
        kind = _kind(frame[name], kinds.get(name)) if name != geometry_column else None
        if kind and fields.append(new_field(str(name), kind)):
            columns.append(_values(frame[name], kind))
    features = [QgsFeature(fields) for _ in range(len(frame))]
    for feature, attributes in zip(features, zip(*columns)):
        feature.setAttributes(list(attributes))
    look = Look(declared, result.styles.get(declared.name, ""))
    if geometry_column is None:
        return Features(look, fields, _Type.NoGeometry, QgsCoordinateReferenceSystem(), features)
    wkb_type = _set_geometries(features, frame.geometry.to_wkb(output_dimension=2).tolist(), declared)
    return Features(look, fields, wkb_type, qgis_crs(frame.crs), features)


def _kind(column: Any, declared: type | None) -> type:
    """The declared kind, unless the column is the user's own and holds something else."""
    from pandas.api.types import infer_dtype

    found = _INFERRED.get(infer_dtype(column, skipna=True), str)
    if declared is None or (found is str and column.notna().any()):
        return found
    return float if declared is int and found is float and (column.dropna() % 1 != 0).any() else declared


def _values(column: Any, kind: type) -> list[Any]:
    convert = _QT_TYPES.get(kind, kind)
    return [
        None if blank or (isinstance(value, str) and not value) else convert(value)
        for value, blank in zip(column.tolist(), column.isna().tolist())
    ]


def _set_geometries(features: list[QgsFeature], shapes: list[bytes | None], declared: Layer) -> Any:
    """Returns the one type that holds them all."""
    geometries = [QgsGeometry() for _ in shapes]
    for geometry, shape in zip(geometries, shapes):
        if isinstance(shape, bytes):
            geometry.fromWkb(shape)
    kinds = {geometry.wkbType() for geometry in geometries if not geometry.isNull()}
    if len(kinds) > 1:
        for geometry in geometries:
            geometry.convertToMultiType()
        kinds = {QgsWkbTypes.multiType(kind) for kind in kinds}
    for feature, geometry in zip(features, geometries):
        feature.setGeometry(geometry)
    if not kinds:
        return GEOMETRY_TYPES.get(declared.geometry, _Type.NoGeometry)
    return kinds.pop() if len(kinds) == 1 else _Type.Unknown
