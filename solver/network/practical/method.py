"""A design under the practical rules by the grid DP, and a lower bound for the same reaches and sites.

One pass that forgets the pipe before each reach estimates the cost below every free surface. The design is then read
off zone by zone, under every rule. Where that is not shown to be close to the optimum, and the scheme is small, the
whole of it is solved under every rule.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ...monitor import Monitor
from .bill import merit, with_short_bill
from .grid_dp import GridDP
from .model import PENALTY, Aversion, Model, Selection, Surcharges
from .read_off import Reader
from .selection import earlier_selection, exact_cost
from .zones import Resolution

_ESTIMATE, _ZONES = Resolution(8.0, 1 / 8, 2, 30_000), Resolution(6.0, 1 / 32, 3)
_BOUND, _SMALL_BOUND = Resolution(8.0, 1 / 32, 1, 100_000), Resolution(8.0, 1 / 8, 2, 60_000)
# A scheme of up to so many reaches gets a closer bound, if the usual one leaves more than this gap.
_MEDIUM, _POOR_GAP, _CLOSER_BOUND = 1500, 0.035, Resolution(2.0, 1 / 32, 1, 100_000)
_WHOLE = Resolution(10.0, 0.5)
# A scheme of up to this many reaches is small. Its cells are halved a few times while the gap is over this share.
_SMALL, _HALVINGS, _WIDE_GAP = 150, 3, 0.025
# Once there is a design, they are halved only while the pipes on offer, times four for each halving, are fewer.
_MAX_WORK = 20_000
# In a large scheme, each size and class in the bill counts as this share of the whole cost: it needs its own fittings
# and spares. A change counts double, for the same reason.
_SIZE_SHARE = 3e-4
# An earlier result gives way to a dearer design only if that is better by this share, as the search counts.
_CLEARLY_BETTER = 0.01


@dataclass(frozen=True)
class Found:
    """The `selection` that is to be built. `resolution` is that at which the whole was solved, if it was."""

    model: Model
    selection: Selection
    resolution: Resolution | None = None
    # A lower bound, where the search has worked one out.
    bound: float | None = None


class _Trial(NamedTuple):
    cost: float
    reader: Reader
    selection: Selection


def solve_by_grid(model: Model, monitor: Monitor) -> Found | None:
    """None if the grid holds no design."""
    small, first = _is_small(model), monitor.stage(0, 0.8)
    best = _trial(Reader(estimating(model), _ZONES), first) if _is_strict(model) else None
    resolution, bound = None, None
    if small or best is None:
        best, resolution, bound = _solve_whole(model, best, monitor.quiet() if best else first)
    selection = None
    if best:
        reader, rounds = best.reader, monitor.quiet()
        per_size = 0.0 if small else _SIZE_SHARE * (best.cost % PENALTY)
        selection = with_short_bill(model, best.selection, partial(_again, reader, rounds), per_size)
    selection = _better(model, earlier_selection(model), selection)
    return Found(model, selection, resolution, bound if small else None) if selection else None


def estimating(model: Model) -> GridDP:
    """The pass whose `solve` gives the cost to about 1%, as the search counts it. It is not a bound."""
    dp = GridDP(model, _ESTIMATE, False, any_pipe=True, aversion=aversion_in(model))
    if model.scheme.memory and not _is_small(model):
        dp.reuse_subtrees()
    return dp


def aversion_in(model: Model) -> Aversion:
    """A small scheme goes by its prices alone."""
    settings = model.scheme.settings
    two_stage = (settings.two_stage_weight - 1) * settings.two_stage_factor * settings.valve_cost
    return Aversion() if _is_small(model) else Aversion(two_stage, settings.change_cost)


def lower_bound(
    model: Model, resolution: Resolution | None, monitor: Monitor, two_stage: float = 0.0, near: Selection | None = None
) -> float:
    """No selection of the model costs less, as `exact_cost` counts. The rule of the bill is left out.

    It is closer if it is worked out `near` a good design.
    """
    aversion, bounds = Aversion(two_stage), [0.0]
    if _is_strict(model):
        cells = _SMALL_BOUND if _is_small(model) else _BOUND
        bounds.append(_any_pipe_bound(model, cells, monitor, two_stage, near or {}))
    if resolution and math.isfinite(bounds[-1]):
        bounds.append(GridDP(model, resolution, True, aversion=aversion).solve(monitor))
    return max(bounds)


def bound_for(found: Found, monitor: Monitor) -> float:
    """On the cost of any design for the same reaches and sites that breaks no more rules, and has no more valves of
    two stages. What the search counted for those is taken off again, which is Lagrange's bound."""
    model, two_stage = found.model, aversion_in(found.model).two_stage
    cost = exact_cost(model, found.selection)
    if cost >= PENALTY:
        two_stage = 0.0
    counted = exact_cost(model, found.selection, two_stage) - cost + cost // PENALTY * PENALTY * (1 + 1e-14)
    bound = found.bound or lower_bound(model, found.resolution, monitor, two_stage, found.selection)
    gap = 1 - (bound - counted) / (cost % PENALTY or 1.0)
    if gap > _POOR_GAP and _is_strict(model) and _SMALL < len(model.reaches) <= _MEDIUM:
        bound = max(bound, _any_pipe_bound(model, _CLOSER_BOUND, monitor.quiet(), two_stage, found.selection))
    return max(bound - counted, 0.0)


