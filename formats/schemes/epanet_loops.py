"""An EPANET model with loops or several sources, kept as it is: every reservoir and tank holds a head."""

from __future__ import annotations

import re

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import kw_per_metre
from ...solver.network.settings import DesignSettings
from .draft import lacking
from .epanet_layout import springs_of_boxes
from .epanet_losses import pump_head, widest_beside
from .epanet_model import KEPT_FITTING_LENGTH, Link, Model

_MIN_PRESSURE = re.compile(r"min_press=(\d+\.?\d*)")


def has_loops(model: Model) -> bool:
    """Whether its open pipes close a loop, or a path between two reservoirs. Pipes side by side do not count."""
    from scipy.cluster.hierarchy import DisjointSet

    parts = DisjointSet(model.nodes)
    stores = [node for node in model.nodes.values() if node.kind == "reservoir"]
    reservoirs = sorted({node.id for node in stores} - springs_of_boxes(model, stores))
    for other in reservoirs[1:]:
        parts.merge(reservoirs[0], other)
    pairs = {frozenset((link.start, link.end)) for link in model.links if link.state != "closed"}
    return not all(parts.merge(*pair) for pair in pairs)


def keep_loops(model: Model, monitor: Monitor) -> None:
    """Marks the sources, gives each pump its power, and says what a looped design cannot hold."""
    joined = {end for link in model.links for end in (link.start, link.end)}
    stores = [node for node in model.nodes.values() if node.kind != "junction" and node.id in joined]
    if not stores:
        raise lacking(model.file, "[RESERVOIRS]", "EPANET")
    for node in stores:
        node.source = True
    for node in model.nodes.values():
        if tagged := _MIN_PRESSURE.search(node.tag):
            node.fields["min_press"] = float(tagged[1])
    if tanks := [node.id for node in stores if node.kind == "tank"]:
        monitor.warn(
            "These tanks are sources at their lowest level, and are taken never to run dry: {nodes}.",
            nodes=listed(tanks),
        )
    if inflows := [node.id for node in model.nodes.values() if node.demand < 0]:
        monitor.warn(
            "Water enters only at the source, so the inflow at these nodes is left out: {nodes}.", nodes=listed(inflows)
        )
    model.settings.update(keep_loops=True, pumps=False)
    pumps = [f"{link.id} ({_keep_pump(link, model):.3g} kW)" for link in model.links if link.kind == "pump"]
    if pumps:
        monitor.warn(
            "These pumps are kept, with the power that they have in the middle of their curves: {links}. That power "
            "is taken to hold at any flow, so check each pump's duty in the result.",
            links=listed(pumps),
        )
    opened = [link.id for link in model.links if link.kind != "pump" and not _keep_valve(link)]
    if opened:
        monitor.warn(
            "A looped design holds only valves with a fixed drop in head. These valves and check valves are read as "
            "open pipe, so run the result in EPANET with them: {links}.",
            links=listed(opened),
        )


def _keep_pump(pump: Link, model: Model) -> float:
    # A pump that starts at a standstill is there to be run.
    pump.setting = pump.setting or 1.0
    flow = pump.curve[len(pump.curve) // 2][0] * pump.setting if pump.curve else 1.0
    power = pump_head(pump, flow) * kw_per_metre(flow, DesignSettings().pump_efficiency) if flow else 0.0
    if power <= 0:
        raise InputError(
            "Pump {link} of '{file}' gives no head in the middle of its curve. Correct its curve.",
            link=pump.id,
            file=model.file,
        )
    pump.kept, pump.length, pump.diameter = True, KEPT_FITTING_LENGTH, widest_beside(pump, model)
    pump.fields["pump_kw"] = power
    return power


def _keep_valve(link: Link) -> bool:
    """Whether the design does what the valve or pipe does."""
    if link.kind == "pipe":
        return not link.one_way
    if link.kept:
        link.length = KEPT_FITTING_LENGTH
    losses = [loss for _, loss in link.curve]
    if link.state == "active" and link.kind == "pbv":
        link.fields["drop_m"] = link.setting
    elif link.state == "active" and link.kind == "gpv" and max(losses) - min(losses) < 0.01:
        link.fields["drop_m"] = max(losses)
    return link.state != "active" or "drop_m" in link.fields
