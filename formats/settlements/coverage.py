"""Who is served from where, and why the others are not."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...solver.layout.demand import DemandSettings
from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ...solver.settlements.allocation import NOWHERE
from ...solver.settlements.grouping import NONE
from ..geography import Frame
from .layers import SERVED_BUILDINGS, SERVED_VILLAGES, WALKS
from .villages import Villages, daily_demand, head_count

LONE, OFF_DEM, NO_ROAD, NO_SITE, NO_SHAPE = "lone house", "off the DEM", "far from roads", "no site", "no geometry"
NO_ROUTE, TOO_DEAR, NO_WATER = "no route", "too costly", "too little water"
_CAUSES = {
    LONE: Message("They are lone houses. To serve them, turn on serve_lone_houses."),
    OFF_DEM: Message("The DEM has no elevation there."),
    NO_ROAD: Message("They are farther from a road than max_off_road."),
    NO_SITE: Message("Every site within their walk is forbidden or full."),
    NO_ROUTE: Message("An area to avoid, or no-data in the DEM, keeps every pipe from them."),
}


@dataclass(frozen=True, eq=False)
class Coverage:
    """A building too large for one standpost is several equal shares. Outlets are standposts or nodes, with `ids`.

    By share: its `building`, `people`, `extra` l/day, its outlet `post` or NOWHERE, its `walk` in metres, the `reason`
    if it needs water and has none, and the metres of any service `line`. The people of a census who have no building
    are served only in the villages `whole`.
    """

    villages: Villages
    building: np.ndarray
    people: np.ndarray
    extra: np.ndarray
    post: np.ndarray
    walk: np.ndarray
    reason: np.ndarray
    ids: list[str]
    line: np.ndarray | None = None
    whole: tuple[int, ...] = ()

    @property
    def served(self) -> np.ndarray:
        """Which shares have an outlet."""
        return self.post != NOWHERE

    @cached_property
    def homes(self) -> np.ndarray:
        """By outlet, the village that most of its people live in, or NONE."""
        village = self.villages.village[self.building]
        users = pd.DataFrame({"post": self.post, "village": village, "people": self.people})[self.served]
        shares = users.groupby(["post", "village"], as_index=False).sum().sort_values("people", kind="stable")
        homes = np.full(len(self.ids), NONE)
        homes[shares["post"].to_numpy()] = shares["village"].to_numpy()
        return homes

    def by_outlet(self) -> dict[str, np.ndarray]:
        """The `people`, `buildings`, `mean_walk` and `max_walk` of each."""
        return {**self._walks(self.post, len(self.ids)), "buildings": _sums(self.post, self.served, len(self.ids))}

    def demands(self, settings: DemandSettings) -> np.ndarray:
        """By outlet, the daily mean in l/s of its buildings."""
        people, extra = (_sums(self.post, values, len(self.ids)) for values in (self.people, self.extra))
        return daily_demand(people.round(6), extra, settings)

    def without(self, ids: Collection[str], reason: str) -> Coverage:
        """With the buildings of these outlets unserved."""
        lost = np.array([*(name in ids for name in self.ids), False])[self.post]
        return replace(
            self,
            post=np.where(lost, NOWHERE, self.post),
            walk=np.where(lost, np.nan, self.walk),
            reason=np.where(lost, np.array(reason, dtype=object), self.reason),
            line=None if self.line is None else np.where(lost, np.nan, self.line),
            whole=tuple(village for village in self.whole if self.ids[village] not in ids),
        )

    def building_layer(self) -> gpd.GeoDataFrame:
        """Each share, with its outlet and its walk."""
        layer = self.villages.building_layer().iloc[self.building].reset_index(drop=True)
        layer = layer.assign(people=self.people, extra_lpd=self.extra, walk_m=self.walk.round(1))
        layer = layer.assign(served_by=np.array([*self.ids, None])[self.post], reason=self.reason)
        return _ordered(
            layer if self.line is None else layer.assign(line_m=self.line.round(1)), SERVED_BUILDINGS.fields
        )

    def village_layer(self, demand: DemandSettings, is_standpost: np.ndarray) -> gpd.GeoDataFrame:
        """Each village, with its people served and their walks. `is_standpost` goes by outlet."""
        count, village = len(self.villages.ids), self.villages.village[self.building]
        walks = self._walks(np.where(self.served, village, NONE), count)
        served = walks.pop("people") + self._unhoused_served
        standposts = _sums(self.homes, is_standpost, count).astype(int)
        areas = self.villages.village_layer(demand).assign(standposts=standposts, served=served, **walks)
        return _ordered(areas.assign(unserved=(areas["population"] - served).round(6).abs()), SERVED_VILLAGES.fields)

    def figures(self) -> dict[str, Any]:
        """For the summary."""
        walks, unhoused = self._walks(np.where(self.served, 0, NONE), 1), self._unhoused_served.sum()
        return {
            "people_served": head_count(walks["people"][0] + unhoused),
            "people_unserved": head_count(self.people[~self.served].sum() + self.villages.unhoused.sum() - unhoused),
            "mean_walk_m": float(np.nan_to_num(walks["mean_walk"][0])),
            "max_walk_m": float(np.nan_to_num(walks["max_walk"][0])),
        }

    def warn(self, monitor: Monitor, *reasons: str) -> None:
        """Names the buildings that are unserved for these reasons, or for any."""
        ids, village = self.villages.buildings.ids[self.building], self.villages.village[self.building]
        titles = np.array([*self.villages.titles, ""], dtype=object)[village]
        for reason in reasons or _CAUSES:
            if (rows := self.reason == reason).any() and reason == TOO_DEAR:
                people = pd.Series(self.people[rows]).groupby(np.where(titles == "", ids, titles)[rows]).sum()
                monitor.warn(
                    "{people:,.0f} people are left out, as each costs more to reach than max_cost_per_person: {names}.",
                    people=people.sum(),
                    names=listed(
                        f"{name} ({count:.0f})" for name, count in people.sort_values(ascending=False).items()
                    ),
                )
            elif rows.any():
                monitor.warn(
                    "These buildings, with {people:,.0f} people, are unserved: {names}. {cause}",
                    people=self.people[rows].sum(),
                    names=listed(ids[rows]),
                    cause=_CAUSES[reason],
                )

    @property
    def _unhoused_served(self) -> np.ndarray:
        return self.villages.unhoused * np.isin(np.arange(len(self.villages.ids)), self.whole)

    def _walks(self, group: np.ndarray, count: int) -> dict[str, np.ndarray]:
        people, longest = _sums(group, self.people, count), np.full(count + 1, np.nan)
        np.fmax.at(longest, group, self.walk)
        walked = _sums(group, np.nan_to_num(self.walk) * self.people, count)
        mean = walked / np.where((people > 0) & np.isfinite(longest[:-1]), people, np.nan)
        return {"people": people.round(6), "mean_walk": mean.round(1), "max_walk": longest[:-1].round(1)}


def walk_layer(served_by: np.ndarray, walks: np.ndarray, frame: Frame) -> gpd.GeoDataFrame:
    """For each standpost, a line from each of its buildings. `walks` is an (n, 2, 2) array in the working CRS."""
    star, used = pd.factorize(served_by)
    order = star.argsort(kind="stable")
    stars = shapely.multilinestrings(shapely.linestrings(walks[order]), indices=star[order]) if len(used) else []
    return frame.layer({"served_by": list(used)}, stars, WALKS)


def _sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(group + 1, values, count + 1)[1:].astype(float)


def _ordered(layer: gpd.GeoDataFrame, fields: Any) -> gpd.GeoDataFrame:
    return layer[[*(field.name for field in fields if field.name in layer), "geometry"]]
