"""A design's nodes, pipes and tanks as tables of tanks and zones.

Each storage tank draws on its source and each village on its tank. Each may take no more than its own part of
the pipes' design flows, so no pipe carries more than it was sized for, whichever valves are open.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...solver.layout.demand import DemandSettings
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.network.rules.boreholes import borehole_depth
from ...solver.network.scheme import Node
from ...solver.rationing.settings import RationSettings
from ..columns import matched
from ..geography import require_features
from ..layout.network_output import COLLECTION
from ..loops.epanet import is_looped
from ..network_layers import NODES, TANKS
from ..table import Table
from .layers import SITES
from .node_rules import RULES, TANK_RULES, ZONE_RULES
from .sites import M3_A_DAY

# 1 l/s for 3,600 s.
M3_AN_HOUR = 3.6


def source_id(node: str) -> str:
    """The id of the site for the source at this node."""
    return f"source {node}"


def tank_id(node: str) -> str:
    """The id of the site for the storage tank at this node."""
    return f"tank {node}"


def design_yields(nodes: Table) -> dict[str, float]:
    """By site, the daily mean in l/s of each source that has a yield. A box gives what its springs do."""
    ids, boxes, given = nodes.ids(), nodes.texts("source"), nodes.numbers("yield_lps", low=0)
    heads, hours = nodes.numbers("head"), nodes.numbers("hours", 24.0, low=0)
    surveyed = [flag or not text for flag, text in zip(nodes.flags("surveyed"), nodes.texts("surveyed"))]
    roles, yields = [role.casefold() for role in nodes.texts("role")], defaultdict(list)
    for row, elevation in enumerate(nodes.numbers("elevation").tolist()):
        if roles[row] == "spring":
            yields[boxes[row]].append(given[row])
        elif roles[row] == "source" and given[row] >= 0:
            is_borehole = borehole_depth(Node("", elevation, surveyed=surveyed[row]), heads[row])
            yields[ids[row]].append(given[row] * (hours[row] / 24 if is_borehole else 1.0))
    return {source_id(node): float(sum(parts)) for node, parts in yields.items() if sum(parts) >= 0}


def design_losses(settings: RationSettings, designed: Mapping[str, Any], monitor: Monitor) -> RationSettings:
    """The settings with the allowance for losses, in %, that is in the demands of a design with these settings."""
    if settings.losses is not None:
        return settings
    if designed.get("losses") is not None:
        return replace(settings, losses=designed["losses"])
    usual = DemandSettings().losses
    monitor.warn(
        "The design's demand is taken to include {losses:g}% for water lost, which is not promised to residents. "
        "Set losses to the design's.",
        losses=usual,
    )
    return replace(settings, losses=usual)


def design_sites(
    nodes: Table, pipes: Table, tanks: Table | None, settings: RationSettings, monitor: Monitor
) -> list[Table]:
    """The tables of tanks and of zones. A zone has its node's id, and a tank `tank` and its node's id.

    A node's rules are for its village. Where it has none, they are for its tank, or for the source.
    """
    require_features(nodes)
    require_features(pipes)
    nodes.require("demand_lps")
    if is_looped(nodes):
        raise InputError(
            "Layer '{layer}' is of a looped design, and rationing needs each zone to be fed one way. Give tanks and "
            "zones instead, or design the network with its loops opened.",
            layer=nodes.name,
        )
    nodes = _with_rules(nodes, ("capacity", "households"), monitor)
    tanks = _with_rules(tanks, (), monitor) if tanks else None
    ids, names = nodes.ids(), nodes.texts("name")
    roles = [role.casefold() for role in nodes.texts("role")]
    if "source" not in roles:
        raise InputError("Layer '{layer}' must have one node whose role is source.", layer=nodes.name)
    at = {node: row for row, node in enumerate(ids)}
    stored, passing = _storage_rows(tanks, at), _Flows(pipes)
    inlets = {node: source_id(source) for node, source in sources_of(nodes, pipes).items()}
    sources = [at[node] for node in ids if inlets[node] == source_id(node)]
    node_rows, tank_rows = [*sources, *(at[node] for node in stored)], list(stored.values())
    blank = [math.nan] * len(sources)
    is_village = nodes.numbers("demand_lps", 0.0, low=0) > 0
    _warn_of_unused_rules(nodes, np.setdiff1d(np.flatnonzero(~is_village), node_rows), monitor)

    def on_nodes(field: str) -> np.ndarray:
        return np.where(is_village, math.nan, nodes.numbers(field, low=0))[node_rows]

    def on_tanks(field: str, default: float | None = math.nan) -> np.ndarray:
        return np.append(blank, tanks.numbers(field, default, low=0)[tank_rows] if tanks else [])

    capacity = on_nodes("capacity")
    piped = [*blank, *(passing.taken(node, past_tank=True) for node in stored)]
    columns = {
        "id": [*(source_id(ids[row]) for row in sources), *map(tank_id, stored)],
        "name": [names[row] for row in node_rows],
        "fed_by": [""] * len(sources) + [inlets[node] for node in stored],
        "capacity": np.nan_to_num(np.where(np.isnan(capacity), on_tanks("volume_m3", None), capacity)),
        "has_capacity": ~np.isnan(capacity),
        "max_rate": np.fmin(piped, np.fmin(on_nodes("max_rate"), on_tanks("max_rate"))),
    }
    for field in (*RULES, *ZONE_RULES):
        own = [""] * len(sources) + (list(np.array(tanks.texts(field))[tank_rows]) if tanks else [])
        texts = np.where(is_village & (field not in TANK_RULES), "", nodes.texts(field))[node_rows]
        columns[field] = [str(first or second) for first, second in zip(own, texts)]
    tank_table = _table(nodes, node_rows, columns)
    if tanks:
        tank_table = replace(tank_table, name=tanks.name)
        tank_table.frame.index = [*[0] * len(sources), *tanks.frame.index[tank_rows]]
    return [tank_table, _zones(nodes, stored, passing, inlets, settings, monitor)]


def sources_of(nodes: Table, pipes: Table) -> dict[str, str]:
    """For each node, the source that its pipes lead back to. With one source, that serves all."""
    ids = nodes.ids()
    sources = [node for node, role in zip(ids, nodes.texts("role")) if role.casefold() == "source"]
    if len(sources) == 1:
        return dict.fromkeys(ids, sources[0])
    served = {node: source for source in sources for node in nodes_below(pipes, source)}
    springs = zip(pipes.texts("from_node"), pipes.texts("network"))
    boxes = dict(zip(ids, nodes.texts("source")))
    served.update({node: boxes[node] for node, network in springs if network == COLLECTION and boxes.get(node)})
    for row, node in enumerate(ids):
        if node not in served:
            raise nodes.error(row, "id", Message("No pipe joins it to a source."))
    return served


def nodes_below(pipes: Table, start: str, primary_only: bool = False) -> list[str]:
    """The node and all that its pipes feed."""
    children = defaultdict(list)
    for first, last, network in zip(pipes.texts("from_node"), pipes.texts("to_node"), pipes.texts("network")):
        if not (primary_only and network.casefold() == "secondary"):
            children[first].append(last)
    below = [start]
    for node in below:
        below += dict.fromkeys(children.pop(node, ()))
    return below


def _with_rules(table: Table, more: tuple[str, ...], monitor: Monitor) -> Table:
    """A design's layer with its columns matched to the fields of rationing too, and to these `more`."""
    fields = tuple(field for field in SITES.fields if field.name in ("max_rate", *RULES, *ZONE_RULES, *more))
    own = tuple(field.name for layer in (NODES, TANKS) for field in layer.fields)
    found = matched(replace(table, is_matched=False), replace(SITES, fields=fields, unread=own), monitor)
    return replace(found, headings={**table.headings, **found.headings}, refusals={**table.refusals, **found.refusals})


