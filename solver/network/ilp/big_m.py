"""Big-M bounds on the heads and pumps of each node and its link, which keep a least-cost design within them.

The bounds stand where the thesis has constants of 10,000, and most of the model's strength comes from them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...monitor import Monitor
from ..hydraulics import kw_per_metre
from ..rules.choices import Choices, PipeChoices
from ..rules.pumps import PumpChoice, energy_cost_per_kw
from .pareto import PipeOption, best_at, pareto_fronts

ROUNDING = 1e-7


@dataclass
class FeedBounds:
    """A node and its link, as primary or as secondary. Heads are in metres above the datum.

    `need`, `enough` and `pump_limit` are heads at the node: the least that could work, the most that could help, and
    the most that is worth pumping to. `start_low` and `start_high` bound the head before the link's pump and valve.
    """

    offered: PipeChoices
    pump: PumpChoice | None
    drop: float
    price: float
    max_loss: float = math.inf
    fronts: list[list[PipeOption]] = field(default_factory=list)
    need: float = 0.0
    enough: float = 0.0
    pump_limit: float = 0.0
    widening_cost: float = 0.0
    start_low: float = 0.0
    start_high: float = 0.0
    most_pump: float = 0.0
    feed: float = 0.0

    @property
    def pipes(self) -> list[PipeOption]:
        """The pipes on any of its Pareto fronts."""
        return sorted({pipe for front in self.fronts for pipe in front})

    @property
    def min_loss(self) -> float:
        """The head in m lost by the widest pipe."""
        return min(front[0].loss for front in self.fronts)

    @property
    def high(self) -> float:
        """The model lets head go to waste, so it never needs more at the node than this."""
        most = min(self.enough, self.feed)
        return most if most > self.need + 1e-9 else self.need

    @property
    def need_at_start(self) -> float:
        """The minimum head in m at the link's start; unlimited below if a pump may be chosen."""
        if self.pump and not self.pump.given:
            return -math.inf
        return self.need + self.min_loss + self.drop - (self.pump.min_head if self.pump else 0.0)

    @property
    def enough_at_start(self) -> float:
        """With no help from the link's own pump."""
        return self.enough + self.max_loss + self.drop


