"""Reads the layout, levels and demands of an EPANET model, and says what else it held."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ..reading.coordinates import guessed_crs, known_crs
from ..reading.limits import sidecar
from ..table import Table
from .draft import Draft, Point, lacking, positions, refilled
from .epanet_demand import pattern_of, read_demands, read_patterns
from .epanet_text import EpanetText, Units

# EPANET's pumps and valves are links with no length.
FITTING_LENGTH = 1.0
_OWN_TITLE = "Standpost design:"
_OWN_HELPER = re.compile(r".*\.(joint\d+|pump|valve|break)")
_LINK = ("id", "from", "to")
_METRES_A_DEGREE = 111_000


def read_epanet(path: Path, content: str, keep_pipes: bool, monitor: Monitor) -> Draft:
    text = EpanetText(path.name, content)
    for part in ("JUNCTIONS", "PIPES"):
        if not text.lines(part):
            raise lacking(path.name, f"[{part}]", "EPANET")
    units = text.units(monitor)
    title = " ".join(text.lines("TITLE")[0].words) if text.lines("TITLE") else ""
    nodes, peak = _nodes(text, units, monitor)
    if title.startswith(_OWN_TITLE):
        nodes = _own_nodes(nodes)
    pipes = _links(text, units, nodes.ids(), keep_pipes, monitor)
    _warn_of_the_rest(text, peak, monitor)
    settings: dict[str, Any] = {"supply_hours": 24 / peak, "tanks": False, "pumps": bool(text.lines("PUMPS"))}
    if text.word("Demand Model", "DDA").upper() == "PDA":
        for pressure in text.option("Required Pressure").numbers("Required Pressure", low=0).tolist():
            settings["min_pressure"] = pressure * units.pressure
    draft = Draft(title.removeprefix(_OWN_TITLE).strip(), nodes, pipes, None, None, settings)
    return _with_map(draft, text, path)


def _stacked(tables: list[Table]) -> Table:
    return replace(tables[0], frame=pd.concat([table.frame for table in tables if len(table)]))


def _nodes(text: EpanetText, units: Units, monitor: Monitor) -> tuple[Table, float]:
    patterns = read_patterns(text)
    junctions = text.table("JUNCTIONS", ("id", "elevation", "demand", "pattern"), least=2)
    demands, peak = read_demands(text, junctions, patterns)
    if (demands < 0).any():
        inflows = listed(id_ for id_, demand in zip(junctions.ids(), demands) if demand < 0)
        monitor.warn(
            "Water enters only at the source, so the inflow at these nodes is left out: {nodes}.", nodes=inflows
        )
    junctions = refilled(
        junctions,
        id=junctions.ids(),
        name=junctions.texts("name"),
        role=np.where(demands > 0, "village", "junction"),
        elevation=junctions.numbers("elevation", None) * units.length,
        demand_lps=np.maximum(demands, 0) * units.flow,
        head=math.nan,
    )
    return _stacked([*_stores(text, units, patterns, monitor), junctions]), peak


def _stores(text: EpanetText, units: Units, patterns: dict[str, np.ndarray], monitor: Monitor) -> list[Table]:
    """Reservoirs are sources, and so are tanks where there is no reservoir. Each counts at its lowest level."""
    reservoirs = text.table("RESERVOIRS", ("id", "head", "pattern"), least=2)
    tanks = text.table("TANKS", ("id", "elevation", "level", "lowest level"), least=2)
    if not len(reservoirs) + len(tanks):
        raise lacking(text.file, "[RESERVOIRS]", "EPANET")
    lowest = [pattern_of(reservoirs, row, name, patterns).min() for row, name in enumerate(reservoirs.texts("pattern"))]
    heads = reservoirs.numbers("head", None) * lowest * units.length
    floors = tanks.numbers("elevation", None) * units.length
    if len(tanks) and len(reservoirs):
        monitor.warn("These tanks are read as plain junctions: {nodes}.", nodes=listed(tanks.ids()))
        role, levels = "junction", np.full(len(tanks), math.nan)
    else:
        role, levels = "source", floors + tanks.numbers("lowest level", 0.0) * units.length
        if len(tanks):
            monitor.warn("The source is the tank {nodes}, at its lowest level.", nodes=listed(tanks.ids()))
    return [
        refilled(
            table, id=table.ids(), name=table.texts("name"), role=role, elevation=ground, demand_lps=0.0, head=head
        )
        for table, role, ground, head in ((reservoirs, "source", heads, heads), (tanks, role, floors, levels))
    ]


def _own_nodes(nodes: Table) -> Table:
    """A model that Standpost wrote has nodes that stand for joints and fittings, and need no pressure."""
    if nodes.texts("role").count("source") > 1:
        raise InputError(
            "'{file}' is a Standpost design with tanks, which part it into several networks. "
            "Use the layers of its result.gpkg instead.",
            file=nodes.name,
        )
    helpers = [bool(_OWN_HELPER.fullmatch(id_)) for id_ in nodes.ids()]
    return replace(nodes, frame=nodes.frame.assign(min_press=np.where(helpers, 0.0, math.nan)))


def _link_table(table: Table, node_ids: list[str], **columns: Any) -> Table:
    starts, ends = ([node_ids[node] for node in positions(table, field, node_ids)] for field in ("from", "to"))
    blank = dict.fromkeys(("diam_mm", "roughness", "drop_m"), math.nan)
    usual = {"status": "new", "length_m": FITTING_LENGTH, **blank, "parallel": 0}
    return refilled(table, link=table.ids(), from_node=starts, to_node=ends, **{**usual, **columns})


def _links(text: EpanetText, units: Units, node_ids: list[str], keep_pipes: bool, monitor: Monitor) -> Table:
    pipes = text.table("PIPES", (*_LINK, "length", "diameter", "roughness", "minor loss", "status"), least=6)
    pumps = text.table("PUMPS", _LINK, least=3)
    valves = text.table("VALVES", (*_LINK, "diameter", "type", "setting"), least=6)
    breaking = [kind.upper() == "PBV" for kind in valves.texts("type")]
    drops = np.full(len(valves), math.nan)
    drops[breaking] = replace(valves, frame=valves.frame.loc[breaking]).numbers("setting", None, low=0) * units.pressure
    links = _stacked(
        [
            _link_table(pipes, node_ids, **_pipe_columns(text, pipes, units, keep_pipes, monitor)),
            _link_table(pumps, node_ids),
            _link_table(valves, node_ids, drop_m=drops),
        ]
    )
    links.ids("link")
    loose = pumps.ids() + [id_ for id_, breaks in zip(valves.ids(), breaking) if not breaks]
    if loose:
        monitor.warn(
            "These pumps and valves are read as 1 m of pipe, and the design places its own: {links}.",
            links=listed(loose),
        )
    shut = _closed(text, pipes) - set(pumps.ids())
    if shut:
        monitor.warn("These pipes are closed, and are left out: {pipes}.", pipes=listed(sorted(shut)))
    return _without_twins(replace(links, frame=links.frame[~links.frame["link"].isin(shut)]), monitor)


def _pipe_columns(text: EpanetText, pipes: Table, units: Units, keep: bool, monitor: Monitor) -> dict[str, Any]:
    tags = (line.words for line in text.lines("TAGS") if len(line.words) == 3)
    tagged = {id_ for kind, id_, tag in tags if kind.upper() == "LINK" and tag.lower() == "existing"}
    old = np.array([keep or id_ in tagged for id_ in pipes.ids()])
    if not old.all():
        monitor.warn(
            "EPANET does not say which pipes are already laid, so they are sized anew. "
            "To keep a pipe, give it the tag 'existing' in EPANET, or that status after import."
        )
    columns = {
        "status": np.where(old, "existing", "new"),
        "length_m": pipes.numbers("length", None, above=0) * units.length,
        "diam_mm": pipes.numbers("diameter", None, above=0) * units.diameter,
        "parallel": old.astype(int),
    }
    if text.word("Headloss", "H-W", ("H-W", "D-W", "C-M")) == "H-W":
        return {**columns, "roughness": pipes.numbers("roughness", None, above=0)}
    monitor.warn("The file's roughness is not a Hazen-Williams C, so the default is used.")
    return columns


def _closed(text: EpanetText, pipes: Table) -> set[str]:
    # The status may stand in the place of the minor loss.
    states = {id_: status or loss for id_, loss, status in zip(*map(pipes.texts, ("id", "minor loss", "status")))}
    states.update((line.words[0], line.words[-1]) for line in text.lines("STATUS"))
    return {id_ for id_, state in states.items() if state.upper() == "CLOSED"}


def _without_twins(links: Table, monitor: Monitor) -> Table:
    """Links side by side between two nodes are one link of a tree."""
    pairs = pd.Series([frozenset(ends) for ends in zip(links.texts("from_node"), links.texts("to_node"))], dtype=object)
    twins = pairs.duplicated().to_numpy()
    if twins.any():
        names = listed(links.frame["link"][twins])
        monitor.warn("These pipes run beside another between the same nodes, and are left out: {pipes}.", pipes=names)
    return replace(links, frame=links.frame.loc[~twins])


def _warn_of_the_rest(text: EpanetText, peak: float, monitor: Monitor) -> None:
    if peak > 1:
        monitor.warn(
            "Demand patterns are read as daily means with one peak factor, {peak:.2f}, or {hours:.1f} supply hours.",
            peak=peak,
            hours=24 / peak,
        )
    parts = [f"[{name}]" for name in ("CONTROLS", "RULES", "EMITTERS", "LEAKAGE", "SOURCES") if text.lines(name)]
    if any(re.fullmatch(r"0*\.?0*[1-9].*", word) for line in text.lines("PIPES") for word in line.words[6:7]):
        parts.append("MinorLoss")
    if parts:
        monitor.warn("These parts of '{file}' are not used: {parts}.", file=text.file, parts=listed(parts))


def _places(text: EpanetText, name: str) -> list[tuple[str, Point]]:
    table = text.table(name, ("id", "x", "y"), least=3)
    return list(zip(table.texts("id"), zip(table.numbers("x", None).tolist(), table.numbers("y", None).tolist())))


def _with_map(draft: Draft, text: EpanetText, path: Path) -> Draft:
    points = dict(_places(text, "COORDINATES"))
    if len(set(points.values())) < 2:
        return draft
    vertices = defaultdict(list)
    for link, point in _places(text, "VERTICES"):
        vertices[link].append(point)
    draft = replace(draft, points=points, paths={row: vertices[id_] for row, id_ in enumerate(draft.pipes.ids("link"))})
    return replace(draft, crs=known_crs(sidecar(path, ".prj") or _degrees_if_to_scale(draft), path.name))


def _degrees_if_to_scale(draft: Draft) -> str | None:
    """EPANET names no CRS. Small coordinates are degrees only if that gives the pipes about their lengths."""
    ends = zip(draft.pipes.texts("from_node"), draft.pipes.texts("to_node"))
    drawn = sum(math.dist(draft.points[a], draft.points[b]) for a, b in ends if {a, b} <= draft.points.keys())
    length = draft.pipes.numbers("length_m").sum()
    to_scale = length / 3 < drawn * _METRES_A_DEGREE < 2 * length
    return guessed_crs(shapely.points(list(draft.points.values()))) if to_scale else None
