"""Names what holds each zone back.

With free flows the schedule is a maximum flow through sites and shifts. More water could reach a zone's dry
days from only some of them, and the full valves and tanks that lead into those are its limits: a minimum cut.
What a zone lacks even of that flow is lost to the rules that make a valve open or shut.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..messages import Message, listed
from .schedule import Schedule
from .solve import Solution
from .system import System

# A zone falls short if it lacks this share of its demand, and a flow is at a limit within this share of it.
SHORT, TIGHT = 1e-5, 1e-6
# How many limits are named for one zone.
MAX_LIMITS = 3


@dataclass(frozen=True)
class Limit:
    """What holds a zone back. `field` is the input field of the site `site` that would have to change."""

    field: str
    site: int
    reason: Message


def explain(solution: Solution, free_schedule: Solution | None = None) -> dict[int, list[Limit]]:
    """For each zone that falls short, its limits, the chief one first. A rota is explained by its `free_schedule`."""
    if free_schedule is not None:
        return _with_rota(solution.schedule, free_schedule)
    system, shares, free = solution.schedule.system, solution.schedule.shares, solution.relaxed.shares
    network = _Network(solution.relaxed)
    explained = {}
    for zone in system.zones:
        if shares[zone] >= 1 - SHORT:
            continue
        limits = network.limits(zone) if free[zone] < 1 - SHORT else []
        if not limits or shares[zone] < free[zone] - SHORT:
            chief = free[zone] - shares[zone] > 1 - free[zone]
            limits.insert(0 if chief else 1, _turning_limit(solution.schedule, zone))
        explained[zone] = limits[:MAX_LIMITS]
    return explained


def _with_rota(rota: Schedule, free_schedule: Solution) -> dict[int, list[Limit]]:
    """The limits of free flows, and the rota itself where it gives a zone less than they do."""
    system, free = rota.system, free_schedule.relaxed.shares
    limits = explain(replace(free_schedule, schedule=free_schedule.relaxed))
    explained = {}
    for zone in system.zones:
        if rota.shares[zone] >= 1 - SHORT:
            continue
        found, lost = limits.get(zone, []), free[zone] - rota.shares[zone]
        if lost > SHORT or not found:
            reason = Message("It would get more if the valves did not keep to a rota.")
            found.insert(0 if lost > 1 - free[zone] else 1, Limit("rota_days", zone, reason))
        explained[zone] = found[:MAX_LIMITS]
    return explained


class _Network:
    """Where more water could go. A tank is a node in each shift, and a zone in each day."""

    def __init__(self, flow: Schedule) -> None:
        self.flow, self.system = flow, flow.system
        system, shifts = flow.system, np.arange(flow.system.length)
        self.nodes = np.array(
            [
                index * system.length + (shifts - shifts % system.shifts if site.is_zone else shifts)
                for index, site in enumerate(system.sites)
            ]
        )
        self.slack = TIGHT * np.maximum(flow.inflow.max(axis=1), 1.0)
        self.arc_capacity = np.where((system.max_volume > 0) | _starved(system), system.rated, 0.0)
        arcs = np.concatenate([np.stack([start[free], end[free]]) for start, end, free in self._arcs()], axis=1)
        self.backwards = sparse.csr_matrix((np.ones(arcs.shape[1]), (arcs[1], arcs[0])), shape=(self.nodes.size,) * 2)

    def _arcs(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for index, site in enumerate(self.system.sites):
            nodes, inflow, stock = self.nodes[index], self.flow.inflow[index], self.flow.stock[index, :-1]
            if site.feeder is not None:
                yield self.nodes[site.feeder], nodes, inflow < self.arc_capacity[index] - self.slack[index]
                yield nodes, self.nodes[site.feeder], inflow > self.slack[index]
            yield nodes[:-1], nodes[1:], stock < site.capacity - self.slack[index]
            yield nodes[1:], nodes[:-1], stock > site.lowest_stock + self.slack[index]

    def _reaching(self, zone: int) -> np.ndarray:
        """By site and shift, whether water there could go on to a day on which the zone is short."""
        system, reached = self.system, np.zeros(self.nodes.size, dtype=bool)
        for day in np.flatnonzero(self.flow.daily_use[zone] < system.sites[zone].demand * (1 - TIGHT)):
            node = self.nodes[zone, day * system.shifts]
            if not reached[node]:
                reached[breadth_first_order(self.backwards, node, return_predecessors=False)] = True
        return reached[self.nodes]

    def limits(self, zone: int) -> list[Limit]:
        system, inside = self.system, self._reaching(zone)
        valves, tanks = [], []
        for index in system.path(zone):
            feeder = system.sites[index].feeder
            full = self.flow.inflow[index] >= self.arc_capacity[index] - self.slack[index]
            cut = inside[index] & full & (True if feeder is None else ~inside[feeder])
            valves += [(np.count_nonzero(cut & where), limit) for where, limit in _valve_limits(system, index)]
            if (inside[index, 1:] & ~inside[index, :-1]).any():
                tanks.append(_storage_limit(system, index))
            if (site := system.sites[index]).min_stock and inside[index].any():
                reason = Message("{site} keeps {volume:.5g} m³ in reserve.", site=site.title, volume=site.min_stock)
                tanks.append(Limit("min_stock", index, reason))
        chief = [limit for count, limit in sorted(valves, key=lambda pair: -pair[0]) if count]
        return chief + self._rivals(zone, inside) + tanks if chief else []

    def _rivals(self, zone: int, inside: np.ndarray) -> list[Limit]:
        """Zones that draw on the same water and, by their priority or guarantee, get a larger share."""
        sites, shares = self.system.sites, self.flow.shares
        ahead = [other for other in self.system.zones if inside[other].any() and shares[other] > shares[zone] + SHORT]
        if not ahead:
            return []
        reason = Message("Served first: {zones}.", zones=listed((sites[other].title for other in ahead), 4))
        return [Limit("min_share" if sites[ahead[0]].min_share else "priority", ahead[0], reason)]


def _starved(system: System) -> np.ndarray:
    """By site and shift, the valves that could open but have no water above them: their limit lies upstream."""
    starved = np.zeros(system.max_volume.shape, dtype=bool)
    for index, site in enumerate(system.sites):
        if site.feeder is not None and not system.sites[site.feeder].capacity and not system.min_volume[index]:
            starved[index] = (system.max_volume[site.feeder] == 0) & ~system.must_be_shut[index]
    return starved


def _valve_limits(system: System, index: int) -> Iterator[tuple[np.ndarray, Limit]]:
    """Each limit of a valve, with the shifts in which it is the tightest."""
    site, must_be_shut, running = system.sites[index], system.must_be_shut[index], system.max_volume[index] > 0
    by_supply = np.isfinite(system.supplied[index]) & (system.supplied[index] <= system.rated[index])
    unusable = (
        ~must_be_shut & ~running & (system.supplied[index] > 0) & (max(site.min_rate, system.min_volume[index]) > 0)
    )
    reason = Message("The source {site} yields no more.", site=site.title)
    yield ~must_be_shut & ~unusable & by_supply, Limit("supply", index, reason)
    rate, field = min((site.max_rate, "max_rate"), (site.open_rate, "open_rate"))
    reason = Message("The inlet of {site} passes at most {rate:.5g} m³/h.", site=site.title, rate=rate)
    yield ~must_be_shut & ~unusable & ~by_supply & (running | (rate == 0)), Limit(field, index, reason)
    reason = Message("The valve of {site} must stay shut in some shifts.", site=site.title)
    yield must_be_shut, Limit("shut" if site.shut else "unattended", index, reason)
    yield unusable, _min_rate_limit(system, index)


def _storage_limit(system: System, index: int) -> Limit:
    site = system.sites[index]
    reason = Message("{site} can store only {volume:.5g} m³ for later.", site=site.title, volume=site.capacity)
    return Limit("capacity", index, reason)


def _min_rate_limit(system: System, index: int) -> Limit:
    site = system.sites[index]
    if not site.min_rate or (site.is_timed and site.is_zone):
        reason = Message("{site} may go at most {hours:g} h without supply.", site=site.title, hours=site.max_dry)
        return Limit("max_dry", index, reason)
    reason = Message(
        "The valve of {site} passes at least {rate:.5g} m³/h when open.", site=site.title, rate=site.min_rate
    )
    return Limit("min_rate", index, reason)


def _turning_limit(schedule: Schedule, zone: int) -> Limit:
    """The likeliest rule: a minimum rate that binds, on the zone's own supply or else the nearest; then the others."""
    system, path = schedule.system, schedule.system.path(zone)
    others = [index for index in range(len(system.sites)) if index not in path]
    others.sort(key=lambda index: -len(set(system.path(index)) & set(path)))
    for index in path + others:
        min_volume, flows = system.min_volume[index], schedule.inflow[index]
        if min_volume and (flows.max() <= min_volume * (1 + TIGHT) or (index in path and not flows.all())):
            return _min_rate_limit(system, index)
    for index in path:
        if system.sites[index].unattended:
            reason = Message("Nobody can turn the valve of {site} in some shifts.", site=system.sites[index].title)
            return Limit("unattended", index, reason)
    site = system.sites[path[1]]
    reason = Message("Each valve keeps one rate, and {site} is too small to even out the flows.", site=site.title)
    return Limit("capacity", path[1], reason)
