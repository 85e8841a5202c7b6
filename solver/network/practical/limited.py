"""Goes on from the grid DP's design, where the ILP is asked for or a limit spans the whole scheme."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import NamedTuple

from ...messages import InfeasibleError, Message
from ...milp.settings import SolverSettings
from ...monitor import Monitor
from ..limits import named_limits
from ..settings import DesignSettings
from .method import Found
from .priced import Trial, lagrangian_bound, priced_trials
from .scoring import Scored, best_of, scored
from .selection import earlier_selection

# On more reaches the whole ILP seldom adds anything in minutes, so it runs only if it is asked for.
MAX_ILP_REACHES = 100
# The shares of the time that is left for the search for prices, and then for mixing its designs.
_PRICING_SHARE, _MIXING_SHARE = 0.5, 0.7


class Improved(NamedTuple):
    """`bound` is on the objective, and `method` is "tree" or "ilp"."""

    found: Found
    bound: float = 0.0
    proved: bool = False
    method: str = "tree"


def needs_more(found: Found) -> bool:
    """Whether the DP's design is not yet the answer."""
    settings = found.model.scheme.settings
    if settings.method == "ilp" or not settings.ties_branches:
        return settings.method == "ilp"
    return settings.budget is not None or not scored(found.model, found.selection).holds


def improved(found: Found, solver: SolverSettings, monitor: Monitor, deadline: float) -> Improved:
    """The best design found by the clock time `deadline`. Raises `InfeasibleError` if none keeps within the limits."""
    from ...milp.interface import TIDY_SECONDS
    from .ilp.method import solve_ilp
    from .ilp.mixing import mixed

    def seconds(share: float = 1.0) -> float:
        return max(deadline - time.monotonic(), 0.1) * share

    model, settings = found.model, found.model.scheme.settings
    first = scored(model, found.selection)
    best, dual, bound, proved, trials = best_of([first]), 0.0, 0.0, False, []
    if best is None or (settings.budget is not None and best.objective):
        monitor.note("Looking for a design within the limits.")
        trials = priced_trials(found, monitor.stage(0, 0.6), time.monotonic() + seconds(_PRICING_SHARE))
        designs = [trial.design for trial in trials]
        designs += [scored(model, earlier)] if (earlier := earlier_selection(model)) else []
        dual = lagrangian_bound(trials, monitor.stage(0.6, 0.7))
        if best_of(designs) is None and math.isinf(dual):
            raise _beyond_limits(settings, first, trials, proved=True)
        best = mixed(model, designs, replace(solver, time_limit=max(seconds(_MIXING_SHARE), TIDY_SECONDS)), monitor)
    method = "ilp" if trials else "tree"
    if settings.method == "ilp" or len(model.reaches) <= MAX_ILP_REACHES:
        monitor.progress(0.8)
        monitor.note("Solving the ILP, for at most {seconds:.0f} s.", seconds=max(seconds(), 1))
        solved = solve_ilp(model, replace(solver, time_limit=seconds()), monitor, best)
        best, bound, proved, method = solved.best, solved.bound, solved.proved, "ilp"
    if best is None:
        raise _beyond_limits(settings, first, trials, proved)
    if trials and best.counts[0] <= first.counts[0]:
        bound = max(bound, dual)
    return Improved(replace(found, selection=best.selection), bound, proved, method)


def _beyond_limits(settings: DesignSettings, first: Scored, trials: list[Trial], proved: bool) -> InfeasibleError:
    usages = [trial.design.usage for trial in trials]
    if proved:
        verdict = Message(
            "No design on these reaches and sites keeps the practical rules and {limits}.",
            limits=named_limits(settings),
        )
    else:
        verdict = Message(
            "No design was found that keeps the practical rules and {limits}, though none is proved impossible.",
            limits=named_limits(settings),
        )
    return InfeasibleError(
        "{verdict} In the cheapest design, the number of new tanks is {tanks} and of pumping stations {stations}, and "
        "the capital is {capital:,.0f}. The lowest figures in any design tried were {min_tanks}, {min_stations} and "
        "{min_capital:,.0f}. Raise or clear the limit, or use the free rules.",
        verdict=verdict,
        tanks=first.usage.tanks,
        stations=first.usage.stations,
        capital=first.usage.capital,
        min_tanks=min(usage.tanks for usage in usages),
        min_stations=min(usage.stations for usage in usages),
        min_capital=min(usage.capital for usage in usages),
    )
