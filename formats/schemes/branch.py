"""Reads the files of BRANCH, the World Bank's program. Its schemes are JalTantra's, without tanks or pumps."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ..reading.limits import check_words, damaged
from ..table import Table
from .draft import Draft, Record, lacking, positions, section
from .jaltantra import jaltantra_draft

FIRST_TITLE = re.compile(r"^[ \t]*pipe[ \t]+data[ \t]*$", re.IGNORECASE | re.MULTILINE)
_TITLES = {
    "Pipe Data": r"pipe\s+data",
    "Node Data": r"node\s+data",
    "Reference Node": r"reference\s+node",
    "Pipes 'C' Value & Cost Data": r"pipes?\b.*cost",
}
_GENERAL = ("pipes", "sizes", "peak factor", "minHeadLossPerKM", "maxHeadLossPerKM", "defaultMinPressure", "formula")
_PIPE = ("id", "startNode", "endNode", "length", "diameter", "roughness", "parallelAllowed")
_NODE = ("id", "peak factor", "flow", "elevation", "minPressure")
_SIZE = ("diameter", "roughness", "cost")

Line = tuple[int, list[str]]


def read_branch(file: str, text: str, monitor: Monitor) -> Draft:
    """The scheme in the text of a BRANCH file."""
    check_words(file, text)
    top, pipes, nodes, reference, sizes = _sections(file, text)
    general = _general(file, top)
    sizes = _without_ending(file, sizes, text)
    for lines, field in ((pipes, "pipes"), (sizes, "sizes")):
        if len(lines) != general.numbers(field, None)[0]:
            problem = Message("The file lists {count}. It is cut short, or the count is wrong.", count=len(lines))
            raise general.error(0, field, problem)
    peak = float(general.numbers("peak factor", None, above=0)[0])
    line = int(general.frame.index[0])
    records: dict[str, list[Record]] = {
        **{part: [(line, {part: general.texts(part)[0]})] for part in _GENERAL[3:6]},
        **_nodes(file, nodes, reference, peak, monitor),
        "supplyHours": [(line, {"supplyHours": 24 / max(peak, 1)})],
        "pipe": [
            (number, {**cells, "parallelAllowed": cells.get("parallelAllowed", "").upper() == "P"})
            for number, cells in _records(file, pipes, _PIPE, least=6, most=7)
        ],
        "pipeCost": _records(file, sizes, _SIZE, least=3, most=3),
    }
    return replace(jaltantra_draft(file, records, True, monitor), name=" ".join(top[0][1]) if len(top) > 2 else "")


def _sections(file: str, text: str) -> list[list[Line]]:
    """The lines before the first title, and those under each."""
    sections: list[list[Line]] = [[]]
    waiting = list(_TITLES)
    for number, line in enumerate(text.split("\n"), 1):
        starts = FIRST_TITLE.match(line) if len(sections) == 1 else waiting and _is_title(waiting[0], line)
        if starts:
            sections.append([])
            waiting.pop(0)
        elif line.strip():
            sections[-1].append((number, line.split()))
    if waiting:
        raise lacking(file, waiting[0], "BRANCH")
    return sections


def _is_title(title: str, line: str) -> bool:
    return bool(re.match(_TITLES[title], line.strip(), re.IGNORECASE))


def _records(file: str, lines: list[Line], fields: tuple[str, ...], least: int, most: int) -> list[Record]:
    for number, words in lines:
        if not least <= len(words) <= most:
            raise damaged(file, number)
    return [(number, dict(zip(fields, words))) for number, words in lines]


def _general(file: str, top: list[Line]) -> Table:
    if len(top) < 2:
        raise damaged(file, 1)
    general = section(file, _records(file, top[-2:-1], _GENERAL, least=7, most=7), _GENERAL)
    if general.numbers("formula")[0] != 1:
        raise general.error(0, "formula", Message("Only 1, Hazen-Williams, can be read. Change it in BRANCH."))
    number, units = top[-1]
    if set(units) != {"1"}:
        raise InputError(
            "'{file}', line {line}: only SI units, code 1, can be read. Change the units in BRANCH.",
            file=file,
            line=number,
        )
    return general


def _without_ending(file: str, sizes: list[Line], text: str) -> list[Line]:
    """A line of three switches, each 0 or -1, ends the file. Without it the last price may have lost digits."""
    if sizes and set(sizes[-1][1]) <= {"0", "-1", "1"}:
        return sizes[:-1]
    if not text.endswith("\n"):
        raise damaged(file, text.count("\n") + 1)
    return sizes


def _nodes(
    file: str, lines: list[Line], reference: list[Line], peak: float, monitor: Monitor
) -> dict[str, list[Record]]:
    records = _records(file, lines, _NODE, least=5, most=6)
    table = section(file, records, _NODE)
    sources = section(file, _records(file, reference, ("id", "head"), least=2, most=2), ("id", "head"))
    if not len(sources):
        raise lacking(file, "Reference Node", "BRANCH")
    heads = dict(zip(positions(sources, "id", table.ids()), sources.numbers("head", None).tolist()))
    flows = table.numbers("flow", None)
    flows[list(heads)] = np.minimum(flows[list(heads)], 0)
    for row in np.flatnonzero(flows > 0).tolist():
        raise table.error(row, "flow", Message("Water enters only at the source. Give what is drawn off as negative."))
    # One number of supply hours serves the whole scheme, so a node's own peak goes into its demand.
    own = table.numbers("peak factor", 0.0, low=0)
    scales = np.where(own > 0, own, peak) / max(peak, 1)
    scaled = [id_ for id_, scale, flow in zip(table.ids(), scales, flows) if scale != 1 and flow]
    if scaled:
        monitor.warn(
            "The demand of these nodes is scaled by their own peak factor, to give BRANCH's flows: {nodes}.",
            nodes=listed(scaled),
        )
    parts: dict[str, list[Record]] = {"source": [], "node": []}
    for row, ((number, cells), demand) in enumerate(zip(records, (np.abs(flows) * scales).tolist())):
        if row in heads:
            parts["source"].append((number, {**cells, "demand": demand, "head": heads[row], "minPressure": ""}))
        else:
            parts["node"].append((number, {**cells, "demand": demand}))
    return parts
