"""The hours at which valves open and shut.

A valve that cannot be throttled opens for shift length × ideal rate / actual rate. The model balances tanks only
at the ends of shifts, so these hours are placed where the tanks can best bear them, and what they cannot is told.
A rota brings its own hours, which the tanks bear at every moment.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..monitor import Monitor
from .schedule import Schedule

# Where in a shift's spare time an opening may lie, from its start to its end.
PLACES = np.linspace(0, 1, 9)
# In m³ and hours: less than this is rounding.
SLIGHT = 1e-4


@dataclass(frozen=True)
class Opening:
    """A valve open at one rate, between two hours counted from the start of the schedule."""

    start: float
    end: float
    rate: float


def joins(begin: np.ndarray, end: np.ndarray, hours: float) -> np.ndarray:
    """Whether a valve stays open from the shift before, given its hours in each shift of a cycle on the last axis."""
    is_open = end > begin
    return is_open & (begin < SLIGHT) & np.roll(is_open & (end > hours - SLIGHT), 1, axis=-1)


def count_turns(begin: np.ndarray, end: np.ndarray, hours: float) -> np.ndarray:
    """How often the valve is turned in each shift of the cycle. A turn between two shifts is the later one's."""
    is_open, joined = end > begin, joins(begin, end, hours)
    to_the_end = is_open & (end > hours - SLIGHT)
    opens, shuts = is_open & ~joined, is_open & ~to_the_end
    return opens.astype(int) + shuts + (np.roll(to_the_end, 1, axis=-1) & ~joined)


