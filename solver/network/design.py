"""What a method decides. Flows, heads and costs follow from it, in `evaluation`."""

from __future__ import annotations

from dataclasses import dataclass, field

from .scheme import PipeSize


@dataclass(frozen=True)
class Segment:
    size: PipeSize
    length: float


@dataclass(frozen=True)
class LinkDesign:
    """`segments` are the new pipe, upstream first; an existing link has none, and may have a `parallel` pipe.

    `pump_head` is that of the pump at the link's start, whether chosen or given.
    """

    primary: bool
    segments: tuple[Segment, ...] = ()
    parallel: PipeSize | None = None
    pump_head: float = 0.0


@dataclass(frozen=True)
class Design:
    """`links` match the network's. Tanks are by node index: each storage tank's height, and the break tanks."""

    links: tuple[LinkDesign, ...]
    tank_heights: dict[int, float] = field(default_factory=dict)
    break_tanks: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Solution:
    """A design, with a lower bound on the objective. `proved` only if no design does better."""

    design: Design
    bound: float
    proved: bool
    method: str
