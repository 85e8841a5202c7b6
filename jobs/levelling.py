"""The step that puts surveyed levels under a network before it is designed, and says what they changed."""

from __future__ import annotations

from dataclasses import replace
from statistics import fmean, median
from typing import TYPE_CHECKING, Any, TypeVar

from ..solver.levels.settings import LevelSettings
from ..solver.messages import InfeasibleError, listed
from .job import Input, Request

if TYPE_CHECKING:
    from ..formats.design.tables import DesignTables
    from ..formats.layout.network_input import MappedLoops, MappedNetwork
    from ..formats.table import Table
    from ..solver.levels.levelling import Changes
    from ..solver.monitor import Monitor
    from ..solver.network.pricing import Designer

Mapped = TypeVar("Mapped", "MappedNetwork", "MappedLoops")

LEVELS = Input(
    "levels",
    "table",
    "Surveyed levels",
    "Points with an elevation, from CSV, GPX, KML or DXF, or a table of chainage and elevation. They replace the DEM "
    "along the pipes that they follow.",
    optional=True,
    advanced=True,
)
# In m. A DEM is seldom out by this much all along, or at one level by this much more than at the others.
_OTHER_DATUM, _BLUNDER = 10.0, 25.0
_LISTED_NODES = 10


def with_levels(
    request: Request, mapped: Mapped, designer: Designer, compare: bool = True
) -> tuple[Mapped, dict[str, Any]]:
    """The network on the request's levels, and the summary's `survey`. With no levels, it is as it was.

    To `compare`, it is designed on the old ground too.
    """
    from ..formats.layout.levels_input import level_table, placed_levels
    from ..formats.layout.network_input import MappedLoops
    from ..solver.levels.levelling import Leveller
    from ..solver.levels.stretches import Graph

    if request.inputs.get(LEVELS.name) is None:
        return mapped, {}
    monitor, settings = request.monitor, request.settings(LevelSettings)
    table = level_table(request.inputs[LEVELS.name], monitor)
    pressure = min(designer.settings.ridge_pressure, designer.settings.min_pressure)
    leveller = Leveller(mapped.terrain, settings.max_level_gap, pressure)
    before: dict[str, Any] = {}
    if isinstance(mapped, MappedLoops):
        graph = Graph(mapped.network.nodes, mapped.network.links, mapped.network.ends, is_tree=False)
        (placed,) = placed_levels(table, [graph], mapped.frame, settings.max_level_offset, monitor)
        levelled = replace(mapped, network=leveller.looped(mapped.network, placed))
        links = list(levelled.network.links)
    else:
        each = placed_levels(table, list(map(Graph.of, mapped.trees)), mapped.frame, settings.max_level_offset, monitor)
        levelled = mapped.with_trees(map(leveller.tree, mapped.trees, each))
        links = [link for tree in levelled.trees for link in tree.links]
        before = _without_levels(mapped, designer, monitor) if compare else {}
    survey = {**_figures(leveller.changes), **before}
    _warn(table, leveller.changes, settings, any(link.surveyed for link in links), monitor)
    return levelled, {"survey": survey}


def _without_levels(mapped: MappedNetwork, designer: Designer, monitor: Monitor) -> dict[str, Any]:
    """The design on the old ground, to compare with. The ILP would take too long to be run twice."""
    from ..formats.design.forest import forest_tables
    from ..solver.network.forest import ForestDesigner

    if designer.settings.ties_branches or designer.settings.method == "ilp":
        return {}
    monitor.note("Designing without the levels, to compare.")
    try:
        schemes = ForestDesigner(designer.for_trials()).unbounded(mapped.trees, mapped.terrain, monitor.quiet())
    except InfeasibleError:
        return {}
    tables = forest_tables("", schemes, designer.settings, mapped.frame, mapped.terrain, mapped.unused)
    counts = {name: len(tables.layers.get(name, ())) for name in ("tanks", "pumps")}
    return {"without_levels": {"total_cost": tables.summary["total_cost"], **counts}}


def with_surveyed_length(tables: DesignTables) -> DesignTables:
    """With the length of the design in its `survey`, as a design adds the pipes to tanks on hills."""
    if "survey" not in tables.summary:
        return tables
    pipes = tables.layers["pipes"].query("status != 'parallel'")
    lengths = {"length_m": pipes["length_m"].sum(), "surveyed_m": pipes["length_m"][pipes["surveyed"] == 1].sum()}
    return replace(tables, summary={**tables.summary, "survey": {**lengths, **tables.summary["survey"]}})


def _figures(changes: Changes) -> dict[str, Any]:
    differences = list(changes.at_levels.values()) or [0.0]
    moved = sorted(changes.at_nodes, key=lambda node: -abs(node[2] - node[1]))[:_LISTED_NODES]
    return {
        "levels_used": len(changes.at_levels),
        "mean_change_m": fmean(differences),
        "min_change_m": min(differences),
        "max_change_m": max(differences),
        "nodes": [{"id": name, "before": old, "after": new} for name, old, new in moved if abs(new - old) >= 0.005],
    }


def _warn(table: Table, changes: Changes, settings: LevelSettings, surveyed: bool, monitor: Monitor) -> None:
    usual = median(changes.at_levels.values() or [0.0])
    if abs(usual) > _OTHER_DATUM:
        monitor.warn(
            "The levels of layer '{layer}' differ from the ground that they replace by about {metres:+.0f} m. If they "
            "are from another datum or in feet, convert them: the rest of the scheme is not moved to match.",
            layer=table.name,
            metres=usual,
        )
    if odd := {row for (row, _), change in changes.at_levels.items() if abs(change - usual) > _BLUNDER}:
        monitor.warn(
            "Layer '{layer}': these levels are used, but are over {metres:g} m from the ground that was expected. "
            "Check them: {features}.",
            layer=table.name,
            metres=_BLUNDER,
            features=listed(table.label(row) for row in sorted(odd)),
        )
    if not surveyed:
        monitor.warn(
            "No two levels are within {gap:g} m of each other, so no pipe counts as surveyed. If the ground runs "
            "straight between them, raise max_level_gap.",
            gap=settings.max_level_gap,
        )
    if changes.partly:
        monitor.warn(
            "These pipes are only partly surveyed, and cannot be cut, so the levels between their ends are not used: "
            "{links}.",
            links=listed(changes.partly),
        )
    if changes.heads_kept:
        monitor.warn(
            "The levels move the ground at these sources, but their head stays as it was given. Check it: {nodes}.",
            nodes=listed(changes.heads_kept),
        )
