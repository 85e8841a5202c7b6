"""Coordinate reference systems between QGIS and pyproj."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem


def crs_text(crs: QgsCoordinateReferenceSystem) -> str | None:
    """What pyproj reads. The id of a custom CRS means nothing outside this profile, so it goes as WKT."""
    if not crs.isValid():
        return None
    if crs.authid().startswith("EPSG:"):
        return str(crs.authid())
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))


def qgis_crs(crs: Any) -> QgsCoordinateReferenceSystem:
    """A pyproj CRS as QGIS's; an invalid one for None."""
    if crs is None:
        return QgsCoordinateReferenceSystem()
    if crs.srs.upper().startswith("EPSG:"):
        return QgsCoordinateReferenceSystem(crs.srs.upper())
    return QgsCoordinateReferenceSystem.fromWkt(crs.to_wkt())
