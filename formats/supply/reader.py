"""Tables of sites, links, periods and sizes to a supply problem, with every fault named by its row."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.supply.problem import DRAINS, Links, Problem, Sites, Size
from ...solver.supply.settings import SupplySettings
from ..table import Table
from .layers import KINDS, ROLES, STATUSES
from .periods import ByPeriod, period_names

# The energy that lifts 1 m³ of water by 1 m.
KWH_PER_M3_M = 9.81 / 3600


@dataclass(frozen=True)
class SupplyTables:
    """`links` has its length_m and lift_m filled in where a map gave them."""

    sites: Table
    links: Table
    periods: Table | None = None
    sizes: Table | None = None


def read_problem(tables: SupplyTables, settings: SupplySettings, monitor: Monitor) -> Problem:
    ids = tables.sites.ids()
    names = period_names(tables.periods, monitor)
    by_site = ByPeriod.of(tables.sites, ids, tables.periods, names)
    sizes = _read_sizes(tables.sizes, ids) if tables.sizes is not None and len(tables.sizes) else ()
    sites = _with_works(_read_sites(by_site, ids, settings), sizes)
    problem = Problem(sites, _read_links(tables, sites, names, settings), names, settings, sizes)
    _check_sites(problem, by_site)
    _check_connections(problem, tables)
    _check_settings(problem)
    _warn_of_quality(problem, monitor)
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
    table, numbers = by_site.table, by_site.numbers
    kind = np.array(table.choices("kind", KINDS, None))
    unsaid = np.array(table.texts("single")) == ""
    stock0 = numbers("stock")[:, 0]
    inflow, storage, leak_cost = (numbers(field, math.nan) for field in ("inflow", "storage", "leak_cost"))
    safety, min_stock = numbers("safety"), numbers("min_stock")
    holds = (stock0 > 0) | (safety + min_stock > 0).any(axis=1) | (storage > 0).any(axis=1)
    return Sites(
        id=np.array(ids, dtype=object),
        name=np.array(table.texts("name"), dtype=object),
        kind=kind,
        status=np.array(table.choices("status", STATUSES, "fixed")),
        single=np.where(unsaid, (kind == "zone") & settings.single_supplier, table.flags("single")),
        today=positions(table, "today", ids, required=False),
        stock0=stock0,
        capacity=numbers("capacity", math.inf),
        capital_cost=numbers("capital") * settings.capital_charge,
        short_cost=numbers("short_cost", math.nan if settings.shortage_cost is None else settings.shortage_cost),
        max_inflow=numbers("max_inflow", math.inf),
        loss=_losses(by_site),
        leak_cost=np.where(np.isnan(leak_cost), settings.leak_cost * ~np.isin(kind, DRAINS)[:, None], leak_cost),
        storage=np.where(np.isnan(storage), np.where(holds, math.inf, 0.0)[:, None], storage),
        min_stock=min_stock,
        inflow=np.nan_to_num(inflow),
        safety=safety,
        sewage=numbers("sewage", high=1),
        natural=(inflow > 0).any(axis=1) | (kind == "source") & ((stock0 > 0) | ~np.isnan(inflow).all(axis=1)),
        **{
            name: numbers(name)
            for name in ("demand", "fixed_cost", "unit_cost", "min_inflow", "evaporate", "hold_cost")
        },
        **{name: numbers(name, math.nan) for name in ("salinity", "hardness", "desal_cost", "soft_cost")},
    )


def _losses(rows: ByPeriod) -> np.ndarray:
    loss = rows.numbers("loss")
    rows.refuse(loss >= 1, "loss", Message("Give a share under 1, such as 0.2 for 20%."))
    return loss


def _read_links(tables: SupplyTables, sites: Sites, names: Sequence[str], settings: SupplySettings) -> Links:
    table, ids = tables.links, sites.id.tolist()
    start, end = positions(table, "from_site", ids), positions(table, "to_site", ids)
    by_link = ByPeriod.of(table, list(zip(sites.id[start], sites.id[end])), tables.periods, names, links=True)
    by_link.refuse(start == end, "to_site", Message("A link must join two different sites."))
    by_link.refuse(sites.kind[start] == "outfall", "from_site", Message("No water can leave an outfall."))
    length, pipe_cost = by_link.numbers("length_m", math.nan), by_link.numbers("pipe_cost", math.nan)
    by_link.refuse((pipe_cost > 0) & np.isnan(length), "length_m", Message("Fill it in."))
    is_new = (sites.status[start] == "candidate") | (sites.status[end] == "candidate")
    pipe_cost = np.where(np.isnan(pipe_cost), settings.pipe_cost * is_new[:, None], pipe_cost)
    length, lift = np.nan_to_num(length), np.maximum(table.numbers("lift_m", 0.0), 0)[:, None]
    pumping = lift * KWH_PER_M3_M / (settings.pump_efficiency / 100) * settings.energy_cost
    by_map = length / 1000 * settings.carry_cost + pumping
    unit_cost, leak_cost = by_link.numbers("unit_cost", math.nan), by_link.numbers("leak_cost", math.nan)
    is_clean = ~np.isin(sites.kind[end], DRAINS)[:, None]
    return Links(
        start=start,
        end=end,
        capacity=by_link.numbers("capacity", math.inf),
        unit_cost=np.where(np.isnan(unit_cost), by_map * settings.price_links, unit_cost),
        fixed_cost=by_link.numbers("fixed_cost"),
        pipe_cost=pipe_cost * length * settings.capital_charge,
        loss=_losses(by_link),
        leak_cost=np.where(np.isnan(leak_cost), settings.leak_cost * is_clean, leak_cost),
    )


def _read_sizes(table: Table, ids: list[str]) -> tuple[Size, ...]:
    roles, capacity = table.choices("role", ROLES, "size"), table.numbers("capacity", math.inf, low=0)
    costs = [table.numbers(field, 0.0, low=0).tolist() for field in ("fixed_cost", "unit_cost", "build_cost")]
    sizes = tuple(
        map(Size, positions(table, "site", ids).tolist(), roles, table.texts("name"), capacity.tolist(), *costs)
    )
    for row, size in enumerate(sizes):
        if size.role == "module" and math.isinf(size.capacity):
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
    most = {"min_hardness": settings.max_hardness}
    for kind in ("plant", "reservoir"):
        count = float((problem.sites.kind == kind).sum())
        most.update({f"min_{kind}s_first": count, f"min_{kind}s_last": count})
    for declared in settings.declared(*most):
        replace(declared, high=most[declared.name]).check(getattr(settings, declared.name))


def _warn_of_quality(problem: Problem, monitor: Monitor) -> None:
    for quality in problem.qualities:
        unknown_level = problem.origins & np.isnan(quality.raw).any(axis=1)
        if unknown_level.any():
            monitor.warn(
                "These sites give no '{field}', so their water counts as just within the limits: {names}.",
                field=quality.name,
                names=listed(problem.sites.id[unknown_level]),
            )
