"""From pipes between nodes to a tree that is fed from the source, in an order that does not depend on the input's."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from .scheme import Link, Network, Node

Ends = tuple[int, int]


def natural(name: str) -> tuple[list[object], str]:
    """Sorts "2" before "10"."""
    pieces = re.split(r"([0-9]{1,18})", name)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], name


def walk(nodes: Sequence[Node], ends: Sequence[Ends], source: int) -> list[tuple[int, int, int]]:
    """(node, parent, pipe) for all that the source reaches: depth first, each node's children in order of id.

    Where there are loops, the pipes that close them are passed over.
    """
    around: list[list[tuple[int, int, int]]] = [[] for _ in nodes]
    for pipe, (one, other) in enumerate(ends):
        around[one].append((other, one, pipe))
        around[other].append((one, other, pipe))
    steps, waiting, seen = [], [(source, -1, -1)], {source}
    while waiting:
        steps.append(waiting.pop())
        onward = []
        for step in around[steps[-1][0]]:
            if step[0] not in seen:
                seen.add(step[0])
                onward.append(step)
        if len(onward) > 1:
            onward.sort(key=lambda step: natural(nodes[step[0]].id), reverse=True)
        waiting += onward
    return steps[1:]


def grow(nodes: Sequence[Node], links: Sequence[Link], ends: Sequence[Ends], source: int, head: float) -> Network:
    """The network of the `links`, whose paths run from their first end to their second."""
    place, ordered, feeders = {source: 0}, [nodes[source]], []
    for node, parent, pipe in walk(nodes, ends, source):
        link = links[pipe]
        if ends[pipe][0] != parent:
            link = reversed_link(link)
        place[node] = len(ordered)
        ordered.append(nodes[node])
        feeders.append(replace(link, start=place[parent]))
    return Network(tuple(ordered), tuple(feeders), head)


def reversed_link(link: Link) -> Link:
    """With its line and its ground the other way round."""
    ground = link.ground and tuple((link.ground[-1][0] - along, height) for along, height in link.ground[::-1])
    return replace(link, path=None if link.path is None else link.path.reverse(), ground=ground)


def canonical(network: Network) -> Network:
    """The network in the order that it would have if it were written out and read back."""
    ends = [(link.start, node) for node, link in enumerate(network.links, 1)]
    return grow(network.nodes, network.links, ends, 0, network.source_head)
