"""The rows of a pipe layer, merged into links. `from_node` and `to_node` are believed where the map agrees."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import shapely

from ...solver.layout.drawing import Drawing, DrawnPipe, Names, Repair
from ...solver.layout.snapping import TOUCH
from ...solver.lines import boxes, chainages, chained, cut_line, without_repeats
from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ...solver.network.scheme import Link, Node, PipeSize
from ..geography import features_error
from ..table import Table
from .ground_text import read_ground
from .node_input import RULES, labels, optional

# More than any two working CRSs differ by.
SAME_LENGTH = 0.003
ODD_LENGTH = 0.25
# The last three are EPANET's, which QWater's layers hold.
STATUSES = ("new", "existing", "parallel", "open", "cv", "closed")


@dataclass
class _Run:
    """The rows of one link, in order along `line` where they make one. `ends` are the nodes that they name."""

    name: str
    rows: list[int]
    ends: tuple[int, int] | None
    line: np.ndarray | None = None
    redrawn: bool = False


class PipeReader:
    """`shapes` are the table's lines in the working CRS."""

    def __init__(self, table: Table, shapes: np.ndarray, drawing: Drawing, reach: float) -> None:
        self.table, self.shapes, self.drawing, self.to_scale = table, shapes, drawing, drawing.to_scale
        self.reach = max(reach, TOUCH)
        self.status = table.choices("status", STATUSES, "new")
        self.lengths = table.numbers("length_m", above=0).tolist()
        self.segments = optional(table.numbers("segment"))
        self.drawn = optional(table.numbers("drawn_m", low=0))
        self.links = _row_links(table, [status == "existing" for status in self.status])
        self.node_ids = Names(node.id for node in drawing.nodes)
        self.link_ids = Names()
        self.parts: list[list[np.ndarray]] = [[] for _ in shapes]
        parts, rows = shapely.get_parts(shapes, return_index=True)
        xy, owners = shapely.get_coordinates(parts, return_index=True)
        cuts = np.searchsorted(owners, np.arange(len(parts) + 1)).tolist()
        for row, start, end in zip(rows.tolist(), cuts, cuts[1:]):
            self.parts[row] += [xy[start:end]] * (end - start > 1)

    def read(self, monitor: Monitor) -> None:
        """Adds the pipes to the drawing."""
        warn_of_closed(self.table, monitor)
        runs = self._runs()
        for run in runs:
            self._order(run)
        self._pairs = Counter(frozenset(run.ends) for run in runs if run.ends)
        self._named = {row: run.ends or () for run in runs for row in run.rows}
        # A finished table, such as a scheme file's, whose map is only an illustration.
        tabled = all(run.ends and self._has_length(run) and self.drawn[run.rows[0]] is None for run in runs)
        for run in runs:
            monitor.check()
            if self._believed(run, tabled):
                self._add_named(run)
            else:
                self._add_drawn(run)
        if any(pipe.ends is None for pipe in self.drawing.pipes):
            self._require_map(runs)
        odd = [run.name for run in runs if self._odd_length(run)]
        if odd:
            monitor.warn("length_m is used, but is far from the drawn length of pipes: {names}.", names=listed(odd))

    def _runs(self) -> list[_Run]:
        table = self.table
        index = {node.id: number for number, node in enumerate(self.drawing.nodes)}
        links, ids = labels(table, "link"), labels(table, "id")
        self._starts, self._stops = table.texts("from_node"), table.texts("to_node")
        runs: dict[object, _Run] = {}
        for row, (link, start, stop) in enumerate(zip(links, self._starts, self._stops)):
            if self.status[row] not in ("parallel", "closed"):
                ends = (index[start], index[stop]) if start in index and stop in index else None
                key = (link, frozenset((start, stop))) if link else row
                runs.setdefault(key, _Run(link or ids[row], [], ends)).rows.append(row)
        self.link_ids = Names(run.name for run in runs.values())
        seen = set()
        for run in runs.values():
            if not run.name:
                run.name = self.link_ids.like(f"P{table.frame.index[run.rows[0]]}")
            elif run.name in seen:
                run.name = self.link_ids.like(run.name)
            seen.add(run.name)
        return list(runs.values())

    def _order(self, run: _Run) -> None:
        run.rows.sort(key=lambda row: self.segments[row] or 0)
        parts = [(row, part) for row in run.rows for part in self.parts[row]]
        found = chained([part for _, part in parts], self.reach) if parts else None
        if found and all(self.parts[row] for row in run.rows):
            run.line, run.rows = found[0], list(dict.fromkeys(parts[place][0] for place in found[1]))
        written = self.drawn[run.rows[0]]
        if written is not None and parts and self.to_scale:
            now = sum(chainages(part)[-1] for _, part in parts)
            run.redrawn = abs(now - written) > SAME_LENGTH * written + TOUCH

    def _has_length(self, run: _Run) -> bool:
        return not any(math.isnan(self.lengths[row]) for row in run.rows)

    def _believed(self, run: _Run, tabled: bool) -> bool:
        """Whether the run joins the nodes that it names. If so, its line is made to run from the first."""
        if run.ends is None:
            return False
        points = [self.drawing.nodes[end].point for end in run.ends]
        if run.line is None or points[0] is None or points[1] is None:
            if self.to_scale and not tabled and all(points) and all(self.parts[row] for row in run.rows):
                return False
            if run.line is None and all(points):
                run.line = np.array(points)
            return True
        misses = [math.dist(tip, point) for tip in run.line[[0, -1]].tolist() for point in points if point]
        if misses[1] + misses[2] < misses[0] + misses[3]:
            run.line, run.rows, misses = run.line[::-1], run.rows[::-1], misses[2:] + misses[:2]
        tips = [
            (tip, end, miss) for tip, end, miss in zip(run.line[[0, -1]], run.ends, misses[::3]) if miss > self.reach
        ]
        if tips and self.to_scale and not tabled:
            if self._pairs[frozenset(run.ends)] > 1 or any(self._meets_other(tip, end) for tip, end, _ in tips):
                return False
            run.redrawn = self.drawn[run.rows[0]] is not None
        if self.to_scale:
            self.drawing.repairs += [Repair("stretched", run.name, (x, y), miss) for (x, y), _, miss in tips]
        # Where a node has left the line's end, the old end stays as a bend: the pipe keeps to its road.
        first, last = (int(miss <= self.reach or len(run.line) == 2) for miss in misses[::3])
        run.line = np.concatenate([[points[0]], run.line[first : len(run.line) - last], [points[1]]])
        return True

    @cached_property
    def _trees(self) -> tuple[shapely.STRtree, shapely.STRtree]:
        nodes = [shapely.Point(node.point) if node.point else None for node in self.drawing.nodes]
        return shapely.STRtree(nodes), shapely.STRtree(self.shapes)

    def _meets_other(self, tip: np.ndarray, node: int) -> bool:
        """Whether an end that has left its node lies at another node, or on a pipe that is not of that node."""
        nodes, rows = (tree.query(boxes(tip, self.reach), "intersects").tolist() for tree in self._trees)
        return bool(set(nodes) - {node}) or any(node not in self._named.get(row, (node,)) for row in rows)

    def _row_lengths(self, run: _Run) -> list[float]:
        """NaN where a row is to be measured. The halves of a split segment both hold the whole one's length."""
        if run.redrawn:
            return [math.nan] * len(run.rows)
        lengths = {row: self.lengths[row] for row in run.rows}
        copies: dict[object, list[int]] = {}
        for row in run.rows if len(run.rows) > 1 else ():
            if self.segments[row] is not None and self.shapes[row] is not None and self.shapes[row].length:
                copies.setdefault((self.segments[row], lengths[row]), []).append(row)
        for rows in copies.values():
            for row in rows[: len(rows) * (len(rows) > 1)]:
                lengths[row] *= self.shapes[row].length / shapely.length(self.shapes[rows]).sum()
        return list(lengths.values())

    def _add_named(self, run: _Run) -> None:
        path = None if run.line is None else shapely.linestrings(run.line)
        lengths = self._row_lengths(run)
        if any(map(math.isnan, lengths)):
            lengths = self._measure(run, lengths, path)
        link = _merged([self.links[row] for row in run.rows], lengths)
        link = replace(link, id=run.name, path=path, dip=None if run.redrawn else link.dip)
        if run.redrawn and run.line is not None:
            self.drawing.repairs.append(Repair("measured again", run.name, tuple(run.line[0])))
        sizes = groupby(zip(run.rows, lengths), key=lambda item: self.links[item[0]].existing)
        stretches = [(size, math.fsum(length for _, length in rows)) for size, rows in sizes]
        if len(stretches) == 1:
            self.drawing.pipes.append(DrawnPipe(link, run.ends, run.name))
        else:
            self._add_stretches(run, link, stretches)

    def _measure(self, run: _Run, lengths: list[float], path: shapely.LineString | None) -> list[float]:
        if path is None or not self.to_scale:
            row = run.rows[[math.isnan(length) for length in lengths].index(True)]
            problem = Message("Fill it in, or give the layers geometry and a CRS so that it can be measured.")
            raise self.table.error(row, "length_m", problem)
        drawn = np.maximum(np.nan_to_num(shapely.length(self.shapes[run.rows])), 1e-9)
        drawn *= max(path.length, TOUCH) / drawn.sum()
        return np.where(np.isnan(lengths), drawn.round(9), lengths).tolist()

    def _add_stretches(self, run: _Run, link: Link, stretches: list[tuple[PipeSize | None, float]]) -> None:
        """A link holds one existing pipe, so where the rows' pipes differ, a plain joint is put between them."""
        nodes = self.drawing.nodes
        start, last = run.ends or (0, 0)
        shares = np.cumsum([0, *(length for _, length in stretches)]) / link.length
        levels = nodes[start].elevation + shares * (nodes[last].elevation - nodes[start].elevation)
        for number, ((size, length), path) in enumerate(zip(stretches, cut_line(link.path, shares.tolist())), 1):
            end = last if number == len(stretches) else len(nodes)
            if end != last:
                name, point = self.node_ids.numbered("J"), path.coords[-1] if path else None
                joint = Node(name, float(levels[number]), min_pressure=0.0, tank_rule="forbid", break_rule="forbid")
                nodes.append(replace(joint, point=point))
                self.drawing.repairs.append(Repair("node added", name, point))
            name = self.link_ids.numbered(f"{run.name}.")
            piece = replace(link, id=name, length=length, existing=size, path=path)
            self.drawing.pipes.append(DrawnPipe(piece, (start, end), run.name))
            start = end

    def _add_drawn(self, run: _Run) -> None:
        repairs = self.drawing.repairs
        stale = run.ends is not None or (self.drawn[run.rows[0]] is not None and bool(self._starts[run.rows[0]]))
        lines: list[tuple[Link, np.ndarray]] = []
        for row, length in zip(run.rows, self._row_lengths(run)):
            if not self.parts[row] or not self.to_scale or not all(node.point for node in self.drawing.nodes):
                raise self._unplaced(row)
            parts, spot = [without_repeats(part) for part in self.parts[row]], tuple(self.parts[row][0][0])
            total = sum(chainages(part)[-1] for part in parts)
            for kind, made in (
                ("exploded", len(parts) > 1),
                ("repeated vertices", sum(map(len, parts)) < sum(map(len, self.parts[row]))),
                ("duplicate", not total),
                ("reconnected", stale),
                ("measured again", run.redrawn),
            ):
                repairs += [Repair(kind, run.name, spot)] if made else []
            link = replace(self.links[row], dip=None)
            lines += [(replace(link, length=length * chainages(p)[-1] / total), p) for p in parts if len(p) > 1]
        for link, line in lines:
            name = run.name if len(lines) == 1 else self.link_ids.numbered(f"{run.name}.")
            self.drawing.pipes.append(DrawnPipe(replace(link, id=name, path=shapely.linestrings(line)), None, run.name))

    def _require_map(self, runs: list[_Run]) -> None:
        unmapped = {pipe.name for pipe in self.drawing.pipes if pipe.link.path is None}
        for run in runs:
            if run.name in unmapped:
                raise self._unplaced(run.rows[0])

    def _unplaced(self, row: int) -> Exception:
        known = {node.id for node in self.drawing.nodes}
        for field, name in (("from_node", self._starts[row]), ("to_node", self._stops[row])):
            if name and name not in known:
                return self.table.error(row, field, Message("No node has this id."))
        problem = Message("Fill in from_node and to_node, or give every node and pipe geometry and a CRS.")
        return features_error(self.table, [row], problem)

    def _odd_length(self, run: _Run) -> bool:
        if not self.to_scale or self.drawn[run.rows[0]] is not None:
            return False
        drawn = shapely.length(self.shapes[run.rows]).sum()
        return abs(sum(self.lengths[row] for row in run.rows) - drawn) > ODD_LENGTH * drawn + 10


