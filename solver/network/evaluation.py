"""The flows, heads and costs that follow from a design, and the limits that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ..messages import Message
from .design import Design, LinkDesign
from .hydraulics import loss_per_metre, parallel_share
from .rules.choices import Choices
from .rules.pumps import Pump, shutoff_factor
from .rules.tanks import Tank, storage_tanks, surface_tank
from .rules.valves import valve_cost, valve_stages
from .scheme import PipeSize, Scheme
from .settings import DesignSettings

# Solvers meet a limit on head to within this many metres.
HEAD_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Pipe:
    """One length of one size. `start` is its distance along the link."""

    size: PipeSize
    status: str
    roughness: float
    start: float
    length: float
    flow: float
    head_in: float
    head_out: float
    cost: float


@dataclass(frozen=True)
class Valve:
    """A pressure-reducing valve of one or two `stages`, on the inlet at a node whose static pressure is `static` m."""

    static: float
    stages: int
    cost: float


@dataclass
class Evaluation:
    """Lists and keys go by node; a link's values stand at the node that it feeds.

    `tanks` are for storage, and `surfaces` are the break-pressure tanks and sumps. `joints` have the pipe before
    each link, where its pressure passes on and both are new. `faults` are the limits that a free design breaks.
    """

    heads: list[float]
    statics: list[float]
    pumped: list[bool] = field(default_factory=lambda: [False])
    pipes: list[list[Pipe]] = field(default_factory=lambda: [[]])
    served_by: list[int | None] = field(default_factory=lambda: [None])
    pumps: dict[int, Pump] = field(default_factory=dict)
    tanks: dict[int, Tank] = field(default_factory=dict)
    surfaces: dict[int, Tank] = field(default_factory=dict)
    valves: dict[int, Valve] = field(default_factory=dict)
    joints: dict[int, PipeSize] = field(default_factory=dict)
    faults: list[Message] = field(default_factory=list)

    def rated_level(self, node: int, scheme: Scheme) -> float:
        """Under the free rules, the head that pipes on the link must be rated for."""
        return self.statics[node] + scheme.settings.surge_margin * self.pumped[node]

    @property
    def costs(self) -> dict[str, float]:
        """By part. They add up to the total."""
        return {
            "pipes": math.fsum(pipe.cost for pipes in self.pipes for pipe in pipes),
            "tanks": math.fsum(tank.cost for tank in self.tanks.values()),
            "break_tanks": self.break_cost,
            "sumps": math.fsum(tank.cost for tank in self.surfaces.values() if tank.kind == "sump"),
            "valves": math.fsum(valve.cost for valve in self.valves.values()),
            "pump_capital": math.fsum(pump.capital for pump in self.pumps.values()),
            "pump_energy": self.energy_cost,
            "pump_wages": math.fsum(pump.wages for pump in self.pumps.values()),
        }

    @property
    def break_cost(self) -> float:
        """Of the break-pressure tanks."""
        return math.fsum(tank.cost for tank in self.surfaces.values() if tank.kind == "break")

    @property
    def energy_cost(self) -> float:
        """Its present worth over the lifetime."""
        return math.fsum(pump.energy for pump in self.pumps.values())

    @property
    def running_cost(self) -> float:
        """The present worth of energy and wages."""
        return math.fsum(pump.energy + pump.wages for pump in self.pumps.values())

    @property
    def total_cost(self) -> float:
        """Capital and running cost."""
        return math.fsum(self.costs.values())


def evaluate(scheme: Scheme, design: Design, choices: Choices | None = None) -> Evaluation:
    """Works a design out from the source down, under the scheme's rules."""
    choices = choices or Choices(scheme)
    network, settings = scheme.network, scheme.settings
    found = Evaluation([network.source_head], [network.source_head])
    for node, laid in enumerate(design.links, 1):
        head = _enter(scheme, design, found, node)
        if laid.pump_head > 0:
            _add_pump(choices, found, node, laid)
        found.pipes.append(_pipes(scheme, node, laid, head + laid.pump_head - network.feeder(node).drop))
        found.heads.append(found.pipes[node][-1].head_out)
        _add_tanks(scheme, design, found, node)
        if settings.practical:
            _price_changes(settings, found, node)
            _add_valve(scheme, found, node)
        else:
            _check(choices, design, found, node)
    return found


def _enter(scheme: Scheme, design: Design, found: Evaluation, node: int) -> float:
    """Records what feeds the link, and returns the head before any pump or valve."""
    start, laid = scheme.network.feeder(node).start, design.links[node - 1]
    ground = scheme.network.nodes[start].elevation
    head, static, pumped = found.heads[start], found.statics[start], found.pumped[start]
    tank = None if laid.primary else found.served_by[start]
    if not laid.primary and (start == 0 or design.links[start - 1].primary):
        head = static = ground + design.tank_heights.get(start, -math.inf)
        pumped, tank = False, start
    elif start in design.break_tanks:
        head, static, pumped = ground, ground, False
    elif start and laid.segments and design.links[start - 1].segments and not laid.pump_head:
        found.joints[node] = design.links[start - 1].segments[-1].size
    found.statics.append(static + laid.pump_head * shutoff_factor(scheme.settings))
    found.pumped.append(pumped or laid.pump_head > 0)
    found.served_by.append(node if node in design.tank_heights else tank)
    return head


