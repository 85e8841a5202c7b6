"""A supply plan as layers with a feature for each period, and as a summary."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...solver.supply.levels import levels
from ...solver.supply.plan import Plan
from ...solver.supply.planner import Study
from ..fields import Layer
from ..table import Table
from .layers import LINKS, SHORTAGE, SITES, ZONES
from .site_map import SiteMap
from .timeline import Timeline

TREATED_FIELDS = {"desalination": ("desal_from", "desal_to"), "softening": ("soft_from", "soft_to")}
# Written in m³ for one period length, as the inputs are, though a period may repeat that length. Costs are totals.
FLOW_FIELDS = {"demand", "shortage", "capacity", "throughput", "drawn", "spill", "flow", "lost"}.union(
    *TREATED_FIELDS.values()
)


def supply_layers(study: Study, links: Table, places: SiteMap, dates: Sequence[datetime]) -> dict[str, pd.DataFrame]:
    """Their `cost` fields add up to the total. Only links that carry water or are paid for have a feature."""
    plan, problem = study.plan, study.plan.problem
    when = {
        "period": np.array([problem.periods], dtype=object),
        "start": np.array([dates[:-1]], dtype="datetime64[ms]"),
        "end": np.array([dates[1:]], dtype="datetime64[ms]"),
    }

    def layer(declared: Layer, columns: dict[str, np.ndarray], shown: np.ndarray, shapes: np.ndarray) -> pd.DataFrame:
        t, row = np.nonzero(shown.T)
        rows = {field.name: np.broadcast_to(columns[field.name], shown.shape)[row, t] for field in declared.fields}
        rows.update({field: rows[field] / problem.repeats[t] for field in FLOW_FIELDS.intersection(rows)})
        if shapely.is_missing(shapes).all():
            return pd.DataFrame(rows)
        return places.frame.layer(rows, shapes[row])

    at_sites, on_links = {**when, **_site_columns(study)}, {**when, **_link_columns(study, links)}
    is_zone = np.broadcast_to((problem.sites.kind == "zone")[:, None], plan.open.shape)
    points = np.where(places.placed, shapely.points(np.nan_to_num(places.xy)), np.array(None))
    are_areas = (shapely.get_dimensions(places.shapes[is_zone[:, 0] & places.placed]) == 2).all()
    in_use = (plan.flow > 0) | (on_links["cost"] > 0)
    lines = places.drawn(links)
    undrawn = in_use.any(axis=1) & shapely.is_missing(lines)
    lines[undrawn] = places.lines(problem.links.start[undrawn], problem.links.end[undrawn])
    layers = {
        ZONES.name: layer(ZONES, at_sites, is_zone, places.shapes if are_areas else points),
        LINKS.name: layer(LINKS, on_links, in_use, lines),
        SITES.name: layer(SITES, at_sites, ~is_zone, points),
    }
    if plan.short.any():
        layers[SHORTAGE.name] = layer(SHORTAGE, at_sites, plan.short > 0, points)
    return layers


def states(plan: Plan) -> np.ndarray:
    """A candidate is new in every period that it is open, as it is not there today."""
    return np.where(plan.open, np.where(plan.problem.sites.status == "candidate", "new", "open")[:, None], "closed")


def main_suppliers(plan: Plan) -> np.ndarray:
    """The position of the site that sends each site most, or -1."""
    supplier = np.full(plan.open.shape, -1)
    link, t = np.nonzero(plan.flow)
    order = np.argsort(plan.flow[link, t], kind="stable")
    supplier[plan.problem.links.end[link[order]], t[order]] = plan.problem.links.start[link[order]]
    return supplier


def _site_columns(study: Study) -> dict[str, np.ndarray]:
    plan, problem, sites = study.plan, study.plan.problem, study.plan.problem.sites
    names = np.append(sites.id, "")
    capacity = np.where(np.isfinite(plan.capacity), plan.capacity, np.nan)
    built = np.full(plan.open.shape, "", dtype=object)
    for index, t in np.argwhere(plan.built).tolist():
        site = problem.sizes[index].site
        built[site, t] = f"{built[site, t]} {index + 1}".strip()
    columns = {
        **{field: getattr(sites, field)[:, None].astype(object) for field in ("id", "name", "kind")},
        "state": states(plan).astype(object),
        "open": plan.open.astype(int),
        "supplier": names[main_suppliers(plan)],
        "today": names[sites.today][:, None],
        "demand": sites.demand,
        "shortage": plan.short,
        "short_pct": 100 * plan.short / np.where(sites.demand > 0, sites.demand, np.inf),
        "capacity": capacity,
        "throughput": plan.throughput,
        "use_pct": 100 * plan.throughput / np.where(capacity > 0, capacity, np.nan),
        "worth": _worths(study, "capacity", plan.open.shape),
        "drawn": plan.drawn,
        "stock": plan.stock,
        "spill": plan.spill,
        "salinity": np.array(np.nan),
        "hardness": np.array(np.nan),
        "built": built,
        "cost": np.sum(list(plan.site_costs.values()), axis=0),
    }
    for quality in problem.qualities:
        treated = plan.treated[quality.process]
        columns[quality.name] = levels(problem, quality, quality.high, plan.flow, treated, plan.drawn, plan.stock)
    return columns


def _link_columns(study: Study, table: Table) -> dict[str, np.ndarray]:
    plan, problem, links = study.plan, study.plan.problem, study.plan.problem.links
    columns = {
        "link": np.arange(len(links))[:, None] + 1,
        "from_site": problem.sites.id[links.start, None],
        "to_site": problem.sites.id[links.end, None],
        "carries": np.where(problem.drains[links.end], "sewage", "water").astype(object)[:, None],
        "flow": plan.flow,
        "lost": plan.flow * links.loss,
        "capacity": np.where(np.isfinite(links.capacity), links.capacity, np.nan),
        "worth": _worths(study, "link", plan.flow.shape),
        "length_m": table.numbers("length_m")[:, None],
        "lift_m": table.numbers("lift_m")[:, None],
        "unit_cost": links.unit_cost,
        "cost": np.sum(list(plan.link_costs.values()), axis=0),
    }
    for process, fields in TREATED_FIELDS.items():
        columns.update(zip(fields, plan.treated.get(process, np.zeros(2))))
    return columns


def _worths(study: Study, field: str, shape: tuple[int, ...]) -> np.ndarray:
    worth = np.full(shape, np.nan)
    for limit, value in study.worth.items():
        if limit.field == field:
            worth[limit.row, limit.period] = value
    return worth


def lost(plan: Plan) -> float:
    """The m³ lost on links and at sites, but for sewage."""
    problem = plan.problem
    on_links = (plan.flow * problem.links.loss)[~problem.drains[problem.links.end]]
    at_sites = ((plan.received + plan.drawn) * problem.sites.loss)[~problem.drains]
    return float(on_links.sum() + at_sites.sum())


def changes(plan: Plan) -> tuple[dict[str, str], dict[str, str]]:
    """The candidates that open and the existing sites that close, each with its first such period."""
    sites, periods = plan.problem.sites, plan.problem.periods
    opened, closed = (
        {
            sites.id[site]: periods[when[site].argmax()]
            for site in np.flatnonzero((sites.status == status) & when.any(axis=1))
        }
        for status, when in (("candidate", plan.open), ("existing", ~plan.open))
    )
    return opened, closed


def summary(study: Study, timeline: Timeline) -> dict[str, Any]:
    plan = study.plan
    opened, closed = changes(plan)
    figures: dict[str, Any] = {
        "status": study.status,
        "total_cost": plan.cost,
        "bound": study.bound,
        "gap": study.gap,
        "method": study.method,
        "solve_seconds": round(study.seconds, 3),
        "periods": list(plan.problem.periods),
        "period_length": timeline.length,
        "period_years": timeline.years.tolist(),
        "costs": {kind: float(values.sum()) for kind, values in plan.costs.items() if values.any()},
        "demand_m3": float(plan.problem.sites.demand.sum()),
        "shortage_m3": float(plan.short.sum()),
        "lost_m3": lost(plan),
        "opened": opened,
        "closed": closed,
    }
    if study.today:
        figures.update(today_cost=study.today.cost, saving=study.today.cost - plan.cost)
    return figures
