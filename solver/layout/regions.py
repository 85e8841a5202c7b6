"""A large layout is improved in rounds. Each region's branches are moved apart, and the moves are then joined."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from ..workers import Workers
from .graph import Tree
from .search import Layout, Search
from .trial_tree import Move

# For each round, how far the search has cooled at its start and its end. At 1 it makes only moves that gain.
ROUNDS = ((1.0, 1.0), (0.1, 0.4), (0.4, 0.75), (0.75, 1.0))
PLACES_PER_REGION, MIN_REGIONS, MAX_REGIONS = 50, 2, 8
# A smaller scheme settles within its budget, so it gains more from chains that each search the whole.
MIN_PLACES = 40
# In radians. The borders turn by this much each round, so that no village stays on one.
TURN = 1.2


class _Moved(NamedTuple):
    """A region's layout, and the moves that led to it, each with what it added to the estimate."""

    layout: Layout
    moves: list[tuple[Move, float]]


def region_count(search: Search) -> int:
    """0 where the whole is searched at once. It does not depend on the machine, so that the result does not."""
    if len(search.places) < MIN_PLACES or not search.prices.settings.practical:
        return 0
    return min(max(len(search.places) // PLACES_PER_REGION, MIN_REGIONS), MAX_REGIONS)


def by_regions(search: Search, workers: Workers, monitor: Monitor) -> list[Layout]:
    """The layout after each round. The monitor's previews are as those of `run_chain`."""
    count, joiner = region_count(search), search.annealer(0, monitor)
    starts = [*search.starts, *search.all_new_starts()]
    trial = min(map(joiner.start, starts), key=lambda start: start.cost)
    found = [Layout(trial.cost, dict(trial.feeders))]
    for number, cooling in enumerate(ROUNDS):
        deadline = search.deadline
        if deadline is not None:
            if deadline <= (now := time.time()):
                break
            deadline = now + (deadline - now) / (len(ROUNDS) - number)
        part = replace(search, effort=search.effort * search.chains / (count * len(ROUNDS)), deadline=deadline)
        stage = monitor.stage(number / len(ROUNDS), (number + 1) / len(ROUNDS))
        tasks = [
            workers.start(
                _improve, part, found[-1].tree, nodes, cooling, number * count + at, monitor=share, urgent=True
            )
            for at, (nodes, share) in enumerate(zip(_strips(search, number * TURN, count), stage.side_by_side(count)))
        ]
        best, *others = sorted((task.result() for task in tasks), key=lambda moved: moved.layout.estimate)
        trial = joiner.start(best.layout.tree)
        for move, added in (entry for other in others for entry in other.moves):
            monitor.check()
            if trial.allows(move):
                trial.attempt(move, 1.2 * max(added, 0.0))
        found.append(Layout(trial.cost, dict(trial.feeders)))
        monitor.on_preview(found[-1])
    return found


def _strips(search: Search, angle: float, count: int) -> list[np.ndarray]:
    """For each region, which nodes lie in it. All have as many places."""
    along = search.corridors.xy @ (math.cos(angle), math.sin(angle))
    borders = np.quantile(along[search.corridors.graph.terminals], np.arange(1, count) / count)
    return [borders.searchsorted(along) == region for region in range(count)]


def _improve(
    search: Search, tree: Tree, nodes: np.ndarray, cooling: Sequence[float], chain: int, monitor: Monitor
) -> _Moved:
    annealer = search.annealer(chain, monitor, nodes)
    trial = annealer.start(tree)
    if cooling[0] < 1:
        annealer.anneal(trial, 1.0 if cooling[1] < 1 else 0.6, *cooling)
    if cooling[1] == 1:
        annealer.descend(trial, 4, 1 - annealer.spent)
    return _Moved(Layout(trial.cost, dict(trial.feeders)), trial.made)
