"""Least cost as a function of head: piecewise linear, never rising, and free to jump down.

A curve is a list of pieces (head, cost, slope), each running to the next one's head; the last is flat and endless.
Below the first the cost is infinite, and an empty curve is infinite everywhere. Most curves have a few dozen pieces
at most, so plain loops are several times faster here than numpy.
"""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable
from itertools import chain

import numpy as np

# Heads closer than this are one breakpoint.
HEAD_GRAIN = 1e-9
# A head that misses a breakpoint by rounding still counts as reaching it.
HEAD_SLACK = 1e-7
# Costs that differ by less than this share are equal. Without it, rounding multiplies the pieces.
COST_GRAIN = 1e-11
# Beyond any head: a narrow existing pipe can lose millions of metres. Infinity would make NaN of a flat piece.
_FAR = 1e30
_LONG_TAIL, _TANGENTS = 60, 20
_PACK_FROM = 30
_FINEST_SHARE = 1e-3

Piece = tuple[float, float, float]
Curve = list[Piece]


class Stored:
    """A curve that waits for the design to be read. A long one is packed, into a fifth of the memory."""

    __slots__ = ("_packed", "_short")

    def __init__(self, curve: Curve) -> None:
        self._short = curve if len(curve) < _PACK_FROM else []
        self._packed = array("d", chain.from_iterable(curve)) if len(curve) >= _PACK_FROM else None

    @property
    def curve(self) -> Curve:
        """The curve, unpacked."""
        if self._packed is None:
            return self._short
        values = iter(self._packed)
        return list(zip(values, values, values))


def piece_at(curve: Curve, head: float) -> int:
    """The last piece that starts below `head`, or -1."""
    return bisect_left(curve, (head,)) - 1


def cost_at(curve: Curve, head: float) -> float:
    """The minimum cost with this head in m; infinite where the head is too low."""
    index = piece_at(curve, head + HEAD_SLACK)
    if index < 0:
        return math.inf
    start, cost, slope = curve[index]
    return cost + slope * (head - start)


def costs_along(curve: Curve, heads: np.ndarray) -> np.ndarray:
    """As `cost_at`, for an array of heads."""
    starts, costs, slopes = np.array([(-_FAR, math.inf, 0.0), *curve]).T
    pieces = starts.searchsorted(heads + HEAD_SLACK) - 1
    return costs[pieces] + slopes[pieces] * (heads - starts[pieces])


def moved(curve: Curve, head: float, cost: float) -> Curve:
    """The curve with `head` metres more needed and `cost` added."""
    return [(start + head, value + cost, slope) for start, value, slope in curve]


def from_head(curve: Curve, low: float) -> Curve:
    """The curve, infinite below `low`."""
    if not curve or curve[0][0] >= low:
        return curve
    index = piece_at(curve, low + HEAD_GRAIN)
    start, cost, slope = curve[index]
    return [(low, cost + slope * (low - start), slope), *curve[index + 1 :]]


def up_to(curve: Curve, high: float) -> Curve:
    """The curve, with no gain from head beyond `high`."""
    if not curve or curve[-1][0] <= high:
        return curve
    index = piece_at(curve, high + HEAD_SLACK)
    if index < 0:
        return []
    start, cost, slope = curve[index]
    if slope == 0 or start >= high - HEAD_GRAIN:
        return [*curve[:index], (start, cost, 0.0)]
    return [*curve[: index + 1], (high, cost + slope * (high - start), 0.0)]


def eased(curve: Curve, high: float) -> Curve:
    """The curve up to `high` and, where it has many pieces beyond, a few tangents that lie under them."""
    if len(curve) < _LONG_TAIL or curve[-_LONG_TAIL][0] < high:
        return curve
    first = piece_at(curve, high) + 1
    heads, costs, slopes = np.array(curve[first:]).T
    slopes = np.unique(slopes[np.rint(np.geomspace(1, len(heads), _TANGENTS)).astype(int) - 1])
    levels = (costs - slopes[:, None] * (heads - heads[0])).min(axis=1)
    # Each line touches the curve, so each is the highest between its neighbours.
    runs = np.maximum.accumulate(np.append(0.0, (levels[:-1] - levels[1:]) / (slopes[1:] - slopes[:-1])))
    short = curve[:first]
    for piece in zip((heads[0] + runs).tolist(), (levels + slopes * runs).tolist(), slopes.tolist()):
        _extend(short, piece, 0.0)
    return short


