"""The route's two layers seen as one network. Changes go straight into the layers' edit buffers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer

from ..processing.compat import plain


@dataclass(eq=False)
class Element:
    """A node, with one point, or a pipe. `values` are its attributes, with None for blank."""

    fid: int
    points: list[QgsPointXY]
    values: dict[str, Any]

    def __getitem__(self, field: str) -> Any:
        return self.values.get(field)

    @property
    def ends(self) -> tuple[str, str]:
        """The ids of a pipe's from node and to node."""
        return self["from_node"], self["to_node"]

    def other_end(self, node: str) -> str:
        """The id of the pipe's end that is not this node."""
        return self.ends[self.ends[0] == node]

    def points_from(self, node: str) -> list[QgsPointXY]:
        """The pipe's vertices, starting at this node."""
        return self.points if self.ends[0] == node else self.points[::-1]


@dataclass(frozen=True)
class Spot:
    """A place that was clicked, and the node, or else the pipe, that lies there: by feature id.

    Where the click was on a tank of the design, `tank` is its kind. If it stands on a hill, `village` is the id of
    the one that it serves.
    """

    point: QgsPointXY
    node: int | None = None
    pipe: int | None = None
    tank: str = ""
    village: str = ""


def nearest(layer: QgsVectorLayer, point: QgsPointXY, tolerance: float) -> QgsFeature | None:
    """The feature nearest to the point, if one is within `tolerance`, in the layer's units."""
    here = QgsGeometry.fromPointXY(point)
    around = layer.getFeatures(here.boundingBox().buffered(tolerance))
    found = min(around, key=lambda feature: feature.geometry().distance(here), default=None)
    return found if found is not None and found.geometry().distance(here) <= tolerance else None


def spot_at(nodes: QgsVectorLayer, pipes: QgsVectorLayer, point: QgsPointXY, tolerance: float) -> Spot:
    """What lies at the point, within `tolerance` in the layers' units."""
    node, pipe = nearest(nodes, point, tolerance), nearest(pipes, point, tolerance)
    return Spot(point, None if node is None else node.id(), None if pipe is None else pipe.id())


def tank_spot_at(layer_of: Callable[[str], Any], point: QgsPointXY, tolerance: float) -> Spot:
    """As `spot_at`, but a tank of the design draws the click to itself, as most stand where the route has no node."""
    nodes, pipes, tanks, designed = map(layer_of, ("route_nodes", "route_pipes", "tanks", "nodes"))
    # A tower's symbol stands above its place.
    node, tank = nearest(nodes, point, tolerance), None if tanks is None else nearest(tanks, point, 2 * tolerance)
    if tank is None or designed is None:
        return spot_at(nodes, pipes, point, tolerance)
    place, slack = tank.geometry().asPoint(), tolerance / 1000
    if node is not None and node.geometry().asPoint().distance(point) < place.distance(point) - slack:
        return spot_at(nodes, pipes, point, tolerance)
    village = next((plain(it["site_for"]) for it in designed.getFeatures() if it["id"] == tank["node"]), None)
    own = next((it.id() for it in nodes.getFeatures() if it["id"] == tank["node"]), None)
    pipe = None if village else spot_at(nodes, pipes, place, tolerance).pipe
    return Spot(place, own, pipe, tank["kind"], village or "")


def _elements(layer: QgsVectorLayer) -> dict[int, Element]:
    names, elements = layer.fields().names(), {}
    for feature in layer.getFeatures():
        if points := [QgsPointXY(vertex) for vertex in feature.geometry().vertices()]:
            elements[feature.id()] = Element(feature.id(), points, dict(zip(names, map(plain, feature.attributes()))))
    return elements


def _unused(prefix: str, taken: Iterable[Any]) -> str:
    names = set(taken)
    return next(name for number in count(1) if (name := f"{prefix}{number}") not in names)


def _shape(points: list[QgsPointXY]) -> QgsGeometry:
    return QgsGeometry.fromPointXY(points[0]) if len(points) == 1 else QgsGeometry.fromPolylineXY(points)


