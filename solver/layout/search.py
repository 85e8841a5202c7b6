"""The search for layouts whose estimated cost is low. Its chains share nothing, so they can run side by side."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..monitor import Monitor
from ..network.scheme import Network, Node, Scheme
from .annealing import QUICK, THOROUGH, Annealer, Schedule
from .corridor_graph import CorridorGraph
from .estimate import Estimator
from .free_estimate import FreeEstimator
from .graph import Tree
from .pipe_prices import PipePrices
from .practical_estimate import PracticalEstimator
from .structure_prices import StructurePrices

MAX_RUNS = 3
# The design weighs against valves of two stages only in a scheme of over about this many metres.
LARGE = 12_000.0


class Layout(NamedTuple):
    """A tree, after its estimated cost."""

    estimate: float
    tree: Tree


@dataclass(frozen=True)
class Search:
    """`prices` is a scheme whose network is not read. `deadline` is by `time.time`."""

    corridors: CorridorGraph
    places: Sequence[Node]
    head: float
    prices: Scheme
    starts: Sequence[Tree]
    effort: float = 1.0
    seed: int = 0
    deadline: float | None = None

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
        return PracticalEstimator(corridors, self.places, self.head, pipes, StructurePrices(self.prices, pipes), weight)

    def annealer(self, chain: int, monitor: Monitor) -> Annealer:
        """With the random numbers of this chain."""
        schedule: Schedule = QUICK if self.prices.settings.practical else THOROUGH
        seed = self.seed * (self.chains + 1) + chain
        return Annealer(self.estimator(), schedule, self.effort, seed, self.deadline, monitor)


def run_chain(search: Search, chain: int, monitor: Monitor) -> list[Layout]:
    """Good layouts. Each better one that is met on the way is the monitor's preview, as an estimate and a tree."""
    starts = list(search.starts)
    if chain % 2 and search.corridors.replacements:
        # An old pipe that is of no use draws the plain layouts out of their way.
        starts = [search.corridors.all_new().shortest_paths()]
    found = _annealed(search.annealer(chain, monitor), starts)
    # An estimator's caches refer to it, and would otherwise stay in memory beside each design.
    gc.collect(1 if len(search.places) < 30 else 2)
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


def crossed(search: Search, layouts: Sequence[Layout], monitor: Monitor) -> Layout:
    """The best of the layouts, improved with the pipes of the others: each may be best in some part of the country."""
    annealer = search.annealer(search.chains, monitor)
    trial = annealer.start(min(layouts, key=lambda layout: layout.estimate).tree)
    annealer.keep_to([layout.tree for layout in layouts])
    annealer.descend(trial, 3, 0.15)
    return Layout(trial.cost, dict(trial.feeders))


def ranked(layouts: Sequence[Layout]) -> list[Layout]:
    """All that differ, the best first."""
    found = sorted(layouts, key=lambda layout: layout.estimate)
    return [layout for at, layout in enumerate(found) if all(layout.tree != other.tree for other in found[:at])]
