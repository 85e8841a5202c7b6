"""Designs a scheme by the ILP: bound, build, solve, read, and check what was read."""

from __future__ import annotations

import math
import statistics
import time
from dataclasses import dataclass

import pulp

from ...messages import InfeasibleError
from ...milp.bounds import checked_bound
from ...milp.interface import TIDY_SECONDS, Outcome, solve
from ...milp.settings import SolverSettings
from ...monitor import Monitor
from ..design import Design, Solution
from ..evaluation import Evaluation, evaluate
from ..rules.choices import Choices
from ..scheme import Scheme
from .big_m import BigM
from .build import build_model
from .model import Model, Sum
from .reading import read_design, set_start

# A design is proved when none can be cheaper by more than this share.
GAP = 1e-7
# Sums of money that differ by less than this share are equal.
TIE = 1e-9
# Metres of head.
MOST_SHORTFALL = 5e-7
# The relaxation is so near the optimum that diving finds designs sooner than the feasibility pump does.
CBC_OPTIONS = ("-feasibilityPump", "off")
# Up to about 60 nodes the other solver is quick enough to check a proof.
MOST_CONFIRMED_ROWS, CONFIRM_SECONDS = 1000, 3.0


@dataclass(frozen=True)
class _Priced:
    design: Design
    evaluation: Evaluation
    objective: float


def build_problem(scheme: Scheme) -> pulp.LpProblem:
    """The model for saving, with its objective in the scheme's currency."""
    monitor = Monitor()
    return build_model(BigM(Choices(scheme), monitor), monitor).problem


def solve_ilp(scheme: Scheme, solver: SolverSettings, monitor: Monitor, start: Design | None = None) -> Solution | None:
    """The best design found in the time limit, or None if there is proved to be none.

    A `start` that breaks a limit is ignored; otherwise nothing worse than it is returned.
    """
    deadline = time.monotonic() + solver.time_limit
    choices = Choices(scheme)
    best = _priced(choices, start) if start else None
    big_m = BigM(choices, monitor)
    if not big_m.possible:
        return Solution(best.design, 0.0, False, "ilp") if best else None
    model = build_model(big_m, monitor)
    if best:
        set_start(model, best.design, best.evaluation)
    outcome = minimise(model.problem, model.problem.objective, solver, monitor, deadline, warm_start=best is not None)
    found = _read(model, monitor) if outcome.objective is not None else None
    best = min(filter(None, (found, best)), key=lambda priced: priced.objective, default=None)
    if best is None:
        if outcome.status == "infeasible":
            return None
        raise _none_found(deadline)
    bound = max(outcome.bound or 0.0, 0.0)
    # The proof counts only if the design, priced afresh, meets the bound: neither above it nor below.
    proved = outcome.status == "optimal" and math.isclose(best.objective, bound, rel_tol=5 * GAP, abs_tol=1e-6)
    if proved and scheme.settings.budget is not None:
        best, proved = _least_capital(model, best, solver, monitor, deadline)
    return Solution(best.design, checked_bound(bound, best.objective), proved, "ilp")


def _read(model: Model, monitor: Monitor) -> _Priced | None:
    """A solver's tolerance on a share, times a thin pipe's great loss, can leave a node short. Then the LP that
    remains with the binaries fixed is solved afresh, which ends on an exact corner."""
    found = _priced(model.choices, read_design(model))
    if found and _shortfall(model.scheme, found) <= MOST_SHORTFALL:
        return found
    binaries = [variable for variable in model.problem.variables() if variable.cat == pulp.LpInteger]
    for variable in binaries:
        variable.lowBound = variable.upBound = variable.varValue
        variable.cat = pulp.LpContinuous
    outcome = solve(model.problem, SolverSettings("highs", TIDY_SECONDS), monitor.quiet())
    for variable in binaries:
        variable.lowBound, variable.upBound, variable.cat = 0, 1, pulp.LpInteger
    exact = _priced(model.choices, read_design(model)) if outcome.objective is not None else None
    return exact or found


def _shortfall(scheme: Scheme, priced: _Priced) -> float:
    heights, heads = priced.design.tank_heights, priced.evaluation.heads
    return max((scheme.min_head(v, heights.get(v)) - heads[v] for v in range(1, len(heads))), default=0.0)


def _none_found(deadline: float) -> InfeasibleError:
    if time.monotonic() < deadline - 1:
        return InfeasibleError("The solver stopped with no design that holds, though one may exist. Try the other.")
    return InfeasibleError("No design was found in the time limit. Raise the limit, or try the other solver.")


def _least_capital(
    model: Model, best: _Priced, solver: SolverSettings, monitor: Monitor, deadline: float
) -> tuple[_Priced, bool]:
    """Of the designs with the least energy cost, the one with the least capital."""
    unit = max(best.objective, _unit(model.energy)) / 1000
    model.require("minimum_energy", model.energy / unit <= best.objective * (1 + TIE) / unit)
    outcome = minimise(model.problem, model.capital, solver, monitor, deadline, warm_start=True)
    found = _read(model, monitor) if outcome.objective is not None else None
    if found and found.objective <= best.objective * (1 + GAP) + 1e-6:
        cheaper = min(found, best, key=lambda priced: priced.evaluation.total_cost)
        return cheaper, outcome.status == "optimal"
    return best, False


def minimise(
    problem: pulp.LpProblem,
    money: Sum,
    solver: SolverSettings,
    monitor: Monitor,
    deadline: float,
    warm_start: bool,
    confirm: bool = True,
) -> Outcome:
    """Solves a design model for this objective by the clock time `deadline`. A small one's proof is confirmed."""
    unit = _unit(money)
    problem.setObjective(money / unit)
    seconds = deadline - time.monotonic()
    outcome = solve(
        problem,
        solver,
        monitor,
        time_limit=seconds,
        warm_start=warm_start,
        gap=GAP,
        cbc_options=CBC_OPTIONS,
        confirm_seconds=CONFIRM_SECONDS if confirm and problem.numConstraints() <= MOST_CONFIRMED_ROWS else 0.0,
    )
    objective, bound = (None if value is None else value * unit for value in (outcome.objective, outcome.bound))
    return Outcome(outcome.status, objective, bound)


def _unit(money: Sum) -> float:
    """The sum of money that makes a typical cost 100, which suits the solvers' tolerances in any currency."""
    return statistics.median([abs(cost) for cost in money.values() if cost] or [100.0]) / 100


def _priced(choices: Choices, design: Design) -> _Priced | None:
    """None if the design breaks a limit."""
    scheme, settings = choices.scheme, choices.settings
    found = evaluate(scheme, design, choices)
    new_tanks = sum(not scheme.network.nodes[node].old_tank_volume for node in found.tanks)
    uses = (
        (new_tanks, settings.max_tanks),
        (len(found.pumps), settings.max_stations),
        ((found.total_cost - found.energy_cost) * (1 - TIE), settings.budget),
    )
    if found.faults or found.total_cost == math.inf or any(most is not None and used > most for used, most in uses):
        return None
    return _Priced(design, found, found.total_cost if settings.budget is None else found.energy_cost)
