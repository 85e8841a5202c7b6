"""The layers that only the panel has: the route that is edited, the marks of a problem, and the table of costs."""

from __future__ import annotations

from dataclasses import replace

from qgis.core import QgsCoordinateReferenceSystem

from ..formats.fields import Field, Layer
from ..formats.network_layers import NODES, PIPES
from ..formats.translation import tr
from ..processing.features import Features
from ..reports.design import look
from ..reports.styles import qml
from ..reports.styles.symbols import CLEAR, line, marker
from .own_layers import blank

_OF_A_DESIGN = (
    "pressure",
    "tank",
    "segment",
    "network",
    "flow_lps",
    "speed_ms",
    "head_in",
    "head_out",
    "max_press",
    "cost",
    "ground",
)
_FORCED, _FORBIDDEN, _TRACE = "#1b9e4b", "#d7191c", "#5b6b78"


def _route(layer: Layer, title: str) -> Layer:
    return replace(layer, title=title, fields=tuple(field for field in layer.fields if field.name not in _OF_A_DESIGN))


def route_nodes(crs: QgsCoordinateReferenceSystem) -> Features:
    """The empty layer of the route's nodes, styled to show tank rules."""
    declared = _route(NODES, tr("Route nodes (editable)"))
    rules = [
        qml.Rule(tr("Node"), "", marker("circle", _TRACE, 0.9, CLEAR)),
        qml.Rule(tr("Forced"), """'force' IN ("tank_rule", "break_rule")""", marker("circle", CLEAR, 5, _FORCED, 0.6)),
        qml.Rule(
            tr("Forbidden"), """'forbid' IN ("tank_rule", "break_rule")""", marker("cross2", CLEAR, 3, _FORBIDDEN, 0.5)
        ),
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
