"""A link as the tree method sees it: it turns the curve at its end into the curve at its start, and back."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..choices import NO_PARALLEL, PipeChoices, PumpChoice
from ..design import LinkDesign, Segment
from ..scheme import Link, PipeSize
from .curve import FAR, HEAD_SLACK, Curve, Pieces, envelope, from_head, jumps


class Trade(NamedTuple):
    """A convex trade of head for cost: corners by rising loss, and the slope after each (0 after the last)."""

    losses: np.ndarray
    costs: np.ndarray
    slopes: np.ndarray


class Passage(NamedTuple):
    """One way across a link, with the cost of all from its start on. `run` counts the ways that do not mix."""

    cost: float
    arrival: float
    run: int
    friction: float
    lift: float


def efficient(pipes: PipeChoices, rating: float) -> list[tuple[float, float, int]]:
    """(loss, cost, size) of the choices that bear `rating` and are worth having, by rising loss."""
    rows = zip(pipes.losses.tolist(), pipes.costs.tolist(), pipes.sizes.tolist(), pipes.ratings.tolist())
    kept: list[tuple[float, float, int]] = []
    for loss, cost, size, bears in sorted(rows):
        if bears < rating or (kept and cost >= kept[-1][1]):
            continue
        while pipes.mixable and len(kept) > 1:
            (loss0, cost0, _), (loss1, cost1, _) = kept[-2:]
            if (cost1 - cost0) * (loss - loss1) < (cost - cost1) * (loss1 - loss0):
                break
            kept.pop()
        kept.append((loss, cost, size))
    return kept


class Crossing:
    """The ways across one link, in one network. A pump gives at most `most_head`."""

    def __init__(
        self, link: Link, ways: list[tuple[float, float, int]], mixable: bool, pump: PumpChoice | None, most_head: float
    ) -> None:
        self.link, self.ways, self.mixable, self.pump = link, ways, mixable, pump
        self.most_head = pump.least_head if pump and pump.given else most_head
        runs = [ways] if mixable else [[way] for way in ways]
        corners = [[(loss + link.drop, cost) for loss, cost, _ in run] for run in runs]
        self.plain = [] if pump and pump.forced else [_trade(run) for run in corners]
        self.pumped = [self._with_pump(run, pump) for run in corners] if pump else []

    def _with_pump(self, corners: list[tuple[float, float]], pump: PumpChoice) -> Trade:
        """Pipe is widened while that is cheaper than pumping, and beyond that only once the pump is at its most."""
        price = pump.cost_per_metre
        turn = min(range(len(corners)), key=lambda corner: corners[corner][1] + price * corners[corner][0])

        def lifted(part: list[tuple[float, float]], head: float) -> list[tuple[float, float]]:
            return [(loss - head, cost + pump.station_cost + price * head) for loss, cost in part]

        if self.most_head <= pump.least_head:
            return _trade(lifted(corners, pump.least_head))
        if math.isfinite(self.most_head):
            return _trade(lifted(corners[: turn + 1], self.most_head) + lifted(corners[turn:], pump.least_head))
        trade = _trade(lifted(corners[turn : turn + 1], FAR) + lifted(corners[turn:], pump.least_head))
        trade.slopes[0] = -price
        return trade

    def upstream(self, below: Curve, low: float) -> Curve:
        """The curve at the link's start, for heads from `low` on, given that at its end."""
        restarts = np.ones(len(below.heads), dtype=bool)
        restarts[1:] = jumps(below)
        ends = below.ends()
        groups = [_convolved(below, ends, restarts, trade)[0] for trade in self.plain]
        if self.pumped and not (len(groups) == 1 and self._pump_is_idle(groups[0], low)):
            for trade in self.pumped:
                if math.isfinite(self.most_head):
                    groups.append(_convolved(below, ends, restarts, trade)[0])
                else:
                    groups.append(_pumped(below, ends, restarts, trade, low))
        if len(groups) == 1 and (groups[0].starts[1:] == groups[0].ends[:-1]).all():
            starts, _, costs, slopes = groups[0]
            return from_head(Curve(starts, costs, slopes), low)
        return envelope(groups, low)

    def _pump_is_idle(self, plain: Pieces, low: float) -> bool:
        """Whether the link works at every head without a pump, and the least pump costs more than any could save."""
        reaching = (plain.starts <= low) & (plain.ends > low)
        if not self.pump or not reaching.any():
            return False
        worst = (plain.costs + plain.slopes * (low - plain.starts))[reaching].min()
        return bool(worst - plain.costs[-1] <= self.pump.station_cost + self.pump.cost_per_metre * self.pump.least_head)

    def choose(self, below: Curve, head: float) -> Passage:
        """The best way across from `head`."""
        best = (math.inf, 0.0, 0, False)
        for pumped, trades in ((False, self.plain), (True, self.pumped)):
            for run, trade in enumerate(trades):
                cost, arrival = _best_arrival(below, trade, head)
                # A pump has to save something.
                if cost < best[0] - 1e-12 * abs(cost) * pumped:
                    best = (cost, arrival, run, pumped)
        cost, arrival, run, pumped = best
        spent = head - arrival - self.link.drop
        if not pumped or not self.pump:
            return Passage(cost, arrival, run, spent, 0.0)
        ways = self.ways if self.mixable else [self.ways[run]]
        price = self.pump.cost_per_metre
        turn_loss = min(ways, key=lambda way: way[1] + price * way[0])[0]
        lift = min(max(turn_loss - spent, self.pump.least_head), max(self.most_head, self.pump.least_head))
        return Passage(cost, arrival, run, spent + lift, lift)

    def design(self, catalogue: tuple[PipeSize, ...], primary: bool, passage: Passage) -> LinkDesign:
        length, (_, _, run, loss, lift) = self.link.length, passage
        if self.link.existing:
            size = self.ways[run][2]
            return LinkDesign(primary, (), None if size == NO_PARALLEL else catalogue[size], lift)
        ways = self.ways if self.mixable else [self.ways[run]]
        wide = max((index for index, way in enumerate(ways) if way[0] <= loss + 1e-9), default=0)
        segments = [Segment(catalogue[ways[wide][2]], length)]
        if wide + 1 < len(ways) and loss > ways[wide][0] + 1e-9:
            narrow = length * (loss - ways[wide][0]) / (ways[wide + 1][0] - ways[wide][0])
            segments = [Segment(segments[0].size, length - narrow), Segment(catalogue[ways[wide + 1][2]], narrow)]
        return LinkDesign(primary, tuple(segments), None, lift)


