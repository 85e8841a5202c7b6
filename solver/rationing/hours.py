"""The LP of a rota whose timed valves open fully: at what moments each opens and shuts.

Between two turns a tank's stock changes at a steady rate. So, with the turns at each tank kept in the order of a
sketch, its stock at every turn is linear in their times, and can be held within its limits.
"""

from __future__ import annotations

import math

import numpy as np
import pulp

from .model import Model, add_balances, add_valve
from .schedule import Schedule
from .timing import joins

MINUTE = 1 / 60
# The usual trust region, in hours.
TRUST = 0.5
# A turn: its hour in the sketch, the change in the tank's net inflow in m³/h, and its hour in the model.
Turn = tuple[float, float, pulp.LpVariable]


class Hours(Model):
    """A rota in which each valve opens in the same shifts as in `sketch`, and stays open between the same ones.

    At a tank that also has throttled valves, rate × time is linearised. Turns there move by at most `trust` hours, and
    the stock keeps clear of its limits by the largest error that this leaves. With an infinite `trust` the net
    throttled flow stays as it is, so there is no error, as there is none with 0.
    """

    def __init__(self, sketch: Schedule, trust: float = TRUST) -> None:
        super().__init__(sketch.system)
        self._trust = trust
        system, self._sketch = sketch.system, sketch
        self._ends: dict[int, dict[int, pulp.LpVariable]] = {}
        self._sketched: dict[str, float] = {}
        self._joins: set[str] = set()
        self._timed = set(system.timed_on_rota)
        for index in sorted(range(len(system.sites)), key=lambda index: system.sites[index].opens_with is not None):
            if index in self._timed:
                self._add_timed_valve(index)
                self._add_dry_hours(index)
            else:
                add_valve(self, index, sketch.inflow[index] > 0)
        add_balances(self)
        for index, site in enumerate(system.sites):
            if not site.is_zone and not site.buffered and self._timed & {index, *system.children[index]}:
                self._add_stocks_at_turns(index)

    def steadiness(self) -> pulp.LpAffineExpression:
        """Minus the m³ by which openings are moved from the half hours nearest to the sketch's."""
        moved = pulp.LpAffineExpression()
        for index, delays in self.delays.items():
            for shift, delay in delays.items():
                off = self.variable(self.name("moved", index, shift))
                usual = round(2 * self._sketched[delay.name]) / 2
                self.add(self.name("later", index, shift), off >= delay - usual)
                self.add(self.name("earlier", index, shift), off >= usual - delay)
                moved.addterm(off, self.system.sites[index].open_rate)
        return -moved

    def _rate(self, index: int) -> float:
        return float(self.system.rated[index, 0]) / self.system.hours

    def _add_timed_valve(self, index: int) -> None:
        """flow = rate × (end − delay), with 0 ≤ delay and end ≤ the shift's length."""
        system, leader = self.system, self.system.sites[index].opens_with
        if leader is None:
            self._add_times(index)
        else:
            self.delays[index], self._ends[index] = self.delays[leader], self._ends[leader]
        for shift, delay in self.delays[index].items():
            shifts = np.arange(shift, system.length, system.cycle_length)
            most = system.max_volume[index, shift]
            least = min(max(system.min_volume[index], MINUTE * self._rate(index)), most)
            volume, end = self.volume(index, shifts, least, most), self._ends[index][shift]
            self.add(self.name("fully_open", index, shift), volume == self._rate(index) * (end - delay))

    def _add_times(self, index: int) -> None:
        system, sketch, length = self.system, self._sketch, self.system.cycle_length
        begin = np.zeros(length) if sketch.delays is None else sketch.delays[index, :length]
        end = begin + sketch.inflow[index, :length] / max(self._rate(index), 1e-300)
        joined = joins(begin, end, system.hours)
        # A valve that shuts at the very end of a shift is turned in the next, which may have no turn to spare.
        unattended = {shift % length for shift in system.sites[index].unattended}
        self.delays[index], self._ends[index] = {}, {}
        for shift in np.flatnonzero(end > begin).tolist():
            following = (shift + 1) % length
            last = system.hours - MINUTE * (system.max_turns is not None or following in unattended)
            limits = (system.hours, system.hours) if joined[following] else (0.0, last)
            delay = self.variable(self.name("opens_at", index, shift), 0.0, 0.0 if joined[shift] else system.hours)
            self.delays[index][shift] = delay
            self._ends[index][shift] = self.variable(self.name("shuts_at", index, shift), *limits)
            self._joins.update(
                [delay.name] * int(joined[shift]), [self._ends[index][shift].name] * int(joined[following])
            )
            self._sketched[delay.name] = 0.0 if joined[shift] else float(begin[shift])
            self._sketched[self._ends[index][shift].name] = float(end[shift])

    def _add_dry_hours(self, index: int) -> None:
        """next opening − this shutting ≤ max_dry, round the cycle."""
        system, delays, limit = self.system, self.delays[index], self.system.sites[index].max_dry
        if system.dry_shifts(index) is None:
            return
        shifts = sorted(delays)
        if not shifts:
            self.add(self.name("max_dry", index), self.variable(self.name("never_open", index), 0, 0) >= 1)
        for shift, following in zip(shifts, shifts[1:] + shifts[:1]):
            apart = ((following - shift - 1) % system.cycle_length + 1) * system.hours
            self.add(self.name("max_dry", index, shift), apart + delays[following] - self._ends[index][shift] <= limit)

    def _add_stocks_at_turns(self, tank: int) -> None:
        system = self.system
        # A source that is off the rota takes all the supply that fits in its tank.
        signs = {**({tank: 1.0} if tank in system.on_rota else {}), **dict.fromkeys(system.children[tank], -1.0)}
        throttled = {valve: sign for valve, sign in signs.items() if valve not in self._timed}
        turns = [self._ordered_turns(tank, signs, shift) for shift in range(system.cycle_length)]
        before: pulp.LpVariable | float = system.sites[tank].initial
        for first, end, stock in self.stocks[tank]:
            if end == first + 1 and turns[first % system.cycle_length]:
                self._add_shift(tank, first, turns[first % system.cycle_length], throttled, before, stock)
            before = stock

    def _ordered_turns(self, tank: int, signs: dict[int, float], shift: int) -> list[Turn]:
        """Each turn at the tank ≤ the next."""
        turns: list[Turn] = []
        for valve in sorted(self._timed & set(signs)):
            if shift in self.delays[valve]:
                change = signs[valve] * self._rate(valve)
                for time, step in ((self.delays[valve][shift], change), (self._ends[valve][shift], -change)):
                    turns.append((self._sketched[time.name], step, time))
        # At one moment, what adds water comes first.
        turns.sort(key=lambda turn: (round(turn[0], 6), -turn[1]))
        fixed = [turn for turn in turns if turn[2].name in self._joins]
        free = [turn for turn in turns if turn[2].name not in self._joins]
        for (_, _, time), (_, _, later) in zip(free, free[1:]):
            if time is not later:
                self.add(self.name("in_order", tank, shift), time <= later)
        return [turn for turn in fixed if not turn[0]] + free + [turn for turn in fixed if turn[0]]

    def _add_shift(
        self,
        tank: int,
        shift: int,
        turns: list[Turn],
        throttled: dict[int, float],
        stock: pulp.LpVariable | float,
        last_stock: pulp.LpVariable,
    ) -> None:
        """min_stock ≤ stock at a turn = stock at the turn before + net inflow × the time between ≤ capacity."""
        system, site, spills = self.system, self.system.sites[tank], tank not in self.system.on_rota
        supply = float(system.rated[tank, shift]) / system.hours if spills and system.max_volume[tank, shift] else 0.0
        if math.isinf(supply):
            return
        throttled = {valve: sign for valve, sign in throttled.items() if self._sketch.inflow[valve, shift]}
        steady = (
            sum(sign * float(self._sketch.inflow[valve, shift]) for valve, sign in throttled.items()) / system.hours
        )
        trust, may_change = self._trust, bool(throttled) and math.isfinite(self._trust)
        faster, slower = (
            self.variable(self.name(word, tank, shift), 0.0, None if may_change else 0.0) for word in ("more", "less")
        )
        passed = pulp.lpSum(sign * self.passed([valve], shift, shift + 1) for valve, sign in throttled.items())
        self.add(self.name("throttled", tank, shift), passed == system.hours * (steady + faster - slower))
        rate, hour, time = supply + steady, 0.0, pulp.LpAffineExpression()
        for next_hour, change, next_time in turns:
            if next_hour or next_time.name not in self._joins:
                reached = stock + rate * (next_time - time) + (next_hour - hour) * (faster - slower)
                stock = self.variable(self.name("stock_at_turn", tank, shift), site.lowest_stock, site.capacity)
                self.add(self.name("at_turn", tank, shift), stock <= reached if spills else stock == reached)
                hour, time = next_hour, next_time
            if may_change and next_time.name not in self._joins:
                next_time.lowBound = min(max(next_time.lowBound, next_hour - trust), next_time.upBound)
                next_time.upBound = max(min(next_time.upBound, next_hour + trust), next_time.lowBound)
                earlier = min(trust, next_hour)
                lower, higher = earlier * faster + trust * slower, trust * faster + earlier * slower
                self.add(self.name("not_dry", tank, shift), stock - lower >= site.lowest_stock)
                self.add(self.name("not_full", tank, shift), stock + higher <= site.capacity)
            rate += change
        if spills:
            reached = stock + rate * (system.hours - time) + (system.hours - hour) * (faster - slower)
            self.add(self.name("after_turns", tank, shift), last_stock <= reached)
