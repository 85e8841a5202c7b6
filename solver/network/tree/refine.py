"""Turns outlines into exact designs under ratings, and improves the best by searching close around it."""

from __future__ import annotations

from ...monitor import Monitor
from ..choices import Choices
from ..class_limits import split_at
from ..design import Design
from ..evaluation import evaluate
from .programme import Outline, Programme

Priced = tuple[float, Design]


def outline_of(design: Design, margin: float = 0.0) -> Outline:
    """The design's own outline. Its pumps may give `margin` more head, and its tanks stand that much higher."""
    return Outline(
        pump_heads={node: laid.pump_head + margin for node, laid in enumerate(design.links, 1) if laid.pump_head > 0},
        tank_heights={node: height + margin for node, height in design.tank_heights.items()},
        modes={node: (laid.primary,) for node, laid in enumerate(design.links, 1)},
        sure_breaks=design.break_tanks,
    )


def refined(choices: Choices, outlines: list[Outline], designs: list[Design], monitor: Monitor) -> Priced | None:
    found = [(evaluate(choices.scheme, design, choices).total_cost, design) for design in designs]
    found += [best for outline in outlines if (best := _exact(choices, outline, monitor.quiet()))]
    if not found:
        return None
    best = min(found, key=lambda priced: priced[0])
    monitor.progress(0.3)
    return best


def _exact(choices: Choices, outline: Outline, monitor: Monitor) -> Priced | None:
    """The best design within an outline, with classes changing wherever its static heads call for it."""
    split = split_at(choices, Programme(choices, outline).levels())
    best = Programme(Choices(split.scheme), outline.moved(split.places)).solve(monitor)
    return (best[0], split.joined(best[1])) if best else None
