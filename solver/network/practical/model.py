"""The options of a scheme under the practical rules, as the grid DP and the ILP both read them.

A `Reach` is one link in one network, with one size and class. Its `ends` are the ways to build the node that it
feeds, and each names the reaches that then follow. A design takes one pipe and one end for each reach that it uses.
Heads and lengths are in m, and flows in l/s.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..rules.clearance import GroundProfile
from ..rules.pumps import PumpChoice
from ..scheme import HillSite, Link, Scheme

# What breaking a rule costs in a model that may break them: more than any design, so the fewest are broken.
PENALTY = 1e14
# Heads that differ by less than this are equal.
ROUNDING = 1e-7


class Limit(NamedTuple):
    """Limits on the head at a reach's start, after any pump, for each of its pipes. Passing one costs `penalty`.

    `max_heads` leave room for surge, and hold only where the water is pumped.
    """

    profile: GroundProfile
    end_head: float
    min_heads: np.ndarray
    max_heads: np.ndarray
    penalty: float


class Pipes(NamedTuple):
    """The ways to lay a reach, as parallel arrays. `sizes` index the catalogue, as in `PipeChoices`.

    `losses` include the drop of a given valve. `max_statics` are the static heads that they bear.
    """

    sizes: np.ndarray
    ranks: np.ndarray
    costs: np.ndarray
    losses: np.ndarray
    max_statics: np.ndarray


class Storage(NamedTuple):
    """A storage tank that could be built. Its branches start at `floor`, and it fills if `inlet_head` arrives."""

    height: float
    floor: float
    inlet_head: float
    cost: float


@dataclass(frozen=True, eq=False)
class End:
    """One way to build the node at a reach's end.

    If there are `tanks`, one of them is built, and feeds the reaches that are `served`. Those that go `onward` stay
    in the reach's own network. They keep its pressure if it `passes`; or they start from the ground, after a
    break-pressure tank or a sump, where that has a finite cost. A tank of any kind, or an `offtake` to a village,
    needs a valve if the static pressure is high.
    """

    onward: tuple[Reach, ...] = ()
    served: tuple[Reach, ...] = ()
    tanks: tuple[Storage, ...] = ()
    passes: bool = True
    break_cost: float = math.inf
    sump_cost: float = math.inf
    offtake: bool = False

    @property
    def has_inlet(self) -> bool:
        """Whether water is drawn here even if the pressure passes on."""
        return self.offtake or bool(self.tanks)


@dataclass(eq=False, repr=False)
class Reach:
    """`node` is the scheme's node that it feeds. On a `hill` it is the pipe up to that node's tank, or back down.

    `limits` end with the one that cannot be passed. The `pump` may draw from any free surface that the reach starts
    at, but for a break-pressure tank. It may draw from the pipe before it if `inline_cost`, which is added to its
    own, is finite. `change_cost` is for a pipe that differs from the one before.
    """

    index: int
    node: int
    link: Link
    primary: bool
    hill: HillSite | None
    demand: float
    start_elevation: float
    end_elevation: float
    pipes: Pipes
    limits: tuple[Limit, ...]
    change_cost: float
    ends: tuple[End, ...]
    pump: PumpChoice | None = None
    inline_cost: float = math.inf
    # Whether the pump is offered in line only, as on a secondary link.
    inline_only: bool = False
    # The free surfaces that it may start from: by gravity, and with its pump.
    surfaces: set[float] = field(default_factory=set)
    pump_surfaces: set[float] = field(default_factory=set)
    # Those of them that the user has fixed, such as the source.
    fixed_surfaces: set[float] = field(default_factory=set)

    @property
    def must_pump(self) -> bool:
        """Whether water enters it only through its pump."""
        return bool(self.pump and self.pump.forced)

    @cached_property
    def highest_static(self) -> float:
        """The most that any of its pipes bears."""
        return float(self.pipes.max_statics.max(initial=-math.inf)) if self.ends else -math.inf

    @cached_property
    def lowest_static(self) -> float:
        """No water under a lower static head serves all below."""
        needs = [
            max((child.lowest_static for child in end.onward if math.isinf(child.inline_cost)), default=-math.inf)
            if math.isinf(end.sump_cost)
            else -math.inf
            for end in self.ends
        ]
        return max(self.limits[-1].end_head, min(needs, default=math.inf))

    def is_open(self, lowest: float, highest: float) -> bool:
        """Whether any static head from `lowest` to `highest` could carry water through the reach."""
        if self.lowest_static > self.highest_static + ROUNDING:
            return False
        return highest >= self.lowest_static - ROUNDING and lowest <= self.highest_static + ROUNDING

    @cached_property
    def followers(self) -> list[Reach]:
        """The reaches that its pressure can pass on to."""
        return list(dict.fromkeys(child for end in self.ends if end.passes for child in end.onward))

    def min_heads(self, limit: Limit, surface: float) -> np.ndarray:
        """As the limit's own, but for water that has just left a free surface at this elevation."""
        profile = limit.profile
        if len(profile.ground) < 3 or surface >= (profile.ground[1:-1] + 2 * profile.clearance).max():
            return limit.min_heads
        return start_heads(self.link, self.pipes.losses, profile, limit.end_head, surface)


