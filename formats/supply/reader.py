"""Tables of sites, links, periods and sizes to a supply problem, with every fault named by its row."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.supply.discounting import discount_factors, discounted
from ...solver.supply.problem import DRAINS, Links, Problem, Scenario, Sites, Size
from ...solver.supply.settings import SupplySettings
from ..table import Table
from .doubts import warn_of_doubts
from .layers import KINDS, ROLES, STATUSES
from .periods import ByPeriod
from .scenarios import Changes, read_changes
from .timeline import Timeline

# The energy that lifts 1 m³ of water by 1 m: 1,000 kg × 9.81 m/s² is 9.81 kJ, and a kWh is 3,600 kJ.
KWH_PER_M3_M = 9.81 / 3600


@dataclass(frozen=True)
class SupplyTables:
    """The input tables. `links` has its length_m and lift_m filled in where a map gave them."""

    sites: Table
    links: Table
    periods: Table | None = None
    sizes: Table | None = None
    scenarios: Table | None = None


def read_scenarios(
    tables: SupplyTables, settings: SupplySettings, timeline: Timeline, monitor: Monitor
) -> list[Scenario]:
    """The checked problem of each scenario. With no table of scenarios there is one, with no name."""
    if tables.scenarios is None:
        return [Scenario("", 1.0, read_problem(tables, settings, timeline, monitor))]
    scenarios, heard = [], monitor.quiet()
    for changes in read_changes(tables.scenarios, tables.sites.ids(), timeline, monitor):
        problem = read_problem(tables, settings, timeline, heard, changes)
        scenarios.append(Scenario(changes.name, changes.probability, problem))
    monitor.warnings.extend({str(warning): warning for warning in heard.warnings}.values())
    # With its inflow left blank, a river would be taken for a well that never runs dry.
    natural = np.array([case.problem.sites.natural for case in scenarios])
    for site in np.flatnonzero(natural.any(axis=0) & ~natural.all(axis=0) & scenarios[0].problem.origins).tolist():
        names = listed(case.name for case, has_inflow in zip(scenarios, natural[:, site]) if not has_inflow)
        fault = Message("Some scenarios give it, but not: {names}. Fill it in, with 0 for none.", names=names)
        raise tables.sites.error(site, "inflow", fault)
    return scenarios


def read_problem(
    tables: SupplyTables,
    settings: SupplySettings,
    timeline: Timeline,
    monitor: Monitor,
    scenario: Changes | None = None,
) -> Problem:
    """The checked problem, with volumes in m³ for each whole period of the `timeline`."""
    ids = tables.sites.ids()
    by_site = replace(ByPeriod.of(tables.sites, ids, tables.periods, timeline), scenario=scenario)
    sizes = _read_sizes(tables.sizes, ids, timeline) if tables.sizes is not None and len(tables.sizes) else ()
    sites = _with_works(_read_sites(by_site, ids, settings), sizes)
    start, end = positions(tables.links, "from_site", ids), positions(tables.links, "to_site", ids)
    by_link = ByPeriod.of(tables.links, list(zip(sites.id[start], sites.id[end])), tables.periods, timeline, links=True)
    links = _read_links(by_link, sites, start, end, settings, monitor)
    none = discount_factors(timeline.years, timeline.repeats, 0.0)
    problem = Problem(sites, links, timeline.names, timeline.repeats, settings, none, sizes)
    _check_sites(problem, by_site)
    _check_connections(problem, tables)
    _check_settings(problem)
    warn_of_doubts(problem, by_site, by_link, tables.sizes, monitor)
    if settings.discount:
        problem = discounted(problem, discount_factors(timeline.years, timeline.repeats, settings.discount_rate))
    return problem


def positions(table: Table, field: str, ids: Sequence[str], required: bool = True) -> np.ndarray:
    """Where the site that each row names stands among `ids`; -1 for a blank."""
    position = {"": -1, **{name: row for row, name in enumerate(ids)}}
    texts = table.texts(field, required)
    for row, text in enumerate(texts):
        if text not in position:
            raise table.error(row, field, Message("No site has this id."))
    return np.array([position[text] for text in texts], dtype=int)


def _read_sites(by_site: ByPeriod, ids: list[str], settings: SupplySettings) -> Sites:
    table, numbers, totals = by_site.table, by_site.numbers, by_site.totals
    kind = np.array(table.choices("kind", KINDS, None))
    unsaid = np.array(table.texts("single")) == ""
    stock0 = numbers("stock")[:, 0]
    storage, leak_cost = numbers("storage", math.nan), numbers("leak_cost", math.nan)
    # Safety stock is a share of the demand of one period length, however often the period repeats it.
    safety, min_stock = numbers("safety") / by_site.timeline.repeats, numbers("min_stock")
    holds = (stock0 > 0) | (safety + min_stock > 0).any(axis=1) | (storage > 0).any(axis=1)
    short_cost = numbers("short_cost", math.nan if settings.shortage_cost is None else settings.shortage_cost)
    if settings.share_shortage and np.isnan(short_cost).all():
        short_cost = np.zeros_like(short_cost)
    priority = numbers("priority", 1.0)
    by_site.refuse(
        (priority <= 0) & (kind == "zone")[:, None], "priority", Message("Give more than {above:g}.", above=0)
    )
    return Sites(
        id=np.array(ids, dtype=object),
        name=np.array(table.texts("name"), dtype=object),
        kind=kind,
        status=np.array(table.choices("status", STATUSES, "fixed")),
        single=np.where(unsaid, (kind == "zone") & settings.single_supplier, table.flags("single")),
        today=positions(table, "today", ids, required=False),
        stock0=stock0,
        capacity=totals("capacity", math.inf),
        capital_cost=numbers("capital") * settings.capital_recovery_factor * by_site.timeline.years,
        short_cost=short_cost,
        priority=np.where(priority > 0, priority, 1.0),
        max_inflow=totals("max_inflow", math.inf),
        loss=_losses(by_site),
        leak_cost=np.where(np.isnan(leak_cost), settings.leak_cost * ~np.isin(kind, DRAINS)[:, None], leak_cost),
        storage=np.where(np.isnan(storage), np.where(holds, math.inf, 0.0)[:, None], storage),
        min_stock=min_stock,
        safety=safety,
        sewage=numbers("sewage", high=1),
        natural=(numbers("inflow") > 0).any(axis=1) | (kind == "source") & _is_dam_or_river(by_site),
        unit_cost=numbers("unit_cost"),
        **{name: totals(name) for name in ("demand", "fixed_cost", "inflow", "min_inflow", "evaporate", "hold_cost")},
        **{name: numbers(name, math.nan) for name in ("salinity", "hardness", "desal_cost", "soft_cost")},
    )


def _is_dam_or_river(by_site: ByPeriod) -> np.ndarray:
    """Whether a source has only its stock and inflow. A 0 is a figure like any other: the dam starts empty.

    A source that has a capacity and only one of storage and a stock of 0 is a well, as tables often fill blanks with 0.
    """
    stock, inflow = by_site.numbers("stock", math.nan)[:, 0], by_site.numbers("inflow", math.nan)
    has_storage, is_empty = (by_site.numbers("storage") > 0).any(axis=1), stock == 0
    unlimited = np.isinf(by_site.numbers("capacity", math.inf)).all(axis=1)
    return (
        (stock > 0) | ~np.isnan(inflow).all(axis=1) | (has_storage & is_empty) | (unlimited & (has_storage | is_empty))
    )


def _losses(rows: ByPeriod) -> np.ndarray:
    loss = rows.numbers("loss")
    rows.refuse(loss >= 1, "loss", Message("Give a share under 1, such as 0.2 for 20%."))
    return loss


def _read_links(
    by_link: ByPeriod, sites: Sites, start: np.ndarray, end: np.ndarray, settings: SupplySettings, monitor: Monitor
) -> Links:
    by_link.refuse(start == end, "to_site", Message("A link must join two different sites."))
    by_link.refuse(sites.kind[start] == "outfall", "from_site", Message("No water can leave an outfall."))
    names = sites.id[start] + " → " + sites.id[end]
    is_new = (sites.status[start] == "candidate") | (sites.status[end] == "candidate")
    pipe_cost = by_link.numbers("pipe_cost", math.nan)
    pipe_cost = np.where(np.isnan(pipe_cost), settings.pipe_cost * is_new[:, None], pipe_cost)
    unit_cost, leak_cost = by_link.numbers("unit_cost", math.nan), by_link.numbers("leak_cost", math.nan)
    by_map = np.isnan(unit_cost) & settings.price_links
    length = _lengths(by_link, (pipe_cost > 0) | (by_map & (settings.carry_cost > 0)), names)
    free = ((pipe_cost > 0) & (length == 0)).any(axis=1)
    if free.any():
        monitor.warn(
            "These new pipelines have a length of 0, so they cost nothing: {names}.", names=listed(names[free])
        )
    lift = by_link.table.numbers("lift_m", math.nan)
    no_lift = by_map.any(axis=1) & np.isnan(lift)
    if no_lift.any() and settings.energy_cost:
        monitor.warn("Some sites have no elevation, so their links cost nothing to pump. Give a DEM.")
    lift = np.maximum(np.nan_to_num(lift), 0)[:, None]
    pumping = lift * KWH_PER_M3_M / (settings.pump_efficiency / 100) * settings.energy_cost
    is_clean = ~np.isin(sites.kind[end], DRAINS)[:, None]
    return Links(
        start=start,
        end=end,
        capacity=by_link.totals("capacity", math.inf),
        unit_cost=np.where(by_map, length / 1000 * settings.carry_cost + pumping, np.nan_to_num(unit_cost)),
        fixed_cost=by_link.totals("fixed_cost"),
        pipe_cost=pipe_cost * length * settings.capital_recovery_factor * by_link.timeline.years,
        loss=_losses(by_link),
        leak_cost=np.where(np.isnan(leak_cost), settings.leak_cost * is_clean, leak_cost),
    )


def _lengths(by_link: ByPeriod, is_priced: np.ndarray, names: np.ndarray) -> np.ndarray:
    """In m. A link that is priced by its length must have one."""
    length = by_link.numbers("length_m", math.nan)
    missing = is_priced & np.isnan(length)
    problem = Message(
        "These links are priced by their length: {names}. Fill it in, or draw their sites on the map.",
        names=listed(names[missing.any(axis=1)]),
    )
    by_link.refuse(missing, "length_m", problem)
    return np.nan_to_num(length)


def _read_sizes(table: Table, ids: list[str], timeline: Timeline) -> tuple[Size, ...]:
    by_size = ByPeriod.of(table, (), None, timeline)
    sizes = tuple(
        map(
            Size,
            positions(table, "site", ids).tolist(),
            table.choices("role", ROLES, "size"),
            table.texts("name"),
            by_size.totals("capacity", math.inf),
            by_size.totals("fixed_cost"),
            *(table.numbers(field, 0.0, low=0).tolist() for field in ("unit_cost", "build_cost")),
        )
    )
    for row, size in enumerate(sizes):
        if size.role == "module" and np.isinf(size.capacity).any():
            raise table.error(row, "capacity", Message("Fill it in."))
        if size.role == "module" and size.unit_cost:
            raise table.error(row, "unit_cost", Message("It does not apply here. Leave it blank."))
    return sizes


def _with_works(sites: Sites, sizes: Sequence[Size]) -> Sites:
    """A treatment works among the sizes lets its site treat, though the site gives no price."""
    costs = {"desalination": sites.desal_cost.copy(), "softening": sites.soft_cost.copy()}
    for size in sizes:
        if size.role in costs:
            costs[size.role][size.site] = np.nan_to_num(costs[size.role][size.site])
    return replace(sites, desal_cost=costs["desalination"], soft_cost=costs["softening"])


def _check_sites(problem: Problem, by_site: ByPeriod) -> None:
    sites, table = problem.sites, by_site.table
    if not (sites.kind == "zone").any():
        raise InputError("Layer '{layer}' has no zone. Give each place of demand the kind 'zone'.", layer=table.name)
    if not sites.demand.any():
        table.require("demand")
    elsewhere = Message("It does not apply here. Leave it blank.")
    for field in ("demand", "sewage"):
        by_site.refuse((getattr(sites, field) > 0) & (sites.kind != "zone")[:, None], field, elsewhere)
    for field in ("storage", "inflow", "evaporate", "stock", "min_stock", "safety"):
        by_site.refuse((by_site.numbers(field) > 0) & problem.discharges[:, None], field, elsewhere)
    later_stock = by_site.numbers("stock") != table.numbers("stock", 0.0)[:, None]
    by_site.refuse(later_stock & (np.arange(by_site.count) > 0), "stock", elsewhere)
    by_site.refuse(sites.stock0 > sites.storage[:, 0], "stock", Message("It is more than the storage."))
    by_site.refuse(sites.min_stock > sites.storage, "min_stock", Message("It is more than the storage."))
    has_modules = np.isin(np.arange(len(sites)), [size.site for size in problem.sizes if size.role == "module"])
    by_site.refuse(np.isinf(sites.capacity) & has_modules[:, None], "capacity", Message("Fill it in."))


def _check_connections(problem: Problem, tables: SupplyTables) -> None:
    sites, links = problem.sites, problem.links
    has_water = problem.origins | sites.natural | (sites.stock0 > 0)
    reached, frontier = has_water.copy(), np.flatnonzero(has_water).tolist()
    while frontier:
        site = frontier.pop()
        for end in links.end[problem.out_of[site] + problem.sewers[site]].tolist():
            if not reached[end]:
                reached[end] = True
                frontier.append(end)
    # The site at the head of a dry branch is the one to mend.
    for dry in (~reached & ~problem.fed, ~reached):
        for site in np.flatnonzero(dry).tolist():
            fault = Message("Nothing feeds this site and it has no stock. Add a link to it, or remove it.")
            raise tables.sites.error(site, "id", fault).at(nodes=sites.id[dry])
    for site in np.flatnonzero((sites.sewage * sites.demand).any(axis=1)).tolist():
        if not problem.sewers[site]:
            raise tables.sites.error(site, "sewage", Message("Link this zone to a wastewater plant or an outfall."))
    for site in np.flatnonzero(sites.today >= 0).tolist():
        if sites.today[site] not in links.start[problem.into[site]]:
            raise tables.sites.error(site, "today", Message("No link joins these two sites."))


def _check_settings(problem: Problem) -> None:
    settings = problem.settings
    maximum = {"min_hardness": settings.max_hardness}
    for kind in ("plant", "reservoir"):
        count = float((problem.sites.kind == kind).sum())
        maximum.update({f"min_{kind}s_first": count, f"min_{kind}s_last": count})
    if settings.discount:
        replace(settings.declared("discount_rate")[0], low=0).check(settings.discount_rate)
    for declared in settings.declared(*maximum):
        replace(declared, high=maximum[declared.name]).check(getattr(settings, declared.name))
