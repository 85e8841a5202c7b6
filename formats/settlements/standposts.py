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
from ...solver.network.rules.taps import peak_flow, taps_needed
from ...solver.network.settings import DesignSettings
from ...solver.settlements.allocation import NOWHERE, SLACK
from ...solver.settlements.grouping import NONE, with_lone_houses
from ...solver.settlements.settings import StandpostSettings
from ...solver.settlements.siting import Siting, SitingProblem, site_standposts
from ...solver.settlements.streets import Streets
from ..geography import features_error
from ..layout.node_input import read_ids
from ..table import Table
from .buildings import require_map
from .coverage import LONE, NO_ROAD, NO_SHAPE, NO_SITE, OFF_DEM, Coverage, walk_layer
from .layers import SERVED_BUILDINGS, SERVED_VILLAGES, STANDPOSTS, STATUSES, WALKS
from .villages import Villages

# No new standpost stands within so many metres of a forbidden point.
FORBIDDEN_REACH = 30.0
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
    """The standposts of the `siting`, each with its `status`. `forbidden` is an area in the working CRS."""

    coverage: Coverage
    roads: RoadGraph
    forbidden: Any
    siting: Siting
    status: list[str]

    def layers(self, demand: DemandSettings, design: DesignSettings) -> dict[str, gpd.GeoDataFrame]:
        """The villages, buildings and standposts, and who goes where."""
        coverage, villages, frame = self.coverage, self.coverage.villages, self.coverage.villages.frame
        flow, spur, served = coverage.demands(demand), self.siting.streets.spur[self.siting.spots], coverage.served
        posts = {"id": coverage.ids, "status": self.status, **villages.labels(coverage.homes), **coverage.by_outlet()}
        posts.update(demand_lps=flow, taps=taps_needed(peak_flow(design, flow), design.tap_flow))
        posts["off_road"] = np.where(np.isfinite(spur), spur.round(1), np.nan)
        post = coverage.post[served]
        walks = np.stack([villages.buildings.xy[coverage.building[served]], self.siting.xy[post]], axis=1)
        return {
            SERVED_VILLAGES.name: coverage.village_layer(demand, np.ones(len(self.status))),
            WALKS.name: walk_layer(np.array(coverage.ids, dtype=object)[post], walks, frame),
            SERVED_BUILDINGS.name: coverage.building_layer(),
            STANDPOSTS.name: frame.layer(posts, shapely.points(self.siting.xy), STANDPOSTS),
        }

    def figures(self) -> dict[str, Any]:
        """For the summary. The count and its bound include the user's own standposts."""
        return {
            "status": "optimal" if len(self.status) == self.siting.bound else "feasible",
            "standposts": len(self.status),
            "bound": self.siting.bound,
            "standposts_existing": self.status.count("existing"),
            **self.coverage.figures(),
        }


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
        free = ~shapely.intersects_xy(forbidden, *xy.T) & settings.add_standposts
        return free if terrain is None else free & ~np.isnan(terrain.sample(xy))

    reason = left_out(villages, roads, terrain, settings, route)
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
    coverage = Coverage(villages, building, people, extra, post, walk, reason, ids)
    service = Service(coverage, roads, forbidden, siting, status)
    coverage.warn(monitor)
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


def left_out(
    villages: Villages, roads: RoadGraph, terrain: Terrain | None, settings: StandpostSettings, route: RouteSettings
) -> np.ndarray:
    """By building, why it gets no water before any site is sought, or None."""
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
    villages, siting = service.coverage.villages, service.siting
    if (parted := np.bincount(service.coverage.building) > 1).any():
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
            names=listed(service.coverage.ids[post] for post in remote),
        )
    if (idle := np.setdiff1d(np.arange(len(service.status)), service.coverage.post)).size:
        monitor.warn(
            "These standposts serve nobody: {names}.", names=listed(service.coverage.ids[post] for post in idle)
        )
