"""Air valves at the summits of the pipe runs, and washouts at their dips."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .scheme import Network

AIR_VALVE = "air valve"
WASHOUT = "washout"
# A DEM of 30 m cells scatters by a metre or two from cell to cell, and a trench evens out as much.
PROMINENCE = 3.0


@dataclass(frozen=True)
class Fitting:
    """On the link that feeds `node`, at `chainage` from its start."""

    node: int
    chainage: float
    elevation: float
    kind: str


# A place on the pipes: elevation, node and chainage.
_Spot = tuple[float, int, float]


@dataclass(frozen=True)
class _Trend:
    """The highest and lowest spots since the ground last turned. `rising` is None until it has clearly gone one way."""

    high: _Spot
    low: _Spot
    rising: bool | None = None


def place_fittings(
    network: Network,
    profiles: Mapping[str, tuple[np.ndarray, np.ndarray]],
    vented: Collection[int] = (),
    prominence: float = PROMINENCE,
) -> list[Fitting]:
    """A summit or dip counts if the ground falls or rises by `prominence` on both sides, over however many links.

    `profiles` are (chainage, elevation) by link id; a link with none runs straight. `vented` are the nodes with a
    tank that is always open to the air: a summit at one needs no air valve. Nor do a tank on a hill, the source and
    the pipes' ends.
    """
    source = (network.nodes[0].elevation, 0, 0.0)
    trends = [_Trend(source, source)]
    found: set[Fitting] = set()
    for node, link in enumerate(network.links, 1):
        trend = trends[link.start]
        high, low, rising = trend.high, trend.low, trend.rising
        for spot in _spots(network, node, profiles):
            high = spot if spot[0] > high[0] else high
            low = spot if spot[0] < low[0] else low
            if rising is not False and high[0] - spot[0] >= prominence:
                if rising:
                    found.add(Fitting(high[1], high[2], high[0], AIR_VALVE))
                low, rising = spot, False
            elif rising is not True and spot[0] - low[0] >= prominence:
                if rising is False:
                    found.add(Fitting(low[1], low[2], low[0], WASHOUT))
                high, rising = spot, True
        # Air that is on its way up leaves at a tank, so the ground beyond it starts afresh.
        is_open = node in vented or network.nodes[node].site_for
        trends.append(_Trend(spot, spot) if rising and is_open else _Trend(high, low, rising))
    return sorted(found, key=lambda fitting: (fitting.node, fitting.chainage))


def _spots(network: Network, node: int, profiles: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Iterator[_Spot]:
    """The turning points of the ground inside the link, then its end."""
    link = network.feeder(node)
    first, last = network.nodes[link.start].elevation, network.nodes[node].elevation
    chainage, ground = profiles.get(link.id, (np.empty(0), np.empty(0)))
    known = np.isfinite(ground)
    if known.sum() > 2 and chainage[-1] > chainage[0]:
        along = ((chainage - chainage[0]) / (chainage[-1] - chainage[0]) * link.length)[known][1:-1]
        levels = np.concatenate([[first], ground[known][1:-1], [last]])
        steps = np.sign(np.diff(levels))
        for at in np.flatnonzero(steps[:-1] != steps[1:]).tolist():
            yield float(levels[at + 1]), node, float(along[at])
    yield last, node, link.length
