"""Shares a design's cost among its villages, by the flow that each draws through each part."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from ...formats.design.tree import DesignTree, rows
from ...formats.layout.network_output import COLLECTION
from ...formats.network_layers import SOURCES
from ...formats.settlements.layers import CONNECTIONS, DESIGNED_STANDPOSTS


@dataclass(frozen=True)
class Share:
    """`pipes` includes valves, `tanks` sumps and break-pressure tanks, and `pumps` energy and wages.

    `common` is of parts that no water passes through, and `taps` of its standpost or house connections.
    """

    node: Any
    pipes: float
    tanks: float
    pumps: float
    common: float
    taps: float = 0.0

    @property
    def total(self) -> float:
        """The village's whole share, in money."""
        return self.pipes + self.tanks + self.pumps + self.common + self.taps


def cost_shares(tree: DesignTree) -> list[Share]:
    """One for each node that draws water. They add up to the total cost."""
    flows = _flows(tree)
    pipes = _borne(tree, flows, {node: _cost(r.segments + r.parallel + r.valves) for node, r in tree.feeder.items()})
    pumps = _borne(tree, flows, {node: _cost(reach.pumps) for node, reach in tree.feeder.items()})
    tanks = _borne(tree, flows, _break_costs(tree, flows))
    for node, tank in tree.storage.items():
        demand = sum(village.demand_lps for village in tree.served[node])
        for village in tree.served[node]:
            tanks[village.id] += tank.cost * village.demand_lps / demand
    mains = [link for link in tree.feeder.values() if link.segments[0].network == COLLECTION]
    idle = _cost([item for node, r in tree.feeder.items() if not flows[node] and r not in mains for item in r.parts])
    idle += _cost([tank for node, tank in tree.storage.items() if not tree.served[node]])
    idle += _cost([tank for node, tank in tree.breaks.items() if not _outlets(tree, flows, node)])
    for node, valve in tree.reducing.items():
        behind = _behind_valve(tree, flows, node)
        demand = sum(village.demand_lps for village in behind)
        for village in behind:
            pipes[village.id] += valve.cost * village.demand_lps / demand
        idle += 0.0 if behind else valve.cost
    taps = {row.id: row.cost for layer in (DESIGNED_STANDPOSTS, CONNECTIONS) for row in rows(tree.tables, layer)}
    idle += math.fsum(cost for node, cost in taps.items() if not tree.nodes[node].demand_lps > 0)
    demand = sum(village.demand_lps for village in tree.villages)
    # A source, with the mains of its springs, is shared by those that it serves.
    per_lps: dict[str, float] = defaultdict(float)
    for source in (row for row in rows(tree.tables, SOURCES) if row.draw_lps > 0):
        own = [part for link in mains if tree.nodes[link.start].source == source.id for part in link.parts]
        per_lps[source.id] = _cost([source, *own]) / source.draw_lps
    return [
        Share(
            v,
            pipes[v.id],
            tanks[v.id],
            pumps[v.id],
            (idle / demand + per_lps[v.source]) * v.demand_lps,
            taps.get(v.id, 0.0),
        )
        for v in tree.villages
    ]


def _cost(items: list[Any]) -> float:
    return math.fsum(item.cost for item in items if not math.isnan(item.cost))


def _flows(tree: DesignTree) -> dict[str, float]:
    """The design flow in the link that feeds each node."""
    below = {primary: {node: tree.draw(node, primary) for node in tree.nodes} for primary in (True, False)}
    for node, reach in reversed(tree.feeder.items()):
        for sums in below.values():
            sums[reach.start] += sums[node]
    return {node: below[reach.primary][node] for node, reach in tree.feeder.items()}


def _outlets(tree: DesignTree, flows: dict[str, float], node: str) -> list[str]:
    """What a break-pressure tank feeds: its node, and a storage tank there, draw upstream of it."""
    primary = tree.feeder[node].primary
    return [child for child in tree.children[node] if flows[child] and tree.feeder[child].primary == primary]


def _behind_valve(tree: DesignTree, flows: dict[str, float], node: str) -> list[Any]:
    """The villages whose water passes the offtake or the inlets at a node. The main itself runs past the valve."""
    reached = _outlets(tree, flows, node) if node in tree.breaks else []
    for below in reached:
        reached += tree.children[below]
    ids = dict.fromkeys([node, *reached, *(village.id for village in tree.served[node])])
    return [tree.nodes[village] for village in ids if tree.nodes[village].demand_lps > 0]


def _break_costs(tree: DesignTree, flows: dict[str, float]) -> dict[str, float]:
    costs = {}
    for node, tank in tree.breaks.items():
        outlets = _outlets(tree, flows, node)
        through = sum(flows[child] for child in outlets)
        costs.update({child: tank.cost * flows[child] / through for child in outlets})
    return costs


def _borne(tree: DesignTree, flows: dict[str, float], costs: dict[str, float]) -> dict[str, float]:
    """What each village bears of `costs`, which are by the node that a link feeds."""
    # The cost of one l/s from the source to each node, in each network: a village draws a different flow in each.
    rates = {source: {True: 0.0, False: 0.0} for source in tree.sources}
    for node, reach in tree.feeder.items():
        rates[node] = dict(rates[reach.start])
        if flows[node]:
            rates[node][reach.primary] += costs.get(node, 0.0) / flows[node]
    borne: dict[str, float] = defaultdict(float)
    for village in tree.villages:
        borne[village.id] = sum(rate * tree.draw(village.id, primary) for primary, rate in rates[village.id].items())
    return borne
