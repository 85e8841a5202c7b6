"""The search for layouts whose estimated cost is low. Its chains share nothing, so they can run side by side."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from ..network.scheme import Network, Node, Scheme
from .annealing import QUICK, THOROUGH, Annealer
from .corridor_graph import CorridorGraph
from .estimate import Estimator
from .free_estimate import FreeEstimator
from .graph import Tree
from .pipe_prices import PipePrices
from .practical_estimate import PracticalEstimator
from .structure_prices import StructurePrices

MAX_RUNS, MANY_PLACES = 3, 50
# The design weighs against valves of two stages only in a scheme of over about this many metres.
LARGE = 12_000.0


class Layout(NamedTuple):
    """A tree, after its estimated cost."""

    estimate: float
    tree: Tree


@dataclass(frozen=True)
class Search:
    """`prices` is a scheme whose network is not read. `deadline` is by `time.time`.

    `hills` are the distances in m from the places to the nearest ground on which their tanks could stand.
    """

    corridors: CorridorGraph
    places: Sequence[Node]
    head: float
    prices: Scheme
    starts: Sequence[Tree]
    effort: float = 1.0
    seed: int = 0
    deadline: float | None = None
    hills: Sequence[float] = ()

    @property
    def chains(self) -> int:
        """How many are run. It does not depend on the machine, so that the result does not."""
        return 2 if self.prices.settings.practical or self.corridors.replacements else 1

    def network(self, tree: Tree) -> Network:
        """The tree as nodes and pipes."""
        return self.corridors.network(tree, self.places, self.head)

    def estimator(self) -> Estimator:
        """A new one, for the rules that hold."""
        settings, corridors = self.prices.settings, self.corridors
        pipes = PipePrices(self.prices.catalogue, settings, sum(place.demand for place in self.places))
        if not settings.practical:
            return FreeEstimator(corridors, self.places, self.head, pipes)
        length = min(corridors.lengths[[arc >> 1 for arc in tree.values()]].sum() for tree in self.starts)
        weight = settings.two_stage_weight if length > LARGE else 1.0
        structures = StructurePrices(self.prices, pipes, {it.id: far for it, far in zip(self.places, self.hills)})
        return PracticalEstimator(corridors, self.places, self.head, pipes, structures, weight)

    def annealer(self, chain: int, monitor: Monitor, region: np.ndarray | None = None) -> Annealer:
        """With the random numbers of this chain."""
        schedule = QUICK if self.prices.settings.practical else THOROUGH
        seed = [self.seed, chain] if chain else self.seed
        return Annealer(self.estimator(), schedule, self.effort, seed, self.deadline, monitor, region)

    def all_new_starts(self) -> list[Tree]:
        """A start that ignores any old pipes: one that is of no use draws the others out of their way."""
        return [self.corridors.all_new().shortest_paths()] if self.corridors.replacements else []


def run_chain(search: Search, chain: int, monitor: Monitor) -> list[Layout]:
    """Good layouts. Each better one that is met on the way is the monitor's preview, as an estimate and a tree."""
    starts = (search.all_new_starts() if chain else []) or search.starts
    found = _annealed(search.annealer(chain, monitor), starts)
    # An estimator's caches refer to it, and would otherwise stay in memory beside each design.
    if len(search.places) > MANY_PLACES:
        gc.collect()
    return found


def _annealed(annealer: Annealer, starts: Sequence[Tree]) -> list[Layout]:
    trials = [annealer.start(tree) for tree in starts]
    if annealer.schedule.one_start:
        trials = [min(trials, key=lambda trial: trial.cost)]
    for trial in trials:
        annealer.descend(trial, 3, 0.13)
    trials.sort(key=lambda trial: trial.cost)
    found = [Layout(trial.cost, dict(trial.feeders)) for trial in trials]
    run_share = 0.0
    for run in range(MAX_RUNS):
        begun, trial = annealer.spent, trials[run % len(trials)]
        if run and begun + run_share > 1:
            break
        annealer.anneal(trial, max(0.88 - begun, 0.1))
        annealer.descend(trial, 3, 0.12)
        found.append(Layout(trial.cost, dict(trial.feeders)))
        run_share = annealer.spent - begun
    return found


def ranked(layouts: Sequence[Layout]) -> list[Layout]:
    """All that differ, the best first."""
    found = sorted(layouts, key=lambda layout: layout.estimate)
    return [layout for at, layout in enumerate(found) if all(layout.tree != other.tree for other in found[:at])]
