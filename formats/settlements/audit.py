"""Checks the layers of villages and standposts against their rules. It states them again, apart from the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from ...solver.layout.roads import RoadGraph
from ...solver.messages import AuditError, Message, listed
from ...solver.monitor import Monitor
from ...solver.network.scheme import Network
from ...solver.network.settings import DesignSettings
from ...solver.settlements.settings import StandpostSettings
from ..design.tables import DesignTables
from ..geography import Frame
from ..table import Table

PEOPLE, METRES = 0.01, 0.5


def _require(holds: Any, names: Any, rule: Message) -> None:
    broken = ~np.atleast_1d(np.asarray(holds, dtype=bool))
    if broken.any():
        raise AuditError(
            "The result failed its audit, so it was not written. This is a fault in Standpost. {rule} It fails at: "
            "{names}.",
            rule=rule,
            names=listed(np.atleast_1d(names)[broken]),
        )


def _by(buildings: pd.DataFrame, key: str, ids: pd.Series) -> np.ndarray:
    return buildings.groupby(key)["people"].sum().reindex(ids, fill_value=0).to_numpy(dtype=float)


def audit_villages(layers: Mapping[str, gpd.GeoDataFrame], summary: Mapping[str, Any]) -> None:
    """Nobody is lost or counted twice."""
    villages, buildings = layers["villages"], layers["buildings"]
    rule = Message("Each person is counted once.")
    _require(~villages["id"].duplicated(), villages["id"], rule)
    _require(buildings["people"] >= 0, buildings["id"], rule)
    _require(buildings["village"].isna() | buildings["village"].isin(villages["id"]), buildings["id"], rule)
    housed = _by(buildings, "village", villages["id"])
    only_counted = (villages["basis"] == "census") & (housed == 0)
    _require(only_counted | ((villages["population"] - housed).abs() < PEOPLE), villages["id"], rule)
    everyone = villages["population"].sum() + buildings["people"][buildings["village"].isna()].sum()
    _require(abs(everyone - summary["population"]) < PEOPLE, "population", rule)


def audit_standposts(
    layers: Mapping[str, gpd.GeoDataFrame],
    summary: Mapping[str, Any],
    frame: Frame,
    roads: RoadGraph,
    forbidden: Any,
    settings: StandpostSettings,
    design: DesignSettings,
    monitor: Monitor,
) -> None:
    """Both limits hold, with each walk measured again."""
    posts, buildings = layers["standposts"], layers["buildings"]
    has_post, rule = buildings["served_by"].notna(), Message("Each person is served once, or listed as unserved.")
    _require(~posts["id"].duplicated(), posts["id"], rule)
    _require(~has_post | buildings["served_by"].isin(posts["id"]), buildings["id"], rule)
    thirsty = buildings["people"] + buildings["extra_lpd"] > 0
    _require(~thirsty | (has_post != buildings["reason"].notna()), buildings["id"], rule)
    people = _by(buildings, "served_by", posts["id"])
    _require((posts["people"] - people).abs() < PEOPLE, posts["id"], rule)
    _require(abs(people.sum() - summary["people_served"]) < PEOPLE, "people_served", rule)
    _require(abs(people.sum() + summary["people_unserved"] - summary["population"]) < PEOPLE, "people_unserved", rule)
    _require(people < settings.people_per_standpost + PEOPLE, posts["id"], Message("No standpost has too many people."))
    passed, peak = (
        posts["taps"].to_numpy(dtype=float) * design.tap_flow,
        design.peak_factor * 24 / design.secondary_hours,
    )
    _require(passed > posts["demand_lps"] * peak - 1e-4, posts["id"], Message("The taps pass the peak flow."))
    _require(summary["bound"] <= len(posts), "bound", Message("No bound is above the result."))
    if not has_post.any():
        return
    served = buildings[has_post]
    sites, homes = frame.points(Table("standposts", posts)), frame.points(Table("buildings", served))
    barred = shapely.intersects_xy(forbidden.buffer(-0.01), *sites.T) & (posts["status"] == "new")
    _require(~barred, posts["id"], Message("No new standpost is on a forbidden site."))
    post, stated = pd.Index(posts["id"]).get_indexer(served["served_by"]), served["walk_m"].to_numpy()
    _require(stated <= settings.max_walk + 0.051, served["id"], Message("No walk is too long."))
    possible = _is_walk(stated, homes, sites, post, roads, settings.max_walk, monitor)
    _require(possible, served["id"], Message("Each walk is as long as its way on the map."))


def audit_served(
    layers: Mapping[str, gpd.GeoDataFrame], summary: Mapping[str, Any], trees: Sequence[Network], frame: Frame
) -> None:
    """The networks have the people of the buildings that are served, and pass each house as near as is stated."""
    buildings, rule = layers["buildings"], Message("Each person is served once, or listed as unserved.")
    nodes = {node.id: node for tree in trees for node in tree.nodes}
    has_outlet, thirsty = buildings["served_by"].notna(), buildings["people"] + buildings["extra_lpd"] > 0
    _require(~thirsty | (has_outlet != buildings["reason"].notna()), buildings["id"], rule)
    _require(~has_outlet | buildings["served_by"].isin(nodes), buildings["id"], rule)
    tapped = pd.Series({name: node.population for name, node in nodes.items() if node.outlet.kind}, dtype=float)
    _require((tapped - _by(buildings, "served_by", tapped.index)).abs() < PEOPLE, tapped.index, rule)
    everyone = summary["people_served"] + summary["people_unserved"]
    _require(abs(everyone - summary["population"]) < PEOPLE, "people_unserved", rule)
    if "line_m" in buildings and has_outlet.any():
        pipes = {node.id: link.path for tree in trees for link, node in zip(tree.links, tree.nodes[1:])}
        served = buildings[has_outlet]
        homes = shapely.points(frame.points(Table("buildings", served)))
        measured = shapely.distance(homes, served["served_by"].map(pipes).to_numpy())
        _require(
            np.abs(measured - served["line_m"]) < METRES, served["id"], Message("Each service line reaches its pipe.")
        )


def audit_outlets(tables: DesignTables) -> None:
    """Each standpost and house connection has its price, and the costs of all layers add up to the total."""
    settings, layers, rule = tables.settings, tables.layers, Message("Each part has its price.")
    built = set(layers["nodes"]["id"][layers["nodes"]["built"].notna()])
    for name in ("standposts", "connections"):
        if (rows := layers.get(name)) is not None:
            if name == "standposts":
                price = settings.standpost_cost + settings.tap_cost * rows["taps"]
            else:
                price = settings.connection_cost * rows["buildings"].fillna(0)
                price += settings.service_line_cost * rows["line_m"].fillna(0)
            _require(np.isclose(rows["cost"], (price * ~rows["id"].isin(built)).astype(float)), rows["id"], rule)
    total = sum(rows["cost"].sum() for name, rows in layers.items() if "cost" in rows and name != "catalogue")
    _require(np.isclose(total, tables.summary["total_cost"], rtol=1e-7), "total_cost", rule)


def _is_walk(
    stated: np.ndarray,
    homes: np.ndarray,
    sites: np.ndarray,
    post: np.ndarray,
    roads: RoadGraph,
    max_walk: float,
    monitor: Monitor,
) -> np.ndarray:
    straight = np.hypot(*(homes - sites[post]).T)
    is_straight = np.abs(stated - straight) < METRES
    if not len(roads.ends):
        return is_straight
    points = np.concatenate([homes, sites])
    # A point may be as near to one road as to another, and either will do.
    tree, spots = shapely.STRtree(roads.segments), shapely.points(points)
    spur = tree.query_nearest(spots, return_distance=True, all_matches=False)[1]
    point, segment = tree.query(shapely.box(*(points - spur[:, None] - 0.01).T, *(points + spur[:, None] + 0.01).T))
    nearest = shapely.distance(spots[point], roads.segments[segment]) <= spur[point] + 0.01
    point, lines = point[nearest], roads.segments[segment[nearest]]
    graph, vertex = roads.attached(shapely.get_coordinates(shapely.shortest_line(lines, spots[point]))[::2])
    home, site = spur[: len(homes)], spur[len(homes) :][post]
    far = min(100, max_walk / 2) - METRES
    possible = is_straight & ((straight <= home + METRES) | ((home > far) & (site > far)))
    owner = np.append(post, np.full(len(sites), -1))[point]
    for number in np.unique(post[~possible]):
        monitor.check()
        rows = np.flatnonzero(owner == number)
        own = point[rows]
        for start in np.unique(vertex[point == len(homes) + number]):
            along = dijkstra(graph.matrix, indices=start, limit=max_walk + METRES)[vertex[rows]]
            possible[own[np.abs(home[own] + along + site[own] - stated[own]) < METRES]] = True
    return possible
