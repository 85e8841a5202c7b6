"""An A4 print layout of the scheme. Its map, legend and costs are live, so they follow later edits together."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutTable,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFont

from ..formats.translation import tr
from .own_layers import DESIGN_ROLES, OwnLayers
from .places import extent_of

# Left, top, width and height, in mm.
_TITLE, _MAP, _SCALE = (10, 7, 277, 10), (10, 19, 200, 181), (14, 185, 60, 12)
_COSTS, _LEGEND = (215, 19, 72), (213, 74)
# A row of costs, and the spare rows for wrapped text and for parts that later edits add.
_ROW, _SPARE_ROWS, _BOTTOM = 4.6, 3, 202


def make_layout(project: QgsProject, layers: OwnLayers) -> QgsPrintLayout:
    """Adds a layout to the project, with a title, map, scale bar, costs and legend."""
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(_free_name(project))
    title = _placed(layout, QgsLayoutItemLabel(layout), _TITLE)
    title.setText(project.title() or project.baseName() or tr("Water supply scheme"))
    title.setFont(_font(16, bold=True))
    drawing = _map(layout, project, layers)
    _scale_bar(layout, drawing)
    costs = layers.get("costs")
    height = round(_ROW * ((0 if costs is None else costs.featureCount()) + _SPARE_ROWS))
    _cost_table(layout, costs, height)
    _legend(layout, drawing, layers, _COSTS[1] + height)
    project.layoutManager().addLayout(layout)
    return layout


def _free_name(project: QgsProject) -> str:
    taken = {layout.name() for layout in project.layoutManager().layouts()}
    return next(name for number in range(1, len(taken) + 2) if (name := f"Standpost {number}") not in taken)


def _font(size: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(size)
    font.setBold(bold)
    return font


def _placed(layout: QgsPrintLayout, item: Any, box: tuple[int, int, int, int]) -> Any:
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    item.attemptResize(QgsLayoutSize(*box[2:]))
    return item


def _map(layout: QgsPrintLayout, project: QgsProject, layers: OwnLayers) -> QgsLayoutItemMap:
    drawing, pipes = _placed(layout, QgsLayoutItemMap(layout), _MAP), layers.get("route_pipes")
    root = project.layerTreeRoot()
    shown = [layer for layer in root.layerOrder() if root.findLayer(layer.id()).isVisible()]
    shown = [layer for layer in shown if not layers.is_of_another(layer)]
    drawing.setLayers([layer for layer in shown if layers.role_of(layer) in ("", *DESIGN_ROLES)])
    drawing.setKeepLayerSet(True)
    drawing.setCrs(_true_to_scale(project.crs() if project.crs().isValid() else pipes.crs(), pipes))
    extent = extent_of(pipes, drawing.crs())
    # An item takes the shape of the extent that it is given.
    scale = max(extent.width() / _MAP[2], extent.height() / _MAP[3])
    drawing.setExtent(QgsRectangle.fromCenterAndSize(extent.center(), scale * _MAP[2], scale * _MAP[3]))
    drawing.setFrameEnabled(True)
    return drawing


def _true_to_scale(crs: QgsCoordinateReferenceSystem, layer: Any) -> QgsCoordinateReferenceSystem:
    """The layer's UTM zone in place of degrees or Web Mercator, in which a scale bar would mislead."""
    if not (crs.isGeographic() or crs.authid() == "EPSG:3857"):
        return crs
    centre = extent_of(layer, QgsCoordinateReferenceSystem("EPSG:4326")).center()
    zone = int((centre.x() + 180) // 6) % 60 + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if centre.y() >= 0 else 32700) + zone}")


def _scale_bar(layout: QgsPrintLayout, drawing: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    bar.setStyle("Single Box")
    bar.setLinkedMap(drawing)
    bar.applyDefaultSize(bar.guessUnits())
    bar.setTextFormat(QgsTextFormat.fromQFont(_font(8)))
    bar.setHeight(2)
    bar.setBackgroundEnabled(True)
    _placed(layout, bar, _SCALE).resizeToMinimumWidth()


def _cost_table(layout: QgsPrintLayout, costs: Any, height: int) -> None:
    table = QgsLayoutItemAttributeTable.create(layout)
    layout.addMultiFrame(table)
    table.setVectorLayer(costs)
    columns = table.columns()
    for column, width in zip(columns, (41, 26)):
        column.setWidth(width)
    columns[1].setHAlignment(Qt.AlignmentFlag.AlignRight)
    table.setColumns(columns)
    table.setHeaderMode(QgsLayoutTable.HeaderMode.NoHeaders)
    table.setWrapBehavior(QgsLayoutTable.WrapBehavior.WrapText)
    table.setContentTextFormat(QgsTextFormat.fromQFont(_font(8)))
    table.setGridStrokeWidth(0.1)
    table.setVerticalGrid(False)
    frame = QgsLayoutFrame(layout, table)
    frame.attemptMove(QgsLayoutPoint(*_COSTS[:2]))
    frame.attemptResize(QgsLayoutSize(_COSTS[2], height))
    table.addFrame(frame)


def _legend(layout: QgsPrintLayout, drawing: QgsLayoutItemMap, layers: OwnLayers, top: int) -> None:
    legend = _placed(layout, QgsLayoutItemLegend(layout), (_LEGEND[0], top, _LEGEND[1], _BOTTOM - top))
    legend.setLinkedMap(drawing)
    legend.setAutoUpdateModel(False)
    legend.setLegendFilterByMapEnabled(True)
    legend.setBackgroundEnabled(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in map(layers.get, DESIGN_ROLES):
        if layer is not None:
            QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), QgsLegendStyle.Style.Hidden)
    legend.setStyleFont(QgsLegendStyle.Style.SymbolLabel, _font(8))
    legend.setSymbolHeight(3)
    legend.setSymbolWidth(8)
    legend.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, 1.2)
