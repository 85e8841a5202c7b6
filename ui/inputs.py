"""The layers and fields that the user chooses in the panel, and snapshots of them for a job."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from ..formats.translation import tr
from ..jobs.designing import POWER_LINES
from ..jobs.job import Input
from ..jobs.levelling import LEVELS
from ..jobs.pricing import PRICE_INPUTS
from ..jobs.routepipes import ROUTE_INPUTS
from ..jobs.service import SERVICE_INPUTS
from ..processing.inputs import Inputs
from ..processing.raster import layers_dem
from ..processing.snapshot import Snapshot
from ..solver.messages import InputError

# Its value is the ids of layers, one on each line. The toolbox shows the same two texts, so they are translated.
TILES = Input(
    "dem_tiles",
    "tiles",
    "More tiles of the DEM",
    "Where one file does not cover the scheme. Tiles may overlap, and differ in CRS and cell size.",
    optional=True,
)
# Buildings may stand in for the villages.
_OF_A_PLAN = (
    *(replace(item, optional=True) if item.name == "villages" else item for item in ROUTE_INPUTS),
    TILES,
    *(replace(item, advanced=item.name != "buildings") for item in SERVICE_INPUTS),
)
INPUTS = {item.name: item for item in (*_OF_A_PLAN, *PRICE_INPUTS, LEVELS)}
ROUTING = tuple(item.name for item in _OF_A_PLAN)
SERVICE = tuple(item.name for item in SERVICE_INPUTS)
PRICES = tuple(item.name for item in PRICE_INPUTS)
# An edit of these layers applies at once.
AT_ONCE = (*PRICES, LEVELS.name)
OF_A_DESIGN = (*AT_ONCE, POWER_LINES.name)
PLACES = ("villages", "population_field", "earlier_field", "source", *SERVICE)
DEM = ("dem", TILES.name)
GROUND = ("roads", "road_class_field", "avoid", *DEM)


def layers_of(project: QgsProject, values: Iterable[str]) -> list[QgsMapLayer | None]:
    """The layers that these inputs' values name, with None for one that the project lacks."""
    return [project.mapLayer(layer_id) for value in values for layer_id in value.splitlines()]


def gather(project: QgsProject, chosen: Mapping[str, str], names: Iterable[str], **own: QgsVectorLayer) -> Inputs:
    """Snapshots of the `chosen` inputs of these names, and of the panel's `own` layers under the job's names."""
    inputs = Inputs({name: Snapshot(layer) for name, layer in own.items()})
    for item in map(INPUTS.__getitem__, names):
        if item.kind == "field":
            inputs.values.update({item.name: chosen[item.name]} if chosen.get(item.name) else {})
        elif item.kind == "raster":
            more = _opened(project, chosen, TILES) if item.name in DEM else []
            tiles = list(dict.fromkeys([*_opened(project, chosen, item), *more]))
            dem = layers_dem(tiles) if tiles else None
            for tile in tiles:
                inputs.add_layer(item.name, tile, dem)
        elif item is not TILES:
            for layer in _opened(project, chosen, item):
                inputs.add_layer(item.name, layer, Snapshot(layer))
    return inputs


def names_of(project: QgsProject, chosen: Mapping[str, str]) -> dict[str, str]:
    """Each input as the user knows it: the names of its layers or its field, or "" for none."""
    names = {}
    for name, item in INPUTS.items():
        value = chosen.get(name, "")
        layers = (layer.name() for layer in layers_of(project, [value]) if layer is not None)
        names[name] = value if item.kind == "field" else ", ".join(layers)
    return names


def _opened(project: QgsProject, chosen: Mapping[str, str], item: Input) -> list[QgsMapLayer]:
    layers = layers_of(project, [chosen.get(item.name, "")])
    if not (layers or item.optional) or any(layer is None or not layer.isValid() for layer in layers):
        raise InputError("{label}: choose a layer that opens in QGIS.", label=tr(item.label))
    return layers
