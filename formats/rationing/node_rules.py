"""The rules of rationing that a user may give on a network's nodes. A design hands them on, so that none is lost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..layout.node_input import read_ids
from ..spelling import heading_of
from .layers import SITES

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# What a user may add to the design's nodes and tanks, beside a `max_rate`.
TANK_RULES = ("min_stock", "importance")
RULES = ("initial", "min_rate", "open_rate", "shut", "unattended", *TANK_RULES)
ZONE_RULES = ("priority", "min_share", "max_dry")


def with_node_rules(nodes: GeoDataFrame, inputs: Mapping[str, Any]) -> GeoDataFrame:
    """A design's nodes with the columns of rules from the input nodes or villages, under the user's own headings."""
    name = "nodes" if "nodes" in inputs else "villages"
    if (given := inputs.get(name)) is None:
        return nodes
    fields = [field for field in SITES.fields if field.name in ("max_rate", *RULES, *ZONE_RULES)]
    columns = [column for column in given.frame.columns if any(heading_of(str(column), field) for field in fields)]
    if not columns:
        return nodes
    frame, ids = given.typed_frame(), read_ids(given, name[0].upper())
    return nodes.assign(**{str(column): nodes["id"].map(dict(zip(ids, frame[column]))) for column in columns})
