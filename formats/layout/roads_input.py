"""Which lines of a roads layer are roads. OpenStreetMap keeps rivers, boundaries and power lines in the same layer."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...solver.messages import Plural, listed
from ...solver.monitor import Monitor
from ..table import Table

CLASS_FIELDS = ("highway", "fclass", "class", "road_class", "type")
UNTAGGED = "untagged"
# OpenStreetMap's keys for lines that are no roads, each with the values that tell so in any field of classes.
_OTHER_LINES = {
    "waterway": "river stream canal drain ditch riverbank tidal_channel wadi dam weir",
    "railway": "rail light_rail subway tram narrow_gauge monorail funicular miniature_railway rack",
    "power": "minor_line power_line",
    "boundary": "administrative national_park protected_area",
    "natural": "coastline cliff ridge tree_row",
    "route": "ferry",
    "aerialway": "cable_car chair_lift drag_lift gondola",
    "aeroway": "runway taxiway",
    "barrier": "fence wall hedge",
    "man_made": "pipeline",
    "admin_level": "",
    "landuse": "",
    "building": "",
}
_NOT_BUILT = {"proposed", "planned", "abandoned", "razed", "demolished", "dismantled", "removed", "no"}
_NO_ROADS = {*_OTHER_LINES, *" ".join(_OTHER_LINES.values()).split(), "proposed", "planned"} - {"route"}
# As GDAL writes the tags that have no field, and as JSON.
_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')


def only_roads(table: Table, monitor: Monitor, wanted: Collection[str] = ()) -> Table:
    """The layer without the lines that its fields show to be no roads, which a warning counts.

    Kinds of line that are `wanted`, such as "canal", stay. The class of every line is then in `road_classes`.
    """
    kinds = _other_kinds(table)
    left_out = Counter(kind for kind in kinds if kind and kind not in wanted)
    if not left_out:
        return table
    monitor.warn(
        Plural(
            "Layer '{layer}': {count} of {total} lines is left out, as it is not a road: {kinds}.",
            "Layer '{layer}': {count} of {total} lines are left out, as they are not roads: {kinds}.",
        ),
        layer=table.name,
        count=sum(left_out.values()),
        total=len(table),
        kinds=listed(f"{kind} ({count})" for kind, count in left_out.most_common()),
    )
    return replace(table, frame=table.frame[np.array([kind not in left_out for kind in kinds], dtype=bool)])


def road_classes(table: Table, field: str | None) -> list[str]:
    """Each line's class in lower case: from `field`, or else the usual one. A line that is no road has its kind."""
    highways = [tags.get("highway", "") for tags in _tags(table)]
    if field or not any(highways):
        field = field or table.first_of(*CLASS_FIELDS) or "class"
        table.require(field)
        highways = [name.casefold() for name in table.texts(field)]
    return [kind or name for kind, name in zip(_other_kinds(table), highways)]


def _tags(table: Table) -> list[dict[str, str]]:
    """Each line's filled tags that bear on what it is, in lower case."""
    keys = ("highway", *_OTHER_LINES, *CLASS_FIELDS[1:])
    rows: list[dict[str, str]] = [{} for _ in range(len(table))]
    for field in filter(table.has, ("all_tags", "tags", "other_tags")):
        for tags, text in zip(rows, table.texts(field)):
            tags.update((key, value) for key, value in _TAG.findall(text.casefold()) if key in keys and value)
    for key in filter(table.has, keys):
        for tags, text in zip(rows, table.texts(key)):
            if text and text.casefold() not in ("null", "none", "nan"):
                tags[key] = text.casefold()
    return rows


def _other_kinds(table: Table) -> list[str]:
    """What each line is; "" for a road."""
    rows = _tags(table)
    highways = any("highway" in tags for tags in rows)
    # Outside OpenStreetMap, a field called highway may say yes or no, and one called route may hold a road's number.
    flags = all(tags.get("highway", "no") in ("yes", "no", "y", "n", "0", "1", "true", "false") for tags in rows)
    from_osm = (highways and not flags) or any(map(table.has, ("osm_id", "full_id", "other_tags", "all_tags")))
    return [_kind(tags, from_osm, highways and from_osm) for tags in rows]


def _kind(tags: dict[str, str], from_osm: bool, needs_highway: bool) -> str:
    if tags.get("route") == "ferry":
        return "ferry"
    if from_osm and "highway" in tags:
        return tags["highway"] if tags["highway"] in _NOT_BUILT | _NO_ROADS else ""
    classes = [tags[key] for key in CLASS_FIELDS[1:] if key in tags]
    for key in _OTHER_LINES:
        value = tags.get(key, "no")
        if value != "no" and (value in _NO_ROADS or (key, value) == ("power", "line") or (from_osm and not classes)):
            return value if value in _NO_ROADS and key in ("waterway", "natural", "man_made") else key
    # In layers that were merged, some roads have their class in another field.
    return next((name for name in classes if name in _NO_ROADS), UNTAGGED if needs_highway and not classes else "")
