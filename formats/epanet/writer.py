"""A design as an EPANET model at its design flows.

Every tank and sump is a demand on the main that fills it and a reservoir, at its floor, for the pipes that leave it. A
storage tank parts networks that run at different hours, and EPANET cannot always solve long chains of
pressure-reducing valves, which would be the other way to draw break-pressure tanks.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...solver.network.hydraulics import FLOW_EXPONENT, GRAVITY, loss_per_metre, speed
from ...solver.network.settings import DesignSettings
from ...solver.verification.built import M3_A_DAY, Built, BuiltPipe, CollectionMain, Main, Point, Site
from ..design.tables import DesignTables
from ..table import Table
from .built_reader import read_trees
from .inp_file import STUB_LENGTH, TAGGED_SETTINGS, TITLE, TRICKLE, Ids, InpFile

SHORTEST_PIPE = 0.001  # EPANET refuses a length of zero
# Of the shut-off head. With less fall to its duty, a pump gets the curve that EPANET draws through one point.
_FLAT = 1e-3


def inp_bytes(tables: DesignTables) -> bytes:
    """The design as the bytes of an EPANET input file."""
    layers = {name: Table(name, frame) for name, frame in tables.layers.items()}
    return write(steady_models(read_trees(tables.name, layers, tables.settings), tables.profiles)).to_bytes()


def steady_models(trees: Sequence[Built], profiles: Mapping[str, Any] | None = None) -> list[SteadyModel]:
    """The models of a design's trees, which share one file."""
    forest = Forest(trees)
    return [SteadyModel(tree, profiles, forest) for tree in trees]


def write(models: Sequence[SteadyModel]) -> InpFile:
    """Writes the file that these models share. Call it once."""
    first = models[0]
    first.file.title(f"{TITLE} {first.built.name}")
    first.add_times()
    first.add_options()
    for model in models:
        model.add_tree()
    return first.file


def label(site: Site) -> str:
    """A node's id, with its name if it has one."""
    return f"{site.id}: {site.name}" if site.name not in ("", site.id) else site.id


class Forest:
    """What the trees of one file share: its text, its ids, and the limits that an import reads from it."""

    def __init__(self, trees: Sequence[Built]) -> None:
        self.trees = trees
        self.file = InpFile()
        collection = [link for tree in trees for link in tree.collection]
        self.nodes = Ids([*(site.id for tree in trees for site in tree.sites), *(link.start.id for link in collection)])
        self.links = Ids([*(main.id for tree in trees for main in tree.mains), *(link.main.id for link in collection)])
        self.rule_numbers = itertools.count(1)

    @cached_property
    def limits(self) -> dict[str, float]:
        """Limits that the design keeps. They come from its layers, as its settings may not be at hand."""
        usual, pipes = DesignSettings(), [pipe for tree in self.trees for main in tree.mains for pipe in main.pipes]
        sites = [(tree, index, site) for tree in self.trees for index, site in enumerate(tree.sites) if index]
        tanks = [(site, site.tank, tree.served.get(index)) for tree, index, site in sites if site.tank]
        inlets = [math.floor(max(site.head - site.floor + 1e-5, 0.0) * 100) / 100 for site, _, _ in tanks]
        shares = [round(tank.volume / (flow * M3_A_DAY), 9) for _, tank, flow in tanks if flow and tank.volume]
        velocities = [math.ceil(pipe.velocity * 10) / 10 for pipe in pipes if pipe.velocity > 0]
        villages = [tree.min_pressure(index) for tree, index, site in sites if site.demand]
        return {
            "min_pressure": statistics.mode(villages or [usual.min_pressure]),
            "inlet_head": min([usual.inlet_head, *inlets]),
            "capacity_factor": min([usual.capacity_factor, *shares]),
            "max_speed": max([usual.max_speed, *velocities]),
        }


