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
from .regions import MAX_REGIONS, PLACES_PER_REGION, by_regions, region_count
from .search import Layout, Search, ranked, run_chain

# Layouts estimated within this share of the best may really be cheaper, so they are designed too.
CLOSE = 0.02
# A design takes time in proportion to its villages, so small schemes can afford more. These are the minimum number
# of designs, and the villages in all of them. A design under the practical rules takes longer.
FREE_DESIGNS, PRACTICAL_DESIGNS = (2, 200), (1, 60)
# Below this many places, starting other processes takes longer than it saves.
FEW_PLACES = 15
# The share of the progress at which the search ends.
_SEARCHED = 0.5


@dataclass(frozen=True)
class Choice:
    """The `tree` that was found, or else the name of the `plain` layout that none beat. `costs` are by layout."""

    tree: Tree | None
    plain: str
    costs: dict[str, float]


def workers_for(places: int, monitor: Monitor) -> Workers:
    """Enough for the search and the designs of the plain layouts."""
    return Workers(
        0 if places < FEW_PLACES else max(4, min(places // PLACES_PER_REGION, MAX_REGIONS)), monitor, (__name__,)
    )


class Contest:
    """Searches, and designs the best layouts beside the plain ones. With `bounded`, the favourite gets its bound.

    A `brief` one designs only the favourite, unless that breaks a rule.
    """

    def __init__(
        self, designer: Designer, terrain: Terrain, workers: Workers, bounded: bool, brief: bool, monitor: Monitor
    ) -> None:
        self._brief = brief
        self._designer, self._terrain, self._workers, self._monitor = designer, terrain, workers, monitor
        self._bounded = bounded and bool(workers.processes)
        self._designs: dict[Network, Task[Priced]] = {}

    def run(self, search: Search, plain: Mapping[str, Network], on_layout: Callable[[Layout], None]) -> Choice:
        """`on_layout` hears of good layouts while the search goes on."""
        monitor, workers = self._monitor, self._workers
        monitor.note("Searching for a cheaper layout.")
        watching = replace(
            monitor.quiet(), on_progress=monitor.on_progress, on_preview=lambda found: on_layout(Layout(*found))
        ).stage(0, _SEARCHED)
        busy = region_count(search) or search.chains
        chains = [] if region_count(search) else watching.side_by_side(busy)
        tasks = [workers.start(run_chain, search, at, monitor=it, urgent=True) for at, it in enumerate(chains)]
        # A long design that began between two rounds would hold up the next, unless there is a core to spare.
        early = not self._brief and (tasks or len(workers.processes) > busy)
        others = self._plain(plain, len(search.places)) if early else {}
        found = [it for task in tasks for it in task.result()] if tasks else by_regions(search, workers, watching)
        monitor.note("Designing the best layouts found, and the plain ones to compare with.")
        found = ranked(found)
        if self._brief and not (favourite := self._design(search.network(found[0].tree), True).result()).broken:
            self._designer.remember(favourite)
            return Choice(found[0].tree, "", {"cheapest": favourite.cost})
        close = self._close(found, len(search.places))
        designs = [self._design(search.network(it.tree), True, favourite=not at) for at, it in enumerate(close)]
        return self._choose(search, found, designs, others or self._plain(plain, len(search.places)))

    def _plain(self, plain: Mapping[str, Network], places: int) -> dict[str, Task[Priced]]:
        # One seldom wins, so its design is not worth the time that it takes to send back.
        return {name: self._design(network, keep=places < FEW_PLACES) for name, network in plain.items()}

    def _allowed(self, places: int) -> int:
        fewest, villages = PRACTICAL_DESIGNS if self._designer.settings.practical else FREE_DESIGNS
        return max(fewest, villages // places)

    def _close(self, found: list[Layout], places: int) -> list[Layout]:
        others = found[1 : self._allowed(places)]
        return [found[0], *(layout for layout in others if layout.estimate <= found[0].estimate * (1 + CLOSE))]

    def _choose(
        self, search: Search, found: list[Layout], tasks: list[Task[Priced]], others: Mapping[str, Task[Priced]]
    ) -> Choice:
        """`tasks` design the first of the layouts. More are designed if the favourite disappoints."""
        for done, task in enumerate(waiting := [*others.values(), *tasks]):
            self._monitor.progress(_SEARCHED + (1 - _SEARCHED) * done / len(waiting))
            task.result()
        plain = min(others, key=lambda name: others[name].result().rank)
        to_beat = others[plain].result()
        if tasks[0].result().rank >= to_beat.rank or tasks[0].result().broken:
            more = found[len(tasks) : max(self._allowed(len(search.places)), 2)]
            tasks += [self._design(search.network(layout.tree), True) for layout in more]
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