class Timing:
    """By site and shift: the actual `rates`, the `hours` open, and the `delays` from the start of the shift."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.system = schedule, schedule.system
        system, is_open = self.system, schedule.inflow > 0
        timed = np.array([site.is_timed for site in system.sites])[:, None]
        self.rates = np.where(is_open, np.where(timed, system.rated, schedule.inflow) / system.hours, 0.0)
        self.hours = np.minimum(schedule.inflow / np.where(is_open, self.rates, 1.0), system.hours)
        self.delays = np.zeros_like(self.hours) if schedule.delays is None else schedule.delays * is_open
        unplaced = [index for index in system.downstream if timed[index, 0] and index not in system.on_rota]
        for index in 2 * unplaced:
            self._place(index)

    def _place(self, index: int) -> None:
        """The same hours in every shift, but for shifts in which others are better for the tanks."""
        tanks = [end for end in self.system.path(index)[:2] if not self.system.sites[end].is_zone]
        spare = np.where(self.hours[index] > 0, self.system.hours - self.hours[index], 0.0)
        trials = []
        for place in PLACES:
            self.delays[index] = place * spare
            trials.append(sum(self.strain(tank) for tank in tanks))
        strains = np.round(np.array(trials) / SLIGHT)
        usual = int(strains.sum(axis=1).argmin())
        # Moving an opening would lengthen the dry time before or after it.
        stays = (strains[usual] <= strains.min(axis=0)) | (self.system.dry_shifts(index) is not None)
        self.delays[index] = PLACES[np.where(stays, usual, strains.argmin(axis=0))] * spare

    def strain(self, tank: int) -> np.ndarray:
        """By how many m³ the tank would overflow or run dry within each shift."""
        system, site, valves = self.system, self.system.sites[tank], [tank, *self.system.children[tank]]
        if system.cycle and tank not in system.on_rota and not site.is_timed:
            return np.zeros(system.length) if site.buffered else self._lack(tank)
        delays, hours = self.delays[valves], self.hours[valves]
        rates = self.rates[valves] * np.array([1] + [-1] * (len(valves) - 1))[:, None]
        moments = np.concatenate([delays, delays + hours])[:, None]
        before = np.concatenate([[site.initial], self.schedule.stock[tank, :-1]])
        stock = before + (np.clip(moments - delays, 0, hours) * rates).sum(axis=1)
        return np.maximum(stock - site.capacity, site.lowest_stock - stock).max(axis=0).clip(0)

    def _lack(self, source: int) -> np.ndarray:
        """By how many m³ a source's tank would run dry within each shift, if it takes all the supply that fits."""
        system, site = self.system, self.system.sites[source]
        rates = np.where(system.max_volume[source] > 0, system.rated[source], 0.0) / system.hours
        moments, drawn = self.drawn(source)
        before = np.concatenate([[site.initial], self.schedule.stock[source, :-1]])
        stock = before + np.minimum(rates, 1e12) * moments - drawn
        stock -= np.maximum.accumulate((stock - site.capacity).clip(0), axis=0)
        return np.where(np.isfinite(rates), (site.lowest_stock - stock).max(axis=0).clip(0), 0.0)

    def drawn(self, tank: int) -> tuple[np.ndarray, np.ndarray]:
        """The hours into each shift at which the tank's outlets turn, in order, and the m³ drawn by each."""
        outlets = self.system.children[tank]
        delays, hours, rates = self.delays[outlets], self.hours[outlets], self.rates[outlets]
        ends = np.outer([0.0, self.system.hours], np.ones(self.system.length))
        moments = np.sort(np.concatenate([ends, delays, delays + hours]), axis=0)
        return moments, np.array([(np.clip(moment - delays, 0, hours) * rates).sum(axis=0) for moment in moments])

    def buffer(self, source: int) -> float:
        """The m³ that a buffered source must store, to give at the rota's hours what it yields evenly."""
        system = self.system
        moments, drawn = self.drawn(source)
        ahead = np.repeat(system.sites[source].supply or [np.inf] * system.days, system.shifts) / 24
        steps = np.diff(drawn, axis=0) - np.minimum(ahead, 1e9) * np.diff(moments, axis=0)
        # Twice through, so that a draw which runs over the end of the last day is whole.
        deficit = np.concatenate([[0.0], np.tile(steps.T.ravel(), 2).cumsum()])
        return float((deficit - np.minimum.accumulate(deficit)).max())

    @cached_property
    def turns_by_shift(self) -> np.ndarray:
        """How many valves of the rota are opened or shut in each shift of its cycle."""
        system, valves = self.system, self.system.on_rota
        begin, hours = (values[valves, : system.cycle_length] for values in (self.delays, self.hours))
        return count_turns(begin, begin + hours, system.hours).sum(axis=0)

    def warn_of_strain(self, monitor: Monitor) -> None:
        """Warns of each tank that would overflow or run dry within a shift, and by how many m³."""
        for index, site in enumerate(self.system.sites):
            timed = any(self.system.sites[valve].is_timed for valve in [index, *self.system.children[index]])
            if timed and not site.is_zone and (volume := self.strain(index).max()) > 100 * SLIGHT:
                monitor.warn(
                    "Within a shift, the opening hours would overfill or empty {site} by up to {volume:.4g} m³. "
                    "Use more shifts a day.",
                    site=site.title,
                    volume=volume,
                )

    def openings(self, index: int) -> list[Opening]:
        """With shifts that run into each other at the same rate joined."""
        openings: list[Opening] = []
        for shift in np.flatnonzero(self.hours[index]).tolist():
            start = shift * self.system.hours + float(self.delays[index, shift])
            end, rate = start + float(self.hours[index, shift]), float(self.rates[index, shift])
            if openings and start - openings[-1].end < SLIGHT and abs(rate - openings[-1].rate) < SLIGHT:
                start = openings.pop().start
            openings.append(Opening(start, end, rate))
        return openings

    def longest_dry(self, index: int) -> float:
        """The longest time for which the valve is shut, in hours."""
        openings, horizon = self.openings(index), 24.0 * self.system.days
        ends, starts = [0.0, *(item.end for item in openings)], [*(item.start for item in openings), horizon]
        gaps = [start - end for end, start in zip(ends, starts)]
        return max(0.0, *gaps, gaps[0] + gaps[-1] if self.system.repeat and openings else 0.0)
