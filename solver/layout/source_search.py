"""Chooses the sources, and the villages that each serves, by annealing a forest of places.

Places are numbered with the sources first. A forest may pass a yield on the way, at a price that rises while it does.
Effort is counted in steps of work, never in time, so results repeat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..monitor import Monitor
from .source_estimate import SchemeEstimator, Ways
from .yields import SLACK, UNSERVED

# Places estimated, for each village and at the minimum.
WORK_PER_VILLAGE, MIN_WORK = 10_000, 60_000
# At first a move may lose about this share of the cost per village, and at last this share.
HOT, COLD = 0.25, 0.004
# Every so many moves, a source's price for passing its yield is multiplied by one of these, as it passes it or not.
ROUND, RISE, FALL = 64, 1.1, 0.98
NEIGHBOURS = 8
# With no more villages than this, the search starts afresh a few times, and keeps the runners-up too.
FEW_VILLAGES, RUNS = 30, 3
KEPT_SHARE = 0.25

Assignment = tuple[int, ...]


class SourceSearch:
    """`start` gives each village's source within the `supplies`, or `UNSERVED` for one that stays out."""

    def __init__(
        self, ways: Ways, estimators: Sequence[SchemeEstimator], supplies: Sequence[float], start: Sequence[int]
    ) -> None:
        self._estimators, self._supplies, self._start = estimators, supplies, start
        self._count, self._weights = len(estimators), ways.table[:, :, 0]
        self._villages = [self._count + at for at, source in enumerate(start) if source != UNSERVED]
        self._near = {place: self._neighbours(place) for place in (*range(self._count), *self._villages)}
        self._found: dict[Assignment, float] = {}
        self._best = math.inf
        self._up: list[int] = []
        self._children: list[list[int]] = []
        self._undo: list[tuple[int, int]] = []
        self._dice: list[float] = []
        self._random = np.random.RandomState(0)

    def _neighbours(self, place: int) -> list[int]:
        def nearest(places: Sequence[int], count: int) -> list[int]:
            others = [other for other in places if other != place and self._weights[place, other] < math.inf]
            return sorted(others, key=self._weights[place].__getitem__)[:count]

        return nearest(self._villages, NEIGHBOURS) + nearest(range(self._count), 3)

    def run(self, effort: float, seed: int, monitor: Monitor) -> list[tuple[float, Assignment]]:
        """Assignments that pass no yield, each after its estimated cost; the best first."""
        self._random = np.random.RandomState(seed)
        runs = RUNS if len(self._villages) <= FEW_VILLAGES else 1
        budget = effort * max(WORK_PER_VILLAGE * len(self._villages), MIN_WORK) / runs
        for run in range(runs):
            self._plant()
            self._anneal(budget, monitor.stage(run / runs, (run + 1) / runs))
        return sorted((cost, assignment) for assignment, cost in self._found.items())

    def _plant(self) -> None:
        """Each source's villages in their minimum spanning tree."""
        self._up, self._children = [UNSERVED] * len(self._weights), [[] for _ in self._weights]
        for source in range(self._count):
            own = [place for place in self._villages if self._start[place - self._count] == source]
            gaps = {place: (self._weights[source, place], source) for place in own}
            while gaps:
                place = min(gaps, key=gaps.__getitem__)
                self._up[place] = gaps.pop(place)[1]
                self._children[self._up[place]].append(place)
                gaps = {other: min(gap, (self._weights[place, other], place)) for other, gap in gaps.items()}

    def _anneal(self, budget: float, monitor: Monitor) -> None:
        schemes = [self._scheme(source) for source in range(self._count)]
        cost = sum(scheme[0] for scheme in schemes)
        self._record(cost)
        draw = sum(estimator.cost(self._children)[1] for estimator in self._estimators) or 1.0
        per_village, per_lps = cost / len(self._villages), cost / draw
        begun, moves, done, heat, prices = self._work, 0, 0.0, 0.0, [2 * per_lps] * self._count
        while done < 1:
            if moves % ROUND == 0:
                done = (self._work - begun + moves) / budget
                heat = per_village * HOT * (COLD / HOT) ** done
                prices = [max(p * (RISE if over else FALL), per_lps / 2) for p, (_, over) in zip(prices, schemes)]
                monitor.progress(min(done, 1.0))
                if monitor.is_stopped():
                    return
            moves += 1
            self._undo = []
            changed = {source: self._scheme(source) for source in self._move()}
            gain = sum(schemes[s][0] - new[0] + prices[s] * (schemes[s][1] - new[1]) for s, new in changed.items())
            after = [changed.get(source, scheme) for source, scheme in enumerate(schemes)]
            if changed and not any(scheme[1] for scheme in after):
                self._record(sum(scheme[0] for scheme in after))
            if gain > heat * math.log(1 - self._roll()):
                schemes = after
            else:
                for place, parent in self._undo[::-1]:
                    self._hang(place, parent)

    @property
    def _work(self) -> int:
        return sum(estimator.work for estimator in self._estimators)

    def _scheme(self, source: int) -> tuple[float, float]:
        """Its cost, and by how many l/s it passes its yield."""
        cost, draw = self._estimators[source].cost(self._children)
        return cost, max(draw - self._supplies[source] * (1 + SLACK), 0.0)

    def _record(self, cost: float) -> None:
        few = len(self._villages) <= FEW_VILLAGES
        if self._found and cost >= self._best * (1 + KEPT_SHARE * few):
            return
        assignment = tuple(self._source_of(place) for place in range(self._count, len(self._up)))
        self._best = min(self._best, cost)
        self._found = self._found if few else {}
        self._found[assignment] = min(cost, self._found.get(assignment, math.inf))

    def _roll(self) -> float:
        if not self._dice:
            self._dice = self._random.rand(4096).tolist()
        return self._dice.pop()

    def _any(self, places: Sequence[int]) -> int:
        return places[int(self._roll() * len(places))]

    def _source_of(self, place: int) -> int:
        while place >= self._count:
            place = self._up[place]
        return place

    def _branch(self, place: int) -> list[int]:
        places = [place]
        for each in places:
            places += self._children[each]
        return places

    def _hang(self, place: int, parent: int) -> None:
        self._undo.append((place, self._up[place]))
        self._children[self._up[place]].remove(place)
        self._children[parent].append(place)
        self._up[place] = parent

    def _move(self) -> set[int]:
        """Changes the forest at random, and gives the sources whose trees it changed."""
        place, kind = self._any(self._villages), self._roll()
        if kind < 0.4:
            return self._move_branch(place)
        if kind < 0.7:
            return self._move_village(place, self._any(self._near[place]))
        if kind < 0.93:
            # Two villages cross a border in opposite ways, which full sources allow.
            home, other = self._up[place], self._any(self._near[place])
            if other < self._count or self._source_of(other) == self._source_of(place):
                return set()
            there = self._any([near for near in self._near[other] if near != place] or [home])
            return self._move_village(place, other) | self._move_village(other, there)
        return self._close(self._source_of(place))

    def _move_branch(self, place: int, to: int | None = None) -> set[int]:
        """All that the place feeds is fed from elsewhere, at any of its villages."""
        branch = self._branch(place)
        if to is None:
            entry = self._any(branch) if self._roll() < 0.5 else place
            to = self._any(self._near[entry])
        else:
            entry = min(branch, key=self._weights[to].__getitem__)
        if to in branch or (entry, to) == (place, self._up[place]):
            return set()
        sources, stop = {self._source_of(place), self._source_of(to)}, self._up[place]
        while entry != stop:
            above = self._up[entry]
            self._hang(entry, to)
            entry, to = above, entry
        return sources

    def _move_village(self, place: int, to: int) -> set[int]:
        """The village alone moves, and those that it fed stay in their tree."""
        sources, fed = {self._source_of(place), self._source_of(to)}, list(self._children[place])
        heir = self._any(fed) if fed and self._roll() < 0.5 else None
        for child in fed:
            self._hang(child, self._up[place] if heir in (None, child) else heir)
        self._hang(place, to)
        if (others := [child for child in self._children[to] if child != place]) and self._roll() < 0.4:
            self._hang(self._any(others), place)
        return sources

    def _close(self, source: int) -> set[int]:
        """Another source takes over the whole scheme, or the neighbours share it out."""
        others = [place for place in self._near[source] if place < self._count]
        heir = self._any(others) if others and self._roll() < 0.6 else None
        return {changed for child in list(self._children[source]) for changed in self._move_branch(child, heir)}
