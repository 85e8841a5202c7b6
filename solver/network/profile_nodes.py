"""Nodes at high points and along slopes, so that pressure and ratings hold between villages too.

After this step a design needs no DEM: each link's ground lies under the line from its start's ground to just below
its end's least head, and no more than its `dip` under the straight line between its ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..monitor import Monitor
from .cutting import Cut, cut_links
from .ordering import canonical
from .rules.clearance import DIP_MARGIN
from .scheme import Ground, Link, Network
from .settings import DesignSettings

if TYPE_CHECKING:
    from ..ground.terrain import Terrain

Profile = tuple[np.ndarray, np.ndarray]

# The share of a node's least pressure that bumps before it may use up. A link that was cut before is allowed
# more, so that sampling its ground afresh does not cut it again.
_BUMP_SHARE, _BUMP_SHARE_AGAIN = 0.5, 0.9
_LEEWAY_AGAIN = 1.2
# The deepest dip under a link, as a share of the spacing of break tanks.
_DIP_SHARE = 0.2
# In metres: how closely a link keeps its ground, and how far apart that may be cut when there is no DEM.
_GROUND_TOLERANCE, _CUT_STEP = 0.1, 5.0


def ground_profile(network: Network, node: int, terrain: Terrain | None) -> Profile:
    """The ground along the link to `node`, tilted to meet the elevations of its ends, which may be surveyed.

    It is the link's own if that was surveyed; else the terrain's, or else the link's own, or else straight.
    """
    link = network.feeder(node)
    first, last = network.nodes[link.start].elevation, network.nodes[node].elevation
    if terrain is not None and _is_sampled(link, terrain):
        chainage, ground = terrain.profile(link.path)
    elif _has_ground(link):
        chainage, ground = np.array(link.ground).T
    else:
        return np.array([0.0, link.length]), np.array([first, last])
    shares = chainage / chainage[-1]
    return shares * link.length, ground + (first - ground[0]) * (1 - shares) + (last - ground[-1]) * shares


def follows_ground(link: Link, terrain: Terrain | None) -> bool:
    """Whether the ground between the link's ends is known, from the terrain or from the link itself."""
    return (terrain is not None and _is_mapped(link)) or _has_ground(link)


def is_surveyed(link: Link) -> bool:
    """Whether the link's ground is from levels, and still of this line."""
    return link.surveyed and _has_ground(link)


def _is_sampled(link: Link, terrain: Terrain | None) -> bool:
    return terrain is not None and _is_mapped(link) and not is_surveyed(link)


def _is_mapped(link: Link) -> bool:
    return link.path is not None and link.path.length > 0


def _has_ground(link: Link) -> bool:
    """A link that is redrawn or split loses its dip, or its length changes, and then its ground is of another line."""
    return bool(link.ground and link.dip is not None and abs(link.ground[-1][0] - link.length) < 0.01)


def thinned(chainage: np.ndarray, ground: np.ndarray, stops: Sequence[int]) -> Ground:
    """Keeps the `stops`, and every summit and dip, so that the air valves and washouts stay where they are."""
    import shapely

    line = shapely.simplify(shapely.linestrings(chainage, ground), _GROUND_TOLERANCE, preserve_topology=False)
    kept = np.isin(chainage, shapely.get_coordinates(line)[:, 0])
    kept[1:-1] |= np.diff(np.sign(np.diff(ground).round(6))) != 0
    kept[list(stops)] = True
    return tuple(zip(chainage[kept].tolist(), ground[kept].tolist()))


def add_profile_nodes(
    network: Network,
    terrain: Terrain | None,
    settings: DesignSettings | None = None,
    rated: bool = True,
    monitor: Monitor | None = None,
) -> Network:
    """Cuts links at high points and, if pipes are `rated`, along slopes and at dips. Doing it twice adds nothing."""
    settings = settings or DesignSettings()
    cuts: dict[int, Sequence[Cut]] = {}
    dips: dict[int, Sequence[float]] = {}
    # Whether no ground between the source and a node rises above the source's head.
    by_gravity, links = [True], []
    for node, link in enumerate(network.links, 1):
        if monitor and node % 64 == 0:
            monitor.progress(node / len(network.nodes))
        chainage, ground = ground_profile(network, node, terrain)
        head = network.source_head if by_gravity[link.start] else -math.inf
        by_gravity.append(bool(ground.max() <= head + 1e-6))
        own = network.nodes[node].min_pressure
        end_pressure = min(settings.ridge_pressure, settings.min_pressure if own is None else own)
        pressures = _pressures(ground, head, settings.ridge_pressure, end_pressure)
        spacing = settings.break_spacing if rated else math.inf
        sampled, stops = _is_sampled(link, terrain), [0, len(ground) - 1]
        link = replace(link, surveyed=is_surveyed(link))
        if not (sampled or _has_ground(link)):
            known = network.nodes[node].surveyed and network.nodes[link.start].surveyed
            cuts[node] = [cut._replace(surveyed=known) for cut in _even_cuts(link, ground, end_pressure, spacing)]
            links.append(replace(link, ground=None))
            continue
        if link.dip is None or not _still_holds(link.dip, chainage, ground, pressures, spacing):
            if not sampled:
                closer = np.union1d(chainage, np.linspace(0, chainage[-1], math.ceil(link.length / _CUT_STEP) + 1))
                chainage, ground = closer, np.interp(closer, chainage, ground)
                pressures = _pressures(ground, head, settings.ridge_pressure, end_pressure)
            stops = _stops(chainage, ground, pressures, spacing, link.start == 0 and ground[0] > head + 1e-6)
            cuts[node] = [
                Cut(float(chainage[i]), float(ground[i]), float(pressures[i]), link.surveyed) for i in stops[1:-1]
            ]
            dips[node] = [dip_of(chainage[a : b + 1], ground[a : b + 1]) for a, b in zip(stops, stops[1:])]
        as_it_is = tuple(zip(chainage.tolist(), ground.tolist())) if not sampled and node not in dips else None
        links.append(replace(link, ground=as_it_is or thinned(chainage, ground, stops)))
    cut = cut_links(replace(network, links=tuple(links)), cuts, dips)[0]
    # A result that is read back must give the very same numbers, or the search under ratings may end elsewhere.
    return canonical(replace(cut, links=tuple(replace(link, length=round(link.length, 6)) for link in cut.links)))


