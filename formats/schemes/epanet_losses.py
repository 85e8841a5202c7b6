"""The head that EPANET's pumps, valves and pipes give or take at the design flow, in the terms of a design."""

from __future__ import annotations

import bisect
import math

from ...solver.messages import listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import FLOW_EXPONENT, GRAVITY, darcy_weisbach, kw_per_metre, loss_per_metre, speed
from ...solver.network.settings import DesignSettings
from .epanet_layout import Step, Tree
from .epanet_model import KEPT_FITTING_LENGTH, Curve, Link, Model

# EPANET completes a pump's curve of one point with this shut-off head, and no head at twice the flow.
_SHUTOFF = 1.33334
_ROUGHEST, _SMOOTHEST = 10.0, 200.0
_DEFAULTS = DesignSettings()


def set_duties(model: Model, tree: Tree, monitor: Monitor) -> None:
    """Fills in the links' `drop_m`, `pump_kw` and roughness. What depends on flow needs a branched network."""
    steps = {step.link.id: step for step in tree.steps}
    filling = _filling_tanks(tree)
    loose, converted, throttled, pumps = [], [], [], []
    for link in model.links:
        step = steps.get(link.id)
        flow = tree.flows[step.below.id] if step and tree.branched else None
        if link.kind == "pipe":
            if link.kept and flow and "friction" not in model.settings and (link.minor_loss or model.formula != "H-W"):
                link.roughness, link.minor_loss = _equivalent_roughness(link, flow, model.formula), 0.0
                converted.append(link.id)
            continue
        if link.kind == "pump":
            # Into a tank, a pump of constant power runs at a flow that the demand does not set.
            known = link.kept and step and step.forward and not (link.power and step.below.id in filling)
            # With a pattern of speeds, a pump has no one duty.
            head = pump_head(link, flow) if known and flow and not link.patterned else 0.0
            link.diameter = widest_beside(link, model)
            link.kept = bool(head > 0)
            if flow and link.kept:
                link.fields["pump_kw"] = head * kw_per_metre(flow, _DEFAULTS.pump_efficiency)
                pumps.append(f"{link.id} ({flow:.3g} l/s, {head:.1f} m)")
            else:
                loose.append(link.id)
        else:
            drop = _valve_drop(link, flow)
            if drop is None:
                loose.append(link.id)
            elif drop > 0:
                link.fields["drop_m"] = drop
            if link.state == "active" and link.kind == "fcv" and (flow or 0.0) > link.setting * (1 + 1e-6):
                throttled.append(link.id)
        if link.kept:
            link.length = KEPT_FITTING_LENGTH
    if pumps:
        monitor.warn(
            "These pumps are kept, with the head that they give at the design flow: {links}.", links=listed(pumps)
        )
    if loose:
        monitor.warn(
            "These pumps and valves are read as plain pipe, and the design places its own: {links}.",
            links=listed(loose),
        )
    if throttled:
        monitor.warn(
            "These flow control valves are set below the design flow, and are read as open: {links}.",
            links=listed(throttled),
        )
    if converted:
        monitor.warn(
            "These pipes get the Hazen-Williams C that loses as much as in EPANET at the design flow: {links}.",
            links=listed(converted),
        )
    if any(link.kind == "pipe" and math.isnan(link.roughness) for link in model.links):
        monitor.warn("The file's roughness is not a Hazen-Williams C, so the default is used.")


def head_gain(step: Step, flow: float) -> float:
    """Along a link at this flow, in m; NaN where the design has yet to size it."""
    link = step.link
    if not link.kept and link.kind in ("pipe", "pump"):
        return math.nan
    roughness = _DEFAULTS.roughness if math.isnan(link.roughness) else link.roughness
    loss = link.length * loss_per_metre(flow, link.diameter, roughness) + link.fields.get("drop_m", 0.0)
    lift = link.fields["pump_kw"] / kw_per_metre(flow, _DEFAULTS.pump_efficiency) if "pump_kw" in link.fields else 0.0
    return lift - loss


def _filling_tanks(tree: Tree) -> set[str]:
    """The tanks, and the nodes that lead to one."""
    found = set()
    for step in reversed(tree.steps):
        if step.below.kind != "junction" or step.below.id in found:
            found |= {step.below.id, step.above.id}
    return found


def widest_beside(pump: Link, model: Model) -> float:
    """A pump has no diameter, but a kept link needs one."""
    sized = [link for link in model.links if link.kind != "pump"]
    beside = [link for link in sized if {link.start, link.end} & {pump.start, pump.end}]
    return max((link.diameter for link in beside or sized), default=math.nan)


def _along(curve: Curve, flow: float) -> float:
    """Straight between the points, and beyond the ends."""
    at = min(max(bisect.bisect_left([x for x, _ in curve], flow), 1), len(curve) - 1)
    (x, y), (next_x, next_y) = curve[at - 1], curve[at]
    return y + (next_y - y) * (flow - x) / (next_x - x) if next_x != x else y


def pump_head(pump: Link, flow: float) -> float:
    """By the affinity laws at its speed. One point, or three from no flow, stand for a power curve."""
    curve, pace = pump.curve, pump.setting
    if not pace:
        return 0.0
    if not curve:
        return pump.power * pace**3 / kw_per_metre(flow, 100)
    if len(curve) == 1:
        curve = [(0.0, _SHUTOFF * curve[0][1]), curve[0], (2 * curve[0][0], 0.0)]
    if len(curve) != 3 or curve[0][0] != 0:
        return pace**2 * _along(curve, flow / pace)
    (_, shutoff), (first, high), (last, low) = curve
    if not (shutoff > high > low and 0 < first < last):
        return 0.0
    exponent = math.log((shutoff - low) / (shutoff - high)) / math.log(last / first)
    # EPANET refuses a steeper curve.
    return pace**2 * (shutoff - (shutoff - high) * (flow / pace / first) ** exponent) if exponent <= 20 else 0.0


def _velocity_head(link: Link, flow: float) -> float:
    return speed(flow, link.diameter) ** 2 / (2 * GRAVITY)


def _valve_drop(valve: Link, flow: float | None) -> float | None:
    """None where it is not known. A valve that holds a pressure or a flow counts here as wide open."""
    acts = valve.kind if valve.state == "active" else ""
    if acts == "pcv" or (flow is None and acts in ("gpv", "tcv")):
        return None
    if flow is None:
        return valve.setting if acts == "pbv" else 0.0
    coefficient, valve.minor_loss = valve.setting if acts == "tcv" else valve.minor_loss, 0.0
    if acts == "gpv":
        return _along(valve.curve, flow)
    return max(coefficient * _velocity_head(valve, flow), valve.setting if acts == "pbv" else 0.0)


def _equivalent_roughness(pipe: Link, flow: float, formula: str) -> float:
    bore = pipe.diameter / 1000
    if formula == "H-W":
        slope = loss_per_metre(flow, pipe.diameter, pipe.roughness)
    elif formula == "C-M":
        slope = (pipe.wall * speed(flow, pipe.diameter)) ** 2 / (bore / 4) ** (4 / 3)
    else:
        slope = darcy_weisbach(flow, pipe.diameter, min(pipe.wall, pipe.diameter))
    slope += pipe.minor_loss * _velocity_head(pipe, flow) / pipe.length
    roughness = (
        100 * (loss_per_metre(flow, pipe.diameter, 100.0) / slope) ** (1 / FLOW_EXPONENT) if slope else _SMOOTHEST
    )
    return min(max(roughness, _ROUGHEST), _SMOOTHEST)
