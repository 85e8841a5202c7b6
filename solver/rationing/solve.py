"""Finds the schedule: the bound, then every valve open, then pulses or a rota's openings, and binaries last."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..messages import InfeasibleError, listed
from ..milp.bounds import checked_bound
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from . import rota, search
from .audit import audit
from .clock import Clock
from .conflict import conflict
from .dry_spells import shortened
from .model import relaxed
from .objectives import best_rates, fairest, maximum_delivery, polished, smoothed
from .pulses import Pulses
from .rotation import rotations
from .schedule import SAME_SHARE, Schedule, better, shortfall
from .stocks import repaired
from .system import System

# Within these gaps, in delivery and in the worst weighted share,
# only a small system is searched further, and for no longer than PROOF_SECONDS.
CLOSE, CLOSE_SHARE = 0.01, 0.03
PROOF_SECONDS = 10.0
# Valves times shifts: of a tiny and a small system, and of the largest in which switching every valve can help.
TINY, SMALL, SEARCHABLE = 80, 150, 1000
# Fractions of the bound to aim at in turn, each with whether the mains go first; and the sweeps
# between one pricing of a pattern and the next.
AIMS = ((1.0, False), (1.0, True), (0.98, False), (0.96, True), (0.9, False), (0.8, True))
SWEEPS = (5, 10, 20)
# A solver's rounding of the whole delivery can move a small zone's share by this much.
SHARE_TOLERANCE = 1e-3
# The time limit for shortening dry spells, and the sweeps of each try.
DRY_SECONDS, DRY_SWEEPS = 10.0, 4


@dataclass(frozen=True)
class Solution:
    """A schedule and its bound in m³.

    `relaxed` is the best that free flows could do. No schedule delivers more than `bound`.
    """

    schedule: Schedule
    relaxed: Schedule
    bound: float
    optimal: bool
    method: str

    @property
    def gap(self) -> float:
        """The share of the bound's delivery that is not reached."""
        return 0.0 if self.optimal else shortfall(self.schedule.delivered, self.bound)

    @property
    def share_gap(self) -> float:
        """How far the worst zone is under what free flows would give it, as a share of that."""
        return 0.0 if self.optimal else self.schedule.gaps(self.relaxed)[1]


def solve_rationing(system: System, settings: SolverSettings, monitor: Monitor, thorough: bool = True) -> Solution:
    """The best schedule found in the time limit, audited. Raises `InfeasibleError` if there is none.

    Unless `thorough`, the search ends once the delivery and the worst share are the bound's.
    """
    clock = Clock(settings, monitor)
    model = relaxed(system)
    fullest = maximum_delivery(model, clock)
    if fullest is None:
        raise conflict(system, clock, with_binaries=False)
    bound, settled = fairest(model, fullest, clock)
    monitor.progress(0.2)
    if system.timed_on_rota:
        timed = rota.timed_rota(bound, clock)
        return _solution(timed, bound, settled, fullest.delivered, False, "rota", monitor)

    def is_enough(schedule: Schedule) -> bool:
        return schedule.compare(bound) >= 0 or (not thorough and max(schedule.gaps(bound)) < SAME_SHARE)

    best, method = best_rates(system, system.max_volume > 0, bound, clock, rounds=1), "open"
    if best is None or best.compare(bound) < 0:
        patterns = rota.searched if system.cycle else partial(_pulsed, is_enough=is_enough)
        pulsed = patterns(bound, best, clock.within(clock.left * 0.6))
        best, method = pulsed, method if pulsed is best else "rota" if system.cycle else "pulses"
    if best is None:
        best, method = _any_schedule(bound, clock), "milp"
    monitor.progress(0.6)
    delivery_proved = optimal = False
    if best.compare(bound) < 0:
        best = _settled(best, bound, clock)
    if not is_enough(best):
        found, delivery_proved, optimal = _searched(best, bound, clock)
        best, method = found, "milp" if optimal or found is not best else method
        optimal = optimal and settled
    max_delivery = best.delivered if delivery_proved else fullest.delivered
    if method != "open" and thorough:
        best = shortened(best, _as_good, clock.within(DRY_SECONDS), each=_size(system) <= TINY)
    if method != "open" and thorough and _size(system) <= SMALL:
        best = search.opened(best, clock.within(1.0))
    monitor.progress(0.9)
    best = replace(polished(best, clock), system=system)
    return _solution(best, bound, settled, max_delivery, optimal, method, monitor)


def _solution(
    best: Schedule, bound: Schedule, settled: bool, max_delivery: float, optimal: bool, method: str, monitor: Monitor
) -> Solution:
    audit(best)
    _warn_of_starved(best, bound, monitor)
    _warn_of_empty_tanks(best, monitor)
    optimal = optimal or (settled and best.compare(bound) >= 0)
    if settled and best.delivered >= bound.delivered:
        checked_bound(bound.weighted_shares[0] + SHARE_TOLERANCE, best.weighted_shares[0], maximise=True)
    return Solution(best, bound, checked_bound(max_delivery, best.delivered, maximise=True), optimal, method)


def _warn_of_starved(best: Schedule, bound: Schedule, monitor: Monitor) -> None:
    starved = [zone for zone in best.system.zones if best.shares[zone] < 0.5 * bound.shares[zone] - 1e-6]
    if starved:
        monitor.warn(
            "These zones get under half of their fair share: {zones}. A min_share would protect them.",
            zones=listed(best.system.sites[zone].title for zone in starved),
        )


def _warn_of_empty_tanks(best: Schedule, monitor: Monitor) -> None:
    if best.empty_tanks:
        monitor.warn(
            "These tanks end empty: {tanks}. To keep a reserve, give them a min_stock, or set min_level.",
            tanks=listed(best.system.sites[tank].title for tank in best.empty_tanks),
        )


