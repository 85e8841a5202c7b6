"""Seeded towns in drought, for the rationing benchmark."""

from __future__ import annotations

import random
from dataclasses import replace

from standpost.solver.rationing.system import Site, System


def town(zones: int, days: int, seed: int, falling: bool = False) -> System:
    """A tank for every five zones, and 70% of the demand at the source, or if `falling` from 85% down to 55%.

    Tanks start empty and hold 4 to 12 hours of the demand below them, and households half a day to a day and a
    half. A tenth of the valves have a minimum rate of 1.2 to 3 times their fair flow, so they cannot stay open.
    """
    draw = random.Random(seed)
    tanks = 1 + zones // 5
    feeders = [None, *(draw.randrange(index) for index in range(1, tanks))]
    feeders += [1 + zone % (tanks - 1) for zone in range(zones)]
    demands = [0.0] * tanks + [draw.uniform(50, 800) for _ in range(zones)]
    below = list(demands)
    for index in reversed(range(1, len(feeders))):
        below[feeders[index]] += below[index]
    sites = [
        Site(f"T{index}", feeder, capacity=below[index] * draw.uniform(4, 12) / 24)
        if index < tanks
        else Site(f"Z{index}", feeder, True, capacity=below[index] * draw.uniform(0.5, 1.5), demand=below[index])
        for index, feeder in enumerate(feeders)
    ]
    for index in draw.sample(range(1, len(sites)), round(len(sites) / 10)):
        sites[index] = replace(sites[index], min_rate=0.7 * below[index] / 24 * draw.uniform(1.2, 3))
    shares = [0.85 - 0.3 * day / (days - 1) if falling else 0.7 for day in range(days)]
    sites[0] = replace(sites[0], supply=tuple(below[0] * share for share in shares))
    return System(tuple(sites), days, 3)


def with_full_rates(system: System, seed: int) -> System:
    """The town with its tanks half full, and with what each valve passes when fully open.

    That is 1.5 to 4 times the mean demand at a zone, and 1.2 to 2 times at a tank.
    """
    draw, sites = random.Random(seed), []
    for index, site in enumerate(system.sites):
        mean = sum(system.sites[below].demand for below in system.branch(index)) / 24
        if index:
            full = mean * (draw.uniform(1.5, 4) if site.is_zone else draw.uniform(1.2, 2))
            site = replace(site, max_rate=max(site.min_rate, full))
        sites.append(site if site.is_zone else replace(site, initial=site.capacity / 2))
    return replace(system, sites=tuple(sites))
