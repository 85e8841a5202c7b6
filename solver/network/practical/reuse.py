"""What the grid DP keeps of each subtree, under a fingerprint of all that it depends on."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..memory import Memory
from .model import Model, Reach, Surcharges
from .outlets import Outlets
from .tables import Table

Starts = dict[tuple[bool, int], Table]
# Tables are large, so they are kept only at the head of a branch with at least this many reaches.
_WORTH_KEEPING = 8


class _Kept(NamedTuple):
    gravity: dict[float, float]
    pumped: dict[float, tuple[float, float]]
    stops: tuple[float, float]
    starts: Starts | None


class Subtrees:
    """Says which reaches need work. `context` is all that the tables depend on beside the reaches."""

    def __init__(self, model: Model, context: tuple, highest: Mapping[tuple[Reach, bool], float]) -> None:
        self.memory: Memory = model.scheme.memory
        self.keys: dict[Reach, bytes] = {}
        self._heads: set[Reach] = set()
        salt = hashlib.blake2b(repr(context).encode(), digest_size=16).digest()
        sizes: dict[Reach, int] = {}
        for reach in model.reaches:
            statics = (highest.get((reach, False)), highest.get((reach, True)))
            self.keys[reach] = self._fingerprint(reach, salt, statics)
            branches = [child for child in reach.followers if not child.hill]
            sizes[reach] = 1 + sum(sizes[child] for child in branches)
            self._heads.update(child for child in branches if len(branches) > 1 and sizes[child] >= _WORTH_KEEPING)
        self.to_do: set[Reach] = set()
        wanted: set[Reach] = set()
        for reach in reversed(model.reaches):
            kept = self.memory.get(self.keys[reach])
            if kept is None or (reach in wanted and kept.starts is None) or math.isfinite(reach.inline_cost):
                self.to_do.add(reach)
                wanted.update(reach.followers)

    def _fingerprint(self, reach: Reach, salt: bytes, statics: tuple) -> bytes:
        pump, numbers = reach.pump, [reach.demand, reach.start_elevation, reach.end_elevation, reach.change_cost]
        numbers += [reach.inline_cost, reach.link.length, reach.link.drop]
        if pump:
            numbers += [pump.min_head, pump.max_head, pump.kw_per_metre, pump.energy_per_metre, pump.station_cost]
        flags = (reach.primary, bool(reach.hill), bool(reach.link.existing), reach.inline_only, reach.must_pump)
        surfaces = [frozenset(levels) for levels in (reach.surfaces, reach.pump_surfaces, reach.fixed_surfaces)]
        ends = [(end.tanks, end.passes, end.break_cost, end.sump_cost, end.offtake) for end in reach.ends]
        parts = [salt, *(array.tobytes() for array in reach.pipes)]
        for limit in reach.limits:
            parts += [array.tobytes() for array in (*limit.profile, limit.min_heads, limit.max_heads)]
            numbers.append(limit.end_head)
        for end in reach.ends:
            parts += [*(self.keys[child] for child in end.onward), b"|", *(self.keys[child] for child in end.served)]
        parts.append(repr((numbers, flags, pump and pump.given, statics, hash((*surfaces, *ends)))).encode())
        return hashlib.blake2b(b"/".join(parts), digest_size=16).digest()

    def zone_key(self, first: Reach, near: Collection[Reach], surcharges: Surcharges) -> tuple:
        """All that the design of a zone depends on, but for the water that enters it."""
        pinned = frozenset((self.keys[reach], row) for reach, row in surcharges.pinned.items())
        extra = surcharges.per_metre is not None and surcharges.per_metre.tobytes()
        return self.keys[first], frozenset(self.keys[reach] for reach in near), extra, pinned, surcharges.fine

    def restore(self, reach: Reach, outlets: Outlets) -> Starts:
        """For a reach that needs no work: fills in its outlets, and gives the tables at its start if they were kept."""
        kept = self.memory.get(self.keys[reach])
        outlets.gravity[reach], outlets.pumped[reach] = dict(kept.gravity), dict(kept.pumped)
        outlets.stops[reach, False], outlets.stops[reach, True] = kept.stops
        return kept.starts or {}

    def keep(self, reach: Reach, outlets: Outlets, starts: Starts) -> None:
        """After the work on a reach."""
        stops = (outlets.stops.get((reach, False), math.inf), outlets.stops.get((reach, True), math.inf))
        gravity, pumped = dict(outlets.gravity[reach]), dict(outlets.pumped.get(reach, {}))
        self.memory.keep(self.keys[reach], _Kept(gravity, pumped, stops, starts if reach in self._heads else None))
