"""Chlorine and water age in a design: what EPANET starts from, which villages get too little, and where to dose again.

Concentrations are in mg/l and ages in hours.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..chlorine import ChlorineSettings, daily_use
from .built import M3_A_DAY, Built
from .windows import Timetable

QUALITY_DAYS = 7
MAIN, TANK, SUMP = "main", "tank", "sump"


class Place(NamedTuple):
    """The water at a site: in its `MAIN`, or in its storage `TANK` or its `SUMP`."""

    site: int
    part: str = MAIN


class Water(NamedTuple):
    """Its age, and the share of the source's chlorine that it still holds."""

    age: float
    share: float


def estimated_water(built: Built, times: Timetable, decay: float) -> dict[Place, Water]:
    """At steady daily mean flows, with plug flow in pipes and full mixing in tanks. `decay` is in 1/day.

    From these values EPANET settles within days, even where a tank holds the water of a month.
    """
    flows, through = [site.demand * M3_A_DAY for site in built.sites], [0.0] * len(built.sites)
    for index in range(len(built.mains), 0, -1):
        main = built.mains[index - 1]
        flows[main.start] += flows[index]
        through[main.start] += flows[index] * built.leaves_break(main)

    def mixed(water: Water, days: float) -> Water:
        return Water(water.age + 24 * days, water.share / (1 + decay * days))

    found = {Place(0): Water(0.0, 1.0)}
    for index, main in enumerate(built.mains, 1):
        part = TANK if built.leaves_tank(main) else SUMP if built.leaves_break(main) else MAIN
        above, site = found.get(Place(main.start, part), found[Place(main.start)]), built.sites[index]
        held = sum(pipe.length * math.pi * (pipe.bore / 2000) ** 2 for pipe in main.pipes)
        days = held / flows[index] if flows[index] else 0.0
        found[Place(index)] = water = Water(above.age + 24 * days, above.share * math.exp(-decay * days))
        if site.tank and index in built.served:
            full = site.tank.volume / (built.served[index] * M3_A_DAY)
            found[Place(index, TANK)] = mixed(water, max(full - times.needed_factor / 2, 0.0))
        if index in built.sumps:
            found[Place(index, SUMP)] = mixed(water, site.break_volume / through[index])
    return found


def village_places(built: Built) -> dict[int, Place]:
    """Where each village draws: from its own tank, or else from the main."""
    villages = (index for index, site in enumerate(built.sites) if index and site.demand > 0)
    return {index: Place(index, TANK if index in built.served else MAIN) for index in villages}


def dosing_places(built: Built) -> list[Place]:
    """Where a doser may stand: on the outlet of a tank, or on the main at a tank, a village or a branch."""
    leaving = Counter(main.start for main in built.mains)
    on_mains = (
        Place(index)
        for index, site in enumerate(built.sites)
        if index and (site.tank or site.breaks or site.demand > 0 or leaving[index] > 1)
    )
    return [*on_mains, *(Place(index, TANK) for index in built.served)]


@dataclass(frozen=True)
class Quality:
    """EPANET's extremes at the `dosing_places` on the last day, while water is drawn there."""

    built: Built
    settings: ChlorineSettings
    lowest: Mapping[Place, float]
    highest: Mapping[Place, float]
    oldest: Mapping[Place, float]

    @cached_property
    def residuals(self) -> dict[int, float]:
        """The lowest that each village draws."""
        return {index: self.lowest[place] for index, place in village_places(self.built).items()}

    @cached_property
    def ages(self) -> dict[int, float]:
        """The highest that each village draws."""
        return {index: self.oldest[place] for index, place in village_places(self.built).items()}

    @property
    def low_villages(self) -> list[int]:
        """Those that get less than the minimum."""
        return [index for index, residual in self.residuals.items() if residual < self.settings.min_chlorine]

    @cached_property
    def dosers(self) -> dict[Place, list[int]]:
        """Few places at which to dose up to `chlorine_residual` again, and the low villages that each one serves.

        Each village is served from any place on a path that ends at it. The fewest places that meet all such paths
        are the tops of the paths, taken from the lowest up. Each then moves down as far as its villages allow,
        but stays at a tank if it can.
        """
        places = village_places(self.built)
        paths = {index: list(self._serving(places[index])) for index in self.low_villages}
        groups: dict[Place, list[int]] = defaultdict(list)
        for index in sorted(paths, key=lambda index: paths[index][-1], reverse=True):
            groups[next((place for place in paths[index] if place in groups), paths[index][-1])].append(index)
        found: dict[Place, list[int]] = defaultdict(list)
        for villages in groups.values():
            common = set.intersection(*(set(paths[index]) for index in villages))
            found[max(common, key=lambda place: (self._has_tank(place), place))] += villages
        return {place: sorted(villages) for place, villages in sorted(found.items())}

    def _has_tank(self, place: Place) -> bool:
        site = self.built.sites[place.site]
        return bool(site.tank or site.breaks)

    def _serving(self, village: Place) -> Iterator[Place]:
        """Upstream from the village. Decay is linear, so water keeps at least its lowest over a place's highest."""
        yield village
        place, reached = village, self.lowest[village] * self.settings.chlorine_residual
        while place.site:
            main = self.built.mains[place.site - 1]
            feeder = Place(main.start, TANK if self.built.leaves_tank(main) else MAIN)
            place = Place(place.site) if place.part == TANK else feeder
            if place in self.highest:
                if not reached >= self.settings.min_chlorine * self.highest[place] > 0:
                    return
                yield place


def source_use(built: Built, settings: ChlorineSettings) -> float:
    """The chlorine that the tree's source uses, in kg a day."""
    return daily_use(settings, sum(site.demand for site in built.sites[1:]))
