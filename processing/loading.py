"""Loads a run's layers styled, in one group, in the order that the job declares."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface

from ..formats.translation import tr
from .destinations import Destinations
from .features import Look
from .outputs import Product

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
        node.parent().removeChildNode(node)


class _Arrangement(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, shelf: _Shelf, rank: int, project: Any) -> None:
        super().__init__()
        self._look, self._shelf, self._rank, self._project = look, shelf, rank, project

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        self._look.apply(layer)
        self._shelf.put(layer, self._rank, self._project)
        if self in _waiting:
            _waiting.remove(self)


def load_on_completion(
    title: str, product: Product, destinations: Destinations, outputs: dict[str, Any], context: QgsProcessingContext
) -> bool:
    """Returns whether any layer is going onto a map."""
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
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(_waiting[-1])
        loading = True
    return loading
