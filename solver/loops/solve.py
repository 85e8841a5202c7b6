"""From a looped scheme to a finished design. Load cases are taken up in turn, each only if the design fails it."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..monitor import Monitor
from .design import LoopedDesign, finished
from .diagnosis import check_scheme, no_balance, no_design
from .graph import Graph
from .hydraulics import Hydraulics, UnbalancedError
from .options import Options
from .problem import Points, Problem, Trial
from .ratings import Levels
from .scheme import LoopedScheme
from .search import Found, Search

# The share of the effort that the designs for only some of the load cases get between them.
_ON_THE_WAY = 0.5
_MAX_RERATINGS = 4


def design_loops(scheme: LoopedScheme, monitor: Monitor) -> LoopedDesign:
    """Raises `InfeasibleError`, saying where and in which load case, if it finds no design."""
    started, graph = time.perf_counter(), Graph(scheme)
    check_scheme(scheme, graph)
    pump_heads = np.zeros(len(graph.pumps))
    problem = _problem(scheme, graph, pump_heads)
    if len(pump_heads):
        pump_heads = _pump_heads(problem, _widest(problem))
        problem = _problem(scheme, graph, pump_heads)
    for attempt in range(1, _MAX_RERATINGS + 1):
        cases = _Cases(problem, monitor)
        trial = cases.design()
        # A pump in a loop lifts more through narrower pipes, and the ratings must bear that.
        lifted = _pump_heads(problem, trial)
        if problem.options.bears(trial.shares, trial.states[0].flows, Levels.of(scheme, graph, lifted)):
            return finished(problem, trial, lifted, cases.costs, cases.steps, time.perf_counter() - started)
        pump_heads = np.maximum(pump_heads, lifted) * (1 + 0.02 * attempt)
        problem = _problem(scheme, graph, pump_heads)
    raise no_balance(scheme)


def _problem(scheme: LoopedScheme, graph: Graph, pump_heads: np.ndarray) -> Problem:
    options = Options(scheme, graph, Levels.of(scheme, graph, pump_heads))
    points = Points(options)
    return Problem(options, Hydraulics(graph), points, [points.load(case) for case in scheme.cases])


def _widest(problem: Problem) -> Trial:
    trial = problem.attempt(problem.options.shares(problem.options.last))
    if trial is None:
        raise no_balance(problem.options.scheme)
    return trial


def _pump_heads(problem: Problem, trial: Trial) -> np.ndarray:
    """The most that each pump lifts in any load case."""
    graph = problem.options.graph
    return np.max([-(graph.incidence @ state.heads)[graph.pumps] for state in trial.states], axis=0)


class _Cases:
    """`costs[i]` is that of the cheapest design found for load case i and all before it."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.effort = problem.options.scheme.loops.loop_effort
        self.costs: list[float] = []
        self.steps = 0
        self._active = [0]

    def design(self) -> Trial:
        """The design, with its state in every load case."""
        count, monitor = len(self.problem.loads), self.monitor
        first = 1.0 if count == 1 else 0.35
        found = self._search(None, self.effort, monitor.stage(0, first))
        self.costs.append(found.design.cost)
        for number in range(1, count):
            stage = monitor.stage(first + 0.3 * (number - 1) / (count - 1), first + 0.3 * number / (count - 1))
            if self._fails(found.design, number):
                self._active.append(number)
                found = self._serve(found, number + 1, self.effort * _ON_THE_WAY / (count - 1), stage)
            self.costs.append(found.design.cost)
        if len(self._active) > 1:
            last = self._serve(found, count, self.effort, monitor.stage(0.65, 1))
            found = min(found, last, key=lambda each: each.design.cost)
        # A design for more cases serves the earlier ones too.
        self.costs = np.minimum.accumulate([found.design.cost, *self.costs[-2::-1]])[::-1].tolist()
        trial = self.problem.attempt(found.design.shares, replace(found.design, states=found.design.states[:1]))
        if trial is None:
            raise no_balance(self.problem.options.scheme)
        return trial

    def _fails(self, trial: Trial, number: int) -> bool:
        self.monitor.check()
        loads = self.problem.loads
        both = replace(self.problem, loads=[loads[0], loads[number]])
        tried = both.attempt(trial.shares, replace(trial, states=trial.states[:1] * 2))
        return tried is None or not tried.feasible

    def _serve(self, found: Found, count: int, effort: float, monitor: Monitor) -> Found:
        """A design for the first `count` cases. One that it passed over before may now fail, and is then taken up."""
        while True:
            found = self._search(found, effort, monitor)
            idle = (number for number in range(count) if number not in self._active)
            failed = [number for number in idle if self._fails(found.design, number)]
            if not failed:
                return found
            self._active += failed[:3]
            effort, monitor = effort / 4, monitor.quiet()

    def _search(self, earlier: Found | None, effort: float, monitor: Monitor) -> Found:
        problem = replace(self.problem, loads=[self.problem.loads[number] for number in self._active])
        try:
            found = Search(problem, effort, monitor).run(earlier)
        except UnbalancedError:
            found = None
        if found is None:
            raise no_balance(problem.options.scheme)
        if not found.design.feasible:
            raise no_design(problem, found.design)
        self.steps += found.steps
        return found
