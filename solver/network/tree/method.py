"""The tree method from start to end, with pressure ratings where the pipes have them."""

from __future__ import annotations

from dataclasses import replace

from ...monitor import Monitor
from ..choices import Choices
from ..class_limits import gravity_levels, split_at
from ..design import Design, Solution
from ..evaluation import evaluate
from ..scheme import Scheme
from .programme import Outline, Programme
from .refine import outline_of, refined
from .survey import Survey

METHOD = "tree"
# A design this close to its bound is proved.
PROOF_GAP = 1e-8


class NoDesignFoundError(Exception):
    """The search under ratings found nothing, which does not prove that there is nothing."""


def solve_tree(scheme: Scheme, monitor: Monitor) -> Solution | None:
    """The best design found, or None if there is proved to be none. Limits that tie branches are passed over."""
    choices = Choices(scheme)
    unrated = Programme(choices).solve(monitor.stage(0, 0.3) if scheme.rated else monitor)
    if unrated is None:
        return None
    bound, design = unrated
    found = evaluate(scheme, design, choices) if scheme.rated else None
    if found is None or not found.faults:
        return Solution(design, bound, True, METHOD)

    candidates = []
    if listed := gravity_levels(choices):
        levels, settled = listed
        best = _by_gravity(choices, levels, monitor.quiet())
        if settled:
            return Solution(best[1], best[0], True, METHOD) if best else None
        candidates += [best[1]] if best else []
    outlines = [Survey(choices, found).outline(monitor.stage(0.3, 0.6)), outline_of(design, margin=1.0)]
    result = refined(choices, [outline for outline in outlines if outline], candidates, monitor.stage(0.6, 1))
    if result is None:
        raise NoDesignFoundError
    cost, design = result
    return Solution(design, min(bound, cost), cost <= bound * (1 + PROOF_GAP), METHOD)


def _by_gravity(choices: Choices, levels: dict[int, set[float]], monitor: Monitor) -> tuple[float, Design] | None:
    """The best design with no pump, over every choice of break tanks."""
    split = split_at(choices, levels)
    finer = Choices(replace(split.scheme, settings=replace(choices.settings, pumps=False)))
    sites = frozenset(node for node in split.places if finer.may_break(node))
    best = Programme(finer, Outline(break_sites=sites)).solve(monitor)
    return (best[0], split.joined(best[1])) if best else None
