"""Routes a scheme from users' layers of villages, a source and roads, and a DEM."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ...solver.ground.raster import Dem
from ...solver.ground.terrain import Terrain
from ...solver.layout.corridor_graph import Surfaces
from ...solver.layout.demand import DemandSettings
from ...solver.layout.drawing import Names
from ...solver.layout.planner import Country, Routed, lay_out
from ...solver.layout.settings import RouteSettings
from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.pricing import Designer
from ...solver.network.scheme import Link, Node
from ...solver.network.settings import MAX_HILL_DISTANCE
from ..geography import Frame, crs_of, no_crs, only_source, require_features
from ..table import Table
from .network_input import MappedNetwork, levelled_terrain
from .node_input import read_ids, read_nodes, read_source
from .pipe_fields import read_existing, warn_of_closed
from .roads_input import only_roads, road_classes

# Roads are read this far round the scheme, or half its own width if that is more.
MARGIN = 10_000.0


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


def route(
    layers: RouteLayers,
    settings: RouteSettings,
    demand: DemandSettings,
    designer: Designer,
    monitor: Monitor,
    bounded: bool = False,
) -> tuple[MappedNetwork, dict[str, Any]]:
    """The network, with nodes only at places and branches, and its summary. Previews are such networks too."""
    frame, country = read_country(layers, settings, demand, monitor)
    country, watching = replace(country, ridge_pressure=designer.settings.ridge_pressure), monitor
    if monitor.is_watched:
        watching = replace(monitor, on_preview=lambda it: monitor.on_preview(MappedNetwork(it, frame, country.terrain)))
    routed = lay_out(country, settings, designer, watching, bounded)
    country.terrain.warn_of_zeros(link.path for link in routed.network.links if link.path)
    return MappedNetwork(routed.network, frame, country.terrain), _summary(routed, country, settings, monitor)


def read_country(
    layers: RouteLayers, settings: RouteSettings, demand: DemandSettings, monitor: Monitor
) -> tuple[Frame, Country]:
    """The layers in a metric working CRS, as the planner takes them, with the frame that leads back."""
    require_features(layers.villages)
    only_source(layers.source)
    for table in (layers.villages, layers.source, layers.roads, layers.avoid, layers.existing):
        if table is not None and len(table) and not table.has_geometry:
            raise InputError("Layer '{layer}' has no geometry. Give a map layer.", layer=table.name)
        if table is not None and len(table) and crs_of(table) is None:
            raise no_crs(table)
    frame = Frame.around(layers.villages)
    villages = _villages(layers.villages, layers.population_field, frame, demand, monitor)
    source, head = read_source(layers.source, frame.points(layers.source)[0], Names(node.id for node in villages))
    terrain = levelled_terrain(layers.dem, frame, settings.dem_unit, [source, *villages], monitor)
    places = _levelled([source, *villages], terrain)
    corners = np.array([place.point for place in places])
    margin = max(MARGIN, np.ptp(corners, axis=0).max() / 2)
    region = shapely.box(*(corners.min(axis=0) - margin), *(corners.max(axis=0) + margin))
    lines, surfaces = _lines(layers, frame, region, settings, monitor)
    avoid = frame.shapes(frame.within(layers.avoid, region), "polygons") if layers.avoid is not None else ()
    places = [_clear_of(avoid, place) for place in places]
    return frame, Country(places, places[0].elevation if head is None else head, terrain, lines, surfaces, avoid)


def _clear_of(avoid: Any, place: Node) -> Node:
    """A tank on a hill is sought no further off than the nearest area to avoid."""
    gap = (
        float(np.nanmin(shapely.distance(avoid, shapely.Point(place.point)), initial=math.inf))
        if len(avoid)
        else math.inf
    )
    limit = MAX_HILL_DISTANCE if place.hill_distance is None else place.hill_distance
    return place if gap > limit else replace(place, hill_distance=float(math.floor(gap)))


def _villages(table: Table, field: str | None, frame: Frame, settings: DemandSettings, monitor: Monitor) -> list[Node]:
    if not field and table.has("demand_lps"):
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
            "(--population-field) from: {fields}.",
            layer=table.name,
            fields=listed((column for column in table.frame.columns if column != "geometry"), 30),
        )
    if not np.nansum(demand):
        raise InputError(
            "Layer '{layer}' has no demand: field '{field}' is all blank or 0.", layer=table.name, field=field
        )
    people = np.where(np.isnan(people) & ~(demand > 0), 0.0, people)
    villages = read_nodes(table, read_ids(table, "V"), frame.points(table), np.nan_to_num(demand), people)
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


def _lines(
    layers: RouteLayers, frame: Frame, region: Any, settings: RouteSettings, monitor: Monitor
) -> tuple[np.ndarray, Surfaces]:
    by_class = class_factors(settings.road_factors)
    roads = only_roads(frame.within(layers.roads, region), monitor, by_class)
    factors = _road_factors(roads, layers.road_class_field, by_class, monitor)
    lines, factors = frame.shapes(roads, "lines")[np.isfinite(factors)], factors[np.isfinite(factors)]
    if not len(lines):
        monitor.warn("Layer '{layer}' has no road to use near the villages. Check its CRS.", layer=roads.name)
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


def _summary(routed: Routed, country: Country, settings: RouteSettings, monitor: Monitor) -> dict[str, Any]:
    summary = {
        "layout": settings.layout,
        "villages": len(country.places) - 1,
        "length_m": math.fsum(link.length for link in routed.network.links),
        "cross_country_m": routed.off_road,
    }
    if routed.costs:
        costs = {name: cost if math.isfinite(cost) else None for name, cost in routed.costs.items()}
        best = routed.costs["cheapest"]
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
                share = saving / (routed.costs[name] or 1)
                monitor.note(
                    "The layout saves {saving:,.0f} ({share:.1%}) over {other}.", saving=saving, share=share, other=name
                )
    return summary
