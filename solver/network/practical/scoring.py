"""Compares selections that different methods found: by the rules that they break, and then by money."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..evaluation import evaluate
from ..limits import Usage, usage_of
from .bill import merit
from .model import Model, Selection
from .selection import as_design

# Objectives that differ by less than this share are equal, and the lower capital then decides.
_TIE = 1e-8


@dataclass(frozen=True)
class Scored:
    """`counts` are of the rules that it breaks, and of the rows that are too short in its bill.

    It `holds` if the model allows it and it keeps the limits on the whole scheme.
    """

    selection: Selection
    counts: tuple[float, int]
    usage: Usage
    objective: float
    holds: bool

    def beats(self, other: Scored) -> bool:
        """Whether it is the better design."""
        if self.counts == other.counts and math.isclose(self.objective, other.objective, rel_tol=_TIE):
            return self.usage.capital < other.usage.capital * (1 - _TIE)
        return (self.counts, self.objective) < (other.counts, other.objective)


def scored(model: Model, selection: Selection) -> Scored:
    """The selection with its counts and costs, as the result would give them."""
    (scheme, design), (breaches, short, _) = as_design(model, selection), merit(model, selection)
    usage, settings = usage_of(scheme, design, evaluate(scheme, design)), scheme.settings
    holds = math.isfinite(breaches) and not any(usage.excesses(settings))
    return Scored(selection, (breaches, short), usage, usage.objective(settings), holds)


def best_of(designs: Iterable[Scored | None]) -> Scored | None:
    """Of those that hold. The first wins a tie."""
    best = None
    for design in designs:
        if design and design.holds and (best is None or design.beats(best)):
            best = design
    return best
