"""Warnings about a design that holds, but that an engineer should look at."""

from __future__ import annotations

import math

import numpy as np

from ..messages import listed
from ..monitor import Monitor
from .evaluation import lowest_under
from .hydraulics import speed
from .practical.breaches import warn_of_breaches
from .rules.choices import Choices
from .scheme import Link
from .solve import Designed


def warn_of_design(designed: Designed, monitor: Monitor) -> None:
    choices = Choices(designed.scheme)
    _warn_of_rules(choices, monitor)
    _warn_of_source(designed, monitor)
    _warn_of_minimum_pumps(choices, designed, monitor)
    _warn_of_pipes(choices, designed, monitor)
    _warn_of_villages(designed, monitor)
    if choices.settings.practical:
        warn_of_breaches(designed.scheme, designed.breaches, monitor)
    else:
        _warn_of_slivers(designed, monitor)
        _warn_of_low_tanks(designed, monitor)
    _warn_of_lost_ground(designed, monitor)


def _warn_of_rules(choices: Choices, monitor: Monitor) -> None:
    nodes = list(enumerate(choices.network.nodes))
    idle = [site.id for node, site in nodes if site.tank_rule == "force" and not choices.must_have_tank(node)]
    idle += [site.id for node, site in nodes if site.break_rule == "force" and not choices.must_break(node)]
    if idle:
        monitor.warn(
            "The tank forced at node {nodes} is left out: it is the source, has nothing to serve, or tanks are off.",
            nodes=listed(idle),
        )
    links = enumerate(choices.network.links, 1)
    dry = [link.id for n, link in links if _is_asked(link) and not choices.pump(n, True)]
    if dry:
        monitor.warn("The pump on link {links} is left out, as no water flows there.", links=listed(dry))


def _is_asked(link: Link) -> bool:
    return link.pump_kw > 0 or link.pump_rule == "force"


def _warn_of_minimum_pumps(choices: Choices, designed: Designed, monitor: Monitor) -> None:
    """At a small flow, the minimum size of pump can mean a great head."""
    lifts = [
        f"{choices.network.feeder(node).id} ({pump.head:.0f} m)"
        for node, pump in designed.evaluation.pumps.items()
        if not choices.network.feeder(node).pump_kw and pump.power < choices.settings.min_pump_kw * (1 + 1e-6)
    ]
    if lifts:
        monitor.warn(
            "The pump on link {links} has the minimum size, and may lift more than is needed. Lower min_pump_kw.",
            links=listed(lifts),
        )


def _warn_of_source(designed: Designed, monitor: Monitor) -> None:
    network, pumps = designed.scheme.network, designed.evaluation.pumps
    source = network.nodes[0]
    if source.demand > 0:
        monitor.warn("The source's own demand of {demand:.4g} l/s is not piped or stored.", demand=source.demand)
    lifts = [
        pumps[child].head for child in network.children[0] if child in pumps and not _is_asked(network.feeder(child))
    ]
    if any(pump.riser.length for pump in pumps.values()):
        return
    if lifts:
        monitor.warn("The source must be pumped, by {head:.1f} m.", head=max(lifts))
    elif network.source_head < source.elevation and not pumps.keys() & set(network.children[0]):
        depth = source.elevation - network.source_head
        monitor.warn(
            "The source's head is {depth:.1f} m below its ground, yet it has no pump. Check both.", depth=depth
        )


def _warn_of_pipes(choices: Choices, designed: Designed, monitor: Monitor) -> None:
    settings, found = choices.settings, designed.evaluation
    slow, pressed, strained, drained = {}, {}, {}, {}
    for node, link in enumerate(choices.network.links, 1):
        ground = choices.network.nodes[link.start].elevation
        if link.drop and found.pipes[node][0].head_in < ground:
            drained[link.id] = True
        for pipe in found.pipes[node]:
            pace = speed(pipe.flow, pipe.size.bore)
            if 0 < pace < settings.warn_speed:
                slow[link.id] = True
            if found.statics[node] - lowest_under(choices, node, pipe) > (settings.warn_pipe_pressure or math.inf):
                pressed[link.id] = True
            if pipe.status == "existing" and not link.parallel_allowed and pipe.flow > 0 and pipe.length > 0:
                slope = max((pipe.head_in - pipe.head_out) / pipe.length, settings.min_loss / 1000 * 1.001)
                if not choices.within_limits(np.array(slope), np.array(pace)):
                    strained[link.id] = True
    if strained:
        monitor.warn(
            "Existing pipe {links} passes the limit on velocity or head loss, and is kept as it may not be doubled.",
            links=listed(strained),
        )
    if pressed:
        monitor.warn(
            "Pressure passes {limit:g} m in link {links}.", limit=settings.warn_pipe_pressure, links=listed(pressed)
        )
    if drained:
        monitor.warn("The valve on link {links} drops the head below the ground.", links=listed(drained))
    if slow:
        monitor.warn(
            "Flow is slower than {limit:g} m/s in link {links}. Silt may settle there; plan to flush.",
            limit=settings.warn_speed,
            links=listed(slow),
        )


def _warn_of_slivers(designed: Designed, monitor: Monitor) -> None:
    shortest = designed.scheme.settings.min_segment
    kept = [
        link.id
        for link, laid in zip(designed.scheme.network.links, designed.design.links)
        if len(laid.segments) > 1 and min(segment.length for segment in laid.segments) < shortest * (1 - 1e-6)
    ]
    if kept:
        monitor.warn(
            "Link {links} keeps a segment shorter than {length:g} m, as no wider pipe fits the limits.",
            links=listed(kept),
            length=shortest,
        )


def _warn_of_villages(designed: Designed, monitor: Monitor) -> None:
    found, limit = designed.evaluation, designed.scheme.settings.warn_village_pressure
    pressed = [
        f"{site.name or site.id} ({math.ceil(found.statics[node] - site.elevation)} m)"
        for node, site in enumerate(designed.scheme.network.nodes)
        if node and site.demand > 0 and node not in found.valves and 0 < limit < found.statics[node] - site.elevation
    ]
    if pressed:
        monitor.warn(
            "With no flow, pressure passes {limit:g} m at {villages}. Fit pressure-reducing valves to their offtakes.",
            limit=limit,
            villages=listed(pressed),
        )


def _warn_of_low_tanks(designed: Designed, monitor: Monitor) -> None:
    """A village with a tank draws from it, though its node's pressure is that of the main which fills it."""
    scheme = designed.scheme
    low = [
        f"{site.name or site.id} ({tank.height:.1f} m)"
        for node, tank in sorted(designed.evaluation.tanks.items())
        if (site := scheme.network.nodes[node]).demand > 0 and tank.height < max(scheme.min_pressure(node), 0.1) - 0.05
    ]
    if low:
        monitor.warn(
            "The tank is too low to give the minimum pressure at its own village's taps: {villages}. The pressure "
            "shown there is at the tank's inlet. Raise min_tank_height, or put the tank on ground above the taps.",
            villages=listed(low),
        )


def _warn_of_lost_ground(designed: Designed, monitor: Monitor) -> None:
    """A link's dip shows that the network was once laid on a DEM."""
    links = designed.scheme.network.links
    straight = [link.id for link in links if link.ground is None and link.length > 0]
    if straight and any(link.dip is not None or link.ground for link in links):
        monitor.warn(
            "There is no DEM and no stored ground for link {links}, so the ground is taken as straight. Air valves "
            "and washouts will be missing there. Give the DEM.",
            links=listed(straight),
        )
