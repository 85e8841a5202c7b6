"""Reads the layers of a finished design back, in any order of rows and after any edits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from ...solver.messages import InputError, Message, listed
from ...solver.network.hydraulics import MIN_C
from ...solver.network.settings import DesignSettings
from ...solver.verification.built import Built, BuiltPipe, CollectionMain, Main, Point, ReducingValve, Site, Tank
from ..table import Table

_NETWORKS = ("primary", "secondary", "collection")


def read_trees(name: str, tables: Mapping[str, Table], settings: DesignSettings) -> list[Built]:
    """One for each source that has pipes. `tables` are by layer name; tanks, pumps and valves may be missing."""
    nodes, pipes = tables["nodes"], tables["pipes"]
    filled = {layer: table for layer, table in tables.items() if len(table)}
    settings = with_friction_of(pipes, settings)
    sites = read_sites(nodes, filled.get("tanks"))
    _add_reducing_valves(sites, nodes, filled.get("valves"), settings)
    mains, collecting = _mains(pipes, nodes, settings)
    add_pumps_and_valves(mains, pipes, filled.get("pumps"), filled.get("valves"))
    hours, trees = nodes.numbers("hours", settings.supply_hours, above=0, high=24).tolist(), []
    for order in _downstream_orders(nodes, mains, collecting):
        place = {row: index for index, row in enumerate(order)}
        ordered = tuple(replace(mains[row], start=place[mains[row].start]) for row in order[1:])
        links = (CollectionMain(sites[main.start], sites[end], main) for main, end in _above(order[0], collecting))
        source = replace(sites[order[0]], tank=None, breaks=False, valve=None, collection=tuple(links))
        own = replace(settings, supply_hours=hours[order[0]])
        trees.append(Built(name, (source, *(sites[row] for row in order[1:])), ordered, own))
    return trees


def with_friction_of(pipes: Table, settings: DesignSettings) -> DesignSettings:
    """With the formula that the pipes' roughness is for, as the settings may not be at hand."""
    roughness = pipes.numbers("roughness", above=0)
    given = np.flatnonzero(~np.isnan(roughness))
    if not len(given):
        return settings
    darcy = bool(np.median(roughness[given]) < MIN_C)
    for row in given[(roughness[given] < MIN_C) != darcy].tolist():
        raise pipes.error(row, "roughness", Message("Give all pipes a Hazen-Williams C, or all a roughness in mm."))
    return replace(settings, friction="darcy-weisbach" if darcy else "hazen-williams")


def _points(table: Table) -> list[list[Point]]:
    points: list[list[Point]] = [[] for _ in range(len(table))]
    if table.has_geometry:
        coordinates, rows = shapely.get_coordinates(np.asarray(table.frame.geometry), return_index=True)
        for row, (x, y) in zip(rows.tolist(), coordinates.tolist()):
            points[row].append((x, y))
    return points


def _look_up(table: Table, field: str, known: Mapping[str, int], other: Table) -> list[int]:
    names = table.texts(field, required=True)
    for row, name in enumerate(names):
        if name not in known:
            raise table.error(row, field, Message("Layer '{layer}' has no such id.", layer=other.name))
    return [known[name] for name in names]


def _node_rows(table: Table, field: str, nodes: Table) -> list[int]:
    return _look_up(table, field, {name: row for row, name in enumerate(nodes.ids())}, nodes)


