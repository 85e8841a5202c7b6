"""What is done to a solved design so that it can be built."""

from __future__ import annotations

import math
from dataclasses import replace

from .class_limits import merged
from .design import Design, Segment
from .evaluation import Evaluation, evaluate
from .rules.choices import Choices


def lower_tanks(choices: Choices, design: Design) -> Design:
    """Each tank as low as its branches allow."""
    scheme = choices.scheme
    found = evaluate(scheme, design, choices)
    spare = [head - scheme.min_head(node) for node, head in enumerate(found.heads)]
    heights = dict(design.tank_heights)
    fed_spare = [math.inf] * len(spare)
    for node in range(len(spare) - 1, 0, -1):
        if node in heights:
            heights[node] = max(heights[node] - max(fed_spare[node], 0.0), choices.tank_heights(node)[0])
        if not design.links[node - 1].primary:
            # What lies past a break tank does not feel the storage tank's height.
            own = spare[node] if node in design.break_tanks else min(spare[node], fed_spare[node])
            start = scheme.network.feeder(node).start
            fed_spare[start] = min(fed_spare[start], own)
    return replace(design, tank_heights=heights)


def widen_slivers(choices: Choices, design: Design, found: Evaluation) -> Design:
    """With no segment shorter than the setting, unless its whole link is. The same design if none was."""
    shortest = choices.settings.min_segment
    links = list(design.links)
    for node, laid in enumerate(design.links, 1):
        if len(laid.segments) > 1 and min(segment.length for segment in laid.segments) < shortest:
            level = found.rated_level(node, choices.scheme)
            links[node - 1] = replace(laid, segments=_widened(choices, node, laid.primary, laid.segments, level))
    return design if tuple(links) == design.links else replace(design, links=tuple(links))


def _widened(
    choices: Choices, node: int, primary: bool, segments: tuple[Segment, ...], level: float
) -> tuple[Segment, ...]:
    """Pipe only ever gets wider or stronger, so no head falls and no rating is passed."""
    pipes, shortest = choices.pipes(node, primary), choices.settings.min_segment * (1 - 1e-9)
    losses = {choices.scheme.catalogue[size]: loss for size, loss in zip(pipes.sizes, pipes.losses)}

    def one_size(parts: list[Segment], start: float) -> Segment | None:
        length = sum(part.length for part in parts)
        rating = level - choices.lowest_ground(node, start, start + length) - 1e-6
        loss = min(losses[part.size] for part in parts)
        fitting = (size for size in losses if losses[size] <= loss and size.rating >= rating)
        size = min(fitting, key=lambda size: size.cost, default=None)
        return size and Segment(size, length)

    def mends(sliver: int) -> list[list[Segment]]:
        """The sliver joined to the whole of a neighbour, or to just enough of it."""
        options = []
        for other in (sliver - 1, sliver + 1):
            if not 0 <= other < len(segments):
                continue
            first, neighbour = min(sliver, other), segments[other]
            start = sum(segment.length for segment in segments[:first])
            enough = choices.settings.min_segment - segments[sliver].length
            for taken in (neighbour.length, enough) if neighbour.length - enough >= shortest else (neighbour.length,):
                rest = [Segment(neighbour.size, neighbour.length - taken)] if taken < neighbour.length else []
                before, after = (rest, []) if other < sliver else ([], rest)
                offset = sum(segment.length for segment in before)
                if joined := one_size([segments[sliver], Segment(neighbour.size, taken)], start + offset):
                    options.append([*segments[:first], *before, joined, *after, *segments[first + 2 :]])
        return options

    while True:
        options = [option for at, segment in enumerate(segments) if segment.length < shortest for option in mends(at)]
        if not options:
            return segments
        segments = merged(min(options, key=lambda option: sum(part.size.cost * part.length for part in option)))
