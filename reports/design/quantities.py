"""The bill of quantities of a design. Its amounts add up to the total cost."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from ...formats.design.tree import DesignTree, motor_kw, pump_head, rows, size_of
from ...formats.network_layers import FITTINGS, SOURCES
from ...formats.translation import tr
from ...solver.messages import Plural
from ...solver.network.rules.taps import HOUSES, STANDPOST, outlet_cost
from ...solver.network.scheme import Outlet
from ..pages.report_settings import NumberSettings
from .facts import energy_title, wages_title, water_title


@dataclass(frozen=True)
class Item:
    """A `rate` of None means that the design does not price it. The unit "%" is of the items above it in its part."""

    description: str
    quantity: float
    unit: str
    rate: float | None
    material: str = ""
    diameter: float | None = None
    rating: float | None = None

    @property
    def amount(self) -> float:
        """Quantity times rate; 0 where there is no rate."""
        return self.quantity * (self.rate or 0.0)


def capital_items(tree: DesignTree, numbers: NumberSettings) -> dict[str, list[Item]]:
    """By the title of each part that has any. They add up to the capital cost, but for the items with no rate."""
    parts = {
        tr("Sources"): source_items(tree),
        tr("Pipes"): pipe_items(tree),
        tr("Storage tanks"): storage_items(tree, numbers),
        tr("Break-pressure tanks"): surface_items(tree, "break", numbers),
        tr("Sumps"): surface_items(tree, "sump", numbers),
        tr("Pumps"): pump_items(tree, numbers),
        tr("Standposts"): standpost_items(tree),
        tr("House connections"): connection_items(tree),
        tr("Valves"): valve_items(tree) + _fittings(tree),
    }
    return {title: items for title, items in parts.items() if items}


def running_items(tree: DesignTree) -> dict[str, list[Item]]:
    """The present worth of the stations' energy and wages and of the sources' water, by the title of each part."""
    places = [(_station(tree, link.id, link.start), pump) for link in tree.feeder.values() for pump in link.pumps]
    parts = {
        energy_title(tree.tables): [Item(place, 1, tr("sum"), pump.energy) for place, pump in places if pump.energy],
        wages_title(tree.tables): [Item(place, 1, tr("sum"), pump.wages) for place, pump in places if pump.wages > 0],
        water_title(tree.tables): [
            Item(tree.name(row.id), 1, tr("sum"), row.cost - row.fixed_cost)
            for row in rows(tree.tables, SOURCES)
            if row.cost > row.fixed_cost
        ],
    }
    return {title: items for title, items in parts.items() if items}


@dataclass(frozen=True)
class NewPipe:
    """All of one size and class: its length in m, and its catalogue price per metre. `rating` is 0 for no limit."""

    material: str
    diameter: float
    rating: float
    length: float
    rate: float


def new_pipe(tree: DesignTree) -> tuple[list[NewPipe], float]:
    """By material, size and class; and the money that cost factors add to the pipe and its laying."""
    settings, extra = tree.tables.settings, 0.0
    changed = {id(pipe) for _, pipe in tree.changes}
    groups: dict[tuple[Any, ...], list[tuple[float, float]]] = defaultdict(list)
    for pipe in tree.pipes:
        if pipe.status != "existing" and pipe.length_m > 0:
            cost = pipe.cost - tree.change_cost * (id(pipe) in changed)
            plain = cost / pipe.factor if pipe.factor > 0 else cost
            groups[(*size_of(pipe)[:3], float(f"{plain / pipe.length_m:.7g}"))].append((pipe.length_m, plain))
            extra += cost - plain
    found = []
    for (material, diameter, rating, _), pipes in sorted(groups.items()):
        length, cost = map(math.fsum, zip(*pipes))
        found.append(NewPipe(material, diameter, rating, length, float(f"{cost / length - settings.laying_cost:.12g}")))
    return found, extra


def pipe_items(tree: DesignTree) -> list[Item]:
    """New pipe at its catalogue price; then laying, what cost factors add, and the changes of size or class."""
    settings, (pipes, extra) = tree.tables.settings, new_pipe(tree)
    items = [Item(tr("Pipe"), p.length, "m", p.rate, p.material, p.diameter, p.rating or None) for p in pipes]
    if settings.laying_cost and items:
        items.append(Item(tr("Laying"), sum(pipe.length for pipe in pipes), "m", settings.laying_cost))
    if extra:
        percent = sum(item.amount for item in items) / 100
        items.append(Item(tr("Cost factors, as across country"), extra / percent, "%", percent))
    if tree.change_cost and tree.changes:
        items.append(Item(tr("Change of size or class"), len(tree.changes), tr("no."), tree.change_cost))
    return items


def _station(tree: DesignTree, link: str, node: str) -> str:
    return tr("Station at {place}, on link {link}").format(place=tree.name(node), link=link)


def pump_items(tree: DesignTree, numbers: NumberSettings) -> list[Item]:
    """Each station's pumps by their duty and motor, then risers and power supplies, then the buildings."""
    items, extras, building = [], [], tree.tables.settings.station_cost
    for link in tree.feeder.values():
        for pump in link.pumps:
            units = int(pump.units) if pump.units > 0 else 1
            own = _riser_and_power(pump, tree.name(link.start))
            extras += own
            if pump.riser_m > 0:
                words = tr(
                    "Submersible pump at {place}: {flow} l/s at {head} m, {motor} kW motor; 1 duty, {standby} in store"
                )
            elif tree.tables.settings.practical:
                words = tr("Pump at {place}: {flow} l/s at {head} m, {motor} kW motor; 1 duty, {standby} standby")
            else:
                words = tr("Pump at {place}: {flow} l/s at {head} m, {motor} kW")
            duty = {"flow": numbers.brief(pump.flow_lps, 2), "head": numbers.brief(pump_head(pump), 1)}
            motor = numbers.brief(motor_kw(pump), 2)
            words = words.format(place=tree.name(link.start), motor=motor, standby=units - 1, **duty)
            cost = pump.capital - building - sum(item.amount for item in own)
            items.append(Item(words, units, tr("no."), cost / units))
    if items and building:
        extras.append(Item(tr("Pumping station, without its pumps"), len(items), tr("no."), building))
    return items + extras


