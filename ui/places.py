"""Extents between a layer's CRS and the map's."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProject, QgsRectangle


def extent_of(layer: Any, crs: QgsCoordinateReferenceSystem) -> QgsRectangle:
    """With a margin for labels."""
    layer.updateExtents()
    extent = QgsCoordinateTransform(layer.crs(), crs, QgsProject.instance()).transformBoundingBox(layer.extent())
    extent.grow(0.12 * max(extent.width(), extent.height()))
    return extent
