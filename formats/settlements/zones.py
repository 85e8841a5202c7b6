"""From buildings to the supply zones that a plan must join, each with its pipes to the taps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.demand import DemandSettings
from ...solver.layout.drawing import Names
from ...solver.layout.obstacles import Obstacles
from ...solver.layout.planner import MIN_REPORTED
from ...solver.layout.roads import RoadGraph
from ...solver.layout.settings import RouteSettings
from ...solver.messages import listed
from ...solver.monitor import Monitor
from ...solver.network.rules.taps import HOUSES, STANDPOST, peak_flow, taps_needed
from ...solver.network.scheme import Network, Node, Outlet
from ...solver.network.settings import DesignSettings
from ...solver.settlements.allocation import NOWHERE
from ...solver.settlements.distribution import Distributor, Zone
from ...solver.settlements.grouping import NONE, with_lone_houses
from ...solver.settlements.settings import StandpostSettings
from ...solver.settlements.street_graph import StreetGraph, Streetscape
from ..geography import Frame
from ..layout.routing import usable_roads
from ..table import Table
from .coverage import NO_ROUTE, Coverage
from .standposts import Service, left_out
from .villages import Villages, daily_demand

# In m: roads are read this far round the buildings; and lone houses this near each other share an inlet.
_MARGIN, _LONE_GAP = 1000.0, 500.0


@dataclass(frozen=True)
class Ground:
    """The user's layers that pipes inside villages are laid by."""

    roads: Table
    dem: Dem
    road_class_field: str | None = None
    avoid: Table | None = None


@dataclass(frozen=True, eq=False)
class Zones:
    """The network of each supply zone, by the id of its inlet. Where there are no taps, it is one node."""

    networks: dict[str, Network]
    coverage: Coverage


