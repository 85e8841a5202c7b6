"""What the report and the workbook say of a looped design: its rules, sources and load cases."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...formats.design.tree import DesignTree
from ...formats.translation import tr
from ..pages.html import Column
from .schedules import Schedule


def case_title(case: Mapping[str, Any]) -> str:
    """Of one of a summary's `load_cases`."""
    titles = {"normal": tr("Design flow"), "fire": tr("Fire at node {place}"), "outage": tr("Link {place} closed")}
    return titles[case["kind"]].format(place=case["place"])


def case_schedule(tree: DesignTree) -> Schedule:
    """One row for each load case. It has none for a branched design."""
    columns = [
        Column("Load case"),
        Column("Demand", "l/s", 2),
        Column("Critical node"),
        Column("Pressure", "m", 2),
        Column("Minimum pressure", "m", 2),
        Column("Resilience index", "", 3),
        Column("Adds to the cost", "", 0),
    ]
    lines = [
        [
            case_title(case),
            case["demand_lps"],
            tree.name(case["critical_node"]),
            case["pressure"],
            case["min_pressure"],
            case["resilience"],
            case["added_cost"] if number else None,
        ]
        for number, case in enumerate(tree.tables.summary.get("load_cases", ()))
    ]
    return Schedule(columns, lines)


def supply_schedule(tree: DesignTree) -> Schedule:
    """One row for each source of a looped design, with what it gives at the design flow."""
    columns = [Column("Source"), Column("Ground", "m", 2), Column("Head", "m", 2)]
    supplies = tree.tables.summary.get("supplies_lps", {})
    lines = [[tree.name(node), tree.nodes[node].elevation, tree.nodes[node].head, q] for node, q in supplies.items()]
    return Schedule([*columns, Column("Flow", "l/s", 2)], lines)


def looped_rules(tree: DesignTree) -> str:
    """The rules that a looped design keeps, in words."""
    settings = tree.tables.settings
    said = [tr("Only the pipes of this looped network were sized. It has no new tank, pump or valve.")]
    said.append(
        tr("Each link has one size.") if settings.one_size or settings.practical else tr("A link may mix sizes.")
    )
    said.append(tr("Pipes are rated for the highest source, and any pumps, when nothing is drawn."))
    said.append(tr("The limits on velocity and head loss hold at the design flow, and not in a fire or an outage."))
    return " ".join(said)


def case_notes() -> str:
    """How to read `case_schedule`."""
    return tr(
        "The critical node has the least pressure to spare. The resilience index is Todini's: of the power that the "
        "sources have above the minimum pressures, the share that the pipes do not use up. A case adds what the design "
        "for it and all above it costs more than the design for those above it."
    )
