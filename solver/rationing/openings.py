"""The ways in which one valve could pass its volume in a cycle of a rota, and what people would think of each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .stocks import reserve_after
from .system import System
from .timing import SLIGHT, count_turns

# A throttled valve is offered every pattern of up to this many shifts, and otherwise regular ones.
ALL_PATTERNS = 6
# About how many starts, and lengths, are offered in a cycle.
STARTS, LENGTHS = 24, 12
# The hours of the clock between which people like to fetch water and to turn valves.
DAWN, DUSK = 6.0, 20.0
# Costs: of a day without supply, of a turn, of all the water or one turn coming at night, of starting a day later,
# and of missing the whole volume.
DRY, TURN, NIGHT, LATE, MISSED = 3.0, 0.1, 0.08, 0.01, 1e4


@dataclass(frozen=True)
class Openings:
    """By option and shift of the cycle, the hours into the shift at which the valve opens and shuts.

    `rates` are m³/h and `costs` have no unit; both are by option.
    """

    begin: np.ndarray
    end: np.ndarray
    rates: np.ndarray
    costs: np.ndarray
    turns: np.ndarray


def openings(system: System, valves: list[int], volumes: np.ndarray) -> Openings:
    """The options of valves that open together, to pass these m³ in a cycle. The rates are those of the first."""
    first, length = valves[0], system.cycle_length
    allowed = (system.max_volume[valves, :length] > 0).all(axis=0)
    volume = float(volumes[first])
    if volume <= 1e-7 or not allowed.any():
        begin, end, rates = np.zeros((1, length)), np.zeros((1, length)), np.zeros(1)
    elif system.sites[first].is_timed:
        rate = float(system.rated[first, 0]) / system.hours
        begin, end = _timed(system, allowed, volume / rate, min(system.sites[valve].max_dry for valve in valves))
        rates = np.full(len(begin), rate)
    else:
        patterns = _patterns(system, first, allowed)
        most = np.where(patterns, system.max_volume[first, :length], math.inf).min(axis=1)
        rates = np.clip(volume / patterns.sum(axis=1).clip(1), system.min_volume[first], most) / system.hours
        begin, end = np.zeros(patterns.shape), patterns * system.hours
    flows = (end - begin) * rates[:, None]
    turns, dry = _turns(system, first, begin, end), _longest_dry(begin, end, system.hours)
    costs = TURN * len(valves) * turns.sum(axis=1) + _inconvenience(system, begin, end, system.sites[first].is_zone)
    missed = np.abs(flows.sum(axis=1) - volume) / max(volume, 1e-7)
    for valve in valves:
        site = system.sites[valve]
        if site.is_zone and volume > 1e-7:
            missed += _unusable(system, valve, flows * volumes[valve] / volume)
            missed += 100 * (dry > site.max_dry + SLIGHT) * (system.dry_shifts(valve) is not None)
            # More turns could shorten a timed valve's dry spell without end, so once a day is enough.
            costs += DRY * (dry - 24 * site.is_timed).clip(0) / 24
    kept = missed <= missed.min() + (1e-6 if missed.min() < 1e-6 else 1.0)
    return Openings(begin[kept], end[kept], rates[kept], (costs + MISSED * missed)[kept], turns[kept])


def _turns(system: System, valve: int, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A timed valve that would shut at the very end of a shift shuts a minute sooner."""
    if system.sites[valve].is_timed:
        goes_on = np.roll((end > begin) & (begin < SLIGHT), -1, axis=1)
        end = np.where(goes_on, end, np.minimum(end, system.hours - 2 * SLIGHT))
    return count_turns(begin, end, system.hours)


def _patterns(system: System, valve: int, allowed: np.ndarray) -> np.ndarray:
    """By option, the shifts in which a throttled valve is open."""
    length, shifts = system.cycle_length, np.arange(system.cycle_length)
    if length <= ALL_PATTERNS:
        patterns = (np.arange(2**length)[:, None] >> shifts) % 2 > 0
    else:
        rows = [shifts < 0]
        for count in np.unique(np.linspace(1, length, min(length, LENGTHS)).round()):
            rows += [(shifts + start) * count % length < count for start in range(min(math.ceil(length / count), 6))]
        for period in {length, system.shifts}:
            starts = range(0, period, math.ceil(period / LENGTHS))
            rows += [(shifts - start) % period <= count for start in starts for count in starts]
        patterns = np.array(rows)
    _, first, spell = np.unique(system.spells[valve, :length], return_index=True, return_inverse=True)
    return np.unique(patterns[:, first[spell]] & allowed, axis=0)


