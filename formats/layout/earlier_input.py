"""What a result that is read back had built, so that designing it again can only improve on it."""

from __future__ import annotations

import math
from dataclasses import replace

from ...solver.messages import InputError
from ...solver.network.scheme import Earlier, Network, PipeSize
from ..table import Table
from .node_input import optional


def is_first_release(nodes: Table, pipes: Table) -> bool:
    """Whether these are layers as release 1 wrote them: its links have `drawn_m`, and its nodes no `surveyed`."""
    return pipes.has("drawn_m") and pipes.has("new_rough") and nodes.has("old_height") and not nodes.has("surveyed")


def with_earlier_design(network: Network, nodes: Table, pipes: Table) -> Network:
    """The network with `Node.earlier` filled in. It is only a start for the search, so edited fields do no harm."""
    if is_first_release(nodes, pipes) and any(link.dip is not None for link in network.links):
        # They were laid on a DEM, and do not say which of their elevations were surveyed.
        return replace(network, nodes=tuple(replace(node, surveyed=False) for node in network.nodes))
    if not (nodes.has("tank_m") and pipes.has("lift_m") and "0" in nodes.texts("breaks")):
        return network
    try:
        built = _earlier(nodes, pipes)
    except InputError:
        return network
    return replace(network, nodes=tuple(replace(node, earlier=built.get(node.id)) for node in network.nodes))


def _earlier(nodes: Table, pipes: Table) -> dict[str, Earlier]:
    at_nodes = dict(zip(nodes.texts("id"), zip(optional(nodes.numbers("tank_m")), nodes.flags("breaks"))))
    texts = (pipes.texts(field) for field in ("to_node", "status", "network", "material"))
    numbers = (pipes.numbers(field, 0.0).tolist() for field in ("diam_mm", "bore_mm", "rating_m", "lift_m"))
    built: dict[str, Earlier] = {}
    for node, status, network, material, diameter, bore, rating, lift in zip(*texts, *numbers):
        size = None if status == "existing" else PipeSize(diameter, bore, material=material, rating=rating or math.inf)
        if node in at_nodes and (size or node not in built):
            built[node] = Earlier(size, network == "primary", lift, *at_nodes[node])
    return built
