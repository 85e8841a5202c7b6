"""How villages, buildings and standposts look on the map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...formats.fields import Layer
from ...formats.settlements.layers import (
    BUILDINGS,
    CONNECTIONS,
    DESIGNED_STANDPOSTS,
    SERVED_BUILDINGS,
    SERVED_VILLAGES,
    STANDPOSTS,
    VILLAGE_AREAS,
    WALKS,
)
from ...formats.translation import tr
from ..styles import qml

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

HOME, UNSERVED, OWN_USE, IDLE = "#5b6b78", "#d7191c", "#7b3294", "#cfd4d8"
NEW, FIXED, EXISTING, AREA = "#0072b2", "#7b3294", "#22303c", "#b9975b"
WALK_COLOURS = ("#1a9850", "#91cf60", "#e6c229", "#f08a24")
_NAME = """coalesce(nullif("name", ''), "id")"""
_NO_WATER = '"people" + "extra_lpd" = 0'


def village_styles(layers: Mapping[str, GeoDataFrame]) -> dict[str, str]:
    """Buildings by whether they are in a village."""
    classes = (
        (tr("In a village"), '"village" IS NOT NULL AND "extra_lpd" = 0', HOME),
        (tr("With a demand of its own"), '"village" IS NOT NULL AND "extra_lpd" > 0', OWN_USE),
        (tr("Lone house"), f'"village" IS NULL AND NOT {_NO_WATER}', UNSERVED),
        (tr("Needs no water"), f'"village" IS NULL AND {_NO_WATER}', IDLE),
    )
    rules = [qml.Rule(legend, where, _building(layers, colour)) for legend, where, colour in classes]
    return {
        VILLAGE_AREAS.name: qml.style(VILLAGE_AREAS, *_areas()),
        BUILDINGS.name: qml.style(BUILDINGS, qml.rules(rules)),
    }


def standpost_styles(layers: Mapping[str, GeoDataFrame], max_walk: float) -> dict[str, str]:
    """Buildings by their walk, each with a line to its standpost."""
    return {
        SERVED_VILLAGES.name: qml.style(SERVED_VILLAGES, *_areas()),
        WALKS.name: _walks(),
        SERVED_BUILDINGS.name: _served_buildings(layers, max_walk),
        STANDPOSTS.name: _standposts(STANDPOSTS, ("new", "fixed", "existing")),
    }


def service_styles(layers: Mapping[str, GeoDataFrame]) -> dict[str, str]:
    """For the layers that a design has where it goes down to taps, or was planned from buildings."""
    houses = qml.Rule(tr("House connections"), "", qml.marker("square", NEW, 1.6), within=10_000)
    label = qml.Label(qml.column("buildings"), "around", 7, colour=NEW, within=5000)
    styles = {
        DESIGNED_STANDPOSTS.name: _standposts(DESIGNED_STANDPOSTS, ("new", "existing")),
        WALKS.name: _walks(),
        CONNECTIONS.name: qml.style(CONNECTIONS, qml.rules([houses]), [label]),
    }
    if (buildings := layers.get(SERVED_BUILDINGS.name)) is not None:
        # The nodes have the villages' names.
        styles[SERVED_VILLAGES.name] = qml.style(SERVED_VILLAGES, _areas()[0])
        styles[SERVED_BUILDINGS.name] = _served_buildings(layers, -(-buildings["walk_m"].fillna(0).max() // 100) * 100)
    return styles


def _walks() -> str:
    return qml.style(
        WALKS, qml.rules([qml.Rule(tr("To its standpost"), "", qml.line("#0072b266", 0.12), within=20_000)])
    )


def _served_buildings(layers: Mapping[str, GeoDataFrame], max_walk: float) -> str:
    """By their walk, unless `max_walk` is 0."""
    step, served = max_walk / len(WALK_COLOURS), _building(layers, WALK_COLOURS[0])
    rules = [] if max_walk else [qml.Rule(tr("Served"), '"served_by" IS NOT NULL', served)]
    for number, colour in enumerate(WALK_COLOURS if max_walk else ()):
        low, high = number * step, (number + 1) * step
        where = f'"walk_m" >= {low}' + (f' AND "walk_m" < {high}' if colour != WALK_COLOURS[-1] else "")
        rules.append(qml.Rule(f"{low:.0f}–{high:.0f} m", where, _building(layers, colour)))
    rules.append(qml.Rule(tr("Unserved"), '"reason" IS NOT NULL', _building(layers, UNSERVED)))
    rules.append(qml.Rule(tr("Needs no water"), '"reason" IS NULL AND "served_by" IS NULL', _building(layers, IDLE)))
    return qml.style(SERVED_BUILDINGS, qml.rules(rules))


def _standposts(layer: Layer, statuses: tuple[str, ...]) -> str:
    size = qml.Computed("if(@map_scale > 40000, 1.3, 2.6)", 2.6)
    kinds = [
        ("new", tr("New"), qml.marker("circle", NEW, size)),
        ("fixed", tr("Fixed"), qml.marker("diamond", FIXED, size)),
        ("existing", tr("Existing"), qml.marker("square", EXISTING, size)),
    ]
    label = qml.Label("""concat("id", ': ', round("people"))""", "around", colour=NEW, within=10_000)
    return qml.style(layer, qml.categorised("status", [kind for kind in kinds if kind[0] in statuses]), [label])


def _areas() -> tuple[qml.Element, list[qml.Label]]:
    label = qml.Label(f"""{_NAME} || '\\n' || round("population")""", "around", 9, bold=True, priority=8)
    return qml.single(qml.fill("#f3e3bf66", AREA, 0.3)), [label]


def _building(layers: Mapping[str, GeoDataFrame], colour: str) -> qml.Symbol:
    # The outline keeps a footprint in sight when it is smaller than a pixel.
    if layers[BUILDINGS.name].geom_type.isin(("Polygon", "MultiPolygon")).any():
        return qml.fill(colour, colour, 0.7 if colour == UNSERVED else 0.2)
    return qml.marker("square", colour, 1.6 if colour == UNSERVED else 1.1, qml.CLEAR)