class SteadyModel:
    """Of one tree. `node_ids` are EPANET's ids of the sites, and `pipe_ids` those of each main's pipes.

    `joint_ids` are the junctions within the main that feeds each site.
    """

    def __init__(self, built: Built, profiles: Mapping[str, Any] | None = None, forest: Forest | None = None) -> None:
        self.built = built
        self.forest = forest = forest or Forest([built])
        self.file, self.nodes, self.links = forest.file, forest.nodes, forest.links
        self.joint_ids: dict[int, list[str]] = {}
        self.node_ids = [self.nodes.of[site.id] for site in built.sites]
        self.pipe_ids: list[list[str]] = []
        self.tank_ids: dict[int, str] = {}
        self._break_ids: dict[int, str] = {}
        self._passing = {main.start for main in built.mains if built.free_surface(main) is None}
        self._profiles = profiles or {}
        self._nudge = self._usual_span() / 25

    def to_bytes(self) -> bytes:
        """Writes the model, as a file of its own. Call it once."""
        return write([self]).to_bytes()

    def add_tree(self) -> None:
        """Writes the source, and all that it feeds."""
        self.add_source()
        for index in range(1, len(self.built.sites)):
            self.add_site(index)
        for index, main in enumerate(self.built.mains, 1):
            self.add_main(index, main)

    def add_source(self) -> None:
        """Writes the source as a reservoir, with the settings that an import needs."""
        source, limits = self.built.sites[0], self.forest.limits
        self.add_node("RESERVOIRS", self.node_ids[0], source.point, source.head, comment=self.comment(0))
        self._tag(0, {name: limits.get(name, getattr(self.built.settings, name)) for name in TAGGED_SETTINGS})
        for link in self.built.collection:
            self._add_collection_main(link)

    def _add_collection_main(self, link: CollectionMain) -> None:
        """A spring is an inflow of its yield, so EPANET gives the head that it needs to reach the box."""
        site, passing = link.start, sum(other.main.flow for other in self.built.collection if other.end is link.start)
        inflow = link.main.flow - passing if link.main.flow > passing * (1 + 1e-9) else 0.0
        start, end = self.nodes.of[site.id], self.nodes.of[link.end.id]
        self.add_node("JUNCTIONS", start, site.point, site.elevation, -inflow or 0, comment=site.name)
        self._add_pipes(link.main, [start, *self._joints(link.main, site, link.end), end])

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
        """Writes a link's pump, and its standby pumps closed. The curve is a parabola from shut-off through duty."""
        self.file.add("PUMPS", name, inlet, outlet, "HEAD", name)
        for number in range(1, main.standby + 1):
            standby = self.links.new(main.id, f".standby{number if number > 1 else ''}")
            self.file.add("PUMPS", standby, inlet, outlet, "HEAD", name)
            self.file.add("STATUS", standby, "Closed")
        points, shutoff = [(main.pump_flow, main.pump_head)], main.pump_head + main.shutoff_rise
        if main.shutoff_rise > _FLAT * shutoff:
            points = [(0.0, shutoff), *points, (main.pump_flow * math.sqrt(shutoff / main.shutoff_rise), 0.0)]
        self.file.add("CURVES", comment=f"PUMP: duty point on link {self.links.of[main.id]}")
        for point in points:
            self.file.add("CURVES", name, *point)

    def add_times(self) -> None:
        """Writes a duration of zero, for a single steady state."""
        self.file.title("At design flows. A tank is a demand on its main and a reservoir for its outlets.")
        self.file.add("TIMES", "Duration", "0:00")

    def _tag(self, index: int, values: Mapping[str, float]) -> None:
        """What EPANET has no place for, and an import needs."""
        tag = ",".join(f"{name}={value:.10g}" for name, value in values.items() if not math.isnan(value))
        if tag:
            self.file.add("TAGS", "NODE", self.node_ids[index], tag)

    def add_site(self, index: int) -> None:
        """Writes a node of the design as a junction that draws its design flow."""
        site = self.built.sites[index]
        draw = self.built.design_draw(index) + self.built.break_flows[index] or self.trickle(index)
        self.add_offtake(index, (draw,), bool(site.valve))
        minimum = self.built.min_pressure(index)
        own = math.nan if minimum == self.forest.limits["min_pressure"] else minimum
        tank = {"tank_m3": site.tank.volume, "height_m": site.tank.height} if site.tank else {}
        self._tag(index, {"min_press": own, "peak": site.peak, **tank})

    def add_offtake(self, index: int, demand: tuple[float | str, ...], reduced: bool) -> str:
        """Writes a site's junction, and gives the node with its demand: if `reduced`, one behind the site's valve.

        The valve stands beside the main, so the water that passes on keeps its pressure.
        """
        site, node = self.built.sites[index], self.node_ids[index]
        if not (reduced and site.valve):
            self.add_node("JUNCTIONS", node, site.point, site.elevation, *demand, comment=self.comment(index))
            return node
        self.add_node("JUNCTIONS", node, site.point, site.elevation, 0, comment=self.comment(index))
        if site.valve.stages > 1:
            # Both stages reduce the pressure in the same ratio. EPANET needs a pipe between two valves.
            between = math.sqrt(site.valve.setting * np.fmax(site.static, site.valve.setting))
            first = self.junction(site.id, ".prv1", self.beside(site, -0.3, 0), site.elevation)
            self._add_reducing_valve(index, ".prv1", node, first, between)
            node = self.junction(site.id, ".stage", self.beside(site, -0.6, 0), site.elevation)
            self.add_stub(index, ".stage", first, node, "Open")
        outlet = self.nodes.new(site.id, ".prv")
        self.add_node("JUNCTIONS", outlet, self.beside(site, -1, 0), site.elevation, demand[0] or TRICKLE, *demand[1:])
        self._add_reducing_valve(index, ".prv", node, outlet, site.valve.setting)
        return outlet

    def _add_reducing_valve(self, index: int, suffix: str, inlet: str, outlet: str, setting: float) -> None:
        site = self.built.sites[index]
        name, comment = self.links.new(site.id, suffix), f"Reducing valve at {label(site)}"
        self.file.add("VALVES", name, inlet, outlet, self.fitting_bore(index), "PRV", setting, 0.01, comment=comment)

    def fitting_bore(self, index: int) -> float:
        """In mm: wide enough for a valve or a stub at the site to lose no head."""
        return 2 * max(pipe.bore for pipe in self.built.mains[index - 1].pipes)

    def add_stub(self, index: int, suffix: str, first: str, last: str, status: str) -> None:
        """Writes a very short pipe between two nodes at a site."""
        name = self.links.new(self.built.sites[index].id, suffix)
        self.file.add("PIPES", name, first, last, STUB_LENGTH, self.fitting_bore(index), self._smooth, 0, status)

    @property
    def _smooth(self) -> float:
        return 0.01 if self.built.settings.darcy else 140.0

    def trickle(self, index: int) -> float:
        """A token demand in l/s, at a node that passes no water on; else 0."""
        return 0.0 if index in self._passing else TRICKLE

    def add_tank(self, index: int, name: str, floor: float) -> None:
        """Writes a storage tank's outlet as a reservoir at `floor`, an elevation in m."""
        site = self.built.sites[index]
        self.add_node("RESERVOIRS", name, self.beside(site, 0, 1), floor, comment=f"Tank at {label(site)}")

    def add_break(self, index: int, name: str) -> None:
        """Writes the outlet of a break-pressure tank or a sump as a reservoir at ground elevation."""
        site = self.built.sites[index]
        self.add_node("RESERVOIRS", name, self.beside(site, 0, -1), site.elevation, comment=self.break_comment(index))

    def break_comment(self, index: int) -> str:
        """What the open tank at a site is, and its volume."""
        site, kind = self.built.sites[index], "Sump" if index in self.built.sumps else "Break-pressure tank"
        return f"{kind}{f' of {site.break_volume:g} m3' if site.break_volume else ''} at {label(site)}"

    def tank_id(self, index: int) -> str:
        """The id of a node's storage tank, which is written when first asked for."""
        if index not in self.tank_ids:
            self.tank_ids[index] = self.nodes.new(self.built.sites[index].id, ".tank")
            self.add_tank(index, self.tank_ids[index], self.built.sites[index].floor)
        return self.tank_ids[index]

    def break_id(self, index: int) -> str:
        """The id of a node's break-pressure tank or sump, which is written when first asked for."""
        if index not in self._break_ids:
            suffix = ".sump" if index in self.built.sumps else ".break"
            self._break_ids[index] = self.nodes.new(self.built.sites[index].id, suffix)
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
        self.joint_ids[index] = self._joints(main, self.built.sites[main.start], self.built.sites[index])
        self.pipe_ids.append(self._add_pipes(main, [inlet, *self.joint_ids[index], end]))

    def _add_pipes(self, main: Main, joints: list[str]) -> list[str]:
        names = [self.links.of[main.id]]
        names += [self.links.new(main.id, f".{number}") for number in range(2, len(main.segments) + 1)]
        names += [self.links.new(main.id, ".parallel") for _ in main.parallel]
        ends = [*zip(joints, joints[1:]), *[(joints[0], joints[-1])] * len(main.parallel)]
        for name, pipe, (first, last) in zip(names, main.pipes, ends):
            self._add_pipe(name, first, last, pipe, main)
        return names

    def _joints(self, main: Main, start: Site, end: Site) -> list[str]:
        """Junctions where one segment meets the next."""
        if len(main.segments) == 1:
            return []
        reached = np.cumsum([max(pipe.length, SHORTEST_PIPE) for pipe in main.segments])
        chainage, ground = self._profiles.get(main.id, ((0.0, 1.0), (start.elevation, end.elevation)))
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
