"""A rota that people can remember: the same in every cycle, with valves fully open or shut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from ..messages import InfeasibleError
from .clock import Clock
from .hours import TRUST, Hours
from .model import relaxed
from .objectives import best_flows, best_rates, keep_shares, polished
from .schedule import Schedule, better
from .sketch import Sketch
from .system import System
from .timing import Timing

# Fractions of the bound's volumes to aim at in turn, and the sweeps between one pricing of a sketch and the next.
AIMS = (1.0, 0.99, 0.97, 0.94, 0.9, 0.84, 0.75, 0.6, 0.4, 0.2, 0.0)
SWEEPS = (30, 120, 40, 40, 40, 40, 40, 40)
# From this stage on, each starts afresh in another order, and only while the gaps are above these.
FRESH_FROM, FAIR, FAIR_SHARE = 2, 0.015, 0.03
# The search ends within these gaps to the bound, in delivery and in any zone's share.
NEAR, NEAR_SHARE = 0.002, 0.005
# A zone is starved if it lacks this part of its share in the bound.
STARVED = 0.5
# The sweeps that are made even when time is up, while there is no usable rota.
MIN_SWEEPS = 40
# How often the hours of a sketch are moved on from where the last LP left them, and the loss that a step must save.
STEPS, GAIN = 5, 5e-4


def as_rota(system: System, days: int, max_turns: int | None, throttle: bool) -> System:
    """The system on a rota of so many days. Unless `throttle`, a valve's `max_rate` is what it passes when open.

    A valve is still set to a rate where it could not open fully: at a tank that stores nothing, and at a zone with a
    guaranteed share, which needs water all day.
    """
    stores = [site.is_zone or site.buffered or site.capacity > site.lowest_stock for site in system.sites]
    sites = list(system.sites)
    for index, site in enumerate(sites):
        can_open_fully = site.feeder is not None and stores[site.feeder] and stores[index] and not site.min_share
        if can_open_fully and not throttle and not site.is_timed and 0 < site.max_rate < math.inf:
            sites[index] = replace(site, open_rate=site.max_rate)
    return replace(system, sites=tuple(sites), cycle=days, max_turns=max_turns)


def timed_rota(bound: Schedule, clock: Clock) -> Schedule:
    """The best rota found for a system with timed valves. Raises `InfeasibleError` if none gives any water."""
    best = searched(bound, None, clock.within(clock.left * 0.8))
    if best is None or (not best.inflow[best.system.zones].any() and bound.inflow[best.system.zones].any()):
        raise _none_found(bound)
    if best.compare(bound) < 0:
        rounds = 2 if len(best.system.zones) > 30 else math.inf
        best = better(best, best_flows(partial(Hours, best), bound, clock, rounds), bound) or best
    model = Hours(best)
    return polished(best, clock, model, model.steadiness())


def _none_found(bound: Schedule) -> InfeasibleError:
    system = bound.system
    part_time = (bound.inflow.sum(axis=1) < system.rated.sum(axis=1) * (1 - 1e-6)) & bound.inflow.any(axis=1)
    turns = 2 * int(part_time[system.timed_on_rota].sum())
    if system.max_turns is not None and turns > system.max_turns * system.cycle_length:
        return InfeasibleError(
            "To open and shut each valve once takes {turns} turns. Raise max_turns to {needed} or more, raise "
            "rota_days, or set throttle.",
            turns=turns,
            needed=math.ceil(turns / system.cycle_length),
        )
    return InfeasibleError(
        "No rota was found that keeps every limit with its valves fully open. Ease min_share, max_dry, min_stock or "
        "max_turns, set throttle, or raise the time limit."
    )


def searched(
    bound: Schedule, best: Schedule | None, clock: Clock, aims: Sequence[float] = AIMS, stages: Sequence[int] = SWEEPS
) -> Schedule | None:
    """Aims at the bound and at fractions of it in turn, for as long as they could beat the best so far."""
    system = bound.system
    full, least = _volumes(bound, clock), None
    sketches: dict[float, Sketch] = {}
    for stage, sweeps in enumerate(stages):
        if stage >= FRESH_FROM:
            if best is not None and _is_near(best, bound, FAIR, FAIR_SHARE):
                break
            sketches.clear()
        for aim in aims:
            # A rota that starves a zone is worth no more than none, so the first stages then outlast the time limit.
            is_usable = best is not None and (stage >= FRESH_FROM or best.search_gaps(bound)[1] < STARVED)
            if best is not None and ((is_usable and clock.left <= 0) or _is_near(best, bound)):
                return best
            if best is not None and max(best.search_gaps(bound)) < 1 - aim:
                break
            if aim not in sketches:
                # What guarantees and reserves need is not cut with the rest.
                if aim < 1 and least is None:
                    least = _volumes(replace(bound, daily_use=0 * bound.daily_use), clock)
                sketches[aim] = Sketch(system, full if least is None else _lowered(system, full, least, aim), stage)
            if (
                sketch := sketches[aim].improve(sweeps, clock, 1 if is_usable or len(aims) == 1 else MIN_SWEEPS)
            ) is not None:
                best = better(best, _priced(sketch, bound, clock), bound)
    return best


def _is_near(best: Schedule, bound: Schedule, gap: float = NEAR, share_gap: float = NEAR_SHARE) -> bool:
    water, worst_share = best.search_gaps(bound)
    return water <= gap and worst_share <= share_gap


def _volumes(schedule: Schedule, clock: Clock) -> np.ndarray:
    """The minimum m³ through each valve in a cycle that give the schedule's shares."""
    system, model = schedule.system, relaxed(schedule.system)
    keep_shares(model, schedule)
    if clock.maximise(model, -model.passed(list(range(len(system.sites))), 0, system.length)) == "optimal":
        schedule = model.schedule()
    return schedule.inflow.sum(axis=1) * system.cycle_length / system.length


