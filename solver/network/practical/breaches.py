"""The practical rules that a design breaks, each with its place. They are broken only where they cannot be kept."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...messages import Message, listed
from ...monitor import Monitor
from ..design import Design
from ..evaluation import HEAD_TOLERANCE, Evaluation, Pipe
from ..hydraulics import speed
from ..rules.clearance import link_profile
from ..rules.pipes import ends_runs, is_long_enough, min_diameter, size_ranks, surge, wave_speed
from ..rules.tanks import hill_distance, standard_heights
from ..scheme import PipeSize, Scheme
from .bill import min_order


class Breach(NamedTuple):
    """A key of `WARNINGS`, and the id of the `node` or `link` where that rule is broken."""

    rule: str
    node: str = ""
    link: str = ""


WARNINGS = {
    "sump": Message(
        "The pump on link {places} draws from the pipe before it, as no sump may stand there. Check its suction."
    ),
    "primary_pump": Message("The pump on link {places} feeds villages with no storage after it."),
    "pump_head": Message("The pump on link {places} has a head outside min_pump_head and max_pump_head."),
    "shutoff": Message(
        "Link {places} is over its rating when its pump runs against closed valves. Fit a pressure switch or a "
        "relief valve, or add a stronger class to the catalogue."
    ),
    "surge": Message(
        "Link {places} is over its rating with Joukowsky's surge. Fit surge protection, or add a stronger class to "
        "the catalogue."
    ),
    "margin": Message("There is less than the margin for error in the ground at {places}. Survey the levels there."),
    "widening": Message("The pipe widens downstream at link {places}, as no other sizes fit."),
    "run": Message("One size and class runs for less than the minimum length at link {places}, as no longer run fits."),
    "diameter": Message("Link {places} is narrower than min_diameter, as no wider pipe fits the limits."),
    "tank_height": Message("The tower at {places} is not of whole metres, as no such height fits."),
    "low_tank": Message(
        "The tank at {places} is too low to give the minimum pressure at its own village's taps. The pressure shown "
        "there is at the tank's inlet. Raise max_tank_height, or put the tank on ground above the taps."
    ),
    "hill": Message(
        "The tank at {places} is further from its village than hill_distance. It stays, as the nodes give that site."
    ),
    "two_stage": Message(
        "The pressure-reducing valve at {places} takes two stages, as the static pressure is so high."
    ),
    "bill": Message(
        "The bill orders less than min_order of the size and class on link {places}, as no other in it fits there."
    ),
}


def find_breaches(scheme: Scheme, design: Design, found: Evaluation) -> list[Breach]:
    """In the order of the nodes, with those of the bill last."""
    breaches = []
    ranks = dict(zip(scheme.catalogue, size_ranks(scheme.catalogue)))
    for node, link in enumerate(scheme.network.links, 1):
        rules = (*_pump(scheme, design, found, node), *_pipes(scheme, found, node, ranks))
        breaches += [Breach(rule, link=link.id) for rule in dict.fromkeys(rules)]
        breaches += [Breach(rule, node=scheme.network.nodes[node].id) for rule in _node(scheme, found, node)]
    return [*breaches, *_runs(scheme, found), *_bill(scheme, found)]


def warn_of_breaches(scheme: Scheme, breaches: Sequence[Breach], monitor: Monitor) -> None:
    """One warning for each rule, which names every place."""
    names = {site.id: f"{site.id} ({site.name})" for site in scheme.network.nodes if site.name not in ("", site.id)}
    for rule, warning in WARNINGS.items():
        places = [names.get(b.node, b.node) or b.link for b in breaches if b.rule == rule]
        if places:
            monitor.warn(warning.template, places=listed(places))


def _pump(scheme: Scheme, design: Design, found: Evaluation, node: int) -> Iterator[str]:
    if node not in found.pumps:
        return
    link, settings, primary = scheme.network.feeder(node), scheme.settings, design.links[node - 1].primary
    from_storage = not primary and link.start in found.tanks
    if link.start and link.start not in found.surfaces and not from_storage:
        yield "sump"
    if not primary:
        yield "primary_pump"
    head = found.pumps[node].head
    if not settings.min_pump_head - HEAD_TOLERANCE <= head <= settings.max_pump_head + HEAD_TOLERANCE:
        yield "pump_head"


def _pipes(scheme: Scheme, found: Evaluation, node: int, ranks: dict[PipeSize, float]) -> Iterator[str]:
    settings, profile, before = scheme.settings, link_profile(scheme, node), found.joints.get(node)
    link = scheme.network.feeder(node)
    narrowest = min_diameter(settings.for_pipe(scheme.network.distribution[node]), scheme.catalogue)
    for pipe in found.pipes[node]:
        if pipe.status != "existing" and pipe.size.diameter < narrowest:
            yield "diameter"
        if pipe.status == "new":
            if before and ranks[pipe.size] > ranks[before]:
                yield "widening"
            before = pipe.size
        if found.pumped[node]:
            ground, heads = _along(pipe, profile.chainage, profile.ground)
            if found.statics[node] - ground.min() > pipe.size.rating + HEAD_TOLERANCE:
                yield "shutoff"
            rise = surge(settings, wave_speed(settings, pipe.size), speed(pipe.flow, pipe.size.bore))
            if (heads - ground).max() + rise > pipe.size.rating + HEAD_TOLERANCE:
                yield "surge"
    first = found.pipes[node][0]
    fresh = not found.pumped[node] and first.head_in == found.statics[node] - link.drop
    gradient = np.array([(first.head_in - found.heads[node]) / (link.length or 1.0)])
    if first.head_in < profile.start_heads(gradient, first.head_in if fresh else np.inf)[0] - HEAD_TOLERANCE:
        yield "margin"


def _along(pipe: Pipe, chainage: np.ndarray, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ground and the head at each point of a pipe."""
    ends = (pipe.start, pipe.start + pipe.length)
    stops = np.append(ends, chainage[slice(*chainage.searchsorted(ends))])
    return np.interp(stops, chainage, ground), np.interp(stops, ends, (pipe.head_in, pipe.head_out))


