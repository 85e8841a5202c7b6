"""From places, roads and ground to a network in the layout asked for."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..ground.terrain import Terrain
from ..messages import CancelledError, InputError, Message, listed
from ..monitor import Monitor
from ..network.practical.hills import find_hills
from ..network.pricing import Designer
from ..network.scheme import Network, Node, Scheme
from ..network.settings import DesignSettings
from .cheapest import Contest, workers_for
from .corridor_graph import CorridorGraph, Surfaces
from .corridors import candidate_corridors
from .graph import Tree
from .obstacles import Obstacles
from .roads import RoadGraph
from .search import Layout, Search
from .settings import RouteSettings
from .steiner import least_pipe
from .yields import titled

# A shorter line across country is just the way from the road into a village.
MIN_REPORTED = 50.0
PLAIN_LAYOUTS = ("shortest-paths", "least-pipe")


@dataclass(frozen=True)
class Country:
    """`places` are the source, then the villages. `lines` are roads and existing pipes, and `avoid` polygons.

    `other_sources`, each with its head, are for `ForestPlanner`. Ids of new nodes and pipes begin with `prefix`.
    One that `is_part` of a large plan has time for few trial designs.
    """

    places: Sequence[Node]
    source_head: float
    terrain: Terrain
    lines: Any
    surfaces: Surfaces
    avoid: Any = ()
    ridge_pressure: float = DesignSettings.ridge_pressure
    other_sources: Sequence[tuple[Node, float]] = ()
    prefix: str = ""
    is_part: bool = False


@dataclass(frozen=True)
class Routed:
    """`costs` are by layout, where layouts were priced."""

    network: Network
    off_road: float
    warnings: list[Message]
    costs: dict[str, float] = field(default_factory=dict)


def lay_out(
    country: Country, settings: RouteSettings, designer: Designer, monitor: Monitor, bounded: bool = False
) -> Routed:
    """Routes a network from the source to every village, in the layout that the settings name.

    The monitor's previews are networks. If the design will need to be `bounded`, a spare core may do that early.
    """
    if settings.layout == "cheapest":
        routed = _cheapest(country, settings, designer, monitor, bounded)
        if any(country.surfaces.pipes) and not any(link.existing for link in routed.network.links):
            monitor.warn("No existing pipe is reused: the cheapest scheme found is all new.")
    else:
        routed = _plain(country, settings, (settings.layout,), monitor)[settings.layout]
    monitor.warnings.extend(routed.warnings)
    return routed


def _plain(country: Country, settings: RouteSettings, names: Sequence[str], monitor: Monitor) -> dict[str, Routed]:
    # Without shortcuts, so that `cheapest` compares with the very layouts that a user gets by asking for them.
    corridors = find_corridors(country, replace(settings, shortcuts=False), monitor.stage(0, 0.7))
    trees = _plain_trees(corridors, country, names, monitor.stage(0.7, 1))
    return {name: _routed(tree, corridors, country) for name, tree in trees.items()}


def _plain_trees(corridors: CorridorGraph, country: Country, names: Sequence[str], monitor: Monitor) -> dict[str, Tree]:
    shortest = corridors.plain_graph.shortest_paths()
    _require_all(shortest, corridors, country)
    return {
        name: shortest if name == "shortest-paths" else least_pipe(corridors.plain_graph, monitor) for name in names
    }


def _cheapest(country: Country, settings: RouteSettings, designer: Designer, monitor: Monitor, bounded: bool) -> Routed:
    deadline = None if settings.search_time is None else time.time() + settings.search_time
    # To stop is to cancel the search, and keep what it has shown.
    searching = replace(monitor, is_cancelled=lambda: monitor.is_cancelled() or monitor.is_stopped())
    with workers_for(len(country.places), searching) as workers:
        plain = _plain(country, settings, PLAIN_LAYOUTS, monitor.stage(0, 0.03))
        monitor.on_preview(plain["shortest-paths"].network)
        corridors = find_corridors(country, settings, monitor.quiet())
        starts = list(_plain_trees(corridors, country, PLAIN_LAYOUTS, monitor.quiet()).values())
        prices = Scheme(Network((), (), 0.0), designer.catalogue, designer.tank_costs, designer.settings)
        options = (settings.effort, settings.seed, deadline, _hill_distances(country, designer.settings))
        search = Search(corridors, country.places, country.source_head, prices, starts, *options)
        best = _BestSoFar(search, monitor)
        contest = Contest(designer, country.terrain, workers, bounded, country.is_part, searching.stage(0.03, 1))
        try:
            choice = contest.run(search, {name: routed.network for name, routed in plain.items()}, best.offer)
        except CancelledError:
            monitor.check()
            return _routed(best.layout.tree, corridors, country)
    routed = plain[choice.plain] if choice.tree is None else _routed(choice.tree, corridors, country)
    return replace(routed, costs=choice.costs)


def _hill_distances(country: Country, settings: DesignSettings) -> list[float]:
    """From each place to the nearest ground on which its tank could stand, in m."""
    if not (settings.practical and settings.tanks):
        return []
    sites = (find_hills(place, country.terrain, settings) for place in country.places)
    return [hills[0].link.length if hills else math.inf for hills in sites]


class _BestSoFar:
    """Keeps the layout whose estimate is lowest, and previews it, though not so often that this slows the search."""

    def __init__(self, search: Search, monitor: Monitor) -> None:
        self._search, self._monitor, self._next = search, monitor, 0.0
        self.layout = Layout(math.inf, search.starts[0])

    def offer(self, layout: Layout) -> None:
        if layout.estimate < self.layout.estimate:
            is_new, self.layout = layout.tree != self.layout.tree, layout
            if is_new and self._monitor.is_watched and (begun := time.monotonic()) >= self._next:
                self._monitor.on_preview(self._search.network(layout.tree))
                self._next = begun + 10 * (time.monotonic() - begun)


def _routed(tree: Tree, corridors: CorridorGraph, country: Country) -> Routed:
    monitor = Monitor()
    off_road = _report_off_road(tree, corridors, country, monitor)
    return Routed(corridors.network(tree, country.places, country.source_head), off_road, monitor.warnings)


def find_corridors(country: Country, settings: RouteSettings, monitor: Monitor) -> CorridorGraph:
    """The graph of all lines along which pipe may be laid, clear of obstacles."""
    points = np.array([place.point for place in country.places])
    obstacles = Obstacles(country.terrain, country.avoid, points[0])
    inside = [country.places[place] for place in sorted(obstacles.ways_out(points))]
    if inside:
        monitor.warn(
            "These lie in an area to avoid, and are reached by the shortest way in: {names}.", names=_names(inside)
        )
    roads = RoadGraph.from_lines(country.lines, settings.road_gap)
    monitor.progress(0.3)
    laid = np.array([pipe is not None for pipe in country.surfaces.pipes] + [False] * 3)[roads.way]
    lines = roads.xy[roads.ends]
    clear = np.zeros(len(lines), dtype=bool)
    clear[~laid], clear[laid] = obstacles.clear(lines[~laid]), obstacles.has_ground(lines[laid])
    graph, vertices = candidate_corridors(roads.only(clear), points, obstacles, settings, monitor.stage(0.4, 0.9))
    return CorridorGraph(
        graph,
        vertices,
        country.surfaces,
        obstacles,
        country.ridge_pressure,
        settings.max_off_road is None,
        country.prefix,
    )


def _names(places: Sequence[Node]) -> object:
    return listed(map(titled, places))


def _require_all(tree: Tree, corridors: CorridorGraph, country: Country) -> None:
    cut_off = [place for place, node in zip(country.places[1:], corridors.graph.terminals[1:]) if node not in tree]
    if cut_off:
        raise InputError(
            "These villages are cut off from the source: {names}. Every way to them crosses no-data in the DEM or an "
            "area to avoid, or is longer across country than allowed (max_off_road). Draw a road, or leave them out.",
            names=_names(cut_off),
        ).at(nodes=[place.id for place in cut_off])


def _report_off_road(tree: Tree, corridors: CorridorGraph, country: Country, monitor: Monitor) -> float:
    """Warns of pipe across country, naming the first village beyond each stretch, and gives its length."""
    children = corridors.graph.children(tree)
    places = dict(zip(corridors.graph.terminals, country.places))
    stretches = {node: float(corridors.off_road[corridors.graph.first_lane(arc) >> 1]) for node, arc in tree.items()}
    beyond = {}
    for node in sorted(stretches, key=lambda node: (-stretches[node], node)):
        if stretches[node] > MIN_REPORTED:
            while node not in places:
                node = children[node][0]
            beyond[node] = places[node]
    length = math.fsum(stretches.values())
    if beyond:
        monitor.warn(
            "{km:.2f} km of pipe runs cross-country, priced at {factor:g} times the usual cost, on the way to: "
            "{names}. Check that the land can be crossed.",
            km=length / 1000,
            factor=country.surfaces.off_road,
            names=_names(list(beyond.values())),
        )
    return length
