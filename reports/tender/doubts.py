"""Whether the layers are a whole design as it was made, and what they tell of the settings that it was made with."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from ...formats.design.tree import DesignTree, rows, size_of
from ...formats.network_layers import CATALOGUE, FITTINGS, PUMPS, SOURCES, TANKS, VALVES
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ..design.quantities import new_pipe
from .bill import Bill

# In m: a smaller step in head is rounding.
_HEAD_STEP = 0.05


def require_whole(tree: DesignTree, given: Collection[str], monitor: Monitor) -> None:
    """Refuses a design that lacks a tank or pump that its nodes and pipes show. `given` are the layers' names."""
    tanks = [node.tank for node in tree.nodes.values() if node.tank and node.tank not in tree.storage]
    tanks += [node.id for node in tree.nodes.values() if node.breaks > 0 and node.id not in tree.breaks]
    pumps = [
        link.id
        for link in tree.feeder.values()
        if link.segments[0].head_in > tree.nodes[link.start].head + _HEAD_STEP and not link.pumps
    ]
    for layer, places in ((TANKS, tanks), (PUMPS, pumps)):
        if places:
            raise InputError(
                "The nodes and pipes need a feature of the layer '{label}' at: {places}. Give that layer as the design "
                "wrote it, or design the scheme again.",
                label=Message(layer.title),
                places=listed(dict.fromkeys(places)),
            )
    developed = any(node.fixed_cost > 0 for node in tree.nodes.values())
    for layer in (VALVES, FITTINGS, *[SOURCES] * developed):
        if layer.name not in given:
            monitor.warn(
                "The layer '{label}' was not given, so the bill and the drawings lack them.", label=Message(layer.title)
            )


def implied_settings(tree: DesignTree) -> dict[str, Any]:
    """The rules, the laying cost and the cost of a change of size, as the costs of the pipes show them."""
    prices = {size_of(row)[:3]: row.cost for row in rows(tree.tables, CATALOGUE)}
    changed = {id(pipe) for _, pipe in tree.changes}
    laid = [pipe for pipe in tree.pipes if pipe.status != "existing" and pipe.length_m > 0]

    def weight(pipe: Any) -> float:
        return pipe.length_m * (pipe.factor if pipe.factor > 0 else 1.0)

    rates = {size_of(pipe)[:3]: pipe.cost / weight(pipe) for pipe in laid if id(pipe) not in changed}
    laying = max(min((rate - prices[size] for size, rate in rates.items() if size in prices), default=0.0), 0.0)
    rates = {**{size: price + laying for size, price in prices.items()}, **rates}
    extras = (p.cost - rates[size_of(p)[:3]] * weight(p) for p in laid if id(p) in changed and size_of(p)[:3] in rates)
    change = round(max(min(extras, default=0.0), 0.0), 4)
    practical = change > 0 or any(pump.shutoff_m > pump.head_m for pump in tree.pumps)
    rules = "practical" if practical else "free"
    return {"rules": rules, "laying_cost": round(laying, 6), "change_cost": change, "station_cost": 0.0}


def warn_of_edits(tree: DesignTree, bill: Bill, monitor: Monitor) -> None:
    """A pipe that was changed by hand keeps the cost, the length and the heads that it was designed with."""
    prices = [(size_of(row)[:3], row.cost) for row in rows(tree.tables, CATALOGUE)]
    odd = [
        f"{pipe.material} {pipe.diameter:g}".strip()
        for pipe in (new_pipe(tree)[0] if prices else ())
        if not any(
            size == (pipe.material, pipe.diameter, pipe.rating) and math.isclose(pipe.rate, price, abs_tol=0.01)
            for size, price in prices
        )
    ]
    if odd:
        monitor.warn(
            "The costs of these pipes do not follow the catalogue, as if they were edited: {sizes}. Their rates and "
            "heads may be wrong. Design the scheme again.",
            sizes=listed(dict.fromkeys(odd)),
        )
    moved = [
        link.id
        for link in (tree.feeder.values() if tree.mapped else ())
        if abs(sum(p.geometry.length for p in link.segments) - link.length) > max(0.02 * link.length, 1.0)
    ]
    if moved:
        monitor.warn(
            "These links are drawn longer or shorter than their length_m, which the bill and the chainages follow: "
            "{links}. If you moved them, design the scheme again.",
            links=listed(moved),
        )
    summary = tree.tables.summary
    if "total_cost" in summary:
        capital = summary.get("capital_cost", summary["total_cost"] - summary["costs"].get("pump_energy", 0.0))
        if not math.isclose(capital, bill.designed, rel_tol=1e-6, abs_tol=0.01):
            monitor.warn(
                "The layers add up to a capital cost of {found:,.0f}, but the design's was {capital:,.0f}. If you "
                "edited them, design the scheme again.",
                found=bill.designed,
                capital=capital,
            )
