"""Reads JalTantra's input workbook: one sheet of titled sections, whose rows and labels vary between versions."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ..reading.workbook import Row
from ..table import cell_text
from .draft import Draft, Record, lacking
from .jaltantra import PARTS, jaltantra_draft

# Titles, labels and headings are matched by their start, in lower-case letters alone.
_TITLES = {
    "node(s?|sdata|data)$": "node",
    "pipe(s?|sdata|data)$": "pipe",
    "commercialpipe": "pipeCost",
    "esrcost": "esr_cost",
    "manualpump": "manual_pump",
    "valves?(data)?$": "valve",
    "mapnode": "map_node",
    "mappipe": "map_pipe",
    "(esr|pump)?general": "labels",
}
_LABELS = {
    "(network|project)name": "name",
    "min(imum)?(node)?pressure": "defaultMinPressure",
    "default(pipe)?roughness": "defaultRoughness",
    "min(imum)?headloss": "minHeadLossPerKM",
    "max(imum)?headloss": "maxHeadLossPerKM",
    "max(imum)?(water)?(speed|velocity)": "maxWaterSpeed",
    "max(imum)?pipepressure": "maxPipePressure",
    "(numberof|noof|primary)?supplyhours": "supplyHours",
    "(default)?peakfactor": "peakFactor",
    "esrenabled": "esr_enabled",
    "secondary(network)?supplyhours": "secondary_supply_hours",
    "esrcapacityfactor": "esr_capacity_factor",
    "max(imum)?esrheight": "max_esr_height",
    "allow": "allow_dummy",
    "nodes(thatmustnothave|without)": "must_not_esr",
    "nodes(thatmusthave|with)": "must_esr",
    "pumps?enabled": "pump_enabled",
    "min(imum)?pumpsize": "minimum_pump_size",
    "pumpefficiency": "pump_efficiency",
    "capitalcost": "capital_cost_per_kw",
    "energycost": "energy_cost_per_kwh",
    "designlife": "design_lifetime",
    "discountrate": "discount_rate",
    "inflationrate": "inflation_rate",
    "pipes(thatmustnothave|without)": "pipe_without_pump",
}
_SOURCE_LABELS = {
    "source(node)?id": "id",
    "source(node)?name": "nodeName",
    "source(node)?elevation": "elevation",
    "source(node)?head": "head",
}
_HEADINGS = {
    "id": "(node|pipe)?id",
    "nodeName": "(node)?name",
    "minPressure": "min(imum)?(node)?pressure",
    "startNode": "start|from",
    "endNode": "end|to(node)?$",
    "parallelAllowed": "parallel",
    "mincapacity": "min",
    "maxcapacity": "max",
    "pumppower": "(pump)?power",
    "valvesetting": "(valve)?setting",
}
_LISTS = ("must_esr", "must_not_esr", "pipe_without_pump")
_RESULTS = re.compile("(node|pipe|cost)results|totalpipecost")


def _letters(cell: Any) -> str:
    return re.sub("[^a-z]", "", cell_text(cell).lower())


def _lookup(patterns: dict[str, str], cell: Any) -> str:
    return next((name for pattern, name in patterns.items() if re.match(pattern, _letters(cell))), "")


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def _title(cells: list[Any]) -> str:
    first, *others = _filled(cells)
    return "" if others and not _letters(first).endswith("data") else _lookup(_TITLES, first)


def read_excel(file: str, sheets: dict[str, list[Row]], monitor: Monitor) -> Draft:
    """The scheme in the sheets of a JalTantra workbook."""
    rows = next((rows for rows in sheets.values() if any(_title(cells) == "node" for _, cells in rows)), None)
    if rows is None:
        if any(_RESULTS.match(_letters(_filled(cells)[0])) for rows in sheets.values() for _, cells in rows):
            raise InputError("'{file}' holds JalTantra's results. Give its input file.", file=file)
        raise lacking(file, "NODE DATA", "JalTantra")
    sections: list[tuple[str, list[Row]]] = [("labels", [])]
    for number, cells in rows:
        if part := _title(cells):
            sections.append((part, []))
        elif not _letters(_filled(cells)[0]).startswith("mapsourcenode"):
            sections[-1][1].append((number, cells))
    records: dict[str, list[Record]] = defaultdict(list)
    unknown = []
    for part, body in sections:
        unknown += _add_labelled(body, records) if part == "labels" else _add_table(file, part, body, records)
    if unknown:
        monitor.warn(
            "These parts of '{file}' are not known, and are left out: {parts}.", file=file, parts=listed(unknown)
        )
    return jaltantra_draft(file, records, False, monitor)


def _add_labelled(rows: list[Row], records: dict[str, list[Record]]) -> list[str]:
    """Rows of a label and its value. Returns the labels that are not known."""
    unknown = []
    source: dict[str, Any] = {}
    for number, cells in rows:
        label, *values = _filled(cells)
        if not values or _letters(label).startswith("organi"):
            continue
        if field := _lookup(_SOURCE_LABELS, label):
            if not source:
                records["source"].append((number, source))
            source[field] = values[0]
        elif part := _lookup(_LABELS, label):
            items = re.findall(r"[^;,\s]+", " ".join(map(cell_text, values))) if part in _LISTS else values[:1]
            records[part] += [(number, {part: item}) for item in items]
        else:
            unknown.append(cell_text(label))
    return unknown


def _add_table(file: str, part: str, rows: list[Row], records: dict[str, list[Record]]) -> list[str]:
    """A header and its rows. Returns the headings that are not known."""
    if not rows:
        return []
    (_, header), *body = rows
    patterns = {_HEADINGS.get(field, field.lower()): field for field in PARTS[part]}
    fields = [_lookup(patterns, heading) for heading in header]
    # Without this column every demand would be none, and the design would still look right.
    if part == "node" and "demand" not in fields:
        raise lacking(file, "Demand", "JalTantra")
    records[part] += [(number, dict(zip(fields, cells))) for number, cells in body]
    strange = [cell_text(heading) for heading, field in zip(header, fields) if heading != "" and not field]
    return [] if part.startswith("map_") else strange
