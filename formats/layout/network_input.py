"""A network from node and pipe layers: a scheme file's tables, an earlier result, or a drawing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import shapely

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.drawing import Drawing, Names, Repair, report
from ...solver.layout.prepare_forest import prepare_forest
from ...solver.layout.prepare_loops import prepare_loops
from ...solver.layout.settings import RepairSettings
from ...solver.layout.snapping import TOUCH
from ...solver.loops.scheme import LoopedNetwork
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.network.scheme import Network, Node
from ...solver.network.source import PowerLines
from ..columns import matched
from ..geography import Frame, crs_of, no_crs, require_features, require_sources
from ..network_layers import NODES, PIPES
from ..table import Table, cell_text
from .earlier_input import with_earlier_design
from .node_input import ROLES, read_head, read_ids, read_nodes, read_source, with_outlets
from .pipe_input import PipeReader
from .source_input import one_row, read_power_lines, read_supply, stored_power_lines, with_power_lines

ODD_LEVEL = 30.0
# Of several source points, one within this many metres of the network is taken to feed it.
NEAR_SOURCE = 30.0


@dataclass(frozen=True)
class MappedNetwork:
    """The network's points and paths, and the terrain, are in the frame's working CRS.

    With several sources, `network` is the tree of the first and `others` are the rest. `unused` are the sources that
    serve nobody, each with its head.
    """

    network: Network
    frame: Frame
    terrain: Terrain | None = None
    repairs: tuple[Repair, ...] = ()
    others: tuple[Network, ...] = ()
    unused: tuple[tuple[Node, float], ...] = ()

    @property
    def trees(self) -> tuple[Network, ...]:
        """One for each source."""
        return (self.network, *self.others)

    def with_trees(self, trees: Iterable[Network]) -> MappedNetwork:
        """The same map with these in place of its own."""
        first, *others = trees
        return replace(self, network=first, others=tuple(others))

    def with_power_lines(self, table: Table | None) -> MappedNetwork:
        """Its pumping stations then pay for their connection to the lines of this layer."""
        return self if table is None else self._with_lines(read_power_lines(table, self.frame))

    def _with_lines(self, lines: PowerLines | None) -> MappedNetwork:
        return self.with_trees(
            replace(t, nodes=(with_power_lines(t.nodes[0], lines), *t.nodes[1:])) for t in self.trees
        )


@dataclass(frozen=True)
class MappedLoops:
    """As `MappedNetwork`, for a network that keeps its loops."""

    network: LoopedNetwork
    frame: Frame
    terrain: Terrain | None = None


def read_network(
    nodes: Table, pipes: Table, source: Table | None, dem: Dem | None, settings: RepairSettings, monitor: Monitor
) -> MappedNetwork:
    """A tree for each source. Loops are refused, or opened if the settings say so."""
    return cast(MappedNetwork, _read(nodes, pipes, source, dem, settings, monitor, keep_loops=False))


def read_looped_network(
    nodes: Table, pipes: Table, source: Table | None, dem: Dem | None, settings: RepairSettings, monitor: Monitor
) -> MappedLoops | MappedNetwork:
    """With all its loops and sources. Separate trees with no load case are read as by `read_network`."""
    return _read(nodes, pipes, source, dem, settings, monitor, keep_loops=True)


def _read(
    nodes: Table,
    pipes: Table,
    source: Table | None,
    dem: Dem | None,
    settings: RepairSettings,
    monitor: Monitor,
    keep_loops: bool,
) -> MappedLoops | MappedNetwork:
    require_features(nodes)
    require_features(pipes)
    nodes, pipes = matched(nodes, NODES, monitor, has_dem=dem is not None), matched(pipes, PIPES, monitor)
    _warn_of_unused_sizes(pipes, monitor)
    frame = _frame(nodes, pipes, needed=source is not None or dem is not None)
    shapes = frame.shapes(pipes, "lines")
    drawing = Drawing(
        _nodes(nodes, frame, dem is not None), [], 0, to_scale=frame.working is not None, keeps_loops=keep_loops
    )
    lines = stored_power_lines(nodes, drawing.nodes) if drawing.to_scale else None
    head = _find_source(drawing, nodes, source, frame, shapes, settings.snap_distance, monitor)
    PipeReader(pipes, shapes, drawing, settings.snap_distance).read(monitor)
    terrain = None if dem is None else levelled_terrain(dem, frame, settings.dem_unit, drawing.nodes, monitor)
    network, repairs = (prepare_loops if keep_loops else prepare_forest)(drawing, head, terrain, settings, monitor)
    report(repairs, monitor)
    if terrain is not None:
        parts: list[Any] = network if isinstance(network, list) else [network]
        terrain.warn_of_zeros(link.path for part in parts for link in part.links if link.path)
    if isinstance(network, LoopedNetwork):
        return MappedLoops(network, frame, terrain)
    first, *others = (with_earlier_design(tree, nodes, pipes) for tree in network)
    return MappedNetwork(first, frame, terrain, tuple(repairs), tuple(others))._with_lines(lines)


def levelled_terrain(dem: Dem, frame: Frame, unit: str, nodes: list[Node], monitor: Monitor) -> Terrain:
    """The terrain under these nodes, with a warning if their surveyed levels are far from it."""
    terrain = Terrain(dem, frame.working, unit, monitor)
    points, surveyed = [node.point for node in nodes], np.array([node.elevation for node in nodes])
    far = np.flatnonzero(np.abs(surveyed - terrain.sample(points)) > ODD_LEVEL)
    if len(far):
        monitor.warn(
            "The elevation field is used, but is more than {metres:g} m from the DEM at: {names}. Check its values, "
            "unit and datum.",
            metres=ODD_LEVEL,
            names=listed(nodes[number].id for number in far),
        )
    return terrain.with_spot_levels(points, surveyed)


def _warn_of_unused_sizes(pipes: Table, monitor: Monitor) -> None:
    """Sizes with no status may be those of pipes in the ground."""
    sized = [field for field in ("diam_mm", "bore_mm") if pipes.has(field) and any(map(cell_text, pipes.raw(field)))]
    if sized and not {text.casefold() for text in pipes.texts("status")} & {"new", "existing"}:
        monitor.warn(
            "Layer '{layer}': '{field}' is not used, and all pipes are sized anew. To keep a pipe's size, set its "
            "field 'status' to existing.",
            layer=pipes.name,
            field=pipes.headings.get(sized[0], sized[0]),
        )


def _frame(nodes: Table, pipes: Table, needed: bool) -> Frame:
    """Layers with no CRS will do where they are only a picture of a complete table."""
    mapped = [table for table in (nodes, pipes) if crs_of(table) is not None]
    complete = all(pipes.has(field) for field in ("from_node", "to_node", "length_m"))
    for table in (nodes, pipes):
        if table.has_geometry and crs_of(table) is None and (needed or not complete):
            raise no_crs(table)
    if needed and not nodes.has_geometry:
        raise InputError("Layer '{layer}' has no geometry. Give a map layer.", layer=nodes.name)
    return Frame.around(mapped[0]) if mapped else Frame()


def _nodes(table: Table, frame: Frame, has_dem: bool) -> list[Node]:
    table.require("demand_lps")
    demand, people = table.numbers("demand_lps", 0.0, low=0), table.numbers("population", low=0)
    # A village that draws nothing is still a village.
    people = np.where(
        (np.array(table.choices("role", ROLES)) == "village") & np.isnan(people) & (demand == 0), 0, people
    )
    nodes = read_nodes(table, read_ids(table, "N"), frame.points(table, required=has_dem), demand, people)
    blank = next((row for row, node in enumerate(nodes) if math.isnan(node.elevation)), None)
    if blank is not None and not has_dem:
        raise table.error(blank, "elevation", Message("Fill it in, or give a DEM."))
    return with_outlets(nodes, table)


def _find_source(
    drawing: Drawing,
    table: Table,
    source: Table | None,
    frame: Frame,
    pipes: np.ndarray,
    reach: float,
    monitor: Monitor,
) -> float | None:
    """Sets the drawing's sources, and gives the head of the first."""
    roles, nodes = table.choices("role", ROLES), drawing.nodes
    marked = [row for row, role in enumerate(roles) if role in ("source", "spring")]
    drawing.springs = frozenset(row for row in marked if roles[row] == "spring")
    if source is None and not marked:
        raise InputError(
            "Layer '{layer}' has no source. Set the field 'role' of one node to source, or give a source point.",
            layer=table.name,
        )
    heads = {row: read_head(table, row) for row in marked}
    supplies = {row: read_supply(one_row(table, row), monitor) for row in marked}
    if source is not None:
        marked_heads, heads = heads, {row: heads[row] for row in drawing.springs}
        for one, point in _sources_in_reach(source, frame, nodes, pipes, reach, monitor):
            given, head = read_source(one, point, Names(node.id for node in nodes))
            node = _place_source(nodes, given, pipes, max(reach, TOUCH), monitor)
            heads[node] = marked_heads.get(node) if head is None else head
            supplies[node] = read_supply(one, monitor) or supplies.get(node)
    for node in heads:
        nodes[node] = replace(nodes[node], source=supplies[node])
    drawing.source, *others = heads
    drawing.more_sources = {node: heads[node] for node in others}
    return heads[drawing.source]


