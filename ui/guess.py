"""Guesses which of a project's layers and fields are which, from their names and shapes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

_Kind = QgsWkbTypes.GeometryType
# How words begin in English, French, Portuguese and Hindi, the likeliest first.
_HINTS = {
    "villages": "villag|settle|habitat|hamlet|town|comm?uni|locali|aldeia|povoa|gram|गाँव|गांव|ग्राम|place",
    "source": "source|spring|intake|well|borehole|captage|forage|fonte|nascente|capta|स्रोत",
    "buildings": "building|footprint|batiment|bâtiment|edific|edifíc|भवन|इमारत",
    "roads": "road|street|highway|track|route|piste|voie|estrada|rua|via|सड़क",
    "dem": "dem|dtm|srtm|elev|terrain|height|alos|mnt|altitude|mde|mdt|relevo|relief",
    "population": "pop|people|person|inhab|habitant|pessoa|जनसंख्या",
}


def _has_word(name: str, starts: str) -> bool:
    return re.search(f"(?:^|[^a-z])(?:{starts})", name.casefold()) is not None


def _of_kind(layers: Sequence[Any], *kinds: Any) -> list[Any]:
    return [layer for layer in layers if isinstance(layer, QgsVectorLayer) and layer.geometryType() in kinds]


def _best(candidates: Sequence[Any], role: str) -> Any:
    """One named for the role, or else the only one that could play it."""
    named = [layer for hint in _HINTS[role].split("|") for layer in candidates if _has_word(layer.name(), hint)]
    return named[0] if named else candidates[0] if len(candidates) == 1 else None


def guess_layers(layers: Sequence[Any]) -> dict[str, Any]:
    """By role; None where there is no telling."""
    layers = [layer for layer in layers if layer.isValid()]
    points = _of_kind(layers, _Kind.PointGeometry)
    source = _best([p for p in points if p.featureCount() == 1 or _has_word(p.name(), _HINTS["source"])], "source")
    places = [layer for layer in _of_kind(layers, _Kind.PointGeometry, _Kind.PolygonGeometry) if layer is not source]
    buildings = next((layer for layer in places if _has_word(layer.name(), _HINTS["buildings"])), None)
    places = [layer for layer in places if layer is not buildings]
    peopled = [layer for layer in places if guess_population(layer)]
    grids = [layer for layer in layers if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"]
    return {
        # Villages with their people come first. Buildings stand in for them.
        "villages": _best(peopled or ([] if buildings is not None else places), "villages"),
        "buildings": None if peopled else buildings,
        "source": source,
        "roads": _best(_of_kind(layers, _Kind.LineGeometry), "roads"),
        "dem": _best([layer for layer in grids if layer.bandCount() == 1], "dem"),
    }


def guess_population(layer: Any) -> str:
    """Numbers come before text, a forecast before a census, and a later census before an earlier."""
    names = [name for name in layer.fields().names() if _has_word(name, _HINTS["population"])]

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        year = re.search(r"\d+", name)
        numeric = layer.fields().field(name).isNumeric()
        return numeric, "design" in name.lower(), name.lower() == "population", int(year[0]) if year else 0

    return max(names, key=rank, default="")
