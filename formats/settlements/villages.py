"""Villages and their people, from layers of buildings and places."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...solver.ground.grid import Grid
from ...solver.ground.raster import Dem, Tiles
from ...solver.layout.demand import DemandSettings
from ...solver.layout.drawing import Names
from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.settlements.grouping import NO_PLACES, NONE, Places, group_buildings, outlines
from ...solver.settlements.people import raster_people, whole_shares
from ...solver.settlements.settings import VillageSettings
from ..geography import Frame
from ..table import Table
from .buildings import Buildings, read_buildings, require_map
from .layers import BUILDINGS, VILLAGE_AREAS

# OpenStreetMap's kinds of place that are a part of a village or hold many.
_PARTS = ("neighbourhood", "suburb", "quarter", "borough", "city_block", "plot", "square", "locality")
_REGIONS = ("island", "islet", "archipelago", "district", "county", "province", "region", "state", "country")
# More people to a building than this, on average, is worth a second look.
CROWDED = 30


@dataclass(frozen=True)
class VillageLayers:
    """What the user gives to find villages from."""

    buildings: Table
    places: Table | None = None
    people_field: str | None = None
    census_field: str | None = None
    population_raster: Dem | None = None


@dataclass(frozen=True, eq=False)
class Villages:
    """The `buildings`, now all with their people, and by building its `village` and `settlement`, or NONE.

    By village: `ids`, `names`, `areas` in the working CRS, the `basis` of its population, and the people of a census
    who have no building to live in, `unhoused`. `unmapped` are a raster's people who are far from every village.
    """

    frame: Frame
    buildings: Buildings
    needs_water: np.ndarray
    village: np.ndarray
    settlement: np.ndarray
    ids: list[str]
    names: list[str]
    areas: list[Any]
    basis: list[str]
    unhoused: np.ndarray
    unmapped: float

    @property
    def titles(self) -> list[str]:
        """What to call each village."""
        return [name or id_ for id_, name in zip(self.ids, self.names)]

    def total(self, values: np.ndarray) -> np.ndarray:
        """By village, the sum of a value of each building."""
        return np.bincount(self.village + 1, values, len(self.ids) + 1)[1:]

    def labels(self, village: np.ndarray) -> dict[str, np.ndarray]:
        """The fields that say which of these villages a feature is in."""
        names = [name or None for name in self.names]
        return {"village": np.array([*self.ids, None])[village], "vill_name": np.array([*names, None])[village]}

    def village_layer(self, demand: DemandSettings) -> gpd.GeoDataFrame:
        """Without `demand_lps` unless it is needed, so that a plan's own litres a head apply."""
        people, extra = self.total(self.buildings.people) + self.unhoused, self.total(self.buildings.extra)
        rows = {"id": self.ids, "name": self.names, "population": people.round(6), "basis": self.basis}
        rows["buildings"] = self.total(self.needs_water).round()
        if extra.any():
            rows.update(extra_lpd=extra, demand_lps=daily_demand(people, extra, demand))
        areas = [shapely.multipolygons(_polygons(area)) for area in self.areas]
        return self.frame.layer(rows, areas, VILLAGE_AREAS)

    def building_layer(self) -> gpd.GeoDataFrame:
        """Every building given: as footprints if most are, else as points."""
        found = self.buildings
        rows = {"id": found.ids, "use": found.use, "people": found.people, "extra_lpd": found.extra}
        shapes, sizes = found.shapes.copy(), shapely.get_dimensions(found.shapes)
        if (sizes == 2).sum() > (sizes == 0).sum():
            shapes[sizes == 0] = shapely.buffer(shapes[sizes == 0], 2, quad_segs=1)
        else:
            shapes[sizes >= 0] = shapely.points(found.xy[sizes >= 0])
        return self.frame.layer({**rows, **self.labels(self.village)}, shapes, BUILDINGS)

    def figures(self) -> dict[str, Any]:
        """For the summary."""
        found, lone = self.buildings, self.needs_water & (self.village == NONE)
        uses, counts = np.unique(found.use, return_counts=True)
        return {
            "villages": len(self.ids),
            "settlements": len(np.unique(self.settlement[self.settlement != NONE])),
            "buildings": len(found.use),
            "buildings_by_use": dict(zip(uses.tolist(), counts.tolist())),
            "buildings_repaired": found.repaired,
            "population": head_count(found.people.sum() + self.unhoused.sum()),
            "people_in_villages": head_count(self.total(found.people).sum() + self.unhoused.sum()),
            "lone_houses": int(lone.sum()),
            "people_in_lone_houses": head_count(found.people[lone].sum()),
            "people_far_from_villages": round(self.unmapped),
        }


