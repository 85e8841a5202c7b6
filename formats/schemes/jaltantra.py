"""What a JalTantra scheme means, whether it came as XML or as a workbook. Parts and fields have the XML's names."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ...solver.network.settings import PLAIN_RULES, DesignSettings
from ...solver.settings import number_problem
from ..table import Table
from . import polyline
from .draft import Draft, Point, Record, lacking, positions, refilled, roles, section

LITRES_PER_M3 = 1000.0
NO_LOSS_LIMIT = 1e9
NO_HEIGHT_LIMIT = DesignSettings.declared("max_tank_height")[0].high

GENERAL_SETTINGS = {
    "defaultMinPressure": "min_pressure",
    "supplyHours": "supply_hours",
    "defaultRoughness": "roughness",
    "minHeadLossPerKM": "min_loss",
    "maxHeadLossPerKM": "max_loss",
    "maxWaterSpeed": "max_speed",
    "maxPipePressure": "warn_pipe_pressure",
}
TANK_SETTINGS = {
    "esr_enabled": "tanks",
    "secondary_supply_hours": "secondary_hours",
    "esr_capacity_factor": "capacity_factor",
    "max_esr_height": "max_tank_height",
    "allow_dummy": "junction_tanks",
}
PUMP_SETTINGS = {
    "pump_enabled": "pumps",
    "minimum_pump_size": "min_pump_kw",
    "pump_efficiency": "pump_efficiency",
    "capital_cost_per_kw": "pump_cost",
    "energy_cost_per_kwh": "tariff",
    "design_lifetime": "lifetime",
    "discount_rate": "discount_rate",
    "inflation_rate": "inflation_rate",
}
SETTINGS = {**GENERAL_SETTINGS, **TANK_SETTINGS, **PUMP_SETTINGS}
_ZERO_IS_BLANK = ("defaultRoughness", "maxHeadLossPerKM", "maxWaterSpeed", "maxPipePressure")

# The fields of each part. `id` stands for nodeID and pipeID, and an element with no attributes is its own field.
PARTS = {
    "source": ("id", "nodeName", "elevation", "head"),
    "node": ("id", "nodeName", "elevation", "demand", "minPressure", "head"),
    "pipe": ("id", "startNode", "endNode", "length", "diameter", "roughness", "parallelAllowed"),
    "pipeCost": ("diameter", "roughness", "cost"),
    "esr_cost": ("mincapacity", "maxcapacity", "basecost", "unitcost"),
    "manual_pump": ("pipeid", "pumppower"),
    "valve": ("pipeid", "valvesetting"),
    "map_node": ("nodeid", "latitude", "longitude"),
    "map_pipe": ("originid", "destinationid", "encodedpath"),
    **{part: (part,) for part in ("name", "peakFactor", "must_esr", "must_not_esr", "pipe_without_pump", *SETTINGS)},
}


class _Parts:
    def __init__(self, file: str, records: Mapping[str, Sequence[Record]], by_line: bool) -> None:
        self.file, self.records, self.by_line = file, records, by_line

    def __getitem__(self, part: str) -> Table:
        return self.joined(part, part)

    def joined(self, kind: str, *parts: str) -> Table:
        records = [record for part in parts for record in self.records.get(part, ())]
        return section(self.file, records, PARTS[kind], self.by_line)

    def number(self, part: str) -> float:
        return float(next(iter(self[part].numbers(part)), math.nan))

    def flag(self, part: str) -> bool:
        return any(self[part].flags(part))


def jaltantra_draft(file: str, records: Mapping[str, Sequence[Record]], by_line: bool, monitor: Monitor) -> Draft:
    """The scheme that the records describe. With `by_line`, errors name lines and not rows."""
    parts = _Parts(file, records, by_line)
    for part in ("source", "node", "pipe", "peakFactor" if records.get("peakFactor") else "supplyHours"):
        if not records.get(part):
            raise lacking(file, part, "JalTantra")
    settings = _settings(parts)
    if "min_pressure" not in settings:
        monitor.warn("'{file}' gives no minimum pressure, so the default is used.", file=file)
    nodes = _nodes(parts, settings["tanks"], monitor)
    pipes = _pipes(parts, nodes.texts("id"), settings["pumps"], monitor)
    name = next(iter(parts["name"].texts("name")), "")
    draft = Draft(name, nodes, pipes, _catalogue(parts["pipeCost"]), _tank_costs(parts["esr_cost"]), settings)
    return replace(draft, points=_points(parts["map_node"]), paths=_paths(parts, pipes, monitor), crs="EPSG:4326")


def _settings(parts: _Parts) -> dict[str, Any]:
    settings = {**PLAIN_RULES, **_group(parts, GENERAL_SETTINGS)}
    if "supply_hours" not in settings:  # Early versions give a peak factor.
        settings["supply_hours"] = 24 / float(parts["peakFactor"].numbers("peakFactor", None, low=1)[0])
    for group, telling in ((TANK_SETTINGS, "secondary_supply_hours"), (PUMP_SETTINGS, "pump_efficiency")):
        if parts.flag(next(iter(group))):
            settings.update(_group(parts, group))
        elif parts.number(telling) > 0:
            # A part that is switched off may be filled in for later, or hold zeros that mean nothing.
            settings.update(_group(parts, group, strict=False))
    if settings.setdefault("max_loss", NO_LOSS_LIMIT) >= NO_LOSS_LIMIT:
        settings["max_loss"] = None
    if settings["tanks"]:
        settings.setdefault("max_tank_height", NO_HEIGHT_LIMIT)
    return settings


def _group(parts: _Parts, group: Mapping[str, str], strict: bool = True) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for part, declared in zip(group, DesignSettings.declared(*group.values())):
        if declared.kind is bool:
            values[declared.name] = parts.flag(part)
            continue
        value = parts.number(part)
        if math.isnan(value) or (value == 0 and part in _ZERO_IS_BLANK):
            continue
        problem = number_problem(value, declared.low, declared.above, declared.high, whole=declared.kind is int)
        if problem is None:
            values[declared.name] = declared.kind(value)
        elif strict:
            raise parts[part].error(0, part, problem)
    return values


def _given(table: Table, field: str) -> np.ndarray:
    """Numbers for which zero means blank."""
    values = table.numbers(field, low=0)
    return np.where(values == 0, math.nan, values)


def _spread(table: Table, id_field: str, ids: Sequence[str], values: Sequence[Any], blank: Any) -> list[Any]:
    """One value for each of `ids`, from a list that names some of them."""
    spread = [blank] * len(ids)
    for row, place in enumerate(positions(table, id_field, ids)):
        if spread[place] not in (blank, values[row]):
            raise table.error(row, id_field, Message("It is listed twice. Keep one."))
        spread[place] = values[row]
    return spread


def _listed(parts: _Parts, part: str, ids: Sequence[str]) -> list[bool]:
    return _spread(parts[part], part, ids, [True] * len(parts[part]), False)


def _nodes(parts: _Parts, tanks: bool, monitor: Monitor) -> Table:
    if len(parts["source"]) > 1:
        raise parts["source"].error(1, "id", Message("A scheme has one source. Keep one."))
    table = parts.joined("node", "source", "node")
    ids = table.ids()
    demands = table.numbers("demand", 0.0, low=0)
    forced, forbidden = _listed(parts, "must_esr", ids), _listed(parts, "must_not_esr", ids)
    for row in np.flatnonzero(np.logical_and(forced, forbidden)).tolist():
        raise table.error(row, "id", Message("It is listed both with and without a tank. Keep one."))
    if any(forced) and not tanks:
        names = listed(id_ for id_, force in zip(ids, forced) if force)
        monitor.warn("Tanks are switched off in the file, so none is forced at: {nodes}.", nodes=names)
    return refilled(
        table,
        id=ids,
        name=table.texts("nodeName"),
        role=roles(demands.tolist(), 0),
        elevation=table.numbers("elevation", None),
        demand_lps=demands,
        min_press=_given(table, "minPressure"),
        head=table.numbers("head"),
        tank_rule=[
            "force" if force and tanks else "forbid" if forbid else "" for force, forbid in zip(forced, forbidden)
        ],
    )


def _pipes(parts: _Parts, node_ids: list[str], pumps: bool, monitor: Monitor) -> Table:
    table = parts["pipe"]
    taken = set(table.texts("id"))
    unused = (str(number) for number in count(1) if str(number) not in taken)
    table = replace(table, frame=table.frame.assign(id=[id_ or next(unused) for id_ in table.texts("id")]))
    ids = table.ids()
    powers = _values_on(parts["manual_pump"], "pumppower", ids)
    if not pumps and not np.isnan(powers).all():
        names = listed(id_ for id_, power in zip(ids, powers) if power > 0)
        monitor.warn(
            "Pumps are switched off in the file, so those given on these pipes are left out: {pipes}.", pipes=names
        )
        powers[:] = math.nan
    diameters, roughness = _given(table, "diameter"), _given(table, "roughness")
    old = diameters > 0
    return refilled(
        table,
        link=ids,
        from_node=[node_ids[node] for node in positions(table, "startNode", node_ids)],
        to_node=[node_ids[node] for node in positions(table, "endNode", node_ids)],
        status=np.where(old, "existing", "new"),
        length_m=table.numbers("length", None, above=0),
        diam_mm=diameters,
        roughness=np.where(old, roughness, math.nan),
        new_rough=np.where(old, math.nan, roughness),
        parallel=np.logical_and(old, table.flags("parallelAllowed")).astype(int),
        pump_rule=np.where(_listed(parts, "pipe_without_pump", ids), "forbid", ""),
        pump_kw=powers,
        drop_m=_values_on(parts["valve"], "valvesetting", ids),
    )


def _values_on(table: Table, field: str, pipe_ids: list[str]) -> np.ndarray:
    values = np.array(_spread(table, "pipeid", pipe_ids, table.numbers(field, None, low=0).tolist(), 0.0))
    return np.where(values > 0, values, math.nan)


def _catalogue(table: Table) -> Table | None:
    if not len(table):
        return None
    return refilled(
        table,
        diam_mm=table.numbers("diameter", None, above=0),
        roughness=_given(table, "roughness"),
        cost=table.numbers("cost", None, low=0),
    )


def _tank_costs(table: Table) -> Table | None:
    if not len(table):
        return None
    return refilled(
        table,
        min_m3=table.numbers("mincapacity", low=0) / LITRES_PER_M3,
        max_m3=table.numbers("maxcapacity", low=0) / LITRES_PER_M3,
        base_cost=table.numbers("basecost", low=0),
        unit_cost=table.numbers("unitcost", None, low=0) * LITRES_PER_M3,
    )


def _points(table: Table) -> dict[str, Point]:
    xs = table.numbers("longitude", None, low=-180, high=180).tolist()
    ys = table.numbers("latitude", None, low=-90, high=90).tolist()
    return dict(zip(table.texts("nodeid"), zip(xs, ys)))


def _paths(parts: _Parts, pipes: Table, monitor: Monitor) -> dict[int, list[Point]]:
    table = parts["map_pipe"]
    drawn: dict[tuple[str, str], list[Point]] = {}
    damaged = []
    for start, end, text in zip(*(table.texts(field) for field in PARTS["map_pipe"])):
        try:
            drawn[start, end] = polyline.decode(text)
        except ValueError:
            damaged.append(f"{start}–{end}")
        else:
            drawn.setdefault((end, start), drawn[start, end][::-1])
    if damaged:
        monitor.warn("These map paths are damaged, and are drawn straight: {pipes}.", pipes=listed(damaged))
    ends = zip(pipes.texts("from_node"), pipes.texts("to_node"))
    return {row: drawn[pair] for row, pair in enumerate(ends) if pair in drawn}
