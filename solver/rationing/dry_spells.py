"""The shortest dry spells that cost nothing: zones are given a tighter `max_dry` for as long as no share falls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .clock import Clock
from .schedule import Schedule

# Finds a schedule as good as the one given that keeps the limits of its system, or None.
Search = Callable[[Schedule, Clock], "Schedule | None"]


def shortened(best: Schedule, as_good: Search, clock: Clock, each: bool) -> Schedule:
    """The longest dry spell of any zone as short as was found possible, and with `each` then the others'.

    The schedule returned has a system whose `max_dry` hold what was won.
    """
    system = best.system
    # A timed valve could meet any limit with a minute's water in each shift, which serves nobody.
    zones = [zone for zone in system.zones if best.inflow[zone].any() and not system.sites[zone].is_timed]
    fewest = np.array([_fewest_dry_shifts(best, zone) for zone in zones], dtype=int)
    now = _dry_shifts(best, zones)
    if not (now > fewest).any():
        return _limited(best, zones, now)

    def reaches(limits: np.ndarray) -> bool:
        nonlocal best, now
        tight = _limited(replace(best, system=system), zones, limits)
        found = as_good(tight, clock) if clock.left > 0 else None
        if found is not None:
            best, now = found, _dry_shifts(found, zones)
        return found is not None

    if not reaches(np.minimum(fewest, now)):
        failed = int(fewest.max()) - 1
        while now.max() - failed > 1:
            middle = (failed + int(now.max())) // 2
            failed = failed if reaches(np.full(len(zones), middle)) else middle
        for place in np.argsort(-now, kind="stable") if each else ():
            while now[place] > fewest[place] and reaches(now - (np.arange(len(zones)) == place)):
                pass
    return _limited(replace(best, system=system), zones, now)


def _limited(schedule: Schedule, zones: list[int], shifts: np.ndarray) -> Schedule:
    system, sites = schedule.system, list(schedule.system.sites)
    for zone, count in zip(zones, shifts.tolist()):
        # A flow too small to count as supply would make the limit fail.
        limited = replace(sites[zone], max_dry=min(sites[zone].max_dry, count * system.hours))
        if schedule.inflow[zone].max() >= replace(system, sites=(replace(limited, feeder=None),)).min_volume[0]:
            sites[zone] = limited
    return replace(schedule, system=replace(system, sites=tuple(sites)))


def _dry_shifts(schedule: Schedule, zones: list[int]) -> np.ndarray:
    return np.array([_longest_gap(schedule.inflow[zone] > 0, schedule.system.repeat) for zone in zones], dtype=int)


def _longest_gap(is_open: np.ndarray, wraps: bool) -> int:
    openings = np.flatnonzero(is_open)
    if not len(openings):
        return len(is_open)
    ends = [*openings, openings[0] + len(is_open)] if wraps else [-1, *openings, len(is_open)]
    return int(np.diff(ends).max()) - 1


def _fewest_dry_shifts(schedule: Schedule, zone: int) -> int:
    """A bound: the valve cannot open when it must be shut, nor more often than its minimum rate allows."""
    system, site = schedule.system, schedule.system.sites[zone]
    forced = _longest_gap(system.max_volume[zone] > 0, system.repeat)
    if not system.min_volume[zone]:
        return forced
    volume = schedule.daily_use[zone].sum() + (0.0 if system.repeat else site.capacity - site.initial)
    openings = int(volume / system.min_volume[zone] + 1e-6)
    return max(forced, (system.length - system.repeat) // max(openings + (not system.repeat), 1))
