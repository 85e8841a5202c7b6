"""Footprints or points, read as buildings: repaired, and sorted into those that need water and those that do not."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.settlements.settings import VillageSettings
from ..geography import Frame, crs_of, no_crs, require_features
from ..table import Table

# The fields that may say what a building is, and OpenStreetMap's words for what is not a home.
USE_FIELDS = ("use", "amenity", "building", "building_type", "type", "subtype", "class")
_WORDS = {
    "ruin": "ruin ruins ruined abandoned collapsed demolished destroyed construction",
    "school": "school kindergarten college university education",
    "clinic": "clinic hospital doctors health_post health_centre dispensary medical",
    "shed": "shed garage garages carport roof barn stable cowshed sty farm_auxiliary greenhouse outbuilding hangar "
    "toilets storage_tank silo water_tower transformer_tower container kiosk",
    "other": "other mosque church chapel temple shrine religious place_of_worship industrial manufacture warehouse "
    "commercial retail office public civic government stadium",
}
_USES = {word: use for use, words in _WORDS.items() for word in words.split()}
# Two footprints are one building if they share this much of the smaller.
SAME_BUILDING = 0.5
# A feature whose parts spread farther, in metres, is several buildings, as after a dissolve.
WIDEST_BUILDING = 100.0


@dataclass(frozen=True, eq=False)
class Buildings:
    """By building: its `row` in the table, `ids`, `shapes` and `xy` in the working CRS (None and NaN if empty), `use`,
    `people` (NaN for a home whose number is not given), and `extra` water in l/day."""

    table: Table
    row: np.ndarray
    ids: np.ndarray
    shapes: np.ndarray
    xy: np.ndarray
    use: np.ndarray
    people: np.ndarray
    extra: np.ndarray
    repaired: int

    @property
    def needs_water(self) -> np.ndarray:
        """Which buildings are on the map, and have people or a use of their own."""
        return (self.use != "empty") & ((self.people != 0) | (self.extra > 0))

    def texts(self, field: str) -> np.ndarray:
        """A field of the table, by building."""
        return np.array(self.table.texts(field), dtype=object)[self.row]


def require_map(table: Table) -> None:
    """Refuses a layer whose features cannot be put on the earth."""
    if len(table) and not table.has_geometry:
        raise InputError("Layer '{layer}' has no geometry. Give a map layer.", layer=table.name)
    if len(table) and crs_of(table) is None:
        raise no_crs(table)


def read_buildings(
    table: Table, people_field: str | None, settings: VillageSettings, monitor: Monitor
) -> tuple[Frame, Buildings]:
    """A number of people that the user gives stands, whatever the building's kind or size."""
    require_features(table)
    require_map(table)
    frame = Frame.around(table)
    if people_field:
        table.require(people_field)
    shapes, row = _apart(frame.shapes(table, "points"))
    parts = np.bincount(row)[row]
    people = table.numbers(people_field or "people", low=0)[row] / parts
    invalid = ~shapely.is_missing(shapes) & ~shapely.is_valid(shapes)
    shapes[invalid] = [_repaired(shape) for shape in shapes[invalid]]
    xy = frame.points(replace(table, frame=gpd.GeoDataFrame(geometry=shapes, crs=frame.working)), required=False)

    use = _uses(table)[row]
    area = table.numbers(table.first_of("area_in_meters", "area_m2") or "area_m2", low=0)[row]
    area = np.where(shapely.get_dimensions(shapes) == 2, shapely.area(shapes), np.where(invalid, 0, area))
    use[(use == "home") & (area < settings.min_area)] = "shed"
    use[np.isin(use, ("shed", "ruin", "other")) & (people > 0)] = "home"
    use[np.isnan(xy[:, 0])] = "empty"
    extra = table.numbers("extra_lpd", low=0)[row] / parts
    is_given = ~np.isnan(people) | ~np.isnan(extra)
    use[_repeats(shapes, np.isin(use, ("home", "school", "clinic")), is_given, use != "home")] = "repeat"
    usual = np.select([use == "school", use == "clinic"], [settings.school_demand, settings.clinic_demand])
    people[np.isnan(people) & (use != "home")] = 0
    ids = np.array([text or str(number) for text, number in zip(table.texts("id"), table.frame.index)], dtype=object)
    extra = np.where(np.isnan(extra), usual, extra)
    buildings = Buildings(table, row, ids[row], shapes, xy, use, people, extra, int(invalid.sum()))
    _tell(buildings, monitor)
    return frame, buildings


