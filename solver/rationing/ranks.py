"""The ranked objectives, on a model with no binaries. Each rank keeps what those before it won."""

from __future__ import annotations

import math

import numpy as np
import pulp

from .clock import Clock
from .model import Model, patterned, periods, relaxed
from .schedule import FAIRNESS, SAME_LEVEL, Schedule
from .system import System

# What a rank may give up of an earlier one, as a share, so that rounding cannot make it infeasible.
GIVE = 1e-10


def most_water(model: Model, clock: Clock) -> Schedule | None:
    """Rank 1: the most water used. None if the model has no solution."""
    if clock.maximise(model, model.delivered) != "optimal":
        return None
    schedule = model.schedule()
    model.problem += model.delivered >= schedule.delivered * (1 - GIVE)
    return schedule


def fairest(model: Model, schedule: Schedule, clock: Clock, rounds: float = math.inf) -> tuple[Schedule, bool]:
    """Rank 2: raises the worst level, then the next worst. Also says whether every level was settled.

    A round settles the zones whose duals show that they hold the level down. Zones at their own ceilings
    would take a round each, so they are first tried all at once.
    """
    system = model.system
    ceilings = _ceilings(system)
    tops = ceilings / system.weights
    level = model.variable()
    rows = {zone: model.shares[zone] - float(system.weights[zone]) * level >= 0 for zone in system.zones}
    for row in rows.values():
        model.problem += row
    while rows and rounds > 0:
        guess = _even_level(model, list(rows), ceilings, schedule.delivered)
        while True:
            capped = {zone: ceilings[zone] for zone in rows if tops[zone] <= guess}
            reached = _raise_level(model, level, rows, capped, clock)
            if not capped or (reached is not None and reached >= max(tops[zone] for zone in capped) - GIVE):
                break
            guess = -1.0 if reached is None else reached
        if reached is None:
            return schedule, False
        schedule = model.schedule()
        pull = {zone: abs(row.pi or 0.0) for zone, row in rows.items() if zone not in capped}
        strongest = max(pull.values(), default=0.0)
        for zone in [*capped, *(zone for zone in pull if pull[zone] >= 1e-6 * strongest)]:
            _keep_share(model, zone, schedule.shares[zone])
            rows.pop(zone).expr[level] = 0.0
        rounds = rounds - 1 if clock.left > 0 else 0
    return schedule, not rows


def _ceilings(system: System) -> np.ndarray:
    """No zone can get a larger share than its own valve passes."""
    water = system.most.sum(axis=1) + (0.0 if system.repeat else system.column("initial"))
    return np.minimum(water / np.maximum(system.needs, 1e-300), 1.0)


def _even_level(model: Model, zones: list[int], ceilings: np.ndarray, total: float) -> float:
    """The level of these zones if nothing but their ceilings stood in the way of sharing what is left."""
    needs, weights = model.system.needs, model.system.weights[zones]
    floors = np.array([model.shares[zone].lowBound for zone in zones])
    left = total - sum(needs[zone] * share.lowBound for zone, share in model.shares.items()) + needs[zones] @ floors
    low, high = 0.0, 2.0
    for _ in range(50):
        middle = (low + high) / 2
        wanted = needs[zones] @ np.maximum(np.minimum(middle * weights, ceilings[zones]), floors)
        low, high = (middle, high) if wanted <= left * (1 + 10 * GIVE) else (low, middle)
    return low


def _raise_level(
    model: Model, level: pulp.LpVariable, rows: dict[int, pulp.LpConstraint], capped: dict[int, float], clock: Clock
) -> float | None:
    """The highest level of the zones in `rows`, with those in `capped` held at these shares instead."""
    for zone, row in rows.items():
        row.expr[level] = 0.0 if zone in capped else -float(model.system.weights[zone])
        row.changeRHS(float(capped.get(zone, 0.0)) * (1 - GIVE))
    level.upBound = 2.0
    status = clock.maximise(model, float(model.system.needs.sum()) * level)
    return level.varValue if status == "optimal" else None


def _keep_share(model: Model, zone: int, share: float, give: float = GIVE) -> None:
    model.shares[zone].lowBound = max(float(share) * (1 - give), model.system.sites[zone].min_share)


def _keep_shares(model: Model, schedule: Schedule) -> None:
    for zone in model.shares:
        _keep_share(model, zone, schedule.shares[zone])