def _lowered(system: System, full: np.ndarray, least: np.ndarray, aim: float) -> np.ndarray:
    """Volumes part of the way from `least` to `full`. A valve that could then not open even once keeps its whole."""
    volumes = aim * full + (1 - aim) * least
    for index in system.downstream:
        if 0 < volumes[index] < system.min_volume[index]:
            volumes[system.path(index)[1:]] += full[index] - volumes[index]
            branch = system.branch(index)
            volumes[branch] = full[branch]
    return volumes


def _priced(sketch: Schedule, bound: Schedule, clock: Clock) -> Schedule | None:
    """The best rates and hours for the sketch's openings."""
    system = sketch.system
    if not system.timed_on_rota:
        return best_rates(system, sketch.inflow > 0, bound, clock, rounds=1)
    best, idle = None, 0
    trusts = (TRUST, math.inf, 0.0, 4 * TRUST) if _has_mixed_tanks(system) else (TRUST,)
    for trust in islice(cycle(trusts), STEPS * len(trusts)):
        found = best_flows(partial(Hours, best or sketch, trust), bound, clock, rounds=1)
        if found and system.max_turns is not None and Timing(found).turns_by_shift.max() > system.max_turns:
            found = None
        gains = found is not None and (best is None or best.loss(bound) - found.loss(bound) > GAIN)
        best, idle = better(best, found, bound), 0 if gains else idle + 1
        if idle == len(trusts) or (best is not None and (_is_near(best, bound) or clock.left <= 0)):
            break
    return best


def _has_mixed_tanks(system: System) -> bool:
    """Whether any tank has both timed and throttled valves."""
    timed, on_rota = set(system.timed_on_rota), set(system.on_rota)
    tanks = (on_rota & {tank, *outlets} for tank, outlets in enumerate(system.children))
    return any(valves & timed and valves - timed for valves in tanks)
