"""From several sources to a forest: chooses which serve which villages, and lays out each one's tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from ..messages import InputError, Message, listed
from ..monitor import Monitor
from ..network.forest import ForestDesigner, check_settings, merged_warnings, water_cost
from ..network.pricing import Designer
from ..network.rules.boreholes import daily_yield
from ..network.scheme import Network, Node, Scheme
from .cheapest import FEW_PLACES
from .pipe_prices import PipePrices
from .planner import Country, Routed, find_corridors, lay_out
from .settings import RouteSettings
from .source_estimate import SchemeEstimator, Ways
from .source_search import Assignment, SourceSearch
from .yields import SLACK, UNSERVED, Yields, titled

# Assignments estimated within this share of the best may really be cheaper, so they are laid out and designed too,
# for as long as that takes in no more than so many villages.
CLOSE, TRIED_VILLAGES = 0.12, 48
# One source's tree sees the roads this far round it, in m, or a third of its own width if that is more.
_MARGIN = 2000.0
# A line within this many metres of a reused pipe, for more than a crossing, is that pipe.
_BESIDE = 1.0

Site = tuple[Node, float]


@dataclass(frozen=True)
class Forest:
    """`unused` are the sources that serve nobody, with their heads."""

    trees: list[Routed]
    unused: list[Site] = field(default_factory=list)
    unserved: list[Node] = field(default_factory=list)


class ForestPlanner:
    """Sources and villages go by their numbers. An assignment gives each village's source."""

    def __init__(self, country: Country, settings: RouteSettings, designer: Designer) -> None:
        sources = [(country.places[0], country.source_head), *country.other_sources]
        check_settings(designer.settings, len(sources))
        self.country, self.sources, self.villages, self.settings = country, sources, country.places[1:], settings
        self.solver, self._forest = designer.solver, ForestDesigner(designer)
        # Among several, a source is likely to serve the lower villages by gravity, if it lies above half of them.
        likely = sorted(self.villages, key=lambda village: village.elevation)[: (len(self.villages) + 1) // 2]
        likely = likely if len(sources) > 1 else list(self.villages)
        self.designers = [self._forest.for_routes(site, head, likely) for site, head in sources]
        self.supplies = [self._supply(number) for number in range(len(sources))]
        self._laid: dict[tuple[int, tuple[int, ...]], tuple[Routed, list[Message]]] = {}

    def _supply(self, source: int) -> float:
        (site, head), settings = self.sources[source], self.designers[source].settings
        return min(daily_yield(site, head, settings), settings.source_yield or math.inf)

    def plan(self, monitor: Monitor, bounded: bool = False) -> Forest:
        """The monitor's previews are lists of networks. See `lay_out` for `bounded`."""
        enough = math.fsum(village.demand for village in self.villages) <= self.supplies[0] * (1 + SLACK)
        if len(self.sources) == 1 and enough:
            show = monitor.on_preview
            watching = replace(monitor, on_preview=lambda tree: show([tree])) if monitor.is_watched else monitor
            return Forest([lay_out(self.country, self.settings, self.designers[0], watching, bounded)])
        return self.forest(self.choose(monitor), monitor)

    def choose(self, monitor: Monitor) -> Assignment:
        """The cheapest assignment found that passes no yield."""
        monitor.note("Choosing the sources, and the villages that each serves.")
        ways, estimators, yields = self.estimates(monitor)
        start = yields.assignment(self.settings.serve_most, self.solver, monitor)
        found = [(0.0, tuple(start))]
        if len(self.sources) > 1:
            thirsty = [source if village.demand else UNSERVED for village, source in zip(self.villages, start)]
            search = SourceSearch(ways, estimators, self.supplies, thirsty)
            found = search.run(self.settings.effort, self.settings.seed, monitor.stage(0.03, 0.2))
            found = [(cost, self._with_tank_sites(chosen, yields.distances)) for cost, chosen in found]
        return self._best(found, monitor.stage(0.2, 1))

    def _with_tank_sites(self, assignment: Assignment, distances: np.ndarray) -> Assignment:
        """A place with a tank and no demand is no reason to use a source, so it goes to the nearest that is used."""
        used = sorted(set(assignment) - {UNSERVED})
        return tuple(
            source if village.demand else min(used, key=distances[:, at].__getitem__)
            for at, (village, source) in enumerate(zip(self.villages, assignment))
        )

    def estimates(self, monitor: Monitor) -> tuple[Ways, list[SchemeEstimator], Yields]:
        """What the choice of sources goes by."""
        count, places = len(self.sources), [*(site for site, _ in self.sources), *self.villages]
        ways = Ways(find_corridors(replace(self.country, places=places), self.settings, monitor.quiet()), monitor)
        distances = ways.table[:count, count:, 1]
        if cut_off := [self.villages[at] for at in np.flatnonzero(np.isinf(distances).all(axis=0))]:
            raise InputError(
                "These villages are cut off from every source: {names}. Every way to them crosses no-data in the DEM "
                "or an area to avoid, or is longer across country than allowed (max_off_road). Draw a road, or leave "
                "them out.",
                names=listed(map(titled, cut_off)),
            ).at(nodes=[village.id for village in cut_off])
        demand, estimators, pipes = sum(village.demand for village in self.villages), [], {}
        for source, designer in enumerate(self.designers):
            prices = Scheme(Network((), (), 0.0), designer.catalogue, designer.tank_costs, designer.settings)
            if designer.settings not in pipes:
                pipes[designer.settings] = PipePrices(designer.catalogue, designer.settings, demand)
            head = self.sources[source][1]
            estimators.append(SchemeEstimator(ways, places, source, head, prices, pipes[designer.settings]))
        hardships = np.array([[each.hardship(place) for place in range(count, len(places))] for each in estimators])
        return ways, estimators, Yields(self.villages, self.supplies, distances, hardships)

    def _best(self, found: list[tuple[float, Assignment]], monitor: Monitor) -> Assignment:
        """Lays out the best assignments, and keeps the one whose designs cost least."""
        allowed = max(self.settings.effort * TRIED_VILLAGES, len(self.villages))
        # Trees that compete for existing pipes depend on each other, so only one forest is laid out.
        if self.settings.layout != "cheapest" or self.settings.search_time or any(self.country.surfaces.pipes):
            found = found[:1]
        tried: list[Assignment] = []
        known: set[tuple[int, tuple[int, ...]]] = set()
        for estimate, assignment in found:
            groups = known | set(groups_of(assignment))
            if tried and (estimate > found[0][0] * (1 + CLOSE) or sum(len(own) for _, own in groups) > allowed):
                break
            tried.append(assignment)
            known = groups
        costs: dict[Assignment, float] = {}
        done, whole = 0, sum(len(own) for _, own in known)
        for assignment in tried:
            for group in (group for group in groups_of(assignment) if group not in self._laid):
                self._lay_out(*group, monitor.stage(done / whole, (done := done + len(group[1])) / whole))
                if not costs:
                    monitor.on_preview([routed.network for routed, _ in self._laid.values()])
            costs[assignment] = math.fsum(self.cost(*group, monitor) for group in groups_of(assignment))
            if monitor.is_stopped():
                break
        return min(costs, key=costs.__getitem__)

    def cost(self, source: int, villages: tuple[int, ...], monitor: Monitor) -> float:
        """Of the design of this tree, with its source; infinite if it has none, or if its layout is a plain one."""
        if (source, villages) not in self._laid:
            self._lay_out(source, villages, monitor.quiet())
        site, draw = self.sources[source][0], math.fsum(self.villages[village].demand for village in villages)
        own = (site.source.fixed_cost if site.source else 0.0) + water_cost(site, draw, self.designers[source].settings)
        return self._laid[source, villages][0].costs.get("cheapest", math.inf) + own

    def forest(self, assignment: Sequence[int], monitor: Monitor) -> Forest:
        """The trees of this assignment."""
        groups = groups_of(assignment)
        for group in (group for group in groups if group not in self._laid):
            self._lay_out(*group, monitor.quiet())
        monitor.warnings.extend(merged_warnings({self.sources[own[0]][0].id: self._laid[own][1] for own in groups}))
        unused = [site for source, site in enumerate(self.sources) if source not in assignment]
        unserved = [village for village, source in zip(self.villages, assignment) if source == UNSERVED]
        return Forest([self._laid[group][0] for group in groups], unused, unserved)

    def _lay_out(self, source: int, villages: tuple[int, ...], monitor: Monitor) -> None:
        (site, head), settings = self.sources[source], self.settings
        monitor.note("Laying out the scheme of {source}.", source=titled(site))
        places, prefix = [site, *(self.villages[village] for village in villages)], f"{site.id}."
        country = replace(self.country, places=places, source_head=head, prefix=prefix * (len(self.sources) > 1))
        reused = [link.path for routed, _ in self._laid.values() for link in routed.network.links if link.existing]
        country = replace(_without_pipes(country, reused), is_part=len(self.villages) > FEW_PLACES)
        if settings.search_time is not None:
            settings = replace(settings, search_time=settings.search_time * len(villages) / len(self.villages))
        own = replace(monitor, on_note=lambda note: None, on_preview=Monitor().on_preview, warnings=[])
        designer = self._forest.for_routes(site, head, places[1:])
        try:
            routed = lay_out(_nearby(country), settings, designer, own)
        except InputError:
            # The only way to some village may lead far round.
            routed = lay_out(country, settings, designer, own := replace(own, warnings=[]))
        self._laid[source, villages] = routed, own.warnings


def groups_of(assignment: Sequence[int]) -> list[tuple[int, tuple[int, ...]]]:
    """Each source that is used, with its villages."""
    used = sorted(set(assignment) - {UNSERVED})
    return [(source, tuple(at for at, own in enumerate(assignment) if own == source)) for source in used]


def _nearby(country: Country) -> Country:
    """With only the roads and pipes round its places."""
    corners = np.array([place.point for place in country.places])
    margin = max(_MARGIN, np.ptp(corners, axis=0).max() / 3)
    box = shapely.box(*corners.min(axis=0) - margin, *corners.max(axis=0) + margin)
    return _only(country, shapely.intersects(country.lines, box))


def _without_pipes(country: Country, taken: Sequence[shapely.LineString]) -> Country:
    """Without the existing pipes that run along these lines, as they carry another source's water."""
    if not taken:
        return country
    kept = np.array([pipe is None for pipe in country.surfaces.pipes])
    shared = shapely.intersection(country.lines[~kept], shapely.MultiLineString(list(taken)).buffer(_BESIDE))
    kept[~kept] = shapely.length(shared) <= 4 * _BESIDE
    return _only(country, kept)


def _only(country: Country, kept: np.ndarray) -> Country:
    pipes = [pipe for pipe, is_kept in zip(country.surfaces.pipes, kept) if is_kept]
    surfaces = replace(country.surfaces, factors=country.surfaces.factors[kept], pipes=pipes)
    return replace(country, lines=country.lines[kept], surfaces=surfaces)