def _riser_and_power(pump: Any, place: str) -> list[Item]:
    items = []
    if pump.riser_m > 0:
        words = tr("Steel riser and cable at {place}").format(place=place)
        items.append(Item(words, pump.riser_m, "m", pump.riser_cost / pump.riser_m, diameter=pump.riser_mm))
    if pump.plant_cost > 0:
        words, quantity, unit = {
            "solar": (tr("Solar array at {place}"), pump.array_kwp, "kWp"),
            "grid": (tr("Power line to {place}"), pump.line_m, "m"),
            "diesel": (tr("Generator at {place}, by the power that its pump draws"), pump.power_kw, "kW"),
        }[pump.power]
        items.append(Item(words.format(place=place), quantity, unit, pump.plant_cost / quantity))
    return items


def source_items(tree: DesignTree) -> list[Item]:
    """One for each source that is used and has a cost to develop."""
    used = (row for row in rows(tree.tables, SOURCES) if row.draw_lps > 0 and row.fixed_cost > 0)
    return [
        Item(tr("Develop {source}").format(source=row.name or row.id), 1, tr("sum"), row.fixed_cost) for row in used
    ]


def storage_items(tree: DesignTree, numbers: NumberSettings) -> list[Item]:
    """One for each storage tank that is built or enlarged."""
    items = []
    for node, tank in tree.storage.items():
        if tank.status == "enlarged":
            words = tr("Tank at {place}: enlarged to {volume} m³")
        elif tank.height_m > 0:
            words = tr("Tank at {place}: {volume} m³, on a tower of {height} m")
        else:
            words = tr("Tank at {place}: {volume} m³, on the ground")
        if tank.status != "existing" or tank.cost:
            size = {"volume": numbers.brief(tank.volume_m3, 1), "height": numbers.brief(tank.height_m, 1)}
            items.append(Item(words.format(place=tree.name(node), **size), 1, tr("no."), tank.cost))
    return items


def surface_items(tree: DesignTree, kind: str, numbers: NumberSettings) -> list[Item]:
    """The break-pressure tanks, or the sumps, by volume."""
    name = tr("Sump") if kind == "sump" else tr("Break-pressure tank")
    sizes = Counter((t.volume_m3 if t.volume_m3 > 0 else 0, t.cost) for t in tree.breaks.values() if t.kind == kind)
    return [
        Item(f"{name}, {numbers.brief(volume, 1)} m³" if volume else name, count, tr("no."), cost)
        for (volume, cost), count in sorted(sizes.items())
    ]


def standpost_items(tree: DesignTree) -> list[Item]:
    """Those that are to be built, by their number of taps."""
    taps = (int(node.taps) if node.taps > 0 else 0 for node in tree.taps if node.role == STANDPOST and node.built != 1)
    kinds = Counter((count, outlet_cost(tree.tables.settings, Outlet(STANDPOST), count)) for count in taps)
    return [
        Item(
            tr(Plural("Standpost with {count} tap", "Standpost with {count} taps", taps)).format(count=int(taps)),
            count,
            tr("no."),
            cost,
        )
        for (taps, cost), count in sorted(kinds.items())
        if cost > 0
    ]


def connection_items(tree: DesignTree) -> list[Item]:
    """The house connections that are to be made, and their service lines."""
    settings, nodes = tree.tables.settings, [node for node in tree.taps if node.role == HOUSES and node.built != 1]
    houses, metres = sum(n.houses for n in nodes if n.houses > 0), math.fsum(n.line_m for n in nodes if n.line_m > 0)
    items = [
        Item(tr("House connection"), houses, tr("no."), settings.connection_cost),
        Item(tr("Service line"), metres, "m", settings.service_line_cost),
    ]
    return [item for item in items if item.quantity]


def valve_items(tree: DesignTree) -> list[Item]:
    """The pressure-reducing valves: those that the user gave, then the design's by stages and size of pipe."""
    items = [
        Item(tr("Pressure-reducing valve on link {link}").format(link=valve.link), 1, tr("no."), None)
        for valve in tree.valves
        if valve.kind != "reducing"
    ]
    sizes = Counter((v.stages > 1, tree.feeder[n].segments[-1].diam_mm, v.cost) for n, v in tree.reducing.items())
    for (two, size, cost), count in sorted(sizes.items()):
        words = tr("Pressure-reducing valve, two stages") if two else tr("Pressure-reducing valve")
        items.append(Item(words, count, tr("no."), cost, diameter=size))
    return items


def _fittings(tree: DesignTree) -> list[Item]:
    items = []
    sizes = Counter((item.kind, item.diam_mm if item.diam_mm > 0 else 0) for item in rows(tree.tables, FITTINGS))
    for (kind, size), count in sorted(sizes.items()):
        words = tr("Washout, by size of pipe") if kind == "washout" else tr("Air valve, by size of pipe")
        items.append(Item(words, count, tr("no."), None, diameter=size or None))
    return items
