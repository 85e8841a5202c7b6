"""Routes a scheme from users' layers of villages, sources and roads, and a DEM."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.corridor_graph import Surfaces
from ...solver.layout.demand import DemandSettings
from ...solver.layout.drawing import Names
from ...solver.layout.forecast import DesignYearSettings
from ...solver.layout.forest_planner import Forest, ForestPlanner
from ...solver.layout.planner import Country
from ...solver.layout.settings import RouteSettings
from ...solver.layout.yields import titled
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.network.pricing import Designer
from ...solver.network.scheme import Link, Network, Node
from ...solver.network.settings import MAX_HILL_DISTANCE
from ..geography import Frame, crs_of, no_crs, require_features, require_sources
from ..table import Table
from .design_year import Growth, is_asked, read_growth
from .network_input import MappedNetwork, levelled_terrain
from .node_input import read_ids, read_nodes, read_source
from .pipe_fields import read_existing, warn_of_closed
from .roads_input import only_roads, road_classes
from .source_input import one_row, read_power_lines, read_supply, with_power_lines

# Roads are read this far round the scheme, or half its own width if that is more.
MARGIN = 10_000.0
# So many villages, most with fewer people than this, are probably buildings.
MANY_VILLAGES, FEW_PEOPLE = 1000, 50


@dataclass(frozen=True)
class RouteLayers:
    """The user's layers that a route is planned from."""

    villages: Table
    source: Table
    roads: Table
    dem: Dem
    population_field: str | None = None
    road_class_field: str | None = None
    avoid: Table | None = None
    existing: Table | None = None
    earlier_field: str | None = None
    power_lines: Table | None = None


def route(
    layers: RouteLayers,
    settings: RouteSettings,
    demand: DemandSettings,
    designer: Designer,
    monitor: Monitor,
    bounded: bool = False,
    years: DesignYearSettings | None = None,
) -> tuple[MappedNetwork, dict[str, Any]]:
    """The network, with nodes only at places and branches, and its summary. Previews are such networks too."""
    growth = _growth(layers, years or DesignYearSettings(), monitor)
    frame, country = read_country(layers, settings, demand, monitor, growth)
    country, watching = replace(country, ridge_pressure=designer.settings.ridge_pressure), monitor

    def mapped(trees: Sequence[Network]) -> MappedNetwork:
        return MappedNetwork(trees[0], frame, country.terrain, others=tuple(trees[1:]))

    if monitor.is_watched:
        watching = replace(monitor, on_preview=lambda trees: monitor.on_preview(mapped(trees)))
    forest = ForestPlanner(country, settings, designer).plan(watching, bounded)
    trees = [routed.network for routed in forest.trees]
    country.terrain.warn_of_zeros(link.path for tree in trees for link in tree.links if link.path)
    summary = {**_summary(forest, country, settings, monitor), **({"growth": growth.summary} if growth else {})}
    return replace(mapped(trees), unused=tuple(forest.unused)), summary


def _growth(layers: RouteLayers, years: DesignYearSettings, monitor: Monitor) -> Growth | None:
    if not is_asked(years, layers.earlier_field):
        return None
    if any(layers.villages.texts("pop_first")):
        monitor.note("The villages have the field pop_first, so their population is already that of the design year.")
        return None
    return read_growth(layers.villages, layers.population_field, layers.earlier_field, years, monitor)


def read_country(
    layers: RouteLayers, settings: RouteSettings, demand: DemandSettings, monitor: Monitor, growth: Growth | None = None
) -> tuple[Frame, Country]:
    """The layers in a metric working CRS, as the planner takes them, with the frame that leads back."""
    require_features(layers.villages)
    require_sources(layers.source)
    for table in (layers.villages, layers.source, layers.roads, layers.avoid, layers.existing):
        if table is not None and len(table) and not table.has_geometry:
            raise InputError("Layer '{layer}' has no geometry. Give a map layer.", layer=table.name)
        if table is not None and len(table) and crs_of(table) is None:
            raise no_crs(table)
    frame = Frame.around(layers.villages)
    villages = _villages(layers.villages, layers.population_field, frame, demand, growth, monitor)
    sources, heads = zip(*_sources(layers, frame, Names(node.id for node in villages), monitor))
    terrain = levelled_terrain(layers.dem, frame, settings.dem_unit, [*sources, *villages], monitor)
    places = _levelled([*sources, *villages], terrain)
    corners = np.array([place.point for place in places])
    margin = max(MARGIN, np.ptp(corners, axis=0).max() / 2)
    region = shapely.box(*(corners.min(axis=0) - margin), *(corners.max(axis=0) + margin))
    lines, surfaces = _lines(layers, frame, region, settings, monitor)
    avoid = frame.shapes(frame.within(layers.avoid, region), "polygons") if layers.avoid is not None else ()
    places = [_clear_of(avoid, place) for place in places]
    (first, head), *others = ((site, site.elevation if head is None else head) for site, head in zip(places, heads))
    return frame, Country([first, *places[len(heads) :]], head, terrain, lines, surfaces, avoid, other_sources=others)


