"""What the loops of a design cost and bring, against the same network with its loops opened."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..messages import InfeasibleError
from ..monitor import Monitor
from .design import LoopedDesign
from .graph import Graph
from .solve import design_loops


@dataclass(frozen=True)
class LoopBenefit:
    """`villages` would be dry if one of the `links` failed, but for the loops.

    With them, they draw `demand_lps` as a daily mean, with at least `pressure` m in every load case.
    """

    cost: float
    links: list[str]
    villages: list[str]
    demand_lps: float
    pressure: float


def loop_benefit(design: LoopedDesign, monitor: Monitor) -> LoopBenefit:
    """The opened network keeps the links that may fail, the old pipes and the shortest ways. It has no load case."""
    scheme, network = design.scheme, design.scheme.network
    graph = Graph(scheme)
    lengths = np.zeros(graph.arcs)
    lengths[: graph.links] = [0.0 if link.outage or link.existing else link.length for link in network.links]
    kept = np.flatnonzero(graph.shortest_forest(lengths)[: graph.links]).tolist()
    nodes = tuple(replace(node, fire_flow=0.0) for node in network.nodes)
    plain = replace(network, nodes=nodes, links=tuple(replace(link, outage=False) for link in network.links))
    opened = replace(plain, links=tuple(plain.links[at] for at in kept), ends=tuple(plain.ends[at] for at in kept))
    try:
        before = design_loops(replace(scheme, network=opened), monitor)
    except InfeasibleError:
        # The loops are needed even for the design flow, so only the load cases add anything.
        before = design_loops(replace(scheme, network=plain), monitor)
    tree = Graph(replace(scheme, network=opened))
    cut = {node for at, link in enumerate(kept) if network.links[link].outage for node in tree.cut_off(at).tolist()}
    served = [node for node, site in enumerate(nodes) if node in cut and site.demand > 0]
    pressures = (
        case.heads[node] - nodes[node].elevation for case in design.cases for node in served or [case.critical]
    )
    return LoopBenefit(
        design.total_cost - before.total_cost,
        [network.links[link].id for link in network.outages],
        [nodes[node].name or nodes[node].id for node in served],
        sum(nodes[node].demand for node in served) * scheme.loops.outage_demand / 100,
        float(min(pressures)),
    )
