"""Styles for a network that is not yet designed."""

from __future__ import annotations

from ..network_layers import NODES, PIPES
from ..styles import qml
from .route_layers import REPAIRS


def network_styles() -> dict[str, str]:
    roles = [
        ("source", "Source", qml.marker("star", "#0b5394", 5)),
        ("village", "Village", qml.marker("circle", "#e69138", 2.4)),
        ("junction", "Junction", qml.marker("circle", "#7f8c99", 1)),
    ]
    new = "\"status\" <> 'existing'"
    pipes = [
        qml.Rule("New pipe", f'{new} AND coalesce("factor", 1) <= 1.2', qml.line("#1f78b4", 0.6)),
        qml.Rule("New pipe on dear ground, or across country", f'{new} AND "factor" > 1.2', qml.line("#b2589b", 0.6)),
        qml.Rule("Existing pipe", "\"status\" = 'existing'", qml.line("#555555", 0.6)),
    ]
    return {
        NODES.name: qml.style(NODES, qml.categorised("role", roles), [qml.Label(qml.column("name"))]),
        PIPES.name: qml.style(PIPES, qml.rules(pipes)),
        REPAIRS.name: qml.style(
            REPAIRS, qml.single(qml.marker("diamond", "#cc0000", 2.4)), [qml.Label(qml.column("repair"), within=5000)]
        ),
    }
