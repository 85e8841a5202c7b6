"""Finds the place of each surveyed level along the links. All in m."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..network.scheme import Link

# Two mains in one road lie this close, and share their levels.
_SIDE_BY_SIDE = 5.0
# Levels this close along a link are of one place.
_SAME_PLACE = 0.05


class Level(NamedTuple):
    """A surveyed elevation on a link. `row` is where the user gave it, and `offset` how far it lies from the link."""

    chainage: float
    elevation: float
    row: int
    offset: float = 0.0
    vertex: int = 0

    @property
    def key(self) -> tuple[int, int]:
        """The same on each link that it lies on. A row that is a line has a level at each `vertex`."""
        return self.row, self.vertex


def beside_links(links: Sequence[Link], xyz: np.ndarray, rows: np.ndarray, reach: float) -> dict[int, list[Level]]:
    """By index into `links`. A point belongs to the nearest link within `reach`, and to any that runs beside that."""
    paths = np.array([link.path if link.path is not None and link.path.length else None for link in links], object)
    points = shapely.points(xyz[:, :2])
    boxes = shapely.box(*(xyz[:, :2] - reach).T, *(xyz[:, :2] + reach).T)
    point, link = shapely.STRtree(paths).query(boxes)
    offsets = shapely.distance(points[point], paths[link])
    shares = shapely.line_locate_point(paths[link], points[point], normalized=True)
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, point, offsets)
    slack = np.where((shares > 0) & (shares < 1), _SIDE_BY_SIDE, 1e-6)
    found: dict[int, list[Level]] = defaultdict(list)
    for pair in np.flatnonzero(offsets <= np.minimum(nearest[point] + slack, reach)).tolist():
        index, at = int(link[pair]), point[pair]
        chainage = float(shares[pair]) * links[index].length
        found[index].append(Level(chainage, float(xyz[at, 2]), int(rows[at]), float(offsets[pair]), int(at)))
    return found


def centre_line(levels: Sequence[Level]) -> list[Level]:
    """In order of chainage. Of a cross-section, or of a place levelled twice, only the point nearest the pipe stays."""
    ordered = sorted(levels)
    chainages = np.array([level.chainage for level in ordered])
    offsets, kept = np.array([level.offset for level in ordered]), []
    for index, level in enumerate(ordered):
        window = level.offset + _SAME_PLACE
        first, last = chainages.searchsorted([level.chainage - window, level.chainage + window])
        apart = np.abs(chainages[first:last] - level.chainage)
        if not (apart < level.offset - offsets[first:last]).any():
            kept.append(index)
    return [
        ordered[index]
        for index, before in zip(kept, [None, *kept])
        if before is None or chainages[index] - chainages[before] > _SAME_PLACE
    ]


def along_route(links: Sequence[Link], route: Sequence[int], level: Level) -> tuple[int, Level]:
    """The link of the `route` that a chainage from its start falls on, and the level with its chainage on that link."""
    chainage = level.chainage
    for index in route[:-1]:
        if chainage <= links[index].length:
            return index, level._replace(chainage=chainage)
        chainage -= links[index].length
    return route[-1], level._replace(chainage=min(chainage, links[route[-1]].length))
