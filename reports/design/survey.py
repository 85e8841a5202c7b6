"""The report's section on surveyed levels: how much of the route they cover, and what they changed."""

from __future__ import annotations

import math

from ...formats.design.tree import DesignTree
from ...formats.translation import say, tr
from ..pages import html
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings


def survey_section(tree: DesignTree, numbers: NumberSettings) -> Html:
    """Empty where no levels were given, now or for the result that was designed again."""
    survey, links = tree.tables.summary.get("survey"), tree.feeder.values()
    whole = sum(link.length for link in links)
    surveyed = sum(link.length for link in links if link.segments[0].surveyed == 1)
    if not (survey or surveyed):
        return Html()
    covered = say(
        "Surveyed levels cover {length} km of the {whole} km of the route, or {share}%. The design keeps no margin "
        "for error in the ground there.",
        length=numbers.number(surveyed / 1000, 2),
        whole=numbers.number(whole / 1000, 2),
        share=numbers.number(math.floor(100 * surveyed / (whole or 1) + 1e-6)),
    )
    if not survey:
        return html.section(tr("Surveyed levels"), html.paragraph(covered))
    changed = say(
        "Levels used: {number}. They change the ground by between {low} and {high} m, and by {mean} m on average.",
        number=numbers.number(survey["levels_used"]),
        low=numbers.number(survey["min_change_m"], 1),
        high=numbers.number(survey["max_change_m"], 1),
        mean=numbers.number(survey["mean_change_m"], 1),
    )
    return html.section(
        tr("Surveyed levels"), html.paragraph(covered, " ", changed), _designs(tree, numbers), _nodes(tree, numbers)
    )


def _designs(tree: DesignTree, numbers: NumberSettings) -> Html:
    summary = tree.tables.summary
    before = summary["survey"].get("without_levels")
    if not before:
        return Html()
    columns = [Column("Design"), Column("Total cost", numbers.currency, 0)]
    columns += [Column("Tanks and sumps", "", 0), Column("Pumping stations", "", 0)]
    lines = [
        [tr("Without the levels"), before["total_cost"], before["tanks"], before["pumps"]],
        [tr("With the levels"), summary["total_cost"], len(tree.tanks), len(tree.pumps)],
    ]
    return html.table(columns, lines, numbers)


def _nodes(tree: DesignTree, numbers: NumberSettings) -> Html:
    lines = [
        [tree.name(n["id"]) if n["id"] in tree.nodes else n["id"], n["before"], n["after"], n["after"] - n["before"]]
        for n in tree.tables.summary["survey"]["nodes"]
    ]
    columns = [Column("Node"), Column("Before", "m", 2), Column("Surveyed", "m", 2), Column("Difference", "m", 2)]
    return html.join(
        [html.tag("h3", tr("The nodes that moved most")), html.table(columns, lines, numbers)] if lines else []
    )
