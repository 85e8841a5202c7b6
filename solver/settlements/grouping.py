"""Buildings grouped into settlements, and settlements parted into villages. Coordinates are in metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..layout.roads import RoadGraph
from .settings import VillageSettings

# A place claims the buildings this near to it, however scattered, and the settlement that they belong to.
PLACE_REACH = 300.0
NONE = -1


@dataclass(frozen=True, eq=False)
class Places:
    """Named points. One that `is_village` names a village; another, such as a quarter, only lies in one.

    One that `is_counted` has a census, so it is a village however few buildings are mapped there.
    """

    xy: np.ndarray
    is_village: np.ndarray
    is_counted: np.ndarray


NO_PLACES = Places(np.empty((0, 2)), np.empty(0, bool), np.empty(0, bool))


@dataclass(frozen=True, eq=False)
class Grouping:
    """By building, its `village` and its `settlement`, which is villages that touch; both are NONE for a lone house.

    By village, its `place` or NONE. By place, the village that it `lies_in` or NONE.
    """

    village: np.ndarray
    settlement: np.ndarray
    place: np.ndarray
    lies_in: np.ndarray


def group_buildings(
    xy: np.ndarray, places: Places, settings: VillageSettings, known: np.ndarray | None = None
) -> Grouping:
    """Buildings within the gap of each other are a settlement, which its places share by nearness.

    `known` is the place that a building is known to belong to, or NONE.
    """
    known = np.full(len(xy), NONE) if known is None else known
    around = [np.array(rows, dtype=int) for rows in KDTree(xy).query_ball_point(places.xy, PLACE_REACH)]
    cluster = _joined(len(xy), near_pairs(xy, settings.building_gap))
    kept = np.bincount(cluster)[cluster] >= settings.min_buildings
    kept |= np.isin(cluster, cluster[known != NONE])
    ties, anchors = [], {}
    for place, rows in enumerate(around):
        own, scattered = np.flatnonzero(known == place), rows[~kept[rows]]
        enough = 1 if places.is_counted[place] else settings.min_buildings
        if len(own):
            anchors[place] = own[0]
            ties.append(_chain(own))
        elif len(rows) >= enough or len(scattered) < len(rows):
            # A lone house beside the name must not take it from the settlement just beyond.
            among = rows[kept[rows]] if kept[rows].any() else rows
            anchors[place] = among[np.hypot(*(xy[among] - places.xy[place]).T).argmin()]
            ties.append(_chain(np.append(anchors[place], scattered)))
    whole = _joined(cluster.max() + 1, cluster[np.concatenate([np.empty((0, 2), int), *ties])])[cluster]
    kept = np.isin(whole, np.append(whole[kept], whole[list(anchors.values())]))

    # A village is known by its place, or else by its settlement.
    key = len(places.xy) + whole
    rivals: dict[int, list[int]] = {}
    for place, anchor in anchors.items():
        if places.is_village[place]:
            rivals.setdefault(whole[anchor], []).append(place)
    for settlement, named in rivals.items():
        rows = np.flatnonzero(whole == settlement)
        key[rows] = np.array(named)[KDTree(places.xy[named]).query(xy[rows])[1]]
    key = np.where(known == NONE, key, known)
    keys = np.union1d(key[kept], np.flatnonzero(places.is_counted))
    village = np.where(kept, np.searchsorted(keys, key), NONE)
    lies_in = np.full(len(places.xy), NONE)
    lies_in[list(anchors)] = village[list(anchors.values())]
    lies_in[keys[keys < len(places.xy)]] = np.flatnonzero(keys < len(places.xy))
    return Grouping(village, np.where(kept, whole, NONE), np.where(keys < len(places.xy), keys, NONE), lies_in)


def with_lone_houses(xy: np.ndarray, settlement: np.ndarray, reach: float) -> np.ndarray:
    """Settlements that take in the lone houses, each joined to its neighbours within `reach`."""
    pairs = near_pairs(xy, reach)
    label = np.where(settlement == NONE, settlement.max() + 1 + np.arange(len(xy)), settlement)
    return _joined(label.max() + 1, label[pairs[(settlement[pairs] == NONE).any(axis=1)]])[label]


def near_pairs(xy: np.ndarray, gap: float) -> np.ndarray:
    """Enough of the pairs within `gap` to join all that such pairs join: the short sides of the Delaunay triangles."""
    graph = RoadGraph(xy, np.empty((0, 2), int), np.empty(0, int))
    pairs = graph.triangles(np.arange(len(xy))).astype(int)
    return pairs[graph.spans(pairs) <= gap]


def outlines(xy: np.ndarray, places: Places, grouping: Grouping, gap: float) -> list[shapely.Geometry]:
    """Each village's area, which holds its buildings and the places that lie in it."""
    radius, areas = gap * 0.55, []
    for village in range(len(grouping.place)):
        own, named = xy[grouping.village == village], places.xy[grouping.lies_in == village]
        squares = np.floor(own / (radius / 2)) @ (1, 1j)
        shapes = list(shapely.points(np.concatenate([own[np.unique(squares, return_index=True)[1]], named])))
        if len(own):
            nearest = own[KDTree(own).query(named)[1]]
            shapes += list(shapely.linestrings(np.stack([named, nearest], axis=1)))
        areas.append(shapely.union_all(shapely.buffer(shapes, radius, quad_segs=3)).simplify(radius / 20))
    return _parted(areas, np.concatenate([xy, places.xy]), np.append(grouping.village, grouping.lies_in))


def _parted(areas: list[shapely.Geometry], xy: np.ndarray, village: np.ndarray) -> list[shapely.Geometry]:
    """Ground that two areas share goes to the village with the nearer building."""
    parted, tree = list(areas), shapely.STRtree(areas)
    for one, other in tree.query(tree.geometries, "intersects").T.tolist():
        if one >= other:
            continue
        shared = shapely.intersection(areas[one], areas[other])
        region = shapely.envelope(shared).buffer(np.sqrt(shared.area) / 10 + 100, quad_segs=1)
        rows = np.flatnonzero((village == one) | (village == other))
        rows = rows[shapely.contains_xy(region, *xy[rows].T)]
        rows = rows[np.unique(xy[rows].round(1) @ (1, 1j), return_index=True)[1]]
        if len(set(village[rows])) < 2:
            continue
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy[rows]), extend_to=region))
        point, cell = shapely.STRtree(cells).query(shapely.points(xy[rows]), "intersects")
        for loser, winner in ((one, other), (other, one)):
            ground = shapely.union_all(shapely.make_valid(cells[cell[village[rows[point]] == winner]]))
            parted[loser] = shapely.difference(parted[loser], ground.intersection(areas[winner]).buffer(0.01))
    return [area if not area.is_empty else whole for area, whole in zip(parted, areas)]


def _chain(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows[:-1], rows[1:]])


def _joined(count: int, pairs: np.ndarray) -> np.ndarray:
    return connected_components(coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count)), directed=False)[1]
