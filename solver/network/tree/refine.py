"""Turns outlines into exact designs under ratings, and improves a design by searching close around it."""

from __future__ import annotations

from dataclasses import replace

from ...monitor import Monitor
from ..class_limits import split_at
from ..design import Design
from ..evaluation import evaluate
from ..rules.choices import Choices
from .dynamic_programming import DynamicProgram
from .feeds import Feeds, Outline

Priced = tuple[float, Design]

# Metres by which pumps and tanks may change in each round. A round that gains well is repeated.
_STEPS = (8.0, 2.0)
_GOOD_GAIN = 0.002
# The first round gains the most, and is all that a large scheme gets.
_MOST_ROUNDS, _NODE_ROUNDS = 8, 900


def outline_of(design: Design, margin: float = 0.0) -> Outline:
    """The design's own outline. Its pumps may give `margin` more head, and its tanks stand that much higher."""
    links = list(enumerate(design.links, 1))
    return Outline(
        dict.fromkeys(design.break_tanks, (True,)),
        {node: (laid.pump_head + margin,) for node, laid in links if laid.pump_head > 0},
        {node: (height + margin,) for node, height in design.tank_heights.items()},
        {node: (laid.primary,) for node, laid in links},
    )


def fill_in(choices: Choices, outline: Outline, monitor: Monitor) -> Priced | None:
    """The best design within an outline, with classes changing wherever its static heads call for it."""
    # Around a design, its own class limits are enough.
    levels = {node: {level} for node, level in outline.near.items()} or Feeds(choices, outline).levels()
    split = split_at(choices, levels)
    best = DynamicProgram(Choices(split.scheme), outline.moved(split.places)).solve(monitor)
    return (best[0], split.joined(best[1])) if best else None


def improved(choices: Choices, best: Priced, monitor: Monitor) -> Priced:
    """The cheapest design found by searching around `best`, in ever smaller steps of head."""
    steps, rounds = list(_STEPS), min(max(_NODE_ROUNDS // len(choices.network.nodes), 1), _MOST_ROUNDS)
    for done in range(rounds):
        monitor.progress(done / rounds)
        before = best[0]
        near = fill_in(choices, _around(choices, best[1], steps[0]), monitor.quiet())
        if near and near[0] < before * (1 - 1e-9):
            # Its classes still change where those of the design before did.
            exact = fill_in(choices, outline_of(near[1]), monitor.quiet())
            best = exact if exact and exact[0] < near[0] else near
        if best[0] > before * (1 - _GOOD_GAIN):
            steps.pop(0)
        if not steps:
            break
    return best


def _around(choices: Choices, design: Design, step: float) -> Outline:
    """Pumps and tanks may be a step higher or lower, and they and break tanks may move by a node or go."""
    network, found = choices.network, evaluate(choices.scheme, design, choices)
    own = outline_of(design)

    def beside(node: int) -> list[int]:
        return [other for other in (network.feeder(node).start, *network.children[node]) if other]

    breaks: dict[int, tuple[bool, ...]] = {
        other: (False, True)
        for node in design.break_tanks
        for other in (node, *beside(node))
        if choices.may_break(other)
    }
    pumps: dict[int, tuple[float, ...]] = {}
    for node, (head,) in own.pump_heads.items():
        pumps.update({other: (0.0, head + step) for other in beside(node) if other not in pumps})
        pumps[node] = (0.0, max(head - step, head / 2), head, head + step)
    heights: dict[int, tuple[float, ...]] = {
        node: (top - step, top, top + step) for node, (top,) in own.tank_heights.items()
    }
    modes = dict(own.modes)
    for node in design.tank_heights:
        for child in network.children[node]:
            if not design.links[child - 1].primary:
                # The tank may move one node down, or up.
                del modes[child]
                modes.pop(node, None)
                heights.update({other: heights[node][1:] for other in beside(node) if other not in heights})
    near = {node: found.rated_level(node, choices.scheme) for node in range(1, len(network.nodes))}
    return replace(own, breaks=breaks, pump_heads=pumps, tank_heights=heights, modes=modes, near=near)
