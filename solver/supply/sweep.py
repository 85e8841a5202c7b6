"""Sensitivity analysis: the same supply study solved for each value of one input."""

from __future__ import annotations

from collections.abc import Sequence

from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .problem import Scenario
from .two_stage import Plan, best_plan


def solve_cases(cases: Sequence[Sequence[Scenario]], solver: SolverSettings, monitor: Monitor) -> list[Plan]:
    """The outcome of each case. Each has the whole time limit, and one with no solution does not stop the rest."""
    outcomes = []
    for done, case in enumerate(cases):
        monitor.progress(done / len(cases))
        outcomes.append(best_plan(case, solver, monitor.quiet()))
    return outcomes
