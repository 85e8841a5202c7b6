"""Cuts links into shorter ones, with a new node at each cut."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .scheme import Ground, Link, Network, Node


class Cut(NamedTuple):
    """A new node on a link. All in m."""

    chainage: float
    elevation: float
    min_pressure: float
    surveyed: bool = False


def line_parts(path: Any, shares: Sequence[float]) -> list[Any]:
    """A shapely line, cut at these rising shares of its length."""
    if path is None or not len(shares):
        return [path] * (len(shares) + 1)
    import shapely

    points = shapely.get_coordinates(path)
    along = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    stops = np.array([0.0, *shares, 1.0]) * along[-1]
    corners = np.column_stack([np.interp(stops, along, points[:, axis]) for axis in (0, 1)])
    firsts, lasts = along.searchsorted(stops[:-1] + 1e-6), along.searchsorted(stops[1:] - 1e-6)
    return [
        shapely.linestrings(np.vstack((corners[part], points[first:last], corners[part + 1])))
        for part, (first, last) in enumerate(zip(firsts, lasts))
    ]


def unused_name(name: str, taken: set[str]) -> str:
    """The name, made longer if it is taken. It is added to `taken`."""
    while name in taken:
        name += "a"
    taken.add(name)
    return name


def cut_links(
    network: Network, cuts: Mapping[int, Sequence[Cut]], dips: Mapping[int, Sequence[float]]
) -> tuple[Network, list[int]]:
    """The cut network, and where each old node is in it. Keys are the nodes that the links feed.

    Link 12 becomes 12-1, 12-2 and so on, and its node at 350 m is 12+350. `dips` replace those of the parts.
    """
    nodes, links, places = [network.nodes[0]], [], [0]
    node_ids, link_ids = {node.id for node in network.nodes}, {link.id for link in network.links}
    for node, link in enumerate(network.links, 1):
        here = cuts.get(node, ())
        chainages = [0.0, *(cut.chainage for cut in here), link.length]
        paths = line_parts(link.path, [cut.chainage / link.length for cut in here])
        for part, path in enumerate(paths):
            piece = replace(
                link if part == 0 else _without_fixtures(link),
                id=unused_name(f"{link.id}-{part + 1}", link_ids) if here else link.id,
                start=len(nodes) - 1 if part else places[link.start],
                length=chainages[part + 1] - chainages[part],
                dip=dips[node][part] if node in dips else link.dip,
                path=path,
                ground=_ground_between(link.ground, *chainages[part : part + 2]) if here else link.ground,
            )
            links.append(piece)
            if part < len(here):
                cut = here[part]
                name = unused_name(f"{link.id}+{cut.chainage:.0f}", node_ids)
                point = None if path is None else path.coords[-1]
                nodes.append(
                    Node(name, cut.elevation, min_pressure=cut.min_pressure, point=point, surveyed=cut.surveyed)
                )
        places.append(len(nodes))
        nodes.append(network.nodes[node])
    return Network(tuple(nodes), tuple(links), network.source_head), places


def _ground_between(ground: Ground | None, start: float, end: float) -> Ground | None:
    if ground is None:
        return None
    first, last = np.interp([start, end], [along for along, _ in ground], [height for _, height in ground]).tolist()
    inner = ((along - start, height) for along, height in ground if start + 1e-3 < along < end - 1e-3)
    return ((0.0, first), *inner, (end - start, last))


def _without_fixtures(link: Link) -> Link:
    """A given pump or valve stays at the link's start."""
    return replace(link, pump_kw=0.0, drop=0.0, pump_rule="" if link.pump_rule == "force" else link.pump_rule)
