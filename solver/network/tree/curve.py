"""Least cost as a function of head: piecewise linear, never rising, and free to jump down.

None stands for a curve that is infinite everywhere. These functions run several times a node, mostly on short
arrays, so they are written to make few numpy calls.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Heads closer than this are one breakpoint.
HEAD_GRAIN = 1e-9
# A head that misses a breakpoint by rounding still counts as reaching it.
HEAD_SLACK = 1e-7
# Costs that differ by less than this share are equal. Without it, rounding multiplies the pieces.
COST_GRAIN = 1e-11
# Stands for "and so on for ever" where a piece needs an end.
FAR = 1e7
_LONG_TAIL, _TANGENTS = 100, 24


class Curve(NamedTuple):
    """Piece i starts at `heads[i]` with `costs[i]`, and falls by `slopes[i]`. The last is flat and endless."""

    heads: np.ndarray
    costs: np.ndarray
    slopes: np.ndarray

    def at(self, head: float) -> float:
        piece = self.heads.searchsorted(head + HEAD_SLACK) - 1
        return math.inf if piece < 0 else float(self.costs[piece] + self.slopes[piece] * (head - self.heads[piece]))

    def along(self, heads: np.ndarray) -> np.ndarray:
        pieces = self.heads.searchsorted(heads + HEAD_SLACK) - 1
        costs = self.costs[pieces] + self.slopes[pieces] * (heads - self.heads[pieces])
        costs[pieces < 0] = math.inf
        return costs

    def moved(self, head: float, cost: float) -> Curve:
        return Curve(self.heads + head, self.costs + cost, self.slopes)

    def ends(self) -> np.ndarray:
        ends = np.empty_like(self.heads)
        ends[:-1] = self.heads[1:]
        ends[-1] = FAR
        return ends

    def pieces(self) -> Pieces:
        return Pieces(self.heads, self.ends(), self.costs, self.slopes)


class Pieces(NamedTuple):
    """Straight pieces in any order, which may overlap. `costs` are at their `starts`."""

    starts: np.ndarray
    ends: np.ndarray
    costs: np.ndarray
    slopes: np.ndarray


def flat(head: float, cost: float) -> Curve:
    return Curve(np.array([head]), np.array([cost]), np.zeros(1))


def from_head(curve: Curve, low: float) -> Curve:
    """The curve, infinite below `low`."""
    first = curve.heads.searchsorted(low + HEAD_GRAIN) - 1
    if first < 0:
        return curve
    heads, costs, slopes = curve.heads[first:].copy(), curve.costs[first:].copy(), curve.slopes[first:]
    costs[0] += slopes[0] * (low - heads[0])
    heads[0] = low
    return Curve(heads, costs, slopes)


def up_to(curve: Curve, high: float) -> Curve | None:
    """The curve, with no gain from head beyond `high`."""
    if curve.heads[-1] <= high:
        return curve
    count = curve.heads.searchsorted(high + HEAD_SLACK)
    if count == 0:
        return None
    last = count - 1
    keep = count + int(curve.heads[last] < high - HEAD_GRAIN and curve.slopes[last] != 0)
    heads, costs, slopes = curve.heads[:keep].copy(), curve.costs[:keep].copy(), curve.slopes[:keep].copy()
    if keep > count:
        heads[-1], costs[-1] = high, costs[last] + slopes[last] * (high - heads[last])
    slopes[-1] = 0.0
    return Curve(heads, costs, slopes)


def eased(curve: Curve, high: float) -> Curve:
    """The curve up to `high` and, where it has many pieces beyond, a few tangents that lie under them."""
    first = int(curve.heads.searchsorted(high))
    count = len(curve.heads) - first
    if count < _LONG_TAIL:
        return curve
    heads, costs = curve.heads[first:], curve.costs[first:]
    picks = np.geomspace(1, count, _TANGENTS).astype(int) - 1
    slopes = np.unique(curve.slopes[first + picks])
    levels = (costs - slopes[:, None] * (heads - heads[0])).min(axis=1)
    # Each line touches the curve, so each is the highest between its neighbours.
    runs = np.maximum.accumulate(np.append(0.0, (levels[:-1] - levels[1:]) / (slopes[1:] - slopes[:-1])))
    tail = (heads[0] + runs, levels + slopes * runs, slopes)
    return _merged(Curve(*(np.concatenate((whole[:first], part)) for whole, part in zip(curve, tail))))


def _distinct(heads: np.ndarray) -> np.ndarray:
    """Sorts in place, and returns the first of each cluster of heads."""
    heads.sort(kind="stable")
    keep = np.empty(len(heads), dtype=bool)
    keep[0] = True
    np.greater(heads[1:] - heads[:-1], HEAD_GRAIN, out=keep[1:])
    return heads[keep]


def total(curves: Sequence[Curve], low: float, cost: float = 0.0) -> Curve:
    """The sum of the curves and `cost`, infinite below `low`."""
    sloped = []
    for curve in curves:
        low = max(low, curve.heads[0])
        if len(curve.heads) > 1:
            sloped.append(curve)
        else:
            cost += curve.costs[0]
    if not sloped:
        return flat(low, cost)
    if len(sloped) == 1:
        heads, costs, slopes = from_head(sloped[0], low)
        return Curve(heads, costs + cost, slopes)
    heads = _distinct(np.maximum(np.concatenate([curve.heads for curve in sloped]), low))
    inside = heads + HEAD_GRAIN
    costs, slopes = np.full(len(heads), cost), np.zeros(len(heads))
    for curve in sloped:
        pieces = curve.heads.searchsorted(inside, "right") - 1
        slope = curve.slopes[pieces]
        costs += curve.costs[pieces] + slope * (heads - curve.heads[pieces])
        slopes += slope
    return Curve(heads, costs, slopes)


def least(curves: Sequence[Curve]) -> Curve | None:
    """The lowest of the curves at each head."""
    if len(curves) > 1:
        # A curve whose best is no better than another's worst, and which starts no sooner, is never the lowest.
        first = min(curves, key=lambda curve: (curve.heads[0], curve.costs[0]))
        curves = [curve for curve in curves if curve is first or curve.costs[-1] < first.at(curve.heads[0])]
    if len(curves) < 2:
        return curves[0] if curves else None
    return envelope([curve.pieces() for curve in curves], -FAR)


def envelope(groups: Sequence[Pieces], low: float) -> Curve:
    """The lower envelope, from `low` on, of pieces that together leave no gap."""
    starts, ends, costs, slopes = groups[0] if len(groups) == 1 else map(np.concatenate, zip(*groups))
    edges = _distinct(np.maximum(np.concatenate((starts, ends)), low))
    while True:
        # Cut the heads into cells, in each of which every piece present is one line.
        first = np.maximum(edges.searchsorted(starts + HEAD_GRAIN, "right"), 1)
        spans = np.maximum(edges.searchsorted(ends + HEAD_GRAIN, "right") - first, 0)
        piece = np.arange(len(starts)).repeat(spans)
        cell = np.arange(len(piece)) + (first - 1 + spans - spans.cumsum())[piece]
        order = cell.argsort(kind="stable")
        piece, cell = piece[order], cell[order]
        slope = slopes[piece]
        cost = costs[piece] + slope * (edges[cell] - starts[piece])
        curve, missed = _lowest_lines(edges, cell, cost, slope)
        if missed is None:
            return _merged(curve)
        finer = _distinct(np.concatenate((edges, missed)))
        if len(finer) == len(edges):
            return _merged(curve)
        edges = finer


def _lowest_lines(
    edges: np.ndarray, cell: np.ndarray, cost: np.ndarray, slope: np.ndarray
) -> tuple[Curve, np.ndarray | None]:
    """In each cell, the line lowest at its left edge, then the one lowest at its right from where they cross.

    Also returns the crossings at which a third line is lower still, if any.
    """
    opens = np.empty(len(cell), dtype=bool)
    opens[0] = True
    np.not_equal(cell[1:], cell[:-1], out=opens[1:])
    firsts = opens.nonzero()[0]
    used = cell[firsts]
    heads = edges[used]
    widths = edges[used + 1] - heads
    group = opens.cumsum() - 1
    fall = slope * widths[group]

    def lowest(values: np.ndarray) -> np.ndarray:
        winners = (values == np.minimum.reduceat(values, firsts)[group]).nonzero()[0]
        chosen = np.empty(len(firsts), dtype=np.intp)
        chosen[group[winners]] = winners
        return chosen

    # Lines often tie on an edge, so they are compared just inside it.
    left, right = lowest(cost + 1e-7 * fall), lowest(cost + (1 - 1e-7) * fall)
    gain = slope[left] - slope[right]
    crossed = (gain > 0).nonzero()[0]
    if not len(crossed):
        return Curve(heads, cost[left], slope[left]), None
    before, after = left[crossed], right[crossed]
    run = np.minimum(np.maximum((cost[after] - cost[before]) / gain[crossed], 0.0), widths[crossed])
    meeting = cost[after] + slope[after] * run
    runs = np.zeros(len(firsts))
    runs[crossed] = run
    under = np.minimum.reduceat(cost + slope * runs[group], firsts)[crossed] < meeting - COST_GRAIN * (abs(meeting) + 1)
    crossings = heads[crossed] + run
    order = np.concatenate((np.arange(len(firsts)), crossed)).argsort(kind="stable")
    curve = Curve(
        np.concatenate((heads, crossings))[order],
        np.concatenate((cost[left], meeting))[order],
        np.concatenate((slope[left], slope[after]))[order],
    )
    return curve, crossings[under] if under.any() else None


def _merged(curve: Curve) -> Curve:
    """Without pieces of no width, nor those that only continue the piece before."""
    heads, costs, slopes = curve
    widths = heads[1:] - heads[:-1]
    keep = np.empty(len(heads), dtype=bool)
    if len(widths) and widths.min() <= HEAD_GRAIN:
        keep[-1] = True
        np.greater(widths, HEAD_GRAIN, out=keep[:-1])
        heads, costs, slopes = heads[keep], costs[keep], slopes[keep]
        widths = heads[1:] - heads[:-1]
        keep = np.empty(len(heads), dtype=bool)
    keep[0] = True
    before = slopes[:-1]
    keep[1:] = (abs(slopes[1:] - before) > -1e-10 * before) | (_drops(costs, before, widths) > _grain(costs))
    return Curve(heads[keep], costs[keep], slopes[keep])


def _drops(costs: np.ndarray, slopes_before: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return costs[:-1] + slopes_before * widths - costs[1:]


def _grain(costs: np.ndarray) -> float:
    return COST_GRAIN * (abs(costs[0]) + 1)


def jumps(curve: Curve) -> np.ndarray:
    """For each piece but the first, whether the curve jumps down to it."""
    return _drops(curve.costs, curve.slopes[:-1], curve.heads[1:] - curve.heads[:-1]) > _grain(curve.costs)


def bought(curve: Curve, price: float) -> Curve:
    """The least, over heads up to each head, of the curve plus `price` for each metre above its start."""
    if price == 0:
        return curve
    heads = curve.heads
    costs, slopes = curve.costs + price * (heads - heads[0]), curve.slopes + price
    best = np.minimum.accumulate(costs)
    # A falling piece is followed from where it passes the best so far.
    falling = (slopes < 0).nonzero()[0]
    passes = heads[falling] + (best[falling] - costs[falling]) / slopes[falling]
    inside = passes < heads[falling + 1]
    falling = falling[inside]
    order = np.concatenate((np.arange(len(heads)), falling)).argsort(kind="stable")
    return _merged(
        Curve(
            np.concatenate((heads, passes[inside]))[order],
            np.concatenate((best, best[falling]))[order],
            np.concatenate((np.zeros(len(heads)), slopes[falling]))[order],
        )
    )
