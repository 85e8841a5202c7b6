"""Small layers for tests."""

from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer


def layer(kind, fields, rows):
    made = QgsVectorLayer(f"{kind}?crs=EPSG:32637&" + "&".join(f"field={field}" for field in fields), kind, "memory")
    for shape, *values in rows:
        feature = QgsFeature(made.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature.setAttributes(values)
        made.dataProvider().addFeature(feature)
    return made
