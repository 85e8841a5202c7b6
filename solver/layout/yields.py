"""Gives each village to one source without passing a yield; or says by how much the water falls short."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pulp

from ..messages import InfeasibleError, Message, StandpostError, listed
from ..milp.interface import solve
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from ..network.scheme import Node

UNSERVED = -1
# Sums of demands may pass a yield by this share, which is rounding.
SLACK = 1e-10
# Proving that no other set of villages has a few more people can take for ever, and gains next to nothing.
_SECONDS, _GAP = 10.0, 1e-4


@dataclass(frozen=True)
class Yields:
    """`supplies` are the sources' daily means in l/s. The arrays go by source, then village.

    `distances` are along the corridors, and infinite where there is no way. `hardships` are rough costs per l/s.
    """

    villages: Sequence[Node]
    supplies: Sequence[float]
    distances: np.ndarray
    hardships: np.ndarray

    def nearest(self) -> list[int]:
        """For each village, its nearest source with water to spare, or `UNSERVED`. The nearest pairs go first."""
        pairs = np.unravel_index(np.argsort(self.distances, axis=None, kind="stable"), self.distances.shape)
        return self._greedy(list(zip(*(part.tolist() for part in pairs))))

    def _greedy(self, pairs: list[tuple[int, int]]) -> list[int]:
        spare, chosen = [supply * (1 + SLACK) for supply in self.supplies], [UNSERVED] * len(self.villages)
        for source, village in pairs:
            demand = self.villages[village].demand
            if chosen[village] == UNSERVED and demand <= spare[source] and self.distances[source, village] < math.inf:
                chosen[village], spare[source] = source, spare[source] - demand
        return chosen

    def assignment(self, serve_most: bool, solver: SolverSettings, monitor: Monitor) -> list[int]:
        """One that serves all. If there is none: with `serve_most`, one for the most people; else an error."""
        largest = sorted(range(len(self.villages)), key=lambda village: -self.villages[village].demand)
        by_size = [(s, v) for v in largest for s in np.argsort(self.distances[:, v], kind="stable").tolist()]
        tried = [self.nearest(), self._greedy(by_size)]
        best = max(tried, key=lambda chosen: (UNSERVED not in chosen, self._people(chosen)))
        if UNSERVED in best and (serve_most or not (self._shortfall > 0 or self._too_large)):
            monitor.note("Seeking the villages that the yields can serve.")
            best = self._most_people(best, solver, monitor)
        if UNSERVED in best and not (serve_most and self._people(best)):
            raise self._error(best)
        return best

    @property
    def _weights(self) -> list[float]:
        counted = all(village.population is not None for village in self.villages)
        return [(village.population or 0.0) if counted else village.demand for village in self.villages]

    def _people(self, chosen: list[int]) -> float:
        return math.fsum(people for people, source in zip(self._weights, chosen) if source != UNSERVED)

    @property
    def _shortfall(self) -> float:
        return math.fsum(village.demand for village in self.villages) - sum(self.supplies) * (1 + SLACK)

    @property
    def _fits(self) -> np.ndarray:
        demands = np.array([village.demand for village in self.villages])
        return (demands <= np.array(self.supplies)[:, None] * (1 + SLACK)) & np.isfinite(self.distances)

    @property
    def _too_large(self) -> list[int]:
        return [int(village) for village in np.flatnonzero(~self._fits.any(axis=0))]

    def _most_people(self, start: list[int], solver: SolverSettings, monitor: Monitor) -> list[int]:
        """Max Σ people × x, with Σ x ≤ 1 for a village and Σ demand × x ≤ yield. Then the easiest such villages."""
        problem = pulp.LpProblem("yields", pulp.LpMaximize)
        pairs = [(int(source), int(village)) for source, village in np.argwhere(self._fits)]
        if not pairs:
            return start
        x = {(s, v): problem.add_variable(f"serves_{s}_{v}", 0, 1, pulp.LpInteger) for s, v in pairs}
        for village in sorted({v for _, v in pairs}):
            once = pulp.lpSum(x[s, village] for s in range(len(self.supplies)) if (s, village) in x)
            problem += once <= 1, f"one_source_{village}"
        for source in sorted({s for s, _ in pairs if math.isfinite(self.supplies[s])}):
            drawn = pulp.lpSum(self.villages[v].demand * x[s, v] for s, v in pairs if s == source)
            problem += drawn <= self.supplies[source], f"yield_{source}"
        weights = np.array(self._weights) / max(self._weights) + 1e-6
        people = pulp.lpSum(weights[v] * x[s, v] for s, v in pairs)

        def solved(objective: pulp.LpAffineExpression, before: list[int], gap: float) -> list[int]:
            problem.setObjective(objective)
            for (source, village), variable in x.items():
                variable.varValue = float(before[village] == source)
            solve(problem, solver, monitor, time_limit=min(_SECONDS, solver.time_limit), warm_start=True, gap=gap)
            # Through the greedy rule, so that a solver's tolerance cannot pass a yield.
            found = self._greedy([pair for pair in pairs if (x[pair].varValue or 0.0) > 0.5])
            return found if self._people(found) >= self._people(before) * (1 - 1e-9) else before

        best = solved(people, start, _GAP)
        if UNSERVED not in best:
            return best
        problem += people >= sum(weights[v] for v, s in enumerate(best) if s != UNSERVED) - 1e-7, "as_many_people"
        costs = {(s, v): self.hardships[s, v] * self.villages[v].demand for s, v in pairs}
        scale = max(costs.values()) or 1.0
        return solved(pulp.lpSum(-cost / scale * x[pair] for pair, cost in costs.items()), best, 0.02)

    def _error(self, best: list[int]) -> StandpostError:
        villages, large = self.villages, self._too_large
        demand, supply = math.fsum(village.demand for village in villages), sum(self.supplies)
        if self._shortfall > 0:
            hardest, short = list(large), demand - supply
            for village in np.argsort(-self.hardships.min(axis=0), kind="stable").tolist():
                if village not in large and sum(villages[v].demand for v in hardest) < short:
                    hardest.append(village)
            why = Message(
                "The sources yield {supply:.4g} l/s as a daily mean, but the demand is {demand:.4g} l/s.",
                supply=supply,
                demand=demand,
            )
        else:
            hardest = large or [village for village, source in enumerate(best) if source == UNSERVED]
            short = math.fsum(villages[village].demand for village in hardest)
            why = Message(
                "The sources yield enough in all, but no way was found to serve each village from one of them."
            )
        return InfeasibleError(
            "{why} The shortfall is {short:.4g} l/s, or {daily:.4g} m³ a day. The villages that are hardest to serve "
            "are: {names}. Find another source, lower the litres a head, or pump boreholes for more hours. To serve "
            "as many people as the water allows, turn on serve_most (--serve-most).",
            why=why,
            short=short,
            daily=short * 86.4,
            names=listed(titled(villages[village]) for village in hardest),
        ).at(nodes=[villages[village].id for village in hardest])


def titled(place: Node) -> str:
    """Its id, and its name if it has one."""
    return f"{place.id} ({place.name})" if place.name not in ("", place.id) else place.id
