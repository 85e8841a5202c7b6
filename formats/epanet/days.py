"""A design as an EPANET model of three days: tanks that fill and empty, and supply windows."""

from __future__ import annotations

import itertools
import math

from ...solver.verification.built import M3_A_DAY, Built
from ...solver.verification.checks import DAYS
from ...solver.verification.windows import DAY, Timetable, clock
from .writer import SteadyModel, label

STEP_MINUTES = 15
DEEPEST_WATER = 3.0
SHALLOWEST_WATER = 0.1
# Shares of the full depth. A float valve shuts a little above it, and opens again at it.
FLOAT_SHUTS = 1.01
BRIM = 1.05
# Of its rate, what a village draws while shut off. It serves as `TRICKLE` does.
_DRIP = 1e-5


class DaysModel(SteadyModel):
    """A storage tank fills through a flow control valve, which the timetable and a float open and shut, and a
    non-return valve. A break-pressure tank passes what is drawn from it, at no pressure."""

    def __init__(self, built: Built, times: Timetable) -> None:
        super().__init__(built)
        self.times = times
        self.depths: dict[int, float] = {}
        self._rule_numbers = itertools.count(1)

    def add_times(self) -> None:
        """Writes the duration and time steps of the three days."""
        primary, secondary = self.times.primary, self.times.secondary
        self.file.title(f"Three days. Primary mains: {primary}. From tanks: {secondary}.")
        step = math.gcd(60, *primary.changes, *secondary.changes)
        self.file.add("TIMES", "Duration", clock(DAYS * DAY))
        self.file.add("TIMES", "Hydraulic Timestep", clock(min(step, STEP_MINUTES)))
        self.file.add("TIMES", "Rule Timestep", clock(1))
        self.file.add("TIMES", "Pattern Timestep", clock(step))
        # Valves change state only once the flows have nearly settled, and still water has a little resistance.
        self.file.add("OPTIONS", "Damplimit", 0.01)
        # EPANET ignores the unit, and with it wntr passes over an option that it would refuse.
        self.file.add("OPTIONS", "Rqtol", 0.001, "ft per cfs")
        for name, windows in (("primary", primary), ("secondary", secondary)):
            rates = [24 / windows.hours if windows.is_open(minute) else _DRIP for minute in range(0, DAY, step)]
            for at in range(0, len(rates), 6):
                self.file.add("PATTERNS", name, *rates[at : at + 6])

    def add_site(self, index: int) -> None:
        """Writes a node of the design, with its demand and its tank."""
        site = self.built.sites[index]
        draw: tuple[float | str, ...] = (self.trickle(index),)
        if index in self.built.served:
            self.tank_id(index)
        elif site.demand > 0:
            draw = (site.demand, "primary" if self.built.is_primary(index) else "secondary")
        self.add_node("JUNCTIONS", self.node_ids[index], site.point, site.elevation, *draw, comment=self.comment(index))

    def trickle(self, index: int) -> float:
        """As in `SteadyModel`, but none at a break-pressure tank that passes water."""
        return 0.0 if self.built.sites[index].breaks and self.built.break_flows[index] else super().trickle(index)

    def add_tank(self, index: int, name: str, floor: float) -> None:
        """Writes a storage tank that fills and empties. `floor` is an elevation in m."""
        site, daily = self.built.sites[index], self.built.served.get(index, 0.0) * M3_A_DAY
        if not (site.tank and daily):
            super().add_tank(index, name, floor)
            return
        # The design gives no depth, so the water takes up to half the head that is to spare at the inlet.
        self.depths[index] = depth = min(max((site.head - floor) / 2, SHALLOWEST_WATER), DEEPEST_WATER)
        volume = max(site.tank.volume, daily / 1000)
        level = depth * (1 - self.times.midnight_deficit / max(volume / daily, self.times.needed_factor))
        across = math.sqrt(4 * volume / (math.pi * depth))
        place, comment = self.beside(site, 0, 1), f"Tank at {label(site)}"
        self.add_node("TANKS", name, place, floor, max(level, 0.0), 0, depth * BRIM, across, 0, comment=comment)
        self._add_inlet(index, name)
        if site.demand > 0:
            tap = self.nodes.new(site.id, ".taps")
            self.add_node("JUNCTIONS", tap, self.beside(site, -1, 1), site.elevation, site.demand, "secondary")
            self._add_stub(index, ".taps", name, tap, "Open")

    def add_break(self, index: int, name: str) -> None:
        """Writes a break-pressure tank as a pressure-reducing valve set to zero."""
        site = self.built.sites[index]
        self.add_node("JUNCTIONS", name, self.beside(site, 0, -1), site.elevation, 0)
        valve, comment = self.links.new(site.id, ".break"), f"Break-pressure tank at {label(site)}"
        self.file.add("VALVES", valve, self.node_ids[index], name, self._bore(index), "PRV", 0, 0.01, comment=comment)

    def _bore(self, index: int) -> float:
        return 2 * max(pipe.bore for pipe in self.built.mains[index - 1].pipes)

    def _add_stub(self, index: int, suffix: str, first: str, last: str, status: str) -> None:
        name = self.links.new(self.built.sites[index].id, suffix)
        self.file.add("PIPES", name, first, last, 0.1, self._bore(index), 140, 0, status)

    def _add_inlet(self, index: int, tank: str) -> None:
        site = self.built.sites[index]
        inlet = self.junction(site.id, ".inlet", self.beside(site, 0, 0.5), site.elevation)
        valve, rate = self.links.new(site.id, ".inlet"), self.built.served[index] * 24 / self.times.fill_hours
        self.file.add("VALVES", valve, self.node_ids[index], inlet, self._bore(index), "FCV", rate, 0.01)
        self._add_stub(index, ".float", inlet, tank, "CV")
        self._add_float_valve(valve, rate, tank, self.depths[index])

    def _add_float_valve(self, valve: str, rate: float, tank: str, depth: float) -> None:
        """Rules, because EPANET's own shutting of a full tank leaves the flow control valve wide open."""
        windows = self.times.primary
        if not windows.is_open(0):
            self.file.add("STATUS", valve, "Closed")
        shut = f"THEN VALVE {valve} STATUS IS CLOSED"
        self._add_rule(f"IF TANK {tank} LEVEL >= {depth * FLOAT_SHUTS:.8g}", shut)
        for start, end in windows.spans:
            self._add_rule(
                f"IF TANK {tank} LEVEL <= {depth:.8g}",
                *[f"AND SYSTEM CLOCKTIME >= {_time_of_day(start)}"] * (start > 0),
                *[f"AND SYSTEM CLOCKTIME < {_time_of_day(end)}"] * (end < DAY),
                f"THEN VALVE {valve} SETTING IS {rate:.10g}",
            )
            if not windows.is_open(end):
                self.file.add("CONTROLS", f"LINK {valve} CLOSED AT CLOCKTIME {_time_of_day(end)}")

    def _add_rule(self, *clauses: str) -> None:
        for line in (f"RULE {next(self._rule_numbers)}", *clauses, ""):
            self.file.add("RULES", line)


def _time_of_day(minute: int) -> str:
    return f"{(minute // 60 - 1) % 12 + 1}:{minute % 60:02}:00 {'AM' if minute % DAY < DAY // 2 else 'PM'}"
