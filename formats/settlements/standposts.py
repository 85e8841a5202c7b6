"""Standposts for villages: the user's roads and sites in, and who is served out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.demand import DemandSettings
from ...solver.layout.drawing import Names
from ...solver.layout.roads import RoadGraph
from ...solver.layout.settings import RouteSettings
from ...solver.messages import InputError, Message, listed
from ...solver.milp.settings import SolverSettings
from ...solver.monitor import Monitor
from ...solver.settlements.allocation import NOWHERE, SLACK
from ...solver.settlements.grouping import NONE, with_lone_houses
from ...solver.settlements.settings import StandpostSettings
from ...solver.settlements.siting import Siting, SitingProblem, site_standposts, taps_needed
from ...solver.settlements.streets import Streets
from ..geography import features_error
from ..layout.node_input import read_ids
from ..table import Table
from .buildings import require_map
from .layers import SERVED_BUILDINGS, SERVED_VILLAGES, STANDPOSTS, STATUSES, WALKS
from .villages import Villages, daily_demand, head_count

# No new standpost stands within so many metres of a forbidden point.
FORBIDDEN_REACH = 30.0
LONE, OFF_DEM, NO_ROAD, NO_SITE, NO_SHAPE = "lone house", "off the DEM", "far from roads", "no site", "no geometry"
MOST_STANDPOSTS_A_BUILDING = 100


@dataclass(frozen=True)
class SiteLayers:
    """What the user gives to site standposts by."""

    roads: Table
    standposts: Table | None = None
    avoid: Table | None = None
    dem: Dem | None = None


@dataclass(frozen=True, eq=False)
class Service:
    """Who is served from where. A building too large for one standpost is several equal shares.

    By share: its `building`, `people`, `extra` l/day, `post` or NOWHERE, `walk` in metres, and the `reason` if it needs
    water and has none. By standpost of the `siting`: `ids` and `status`. `forbidden` is an area in the working CRS.
    """

    villages: Villages
    roads: RoadGraph
    forbidden: Any
    siting: Siting
    building: np.ndarray
    people: np.ndarray
    extra: np.ndarray
    post: np.ndarray
    walk: np.ndarray
    reason: np.ndarray
    ids: list[str]
    status: list[str]

    def layers(self, settings: StandpostSettings, demand: DemandSettings, peak: float) -> dict[str, gpd.GeoDataFrame]:
        """`peak` is the peak flow over the daily mean."""
        villages, frame, served = self.villages, self.villages.frame, self.post != NOWHERE
        village, count = villages.village[self.building], len(self.ids)
        buildings = villages.building_layer().iloc[self.building].reset_index(drop=True)
        buildings = buildings.assign(people=self.people, extra_lpd=self.extra, walk_m=self.walk.round(1))
        buildings = buildings.assign(served_by=np.array([*self.ids, None])[self.post], reason=self.reason)

        users = pd.DataFrame({"post": self.post, "village": village, "people": self.people})[served]
        shares = users.groupby(["post", "village"], as_index=False).sum().sort_values("people", kind="stable")
        home = np.full(count, NONE)
        home[shares["post"].to_numpy()] = shares["village"].to_numpy()
        by_post = self._walks(self.post, count)
        flow = daily_demand(by_post["people"], _sums(self.post, self.extra, count), demand)
        spur = self.siting.streets.spur[self.siting.spots]
        posts = {"id": self.ids, "status": self.status, **villages.labels(home), **by_post, "demand_lps": flow}
        posts.update(taps=taps_needed(flow * peak, settings.tap_flow), buildings=_sums(self.post, served, count))
        posts["off_road"] = np.where(np.isfinite(spur), spur.round(1), np.nan)

        areas, by_village = (
            villages.village_layer(demand),
            self._walks(np.where(served, village, NONE), len(villages.ids)),
        )
        by_village["served"] = by_village.pop("people")
        areas = areas.assign(standposts=_sums(home, np.ones(count), len(areas)).astype(int), **by_village)
        areas["unserved"] = (areas["population"] - areas["served"]).round(6).abs()

        ends = np.stack([villages.buildings.xy[self.building[served]], self.siting.xy[self.post[served]]], axis=1)
        used, star = np.unique(self.post[served], return_inverse=True)
        order = star.argsort(kind="stable")
        stars = shapely.multilinestrings(shapely.linestrings(ends[order]), indices=star[order]) if len(used) else []
        return {
            SERVED_VILLAGES.name: _ordered(areas, SERVED_VILLAGES.fields),
            WALKS.name: frame.layer({"served_by": [self.ids[post] for post in used]}, stars, WALKS),
            SERVED_BUILDINGS.name: _ordered(buildings, SERVED_BUILDINGS.fields),
            STANDPOSTS.name: frame.layer(posts, shapely.points(self.siting.xy), STANDPOSTS),
        }

    def figures(self) -> dict[str, Any]:
        """For the summary. The count and its bound include the user's own standposts."""
        whole, count = self._walks(np.where(self.post == NOWHERE, NONE, 0), 1), len(self.ids)
        unserved = self.people[self.post == NOWHERE].sum() + self.villages.unhoused.sum()
        return {
            "status": "optimal" if count == self.siting.bound else "feasible",
            "standposts": count,
            "bound": self.siting.bound,
            "standposts_existing": self.status.count("existing"),
            "people_served": head_count(whole["people"][0]),
            "people_unserved": head_count(unserved),
            "mean_walk_m": float(np.nan_to_num(whole["mean_walk"][0])),
            "max_walk_m": float(np.nan_to_num(whole["max_walk"][0])),
        }

    def _walks(self, group: np.ndarray, count: int) -> dict[str, np.ndarray]:
        people, longest = _sums(group, self.people, count), np.full(count + 1, np.nan)
        np.fmax.at(longest, group, self.walk)
        walked = _sums(group, np.nan_to_num(self.walk) * self.people, count)
        mean = walked / np.where(people > 0, people, np.nan)
        return {"people": people.round(6), "mean_walk": mean.round(1), "max_walk": longest[:-1].round(1)}


