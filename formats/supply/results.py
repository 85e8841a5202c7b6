"""A supply plan as layers with a feature for each period, and as a summary."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...solver.supply.concentrations import concentrations
from ...solver.supply.model import Limit
from ...solver.supply.problem import Scenario
from ...solver.supply.solution import Solution
from ...solver.supply.study import Study
from ..fields import Layer
from ..table import Table
from ..translation import speaking
from .layers import LINKS, OUTCOMES, SHORTAGE, SITES, ZONES
from .site_map import SiteMap
from .timeline import Timeline

TREATED_FIELDS = {"desalination": ("desal_from", "desal_to"), "softening": ("soft_from", "soft_to")}
# Written in m³ for one period length, as the inputs are, though a period may repeat that length. Costs are totals.
FLOW_FIELDS = {"demand", "shortage", "capacity", "throughput", "drawn", "spill", "flow", "lost"}.union(
    *TREATED_FIELDS.values()
)


def supply_layers(study: Study, links: Table, places: SiteMap, dates: Sequence[datetime]) -> dict[str, pd.DataFrame]:
    """Their `cost` fields add up to the total, so a scenario's costs are multiplied by its probability.

    Only links that carry water or are paid for have a feature.
    """
    plan = study.plan
    parts = [
        _scenario_layers(*case, links, places, dates)
        for case in zip(plan.scenarios, plan.solutions, study.shadow_prices)
    ]
    names = dict.fromkeys(name for part in parts for name in part)
    layers = {name: pd.concat([part[name] for part in parts if name in part], ignore_index=True) for name in names}
    if plan.scenarios[0].name:
        layers[OUTCOMES.name] = pd.DataFrame(outcomes(study), columns=[field.name for field in OUTCOMES.fields])
    return layers


def outcomes(study: Study) -> list[dict[str, Any]]:
    """The totals of each scenario, and what they would be if the mean alone were planned for. None is unknown."""
    rows = []
    for index, (case, solution) in enumerate(zip(study.plan.scenarios, study.plan.solutions)):
        for_mean = study.mean.solutions[index] if study.mean else None
        rows.append(
            {
                "scenario": case.name,
                "probability": case.probability,
                "total_cost": solution.cost,
                "demand": float(case.problem.sites.demand.sum()),
                "shortage": float(solution.short.sum()),
                "worst_pct": 100 * float(solution.short_share.max()),
                "end_stock": float(solution.stock[:, -1].sum()),
                "mean_cost": for_mean.cost if for_mean else None,
                "mean_short": _known(study.mean.shortages[index]) if study.mean else None,
            }
        )
    return rows


def _known(value: float) -> float | None:
    return None if np.isnan(value) else value


def _scenario_layers(
    scenario: Scenario,
    solution: Solution,
    prices: dict[Limit, float],
    links: Table,
    places: SiteMap,
    dates: Sequence[datetime],
) -> dict[str, pd.DataFrame]:
    problem = solution.problem
    when = {
        "scenario": np.array(scenario.name, dtype=object),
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

    at_sites, on_links = {**when, **_site_columns(solution, prices)}, {**when, **_link_columns(solution, prices, links)}
    for columns in (at_sites, on_links):
        columns["cost"] = scenario.probability * columns["cost"]
    is_zone = np.broadcast_to((problem.sites.kind == "zone")[:, None], solution.open.shape)
    points = np.where(places.placed, shapely.points(np.nan_to_num(places.xy)), np.array(None))
    are_areas = (shapely.get_dimensions(places.shapes[is_zone[:, 0] & places.placed]) == 2).all()
    in_use = (solution.flow > 0) | (on_links["cost"] > 0)
    lines = places.drawn(links)
    undrawn = in_use.any(axis=1) & shapely.is_missing(lines)
    lines[undrawn] = places.lines(problem.links.start[undrawn], problem.links.end[undrawn])
    layers = {
        ZONES.name: layer(ZONES, at_sites, is_zone, places.shapes if are_areas else points),
        LINKS.name: layer(LINKS, on_links, in_use, lines),
        SITES.name: layer(SITES, at_sites, ~is_zone, points),
    }
    if solution.short.any():
        layers[SHORTAGE.name] = layer(SHORTAGE, at_sites, solution.short > 0, points)
    return layers


def states(solution: Solution) -> np.ndarray:
    """A candidate is new in every period that it is open, as it is not there today."""
    return np.where(
        solution.open, np.where(solution.problem.sites.status == "candidate", "new", "open")[:, None], "closed"
    )


def _site_columns(solution: Solution, prices: dict[Limit, float]) -> dict[str, np.ndarray]:
    problem, sites = solution.problem, solution.problem.sites
    names = np.append(sites.id, "")
    capacity = np.where(np.isfinite(solution.capacity), solution.capacity, np.nan)
    built = np.full(solution.open.shape, "", dtype=object)
    for index, t in np.argwhere(solution.built).tolist():
        site = problem.sizes[index].site
        built[site, t] = f"{built[site, t]} {index + 1}".strip()
    columns = {
        **{field: getattr(sites, field)[:, None].astype(object) for field in ("id", "name", "kind")},
        "state": states(solution).astype(object),
        "open": solution.open.astype(int),
        "supplier": names[solution.main_suppliers],
        "today": names[sites.today][:, None],
        "demand": sites.demand,
        "shortage": solution.short,
        "short_pct": 100 * solution.short_share,
        "capacity": capacity,
        "throughput": solution.throughput,
        "use_pct": 100 * solution.throughput / np.where(capacity > 0, capacity, np.nan),
        "worth": _shadow_prices(prices, "capacity", solution.open.shape),
        "drawn": solution.drawn,
        "stock": solution.stock,
        "spill": solution.spill,
        "salinity": np.array(np.nan),
        "hardness": np.array(np.nan),
        "built": built,
        "cost": np.sum(list(solution.site_costs.values()), axis=0),
    }
    for quality in problem.qualities:
        treated = solution.treated[quality.process]
        columns[quality.name] = concentrations(
            problem, quality, quality.high, solution.flow, treated, solution.drawn, solution.stock
        )
    return columns


def _link_columns(solution: Solution, prices: dict[Limit, float], table: Table) -> dict[str, np.ndarray]:
    problem, links = solution.problem, solution.problem.links
    columns = {
        "link": np.arange(len(links))[:, None] + 1,
        "from_site": problem.sites.id[links.start, None],
        "to_site": problem.sites.id[links.end, None],
        "carries": np.where(problem.drains[links.end], "sewage", "water").astype(object)[:, None],
        "flow": solution.flow,
        "lost": solution.flow * links.loss,
        "capacity": np.where(np.isfinite(links.capacity), links.capacity, np.nan),
        "worth": _shadow_prices(prices, "link", solution.flow.shape),
        "length_m": table.numbers("length_m")[:, None],
        "lift_m": table.numbers("lift_m")[:, None],
        "unit_cost": links.unit_cost / problem.discount.running,
        "cost": np.sum(list(solution.link_costs.values()), axis=0),
    }
    for process, fields in TREATED_FIELDS.items():
        columns.update(zip(fields, solution.treated.get(process, np.zeros(2))))
    return columns


def _shadow_prices(prices: dict[Limit, float], field: str, shape: tuple[int, ...]) -> np.ndarray:
    shadow_prices = np.full(shape, np.nan)
    for limit, value in prices.items():
        if limit.field == field:
            shadow_prices[limit.row, limit.period] = value
    return shadow_prices


def summary(study: Study, timeline: Timeline) -> dict[str, Any]:
    """The figures for summary.json. Volumes (m³) and costs are totals over all periods, and means over scenarios."""
    plan, problem = study.plan, study.solution.problem
    opened, closed = study.solution.changes
    with speaking("en"):
        span = timeline.span
    figures: dict[str, Any] = {
        "status": plan.status,
        "total_cost": plan.cost,
        "costs_are_for": span,
        "bound": plan.bound,
        "gap": plan.gap,
        "method": plan.method,
        "solve_seconds": round(study.seconds, 3),
        "periods": list(problem.periods),
        "period_length": timeline.length,
        "period_years": timeline.years.tolist(),
        "costs": {kind: float(values.sum()) for kind, values in plan.costs.items() if values.any()},
        "demand_m3": plan.expected(lambda one: one.problem.sites.demand.sum()),
        "shortage_m3": plan.shortage,
        "worst_short_pct": 100 * max(float(one.short_share.max()) for one in plan.solutions),
        "lost_m3": plan.expected(lambda one: one.lost),
        "opened": opened,
        "closed": closed,
    }
    if problem.settings.discount:
        figures["undiscounted_cost"] = plan.expected(lambda one: one.undiscounted_cost)
    if study.today:
        figures.update(today_cost=study.today.cost, saving=study.today.cost - plan.cost)
    if plan.scenarios[0].name:
        figures["scenarios"] = outcomes(study)
    for name, other in (("no_build", study.nothing), ("mean_plan", study.mean)):
        if other and other.plan:
            figures.update({f"{name}_cost": other.plan.cost, f"{name}_extra_cost": other.plan.cost - plan.cost})
        if other and not np.isnan(other.shortage):
            figures[f"{name}_shortage_m3"] = other.shortage
    return figures
