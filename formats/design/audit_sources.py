"""The audit of what the trees of a design share: their names, their sources' yields and prices, and the total cost."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...solver.messages import Message
from .audit import refuse
from .audit_layers import is_borehole, number, same, years
from .tables import DesignTables


def audit_sources(tables: DesignTables) -> None:
    """Raises `AuditError` if the design has any such fault."""
    refuse([Message("{place}: {what}.", place=place, what=what) for place, what in _faults(tables)])


def _faults(tables: DesignTables) -> Iterator[tuple[str, str]]:
    rows = {name: list(tables.layers[name].itertuples(index=False)) for name in ("nodes", "pipes", "sources")}
    nodes = {node.id: node for node in rows["nodes"]}
    yield from ((name, "id") for name, count in Counter(node.id for node in rows["nodes"]).items() if count > 1)
    yield from ((p.link, "source") for p in rows["pipes"] if nodes[p.from_node].source != nodes[p.to_node].source)
    draws: dict[str, float] = Counter()  # type: ignore[assignment]
    for node in rows["nodes"]:
        draws[node.source] += node.demand_lps * (node.id != node.source)
    yield from ((name, "source") for name in draws.keys() - {source.id for source in rows["sources"]})
    for source in rows["sources"]:
        yield from ((source.id, field) for field in _source(tables, source, nodes.get(source.id), draws[source.id]))
    priced = ("pipes", "tanks", "pumps", "valves", "sources")
    total, summary = math.fsum(cost for name in priced for cost in tables.layers[name]["cost"]), tables.summary
    if not (same(summary["total_cost"], total) and same(sum(summary["costs"].values()), total)):
        yield "summary", "total_cost"


def _source(tables: DesignTables, source: Any, node: Any, draw: float) -> Iterator[str]:
    if not same(source.draw_lps, draw):
        yield "draw_lps"
    cost = source.fixed_cost + source.unit_cost * draw * 86400 * 365 / 1000 * years(tables.settings) if draw else 0.0
    if not same(source.cost, cost):
        yield "cost"
    if draw and draw * (24 / source.hours if is_borehole(node) else 1) > number(source.yield_lps, math.inf) * (
        1 + 1e-8
    ):
        yield "yield_lps"