def serve(
    villages: Villages,
    layers: SiteLayers,
    settings: StandpostSettings,
    route: RouteSettings,
    solver: SolverSettings,
    monitor: Monitor,
) -> Service:
    """Sites the standposts, and warns of each building that is left without one."""
    buildings, frame = villages.buildings, villages.frame
    for table in (layers.roads, layers.standposts, layers.avoid):
        if table is not None:
            require_map(table)
    mapped = buildings.xy[villages.needs_water]
    margin = 2 * settings.max_walk + (route.max_off_road or 0)
    region = shapely.box(*(mapped.min(axis=0) - margin), *(mapped.max(axis=0) + margin))
    roads = RoadGraph.from_lines(frame.shapes(frame.within(layers.roads, region), "lines"), route.road_gap)
    terrain = Terrain(layers.dem, frame.working, route.dem_unit, monitor) if layers.dem is not None else None
    fixed, ids, status, forbidden = _read_sites(layers, villages, region, monitor)

    def permits(xy: np.ndarray) -> np.ndarray:
        free = ~shapely.intersects_xy(forbidden, *xy.T)
        return free if terrain is None else free & ~np.isnan(terrain.sample(xy))

    reason = _left_out(villages, roads, terrain, settings, route)
    shares = _shares(villages, pd.isna(reason), settings)
    building = np.repeat(np.arange(len(shares)), shares)
    people, extra, reason = (
        (buildings.people / shares)[building],
        (buildings.extra / shares)[building],
        reason[building],
    )
    rows = np.flatnonzero(villages.needs_water[building] & pd.isna(reason))
    xy, settlement = buildings.xy[building[rows]], villages.settlement[building[rows]]
    if (settlement == NONE).any():
        settlement = with_lone_houses(xy, settlement, settings.max_walk)
    monitor.progress(0.05)
    problem = SitingProblem(xy, people[rows], settlement, roads, fixed, permits)
    siting = site_standposts(problem, settings, solver, monitor.stage(0.1, 1))
    post, walk = np.full(len(building), NOWHERE), np.full(len(building), np.nan)
    post[rows], walk[rows] = siting.post, siting.walk
    reason[rows[siting.post == NOWHERE]] = NO_SITE
    names, added = Names(ids), len(siting.spots) - len(ids)
    ids, status = ids + [names.numbered("S") for _ in range(added)], status + ["new"] * added
    service = Service(villages, roads, forbidden, siting, building, people, extra, post, walk, reason, ids, status)
    _tell(service, layers, settings, monitor)
    return service


