"""The findings of a looped design's check in EPANET: its layers, summary and report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from pandas import DataFrame

from ...formats.epanet.layers import CHECKED_NODES, CHECKED_PIPES, CHECKED_TANKS
from ...formats.epanet.verification import findings
from ...formats.loops.verification import LoopVerification
from ...formats.translation import sentences, tr
from ...solver.messages import Message
from ...solver.verification.built_loops import CaseHeads
from ...solver.verification.checks import HEAD_SLACK, SHARE_OF_LOSS
from ..design.load_cases import case_title
from ..pages import html
from ..pages.html import Column
from ..pages.report_settings import NumberSettings
from .report import MOST_ROWS, checks_table, failures_map, findings_table
from .result import checked_pipe_rows, findings_frame, verdicts_of


def loop_finding_layers(found: LoopVerification, node_crs: Any, pipe_crs: Any) -> dict[str, DataFrame]:
    """As for a branched design. The lowest pressure is that of all load cases."""
    normal, verdicts = found.cases[0], verdicts_of(found.checks, "sites")
    lowest, needed = np.min([case.pressures for case in found.cases], axis=0), found.built.needed(normal.case)
    figures = zip(normal.heads, normal.differences, normal.tolerances, normal.pressures, needed, lowest)
    nodes = [
        (site.id, site.name, site.head, *its, np.nan, *verdicts[index], site.point and shapely.Point(site.point))
        for index, (site, its) in enumerate(zip(found.built.sites, figures))
    ]
    pipes = checked_pipe_rows(found.built, found.checks, normal.max_pressures)
    return {
        CHECKED_PIPES.name: findings_frame(CHECKED_PIPES, pipes, pipe_crs),
        CHECKED_NODES.name: findings_frame(CHECKED_NODES, nodes, node_crs),
        CHECKED_TANKS.name: findings_frame(CHECKED_TANKS, [], node_crs),
    }


def loop_finding_summary(found: LoopVerification) -> dict[str, Any]:
    """The keys of a branched design's check, and each load case."""
    return {
        "status": "failed" if found.faults else "passed",
        "failures": {check.key: check.names(found.built) for check in found.checks if check.failed},
        "head_difference": round(float(np.abs(found.cases[0].differences).max()), 4),
        "worst_share": None,
        "needed_factor": None,
        "supply_hours": found.built.settings.supply_hours,
        "load_cases": [_case(case) for case in found.cases],
    }


def _case(found: CaseHeads) -> dict[str, Any]:
    worst = int(np.nanargmin(found.spare))
    return {
        "kind": found.case.kind,
        "place": found.built.place_id(found.case),
        "critical_node": found.built.sites[worst].id,
        "pressure": round(float(found.pressures[worst]), 4),
        "min_pressure": float(found.built.needed(found.case)[worst]),
        "status": "failed" if found.low_pressures() else "passed",
    }


def loop_report_bytes(
    found: LoopVerification,
    layers: Mapping[str, DataFrame],
    summary: Mapping[str, Any],
    warnings: Sequence[Message],
    numbers: NumberSettings,
) -> bytes:
    """The report as the bytes of one HTML file."""
    verdicts = {"passed": tr("Passed"), "failed": tr("Failed")}
    figures = [
        (tr("Result"), verdicts[summary["status"]]),
        (tr("Load cases"), numbers.number(len(found.cases))),
        (tr("Maximum difference in head"), f"{numbers.number(summary['head_difference'], 2)} m"),
    ]
    columns = [Column("Load case"), Column("Critical node"), Column("Pressure", "m", 2)]
    columns += [Column("Minimum pressure", "m", 2), Column("Result")]
    cases = [
        [case_title(case), case["critical_node"], case["pressure"], case["min_pressure"], verdicts[case["status"]]]
        for case in summary["load_cases"]
    ]
    allowed = tr(
        "EPANET's constants differ a little from those of the design. So its head may differ by {metres} m plus "
        "{percent}% of the head lost on the way. The sources hold their heads, so no days are run."
    ).format(metres=numbers.brief(HEAD_SLACK), percent=numbers.brief(100 * SHARE_OF_LOSS))
    nodes = layers[CHECKED_NODES.name]
    order = np.lexsort(((nodes["pressure"] - nodes["min_press"]).to_numpy(), (nodes["result"] == "pass").to_numpy()))
    fields = ["id", "name", "head", "sim_head", "head_diff", "pressure", "min_press", "failed"]
    return html.page(
        tr("Check in EPANET"),
        html.key_figures(figures),
        *map(html.notice, sentences(warnings)),
        html.section(tr("Checks"), checks_table(findings([(found.checks, found.built)])), failures_map(layers)),
        html.section(tr("Load cases"), html.paragraph(allowed), html.table(columns, cases, numbers)),
        html.section(
            tr("At design flows"), findings_table(nodes.iloc[order], CHECKED_NODES, fields, numbers, MOST_ROWS)
        ),
        subtitle=found.built.name,
    )