def head_count(people: float) -> float:
    """A number of people for the summary: an int where it is whole."""
    count = round(float(people), 6)
    return int(count) if count.is_integer() else count


def daily_demand(people: np.ndarray, extra: np.ndarray, settings: DemandSettings) -> np.ndarray:
    """The mean in l/s, with losses, of people and of `extra` litres a day."""
    return settings.demand(people + extra / settings.litres_per_head)


@dataclass(frozen=True, eq=False)
class _Named:
    """Places with their `ids`, `names` and `census` (NaN if none), and by building the place that it is `known` in."""

    places: Places
    ids: list[str]
    names: list[str]
    census: np.ndarray
    known: np.ndarray


def find_villages(layers: VillageLayers, settings: VillageSettings, monitor: Monitor) -> Villages:
    """A home's people come from its own field, else its village's census, else the raster, else `persons`."""
    frame, buildings = read_buildings(layers.buildings, layers.people_field, settings, monitor)
    monitor.progress(0.3)
    needs_water = buildings.needs_water
    rows = np.flatnonzero(needs_water)
    xy = buildings.xy[rows]
    named = _read_places(layers, frame, buildings, rows, monitor)
    grouping = group_buildings(xy, named.places, settings, named.known)
    monitor.progress(0.5)
    village, settlement = np.full((2, len(needs_water)), NONE)
    village[rows], settlement[rows] = grouping.village, grouping.settlement
    own_ids, own_names = ([[*texts, ""][place] for place in grouping.place] for texts in (named.ids, named.names))
    taken, seen = Names(own_ids), set()
    ids = []
    for own in own_ids:
        ids.append(taken.numbered("V") if not own else taken.like(own) if own in seen else own)
        seen.add(own)
    areas = outlines(xy, named.places, grouping, settings.building_gap)
    villages = Villages(frame, buildings, needs_water, village, settlement, ids, own_names, areas, [], np.zeros(0), 0)
    _tell_of_places(layers.places, named, grouping.lies_in, grouping.place, monitor)
    census = np.append(named.census, np.nan)[grouping.place]
    return _peopled(villages, census, layers, settings, monitor.stage(0.8, 1))


def _read_places(
    layers: VillageLayers, frame: Frame, buildings: Buildings, rows: np.ndarray, monitor: Monitor
) -> _Named:
    table, xy = layers.places, buildings.xy[rows]
    given_names = buildings.texts("vill_name")[rows]
    labels = buildings.texts("village")[rows]
    labels = np.where(labels == "", given_names, labels)
    if table is None:
        if layers.census_field:
            raise InputError("A census field needs a layer of places. Give one, or leave the field out.")
        return _labelled(labels, given_names, buildings.table.has("vill_name"), xy)
    if labels.any():
        monitor.warn(
            "Layer '{layer}' names its buildings' villages, but the places in '{places}' are used.",
            layer=buildings.table.name,
            places=table.name,
        )
    require_map(table)
    if layers.census_field:
        table.require(layers.census_field)
    census = table.numbers(layers.census_field, low=0) if layers.census_field else np.full(len(table), np.nan)
    kinds = table.texts(table.first_of("place", "fclass") or "place")
    is_village = np.array([kind.casefold() not in _PARTS + _REGIONS for kind in kinds], dtype=bool)
    if (parts := np.flatnonzero(~is_village & (census > 0))).size:
        monitor.warn(
            "Layer '{layer}': these places are not villages, so their census is not used: {names}.",
            layer=table.name,
            names=listed(table.label(row) for row in parts),
        )
    census = np.where(is_village & (census > 0), census, np.nan)
    points, shapes, known = frame.points(table), frame.shapes(table, "points"), np.full(len(xy), NONE)
    bounded = np.flatnonzero(is_village & (shapely.get_dimensions(shapes) == 2))
    # Of boundaries that overlap, the smallest has the last word.
    for place in bounded[np.argsort(-shapely.area(shapes[bounded]), kind="stable")]:
        known[shapely.intersects_xy(shapely.make_valid(shapes[place]), *xy.T)] = place
    for place in np.unique(known[known != NONE]):
        points[place] = _middle(xy[known == place])
    return _Named(Places(points, is_village, census > 0), table.texts("id"), table.texts("name"), census, known)


