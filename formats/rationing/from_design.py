"""A design's nodes, pipes and tanks as tables of tanks and zones.

Each storage tank draws on the source and each village on its tank. Each may take no more than its own part of
the pipes' design flows, so no pipe carries more than it was sized for, whichever valves are open.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from ...solver.messages import InputError, Message
from ...solver.monitor import Monitor
from ...solver.rationing.settings import RationSettings
from ..table import Table
from .sites import M3_A_DAY

M3_AN_HOUR = 3.6
# What a user may add to the design's nodes and tanks.
_RULES = ("initial", "min_rate", "open_rate", "shut", "unattended")
_ZONE_RULES = (*_RULES, "priority", "min_share", "max_dry")


def design_sites(
    nodes: Table, pipes: Table, tanks: Table | None, settings: RationSettings, monitor: Monitor
) -> list[Table]:
    """The tables of tanks and of zones. A zone has its node's id, and a tank `tank` and its node's id."""
    ids, names = nodes.ids(), nodes.texts("name")
    roles = [role.casefold() for role in nodes.texts("role")]
    if roles.count("source") != 1:
        raise InputError("Layer '{layer}' must have one node whose role is source.", layer=nodes.name)
    source, at = roles.index("source"), {node: row for row, node in enumerate(ids)}
    stored = _storage_rows(tanks, at)
    passing = _Flows(pipes)
    inlet = f"source {ids[source]}"
    columns = {
        "id": [inlet, *(f"tank {node}" for node in stored)],
        "name": [names[source], *(names[at[node]] for node in stored)],
        "fed_by": ["", *(inlet for _ in stored)],
        "capacity": [0.0, *(tanks.numbers("volume_m3", None, low=0)[list(stored.values())] if tanks else ())],
        "max_rate": [math.nan, *(passing.taken(node, past_tank=True) for node in stored)],
    }
    for field in filter(tanks.has, _RULES) if tanks else ():
        columns[field] = ["", *np.array(tanks.texts(field))[list(stored.values())]] if tanks else []
    tank_table = _table(nodes, [source, *(at[node] for node in stored)], columns)
    if tanks:
        tank_table = replace(tank_table, name=tanks.name)
        tank_table.frame.index = [0, *tanks.frame.index[list(stored.values())]]
    return [tank_table, _zones(nodes, stored, passing, inlet, settings, monitor)]


def _storage_rows(tanks: Table | None, nodes: dict[str, int]) -> dict[str, int]:
    if not tanks:
        return {}
    stored = {}
    for row, (node, kind) in enumerate(zip(tanks.texts("node", required=True), tanks.texts("kind"))):
        if node not in nodes:
            raise tanks.error(row, "node", Message("Give the id of a node."))
        if kind.casefold() != "break":
            stored[node] = row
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
    nodes: Table, stored: dict[str, int], passing: _Flows, inlet: str, settings: RationSettings, monitor: Monitor
) -> Table:
    nodes.require("demand_lps")
    ids, served = nodes.ids(), nodes.texts("tank")
    demand = nodes.numbers("demand_lps", 0.0, low=0) * M3_A_DAY
    rows = np.flatnonzero(demand).tolist()
    for row in rows:
        if served[row] and served[row] not in stored:
            raise nodes.error(row, "tank", Message("No storage tank stands there. Give the design's tanks too."))
    people = nodes.numbers("population", low=0)[rows]
    if not (people > 0).all():
        monitor.warn(
            "Where a village has no population, its demand counts as {litres:g} l a head. Set litres to the design's.",
            litres=settings.litres,
        )
    columns = {
        "id": [ids[row] for row in rows],
        "fed_by": [f"tank {served[row]}" if served[row] else inlet for row in rows],
        "demand": demand[rows],
        "population": np.where(people > 0, people, math.nan),
        "capacity": demand[rows] * settings.household_storage,
        "max_rate": [math.nan if ids[row] in stored else passing.taken(ids[row]) for row in rows],
    }
    for field in filter(nodes.has, ("name", *_ZONE_RULES)):
        columns[field] = np.array(nodes.texts(field))[rows]
    return _table(nodes, rows, columns)


def _table(nodes: Table, rows: list[int], columns: dict) -> Table:
    """These columns, at the places of these nodes."""
    chosen = nodes.frame.iloc[rows]
    frame = chosen[[chosen.geometry.name]] if nodes.has_geometry else pd.DataFrame(index=chosen.index)
    return replace(nodes, frame=frame.assign(**columns))