def _as_good(best: Schedule, clock: Clock) -> Schedule | None:
    """A schedule with no worse shares than `best`, which breaks a limit that its system has newly been given."""
    system, found = best.system, None
    if _size(system) > TINY and system.cycle:
        found = rota.searched(best, None, clock, rota.AIMS[:1], rota.SWEEPS[:1])
    elif _size(system) > TINY:
        guide = replace(smoothed(best, clock), system=system.above_reserves())
        for mains_first in (False, True):
            pulses = Pulses(guide, 1.0, mains_first)
            if (flows := pulses.improve(DRY_SWEEPS, clock)) is not None and not pulses.min_violation:
                found = best_rates(system, pulses.pattern(flows), best, clock, rounds=1)
                break
    if (found is None or found.compare(best) < 0) and _size(system) <= SMALL:
        found = search.with_shares(best, clock if _size(system) <= TINY else clock.within(DRY_SECONDS / 10))
    return found if found is not None and found.compare(best) >= 0 else None


def _is_close(best: Schedule, bound: Schedule) -> bool:
    water, worst_share = best.gaps(bound)
    return water <= CLOSE and worst_share <= CLOSE_SHARE


def _size(system: System) -> int:
    return int(np.count_nonzero(system.max_volume[:, : system.cycle_length]))


def _pulsed(
    bound: Schedule, best: Schedule | None, clock: Clock, is_enough: Callable[[Schedule], bool]
) -> Schedule | None:
    """Aims at the bound and at fractions of it in turn, for as long as they could beat the best so far."""
    guide = replace(smoothed(bound, clock), system=bound.system.above_reserves())
    # Binaries do better than persistence on a tiny system.
    aims, stages = (AIMS[:2], SWEEPS[:1]) if _size(bound.system) <= TINY else (AIMS, SWEEPS)
    first = Pulses(guide, *aims[0])
    # One sweep is mostly enough where tanks are large. Where they are not, taking turns does without them.
    if (flows := first.improve(1, clock)) is not None and not first.min_violation:
        best = better(best, _priced(first, flows, bound, clock), bound)
    else:
        best = _rotated(best, bound, clock)
    if best is not None and _size(bound.system) > SEARCHABLE and _is_close(best, bound):
        return best
    attempts = {aims[0]: first}
    # The first sweep's pattern was not priced if it had a violation, so later ones need not beat it.
    first.min_violation = math.inf if first.min_violation else 0.0
    for sweeps in stages:
        for aim in aims:
            if best is not None and (max(best.gaps(bound)) < 1 - aim[0] or is_enough(best)):
                break
            pulses = attempts[aim] = attempts.get(aim) or Pulses(guide, *aim)
            if (flows := pulses.improve(sweeps, clock)) is not None:
                best = better(best, _priced(pulses, flows, bound, clock), bound)
            if best is not None and clock.left <= 0:
                return best
    return best


def _rotated(best: Schedule | None, bound: Schedule, clock: Clock) -> Schedule | None:
    for pattern in rotations(replace(bound, system=bound.system.above_reserves())):
        best = better(best, best_rates(bound.system, pattern, bound, clock, rounds=1), bound)
        if best is not None and _is_close(best, bound):
            break
    return best


def _priced(pulses: Pulses, flows: np.ndarray, bound: Schedule, clock: Clock) -> Schedule | None:
    found = best_rates(bound.system, pulses.pattern(flows), bound, clock, rounds=1)
    if pulses.min_violation and (found is None or max(found.gaps(bound)) > CLOSE):
        fewer = pulses.pattern(repaired(pulses.system, flows))
        return better(found, best_rates(bound.system, fewer, bound, clock, rounds=1), bound)
    return found


def _any_schedule(bound: Schedule, clock: Clock) -> Schedule:
    """With the valves that have a minimum rate left shut, then turned, and failing that with all valves turned."""
    system = bound.system
    found = best_rates(system, (system.max_volume > 0) & (system.min_volume == 0)[:, None], bound, clock, rounds=1)
    if found is None and _size(system) > SMALL:
        found = search.with_min_rates_switched(system, clock.within(clock.left / 2))
    if found is None:
        found, impossible = search.first_schedule(system, clock)
        if impossible:
            raise conflict(system, clock, with_binaries=True)
    if found is None:
        raise InfeasibleError(
            "No schedule was found in {seconds:g} s. Raise the time limit, or ease min_share, max_dry or min_rate.",
            seconds=clock.settings.time_limit,
        )
    return found


def _settled(best: Schedule, bound: Schedule, clock: Clock) -> Schedule:
    """Patterns are compared by their worst weighted share alone; this raises the others, for a while."""
    # Little is left to share out where the worst weighted share is nearly the bound's.
    rounds = 2 if _size(best.system) > SEARCHABLE and _is_close(best, bound) else math.inf
    found = best_rates(best.system, best.inflow > 0, bound, clock.within(PROOF_SECONDS), rounds)
    return better(best, found, bound) or best


def _searched(best: Schedule, bound: Schedule, clock: Clock) -> tuple[Schedule, bool, bool]:
    size = _size(best.system)
    if _is_close(best, bound):
        return search.exact(best, bound, clock.within(PROOF_SECONDS)) if size <= SMALL else (best, False, False)
    if clock.left <= 0:
        return best, False, False
    clock.monitor.note("Searching for a better schedule, for up to {seconds:.0f} s.", seconds=max(clock.left, 0))
    if size > SMALL:
        found = search.nearby(best, bound, clock.within(clock.left * 0.8))
        best = best if found is best else _settled(found, bound, clock)
    if size <= SMALL or (size <= SEARCHABLE and not _is_close(best, bound)):
        return search.exact(best, bound, clock)
    return best, False, False