def _sources(layers: RouteLayers, frame: Frame, ids: Names, monitor: Monitor) -> list[tuple[Node, float | None]]:
    """Each with its head, where that is given."""
    table, sources = layers.source, []
    lines = None if layers.power_lines is None else read_power_lines(layers.power_lines, frame)
    for row, (name, point) in enumerate(zip(read_ids(table, "S"), frame.points(table))):
        one = one_row(table, row)
        site, head = read_source(one, point, ids, name if len(table) > 1 else "")
        site = replace(site, source=read_supply(one, monitor, is_choice=len(table) > 1))
        sources.append((with_power_lines(site, lines), head))
    return sources


def _clear_of(avoid: Any, place: Node) -> Node:
    """A tank on a hill is sought no further off than the nearest area to avoid."""
    gap = (
        float(np.nanmin(shapely.distance(avoid, shapely.Point(place.point)), initial=math.inf))
        if len(avoid)
        else math.inf
    )
    limit = MAX_HILL_DISTANCE if place.hill_distance is None else place.hill_distance
    return place if gap > limit else replace(place, hill_distance=float(math.floor(gap)))


def _villages(
    table: Table, field: str | None, frame: Frame, settings: DemandSettings, growth: Growth | None, monitor: Monitor
) -> list[Node]:
    if growth:
        # A demand that is given grows with its village.
        given = np.full(len(table), math.nan) if field else table.numbers("demand_lps", low=0)
        people, field = growth.last, growth.field
        share = np.divide(people, growth.counted, out=np.ones(len(table)), where=growth.counted > 0)
        demand = np.where(np.isnan(given), settings.demand(people), given * share)
    elif not field and table.has("demand_lps"):
        people, demand = table.numbers("population", low=0), table.numbers("demand_lps", low=0)
        demand, field = np.where(np.isnan(demand), settings.demand(people), demand), "demand_lps"
    elif field or table.has("population"):
        field = field or "population"
        table.require(field)
        people = table.numbers(field, low=0)
        demand = settings.demand(people)
    else:
        raise InputError(
            "Layer '{layer}' has no field 'population' or 'demand_lps'. Choose the population field "
            "(--population-field) from: {fields}.{hint}",
            hint=Message(" If these are buildings, give them as buildings (--buildings).")
            if len(table) >= MANY_VILLAGES
            else "",
            layer=table.name,
            fields=listed((column for column in table.frame.columns if column != "geometry"), 30),
        )
    if not np.nansum(demand):
        raise InputError(
            "Layer '{layer}' has no demand: field '{field}' is all blank or 0.", layer=table.name, field=field
        )
    people = np.where(np.isnan(people) & ~(demand > 0), 0.0, people)
    if len(table) >= MANY_VILLAGES and np.nanmedian(demand) < settings.demand(FEW_PEOPLE):
        # A note, as warnings are shown only at the end.
        monitor.note(
            "Layer '{layer}' has {count:,} small villages, which will take very long. If they are buildings, stop, and "
            "give them as buildings (--buildings).",
            layer=table.name,
            count=len(table),
        )
    villages = read_nodes(table, read_ids(table, "V"), frame.points(table), np.nan_to_num(demand), people)
    if growth:
        villages = [replace(node, first_population=n) for node, n in zip(villages, growth.first.tolist())]
    # A pipe to one would carry nothing, and no pump could lift its water. A tank's site is worth reaching all the same.
    idle = {node for node in villages if not (node.demand or node.old_tank_volume or node.tank_rule == "force")}
    if idle:
        monitor.warn(
            "Layer '{layer}': these villages are left out, as field '{field}' is blank or 0: {names}.",
            layer=table.name,
            field=field,
            names=listed(node.name or node.id for node in villages if node in idle),
        )
    return [node for node in villages if node not in idle]


def _levelled(places: list[Node], terrain: Terrain) -> list[Node]:
    blank = [place for place in places if math.isnan(place.elevation)]
    names = [f"{place.id} ({place.name})" if place.name else place.id for place in blank]
    try:
        levels = dict(zip(blank, terrain.elevations([place.point for place in blank], names).tolist()))
    except InputError as error:
        raise error.at(nodes=[place.id for place, name in zip(blank, names) if name in error.nodes]) from None
    return [replace(place, elevation=levels[place], surveyed=False) if place in levels else place for place in places]


