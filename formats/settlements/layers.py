"""The layers of buildings, places, villages and standposts. A result can be given again as input."""

from __future__ import annotations

from dataclasses import replace

from ..fields import Field, Layer
from ..network_layers import NODES

_NODE = {field.name: field for field in NODES.fields}
_PEOPLE = Field(
    "people",
    float,
    "People",
    synonyms="population persons residents occupants inhabitants household_size habitants habitantes",
    measure="count",
)
_EXTRA = Field(
    "extra_lpd",
    float,
    "Other use",
    "l/day",
    help="Water beyond its people's, as for a school or a clinic.",
    synonyms="demand water_demand extra_demand",
    needs_unit=True,
)
_VILLAGE = Field("village", str, "Village", help="Its id. Blank for a lone house.", synonyms="village_id")
_VILLAGE_NAME = Field("vill_name", str, "Village name", synonyms="village_name")
_DEMAND = replace(_NODE["demand_lps"], is_read=False)

BUILDINGS = Layer(
    "buildings",
    "Buildings",
    "any",
    (
        Field("id", str, "Id", synonyms="osm_id"),
        Field("use", str, "Use", help="home, school, clinic, other, shed, ruin, repeat or empty"),
        _PEOPLE,
        _EXTRA,
        _VILLAGE,
        _VILLAGE_NAME,
    ),
    unread=("served_by", "walk_m", "line_m", "reason"),
)
SERVED_BUILDINGS = replace(
    BUILDINGS,
    fields=(
        *BUILDINGS.fields,
        Field("served_by", str, "Served by", help="A standpost or a node. Blank if there is none.", is_read=False),
        Field("walk_m", float, "Walk", "m", is_read=False),
        Field("line_m", float, "Service line", "m", "With house connections.", is_read=False),
        Field("reason", str, "Why it is unserved", is_read=False),
    ),
)

PLACES = Layer("places", "Places", "any", (Field("id", str, "Id", synonyms="village_id"), _NODE["name"]))

VILLAGE_AREAS = Layer(
    "villages",
    "Villages",
    "polygon",
    (
        Field("id", str, "Id"),
        Field("name", str, "Name"),
        Field("population", float, "Population"),
        Field("buildings", int, "Buildings", help="Those that need water."),
        Field("basis", str, "Population from", help="persons, field, census or raster"),
        _EXTRA,
        replace(_DEMAND, help="Only where some building has a use of its own."),
    ),
)
SERVED_VILLAGES = replace(
    VILLAGE_AREAS,
    fields=(
        *VILLAGE_AREAS.fields,
        Field("standposts", int, "Standposts"),
        Field("served", float, "People served"),
        Field("unserved", float, "People unserved"),
        Field("mean_walk", float, "Mean walk", "m"),
        Field("max_walk", float, "Maximum walk", "m"),
    ),
)

STATUSES = ("new", "fixed", "existing", "forbid")
STANDPOSTS = Layer(
    "standposts",
    "Standposts",
    "point",
    (
        Field("id", str, "Id", synonyms="standpost_id"),
        Field("status", str, "Status", help="new, fixed or existing. As input, also forbid.", synonyms="state rule"),
        replace(_VILLAGE, help="The id of the one that most of its people live in.", is_read=False),
        replace(_VILLAGE_NAME, is_read=False),
        replace(_PEOPLE, is_read=False),
        Field("buildings", int, "Buildings", is_read=False),
        Field("taps", int, "Taps", is_read=False),
        _DEMAND,
        Field("mean_walk", float, "Mean walk", "m", is_read=False),
        Field("max_walk", float, "Maximum walk", "m", is_read=False),
        Field("off_road", float, "Distance from a road", "m", is_read=False),
    ),
    unread=("pressure", "cost"),
)

_PRESSURE = Field("pressure", float, "Pressure", "m", "At the design flow, after any reducing valve.", is_read=False)
_COST = Field("cost", float, "Cost", is_read=False)
DESIGNED_STANDPOSTS = replace(
    STANDPOSTS,
    fields=(*STANDPOSTS.fields[:-1], _PRESSURE, _COST),
)
CONNECTIONS = Layer(
    "connections",
    "House connections",
    "point",
    (
        Field("id", str, "Node", help="Where the houses along the pipe before it draw."),
        _VILLAGE,
        _VILLAGE_NAME,
        _PEOPLE,
        Field("buildings", int, "House connections"),
        Field("taps", int, "Taps"),
        Field("line_m", float, "Their service lines in all", "m"),
        _PRESSURE,
        _COST,
    ),
    primary=False,
)

WALKS = Layer(
    "walks",
    "Who goes where",
    "line",
    (Field("served_by", str, "Standpost"),),
)
