"""A pattern that needs no storage in tanks: outlets take turns, so that together they draw a steady flow.

A valve that cannot stay open, as its fair flow is under its least rate, shares its tank's shifts with enough
other outlets. Each gets shifts in proportion to its volume, so all run at the same rate.
"""

from __future__ import annotations

import math

import numpy as np

from .schedule import Schedule

# The valves that open together, and those that take turns.
Team = list[int]
Ring = list[Team]


def rotation(bound: Schedule) -> np.ndarray | None:
    """None if the turns would fall in shifts with nobody there to make them."""
    system, volumes = bound.system, bound.inflow.sum(axis=1)
    # How often each valve can open: by its least rate, and by its outlets' if they all took turns.
    tops = np.floor(np.divide(volumes, system.least, out=np.full(len(volumes), math.inf), where=system.least > 0))
    outlets = [[child for child in children if volumes[child] > 0] for children in system.children]
    for index in reversed(system.downstream):
        drawn = volumes[outlets[index]].sum()
        tops[index] = np.floor(min([tops[index], *(tops[child] * drawn / volumes[child] for child in outlets[index])]))
    pattern = np.zeros(system.most.shape, dtype=bool)
    pattern[system.sources] = True
    for index in system.downstream:
        pattern[index] &= system.most[index] > 0
        shifts = np.flatnonzero(pattern[index])
        for ring in _rings(outlets[index], volumes, tops, len(shifts)):
            for shift, team in zip(shifts, _turns(ring, volumes, tops, len(shifts))):
                pattern[team, shift] = True
    whole = all(not np.isin(spells[row], spells[~row]).any() for spells, row in zip(system.spells, pattern))
    return pattern if whole else None


def _rings(outlets: list[int], volumes: np.ndarray, tops: np.ndarray, count: int) -> list[Ring]:
    """Each outlet that cannot open `count` times is given the smallest partners that make up its rate."""
    by_size = sorted(outlets, key=lambda outlet: volumes[outlet])
    needy = [outlet for outlet in by_size if tops[outlet] < count]
    free = [outlet for outlet in by_size if tops[outlet] >= count]
    rings: list[Ring] = []
    while needy:
        ring: Ring = [[needy.pop()]]
        partners: Team = []
        while (lack := _lack([*ring, partners], volumes, tops, count)) > 0 and (free or needy or rings):
            if free:
                partners.append(_partner(free, volumes, lack))
                free.remove(partners[-1])
            else:
                ring += [[needy.pop()]] if needy else rings.pop()
        rings.append([*ring, partners] if partners else ring)
    return [*rings, [free]] if free else rings


def _partner(free: list[int], volumes: np.ndarray, lack: float) -> int:
    """Several small partners beat one far too large, which would leave few and heavy turns. `free` is by size."""
    small = [outlet for outlet in free if volumes[outlet] < lack]
    large = free[len(small) :]
    return large[0] if large and (volumes[large[0]] <= 2 * lack or volumes[small].sum() < lack) else small[-1]


def _lack(ring: Ring, volumes: np.ndarray, tops: np.ndarray, count: int) -> float:
    """The further volume that the ring needs before none of its valves opens too often."""
    members = [outlet for team in ring for outlet in team]
    return max(count * volumes[outlet] / max(tops[outlet], 1) for outlet in members) - volumes[members].sum()


def _turns(ring: Ring, volumes: np.ndarray, tops: np.ndarray, count: int) -> list[Team]:
    """The team for each of `count` shifts: whichever is furthest behind, unless it has had all its openings."""
    sizes, most = np.array([volumes[team].sum() for team in ring]), np.array([tops[team].min() for team in ring])
    had, turns = np.zeros(len(ring)), []
    for _ in range(count):
        due = np.where(had < most, (had + 0.5) / sizes, math.inf)
        turns.append(ring[due.argmin()] if due.min() < math.inf else [])
        had[due.argmin()] += 1
    return turns
