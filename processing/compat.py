"""What differs between QGIS 3.22 on Qt 5 and QGIS 4 on Qt 6."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any

from qgis.core import NULL, Qgis, QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

_META_TYPES = {str: "QString", float: "Double", int: "LongLong", datetime: "QDateTime", date: "QDate"}
_VARIANT_TYPES = {str: "String", float: "Double", int: "LongLong", datetime: "DateTime", date: "Date"}
_PLAIN = (str, int, float)


def new_field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, _META_TYPES[kind]))
    return QgsField(name, getattr(QVariant.Type, _VARIANT_TYPES[kind]))


def plain(value: Any) -> Any:
    """An attribute as Python has it: None for NULL, and no Qt types."""
    if isinstance(value, bool):
        # Newer QGIS types a CSV column of only 0 and 1 as Boolean, even a demand.
        return int(value)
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