def _warn_of_unused_rules(nodes: Table, junctions: np.ndarray, monitor: Monitor) -> None:
    for field in ("max_rate", "capacity", *RULES, *ZONE_RULES):
        given = junctions[np.array(nodes.texts(field))[junctions] != ""]
        if len(given):
            monitor.warn(
                "These nodes have no village and no tank, so their '{field}' was not used: {nodes}.",
                field=field,
                nodes=listed(np.array(nodes.ids())[given]),
            )


def _storage_rows(tanks: Table | None, nodes: dict[str, int]) -> dict[str, int]:
    if not tanks:
        return {}
    stored: dict[str, int] = {}
    for row, (node, kind) in enumerate(zip(tanks.texts("node", required=True), tanks.texts("kind"))):
        if node not in nodes:
            raise tanks.error(row, "node", Message("Give the id of a node."))
        if kind.casefold() not in ("break", "sump") and stored.setdefault(node, row) != row:
            problem = Message("So does {other}. Give each its own.", other=tanks.label(stored[node]))
            raise tanks.error(row, "node", problem)
    return stored


class _Flows:
    """Design flows in m³/h: into each node, out of it, and out of it along the primary mains."""

    def __init__(self, pipes: Table) -> None:
        ends = zip(pipes.texts("from_node", required=True), pipes.texts("to_node", required=True))
        twin = (status.casefold() == "parallel" for status in pipes.texts("status"))
        primary = (network.casefold() != "secondary" for network in pipes.texts("network"))
        # A link's segments all carry its flow; a parallel pipe adds its own.
        links = dict(zip(zip(ends, primary, twin), (pipes.numbers("flow_lps", None, low=0) * M3_AN_HOUR).tolist()))
        self.entering: dict[str, float] = defaultdict(float)
        self.leaving: dict[str, float] = defaultdict(float)
        self.onward: dict[str, float] = defaultdict(float)
        for ((start, end), is_primary, _), flow in links.items():
            self.entering[end] += flow
            self.leaving[start] += flow
            self.onward[start] += flow * is_primary

    def taken(self, node: str, past_tank: bool = False) -> float:
        """What the pipes were sized to leave at a node; NaN, for no limit, where no pipe leads there."""
        if node not in self.entering:
            return math.nan
        return max(self.entering[node] - (self.onward if past_tank else self.leaving)[node], 0.0)


