"""The linear models of rationing, after Fraga et al.,
Elaboration of Water Distribution Schedules in Periods of Scarcity.

They differ only in their valves. `relaxed` lets the flow change freely from shift to shift, and gives the bound.
`patterned` is told when each valve is open and finds its one rate; it has binaries only for the valves named.
Stock changes linearly while the flows stay the same, so each such run of shifts needs only one balance.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pulp

from ..milp.names import RowNames, labels
from .schedule import Schedule
from .system import System

SHUT = -1
# Less than this many m³ in a shift is a solver's noise.
NOISE = 1e-8
# (first, end, variable), where `end` is one past the last shift or day.
Run = tuple[int, int, pulp.LpVariable]


class Model:
    """An LP or MILP of a system, in m³.

    `passing[site, shift]` is the position in `volumes` of the variable for what passes that valve, or SHUT.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.problem = pulp.LpProblem("rationing", pulp.LpMaximize)
        self.passing = np.full((len(system.sites), system.length), SHUT)
        self.volumes: list[pulp.LpVariable] = []
        self.switches: dict[int, dict[int, pulp.LpVariable]] = {}
        self.shares: dict[int, pulp.LpVariable] = {}
        self.uses: dict[int, list[Run]] = {}
        self.stocks: dict[int, list[Run]] = {}
        self.delays: dict[int, dict[int, pulp.LpVariable]] = {}
        self._count, self._rows, self._sites = 0, RowNames(), labels(site.id for site in system.sites)

    def name(self, word: str, index: int, first: int | None = None, end: int | None = None) -> str:
        """The name of a row or column for a site, from shift `first` until `end`. Names count shifts from 1."""
        name = f"{word}_{self._sites[index]}"
        if first is None:
            return name
        return f"{name}_s{first + 1}" + ("" if end in (None, first + 1) else f"to{end}")

    def variable(
        self, name: str, low: float | None = 0.0, high: float | None = None, kind: str = "Continuous"
    ) -> pulp.LpVariable:
        """A new variable. A number goes before its name, as PuLP puts columns in order of name."""
        self._count += 1
        return self.problem.add_variable(f"v{self._count:07}.{name}", low, high, cat=kind)

    def add(self, name: str, row: pulp.LpConstraint) -> None:
        """Adds a row under this name."""
        self.problem.addConstraint(row, self._rows.distinct(name))

    def volume(self, index: int, shifts: Sequence[int] | np.ndarray, low: float, high: float) -> pulp.LpVariable:
        """A variable for the m³ that pass a valve in each of these shifts."""
        self.passing[index, shifts] = len(self.volumes)
        self.volumes.append(self.variable(self.name("flow", index, shifts[0]), float(low), float(high)))
        return self.volumes[-1]

    def passed(self, sites: list[int], first: int, end: int) -> pulp.LpAffineExpression:
        """What passes these valves from shift `first` until `end`."""
        counts = Counter(self.passing[sites, first:end].ravel().tolist())
        return pulp.LpAffineExpression([(self.volumes[at], count) for at, count in counts.items() if at != SHUT])

    @property
    def delivered(self) -> pulp.LpAffineExpression:
        """The m³ that all zones use over the horizon."""
        return pulp.LpAffineExpression([(share, float(self.system.needs[zone])) for zone, share in self.shares.items()])

    def start_from(self, pattern: np.ndarray) -> None:
        """Gives the solver these choices as its first solution."""
        for index, switches in self.switches.items():
            for shift, switch in switches.items():
                switch.varValue = float(pattern[index, shift])

    def schedule(self) -> Schedule:
        """The solution last found."""
        inflow = np.array([*(volume.varValue or 0.0 for volume in self.volumes), 0.0])[self.passing]
        use = np.zeros((len(self.system.sites), self.system.days))
        for zone, runs in self.uses.items():
            for first, end, daily in runs:
                use[zone, first:end] = max(daily.varValue or 0.0, 0.0)
        delays = np.zeros_like(inflow) if self.delays else None
        if delays is not None:
            for index, row in self.delays.items():
                for shift, delay in row.items():
                    delays[index, shift :: self.system.cycle_length] = delay.varValue or 0.0
        return Schedule(self.system, np.where(inflow > NOISE, inflow, 0.0), use, delays)


def relaxed(system: System) -> Model:
    """0 ≤ flow ≤ maximum in each shift; a zone with a longest dry time takes at least its fewest openings.

    In a rota, each cycle's flows are the same.
    """
    model = Model(system)
    for index in range(len(system.sites)) if system.cycle else ():
        for shifts in _open_spells(system, index):
            model.volume(index, shifts, 0.0, system.max_volume[index, shifts[0]])
        _add_in_step(model, index)
    for first, end in () if system.cycle else periods(system):
        for index in np.flatnonzero(system.max_volume[:, first]).tolist():
            model.volume(index, range(first, end), 0.0, system.max_volume[index, first])
    for index in range(len(system.sites)):
        dry = system.dry_shifts(index)
        if dry is not None:
            fewest = system.length // (dry + 1)
            volume = float(fewest * system.min_volume[index])
            model.add(model.name("max_dry", index), model.passed([index], 0, system.length) >= volume)
    add_balances(model)
    return model