def read_sites(nodes: Table, tanks: Table | None) -> list[Site]:
    """One for each row of the nodes."""
    storage: dict[int, Tank] = {}
    breaks: dict[int, float] = {}
    if tanks:
        kinds = tanks.choices("kind", ("storage", "break", "sump"), "storage")
        volumes, heights = (tanks.numbers(field, 0.0, low=0).tolist() for field in ("volume_m3", "height_m"))
        for row, kind, volume, height in zip(_node_rows(tanks, "node", nodes), kinds, volumes, heights):
            if kind != "storage":
                breaks[row] = breaks.get(row, 0.0) + volume
            else:
                other = storage.get(row, Tank(0.0, height))
                storage[row] = Tank(volume + other.volume, min(height, other.height))
    rows = range(len(nodes))
    columns = zip(
        nodes.ids(),
        nodes.texts("name"),
        nodes.numbers("elevation", None).tolist(),
        nodes.numbers("demand_lps", 0.0, low=0).tolist(),
        nodes.numbers("peak").tolist(),
        nodes.numbers("min_press").tolist(),
        nodes.numbers("head", None).tolist(),
        [points[0] if points else None for points in _points(nodes)],
        [storage.get(row) for row in rows],
        [row in breaks for row in rows],
        [breaks.get(row, 0.0) for row in rows],
        [None] * len(nodes),
        nodes.numbers("static").tolist(),
        nodes.numbers("margin_m", 0.0).tolist(),
        nodes.numbers("tank_m").tolist(),
        nodes.numbers("taps", 0.0, low=0, high=1e6).round().astype(int).tolist(),
        nodes.numbers("tap_lps", above=0).tolist(),
        nodes.numbers("peak_lps", low=0).tolist(),
    )
    return [Site(*values) for values in columns]


def _of_kind(valves: Table | None, kind: str) -> Table | None:
    """Release 1 had only given valves, and no field for their kind."""
    if not valves:
        return None
    kinds = valves.choices("kind", ("given", "reducing"), "given")
    return replace(valves, frame=valves.frame[[each == kind for each in kinds]])


def _add_reducing_valves(sites: list[Site], nodes: Table, valves: Table | None, settings: DesignSettings) -> None:
    """Each takes its `drop_m` off the static pressure. One that does not say so is set to the limit for inlets."""
    if valves := _of_kind(valves, "reducing"):
        drops, stages = valves.numbers("drop_m", low=0).tolist(), valves.numbers("stages", 1.0, low=1, high=2).tolist()
        for row, drop, count in zip(_node_rows(valves, "node", nodes), drops, stages):
            left = round(sites[row].static - drop, 6)
            valve = ReducingValve(settings.max_inlet_pressure if math.isnan(left) else max(left, 0.0), round(count))
            sites[row] = replace(sites[row], valve=valve)


def _pipes(pipes: Table, statuses: list[str], settings: DesignSettings) -> list[BuiltPipe]:
    diameters, bores = pipes.numbers("diam_mm", None, above=0), pipes.numbers("bore_mm", above=0)
    columns = zip(
        pipes.numbers("length_m", None, low=0).tolist(),
        pipes.texts("material"),
        diameters.tolist(),
        np.where(np.isnan(bores), diameters, bores).tolist(),
        pipes.numbers("roughness", settings.base_roughness, above=0).tolist(),
        pipes.numbers("rating_m").tolist(),
        pipes.numbers("flow_lps").tolist(),
        pipes.numbers("speed_ms").tolist(),
        pipes.numbers("head_in").tolist(),
        pipes.numbers("head_out").tolist(),
        pipes.numbers("max_press").tolist(),
        [status == "existing" for status in statuses],
        _points(pipes),
    )
    return [BuiltPipe(*values) for values in columns]


def _above(box: int, collecting: list[tuple[Main, int]]) -> list[tuple[Main, int]]:
    """The collection mains that lead to a row of the nodes, from there upstream."""
    found, reached = [], [box]
    for row in reached:
        for main, end in collecting:
            if end == row and main.start not in reached:
                found.append((main, end))
                reached.append(main.start)
    return found


def _mains(pipes: Table, nodes: Table, settings: DesignSettings) -> tuple[dict[int, Main], list[tuple[Main, int]]]:
    """By the row of the node that each feeds; `start` is a row too. Collection mains come apart, with their ends."""
    mains: dict[int, Main] = {}
    collecting, networks = [], pipes.choices("network", _NETWORKS, "primary")
    for main, end, rows in read_mains(pipes, nodes, settings):
        if networks[rows[0]] == "collection":
            collecting.append((main, end))
            continue
        if end in mains:
            raise pipes.error(rows[0], "to_node", Message("So does {other}. Give each its own.", other=mains[end].id))
        mains[end] = main
    return mains, collecting


