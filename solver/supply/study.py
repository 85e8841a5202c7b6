"""A whole study: the best plan, what it is compared with and its shadow prices, or the reason why there is none."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..messages import Message, listed
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .causes import in_scenario, why_no_plan, why_short
from .comparisons import Alternative, building_for_the_mean, building_nothing, builds_the_same, with_todays_suppliers
from .model import Limit
from .problem import Scenario
from .search import is_proved
from .shadow_prices import shadow_prices
from .shortfall import volume_text
from .solution import ZERO_VOLUME, Solution
from .two_stage import Plan, best_plan

# Shares of the time limit. Building nothing comes after the search, so that the plan is none the worse for it.
TODAY_SHARE, MEAN_SHARE, NOTHING_SHARE = 0.2, 0.25, 0.1
# A cost that is compared gets a warning if it may be too high by more than this share.
WIDE_GAP = 0.01


@dataclass(frozen=True)
class Study:
    """A plan, with the shadow prices (money per m³) of each scenario. `shown` is the scenario that is drawn.

    `today` has the zones' present suppliers, where they are given and can meet demand. `nothing` builds nothing, and
    `mean` builds for the mean of the scenarios.
    """

    plan: Plan
    shown: int
    seconds: float
    shadow_prices: Sequence[dict[Limit, float]]
    today: Plan | None
    nothing: Alternative | None
    mean: Alternative | None

    @property
    def solution(self) -> Solution:
        """That of the scenario shown."""
        return self.plan.solutions[self.shown]


def study(scenarios: Sequence[Scenario], shown: int, solver: SolverSettings, monitor: Monitor) -> Study:
    """Solves the scenarios, of which there may be only one. Raises `InfeasibleError` if there is no plan."""

    def given(share: float) -> SolverSettings:
        return replace(solver, time_limit=solver.time_limit * share)

    began = time.monotonic()
    today = with_todays_suppliers(scenarios, given(TODAY_SHARE), monitor)
    mean = building_for_the_mean(scenarios, given(MEAN_SHARE), monitor)
    start = min(filter(None, (today, mean.plan if mean else None)), key=lambda plan: plan.cost, default=None)
    left = max(1 - (time.monotonic() - began) / solver.time_limit, 0.5)
    plan = best_plan(scenarios, given(left), monitor, start.solutions if start else ())
    if not plan.solutions:
        raise why_no_plan(plan, solver, monitor)
    if mean and builds_the_same(mean.scenarios[0].problem.decided, plan.solutions[0].problem.decided):
        mean = Alternative.of(plan)
    nothing = building_nothing(plan, given(NOTHING_SHARE), monitor)
    _warn_of_shortage(plan, solver, monitor)
    _warn_of_stock(plan, monitor)
    _warn_of_proofs(plan, monitor)
    for other, name in ((nothing, Message("building nothing")), (mean, Message("building for the mean"))):
        if other and other.gap > max(plan.gap, WIDE_GAP):
            monitor.warn(
                "The cost of {name} may be up to {gap:.1%} too high. For a closer figure, raise the time limit.",
                name=name,
                gap=math.ceil(other.gap * 1e3) / 1e3,
            )
    prices = [shadow_prices(solution, solver, monitor) for solution in plan.solutions]
    return Study(plan, shown, time.monotonic() - began, prices, today, nothing, mean)


def _warn_of_shortage(plan: Plan, solver: SolverSettings, monitor: Monitor) -> None:
    """Says why in the scenario that is shortest, and only names the others."""
    short = [solution.short.sum() for solution in plan.solutions]
    if any(short):
        worst = int(np.argmax(short))
        details = [*in_scenario(plan.scenarios[worst]), *why_short(plan.solutions[worst], solver, monitor)]
        others = [case.name for index, case in enumerate(plan.scenarios) if short[index] and index != worst]
        if others:
            details.append(Message("Also short: scenarios {names}.", names=listed(others)))
        monitor.warn("Some demand is not met. {details}", details=details)


def _warn_of_stock(plan: Plan, monitor: Monitor) -> None:
    """Water taken from stock looks free, but the plan cannot be repeated."""
    sites = plan.solutions[0].problem.sites
    ends = np.array([solution.stock[:, -1] for solution in plan.solutions])
    fall = sites.stock0 - ends.min(axis=0)
    lower = [site for site in np.argsort(-fall, kind="stable") if fall[site] > ZERO_VOLUME * (1 + sites.stock0[site])]
    names = []
    for site in lower:
        scenario = plan.scenarios[int(ends[:, site].argmin())].name
        change = f"{volume_text(sites.stock0[site])} → {volume_text(ends[:, site].min())} m³"
        names.append(f"{sites.id[site]} ({', '.join(filter(None, (change, scenario)))})")
    if names:
        monitor.warn(
            "The plan ends with less stock than it began with, so it cannot be repeated: {names}. To prevent this, "
            "set keep_stock, or give min_stock in the last period.",
            names=listed(names, 3),
        )


def _warn_of_proofs(plan: Plan, monitor: Monitor) -> None:
    if not is_proved(plan.cost, plan.bound):
        gap = math.ceil(plan.gap * 1e4) / 1e4
        monitor.warn("The plan is not proved the cheapest. None can be more than {gap:.2%} cheaper.", gap=gap)
    if not plan.fairest:
        monitor.warn("The sharing of shortage is not proved the fairest. Other suppliers or sites may share it better.")
