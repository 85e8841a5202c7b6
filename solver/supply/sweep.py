"""Sensitivity analysis: the same supply problem solved for each value of one input."""

from __future__ import annotations

from collections.abc import Sequence

from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .problem import Problem
from .search import Solved, cheapest_solution


def solve_cases(cases: Sequence[Problem], solver: SolverSettings, monitor: Monitor) -> list[Solved]:
    """The outcome of each case. Each has the whole time limit, and one with no solution does not stop the rest."""
    outcomes = []
    for done, case in enumerate(cases):
        monitor.progress(done / len(cases))
        outcomes.append(cheapest_solution(case, solver, monitor.quiet()))
    return outcomes