class BigM:
    """`of[node]` maps primary (True) and secondary (False) to a `FeedBounds`, and leaves out what cannot work."""

    def __init__(self, choices: Choices, monitor: Monitor) -> None:
        self.choices = choices
        self.scheme, self.network = choices.scheme, choices.network
        count = len(self.network.nodes)
        self.of: list[dict[bool, FeedBounds]] = [{} for _ in range(count)]
        self.tallest = [0.0] * count
        for node in range(1, count):
            monitor.check()
            self.of[node] = {primary: self._way(node, primary) for primary in choices.modes[node]}
        # The pass down rules out thin pipes, which lowers the bounds of the next pass up.
        for _ in range(2):
            for node in range(count - 1, 0, -1):
                monitor.check()
                self._look_below(node)
            for node in range(1, count):
                monitor.check()
                self._look_above(node)

    @property
    def possible(self) -> bool:
        """Whether every node can be fed, as primary or as secondary."""
        return all(self.of[1:])

    def lowest_tank(self, child: int) -> float | None:
        """The least height at which the parent's tank could feed this branch, or None if it cannot."""
        parent, bounds = self.network.feeder(child).start, self.of[child].get(False)
        if not (bounds and self.choices.may_have_tank(parent) and self.network.demand_below[child] > 0):
            return None
        least, maximum, _ = self.choices.tank_heights(parent)
        height = max(least, bounds.need_at_start - self.network.nodes[parent].elevation)
        return min(height, maximum) if height <= maximum + ROUNDING else None

    def tallest_for(self, child: int) -> float:
        """The height of the parent's tank beyond which this branch gains nothing."""
        parent = self.network.feeder(child).start
        least, maximum, _ = self.choices.tank_heights(parent)
        return min(maximum, max(least, self.of[child][False].enough_at_start - self.network.nodes[parent].elevation))

    def _way(self, node: int, primary: bool) -> FeedBounds:
        settings = self.scheme.settings
        # Under a budget, energy saved cannot be spent on pipe.
        energy = energy_cost_per_kw(settings, self.scheme.hours(primary)) if settings.budget is None else 0.0
        price = kw_per_metre(self.scheme.flow(node, primary), settings.pump_efficiency) * (settings.pump_cost + energy)
        pipes = self.choices.pipes(node, primary)
        return FeedBounds(pipes, self.choices.pump(node, primary), self.network.feeder(node).drop, price)

    def _look_below(self, node: int) -> None:
        fed = [child for child in self.network.children[node] if self.lowest_tank(child) is not None]
        if may_store := self.choices.may_have_tank(node):
            self.tallest[node] = max(map(self.tallest_for, fed), default=self.choices.tank_heights(node)[0])
        for primary, bounds in list(self.of[node].items()):
            bounds.fronts = pareto_fronts(bounds.offered, bounds.max_loss + ROUNDING)
            bounds.need = self._need(node, primary)
            if not bounds.fronts or bounds.need == math.inf:
                del self.of[node][primary]
                continue
            bounds.max_loss = min(bounds.max_loss, max(front[-1].loss for front in bounds.fronts))
            below = [self.of[child][primary] for child in self.network.children[node] if primary in self.of[child]]
            own = self.scheme.min_head(node, self.tallest[node] if primary and may_store else None)
            bounds.enough = max([own, *(child.enough_at_start for child in below)])
            bounds.pump_limit = max([own, *map(self._worth_at_start, below)])
            bounds.widening_cost = self._widening_cost(bounds) + sum(child.widening_cost for child in below)

    def _need(self, node: int, primary: bool) -> float:
        has_tank = self.network.nodes[node].demand > 0 or self.choices.must_have_tank(node)
        needs = [self.scheme.min_head(node)]
        if primary and has_tank and self.scheme.settings.tanks:
            lowest, maximum, _ = self.choices.tank_heights(node)
            needs.append(self.scheme.min_head(node, lowest) if lowest <= maximum else math.inf)
        for child in self.network.children[node]:
            through = self.of[child][primary].need_at_start if primary in self.of[child] else math.inf
            height = self.lowest_tank(child) if primary else None
            needs.append(through if height is None else min(through, self.scheme.min_head(node, height)))
        return max(needs)

    def _worth_at_start(self, bounds: FeedBounds) -> float:
        """The most that a pump above its least size lifts to.

        Its cost per metre is in proportion to its flow. So if every route below it had a link thinner than is best
        at the price of pumping that link's own flow, widening those links and lowering the pump would save money.
        A link that cannot mix sizes cannot be widened a little: an old one counts at its worst, and for one size
        per link `_widening_cost` makes up the difference.
        """
        if not (bounds.offered.mixable or self.scheme.settings.one_size):
            return bounds.pump_limit + bounds.max_loss + bounds.drop
        return bounds.pump_limit + max(best_at(front, bounds.price).loss for front in bounds.fronts) + bounds.drop

    def _widening_cost(self, bounds: FeedBounds) -> float:
        if not self.scheme.settings.one_size:
            return 0.0
        return max(best_at(front, bounds.price).cost - front[-1].cost for front in bounds.fronts)

    def _look_above(self, node: int) -> None:
        for primary, bounds in list(self.of[node].items()):
            starts = self._starts(node, primary)
            if starts:
                bounds.start_low, bounds.start_high = min(starts), max(starts)
                bounds.most_pump = self._pumped(bounds, bounds.start_low) - bounds.start_low
                top = self._pumped(bounds, bounds.start_high) - bounds.drop
                bounds.feed = top - bounds.min_loss
                bounds.max_loss = min(bounds.max_loss, max(top - bounds.need, bounds.min_loss))
            if not starts or bounds.feed < bounds.need - ROUNDING:
                del self.of[node][primary]

    def _starts(self, node: int, primary: bool) -> list[float]:
        """The ends of each range that the head at the link's start may lie in."""
        parent = self.network.feeder(node).start
        if parent == 0:
            return [self.network.source_head] if primary else []
        ground, above = self.network.nodes[parent].elevation, self.of[parent].get(primary)
        starts = []
        if above and not self.choices.must_break(parent):
            starts += [above.need, above.feed]
        if above and self.choices.may_break(parent):
            starts.append(ground)
        height = None if primary or True not in self.of[parent] else self.lowest_tank(node)
        if height is not None:
            starts += [ground + height, ground + self.tallest[parent]]
        return starts

    def _pumped(self, bounds: FeedBounds, start: float) -> float:
        """The most head after the link's pump."""
        if not bounds.pump:
            return start
        least = start + bounds.pump.min_head
        if bounds.pump.given:
            return least
        margin = bounds.widening_cost / bounds.price if bounds.widening_cost else 0.0
        return max(least, min(max(least, self._worth_at_start(bounds)) + margin, bounds.enough_at_start))
