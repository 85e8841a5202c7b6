"""The layers that only the panel has: the route that is edited, the marks of a problem, and the table of costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer

from ..formats.fields import Field, Layer
from ..formats.network_layers import NODES, PIPES
from ..formats.translation import tr
from ..processing.features import Features, Look
from ..reports.design import look
from ..reports.styles import qml
from ..reports.styles.symbols import CLEAR, line, marker
from .own_layers import blank
from .records import Record, features_for, refill

# Read back from a design, but no part of a route.
_OF_A_DESIGN = ("segment", "tank_m", "breaks", "lift_m")
_FORCED, _FORBIDDEN, _TRACE, _SEARCH = "#1b9e4b", "#d7191c", "#5b6b78", "#d01c8b"
_IS_FORCED = """'force' IN ("tank_rule", "break_rule") OR "site_for" IS NOT NULL"""
_IS_FORBIDDEN = """'forbid' IN ("tank_rule", "break_rule") AND coalesce("break_rule", '') <> 'force'"""


def _route(layer: Layer, title: str) -> Layer:
    fields = tuple(field for field in layer.fields if field.is_read and field.name not in _OF_A_DESIGN)
    return replace(layer, title=title, fields=fields)


def route_nodes(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer of the route's nodes, styled to show tank rules."""
    declared = _route(NODES, tr("Route nodes (editable)"))
    rules = [
        qml.Rule(tr("Node"), "", marker("circle", _TRACE, 0.9, CLEAR)),
        qml.Rule(tr("Source"), """"role" = 'source'""", marker("circle", CLEAR, 3, look.SOURCE, 0.5)),
        qml.Rule(tr("Forced"), _IS_FORCED, marker("circle", CLEAR, 5, _FORCED, 0.6)),
        qml.Rule(tr("Forbidden"), _IS_FORBIDDEN, marker("cross2", CLEAR, 3, _FORBIDDEN, 0.5)),
    ]
    return blank(declared, crs, qml.style(declared, qml.rules(rules)))


def route_pipes(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer of the route's pipes, styled to show pump rules."""
    declared = _route(PIPES, tr("Route pipes (editable)"))
    rules = [
        qml.Rule(tr("Forced"), """"pump_rule" = 'force'""", line(_FORCED + "77", 3.4)),
        qml.Rule(tr("Forbidden"), """"pump_rule" = 'forbid'""", line(_FORBIDDEN + "55", 3.4)),
        qml.Rule(tr("Pipe"), "", line(_TRACE, 0.45)),
    ]
    return blank(declared, crs, qml.style(declared, qml.rules(rules)))


ROUTE_LAYERS = (route_nodes, route_pipes)


def bring_up_to_date(layers: Sequence[QgsVectorLayer], nodes: Sequence[Record]) -> None:
    """Gives the route's layers the fields that they lack. `nodes` are the records that the first was filled from."""
    from_release_1 = layers[0].fields().lookupField("surveyed") < 0
    for layer, make in zip(layers, ROUTE_LAYERS):
        wanted = make(layer.crs())
        if lacking := [field for field in wanted.fields if layer.fields().lookupField(field.name()) < 0]:
            layer.dataProvider().addAttributes(lacking)
            layer.updateFields()
            Look(wanted.look.declared).apply(layer)
    if from_release_1:
        refill(layers[0], features_for(layers[0], with_surveyed(nodes)))


def with_surveyed(nodes: Sequence[Record]) -> list[Record]:
    """Release 1 did not record which elevations were surveyed, so all of such a route's count as the DEM's."""
    if any("surveyed" in node["values"] for node in nodes):
        return list(nodes)
    return [{**node, "values": {**node["values"], "surveyed": 0}} for node in nodes]


def search(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer of the best route that a search has found so far."""
    declared = Layer("search", tr("Best route so far"), "line", (Field("link", str, "Link"),))
    return blank(declared, crs, qml.style(declared, qml.single(line(_SEARCH, 0.9))))


def source(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer for a source that is placed by a click."""
    declared = Layer("source", tr("Placed source"), "point", (Field("name", str, tr("Name")),))
    return blank(declared, crs, qml.style(declared, qml.single(marker("circle", look.SOURCE, 4))))


def problems(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer of rings round the places where a scheme fails."""
    declared = Layer("problems", tr("Problem"), "point", (Field("reason", str, tr("Problem")),))
    ring = marker("circle", _FORBIDDEN + "33", 8, _FORBIDDEN, 0.8)
    label = qml.Label('wordwrap("reason", 45)', size=9, colour=_FORBIDDEN, bold=True, priority=10, distance=5)
    return blank(declared, crs, qml.style(declared, qml.single(ring), [label]))


def costs() -> Features:
    """The empty table of costs, which the print layout shows."""
    fields = (Field("item", str, tr("Item")), Field("amount", str, tr("Amount")))
    return blank(Layer("costs", tr("Costs"), "none", fields), QgsCoordinateReferenceSystem())
