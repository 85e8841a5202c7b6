"""All the lines along which pipe may be laid: roads, existing pipes, spurs to villages and lines across country."""

from __future__ import annotations

import math

import numpy as np

from ..monitor import Monitor
from .obstacles import Obstacles
from .roads import OFF_ROAD, SHORTCUT, RoadGraph
from .settings import RouteSettings

ON_ROAD = 0.5
APART = 1.0


def candidate_corridors(
    roads: RoadGraph, places: np.ndarray, obstacles: Obstacles, settings: RouteSettings, monitor: Monitor
) -> tuple[RoadGraph, np.ndarray]:
    """The graph, and a vertex of its own for each place. The `roads` are those clear of obstacles."""
    longest = math.inf if settings.max_off_road is None else settings.max_off_road

    def usable(graph: RoadGraph, pairs: np.ndarray, remember: bool = True) -> np.ndarray:
        short = graph.spans(pairs) <= max(longest, ON_ROAD)
        short[short] = obstacles.clear(graph.xy[pairs[short]], remember)
        return short

    has_roads = len(roads.ends) > 0
    graph = roads.linked()
    links = graph.ends[graph.way == OFF_ROAD]
    links = links[usable(graph, links)]
    monitor.progress(0.3)
    gates = _gates(places, obstacles)
    spots, gate_of = np.unique(gates, axis=0, return_inverse=True)
    graph, doors, feet = _with_spurs(graph.only(graph.way != OFF_ROAD), spots, has_roads)
    spurs = np.column_stack([doors, feet])
    served = usable(graph, spurs) & has_roads
    graph = graph.with_segments(spurs[served], OFF_ROAD)
    monitor.progress(0.6)

    # Between places, a line is needed where it is shorter than the way to the road.
    to_road = np.zeros(len(graph.xy))
    to_road[doors] = np.where(served, graph.spans(spurs), math.inf)
    pairs = graph.triangles(doors)
    pairs = pairs[graph.spans(pairs) < to_road[pairs].max(axis=1)]
    links = np.concatenate([links, pairs[usable(graph, pairs)]])

    landmarks = graph.landmarks()
    graph, corners = graph.with_vertices(obstacles.detours())
    pairs = graph.triangles(np.concatenate([landmarks, doors, corners]))
    # Each corner is a group of its own, so this takes in every way round an obstacle.
    needed = graph.component[pairs[:, 0]] != graph.component[pairs[:, 1]]
    wanted = needed | (settings.shortcuts and settings.layout == "cheapest")
    wanted[wanted] = usable(graph, pairs[wanted], remember=False)
    graph = graph.with_segments(np.concatenate([links, pairs[wanted & needed]]), OFF_ROAD)
    graph = graph.with_segments(pairs[wanted & ~needed], SHORTCUT)
    monitor.progress(1.0)
    return _with_places(graph, places, gates, doors[gate_of.ravel()])


def _gates(places: np.ndarray, obstacles: Obstacles) -> np.ndarray:
    """Where each place is reached: at itself, or at the edge of an area to avoid that it lies in."""
    gates = places.copy()
    for place, spot in obstacles.ways_out(places).items():
        gates[place] = spot
    return gates


def _with_spurs(graph: RoadGraph, spots: np.ndarray, has_roads: bool) -> tuple[RoadGraph, np.ndarray, np.ndarray]:
    """The graph with a vertex at each spot and at the nearest point of a road. For a spot on a road they are one."""
    if not has_roads:
        graph, doors = graph.with_vertices(spots)
        return graph, doors, doors
    graph, feet = graph.attached(spots)
    graph, doors = graph.with_vertices(spots)
    close = np.flatnonzero(graph.spans(np.column_stack([doors, feet])) <= ON_ROAD)
    close = close[np.unique(feet[close], return_index=True)[1]]
    doors[close] = feet[close]
    graph.xy[doors[close]] = spots[close]
    return graph, doors, feet


def _with_places(
    graph: RoadGraph, places: np.ndarray, gates: np.ndarray, doors: np.ndarray
) -> tuple[RoadGraph, np.ndarray]:
    """A place at the same spot as an earlier one stands a step aside, so that it has a node and a pipe of its own."""
    own = np.zeros(len(places), dtype=bool)
    own[np.unique(doors, return_index=True)[1]] = True
    turns = np.flatnonzero(~own)[:, None] * 2.4
    points = places.copy()
    points[~own] += APART * np.hstack([np.cos(turns), np.sin(turns)])
    own &= (places == gates).all(axis=1)
    graph, added = graph.with_vertices(points[~own])
    vertices = doors.copy()
    vertices[~own] = added
    return graph.with_segments(np.column_stack([doors[~own], added]), OFF_ROAD), vertices