def warn_of_closed(table: Table, monitor: Monitor) -> None:
    """Names the pipes that are left out for their status."""
    closed = [table.label(row) for row, text in enumerate(table.texts("status")) if text.casefold() == "closed"]
    if closed:
        monitor.warn(
            "Layer '{layer}': these pipes are closed, and are left out: {names}.",
            layer=table.name,
            names=listed(closed),
        )


def read_existing(table: Table, existing: list[bool]) -> list[PipeSize | None]:
    """The pipe in the ground on each of these rows. The size of any other row is a result, and is not read."""
    rows = np.flatnonzero(existing).tolist()
    old = replace(table, frame=table.frame.iloc[rows])
    sizes: list[PipeSize | None] = [None] * len(table)
    if not rows:
        return sizes
    bores = old.numbers("bore_mm", above=0)
    diameters = old.numbers("diam_mm", math.nan if old.has("bore_mm") else None, above=0)
    diameters, bores = np.where(np.isnan(diameters), bores, diameters), np.where(np.isnan(bores), diameters, bores)
    if np.isnan(bores).any():
        raise old.error(int(np.isnan(bores).argmax()), "diam_mm", Message("Fill it in."))
    roughness = optional(old.numbers("roughness", low=10, high=200))
    ratings = old.numbers("rating_m", math.inf, above=0).tolist()
    columns = zip(diameters.tolist(), bores.tolist(), [0.0] * len(rows), roughness, old.texts("material"), ratings)
    for row, values in zip(rows, columns):
        sizes[row] = PipeSize(*values)
    return sizes


