"""A design as an EPANET model of three days: tanks that fill and empty, and supply windows."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...solver.verification.built import M3_A_DAY, Built
from ...solver.verification.checks import DAYS
from ...solver.verification.windows import DAY, Timetable, Windows, clock
from .writer import Forest, SteadyModel, label

STEP_MINUTES = 15
DEEPEST_WATER = 3.0
SHALLOWEST_WATER = 0.1
# Shares of the full depth. A float valve shuts a little above it, and opens again at it.
FLOAT_SHUTS = 1.01
BRIM = 1.05
# A tank that is just large enough starts this much fuller. If it touched its floor as its inlet opened, EPANET
# would shut its outlets for a whole step.
_JUST_ENOUGH = 0.003
# A sump is small, so its float valve opens only when it has fallen to this share, or it would never rest.
SUMP_REFILLS = 0.9
# Rules act once a minute, which cannot keep a level in a sump that holds fewer minutes of flow than this.
SMALLEST_SUMP = 4.0
# Of its rate, what a village draws while shut off. It serves as `TRICKLE` does.
_DRIP = 1e-5


def days_models(trees: Sequence[Built], times: Sequence[Timetable]) -> list[DaysModel]:
    """The models of a design's trees, each with its own timetable, which share one file."""
    forest = Forest(trees)
    return [DaysModel(tree, own, True, forest, times) for tree, own in zip(trees, times)]


