"""Checks a looped design from its tables before it is written: continuity, losses, limits and costs, in each case.

The solver's flows and heads are only claims. There is one way to balance a network, so if they meet every equation
they are the true ones. This shares no code with the solver.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...solver.messages import AuditError, Message
from ..design.audit_friction import friction
from ..design.audit_layers import HEAD_SLACK, same
from ..design.tables import DesignTables
from ..design.tree import rows
from ..network_layers import CATALOGUE, NODES, PIPES, PUMPS

# In l/s. A flow may be out by this much, which matters only in a pipe of next to no bore, as stands for a planned one.
_FLOW_SLACK = 2e-6
_GRAVITY = 9.80665
Fault = tuple[str, str]


class Claim(NamedTuple):
    """A load case: heads by node id, and by link id the node that a positive flow leaves, with that flow in l/s."""

    kind: str
    place: str
    heads: Mapping[str, float]
    flows: Mapping[str, tuple[str, float]]


def audit_loops(tables: DesignTables, claims: Sequence[Claim]) -> None:
    """`claims` are for the fires and outages; the normal case is in the tables. Raises `AuditError` at any fault."""
    if faults := [Message("{place}: {what}.", place=p, what=w) for p, w in find_loop_faults(tables, claims)]:
        raise AuditError(
            "The design failed its audit, so nothing was written. This is a fault in Standpost: please report it, "
            "and meanwhile try another loop_effort. {faults}",
            faults=faults[:5],
        )


def find_loop_faults(tables: DesignTables, claims: Sequence[Claim]) -> list[Fault]:
    """Each is a place, and the name of a field that is wrong there."""
    return list(_Audit(tables).faults(claims))


def _or(value: float, default: float) -> float:
    return default if math.isnan(value) else value


class _Audit:
    def __init__(self, tables: DesignTables) -> None:
        self.tables, self.settings, self.loads = tables, tables.settings, tables.summary["load_settings"]
        self.nodes = {node.id: node for node in rows(tables, NODES)}
        self.pumps = {pump.link: pump for pump in rows(tables, PUMPS)}
        self.catalogue = rows(tables, CATALOGUE)
        self.links: dict[str, list[Any]] = defaultdict(list)
        for pipe in rows(tables, PIPES):
            self.links[pipe.link].append(pipe)

    def faults(self, claims: Sequence[Claim]) -> Iterator[Fault]:
        wanted = {("fire", node.id) for node in self.nodes.values() if node.fire_lps > 0 and node.role != "source"}
        wanted |= {("outage", link) for link, pipes in self.links.items() if pipes[0].outage == 1}
        yield from ((place, kind) for kind, place in wanted ^ {(claim.kind, claim.place) for claim in claims})
        flows = {
            link: (pipes[0].from_node, sum(pipe.flow_lps for pipe in pipes if pipe.segment == 1))
            for link, pipes in self.links.items()
        }
        for claim in (Claim("normal", "", {name: node.head for name, node in self.nodes.items()}, flows), *claims):
            yield from (
                (f"{place} ({claim.kind} {claim.place})" if claim.place else place, what)
                for place, what in self._case(claim)
            )
        for link, pipes in self.links.items():
            yield from ((link, what) for what in self._link(pipes))
        total = sum(p.cost for pipes in self.links.values() for p in pipes) + sum(p.cost for p in self.pumps.values())
        if not same(self.tables.summary["total_cost"], total, 1e-6):
            yield "summary", "total_cost"

    def _loss(self, pipe: Any, flow: float) -> float:
        slope = friction(flow, pipe.bore_mm, pipe.roughness, self.settings.friction == "darcy-weisbach")
        return slope * pipe.length_m * (1 + self.settings.fittings_loss / 100)

    def _slack(self, pipes: list[Any]) -> float:
        return HEAD_SLACK + min(self._loss(pipe, _FLOW_SLACK) for pipe in pipes)

    def _losses(self, pipes: list[Any], flow: float) -> list[float]:
        """Along each pipe in series, or along a pair side by side."""
        size = abs(flow)
        if pipes[-1].status == "parallel" and size:
            own = brentq(lambda q: self._loss(pipes[0], q) - self._loss(pipes[1], size - q), 0, size, xtol=1e-13)
            return [math.copysign(self._loss(pipes[own < size / 2], max(own, size - own)), flow)]
        return [math.copysign(self._loss(pipe, size), flow) for pipe in pipes if pipe.status != "parallel"]

    def _case(self, claim: Claim) -> Iterator[Fault]:
        settings, inflows = self.settings, dict.fromkeys(self.nodes, 0.0)
        for link, pipes in self.links.items():
            first, (start, flow) = pipes[0], claim.flows[link]
            flow *= 1 if start == first.from_node else -1
            inflows[first.from_node] -= flow
            inflows[first.to_node] += flow
            if (claim.kind, claim.place) == ("outage", link):
                yield from [(link, "outage")] * (abs(flow) > 1e-9)
                continue
            if (first.pump_kw > 0 and flow <= 0) or (first.drop_m > 0 and flow < -1e-3):
                yield link, "flow_lps"
                continue
            lift = first.pump_kw * 10 * settings.pump_efficiency / (_GRAVITY * flow) if first.pump_kw > 0 else 0.0
            heads = (
                claim.heads[first.from_node]
                + lift
                - _or(first.drop_m, 0.0)
                - np.cumsum([0, *self._losses(pipes, flow)])
            )
            if not same(claim.heads[first.to_node], heads[-1], self._slack(pipes)):
                yield link, "head_out"
            if claim.kind == "normal":
                yield from ((link, what) for what in self._grade_line(pipes, heads, lift))
        for name, node in self.nodes.items():
            if node.role == "source":
                yield from [(name, "head")] * (not same(claim.heads[name], node.head, 1e-6))
                continue
            draw = node.demand_lps * _or(node.peak, settings.peak_factor) * 24 / settings.supply_hours
            draw *= self.loads["outage_demand"] / 100 if claim.kind == "outage" else 1
            draw += node.fire_lps if (claim.kind, claim.place) == ("fire", name) else 0
            if not same(inflows[name], draw, 1e-4):
                yield name, "demand_lps"
            needed = node.min_press + node.margin_m if claim.kind == "normal" else self.loads[f"{claim.kind}_pressure"]
            if claim.kind != "normal" and not draw and node.min_press < settings.min_pressure:
                needed = min(needed, node.min_press)
            if claim.heads[name] - node.elevation < max(needed, node.low_press) - HEAD_SLACK:
                yield name, "pressure"

    def _grade_line(self, pipes: list[Any], heads: np.ndarray, lift: float) -> Iterator[str]:
        first = pipes[0]
        for pipe in pipes:
            stated, worked = (pipe.head_in, pipe.head_out), heads[int(pipe.segment) - 1 :]
            if not all(same(one, other, self._slack(pipes)) for one, other in zip(stated, worked)):
                yield "head_in"
            if not same(pipe.head_in - pipe.head_out, self._loss(pipe, pipe.flow_lps), self._slack([pipe])):
                yield "flow_lps"
        if not same(self.pumps[first.link].head_m if first.link in self.pumps else 0.0, lift, HEAD_SLACK):
            yield "pump_kw"
        if first.link in self.tables.profiles and not first.drop_m > 0:
            chainage, ground = self.tables.profiles[first.link]
            ends = np.cumsum([0, *(pipe.length_m for pipe in pipes if pipe.status != "parallel")])
            if (np.interp(chainage, ends, heads) - ground)[1:-1].min(initial=0.0) < -HEAD_SLACK:
                yield "ground"

    def _link(self, pipes: list[Any]) -> Iterator[str]:
        settings, first = self.settings, pipes[0]
        ends = self.nodes[first.from_node], self.nodes[first.to_node]
        if (settings.one_size or settings.practical) and max(pipe.segment for pipe in pipes) > 1:
            yield "segment"
        for pipe in pipes:
            velocity = pipe.flow_lps / 1000 / (math.pi / 4 * (pipe.bore_mm / 1000) ** 2)
            if not same(pipe.speed_ms, velocity, 1e-6):
                yield "speed_ms"
            if first.status != "existing" or first.parallel == 1:
                per_km = (pipe.head_in - pipe.head_out) / (1 + settings.fittings_loss / 100) / pipe.length_m * 1000
                if velocity > (settings.max_speed or math.inf) * (1 + 1e-5):
                    yield "max_speed"
                if per_km > (settings.max_loss or math.inf) * (1 + 1e-5):
                    yield "max_loss"
            if pipe.max_press > _or(pipe.rating_m, math.inf) + HEAD_SLACK:
                yield "rating_m"
            if not self._is_priced(pipe):
                yield "cost"
        if (
            max(pipe.max_press for pipe in pipes)
            < max(first.head_in - ends[0].elevation, ends[1].pressure) - HEAD_SLACK
        ):
            yield "max_press"

    def _is_priced(self, pipe: Any) -> bool:
        if pipe.status == "existing":
            return pipe.cost == 0
        kind = (pipe.diam_mm, pipe.bore_mm, _or(pipe.rating_m, 0), pipe.material)
        sizes = (s for s in self.catalogue if (s.diam_mm, s.bore_mm, _or(s.rating_m, 0), s.material) == kind)
        metres = pipe.length_m * _or(pipe.factor, 1.0)
        return any(same(pipe.cost, (size.cost + self.settings.laying_cost) * metres, 1e-6) for size in sizes)
