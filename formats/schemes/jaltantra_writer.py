"""Writes a scheme as JalTantra's XML, and says what that cannot hold."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import FLOW_EXPONENT
from ...solver.network.roughness import check_roughness
from ...solver.network.scheme import Scheme
from ..xml_text import Element, document, element
from . import polyline
from .jaltantra import GENERAL_SETTINGS, LITRES_PER_M3, NO_LOSS_LIMIT, PUMP_SETTINGS, TANK_SETTINGS

# JalTantra reads a pressure of zero as "the default".
_NO_PRESSURE = 1e-9


def xml_bytes(name: str, scheme: Scheme, layers: Mapping[str, Any], monitor: Monitor) -> bytes:
    """`layers` are the network's nodes and pipes, in its order. They give the map if they have a CRS."""
    writer = _Writer(scheme)
    writer.warn_of_losses(monitor)
    parts = [writer.nodes(), writer.pipes(), writer.catalogue(), writer.tanks(), writer.pumps(), writer.valves()]
    if layers["nodes"].crs is not None and not any(layer.geometry.isna().any() for layer in layers.values()):
        parts.append(writer.map(*(layers[name].geometry.to_crs(4326) for name in ("nodes", "pipes"))))
    root = element("root", element("name", name), *parts)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document(root)}'.encode()


def _numbered(ids: Sequence[str]) -> list[str]:
    """JalTantra's ids are whole numbers. Those that are so already are kept."""
    kept = {id_ for id_ in ids if re.fullmatch("[1-9][0-9]{0,8}", id_)}
    unused = (str(number) for number in count(1) if str(number) not in kept)
    return [id_ if id_ in kept else next(unused) for id_ in ids]


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _tidy(value: float) -> float:
    """Without the rounding that a change of units leaves."""
    return float(f"{value:.14g}")