def patterned(system: System, pattern: np.ndarray, switched: Collection[int] = ()) -> Model:
    """Valves open as in `pattern`, but for the `switched`, which the model turns itself."""
    model = Model(system)
    for index in range(len(system.sites)):
        add_valve(model, index, pattern[index], index in switched)
    _add_turn_limit(model, pattern)
    add_balances(model)
    return model


def _add_in_step(model: Model, index: int) -> None:
    """flow / rate is the same for valves that open together."""
    sites, leader = model.system.sites, model.system.sites[index].opens_with
    if leader is None:
        return
    for shift in range(model.system.cycle_length):
        own, led = (model.passed([valve], shift, shift + 1) for valve in (index, leader))
        if own or led:
            model.add(
                model.name("in_step", index, shift), own == sites[index].open_rate / sites[leader].open_rate * led
            )


def _add_turn_limit(model: Model, pattern: np.ndarray) -> None:
    """Σ |open − open in the shift before| ≤ max_turns, in each shift of the cycle."""
    system, length = model.system, model.system.cycle_length
    for shift in range(length) if system.max_turns is not None else ():
        turns, before = pulp.LpAffineExpression(), (shift - 1) % length
        for index in system.on_rota:
            switches = model.switches.get(index)
            if switches is None:
                turns += int(pattern[index, shift] != pattern[index, before])
            elif switches.get(shift) is not switches.get(before):
                turn = model.variable(model.name("turn", index, shift), 0.0, 1.0)
                change = switches.get(shift, 0) - switches.get(before, 0)
                model.add(model.name("opens", index, shift), turn >= change)
                model.add(model.name("shuts", index, shift), turn >= -change)
                turns += turn
        spare = model.variable(f"spare_turns_s{shift + 1}")
        model.add(f"max_turns_s{shift + 1}", turns + spare == system.max_turns)


def periods(system: System) -> list[tuple[int, int]]:
    """Runs of shifts with the same limits, each being whole days or lying within one day."""
    by_day = system.max_volume.reshape(len(system.sites), system.days, system.shifts)
    steady = (by_day == by_day[:, :, :1]).all(axis=(0, 2))
    cuts = {first for first, _ in _runs(system.max_volume.T)}
    for day in np.flatnonzero(~steady).tolist():
        cuts |= {day * system.shifts, (day + 1) * system.shifts}
    ends = sorted(cuts | {system.length})
    return list(zip(ends, ends[1:]))


def _runs(rows: np.ndarray) -> list[tuple[int, int]]:
    """The runs of equal rows."""
    cuts = [0, *(np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1).tolist(), len(rows)]
    return list(zip(cuts, cuts[1:]))


def _open_spells(system: System, index: int) -> Iterable[np.ndarray]:
    spells = system.spells[index]
    return (np.flatnonzero(spells == spell) for spell in np.unique(spells[system.max_volume[index] > 0]))


def add_valve(model: Model, index: int, is_open: np.ndarray, switched: bool = False) -> None:
    """minimum ≤ rate ≤ maximum, in every shift in which the valve is open."""
    system = model.system
    if system.sites[index].feeder is None:
        _add_source(model, index, is_open, switched)
    elif switched:
        _add_switched_valve(model, index)
    elif is_open.any():
        model.volume(index, np.flatnonzero(is_open), system.min_volume[index], system.max_volume[index, is_open].min())
    _add_dry_limit(model, index, is_open)


def _add_switch(model: Model, index: int, shifts: np.ndarray, volume: pulp.LpVariable) -> pulp.LpVariable:
    """minimum × open ≤ flow ≤ maximum × open."""
    switch = model.variable(model.name("open", index, shifts[0]), 0, 1, "Integer")
    model.switches.setdefault(index, {}).update(dict.fromkeys(shifts.tolist(), switch))
    model.add(model.name("max_rate", index, shifts[0]), volume <= volume.upBound * switch)
    if model.system.min_volume[index]:
        model.add(model.name("min_rate", index, shifts[0]), volume >= float(model.system.min_volume[index]) * switch)
    return switch


def _add_source(model: Model, index: int, is_open: np.ndarray, switched: bool) -> None:
    """minimum ≤ flow ≤ supply while open, and free to change whenever someone is there."""
    min_volume = model.system.min_volume[index]
    for shifts in _open_spells(model.system, index):
        max_volume = model.system.max_volume[index, shifts[0]]
        if min_volume and switched:
            _add_switch(model, index, shifts, model.volume(index, shifts, 0.0, max_volume))
        elif not min_volume or is_open[shifts[0]]:
            model.volume(index, shifts, min_volume, max_volume)


