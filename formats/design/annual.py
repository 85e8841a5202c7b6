"""Adds a design's annual cost and tariffs to its tables: for the whole, and for each source's scheme."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

from ...solver.chlorine import ChlorineSettings, daily_use
from ...solver.network.forest import M3_A_YEAR
from ...solver.network.rules.power import energy_price
from ...solver.running import KINDS, Operation, RunningSettings, annuity, tariffs, together
from ..network_layers import NODES, PIPES, PUMPS, SOURCES, TANKS, VALVES
from .audit_layers import number
from .tables import DesignTables
from .tree import rows


def with_annual_cost(
    tables: DesignTables, settings: RunningSettings, chlorine: ChlorineSettings, losses: float
) -> DesignTables:
    """`losses` is the allowance in the demands, in %. That water is pumped and dosed, but not billed."""
    villages: dict[str, list[Any]] = defaultdict(list)
    for node in rows(tables, NODES):
        if node.demand_lps > 0 and node.role != "source":
            villages[node.source].append(node)
    years = _operations(tables, villages, settings, chlorine, losses)
    firsts = {source: _first_year(years[source], served) for source, served in villages.items()}
    grows = any(node.pop_first >= 0 for served in villages.values() for node in served)
    repayment = annuity(tables.settings.discount_rate, tables.settings.lifetime)

    def figures(year: Operation, first: Operation) -> dict[str, Any]:
        early = {"first_year": {"population": first.people, **tariffs(first, settings, repayment)}} if grows else {}
        return {**tariffs(year, settings, repayment), **early}

    summary = {**tables.summary, **figures(together(list(years.values())), together(list(firsts.values())))}
    summary["unbilled_losses"] = losses
    if tables.looped:
        return replace(tables, summary=summary)
    schemes = {
        source: {"source": source, "capital_cost": math.fsum(year.capital.values()), **figures(year, firsts[source])}
        for source, year in years.items()
    }
    sources = tables.layers[SOURCES.name]
    fields = {"capital": "capital_cost", "annual": "annual_cost", "tariff_m3": "tariff_m3"}
    added = {
        f: [schemes[id_][key] if id_ in schemes else math.nan for id_ in sources["id"]] for f, key in fields.items()
    }
    layers = {**tables.layers, SOURCES.name: sources.assign(**added)}
    return replace(tables, layers=layers, summary={**summary, "schemes": list(schemes.values())})


def _operations(
    tables: DesignTables,
    villages: dict[str, list[Any]],
    settings: RunningSettings,
    chlorine: ChlorineSettings,
    losses: float,
) -> dict[str, Operation]:
    """By source. A looped design is one scheme, whose nodes name no source."""
    design, nodes = tables.settings, {node.id: node for node in rows(tables, NODES)}
    links = {pipe.link: pipe for pipe in rows(tables, PIPES)}
    capital = {source: dict.fromkeys(KINDS, 0.0) for source in villages}
    energy, wages, prices = dict.fromkeys(villages, 0.0), dict.fromkeys(villages, settings.scheme_wages), {}
    for pipe in rows(tables, PIPES):
        capital[nodes[pipe.to_node].source]["pipe"] += pipe.cost
    for valve in rows(tables, VALVES):
        capital[nodes[valve.node or links[valve.link].to_node].source]["pipe"] += valve.cost
    for tank in rows(tables, TANKS):
        capital[nodes[tank.node].source]["structure"] += tank.cost
    for row in rows(tables, SOURCES):
        if row.id in villages:
            capital[row.id]["structure"] += row.fixed_cost
            prices[row.id] = row.unit_cost
    for pump in rows(tables, PUMPS):
        link = links[pump.link]
        source = nodes[link.to_node].source
        building = min(design.station_cost, pump.capital)
        capital[source]["structure"] += building
        capital[source]["pump"] += pump.capital - building - pump.plant_cost
        capital[source][{"grid": "pipe", "solar": "array", "diesel": "pump"}[pump.power]] += pump.plant_cost
        hours = number(nodes[source].hours, design.supply_hours) if source else design.supply_hours
        hours = design.secondary_hours if link.network == "secondary" else hours
        energy[source] += pump.power_kw * hours * 365 * energy_price(replace(design, power=pump.power))
        wages[source] += design.wages * design.practical
    draws = {source: math.fsum(node.demand_lps for node in served) for source, served in villages.items()}
    rest = tables.summary["capital_cost"] - math.fsum(cost for kinds in capital.values() for cost in kinds.values())
    operations = {}
    for source, draw in draws.items():
        # What other layers cost is shared by demand.
        capital[source]["pipe"] += rest * draw / sum(draws.values())
        operations[source] = Operation(
            capital[source],
            energy[source],
            wages[source],
            prices.get(source, 0.0) * draw * M3_A_YEAR,
            daily_use(chlorine, draw) * 365,
            draw * M3_A_YEAR / (1 + losses / 100),
            _known(math.fsum(node.population for node in villages[source])),
        )
    return operations


def _first_year(year: Operation, villages: list[Any]) -> Operation:
    people = [number(node.pop_first, node.population) for node in villages]
    demands = [n.demand_lps * (first / n.population if n.population > 0 else 1.0) for n, first in zip(villages, people)]
    return year.at(math.fsum(demands) / math.fsum(node.demand_lps for node in villages), _known(math.fsum(people)))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
