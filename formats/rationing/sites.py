"""Tables of tanks and zones, and of supply by day, checked and made into a system."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.rationing.settings import RationSettings
from ...solver.rationing.system import Site, System
from ..geography import require_features
from ..table import Table
from .shifts import read_shifts, setting_error

# 1 l/s for 86,400 s.
M3_A_DAY = 86.4
# Beyond these, a solver's rounding outweighs a small zone, and the model outgrows a laptop's memory.
LARGEST, MAX_CELLS = 1e10, 2_000_000
Row = tuple[Table, int]


def read_system(
    tables: Sequence[Table],
    supply: Table | None,
    settings: RationSettings,
    monitor: Monitor,
    yields: Mapping[str, float] | None = None,
) -> System:
    """The checked system. `tables` are one of tanks and zones, or one of tanks and one of zones.

    `yields` are a design's, as daily means in l/s by site. They hold where the user gives no other supply.
    """
    for table in (*tables, *([] if supply is None else [supply])):
        require_features(table)
    rows = [(table, row) for table in tables for row in range(len(table))]
    if len(rows) * settings.days * settings.shifts > MAX_CELLS:
        raise InputError("That is too many shifts for {count} sites. Give fewer days or shifts.", count=len(rows))
    kinds = [None] if len(tables) == 1 else ["tank", "zone"]
    sites = [site for table, kind in zip(tables, kinds) for site in _sites(table, kind, settings, monitor)]
    if not any(site.demand for site in sites):
        raise InputError("Layer '{layer}' has no zone with a demand. Add one.", layer=tables[-1].name)
    feeders = _feeders(sites, rows, [text for table in tables for text in table.texts("fed_by")])
    system = System(
        tuple(replace(site, feeder=feeder) for site, feeder in zip(sites, feeders)),
        int(settings.days),
        int(settings.shifts),
        settings.repeat,
    )
    _check_no_cycle(system, rows)
    return _with_supply(system, supply, settings, monitor, yields or {})


def _sites(table: Table, kind: str | None, settings: RationSettings, monitor: Monitor) -> list[Site]:
    ids, names = table.ids(), table.texts("name")
    zones = np.array(table.choices("kind", [kind] if kind else ["tank", "zone"], kind)) == "zone"
    if zones.any():
        table.require("fed_by")
    amounts = partial(table.numbers, low=0, high=LARGEST)
    columns = {field: amounts(field, 0.0) for field in ("capacity", "initial", "min_rate")}
    columns["min_stock"] = amounts("min_stock")
    columns["importance"] = table.numbers("importance", 1.0, low=0.001, high=1000)
    _check_reserves(table, columns, zones, settings, monitor)
    columns["max_rate"] = amounts("max_rate", math.inf)
    columns["open_rate"] = amounts("open_rate", math.inf, above=0)
    columns["priority"] = table.numbers("priority", 1.0, low=0.001, high=1000)
    columns["min_share"] = table.numbers("min_share", 0.0, low=0, high=1)
    columns["demand"], columns["people"] = _demands(table, zones, settings, monitor)
    columns["leakage"] = zones * (1 - 1 / _with_losses(settings))
    usual_dry = math.inf if settings.max_dry is None else settings.max_dry
    dry = amounts("max_dry")
    columns["max_dry"] = np.where(np.isnan(dry), np.where(zones, usual_dry, math.inf), dry)
    _check_ranges(table, columns, zones)
    # A zone that wants no water cannot go without.
    columns["max_dry"][columns["demand"] == 0] = math.inf
    for row in np.flatnonzero(~zones & np.isnan(amounts("capacity"))).tolist():
        monitor.warn("The tank {site} has no capacity, so it stores nothing.", site=ids[row])
    for row in np.flatnonzero(~zones & (columns["priority"] != 1)).tolist():
        monitor.warn("The priority of the tank {site} was not used. Give it to its zones.", site=ids[row])
    shut, unattended = _shifts(table, "shut", "", settings), _shifts(table, "unattended", settings.unattended, settings)
    sites = [Site(ids[row], None, bool(zones[row]), names[row]) for row in range(len(table))]
    values = [{field: float(column[row]) for field, column in columns.items()} for row in range(len(table))]
    return [
        replace(site, shut=shut[row], unattended=unattended[row], **values[row])  # type: ignore[arg-type]
        for row, site in enumerate(sites)
    ]


def _check_reserves(
    table: Table, columns: dict[str, np.ndarray], zones: np.ndarray, settings: RationSettings, monitor: Monitor
) -> None:
    """Also gives `min_level` to the tanks that have no `min_stock`."""
    for field, given in (("min_stock", columns["min_stock"] > 0), ("importance", columns["importance"] != 1)):
        for row in np.flatnonzero(given & zones).tolist():
            raise table.error(row, field, Message("Only a tank can have this. Leave it blank for a zone."))
    usual = ~zones * columns["capacity"] * (settings.min_level / 100)
    columns["min_stock"] = np.where(np.isnan(columns["min_stock"]), usual, columns["min_stock"])
    low = np.flatnonzero((columns["initial"] < columns["min_stock"]) & (columns["min_stock"] <= columns["capacity"]))
    if len(low) and settings.repeat:
        problem = Message("A schedule that repeats cannot start under the minimum stock. Raise it, or lower that.")
        raise table.error(int(low[0]), "initial", problem)
    if len(low):
        monitor.warn(
            "These tanks start under their minimum stock, and are filled to it by the end: {tanks}.",
            tanks=listed(np.array(table.ids())[low]),
        )


def _with_losses(settings: RationSettings) -> float:
    """The m³ that must pass a zone's valve for each m³ that its people use."""
    return 1 + (settings.losses or 0.0) / 100