def _labelled(labels: np.ndarray, names: np.ndarray, has_names: bool, xy: np.ndarray) -> _Named:
    """The places that a field of the buildings stands for."""
    numbers = {label: number for number, label in enumerate(filter(None, dict.fromkeys(labels)))}
    known = np.array([numbers.get(label, NONE) for label in labels])
    if not numbers:
        return _Named(NO_PLACES, [], [], np.empty(0), known)
    members = [np.flatnonzero(known == number) for number in numbers.values()]
    every = np.ones(len(members), bool)
    places = Places(np.array([_middle(xy[rows]) for rows in members]), every, ~every)
    titles = [names[rows[0]] for rows in members] if has_names else list(numbers)
    return _Named(places, list(numbers), titles, np.full(len(members), np.nan), known)


def _middle(xy: np.ndarray) -> np.ndarray:
    return xy[np.hypot(*(xy - xy.mean(axis=0)).T).argmin()]


def _tell_of_places(
    table: Table | None, named: _Named, lies_in: np.ndarray, used: np.ndarray, monitor: Monitor
) -> None:
    if table is None:
        return
    if not len(table) or (lies_in == NONE).all():
        monitor.warn("Layer '{layer}' has no place near the buildings. Check its CRS.", layer=table.name)
    elif (idle := np.setdiff1d(np.flatnonzero(named.places.is_village), used)).size:
        monitor.warn(
            "Layer '{layer}': these places have too few buildings of their own to make a village: {names}. Map their "
            "buildings, or give their census.",
            layer=table.name,
            names=listed(
                named.names[row] or table.label(row) for row in sorted(idle, key=lambda i: not named.names[i])
            ),
        )
    if len(table) and not any(named.names):
        monitor.warn("Layer '{layer}' has no field 'name', so the villages have no names.", layer=table.name)


def _peopled(
    villages: Villages, census: np.ndarray, layers: VillageLayers, settings: VillageSettings, monitor: Monitor
) -> Villages:
    buildings, titles = villages.buildings, villages.titles
    people, blank = buildings.people.copy(), np.isnan(buildings.people)
    from_raster, unmapped = _from_raster(villages, layers.population_raster, settings, monitor)
    basis, unhoused, overruled = [], np.zeros(len(titles)), []
    for number, total in enumerate(census):
        own = villages.village == number
        rows, given = np.flatnonzero(own & blank), np.nansum(people[own])
        if total > 0 and not own.any():
            unhoused[number] = total
        elif total > 0 and len(rows) and total >= given:
            people[rows] = whole_shares(total - given, len(rows))
        elif total > 0 and not given:
            # It has only a school or the like.
            unhoused[number] = total
        else:
            overruled += [titles[number]] if abs(total - given) > 0.5 else []
            counted = round(from_raster[rows].sum())
            people[rows] = whole_shares(counted, len(rows)) if counted else settings.persons
            basis.append("raster" if counted else "persons" if len(rows) else "field")
            continue
        basis.append("census")
    lone = np.isnan(people)
    people[lone] = np.diff(np.append(0, from_raster[lone].cumsum()).round())
    people[lone & (people == 0)] = settings.persons if layers.population_raster is None else 1
    villages = replace(
        villages, buildings=replace(buildings, people=people), basis=basis, unhoused=unhoused, unmapped=unmapped
    )
    if overruled:
        monitor.warn(
            "The census of these villages is not used, as their buildings' own numbers of people differ from it: "
            "{names}.",
            names=listed(overruled),
        )
    _tell_of_people(villages, blank, layers, settings, monitor)
    return villages