def usable_roads(
    table: Table, class_field: str | None, frame: Frame, region: Any, settings: RouteSettings, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """The lines in the region that pipe may be laid along, and the cost factor of each."""
    by_class = class_factors(settings.road_factors)
    roads = only_roads(frame.within(table, region), monitor, by_class)
    factors = _road_factors(roads, class_field, by_class, monitor)
    lines, factors = frame.shapes(roads, "lines")[np.isfinite(factors)], factors[np.isfinite(factors)]
    if not len(lines):
        monitor.warn("Layer '{layer}' has no road to use near the villages. Check its CRS.", layer=roads.name)
    return lines, factors


def _lines(
    layers: RouteLayers, frame: Frame, region: Any, settings: RouteSettings, monitor: Monitor
) -> tuple[np.ndarray, Surfaces]:
    lines, factors = usable_roads(layers.roads, layers.road_class_field, frame, region, settings, monitor)
    pipes: list[Link | None] = [None] * len(lines)
    if layers.existing is not None:
        old = frame.within(layers.existing, region)
        warn_of_closed(old, monitor)
        in_use = [text.casefold() not in ("parallel", "closed") for text in old.texts("status")]
        old = replace(old, frame=old.frame[np.array(in_use, dtype=bool)])
        may_double = old.flags("parallel") if old.has("parallel") else [True] * len(old)
        sizes = read_existing(old, [True] * len(old))
        pipes += [Link("", -1, 0.0, size, double) for size, double in zip(sizes, may_double)]
        lines, factors = np.append(lines, frame.shapes(old, "lines")), np.append(factors, np.ones(len(old)))
    return lines, Surfaces(factors, pipes, settings.cross_country)


def class_factors(text: str) -> dict[str, float]:
    """Reads "primary=1.4, motorway=no". A class that may not be used has an infinite factor."""
    factors = {}
    # A comma with digits on both sides, and no "=" to follow, is a decimal comma.
    for entry in filter(str.strip, re.split(r"[;,\n]", re.sub(r"(?<=\d),(?=\d+\s*(?:[;,\n]|$))", ".", text))):
        match = re.fullmatch(r"\s*(.+?)\s*[=:]\s*(no|\d*\.?\d+)\s*", entry.casefold())
        if not match or (match[2] != "no" and not float(match[2])):
            raise InputError(
                "Cannot read '{entry}' in the cost factors by road class (road_factors). Write, for example: "
                "primary=1.4, motorway=no",
                entry=entry.strip(),
            )
        factors[match[1]] = math.inf if match[2] == "no" else float(match[2])
    return factors


def _road_factors(roads: Table, field: str | None, by_class: dict[str, float], monitor: Monitor) -> np.ndarray:
    factors = roads.numbers("factor", above=0)
    classes = [""] * len(roads)
    if by_class and len(roads):
        classes = road_classes(roads, field)
        if unknown := sorted(set(by_class) - set(classes)):
            monitor.warn("No road near the villages has the class: {names}.", names=listed(unknown))
    return np.where(np.isnan(factors), [by_class.get(name, 1.0) for name in classes], factors)


def _served(tree: Network) -> list[str]:
    return [node.id for node in tree.nodes[1:] if node.demand]


def _summary(forest: Forest, country: Country, settings: RouteSettings, monitor: Monitor) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "layout": settings.layout,
        "villages": len(country.places) - 1 - len(forest.unserved),
        "cross_country_m": math.fsum(routed.off_road for routed in forest.trees),
        "length_m": math.fsum(link.length for routed in forest.trees for link in routed.network.links),
    }
    if country.other_sources:
        summary["source_choice"] = {routed.network.nodes[0].id: _served(routed.network) for routed in forest.trees}
    if forest.unserved:
        summary["people_unserved"] = math.fsum(village.population or 0.0 for village in forest.unserved)
        summary["villages_unserved"] = [village.id for village in forest.unserved]
        monitor.warn(
            "The yields fall short, so these villages are not served: {names}. They need {demand:.4g} l/s.",
            demand=math.fsum(village.demand for village in forest.unserved),
            names=listed(map(titled, forest.unserved)),
        )
    if all(routed.costs for routed in forest.trees):
        names = [name for name in forest.trees[0].costs if all(name in routed.costs for routed in forest.trees)]
        sums = {name: math.fsum(routed.costs[name] for routed in forest.trees) for name in names}
        costs, best = {name: cost if math.isfinite(cost) else None for name, cost in sums.items()}, sums["cheapest"]
        savings = {name: None if cost is None else cost - best for name, cost in costs.items() if name != "cheapest"}
        summary.update(layout_costs=costs, layout_savings=savings)
        for name, saving in savings.items():
            if saving is not None and saving < 0:
                monitor.warn(
                    "The layout {other} costs {saving:,.0f} less, but its design breaks more rules or needs more "
                    "valves of two stages. To see it, choose that layout.",
                    saving=-saving,
                    other=name,
                )
            elif saving is not None:
                share = saving / (sums[name] or 1)
                monitor.note(
                    "The layout saves {saving:,.0f} ({share:.1%}) over {other}.", saving=saving, share=share, other=name
                )
    return summary
