"""Works out a design's flows, heads and costs again from its tables alone, before it is written.

It shares no code with the solvers, so that a fault in one of them cannot hide itself.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.messages import AuditError, Message
from .tables import DesignTables

_HEAD_SLACK = 1e-3
# The DEM's samples move a little when a link is cut.
_GROUND_SLACK = 0.05


def audit(tables: DesignTables) -> None:
    faults = find_faults(tables)
    if faults:
        raise AuditError(
            "The design failed its audit, so nothing was written. This is a fault in Standpost: please report it, "
            "and meanwhile try the other method. {faults}",
            faults=faults[:5],
        )


def find_faults(tables: DesignTables) -> list[Message]:
    return [Message("{place}: {what}.", place=place, what=what) for place, what in _Audit(tables).faults()]


def _same(stated: float, worked: float, slack: float = 1e-6) -> bool:
    return math.isclose(stated, worked, rel_tol=1e-7, abs_tol=slack)


def _or(value: float, default: float) -> float:
    return default if math.isnan(value) else value


class _Audit:
    """Each check yields the place and the name of a field that is wrong there."""

    def __init__(self, tables: DesignTables) -> None:
        self.tables, self.settings = tables, tables.settings
        self.rows: dict[str, list[Any]] = {
            name: list(frame.drop(columns="geometry", errors="ignore").itertuples(index=False))
            for name, frame in tables.layers.items()
        }
        self.nodes = {node.id: node for node in self.rows["nodes"]}
        self.source = self.rows["nodes"][0]
        self.feeders = defaultdict(list)
        for pipe in self.rows["pipes"]:
            self.feeders[pipe.to_node].append(pipe)
        self.storage = {tank.node: tank for tank in self.rows["tanks"] if tank.kind == "storage"}
        self.breaks = {tank.node: tank for tank in self.rows["tanks"] if tank.kind != "storage"}
        self.pumps = {pump.link: pump for pump in self.rows["pumps"]}
        self.drops = {valve.link: valve.drop_m for valve in self.rows["valves"] if valve.kind == "given"}
        self.offered = defaultdict(list)
        for size in self.rows["catalogue"]:
            self.offered[size.diam_mm, size.bore_mm, _or(size.rating_m, math.inf)].append(size)
        self.mean = {name: node.demand_lps for name, node in self.nodes.items()}
        self.peak = {name: n.demand_lps * _or(n.peak, self.settings.peak_factor) for name, n in self.nodes.items()}
        self.stored = dict(self.mean)
        # By node: its head, static head, whether it is pumped and whether it is primary.
        self.state = {self.source.id: (self.source.head, self.source.head, False, True)}

    def faults(self) -> Iterator[tuple[str, str]]:
        seen = {self.source.id}
        for node in self.rows["nodes"][1:]:
            if {pipe.from_node in seen for pipe in self.feeders[node.id]} != {True}:
                yield node.id, "from_node"
                return
            seen.add(node.id)
        for node in reversed(self.rows["nodes"][1:]):
            first = self.feeders[node.id][0]
            self.mean[first.from_node] += self.mean[node.id]
            self.peak[first.from_node] += self.peak[node.id]
            self.stored[first.from_node] += self.mean[node.id] * (first.network == "secondary")
        for node in self.rows["nodes"][1:]:
            link = self.feeders[node.id][0].link
            yield from ((link, field) for field in self._link(node))
            yield from ((node.id, field) for field in self._node(node))
        yield from (("summary", field) for field in self._totals())

    def _link(self, node: Any) -> Iterator[str]:
        settings, pipes = self.settings, self.feeders[node.id]
        first, start = pipes[0], self.nodes[pipes[0].from_node]
        head, static, pumped, was_primary = self.state[start.id]
        primary = first.network == "primary"
        if was_primary and not primary and start.id in self.storage:
            head = static = start.elevation + self.storage[start.id].height_m
            pumped = False
        elif was_primary != primary:
            yield "network"
        elif start.id in self.breaks:
            head, static, pumped = start.elevation, start.elevation, False
        hours = settings.supply_hours if primary else settings.secondary_hours
        flow = (self.mean if primary else self.peak)[node.id] * 24 / hours
        if pump := self.pumps.get(first.link):
            yield from self._pump(pump, first, flow, hours)
            head, static, pumped = head + pump.head_m, static + pump.shutoff_m, True
        elif flow > 0 and (first.pump_kw > 0 or first.pump_rule == "force"):
            yield "pump_kw"
        if not _same(self.drops.get(first.link, 0.0), _or(first.drop_m, 0.0)):
            yield "drop_m"
        head -= self.drops.get(first.link, 0.0)
        side_by_side = first.status == "existing"
        if not all(
            _same(q, flow) for q in ([sum(p.flow_lps for p in pipes)] if side_by_side else [p.flow_lps for p in pipes])
        ):
            yield "flow_lps"
        along, entry = 0.0, head
        passed_on = start.id in self.feeders and was_primary == primary and start.id not in self.breaks and not pump
        before = self.feeders[start.id][-1] if passed_on else None
        for pipe in pipes:
            loss = 10.68 * (pipe.flow_lps / 1000 / pipe.roughness) ** 1.852 / (pipe.bore_mm / 1000) ** 4.87
            head = entry - loss * pipe.length_m * (1 + settings.fittings_loss / 100)
            if not (_same(pipe.head_in, entry, _HEAD_SLACK) and _same(pipe.head_out, head, _HEAD_SLACK)):
                yield "head_out"
            yield from self._pipe(pipe, loss, before)
            before = pipe
            yield from self._ground(pipe, along, static, pumped)
            if side_by_side and not _same(head, first.head_out, _HEAD_SLACK):
                yield "flow_lps"
            if not side_by_side:
                along, entry = along + pipe.length_m, head
        if settings.one_size and not side_by_side and len(pipes) > 1:
            yield "one_size"
        self.state[node.id] = (head, static, pumped, primary)

    def _pipe(self, pipe: Any, loss: float, before: Any) -> Iterator[str]:
        settings = self.settings
        speed = pipe.flow_lps * 4000 / (math.pi * pipe.bore_mm**2)
        if not _same(pipe.speed_ms, speed):
            yield "speed_ms"
        if pipe.flow_lps > 0 and (pipe.status != "existing" or _is_yes(pipe.parallel)):
            too_fast = speed > (settings.max_speed or math.inf) * (1 + 1e-9)
            if too_fast or not settings.min_loss - 1e-9 <= loss * 1000 <= (settings.max_loss or math.inf) + 1e-9:
                yield "diam_mm"
        sizes = self.offered[pipe.diam_mm, pipe.bore_mm, _or(pipe.rating_m, math.inf)]
        roughness = settings.roughness if pipe.status == "parallel" else _or(pipe.new_rough, settings.roughness)
        prices = [
            size.cost + settings.laying_cost for size in sizes if _or(size.roughness, roughness) == pipe.roughness
        ]
        if pipe.status == "existing":
            prices = [0.0]
        both_new = settings.practical and before is not None and before.status == pipe.status == "new"
        cost = pipe.cost - settings.change_cost * (both_new and _size(before) != _size(pipe))
        if pipe.length_m < 0 or not any(_same(cost, price * pipe.length_m * pipe.factor) for price in prices):
            yield "cost"

    def _ground(self, pipe: Any, along: float, static: float, pumped: bool) -> Iterator[str]:
        if pipe.link in self.tables.profiles:
            chainage, levels = self.tables.profiles[pipe.link]
        else:
            rows = self.feeders[pipe.to_node]
            chainage = np.array([0.0, sum(row.length_m for row in rows if row.status != "parallel")])
            levels = np.array([self.nodes[pipe.from_node].elevation, self.nodes[pipe.to_node].elevation])
        end = along + pipe.length_m
        stops = np.concatenate(([along, end], chainage[(chainage > along) & (chainage < end)]))
        ground = np.interp(stops, chainage, levels)
        pressure = static - ground.min()
        if pipe.max_press < pressure - _HEAD_SLACK:
            yield "max_press"
        surge = self.settings.surge_margin * pumped
        if (
            not (self.settings.practical and pumped)
            and max(pressure, pipe.max_press) + surge > pipe.rating_m + _HEAD_SLACK
        ):
            yield "rating_m"
        # A given valve, or a source below ground, has a warning of its own.
        exempt = pipe.link in self.drops or (pipe.from_node == self.source.id and self.source.pressure < 0)
        heads = np.interp(stops, [along, end], [pipe.head_in, pipe.head_out])
        if pipe.link in self.tables.profiles and not exempt and (heads - ground).min() < -_GROUND_SLACK:
            yield "pressure"

    def _pump(self, pump: Any, pipe: Any, flow: float, hours: float) -> Iterator[str]:
        settings = self.settings
        power = 9.80665 * flow * pump.head_m / (10 * pump.efficiency)
        if pipe.pump_kw > 0:
            allowed = _same(power, pipe.pump_kw)
        else:
            wanted = pipe.pump_rule == "force" or (settings.pumps and pipe.pump_rule != "forbid")
            allowed = wanted and power >= settings.min_pump_kw * (1 - 1e-5)
        if not (allowed and _same(pump.power_kw, power) and _same(pump.flow_lps, flow)):
            yield "power_kw"
        ratio = (1 + settings.inflation_rate / 100) / (1 + settings.discount_rate / 100)
        years = math.fsum(ratio**year for year in range(int(settings.lifetime)))
        energy = power * 365 * hours * settings.tariff * years
        capital = settings.station_cost + pump.units * pump.motor_kw * settings.pump_cost
        wages = settings.wages * years * settings.practical
        if not (_same(pump.energy, energy) and _same(pump.cost, energy + capital + wages)):
            yield "cost"

    def _node(self, node: Any) -> Iterator[str]:
        head, _, _, primary = self.state[node.id]
        tank = self.storage.get(node.id)
        if not (_same(node.head, head, _HEAD_SLACK) and _same(node.pressure, head - node.elevation, _HEAD_SLACK)):
            yield "head"
        least = tank.height_m + max(node.min_press, self.settings.inlet_head) if tank else node.min_press
        if tank and self.settings.practical:
            least = max(node.min_press, tank.height_m + self.settings.inlet_head)
        if head < node.elevation + least - _HEAD_SLACK:
            yield "min_press"
        needs_tank = self.settings.tanks and primary and self.stored[node.id] > 0
        forced = self.settings.tanks and node.tank_rule == "force" and self.mean[node.id] > 0
        if needs_tank != bool(tank) or (forced and not tank) or (tank and node.tank_rule == "forbid"):
            yield "tank_rule"
        feeder = self.nodes[self.feeders[node.id][0].from_node]
        served_by = node.tank if isinstance(node.tank, str) else None
        if served_by != (node.id if tank else None if primary else feeder.tank):
            yield "tank"
        if tank and not self.settings.practical:
            yield from self._tank(node, tank)
        if node.id in self.breaks and (
            node.break_rule == "forbid" or self.breaks[node.id].cost < self.settings.break_tank_cost
        ):
            yield "break_rule"

    def _tank(self, node: Any, tank: Any) -> Iterator[str]:
        settings, old = self.settings, _or(node.old_tank, 0.0)
        volume = settings.capacity_factor * self.stored[node.id] * 86400 / 1000
        if not _same(tank.volume_m3, max(volume, old)):
            yield "volume_m3"
        low, high = (_or(node.old_height, 0.0),) * 2 if old else (settings.min_tank_height, settings.max_tank_height)
        if not low - _HEAD_SLACK <= tank.height_m <= high + _HEAD_SLACK:
            yield "height_m"
        built = volume - old
        rows = (
            row for row in self.rows["tank_costs"] if row.min_m3 - 1e-6 <= built <= _or(row.max_m3, math.inf) + 1e-6
        )
        costs = [row.base_cost + row.unit_cost * (built - row.min_m3) for row in rows] + [0.0] * (built <= 1e-6 < old)
        staging = 0.0 if old else settings.tank_height_cost * tank.height_m
        if not any(_same(tank.cost, cost + staging) for cost in costs):
            yield "cost"

    def _totals(self) -> Iterator[str]:
        settings, summary = self.settings, self.tables.summary
        total = math.fsum(row.cost for name in ("pipes", "tanks", "pumps", "valves") for row in self.rows[name])
        energy = math.fsum(pump.energy + pump.wages for pump in self.pumps.values())
        if not _same(summary["total_cost"], total):
            yield "total_cost"
        objective = total if settings.budget is None else energy
        proved = summary["status"] == "optimal"
        if summary["bound"] > objective * (1 + 1e-9) or (proved and summary["bound"] < objective * (1 - 1e-6) - 1e-6):
            yield "bound"
        counts = {
            "max_tanks": sum(tank.status == "new" for tank in self.storage.values()),
            "max_stations": len(self.pumps),
            "budget": (total - energy) * (1 - 1e-7),
        }
        yield from (
            name
            for name, count in counts.items()
            if getattr(settings, name) is not None and count > getattr(settings, name)
        )


def _size(pipe: Any) -> tuple:
    return pipe.material if isinstance(pipe.material, str) else "", pipe.diam_mm, pipe.bore_mm, _or(pipe.rating_m, 0.0)


def _is_yes(flag: Any) -> bool:
    return str(flag) in ("1", "1.0")
