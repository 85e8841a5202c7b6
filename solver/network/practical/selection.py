"""A choice among a model's options: its exact cost, the design that it stands for, and that of an earlier result."""

from __future__ import annotations

import math
from dataclasses import replace

from ..design import Design, LinkDesign, Segment
from ..rules.choices import NO_PARALLEL
from ..rules.pumps import shutoff_factor
from ..rules.valves import valve_steps
from ..scheme import Earlier, HillSite, PipeSize, Scheme
from .hills import with_hills
from .model import Built, End, Model, Reach, Selection

# In m. An ILP meets its limits on head only so closely.
_SLACK = 1e-5


def exact_cost(model: Model, selection: Selection, two_stage: float = 0.0) -> float:
    """With the penalties for the rules that it breaks; infinite if the model does not allow it.

    Each valve of two stages counts `two_stage` more than its cost.
    """
    settings, head = model.scheme.settings, model.scheme.network.source_head
    # Each reach, the one that passes its pressure to it, and the head, static head and pumping before any pump.
    waiting: list[tuple[Reach, Reach | None, float, float, bool]] = [(r, None, head, head, False) for r in model.first]
    costs, (valve_limits, valve_costs) = [], valve_steps(settings)
    valve_costs[2] += two_stage
    while waiting:
        reach, before, head, static, pumped = waiting.pop()
        pipe, lift, end, tank, broken = selection[reach]
        pipes, pump = reach.pipes, reach.pump
        if lift:
            if pump is None or not pump.min_head - _SLACK <= lift <= pump.max_head + _SLACK:
                return math.inf
            costs.append(float(pump.cost(lift)) + (reach.inline_cost if before or reach.inline_only else 0.0))
            head, static, pumped = head + lift, static + lift * shutoff_factor(settings), True
        elif reach.must_pump:
            return math.inf
        elif before:
            (change, widening), other = model.joint(before, reach), selection[before].pipe
            costs.append(change if pipes.sizes[pipe] != before.pipes.sizes[other] else 0.0)
            costs.append(widening if pipes.ranks[pipe] > before.pipes.ranks[other] else 0.0)
        costs.append(pipes.costs[pipe] if static <= pipes.max_statics[pipe] + _SLACK else math.inf)
        for limit in reach.limits:
            needs = limit.min_heads if before or lift else reach.min_heads(limit, head)
            if head < needs[pipe] - _SLACK or (pumped and head > limit.max_heads[pipe] + _SLACK):
                costs.append(limit.penalty)
        head, ground = head - pipes.losses[pipe], reach.end_elevation
        if end.has_inlet or broken:
            costs.append(valve_costs[valve_limits.searchsorted(static - ground)])
        if tank:
            costs.append(tank.cost if head >= tank.inlet_head - _SLACK else math.inf)
            waiting += [(child, None, tank.floor, tank.floor, False) for child in end.served]
        if broken:
            costs.append(end.sump_cost if any(selection[child].pump_head for child in end.onward) else end.break_cost)
            waiting += [(child, None, ground, ground, False) for child in end.onward]
        else:
            costs.append(0.0 if end.passes else math.inf)
            waiting += [(child, reach, head, static, pumped) for child in end.onward]
    return math.fsum(costs)


def as_design(model: Model, selection: Selection) -> tuple[Scheme, Design]:
    """The scheme with a tee, a tank's node and two pipes for each hill that is used, and its design."""
    scheme, nodes = model.scheme, model.scheme.network.nodes
    hills: dict[int, tuple[HillSite, set[int]]] = {
        reach.node: (reach.hill, {child.node for child in built.end.onward})
        for reach, built in selection.items()
        if reach.hill and not reach.primary
    }
    network, added = with_hills(scheme.network, dict(sorted(hills.items())), scheme.settings)
    places = {site.id: node for node, site in enumerate(network.nodes)}
    links, heights, breaks = {}, {}, set()
    for reach, built in selection.items():
        name = nodes[reach.node].id
        if reach.node in hills and reach.primary:
            name = added[reach.node][bool(reach.hill)]
        row, node = int(reach.pipes.sizes[built.pipe]), places[name]
        size = None if row == NO_PARALLEL else scheme.catalogue[row]
        segments = (Segment(size, reach.link.length),) if size and not reach.link.existing else ()
        links[node] = LinkDesign(reach.primary, segments, None if segments else size, float(built.pump_head))
        if built.tank:
            heights[node] = built.tank.height
        if built.broken:
            breaks.add(node)
    design = Design(tuple(links[node] for node in range(1, len(network.nodes))), heights, frozenset(breaks))
    return replace(scheme, network=network), design


def earlier_selection(model: Model) -> Selection | None:
    """What the result that was read back had built, if the model still offers all of it."""
    nodes, selection, waiting = model.scheme.network.nodes, {}, list(model.first)

    def earlier(reach: Reach) -> Earlier | None:
        if reach.hill:
            return reach.hill.node.earlier if reach.primary else reach.hill.earlier
        return nodes[reach.node].earlier

    def fits(end: End, reach: Reach, height: float | None) -> bool:
        follow = (*end.onward, *end.served)
        has_hill = reach.primary and not reach.hill and any(hill.earlier for hill in nodes[reach.node].hills)
        same_tank = any(tank.height == height for tank in end.tanks) if end.tanks else height is None
        same_hill = has_hill == any(child.hill and child.primary for child in follow)
        return same_tank and same_hill and all((was := earlier(c)) and was.primary == c.primary for c in follow)

    while waiting:
        reach = waiting.pop()
        was = earlier(reach)
        if was is None or was.primary != reach.primary:
            return None
        rows = enumerate(reach.pipes.sizes.tolist())
        pipes = [pipe for pipe, row in rows if _is_same(None if row < 0 else model.scheme.catalogue[row], was.size)]
        end = next((end for end in reach.ends if fits(end, reach, was.tank_height)), None)
        if end is None or not pipes:
            return None
        tank = next((tank for tank in end.tanks if tank.height == was.tank_height), None)
        selection[reach] = Built(pipes[0], was.pump_head, end, tank, was.broken)
        waiting += [*end.onward, *end.served]
    return selection


def _is_same(size: PipeSize | None, other: PipeSize | None) -> bool:
    if size is None or other is None:
        return size is other
    return replace(size, cost=0.0, roughness=None) == replace(other, cost=0.0, roughness=None)