def _zones(
    nodes: Table,
    stored: dict[str, int],
    passing: _Flows,
    inlets: dict[str, str],
    settings: RationSettings,
    monitor: Monitor,
) -> Table:
    ids, served = nodes.ids(), nodes.texts("tank")
    demand = nodes.numbers("demand_lps", 0.0, low=0) * M3_A_DAY
    rows = np.flatnonzero(demand).tolist()
    for row in rows:
        if served[row] and served[row] not in stored:
            raise nodes.error(row, "tank", Message("No storage tank stands there. Give the design's tanks too."))
    people, households, storage, max_rate = (
        nodes.numbers(field, low=0)[rows] for field in ("population", "households", "capacity", "max_rate")
    )
    people = np.where(people > 0, people, households * settings.persons)
    if not (people > 0).all():
        monitor.warn(
            "Where a village has no population, its demand counts as {litres:g} l a head. Set litres to the design's.",
            litres=settings.litres,
        )
    columns = {
        "id": [ids[row] for row in rows],
        "fed_by": [tank_id(served[row]) if served[row] else inlets[ids[row]] for row in rows],
        "demand": demand[rows],
        "population": np.where(people > 0, people, math.nan),
        "capacity": np.where(np.isnan(storage), demand[rows] * settings.household_storage, storage),
        "max_rate": np.fmin(max_rate, [math.nan if ids[row] in stored else passing.taken(ids[row]) for row in rows]),
    }
    for field in filter(nodes.has, ("name", *RULES, *ZONE_RULES)):
        # Where a village has a tank, these are the tank's.
        is_tanks = np.array([field in TANK_RULES and ids[row] in stored for row in rows], dtype=bool)
        columns[field] = np.where(is_tanks, "", np.array(nodes.texts(field))[rows])
    return _table(nodes, rows, columns)


def _table(nodes: Table, rows: list[int], columns: dict) -> Table:
    """These columns, at the places of these nodes."""
    chosen = nodes.frame.iloc[rows]
    frame = chosen[[chosen.geometry.name]] if nodes.has_geometry else pd.DataFrame(index=chosen.index)
    return replace(nodes, frame=frame.assign(**columns))
