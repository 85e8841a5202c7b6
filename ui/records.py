"""A layer's features as JSON can hold them, for the project file and for alternatives."""

from __future__ import annotations

from datetime import date
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from ..processing.compat import plain

Record = dict[str, Any]


def record_of(feature: QgsFeature) -> Record:
    """The geometry is WKB in hexadecimal, as text would round it. Blank fields are left out."""
    values = {name: plain(value) for name, value in zip(feature.fields().names(), feature.attributes())}
    filled = {name: str(value) if isinstance(value, date) else value for name, value in values.items()}
    return {
        "wkb": bytes(feature.geometry().asWkb()).hex(),
        "values": {name: value for name, value in filled.items() if value is not None},
    }


def records_of(layer: QgsVectorLayer) -> list[Record]:
    """In the order that they were added: unsaved features count down from -1."""
    provider, subset = layer.dataProvider(), layer.subsetString()
    # What a filter hides must be kept too.
    provider.setSubsetString("")
    features = sorted(layer.getFeatures(), key=lambda feature: (feature.id() < 0, abs(feature.id())))
    provider.setSubsetString(subset)
    return [record_of(feature) for feature in features]


def features_for(layer: QgsVectorLayer, records: list[Record]) -> list[QgsFeature]:
    """The records as features with the layer's fields."""
    fields, features = layer.fields(), []
    names = fields.names()
    for record in records:
        feature = QgsFeature(fields)
        feature.setAttributes([record["values"].get(name) for name in names])
        if record["wkb"]:
            geometry = QgsGeometry()
            geometry.fromWkb(bytes.fromhex(record["wkb"]))
            feature.setGeometry(geometry)
        features.append(feature)
    return features


def refill(layer: QgsVectorLayer, features: list[QgsFeature]) -> None:
    """Replaces all that a memory layer holds, outside the undo history."""
    layer.dataProvider().truncate()
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    layer.reload()
    layer.triggerRepaint()