def read_mains(pipes: Table, nodes: Table, settings: DesignSettings) -> list[tuple[Main, int, list[int]]]:
    """Each link, the row of the node at which it ends, and its own rows."""
    statuses = pipes.choices("status", ("new", "existing", "parallel"), "new")
    networks = pipes.choices("network", _NETWORKS, "primary")
    starts, ends = _node_rows(pipes, "from_node", nodes), _node_rows(pipes, "to_node", nodes)
    links, laid = pipes.texts("link", required=True), _pipes(pipes, statuses, settings)
    rows_of = defaultdict(list)
    for row in np.argsort(pipes.numbers("segment", math.inf), kind="stable").tolist():
        rows_of[links[row]].append(row)
    mains = []
    for link, rows in rows_of.items():
        first = rows[0]
        for field, values in (("from_node", starts), ("to_node", ends), ("network", networks)):
            for row in rows:
                if values[row] != values[first]:
                    raise pipes.error(row, field, Message("Give all the segments of a link the same value."))
        segments = tuple(laid[row] for row in rows if statuses[row] != "parallel")
        parallel = tuple(laid[row] for row in rows if statuses[row] == "parallel")
        if not segments:
            segments, parallel = parallel[:1], parallel[1:]
        mains.append((Main(link, starts[first], networks[first] == "primary", segments, parallel), ends[first], rows))
    return mains


def add_pumps_and_valves(mains: dict[int, Main], pipes: Table, pumps: Table | None, valves: Table | None) -> None:
    """Puts each pump and each given valve on its main."""
    fed = {main.id: row for row, main in mains.items()}
    if pumps:
        flows, heads = (pumps.numbers(field, None, low=0).tolist() for field in ("flow_lps", "head_m"))
        rises = np.fmax(pumps.numbers("shutoff_m", low=0) - heads, 0.0).round(9).tolist()
        units, powers = pumps.numbers("units", 1.0, low=1, high=10).tolist(), pumps.texts("power")
        for at, row in enumerate(_look_up(pumps, "link", fed, pipes)):
            if flows[at] > 0:
                mains[row] = replace(
                    mains[row],
                    pump_flow=flows[at],
                    pump_head=mains[row].pump_head + heads[at],
                    shutoff_rise=mains[row].shutoff_rise + rises[at],
                    standby=round(units[at]) - 1,
                    solar=powers[at].casefold() == "solar",
                )
    if valves := _of_kind(valves, "given"):
        for row, drop in zip(_look_up(valves, "link", fed, pipes), valves.numbers("drop_m", None, low=0).tolist()):
            mains[row] = replace(mains[row], drop=mains[row].drop + drop)


def _downstream_orders(nodes: Table, mains: dict[int, Main], collecting: list[tuple[Main, int]]) -> list[list[int]]:
    """For each tree, the rows of its nodes: each after the one that feeds it, and otherwise as they stand."""
    roles, ids = [role.casefold() for role in nodes.texts("role")], nodes.ids()
    unfed = [row for row in range(len(nodes)) if row not in mains]
    if not unfed or not mains:
        raise InputError("Layer '{layer}' holds no design. Choose the layers that a design wrote.", layer=nodes.name)
    children = defaultdict(list)
    for row in sorted(mains, reverse=True):
        children[mains[row].start].append(row)
    orders = []
    for source in [row for row in unfed if roles[row] == "source"] or unfed[:1]:
        order, waiting = [], [source]
        while waiting:
            order.append(waiting.pop())
            waiting += children[order[-1]]
        orders.append(order)
    springs = [main.start for order in orders for main, _ in _above(order[0], collecting)]
    if lost := [ids[row] for row in sorted(set(range(len(nodes))).difference(springs, *orders))]:
        raise InputError(
            "No pipe joins these nodes of layer '{layer}' to the source: {nodes}. Put the pipes back, or design again.",
            layer=nodes.name,
            nodes=listed(lost),
        ).at(nodes=lost)
    return [order for order in orders if len(order) > 1]
