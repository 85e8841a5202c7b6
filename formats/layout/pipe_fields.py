"""What the fields of a pipe layer say of each row, and of a link that is made of several rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ...solver.network.scheme import Link, PipeSize
from ..table import Table
from .ground_text import read_ground
from .node_input import RULES, optional


def warn_of_closed(table: Table, monitor: Monitor) -> None:
    """Names the pipes that are left out for their status."""
    closed = [table.label(row) for row, text in enumerate(table.texts("status")) if text.casefold() == "closed"]
    if closed:
        monitor.warn(
            "Layer '{layer}': these pipes are closed, and are left out: {names}.",
            layer=table.name,
            names=listed(closed),
        )


def read_existing(table: Table, existing: list[bool]) -> list[PipeSize | None]:
    """The pipe in the ground on each of these rows. The size of any other row is a result, and is not read."""
    rows = np.flatnonzero(existing).tolist()
    old = replace(table, frame=table.frame.iloc[rows])
    sizes: list[PipeSize | None] = [None] * len(table)
    if not rows:
        return sizes
    bores = old.numbers("bore_mm", above=0)
    diameters = old.numbers("diam_mm", math.nan if old.has("bore_mm") else None, above=0)
    diameters, bores = np.where(np.isnan(diameters), bores, diameters), np.where(np.isnan(bores), diameters, bores)
    if np.isnan(bores).any():
        raise old.error(int(np.isnan(bores).argmax()), "diam_mm", Message("Fill it in."))
    roughness = optional(old.numbers("roughness", above=0, high=200))
    ratings = old.numbers("rating_m", math.inf, above=0).tolist()
    columns = zip(diameters.tolist(), bores.tolist(), [0.0] * len(rows), roughness, old.texts("material"), ratings)
    for row, values in zip(rows, columns):
        sizes[row] = PipeSize(*values)
    return sizes


def row_links(table: Table, existing: list[bool]) -> list[Link]:
    """Each row as a link that has no id, start or length yet."""
    columns = zip(
        read_existing(table, existing),
        table.flags("parallel"),
        optional(table.numbers("new_rough", above=0, high=200)),
        table.choices("pump_rule", RULES),
        table.numbers("pump_kw", 0.0, low=0).tolist(),
        table.numbers("drop_m", 0.0, low=0).tolist(),
        optional(table.numbers("dip_m", low=0)),
        table.numbers("factor", 1.0, low=0).tolist(),
    )
    grounds = map(read_ground, table.texts("ground"))
    # On pipes with no ground, a field of this name is the user's own.
    surveys = table.flags("surveyed") if table.has("ground") else [False] * len(table)
    return [
        replace(Link("", -1, math.nan, *values), ground=ground, outage=bool(outage), surveyed=bool(surveyed))
        for values, ground, outage, surveyed in zip(columns, grounds, table.flags("outage"), surveys)
    ]


def merged(rows: list[Link], lengths: list[float]) -> Link:
    """What is set on any one segment holds for its link."""
    if len(rows) == 1:
        return replace(rows[0], length=lengths[0])
    factors = [row.cost_factor for row in rows]
    dips = [row.dip for row in rows if row.dip is not None]
    return replace(
        rows[0],
        length=round(math.fsum(lengths), 9),
        outage=any(row.outage for row in rows),
        parallel_allowed=any(row.parallel_allowed for row in rows),
        roughness=next((row.roughness for row in rows if row.roughness), None),
        pump_rule=next((row.pump_rule for row in rows if row.pump_rule), ""),
        pump_kw=max(row.pump_kw for row in rows),
        drop=max(row.drop for row in rows),
        dip=max(dips) if len(dips) == len(rows) else None,
        ground=next((row.ground for row in rows if row.ground), None),
        cost_factor=factors[0] if len(set(factors)) == 1 else float(np.average(factors, weights=lengths)),
    )
