"""The rows of a pipe layer, merged into links. `from_node` and `to_node` are believed where the map agrees."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import shapely

from ...solver.layout.drawing import Drawing, DrawnPipe, Names, Point, Repair
from ...solver.layout.snapping import TOUCH
from ...solver.lines import boxes, chainages, chained, cut_line, without_repeats
from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ...solver.network.scheme import Link, Node, PipeSize
from ..geography import features_error
from ..table import Table
from .node_input import labels, optional
from .pipe_fields import merged, row_links, warn_of_closed

# More than any two working CRSs differ by.
SAME_LENGTH = 0.003
# A length_m that differs from the drawn length by this share, and 10 m, gets a warning.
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
    """Groups rows into runs, one for each link, and adds each run to the drawing in one of two ways.

    A run whose named nodes agree with the map keeps them (`_add_named`). Any other is added by its line alone, to be
    snapped later (`_add_drawn`). `shapes` are the table's lines in the working CRS, and `snap_distance` is in m.
    """

    def __init__(self, table: Table, shapes: np.ndarray, drawing: Drawing, snap_distance: float) -> None:
        self.table, self.shapes, self.drawing, self.to_scale = table, shapes, drawing, drawing.to_scale
        self.snap = max(snap_distance, TOUCH)
        self.status = table.choices("status", STATUSES, "new")
        self.lengths = table.numbers("length_m", above=0).tolist()
        self.segments = optional(table.numbers("segment"))
        self.drawn = optional(table.numbers("drawn_m", low=0))
        self.links = row_links(table, [status == "existing" for status in self.status])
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
        map_is_sketch = all(run.ends and self._has_length(run) and self.drawn[run.rows[0]] is None for run in runs)
        for run in runs:
            monitor.check()
            if self._joins_named_nodes(run, map_is_sketch):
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
        found = chained([part for _, part in parts], self.snap) if parts else None
        if found and all(self.parts[row] for row in run.rows):
            run.line, run.rows = found[0], list(dict.fromkeys(parts[place][0] for place in found[1]))
        written = self.drawn[run.rows[0]]
        if written is not None and parts and self.to_scale:
            now = sum(chainages(part)[-1] for _, part in parts)
            run.redrawn = abs(now - written) > SAME_LENGTH * written + TOUCH

    def _has_length(self, run: _Run) -> bool:
        return not any(math.isnan(self.lengths[row]) for row in run.rows)

    def _joins_named_nodes(self, run: _Run, map_is_sketch: bool) -> bool:
        """Whether the run joins the nodes that it names. If so, its line is made to run from the first."""
        if run.ends is None:
            return False
        points = [self.drawing.nodes[end].point for end in run.ends]
        if run.line is None or points[0] is None or points[1] is None:
            if self.to_scale and not map_is_sketch and all(points) and all(self.parts[row] for row in run.rows):
                return False
            if run.line is None and all(points):
                run.line = np.array(points)
            return True
        run.line, gaps = self._oriented(run, run.line, points[0], points[1])
        loose = [(tip, end, gap) for tip, end, gap in zip(run.line[[0, -1]], run.ends, gaps) if gap > self.snap]
        if loose and self.to_scale and not map_is_sketch:
            has_twin = self._pairs[frozenset(run.ends)] > 1
            if has_twin or any(self._meets_other(tip, end) for tip, end, _ in loose):
                return False
            run.redrawn = self.drawn[run.rows[0]] is not None
        if self.to_scale:
            self.drawing.repairs += [Repair("stretched", run.name, (x, y), gap) for (x, y), _, gap in loose]
        # Where a node has left the line's end, the old end stays as a bend: the pipe keeps to its road.
        first, last = (int(gap <= self.snap or len(run.line) == 2) for gap in gaps)
        run.line = np.concatenate([[points[0]], run.line[first : len(run.line) - last], [points[1]]])
        return True

    @staticmethod
    def _oriented(run: _Run, line: np.ndarray, start: Point, stop: Point) -> tuple[np.ndarray, tuple[float, float]]:
        """The line from `start` to `stop`, and the gap in m at each end. Turning it turns the run's rows too."""
        first, last = line[[0, -1]].tolist()
        forwards = math.dist(first, start), math.dist(last, stop)
        backwards = math.dist(last, start), math.dist(first, stop)
        if sum(backwards) < sum(forwards):
            run.rows.reverse()
            return line[::-1], backwards
        return line, forwards

    @cached_property
    def _trees(self) -> tuple[shapely.STRtree, shapely.STRtree]:
        nodes = [shapely.Point(node.point) if node.point else None for node in self.drawing.nodes]
        return shapely.STRtree(nodes), shapely.STRtree(self.shapes)

    def _meets_other(self, tip: np.ndarray, node: int) -> bool:
        """Whether an end that has left its node lies at another node, or on a pipe that is not of that node."""
        nodes, rows = (tree.query(boxes(tip, self.snap), "intersects").tolist() for tree in self._trees)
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
        for rows in (rows for rows in copies.values() if len(rows) > 1):
            for row in rows:
                lengths[row] *= self.shapes[row].length / shapely.length(self.shapes[rows]).sum()
        return list(lengths.values())

    def _add_named(self, run: _Run) -> None:
        path = None if run.line is None else shapely.linestrings(run.line)
        lengths = self._row_lengths(run)
        if any(map(math.isnan, lengths)):
            lengths = self._measure(run, lengths, path)
        link = merged([self.links[row] for row in run.rows], lengths)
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
        elevations = nodes[start].elevation + shares * (nodes[last].elevation - nodes[start].elevation)
        for number, ((size, length), path) in enumerate(zip(stretches, cut_line(link.path, shares.tolist())), 1):
            end = last if number == len(stretches) else len(nodes)
            if end != last:
                name, point = self.node_ids.numbered("J"), path.coords[-1] if path else None
                joint = Node(name, float(elevations[number]), min_pressure=0.0, tank_rule="forbid", break_rule="forbid")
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
