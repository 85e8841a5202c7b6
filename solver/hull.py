"""The Pareto front and the lower convex hull of options that trade head loss against cost."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

Option = TypeVar("Option", bound=tuple)


def pareto_front(options: Iterable[Option]) -> list[Option]:
    """The options that no other beats on both loss and cost. Each begins (loss, cost), and they come in that order."""
    front: list[Option] = []
    for option in options:
        if not front or option[1] < front[-1][1]:
            front.append(option)
    return front


def lower_hull(options: Iterable[Option]) -> list[Option]:
    """As `pareto_front`, less the options that a mix of two others beats or equals."""
    hull: list[Option] = []
    for option in pareto_front(options):
        while len(hull) > 1 and not _below_chord(hull[-2], hull[-1], option):
            hull.pop()
        hull.append(option)
    return hull


def _below_chord(left: tuple, middle: tuple, right: tuple) -> bool:
    return (middle[1] - left[1]) * (right[0] - left[0]) < (right[1] - left[1]) * (middle[0] - left[0])
