"""The rule of the bill: no size and class is ordered in a length under `min_order`.

It ties all branches together, so the DP cannot hold it. Instead the design is made again with a smaller catalogue,
in which a pipe that is little used costs what the minimum order would. One that cannot give way is laid further.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..rules.choices import NO_PARALLEL
from .model import PENALTY, Model, Reach, Selection, Surcharges
from .selection import exact_cost

# The surcharge on a pipe that is little used, as a multiple of what its unused length would cost, round by round.
_ROUNDS = (1.0, 2.0, 8.0)
# How often the rest are taken one by one, to be dropped or laid further.
_LAST_ROUNDS = 12
# Dropping a row that is long enough is tried only under this many minimum orders, and for this share of its price.
_RARE, _WORTH_DROPPING = 5, 0.05
# How many reaches are tried for a row that is laid further; and, in m, a length that counts as none.
_SWAPS, _SLIVER = 25, 1e-3
# The rule may add this share of the cost before other rows are tried.
_SLIGHT = 0.01
_ORDER_IN_REACHES = 2.5

Redesign = Callable[[Surcharges, Selection], "Selection | None"]


def ordered_lengths(selection: Selection) -> dict[int, float]:
    """In m, by row of the catalogue."""
    lengths: dict[int, float] = defaultdict(float)
    for reach, built in selection.items():
        lengths[int(reach.pipes.sizes[built.pipe])] += reach.link.length
    lengths.pop(NO_PARALLEL, None)
    return dict(lengths)


def min_order(setting: float, total: float) -> float:
    """A scheme with less new pipe than the setting orders all of it in one size."""
    return min(setting, total) - 1e-6


def _long_enough(model: Model, lengths: Mapping[int, float]) -> float:
    return min_order(model.scheme.settings.min_order, sum(lengths.values()))


def short_rows(model: Model, selection: Selection) -> dict[int, float]:
    """The rows that break the rule, with their lengths."""
    lengths = ordered_lengths(selection)
    least = _long_enough(model, lengths)
    return {row: length for row, length in sorted(lengths.items()) if length < least}


def merit(model: Model, selection: Selection) -> tuple[float, int, float]:
    """The lower the better: other rules broken, then rows that are too short, then the cost."""
    cost = exact_cost(model, selection)
    return (cost // PENALTY if math.isfinite(cost) else math.inf), len(short_rows(model, selection)), cost


def with_short_bill(model: Model, selection: Selection, redesign: Redesign, per_size: float = 0.0) -> Selection:
    """The best design found by `merit`, starting from the cheapest one. Each row in use counts `per_size` more."""
    per_size *= model.scheme.settings.min_order > 0
    return _Bill(model, selection, redesign, per_size).best() if per_size or short_rows(model, selection) else selection


def _rounded(value: float) -> float:
    """To a power of two, so that after a small edit the surcharges are the same, and their zones can be reused."""
    return 2.0 ** round(math.log2(value)) if 0 < value < math.inf else value


class _Bill:
    def __init__(self, model: Model, selection: Selection, redesign: Redesign, per_size: float) -> None:
        self.model, self.redesign, self.first, self.per_size = model, redesign, selection, per_size
        self.prices = np.array([size.cost for size in model.scheme.catalogue]) + model.scheme.settings.laying_cost
        # More than any one reach is worth, yet small enough for single precision.
        self.fine = _rounded(exact_cost(model, selection) % PENALTY / (4 if len(selection) > 40 else 0.25) or 1.0)

    def merit(self, selection: Selection) -> tuple[float, int, float]:
        broken, short, cost = merit(self.model, selection)
        return broken, short, cost + self.per_size * len(ordered_lengths(selection))

    def best(self) -> Selection:
        model, tried = self.model, [self.first]
        for number, weight in enumerate(_ROUNDS):
            wanted = short_rows(model, tried[-1]) or (self.per_size and not number)
            # A round that frees no row is not worth repeating.
            stuck = number > 1 and short_rows(model, tried[-1]).keys() == short_rows(model, tried[-2:][0]).keys()
            if (
                wanted
                and not stuck
                and (found := self._again(tried[-1], self._spread(tried[-1], weight, not number), {}))
            ):
                tried.append(found)
        best, given_up = min(tried, key=self._outlook), set()
        pinned: dict[Reach, int] = {}
        for _ in range(_LAST_ROUNDS):
            short = {row: length for row, length in short_rows(model, best).items() if row not in given_up}
            if not short:
                break
            row = min(short, key=short.__getitem__)
            ways = [(self._again(best, {row: math.inf}, pinned), pinned)]
            if swapped := _standing_in(model, best, row, pinned):
                pins = {**pinned, **_using(swapped, row)}
                # The grid may not find again a design with so little head to spare, so it is a way of its own.
                ways += [(swapped, pins), (self._again(best, {}, pins), pins)]
            else:
                ways += [(self._again(best, {}, pins), pins) for pins in _next_to(model, best, row, pinned)]
            broken, count, cost = self.merit(best)
            scored = ((self.merit(found), found, pins) for found, pins in ways if found)
            better = [way for way in scored if way[0][0] <= broken and way[0][1] < count]
            if better:
                # By what it costs for each row that it mends.
                _, best, pinned = min(better, key=lambda way: (way[0][2] - cost) / (count - way[0][1]))
            else:
                given_up.add(row)
        return best if self.per_size else self._exchanged(best)

    def _outlook(self, selection: Selection) -> tuple[float, float]:
        """The rules that it breaks, and what it may cost once its short rows are mended one by one."""
        settings, short = self.model.scheme.settings, short_rows(self.model, selection)
        broken, count, cost = self.merit(selection)
        mending = sum((settings.min_order - length) * self.prices[row] for row, length in short.items())
        return broken + (count > _LAST_ROUNDS), cost + mending + count * settings.change_cost

    def _exchanged(self, best: Selection) -> Selection:
        """In a small scheme the rule can cost much, so each row of the first design is tried for each in the bill."""
        first, used, cheapest = ordered_lengths(self.first), ordered_lengths(best), self.merit(self.first)[2]
        pairs = [(old, new) for old in used for new in first if new not in used]
        for old, new in pairs[:_LAST_ROUNDS]:
            if self.merit(best)[2] <= cheapest * (1 + _SLIGHT):
                break
            found = self._again(best, {old: math.inf, new: 0.0}, {})
            best = min(best, found or best, key=self.merit)
        return best

    def _spread(self, selection: Selection, weight: float, with_rare: bool) -> dict[int, float]:
        """Surcharges per metre: short rows pay for their unused length, and rare ones for their place in the bill."""
        order, lengths = self.model.scheme.settings.min_order, ordered_lengths(selection)
        rare = {row: self.per_size / max(length, order) for row, length in lengths.items() if length < _RARE * order}
        found = {row: extra for row, extra in rare.items() if with_rare and extra > _WORTH_DROPPING * self.prices[row]}
        for row, length in short_rows(self.model, selection).items():
            found[row] = rare[row] + weight * max(self.prices[row], 1.0) * (order / max(length, 0.01) - 1)
        # A new zone may need a row that is not in use. It then pays for a whole order, which is less than the fine.
        unused = {
            row: weight * _ORDER_IN_REACHES * price for row, price in enumerate(self.prices) if row not in lengths
        }
        return {**unused, **found}

    def _again(self, selection: Selection, extra: Mapping[int, float], pinned: Mapping[Reach, int]) -> Selection | None:
        """The design with these surcharges per metre. Rows that are not in use pay the fine."""
        per_metre = np.append(np.full(len(self.prices), math.inf), 0.0)
        per_metre[list(ordered_lengths(selection))] = 0.0
        per_metre[list(extra)] = [_rounded(value) for value in extra.values()]
        return self.redesign(Surcharges(per_metre, pinned, self.fine), selection)


def _using(selection: Selection, row: int) -> dict[Reach, int]:
    return {reach: row for reach, built in selection.items() if reach.pipes.sizes[built.pipe] == row}


def _next_to(model: Model, selection: Selection, row: int, pinned: Mapping[Reach, int]) -> Iterator[dict[Reach, int]]:
    """Ways to pin a row to the reaches next to it until it is long enough: downstream first, and upstream first."""
    order = _long_enough(model, ordered_lengths(selection))
    below = {reach: (*built.end.onward, *built.end.served) for reach, built in selection.items()}
    above = {child: (reach,) for reach, children in below.items() for child in children}
    seen = []
    for sides in ((below, above), (above, below)):
        laid = _using(selection, row)
        while sum(reach.link.length for reach in laid) < order:
            near = ([other for reach in laid for other in side.get(reach, ())] for side in sides)
            free = ([r for r in side if r not in laid and r not in pinned and row in r.pipes.sizes] for side in near)
            offered = next(filter(None, free), None)
            if offered is None:
                break
            laid[max(offered, key=lambda reach: reach.demand)] = row
        else:
            if laid not in seen:
                seen.append(laid)
                yield {**pinned, **laid}


def _standing_in(model: Model, selection: Selection, row: int, pinned: Mapping[Reach, int]) -> Selection | None:
    """The design in which the row is long enough, as it replaces the pipes that it most cheaply can."""
    lengths, swapped = ordered_lengths(selection), dict(selection)
    order = _long_enough(model, lengths)
    before = {child: reach for reach, built in selection.items() if not built.broken for child in built.end.onward}
    offers = {}
    for reach, built in selection.items():
        for pipe in (reach.pipes.sizes == row).nonzero()[0].tolist():
            if (
                pipe != built.pipe
                and reach not in pinned
                and reach.pipes.losses[pipe] <= reach.pipes.losses[built.pipe]
            ):
                extra = reach.pipes.costs[pipe] - reach.pipes.costs[built.pipe] + model.scheme.settings.change_cost
                offers[reach] = (extra / min(reach.link.length or _SLIVER, order - lengths[row]), pipe)

    def fits(reach: Reach) -> bool:
        old = int(reach.pipes.sizes[selection[reach].pipe])
        left = lengths.get(old, math.inf) - reach.link.length
        upstream = before.get(reach)
        widens = upstream and upstream.pipes.ranks[swapped[upstream].pipe] < reach.pipes.ranks[offers[reach][1]]
        return not widens and (left >= order or left < _SLIVER)

    allowed = exact_cost(model, selection) // PENALTY
    for _ in range(_SWAPS):
        best = min(filter(fits, offers), key=lambda reach: (offers[reach][0], reach.index), default=None)
        if best is None:
            break
        trial = {**swapped, best: selection[best]._replace(pipe=offers.pop(best)[1])}
        if exact_cost(model, trial) < (allowed + 1) * PENALTY:
            swapped, lengths = trial, ordered_lengths(trial)
            if lengths[row] >= order:
                return swapped
    return None
