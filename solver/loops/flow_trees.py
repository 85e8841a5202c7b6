"""A looped design cut open into one tree for each source, so that what is written for trees can walk it."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field, replace

from ..network.ordering import reversed_link
from ..network.scheme import Link, Network
from .design import LoopedDesign


@dataclass
class FlowTree:
    """`network` has every link turned to run with the flow. `nodes` and `links` give their indices in the design.

    Its first `own` nodes are each fed by the link that brings them most. Each later one stands for a node that is
    already in a tree, at the end of a link that closes a loop.
    """

    nodes: list[int]
    links: list[int] = field(default_factory=list)
    own: int = 1
    network: Network = field(init=False)


def flow_trees(design: LoopedDesign) -> list[FlowTree]:
    """Grown from all sources at once, always by the link with the most flow outwards."""
    network, flows = design.scheme.network, design.cases[0].flows
    outwards: list[list[tuple[float, int, int, int]]] = [[] for _ in network.nodes]
    for index, (link, end) in enumerate(zip(network.links, network.ends)):
        outwards[link.start].append((-flows[index], index, link.start, end))
        outwards[end].append((flows[index] + bool(link.drop or link.pump_kw), index, end, link.start))
    trees = [FlowTree([source]) for source in network.sources]
    tree_of, starts = {tree.nodes[0]: tree for tree in trees}, {}
    waiting = sorted(step for source in network.sources for step in outwards[source])
    while waiting:
        _, index, start, end = heapq.heappop(waiting)
        if end not in tree_of:
            tree = tree_of[end] = tree_of[start]
            tree.nodes.append(end)
            tree.links.append(index)
            tree.own += 1
            starts[index] = start
            for step in outwards[end]:
                heapq.heappush(waiting, step)
    for index, (link, end) in enumerate(zip(network.links, network.ends)):
        if index not in starts:
            starts[index], last = (end, link.start) if design.backwards[index] else (link.start, end)
            tree_of[starts[index]].nodes.append(last)
            tree_of[starts[index]].links.append(index)
    for tree in trees:
        place = {node: number for number, node in enumerate(tree.nodes[: tree.own])}
        links = (_from(network.links[index], starts[index], place) for index in tree.links)
        sites = tuple(network.nodes[node] for node in tree.nodes)
        tree.network = Network(sites, tuple(links), network.sources[tree.nodes[0]])
    return trees


def _from(link: Link, start: int, place: dict[int, int]) -> Link:
    return replace(link if link.start == start else reversed_link(link), start=place[start])
