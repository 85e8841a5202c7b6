"""A very quick estimate of one source's scheme, for the search that chooses sources.

A scheme is a tree of places, each joined to the one that feeds it by the easiest way between them. Heads are followed
from the source down by simple rules, with no search. Storage costs much the same from any source, and is left out.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..lines import least_of_each
from ..monitor import Monitor
from ..network.forest import water_cost
from ..network.rules.boreholes import borehole_depth, riser
from ..network.rules.pumps import pump_choice
from ..network.rules.tanks import surface_tank
from ..network.scheme import Node, Scheme
from .corridor_graph import CorridorGraph
from .pipe_prices import FORBIDDEN, GRADIENTS, PipePrices

# A metre of rise or fall makes a way as hard as this many metres of length.
_CLIMB = 4.0
# Prices are tabled at flows that are this many times apart.
_FLOW_STEP = 1.04
# The gradient at which the village that needs most head is found, and the pressure in m that break tanks leave.
_GENTLE, _KEPT_PRESSURE = 0.003, 70.0
_GRADIENTS = GRADIENTS.tolist()


class Ways:
    """The easiest way between each two of the corridors' terminals: its weight, length and summit, in m."""

    def __init__(self, corridors: CorridorGraph, monitor: Monitor) -> None:
        graph = corridors.graph
        ease = graph.weights + _CLIMB * corridors.rises(-math.inf).reshape(-1, 2).sum(axis=1) + 1e-6
        edges = graph.usable[least_of_each(ease[graph.usable], *np.sort(graph.ends[graph.usable], axis=1).T)]
        both, shape = np.concatenate([graph.ends[edges], graph.ends[edges][:, ::-1]]).T, (graph.count, graph.count)
        matrix, numbers = (csr_matrix((np.tile(values, 2), both), shape) for values in (ease[edges], edges + 1))
        own = np.column_stack([graph.weights, corridors.lengths, corridors.summits])
        own = np.vstack([[0.0, 0.0, -math.inf], own])
        nodes, self.table = np.arange(graph.count), np.empty((len(graph.terminals), len(graph.terminals), 3))
        for place, terminal in enumerate(graph.terminals):
            monitor.check()
            distances, above = dijkstra(matrix, indices=terminal, return_predecessors=True)
            above = np.where(above < 0, nodes, above)
            sums = own[np.asarray(numbers[above, nodes]).ravel()]
            # Each round doubles how far back the sums reach.
            while (above != above[above]).any():
                sums = np.column_stack([sums[:, :2] + sums[above, :2], np.maximum(sums[:, 2], sums[above, 2])])
                above = above[above]
            sums[np.isinf(distances), :2] = math.inf
            self.table[place] = sums[graph.terminals]
        self.between = lru_cache(200_000)(lambda one, other: tuple(self.table[one, other].tolist()))


class _Prices(NamedTuple):
    """At one flow: a metre of pipe by class and gradient, the gradient that pays when pumping, and the structures."""

    pipes: list[list[float]]
    pumped_gradient: float
    lift: float
    station: float
    break_tank: float


