"""What differs between QGIS 3.22 on Qt 5 and QGIS 4 on Qt 6."""

from __future__ import annotations

import re
from datetime import date, datetime
from typing import Any

from qgis.core import NULL, Qgis, QgsField, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

_META_TYPES = {str: "QString", float: "Double", int: "LongLong", datetime: "QDateTime", date: "QDate"}
_VARIANT_TYPES = {str: "String", float: "Double", int: "LongLong", datetime: "DateTime", date: "Date"}
_PLAIN = (str, int, float)


def new_field(name: str, kind: type) -> QgsField:
    """A field that holds this Python type."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, _META_TYPES[kind]))
    return QgsField(name, getattr(QVariant.Type, _VARIANT_TYPES[kind]))


def plain(value: Any) -> Any:
    """An attribute as Python has it: None for NULL, and no Qt types."""
    if isinstance(value, _PLAIN):
        return value
    if value is None or value == NULL:
        return None
    if isinstance(value, QDateTime):
        return value.toPyDateTime() if value.isValid() else None
    if isinstance(value, QDate):
        return value.toPyDate() if value.isValid() else None
    if isinstance(value, QTime):
        return value.toString(Qt.DateFormat.ISODate)
    return str(value)


def booleans_as_written(layer: QgsVectorLayer) -> dict[str, dict[int, Any]]:
    """The text of a CSV layer's Boolean columns, by column and feature id.

    Newer QGIS types a column as Boolean if it holds only 0 and 1, or yes and no. A demand of 1 is then no longer a
    number, and could not be told from a "yes", which never was one.
    """
    if layer.providerType() != "delimitedtext":
        return {}
    names = [field.name() for field in layer.dataProvider().fields() if field.typeName() == "bool"]
    if not names:
        return {}
    file, _, query = layer.source().partition("?")
    options = [option for option in query.split("&") if not re.match("(field|detectTypes|subset|watchFile)=", option)]
    untyped = QgsVectorLayer(f"{file}?{'&'.join([*options, 'detectTypes=no'])}", "", "delimitedtext")
    features = list(untyped.getFeatures())
    return {name: {feature.id(): plain(feature[name]) for feature in features} for name in names}