def _add_pump(choices: Choices, found: Evaluation, node: int, laid: LinkDesign) -> None:
    pump = choices.pump(node, laid.primary)
    if pump is None or (laid.pump_head < pump.min_head - HEAD_TOLERANCE and not choices.settings.practical):
        found.faults.append(Message("Link {link} may not have this pump.", link=choices.network.feeder(node).id))
    else:
        found.pumps[node] = pump.built(laid.pump_head)


def _price_changes(settings: DesignSettings, found: Evaluation, node: int) -> None:
    """A pipe that differs from the one before it pays for the change."""
    before, pipes = found.joints.get(node), found.pipes[node]
    for number, pipe in enumerate(pipes):
        if pipe.status == "new":
            if before not in (None, pipe.size):
                pipes[number] = replace(pipe, cost=pipe.cost + settings.change_cost)
            before = pipe.size


def _add_valve(scheme: Scheme, found: Evaluation, node: int) -> None:
    site = scheme.network.nodes[node]
    static = found.statics[node] - site.elevation
    has_inlet = site.demand > 0 or node in found.tanks or node in found.surfaces
    if has_inlet and (stages := int(valve_stages(scheme.settings, static))):
        found.valves[node] = Valve(static, stages, float(valve_cost(scheme.settings, static)))


def _pipes(scheme: Scheme, node: int, laid: LinkDesign, head: float) -> list[Pipe]:
    link, settings = scheme.network.feeder(node), scheme.settings
    flow = scheme.flow(node, laid.primary)

    def pipe(size: PipeSize, status: str, roughness: float, start: float, length: float, flow: float) -> Pipe:
        loss = loss_per_metre(flow, size.bore, roughness) * length * (1 + settings.fittings_loss / 100)
        cost = 0.0 if status == "existing" else (size.cost + settings.laying_cost) * length * link.cost_factor
        return Pipe(size, status, roughness, start, length, flow, head, head - loss, cost)

    if link.existing:
        old_roughness = link.existing.roughness or settings.base_roughness
        beside = []
        if laid.parallel:
            roughness = laid.parallel.roughness or settings.base_roughness
            taken = flow * parallel_share(flow, laid.parallel.bore, roughness, link.existing.bore, old_roughness)
            beside, flow = [pipe(laid.parallel, "parallel", roughness, 0.0, link.length, taken)], flow - taken
        return [pipe(link.existing, "existing", old_roughness, 0.0, link.length, flow), *beside]
    pipes: list[Pipe] = []
    start = 0.0
    for segment in laid.segments:
        roughness = segment.size.roughness or link.roughness or settings.base_roughness
        pipes.append(pipe(segment.size, "new", roughness, start, segment.length, flow))
        head, start = pipes[-1].head_out, start + segment.length
    return pipes


def _add_tanks(scheme: Scheme, design: Design, found: Evaluation, node: int) -> None:
    network, primary = scheme.network, design.links[node - 1].primary
    site, children = network.nodes[node], network.children[node]
    if node in design.tank_heights:
        fed = (network.demand_below[child] for child in children if not design.links[child - 1].primary)
        found.tanks[node] = storage_tanks(scheme, site, site.demand + sum(fed), [design.tank_heights[node]])[0]
    if node in design.break_tanks:
        onward = [child for child in children if design.links[child - 1].primary == primary]
        flow = sum(scheme.flow(child, primary) for child in onward)
        found.surfaces[node] = surface_tank(scheme, flow, any(design.links[c - 1].pump_head for c in onward))


def _check(choices: Choices, design: Design, found: Evaluation, node: int) -> None:
    scheme = choices.scheme
    short = scheme.min_head(node, design.tank_heights.get(node)) - found.heads[node]
    if short > HEAD_TOLERANCE:
        name = scheme.network.nodes[node].id
        found.faults.append(Message("Node {node} is {short:.3g} m short of head.", node=name, short=short))
    if not scheme.rated:
        return
    level = found.rated_level(node, scheme)
    for pipe in found.pipes[node]:
        if level - lowest_under(choices, node, pipe) > pipe.size.rating + HEAD_TOLERANCE:
            name = scheme.network.feeder(node).id
            found.faults.append(Message("Link {link} is under more pressure than its rating.", link=name))


def lowest_under(choices: Choices, node: int, pipe: Pipe) -> float:
    return choices.lowest_ground(node, pipe.start, pipe.start + pipe.length)