class ZonePlanner:
    """Makes the zones for each level of service. No node gets one of the `taken` ids."""

    def __init__(
        self,
        villages: Villages,
        ground: Ground,
        settings: tuple[RouteSettings, DemandSettings, DesignSettings],
        taken: Iterable[str],
        monitor: Monitor,
    ) -> None:
        self.villages, self.monitor, self.names = villages, monitor, Names(taken)
        self.route, self.demand, self.design = settings
        self.village_ids = [self.names.like(name) for name in villages.ids]
        frame, xy = villages.frame, villages.buildings.xy[villages.needs_water]
        margin = _MARGIN + (self.route.max_off_road or 0)
        region = shapely.box(*(xy.min(axis=0) - margin), *(xy.max(axis=0) + margin))
        # The search for the route reads the same roads and DEM, and warns of their faults.
        lines, factors = usable_roads(ground.roads, ground.road_class_field, frame, region, self.route, monitor.quiet())
        self.terrain = Terrain(ground.dem, frame.working, self.route.dem_unit, monitor.quiet())
        avoid = frame.shapes(frame.within(ground.avoid, region), "polygons") if ground.avoid is not None else ()
        shapes = villages.buildings.shapes
        self.scape = Streetscape(
            RoadGraph.from_lines(lines, self.route.road_gap),
            factors,
            self.route.cross_country,
            shapes[shapely.get_dimensions(shapes) == 2],
            Obstacles(self.terrain, avoid, xy[0]),
        )

    def to_villages(self, settings: StandpostSettings) -> Zones:
        """One node at the middle building of each village, and one at each lone house that is served."""
        villages, coverage = self.villages, self._whole_buildings(settings)
        wanted = pd.isna(coverage.reason) & villages.needs_water
        post, lone = np.where(wanted, villages.village, NOWHERE), np.flatnonzero(wanted & (villages.village == NONE))
        post[lone] = len(villages.ids) + np.arange(len(lone))
        ids, names = [*self.village_ids, *(self.names.numbered("L") for _ in lone)], villages.names + [""] * len(lone)
        coverage = replace(coverage, post=post, ids=ids, whole=tuple(range(len(villages.ids))))
        unhoused = np.pad(villages.unhoused, (0, len(lone)))
        people = coverage.by_outlet()["people"] + unhoused
        demands = coverage.demands(self.demand) + self.demand.demand(unhoused)
        networks = {}
        for village in np.flatnonzero(demands > 0).tolist():
            xy = villages.buildings.xy[post == village]
            xy = xy if len(xy) else shapely.get_coordinates(villages.areas[village].representative_point())
            x, y = xy[np.hypot(*(xy - xy.mean(axis=0)).T).argmin()].tolist()
            node = Node(ids[village], np.nan, float(demands[village]), names[village])
            networks[node.id] = Network((replace(node, population=float(people[village]), point=(x, y)),), (), 0.0)
        coverage.warn(self.monitor)
        return Zones(networks, coverage)

    def to_standposts(self, service: Service) -> Zones:
        """Pipes to each standpost that serves anybody."""
        coverage = replace(service.coverage, ids=[self.names.like(name) for name in service.coverage.ids])
        people, demands = coverage.by_outlet()["people"], coverage.demands(self.demand)
        posts = np.flatnonzero(demands > 0)
        if not len(posts):
            return Zones({}, coverage)
        xy, homes = service.siting.xy[posts], coverage.homes[posts]
        outlets = [Outlet(STANDPOST, built=service.status[post] == "existing") for post in posts]
        targets = self._targets(
            [coverage.ids[post] for post in posts], xy, people[posts], demands[posts], homes, outlets
        )
        zones = self._zones(StreetGraph.to_points(self.scape, xy), targets, xy, homes)
        reached = {targets[row].id for zone in zones for row in zone.rows}
        coverage = coverage.without({target.id for target in targets} - reached, NO_ROUTE)
        coverage.warn(self.monitor, NO_ROUTE)
        return Zones({zone.network.nodes[0].id: zone.network for zone in zones}, coverage)

    def to_houses(self, settings: StandpostSettings, reach: float) -> Zones:
        """Pipes that pass within `reach` metres of each building."""
        villages, coverage = self.villages, self._whole_buildings(settings)
        rows = np.flatnonzero(pd.isna(coverage.reason) & villages.needs_water)
        if not len(rows):
            return Zones({}, coverage)
        xy, people, homes = villages.buildings.xy[rows], coverage.people[rows], villages.village[rows]
        demands = daily_demand(people, coverage.extra[rows], self.demand)
        taps = taps_needed(peak_flow(self.design, demands), self.design.tap_flow).tolist()
        targets = self._targets([""] * len(rows), xy, people, demands, homes, [Outlet(HOUSES, n, 1) for n in taps])
        zones = self._zones(StreetGraph.past_buildings(self.scape, xy, reach), targets, xy, homes)
        post, line, ids = coverage.post.copy(), coverage.walk.copy(), list[str]()
        for zone in zones:
            post[rows[zone.rows]], line[rows[zone.rows]] = len(ids) + zone.nodes, zone.lines
            ids += [node.id for node in zone.network.nodes]
        coverage.reason[rows[post[rows] == NOWHERE]] = NO_ROUTE
        coverage = replace(coverage, post=post, ids=ids, line=line, walk=np.where(post == NOWHERE, np.nan, 0.0))
        coverage.warn(self.monitor)
        return Zones({zone.network.nodes[0].id: zone.network for zone in zones}, coverage)

    def _whole_buildings(self, settings: StandpostSettings) -> Coverage:
        """With none served yet."""
        found, count = self.villages.buildings, len(self.villages.village)
        reason = left_out(self.villages, self.scape.roads, self.terrain, settings, self.route)
        nobody = np.full(count, NOWHERE), np.full(count, np.nan)
        return Coverage(self.villages, np.arange(count), found.people, found.extra, *nobody, reason, [])

    def _targets(
        self, ids: list[str], xy: np.ndarray, people: np.ndarray, demands: np.ndarray, homes: np.ndarray, outlets: list
    ) -> list[Node]:
        in_villages = np.array([*self.villages.ids, ""], dtype=object)[homes]
        rows = zip(ids, self.terrain.sample(xy).tolist(), demands.tolist(), people.tolist(), xy.tolist())
        return [
            Node(name, z, demand, population=count, point=(x, y), surveyed=False, outlet=outlet, in_village=village)
            for (name, z, demand, count, (x, y)), outlet, village in zip(rows, outlets, in_villages)
        ]

    def _zones(self, streets: StreetGraph, targets: list[Node], xy: np.ndarray, homes: np.ndarray) -> list[Zone]:
        """Each with its inlet named after its village."""
        distributor = Distributor(streets, targets, self.scape.obstacles, self.design, self.names)
        groups = with_lone_houses(xy, homes, _LONE_GAP) if (homes == NONE).any() else homes
        zones = []
        for done, group in enumerate(every := np.unique(groups)):
            self.monitor.progress(done / len(every))
            rows = np.flatnonzero(groups == group)
            found, village = list(distributor.zones(rows)), int(homes[rows].max())
            for number, zone in enumerate(found, 1):
                name, title = (self.village_ids[village], self.villages.names[village]) if village != NONE else ("", "")
                if len(found) > 1 and name:
                    name, title = self.names.like(f"{name}-{number}"), title and f"{title} {number}"
                inlet = replace(zone.network.nodes[0], id=name or self.names.numbered("L"), name=title, population=0.0)
                inlet = replace(inlet, in_village=[*self.villages.ids, ""][village])
                zones.append(replace(zone, network=replace(zone.network, nodes=(inlet, *zone.network.nodes[1:]))))
        if crossing := sorted(
            (zone for zone in zones if zone.off_street > MIN_REPORTED), key=lambda it: -it.off_street
        ):
            self.monitor.warn(
                "{km:.2f} km of distribution pipe follows no street, and is priced at {factor:g} times the usual cost, "
                "in: {names}. Check that the land can be crossed.",
                km=sum(zone.off_street for zone in zones) / 1000,
                factor=self.route.cross_country,
                names=listed(zone.network.nodes[0].name or zone.network.nodes[0].id for zone in crossing),
            )
        return zones


def points_table(name: str, nodes: list[Node], frame: Frame, /, **fields: object) -> Table:
    """These nodes as an input layer in the working CRS, with their ids and these other fields."""
    points = shapely.points(np.reshape([node.point for node in nodes], (-1, 2)))
    rows = gpd.GeoDataFrame({"id": [node.id for node in nodes], **fields}, geometry=points, crs=frame.working)
    return Table(name, rows, is_matched=True)