def _sources_in_reach(
    source: Table, frame: Frame, nodes: list[Node], pipes: np.ndarray, reach: float, monitor: Monitor
) -> list[tuple[Table, np.ndarray]]:
    """Each with its point. Of several, those far from the network are left out, as they may be mere candidates."""
    require_sources(source)
    points, rows = frame.points(source), list(range(len(source)))
    if len(source) > 1:
        shapes = np.append(pipes, [shapely.Point(node.point) for node in nodes if node.point])
        gaps = [np.nanmin(shapely.distance(shapes, shapely.Point(point))) for point in points]
        rows = [row for row in rows if gaps[row] <= max(reach, NEAR_SOURCE)]
        far = listed(source.label(row) for row in range(len(source)) if row not in rows)
        if not rows:
            raise InputError("No source of layer '{layer}' is near the pipes. Check its CRS.", layer=source.name)
        if far:
            monitor.warn("These sources are far from the pipes, and are not used: {names}.", names=far)
    return [(one_row(source, row), points[row]) for row in rows]


def _place_source(nodes: list[Node], given: Node, pipes: np.ndarray, reach: float, monitor: Monitor) -> int:
    """The node at the point; else the point itself if it is on a pipe; else the nearest node or pipe end."""
    here = given.point or (0.0, 0.0)
    gap, nearest = min((math.dist(here, node.point) if node.point else math.inf, n) for n, node in enumerate(nodes))
    if gap > reach and (shapely.distance(pipes, shapely.Point(here)) <= reach).any():
        nodes.append(given)
        return len(nodes) - 1
    tips = shapely.get_coordinates(shapely.get_point(shapely.get_parts(pipes)[:, None], [0, -1]).ravel()).tolist()
    tip = min(tips, key=lambda point: math.dist(here, point), default=(math.inf, math.inf))
    if math.dist(here, tip) < gap - reach:
        gap, nearest = math.dist(here, tip), len(nodes)
        nodes.append(replace(given, point=(tip[0], tip[1])))
    elif gap <= reach and math.isnan(nodes[nearest].elevation):
        nodes[nearest] = replace(nodes[nearest], elevation=given.elevation)
    if gap > reach:
        monitor.warn(
            "The source is taken to be node {node}, {gap:.0f} m from the point given.", node=nodes[nearest].id, gap=gap
        )
    return nearest
