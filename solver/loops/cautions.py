"""Warnings about a looped design that holds, but that an engineer should look at."""

from __future__ import annotations

import math

import numpy as np

from ..messages import listed
from ..monitor import Monitor
from ..network.hydraulics import speed
from .design import LoopedDesign
from .ratings import lowest_ground


def warn_of_looped_design(design: LoopedDesign, monitor: Monitor) -> None:
    """Of what was asked for and not done, and of sources, pipes and nodes that need a second look."""
    _warn_of_unused(design, monitor)
    _warn_of_sources(design, monitor)
    _warn_of_pipes(design, monitor)
    scheme, limit = design.scheme, design.scheme.settings.warn_village_pressure
    if pressed := [
        f"{site.name or site.id} ({math.ceil(static - site.elevation)} m)"
        for site, static in zip(scheme.network.nodes, design.statics)
        if site.demand > 0 and 0 < limit < static - site.elevation
    ]:
        monitor.warn(
            "With no flow, pressure passes {limit:g} m at {villages}. Fit pressure-reducing valves to their offtakes.",
            limit=limit,
            villages=listed(pressed),
        )
    if len(design.cases) == 1 and scheme.network.loops:
        monitor.warn(
            "With one load case, the cheapest design closes its loops with the smallest pipe, which helps little when "
            "a main fails. Set the field outage to 1 on the mains that may fail, or give a fire flow in fire_lps."
        )


def _warn_of_unused(design: LoopedDesign, monitor: Monitor) -> None:
    network, settings = design.scheme.network, design.scheme.settings
    if settings.tanks or settings.pumps:
        monitor.warn(
            "A looped network gets no new tank or pump, and its cost has none: only its pipes are sized. The sources "
            "must hold their heads at the design flow."
        )
    plain = (site for node, site in enumerate(network.nodes) if node not in network.sources)
    if tanks := [site.id for site in plain if site.old_tank_volume or "force" in (site.tank_rule, site.break_rule)]:
        monitor.warn(
            "The tank at node {nodes} is left out of the looped network. To feed the network from it, set the node's "
            "role to source, and its head to the tank's lowest water level.",
            nodes=listed(tanks),
        )
    if fires := [network.nodes[node].id for node in network.sources if network.nodes[node].fire_flow]:
        monitor.warn(
            "The fire flow at the source {nodes} passes through no pipe, and is left out.", nodes=listed(fires)
        )
    if pumps := [link.id for link in network.links if link.pump_rule == "force" and not link.pump_kw]:
        monitor.warn(
            "The pump forced on link {links} is left out. In a looped network, give its power in pump_kw.",
            links=listed(pumps),
        )
    idle = [name for name in ("budget", "max_tanks", "max_stations") if getattr(settings, name) is not None]
    if idle := idle + ["method"] * (settings.method != "auto"):
        monitor.warn("These settings are not used for a looped network: {names}.", names=", ".join(idle))


def _warn_of_sources(design: LoopedDesign, monitor: Monitor) -> None:
    network, supplies = design.scheme.network, design.cases[0].supplies
    if own := sum(network.nodes[node].demand for node in network.sources):
        monitor.warn("The source's own demand of {demand:.4g} l/s is not piped or stored.", demand=own)
    settings = design.scheme.settings
    if (mean := sum(site.demand for site in network.nodes) - own) > (settings.source_yield or math.inf):
        monitor.warn(
            "The daily mean demand of {demand:.4g} l/s is more than the sources' yield of {limit:.4g} l/s.",
            demand=mean,
            limit=settings.source_yield,
        )
    if filled := [f"{network.nodes[node].id} ({-supplies[node]:.3g} l/s)" for node in np.flatnonzero(supplies < -1e-3)]:
        monitor.warn(
            "Water flows into these sources from the higher ones: {sources}. If it must not, fit a check valve there.",
            sources=listed(filled),
        )


def _warn_of_pipes(design: LoopedDesign, monitor: Monitor) -> None:
    scheme = design.scheme
    settings, links = scheme.settings, scheme.network.links
    laid = [
        (link, pipe, speed(pipe.flow, pipe.size.bore)) for link, pipes in zip(links, design.pipes) for pipe in pipes
    ]
    max_speed, max_slope = settings.max_speed or math.inf, (settings.max_loss or math.inf) / 1000
    fittings = 1 + settings.fittings_loss / 100

    if strained := [
        link.id
        for link, pipe, velocity in laid
        if link.existing
        and not link.parallel_allowed
        and (velocity > max_speed or pipe.head_in - pipe.head_out > max_slope * fittings * pipe.length)
    ]:
        monitor.warn(
            "Existing pipe {links} passes the limit on speed or head loss, and is kept as it may not be doubled.",
            links=listed(strained),
        )
    if pressed := [
        link.id
        for index, (link, end) in enumerate(zip(links, scheme.network.ends))
        if design.statics[end] - lowest_ground(scheme, index) > (settings.warn_pipe_pressure or math.inf)
    ]:
        monitor.warn(
            "Pressure passes {limit:g} m in link {links}.", limit=settings.warn_pipe_pressure, links=listed(pressed)
        )
    if slow := dict.fromkeys(link.id for link, _, velocity in laid if 1e-6 < velocity < settings.warn_speed):
        monitor.warn(
            "Flow is slower than {limit:g} m/s in link {links}. Silt may settle there; plan to flush.",
            limit=settings.warn_speed,
            links=listed(slow),
        )
    if flat := [
        link.id
        for link, pipe, velocity in laid
        if pipe.status == "new"
        and velocity > 1e-6
        and (pipe.head_in - pipe.head_out) * 1000 < settings.min_loss * fittings * pipe.length * (1 - 1e-4)
    ]:
        monitor.warn(
            "Link {links} loses less than the minimum head loss, even in the smallest size.", links=listed(flat)
        )
    shortest = settings.min_segment * (1 - 1e-5)
    if short := dict.fromkeys(link.id for link, pipe, _ in laid if pipe.length < min(shortest, link.length)):
        monitor.warn(
            "Link {links} keeps a segment shorter than {length:g} m, as no wider pipe fits the limits.",
            links=listed(short),
            length=settings.min_segment,
        )