def start_heads(
    link: Link, losses: np.ndarray, profile: GroundProfile, end_head: float, surface: float = math.inf
) -> np.ndarray:
    """For each loss, the head at the link's start that clears its ground and leaves `end_head` at its end."""
    gradients = (losses - link.drop) / (link.length or 1.0)
    return np.maximum(profile.start_heads(gradients, surface) + link.drop, end_head + losses)


@dataclass(frozen=True)
class Model:
    """`reaches` come after all that can follow them. Those in `first` leave the source.

    `widening_cost` is for a pipe that is wider than the one before it.
    """

    scheme: Scheme
    reaches: list[Reach]
    first: tuple[Reach, ...]
    widening_cost: float = math.inf

    def __post_init__(self) -> None:
        # From the leaves up, so that a long main does not recurse deeply.
        for reach in self.reaches:
            _ = reach.lowest_static

    def joint(self, before: Reach, after: Reach) -> tuple[float, float]:
        """Where one reach passes its pressure to another: the cost of a change of pipe, and of a wider one.

        No rule holds next to a pipe that is already in the ground.
        """
        if before.link.existing or after.link.existing:
            return 0.0, 0.0
        return after.change_cost, self.widening_cost


class Aversion(NamedTuple):
    """What the search counts beyond the price, for a valve of two stages and for a change of size or class."""

    two_stage: float = 0.0
    change: float = 0.0


@dataclass(frozen=True)
class Surcharges:
    """Steers a design for the sake of its bill. `per_metre` is by row of the catalogue, and ends with a 0 for no pipe.

    A reach that is `pinned` to a row pays `fine` for any other.
    """

    per_metre: np.ndarray | None = None
    pinned: Mapping[Reach, int] = field(default_factory=dict)
    fine: float = 0.0

    def spares(self, reach: Reach, pipe: int) -> bool:
        """Whether this one of the reach's pipes pays nothing."""
        row = reach.pipes.sizes[pipe]
        return self.per_metre is None or (
            row == self.pinned[reach] if reach in self.pinned else not self.per_metre[row]
        )

    def costs(self, reach: Reach) -> np.ndarray:
        """Of each of the reach's pipes, with its surcharge."""
        if self.per_metre is None:
            return reach.pipes.costs
        extra = np.minimum(self.per_metre[reach.pipes.sizes] * max(reach.link.length, 1.0), self.fine)
        if reach in self.pinned:
            extra = np.where(reach.pipes.sizes == self.pinned[reach], 0.0, self.fine)
        return reach.pipes.costs + extra


class Built(NamedTuple):
    """What a design takes for one reach: a position in its `pipes`, and one of its `ends`, with one of that end's
    `tanks`. `broken` means that a break-pressure tank or a sump stands there."""

    pipe: int
    pump_head: float
    end: End
    tank: Storage | None
    broken: bool


Selection = dict[Reach, Built]
