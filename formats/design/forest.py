"""The designs of several sources as one set of tables, with the layer and the cost of the sources themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...solver.ground.terrain import Terrain
from ...solver.network.cutting import unused_name
from ...solver.network.forest import SourceScheme, water_cost
from ...solver.network.rules.boreholes import borehole_depth
from ...solver.network.rules.power import power_of
from ...solver.network.scheme import Node
from ...solver.network.settings import DesignSettings
from ...solver.network.solve import Designed
from ...solver.network.source import Source
from ..geography import Frame
from ..layout.network_output import COLLECTION, Row, main_node_rows, point_shapes
from ..network_layers import CATALOGUE, NODES, PIPES, SOURCES, TANK_COSTS
from .audit import audit
from .audit_sources import audit_sources
from .result import design_tables, scheme_facts
from .tables import DesignTables

_NODE_FIELDS = ("id", "from_node", "to_node", "node", "tank", "site_for")
_SUMMED = ("total_cost", "capital_cost", "bound", "solve_seconds", "sliver_cost")


def forest_tables(
    name: str,
    schemes: Sequence[SourceScheme],
    settings: DesignSettings,
    frame: Frame,
    terrain: Terrain | None,
    unused: Sequence[tuple[Node, float]] = (),
) -> DesignTables:
    """Audits each tree, and then the whole. `unused` are the sources that serve nobody, each with its head."""
    trees, mains = [], []
    for scheme in schemes:
        audit(tables := design_tables(name, scheme.tree, frame, terrain))
        trees.append(tables)
        mains += [_main_tables(main, scheme.tree.scheme.network.nodes[0].id, frame, terrain) for main in scheme.mains]
    designs = [*(scheme.tree for scheme in schemes), *(main for scheme in schemes for main in scheme.mains)]
    parts = _with_own_names([*trees, *mains])
    layers = {
        key: first if key in (CATALOGUE.name, TANK_COSTS.name) else _stacked([part.layers.get(key) for part in parts])
        for key, first in trees[0].layers.items()
    }
    sites = [*(scheme.tree.scheme.network.nodes[0] for scheme in schemes), *(site for site, _ in unused)]
    rows = [*(_used_row(scheme.tree) for scheme in schemes), *(source_row(site, head) for site, head in unused)]
    layers[SOURCES.name] = frame.layer(rows, point_shapes([site.point for site in sites]), SOURCES)
    profiles = {link: profile for part in parts for link, profile in part.profiles.items()}
    networks = [scheme.tree.scheme.network for scheme in schemes]
    facts = scheme_facts(
        [node for network in networks for node in network.nodes[1:]],
        [link for designed in designs for link in designed.scheme.network.links],
    )
    summary = {**_summary(parts, rows), **facts, "people_served": facts["population"]}
    summary["people_unserved"] = None if facts["population"] is None else 0.0
    if any(scheme.power_was_chosen for scheme in schemes):
        summary.update(status="feasible", power_was_chosen=True)
    tables = DesignTables(name, layers, settings, summary, profiles)
    audit_sources(tables)
    return tables


def source_row(site: Node, head: float) -> Row:
    """A row of the sources layer, for a source that gives nothing."""
    source = site.source or Source()
    return {
        "id": site.id,
        "name": site.name or None,
        "kind": "box" if source.mains else "borehole" if borehole_depth(site, head) else "spring",
        "status": "candidate" if source.is_candidate else "existing",
        "elevation": site.elevation,
        "head": head,
        "yield_lps": source.yield_lps,
        "fixed_cost": source.fixed_cost,
        "unit_cost": source.unit_cost,
        **dict.fromkeys(("power", "hours", "people")),
        **dict.fromkeys(("draw_lps", "villages", "in_series", "cost"), 0),
    }


def _used_row(designed: Designed) -> Row:
    network, settings, pumps = designed.scheme.network, designed.scheme.settings, designed.evaluation.pumps
    site, facts, series = network.nodes[0], scheme_facts(network.nodes[1:], network.links), [0]
    for node, link in enumerate(network.links, 1):
        series.append(series[link.start] + (node in pumps))
    return {
        **source_row(site, network.source_head),
        "draw_lps": facts["demand_lps"],
        "power": power_of(settings) if pumps else None,
        "hours": settings.supply_hours,
        "villages": facts["villages"],
        "people": facts["population"],
        "in_series": max(series),
        "cost": network.source.fixed_cost + water_cost(site, facts["demand_lps"], settings),
    }


def _main_tables(main: Designed, box: str, frame: Frame, terrain: Terrain | None) -> DesignTables:
    """Its nodes and pipes alone. Its last node belongs to what it fills."""
    audit(tables := design_tables("", main, frame, terrain))
    nodes, pipes = tables.layers[NODES.name].iloc[:-1], tables.layers[PIPES.name]
    roles = [row["role"] for row in main_node_rows(main.scheme.network)]
    layers = {NODES.name: nodes.assign(role=roles, source=box), PIPES.name: pipes.assign(network=COLLECTION)}
    return replace(tables, layers=layers)


def _with_own_names(parts: list[DesignTables]) -> list[DesignTables]:
    """A design names the nodes and links that it adds, and may hit on a name that another tree has."""
    sources = {part.layers[NODES.name]["id"].iloc[0] for part in parts}
    taken_nodes, named = set(sources), []
    taken_links: set[str] = set()
    for part in parts:
        nodes = {old: unused_name(old, taken_nodes) for old in part.layers[NODES.name]["id"].iloc[1:]}
        links = {old: unused_name(old, taken_links) for old in dict.fromkeys(part.layers[PIPES.name]["link"])}
        nodes, links = ({old: new for old, new in names.items() if old != new} for names in (nodes, links))
        if nodes or links:
            names = {"link": links, **dict.fromkeys(_NODE_FIELDS, nodes)}
            layers = {key: layer.replace({f: n for f, n in names.items() if n}) for key, layer in part.layers.items()}
            broken = [
                {**row, "node": nodes.get(row["node"], row["node"]), "link": links.get(row["link"], row["link"])}
                for row in part.summary["rules_broken"]
            ]
            profiles = {links.get(link, link): profile for link, profile in part.profiles.items()}
            part = replace(part, layers=layers, profiles=profiles, summary={**part.summary, "rules_broken": broken})
        named.append(part)
    return named


def _stacked(frames: list[Any]) -> pd.DataFrame:
    filled = [frame for frame in frames if frame is not None and len(frame)]
    return pd.concat(filled, ignore_index=True) if len(filled) > 1 else (filled or frames)[0]


def _summary(parts: list[DesignTables], sources: list[Row]) -> dict[str, Any]:
    summaries = [part.summary for part in parts]
    summary = {**summaries[0], **{key: math.fsum(each[key] for each in summaries) for key in _SUMMED}}
    costs = {key: math.fsum(each["costs"][key] for each in summaries) for key in summary["costs"]}
    used = [row for row in sources if row["draw_lps"]]
    capital = math.fsum(row["fixed_cost"] for row in used)
    water = math.fsum(row["cost"] - row["fixed_cost"] for row in used)
    costs.update({key: cost for key, cost in (("sources", capital), ("source_water", water)) if cost})
    summary["total_cost"] += capital + water
    summary["capital_cost"] += capital
    if summary["objective"] == "total":
        summary["bound"] += capital + water
        summary["gap"] = 1 - summary["bound"] / summary["total_cost"] if summary["total_cost"] else 0.0
    return {
        **summary,
        "status": "optimal" if all(each["status"] == "optimal" for each in summaries) else "feasible",
        "rules_broken": [breach for each in summaries for breach in each["rules_broken"]],
        "costs": costs,
        "sources": len(used),
        "stations_in_series": max(row["in_series"] for row in used),
    }
