"""What users' layers say of their sources: yields, costs and power."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from ...solver.messages import InputError, Message
from ...solver.monitor import Monitor
from ...solver.network.scheme import Node
from ...solver.network.settings import DesignSettings
from ...solver.network.source import PowerLines, Source
from ..geography import Frame, crs_of, no_crs, require_features
from ..table import Table

STATUSES = ("existing", "candidate")


def one_row(table: Table, row: int) -> Table:
    """The table with only this feature."""
    return replace(table, frame=table.frame.iloc[[row]])


def read_supply(table: Table, monitor: Monitor, is_choice: bool = False) -> Source | None:
    """Of a table's only feature; None if it says nothing. Where it `is_choice`, its status must be clear."""
    given = float(table.numbers("yield_lps", low=0)[0])
    fixed, unit = (float(table.numbers(field, 0.0, low=0)[0]) for field in ("fixed_cost", "unit_cost"))
    status = table.choices("status", STATUSES)[0] if is_choice or fixed else ""
    if status == "existing" and fixed:
        monitor.warn("Source {name} exists, so its fixed_cost is not counted.", name=table.label(0))
        fixed = 0.0
    power = table.choices("power", DesignSettings.declared("power")[0].choices)[0]
    source = Source(None if np.isnan(given) else given, fixed, unit, status == "candidate" or fixed > 0, power)
    return None if source == Source() else source


def read_power_lines(table: Table, frame: Frame) -> PowerLines:
    """In the frame's working CRS."""
    require_features(table)
    if not table.has_geometry or frame.working is None:
        raise InputError("Layer '{layer}' and the network must both be map layers, with a CRS.", layer=table.name)
    if crs_of(table) is None:
        raise no_crs(table)
    lines = frame.shapes(table, "lines")
    if not np.nansum(shapely.length(lines)):
        raise table.error(0, "geometry", Message("Draw the power lines."))
    return PowerLines(lines)


def stored_power_lines(table: Table, nodes: list[Node]) -> PowerLines | None:
    """As far as a result's field `grid_m` tells of them."""
    known = [(node.point, metres) for node, metres in zip(nodes, table.numbers("grid_m", low=0)) if metres >= 0]
    known = [entry for entry in known if entry[0]]
    if not known:
        return None
    return PowerLines(shapely.points([point for point, _ in known]), np.array([metres for _, metres in known]))


def with_power_lines(site: Node, lines: PowerLines | None) -> Node:
    """The source, whose pumping stations pay for their connection to these lines."""
    return site if lines is None else replace(site, source=replace(site.source or Source(), power_lines=lines))
