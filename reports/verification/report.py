"""The report of a verification: the verdict, what failed and where, and the tanks' levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from ...formats.epanet.layers import CHECKED_NODES, CHECKED_PIPES, CHECKED_TANKS
from ...formats.epanet.verification import Check, Verification
from ...formats.fields import Layer
from ...solver.messages import Message, listed
from ...solver.verification.built import Built
from ...solver.verification.checks import DAYS, HEAD_SLACK, SHARE_OF_LOSS
from ...solver.verification.windows import Windows
from ..pages import charts, html
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings
from .result import FAIL_COLOUR, SOUND_COLOUR

TANKS_CHARTED = 6
MOST_ROWS = 40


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
    figures = [
        ("Result", summary["status"].capitalize()),
        ("Maximum difference in head", f"{numbers.number(summary['head_difference'], 2)} m"),
        *([] if share is None else [("Demand met, worst village", f"{numbers.brief(100 * share, 1)}%")]),
        *([("Lowest tank level", f"{numbers.number(tanks['lowest'].min())}%")] if len(tanks) else []),
    ]
    return html.page(
        "Check in EPANET",
        html.key_figures(figures),
        *map(html.notice, dict.fromkeys(map(str, warnings))),
        html.section("Checks", checks_table(found.checks, found.built), failures_map(layers)),
        html.section("At design flows", _design_flows(found, nodes, numbers)),
        html.section("Three days", _windows(found, numbers), _tanks(found, tanks, numbers) if len(tanks) else ""),
        subtitle=found.built.name,
    )


def checks_table(checks: Sequence[Check], built: Built) -> Html:
    """Each check, those that fail first."""
    rows = []
    for check in sorted(checks, key=lambda check: not check.failed):
        verdict = html.tag("strong", "Yes", style=f"color:{FAIL_COLOUR}") if check.failed else "No"
        rows.append((check.problem, check.key, verdict, listed(check.names(built))))
    return html.table(["Fault looked for", "Name in the layers", "Found", "Where"], rows)


def failures_map(layers: Mapping[str, DataFrame]) -> Html:
    """A map of what fails; empty if nothing does."""
    pipes = layers[CHECKED_PIPES.name]
    features = [charts.Feature(line, charts.Pen(SOUND_COLOUR, 1.2)) for line in pipes.geometry]
    for layer, pen in (
        (CHECKED_PIPES, charts.Pen(FAIL_COLOUR, 5, legend="Failed pipe")),
        (CHECKED_NODES, charts.Pen(FAIL_COLOUR, 7, "circle", legend="Failed node")),
        (CHECKED_TANKS, charts.Pen(FAIL_COLOUR, 11, "square", legend="Failed tank")),
    ):
        failed = layers[layer.name].query("result == 'fail'")
        # A tank that fails leaves its node short, which has the same name.
        names = [""] * len(failed) if layer is CHECKED_TANKS else failed[layer.fields[0].name]
        features += [charts.Feature(shape, pen, name) for shape, name in zip(failed.geometry, names)]
    return html.figure(charts.sketch_map(features, pipes.crs, 520)) if len(features) > len(pipes) else Html()


def _design_flows(found: Verification, nodes: DataFrame, numbers: NumberSettings) -> Html:
    settings = found.built.settings
    hours = f"Primary mains carry a day's demand in {numbers.brief(settings.supply_hours)} h"
    if any(not main.primary for main in found.built.mains):
        hours += f", and secondary mains in {numbers.brief(settings.secondary_hours)} h"
    words = (
        f"{hours}. EPANET's head may differ from the design's by {numbers.brief(HEAD_SLACK)} m plus "
        f"{numbers.brief(100 * SHARE_OF_LOSS)}% of the head lost since the last free surface. "
        "Nodes that fail come first, then those nearest to that limit."
    )
    passed = (nodes["result"] == "pass").to_numpy()
    order = np.lexsort((-(nodes["head_diff"].abs() / nodes["tolerance"]).to_numpy() * passed, passed))
    fields = ["id", "name", "head", "sim_head", "head_diff", "tolerance", "pressure", "served", "failed"]
    shown = max(10, min(MOST_ROWS, int((~passed).sum())))
    return html.join([html.paragraph(words), findings_table(nodes.iloc[order], CHECKED_NODES, fields, numbers, shown)])


def findings_table(frame: DataFrame, layer: Layer, fields: list[str], numbers: NumberSettings, most: int) -> Html:
    """These fields of a layer of findings, in at most so many rows."""
    declared = {field.name: field for field in layer.fields}
    columns = [
        Column(field.alias, field.unit, (0 if field.unit == "%" else 2) if field.kind is float else None)
        for field in map(declared.__getitem__, fields)
    ]
    return html.table(columns, frame[fields].itertuples(index=False), numbers, most=most)


def _windows(found: Verification, numbers: NumberSettings) -> Html:
    times = found.days.times
    words = f"The primary mains run {times.primary}."
    if found.days.tanks:
        words += (
            f" Villages draw from their tanks {times.secondary}. With these windows a tank needs "
            f"{numbers.brief(times.needed_factor)} of the daily demand that it serves. Other windows may need more: "
            "check the design again with those that the scheme will really keep."
        )
    return html.paragraph(words)


def _tanks(found: Verification, tanks: DataFrame, numbers: NumberSettings) -> Html:
    days = found.days
    order = np.lexsort((tanks["lowest"].to_numpy(), -days.dry_hours, (tanks["result"] == "pass").to_numpy()))
    fields = [field.name for field in CHECKED_TANKS.fields if field.name != "result"]
    table = findings_table(tanks.iloc[order], CHECKED_TANKS, fields, numbers, MOST_ROWS)
    if not days.fills:
        return table
    levels = 100 * np.array(days.fills)
    series = [
        charts.Series(tanks["name"].iloc[at] or tanks["node"].iloc[at], days.hours, levels[:, at].tolist())
        for at in order[:TANKS_CHARTED]
    ]
    ticks = [(float(hour), str(hour)) for hour in range(0, 24 * DAYS + 1, 6)]
    spans = _spans(days.times.secondary)
    chart = charts.line_chart(series, "Hours from midnight", "Level, % of full", numbers, x_ticks=ticks, spans=spans)
    caption = (
        "The tanks that fall lowest; lines coincide where tanks are sized alike. The strip shows villages drawing."
    )
    return html.join([html.figure(chart, caption), table])


def _spans(windows: Windows) -> list[charts.Span]:
    return [
        charts.Span(24 * day + start / 60, 24 * day + end / 60, "#f3d9a4")
        for day in range(DAYS)
        for start, end in windows.spans
    ]