def _demands(
    table: Table, zones: np.ndarray, settings: RationSettings, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's m³ a day and its people; either gives the other."""
    demand, people, households = (
        table.numbers(field, low=0, high=LARGEST) for field in ("demand", "population", "households")
    )
    a_head = settings.litres * _with_losses(settings) / 1000
    people = np.where(np.isnan(people), households * settings.persons, people)
    demand = np.where(np.isnan(demand), people * a_head, demand)
    unserved = zones & (demand == 0) & ((people > 0) | (households > 0))
    if unserved.any():
        monitor.warn(
            "These zones have people, but a demand or population of 0, so they get no water: {zones}. "
            "Leave the 0 blank.",
            zones=listed(np.array(table.ids())[unserved]),
        )
    field = table.first_of("households", "demand", "population") or "households"
    for row in np.flatnonzero(zones & np.isnan(demand)).tolist():
        raise table.error(row, field, Message("Give a zone its households, population or demand."))
    for row in np.flatnonzero(~zones & (demand > 0)).tolist():
        field = next(name for name in ("demand", "population", "households") if table.texts(name)[row])
        raise table.error(row, field, Message("Only a zone can have this. Leave it blank for a tank."))
    people = np.where(np.isnan(people), demand / a_head, people)
    return np.where(zones, demand, 0.0), np.where(zones, people, 0.0)


def _check_ranges(table: Table, columns: dict[str, np.ndarray], zones: np.ndarray) -> None:
    for low, high in (
        ("initial", "capacity"),
        ("min_stock", "capacity"),
        ("min_rate", "max_rate"),
        ("min_rate", "open_rate"),
        ("open_rate", "max_rate"),
    ):
        for row in np.flatnonzero(np.isfinite(columns[low]) & (columns[low] > columns[high])).tolist():
            problem = Message(
                "That is above its {field} of {value:g}. Change one.", field=high, value=columns[high][row]
            )
            raise table.error(row, low, problem)
    for field, given in (("min_share", columns["min_share"] > 0), ("max_dry", np.isfinite(columns["max_dry"]))):
        for row in np.flatnonzero(given & ~zones).tolist():
            raise table.error(row, field, Message("Only a zone can have this. Leave it blank for a tank."))


def _shifts(table: Table, field: str, usual: str | None, settings: RationSettings) -> list[frozenset[int]]:
    default = read_shifts(usual or "", settings, partial(setting_error, field, usual))
    return [
        read_shifts(text, settings, partial(table.error, row, field)) if text else default
        for row, text in enumerate(table.texts(field))
    ]


def _feeders(sites: list[Site], rows: list[Row], fed_by: list[str]) -> list[int | None]:
    positions: dict[str, int] = {}
    for index, (site, (table, row)) in enumerate(zip(sites, rows)):
        if positions.setdefault(site.id, index) != index:
            other, place = rows[positions[site.id]]
            raise table.error(row, "id", Message("So does {other}. Give each its own.", other=other.label(place)))
    tanks = dict.fromkeys(site.id for site in sites if not site.is_zone)
    for site, feeder, (table, row) in zip(sites, fed_by, rows):
        if feeder not in tanks and (feeder or site.is_zone):
            problem = Message("Give the id of the tank that feeds it: {tanks}.", tanks=listed(tanks))
            raise table.error(row, "fed_by", problem).at(nodes=[site.id])
    return [positions.get(feeder) for feeder in fed_by]


def _check_no_cycle(system: System, rows: list[Row]) -> None:
    reached = set(system.downstream)
    index = next((index for index in range(len(rows)) if index not in reached), None)
    trail: list[int] = []
    while index is not None and index not in trail:
        trail.append(index)
        index = system.sites[index].feeder
    if index is not None:
        cycle = sorted(trail[trail.index(index) :])
        problem = Message(
            "These feed each other in a cycle: {sites}. Feed one of them from elsewhere.",
            sites=listed(rows[member][0].label(rows[member][1]) for member in cycle),
        )
        table, row = rows[cycle[0]]
        raise table.error(row, "fed_by", problem).at(nodes=[system.sites[member].id for member in cycle])


def _with_supply(
    system: System, table: Table | None, settings: RationSettings, monitor: Monitor, yields: Mapping[str, float]
) -> System:
    if settings.source_yield is not None and len(system.sources) > 1:
        problem = Message("There are several sources. Give each a max_rate, or its supply by day.")
        raise setting_error("source_yield", settings.source_yield, problem)
    given = {} if table is None else _supply_rows(system, table)
    if table is not None and (last := max(day for _, day in given) + 1) > system.days:
        monitor.warn(
            "Layer '{layer}' runs to day {last}, but the schedule ends after day {days}. Raise the setting days.",
            layer=table.name,
            last=last,
            days=system.days,
        )
    for source in system.sources:
        site = system.sites[source]
        usual = (yields.get(site.id, math.inf) if settings.source_yield is None else settings.source_yield) * M3_A_DAY
        supply = tuple(given.get((source, day), usual) for day in range(system.days))
        open_ended = [
            day + 1 for day in range(system.days) if math.isinf(min(supply[day], site.max_rate, site.open_rate))
        ]
        if table is not None and open_ended and any(index == source for index, _ in given):
            raise InputError(
                "Layer '{layer}' gives {site} no supply on days {days}. Add them, or give the source's yield.",
                layer=table.name,
                site=site.title,
                days=listed(open_ended),
            )
        missing = [day + 1 for day in range(system.days) if (source, day) not in given]
        if table is not None and missing and not open_ended and math.isinf(usual):
            monitor.warn(
                "Layer '{layer}' gives {site} no supply on days {days}, so only its valve's rate limits it then.",
                layer=table.name,
                site=site.title,
                days=listed(missing),
            )
        if open_ended:
            monitor.warn("Nothing limits the source {site}. Give its yield, or its supply by day.", site=site.title)
        system = system.changed(source, supply=supply if min(supply) < math.inf else ())
    return system


def _supply_rows(system: System, table: Table) -> dict[tuple[int, int], float]:
    sources = {system.sites[source].id: source for source in system.sources}
    # A design's source may be named by its node.
    nodes = {name.removeprefix("source "): name for name in sources}
    days, volumes = table.numbers("day", None, low=1), table.numbers("supply", None, low=0, high=LARGEST)
    rows: dict[tuple[int, int], int] = {}
    for row, name in enumerate(table.texts("site", required=len(sources) > 1)):
        name = name if name in sources else nodes.get(name, name)
        if name and name not in sources:
            raise table.error(row, "site", Message("Choose one of: {choices}.", choices=listed(sources)))
        if days[row] % 1:
            raise table.error(row, "day", Message("Give a whole number."))
        first = rows.setdefault((sources.get(name, system.sources[0]), int(days[row]) - 1), row)
        if first != row:
            raise table.error(row, "day", Message("So does {other}. Give each its own.", other=table.label(first)))
    return {key: float(volumes[row]) for key, row in rows.items()}
