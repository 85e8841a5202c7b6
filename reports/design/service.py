"""Who a design serves: the people, their walks and their cost, village by village."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from ...formats.design.tree import DesignTree, rows
from ...formats.settlements.layers import DESIGNED_STANDPOSTS, SERVED_BUILDINGS, SERVED_VILLAGES
from ...formats.translation import say, stored_word, tr
from ..pages import html
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings
from ..settlements.report import unserved_table, walk_chart
from .cost_shares import cost_shares
from .facts import per
from .schedules import Schedule


def service_figures(tree: DesignTree, numbers: NumberSettings) -> list[tuple[str, str, str]]:
    """Key figures, where the design has taps or was planned from buildings."""
    summary, number, figures = tree.tables.summary, numbers.number, []
    if SERVED_BUILDINGS.name in tree.tables.layers:
        unserved = say("{people} unserved", people=number(summary["people_unserved"]))
        figures.append((tr("People served"), number(summary["people_served"]), unserved))
    if summary.get("standposts"):
        walk = say("mean walk {metres} m", metres=number(summary["mean_walk_m"])) if figures else ""
        figures.append((tr("Standposts"), number(summary["standposts"]), walk))
    if summary.get("connections"):
        figures.append((tr("House connections"), number(summary["connections"]), ""))
    return figures


def served_schedule(tree: DesignTree) -> Schedule:
    """One row for each village that was found among the buildings, the largest first; none if there were none."""
    villages = sorted(rows(tree.tables, SERVED_VILLAGES), key=lambda village: -village.population)
    costs: dict[str, float] = defaultdict(float)
    people: dict[str, float] = defaultdict(float)
    for share in cost_shares(tree) if villages else ():
        costs[share.node.in_village or share.node.id] += share.total
        people[share.node.in_village or share.node.id] += share.node.population
    walked = bool(tree.tables.summary.get("standposts"))

    def row(village: Any) -> list[Any]:
        walks = [village.standposts, village.mean_walk, village.max_walk] if walked else [None] * 3
        cost = per(costs[village.id], people[village.id])
        return [village.id, village.name, village.served, village.unserved, *walks, cost]

    found, summary = list(map(row, villages)), tree.tables.summary
    if found:
        totals = [summary["people_served"], summary["people_unserved"], summary.get("standposts", 0)]
        served, unserved, posts = (total - sum(r[at] or 0 for r in found) for at, total in enumerate(totals, 2))
        if max(served, unserved) > 0.01:
            found.append(["", tr("Outside the villages"), served, unserved, posts or None, None, None, None])
    counts = Column("Served", "", 0), Column("Unserved", "", 0), Column("Standposts", "", 0)
    walks = Column("Mean walk", "m", 0), Column("Maximum walk", "m", 0)
    return Schedule([Column("Id"), Column("Village"), *counts, *walks, Column("Cost per person", "", 0)], found)


SERVED_SUMS = ("Served", "Unserved", "Standposts")


def standpost_schedule(tree: DesignTree) -> Schedule:
    """One row for each standpost."""
    columns = [Column("Id"), Column("Village"), Column("Status"), Column("People", "", 0)]
    columns += [Column("Taps", "", 0), Column("Maximum walk", "m", 0), Column("Pressure", "m", 1)]
    posts = rows(tree.tables, DESIGNED_STANDPOSTS)
    found = [
        [p.id, p.vill_name or p.village, stored_word(p.status), p.people, p.taps, p.max_walk, p.pressure, p.cost]
        for p in posts
    ]
    return Schedule([*columns, Column("Cost", "", 0)], found)


def who_is_served(tree: DesignTree, numbers: NumberSettings) -> Html:
    """The report's section; empty unless the design was planned from buildings."""
    buildings, summary = tree.tables.layers.get(SERVED_BUILDINGS.name), tree.tables.summary
    if buildings is None:
        return Html()
    schedule, unserved = served_schedule(tree).without(), buildings[buildings["reason"].notna()]
    walked = summary.get("standposts") and summary["max_walk_m"] > 0
    return html.section(
        tr("Who is served"),
        html.table(schedule.columns, schedule.rows, numbers, schedule.totals(*SERVED_SUMS)),
        html.note(tr("The cost per person is the village's share of the total cost, over the people whom it serves.")),
        walk_chart(buildings, -(-summary["max_walk_m"] // 50) * 50, numbers) if walked else "",
        html.join(
            [html.tag("h3", tr("Unserved buildings")), unserved_table(unserved, numbers)] if len(unserved) else []
        ),
    )


def flow_rule() -> str:
    """How pipes to taps are sized, in words."""
    return tr(
        "A pipe from a tank to taps carries more than that, as taps open by chance. It is sized for one open tap and "
        "the 95th percentile of the others, so its flow is less than the sum of its branches'. Each tap is taken to "
        "give no more than its design flow: under a high pressure it needs a flow limiter."
    )
