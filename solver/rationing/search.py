"""Binaries, where the patterns found without them leave a gap."""

from __future__ import annotations

import numpy as np
import pulp

from .clock import Clock
from .model import Model, patterned
from .objectives import SLACK, balance, best_rates, evenness, keep_shares
from .schedule import SAME_SHARE, Schedule, better
from .system import System

# The time limit for one tank's valves, short so that every tank gets its turn.
NEARBY_SECONDS = 2.0
FOUND = ("optimal", "feasible")


def whole_model(system: System) -> Model:
    """The full MILP, with a binary for every valve and spell."""
    return patterned(system, system.max_volume > 0, range(len(system.sites)))


def first_schedule(system: System, clock: Clock) -> tuple[Schedule | None, bool]:
    """Any schedule that meets the limits, and whether it is proved that there is none."""
    model = whole_model(system)
    status = clock.maximise(model, pulp.LpAffineExpression())
    return (model.schedule() if status in FOUND else None), status == "infeasible"


def with_min_rates_switched(system: System, clock: Clock) -> Schedule | None:
    """Any schedule in which only the valves with a minimum rate are turned: a far smaller search than the whole."""
    model = patterned(system, system.max_volume > 0, np.flatnonzero(system.min_volume).tolist())
    return model.schedule() if clock.maximise(model, pulp.LpAffineExpression()) in FOUND else None


def with_shares(schedule: Schedule, clock: Clock) -> Schedule | None:
    """Any schedule that meets the limits and gives every zone as much as this one does."""
    model = whole_model(schedule.system)
    keep_shares(model, schedule)
    return model.schedule() if clock.maximise(model, pulp.LpAffineExpression()) in FOUND else None


def nearby(best: Schedule, bound: Schedule, clock: Clock) -> Schedule:
    """Lets the valves of one tank at a time be turned afresh, for as long as that helps."""
    system = best.system
    families = [[index, *children] for index, children in enumerate(system.children) if children]
    improved = True
    while improved:
        improved, behind = False, bound.shares - best.shares
        for family in sorted(families, key=lambda family: -behind[family].max()):
            if clock.left <= 0 or best.compare(bound) >= 0:
                return best
            model = patterned(system, best.inflow > 0, family)
            model.start_from(best.inflow > 0)
            if best.delivers(bound):
                model.add("keep_delivery", model.delivered >= best.delivered * (1 - SLACK))
            if clock.within(NEARBY_SECONDS).maximise(model, balance(model, bound), warm_start=True) in FOUND:
                found = better(best, best_rates(system, model.schedule().inflow > 0, bound, clock, 1), bound) or best
                improved |= best.loss(bound) - found.loss(bound) > 1e-5
                best = found
    return best


def exact(best: Schedule, bound: Schedule, clock: Clock) -> tuple[Schedule, bool, bool]:
    """The best schedule found with every valve switched; whether objective 1 is proved; and whether objective 2 is too.

    The fairest weighted shares are those with the greatest sum of the worst one, then of the worst two, and so on.
    """
    system, model = best.system, whole_model(best.system)
    if not best.delivers(bound):
        found, proved = _improved(model, model.delivered, best, bound, clock)
        if not (proved or found.delivers(bound)):
            return better(best, found, bound) or best, False, False
        best = found
    model.add("keep_delivery", model.delivered >= best.delivered * (1 - 10 * SLACK))
    at_bound = best.delivers(bound)
    for count in range(1, len(system.zones) + 1):
        worst = _sum_of_worst(model, count)
        at_bound = at_bound and np.allclose(
            best.weighted_shares[: count - 1], bound.weighted_shares[: count - 1], 0, SAME_SHARE
        )
        upper_bound = (
            bound.weighted_shares[count - 1] if at_bound else np.sort(1 / system.weights[system.zones])[count - 1]
        )
        if best.weighted_shares[count - 1] < upper_bound - SAME_SHARE:
            best, settled = _improved(model, float(system.needs.sum()) * worst, best, bound, clock)
            if not settled:
                return best, True, False
        model.add(f"keep_worst{count}", worst >= float(best.weighted_shares[:count].sum()) - 10 * SLACK)
    return best, True, True


def opened(best: Schedule, clock: Clock) -> Schedule:
    """Objective 3 with binaries: the same shares with the most even days, and then the most open valves."""
    system, model = best.system, whole_model(best.system)
    keep_shares(model, best)
    switches = [switch for row in model.switches.values() for switch in row.values()]
    model.start_from(best.inflow > 0)
    objective = evenness(model) * (100 * len(switches) / system.column("demand").sum()) + pulp.lpSum(switches)
    return model.schedule() if clock.maximise(model, objective, warm_start=True) in FOUND else best


def _sum_of_worst(model: Model, count: int) -> pulp.LpAffineExpression:
    """count × cut − Σ max(cut − share, 0). Its maximum is the sum of the `count` worst weighted shares."""
    cut = model.variable(f"cut{count}", 0.0, 1.0)
    total = count * cut
    for zone, share in model.shares.items():
        under = model.variable(model.name(f"under_cut{count}", zone), 0.0, 1.0 if count > 1 else 0.0)
        model.add(model.name(f"under_cut{count}", zone), under >= cut - share * float(1 / model.system.weights[zone]))
        total -= under
    return total


def _improved(
    model: Model, objective: pulp.LpAffineExpression, best: Schedule, bound: Schedule, clock: Clock
) -> tuple[Schedule, bool]:
    model.start_from(best.inflow > 0)
    status = clock.maximise(model, objective, warm_start=True, proving=True)
    if status not in FOUND:
        return best, False
    found = model.schedule()
    if found.compare(best) > 0:
        tidied = best_rates(best.system, found.inflow > 0, bound, clock, len(found.weighted_shares), strict=True)
        best = tidied if tidied and tidied.compare(found) >= 0 else found
    return best, status == "optimal"