def _pressures(ground: np.ndarray, head: float, ridge: float, end: float) -> np.ndarray:
    """The minimum pressure at each sample. `head` is the source's, if the water has come by gravity so far."""
    # Close under the source's level, the usual margin would call for a pump that the water does not need.
    spare = np.maximum(head - ground, 0.0) / 2
    pressures = np.where(np.maximum.accumulate(ground) <= head + 1e-6, np.minimum(spare, ridge), ridge)
    pressures[-1] = end
    return pressures


def _even_cuts(link: Link, ground: np.ndarray, end_pressure: float, spacing: float) -> list[Cut]:
    """With no DEM, the ground is taken to run straight."""
    first, last = ground.tolist()
    if abs(last - first) <= spacing * _LEEWAY_AGAIN or link.length == 0:
        return []
    count = math.ceil(abs(last - first) / spacing)
    shares = (step / count for step in range(1, count))
    return [Cut(share * link.length, first + share * (last - first), share * end_pressure) for share in shares]


def _reachable(chainage: np.ndarray, ground: np.ndarray, bumps: np.ndarray, spacing: float) -> np.ndarray:
    """For each sample after the first, whether a link from the first may end there.

    The line starts on the ground, because a source or a break tank gives no pressure at its foot.
    """
    run, rise = np.maximum(chainage[1:] - chainage[0], 1e-9), ground[1:] - ground[0]
    clears = (rise + bumps[1:] + 1e-9) / run >= np.maximum.accumulate(rise / run)
    shallow = rise / run <= np.minimum.accumulate((rise + spacing * _DIP_SHARE) / run)
    return clears & shallow & (abs(rise) <= spacing)


def _stops(
    chainage: np.ndarray, ground: np.ndarray, pressures: np.ndarray, spacing: float, from_well: bool
) -> list[int]:
    """The samples at which to cut, with both ends: each as far on as a link may reach."""
    # Water that starts below ground has to be lifted to it at once.
    stops = [0, 1] if from_well else [0]
    bumps = pressures * _BUMP_SHARE
    while (start := stops[-1]) < len(ground) - 1:
        reachable = _reachable(chainage[start:], ground[start:], bumps[start:], spacing).nonzero()[0]
        stops.append(start + 1 + (int(reachable[-1]) if len(reachable) else 0))
    return stops


def _sag(chainage: np.ndarray, ground: np.ndarray) -> float:
    return float((np.interp(chainage, chainage[[0, -1]], ground[[0, -1]]) - ground).max())


def dip_of(chainage: np.ndarray, ground: np.ndarray) -> float:
    """How far the ground may sag below the straight line between its ends, in m."""
    return math.ceil((_sag(chainage, ground) + DIP_MARGIN) * 10) / 10


def _still_holds(dip: float, chainage: np.ndarray, ground: np.ndarray, pressures: np.ndarray, spacing: float) -> bool:
    # Samples a hair's breadth from the start say nothing of the ground, and would only magnify rounding.
    apart = np.append(True, chainage[1:] > min(1.0, chainage[-1] / 2))
    bumps = pressures[apart] * _BUMP_SHARE_AGAIN + 0.05
    reachable = _reachable(chainage[apart], ground[apart], bumps, spacing * _LEEWAY_AGAIN)
    return bool(reachable[-1]) and _sag(chainage, ground) <= dip


def as_stored(link: Link, first: float, last: float) -> Link:
    """The link with the very numbers that it has when it is written and read back. Its ends have these elevations."""
    length = round(link.length, 6)
    if link.ground is None:
        return replace(link, length=length)
    inner = ((round(along, 3), round(height, 3)) for along, height in link.ground[1:-1])
    kept = (point for point in inner if 0.001 < point[0] < length - 0.002)
    return replace(link, length=length, ground=((0.0, first), *kept, (length, last)))
