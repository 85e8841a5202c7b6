"""Finds how drawn pipes and nodes are joined.

What touches is joined. A near miss is snapped only if it joins things that are still apart, the nearest first, so
snapping never makes a loop and never swallows a short pipe.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from ..lines import between, boxes, chainages, least_of_each, nearest_on, without_repeats
from ..network.scheme import Node
from .drawing import Drawing, DrawnPipe, Names, Point, Repair

TOUCH = 0.02


class Contact(NamedTuple):
    """A junction that lies near a pipe. `owner` is the pipe that it ends, and -1 for a node."""

    distance: float
    junction: int
    owner: int
    pipe: int
    chainage: float


def snapped(drawing: Drawing, reach: float) -> Drawing:
    """The drawing with both ends of every pipe at a node. Pipes whose ends are known keep them."""
    joints = _Joints(drawing, max(reach, TOUCH))
    joints.join()
    return joints.result()


class _Joints:
    """Junctions are the drawing's nodes, then the spots where pipes end or are met. Joined ones become one node."""

    def __init__(self, drawing: Drawing, reach: float) -> None:
        self.drawing, self.reach = drawing, reach
        self.repairs = list(drawing.repairs)
        self.lines = [shapely.get_coordinates(pipe.link.path) for pipe in drawing.pipes]
        self.chainages = [chainages(line) for line in self.lines]
        self.points: list[Point] = [node.point or (0.0, 0.0) for node in drawing.nodes]
        self.same = DisjointSet(range(len(self.points)))
        self.connected = DisjointSet(range(len(self.points)))
        self.mid_line: set[int] = set()
        self.with_node = set(range(len(self.points)))
        self.stops: list[list[tuple[float, int]]] = []
        for pipe, line, chainage in zip(drawing.pipes, self.lines, self.chainages):
            start, end = pipe.ends or (self._junction(line[0]), self._junction(line[-1]))
            self.connected.merge(start, end)
            self.stops.append([(0.0, start), (float(chainage[-1]), end)])

    def join(self) -> None:
        pipes = self.drawing.pipes
        known = {end for pipe in pipes for end in pipe.ends or ()}
        contacts, crossings = self._contacts(), self._crossings()
        sources = [] if self.drawing.keeps_loops else [self.drawing.source, *self.drawing.more_sources]
        self._count_as_fed([source for source in sources if source in known])
        for contact in contacts:
            if contact.distance <= TOUCH and not (contact.junction in known and pipes[contact.pipe].ends):
                self._attach(contact, TOUCH)
        self._cross([crossing for crossing in crossings if crossing[0]], "split")
        for contact in contacts:
            if not self.connected.connected(contact.junction, self.stops[contact.pipe][0][1]):
                self._attach(contact, self.reach)
                self._record("snapped", contact)
            elif contact.distance > TOUCH and self._nearly_loops(contact):
                if self.drawing.keeps_loops:
                    self._attach(contact, self.reach)
                self._record("snapped" if self.drawing.keeps_loops else "left apart", contact)
        self._count_as_fed(sources)
        self._cross(crossings, "crossing joined")

    def _count_as_fed(self, sources: list[int]) -> None:
        """Trees that each have a source need nothing of each other, so they are not joined where they pass."""
        for source in sources[1:]:
            self.connected.merge(sources[0], source)

    def result(self) -> Drawing:
        nodes, index = self._nodes()
        pipes: list[DrawnPipe] = []
        laid: dict[frozenset[int], list[DrawnPipe]] = {}
        ids = Names(pipe.link.id for pipe in self.drawing.pipes)
        # Of two pipes drawn on one another, the existing one is kept.
        for number in sorted(range(len(self.lines)), key=lambda n: self.drawing.pipes[n].link.existing is None):
            for piece in self._pieces(number, nodes, index, ids):
                ends, path = frozenset(piece.ends or ()), piece.link.path
                twins = laid.setdefault(ends, [])
                if len(ends) == 1 and path.length <= 4 * self.reach:
                    if len(self.stops[number]) == 2:
                        self.repairs.append(Repair("duplicate", piece.name, path.coords[0]))
                elif any(path.hausdorff_distance(twin.link.path) <= self.reach for twin in twins):
                    self.repairs.append(Repair("duplicate", piece.name, path.coords[0]))
                else:
                    twins.append(piece)
                    pipes.append(piece)
        more = {index[node]: head for node, head in self.drawing.more_sources.items()}
        source = index[self.drawing.source]
        drawing = replace(self.drawing, springs=frozenset(index[node] for node in self.drawing.springs))
        return replace(drawing, nodes=nodes, pipes=pipes, source=source, repairs=self.repairs, more_sources=more)

    def _junction(self, point: np.ndarray) -> int:
        self.points.append((float(point[0]), float(point[1])))
        number = len(self.points) - 1
        self.same.add(number)
        self.connected.add(number)
        return number

    def _contacts(self) -> list[Contact]:
        """Each node and loose pipe end with each pipe in reach of it, nearest first."""
        owners, own_chainage = np.full(len(self.points), -1), np.zeros(len(self.points))
        for number, stops in enumerate(self.stops):
            for chainage, junction in () if self.drawing.pipes[number].ends else stops:
                owners[junction], own_chainage[junction] = number, chainage
        starts = np.concatenate([line[:-1] for line in self.lines])
        ends = np.concatenate([line[1:] for line in self.lines])
        pipe_of = np.repeat(np.arange(len(self.lines)), [len(line) - 1 for line in self.lines])
        points = np.array(self.points)
        tree = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
        junction, segment = tree.query(boxes(points, self.reach))
        share, distance = nearest_on(points[junction], starts[segment], ends[segment])
        along = np.concatenate([chainage[:-1] for chainage in self.chainages])[segment]
        along += share * np.hypot(*(ends - starts)[segment].T)
        pipe = pipe_of[segment]
        own_tip = (owners[junction] == pipe) & (np.abs(along - own_chainage[junction]) <= 4 * self.reach)
        near = np.flatnonzero((distance <= self.reach) & ~own_tip)
        near = near[least_of_each(distance[near], junction[near], pipe[near])]
        columns = (distance, junction, owners[junction], pipe, along)
        contacts = [Contact(*values) for values in zip(*(column[near].tolist() for column in columns))]
        # Nodes go first among those that touch, so that pipe ends find them in place.
        return sorted(contacts, key=lambda contact: (max(contact.distance, TOUCH), contact.owner >= 0, contact))

    def _crossings(self) -> list[tuple[bool, int, int, np.ndarray]]:
        """Where two pipes cross, and whether both have a vertex there."""
        paths = np.array([pipe.link.path for pipe in self.drawing.pipes])
        first, second = shapely.STRtree(paths).query(paths, "intersects")
        loose = np.array([pipe.ends is None for pipe in self.drawing.pipes])
        wanted = (first < second) & (loose[first] | loose[second])
        first, second = first[wanted], second[wanted]
        points, pairs = shapely.get_coordinates(shapely.intersection(paths[first], paths[second]), return_index=True)
        return [
            (all(np.hypot(*(self.lines[n] - point).T).min() <= TOUCH for n in (one, other)), one, other, point)
            for point, one, other in zip(points, first[pairs].tolist(), second[pairs].tolist())
        ]

    def _cross(self, crossings: list[tuple[bool, int, int, np.ndarray]], kind: str) -> None:
        for _, one, other, point in crossings:
            if not self.connected.connected(self.stops[one][0][1], self.stops[other][0][1]) or (
                self.drawing.keeps_loops and kind == "split" and not self._meet(one, other, point)
            ):
                pipes = self.drawing.pipes
                along = {n: pipes[n].link.path.project(shapely.Point(point)) for n in (one, other)}
                self._merge(self._stop(one, along[one], TOUCH), self._stop(other, along[other], TOUCH))
                self.repairs.append(Repair(kind, pipes[other].name, (point[0], point[1])))

    def _meet(self, one: int, other: int, point: np.ndarray) -> bool:
        """Whether two pipes are already joined at this point."""
        here = [
            {
                self.same[junction]
                for _, junction in self.stops[n]
                if math.dist(self.points[junction], point) <= self.reach
            }
            for n in (one, other)
        ]
        return bool(here[0] & here[1])

    def _attach(self, contact: Contact, reach: float) -> None:
        is_node = self.same[contact.junction] in self.with_node and contact.owner < 0
        stop = self._stop(contact.pipe, contact.chainage, reach, apart_from_nodes=is_node)
        if contact.owner >= 0 and stop in self.mid_line:
            self.repairs.append(Repair("split", self.drawing.pipes[contact.pipe].name, self.points[stop]))
        self._merge(stop, contact.junction)

    def _merge(self, one: int, other: int) -> None:
        has_node = not self.with_node.isdisjoint((self.same[one], self.same[other]))
        self.same.merge(one, other)
        self.connected.merge(one, other)
        if has_node:
            self.with_node.add(self.same[one])

    def _stop(self, pipe: int, chainage: float, reach: float, apart_from_nodes: bool = False) -> int:
        """The junction at this chainage: one within `reach`, else a new one."""
        stops = self.stops[pipe]
        place = bisect.bisect(stops, (chainage, 0))
        for along, junction in sorted(stops[max(place - 1, 0) : place + 1], key=lambda stop: abs(stop[0] - chainage)):
            taken = apart_from_nodes and self.same[junction] in self.with_node
            if abs(along - chainage) <= (TOUCH if taken else reach):
                return junction
        junction = self._junction(between(self.lines[pipe], self.chainages[pipe], chainage, chainage)[0])
        self.connected.merge(junction, stops[0][1])
        self.mid_line.add(junction)
        stops.insert(place, (chainage, junction))
        return junction

    def _nearly_loops(self, contact: Contact) -> bool:
        """Whether the free end of a long pipe lies by a pipe that is fed some other way."""
        if contact.owner < 0 or self.chainages[contact.owner][-1] < 10 * self.reach:
            return False
        nodes = len(self.drawing.nodes)
        return sum(junction >= nodes for junction in self.same.subset(contact.junction)) == 1

    def _record(self, kind: str, contact: Contact) -> None:
        drawing = self.drawing
        name = drawing.nodes[contact.junction].id if contact.owner < 0 else drawing.pipes[contact.owner].name
        self.repairs.append(Repair(kind, name, self.points[contact.junction], contact.distance))

    def _nodes(self) -> tuple[list[Node], dict[int, int]]:
        """The nodes, and each junction's index among them."""
        given, sources = self.drawing.nodes, {self.drawing.source, *self.drawing.more_sources}
        ids = Names(node.id for node in given)
        nodes: list[Node] = []
        index: dict[int, int] = {}
        for group in sorted((sorted(group) for group in self.same.subsets()), key=min):
            own = sorted((n for n in group if n < len(given)), key=lambda n: (n not in sources, -given[n].demand))
            point = self.points[own[0] if own else group[0]]
            on_line = next((self.points[n] for n in group if n in self.mid_line), point)
            point = point if math.dist(point, on_line) <= TOUCH else on_line
            if own:
                node = _merged([given[n] for n in own])
                self.repairs += [Repair("merged", given[n].id, point) for n in own[1:]]
            else:
                node = Node(ids.numbered("J"), math.nan)
                self.repairs.append(Repair("node added", node.id, point))
            index.update(dict.fromkeys(group, len(nodes)))
            nodes.append(replace(node, point=point))
        return nodes, index

    def _pieces(self, number: int, nodes: list[Node], index: dict[int, int], ids: Names) -> list[DrawnPipe]:
        pipe, stops, chainage = self.drawing.pipes[number], self.stops[number], self.chainages[number]
        pieces = []
        for (start, one), (end, other) in zip(stops, stops[1:]):
            line = between(self.lines[number], chainage, start, end)
            line[0], line[-1] = nodes[index[one]].point, nodes[index[other]].point
            kept = without_repeats(line)
            link = replace(pipe.link, path=shapely.linestrings(kept if len(kept) > 1 else line))
            if len(stops) > 2:
                length = link.length * (end - start) / chainage[-1]
                link = replace(link, id=ids.numbered(f"{link.id}."), length=length, dip=None)
            pieces.append(DrawnPipe(link, (index[one], index[other]), pipe.name))
        return pieces


def _merged(nodes: list[Node]) -> Node:
    """The first node, drawing what all of them draw."""
    if len(nodes) == 1:
        return nodes[0]
    people = [node.population for node in nodes if node.population is not None]
    pressures = [node.min_pressure for node in nodes if node.min_pressure is not None]
    return replace(
        nodes[0],
        elevation=next((node.elevation for node in nodes if not math.isnan(node.elevation)), math.nan),
        demand=math.fsum(node.demand for node in nodes),
        name=", ".join(dict.fromkeys(node.name for node in nodes if node.name)),
        population=sum(people) if people else None,
        min_pressure=max(pressures, default=None),
        peak_factor=max((node.peak_factor for node in nodes if node.peak_factor), default=None),
        tank_rule=next((node.tank_rule for node in nodes if node.tank_rule), ""),
        break_rule=next((node.break_rule for node in nodes if node.break_rule), ""),
        fire_flow=max(node.fire_flow for node in nodes),
        old_tank_volume=sum(node.old_tank_volume for node in nodes),
        old_tank_height=max(node.old_tank_height for node in nodes),
    )
