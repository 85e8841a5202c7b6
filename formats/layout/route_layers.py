"""The layers that routing reads, and the list of a drawing's repairs."""

from __future__ import annotations

from dataclasses import replace

from ..fields import Field, Layer
from ..network_layers import NODES, PIPES, SOURCES


def _part(whole: Layer, name: str, title: str, *names: str) -> Layer:
    """A layer with only these of the fields, as which the `whole` one can be given too."""
    # Beside a population, a bare `demand` is as likely to be litres a day.
    fields = [replace(field, needs_unit=field.name == "demand_lps") for field in whole.fields if field.name in names]
    unread = tuple(field.name for field in whole.fields if field.name not in names)
    return Layer(name, title, whole.geometry, tuple(fields), unread=unread)


_VILLAGE_FIELDS = ("id", "name", "elevation", "demand_lps", "population", "min_press", "tank_rule", "break_rule")
VILLAGES = _part(NODES, "villages", "Villages", *_VILLAGE_FIELDS, "pop_first", "peak", "old_tank", "old_height")

_SOURCE_FIELDS = ("id", "name", "elevation", "head", "yield_lps", "fixed_cost", "unit_cost", "power")
_STATUS = Field("status", str, "Status", help="existing or candidate. Only a candidate's fixed_cost is counted.")
SOURCE = _part(NODES, "source", "Source", *_SOURCE_FIELDS)
SOURCE = replace(
    SOURCE, fields=(*SOURCE.fields, _STATUS), unread=(*SOURCE.unread, *(field.name for field in SOURCES.fields))
)

ROADS = Layer(
    "roads",
    "Roads",
    "line",
    (Field("factor", float, "Cost factor", help="Scales the cost of pipe along this road, in place of its class's."),),
)

EXISTING = _part(
    PIPES, "existing", "Existing pipes", "status", "material", "diam_mm", "bore_mm", "roughness", "rating_m", "parallel"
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