def best_rates(
    system: System, pattern: np.ndarray, bound: Schedule, clock: Clock, rounds: float, strict: bool = False
) -> Schedule | None:
    """Ranks 1 and 2 for valves that open as in `pattern`; unless `strict`, the least loss where rank 1 is short."""
    model = patterned(system, pattern)
    # One LP shows whether the bound's own shares can be had, which would settle every level.
    reached = []
    for zone, share in model.shares.items():
        reached.append(float(system.needs[zone]) * (part := model.variable(0.0, float(bound.shares[zone]))))
        model.problem += part <= share
    if clock.maximise(model, pulp.lpSum(reached)) != "optimal":
        return None
    schedule = model.schedule()
    if np.all(schedule.shares >= bound.shares - SAME_LEVEL) and schedule.compare(bound) >= 0:
        return schedule
    model = patterned(system, pattern)
    fullest = most_water(model, clock)
    if fullest and not strict and not fullest.delivers(bound):
        model = patterned(system, pattern)
        fullest = _balanced(model, bound, clock)
    return fairest(model, fullest, clock, rounds)[0] if fullest else schedule


def balance(model: Model, bound: Schedule) -> pulp.LpAffineExpression:
    """The opposite of `Schedule.loss`, in m³."""
    level = model.variable(0.0, float(bound.levels[0]))
    for zone, share in model.shares.items():
        model.problem += share >= float(model.system.weights[zone]) * level
    return model.delivered + FAIRNESS * bound.delivered / max(float(bound.levels[0]), 1e-3) * level


def _balanced(model: Model, bound: Schedule, clock: Clock) -> Schedule | None:
    if clock.maximise(model, balance(model, bound)) != "optimal":
        return None
    schedule = model.schedule()
    model.problem += model.delivered >= schedule.delivered * (1 - GIVE)
    return schedule


def smoothed(bound: Schedule, clock: Clock) -> Schedule:
    """The bound's shares, by flows that are low at their peaks and that rise and fall together.

    Flows in strict proportion make a far smaller model, so they are tried first.
    """
    for in_step in (True, False) if len(periods(bound.system)) > 1 else ():
        model = relaxed(bound.system)
        _keep_shares(model, bound)
        objective = _smoothness(model, bound.inflow.mean(axis=1), in_step)
        if clock.within(clock.left / 3).maximise(model, objective, needed=False) == "optimal":
            return model.schedule()
    return bound


def _smoothness(model: Model, means: np.ndarray, in_step: bool) -> pulp.LpAffineExpression:
    """mean × tide ≤ flow ≤ peak, with a tide for each period: the higher the tides and lower the peaks, the better."""
    system, runs = model.system, periods(model.system)
    tides = [model.variable(0.0, float(system.length)) for _ in runs]
    total = float(means.sum())
    objective = pulp.lpSum((end - first) / system.length * total * tide for (first, end), tide in zip(runs, tides))
    peak = model.variable()
    for index, site in enumerate(system.sites):
        if site.feeder is None:
            continue
        if not in_step:
            peak = model.variable()
            objective -= 2 * peak
        for (first, _), tide in zip(runs, tides):
            flow, even = model.passed([index], first, first + 1), float(means[index]) * tide
            if in_step:
                model.problem += flow == even
            elif system.most[index, first]:
                model.problem += flow <= peak
                if site.is_zone:
                    model.problem += flow >= even
    if in_step:
        objective -= 2 * total * peak
        for tide in tides:
            model.problem += tide <= peak
    return objective


def evenness(model: Model) -> pulp.LpAffineExpression:
    """Rank 3, in m³: what each zone uses on its worst day, and the worst such share of any zone."""
    system = model.system
    worst = model.variable(0.0, 1.0)
    terms = [(worst, float(system.column("demand").sum()))]
    for zone in system.zones:
        terms.append((leanest := model.variable(), 1.0))
        model.problem += leanest >= system.sites[zone].demand * worst
        for _, _, daily in model.uses[zone]:
            model.problem += leanest <= daily
    return pulp.LpAffineExpression(terms)


def _fullness(model: Model) -> pulp.LpAffineExpression:
    """Rank 4: Σ stock at each day's end. Households' tanks count half, as their water cannot go elsewhere."""
    system, fullness = model.system, pulp.LpAffineExpression()
    for index, runs in model.stocks.items():
        weight = 0.5 if system.sites[index].is_zone else 1.0
        for position, (first, end, stock) in enumerate(runs):
            day_ends = range((first // system.shifts + 1) * system.shifts, end + 1, system.shifts)
            towards = sum((shift - first) / (end - first) for shift in day_ends)
            fullness.addterm(stock, weight * towards)
            if position:
                fullness.addterm(runs[position - 1][2], weight * (len(day_ends) - towards))
    return fullness


def polished(schedule: Schedule, clock: Clock) -> Schedule:
    """Ranks 3 and 4, with the valves turned as they are and no zone's share lowered."""
    model = patterned(schedule.system, schedule.inflow > 0)
    _keep_shares(model, schedule)
    for objective in (evenness(model), _fullness(model)):
        # The delivery's weight keeps a later rank from spending what rounding was allowed.
        if clock.maximise(model, objective + 10 * model.delivered) != "optimal":
            break
        schedule = model.schedule()
        model.problem += objective >= (objective.value() or 0.0) * (1 - 10 * GIVE)
    return schedule