def _any_pipe_bound(model: Model, cells: Resolution, monitor: Monitor, two_stage: float, near: Selection) -> float:
    dp = GridDP(model, cells, True, any_pipe=True, aversion=Aversion(two_stage))
    dp.sweep.exact_pipes.update((reach, built.pipe) for reach, built in near.items())
    return dp.solve(monitor)


def _is_small(model: Model) -> bool:
    return len(model.reaches) <= _SMALL


def _is_strict(model: Model) -> bool:
    return math.isinf(model.widening_cost)


def _trial(reader: Reader, monitor: Monitor) -> _Trial | None:
    if math.isinf(reader.dp.solve(monitor.stage(0, 0.6))):
        return None
    return _read(reader, monitor.stage(0.6, 1))


def _read(reader: Reader, monitor: Monitor) -> _Trial | None:
    selection = reader.selection(monitor)
    cost = exact_cost(reader.model, selection) if selection else math.inf
    return _Trial(cost, reader, selection) if selection and math.isfinite(cost) else None


def _solve_whole(model: Model, best: _Trial | None, monitor: Monitor) -> tuple[_Trial | None, Resolution | None, float]:
    """With finer and finer cells, until the best design is close to the bound."""
    small, resolution = _is_small(model), None
    bound = lower_bound(model, None, monitor.quiet(), near=best.selection if best else None)
    options = sum(len(reach.pipes.sizes) for reach in model.reaches)
    for halvings in range(1 + _HALVINGS * small):
        if _is_close(best, bound) or (best and options * 4**halvings > _MAX_WORK):
            break
        resolution = resolution.finer() if resolution else _WHOLE
        dp = GridDP(model, resolution, False, aversion=aversion_in(model))
        best, monitor = _cheaper(best, _trial(Reader(dp, resolution), monitor)), monitor.quiet()
        if small and not _is_close(best, bound):
            dp = GridDP(model, resolution, True)
            bound = max(bound, dp.solve(monitor))
            if _is_strict(model) and not _is_close(best, bound):
                # A pump may work only within a window of head that is narrower than the rounding against it.
                best = _cheaper(best, _read(Reader(dp, resolution.finer().finer(), hopeful=True), monitor))
    return best, resolution, bound


def _cheaper(*trials: _Trial | None) -> _Trial | None:
    return min(filter(None, trials), key=lambda trial: trial.cost, default=None)


def _is_close(best: _Trial | None, bound: float) -> bool:
    return best.cost - bound <= _WIDE_GAP * (best.cost % PENALTY) if best else math.isinf(bound)


def _again(reader: Reader, monitor: Monitor, surcharges: Surcharges, like: Selection) -> Selection | None:
    """The design with surcharges. In a large scheme, only the zones that they touch are designed again."""
    if _is_small(reader.model) and _is_strict(reader.model):
        reader = Reader(estimating(reader.model), _ZONES)
        reader.sweep.surcharges = reader.dp.sweep.surcharges = surcharges
        trial = _trial(reader, monitor)
        return trial.selection if trial else None
    reader.sweep.surcharges = surcharges
    return reader.selection(monitor, like)


def _better(model: Model, earlier: Selection | None, new: Selection | None) -> Selection | None:
    """A result that is designed again stays as it is, unless the new design is better."""
    if earlier is None or math.isinf((was := merit(model, earlier))[2]):
        return new
    if new is None:
        return earlier
    now = merit(model, new)
    if was[:2] != now[:2]:
        return earlier if was < now else new
    counted = [exact_cost(model, it, aversion_in(model).two_stage) % PENALTY for it in (earlier, new)]
    if counted[1] < counted[0] * (1 - _CLEARLY_BETTER):
        return new
    return new if now[2] < was[2] * (1 - 1e-9) and counted[1] < counted[0] else earlier