def _add_switched_valve(model: Model, index: int) -> None:
    """rate − maximum × (1 − open) ≤ flow ≤ rate, so the flow is the one rate or nothing."""
    maximum = float(model.system.max_volume[index].max())
    rate = model.variable(model.name("rate", index), 0.0, maximum)
    model.switches[index] = {}
    for shifts in _open_spells(model.system, index):
        volume = model.volume(index, shifts, 0.0, model.system.max_volume[index, shifts[0]])
        switch = _add_switch(model, index, shifts, volume)
        model.add(model.name("up_to_rate", index, shifts[0]), volume <= rate)
        model.add(model.name("at_rate_if_open", index, shifts[0]), volume >= rate - maximum * (1 - switch))


def _add_dry_limit(model: Model, index: int, is_open: np.ndarray) -> None:
    """Σ open ≥ 1 over every run of shifts longer than the longest dry time."""
    switches = model.switches.get(index)
    for window in model.system.dry_windows(index):
        if switches is not None:
            openings = pulp.lpSum(switches.get(shift, 0) for shift in window.tolist())
            model.add(model.name("max_dry", index, window[0]), openings >= 1)
        elif not is_open[window].any():
            model.add(
                model.name("max_dry", index, window[0]), model.variable(model.name("never_open", index), 0, 0) >= 1
            )
            return


def add_balances(model: Model) -> None:
    """The stocks of all tanks and zones, and what the zones use."""
    for index, site in enumerate(model.system.sites):
        (_add_zone if site.is_zone else _add_tank)(model, index)


def _add_stock(model: Model, index: int, first: int, end: int, gain: pulp.LpAffineExpression) -> None:
    """min_stock ≤ stock = stock before + gain ≤ capacity; with `repeat`, the last is the starting stock."""
    system, runs = model.system, model.stocks.setdefault(index, [])
    site = system.sites[index]
    closing = system.repeat and end == system.length
    lowest = site.min_stock if end == system.length else site.lowest_stock
    stock = model.variable(
        model.name("stock", index, end - 1), *((site.initial, site.initial) if closing else (lowest, site.capacity))
    )
    gain += runs[-1][2] if runs else site.initial
    gain -= stock
    model.add(model.name("balance", index, first, end), gain == 0)
    runs.append((first, end, stock))


def _add_tank(model: Model, index: int) -> None:
    system, children = model.system, model.system.children[index]
    runs = _runs(model.passing[[index, *children]].T)
    if system.cycle:
        # Each cycle moves the stock by as much, so it is at its highest and lowest in the first or the last.
        every, length = index not in system.on_rota, system.cycle_length
        cuts = [cut for cut in range(system.length + 1) if every or min(cut, system.length - cut) <= length]
        runs = list(zip(cuts, cuts[1:]))
    for first, end in runs:
        _add_stock(model, index, first, end, model.passed([index], first, end) - model.passed(children, first, end))
    for day, supply in enumerate(system.sites[index].supply if system.sites[index].buffered else ()):
        shifts = day * system.shifts, (day + 1) * system.shifts
        if math.isfinite(supply) and (taken := model.passed([index], *shifts)):
            model.add(model.name("daily_supply", index, *shifts), taken <= supply)


def _add_zone(model: Model, index: int) -> None:
    """min_share × demand ≤ use ≤ demand each day, and Σ use = share × need.

    Households with no guarantee may use a day's water in any shift, so only their stock at a day's end can be out of
    bounds. Under a steady flow, so can only that of a guaranteed zone.
    """
    system, site = model.system, model.system.sites[index]
    by_day = model.passing[index].reshape(system.days, system.shifts)
    runs = model.uses[index] = []
    for first, end in _runs(by_day if site.min_share else np.sort(by_day)):
        if system.guaranteed[index] and np.ptp(by_day[first]):
            runs += [(day, day + 1, _add_guaranteed_day(model, index, day)) for day in range(first, end)]
            continue
        shifts = first * system.shifts, end * system.shifts
        daily = model.variable(model.name("daily_use", index, *shifts), site.min_share * site.demand, site.demand)
        runs.append((first, end, daily))
        _add_stock(model, index, *shifts, model.passed([index], *shifts) - (end - first) * daily)
    if site.demand:
        share = model.shares[index] = model.variable(model.name("share", index), site.min_share, 1.0)
        used = pulp.LpAffineExpression([(daily, end - first) for first, end, daily in runs])
        model.add(model.name("share", index), used == float(system.needs[index]) * share)


def _add_guaranteed_day(model: Model, index: int, day: int) -> pulp.LpVariable:
    """use ≥ min_share × demand / shifts in each shift, with the stock in bounds after each. Gives the day's use."""
    system, start = model.system, day * model.system.shifts
    daily, uses = model.variable(model.name("daily_use", index, start), 0.0, system.sites[index].demand), []
    for first, end in _runs(model.passing[index, start : start + system.shifts, None]):
        uses.append(
            model.variable(model.name("use", index, start + first), float(system.guaranteed[index]) * (end - first))
        )
        shifts = start + first, start + end
        _add_stock(model, index, *shifts, model.passed([index], *shifts) - uses[-1])
    model.add(model.name("daily_use", index, start), daily == pulp.lpSum(uses))
    return daily
