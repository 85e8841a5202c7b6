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
