"""The lexicographic objectives, on a model with no binaries. Each objective keeps what those before it won."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pulp

from .clock import Clock
from .model import Model, patterned, periods, relaxed
from .schedule import FAIRNESS, SAME_SHARE, Schedule
from .system import System

# What an objective may give up of an earlier one, as a share, so that rounding cannot make it infeasible.
SLACK = 1e-10


def maximum_delivery(model: Model, clock: Clock) -> Schedule | None:
    """Objective 1: the most water used. None if the model has no solution."""
    if clock.maximise(model, model.delivered) != "optimal":
        return None
    schedule = model.schedule()
    model.add("keep_delivery", model.delivered >= schedule.delivered * (1 - SLACK))
    return schedule


def fairest(model: Model, schedule: Schedule, clock: Clock, rounds: float = math.inf) -> tuple[Schedule, bool]:
    """Objective 2: raises the worst weighted share, then the next worst. Also says whether all were settled.

    A round settles the zones whose duals show that they hold the weighted share down. Zones at their own maximum shares
    would take a round each, so they are first tried all at once.
    """
    system = model.system
    max_shares = _max_shares(system)
    maximums = max_shares / system.weights
    worst_share = model.variable("worst_share")
    rows = {zone: model.shares[zone] - float(system.weights[zone]) * worst_share >= 0 for zone in system.zones}
    for zone, row in rows.items():
        model.add(model.name("fair_share", zone), row)
    while rows and rounds > 0:
        guess = _even_share(model, list(rows), max_shares, schedule.delivered)
        while True:
            capped = {zone: max_shares[zone] for zone in rows if maximums[zone] <= guess}
            reached = _raise_worst_share(model, worst_share, rows, capped, clock)
            if not capped or (reached is not None and reached >= max(maximums[zone] for zone in capped) - SLACK):
                break
            guess = -1.0 if reached is None else reached
        if reached is None:
            return schedule, False
        schedule = model.schedule()
        pull = {zone: abs(row.pi or 0.0) for zone, row in rows.items() if zone not in capped}
        strongest = max(pull.values(), default=0.0)
        for zone in [*capped, *(zone for zone in pull if pull[zone] >= 1e-6 * strongest)]:
            _keep_share(model, zone, schedule.shares[zone])
            rows.pop(zone).expr[worst_share] = 0.0
        rounds = rounds - 1 if clock.left > 0 else 0
    return schedule, not rows


def _max_shares(system: System) -> np.ndarray:
    """No zone can get a larger share than its own valve passes."""
    water = system.max_volume.sum(axis=1) + (0.0 if system.repeat else system.column("initial"))
    return np.minimum(water / np.maximum(system.needs, 1e-300), 1.0)


def _even_share(model: Model, zones: list[int], max_shares: np.ndarray, total: float) -> float:
    """The weighted share that these zones would get from what is left, if only their maximum shares limited them."""
    needs, weights = model.system.needs, model.system.weights[zones]
    min_shares = np.array([model.shares[zone].lowBound for zone in zones])
    left = total - sum(needs[zone] * share.lowBound for zone, share in model.shares.items()) + needs[zones] @ min_shares
    low, high = 0.0, 2.0
    for _ in range(50):
        middle = (low + high) / 2
        wanted = needs[zones] @ np.maximum(np.minimum(middle * weights, max_shares[zones]), min_shares)
        low, high = (middle, high) if wanted <= left * (1 + 10 * SLACK) else (low, middle)
    return low


def _raise_worst_share(
    model: Model,
    worst_share: pulp.LpVariable,
    rows: dict[int, pulp.LpConstraint],
    capped: dict[int, float],
    clock: Clock,
) -> float | None:
    """The highest weighted share of the zones in `rows`, with those in `capped` held at these shares instead."""
    for zone, row in rows.items():
        row.expr[worst_share] = 0.0 if zone in capped else -float(model.system.weights[zone])
        row.changeRHS(float(capped.get(zone, 0.0)) * (1 - SLACK))
    worst_share.upBound = 2.0
    status = clock.maximise(model, float(model.system.needs.sum()) * worst_share)
    return worst_share.varValue if status == "optimal" else None


def _keep_share(model: Model, zone: int, share: float, slack: float = SLACK) -> None:
    model.shares[zone].lowBound = max(float(share) * (1 - slack), model.system.sites[zone].min_share)


def keep_shares(model: Model, schedule: Schedule) -> None:
    """share ≥ the schedule's, for every zone."""
    for zone in model.shares:
        _keep_share(model, zone, schedule.shares[zone])


