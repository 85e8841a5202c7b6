"""The nodes and links of an EPANET file, with the meaning that EPANET gives them. Units: m, mm, l/s, m³ and kW."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...solver.messages import Message
from ...solver.monitor import Monitor
from ..reading.limits import damaged
from ..table import Table
from .draft import positions
from .epanet_demand import pattern_of, read_demands, read_patterns
from .epanet_text import EpanetText, Line, Units

# EPANET's pumps and valves have no length. One that is sized anew is a metre of pipe; one that is kept loses no head.
FITTING_LENGTH = 1.0
KEPT_FITTING_LENGTH = 0.01
_LINK = ("id", "from", "to")
_VALVES = ("prv", "psv", "pbv", "fcv", "tcv", "gpv", "pcv")

Curve = list[tuple[float, float]]


@dataclass
class Node:
    """A junction, reservoir or tank. `level`, `initial` and `top` are elevations of its water: the lowest, at the
    start, and the highest. `demand` is a daily mean, and negative for an inflow.

    `fields` go to the nodes layer. An added node is drawn `between` two others.
    """

    id: str
    line: int
    name: str
    kind: str
    elevation: float
    demand: float = 0.0
    level: float = math.nan
    initial: float = math.nan
    top: float = math.nan
    volume: float = 0.0
    tag: str = ""
    source: bool = False
    between: tuple[str, ...] = ()
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass
class Link:
    """`kind` is pipe, pump or a valve's type, and `state` is open, closed or, for a valve, active.

    `setting` is a pump's speed, or a valve's pressure, flow or loss coefficient. `roughness` is a Hazen-Williams C,
    and `wall` the roughness of another formula. `switched` means that a control or rule acts on it. `fields` go to
    the pipes layer.
    """

    id: str
    line: int
    kind: str
    start: str
    end: str
    length: float = FITTING_LENGTH
    diameter: float = math.nan
    roughness: float = math.nan
    wall: float = math.nan
    minor_loss: float = 0.0
    state: str = "open"
    setting: float = 1.0
    curve: Curve = field(default_factory=list)
    power: float = 0.0
    one_way: bool = False
    switched: bool = False
    patterned: bool = False
    kept: bool = False
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass
class Model:
    """`peak` is the ratio of design flow to daily mean, and `settings` are by the names of `DesignSettings`."""

    file: str
    nodes: dict[str, Node]
    links: list[Link]
    peak: float
    formula: str
    settings: dict[str, Any] = field(default_factory=dict)


def read_model(text: EpanetText, units: Units, keep: bool, monitor: Monitor) -> Model:
    """With `keep`, every link is taken as built; else only those tagged `existing`."""
    patterns, curves = read_patterns(text), _curves(text)
    junctions = text.table("JUNCTIONS", ("id", "elevation", "demand", "pattern"), least=2)
    demands, peak = read_demands(text, junctions, patterns, monitor)
    _check_ids(text, ("JUNCTIONS", "RESERVOIRS", "TANKS"))
    _check_ids(text, ("PIPES", "PUMPS", "VALVES"))
    nodes = _stores(text, units, patterns, curves) + [
        Node(*start, "junction", elevation * units.length, demand * units.flow)
        for start, elevation, demand in zip(_named(junctions), text.numbers(junctions, "elevation"), demands.tolist())
    ]
    ids = [node.id for node in nodes]
    formula = text.word("Headloss", "H-W", ("H-W", "D-W", "C-M"))
    links = _pipes(text, units, ids, formula) + _pumps(text, units, ids, curves) + _valves(text, units, ids, curves)
    _read_status(text, links)
    tags = {(line.words[0][:4].upper(), line.words[1]): line.words[2] for line in text.lines("TAGS") if line.words[2:]}
    switched = _switched(text)
    for node in nodes:
        node.tag = tags.get(("NODE", node.id), "")
    for link in links:
        link.kept = keep or tags.get(("LINK", link.id), "").lower() == "existing"
        link.switched = link.id in switched
        link.setting *= {"prv": units.pressure, "psv": units.pressure, "pbv": units.pressure, "fcv": units.flow}.get(
            link.kind, 1.0
        )
    return Model(text.file, {node.id: node for node in nodes}, links, peak, formula)


def unused_id(name: str, taken: Collection[str]) -> str:
    """`name`, or one like it that is not taken."""
    while name in taken:
        name += "a"
    return name


def _check_ids(text: EpanetText, parts: tuple[str, ...]) -> None:
    text.table(parts[0], ("id",), 1, [line for part in parts for line in text.lines(part)]).ids()


def _named(table: Table) -> list[tuple[str, int, str]]:
    return list(zip(table.ids(), table.frame.index.tolist(), table.texts("name")))


def _curves(text: EpanetText) -> dict[str, Curve]:
    table = text.table("CURVES", ("id", "x", "y"), least=3)
    curves = defaultdict(list)
    for name, x, y in zip(table.texts("id"), text.numbers(table, "x"), text.numbers(table, "y")):
        curves[name].append((x, y))
    return {name: sorted(points) for name, points in curves.items()}


def _curve(table: Table, row: int, name: str, curves: dict[str, Curve], scales: tuple[float, float]) -> Curve:
    """The curve that the field `name` names."""
    id_ = str(table.frame[name].iloc[row])
    if id_ not in curves:
        raise table.error(row, name, Message("The file has nothing with that id. Correct it."))
    return [(x * scales[0], y * scales[1]) for x, y in curves[id_]]


def _stores(text: EpanetText, units: Units, patterns: dict[str, np.ndarray], curves: dict[str, Curve]) -> list[Node]:
    """EPANET tells a reservoir from a tank by the length of its line, whatever the section."""
    lines = [*text.lines("RESERVOIRS"), *text.lines("TANKS")]
    table = text.table("RESERVOIRS", ("id", "head", "pattern"), 2, [line for line in lines if len(line.words) <= 3])
    nodes = []
    for row, (start, head, pattern) in enumerate(
        zip(_named(table), text.numbers(table, "head"), table.texts("pattern"))
    ):
        level = float((head * pattern_of(table, row, pattern, patterns)).min()) * units.length
        nodes.append(Node(*start, "reservoir", level, 0.0, level, level, level))
    sizes = ("level", "minimum level", "maximum level", "diameter")
    fields = ("id", "elevation", *sizes, "minimum volume", "curve")
    table = text.table("TANKS", fields, 6, [line for line in lines if len(line.words) > 3])
    columns = [text.numbers(table, "elevation"), *(text.numbers(table, name, low=0) for name in sizes)]
    for row, (start, curve, values) in enumerate(zip(_named(table), table.texts("curve"), zip(*columns))):
        floor, initial, low, high, across = (value * units.length for value in values)
        if across == 0:
            level = floor + initial
            nodes.append(Node(*start, "reservoir", floor, 0.0, level, level, level))
            continue
        if high < low:
            raise table.error(row, "maximum level", Message("Give {low:g} or more.", low=low / units.length))
        volume = math.pi / 4 * across**2 * (high - low)
        if curve not in ("", "*"):
            levels, volumes = zip(*_curve(table, row, "curve", curves, (units.length, units.length**3)))
            volume = float(np.ptp(np.interp([low, high], levels, volumes)))
        nodes.append(Node(*start, "tank", floor, 0.0, floor + low, floor + max(initial, low), floor + high, volume))
    return nodes


def _links(table: Table, kinds: list[str], nodes: list[str]) -> list[Link]:
    starts, ends = ([nodes[node] for node in positions(table, name, nodes)] for name in ("from", "to"))
    for row, (start, end) in enumerate(zip(starts, ends)):
        if start == end:
            raise table.error(row, "to", Message("A link must join two different nodes. Correct it."))
    return [Link(*values) for values in zip(table.ids(), table.frame.index.tolist(), kinds, starts, ends)]


def _with_minor_loss(line: Line) -> Line:
    """A pipe's status may stand in the place of its minor loss."""
    if len(line.words) == 7 and line.words[6].isalpha():
        return replace(line, words=[*line.words[:6], "0", line.words[6]])
    return line


