"""A looped design read back from its layers, as an EPANET model of any one load case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...solver.loops.scheme import OUTAGE, LoadCase
from ...solver.loops.settings import LoopSettings
from ...solver.messages import InputError, listed
from ...solver.network.hydraulics import kw_per_metre
from ...solver.network.settings import DesignSettings
from ...solver.verification.built import BuiltPipe, Main
from ...solver.verification.built_loops import BuiltLoops
from ..design.tables import DesignTables
from ..epanet.built_reader import add_pumps_and_valves, read_mains, read_sites, with_friction_of
from ..epanet.inp_file import LOOPED_TITLE, TRICKLE
from ..epanet.writer import SteadyModel
from ..table import Table

_NORMAL = LoadCase()


def is_looped(nodes: Table) -> bool:
    """Whether these are the nodes of a looped design, which alone fills the field low_press."""
    return any(nodes.texts("low_press"))


def read_built_loops(
    name: str, tables: Mapping[str, Table], settings: DesignSettings, loads: LoopSettings
) -> BuiltLoops:
    """`tables` are by layer name; pumps and valves may be missing."""
    nodes, pipes = tables["nodes"], tables["pipes"]
    filled = {layer: table for layer, table in tables.items() if len(table)}
    settings = with_friction_of(pipes, settings)
    laid = read_mains(pipes, nodes, settings)
    mains = {number: main for number, (main, _, _) in enumerate(laid)}
    add_pumps_and_valves(mains, pipes, filled.get("pumps"), filled.get("valves"))
    sources = tuple(row for row, role in enumerate(nodes.texts("role")) if role.casefold() == "source")
    ends = tuple(end for _, end, _ in laid)
    joined = {*sources, *ends, *(main.start for main in mains.values())}
    if lost := [id_ for row, id_ in enumerate(nodes.ids()) if row not in joined or not sources]:
        raise InputError(
            "No pipe joins these nodes of layer '{layer}' to the source: {nodes}. Put the pipes back, or design again.",
            layer=nodes.name,
            nodes=listed(lost),
        ).at(nodes=lost)
    flows, marked = nodes.numbers("fire_lps", 0.0, low=0), pipes.flags("outage")
    fires = {row: float(flows[row]) for row in np.flatnonzero(flows).tolist() if row not in sources}
    outages = tuple(number for number, (_, _, rows) in enumerate(laid) if any(marked[row] for row in rows))
    sites = tuple(read_sites(nodes, None))
    return BuiltLoops(name, sites, tuple(mains.values()), settings, ends, sources, fires, outages, loads)


def with_implied_hours(built: BuiltLoops) -> BuiltLoops:
    """With the supply hours that the flows out of the sources show, for layers that came without their settings."""
    supplied = sum(
        m.flow * ((m.start in built.sources) - (end in built.sources)) for m, end in zip(built.mains, built.ends)
    )
    drawn = sum(built.draw(site, _NORMAL) for site in range(len(built.sites)) if site not in built.sources)
    if not (supplied > 0 and drawn > 0):
        return built
    hours = round(built.settings.supply_hours * drawn / supplied, 6)
    return replace(built, settings=replace(built.settings, supply_hours=min(hours, 24.0)))


def looped_inp_bytes(tables: DesignTables) -> bytes:
    """The design at its design flows, as the bytes of an EPANET input file."""
    layers = {name: Table(name, frame) for name, frame in tables.layers.items()}
    built = read_built_loops(tables.name, layers, tables.settings, LoopSettings())
    return LoopedModel(built, profiles=tables.profiles).to_bytes()


def _with_longer_pipes(built: BuiltLoops) -> BuiltLoops:
    """With the allowance for fittings as length, which holds at any flow, as a minor loss does not."""
    factor = 1 + built.settings.fittings_loss / 100

    def longer(pipes: tuple[BuiltPipe, ...]) -> tuple[BuiltPipe, ...]:
        return tuple(replace(pipe, length=pipe.length * factor) for pipe in pipes)

    mains = tuple(replace(main, segments=longer(main.segments), parallel=longer(main.parallel)) for main in built.mains)
    return replace(built, mains=mains, settings=replace(built.settings, fittings_loss=0.0))


class LoopedModel(SteadyModel):
    """Every source is a reservoir."""

    built: BuiltLoops

    def __init__(self, built: BuiltLoops, case: LoadCase = _NORMAL, profiles: Mapping[str, Any] | None = None) -> None:
        super().__init__(built if case == _NORMAL else _with_longer_pipes(built), profiles)
        self.case = case
        self._degrees = np.bincount([*built.ends, *(main.start for main in built.mains)], minlength=len(built.sites))

    def to_bytes(self) -> bytes:
        """Writes the model. Call it once."""
        built = self.built
        self.file.title(f"{LOOPED_TITLE} {built.name}")
        self.file.title("At design flows.")
        self.file.add("TIMES", "Duration", "0:00")
        self.add_options()
        for index, site in enumerate(built.sites):
            name, comment = self.node_ids[index], self.comment(index)
            if index in built.sources:
                self.add_node("RESERVOIRS", name, site.point, site.head, comment=comment)
            else:
                draw = built.draw(index, self.case) or TRICKLE * (self._degrees[index] == 1)
                self.add_node("JUNCTIONS", name, site.point, site.elevation, draw, comment=comment)
                self.file.add("TAGS", "NODE", name, f"min_press={built.min_pressure(index):.10g}")
        for number, (main, end) in enumerate(zip(built.mains, built.ends)):
            closed = self.case == LoadCase(OUTAGE, number)
            self.add_main(end, replace(main, pump_head=0.0, drop=0.0) if closed else main)
            for name in [self.pipe_ids[-1][0], *self.pipe_ids[-1][len(main.segments) :]] * closed:
                self.file.add("STATUS", name, "Closed")
        return self.file.to_bytes()

    def junction(self, name: str, suffix: str, point: Any, elevation: float) -> str:
        """A joint is no place of supply, so it needs no pressure if the file is designed again."""
        found = super().junction(name, suffix, point, elevation)
        self.file.add("TAGS", "NODE", found, "min_press=0")
        return found

    def add_pump(self, name: str, inlet: str, outlet: str, main: Main) -> None:
        """At design flows, a curve through the duty. In other cases the pump keeps its power, as the design has it."""
        if self.case == _NORMAL:
            super().add_pump(name, inlet, outlet, main)
            return
        flows = main.pump_flow * np.geomspace(0.05, 20, 121)
        power = main.pump_head * kw_per_metre(main.pump_flow, 100)
        self.file.add("PUMPS", name, inlet, outlet, "HEAD", name)
        for flow in flows.tolist():
            self.file.add("CURVES", name, flow, power / kw_per_metre(flow, 100))
