"""A design under the practical rules by the grid DP, and a lower bound for the same reaches and sites."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...monitor import Monitor
from .bill import merit, with_short_bill
from .grid_dp import GridDP, Resolution
from .model import PENALTY, Model, Selection, Surcharges
from .read_off import Reader
from .selection import earlier_selection, exact_cost

# The cells for a model of up to so many reaches. A small scheme can afford fine ones.
_RESOLUTIONS = ((60, Resolution(5.0, 0.25)), (math.inf, Resolution(10.0, 0.5)))
# Up to this many reaches, cells are halved a few times while the cost is more than this share above the bound.
_SMALL, _HALVINGS, _WIDE_GAP = 150, 3, 0.02


@dataclass(frozen=True)
class Found:
    """The `selection` that is to be built, and the `resolution` at which it was found."""

    model: Model
    selection: Selection
    resolution: Resolution


def solve_by_grid(model: Model, monitor: Monitor) -> Found | None:
    """None if the grid holds no design."""
    resolution = next(cells for count, cells in _RESOLUTIONS if len(model.reaches) <= count)
    small = len(model.reaches) <= _SMALL
    best: tuple[float, Reader, Selection] | None = None
    for halvings in range(_HALVINGS * small + 1):
        resolution = resolution.finer() if halvings else resolution
        reader = Reader(GridDP(model, resolution, False))
        selection = _cheapest(reader, monitor.quiet() if halvings else monitor.stage(0, 0.9))
        cost = exact_cost(model, selection) if selection else math.inf
        if selection and cost < (best[0] if best else math.inf):
            best = (cost, reader, selection)
        if small and _is_close(best[0] if best else math.inf, lower_bound(model, resolution, monitor.quiet())):
            break
    options = [selection for selection in (earlier_selection(model),) if selection]
    if best:
        _, reader, selection = best
        options.append(with_short_bill(model, selection, lambda extra: _again(reader, extra, small, monitor.quiet())))
    chosen = min(options, key=lambda option: _rounded(merit(model, option)), default=None)
    return Found(model, chosen, resolution) if chosen and math.isfinite(exact_cost(model, chosen)) else None


def lower_bound(model: Model, resolution: Resolution, monitor: Monitor) -> float:
    """No selection of the model costs less, with its penalties. The rule of the bill is left out."""
    return GridDP(model, resolution, True).solve(monitor)


def _cheapest(reader: Reader, monitor: Monitor) -> Selection | None:
    if math.isinf(reader.dp.solve(monitor.stage(0, 0.8))):
        return None
    return reader.selection(monitor.stage(0.8, 1))


def _again(reader: Reader, surcharges: Surcharges, whole: bool, monitor: Monitor) -> Selection | None:
    """The design with surcharges. Unless `whole`, only the zones that they touch are designed again."""
    if whole:
        reader = Reader(GridDP(reader.dp.model, reader.dp.resolution, False))
    reader.dp.sweep.surcharges = surcharges
    return _cheapest(reader, monitor) if whole else reader.selection(monitor)


def _is_close(cost: float, bound: float) -> bool:
    if math.isinf(cost):
        return math.isinf(bound)
    return cost - bound <= _WIDE_GAP * (cost % PENALTY)


def _rounded(score: tuple[float, int, float]) -> tuple[float, int, float]:
    """An earlier result stays unless the new one is cheaper by more than rounding."""
    return score[0], score[1], float(f"{score[2]:.12g}")
