"""What given flows do to the stocks, and the openings to drop so that no stock is out of bounds."""

from __future__ import annotations

import numpy as np

from .system import System

# In m³: less than this is rounding.
SLIGHT = 1e-6


def stock_after(system: System, flows: np.ndarray, index: int) -> np.ndarray:
    """A site's stock after each shift, which may be out of bounds.

    A source takes all that fits in its tank, and households use all that they can; a zone's stock counts only at
    the end of a day, and is 0 at other times.
    """
    site, drawn = system.sites[index], flows[system.children[index]].sum(axis=0)
    if site.is_zone:
        daily = site.initial + np.cumsum(flows[index].reshape(system.days, -1).sum(axis=1) - site.demand)
        stock = np.zeros(system.length)
        stock[system.shifts - 1 :: system.shifts] = daily - np.minimum.accumulate(np.minimum(daily, 0.0))
        return stock
    if site.feeder is None:
        stock = site.initial + np.cumsum(system.max_volume[index] - drawn)
        return stock - np.maximum.accumulate(np.maximum(stock - site.capacity, 0.0))
    return site.initial + np.cumsum(flows[index] - drawn)


def reserve_after(system: System, zone: int, reserve: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A zone's stock after a shift in which it uses only its guarantee, and by how much the guarantee fails, in m³.

    It fails if the stock runs out, or if so much comes at once that it can be neither stored nor used.
    """
    site, guaranteed = system.sites[zone], system.guaranteed[zone]
    reserve = reserve + flow - guaranteed
    overflow = reserve - site.capacity - (site.demand - guaranteed * system.shifts)
    return np.clip(reserve, 0.0, site.capacity), np.maximum(-reserve, overflow)


def repaired(system: System, flows: np.ndarray) -> np.ndarray:
    """The flows with, at each violation in turn, an outlet of the empty tank or the inlet of the full one left shut.

    One such opening would hold the valve's rate down for the whole horizon, or under its minimum.
    """
    flows = flows.copy()
    firsts = [_first_violation(system, flows, index) for index in range(len(flows))]
    while (shift := min(firsts)) < system.length:
        index = firsts.index(shift)
        lack = -stock_after(system, flows, index)[shift]
        valves = system.children[index] if lack > 0 else [index]
        # A zone's violation shows only at the day's end.
        last = int(np.flatnonzero(flows[valves, : shift + 1].any(axis=0))[-1])
        valve = min(
            (valve for valve in valves if flows[valve, last]),
            key=lambda valve: (system.dry_shifts(valve) is not None, abs(flows[valve, last] - lack)),
        )
        flows[valve, system.spells[valve] == system.spells[valve, last]] = 0.0
        for end in system.path(valve)[:2]:
            firsts[end] = _first_violation(system, flows, end)
    return flows


def _first_violation(system: System, flows: np.ndarray, index: int) -> int:
    stock, slight = stock_after(system, flows, index), SLIGHT * (1 + flows[index].max())
    violations = np.flatnonzero((stock < -slight) | (stock > system.sites[index].capacity + slight))
    return int(violations[0]) if len(violations) else system.length
