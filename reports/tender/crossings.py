"""Where a main crosses roads and rivers. A route is an array of (chainage, x, y), all in m."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

# A road this near to the pipe is one that the pipe follows.
_VERGE = 6.0
# Meetings that are closer than this along the pipe are one crossing.
_TOGETHER = 30.0


def river_crossings(route: np.ndarray, rivers: shapely.STRtree) -> list[float]:
    """The chainages at which the route meets a river."""
    line = shapely.linestrings(route[:, 1:])
    return _apart(_meetings(route, line, line, rivers))


def road_crossings(route: np.ndarray, roads: shapely.STRtree) -> list[float]:
    """The chainages at which a road leaves the route on both sides.

    Pipes are drawn along the middle of roads. So a side road may or may not be crossed, by the verge that is chosen.
    """
    line = shapely.linestrings(route[:, 1:])
    left, right = (_meetings(route, line, shapely.offset_curve(line, side), roads) for side in (_VERGE, -_VERGE))
    return _apart([(one + other) / 2 for one in left for other in right if abs(one - other) <= _TOGETHER])


def _meetings(route: np.ndarray, line: Any, probe: Any, others: shapely.STRtree) -> list[float]:
    met = shapely.get_parts(shapely.intersection(others.geometries[others.query(probe, "intersects")], probe))
    drawn = np.append(0.0, np.hypot(*np.diff(route[:, 1:], axis=0).T).cumsum())
    return np.interp(shapely.line_locate_point(line, shapely.centroid(met)), drawn, route[:, 0]).tolist()


def _apart(chainages: list[float]) -> list[float]:
    kept: list[float] = []
    for chainage in sorted(chainages):
        if not kept or chainage - kept[-1] > _TOGETHER:
            kept.append(chainage)
    return kept
