"""A design as an EPANET model at its design flows.

Every tank is a demand on the main that fills it and a reservoir, at its floor, for the pipes that leave it. A
storage tank parts networks that run at different hours, and EPANET cannot always solve long chains of
pressure-reducing valves, which would be the other way to draw break-pressure tanks.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...solver.network.hydraulics import FLOW_EXPONENT, GRAVITY, loss_per_metre, speed
from ...solver.network.settings import DesignSettings
from ...solver.verification.built import M3_A_DAY, Built, BuiltPipe, Main, Point, Site
from ..design.tables import DesignTables
from ..table import Table
from .built_reader import read_built
from .inp_file import TAGGED_SETTINGS, TITLE, TRICKLE, Ids, InpFile

SHORTEST_PIPE = 0.001  # EPANET refuses a length of zero


def inp_bytes(tables: DesignTables) -> bytes:
    """The design as the bytes of an EPANET input file."""
    layers = {name: Table(name, frame) for name, frame in tables.layers.items()}
    return SteadyModel(read_built(tables.name, layers, tables.settings), tables.profiles).to_bytes()


def label(site: Site) -> str:
    """A node's id, with its name if it has one."""
    return f"{site.id}: {site.name}" if site.name not in ("", site.id) else site.id


class SteadyModel:
    """`node_ids` are EPANET's ids of the sites, and `pipe_ids` those of each main's pipes."""

    def __init__(self, built: Built, profiles: Mapping[str, Any] | None = None) -> None:
        self.built = built
        self.file = InpFile()
        self.nodes = Ids(site.id for site in built.sites)
        self.links = Ids(main.id for main in built.mains)
        self.node_ids = [self.nodes.of[site.id] for site in built.sites]
        self.pipe_ids: list[list[str]] = []
        self.tank_ids: dict[int, str] = {}
        self._break_ids: dict[int, str] = {}
        self._passing = {main.start for main in built.mains if built.free_surface(main) is None}
        self._profiles = profiles or {}
        self._nudge = self._usual_span() / 25

    def to_bytes(self) -> bytes:
        """Writes the model. Call it once."""
        self.file.title(f"{TITLE} {self.built.name}")
        self.add_times()
        self.add_options()
        source = self.built.sites[0]
        self.add_node("RESERVOIRS", self.node_ids[0], source.point, source.head, comment=self.comment(0))
        for index in range(1, len(self.built.sites)):
            self.add_site(index)
        for index, main in enumerate(self.built.mains, 1):
            self.add_main(index, main)
        return self.file.to_bytes()

    def add_options(self) -> None:
        """Writes the units, the formula for friction, and how closely EPANET is to solve."""
        settings = self.built.settings
        if settings.fittings_loss:
            field = "MinorLoss" if settings.darcy else "Roughness"
            self.file.title(f"{field} allows {settings.fittings_loss:g}% more loss for fittings.")
        formula = "Headloss D-W" if settings.darcy else "Headloss H-W"
        for option in ("Units LPS", formula, "Trials 200", "Accuracy 0.0001", "Unbalanced Continue 10"):
            self.file.add("OPTIONS", *option.split())

    def add_pump(self, name: str, inlet: str, outlet: str, main: Main) -> None:
        """Writes a link's pump, with a curve through its duty point."""
        self.file.add("PUMPS", name, inlet, outlet, "HEAD", name)
        self.file.add("CURVES", comment=f"PUMP: duty point on link {self.links.of[main.id]}")
        self.file.add("CURVES", name, main.pump_flow, main.pump_head)

    def add_times(self) -> None:
        """Writes a duration of zero, for a single steady state."""
        self.file.title("At design flows. A tank is a demand on its main and a reservoir for its outlets.")
        self.file.add("TIMES", "Duration", "0:00")
        limits = self._limits
        self._tag(0, {name: limits.get(name, getattr(self.built.settings, name)) for name in TAGGED_SETTINGS})

    @cached_property
    def _limits(self) -> dict[str, float]:
        """Limits that the design keeps. They come from its layers, as its settings may not be at hand."""
        built, usual = self.built, DesignSettings()
        tanks = [(site, site.tank, built.served.get(index)) for index, site in enumerate(built.sites) if site.tank]
        inlets = [math.floor(max(site.head - site.floor + 1e-5, 0.0) * 100) / 100 for site, _, _ in tanks]
        shares = [round(tank.volume / (flow * M3_A_DAY), 9) for _, tank, flow in tanks if flow and tank.volume]
        velocities = [
            math.ceil(pipe.velocity * 10) / 10 for main in built.mains for pipe in main.pipes if pipe.velocity > 0
        ]
        villages = [built.min_pressure(index) for index, site in enumerate(built.sites) if index and site.demand]
        return {
            "min_pressure": statistics.mode(villages or [usual.min_pressure]),
            "inlet_head": min([usual.inlet_head, *inlets]),
            "capacity_factor": min([usual.capacity_factor, *shares]),
            "max_speed": max([usual.max_speed, *velocities]),
        }

    def _tag(self, index: int, values: Mapping[str, float]) -> None:
        """What EPANET has no place for, and an import needs."""
        tag = ",".join(f"{name}={value:.10g}" for name, value in values.items() if not math.isnan(value))
        if tag:
            self.file.add("TAGS", "NODE", self.node_ids[index], tag)

    def add_site(self, index: int) -> None:
        """Writes a node of the design as a junction that draws its design flow."""
        site = self.built.sites[index]
        draw = self.built.design_draw(index) + self.built.break_flows[index] or self.trickle(index)
        self.add_node("JUNCTIONS", self.node_ids[index], site.point, site.elevation, draw, comment=self.comment(index))
        minimum = self.built.min_pressure(index)
        own = math.nan if minimum == self._limits["min_pressure"] else minimum
        tank = {"tank_m3": site.tank.volume, "height_m": site.tank.height} if site.tank else {}
        self._tag(index, {"min_press": own, "peak": site.peak, **tank})

    def trickle(self, index: int) -> float:
        """A token demand in l/s, at a node that passes no water on; else 0."""
        return 0.0 if index in self._passing else TRICKLE

    def add_tank(self, index: int, name: str, floor: float) -> None:
        """Writes a storage tank's outlet as a reservoir at `floor`, an elevation in m."""
        site = self.built.sites[index]
        self.add_node("RESERVOIRS", name, self.beside(site, 0, 1), floor, comment=f"Tank at {label(site)}")

    def add_break(self, index: int, name: str) -> None:
        """Writes a break-pressure tank's outlet as a reservoir at ground elevation."""
        site = self.built.sites[index]
        comment = f"Break-pressure tank at {label(site)}"
        self.add_node("RESERVOIRS", name, self.beside(site, 0, -1), site.elevation, comment=comment)

    def tank_id(self, index: int) -> str:
        """The id of a node's storage tank, which is written when first asked for."""
        if index not in self.tank_ids:
            self.tank_ids[index] = self.nodes.new(self.built.sites[index].id, ".tank")
            self.add_tank(index, self.tank_ids[index], self.built.sites[index].floor)
        return self.tank_ids[index]

    def break_id(self, index: int) -> str:
        """The id of a node's break-pressure tank, which is written when first asked for."""
        if index not in self._break_ids:
            self._break_ids[index] = self.nodes.new(self.built.sites[index].id, ".break")
            self.add_break(index, self._break_ids[index])
        return self._break_ids[index]

    def comment(self, index: int) -> str:
        """The name, and the true id too where EPANET would not take it."""
        site = self.built.sites[index]
        return site.name if self.node_ids[index] == site.id else label(site)

    def add_node(self, section: str, name: str, point: Point | None, *values: str | float, comment: str = "") -> None:
        """Writes a node in a section, with its coordinates if it has any."""
        self.file.add(section, name, *values, comment=comment)
        if point:
            self.file.add("COORDINATES", name, *point)

    def beside(self, site: Site, east: float, north: float) -> Point | None:
        """A place near the site, so that what stands there can be picked on EPANET's map."""
        return site.point and (site.point[0] + east * self._nudge, site.point[1] + north * self._nudge)

    def _usual_span(self) -> float:
        sites = self.built.sites
        ends = ((site.point, sites[main.start].point) for site, main in zip(sites[1:], self.built.mains))
        return statistics.median([math.dist(a, b) for a, b in ends if a and b] or [0.0])

    def junction(self, name: str, suffix: str, point: Point | None, elevation: float) -> str:
        """Writes a junction with no demand at an elevation in m, and gives its id."""
        name = self.nodes.new(name, suffix)
        self.add_node("JUNCTIONS", name, point, elevation, 0)
        return name

    def _inlet(self, main: Main) -> str:
        """The node where the link's pipes start, after its tank, pump and valve."""
        site, node = self.built.sites[main.start], self.node_ids[main.start]
        if self.built.leaves_tank(main):
            node = self.tank_id(main.start)
        elif self.built.leaves_break(main):
            node = self.break_id(main.start)
        if main.pump_head > 0:
            pump = self.links.new(main.id, ".pump")
            outlet = self.junction(main.id, ".pump", self.beside(site, 0.5, 0), site.elevation)
            self.add_pump(pump, node, outlet, main)
            node = outlet
        if main.drop > 0:
            valve = self.links.new(main.id, ".valve")
            outlet = self.junction(main.id, ".valve", self.beside(site, 1, 0), site.elevation)
            # A nearly flat curve, because a pressure-breaker valve has no resistance either.
            self.file.add("VALVES", valve, node, outlet, main.segments[0].bore, "GPV", valve, 0)
            self.file.add("CURVES", comment=f"HEADLOSS: valve on link {self.links.of[main.id]}")
            self.file.add("CURVES", valve, 0, max(main.drop - 0.001, 0.0))
            self.file.add("CURVES", valve, main.flow if main.flow > 0.001 else 0.001, main.drop)
            node = outlet
        return node

    def add_main(self, index: int, main: Main) -> None:
        """Writes the link that ends at a site: its pump, its valve and its pipes."""
        inlet, end = self._inlet(main), self.node_ids[index]
        joints = [inlet, *self._joints(index, main), end]
        names = [self.links.of[main.id]]
        names += [self.links.new(main.id, f".{number}") for number in range(2, len(main.segments) + 1)]
        names += [self.links.new(main.id, ".parallel") for _ in main.parallel]
        ends = [*zip(joints, joints[1:]), *[(inlet, end)] * len(main.parallel)]
        for name, pipe, (first, last) in zip(names, main.pipes, ends):
            self._add_pipe(name, first, last, pipe, main)
        self.pipe_ids.append(names)

    def _joints(self, index: int, main: Main) -> list[str]:
        """Junctions where one segment meets the next."""
        if len(main.segments) == 1:
            return []
        reached = np.cumsum([max(pipe.length, SHORTEST_PIPE) for pipe in main.segments])
        ends = self.built.sites[main.start].elevation, self.built.sites[index].elevation
        chainage, ground = self._profiles.get(main.id, ((0.0, 1.0), ends))
        elevations = np.interp(reached[:-1] / reached[-1] * chainage[-1], chainage, ground).tolist()
        return [
            self.junction(main.id, f".joint{number}", pipe.points[-1] if pipe.points else None, elevation)
            for number, (pipe, elevation) in enumerate(zip(main.segments, elevations), 1)
        ]

    def _add_pipe(self, name: str, first: str, last: str, pipe: BuiltPipe, main: Main) -> None:
        settings, roughness, minor = self.built.settings, pipe.roughness, 0.0
        if not settings.darcy:
            roughness /= (1 + settings.fittings_loss / 100) ** (1 / FLOW_EXPONENT)
        elif pipe.flow > 0:
            fittings = loss_per_metre(pipe.flow, pipe.bore, roughness) * pipe.length * settings.fittings_loss / 100
            minor = fittings * 2 * GRAVITY / speed(pipe.flow, pipe.bore) ** 2
        comment = f"{main.id}: {pipe.diameter:g} mm {pipe.material}".rstrip()
        length = max(pipe.length, SHORTEST_PIPE)
        self.file.add("PIPES", name, first, last, length, pipe.bore, roughness, minor, "Open", comment=comment)
        if pipe.existing:
            self.file.add("TAGS", "LINK", name, "existing")
        for point in pipe.points[1:-1]:
            self.file.add("VERTICES", name, *point)
