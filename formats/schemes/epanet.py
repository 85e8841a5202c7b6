"""Reads an EPANET model as a scheme, and says what else it held."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import MIN_C
from ...solver.network.settings import DesignSettings
from ..epanet.inp_file import LOOPED_TITLE, TITLE
from ..reading.coordinates import guessed_crs, known_crs
from ..reading.limits import sidecar
from ..table import Table
from .draft import Draft, Point, lacking
from .epanet_layout import choose_sources, leave_out_closed, merge_twins, trace
from .epanet_loops import has_loops, keep_loops
from .epanet_losses import set_duties
from .epanet_model import Model, read_model
from .epanet_own import OwnDesign
from .epanet_surfaces import keep_surfaces
from .epanet_text import EpanetText, Units

_METRES_A_DEGREE = 111_000
# EPANET's Required Pressure is this much above its Minimum Pressure until someone sets it.
_UNSET_PRESSURE = 0.1
# In mm. A roughness of 0 would be read as a blank.
_SMOOTH = 1e-6
_TEXT_FIELDS = ("tank_rule", "break_rule")


@dataclass(frozen=True)
class Reading:
    """The user's choices, as `read_scheme_file` describes them."""

    keep_pipes: bool = False
    source_id: str = ""
    one_source: bool = False
    keep_loops: str = ""
    friction: str = ""


def read_epanet(path: Path, content: str, reading: Reading, monitor: Monitor) -> Draft:
    """The model as pipes, with what the design can hold of its tanks, pumps and valves."""
    text = EpanetText(path.name, content)
    for part in ("JUNCTIONS", "PIPES"):
        if not text.lines(part):
            raise lacking(path.name, f"[{part}]", "EPANET")
    units = text.units(monitor)
    title = " ".join(text.lines("TITLE")[0].words) if text.lines("TITLE") else ""
    model = read_model(text, units, reading.keep_pipes, monitor)
    pumps = any(link.kind == "pump" for link in model.links)
    model.settings.update(supply_hours=24 / model.peak, tanks=False, pumps=pumps)
    _read_min_pressure(text, units, model, monitor)
    own = OwnDesign(model) if title.startswith(TITLE) else None
    leave_out_closed(model, monitor)
    wanted = (
        reading.keep_loops == "always" or (reading.keep_loops and has_loops(model)) or title.startswith(LOOPED_TITLE)
    )
    looped = bool(wanted and not own and not reading.source_id and (reading.keep_loops or not reading.one_source))
    _keep_friction(model, reading, looped)
    if looped:
        keep_loops(model, monitor)
    else:
        _as_tree(model, own, reading, monitor)
    if reading.keep_pipes:
        # The practical rules would add sumps and valves to a network that the user wants as it stands.
        model.settings["rules"] = "free"
        monitor.note("A network that is kept as built has the free rules, unless you choose practical.")
    _warn_of_the_rest(text, model, monitor)
    name = title.removeprefix(TITLE).removeprefix(LOOPED_TITLE).strip()
    return _with_map(Draft(name, _nodes(model), _pipes(model), None, None, model.settings), model, text, path)


def _keep_friction(model: Model, reading: Reading, looped: bool) -> None:
    """Darcy-Weisbach stays, unless a tree has old pipes with minor losses, which only a C can take in."""
    pipes = [link for link in model.links if link.kind == "pipe"]
    minor = not looped and not reading.friction and any(link.kept and link.minor_loss for link in pipes)
    in_mm = model.formula == "D-W" and pipes and all(link.wall < MIN_C for link in pipes)
    if in_mm and reading.friction != "hazen-williams" and not minor:
        for link in pipes:
            link.roughness = max(link.wall, _SMOOTH)
        usual = statistics.mode([link.roughness for link in pipes if not link.kept] or [DesignSettings().roughness_mm])
        model.settings.update(friction="darcy-weisbach", roughness_mm=usual)
    elif looped and model.formula != "H-W" and any(link.kept for link in pipes):
        raise InputError(
            "The old pipes of '{file}' have no Hazen-Williams C, and in a loop none can stand for their roughness. "
            "Give the file in Darcy-Weisbach or Hazen-Williams, and leave the setting friction alone.",
            file=model.file,
        )


def _as_tree(model: Model, own: OwnDesign | None, reading: Reading, monitor: Monitor) -> None:
    merge_twins(model, monitor)
    outlets = list(own.outlets) if own else []
    choose_sources(model, outlets, reading.source_id, reading.one_source, monitor)
    tree = trace(model, monitor)
    set_duties(model, tree, monitor)
    keep_surfaces(model, tree, monitor)
    if own:
        own.rejoin(tree, reading.keep_pipes, monitor)
    _price_breaks(model, reading.keep_pipes, monitor)


