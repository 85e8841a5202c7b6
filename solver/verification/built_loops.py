"""A looped design as its layers state it, and its checks against EPANET's heads in each load case."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..loops.scheme import FIRE, NORMAL, OUTAGE, LoadCase
from ..loops.settings import LoopSettings
from .built import Built
from .checks import HEAD_SLACK, SHARE_OF_LOSS, PipeKey


@dataclass(frozen=True)
class BuiltLoops(Built):
    """Sites and mains in any order: `mains[i]` ends at the site `ends[i]`. `fires` are in l/s by site."""

    ends: tuple[int, ...]
    sources: tuple[int, ...]
    fires: dict[int, float]
    outages: tuple[int, ...]
    loads: LoopSettings

    @cached_property
    def cases(self) -> list[LoadCase]:
        """The normal case, each fire, and each outage."""
        fires = (LoadCase(FIRE, site) for site in self.fires)
        return [LoadCase(), *fires, *(LoadCase(OUTAGE, main) for main in self.outages)]

    def is_primary(self, site: int) -> bool:
        """A looped network has no secondary part."""
        return True

    def place_id(self, case: LoadCase) -> str:
        """The id of the case's node or link; blank for the normal case."""
        return "" if case.kind == NORMAL else (self.sites if case.kind == FIRE else self.mains)[case.place].id

    def draw(self, index: int, case: LoadCase) -> float:
        """What a site takes in a load case, in l/s."""
        site, settings = self.sites[index], self.settings
        draw = site.demand * (site.peak if site.peak > 0 else settings.peak_factor) * 24 / settings.supply_hours
        if case.kind == OUTAGE:
            return draw * self.loads.outage_demand / 100
        return draw + (self.fires[index] if case == LoadCase(FIRE, index) else 0.0)

    def needed(self, case: LoadCase) -> np.ndarray:
        """The minimum pressure at each site, and NaN at the sources."""
        usual = self.settings.min_pressure
        needs = np.array([usual if np.isnan(site.min_pressure) else site.min_pressure for site in self.sites])
        if case.kind != NORMAL:
            wanted = self.loads.fire_pressure if case.kind == FIRE else self.loads.outage_pressure
            dry = np.array([not self.draw(index, case) for index in range(len(needs))])
            needs = np.where(dry & (needs < usual), np.minimum(needs, wanted), wanted)
        needs[list(self.sources)] = np.nan
        return needs


@dataclass(frozen=True)
class CaseHeads:
    """EPANET's heads at the sites in one load case."""

    built: BuiltLoops
    case: LoadCase
    heads: np.ndarray

    @cached_property
    def pressures(self) -> np.ndarray:
        """In m."""
        return self.heads - np.array([site.elevation for site in self.built.sites])

    @cached_property
    def tolerances(self) -> np.ndarray:
        """How far in m EPANET's head may differ from ours. It grows with the head lost since the highest point."""
        return HEAD_SLACK + SHARE_OF_LOSS * (np.nanmax(self.heads) - self.heads)

    @cached_property
    def differences(self) -> np.ndarray:
        """EPANET's head less the design's, which is that of the normal case."""
        return self.heads - np.array([site.head for site in self.built.sites])

    @cached_property
    def spare(self) -> np.ndarray:
        """The pressure above the minimum, and NaN at the sources."""
        return self.pressures - self.built.needed(self.case)

    def wrong_heads(self) -> list[int]:
        """The nodes whose head differs by more than the tolerance."""
        return np.flatnonzero(~(np.abs(self.differences) <= self.tolerances)).tolist()

    def low_pressures(self) -> list[int]:
        """The nodes that are short of pressure by more than the tolerance."""
        return np.flatnonzero(self.spare + np.minimum(self.tolerances, 1.0) < 0).tolist()

    @cached_property
    def max_pressures(self) -> dict[PipeKey, float]:
        """The design's own, or EPANET's at the end of a link if that is more. Mains count from 1."""
        maxima = {}
        for number, (main, end) in enumerate(zip(self.built.mains, self.built.ends), 1):
            for place, pipe in enumerate(main.pipes):
                at_end = self.pressures[end] if place >= len(main.segments) - 1 else np.nan
                maxima[number, place] = float(np.fmax(pipe.max_pressure, at_end))
        return maxima

    def overloaded_pipes(self) -> list[PipeKey]:
        """The pipes whose maximum pressure is above their rating."""
        return [
            (number, place)
            for (number, place), pressure in self.max_pressures.items()
            if 0 < self.built.mains[number - 1].pipes[place].rating < pressure - HEAD_SLACK
        ]
