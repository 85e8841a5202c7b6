"""The options that the ILP holds for each reach, and big-M bounds on its heads. Heads are elevations in m."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...rules.pumps import shutoff_factor
from ..model import ROUNDING, Built, End, Model, Reach, Selection, Storage


class Outlet(NamedTuple):
    """One of a reach's ends, and how water goes onward from it: `kind` is "pass", "break" or "sump"."""

    end: End
    kind: str

    @property
    def cost(self) -> float:
        """Of its break-pressure tank or sump; infinite if the end does not offer it."""
        end = self.end
        return {"pass": 0.0 if end.passes else math.inf, "break": end.break_cost, "sump": end.sump_cost}[self.kind]


def outlet_of(selection: Selection, reach: Reach) -> Outlet:
    """The outlet that a design takes for one of its reaches."""
    built = selection[reach]
    pumps = any(selection[child].pump_head for child in built.end.onward)
    return Outlet(built.end, "pass" if not built.broken else "sump" if pumps else "break")


class Neighbourhood(NamedTuple):
    """The part of a model that has only the pipes, outlets and tanks of some `designs`; but any pipe in `unsized`."""

    designs: Sequence[Selection]
    unsized: Collection[Reach] = ()


class Water(NamedTuple):
    """Bounds on water that may enter a reach. `gravity` is its maximum static head with no pump behind it."""

    min_head: float
    max_head: float
    max_static: float
    gravity: float
    pumped: bool = False

    @classmethod
    def at_surface(cls, level: float) -> Water:
        """Water that leaves a free surface."""
        return cls(level, level, level, level)


@dataclass(frozen=True)
class Offer:
    """What a reach may be built of. `pipes` are positions in its own. `max_lift` is 0 where no pump can run.

    `start` bounds the water after any pump, and `arrival` that at the reach's end.
    """

    pipes: np.ndarray
    outlets: list[Outlet]
    tanks: dict[End, list[Storage]]
    max_lift: float
    start: Water
    arrival: Water


def offers(model: Model, among: Neighbourhood | None = None) -> dict[Reach, Offer]:
    """For each reach that water can pass, from the source down. No design is cut off, unless by `among`."""
    source = Water.at_surface(model.scheme.network.source_head)
    # Each with whether the reach's pump may draw from it.
    entering: dict[Reach, list[tuple[Water, bool]]] = defaultdict(list, {r: [(source, True)] for r in model.first})
    found = {}
    for reach in reversed(model.reaches):
        offer = _offer(model, reach, entering.pop(reach, []), among)
        if offer:
            found[reach] = offer
            for child, water, may_pump in _leaving(reach, offer):
                entering[child].append((water, may_pump))
    return found


def _leaving(reach: Reach, offer: Offer) -> Iterator[tuple[Reach, Water, bool]]:
    for end, kind in offer.outlets:
        for child in end.onward:
            if kind == "pass":
                yield child, offer.arrival, math.isfinite(child.inline_cost)
            else:
                yield child, Water.at_surface(reach.end_elevation), kind == "sump"
    for end, tanks in offer.tanks.items():
        yield from ((child, Water.at_surface(tank.floor), True) for child in end.served for tank in tanks)


def _offer(model: Model, reach: Reach, entering: list[tuple[Water, bool]], among: Neighbourhood | None) -> Offer | None:
    pipes, limit = reach.pipes, reach.limits[-1]
    taken = [(one[reach], outlet_of(one, reach)) for one in (among.designs if among else ()) if reach in one]
    kept = np.isfinite(pipes.costs)
    if among and reach not in among.unsized:
        kept &= np.isin(np.arange(len(kept)), [built.pipe for built, _ in taken])
    if not kept.any():
        return None
    lift, lifted = _lifted(model, reach, [water for water, may_pump in entering if may_pump], kept)
    waters = lifted + ([] if reach.must_pump else [water for water, _ in entering])
    if not waters:
        return None
    lowest, highest = min(water.min_head for water in waters), max(water.max_head for water in waters)
    kept &= limit.end_head + pipes.losses <= np.minimum(highest, pipes.max_statics) + ROUNDING
    kept &= pipes.max_statics >= lowest - ROUNDING
    if not kept.any():
        return None
    bears, losses = pipes.max_statics[kept].max(), pipes.losses[kept]
    start = Water(
        max(lowest, limit.end_head + losses.min()),
        min(highest, bears),
        min(max(water.max_static for water in waters), bears),
        min(max(water.gravity for water in waters), bears),
        any(water.pumped for water in waters),
    )
    arrival = start._replace(
        min_head=max(limit.end_head, lowest - losses.max()), max_head=start.max_head - losses.min()
    )
    outlets, tanks = _ends(reach, arrival.max_head, taken)
    return Offer(np.flatnonzero(kept), outlets, tanks, lift, start, arrival) if outlets else None


def _lifted(model: Model, reach: Reach, drawn: list[Water], kept: np.ndarray) -> tuple[float, list[Water]]:
    """The maximum head of the reach's pump that its strongest pipe bears, and the water after that pump."""
    pump, factor = reach.pump, shutoff_factor(model.scheme.settings)
    if pump is None or not drawn:
        return 0.0, []
    lowest, highest = min(water.min_head for water in drawn), reach.limits[-1].max_heads[kept].max()
    lift = min(pump.max_head, (reach.pipes.max_statics[kept].max() - lowest) / factor, highest - lowest)
    if lift < pump.min_head - ROUNDING:
        return 0.0, []
    lift = max(lift, pump.min_head)
    head, static = max(water.max_head for water in drawn), max(water.max_static for water in drawn)
    return lift, [Water(lowest + pump.min_head, min(head + lift, highest), static + lift * factor, -math.inf, True)]


def _ends(
    reach: Reach, max_head: float, taken: list[tuple[Built, Outlet]]
) -> tuple[list[Outlet], dict[End, list[Storage]]]:
    outlets, tanks = [], {}
    for end in reach.ends:
        filled = [tank for tank in end.tanks if tank.inlet_head <= max_head + ROUNDING]
        filled = [tank for tank in filled if not taken or any(tank is built.tank for built, _ in taken)]
        own = [Outlet(end, kind) for kind in ("pass", "break", "sump")]
        own = [o for o in own if math.isfinite(o.cost) and (not taken or any(o == outlet for _, outlet in taken))]
        if own and (filled or not end.tanks):
            outlets += own
            tanks[end] = filled
    return outlets, tanks