def _apart(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One shape a building, and the row of each."""
    bounds = shapely.bounds(shapes)
    wide = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T) > WIDEST_BUILDING
    several = (shapely.get_num_geometries(shapes) > 1) & (wide | (shapely.get_dimensions(shapes) == 0))
    parts, owner = shapely.get_parts(shapes[several], return_index=True)
    row = np.append(np.flatnonzero(~several), np.flatnonzero(several)[owner])
    order = row.argsort(kind="stable")
    return np.append(shapes[~several], parts)[order], row[order]


def _repaired(shape: shapely.Geometry) -> shapely.Geometry:
    """The area that a crossed outline holds, or a point if it holds none."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    areas = parts[shapely.get_dimensions(parts) == 2]
    return shapely.multipolygons(areas) if len(areas) else shapely.points(shapely.get_coordinates(shape)[0])


def _uses(table: Table) -> np.ndarray:
    use = np.full(len(table), "home", dtype=object)
    for field in reversed([field for field in USE_FIELDS if table.has(field)]):
        found = np.array([_USES.get(text.casefold().replace(" ", "_"), "") for text in table.texts(field)], object)
        use = np.where((found == "") | (use == "ruin"), use, found)
    for field in ("ruins", "abandoned"):
        use[np.array([text.casefold() in ("yes", "true", "1") for text in table.texts(field)])] = "ruin"
    return use


def _repeats(shapes: np.ndarray, counted: np.ndarray, is_given: np.ndarray, is_special: np.ndarray) -> list[int]:
    """The footprints to drop so that no building counts twice: an outline round several, else the smaller."""
    rows = np.flatnonzero(counted)
    one, other = rows[shapely.STRtree(shapes[rows]).query(shapes[rows])]
    one, other = one[one < other], other[one < other]
    area, bounds = shapely.area(shapes), shapely.bounds(shapes)
    needed = SAME_BUILDING * np.minimum(area[one], area[other])
    boxes = np.minimum(bounds[one, 2:], bounds[other, 2:]) - np.maximum(bounds[one, :2], bounds[other, :2])
    likely = boxes.prod(axis=1) >= needed
    one, other, needed = one[likely], other[likely], needed[likely]
    shared = shapely.intersection(shapes[one], shapes[other])
    same = ~shapely.is_empty(shared) & (shapely.area(shared) >= needed)
    rivals: dict[int, set[int]] = {}
    for first, second in zip(one[same].tolist(), other[same].tolist()):
        rivals.setdefault(first, set()).add(second)
        rivals.setdefault(second, set()).add(first)
    dropped = []
    for row in sorted(rivals, key=lambda row: (is_special[row], -len(rivals[row]), area[row], -row)):
        if rivals[row] and not is_given[row]:
            dropped.append(row)
            for rival in rivals[row]:
                rivals[rival].discard(row)
    return dropped


def _tell(buildings: Buildings, monitor: Monitor) -> None:
    layer, counts = buildings.table.name, Counter(buildings.use.tolist())
    if not buildings.needs_water.any():
        raise InputError(
            "Layer '{layer}' has no building with people in it. Check its field of people, its CRS and the minimum "
            "area of a home (min_area).",
            layer=layer,
        )
    if counts["empty"]:
        monitor.warn(
            "Layer '{layer}': these features have no geometry, so they are in no village: {names}.",
            layer=layer,
            names=listed(buildings.ids[buildings.use == "empty"]),
        )
    if buildings.repaired:
        monitor.warn("Layer '{layer}': invalid footprints repaired: {count}.", layer=layer, count=buildings.repaired)
    if counts["repeat"]:
        monitor.warn(
            "Layer '{layer}': these footprints lie on another, so they are not counted again: {names}.",
            layer=layer,
            names=listed(buildings.ids[buildings.use == "repeat"]),
        )
    monitor.note(
        "Buildings with no people: {sheds} sheds, {ruins} ruins and {others} others that are not homes.",
        sheds=counts["shed"],
        ruins=counts["ruin"],
        others=counts["other"] + counts["school"] + counts["clinic"],
    )