def _pipes(text: EpanetText, units: Units, nodes: list[str], formula: str) -> list[Link]:
    sizes = ("length", "diameter")
    lines = [_with_minor_loss(line) for line in text.lines("PIPES")]
    table = text.table("PIPES", (*_LINK, *sizes, "roughness", "minor loss", "status"), 6, lines)
    links = _links(table, ["pipe"] * len(table), nodes)
    columns: tuple[list[Any], ...] = (
        *(text.numbers(table, name, above=0) for name in sizes),
        text.numbers(table, "roughness", **{"above" if formula == "H-W" else "low": 0}),
        text.numbers(table, "minor loss", 0.0, low=0),
        table.choices("status", ("open", "closed", "cv"), "open"),
    )
    for link, length, diameter, roughness, minor_loss, status in zip(links, *columns):
        link.length, link.diameter, link.minor_loss = length * units.length, diameter * units.diameter, minor_loss
        link.state, link.one_way = "closed" if status == "closed" else "open", status == "cv"
        if formula == "H-W":
            link.roughness = roughness
        else:
            link.wall = roughness * (units.length if formula == "D-W" else 1.0)
    return links


def _pumps(text: EpanetText, units: Units, nodes: list[str], curves: dict[str, Curve]) -> list[Link]:
    table = text.table("PUMPS", _LINK, least=3)
    given = [
        {key[:4].upper(): value for key, value in zip(line.words[3::2], line.words[4::2])}
        for line in text.lines("PUMPS")
    ]
    columns = {name: [words.get(name[:4], "") for words in given] for name in ("HEAD", "POWER", "SPEED")}
    table = replace(table, frame=table.frame.join(pd.DataFrame(columns, table.frame.index, dtype=object)))
    links = _links(table, ["pump"] * len(table), nodes)
    powers, speeds = text.numbers(table, "POWER", 0.0, above=0), text.numbers(table, "SPEED", 1.0, low=0)
    for row, link in enumerate(links):
        link.one_way, link.setting = True, speeds[row]
        link.power, link.patterned = powers[row] * units.power, "PATT" in given[row]
        if given[row].get("HEAD") in curves:
            link.curve = _curve(table, row, "HEAD", curves, (units.flow, units.length))
    return links


