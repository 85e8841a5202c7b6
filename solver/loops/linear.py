"""The sizing problem with head loss linearised, in both sizes and flows, about a design that is in balance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..milp import highs
from ..milp.matrix import Matrix, Request
from ..milp.names import RowNames, labels
from ..monitor import Monitor
from .hydraulics import MIN_GRADIENT
from .problem import Problem, Trial

# An option that would lose more than this many metres, and more than what is laid now, is left out.
_MAX_LOSS = 3000.0
# What a metre of head too little costs, as a share of the cost of the design. Far above any shadow price.
_PENALTY = 20.0
# The LP stays this far inside a limit on flow, since the true flow will differ a little.
_INSIDE = 1e-5
_MIN_SHARE = 1e-9


@dataclass(frozen=True)
class Step:
    """The design that the LP proposes, its cost with penalties, and the change in each flow of each load case."""

    shares: np.ndarray
    value: float
    changes: np.ndarray


class LinearModel:
    """Minimises the cost of the shares x, where each arc's shares add up to 1, and in each load case:

    - loss, for each arc: H(tail) − H(tip) = Σ x·loss(q) + Δq / conductance;
    - continuity, for each vertex but the sources: the changes Δq into it equal those out of it;
    - pressure, for each point: its head + its shortfall ≥ its minimum.

    A shortfall, an option outside its limits on flow, and flow beyond them are dear but allowed, so there is always an
    answer. The matrix keeps its shape, so that each solve starts from the basis of the last.
    """

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.basis: Any = None
        self.solves = 0
        options, graph = problem.options, problem.options.graph
        count, arcs, points = len(options.arc), graph.arcs, problem.points.weights.shape[0]
        # The minimum share of each option.
        self.floors = np.zeros(count)
        self._limited = np.flatnonzero(np.isfinite(options.max_flow[options.first]) | (graph.drop > 0))
        laid = sparse.csr_matrix((np.ones(count), (options.arc, options.all)), (arcs, count))
        each = sparse.identity(arcs, format="csc")
        # Columns of Δq: one for each arc, and then two for flow beyond each limit, forwards and backwards.
        self._moves = sparse.hstack([each, each[:, self._limited], -each[:, self._limited]], format="csc")
        self._free = np.flatnonzero(~graph.is_source)
        continuity = graph.incidence.T.tocsr()[self._free] @ self._moves
        one_case = sparse.bmat(
            [
                [-self._moves, graph.incidence, None],
                [continuity, None, None],
                [None, problem.points.weights, sparse.identity(points)],
            ]
        )
        cases, (self._height, self._width) = len(problem.loads), one_case.shape
        losses = sparse.vstack([laid, sparse.csr_matrix((self._height - arcs, count))])
        blocks = [[laid, None], [sparse.vstack([losses] * cases), sparse.block_diag([one_case] * cases)]]
        self._rows = sparse.bmat(blocks, format="csc")
        self._rows.sort_indices()
        starts = self._rows.indptr
        self._loss_cells = [starts[:count] + 1 + case for case in range(cases)]
        self._move_cells = [
            starts[count + case * self._width + np.arange(self._moves.shape[1])] for case in range(cases)
        ]

    def row_names(self) -> list[str]:
        """The name of each row, in order. Only a person needs them, so the search never works them out."""
        graph, network = self.problem.options.graph, self.problem.options.scheme.network
        links, nodes = labels(link.id for link in network.links), labels(node.id for node in network.nodes)
        arcs = [links[link] for link in graph.link_of]
        vertices = nodes + [f"on_{link}" for link in arcs[graph.links :]]
        points = [nodes[node] for node in self.problem.points.nodes]
        points += [f"on_{links[link]}" for link in self.problem.points.links]
        one_case = [f"loss_{arc}" for arc in arcs] + [f"continuity_{vertices[vertex]}" for vertex in self._free]
        one_case += [f"pressure_{point}" for point in points]
        names = [f"shares_{arc}" for arc in arcs]
        names += [f"{name}_case{case}" for case in range(len(self.problem.loads)) for name in one_case]
        return list(map(RowNames().distinct, names))

    def step(self, trial: Trial, reach: np.ndarray, allowed: np.ndarray, nodes: int = 0) -> Step | None:
        """The best design within `reach` l/s of each flow, in the options `allowed`; None if the solver fails.

        With `nodes`, shares that must be whole are so, and branch and bound stops after that many nodes.
        """
        problem, options, graph = self.problem, self.problem.options, self.problem.options.graph
        count, scale = len(options.arc), max(trial.cost, options.cost.mean(), 1e-9) / graph.arcs
        penalty, data, in_use = _PENALTY * graph.arcs, self._rows.data.copy(), trial.shares > 0
        outside = problem.excess_flows(options.all, trial.states[0].flows[options.arc])
        # Beyond the widest option's limit, the flow itself pays.
        outside[options.last] *= np.abs(trial.states[0].flows) < options.min_flow[options.last]
        costs = [options.cost / scale + penalty * np.where(outside > 0, 1 + np.minimum(outside, 9), 0) * 0.1]
        low, high, row_low, row_high = [self.floors], [], [np.ones(graph.arcs)], [np.ones(graph.arcs)]
        for case, (load, state) in enumerate(zip(problem.loads, trial.states)):
            is_open = state.conductances > 0
            losses = options.losses(options.all, state.flows[options.arc])
            now = np.bincount(options.arc, losses * trial.shares, graph.arcs)
            possible = in_use | (np.abs(losses) <= np.maximum(_MAX_LOSS, np.abs(now))[options.arc])
            allowed = allowed & (possible | (options.all == options.widest(allowed)[options.arc]))
            data[self._loss_cells[case]] = -losses * allowed
            gradients = 1 / np.where(is_open, state.conductances, 1 / MIN_GRADIENT)
            data[self._move_cells[case]] *= gradients[self._moves.indices]
            rest = graph.incidence @ state.heads - now
            zeros, points = np.zeros(len(self._free)), len(load.min_heads)
            row_low += [np.where(is_open, rest, -math.inf), zeros, load.min_heads]
            row_high += [np.where(is_open, rest, math.inf), zeros, np.full(points, math.inf)]
            move_low, move_high, move_costs = self._move_bounds(trial, case, reach[case] * is_open, outside)
            low += [move_low, np.where(graph.is_source, graph.fixed, -math.inf), np.zeros(points)]
            high += [move_high, np.where(graph.is_source, graph.fixed, math.inf), np.full(points, math.inf)]
            costs += [move_costs * penalty, np.zeros(graph.vertices), np.full(points, penalty)]
        rows = sparse.csc_matrix((data, self._rows.indices, self._rows.indptr), self._rows.shape)
        integer = np.zeros(rows.shape[1], dtype=bool)
        integer[:count] = options.whole[options.arc] & allowed & bool(nodes)
        rows_within = np.concatenate(row_low), np.concatenate(row_high)
        within = np.concatenate(low), np.concatenate([allowed * 1.0, *high])
        matrix = Matrix(np.concatenate(costs), rows, *rows_within, *within, integer)
        request = Request(math.inf, 1e-7, basis=None if nodes else self.basis, max_nodes=nodes or None)
        answer = highs.run(matrix, request, self.monitor)
        self.solves += 1
        if answer.values is None:
            self.basis = None
            return None
        self.basis = answer.basis or self.basis
        values = matrix.rounded(answer.values)
        shares = np.where(values[:count] > _MIN_SHARE, values[:count], 0.0)
        shares /= np.bincount(options.arc, shares)[options.arc]
        moves = values[count:].reshape(-1, self._width)[:, : self._moves.shape[1]]
        return Step(shares, float(matrix.costs @ values) * scale, (self._moves @ moves.T).T)

    def _move_bounds(
        self, trial: Trial, case: int, reach: np.ndarray, outside: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The bounds and costs of one case's columns of Δq. A flow stays within what its narrowest pipe may carry."""
        options, graph, flows = self.problem.options, self.problem.options.graph, trial.states[case].flows
        most = np.full(graph.arcs, math.inf)
        if case == 0:
            fits = (options.all >= options.narrowest(trial.shares)[options.arc]) & (outside == 0)
            most = options.max_flow[np.minimum(options.narrowest(fits), options.last)] * (1 - _INSIDE)
        least = np.where(graph.drop > 0, 0.0, -most)
        down = np.where(graph.lift > 0, np.minimum(reach, np.abs(flows) / 2), reach)
        low, high = np.clip(least - flows, -down, reach), np.clip(most - flows, -down, reach)
        at = self._limited
        price = 1 / np.where(np.isfinite(most[at]), most[at], max(self.problem.loads[case].draws.sum(), 1e-3))
        return (
            np.append(low, np.zeros(2 * len(at))),
            np.concatenate([high, (reach - high)[at], (low + down)[at]]),
            np.concatenate([np.zeros(graph.arcs), price, price]),
        )