def _from_raster(
    villages: Villages, raster: Dem | None, settings: VillageSettings, monitor: Monitor
) -> tuple[np.ndarray, float]:
    buildings = villages.buildings
    people, homes = np.zeros(len(buildings.xy)), np.flatnonzero(buildings.use == "home")
    if raster is None or not len(homes):
        return people, 0.0
    if isinstance(raster, Tiles):
        raise InputError("Give one population raster, not several: {layer}. Merge them first.", layer=raster.name)
    grid = Grid(raster, villages.frame.working, "metres", None)
    off = homes[~grid.inside(grid.cells(buildings.xy[homes]))]
    if len(off):
        raise InputError(
            "The population raster '{raster}' does not cover these buildings of layer '{layer}': {names}. Use one "
            "that covers them, and check each CRS.",
            raster=raster.name,
            layer=buildings.table.name,
            names=listed(buildings.ids[off]),
        )
    gathers = villages.village[homes] != NONE
    people[homes], unmapped = raster_people(grid, buildings.xy[homes], gathers, settings.raster_reach, monitor)
    if people.sum() < 0.5:
        raise InputError(
            "The population raster '{raster}' has no people near the buildings. Use one that covers them, and check "
            "each CRS.",
            raster=raster.name,
        )
    if unmapped >= 0.5:
        monitor.warn(
            "The population raster '{raster}' has {count:,.0f} more people in this area, over {metres:g} m from "
            "any village (raster_reach). They are not counted. The map of buildings may be incomplete.",
            metres=settings.raster_reach,
            raster=raster.name,
            count=unmapped,
        )
    return people, unmapped


def _tell_of_people(
    villages: Villages, blank: np.ndarray, layers: VillageLayers, settings: VillageSettings, monitor: Monitor
) -> None:
    def names(chosen: Any) -> Any:
        return listed(title for title, wanted in zip(villages.titles, chosen) if wanted)

    buildings, basis = villages.buildings, np.array(villages.basis, dtype=object)
    is_counted = bool(layers.census_field) or layers.population_raster is not None
    if is_counted and (basis == "persons").any():
        monitor.warn(
            "These villages have no count of their own, so each home has {persons:g} people: {names}.",
            persons=settings.persons,
            names=names(basis == "persons"),
        )
    if (buildings.people[~blank] > 0).any():
        field = layers.people_field or buildings.table.headings.get("people", "people")
        if not blank.any():
            say = monitor.warn if is_counted or settings.persons != VillageSettings().persons else monitor.note
            say("Layer '{layer}': all people come from field '{field}'.", layer=buildings.table.name, field=field)
        elif not is_counted:
            monitor.warn(
                "Layer '{layer}': field '{field}' is blank for these homes, so each has {persons:g} people: {names}.",
                layer=buildings.table.name,
                field=field,
                persons=settings.persons,
                names=listed(buildings.ids[blank]),
            )
    if layers.places is not None and not layers.census_field and any(layers.places.texts("population")):
        monitor.warn(
            "Layer '{layer}': field 'population' is not used. To use it, choose it as the census field "
            "(--census-field).",
            layer=layers.places.name,
        )
    if villages.unhoused.any():
        monitor.warn("These villages have a census but no homes on the map: {names}.", names=names(villages.unhoused))
    homes = villages.total(blank)
    crowded = (villages.total(buildings.people * blank) > CROWDED * homes) & (basis != "persons")
    if crowded.any():
        monitor.warn(
            "These villages have over {count} people to a building: {names}. Check that their buildings are all "
            "mapped, and that a raster gives people per cell and not per km².",
            count=CROWDED,
            names=names(crowded),
        )


def _polygons(area: Any) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(area))
    return parts[shapely.get_dimensions(parts) == 2]