def _timed(system: System, allowed: np.ndarray, hours: float, max_dry: float) -> tuple[np.ndarray, np.ndarray]:
    """Equal openings, evenly spaced over the shifts in which the valve may open, and at most one in a shift."""
    days, shift_hours = system.cycle_length // system.shifts, system.hours
    span, offsets = allowed.sum() * shift_hours, (np.cumsum(allowed) - 1) * shift_hours
    hours = min(hours, span)
    counts = {1, days, 2 * days, 3 * days, min(int(allowed.sum()), 8 * days)}
    if max_dry < 24 * days:
        counts.add(max(math.ceil((24 * days - hours) / max(max_dry, shift_hours / 2)), 1))
    begins, ends = [], []
    for count in sorted(count for count in counts if count <= allowed.sum()):
        period, each = span / count, hours / count
        step = 0.5 * math.ceil(2 * period / STARTS)
        to_shift_ends = (np.arange(1, allowed.sum() + 1)[-STARTS:] * shift_hours - each) % period
        starts = np.unique(np.concatenate([np.arange(0, period, step), to_shift_ends]).round(9))
        opens = starts[:, None, None] + period * np.arange(-1, count)[:, None] - offsets
        begin, end = opens.clip(0, shift_hours), (opens + each).clip(0, shift_hours)
        is_open = (end - begin > 1e-7) & allowed
        begin, end = np.where(is_open, begin, shift_hours).min(axis=1), np.where(is_open, end, 0.0).max(axis=1)
        whole = (end - begin).clip(0).sum(axis=1) < hours + 1e-6
        begins.append(np.minimum(begin, end)[whole])
        ends.append(end[whole])
    return np.concatenate(begins), np.concatenate(ends)


def _longest_dry(begin: np.ndarray, end: np.ndarray, hours: float) -> np.ndarray:
    """By option, the longest time in hours for which the valve is shut, round the cycle."""
    starts, is_open = hours * np.arange(2 * begin.shape[1]), np.tile(end > begin, 2)
    shut_since = np.maximum.accumulate(np.where(is_open, starts + np.tile(end, 2), 0.0), axis=1)
    gaps = np.where(is_open[:, 1:], (starts + np.tile(begin, 2))[:, 1:] - shut_since[:, :-1], 0.0)
    return np.where(is_open.any(axis=1), gaps.max(axis=1), starts[-1] + hours)


def _inconvenience(system: System, begin: np.ndarray, end: np.ndarray, is_zone: bool) -> np.ndarray:
    """The cost of turns at night, of a zone's water at night, and, to settle ties, of a late start."""
    is_open, starts = end > begin, system.hours * np.arange(begin.shape[1])
    opens, shuts = system.start_hour + starts + begin, system.start_hour + starts + end

    def daylight(hour: np.ndarray) -> np.ndarray:
        return hour // 24 * (DUSK - DAWN) + (hour % 24 - DAWN).clip(0, DUSK - DAWN)

    hours = (end - begin).sum(axis=1).clip(1e-9)
    by_night = 1 - (daylight(shuts) - daylight(opens)).sum(axis=1) / hours
    cost = NIGHT * by_night * (2 if is_zone else 1)
    return cost + LATE * (is_open * (starts + begin) * (end - begin)).sum(axis=1) / hours / 24


def _unusable(system: System, zone: int, flows: np.ndarray) -> np.ndarray:
    """By option, the share of the flows that the zone can neither use nor store, or that its guarantee lacks."""
    site, length = system.sites[zone], min(system.length, 2 * system.cycle_length)
    flows = np.tile(flows, 2)[:, :length]
    wrong, stock = np.zeros(len(flows)), np.full(len(flows), site.initial)
    for daily in flows.reshape(len(flows), -1, system.shifts).sum(axis=2).T:
        stock = (stock + daily - site.demand).clip(0)
        wrong += (stock - site.capacity).clip(0)
        stock = stock.clip(0, site.capacity)
    reserve = np.full(len(flows), site.initial)
    for flow in flows.T if site.min_share else ():
        reserve, failure = reserve_after(system, zone, reserve, flow)
        wrong += 100 * failure.clip(0)
    return wrong / flows.sum(axis=1).clip(1e-7)
