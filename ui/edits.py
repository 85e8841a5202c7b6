"""The edits that the map tools make. Each leaves the route a tree, with no pipe that leads nowhere."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsPointXY

from ..solver.messages import InputError
from ..solver.network.settings import DesignSettings
from .route import Element, Route, Spot

if TYPE_CHECKING:
    from .ground import Ground, Line

# Blank, these are worked out again from the pipe's new shape.
_UNMEASURED = {"length_m": None, "drawn_m": None, "dip_m": None, "ground": None, "surveyed": None}
_OF_A_SOURCE = ("name", "yield_lps", "fixed_cost", "unit_cost", "power")
_OF_A_VILLAGE = ("name", "population", "pop_first", "demand_lps", "min_press", "peak")
_OF_AN_OUTLET = ("in_village", "taps", "houses", "line_m", "built")
_DRAWING = ("village", "standpost", "houses")
_OF_A_PIPE = ("status", "material", "diam_mm", "bore_mm", "roughness", "rating_m", "parallel", "new_rough")


def _cut(line: Line, near: QgsPointXY) -> tuple[Line, Line]:
    """The parts before and after the line's nearest point. Both hold that point."""
    _, point, after, _ = QgsGeometry.fromPolylineXY(line).closestSegmentWithContext(near)
    return _joined(line[:after], [point]), _joined([point], line[after:])


def _joined(*lines: Line) -> Line:
    """One line, with no repeated vertices."""
    points = [point for line in lines for point in line]
    return [
        point for point, before in zip(points, [None, *points]) if before is None or not point.compare(before, 1e-9)
    ]


def _require_new(*pipes: Element) -> None:
    """An existing pipe costs nothing, so to stretch one would be to lay pipe for free."""
    if any(pipe["status"] == "existing" for pipe in pipes):
        raise InputError("This pipe is already in the ground. Draw a new one in its place.")


