"""Finds the schedule: the bound, then every valve open, then pulses, and binaries last."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..messages import InfeasibleError
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from . import search
from .audit import audit
from .clock import Clock
from .conflict import conflict
from .model import relaxed
from .pulses import Pulses
from .ranks import best_rates, fairest, most_water, polished, smoothed
from .schedule import Schedule, better, shortfall
from .system import System

# Within this gap, only a small system is searched further, and for no longer than PROOF_SECONDS.
CLOSE = 0.01
PROOF_SECONDS = 10.0
# Valves times shifts: of a tiny and a small system, and of the largest in which switching every valve can help.
TINY, SMALL, SEARCHABLE = 80, 150, 1000
# Fractions of the bound to aim at in turn, and the sweeps after which a pattern is priced.
FRACTIONS = (1.0, 0.995, 0.98, 0.95, 0.9, 0.8, 0.6)
CHECKS = (4, 12, 30)


@dataclass(frozen=True)
class Plan:
    """`relaxed` is the best that free flows could do. No schedule delivers more than `bound`."""

    schedule: Schedule
    relaxed: Schedule
    bound: float
    optimal: bool
    method: str

    @property
    def gap(self) -> float:
        return 0.0 if self.optimal else shortfall(self.schedule.delivered, self.bound)

    @property
    def share_gap(self) -> float:
        return 0.0 if self.optimal else self.schedule.gaps(self.relaxed)[1]


def plan_rationing(system: System, settings: SolverSettings, monitor: Monitor) -> Plan:
    clock = Clock(settings, monitor)
    model = relaxed(system)
    fullest = most_water(model, clock)
    if fullest is None:
        raise conflict(system, clock, with_binaries=False)
    bound, settled = fairest(model, fullest, clock)
    monitor.progress(0.2)
    best, method = best_rates(system, system.most > 0, bound, clock, rounds=1), "open"
    if best is None or best.compare(bound) < 0:
        pulsed = _pulsed(bound, best, clock.within(clock.left * 0.6))
        best, method = pulsed, method if pulsed is best else "pulses"
    if best is None:
        best, method = _any_plan(bound, clock), "milp"
    monitor.progress(0.6)
    most_proved = optimal = False
    if best.compare(bound) < 0:
        best = _settled(best, bound, clock)
    if best.compare(bound) < 0:
        found, most_proved, optimal = _searched(best, bound, clock)
        best, method = found, "milp" if optimal or found is not best else method
        optimal = optimal and settled
    if method != "open" and _size(system) <= SMALL:
        best = search.opened(best, clock.within(1.0))
    monitor.progress(0.9)
    best = polished(best, clock)
    audit(best)
    optimal = optimal or (settled and best.compare(bound) >= 0)
    most = best.delivered if most_proved or optimal else max(fullest.delivered, best.delivered)
    return Plan(best, bound, most, optimal, method)


def _size(system: System) -> int:
    return int(np.count_nonzero(system.most))


def _pulsed(bound: Schedule, best: Schedule | None, clock: Clock) -> Schedule | None:
    """Aims at the bound, then at less and less of it, until a pattern fits or the best so far is as good."""
    system, guide = bound.system, smoothed(bound, clock)
    priced = set()
    # Binaries do better than persistence on a tiny system.
    fractions, checks = (FRACTIONS[:1], CHECKS[:2]) if _size(system) <= TINY else (FRACTIONS, CHECKS)
    for fraction in fractions:
        if best is not None and max(best.gaps(bound)) < 1 - fraction:
            break
        pulses, least_fault, pattern = Pulses(guide, fraction), math.inf, system.most > 0
        for sweep in range(1, checks[-1] + 1):
            fault = pulses.sweep(clock.monitor)
            if not fault:
                pulses.open_up()
            if fault < least_fault:
                least_fault, pattern = fault, pulses.pattern()
            late = clock.left <= 0
            if (sweep in checks or not fault or late) and pattern.tobytes() not in priced:
                priced.add(pattern.tobytes())
                best = better(best, best_rates(system, pattern, bound, clock, rounds=1))
            if late or (best is not None and best.compare(bound) >= 0):
                return best
            if not fault:
                break
    return best


def _any_plan(bound: Schedule, clock: Clock) -> Schedule:
    """With the valves that have a least rate left shut, or failing that, by a search of every pattern."""
    system = bound.system
    found = best_rates(system, (system.most > 0) & (system.least == 0)[:, None], bound, clock, rounds=1)
    if found is None:
        found, impossible = search.first_plan(system, clock)
        if impossible:
            raise conflict(system, clock, with_binaries=True)
    if found is None:
        raise InfeasibleError(
            "No schedule was found in {seconds:g} s. Raise the time limit, or ease min_share, max_dry or min_rate.",
            seconds=clock.settings.time_limit,
        )
    return found


def _settled(best: Schedule, bound: Schedule, clock: Clock) -> Schedule:
    """Patterns are compared by their worst level alone; this raises the others."""
    found = best_rates(best.system, best.inflow > 0, bound, clock, rounds=math.inf)
    return better(best, found) or best


def _searched(best: Schedule, bound: Schedule, clock: Clock) -> tuple[Schedule, bool, bool]:
    size = _size(best.system)
    if max(best.gaps(bound)) <= CLOSE:
        return search.exact(best, bound, clock.within(PROOF_SECONDS)) if size <= SMALL else (best, False, False)
    clock.monitor.note("Searching for a better schedule, for up to {seconds:.0f} s.", seconds=max(clock.left, 0))
    if size > SMALL:
        found = search.nearby(best, bound, clock.within(clock.left * 0.8))
        best = best if found is best else _settled(found, bound, clock)
    if size <= SMALL or (size <= SEARCHABLE and max(best.gaps(bound)) > CLOSE):
        return search.exact(best, bound, clock)
    return best, False, False