def _read_min_pressure(text: EpanetText, units: Units, model: Model, monitor: Monitor) -> None:
    if text.word("Demand Model", "DDA", ("DDA", "PDA")) != "PDA":
        return
    required = text.amount("Required Pressure", 0.0, low=0)
    if required > text.amount("Minimum Pressure", 0.0, low=0) + _UNSET_PRESSURE + 1e-9:
        model.settings["min_pressure"] = required * units.pressure
        monitor.warn(
            "The file's Required Pressure sets the minimum pressure to {metres:.3g} m, unless you give min_pressure.",
            metres=required * units.pressure,
        )
    else:
        monitor.warn(
            "The file's Required Pressure is EPANET's default, and is not used. The minimum pressure is {metres:g} m, "
            "unless you give min_pressure.",
            metres=DesignSettings().min_pressure,
        )


def _price_breaks(model: Model, built: bool, monitor: Monitor) -> None:
    """A design has one price for all break-pressure tanks, so where they are free it may add none."""
    if built and any(node.fields.get("break_rule") == "force" for node in model.nodes.values()):
        model.settings.update(break_tanks=False, break_tank_cost=0.0)
        monitor.warn(
            "The break-pressure tanks are taken as built: they cost nothing, and none is added. To add some, set "
            "both break_tanks and break_tank_cost."
        )


def _table(model: Model, lines: Iterable[int], rows: list[dict[str, Any]]) -> Table:
    """Rows that share a line are counted instead."""
    frame = pd.DataFrame(rows, list(lines))
    frame = frame.fillna({name: "" for name in _TEXT_FIELDS if name in frame})
    if frame.index.is_unique:
        return Table(model.file, frame, by_row=True, by_line=True, decimal=".")
    return Table(model.file, frame.set_axis(range(1, len(rows) + 1)))


def _nodes(model: Model) -> Table:
    nodes = sorted(model.nodes.values(), key=lambda node: not node.source)
    rows = [
        {
            "id": node.id,
            "name": node.name,
            "role": "source" if node.source else "village" if node.demand > 0 else "junction",
            "elevation": node.elevation,
            "demand_lps": max(node.demand, 0.0),
            "head": node.level if node.source else math.nan,
            **node.fields,
        }
        for node in nodes
    ]
    return _table(model, (node.line for node in nodes), rows)


def _pipes(model: Model) -> Table:
    rows = [
        {
            "link": link.id,
            "from_node": link.start,
            "to_node": link.end,
            "status": "existing" if link.kept else "new",
            "length_m": link.length,
            "diam_mm": link.diameter,
            "roughness": link.roughness,
            "drop_m": math.nan,
            "parallel": int(link.kept and link.kind == "pipe"),
            **link.fields,
        }
        for link in model.links
    ]
    return _table(model, (link.line for link in model.links), rows)


def _warn_of_the_rest(text: EpanetText, model: Model, monitor: Monitor) -> None:
    if not all(link.kept for link in model.links if link.kind == "pipe"):
        monitor.warn(
            "EPANET does not say which pipes are already laid, so they are sized anew. "
            "To keep a pipe, give it the tag 'existing' in EPANET, or that status after import."
        )
    if model.peak > 1:
        monitor.warn(
            "Demand patterns are read as daily means with one peak factor, {peak:.2f}, or {hours:.1f} supply hours.",
            peak=model.peak,
            hours=24 / model.peak,
        )
    parts = [f"[{name}]" for name in ("CONTROLS", "RULES", "EMITTERS", "LEAKAGE", "SOURCES") if text.lines(name)]
    if any(link.minor_loss for link in model.links):
        parts.append("MinorLoss")
    if parts:
        monitor.warn("These parts of '{file}' are not used: {parts}.", file=text.file, parts=listed(parts))


def _places(text: EpanetText, name: str) -> list[tuple[str, Point]]:
    table = text.table(name, ("id", "x", "y"), least=3)
    return list(zip(table.texts("id"), zip(text.numbers(table, "x"), text.numbers(table, "y"))))


def _with_map(draft: Draft, model: Model, text: EpanetText, path: Path) -> Draft:
    points = dict(_places(text, "COORDINATES"))
    if len(set(points.values())) < 2:
        return draft
    for node in model.nodes.values():
        if node.between and all(end in points for end in node.between):
            (x, y), (other_x, other_y) = (points[end] for end in node.between)
            points[node.id] = ((x + other_x) / 2, (y + other_y) / 2)
    vertices = defaultdict(list)
    for link, point in _places(text, "VERTICES"):
        vertices[link].append(point)
    draft = replace(draft, points=points, paths={row: vertices[link.id] for row, link in enumerate(model.links)})
    return replace(draft, crs=known_crs(sidecar(path, ".prj") or _degrees_if_to_scale(draft), path.name))


def _degrees_if_to_scale(draft: Draft) -> str | None:
    """EPANET names no CRS. Small coordinates are degrees only if that gives the pipes about their lengths."""
    ends = zip(draft.pipes.texts("from_node"), draft.pipes.texts("to_node"))
    drawn = sum(math.dist(draft.points[a], draft.points[b]) for a, b in ends if {a, b} <= draft.points.keys())
    length = draft.pipes.numbers("length_m").sum()
    to_scale = length / 3 < drawn * _METRES_A_DEGREE < 2 * length
    return guessed_crs(shapely.points(list(draft.points.values()))) if to_scale else None
