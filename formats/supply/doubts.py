"""Warnings about supply tables that can be planned, but may not say what their author meant."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from ...solver.messages import listed
from ...solver.monitor import Monitor
from ...solver.supply.problem import Problem
from ..table import Table
from .layers import LINK_INPUT, PERIOD_INPUT, SITE_INPUT, SIZE_INPUT
from .periods import ByPeriod

# These are meant for one period, such as the first or the last.
_FOR_ONE_PERIOD = ("stock", "min_stock", "priority")


def warn_of_doubts(
    problem: Problem, by_site: ByPeriod, by_link: ByPeriod, sizes: Table | None, monitor: Monitor
) -> None:
    """Warns of gaps in the periods, repeated rows, and blanks or zeros whose meaning is unsure."""
    link_names = [problem.link_name(link) for link in range(len(problem.links))]
    for table in (by_site.periods, sizes):
        if table is not None and not len(table):
            monitor.warn("Layer '{layer}' has no features, so it was not used.", layer=table.name)
    _warn_of_gaps(by_site, problem.sites.id.tolist(), (field.name for field in SITE_INPUT.fields), monitor)
    _warn_of_gaps(by_link, link_names, (field.name for field in LINK_INPUT.fields), monitor)
    _warn_of_repeats(by_link.table, link_names, link_names, monitor)
    if sizes is not None and len(sizes):
        rows = zip(*(sizes.texts(field.name) for field in SIZE_INPUT.fields))
        _warn_of_repeats(sizes, list(rows), sizes.texts("site"), monitor)
    _warn_of_sources(problem, by_site, monitor)
    _warn_of_blanks(problem, by_site, monitor)


def _warn_of_gaps(rows: ByPeriod, names: Sequence[str], fields: Iterable[str], monitor: Monitor) -> None:
    """A value that is given for some periods only is blank in the others, which means none or no limit."""
    tables = [table for table in (rows.scenario.table if rows.scenario else None, rows.periods) if table is not None]
    numeric = {field.name for field in PERIOD_INPUT.fields if field.kind is float}
    for field in fields:
        table = next((table for table in tables if table.has(field)), None)
        if table is None or field in _FOR_ONE_PERIOD or field not in numeric:
            continue
        blank = np.isnan(rows.numbers(field, math.nan))
        gaps = [
            f"{names[row]} ({listed(np.array(rows.timeline.names)[blank[row]], 6)})"
            for row in np.flatnonzero(blank.any(axis=1) & ~blank.all(axis=1))
        ]
        if gaps:
            monitor.warn(
                "Layer '{layer}' gives '{field}' for some periods, but not for: {gaps}. There it counts as blank: "
                "none, or no limit. Fill it in, with 0 for none.",
                layer=table.name,
                field=field,
                gaps=listed(gaps),
            )


def _warn_of_repeats(table: Table, keys: Sequence[Hashable], names: Sequence[str], monitor: Monitor) -> None:
    first: dict[Hashable, int] = {}
    repeats = [(first[key], row) for row, key in enumerate(keys) if first.setdefault(key, row) != row]
    if repeats:
        monitor.warn(
            "Layer '{layer}' repeats these: {rows}. Each row counts, as two pipes side by side would. "
            "Delete a row that is a copy.",
            layer=table.name,
            rows=listed(f"{names[row]} ({table.label(one)}, {table.label(row)})" for one, row in repeats),
        )


def _warn_of_sources(problem: Problem, by_site: ByPeriod, monitor: Monitor) -> None:
    sites = problem.sites
    is_source, has_zero_stock = sites.kind == "source", by_site.numbers("stock", math.nan)[:, 0] == 0
    empty = is_source & sites.natural & ~problem.fed & (sites.stock0 == 0) & ~sites.inflow.any(axis=1)
    if empty.any():
        monitor.warn(
            "These sources have no stock and no inflow, so they give no water: {names}. For a well, leave storage, "
            "stock and inflow blank.",
            names=listed(sites.id[empty]),
        )
    wells = is_source & ~sites.natural & (problem.stores | has_zero_stock)
    if wells.any():
        monitor.warn(
            "These sources give up to their capacity in every period, whatever their stock: {names}. For a dam, give "
            "its storage, stock and inflow.",
            names=listed(sites.id[wells]),
        )
    no_storage = np.isnan(by_site.numbers("storage", math.nan)).all(axis=1)
    rivers = is_source & sites.natural & ~empty & has_zero_stock & no_storage & ~problem.stores
    if rivers.any() and len(problem.periods) > 1:
        monitor.warn(
            "These sources have no storage, so they keep no water for a later period: {names}.",
            names=listed(sites.id[rivers]),
        )


def _warn_of_blanks(problem: Problem, by_site: ByPeriod, monitor: Monitor) -> None:
    sites, links, timeline = problem.sites, problem.links, by_site.timeline
    no_demand = (sites.kind == "zone") & np.isnan(by_site.numbers("demand", math.nan)).all(axis=1)
    if no_demand.any():
        monitor.warn(
            "These zones have no demand: {names}. Fill it in, with 0 for none.", names=listed(sites.id[no_demand])
        )
    for quality in problem.qualities:
        unknown = problem.origins & np.isnan(quality.raw).any(axis=1)
        if unknown.any():
            monitor.warn(
                "These sites give no '{field}', so their water counts as just within the limits: {names}.",
                field=quality.name,
                names=listed(sites.id[unknown]),
            )
    has_capital = sites.capital_cost.any() or links.pipe_cost.any()
    if has_capital and len(timeline.names) > 1 and not timeline.is_dated and not timeline.is_length_given:
        monitor.warn(
            "The periods have no dates, so each pays the capital of one '{length}'. If that is wrong, set "
            "period_length.",
            length=timeline.length,
        )