def _valves(text: EpanetText, units: Units, nodes: list[str], curves: dict[str, Curve]) -> list[Link]:
    table = text.table("VALVES", (*_LINK, "diameter", "type", "setting", "minor loss"), least=6)
    links = _links(table, table.choices("type", _VALVES, None), nodes)
    numeric = replace(table, frame=table.frame.loc[[link.kind != "gpv" for link in links]])
    settings = iter(text.numbers(numeric, "setting", low=0))
    diameters, losses = text.numbers(table, "diameter", above=0), text.numbers(table, "minor loss", 0.0, low=0)
    for row, link in enumerate(links):
        link.diameter, link.minor_loss, link.state = diameters[row] * units.diameter, losses[row], "active"
        if link.kind == "gpv":
            link.curve = _curve(table, row, "setting", curves, (units.flow, units.length))
        else:
            link.setting = next(settings)
    return links


def _read_status(text: EpanetText, links: list[Link]) -> None:
    """A line gives a link, or the first and last of a range, and then OPEN, CLOSED or a setting."""
    by_id = {link.id: link for link in links}
    for line in text.lines("STATUS"):
        if len(line.words) < 2:
            raise damaged(text.file, line.number)
        *names, value = line.words
        state, setting = value.lower(), None
        if len(names) > 1 or names[0] not in by_id or state not in ("open", "closed", "active"):
            table = text.table("STATUS", ("id", "status"), 2, [replace(line, words=[names[0], value])])
            if len(names) == 1:
                positions(table, "id", [names[0]] if names[0] in by_id else [])
            if state not in ("open", "closed", "active"):
                state, setting = "active", text.numbers(table, "status", low=0)[0]
        for link in _in_range(links, *names[:2]) if len(names) > 1 else [by_id[names[0]]]:
            _set_status(link, state, setting)


def _set_status(link: Link, state: str, setting: float | None) -> None:
    if link.kind == "pipe":
        link.state = link.state if state == "active" or link.one_way else state
    elif link.kind == "gpv":
        # Even when open, it follows its curve.
        link.state = {"open": "active", "closed": "closed"}.get(state, link.state)
    elif link.kind == "pump":
        link.state = "closed" if state == "closed" or setting == 0 else "open"
        link.setting = setting or 1.0
    else:
        link.state, link.setting = state, link.setting if setting is None else setting


def _leading_number(name: str) -> int:
    digits = re.match(r"[+-]?[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _in_range(links: list[Link], first: str, last: str) -> list[Link]:
    """By number where both ends start with one, and else in the order of text."""
    low, high = _leading_number(first), _leading_number(last)
    if low > 0 and high > 0:
        return [link for link in links if low <= _leading_number(link.id) <= high]
    return [link for link in links if first <= link.id <= last]


def _switched(text: EpanetText) -> set[str]:
    """The links that a control or a rule may open."""
    found = {
        line.words[1]
        for line in text.lines("CONTROLS")
        if line.words[2:] and line.words[2].upper() != "CLOSED" and line.words[-1].upper() != "DISABLED"
    }
    acting = False
    for line in text.lines("RULES"):
        clause = line.words[0].upper()
        acting = clause in ("THEN", "ELSE") or (acting and clause == "AND")
        if acting and line.words[2:] and line.words[-1].upper() != "CLOSED":
            found.add(line.words[2])
    return found
