"""Cuts links into reaches, and finds the hills near each village. After this a design needs no DEM."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...monitor import Monitor
from ..cutting import Cut, cut_links
from ..ordering import canonical
from ..profile_nodes import as_stored, dip_of, follows_ground, ground_profile, is_surveyed, thinned
from ..rules.pipes import is_long_enough
from ..scheme import Ground, Link, Network, Node, Scheme
from ..settings import DesignSettings
from .hills import find_hills, without_hills
from .rejoin import rejoined

if TYPE_CHECKING:
    from ...ground.terrain import Terrain

# A reach is no shorter than this on even ground, whatever the minimum run: shorter ones save little, and take long.
_REACH = 200.0
# Past this many reaches they grow longer, so that a very large scheme still fits in time and memory.
_MAX_REACHES = 4000
# A summit that stands this far above both ends of a reach is where a tank would go.
_SUMMIT = 2.0
# A DEM sampled again along a line that was cut before gives the same ground to within this.
_SAME_GROUND = 0.2


def with_sites(scheme: Scheme, terrain: Terrain | None, monitor: Monitor, shorter: float = 1.0) -> Scheme:
    """The scheme on its reaches, which are `shorter` times the usual length. Doing it twice adds nothing."""
    settings, network = scheme.settings, without_hills(scheme.network)
    network = rejoined(network, terrain, settings) if shorter == 1 else network
    spacings = [_spacing(network, settings, distribution, shorter) for distribution in (False, True)]
    nodes, links, cuts, dips = list(network.nodes), [], {}, {}
    has_hill = {site.site_for for site in nodes} | {site.id for site in nodes if site.hills}
    # The DEM's own value at each node shows that it is the DEM of the run before.
    memory, points = scheme.memory, [site.point or (math.nan, math.nan) for site in nodes]
    seen = np.nan_to_num(terrain.sample(points)).tolist() if terrain and memory else [None] * len(nodes)
    for node, link in enumerate(network.links, 1):
        if node % 64 == 0:
            monitor.progress(node / len(nodes))
        site, start, spacing = nodes[node], nodes[link.start], spacings[network.distribution[node]]
        ends = (start.elevation, site.elevation, seen[link.start], seen[node])
        stops, heights, ground, own_dips = memory.recall(
            partial(_link_key, link, ends, spacing), partial(_along, network, node, terrain, spacing)
        )
        own = settings.min_pressure if site.min_pressure is None else site.min_pressure
        surveyed = is_surveyed(link) or (ground is None and site.surveyed and start.surveyed)
        cuts[node] = [Cut(*place, min(settings.ridge_pressure, own), surveyed) for place in zip(stops, heights)]
        dips.update({node: own_dips} if own_dips else {})
        links.append(replace(link, ground=ground, surveyed=is_surveyed(link)))
        if terrain and site.id not in has_hill and (village := _seeking_hills(network, node, settings)):
            key = partial(tuple, ("hills", village, site.point, seen[node]))
            nodes[node] = replace(site, hills=memory.recall(key, partial(find_hills, village, terrain, settings)))
    cut, places = cut_links(Network(tuple(nodes), tuple(links), network.source_head), cuts, dips)
    levels = [(cut.nodes[link.start].elevation, end.elevation) for link, end in zip(cut.links, cut.nodes[1:])]
    cut = replace(cut, links=tuple(as_stored(link, *heights) for link, heights in zip(cut.links, levels)))
    return replace(scheme, network=canonical(_eased(replace(scheme, network=cut), set(places))))


def _spacing(network: Network, settings: DesignSettings, distribution: bool, shorter: float) -> DesignSettings:
    """The settings whose minimum runs are the lengths of reaches."""
    own = settings.for_pipe(distribution)
    length = max(own.min_run, _REACH, sum(link.length for link in network.links) / _MAX_REACHES)
    steep = max(own.min_steep_run, length / (4 if distribution else 2))
    fall = max(settings.break_spacing * shorter, 1.0)
    return replace(settings, min_run=length * shorter, min_steep_run=steep * shorter, break_spacing=fall)


def _link_key(link: Link, ends: tuple, spacing: DesignSettings) -> tuple:
    runs = spacing.min_run, spacing.min_steep_run, spacing.break_spacing
    return link.length, link.dip, link.ground, link.surveyed, link.path and link.path.wkb, ends, runs


def _along(
    network: Network, node: int, terrain: Terrain | None, spacing: DesignSettings
) -> tuple[list[float], list[float], Ground | None, list[float]]:
    """Where a link is cut and how high that is; its ground; and the dips of its parts, unless it keeps its own."""
    chainage, ground, again = _profile(network, node, terrain)
    stops = _stops(chainage, ground, spacing)
    cuts = stops[1:-1], np.interp(stops[1:-1], chainage, ground).tolist()
    if not follows_ground(network.feeder(node), terrain):
        return (*cuts, None, [])
    if again and len(stops) == 2:
        return (*cuts, tuple(zip(chainage.tolist(), ground.tolist())), [])
    along = np.union1d(chainage, stops)
    ground, at = np.interp(along, chainage, ground), along.searchsorted(stops).tolist()
    dips = [dip_of(along[a : b + 1], ground[a : b + 1]) for a, b in zip(at, at[1:])]
    return (*cuts, thinned(along, ground, at), dips)


def _profile(network: Network, node: int, terrain: Terrain | None) -> tuple[np.ndarray, np.ndarray, bool]:
    """The ground along a link, and whether that is what the link had before."""
    link, own = network.feeder(node), ground_profile(network, node, None)
    chainage, ground = ground_profile(network, node, terrain) if terrain else own
    if not follows_ground(link, None) or np.abs(np.interp(chainage, *own) - ground).max() > _SAME_GROUND:
        return chainage, ground, False
    stored = np.array(link.ground).T
    # Stored ground is rounded. Tilting it to its ends again would move it by that much.
    chainage, ground = stored if np.abs(stored - own).max() < 0.002 else own
    return np.append(chainage[:-1], link.length), ground, True


def _stops(chainage: np.ndarray, ground: np.ndarray, spacing: DesignSettings) -> list[float]:
    """The chainages at which to cut, with both ends. Each part is halved for as long as both halves are long enough."""
    stops, waiting = [0.0, float(chainage[-1])], [(0.0, float(chainage[-1]))]
    while waiting:
        start, end = waiting.pop()
        if end - start < 2 * min(spacing.min_run, spacing.min_steep_run):
            continue
        first, last = np.interp([start, end], chainage, ground)
        inside = (chainage > start) & (chainage < end)
        tried = chainage[inside][ground[inside] > max(first, last) + _SUMMIT]
        tried = tried[np.argsort(-np.interp(tried, chainage, ground), kind="stable")[:1]]
        steep = min((end - start) // spacing.min_steep_run, abs(last - first) // (spacing.break_spacing * 1.01))
        counts = (count for count in (steep, (end - start) // spacing.min_run, 2) if count > 1)
        shares = [count // 2 / count for count in sorted(counts, reverse=True)]
        # Whole decimetres, so that a result reads back as the same numbers.
        tried = np.append(tried, start + (end - start) * np.array(shares)).round(1)
        heights = np.interp(tried, chainage, ground)
        fits = is_long_enough(spacing, tried - start, heights - first)
        fits &= is_long_enough(spacing, end - tried, last - heights)
        if fits.any():
            stops.append(middle := float(tried[fits.argmax()]))
            waiting += [(start, middle), (middle, end)]
    return sorted(stops)


def _seeking_hills(network: Network, node: int, settings: DesignSettings) -> Node | None:
    """The village, with the pressure that a tank must give it; None where no tank on a hill is wanted."""
    site = network.nodes[node]
    may_build = settings.tanks and site.tank_rule != "forbid" and site.tank_build != "tower"
    if not may_build or site.old_tank_volume or network.distribution[node]:
        return None
    if site.is_inlet and (pressure := network.pressure_for_taps(node, settings.min_pressure)):
        return replace(site, min_pressure=pressure)
    return site if site.demand > 0 else None


def _eased(scheme: Scheme, given: set[int]) -> Network:
    """Close under the level of the source, the usual pressure at a new node would call for a needless pump."""
    nodes = list(scheme.network.nodes)
    for node, (site, level) in enumerate(zip(nodes, scheme.gravity_levels)):
        if node not in given and site.min_pressure and level >= site.elevation:
            nodes[node] = replace(site, min_pressure=min(site.min_pressure, (level - site.elevation) / 2))
    return replace(scheme.network, nodes=tuple(nodes))
