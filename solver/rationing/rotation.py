"""A pattern that needs no storage in tanks: outlets take turns, so that together they draw a steady flow.

A valve that cannot stay open, as its fair flow is under its minimum rate, shares its tank's shifts with enough
other outlets. Each gets shifts in proportion to its volume, so all run at the same rate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .schedule import Schedule
from .system import System

# The valves that open together, and those that take turns.
Team = list[int]
Ring = list[Team]


def rotations(bound: Schedule) -> Iterator[np.ndarray]:
    """Patterns to try, less those whose turns would fall in shifts with nobody there to make them."""
    seen = set()
    for usable in (0.6, None, 1.0):
        pattern, spells = _rotation(bound, usable), bound.system.spells
        if pattern.tobytes() not in seen and not any(
            np.isin(at[row], at[~row]).any() for at, row in zip(spells, pattern)
        ):
            seen.add(pattern.tobytes())
            yield pattern


def _rotation(bound: Schedule, usable: float | None) -> np.ndarray:
    """Outlets that open alone may use this share of their tank. With None, all take turns."""
    system, volumes = bound.system, bound.inflow.sum(axis=1)
    # How often each valve can open: by its minimum rate, and by its outlets' if they all took turns.
    maximums = np.floor(
        np.divide(volumes, system.min_volume, out=np.full(len(volumes), math.inf), where=system.min_volume > 0)
    )
    outlets = [[child for child in children if volumes[child] > 0] for children in system.children]
    alone: set[int] = set()
    for index in reversed(system.downstream):
        drawn = volumes[outlets[index]].sum()
        maximums[index] = np.floor(
            min([maximums[index], *(maximums[child] * drawn / volumes[child] for child in outlets[index])])
        )
        if usable:
            room = usable * system.sites[index].capacity
            alone.update(_open_alone(system, index, room, outlets[index], volumes, maximums))
    pattern = np.zeros(system.max_volume.shape, dtype=bool)
    pattern[system.sources] = True
    for index in system.downstream:
        pattern[index] &= system.max_volume[index] > 0
        shifts = np.flatnonzero(pattern[index])
        for outlet in alone.intersection(outlets[index]):
            count = int(min(maximums[outlet], len(shifts)))
            pattern[outlet, shifts[np.arange(1, count + 1) * len(shifts) // max(count, 1) - 1]] = True
        for ring in _rings(
            [outlet for outlet in outlets[index] if outlet not in alone], volumes, maximums, len(shifts)
        ):
            for shift, team in zip(shifts, _turns(ring, volumes, maximums, len(shifts))):
                pattern[team, shift] = True
    return pattern


def _open_alone(
    system: System, tank: int, room: float, outlets: list[int], volumes: np.ndarray, maximums: np.ndarray
) -> list[int]:
    """An outlet whose only partners are far larger would get too few turns, each too heavy to store.

    It opens alone if the tank can bear that, and is returned. If not, the tank's `maximums` is lowered to its own.
    """
    alone, count = [], int(min(maximums[tank], system.length))
    for ring in _rings(outlets, volumes, maximums, count):
        members = [outlet for team in ring for outlet in team]
        for outlet in members:
            if 0 < maximums[outlet] < count and count * volumes[outlet] / volumes[members].sum() < maximums[outlet] / 3:
                if (pulse := volumes[outlet] / maximums[outlet]) <= room or tank in system.sources:
                    alone.append(outlet)
                    room -= pulse
                else:
                    maximums[tank] = min(maximums[tank], maximums[outlet])
    return alone


def _rings(outlets: list[int], volumes: np.ndarray, maximums: np.ndarray, count: int) -> list[Ring]:
    """Each outlet that cannot open `count` times is given the smallest partners that make up its rate."""
    by_size = sorted(outlets, key=lambda outlet: volumes[outlet])
    needy = [outlet for outlet in by_size if maximums[outlet] < count]
    free = [outlet for outlet in by_size if maximums[outlet] >= count]
    rings: list[Ring] = []
    while needy:
        ring: Ring = [[needy.pop()]]
        partners: Team = []
        while (lack := _lack([*ring, partners], volumes, maximums, count)) > 0 and (free or needy or rings):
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


def _lack(ring: Ring, volumes: np.ndarray, maximums: np.ndarray, count: int) -> float:
    """The further volume that the ring needs before none of its valves opens too often."""
    members = [outlet for team in ring for outlet in team]
    return max(count * volumes[outlet] / max(maximums[outlet], 1) for outlet in members) - volumes[members].sum()


def _turns(ring: Ring, volumes: np.ndarray, maximums: np.ndarray, count: int) -> list[Team]:
    """The team for each of `count` shifts: whichever is furthest behind, unless it has had all its openings."""
    sizes, allowed = np.array([volumes[team].sum() for team in ring]), np.array([maximums[team].min() for team in ring])
    had, turns = np.zeros(len(ring)), []
    for _ in range(count):
        due = np.where(had < allowed, (had + 0.5) / sizes, math.inf)
        turns.append(ring[due.argmin()] if due.min() < math.inf else [])
        had[due.argmin()] += 1
    return turns
