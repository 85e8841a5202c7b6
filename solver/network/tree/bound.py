"""A lower bound under ratings: pipes need bear only the working head, and head may be thrown away for nothing.

Static head is never below working head, so every real design is one of these. It captures what rising mains and
inverted siphons cost, and misses only what break tanks and surge do.
"""

from __future__ import annotations

import math

from ...monitor import Monitor
from ..rules.choices import Choices
from ..scheme import Link
from .crossing import Crossing
from .curve import Curve, least, up_to
from .dynamic_programming import DynamicProgram
from .feeds import Feed


def working_head_bound(choices: Choices, monitor: Monitor) -> float:
    """A cost that no design of the scheme can beat."""
    return _WorkingHead(_Mixed(choices.scheme)).least_cost(monitor)


class _Mixed(Choices):
    """Every link may mix its sizes, which keeps the curves short and the bound a bound."""

    def mixable(self, link: Link) -> bool:
        return True


class _WorkingHead(DynamicProgram):
    def _link_curve(self, node: int, feed: Feed, below: dict[Feed, Curve]) -> Curve:
        arrival, link = below.get(feed), self.network.feeder(node)
        if not arrival:
            return []
        # Wherever the link's weakest pipe lies, its lowest ground is no higher than this.
        ground = max(self.choices.lowest_ground(node, along, along) for along in (0.0, link.length))
        pump, crossing, piped = self.choices.pump(node, feed.primary), None, []
        for rating in self.options.ratings(node):
            if arrival[0][0] > ground + rating + 1e-6 or not (
                options := self.options.across(node, feed.primary, rating)
            ):
                continue
            crossing = Crossing(link, options, self.choices.mixable(link), pump, math.inf)
            highest = ground + rating + link.drop + 1e-6
            piped.append(up_to(crossing.before_pipe(up_to(arrival, highest)), highest))
        if crossing is None or not any(piped):
            return []
        return crossing.before_pump(least(piped), self._lowest_head(link.start, feed.primary))