class SchemeEstimator:
    """For the source `places[source]`. Of the scheme `prices`, only the prices and settings are read."""

    def __init__(self, ways: Ways, places: Sequence[Node], source: int, head: float, prices: Scheme, pipes: PipePrices):
        self._ways, self._source, self._head, self._scheme, self._pipes = ways, source, head, prices, pipes
        settings, self._site = prices.settings, places[source]
        self._ratings = pipes.ratings.tolist()
        self._demands = [place.demand for place in places]
        self._ground = [place.elevation for place in places]
        above = settings.margin + (settings.inlet_head if settings.tanks else 0.0)
        self._needs = [p.elevation + above + max(p.min_pressure or 0.0, settings.min_pressure) for p in places]
        self._ridge = settings.ridge_pressure + settings.margin
        self._max_lift = 0.8 * settings.max_pump_head if settings.practical else math.inf
        self._depth = borehole_depth(self._site, head) * settings.practical
        known = self._site.source
        on_grid = known and known.power_lines and (known.power or settings.power) == "grid"
        self._lines = [known.grid_distance(p.point) * settings.line_cost if known and on_grid else 0.0 for p in places]
        self._fixed, self._water = known.fixed_cost if known else 0.0, water_cost(self._site, 1.0, settings)
        self._by_step = lru_cache(None)(self._prices_at)
        self.work = 0

    def _at(self, flow: float) -> _Prices:
        return self._by_step(round(math.log(flow + 1e-6, _FLOW_STEP)))

    def _prices_at(self, step: int) -> _Prices:
        flow, settings = _FLOW_STEP**step, self._scheme.settings
        pump = pump_choice(settings, flow * 24 / settings.supply_hours, settings.supply_hours)
        dearer, pipes = 1.0 if settings.pumps else FORBIDDEN, self._pipes.new(flow)
        lift = pump.cost_per_metre * dearer
        gradient = _GRADIENTS[int(np.argmin(pipes[len(self._ratings) // 3] + GRADIENTS * lift))]
        valve = settings.valve_cost * settings.practical
        sump = surface_tank(self._scheme, pump.flow, True).cost * settings.practical
        break_tank = surface_tank(self._scheme, pump.flow, False).cost + valve
        return _Prices(pipes.tolist(), gradient, lift, (pump.station_cost + sump) * dearer, break_tank)

    def _pipe(self, prices: _Prices, pressure: float, gradient: float) -> float:
        row = prices.pipes[min(bisect_left(self._ratings, pressure), len(self._ratings) - 1)]
        at = min(max(bisect_left(_GRADIENTS, gradient), 1), len(_GRADIENTS) - 1)
        share = min((gradient - _GRADIENTS[at - 1]) / (_GRADIENTS[at] - _GRADIENTS[at - 1]), 1.0)
        return row[at - 1] + (row[at] - row[at - 1]) * share

    def cost(self, children: Sequence[Sequence[int]]) -> tuple[float, float]:
        """Of the tree in which each place feeds its `children`; and the daily mean that it draws, in l/s."""
        source, between, ground, needs = self._source, self._ways.between, self._ground, self._needs
        links = [(source, child) for child in children[source]]
        if not links:
            return 0.0, 0.0
        for _, node in links:
            links += [(node, child) for child in children[node]]
        self.work += len(links)
        # For the link into each place: its flow, and the elevation and distance of the point that needs most head.
        below: dict[int, tuple[float, float, float]] = {}
        for parent, node in reversed(links):
            _, length, summit = between(parent, node)
            if length == math.inf:
                return math.inf, 0.0
            flow, peak, far = self._demands[node], needs[node], 0.0
            for child in children[node]:
                more, high, beyond = below[child]
                flow += more
                if high + _GENTLE * beyond > peak + _GENTLE * far:
                    peak, far = high, beyond
            if summit - self._ridge > ground[parent] and summit + self._ridge > peak + _GENTLE * (far + length / 2):
                peak, far = summit + self._ridge, -length / 2
            below[node] = flow, peak, far + length + 1.0
        draw = sum(below[child][0] for child in children[source])
        return self._from_the_source(links, below, draw), draw

    def _from_the_source(self, links: list[tuple[int, int]], below: dict[int, tuple], draw: float) -> float:
        source, ground, settings = self._source, self._ground, self._scheme.settings
        cost = self._fixed + self._water * draw
        # At each place: the head, and of the station that it comes from, the lift so far and the cost of a metre more.
        state = {source: (self._head, 0.0, math.inf)}
        if self._depth:
            prices, pipe = self._at(draw), riser(settings, self._depth, draw * 24 / settings.supply_hours)
            cost += prices.station + self._lines[source] + pipe.cost + (self._depth + pipe.loss) * prices.lift
            state[source] = (ground[source], self._depth, prices.lift)
        for parent, node in links:
            (weight, length, summit), (flow, peak, far) = self._ways.between(parent, node), below[node]
            (head, lifted, per_metre), prices = state[parent], self._at(flow)
            gradient, spare = prices.pumped_gradient, (head - peak) / far
            if spare >= gradient:
                gradient = spare
            elif spare >= _GRADIENTS[0]:
                wider = self._pipe(prices, 0.0, spare) - self._pipe(prices, 0.0, gradient)
                lack = (gradient - spare) * far
                gradient = (
                    spare if wider * far < min(prices.station + lack * prices.lift, lack * per_metre) else gradient
                )
            loss = min(gradient, _GRADIENTS[-1]) * length
            over = summit + self._ridge + loss / 2 if summit > ground[parent] + self._ridge else -math.inf
            lift = max(self._needs[node] + loss, over) - head
            if lift > 1e-6 and gradient != spare:
                station = prices.station + self._lines[parent]
                own = station * math.ceil(lift / self._max_lift or 1.0) + lift * prices.lift
                head += lift
                if lifted + lift <= self._max_lift and lift * per_metre < own:
                    cost, lifted = cost + lift * per_metre, lifted + lift
                    state[parent] = (head, lifted, per_metre)
                else:
                    cost, lifted, per_metre = cost + own, lift % self._max_lift, prices.lift
            middle = (ground[parent] + ground[node]) / 2
            kept = max(ground[node] + _KEPT_PRESSURE, peak + gradient * max(far - length, 0.0))
            pressure = min(head - middle, max(kept - ground[node], _KEPT_PRESSURE), self._max_lift / 2 + 100.0)
            if lifted:
                pressure += settings.surge_margin
            cost += weight * self._pipe(prices, pressure, gradient)
            head -= loss
            if head > kept + 1.0:
                cost += prices.break_tank * (head - kept) / _KEPT_PRESSURE
                head, lifted, per_metre = kept, 0.0, math.inf
            state[node] = (head, lifted, per_metre)
        return cost

    def hardship(self, village: int) -> float:
        """What one l/s costs, if this village alone is served; the source's own cost is left out."""
        weight, _, summit = self._ways.between(self._source, village)
        prices = self._at(self._demands[village])
        lift = max(self._needs[village], summit) - self._head
        cost = weight * self._pipe(prices, 0.0, prices.pumped_gradient)
        return (cost + (prices.station + lift * prices.lift if lift > 0 else 0.0)) / (self._demands[village] + 1e-6)