def thinned(curve: Curve, most: int) -> Curve:
    """With about `most` pieces at most, and never cheaper: small savings are passed over.

    Small is relative to the cost above the curve's least. Most of its range is for the widest pipes, which no design
    uses, so steps of one size would leave too few where it matters.
    """
    if len(curve) <= most:
        return curve
    floor = curve[-1][1] - _FINEST_SHARE * (curve[0][1] - curve[-1][1])
    step = math.log(1 + 1 / _FINEST_SHARE) / (most // 2)
    kept = [curve[0]]
    for piece, after in zip(curve[1:], [*curve[2:], None]):
        grain = step * (piece[1] - floor)
        if kept[-1][2] or after is None or after[1] < kept[-1][1] - grain:
            falls = after is not None and piece[2] * (after[0] - piece[0]) < -grain
            kept.append(piece if falls else (piece[0], piece[1], 0.0))
    return kept


def _extend(curve: Curve, piece: Piece, grain: float) -> None:
    """Adds a piece, unless it only continues the last. A last piece of no width makes way for it."""
    head, cost, slope = piece
    if curve and head - curve[-1][0] <= HEAD_GRAIN:
        curve.pop()
    if curve:
        start, value, fall = curve[-1]
        if 1e-10 * fall <= slope - fall <= -1e-10 * fall and -grain <= value + fall * (head - start) - cost <= grain:
            return
    curve.append(piece)


def total(curves: Iterable[Curve], low: float, cost: float = 0.0) -> Curve:
    """The sum of the curves and `cost`, infinite below `low`."""
    sloped = []
    for curve in curves:
        if not curve:
            return []
        if curve[0][0] > low:
            low = curve[0][0]
        if len(curve) > 1:
            sloped.append(curve)
        else:
            cost += curve[0][1]
    if not sloped:
        return [(low, cost, 0.0)]
    summed = from_head(sloped[0], low)
    if len(sloped) == 1:
        return moved(summed, 0.0, cost) if cost else summed
    for curve in sloped[1:]:
        summed, cost = _added(summed, from_head(curve, low), cost), 0.0
    return summed


def _added(one: Curve, other: Curve, cost: float) -> Curve:
    """Both start at the same head."""
    ones, others, end = iter(one), iter(other), (math.inf, 0.0, 0.0)
    next_one, next_other = next(ones), next(others)
    summed = []
    while (head := next_one[0] if next_one[0] < next_other[0] else next_other[0]) < math.inf:
        if next_one[0] <= head + HEAD_GRAIN:
            (start, value, slope), next_one = next_one, next(ones, end)
        if next_other[0] <= head + HEAD_GRAIN:
            (begin, worth, fall), next_other = next_other, next(others, end)
        summed.append((head, cost + value + slope * (head - start) + worth + fall * (head - begin), slope + fall))
    return summed


def least(curves: Iterable[Curve]) -> Curve:
    """The lowest of the curves at each head."""
    lowest: Curve = []
    for curve in curves:
        if not lowest or not curve:
            lowest = lowest or curve
        else:
            lowest, later = (lowest, curve) if lowest[0][0] <= curve[0][0] else (curve, lowest)
            if later[-1][1] < cost_at(lowest, later[0][0] - 2 * HEAD_SLACK):
                lowest = lowest.copy()
                undercut(lowest, later)
    return lowest


def undercut(curve: Curve, later: Curve) -> None:
    """Lowers `curve`, in place, to `later` wherever that is cheaper. Only their overlap is worked through."""
    head = later[0][0]
    first = max(piece_at(curve, head + HEAD_GRAIN), 0)
    if head + HEAD_GRAIN < curve[0][0]:
        own, later = later, curve.copy()
        curve[:] = own
        return undercut(curve, later)
    own = curve[first:]
    del curve[first + 1 :]
    grain = COST_GRAIN * (abs(own[0][1]) + 1)
    own_at, later_at, own_last, later_last = 0, 0, len(own) - 1, len(later) - 1
    mine, theirs = own[0], later[0]
    winner = mine
    while True:
        own_end = own[own_at + 1][0] if own_at < own_last else _FAR
        later_end = later[later_at + 1][0] if later_at < later_last else _FAR
        end = own_end if own_end < later_end else later_end
        (start, value, slope), (begin, worth, fall) = mine, theirs
        value, worth = value + slope * (head - start), worth + fall * (head - begin)
        lead = value - worth
        lead_at_end = lead + (slope - fall) * (end - head)
        if lead > grain or (lead >= -grain and lead_at_end > grain):
            if winner is not theirs:
                _extend(curve, (head, worth, fall), grain)
            winner = theirs
            if own_at == own_last:
                return curve.extend(later[later_at + 1 :])
            if lead_at_end < -grain:
                run = lead / (fall - slope)
                _extend(curve, (head + run, value + slope * run, slope), grain)
                winner = mine
        else:
            if winner is not mine:
                _extend(curve, (head, value, slope), grain)
            winner = mine
            if value <= later[-1][1] + grain:
                return curve.extend(own[own_at + 1 :])
            if lead_at_end > grain:
                run = lead / (fall - slope)
                _extend(curve, (head + run, worth + fall * run, fall), grain)
                winner = theirs
        head = end
        if own_end <= end + HEAD_GRAIN:
            own_at += 1
            mine = own[own_at]
        if later_end <= end + HEAD_GRAIN:
            later_at += 1
            theirs = later[later_at]


def bought(curve: Curve, price: float) -> Curve:
    """The least, over heads up to each head, of the curve plus `price` for each metre above its start."""
    if price == 0:
        return curve
    lowest: Curve = []
    best, origin = math.inf, curve[0][0]
    for (start, cost, slope), (end, _, _) in zip(curve, [*curve[1:], (_FAR, 0.0, 0.0)]):
        cost, slope = cost + price * (start - origin), slope + price
        best = min(best, cost)
        _extend(lowest, (start, best, 0.0), 0.0)
        if cost + slope * (end - start) < best:
            _extend(lowest, (start + (best - cost) / slope, best, slope), 0.0)
            best = cost + slope * (end - start)
    return lowest


def lifted(curve: Curve, price: float, low: float) -> Curve:
    """From `low` on, the least, over heads from each head up, of the curve plus `price` for each metre gained."""
    backwards = [curve[-1]]
    # The best head so far to lift to, and its cost.
    goal, reward, _ = curve[-1]
    end = goal
    for piece in curve[-2::-1]:
        start, cost, slope = piece
        saving = reward + price * (goal - start) - cost
        if slope > -price and saving > 0:
            crossing = min(max(start + saving / (slope + price), start + 2 * HEAD_GRAIN), end)
            if crossing < goal - HEAD_GRAIN:
                backwards.append((crossing, reward + price * (goal - crossing), -price))
            backwards.append(piece)
            goal, reward = start, cost
        end = start
    if low < goal - HEAD_GRAIN:
        backwards.append((low, reward + price * (goal - low), -price))
    return backwards[::-1]
