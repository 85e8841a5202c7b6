"""Loads a run's layers styled, in one group, in the order that the job declares, and reloads those already open."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..formats.translation import tr
from .destinations import Destinations
from .features import Look
from .outputs import Product
from .snapshot import file_of

_RANK = "standpost/rank"
# Processing owns a post-processor's C++ half only. The Python half must be kept until it has run.
_waiting: list[_Arrangement] = []


class _Shelf:
    """The group of one run, made when its first layer arrives."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._group: Any = None

    def put(self, layer: Any, rank: int, project: Any) -> None:
        node = project.layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        if self._group is None:
            self._group = project.layerTreeRoot().insertGroup(0, self._title)
        moved = node.clone()
        moved.setCustomProperty(_RANK, rank)
        above = sum(int(other.customProperty(_RANK, 0)) > rank for other in self._group.children())
        self._group.insertChildNode(above, moved)
        earlier = node.parent()
        earlier.removeChildNode(node)
        # A file that is written again keeps its open layer, which leaves the group of the run before.
        if earlier.name() == self._title and earlier.parent() is not None and not earlier.children():
            earlier.parent().removeChildNode(earlier)


class _Arrangement(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, shelf: _Shelf, rank: int, project: Any) -> None:
        super().__init__()
        self._look, self._shelf, self._rank, self._project = look, shelf, rank, project

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        self._look.apply(layer)
        self._shelf.put(layer, self._rank, self._project)
        if self in _waiting:
            _waiting.remove(self)


class _Reloader(QObject):
    """Lives on QGIS's thread, which owns the layers. A request from another thread waits for it."""

    wanted = pyqtSignal(list)

    def __init__(self) -> None:
        super().__init__()
        self.wanted.connect(self._reload)

    @pyqtSlot(list)
    def _reload(self, files: list[str]) -> None:
        for layer in QgsProject.instance().mapLayers().values():
            path = file_of(layer)[0] if isinstance(layer, QgsVectorLayer) else None
            if path and _identity(path) in files:
                layer.reload()
                layer.updateExtents()
                layer.triggerRepaint()


_reloader = _Reloader()


def _identity(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def reload_open_layers(files: Iterable[Path]) -> None:
    """After these files were written again, on any thread. QGIS would go on showing what they held before."""
    _reloader.wanted.emit([_identity(path) for path in files])


def load_on_completion(
    title: str, product: Product, destinations: Destinations, outputs: dict[str, Any], context: QgsProcessingContext
) -> bool:
    """Returns whether any layer is going onto a map."""
    files = [item.path or (item.table and item.table[0]) for item in destinations.layers]
    reload_open_layers([*filter(None, files), *(path for _, path in destinations.files.values())])
    shelf, loading = _Shelf(title), False
    for rank, item in enumerate(destinations.layers):
        output = outputs.get(item.declared.parameter)
        project = item.definition.destinationProject if item.definition else None
        if output is None or project is None:
            continue
        if not context.willLoadLayerOnCompletion(output):
            name = item.definition.destinationName or tr(item.declared.title)
            details = QgsProcessingContext.LayerDetails(name, project, item.declared.parameter)
            context.addLayerToLoadOnCompletion(output, details)
        _waiting.append(_Arrangement(product.layers[item.declared.name].look, shelf, rank, project))
        details = context.layerToLoadOnCompletionDetails(output)
        details.setPostProcessor(_waiting[-1])
        # Newer QGIS would name the layer after its file.
        details.forceName = True
        loading = True
    return loading