def _row_links(table: Table, existing: list[bool]) -> list[Link]:
    columns = zip(
        read_existing(table, existing),
        table.flags("parallel"),
        optional(table.numbers("new_rough", low=10, high=200)),
        table.choices("pump_rule", RULES),
        table.numbers("pump_kw", 0.0, low=0).tolist(),
        table.numbers("drop_m", 0.0, low=0).tolist(),
        optional(table.numbers("dip_m", low=0)),
        table.numbers("factor", 1.0, low=0).tolist(),
    )
    grounds = map(read_ground, table.texts("ground"))
    return [replace(Link("", -1, math.nan, *values), ground=ground) for values, ground in zip(columns, grounds)]


def _merged(rows: list[Link], lengths: list[float]) -> Link:
    """What is set on any one segment holds for its link."""
    if len(rows) == 1:
        return replace(rows[0], length=lengths[0])
    factors = [row.cost_factor for row in rows]
    dips = [row.dip for row in rows if row.dip is not None]
    return replace(
        rows[0],
        length=round(math.fsum(lengths), 9),
        parallel_allowed=any(row.parallel_allowed for row in rows),
        roughness=next((row.roughness for row in rows if row.roughness), None),
        pump_rule=next((row.pump_rule for row in rows if row.pump_rule), ""),
        pump_kw=max(row.pump_kw for row in rows),
        drop=max(row.drop for row in rows),
        dip=max(dips) if len(dips) == len(rows) else None,
        ground=next((row.ground for row in rows if row.ground), None),
        cost_factor=factors[0] if len(set(factors)) == 1 else float(np.average(factors, weights=lengths)),
    )
