"""A design under the free rules: choose the method, solve, tidy, and check."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..messages import InfeasibleError, InputError
from ..milp.bounds import checked_bound
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .class_limits import gravity_levels, may_split, split_at
from .design import Design, Solution
from .diagnosis import check_scheme, why_infeasible
from .evaluation import Evaluation, evaluate
from .finishing import lower_tanks, widen_slivers
from .limits import check_method, objective, priced_start, within_limits
from .rules.choices import Choices
from .scheme import Scheme
from .tree.bound import working_head_bound
from .tree.method import PROOF_GAP, NoDesignFoundError, solve_tree
from .tree.tank import TooManyBranchesError

if TYPE_CHECKING:
    from .practical.breaches import Breach
    from .practical.method import Found


@dataclass(frozen=True)
class Designed:
    """`bound` is on the objective: the total cost or, under a budget, the running cost."""

    scheme: Scheme
    design: Design
    evaluation: Evaluation
    bound: float
    proved: bool
    method: str
    sliver_cost: float
    seconds: float
    # Under the practical rules: those that it breaks, and what the grid DP needs for its bound.
    breaches: tuple[Breach, ...] = ()
    found: Found | None = field(default=None, repr=False)

    @property
    def objective(self) -> float:
        return objective(self.scheme, self.evaluation)


def design_scheme(scheme: Scheme, solver: SolverSettings, monitor: Monitor) -> Designed:
    """Raises `InfeasibleError`, saying where and why, if there is no design."""
    started = time.perf_counter()
    choices = Choices(scheme)
    check_scheme(choices)
    solution = _solve(scheme, solver, monitor)
    if solution is None:
        raise why_infeasible(choices, monitor.quiet())
    design = solution.design if solution.method == "tree" else lower_tanks(choices, solution.design)
    found = exact = evaluate(scheme, design, choices)
    widened = widen_slivers(choices, design, exact)
    # A budget may have no room for the wider pipe.
    if widened is not design and within_limits(scheme, widened, dearer := evaluate(scheme, widened, choices)):
        design, found = widened, dearer
    value = objective(scheme, found)
    proved = solution.proved and value <= objective(scheme, exact) * (1 + PROOF_GAP)
    sliver_cost = max(found.total_cost - exact.total_cost, 0.0)
    seconds = time.perf_counter() - started
    bound = checked_bound(solution.bound, value)
    return Designed(scheme, design, found, bound, proved, solution.method, sliver_cost, seconds)


def with_tighter_bound(designed: Designed, monitor: Monitor) -> Designed:
    """Where ratings left a gap, narrows it. This changes no design, so trial runs go without."""
    scheme = designed.scheme
    if designed.proved or not scheme.rated or scheme.settings.budget is not None:
        return designed
    started = time.perf_counter()
    try:
        bound = checked_bound(max(designed.bound, working_head_bound(Choices(scheme), monitor)), designed.objective)
    except TooManyBranchesError:
        return designed
    proved = designed.objective <= bound * (1 + PROOF_GAP)
    return replace(designed, bound=bound, proved=proved, seconds=designed.seconds + time.perf_counter() - started)


def _solve(scheme: Scheme, solver: SolverSettings, monitor: Monitor) -> Solution | None:
    method, tied = scheme.settings.method, scheme.settings.ties_branches
    deadline = time.monotonic() + solver.time_limit
    check_method(scheme.settings)
    try:
        free = solve_tree(scheme, monitor.stage(0, 0.2) if method == "ilp" or tied else monitor)
    except TooManyBranchesError as error:
        if method == "tree":
            raise InputError(
                "Node {node} has too many branches for the tree method with this table of tank costs. Use auto or ilp.",
                node=scheme.network.nodes[error.args[0]].id,
            ) from None
        return _by_ilp(scheme, solver, monitor, deadline, None)
    except NoDesignFoundError:
        if method == "tree":
            raise InfeasibleError(
                "The tree method found no design within the pipes' ratings. Add a stronger class to the catalogue, "
                "allow break-pressure tanks, or use the method auto."
            ) from None
        return _by_ilp(scheme, solver, monitor, deadline, None)
    if method != "ilp" and (free is None or _needs_no_ilp(scheme, free)):
        return free
    start = priced_start(scheme, free, monitor.stage(0.2, 0.5), deadline) if free else None
    return _by_ilp(scheme, solver, monitor.stage(0.5, 1), deadline, start)


def _needs_no_ilp(scheme: Scheme, free: Solution) -> bool:
    if not scheme.settings.ties_branches:
        return True
    return scheme.settings.budget is None and within_limits(scheme, free.design, evaluate(scheme, free.design))


def _by_ilp(
    scheme: Scheme, solver: SolverSettings, monitor: Monitor, deadline: float, start: Solution | None
) -> Solution | None:
    """First without ratings, which gives a bound and is often enough; then with them."""
    from .ilp.method import solve_ilp

    def run(model: Scheme, design: Design | None, share: float = 1.0) -> Solution | None:
        seconds = max(deadline - time.monotonic(), 0.1) * share
        return solve_ilp(model, replace(solver, time_limit=seconds), monitor, design)

    monitor.note("Solving the ILP, for at most {seconds:.0f} s.", seconds=max(deadline - time.monotonic(), 1))
    first = start.design if start else None
    if scheme.rated:
        unrated = run(replace(scheme, ignore_ratings=True), first and _without_breaks(scheme, first), 0.5)
    else:
        unrated = run(scheme, first)
    if unrated is None:
        return None
    # With the method ilp and no limit to hold, the ILP's result stands on its own proof.
    bound = max(unrated.bound, start.bound if start and scheme.settings.ties_branches else 0.0)
    if not scheme.rated or not evaluate(scheme, unrated.design).faults:
        return replace(unrated, bound=bound)
    return _with_ratings(scheme, first, bound, run)


def _with_ratings(
    scheme: Scheme, start: Design | None, bound: float, run: Callable[[Scheme, Design | None], Solution | None]
) -> Solution | None:
    """Runs the ILP on links that are cut where the ground passes the limit of a pressure class."""
    choices = Choices(scheme)
    levels, all_known = gravity_levels(choices) or ({}, False)
    if start and not all_known:
        found = evaluate(scheme, start, choices)
        levels = {node: {found.rated_level(node, scheme)} for node in range(1, len(found.statics))}
    split = split_at(choices, levels)
    solution = run(split.scheme, None if start is None else split.parted(start))
    if solution is None:
        return None
    # Unless every class limit is a node, a cheaper design may lie outside the ILP's model, and so may its bound.
    exact = all_known or not any(may_split(scheme, node) for node in range(1, len(scheme.network.nodes)))
    bound = max(bound, solution.bound) if exact else bound
    return Solution(split.joined(solution.design), bound, solution.proved and exact, solution.method)


def _without_breaks(scheme: Scheme, design: Design) -> Design:
    forced = (node for node in design.break_tanks if scheme.network.nodes[node].break_rule == "force")
    return replace(design, break_tanks=frozenset(forced))
