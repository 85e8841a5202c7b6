"""A link as the tree method sees it: it turns the curve at its end into the curve at its start, and back."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

from ..design import LinkDesign, Segment
from ..rules.choices import NO_PARALLEL
from ..rules.pumps import PumpChoice
from ..scheme import Link, PipeSize
from .curve import COST_GRAIN, HEAD_SLACK, Curve, Stored, cost_at, from_head, least, lifted, moved, piece_at, undercut
from .sizes import SizeOption


class Passage(NamedTuple):
    """One way across a link, with the cost of all from its start on."""

    cost: float
    arrival: float
    friction: float
    lift: float


class Crossing:
    """The `options` across one link, in one network. A pump gives at most `most_head`."""

    def __init__(
        self, link: Link, options: list[SizeOption], mixable: bool, pump: PumpChoice | None, most_head: float
    ) -> None:
        self.link, self.options, self.mixable, self.pump = link, options, mixable, pump
        self.most_head = max(0.0 if pump.given else most_head, pump.min_head) if pump else 0.0
        # The curve after the pump, kept only if the pump can pay.
        self._piped: Stored | None = None

    def upstream(self, below: Curve, low: float) -> Curve:
        """The curve at the link's start, for heads from `low` on, given that at its end."""
        return self.before_pump(self.before_pipe(below), low)

    def before_pipe(self, below: Curve) -> Curve:
        """The cost by head in m at the start of the pipe, given the curve at its end."""
        if self.mixable:
            return _convolved(below, self.options, self.link.drop)
        return least([moved(below, loss + self.link.drop, cost) for loss, cost, _ in self.options])

    def before_pump(self, piped: Curve, low: float) -> Curve:
        """The same before any pump, which must deliver a head of `low` m or more."""
        piped, pump = from_head(piped, low), self.pump
        if pump is None:
            return piped
        price, min_head = pump.cost_per_metre, pump.min_head
        entry = pump.station_cost + price * min_head
        if not pump.forced and piped[0][0] <= low and piped[0][1] - piped[-1][1] <= entry:
            return piped
        self._piped = Stored(piped)
        if self.most_head == math.inf:
            pumped = lifted(from_head(piped, low + min_head), price, low + min_head)
        elif (more := self.most_head - min_head) > HEAD_SLACK:
            pumped = _convolved(piped, [(-more, price * more, 0), (0.0, 0.0, 0)], 0.0)
        else:
            pumped = piped
        pumped = from_head(moved(pumped, -min_head, entry), low)
        return pumped if pump.forced else least([piped, pumped])

    def choose(self, below: Curve, head: float) -> Passage:
        """The best way across from `head`."""
        pump_cost, lift = self._best_lift(head)
        head += lift - self.link.drop
        options = self.options
        arrivals = [(cost + cost_at(below, head - loss), head - loss) for loss, cost, _ in options]
        if self.mixable and len(options) > 1:
            # A mix of two sizes can only be best where it lands on a breakpoint.
            first, last = piece_at(below, head - options[-1][0]) + 1, piece_at(below, head - options[0][0]) + 1
            for arrival, rest, _ in below[first:last]:
                narrow = min(max(bisect_left(options, (head - arrival,)), 1), len(options) - 1)
                (loss0, cost0, _), (loss1, cost1, _) = options[narrow - 1 : narrow + 1]
                arrivals.append((rest + cost0 + (cost1 - cost0) * (head - arrival - loss0) / (loss1 - loss0), arrival))
        cost = min(arrivals)[0]
        # Among equal costs the most head goes on, which puts the wider pipe upstream.
        arrival = max([arrival for value, arrival in arrivals if value <= cost * (1 + 0.1 * COST_GRAIN)])
        return Passage(cost + pump_cost, arrival, head - arrival, lift)

    def _best_lift(self, head: float) -> tuple[float, float]:
        """The pump's cost and head."""
        if self._piped is None or self.pump is None:
            return 0.0, 0.0
        piped, pump = self._piped.curve, self.pump
        in_range = piped[piece_at(piped, head + pump.min_head) + 1 : piece_at(piped, head + self.most_head) + 1]
        options = [(rest, level - head) for level, rest, _ in in_range]
        ends = (lift for lift in (pump.min_head, self.most_head) if lift < math.inf)
        options += [(cost_at(piped, head + lift), lift) for lift in ends]
        price = pump.cost_per_metre
        cost, lift = min([(rest + pump.station_cost + price * lift, lift) for rest, lift in options])
        # A pump has to save something.
        if not pump.forced and cost_at(piped, head) <= cost * (1 + 1e-12):
            return 0.0, 0.0
        return (pump.cost(lift) if lift > 0 else 0.0), lift

    def design(self, catalogue: tuple[PipeSize, ...], primary: bool, passage: Passage) -> LinkDesign:
        """The sizes, lengths and pump of the link, for the passage that was chosen."""
        options, length, (_, _, loss, lift) = self.options, self.link.length, passage
        wide = max(bisect_left(options, (loss + 1e-9,)) - 1, 0)
        size = options[wide][2]
        if self.link.existing:
            return LinkDesign(primary, (), None if size == NO_PARALLEL else catalogue[size], lift)
        if not self.mixable or wide + 1 == len(options) or loss <= options[wide][0] + 1e-9:
            return LinkDesign(primary, (Segment(catalogue[size], length),), None, lift)
        narrow = length * (loss - options[wide][0]) / (options[wide + 1][0] - options[wide][0])
        segments = (Segment(catalogue[size], length - narrow), Segment(catalogue[options[wide + 1][2]], narrow))
        return LinkDesign(primary, segments, None, lift)


def _convolved(below: Curve, options: list[SizeOption], drop: float) -> Curve:
    """The infimal convolution of a curve with a convex trade of head for cost.

    Each piece of the curve moves by the way at which their slopes meet. Where the curve bends upward, the trade's
    own pieces fill the gap. Where it bends down or jumps, a new run starts, and undercuts those before.
    """
    if len(options) == 1:
        return moved(below, options[0][0] + drop, options[0][1])
    trades = [(after[1] - option[1]) / (after[0] - option[0]) for option, after in zip(options, options[1:])]
    trades.append(math.inf)
    grain = COST_GRAIN * (abs(below[0][1]) + 1)
    result: Curve = []
    run, option = result, 0
    loss, price = options[0][0] + drop, options[0][1]
    start, value, fall = below[0]
    for head, cost, slope in below:
        reached = value + fall * (head - start)
        if (jumps := reached - cost > grain) or (option and slope <= trades[option - 1]):
            run.append((head + loss, reached + price, 0.0))
            if run is not result:
                undercut(result, run)
            run, option = [], 0 if jumps else bisect_left(trades, slope)
            loss, price = options[option][0] + drop, options[option][1]
        while trades[option] < slope:
            run.append((head + loss, cost + price, trades[option]))
            option += 1
            loss, price = options[option][0] + drop, options[option][1]
        run.append((head + loss, cost + price, slope))
        start, value, fall = head, cost, slope
    if run is not result:
        undercut(result, run)
    return result
