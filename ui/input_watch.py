"""Follows the user's edits of the input layers, and knows each layer's fingerprint."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from qgis.core import QgsProject, QgsVectorLayer

from .basis import layer_fingerprint
from .connections import Connections
from .inputs import ROUTING
from .own_layers import OwnLayers


class InputWatch:
    """`edited` is called with the name of the input whose layer has changed."""

    def __init__(self, project: QgsProject, own: OwnLayers, edited: Callable[[str], None]) -> None:
        self._project, self._own, self._edited = project, own, edited
        self._connections = Connections()
        self._by_layer: dict[str, str] = {}

    def follow(self, inputs: Mapping[str, str]) -> None:
        """Follows these layers, given by id, in place of any others."""
        self._connections.close()
        self._by_layer = {key: value for key, value in self._by_layer.items() if key in inputs.values()}
        for name, layer in self._layers(inputs).items():
            for signal in (layer.undoStack().indexChanged, layer.subsetStringChanged, layer.dataChanged):
                self._connections.add(signal, partial(self._changed, name, layer.id()))

    def close(self) -> None:
        """Follows no layer."""
        self.follow({})

    def fingerprints(self, inputs: Mapping[str, str]) -> dict[str, str]:
        """Of the layers that routing reads, by the input's name."""
        layers = {name: layer for name, layer in self._layers(inputs).items() if name in ROUTING}
        for layer in layers.values():
            # The panel refills its own layers with no signal.
            if layer.id() not in self._by_layer or self._own.role_of(layer):
                self._by_layer[layer.id()] = layer_fingerprint(layer)
        return {name: self._by_layer[layer.id()] for name, layer in layers.items()}

    def _layers(self, inputs: Mapping[str, str]) -> dict[str, QgsVectorLayer]:
        layers = {name: self._project.mapLayer(value) for name, value in inputs.items()}
        return {name: layer for name, layer in layers.items() if isinstance(layer, QgsVectorLayer)}

    def _changed(self, name: str, layer_id: str, *_: object) -> None:
        self._by_layer.pop(layer_id, None)
        self._edited(name)