def best_rates(
    system: System, pattern: np.ndarray, bound: Schedule, clock: Clock, rounds: float, strict: bool = False
) -> Schedule | None:
    """Objectives 1 and 2 for valves that open as in `pattern`.

    Unless `strict`, the least loss where objective 1 is short.
    """
    return best_flows(partial(patterned, system, pattern), bound, clock, rounds, strict)


def best_flows(
    build: Callable[[], Model], bound: Schedule, clock: Clock, rounds: float, strict: bool = False
) -> Schedule | None:
    """As `best_rates`, for any model with no binaries. `build` makes it afresh."""
    model = build()
    system = model.system
    # One LP shows whether the bound's own shares can be had, which would settle every weighted share.
    reached = []
    for zone, share in model.shares.items():
        part = model.variable(model.name("reached", zone), 0.0, float(bound.shares[zone]))
        reached.append(float(system.needs[zone]) * part)
        model.add(model.name("bound_share", zone), part <= share)
    if clock.maximise(model, pulp.lpSum(reached)) != "optimal":
        return None
    schedule = model.schedule()
    if np.all(schedule.shares >= bound.shares - SAME_SHARE) and schedule.compare(bound) >= 0:
        return schedule
    model = build()
    is_timed = bool(system.timed_on_rota)
    fullest = _balanced(model, bound, clock) if is_timed else maximum_delivery(model, clock)
    if fullest and not (strict or is_timed or fullest.delivers(bound)):
        model = build()
        fullest = _balanced(model, bound, clock)
    return fairest(model, fullest, clock, rounds)[0] if fullest else schedule


def balance(model: Model, bound: Schedule) -> pulp.LpAffineExpression:
    """The opposite of `Schedule.loss`, in m³."""
    if model.system.timed_on_rota:
        reached = model.variable("part_of_fair_share", 0.0, 1.0)
        for zone, share in model.shares.items():
            model.add(model.name("part_of_fair_share", zone), share >= float(bound.shares[zone]) * reached)
        return model.delivered + FAIRNESS * bound.delivered * reached
    worst_share = model.variable("worst_share", 0.0, float(bound.weighted_shares[0]))
    for zone, share in model.shares.items():
        model.add(model.name("fair_share", zone), share >= float(model.system.weights[zone]) * worst_share)
    return model.delivered + FAIRNESS * bound.delivered / max(float(bound.weighted_shares[0]), 1e-3) * worst_share


def _balanced(model: Model, bound: Schedule, clock: Clock) -> Schedule | None:
    objective = balance(model, bound)
    if clock.maximise(model, objective) != "optimal":
        return None
    schedule = model.schedule()
    if model.system.timed_on_rota:
        model.add("keep_balance", objective >= (objective.value() or 0.0) * (1 - 10 * SLACK))
    model.add("keep_delivery", model.delivered >= schedule.delivered * (1 - SLACK))
    return schedule


def smoothed(bound: Schedule, clock: Clock) -> Schedule:
    """The bound's shares, by flows that are low at their peaks and that rise and fall together.

    Flows in strict proportion make a far smaller model, so they are tried first.
    """
    for in_step in (True, False) if len(periods(bound.system)) > 1 else ():
        model = relaxed(bound.system)
        keep_shares(model, bound)
        objective = _smoothness(model, bound.inflow.mean(axis=1), in_step)
        if clock.within(clock.left / 3).maximise(model, objective, needed=False) == "optimal":
            return model.schedule()
    return bound