class _Writer:
    def __init__(self, scheme: Scheme) -> None:
        if scheme.settings.darcy:
            raise InputError("JalTantra knows only Hazen-Williams. Set friction to hazen-williams, and give each C.")
        check_roughness(scheme.network.links, scheme.settings)
        self.scheme, self.network, self.settings = scheme, scheme.network, scheme.settings
        self.node_ids = _numbered([node.id for node in self.network.nodes])
        self.link_ids = _numbered([link.id for link in self.network.links])
        self.sites = list(zip(self.node_ids, self.network.nodes))
        self.links = list(zip(self.link_ids, self.network.links))
        self.names = [node.name or node.id for node in self.network.nodes]

    def _roughness(self, value: float | None) -> float | None:
        """A lower C stands for the allowance for fittings."""
        return value and value / (1 + self.settings.fittings_loss / 100) ** (1 / FLOW_EXPONENT)

    def _values(self, names: Mapping[str, str], **changed: Any) -> list[Element]:
        values = {part: changed.get(name, getattr(self.settings, name)) for part, name in names.items()}
        return [element(part, _text(value)) for part, value in values.items() if value is not None]

    def _general(self) -> list[Element]:
        roughness, loss = self._roughness(self.settings.roughness), self.settings.max_loss or NO_LOSS_LIMIT
        return self._values(GENERAL_SETTINGS, roughness=roughness, max_loss=loss)

    def nodes(self) -> Element:
        (source_id, source), *others = self.sites
        head = self.network.source_head
        nodes = [
            element(
                "node",
                nodeID=id_,
                nodeName=name,
                elevation=node.elevation,
                demand=node.demand or None,
                minPressure=_NO_PRESSURE if node.min_pressure == 0 else node.min_pressure,
            )
            for (id_, node), name in zip(others, self.names[1:])
        ]
        start = element("source", nodeID=source_id, nodeName=self.names[0], elevation=source.elevation, head=head)
        return element("nodes", *self._general()[:2], start, *nodes)

    def pipes(self) -> Element:
        pipes = [
            element(
                "pipe",
                pipeID=id_,
                startNode=self.node_ids[link.start],
                endNode=end,
                length=link.length,
                diameter=link.existing and link.existing.bore,
                roughness=self._roughness(link.existing.roughness if link.existing else link.roughness),
                parallelAllowed="true" if link.existing and link.parallel_allowed else None,
            )
            for (id_, link), end in zip(self.links, self.node_ids[1:])
        ]
        return element("pipes", *self._general()[2:], *pipes)

    def catalogue(self) -> Element:
        laying = self.settings.laying_cost
        sizes = [
            element("pipeCost", diameter=size.bore, roughness=self._roughness(size.roughness), cost=size.cost + laying)
            for size in sorted(self.scheme.catalogue, key=lambda size: size.bore)
        ]
        return element("pipeCosts", *sizes)

    def tanks(self) -> Element:
        rules = [
            element(f"{part}s", *(element(part, id_) for id_, node in self.sites[1:] if node.tank_rule == rule))
            for part, rule in (("must_esr", "force"), ("must_not_esr", "forbid"))
        ]
        costs = [
            element(
                "esr_cost",
                mincapacity=_tidy(row.min_volume * LITRES_PER_M3),
                maxcapacity=_tidy(row.max_volume * LITRES_PER_M3),
                basecost=row.base_cost,
                unitcost=_tidy(row.unit_cost / LITRES_PER_M3),
            )
            for row in self.scheme.tank_costs
        ]
        return element("esr", *self._values(TANK_SETTINGS), *rules, element("esr_costs", *costs))

    def pumps(self) -> Element:
        given = [element("manual_pump", pipeid=id_, pumppower=link.pump_kw) for id_, link in self.links if link.pump_kw]
        # A given pump counts only with pumps switched on, so then all others must be forbidden.
        only_given = bool(given) and not self.settings.pumps
        forbidden = [
            element("pipe_without_pump", id_)
            for id_, link in self.links
            if not link.pump_kw and (only_given or link.pump_rule == "forbid")
        ]
        values = self._values(PUMP_SETTINGS, pumps=self.settings.pumps or only_given)
        return element("pump", *values, element("pipes_without_pumps", *forbidden), element("manual_pumps", *given))

    def valves(self) -> Element:
        valves = [element("valve", pipeid=id_, valvesetting=link.drop) for id_, link in self.links if link.drop]
        return element("valves", *valves)

    def map(self, points: Sequence[Any], paths: Sequence[Any]) -> Element:
        nodes = [
            element("map_node", nodeid=id_, nodename=name, latitude=_tidy(at.y), longitude=_tidy(at.x), isesr="false")
            for id_, name, at in zip(self.node_ids, self.names, points)
        ]
        pipes = [
            element(
                "map_pipe",
                originid=self.node_ids[link.start],
                destinationid=end,
                length=link.length,
                encodedpath=polyline.encode(path.coords),
            )
            for link, end, path in zip(self.network.links, self.node_ids[1:], paths)
        ]
        source = element("map_source_node", nodeid=self.node_ids[0])
        return element("map", source, element("map_nodes", *nodes), element("map_pipes", *pipes))

    def warn_of_losses(self, monitor: Monitor) -> None:
        old = [link.existing for link in self.network.links if link.existing]
        if any(size.bore != size.diameter for size in (*self.scheme.catalogue, *old)):
            monitor.warn("JalTantra knows one diameter for a pipe, so each size is written by its bore.")
        if self.settings.laying_cost or self.settings.fittings_loss:
            monitor.warn("The laying cost is written into the prices, and the allowance for fittings into the C.")
        if any(id_ != node.id for id_, node in self.sites) or any(id_ != link.id for id_, link in self.links):
            monitor.warn("JalTantra's ids are whole numbers, so other ids are replaced. Nodes keep their names.")
        if self.scheme.rated:
            monitor.warn(
                "JalTantra has no pressure ratings or break-pressure tanks, so it may choose pipe that is too weak."
            )
        if fields := self._lost_fields():
            monitor.warn("JalTantra has no place for these fields: {fields}.", fields=listed(fields))
        if settings := self._lost_settings():
            monitor.warn("JalTantra lacks these settings, so its design may differ: {names}.", names=listed(settings))

    def _lost_fields(self) -> list[str]:
        nodes, links = self.network.nodes, self.network.links
        used = {
            "material": any(size.material for size in self.scheme.catalogue),
            "population": any(node.population for node in nodes),
            "peak": any(node.peak_factor for node in nodes),
            "break_rule": any(node.break_rule == "force" for node in nodes),
            "old_tank": any(node.old_tank_volume for node in nodes),
            "factor": any(not math.isclose(link.cost_factor, 1) for link in links),
            "pump_rule = force": any(link.pump_rule == "force" for link in links),
        }
        return [field for field, lost in used.items() if lost]

    def _lost_settings(self) -> list[str]:
        settings = self.settings
        names = ["min_segment", "one_size"]
        names += ["min_tank_height", "tank_height_cost"] * settings.tanks + ["station_cost"] * settings.pumps
        lost = [name for name in names if getattr(settings, name)]
        lost += ["inlet_head"] * (settings.tanks and settings.inlet_head > 0)
        lost += [name for name in ("max_tanks", "max_stations", "budget") if getattr(settings, name) is not None]
        return lost + ["peak_factor"] * (settings.tanks and settings.peak_factor != 1)
