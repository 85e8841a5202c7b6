"""The layout whose design costs least: found by an estimate, then chosen by the real design."""

from __future__ import annotations

import gc
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..monitor import Monitor
from ..network.scheme import Network, Node, PipeSize
from ..network.settings import DesignSettings
from .annealing import Annealer
from .corridor_graph import CorridorGraph
from .estimate import Estimator
from .graph import Tree
from .pipe_prices import PipePrices

MOST_RUNS = 3
# Layouts estimated within this share of the best may really be cheaper, so they are designed too.
CLOSE = 0.02
# A design takes time in proportion to its villages, so small schemes can afford more of them.
FEWEST_DESIGNS, DESIGNED_VILLAGES = 2, 200


@dataclass(frozen=True)
class Pricing:
    """`price` gives the cost of a network's design under these rules, and infinity if there is none."""

    price: Callable[[Network], float]
    catalogue: tuple[PipeSize, ...]
    settings: DesignSettings


def cheapest(
    corridors: CorridorGraph,
    places: Sequence[Node],
    head: float,
    starts: dict[str, Tree],
    to_beat: float,
    pricing: Pricing,
    effort: float,
    monitor: Monitor,
) -> tuple[float, Tree]:
    """The best layout found from these `starts`, after its cost. More are designed until one costs under `to_beat`."""
    demands = {node: place.demand for node, place in zip(corridors.graph.terminals, places)}
    estimator = Estimator(
        corridors, places, head, PipePrices(pricing.catalogue, pricing.settings, sum(demands.values()))
    )
    found = _search(Annealer(estimator, demands, effort, monitor.stage(0.2, 0.8)), starts)
    estimator.pieces.cache_clear()
    del estimator
    # The search's trees refer to each other, and would otherwise stay in memory beside each design.
    gc.collect()
    priced: list[tuple[float, Tree]] = []
    for estimate, tree in found[: max(FEWEST_DESIGNS, DESIGNED_VILLAGES // len(places))]:
        if not priced or estimate <= found[0][0] * (1 + CLOSE) or priced[0][0] >= to_beat:
            priced.append((pricing.price(corridors.network(tree, places, head)), tree))
    return min(priced, key=lambda entry: entry[0])


def _search(annealer: Annealer, plain: dict[str, Tree]) -> list[tuple[float, Tree]]:
    """Good layouts, all different, with their estimates; the best first."""
    trials = [annealer.start(tree) for tree in plain.values()]
    for trial in trials:
        annealer.descend(trial, 3, 0.13)
    trials.sort(key=lambda trial: trial.cost)
    found = [(trial.cost, dict(trial.feeders)) for trial in trials]
    run_share = 0.0
    for run in range(MOST_RUNS):
        begun, trial = annealer.spent, trials[run % len(trials)]
        if run and begun + run_share > 1:
            break
        annealer.anneal(trial, max(0.88 - begun, 0.1))
        annealer.descend(trial, 3, 0.12)
        found.append((trial.cost, dict(trial.feeders)))
        run_share = annealer.spent - begun
    found.sort(key=lambda entry: entry[0])
    return [entry for number, entry in enumerate(found) if all(entry[1] != other for _, other in found[:number])]
