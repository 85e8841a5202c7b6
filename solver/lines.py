"""Small tools for lines, held as (n, 2) arrays of vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely


def chainages(vertices: np.ndarray) -> np.ndarray:
    """The distance along the line to each vertex, in its own units."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))


def between(vertices: np.ndarray, chainage: np.ndarray, start: float, end: float) -> np.ndarray:
    """The part from chainage `start` to `end`."""
    inner = vertices[np.searchsorted(chainage, start + 1e-9, "right") : np.searchsorted(chainage, end - 1e-9)]
    ends = np.column_stack([np.interp([start, end], chainage, axis) for axis in vertices.T])
    return np.concatenate([ends[:1], inner, ends[1:]])


def cut_line(line: Any, shares: Sequence[float]) -> list[Any]:
    """The pieces of a shapely line between successive `shares` of its length, as in [0, 0.3, 1]."""
    if line is None:
        return [None] * (len(shares) - 1)
    vertices = shapely.get_coordinates(line)
    chainage = chainages(vertices)
    stops = np.asarray(shares) * chainage[-1]
    return [shapely.linestrings(between(vertices, chainage, start, end)) for start, end in zip(stops, stops[1:])]


def without_repeats(vertices: np.ndarray) -> np.ndarray:
    """The line less each vertex that repeats the one before."""
    return vertices[np.append(True, np.hypot(*np.diff(vertices, axis=0).T) > 1e-6)]


def chained(parts: list[np.ndarray], reach: float) -> tuple[np.ndarray, list[int]] | None:
    """The one line that the parts make end to end, and their order along it; None if they make none."""
    line, order = parts[0], [0]
    waiting = list(range(1, len(parts)))
    while waiting:
        tips = np.array([parts[index][[0, -1]] for index in waiting])
        gaps = np.linalg.norm(tips[None] - line[[-1, 0]][:, None, None], axis=3)
        at_start, which, turned = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps.min() > reach:
            return None
        index = waiting.pop(which)
        part = parts[index][::-1] if turned else parts[index]
        line = np.concatenate([part[::-1], line] if at_start else [line, part])
        order.insert(0 if at_start else len(order), index)
    kept = without_repeats(line)
    return kept if len(kept) > 1 else line[[0, -1]], order


def nearest_on(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point and its segment, the share of the way along at which they are nearest, and how near."""
    along = ends - starts
    shares = np.clip(((points - starts) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-18), 0, 1)
    return shares, np.hypot(*(starts + shares[:, None] * along - points).T)


def boxes(points: np.ndarray, reach: float) -> np.ndarray:
    """A square round each point, with sides of twice `reach`."""
    return shapely.box(*(points - reach).T, *(points + reach).T)


def least_of_each(values: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """The index of the least value in each group of equal keys."""
    order = np.lexsort((values, *keys[::-1]))
    first = np.zeros(len(order), dtype=bool)
    first[:1] = True
    for key in keys:
        first[1:] |= key[order][1:] != key[order][:-1]
    return order[first]


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cuts piece i into counts[i] equal parts. Gives each part's piece, and the share of it at which it starts."""
    piece = np.repeat(np.arange(len(counts)), counts)
    return piece, (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]) / counts[piece]
