"""The layers and fields that the user chooses in the panel, and snapshots of them for a job."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ..formats.translation import tr
from ..jobs.designing import PRICE_INPUTS
from ..jobs.routepipes import ROUTE_INPUTS
from ..processing.inputs import Inputs
from ..processing.raster import LayerRaster
from ..processing.snapshot import Snapshot
from ..solver.messages import InputError

INPUTS = {item.name: item for item in (*ROUTE_INPUTS, *PRICE_INPUTS)}
ROUTING = tuple(item.name for item in ROUTE_INPUTS)
PRICES = tuple(item.name for item in PRICE_INPUTS)
PLACES = ("villages", "population_field", "source")
DEM = ("dem",)
GROUND = ("roads", "road_class_field", *DEM)


def gather(project: QgsProject, chosen: Mapping[str, str], names: Iterable[str], **own: QgsVectorLayer) -> Inputs:
    """Snapshots of the `chosen` inputs of these names, and of the panel's `own` layers under the job's names."""
    inputs = Inputs({name: Snapshot(layer) for name, layer in own.items()})
    for item in map(INPUTS.__getitem__, names):
        value = chosen.get(item.name, "")
        layer = project.mapLayer(value)
        if item.kind == "field":
            inputs.values.update({item.name: value} if value else {})
        elif layer is not None and layer.isValid():
            held = LayerRaster(layer) if isinstance(layer, QgsRasterLayer) else Snapshot(layer)
            inputs.add_layer(item.name, layer, held)
        elif value or not item.optional:
            raise InputError("{label}: choose a layer that opens in QGIS.", label=tr(item.label))
    return inputs


def names_of(project: QgsProject, chosen: Mapping[str, str]) -> dict[str, str]:
    """Each input as the user knows it: the name of its layer or field, or "" for none."""
    names = {}
    for name, item in INPUTS.items():
        value = chosen.get(name, "")
        layer = project.mapLayer(value)
        names[name] = value if item.kind == "field" else "" if layer is None else layer.name()
    return names
