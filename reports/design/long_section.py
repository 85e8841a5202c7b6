"""The long section along a route of a design: ground, head and static head against chainage, all in metres."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ...formats.design.tables import DesignTables
from ...formats.design.tree import DesignTree, TreeLink, motor_kw
from ...solver.messages import InputError
from ..pages.report_settings import NumberSettings

Point = tuple[float, float]


@dataclass(frozen=True)
class Stretch:
    """A run of one kind of pipe. `rating` is None for no limit; `parallel` is the diameter laid beside it, if any."""

    start: float
    end: float
    diameter: float
    material: str
    rating: float | None
    network: str
    status: str
    parallel: float | None


@dataclass(frozen=True)
class Stop:
    """Something on the route, at the node `node` and its `ground` level.

    `kind` is source, village, junction, storage, break, sump, pump, valve (a given one, in the main) or reducing
    (on an inlet or offtake). `level` is the head at a node, the floor of a tank, or the head after a pump or a given
    valve. `size` is a tank's m³, the kW of a pump's motor or a valve's drop.
    """

    kind: str
    node: str
    name: str
    chainage: float
    ground: float
    level: float
    size: float = 0.0

    def caption(self, numbers: NumberSettings) -> str:
        """Its size with the unit, or else its name."""
        unit = {"storage": "m³", "sump": "m³", "pump": "kW", "valve": "m"}.get(self.kind)
        if unit:
            return f"{numbers.brief(self.size, 0 if self.size >= 20 else 2 if unit == 'kW' else 1)} {unit}"
        return "" if self.kind in ("break", "reducing") else self.name


@dataclass(frozen=True)
class LongSection:
    """The three lines are (chainage, level). At a pump, valve or tank the heads have two points at one chainage."""

    ground: list[Point] = field(default_factory=list)
    head: list[Point] = field(default_factory=list)
    static: list[Point] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)

    @property
    def length(self) -> float:
        """The length of the route, in m."""
        return self.ground[-1][0]


def long_section(tables: DesignTables, node_id: str) -> LongSection:
    """From the source to a node. For many sections of one design, keep a `DesignTree` and call `section_along`."""
    tree = DesignTree(tables)
    return section_along(tree, route_to(tree, node_id))


def route_to(tree: DesignTree, node_id: str) -> list[str]:
    """The ids of the nodes from the source to this one."""
    if node_id not in tree.nodes:
        raise InputError("The design has no node '{node}'.", node=node_id)
    route = [node_id]
    while route[-1] in tree.feeder:
        route.append(tree.feeder[route[-1]].start)
    return route[::-1]


def mains(tree: DesignTree) -> list[list[str]]:
    """Routes that cover each link once. At a fork a main keeps to the primary network, then to the longer way."""
    farthest = dict.fromkeys(tree.nodes, (0.0, 0.0))
    for node, reach in reversed(tree.feeder.items()):
        primary, whole = farthest[node]
        farthest[node] = (primary + reach.length * reach.primary, whole + reach.length)
        farthest[reach.start] = max(farthest[reach.start], farthest[node])
    routes: list[list[str]] = []
    open_ends: dict[str, list[str]] = {}
    for node, children in tree.children.items():
        for child in sorted(children, key=farthest.__getitem__, reverse=True):
            route = open_ends.pop(node, None)
            if route is None:
                routes.append(route := [node])
            route.append(child)
            open_ends[child] = route
    return routes


def section_along(tree: DesignTree, route: list[str]) -> LongSection:
    """`route` is node ids, each fed by the one before it."""
    first = tree.nodes[route[0]]
    section = LongSection([(0.0, first.elevation)], [(0.0, first.head)], [(0.0, tree.static_head[first.id])])
    section.stops.extend(_stops_at(tree, first.id, 0.0))
    for node in route[1:]:
        reach, start = tree.feeder[node], section.length
        end = start + reach.length
        section.stops.extend(_stops_on(tree, reach, start))
        _add_pipes(section, reach, start)
        section.static.extend([(start, tree.static_head[node]), (end, tree.static_head[node])])
        section.ground.extend((start + x, y) for x, y in tree.ground(reach)[1:])
        section.stops.extend(_stops_at(tree, node, end))
    return section


def _add_pipes(section: LongSection, reach: TreeLink, start: float) -> None:
    beside = reach.parallel[0].diam_mm if reach.parallel else None
    for pipe in reach.segments:
        end = start + pipe.length_m
        section.head.extend([(start, pipe.head_in), (end, pipe.head_out)])
        rating = pipe.rating_m if pipe.rating_m < float("inf") else None
        stretch = Stretch(start, end, pipe.diam_mm, pipe.material, rating, pipe.network, pipe.status, beside)
        if section.stretches and replace(section.stretches[-1], start=start, end=end) == stretch:
            stretch = replace(section.stretches.pop(), end=end)
        section.stretches.append(stretch)
        start = end


def _stops_at(tree: DesignTree, node_id: str, chainage: float) -> list[Stop]:
    node = tree.nodes[node_id]
    stop = Stop(node.role or "junction", node_id, tree.name(node_id), chainage, node.elevation, node.head)
    stops = [stop]
    if node_id in tree.storage:
        tank = tree.storage[node_id]
        stops.append(replace(stop, kind="storage", level=node.elevation + tank.height_m, size=tank.volume_m3))
    if node_id in tree.breaks:
        tank = tree.breaks[node_id]
        volume = tank.volume_m3 if tank.volume_m3 > 0 else 0.0
        stops.append(replace(stop, kind=tank.kind, level=node.elevation, size=volume))
    if node_id in tree.reducing:
        stops.append(replace(stop, kind="reducing", size=tree.reducing[node_id].drop_m))
    return stops


def _stops_on(tree: DesignTree, reach: TreeLink, chainage: float) -> list[Stop]:
    ground, head = tree.nodes[reach.start].elevation, reach.segments[0].head_in
    sizes = [("pump", motor_kw(pump)) for pump in reach.pumps] + [("valve", valve.drop_m) for valve in reach.valves]
    return [Stop(kind, reach.start, tree.name(reach.start), chainage, ground, head, size) for kind, size in sizes]
