"""A design cut into numbered mains, each with its own chainage from 0. All lengths and elevations are in m."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from ...formats.design.tree import DesignTree, TreeLink, size_of
from ..design.long_section import mains

# Added to a chainage to be just downstream of a tank, a pump or a change of size, and taken off to be just upstream.
JUST = 1e-6


@dataclass(frozen=True)
class Run:
    """A row of the pipes, from `start` to `end` along its main."""

    start: float
    end: float
    pipe: Any
    link: TreeLink


class Main:
    """Links end to end. `ground`, `head` and `static` are arrays of (chainage, elevation), and `route` of
    (chainage, x, y). `chainages` are those of the links' starts, and then of the main's end.
    """

    def __init__(self, name: str, links: list[TreeLink], tree: DesignTree) -> None:
        self.name, self.links = name, links
        self.runs: list[Run] = []
        self.chainages = [0.0]
        ground, head, static, route = [], [], [], []
        point = shapely.get_coordinates(tree.nodes[links[0].start].geometry)[0]
        for link in links:
            start = self.chainages[-1]
            ground += [(start + along, elevation) for along, elevation in tree.ground(link)]
            for pipe in link.segments:
                end = start + pipe.length_m
                self.runs.append(Run(start, end, pipe, link))
                head += [(start, pipe.head_in), (end, pipe.head_out)]
                static += [(start, tree.static_head[link.end]), (end, tree.static_head[link.end])]
                route.append(_measured(pipe.geometry, point, start, end))
                start, point = end, route[-1][-1, 1:]
            self.chainages.append(start)
        self.length = self.chainages[-1]
        self.ground, self.head, self.static = np.array(ground), np.array(head), np.array(static)
        self.route = np.concatenate(route)
        self._starts = [run.start for run in self.runs]

    def run_at(self, chainage: float) -> Run:
        """The pipe there."""
        return self.runs[max(bisect_right(self._starts, chainage) - 1, 0)]

    def like_runs(self, start: float, end: float) -> list[Run]:
        """Those between two chainages, cut to them, with the like pipes that follow each other joined."""
        runs = [run for run in self.runs if run.end > start and run.start < end] or [self.run_at(start)]
        groups = (list(same) for _, same in groupby(runs, _likeness))
        return [replace(same[0], start=max(same[0].start, start), end=min(same[-1].end, end)) for same in groups]

    def point(self, chainage: float) -> tuple[float, float]:
        """On the map."""
        x, y = (float(np.interp(chainage, self.route[:, 0], self.route[:, axis])) for axis in (1, 2))
        return x, y

    def invert(self, chainage: float, cover: float) -> float:
        """The elevation of the underside of the pipe."""
        return value_at(self.ground, chainage) - cover - self.run_at(chainage).pipe.diam_mm / 1000


def numbered_mains(tree: DesignTree) -> list[Main]:
    """M1, M2 and so on. They hold each link once."""
    routes = [[tree.feeder[node] for node in route[1:]] for route in mains(tree)]
    return [Main(f"M{number}", links, tree) for number, links in enumerate(routes, 1)]


def value_at(line: np.ndarray, chainage: float) -> float:
    """Of a line of (chainage, value)."""
    return float(np.interp(chainage, line[:, 0], line[:, 1]))


def between(line: np.ndarray, start: float, end: float) -> np.ndarray:
    """The part of an array whose first column is chainage, with a row at each end."""
    inside = line[slice(*line[:, 0].searchsorted((start + JUST, end - JUST)))]
    first, last = (
        np.array([at, *(np.interp(at + side, line[:, 0], column) for column in line.T[1:])])
        for at, side in ((start, JUST), (end, -JUST))
    )
    return np.vstack([first, inside, last])


def chainage_text(chainage: float) -> str:
    """In km and m, as 1+250."""
    return "{}+{:03d}".format(*divmod(round(chainage), 1000))


def _likeness(run: Run) -> tuple[Any, ...]:
    return size_of(run.pipe), run.pipe.status, run.pipe.network, [size_of(pipe) for pipe in run.link.parallel]


def _measured(line: Any, upstream: np.ndarray, start: float, end: float) -> np.ndarray:
    """The line's vertices as (chainage, x, y). A given length may differ from the drawn one."""
    points = shapely.get_coordinates(line)
    if np.hypot(*(points[-1] - upstream)) < np.hypot(*(points[0] - upstream)):
        points = points[::-1]
    drawn = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    shares = drawn / drawn[-1] if drawn[-1] else np.linspace(0, 1, len(points))
    return np.column_stack([start + shares * (end - start), points])
