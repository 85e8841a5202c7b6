"""The layers that routing reads, and the list of a drawing's repairs."""

from __future__ import annotations

from ..fields import Field, Layer
from ..network_layers import NODES, PIPES


def _fields(layer: Layer, *names: str) -> tuple[Field, ...]:
    return tuple(field for field in layer.fields if field.name in names)


_VILLAGE_FIELDS = ("id", "name", "elevation", "demand_lps", "population", "min_press", "tank_rule", "break_rule")
VILLAGES = Layer("villages", "Villages", "point", _fields(NODES, *_VILLAGE_FIELDS, "peak", "old_tank", "old_height"))

SOURCE = Layer("source", "Source", "point", _fields(NODES, "id", "name", "elevation", "head"))

ROADS = Layer(
    "roads",
    "Roads",
    "line",
    (Field("factor", float, "Cost factor", help="Scales the cost of pipe along this road, in place of its class's."),),
)

EXISTING = Layer(
    "existing",
    "Existing pipes",
    "line",
    _fields(PIPES, "status", "material", "diam_mm", "bore_mm", "roughness", "rating_m", "parallel"),
)

REPAIRS = Layer(
    "repairs",
    "Repairs",
    "point",
    (
        Field("repair", str, "Repair"),
        Field("feature", str, "Node or pipe"),
        Field("gap_m", float, "Gap", "m"),
    ),
)
