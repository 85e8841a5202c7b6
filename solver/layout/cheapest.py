"""The layout whose design costs least: found by an estimate, then chosen by the real design."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ..ground.terrain import Terrain
from ..monitor import Monitor
from ..network.pricing import Designer, Priced
from ..network.scheme import Network
from ..workers import Task, Workers
from .graph import Tree
from .search import Layout, Search, crossed, ranked, run_chain

# Layouts estimated within this share of the best may really be cheaper, so they are designed too.
CLOSE = 0.02
# A design takes time in proportion to its villages, so small schemes can afford more. These are the minimum number
# of designs, and the villages in all of them. A design under the practical rules takes longer.
FREE_DESIGNS, PRACTICAL_DESIGNS = (2, 200), (1, 60)
# Below this many places, starting other processes takes longer than it saves.
FEW_PLACES = 15
# The shares of the progress at which the search ends, and its chains do.
_SEARCHED, _CHAINS = 0.5, 0.45


@dataclass(frozen=True)
class Choice:
    """The `tree` that was found, or else the name of the `plain` layout that none beat. `costs` are by layout."""

    tree: Tree | None
    plain: str
    costs: dict[str, float]


def workers_for(places: int, monitor: Monitor) -> Workers:
    """Enough for the chains of the search and the designs of the plain layouts."""
    return Workers(0 if places < FEW_PLACES else 4, monitor, (__name__,))


class Contest:
    """Searches, and designs the best layouts beside the plain ones. With `bounded`, the favourite gets its bound."""

    def __init__(self, designer: Designer, terrain: Terrain, workers: Workers, bounded: bool, monitor: Monitor) -> None:
        self._designer, self._terrain, self._workers, self._monitor = designer, terrain, workers, monitor
        self._bounded = bounded and bool(workers.processes)
        self._designs: dict[Network, Task[Priced]] = {}
        self._shares = [0.0]

    def run(self, search: Search, plain: Mapping[str, Network], on_layout: Callable[[Layout], None]) -> Choice:
        """`on_layout` hears of good layouts while the search goes on."""
        monitor, workers = self._monitor, self._workers
        monitor.note("Searching for a cheaper layout.")
        watching = replace(monitor.quiet(), on_preview=lambda found: on_layout(Layout(*found)))
        self._shares *= search.chains
        chains = [
            workers.start(run_chain, search, chain, monitor=replace(watching, on_progress=self._progress_of(chain)))
            for chain in range(search.chains)
        ]
        # A plain layout seldom wins, so its design is not worth the time that it takes to send back.
        others = {name: self._design(network, keep=len(search.places) < FEW_PLACES) for name, network in plain.items()}
        results = [ranked(chain.result()) for chain in chains]
        found = [layout for layouts in results for layout in layouts]
        if len(results) > 1:
            found.insert(0, crossed(search, [layouts[0] for layouts in results], watching))
        monitor.note("Designing the best layouts found, and the plain ones to compare with.")
        return self._choose(search, ranked(found), others)

    def _choose(self, search: Search, found: list[Layout], others: Mapping[str, Task[Priced]]) -> Choice:
        fewest, villages = PRACTICAL_DESIGNS if self._designer.settings.practical else FREE_DESIGNS
        allowed = max(fewest, villages // len(search.places))
        close = [layout for layout in found[:allowed] if layout.estimate <= found[0].estimate * (1 + CLOSE)] or found[
            :1
        ]
        tasks = [self._design(search.network(layout.tree), True, favourite=not at) for at, layout in enumerate(close)]
        for done, task in enumerate(waiting := [*others.values(), *tasks]):
            self._monitor.progress(_SEARCHED + (1 - _SEARCHED) * done / len(waiting))
            task.result()
        plain = min(others, key=lambda name: others[name].result().rank)
        to_beat = others[plain].result()
        if tasks[0].result().rank >= to_beat.rank or tasks[0].result().broken:
            tasks += [self._design(search.network(it.tree), True) for it in found[len(close) : max(allowed, 2)]]
        best = min(range(len(tasks)), key=lambda at: tasks[at].result().rank)
        # Where nothing can be built, the layout that comes nearest gives the most useful reasons.
        is_better = tasks[best].result().rank < to_beat.rank or math.isinf(to_beat.cost)
        winner = tasks[best].result() if is_better else to_beat
        self._designer.remember(winner)
        costs = {name: task.result().cost for name, task in others.items()}
        return Choice(found[best].tree if is_better else None, plain, {**costs, "cheapest": winner.cost})

    def _design(self, network: Network, keep: bool, favourite: bool = False) -> Task[Priced]:
        # The DEM cannot be sent to another process, so the ground is followed here.
        monitor = self._monitor.quiet()
        scheme = self._designer.scheme(network, self._terrain, monitor)
        if scheme.network not in self._designs:
            self._designs[scheme.network] = self._workers.start(
                self._designer.for_trials().price,
                scheme,
                keep,
                favourite and self._bounded,
                monitor=monitor,
                urgent=keep,
            )
        return self._designs[scheme.network]

    def _progress_of(self, chain: int) -> Callable[[float], None]:
        def report(share: float) -> None:
            self._shares[chain] = share
            self._monitor.on_progress(_CHAINS * sum(self._shares) / len(self._shares))

        return report