class Route:
    """`nodes` and `pipes` are by feature id."""

    def __init__(self, nodes: QgsVectorLayer, pipes: QgsVectorLayer) -> None:
        self._node_layer, self._pipe_layer = nodes, pipes
        self.nodes, self.pipes = _elements(nodes), _elements(pipes)
        self._name_the_unnamed()

    @property
    def source(self) -> Element | None:
        """The first of the `sources`, if there is one."""
        return next(iter(self.sources), None)

    @property
    def sources(self) -> list[Element]:
        """The nodes whose role is source."""
        return [node for node in self.nodes.values() if node["role"] == "source"]

    def supplied(self) -> dict[str, Element | None]:
        """The `feeders` from every source."""
        return {name: pipe for source in self.sources[::-1] for name, pipe in self.feeders(source).items()}

    def source_of(self, node: Element) -> Element | None:
        """A source, other than the node itself, that pipes join it to."""
        joined = self.feeders(node)
        return next((source for source in self.sources if source is not node and source["id"] in joined), None)

    def node(self, name: str) -> Element | None:
        """The node with this id, if there is one."""
        return next((node for node in self.nodes.values() if node["id"] == name), None)

    def pipes_at(self, node: Element) -> list[Element]:
        """The pipes that start or end at the node."""
        return [pipe for pipe in self.pipes.values() if node["id"] in pipe.ends]

    def is_site(self, node: Element | None) -> bool:
        """Whether the node is a site that the user has chosen for a village's tank. No pipe leads to such."""
        return node is not None and bool(node["site_for"]) and not self.pipes_at(node)

    def site_of(self, village: Element) -> Element | None:
        """The site that the user has chosen for the village's tank, if any."""
        return next((it for it in self.nodes.values() if it["site_for"] == village["id"] and self.is_site(it)), None)

    def feeders(self, root: Element | None, without: Element | None = None) -> dict[str, Element | None]:
        """For each node that pipes join to `root`, the pipe by which it is reached."""
        touching = defaultdict(list)
        for pipe in self.pipes.values():
            for end in pipe.ends if all(pipe.ends) and pipe is not without and pipe["network"] != "collection" else ():
                touching[end].append(pipe)
        reached: dict[str, Element | None] = {root["id"]: None} if root else {}
        waiting = list(reached)
        for name in waiting:
            for pipe in touching[name]:
                if (other := pipe.other_end(name)) not in reached:
                    reached[other] = pipe
                    waiting.append(other)
        return reached

    def free_id(self, prefix: str) -> str:
        """The prefix with the first number that makes an unused node id."""
        return _unused(prefix, (node["id"] for node in self.nodes.values()))

    def add_node(self, point: QgsPointXY, **values: Any) -> Element:
        """Adds a node with these attributes."""
        return self._add(self._node_layer, self.nodes, [point], values)

    def add_pipe(self, points: list[QgsPointXY], **values: Any) -> Element:
        """Adds a new pipe with these attributes and an unused link id."""
        link = _unused("P", (pipe["link"] for pipe in self.pipes.values()))
        return self._add(self._pipe_layer, self.pipes, points, {"status": "new", **values, "link": link})

    def change(self, element: Element, points: list[QgsPointXY] | None = None, **values: Any) -> None:
        """Sets attributes of a node or pipe, and its vertices if `points` are given."""
        layer = self._layer_of(element)
        if points is not None:
            element.points = points
            layer.changeGeometry(element.fid, _shape(points))
        for field, value in values.items():
            if element[field] != value and (index := layer.fields().lookupField(field)) >= 0:
                element.values[field] = value
                layer.changeAttributeValue(element.fid, index, value)

    def delete(self, element: Element) -> None:
        """Deletes one node or pipe, and nothing that it joins."""
        layer = self._layer_of(element)
        layer.deleteFeature(element.fid)
        del (self.nodes if layer is self._node_layer else self.pipes)[element.fid]

    def orient(self) -> None:
        """Turns every pipe to run with the flow."""
        for name, pipe in self.supplied().items():
            if pipe and pipe.ends[0] == name:
                self.change(pipe, pipe.points[::-1], from_node=pipe.ends[1], to_node=name)

    def _layer_of(self, element: Element) -> QgsVectorLayer:
        return self._node_layer if self.nodes.get(element.fid) is element else self._pipe_layer

    def _add(
        self, layer: QgsVectorLayer, elements: dict[int, Element], points: list[Any], values: dict[str, Any]
    ) -> Element:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([values.get(name) for name in layer.fields().names()])
        feature.setGeometry(_shape(points))
        layer.addFeature(feature)
        elements[feature.id()] = Element(feature.id(), points, values)
        return elements[feature.id()]

    def _name_the_unnamed(self) -> None:
        """What was drawn with QGIS's own tools has no ids. A pipe's end that is snapped to a node takes its id."""
        for node in self.nodes.values():
            if not node["id"]:
                self.change(node, id=self.free_id("N"))
        at = {(node.points[0].x(), node.points[0].y()): node["id"] for node in self.nodes.values()}
        for pipe in self.pipes.values():
            for field, tip in (("from_node", pipe.points[0]), ("to_node", pipe.points[-1])):
                if not pipe[field]:
                    self.change(pipe, None, **{field: at.get((tip.x(), tip.y()))})
