"""Nodes, villages and the source, read from users' layers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...solver.layout.drawing import Names
from ...solver.messages import Message
from ...solver.network.rules.taps import HOUSES, STANDPOST
from ...solver.network.scheme import Node, Outlet
from ..table import Table

RULES = ("force", "forbid")
BUILDS = ("ground", "tower")
ROLES = ("source", "village", "junction", "spring", STANDPOST, HOUSES)
# Levels are on any datum, but these are no-data marks.
LOWEST, HIGHEST = -9000, 30000


def optional(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def labels(table: Table, field: str) -> list[str]:
    """A 0 that repeats counts as blank, as ArcGIS gives every new feature the Id 0."""
    texts = table.texts(field)
    return [text if text != "0" else "" for text in texts] if texts.count("0") > 1 else texts


def read_ids(table: Table, prefix: str) -> list[str]:
    """The `id` field, which must not repeat, with blanks numbered."""
    ids = labels(table, "id")
    rows: dict[str, int] = {}
    for row, text in enumerate(ids):
        if text and rows.setdefault(text, row) != row:
            raise table.error(row, "id", Message("So does {other}. Give each its own.", other=table.label(rows[text])))
    names = Names(ids)
    return [text or names.numbered(prefix) for text in ids]


def read_nodes(table: Table, ids: list[str], points: np.ndarray, demand: np.ndarray, people: np.ndarray) -> list[Node]:
    """A blank elevation is NaN."""
    columns = zip(
        ids,
        table.numbers("elevation", low=LOWEST, high=HIGHEST).tolist(),
        demand.tolist(),
        table.texts("name"),
        optional(table.numbers("min_press", low=0)),
        [peak or None for peak in optional(table.numbers("peak", low=0))],
        optional(people),
        table.choices("tank_rule", RULES),
        table.choices("break_rule", RULES),
        table.numbers("old_tank", 0.0, low=0).tolist(),
        table.numbers("old_height", 0.0, low=0).tolist(),
        [None if math.isnan(x) else (x, y) for x, y in points.tolist()],
        [flag or not text for flag, text in zip(table.flags("surveyed"), table.texts("surveyed"))],
        table.choices("tank_build", BUILDS),
        table.texts("site_for"),
        optional(table.numbers("hill_m", low=0)),
    )
    fires = table.numbers("fire_lps", 0.0, low=0).tolist()
    firsts = optional(table.numbers("pop_first", low=0))
    return [replace(Node(*row), fire_flow=fire, first_population=n) for row, fire, n in zip(columns, fires, firsts)]


def with_outlets(nodes: list[Node], table: Table) -> list[Node]:
    """The nodes of a network, with the taps that their rows give. Other layers may use these fields' names freely."""
    kinds = [role if role in (STANDPOST, HOUSES) else "" for role in table.choices("role", ROLES)]
    if not any(kinds):
        return nodes
    taps, houses = (table.numbers(field, 0.0, low=0, high=1e6).round().astype(int) for field in ("taps", "houses"))
    rows = zip(
        kinds, taps.tolist(), houses.tolist(), table.numbers("line_m", 0.0, low=0).tolist(), table.flags("built")
    )
    return [
        replace(node, outlet=Outlet(*row) if row[0] else Outlet(), in_village=village)
        for node, row, village in zip(nodes, rows, table.texts("in_village"))
    ]


def read_source(table: Table, point: np.ndarray, ids: Names, name: str = "") -> tuple[Node, float | None]:
    """The only feature of a source layer, and its head. It is called `name`, if that is given."""
    elevation = float(table.numbers("elevation", low=LOWEST, high=HIGHEST)[0])
    node = Node(ids.like(name or table.texts("id")[0] or "source"), elevation, name=table.texts("name")[0])
    return replace(node, point=(float(point[0]), float(point[1]))), read_head(table, 0)


def read_head(table: Table, row: int) -> float | None:
    """Only this row's is read: the other heads of a result are not input."""
    return optional(replace(table, frame=table.frame.iloc[[row]]).numbers("head", low=LOWEST, high=HIGHEST))[0]
