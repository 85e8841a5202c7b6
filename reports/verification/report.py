"""The report of a verification: the verdict, what failed and where, the tanks' levels, and the chlorine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from ...formats.epanet.days import SUMP_REFILLS
from ...formats.epanet.layers import CHECKED_NODES, CHECKED_PIPES, CHECKED_TANKS
from ...formats.epanet.verification import Finding, Verification
from ...formats.fields import Layer
from ...formats.translation import tr
from ...solver.messages import Message, listed
from ...solver.network.rules.taps import RELIABILITY
from ...solver.verification.checks import DAYS, HEAD_SLACK, SHARE_OF_LOSS
from ...solver.verification.openings import TRIALS
from ...solver.verification.windows import Timetable, Windows
from ..pages import charts, html
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings
from .chlorine import chlorine_section
from .result import FAIL_COLOUR, SOUND_COLOUR

TANKS_CHARTED = 6
MOST_ROWS = 40
_TANK_FIELDS = ["node", "name", "volume_m3", "needed_m3", "lowest", "dry_hours", "failed"]


def report_bytes(
    found: Verification,
    layers: Mapping[str, DataFrame],
    summary: Mapping[str, Any],
    warnings: Sequence[Message],
    numbers: NumberSettings,
) -> bytes:
    """The report as the bytes of one HTML file."""
    nodes, tanks = layers[CHECKED_NODES.name], layers[CHECKED_TANKS.name]
    share = summary["worst_share"]
    stores = tanks["lowest"][tanks["kind"] == "storage"]
    figures = [
        (tr("Result"), tr("Failed") if found.faults else tr("Passed")),
        (tr("Maximum difference in head"), f"{numbers.number(summary['head_difference'], 2)} m"),
        *([] if share is None else [(tr("Demand met, worst village"), f"{numbers.brief(100 * share, 1)}%")]),
        *([(tr("Lowest tank level"), f"{numbers.number(stores.min())}%")] if len(stores) else []),
    ]
    if summary["tap_share"] is not None:
        figures.append(
            (tr("Open taps that get their flow"), f"{numbers.brief(summary['tap_share'] * 1000 // 1 / 10, 1)}%")
        )
    if summary["lowest_chlorine"] is not None:
        figures.append((tr("Lowest chlorine"), f"{numbers.number(summary['lowest_chlorine'], 2)} mg/l"))
    return html.page(
        tr("Check in EPANET"),
        html.key_figures(figures),
        *map(html.notice, dict.fromkeys(warning.text(tr) for warning in warnings)),
        html.section(tr("Checks"), checks_table(found.findings), failures_map(layers)),
        html.section(tr("At design flows"), _design_flows(found, nodes, numbers)),
        _random_taps(nodes, summary, numbers),
        html.section(tr("Three days"), _windows(found, numbers), _tanks(found, tanks, numbers), _sumps(tanks, numbers)),
        html.section(tr("Chlorine"), chlorine_section(found, nodes, numbers)),
        subtitle=found.trees[0].built.name,
    )


def checks_table(found: Sequence[Finding]) -> Html:
    """Each check, those that fail first."""
    rows = []
    for finding in sorted(found, key=lambda finding: not finding.names):
        verdict = html.tag("strong", tr("Yes"), style=f"color:{FAIL_COLOUR}") if finding.names else tr("No")
        rows.append((finding.problem.text(tr), finding.key, verdict, listed(finding.names)))
    return html.table([tr("Fault looked for"), tr("Name in the layers"), tr("Found"), tr("Where")], rows)


def failures_map(layers: Mapping[str, DataFrame]) -> Html:
    """A map of what fails; empty if nothing does."""
    pipes = layers[CHECKED_PIPES.name]
    features = [charts.Feature(line, charts.Pen(SOUND_COLOUR, 1.2)) for line in pipes.geometry]
    for layer, pen in (
        (CHECKED_PIPES, charts.Pen(FAIL_COLOUR, 5, legend=tr("Failed pipe"))),
        (CHECKED_NODES, charts.Pen(FAIL_COLOUR, 7, "circle", legend=tr("Failed node"))),
        (CHECKED_TANKS, charts.Pen(FAIL_COLOUR, 11, "square", legend=tr("Failed tank"))),
    ):
        failed = layers[layer.name].query("result == 'fail'")
        # A tank that fails leaves its node short, which has the same name.
        names = [""] * len(failed) if layer is CHECKED_TANKS else failed[layer.fields[0].name]
        features += [charts.Feature(shape, pen, name) for shape, name in zip(failed.geometry, names)]
    return html.figure(charts.sketch_map(features, pipes.crs, 520)) if len(features) > len(pipes) else Html()


def _design_flows(found: Verification, nodes: DataFrame, numbers: NumberSettings) -> Html:
    trees = [tree.built for tree in found.trees]
    hours = ", ".join(dict.fromkeys(numbers.brief(tree.settings.supply_hours) for tree in trees))
    sentences = [tr("Primary mains carry a day's demand in {hours} h.").format(hours=hours)]
    if any(not main.primary for tree in trees for main in tree.mains):
        hours = ", ".join(dict.fromkeys(numbers.brief(tree.settings.secondary_hours) for tree in trees))
        sentences.append(tr("Secondary mains carry it in {hours} h.").format(hours=hours))
    allowed = tr(
        "EPANET's head may differ from the design's by {metres} m plus {percent}% of the head lost since the last "
        "free surface. Nodes that fail come first, then those nearest to that limit."
    ).format(metres=numbers.brief(HEAD_SLACK), percent=numbers.brief(100 * SHARE_OF_LOSS))
    words = " ".join([*sentences, allowed])
    passed = (nodes["result"] == "pass").to_numpy()
    order = np.lexsort((-(nodes["head_diff"].abs() / nodes["tolerance"]).fillna(-1).to_numpy() * passed, passed))
    fields = ["id", "name", "head", "sim_head", "head_diff", "tolerance", "pressure", "served", "failed"]
    shown = max(10, min(MOST_ROWS, int((~passed).sum())))
    return html.join([html.paragraph(words), findings_table(nodes.iloc[order], CHECKED_NODES, fields, numbers, shown)])


def _random_taps(nodes: DataFrame, summary: Mapping[str, Any], numbers: NumberSettings) -> Html:
    if not summary["tap_openings"]:
        return Html()
    words = tr(
        "Pipes to taps are sized for flows that come by chance and do not add up, so their heads are not compared. "
        "Instead, the taps were opened at random in {trials} trials at the peak, {openings} times in all. An open tap "
        "gets its flow if it has its minimum pressure. That must be so {percent}% of the time. The worst come first."
    ).format(trials=TRIALS, openings=numbers.number(summary["tap_openings"]), percent=numbers.brief(100 * RELIABILITY))
    worst = nodes[nodes["taps_met"].notna()].sort_values(["taps_met", "pressure"], kind="stable")
    fields = ["id", "name", "taps_met", "pressure", "min_press", "failed"]
    shown = max(10, min(MOST_ROWS, int((worst["result"] == "fail").sum())))
    table = findings_table(worst, CHECKED_NODES, fields, numbers, shown)
    return html.section(tr("Taps opened at random"), html.paragraph(words), table)


def findings_table(frame: DataFrame, layer: Layer, fields: list[str], numbers: NumberSettings, most: int) -> Html:
    """These fields of a layer of findings, in at most so many rows."""
    declared = {field.name: field for field in layer.fields}
    columns = [
        Column(field.alias, field.unit, (0 if field.unit == "%" else 2) if field.kind is float else None)
        for field in map(declared.__getitem__, fields)
    ]
    return html.table(columns, frame[fields].itertuples(index=False), numbers, most=most)


def _windows(found: Verification, numbers: NumberSettings) -> Html:
    sources: dict[tuple[Timetable, bool, bool], list[str]] = {}
    for tree in found.trees:
        sources.setdefault((tree.days.times, tree.built.solar, bool(tree.days.tanks)), []).append(
            tree.built.sites[0].id
        )
    paragraphs = []
    for (times, solar, stores), names in sources.items():
        running = tr("The solar pumps run {windows}.") if solar else tr("The primary mains run {windows}.")
        words = [tr("From {sources}:").format(sources=listed(names))] * (len(sources) > 1)
        words.append(running.format(windows=times.primary))
        if stores:
            words.append(
                tr(
                    "Villages draw from their tanks {windows}. With these windows a tank needs {factor} of the daily "
                    "demand that it serves. Other windows may need more: check the design again with those that the "
                    "scheme will really keep."
                ).format(windows=times.secondary, factor=numbers.brief(times.needed_factor))
            )
        paragraphs.append(html.paragraph(" ".join(words)))
    return html.join(paragraphs)


def _worst_first(tanks: DataFrame) -> np.ndarray:
    return np.lexsort((tanks["lowest"], -tanks["dry_hours"], tanks["result"] == "pass"))


def _tanks(found: Verification, tanks: DataFrame, numbers: NumberSettings) -> Html:
    tanks = tanks[tanks["kind"] == "storage"]
    if not len(tanks):
        return Html()
    order, places = _worst_first(tanks), [(tree.days, at) for tree in found.trees for at in range(len(tree.days.tanks))]
    table = findings_table(tanks.iloc[order], CHECKED_TANKS, _TANK_FIELDS, numbers, MOST_ROWS)
    charted = [(row, *places[row]) for row in order[:TANKS_CHARTED] if places[row][0].fills]
    if not charted:
        return table
    series = [
        charts.Series(
            tanks["name"].iloc[row] or tanks["node"].iloc[row], days.hours, [100 * fills[at] for fills in days.fills]
        )
        for row, days, at in charted
    ]
    ticks = [(float(hour), str(hour)) for hour in range(0, 24 * DAYS + 1, 6)]
    spans, axes = _spans(charted[0][1].times.secondary), (tr("Hours from midnight"), tr("Level, % of full"))
    chart = charts.line_chart(series, *axes, numbers, x_ticks=ticks, spans=spans)
    caption = tr(
        "The tanks that fall lowest; lines coincide where tanks are sized alike. The strip shows villages drawing."
    )
    return html.join([html.figure(chart, caption), table])


def _sumps(tanks: DataFrame, numbers: NumberSettings) -> Html:
    sumps = tanks[tanks["kind"] == "sump"]
    if not len(sumps):
        return Html()
    words = tr("Sumps. One that falls well below {percent}% gets less water than its pump draws.")
    table = findings_table(sumps.iloc[_worst_first(sumps)], CHECKED_TANKS, _TANK_FIELDS, numbers, MOST_ROWS)
    return html.join([html.paragraph(words.format(percent=numbers.brief(100 * SUMP_REFILLS))), table])


def _spans(windows: Windows) -> list[charts.Span]:
    return [
        charts.Span(24 * day + start / 60, 24 * day + end / 60, "#f3d9a4")
        for day in range(DAYS)
        for start, end in windows.spans
    ]