def _node(scheme: Scheme, found: Evaluation, node: int) -> Iterator[str]:
    site, tank = scheme.network.nodes[node], found.tanks.get(node)
    if found.heads[node] < scheme.min_head(node, tank.height if tank else None) - HEAD_TOLERANCE:
        yield "margin"
    if tank and tank.height not in standard_heights(scheme.settings, site):
        yield "tank_height"
    if tank and site.demand > 0 and tank.height < scheme.min_pressure(node) - HEAD_TOLERANCE:
        yield "low_tank"
    if tank and site.site_for:
        limits = (other.hill_distance for other in scheme.network.nodes if other.id == site.site_for)
        limit = min((hill_distance(scheme.settings, own) for own in limits), default=np.inf)
        if scheme.network.feeder(node).length > limit + HEAD_TOLERANCE:
            yield "hill"
    if node in found.valves and found.valves[node].stages > 1:
        yield "two_stage"


def _runs(scheme: Scheme, found: Evaluation) -> Iterator[Breach]:
    """A run is too short if a change of size or class alone both starts and ends it."""
    network = scheme.network
    # For the run that reaches each node: its length, and the elevation of the change that began it, if one did.
    runs: list[tuple[float, float | None]] = [(0.0, None)]
    for node, link in enumerate(network.links, 1):
        before = None if ends_runs(network, link.start) or link.start in found.tanks else found.joints.get(node)
        length, began = runs[link.start] if before else (0.0, None)
        profile = link_profile(scheme, node) if len(found.pipes[node]) > 1 else None
        for pipe in found.pipes[node] if not link.existing else ():
            if before and pipe.size != before:
                here = network.nodes[link.start].elevation
                here = float(np.interp(pipe.start, profile.chainage, profile.ground)) if profile else here
                own = scheme.settings.for_pipe(network.distribution[node])
                if began is not None and not is_long_enough(own, length, here - began):
                    yield Breach("run", link=link.id if pipe.start else network.feeder(link.start).id)
                length, began = 0.0, here
            length, before = length + pipe.length, pipe.size
        runs.append((length, began))


def _bill(scheme: Scheme, found: Evaluation) -> Iterator[Breach]:
    lengths: dict[PipeSize, float] = defaultdict(float)
    laid = [(link, pipe) for link, pipes in zip(scheme.network.links, found.pipes[1:]) for pipe in pipes]
    laid = [(link, pipe) for link, pipe in laid if pipe.status != "existing"]
    for _, pipe in laid:
        lengths[pipe.size] += pipe.length
    least = min_order(scheme.settings.min_order, sum(lengths.values()))
    yield from dict.fromkeys(Breach("bill", link=link.id) for link, pipe in laid if lengths[pipe.size] < least)