def _read_sites(
    layers: SiteLayers, villages: Villages, region: Any, monitor: Monitor
) -> tuple[np.ndarray, list[str], list[str], Any]:
    """The user's standposts with their ids and statuses, and the area where no new one may stand."""
    frame, table = villages.frame, layers.standposts
    barred = list(frame.shapes(frame.within(layers.avoid, region), "polygons")) if layers.avoid is not None else []
    xy, ids, status = np.empty((0, 2)), [], []
    if table is not None and len(table):
        if not table.has("status"):
            monitor.warn(
                "Layer '{layer}' has no field 'status', so its standposts are fixed: still to be built. For one that "
                "is built, write existing.",
                layer=table.name,
            )
        given = np.array(table.choices("status", STATUSES, "fixed"))
        xy, shapes, kept = frame.points(table), frame.shapes(table, "points"), given != "forbid"
        several = np.flatnonzero(kept & (shapely.get_num_geometries(shapes) > 1))
        if len(several):
            raise features_error(table, several, Message("Give one point for each standpost."))
        reach = np.where(shapely.get_dimensions(shapes) == 0, FORBIDDEN_REACH, 0)
        barred += list(shapely.buffer(shapely.make_valid(shapes[~kept]), reach[~kept]))
        xy, ids = xy[kept], read_ids(replace(table, frame=table.frame[kept]), "S")
        status = ["existing" if word == "existing" else "fixed" for word in given[kept]]
    forbidden = shapely.union_all(shapely.make_valid(np.array(barred, dtype=object)))
    shapely.prepare(forbidden)
    return xy, ids, status, forbidden


def _left_out(
    villages: Villages, roads: RoadGraph, terrain: Terrain | None, settings: StandpostSettings, route: RouteSettings
) -> np.ndarray:
    """By building, why it gets no standpost, or None."""
    buildings, rows = villages.buildings, np.flatnonzero(villages.needs_water)
    reason = np.full(len(buildings.xy), None)
    reason[(buildings.use == "empty") & (buildings.people + buildings.extra > 0)] = NO_SHAPE
    if not settings.serve_lone_houses:
        reason[rows[villages.village[rows] == NONE]] = LONE
    if route.max_off_road is not None:
        reason[rows[Streets.joining(roads, buildings.xy[rows]).spur > route.max_off_road]] = NO_ROAD
    if terrain is not None:
        off = np.isnan(terrain.sample(buildings.xy[rows]))
        if off.all():
            terrain.elevations(buildings.xy[rows], buildings.ids[rows].tolist())
        reason[rows[off]] = OFF_DEM
    return reason


def _shares(villages: Villages, wanted: np.ndarray, settings: StandpostSettings) -> np.ndarray:
    """By building, how many standposts its people need."""
    buildings = villages.buildings
    shares = np.where(wanted, np.ceil(buildings.people / settings.people_per_standpost - SLACK), 1).clip(1)
    if shares.max() > MOST_STANDPOSTS_A_BUILDING:
        raise InputError(
            "Layer '{layer}': these buildings would each need over {count} standposts: {names}. Check their people, "
            "and that the map has all the buildings of their village.",
            layer=buildings.table.name,
            count=MOST_STANDPOSTS_A_BUILDING,
            names=listed(buildings.ids[shares > MOST_STANDPOSTS_A_BUILDING]),
        )
    return shares.astype(int)


def _tell(service: Service, layers: SiteLayers, settings: StandpostSettings, monitor: Monitor) -> None:
    villages, siting = service.villages, service.siting
    ids = villages.buildings.ids[service.building]
    causes = {
        LONE: Message("They are lone houses. To serve them, turn on serve_lone_houses."),
        OFF_DEM: Message("The DEM has no elevation there."),
        NO_ROAD: Message("They are farther from a road than max_off_road."),
        NO_SITE: Message("Every site within their walk is forbidden or full."),
    }
    for reason, cause in causes.items():
        if (rows := service.reason == reason).any():
            monitor.warn(
                "These buildings, with {people:,.0f} people, are unserved: {names}. {cause}",
                people=service.people[rows].sum(),
                names=listed(ids[rows]),
                cause=cause,
            )
    if (parted := np.bincount(service.building) > 1).any():
        monitor.warn(
            "These buildings have too many people for one standpost, so each is listed once for each share: {names}.",
            names=listed(villages.buildings.ids[parted]),
        )
    spur = siting.streets.spur[siting.spots]
    if not len(service.roads.ends) or (len(spur) and (spur > settings.max_walk).all()):
        monitor.warn(
            "Layer '{layer}' has no road near the buildings, so walks are straight lines. Check its CRS.",
            layer=layers.roads.name,
        )
    elif (remote := np.flatnonzero(spur > settings.max_walk)).size:
        monitor.warn(
            "These standposts are over {metres:g} m from any road, so walks to them are straight lines: {names}.",
            metres=settings.max_walk,
            names=listed(service.ids[post] for post in remote),
        )
    if (idle := np.setdiff1d(np.arange(len(service.ids)), service.post)).size:
        monitor.warn("These standposts serve nobody: {names}.", names=listed(service.ids[post] for post in idle))


def _sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(group + 1, values, count + 1)[1:].astype(float)


def _ordered(layer: gpd.GeoDataFrame, fields: Any) -> gpd.GeoDataFrame:
    return layer[[*(field.name for field in fields if field.name in layer), "geometry"]]
