"""Where a design depends most on elevations that were not surveyed. Heads and lengths are in m."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...formats.design.tree import DesignTree
from ...solver.network.settings import DEFAULT_MARGIN

# Ground that has risen by less than this since the last free surface is no high point.
_RISE = 1.0
# So that a place with no spare head at all still ranks by its people.
_FLOOR = 0.5


@dataclass(frozen=True)
class TightPlace:
    """A village, a tank's inlet, or a summit at `chainage` along the link that feeds `node`.

    The ground may be `spare` higher before the pressure falls under `minimum`. That would affect `people`, who
    draw `demand` l/s.
    """

    kind: str
    node: str
    chainage: float | None
    elevation: float
    minimum: float
    spare: float
    people: float
    demand: float


def spare_limit(tree: DesignTree) -> float:
    """Places with less spare head than this are listed: twice the margin, or twice the usual one."""
    return 2 * max(tree.tables.settings.margin, DEFAULT_MARGIN)


def tight_places(tree: DesignTree) -> list[TightPlace]:
    """In falling order of the people affected, or else the demand, per metre of spare head."""
    people = {node: site.population if site.population > 0 else 0.0 for node, site in tree.nodes.items()}
    demand = {node: site.demand_lps if site.demand_lps > 0 else 0.0 for node, site in tree.nodes.items()}
    for node, link in reversed(tree.feeder.items()):
        people[link.start] += people[node]
        demand[link.start] += demand[node]
    found = [*_nodes(tree, people, demand), *_summits(tree, people, demand)]
    counted, limit = tree.tables.summary.get("population"), spare_limit(tree)
    found = [place for place in found if place.spare < limit and place.demand > 0]
    return sorted(found, key=lambda place: -(place.people if counted else place.demand) / max(place.spare, _FLOOR))


def _nodes(tree: DesignTree, people: dict[str, float], demand: dict[str, float]) -> Iterator[TightPlace]:
    settings = tree.tables.settings
    for node in tree.feeder:
        site = tree.nodes[node]
        if site.surveyed != 0 or node in tree.copies:
            continue
        if node in tree.storage:
            kind, minimum, fed = "inlet", tree.storage[node].height_m + settings.inlet_head, tree.served[node]
        elif site.demand_lps > 0:
            kind, minimum, fed = "village", site.min_press if site.min_press >= 0 else settings.min_pressure, [site]
        else:
            kind, minimum, fed = "inlet", 0.0, []
        if fed:
            affected = sum(v.population for v in fed if v.population > 0), sum(v.demand_lps for v in fed)
            yield TightPlace(kind, node, None, site.elevation, minimum, site.pressure - minimum, *affected)
        elif node in tree.breaks:
            yield TightPlace(kind, node, None, site.elevation, minimum, site.pressure, people[node], demand[node])


def _summits(tree: DesignTree, people: dict[str, float], demand: dict[str, float]) -> Iterator[TightPlace]:
    """The tightest point of each run of pipe that has no branch, village or tank in it."""
    lowest: dict[str, float] = {}
    run_of: dict[str, str] = {}
    tightest: dict[str, TightPlace] = {}
    for node, link in tree.feeder.items():
        chainage, ground = np.array(tree.ground(link)).T
        fresh = tree.free_surface(link) is not None
        lows = np.minimum.accumulate(np.minimum(ground, np.inf if fresh else lowest[link.start]))
        lowest[node] = lows[-1]
        run_of[node] = node if fresh or demand[link.start] != demand[node] else run_of[link.start]
        if 0 not in (tree.nodes[node].surveyed, tree.nodes[link.start].surveyed):
            continue
        ends = np.cumsum([0.0, *(pipe.length_m for pipe in link.segments)])
        pressure = np.interp(chainage, ends, [link.segments[0].head_in, *(p.head_out for p in link.segments)]) - ground
        pressure[ground < lows + _RISE] = np.inf
        at, known = int(pressure.argmin()), tightest.get(run_of[node])
        if known is None or pressure[at] < known.spare:
            where = float(chainage[at]), float(ground[at])
            tightest[run_of[node]] = TightPlace(
                "summit", node, *where, 0.0, float(pressure[at]), people[node], demand[node]
            )
    for place in tightest.values():
        # A tank or a village at the top is listed as that.
        at_end = place.chainage == tree.feeder[place.node].length
        if not (at_end and (place.node in tree.storage or place.node in tree.breaks)):
            yield place