def _trade(corners: list[tuple[float, float]]) -> Trade:
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in zip(corners, corners[1:])]
    # One spare loss, so that the corner after any corner can be looked up.
    losses = [corner[0] for corner in corners] + [corners[-1][0]]
    return Trade(np.array(losses), np.array([corner[1] for corner in corners]), np.array([*slopes, 0.0]))


def _convolved(
    below: Curve, ends: np.ndarray, restarts: np.ndarray, trade: Trade
) -> tuple[Pieces, np.ndarray, np.ndarray]:
    """Pieces whose lower envelope is the infimal convolution; also the piece and the corner that each came from.

    Each piece of the curve moves by the corner of the trade at which their slopes meet. Where the curve bends
    upward, or restarts after a jump, the trade's own pieces fill the gap.
    """
    corner = trade.slopes[:-1].searchsorted(below.slopes)
    corner[-1] = len(trade.slopes) - 1
    entry = np.empty_like(corner)
    np.minimum(corner[:-1], corner[1:], out=entry[1:])
    entry[restarts] = 0
    counts = corner - entry + 1
    piece = np.arange(len(corner)).repeat(counts)
    lasts = counts.cumsum() - 1
    at = np.arange(len(piece)) + (corner - lasts)[piece]
    heads = below.heads[piece]
    stops, slopes = heads + trade.losses[at + 1], trade.slopes[at]
    stops[lasts], slopes[lasts] = ends + trade.losses[corner], below.slopes
    stops[-1] = FAR
    return Pieces(heads + trade.losses[at], stops, below.costs[piece] + trade.costs[at], slopes), piece, at


def _pumped(below: Curve, ends: np.ndarray, restarts: np.ndarray, trade: Trade, low: float) -> Pieces:
    """As `_convolved`, for a pump of any head. Its pieces are parallel rays, cut short where a lower one starts."""
    (starts, stops, costs, slopes), piece, at = _convolved(below, ends, restarts, trade)
    keep = at > 0
    # A ray ends where the piece after it, from the same breakpoint, starts.
    rays = (~keep[:-1] & (piece[:-1] == piece[1:])).nonzero()[0]
    slope = trade.slopes[0]
    levels = costs[rays + 1] - slope * stops[rays]
    rays = rays[levels <= np.minimum.accumulate(levels[::-1])[::-1]]
    starts[rays[1:]] = stops[rays[:-1]]
    starts[rays[0]] = min(low, stops[rays[0]])
    costs[rays] = costs[rays + 1] + slope * (starts[rays] - stops[rays])
    keep[rays] = True
    return Pieces(starts[keep], stops[keep], costs[keep], slopes[keep])


def _best_arrival(below: Curve, trade: Trade, head: float) -> tuple[float, float]:
    """The least cost from `head`, and the head that then arrives. It lies on a corner of the trade or the curve."""
    losses = trade.losses[:-1]
    first, last = below.heads.searchsorted((head - losses[-1], head - losses[0] + HEAD_SLACK))
    arrivals = np.concatenate((head - losses[::-1], below.heads[first:last]))
    spent = head - arrivals
    # Measured from the corner after, as a pump's first corner is too far off to measure from.
    after = np.minimum(losses.searchsorted(spent), len(losses) - 1)
    costs = trade.costs[after] + trade.slopes[after - 1] * (spent - losses[after]) + below.along(arrivals)
    best = costs.argmin()
    return float(costs[best]), float(arrivals[best])
