"""Works out a design's flows, heads and costs again from its tables alone, before it is written.

It shares no code with the solvers, so that a fault in one of them cannot hide itself. This file follows the water
down the tree. `audit_parts` prices what it meets there, and `audit_rules` has the rules that a design may break.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.messages import AuditError, Message
from .audit_friction import friction
from .audit_layers import HEAD_SLACK, Layers, Supply, number, same, size_of, text
from .audit_parts import pump_faults, storage_faults, surface_faults, valve_faults
from .audit_rules import fixed_surfaces, margin, min_pressure, rule_faults
from .tables import DesignTables

# The DEM's samples move a little when a link is cut.
_GROUND_SLACK = 0.05


def audit(tables: DesignTables) -> None:
    """Raises `AuditError` if the design has any fault."""
    refuse(find_faults(tables))


def refuse(faults: list[Message]) -> None:
    """Raises `AuditError` if there are any."""
    if faults:
        raise AuditError(
            "The design failed its audit, so nothing was written. This is a fault in Standpost: please report it, "
            "and meanwhile try the other method. {faults}",
            faults=faults[:5],
        )


def find_faults(tables: DesignTables) -> list[Message]:
    """Each names a place, and the field or setting that is wrong there."""
    return [Message("{place}: {what}.", place=place, what=what) for place, what in _Audit(Layers(tables)).faults()]


class _Audit:
    """Each check yields the name of a field that is wrong."""

    def __init__(self, layers: Layers) -> None:
        self.layers, self.settings = layers, layers.settings
        self.offered = defaultdict(list)
        for size in layers.rows["catalogue"]:
            self.offered[size_of(size)].append(size)

    def faults(self) -> Iterator[tuple[str, str]]:
        layers = self.layers
        if strays := list(self._strays()):
            yield from strays
            return
        layers.add_up_demands()
        surfaces = fixed_surfaces(layers)
        for node in layers.rows["nodes"][1:]:
            link = layers.feeders[node.id][0].link
            yield from ((link, field) for field in (*self._link(node), *self._ground(node)))
            yield from ((node.id, field) for field in (*self._node(node, surfaces[node.id][0]), *self._tanks(node)))
        yield from rule_faults(layers)
        yield from (("summary", field) for field in self._totals())

    def _strays(self) -> Iterator[tuple[str, str]]:
        """The pipes are one tree, and each tank, pump and valve has a place of its own on it."""
        layers, seen = self.layers, {self.layers.source.id}
        for node in layers.rows["nodes"][1:]:
            if {pipe.from_node in seen for pipe in layers.feeders[node.id]} != {True} or node.id in seen:
                yield node.id, "from_node"
                return
            seen.add(node.id)
        nodes, links = seen - {layers.source.id}, {pipe.link for pipe in layers.rows["pipes"]}
        yield from ((pipe.link, "to_node") for pipe in layers.rows["pipes"] if pipe.to_node not in nodes)
        at_nodes, on_links = (layers.storage, layers.surfaces, layers.reducing), (layers.pumps, layers.drops)
        yield from ((place, "node") for parts in at_nodes for place in parts if place not in nodes)
        yield from ((place, "link") for parts in on_links for place in parts if place not in links)
        if sum(map(len, (*at_nodes, *on_links))) != sum(len(layers.rows[n]) for n in ("tanks", "pumps", "valves")):
            yield "summary", "costs"

    def _enter(self, first: Any) -> Supply:
        """The water at the start of a link, before any pump or valve."""
        layers, start = self.layers, self.layers.nodes[first.from_node]
        above, primary = layers.supply[start.id], first.network == "primary"
        if above.primary and not primary and start.id in layers.storage:
            floor = start.elevation + layers.storage[start.id].height_m
            return Supply(floor, floor, False, False)
        if start.id in layers.surfaces:
            return Supply(start.elevation, start.elevation, False, above.primary)
        return above._replace(before=None if start is layers.source else layers.feeders[start.id][-1])

    def _link(self, node: Any) -> Iterator[str]:
        layers, pipes = self.layers, self.layers.feeders[node.id]
        first, flow = pipes[0], layers.flow(pipes[0])
        head, static, pumped, primary, before = self._enter(first)
        if {pipe.network for pipe in pipes} != {"primary" if primary else "secondary"}:
            yield "network"
        if primary and self.settings.tanks and node.id in layers.distribution:
            yield "network"
        if pump := layers.pumps.get(first.link):
            yield from pump_faults(layers, pump, first)
            head, static, pumped, before = head + pump.head_m, static + pump.shutoff_m, True, None
        elif flow > 0 and (first.pump_kw > 0 or text(first.pump_rule) == "force"):
            yield "pump_kw"
        if not same(number(first.lift_m, 0.0), pump.head_m if pump else 0.0):
            yield "lift_m"
        if not same(layers.drops.get(first.link, 0.0), number(first.drop_m, 0.0)):
            yield "drop_m"
        side_by_side = first.status == "existing"
        flows = [pipe.flow_lps for pipe in pipes]
        if not all(same(each, flow) for each in ([sum(flows)] if side_by_side else flows)):
            yield "flow_lps"
        entry = head - layers.drops.get(first.link, 0.0)
        for pipe, previous in zip(pipes, (before, *pipes)):
            loss = friction(pipe.flow_lps, pipe.bore_mm, pipe.roughness, self.settings.darcy)
            head = entry - loss * pipe.length_m * (1 + self.settings.fittings_loss / 100)
            if not (same(pipe.head_in, entry, HEAD_SLACK) and same(pipe.head_out, head, HEAD_SLACK)):
                yield "head_out"
            yield from self._pipe(pipe, loss, previous)
            if side_by_side and not same(head, first.head_out, HEAD_SLACK):
                yield "flow_lps"
            entry = entry if side_by_side else head
        if self.settings.one_size and not side_by_side and len(pipes) > 1:
            yield "one_size"
        layers.supply[node.id] = Supply(head, static, pumped, primary, before)

    def _pipe(self, pipe: Any, loss: float, before: Any) -> Iterator[str]:
        settings, may_double = self.settings, number(pipe.parallel, 0)
        speed = pipe.flow_lps * 4000 / (math.pi * pipe.bore_mm**2)
        if not same(pipe.speed_ms, speed):
            yield "speed_ms"
        if pipe.status == "parallel" and not may_double:
            yield "parallel"
        if pipe.flow_lps > 0 and (pipe.status != "existing" or may_double):
            too_fast = speed > (settings.max_speed or math.inf) * (1 + 1e-9)
            if too_fast or not settings.min_loss - 1e-9 <= loss * 1000 <= (settings.max_loss or math.inf) + 1e-9:
                yield "diam_mm"
        usual = (
            settings.base_roughness if pipe.status == "parallel" else number(pipe.new_rough, settings.base_roughness)
        )
        sizes = [size for size in self.offered[size_of(pipe)] if number(size.roughness, usual) == pipe.roughness]
        prices = [0.0] if pipe.status == "existing" else [size.cost + settings.laying_cost for size in sizes]
        both_new = settings.practical and before is not None and before.status == pipe.status == "new"
        cost = pipe.cost - settings.change_cost * (both_new and size_of(before) != size_of(pipe))
        if pipe.length_m < 0 or not any(same(cost, price * pipe.length_m * pipe.factor) for price in prices):
            yield "cost"

    def _ground(self, node: Any) -> Iterator[str]:
        layers, settings, supply = self.layers, self.settings, self.layers.supply[node.id]
        first, stored = layers.feeders[node.id][0], layers.stored_ground(node)
        followed = first.link in layers.tables.profiles
        if settings.practical and followed:
            chainage, ground = layers.profile(node)
            if len(stored) != len(ground) or np.abs(stored - np.column_stack((chainage, ground))).max() > _GROUND_SLACK:
                yield "ground"
        # A given valve, or a source below ground, has a warning of its own.
        exempt = first.link in layers.drops or (first.from_node == layers.source.id and layers.source.pressure < 0)
        for pipe, ground, heads in layers.along(node):
            highest, dip = supply.static - ground.min(), 0.0 if followed else number(pipe.dip_m, 0.0)
            if not -HEAD_SLACK <= pipe.max_press - highest <= dip + HEAD_SLACK:
                yield "max_press"
            # Shut-off and Joukowsky's surge are practical rules, and may be broken. The margin for surge may not.
            pressure = (heads - ground).max() if settings.practical and supply.pumped else max(highest, pipe.max_press)
            if pressure + settings.surge_margin * supply.pumped > pipe.rating_m + HEAD_SLACK:
                yield "rating_m"
            if followed and not exempt and (heads - ground).min() < -_GROUND_SLACK:
                yield "pressure"

    def _node(self, node: Any, surface: float) -> Iterator[str]:
        layers, supply = self.layers, self.layers.supply[node.id]
        pressure = supply.head - node.elevation
        if not (same(node.head, supply.head, HEAD_SLACK) and same(node.pressure, pressure, HEAD_SLACK)):
            yield "head"
        if not same(node.static, supply.static - node.elevation, HEAD_SLACK):
            yield "static"
        if not same(node.margin_m, margin(layers, node, surface), HEAD_SLACK):
            yield "margin_m"
        # Under the practical rules, the margin is one that may be broken.
        if not pressure >= min_pressure(layers, node) + node.margin_m * (not self.settings.practical) - HEAD_SLACK:
            yield "min_press"
        if node.role in ("standpost", "houses"):
            peak = node.demand_lps * number(node.peak, self.settings.peak_factor) * 24 / self.settings.secondary_hours
            yield from ["taps"] * ((number(node.taps, 0.0) + 1e-5) * self.settings.tap_flow < peak)
        yield from valve_faults(layers, node)

    def _tanks(self, node: Any) -> Iterator[str]:
        layers, primary = self.layers, self.layers.supply[node.id].primary
        tank, surface, rule = layers.storage.get(node.id), layers.surfaces.get(node.id), text(node.tank_rule)
        needs_tank = self.settings.tanks and primary and layers.stored[node.id] > 0
        forced = self.settings.tanks and rule == "force" and layers.mean[node.id] > 0
        if needs_tank != bool(tank) or (forced and not tank) or (tank and rule == "forbid"):
            yield "tank_rule"
        feeder = layers.nodes[layers.feeders[node.id][0].from_node]
        if text(node.tank) != (node.id if tank else "" if primary else text(feeder.tank)):
            yield "tank"
        if not same(number(node.tank_m, -1.0), tank.height_m if tank else -1.0):
            yield "tank_m"
        if bool(number(node.breaks, 0)) != bool(surface):
            yield "breaks"
        if text(node.break_rule) == "force" and layers.leaving[node.id] and not surface:
            yield "break_rule"
        yield from storage_faults(layers, node, tank) if tank else ()
        yield from surface_faults(layers, node, surface) if surface else ()

    def _totals(self) -> Iterator[str]:
        layers, settings, summary = self.layers, self.settings, self.layers.tables.summary
        pumps, tanks = layers.rows["pumps"], layers.rows["tanks"]
        kinds = {"tanks": "storage", "break_tanks": "break", "sumps": "sump"}
        costs = {
            "pipes": math.fsum(pipe.cost for pipe in layers.rows["pipes"]),
            "valves": math.fsum(valve.cost for valve in layers.reducing.values()),
            **{part: math.fsum(tank.cost for tank in tanks if tank.kind == kind) for part, kind in kinds.items()},
            **{f"pump_{part}": math.fsum(getattr(p, part) for p in pumps) for part in ("capital", "energy", "wages")},
        }
        if not all(same(summary["costs"][part], cost) for part, cost in costs.items()):
            yield "costs"
        total = math.fsum(row.cost for name in ("pipes", "tanks", "pumps", "valves") for row in layers.rows[name])
        running = costs["pump_energy"] + costs["pump_wages"]
        if not (same(summary["total_cost"], total) and same(sum(summary["costs"].values()), total)):
            yield "total_cost"
        if not same(summary["capital_cost"], total - running, 1e-9 * total):
            yield "capital_cost"
        if summary["rules"] != ("practical" if settings.practical else "free"):
            yield "rules"
        objective = total if settings.budget is None else running
        proved = summary["status"] == "optimal"
        if summary["bound"] > objective * (1 + 1e-9) or (proved and summary["bound"] < objective * (1 - 1e-6) - 1e-6):
            yield "bound"
        counts = {
            "max_tanks": sum(tank.status == "new" for tank in layers.storage.values()),
            "max_stations": len(pumps),
            "budget": (total - running) * (1 - 1e-7),
        }
        limits = {name: getattr(settings, name) for name in counts}
        yield from (name for name, limit in limits.items() if limit is not None and counts[name] > limit)