class Editor:
    """Edits the route on this ground. New pipe keeps out of the areas to avoid."""

    def __init__(self, route: Route, ground: Ground, follow_roads: bool, settings: DesignSettings) -> None:
        self._route, self._ground, self._follow_roads = route, ground, follow_roads
        # A node that only splits a pipe needs no more pressure than the pipe did.
        self._joint_pressure, self._practical = settings.ridge_pressure, settings.practical

    def place_source(self, spot: Spot) -> Element | None:
        """Returns the new source, or None for a click on one. It takes the place, yield and costs of the one that fed
        there, which stays as a junction if water passes it."""
        clicked = self._clicked_node(spot)
        if clicked is not None and clicked["role"] == "source":
            return None
        if clicked is not None and clicked["role"] in _DRAWING:
            raise InputError("A village cannot be the source. Click beside it.")
        new = self._joined_node(spot, "S")
        old = self._route.source_of(new) or (self._route.source if len(self._route.sources) == 1 else None)
        taken = {field: old[field] if old else None for field in _OF_A_SOURCE}
        self._route.change(new, None, **taken, role="source", tank_rule=None, break_rule=None)
        if old:
            self._route.change(old, None, **dict.fromkeys(_OF_A_SOURCE), role="junction", head=None)
            self._prune(old)
        return new

    def add_village(self, spot: Spot, name: str, population: float, demand: float) -> None:
        """`demand` is the daily mean in l/s. On a node, makes that node the village."""
        node = self._joined_node(spot, "V")
        if node["role"] == "source":
            raise InputError("A village cannot be the source. Click beside it.")
        if node["role"] in ("standpost", "houses"):
            raise InputError("Something else stands here. Click beside it.")
        minimum = node["min_press"] if node["role"] == "village" else None
        values = {"name": name or node["name"], "population": population, "demand_lps": demand, "min_press": minimum}
        if node["role"] != "village":
            self._keep_tank_clear(node)
        self._route.change(node, None, role="village", pop_first=None, **values)

    def add_standpost(self, spot: Spot) -> None:
        """It is fed by a pipe that leads to taps, never by a main. The design gives it its people."""
        pipes = self._distribution()
        if pipes and self._clicked_node(spot) is None and all(pipe.fid != spot.pipe for pipe in pipes):
            spot = Spot(spot.point)
        node = self._joined_node(spot, "SP", pipes)
        if node["role"] != "junction":
            raise InputError("Something else stands here. Click beside it.")
        self._ground.require_clear(node.points, may_end_inside=False)
        self._route.change(node, role="standpost", min_press=None, population=0.0, demand_lps=0.0)

    def add_node(self, spot: Spot) -> Element:
        """Splits the pipe at the spot, or leads a branch to it. Returns the node there."""
        known = set(self._route.nodes)
        node = self._joined_node(spot, "J")
        if node.fid not in known:
            if spot.pipe is None:
                self._ground.require_clear(node.points, may_end_inside=False)
            self._route.change(node, min_press=self._joint_pressure)
        return node

    def move(self, start: Spot, end: Spot) -> None:
        """Each pipe keeps its path as far as it leads towards the new place. A source keeps its height over ground."""
        node, point = self._clicked_node(start), end.point
        if node is None:
            raise InputError("Click on the route.")
        _require_new(*self._route.pipes_at(node))
        elevation = self._ground.elevation(point, node["name"] or node["id"])
        if self._route.is_site(node) and (village := self._route.node(node["site_for"])):
            self._ground.require_clear([village.points[0], point], may_end_inside=False)
        elif node["role"] == "junction":
            self._ground.require_clear([point], may_end_inside=False)
        values = {"elevation": elevation, "surveyed": 0, "grid_m": None}
        if None not in (node["head"], node["elevation"]):
            values["head"] = node["head"] - node["elevation"] + elevation
        self._route.change(node, [point], **values)
        if node["role"] == "village":
            self._keep_tank_clear(node)
        for pipe in self._route.pipes_at(node):
            far = pipe.other_end(node["id"])
            kept = _cut(pipe.points_from(far), point)[0]
            added = self._ground.cheaper_path(kept[-1], point) if self._follow_roads else [kept[-1], point]
            self._ground.require_clear(added)
            factor = self._mean_factor((kept, pipe["factor"] or 1), (added, self._ground.factor(added)))
            self._reshape(pipe, far, _joined(kept, added), factor)

    def delete(self, spot: Spot) -> None:
        """Deletes the node or pipe at the spot, and any pipe that then leads nowhere."""
        node = self._clicked_node(spot)
        if node is None:
            self._delete_pipe(self._clicked_pipe(spot))
        elif node["role"] == "source":
            if len(self._route.sources) == 1:
                raise InputError("A scheme needs its source. Move it, or place it somewhere else.")
            self._route.change(node, None, **dict.fromkeys(_OF_A_SOURCE), role="junction", head=None)
            self._prune(node)
        elif node["role"] in _DRAWING or node["demand_lps"]:
            cleared = dict.fromkeys(
                (*_OF_A_VILLAGE, *_OF_AN_OUTLET, "tank_rule", "tank_build", "break_rule", "old_tank", "old_height")
            )
            self._drop_site(node)
            self._route.change(node, None, **cleared, role="junction")
            self._prune(node)
        elif self._route.is_site(node):
            self._route.delete(node)
            if village := self._route.node(node["site_for"]):
                self._route.change(village, tank_rule=None)
                self._keep_tank_clear(village)
        elif len(self._route.pipes_at(node)) < 2:
            self._route.change(node, tank_rule=None, break_rule=None, old_tank=None)
            self._prune(node)
        elif not self._merge_at(node):
            raise InputError("Different pipes meet at this node. Delete one of them, or move the node.")

    def draw_pipe(self, start: Spot, end: Spot) -> None:
        """Where the pipe would close a loop, it feeds its far end in place of the pipe that did."""
        if replaced := self._draw(start, end):
            self._delete_pipe(replaced)

    def close_loop(self, start: Spot, end: Spot) -> None:
        """The pipe that fed the far end stays, marked as one that may fail, so the new pipe must stand in for it."""
        if (None, None) in ((start.node, start.pipe), (end.node, end.pipe)):
            raise InputError("To close a loop, click two places on the route.")
        if feeder := self._draw(start, end):
            self._route.change(feeder, outage=1)

    def _draw(self, start: Spot, end: Spot) -> Element | None:
        """Lays a pipe, and gives the one that fed its far end before."""
        if (start.node, start.pipe, end.node, end.pipe) == (None,) * 4:
            raise InputError("Click on the route.")
        for spot in (spot for spot in (start, end) if spot.node is None and spot.pipe is None):
            self._ground.require_clear([spot.point], may_end_inside=False)
        first = self._node_at(start, "J")
        # The first click may have split the very pipe that the second lies on.
        last = self._node_at(end if end.pipe is None else Spot(end.point, end.node, self._nearest_pipe(end).fid), "J")
        if first is last:
            return None
        feeders = self._route.supplied()
        if first["id"] not in feeders:
            feeders = self._route.feeders(first)
        if first["role"] == last["role"] == "source":
            raise InputError("A pipe cannot join two sources. Draw it to a village or a pipe.")
        if last["role"] == "source" or self._lies_below(first, last, feeders):
            first, last = last, first
        self._lay(first, last, self._path(first.points[0], last.points[0]))
        return feeders.get(last["id"])

    def reroute(self, start: Spot, via: Spot) -> None:
        """Lays the pipe at `start` again, so that it passes `via`."""
        pipe = self._clicked_pipe(start)
        _require_new(pipe)
        point = self._ground.on_road(via.point) if self._follow_roads else via.point
        there, back = self._path(pipe.points[0], point), self._path(pipe.points[-1], point)
        line = self._without_spur(there, back)
        self._ground.require_clear(line)
        self._reshape(pipe, pipe.ends[0], line, self._ground.factor(line))

    def toggle_pump_rule(self, spot: Spot, rule: str) -> None:
        """Sets the pipe's pump rule, "force" or "forbid", or lifts it if it is set."""
        pipe = self._clicked_pipe(spot)
        self._route.change(pipe, pump_rule=None if pipe["pump_rule"] == rule else rule)

    def _distribution(self) -> list[Element]:
        """The pipes from the villages' inlets to their taps."""
        feeders, pipes = self._route.supplied(), {}
        inlets = {node["id"] for node in self._route.nodes.values() if node["role"] == "village"}
        for name in (node["id"] for node in self._route.nodes.values() if node["role"] in ("standpost", "houses")):
            while name not in inlets and (pipe := feeders.get(name)) and pipe.fid not in pipes:
                pipes[pipe.fid], name = pipe, pipe.other_end(name)
        return list(pipes.values())

    def _drop_site(self, village: Element) -> None:
        if site := self._route.site_of(village):
            self._route.delete(site)
            self._keep_tank_clear(village)

    def _keep_tank_clear(self, village: Element) -> None:
        """Lowers the distance within which a hill is sought, if an area to avoid is nearer."""
        limit, own = self._ground.hill_limit(village.points[0]), village["hill_m"]
        if limit is not None and (own is None or limit < own) and not self._route.site_of(village):
            self._route.change(village, hill_m=limit)

    def _clicked_node(self, spot: Spot) -> Element | None:
        return None if spot.node is None else self._route.nodes.get(spot.node)

    def _clicked_pipe(self, spot: Spot) -> Element:
        if spot.pipe is None or spot.pipe not in self._route.pipes:
            raise InputError("Click on the route.")
        return self._route.pipes[spot.pipe]

    def _nearest_pipe(self, spot: Spot, among: Any = None) -> Element:
        here = QgsGeometry.fromPointXY(spot.point)
        pipes = among or self._route.pipes.values()
        return min(pipes, key=lambda pipe: QgsGeometry.fromPolylineXY(pipe.points).distance(here))

    def _path(self, start: QgsPointXY, end: QgsPointXY) -> Line:
        return self._ground.along_roads(start, end) if self._follow_roads else [start, end]

    def _without_spur(self, there: Line, back: Line) -> Line:
        """Joins two paths to one point. If both reach it by one road, the pipe need not go up that road and back."""
        length = self._ground.length
        while len(there) > 1 and len(back) > 1:
            short, long = sorted((there, back), key=lambda line: length(line[-2:]))
            if length([long[-2], *short[-2:]]) > length(long[-2:]) + 0.01:
                break
            short.pop()
            long[:] = _joined(long[:-1], short[-1:])
        return _joined(there, back[::-1])

    def _new_node(self, point: QgsPointXY, prefix: str) -> Element:
        name = self._route.free_id(prefix)
        return self._route.add_node(
            point, id=name, role="junction", elevation=self._ground.elevation(point, name), surveyed=0
        )

    def _node_at(self, spot: Spot, prefix: str) -> Element:
        """The node that is there, or one that splits the pipe there, or one by itself."""
        if node := self._clicked_node(spot):
            if self._route.is_site(node):
                raise InputError("This is the site of a tank. Click beside it.")
            return node
        if spot.pipe is None:
            return self._new_node(spot.point, prefix)
        return self._split(self._clicked_pipe(spot), spot.point, prefix)

    def _joined_node(self, spot: Spot, prefix: str, among: Sequence[Element] = ()) -> Element:
        """As `_node_at`, but one by itself gets a pipe from the nearest that has water, or `among` these."""
        fed = [*among] or [pipe for pipe in self._route.supplied().values() if pipe] or [*self._route.pipes.values()]
        node = self._node_at(spot, prefix)
        if spot.node is None and spot.pipe is None and fed:
            target = _cut(self._nearest_pipe(spot, fed).points, spot.point)[0][-1]
            line = self._ground.cheaper_path(spot.point, target) if self._follow_roads else [spot.point, target]
            line = self._ground.until_it_meets(line, [pipe.points for pipe in fed])
            tee = self._split(self._nearest_pipe(Spot(line[-1]), fed), line[-1], "J")
            self._lay(tee, node, [tee.points[0], *line[-2::-1]])
        return node

    def _split(self, pipe: Element, near: QgsPointXY, prefix: str) -> Element:
        """A pump or valve stays at the head of the first part."""
        before, after = _cut(pipe.points, near)
        lengths = [self._ground.length(part) for part in (before, after)]
        for length, end in zip(lengths, pipe.ends):
            if length < 1 and (node := self._route.node(end)):
                return node
        node = self._new_node(before[-1], prefix)
        first, second = (
            {field: pipe[field] and pipe[field] * length / sum(lengths) for field in ("length_m", "drawn_m")}
            for length in lengths
        )
        second |= {field: pipe[field] for field in (*_OF_A_PIPE, "factor", "to_node")}
        forbidden = "forbid" if pipe["pump_rule"] == "forbid" else None
        self._route.add_pipe(after, **second, from_node=node["id"], pump_rule=forbidden)
        self._route.change(pipe, before, **first, to_node=node["id"], dip_m=None, ground=None, surveyed=None)
        return node

    def _lay(self, start: Element, end: Element, line: Line) -> None:
        self._ground.require_clear(line)
        self._route.add_pipe(line, from_node=start["id"], to_node=end["id"], factor=self._ground.factor(line))

    def _reshape(self, pipe: Element, start: str, line: Line, factor: float) -> None:
        """`line` runs from the pipe's end at the node `start`."""
        if self._ground.length(line) < 1:
            raise InputError("Two nodes cannot stand at one place. Delete one of them.")
        self._route.change(pipe, line if pipe.ends[0] == start else line[::-1], **_UNMEASURED, factor=factor)

    def _mean_factor(self, *parts: tuple[Line, float]) -> float:
        lengths = [self._ground.length(line) for line, _ in parts]
        return round(sum(length * part[1] for length, part in zip(lengths, parts)) / max(sum(lengths), 1e-9), 9)

    def _merge_at(self, node: Element) -> bool:
        pipes = sorted(self._route.pipes_at(node), key=lambda pipe: pipe.ends[0] == node["id"])
        if len(pipes) != 2 or any(pipes[0][field] != pipes[1][field] for field in _OF_A_PIPE):
            return False
        upper, lower = pipes
        start, end = (pipe.other_end(node["id"]) for pipe in pipes)
        line = _joined(upper.points_from(start), lower.points_from(node["id"]))
        factor = self._mean_factor(*((pipe.points, pipe["factor"] or 1) for pipe in pipes))
        kept = {field: upper[field] or lower[field] for field in ("pump_rule", "pump_kw", "drop_m")}
        self._route.change(upper, line, **_UNMEASURED, **kept, from_node=start, to_node=end, factor=factor)
        self._route.delete(lower)
        self._route.delete(node)
        return True

    def _lies_below(self, node: Element, other: Element, feeders: dict[str, Element | None]) -> bool:
        name = node["id"]
        while name != other["id"] and (pipe := feeders.get(name)):
            name = pipe.other_end(name)
        return bool(name == other["id"])

    def _delete_pipe(self, pipe: Element) -> None:
        self._route.delete(pipe)
        for end in pipe.ends:
            self._prune(self._route.node(end))
        # A pipe that is no longer in a loop cannot be done without.
        for marked in [other for other in self._route.pipes.values() if other["outage"]]:
            if marked.ends[1] not in self._route.feeders(self._route.node(marked.ends[0]), without=marked):
                self._route.change(marked, outage=None)

    def _prune(self, node: Element | None) -> None:
        """Takes back a dead end, as far as a fork or a node that matters."""
        while (
            node
            and node["role"] not in ("source", "spring", *_DRAWING)
            and not (node["demand_lps"] or node["old_tank"])
        ):
            pipes = self._route.pipes_at(node)
            if len(pipes) > 1:
                return
            self._route.delete(node)
            for pipe in pipes:
                self._route.delete(pipe)
            node = self._route.node(pipes[0].other_end(node["id"])) if pipes else None
