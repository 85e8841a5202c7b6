"""Opens the bundled example."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsHillshadeRenderer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtGui import QColor

from ..formats.layout.route_layers import ROADS, SOURCE, VILLAGES
from ..formats.settlements.layers import BUILDINGS, PLACES
from ..formats.translation import tr
from ..processing.features import Look
from ..processing.snapshot import file_of
from ..reports.design import look
from ..reports.styles import qml
from ..reports.styles.symbols import line, marker
from .places import extent_of

FOLDER = Path(__file__).resolve().parents[1] / "examples" / "hills"
_METRES_PER_DEGREE = 111_320
_GREY = "#9aa5ad"
_SYMBOLS = {
    VILLAGES: marker("circle", _GREY, 1.8),
    SOURCE: marker("circle", look.SOURCE, 3.5),
    ROADS: line("#b9a88f", 0.45),
}


def open_example(project: QgsProject, canvas: Any) -> dict[str, Any]:
    """Returns its layers by role. They are added to the project, unless it has them already."""
    opened = {file_of(layer)[0]: layer for layer in project.mapLayers().values()}
    layers = {declared.name: _vector(declared) for declared in _SYMBOLS} | {"dem": _relief()}
    layers = {role: opened.get(file_of(layer)[0], layer) for role, layer in layers.items()}
    if not opened:
        project.setCrs(layers["villages"].crs())
    if new := [layer for layer in layers.values() if project.mapLayer(layer.id()) is None]:
        group = project.layerTreeRoot().addGroup(tr("Example"))
        for layer in project.addMapLayers(new, False):
            group.addLayer(layer).setExpanded(False)
    canvas.setExtent(extent_of(layers["villages"], canvas.mapSettings().destinationCrs()))
    canvas.refresh()
    return layers


def open_buildings(project: QgsProject) -> dict[str, Any]:
    """The example's buildings and the places that name its villages, by role. They join the example's group."""
    opened = {file_of(layer)[0]: layer for layer in project.mapLayers().values()}
    group, layers = project.layerTreeRoot().findGroup(tr("Example")), {}
    group = project.layerTreeRoot() if group is None else group
    for declared in (BUILDINGS, PLACES):
        if (layer := opened.get(FOLDER / f"{declared.name}.geojson")) is None:
            layer = QgsVectorLayer(str(FOLDER / f"{declared.name}.geojson"), tr(declared.title), "ogr")
            layer.setReadOnly(True)
            layer.renderer().symbol().setColor(QColor(_GREY))
            group.insertLayer(0, project.addMapLayer(layer, False)).setItemVisibilityChecked(declared is BUILDINGS)
        layers[declared.name] = layer
    return layers


def _vector(declared: Any) -> QgsVectorLayer:
    layer = QgsVectorLayer(str(FOLDER / f"{declared.name}.geojson"), tr(declared.title), "ogr")
    Look(declared, qml.style(declared, qml.single(_SYMBOLS[declared]))).apply(layer)
    layer.setReadOnly(True)
    return layer


def _relief() -> QgsRasterLayer:
    layer = QgsRasterLayer(str(FOLDER / "dem.tif"), tr("DEM"), "gdal")
    shade = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    shade.setZFactor(3 / _METRES_PER_DEGREE if layer.crs().isGeographic() else 3)
    shade.setOpacity(0.3)
    layer.setRenderer(shade)
    layer.brightnessFilter().setBrightness(30)
    provider = layer.dataProvider()
    provider.setZoomedInResamplingMethod(provider.ResamplingMethod.Cubic)
    layer.setResamplingStage(Qgis.RasterResamplingStage.Provider)
    return layer