def _smoothness(model: Model, means: np.ndarray, in_step: bool) -> pulp.LpAffineExpression:
    """mean × factor ≤ flow ≤ peak, with a factor for each period.

    The higher the factors and lower the peaks, the better.
    """
    system, runs = model.system, periods(model.system)
    factors = [model.variable(f"factor_s{first + 1}", 0.0, float(system.length)) for first, _ in runs]
    total = float(means.sum())
    objective = pulp.lpSum(
        (end - first) / system.length * total * factor for (first, end), factor in zip(runs, factors)
    )
    peak = model.variable("peak_factor")
    for index, site in enumerate(system.sites):
        if site.feeder is None:
            continue
        if not in_step:
            peak = model.variable(model.name("peak", index))
            objective -= 2 * peak
        for (first, _), factor in zip(runs, factors):
            flow, even = model.passed([index], first, first + 1), float(means[index]) * factor
            if in_step:
                model.add(model.name("in_proportion", index, first), flow == even)
            elif system.max_volume[index, first]:
                model.add(model.name("peak", index, first), flow <= peak)
                if site.is_zone:
                    model.add(model.name("base_flow", index, first), flow >= even)
    if in_step:
        objective -= 2 * total * peak
        for (first, _), factor in zip(runs, factors):
            model.add(f"peak_factor_s{first + 1}", factor <= peak)
    return objective


def evenness(model: Model) -> pulp.LpAffineExpression:
    """Objective 3, in m³: what each zone uses on its worst day, and the worst such share of any zone."""
    system = model.system
    worst = model.variable("worst_day", 0.0, 1.0)
    terms = [(worst, float(system.column("demand").sum()))]
    for zone in system.zones:
        terms.append((leanest := model.variable(model.name("leanest_day", zone)), 1.0))
        model.add(model.name("worst_day", zone), leanest >= system.sites[zone].demand * worst)
        for day, _, daily in model.uses[zone]:
            model.add(model.name("leanest_day", zone, day * system.shifts), leanest <= daily)
    return pulp.LpAffineExpression(terms)


def _fullness(model: Model) -> pulp.LpAffineExpression:
    """Objective 4: Σ importance × stock at each day's end.

    Households' tanks count half, as their water cannot go elsewhere.
    """
    system, fullness = model.system, pulp.LpAffineExpression()
    for index, runs in model.stocks.items():
        weight = 0.5 if system.sites[index].is_zone else system.sites[index].importance
        for position, (first, end, stock) in enumerate(runs):
            day_ends = range((first // system.shifts + 1) * system.shifts, end + 1, system.shifts)
            towards = sum((shift - first) / (end - first) for shift in day_ends)
            fullness.addterm(stock, weight * towards)
            if position:
                fullness.addterm(runs[position - 1][2], weight * (len(day_ends) - towards))
    return fullness


def _with_idle_tanks_open(schedule: Schedule) -> np.ndarray:
    """The open valves, and those of tanks that no zone needed but that could take spare water."""
    system, pattern = schedule.system, schedule.inflow > 0
    idle = ~pattern.any(axis=1) & (system.column("is_zone") == 0) & (system.min_volume == 0)
    if system.max_turns is not None:
        idle &= (system.max_volume > 0).all(axis=1)
    return pattern | (idle[:, None] & (system.max_volume > 0))


def polished(
    schedule: Schedule, clock: Clock, model: Model | None = None, last: pulp.LpAffineExpression | None = None
) -> Schedule:
    """Objectives 3 and 4 and then `last`, with the valves turned as they are and no zone's share lowered."""
    model = model or patterned(schedule.system, _with_idle_tanks_open(schedule))
    keep_shares(model, schedule)
    objectives = [("keep_evenness", evenness(model)), ("keep_fullness", _fullness(model))]
    for name, objective in objectives + ([] if last is None else [("keep_last", last)]):
        # The delivery's weight keeps a later objective from spending what rounding was allowed.
        if clock.maximise(model, objective + 10 * model.delivered) != "optimal":
            break
        schedule = model.schedule()
        model.add(name, objective >= (objective.value() or 0.0) * (1 - 10 * SLACK))
    return schedule
