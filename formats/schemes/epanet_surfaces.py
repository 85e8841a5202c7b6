"""EPANET's tanks and pressure-reducing valves. Each fixes the head below it, as a break-pressure tank does."""

from __future__ import annotations

import math
from dataclasses import replace

from ...solver.messages import listed
from ...solver.monitor import Monitor
from ...solver.network.settings import DesignSettings
from .epanet_layout import Step, Tree
from .epanet_losses import head_gain
from .epanet_model import KEPT_FITTING_LENGTH, Link, Model, Node, unused_id

# In m: enough to pass water through a kept fitting.
_SPARE_HEAD = 0.01


def keep_surfaces(model: Model, tree: Tree, monitor: Monitor) -> None:
    """Forces a break at each tank and valve, and asks of each node only the pressure that it needs."""
    heads = _Heads(model, tree)
    _keep_tanks(model, tree, heads, monitor)
    _ease_junctions(model, tree, heads, monitor)
    _keep_reducing_valves(model, tree, heads, monitor)


def _reduces(link: Link) -> bool:
    return link.kind == "prv" and link.state == "active"


class _Heads:
    """By node, the head that arrives with no flow (`static`: infinite after a pump) and at the design flow
    (`working`: NaN after a pipe that is sized anew). `inlet` has both as they arrive at each reducing valve."""

    def __init__(self, model: Model, tree: Tree) -> None:
        self.static = {node.id: node.level for node in model.nodes.values() if node.source}
        self.working = dict(self.static)
        self.inlet: dict[str, tuple[float, float]] = {}
        self.min_pressure = model.settings.get("min_pressure", DesignSettings().min_pressure)
        for step in tree.steps:
            link, above, below = step.link, step.above, step.below
            static, working = self.static[above.id], self.working[above.id]
            if above.kind != "junction":
                static = working = above.level
            working += head_gain(step, tree.flows[below.id]) if tree.branched else math.nan
            if link.kind == "pump" and step.forward:
                static = math.inf
            elif _reduces(link) and step.forward:
                self.inlet[link.id] = static, working
                held = below.elevation + link.setting
                static, working = min(static, held), min(working, held)
            self.static[below.id], self.working[below.id] = static, working
        # The nodes at or above one that lacks pressure.
        self.short: set[str] = set()
        for step in reversed(tree.steps):
            node = step.below
            need = node.elevation + self.min_pressure * (node.demand > 0) if node.kind == "junction" else node.top
            if self.working[node.id] < need or (node.id in self.short and node.kind == "junction"):
                self.short |= {node.id, step.above.id}


def _keep_tanks(model: Model, tree: Tree, heads: _Heads, monitor: Monitor) -> None:
    feeding = {step.above.id for step in tree.steps}
    kept, ends, unfilled = [], [], []
    for node in model.nodes.values():
        if node.kind == "junction" or node.source:
            continue
        static = heads.static.get(node.id, math.inf)
        inlet = next((level for level in (node.top, node.initial) if level < static), node.level)
        unfilled += [node.id] * (inlet < node.top)
        node.elevation = node.level
        node.fields["min_press"] = inlet - node.level
        if node.volume:
            node.fields["old_tank"] = node.volume
        if node.id in feeding or not tree.branched:
            node.fields["break_rule"] = "force"
            kept.append(node.id)
        else:
            ends.append(node.id)
    if kept:
        monitor.warn(
            "These tanks keep their free surface, as break-pressure tanks at their lowest level: {nodes}.",
            nodes=listed(kept),
        )
    if ends:
        monitor.warn(
            "These tanks feed nothing beyond them, so the design sends no flow to them and draws none: {nodes}.",
            nodes=listed(ends),
        )
    if unfilled:
        monitor.warn("The water cannot rise to the maximum level of these tanks: {nodes}.", nodes=listed(unfilled))


def _ease_junctions(model: Model, tree: Tree, heads: _Heads, monitor: Monitor) -> None:
    """A junction with no demand needs no pressure beside a pump or valve, or close under open water."""
    fittings = [link for link in model.links if link.kind == "pump" or _reduces(link)]
    beside = {end for link in fittings for end in (link.start, link.end)}
    eased = []
    for node in (step.below for step in tree.steps):
        if node.kind == "junction" and node.demand <= 0 and "min_press" not in node.fields:
            close = 0 <= heads.static[node.id] - node.elevation <= heads.min_pressure
            if close or node.id in beside:
                node.fields["min_press"] = 0.0
                eased.append(node.id)
    if eased:
        monitor.warn(
            "These junctions draw no water and lie at a pump, valve or open water, so their min_press is 0: {nodes}.",
            nodes=listed(eased),
        )
    sustaining = [s for s in tree.steps if s.link.kind == "psv" and s.link.state == "active" and s.forward]
    for step in sustaining:
        own = step.above.fields.get("min_press", heads.min_pressure)
        step.above.fields["min_press"] = max(own, step.link.setting)


def _keep_reducing_valves(model: Model, tree: Tree, heads: _Heads, monitor: Monitor) -> None:
    steps = {step.link.id: step for step in tree.steps}
    kept, idle, lowered = [], [], []
    for link in list(filter(_reduces, model.links)):
        step = steps.get(link.id, Step(link, model.nodes[link.start], model.nodes[link.end]))
        if not step.forward:
            continue
        static, working = heads.inlet.get(link.id, (math.inf, math.nan))
        ground = step.below.elevation
        # So that a demand at its outlet gets the whole setting.
        level = ground + link.setting + _SPARE_HEAD
        if static <= level and tree.branched:
            idle.append(link.id)
            continue
        if ground + 2 * _SPARE_HEAD < working < level + _SPARE_HEAD and step.below.id not in heads.short:
            level = working - _SPARE_HEAD
            lowered.append(f"{link.id} ({level - ground:.1f} m, {link.setting:.1f} m)")
        _add_break(model, step, level)
        kept.append(link.id)
    if kept:
        monitor.warn(
            "Each of these pressure-reducing valves is kept as a break-pressure tank, on an added node at the head "
            "that it holds: {links}.",
            links=listed(kept),
        )
    if lowered:
        monitor.warn(
            "At the design flow, these valves get less than their setting. The first pressure is used, but with no "
            "flow it rises to the second: {links}.",
            links=listed(lowered),
        )
    if idle:
        monitor.warn(
            "These pressure-reducing valves are set above the head that reaches them, and are read as open: {links}.",
            links=listed(idle),
        )


def _add_break(model: Model, step: Step, level: float) -> None:
    """The valve's link now ends at the break, and a new one leads on. Both its nodes keep their ground."""
    valve = step.link
    fields = {"min_press": 0.0, "break_rule": "force", "tank_rule": "forbid"}
    name = unused_id(f"{valve.id}.prv", model.nodes)
    model.nodes[name] = Node(
        name, valve.line, f"PRV {valve.id}", "junction", level, between=(valve.start, valve.end), fields=fields
    )
    valve.length = KEPT_FITTING_LENGTH
    outlet = unused_id(f"{valve.id}.out", {link.id for link in model.links})
    model.links.append(replace(valve, id=outlet, start=name, fields={}))
    valve.end = name