class DaysModel(SteadyModel):
    """A storage tank fills through a flow control valve, which the timetable and a float open and shut, and a
    non-return valve. A break-pressure tank passes what is drawn from it, at no pressure.

    With `sump_tanks` a sump fills as a storage tank does; without, it is as a break-pressure tank. `sump_ids` and
    `sump_water` are the id of each that holds water, and its floor and depth in m. `timetables` are the forest's.
    """

    def __init__(
        self,
        built: Built,
        times: Timetable,
        sump_tanks: bool = False,
        forest: Forest | None = None,
        timetables: Sequence[Timetable] = (),
    ) -> None:
        super().__init__(built, forest=forest)
        self.times = times
        self.depths: dict[int, float] = {}
        self.sump_ids: dict[int, str] = {}
        self.sump_water: dict[int, tuple[float, float]] = {}
        self._sumps = {site for site in built.sumps if sump_tanks and built.sump_minutes(site) >= SMALLEST_SUMP}
        self._timetables = list(dict.fromkeys(timetables or [times]))
        self._offtakes: dict[int, str] = {}

    def _pattern(self, times: Timetable, primary: bool) -> str:
        number = self._timetables.index(times) + 1
        return f"{'primary' if primary else 'secondary'}{number if number > 1 else ''}"

    def add_times(self) -> None:
        """Writes the duration and time steps of the three days."""
        primary, secondary = (
            "; ".join(dict.fromkeys(str(times.windows(kind)) for times in self._timetables)) for kind in (True, False)
        )
        self.file.title(f"Three days. Primary mains: {primary}. From tanks: {secondary}.")
        patterns = {self._pattern(t, kind): t.windows(kind) for t in self._timetables for kind in (True, False)}
        step = math.gcd(60, *(minute for windows in patterns.values() for minute in windows.changes))
        self.file.add("TIMES", "Duration", clock(DAYS * DAY))
        self.file.add("TIMES", "Hydraulic Timestep", clock(min(step, STEP_MINUTES)))
        self.file.add("TIMES", "Rule Timestep", clock(1))
        self.file.add("TIMES", "Pattern Timestep", clock(step))
        # Valves change state only once the flows have nearly settled, and still water has a little resistance.
        self.file.add("OPTIONS", "Damplimit", 0.01)
        # EPANET ignores the unit, and with it wntr passes over an option that it would refuse.
        self.file.add("OPTIONS", "Rqtol", 0.001, "ft per cfs")
        for name, windows in patterns.items():
            rates = [24 / windows.hours if windows.is_open(minute) else _DRIP for minute in range(0, DAY, step)]
            for at in range(0, len(rates), 6):
                self.file.add("PATTERNS", name, *rates[at : at + 6])

    def add_source(self) -> None:
        """Writes the source as a reservoir."""
        source = self.built.sites[0]
        self.add_node("RESERVOIRS", self.node_ids[0], source.point, source.head, comment=self.comment(0))

    def add_site(self, index: int) -> None:
        """Writes a node of the design, with its reducing valve, its demand and its tank."""
        site, stores = self.built.sites[index], index in self.built.served
        draw: tuple[float | str, ...] = (self.trickle(index),)
        if site.demand > 0 and not stores:
            draw = (site.demand, self._pattern(self.times, self.built.is_primary(index)))
        # A break-pressure tank is itself a reducing valve here, and a second one before it would change nothing.
        self._offtakes[index] = self.add_offtake(index, draw, stores or site.demand > 0 or index in self._sumps)
        if stores:
            self.tank_id(index)

    def trickle(self, index: int) -> float:
        """As in `SteadyModel`, but none at a break-pressure tank that passes water."""
        return 0.0 if self.built.sites[index].breaks and self.built.break_flows[index] else super().trickle(index)

    def add_tank(self, index: int, name: str, floor: float) -> None:
        """Writes a storage tank that fills and empties. `floor` is an elevation in m."""
        site, daily = self.built.sites[index], self.built.served.get(index, 0.0) * M3_A_DAY
        if not (site.tank and daily):
            super().add_tank(index, name, floor)
            return
        self.depths[index] = depth = max(self._room(index, floor), SHALLOWEST_WATER)
        volume = max(site.tank.volume, daily / 1000)
        level = depth * (1 - self.times.midnight_deficit / max(volume / daily, self.times.needed_factor))
        level += depth * _JUST_ENOUGH * (abs(self.times.needed_factor * daily / volume - 1) < _JUST_ENOUGH)
        place, comment = self.beside(site, 0, 1), f"Tank at {label(site)}"
        shape = max(level, 0.0), 0, depth * BRIM, _across(volume, depth), 0
        self.add_node("TANKS", name, place, floor, *shape, comment=comment)
        rate = self.built.served[index] * 24 / self.times.fill_hours
        valve = self._add_inlet(index, "", name, rate, 0.5)
        self._add_float(valve, rate, name, self.times.primary, depth, depth * FLOAT_SHUTS)
        if site.demand > 0:
            tap, pattern = self.nodes.new(site.id, ".taps"), self._pattern(self.times, False)
            self.add_node("JUNCTIONS", tap, self.beside(site, -1, 1), site.elevation, site.demand, pattern)
            self.add_stub(index, ".taps", name, tap, "Open")

    def _room(self, index: int, floor: float) -> float:
        """The design gives no depth, so the water takes up to half the head that is to spare at the inlet."""
        site = self.built.sites[index]
        return min(max((site.reduced(site.head) - floor) / 2, 0.0), DEEPEST_WATER)

    def add_break(self, index: int, name: str) -> None:
        """Writes a sump as a tank, and a break-pressure tank as a pressure-reducing valve set to zero."""
        if index in self._sumps:
            self._add_sump(index, name)
            return
        site = self.built.sites[index]
        self.add_node("JUNCTIONS", name, self.beside(site, 0, -1), site.elevation, 0)
        valve, bore = self.links.new(site.id, ".break"), self.fitting_bore(index)
        comment = self.break_comment(index)
        self.file.add("VALVES", valve, self.node_ids[index], name, bore, "PRV", 0, 0.01, comment=comment)

    def _add_sump(self, index: int, name: str) -> None:
        """It starts full, and its inlet passes the design flow. Where no head is to spare, it is sunk a little."""
        built, site, primary = self.built, self.built.sites[index], self.built.is_primary(index)
        room = self._room(index, site.elevation)
        depth = max(room, SHALLOWEST_WATER)
        self.sump_ids[index], self.sump_water[index] = name, (site.elevation + room - depth, depth)
        # The brim leaves room for what comes in before the rule next acts.
        shape = depth, 0, depth * (BRIM + 1 / built.sump_minutes(index)), _across(site.break_volume, depth), 0
        place, comment = self.beside(site, 0, -1), self.break_comment(index)
        self.add_node("TANKS", name, place, self.sump_water[index][0], *shape, comment=comment)
        windows = self.times.windows(primary)
        hours = built.settings.supply_hours if primary else built.settings.secondary_hours
        rate = built.break_flows[index] * max(hours / windows.hours, 1.0)
        valve = self._add_inlet(index, ".sump", name, rate, -0.5)
        self._add_float(valve, rate, name, windows, depth * SUMP_REFILLS, depth)

    def _add_inlet(self, index: int, part: str, tank: str, rate: float, north: float) -> str:
        """Gives the id of the flow control valve, which passes `rate` l/s."""
        site, start = self.built.sites[index], self._offtakes[index]
        if start != self.node_ids[index]:
            # EPANET needs a pipe between two valves.
            reduced = self.junction(site.id, f"{part}.reduced", self.beside(site, -0.5, north), site.elevation)
            self.add_stub(index, f"{part}.reduced", start, reduced, "Open")
            start = reduced
        inlet = self.junction(site.id, f"{part}.inlet", self.beside(site, 0, north), site.elevation)
        valve = self.links.new(site.id, f"{part}.inlet")
        self.file.add("VALVES", valve, start, inlet, self.fitting_bore(index), "FCV", rate, 0.01)
        self.add_stub(index, f"{part}.float", inlet, tank, "CV")
        return valve

    def _add_float(self, valve: str, rate: float, tank: str, windows: Windows, opens: float, shuts: float) -> None:
        """Rules, because EPANET's own shutting of a full tank leaves the flow control valve wide open."""
        if not windows.is_open(0):
            self.file.add("STATUS", valve, "Closed")
        self._add_rule(f"IF TANK {tank} LEVEL >= {shuts:.8g}", f"THEN VALVE {valve} STATUS IS CLOSED")
        for start, end in windows.spans:
            self._add_rule(
                f"IF TANK {tank} LEVEL <= {opens:.8g}",
                *[f"AND SYSTEM CLOCKTIME >= {_time_of_day(start)}"] * (start > 0),
                *[f"AND SYSTEM CLOCKTIME < {_time_of_day(end)}"] * (end < DAY),
                f"THEN VALVE {valve} SETTING IS {rate:.10g}",
            )
            if not windows.is_open(end):
                self.file.add("CONTROLS", f"LINK {valve} CLOSED AT CLOCKTIME {_time_of_day(end)}")

    def _add_rule(self, *clauses: str) -> None:
        for line in (f"RULE {next(self.forest.rule_numbers)}", *clauses, ""):
            self.file.add("RULES", line)


def _across(volume: float, depth: float) -> float:
    return math.sqrt(4 * volume / (math.pi * depth))


def _time_of_day(minute: int) -> str:
    return f"{(minute // 60 - 1) % 12 + 1}:{minute % 60:02}:00 {'AM' if minute % DAY < DAY // 2 else 'PM'}"
