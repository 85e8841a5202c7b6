"""The flows, heads and costs that follow from a design, and the limits that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..messages import Message
from .design import Design, LinkDesign
from .hydraulics import kw_per_metre, loss_per_metre, parallel_share
from .rules.choices import Choices
from .rules.tanks import table_cost
from .scheme import PipeSize, Scheme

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
class Pump:
    flow: float
    head: float
    power: float
    capital: float
    energy: float


@dataclass(frozen=True)
class Tank:
    volume: float
    height: float
    cost: float


@dataclass
class Evaluation:
    """Lists and keys go by node; a link's values stand at the node that it feeds. `faults` are broken limits."""

    heads: list[float]
    statics: list[float]
    pumped: list[bool] = field(default_factory=lambda: [False])
    pipes: list[list[Pipe]] = field(default_factory=lambda: [[]])
    served_by: list[int | None] = field(default_factory=lambda: [None])
    pumps: dict[int, Pump] = field(default_factory=dict)
    tanks: dict[int, Tank] = field(default_factory=dict)
    break_cost: float = 0.0
    faults: list[Message] = field(default_factory=list)

    def rated_level(self, node: int, scheme: Scheme) -> float:
        """The head that pipes on the link must be rated for."""
        return self.statics[node] + scheme.settings.surge_margin * self.pumped[node]

    @property
    def costs(self) -> dict[str, float]:
        return {
            "pipes": math.fsum(pipe.cost for pipes in self.pipes for pipe in pipes),
            "tanks": math.fsum(tank.cost for tank in self.tanks.values()),
            "break_tanks": self.break_cost,
            "pump_capital": math.fsum(pump.capital for pump in self.pumps.values()),
            "pump_energy": self.energy_cost,
        }

    @property
    def energy_cost(self) -> float:
        return math.fsum(pump.energy for pump in self.pumps.values())

    @property
    def total_cost(self) -> float:
        return math.fsum(self.costs.values())


def evaluate(scheme: Scheme, design: Design, choices: Choices | None = None) -> Evaluation:
    choices = choices or Choices(scheme)
    network = scheme.network
    found = Evaluation([network.source_head], [network.source_head])
    found.break_cost = scheme.settings.break_tank_cost * len(design.break_tanks)
    for node, laid in enumerate(design.links, 1):
        head = _enter(scheme, design, found, node)
        if laid.pump_head > 0:
            _add_pump(choices, found, node, laid)
        found.pipes.append(_pipes(scheme, node, laid, head + laid.pump_head - network.feeder(node).drop))
        found.heads.append(found.pipes[node][-1].head_out)
        if node in design.tank_heights:
            _add_tank(choices, design, found, node)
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
    found.statics.append(static + laid.pump_head)
    found.pumped.append(pumped or laid.pump_head > 0)
    found.served_by.append(node if node in design.tank_heights else tank)
    return head


def _add_pump(choices: Choices, found: Evaluation, node: int, laid: LinkDesign) -> None:
    pump, head = choices.pump(node, laid.primary), laid.pump_head
    if pump is None or head < pump.min_head - HEAD_TOLERANCE:
        found.faults.append(Message("Link {link} may not have this pump.", link=choices.network.feeder(node).id))
        return
    flow = choices.scheme.flow(node, laid.primary)
    power = kw_per_metre(flow, choices.settings.pump_efficiency) * head
    capital = pump.station_cost + pump.capital_per_metre * head
    found.pumps[node] = Pump(flow, head, power, capital, pump.energy_per_metre * head)


def _pipes(scheme: Scheme, node: int, laid: LinkDesign, head: float) -> list[Pipe]:
    link, settings = scheme.network.feeder(node), scheme.settings
    flow = scheme.flow(node, laid.primary)

    def pipe(size: PipeSize, status: str, roughness: float, start: float, length: float, flow: float) -> Pipe:
        loss = loss_per_metre(flow, size.bore, roughness) * length * (1 + settings.fittings_loss / 100)
        cost = 0.0 if status == "existing" else (size.cost + settings.laying_cost) * length * link.cost_factor
        return Pipe(size, status, roughness, start, length, flow, head, head - loss, cost)

    if link.existing:
        old_roughness = link.existing.roughness or settings.roughness
        beside = []
        if laid.parallel:
            roughness = laid.parallel.roughness or settings.roughness
            taken = flow * parallel_share(laid.parallel.bore, roughness, link.existing.bore, old_roughness)
            beside, flow = [pipe(laid.parallel, "parallel", roughness, 0.0, link.length, taken)], flow - taken
        return [pipe(link.existing, "existing", old_roughness, 0.0, link.length, flow), *beside]
    pipes: list[Pipe] = []
    start = 0.0
    for segment in laid.segments:
        roughness = segment.size.roughness or link.roughness or settings.roughness
        pipes.append(pipe(segment.size, "new", roughness, start, segment.length, flow))
        head, start = pipes[-1].head_out, start + segment.length
    return pipes


def _add_tank(choices: Choices, design: Design, found: Evaluation, node: int) -> None:
    network, height = choices.network, design.tank_heights[node]
    fed = (network.demand_below[child] for child in network.children[node] if not design.links[child - 1].primary)
    volume = choices.volume(network.nodes[node].demand + sum(fed))
    cost = table_cost(choices.tank_rows(node), volume) + choices.tank_heights(node)[2] * height
    found.tanks[node] = Tank(volume, height, cost)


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
