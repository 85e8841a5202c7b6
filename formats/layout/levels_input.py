"""Surveyed levels from the user's layer: points or 3D lines on the map, or a profile by chainage."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from ...solver.levels.placing import Level, along_route, beside_links
from ...solver.levels.stretches import Graph
from ...solver.messages import InputError, Message, Plural, listed
from ...solver.monitor import Monitor
from ..columns import matched
from ..fields import Field, Layer
from ..geography import Frame, crs_of, no_crs, require_features
from ..reading.map_layers import dimensions_of
from ..table import Table, cell_text

LEVELS = Layer(
    "levels",
    "Surveyed levels",
    "any",
    (
        Field(
            "elevation",
            float,
            "Ground elevation",
            "m",
            synonyms="elev ground ground_level ground_elevation reduced_level rl gl level altitude alt height z "
            "cote cota",
        ),
        Field("chainage", float, "Chainage", "m", synonyms="ch distance station abscisse pk estaca"),
        Field("link", str, "Link", synonyms="link_id pipe pipe_id"),
        Field("from_node", str, "From node", synonyms="from"),
        Field("to_node", str, "To node", synonyms="to"),
    ),
)
_STATION = re.compile(r"(\d+) ?\+ ?(\d{3}(?:[.,]\d+)?)")
# On land, in m. Beyond lies a code for no reading, such as -9999.
_LOWEST, _HIGHEST = -450.0, 8900.0
# A tape along the ground, and round bends that the map lacks, measures a little more than the map does.
_OVERRUN, _MIN_OVERRUN = 0.02, 10.0
_NAMED = 12


def level_table(table: Table, monitor: Monitor) -> Table:
    """The layer with its columns matched, and each chainage such as 1+250 in metres."""
    require_features(table)
    frame = table.frame.copy()
    for column in (column for column in frame.columns if frame[column].dtype == object):
        found = [_STATION.fullmatch(cell_text(cell)) for cell in frame[column].tolist()]
        if any(found) and not re.search("link|pipe|node|from|^to|name|^id", str(column), re.IGNORECASE):
            metres = (match and 1000 * int(match[1]) + float(match[2].replace(",", ".")) for match in found)
            frame[column] = [cell if value is None else value for cell, value in zip(frame[column], metres)]
            # A unit in the heading is of the part before the plus sign.
            frame = frame.rename(columns={column: re.sub(r"(?i)[ _(\[]+km\W*$", "", str(column))})
    # Z values are what a survey is meant to hold, so they need none of the doubt that other layers' get.
    return replace(matched(replace(table, frame=frame, z=None), LEVELS, monitor), z=table.z)


def placed_levels(
    table: Table, graphs: Sequence[Graph], frame: Frame, reach: float, monitor: Monitor
) -> list[dict[int, list[Level]]]:
    """For each of the `graphs`, its levels by index of link. `table` is from `level_table`."""
    links = [link for graph in graphs for link in graph.links]
    on_the_map = table.has_geometry and frame.working is not None and any(link.path for link in links)
    if table.has("chainage") and not (on_the_map and crs_of(table)):
        placed = _by_chainage(table, graphs, monitor)
    elif on_the_map:
        xyz, rows = _points(table, frame, monitor)
        placed = beside_links(links, xyz, rows, reach)
        _check_reach(table, set(rows.tolist()), {level.row for own in placed.values() for level in own}, reach, monitor)
    elif table.has_geometry:
        raise InputError("The scheme has no map, so give the levels of layer '{layer}' by chainage.", layer=table.name)
    else:
        raise InputError(
            "Layer '{layer}' does not say where its levels are. Give it the columns latitude and longitude, x and y, "
            "or chainage.",
            layer=table.name,
        )
    firsts = np.cumsum([0, *(len(graph.links) for graph in graphs)]).tolist()
    return [{at - a: own for at, own in placed.items() if a <= at < b} for a, b in zip(firsts, firsts[1:])]


def _elevations(table: Table) -> np.ndarray:
    """From the field, or else from the geometry. NaN where there is none."""
    elevations = table.numbers("elevation", low=_LOWEST, high=_HIGHEST)
    if np.isnan(elevations).all() and table.z is not None:
        elevations = table.z.loc[table.frame.index].to_numpy(dtype=float)
    if np.isnan(elevations).all():
        raise InputError(
            "Layer '{layer}' has no elevations. Give it a field 'elevation', or Z values.", layer=table.name
        )
    return elevations


def _first_few(table: Table, rows: list[int]) -> Message | str:
    """A survey of a whole site may have thousands of points away from the pipes, too many even for a report."""
    names = listed(table.label(row) for row in rows[:_NAMED])
    return Message("{names} and {count} more", names=names, count=len(rows) - _NAMED) if len(rows) > _NAMED else names


def _left_out(table: Table, rows: np.ndarray, monitor: Monitor) -> None:
    if len(rows):
        monitor.warn(
            "Layer '{layer}': these have no elevation or no place, and are left out: {features}.",
            layer=table.name,
            features=_first_few(table, rows.tolist()),
        )


def _points(table: Table, frame: Frame, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
    """Rows of x, y and elevation in the working CRS, and the row of the table that each is from."""
    crs = crs_of(table)
    if crs is None:
        if frame.output is None or frame.output.is_geographic:
            raise no_crs(table)
        crs = frame.output
        monitor.warn(
            "Layer '{layer}' has no CRS, so it is read in the scheme's: {crs}.", layer=table.name, crs=crs.name
        )
    elevations, dimensions = _elevations(table), dimensions_of(table)
    # In a drawing, each level has its figure written beside it, and that text is a point too.
    is_label = np.array(["Text" in classes for classes in table.texts("SubClasses")])
    usable = ~np.isnan(elevations) & (dimensions == 0) & ~is_label
    nothing = np.full(len(table), None)
    if usable.any():
        shapes = np.asarray(table.frame.geometry.array, dtype=object)
        xy, rows = shapely.get_coordinates(np.where(usable, shapes, nothing), return_index=True)
        z = elevations[rows]
        if (dimensions > 0).any():
            monitor.warn("Layer '{layer}': its points are the levels, and its lines are not used.", layer=table.name)
        _left_out(table, np.flatnonzero(~usable & (dimensions < 1) & ~is_label), monitor)
    else:
        raised = nothing if table.raised is None else table.raised.loc[table.frame.index].to_numpy()
        xyz, rows = shapely.get_coordinates(
            np.where(dimensions == 1, raised, nothing), include_z=True, return_index=True
        )
        given = (np.nan_to_num(xyz[:, 2]) != 0) & ~np.isnan(elevations[rows])
        xy, z, rows = xyz[given, :2], xyz[given, 2], rows[given]
        if not len(rows):
            raise InputError("Layer '{layer}' has no levels. Give points, or lines with Z values.", layer=table.name)
        _left_out(table, np.setdiff1d(np.flatnonzero(~is_label), rows), monitor)
    xyz = np.column_stack([shapely.get_coordinates(frame.to_working(shapely.points(xy), crs)), z])
    finite = np.isfinite(xyz).all(axis=1)
    return xyz[finite], rows[finite]


def _check_reach(table: Table, given: set[int], used: set[int], reach: float, monitor: Monitor) -> None:
    if not used:
        raise InputError(
            "No level of layer '{layer}' is within {reach:g} m of a pipe. Check its CRS, or raise max_level_offset.",
            layer=table.name,
            reach=reach,
        )
    if far := sorted(given - used):
        monitor.warn(
            Plural(
                "Layer '{layer}': {count} level is over {reach:g} m from every pipe, and is not used: {features}.",
                "Layer '{layer}': {count} levels are over {reach:g} m from every pipe, and are not used: {features}.",
            ),
            layer=table.name,
            count=len(far),
            reach=reach,
            features=_first_few(table, far),
        )


def _by_chainage(table: Table, graphs: Sequence[Graph], monitor: Monitor) -> dict[int, list[Level]]:
    routes, placed = _Routes(table, graphs), defaultdict(list)
    chainages, elevations = table.numbers("chainage", low=0), _elevations(table)
    blank = np.isnan(chainages + elevations)
    _left_out(table, np.flatnonzero(blank), monitor)
    names = ("", "", "")
    seen: dict[object, float] = {}
    for row, own in enumerate(zip(*(table.texts(field) for field in ("link", "from_node", "to_node")))):
        # A level book names the line once, on its first row.
        names = own if any(own) else names
        if blank[row]:
            continue
        route, level = routes.named(row, *names), Level(float(chainages[row]), float(elevations[row]), row)
        length = math.fsum(routes.links[index].length for index in route)
        if level.chainage > length + max(_OVERRUN * length, _MIN_OVERRUN):
            problem = Message(
                "The pipe is only {length:,.0f} m long. Check the chainage, its unit and the line.", length=length
            )
            raise table.error(row, "chainage", problem)
        if abs(seen.setdefault((names, level.chainage), level.elevation) - level.elevation) > 0.1:
            problem = Message("An earlier row has another level there. If this is another line, name it in 'to_node'.")
            raise table.error(row, "chainage", problem)
        index, level = along_route(routes.links, route, level)
        placed[index].append(level._replace(offset=max(float(chainages[row]) - length, 0.0)))
    return placed


class _Routes:
    """The links along which a chainage runs, as indices into those of all the graphs."""

    def __init__(self, table: Table, graphs: Sequence[Graph]) -> None:
        self._table, self.links = table, [link for graph in graphs for link in graph.links]
        ends = [(g.nodes[link.start].id, g.nodes[end].id) for g in graphs for link, end in zip(g.links, g.ends)]
        is_tree = all(graph.is_tree for graph in graphs)
        self._feeders = {end: (index, start) for index, (start, end) in enumerate(ends) if is_tree}
        self._tips = sorted(set(self._feeders) - {start for start, _ in ends})
        self._known: dict[tuple[str, str, str], list[int]] = {}

    def named(self, row: int, link: str, start: str, end: str) -> list[int]:
        if (link, start, end) not in self._known:
            self._known[link, start, end] = self._of_link(row, link) if link else self._between(row, start, end)
        return self._known[link, start, end]

    def _of_link(self, row: int, name: str) -> list[int]:
        """A design cuts link 12 into 12-1, 12-2 and so on, and parents come before children."""
        whole = [index for index, link in enumerate(self.links) if link.id == name]
        parts = [index for index, link in enumerate(self.links) if re.fullmatch(rf"{re.escape(name)}(-\d+)+", link.id)]
        if not (whole or (parts and self._feeders)):
            raise self._table.error(row, "link", Message("No pipe has this id."))
        return whole[:1] or parts

    def _between(self, row: int, start: str, end: str) -> list[int]:
        if not self._feeders or not (end or len(self._tips) == 1):
            raise InputError(
                "Layer '{layer}' does not say which line its chainages follow. Give it a field 'link' with a pipe's "
                "id or, in a branched scheme, 'to_node' with the node that they lead to from the source.",
                layer=self._table.name,
            )
        node, route = end or self._tips[0], []
        if node not in self._feeders:
            raise self._table.error(row, "to_node", Message("Give the id of a node that a pipe leads to."))
        while node in self._feeders and node != start:
            index, node = self._feeders[node]
            route.append(index)
        if (start and node != start) or not route:
            raise self._table.error(
                row,
                "from_node",
                Message("Give a node on the way from the source to '{node}'.", node=end or self._tips[0]),
            )
        return route[::-1]
