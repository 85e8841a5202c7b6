"""Where the tanks and zones of a schedule are in an EPANET model."""

from __future__ import annotations

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from wntr.network import LinkStatus, WaterNetworkModel

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.rationing.network_check import Pump
from ...solver.rationing.system import System
from ..epanet.run import EpanetError, opened
from ..reading.encoding import decode
from ..reading.limits import MOST_BYTES, too_large

# In m: the pressure at which a zone gets all that it draws, where neither the user nor the file says.
USUAL_PRESSURE = 7.0
# A tank's volumes in the table and in the file agree within this share.
SAME_VOLUME = 0.1
SECONDS_AN_HOUR = 3600.0


def read_model(text: str) -> Any:
    """An EPANET input file as WNTR's model, in SI units."""
    with tempfile.TemporaryDirectory(prefix="standpost-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(folder, "model.inp")
        path.write_bytes(text.encode())
        return WaterNetworkModel(str(path))


@dataclass
class Network:
    """An EPANET model, and by site: a tank's node, a zone's junctions, and the inlets that the user named.

    A junction gives all its demand from a pressure of `pressure` m, or from its own in `needs`. `pump_ids`
    are the schedule's names for the model's pumps, where they differ.
    """

    model: Any
    pressure: float
    nodes: dict[int, str] = field(default_factory=dict)
    junctions: dict[int, list[str]] = field(default_factory=dict)
    named: dict[int, list[str]] = field(default_factory=dict)
    needs: dict[str, float] = field(default_factory=dict)
    paths: dict[int, list[str]] = field(default_factory=dict)
    pump_ids: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _neighbours(self) -> dict[str, list[tuple[str, str]]]:
        """A link that is closed and that nothing opens, such as a standby pump, leads nowhere."""
        neighbours, named = defaultdict(list), {link for links in self.named.values() for link in links}
        turned = named | {
            action.target()[0].name for _, control in self.model.controls() for action in control.actions()
        }
        for name, link in self.model.links():
            if link.initial_status == LinkStatus.Closed and name not in turned:
                continue
            neighbours[link.start_node_name].append((name, link.end_node_name))
            neighbours[link.end_node_name].append((name, link.start_node_name))
        return neighbours

    def kind(self, node: str) -> str:
        """Junction, Tank or Reservoir."""
        return self.model.get_node(node).node_type

    def reach(self, start: str, shut: Collection[str] = ()) -> dict[str, tuple[str, str]]:
        """The nodes reached from `start` without passing a tank, each with the link and node before it."""
        before, waiting = {start: ("", "")}, [start]
        for node in waiting:
            for link, other in self._neighbours[node] if node == start or self.kind(node) == "Junction" else ():
                if link not in shut and other not in before:
                    before[other] = link, node
                    waiting.append(other)
        return before

    def trace(self, system: System) -> None:
        """Finds the links from each site back to its feeder, and from a source's tank back to a reservoir."""
        reached = {index: self.reach(node) for index, node in self.nodes.items()}
        for index, node in {**self.nodes, **{zone: nodes[0] for zone, nodes in self.junctions.items()}}.items():
            site = system.sites[index]
            if site.feeder is None:
                intakes = [other for other in reached[index] if self.kind(other) == "Reservoir"]
                before = self.reach(intakes[0]) if intakes and self.kind(node) == "Tank" else {node: ("", "")}
            else:
                before = reached[site.feeder]
            if node not in before:
                raise InputError(
                    "In the EPANET file, no pipes lead to {site} from the tank {tank}. Check its fed_by.",
                    site=site.title,
                    tank=system.sites[system.path(index)[1]].title,
                )
            self.paths[index] = []
            while before[node][0]:
                link, node = before[node]
                self.paths[index].append(link)

    @cached_property
    def inlets(self) -> dict[int, str]:
        """The link that fills each tank: the one named, or its own flow control valve or pump, or its last pipe."""
        inlets = {}
        for index, node in self.nodes.items():
            if self.kind(node) == "Tank" and self.paths[index]:
                own = (link for link in self._unbranched(node, self.paths[index]) if self.link_kind(link) != "Pipe")
                turned = [link for link in own if self.link_kind(link) in ("FCV", "Pump")]
                inlets[index] = [*self.named.get(index, []), *turned, self.paths[index][0]][0]
        return inlets

    def _unbranched(self, node: str, path: list[str]) -> Iterator[str]:
        for link in path:
            yield link
            node = next(other for name, other in self._neighbours[node] if name == link)
            if len(self._neighbours[node]) > 2 or self.demand(node) > 1e-6:
                return

    def link_kind(self, name: str) -> str:
        """Pipe, Pump, or the type of a valve."""
        link = self.model.get_link(name)
        return getattr(link, "valve_type", link.link_type)

    def demand(self, node: str) -> float:
        """The node's base demand in m³/s."""
        return sum(item.base_value for item in getattr(self.model.get_node(node), "demand_timeseries_list", ()))

    @cached_property
    def pumps(self) -> list[Pump]:
        """The pumps on the way to any site. A duty is the middle point of the pump's curve, or 0 if it has none."""
        pumps = []
        for name, pump in self.model.pumps():
            feeds = tuple(sorted(index for index, path in self.paths.items() if name in path))
            points = pump.get_pump_curve().points if pump.pump_type == "HEAD" else [(0.0, 0.0)]
            pumps += [Pump(name, name, points[len(points) // 2][0] * SECONDS_AN_HOUR, feeds)] if feeds else []
        return pumps


def read_network(
    path: Path, system: System, named: Mapping[str, str], pressure: float | None, monitor: Monitor
) -> Network:
    """A user's EPANET file. `named` has each site's `inp_link`, by id."""
    file = path.name
    model = _users_model(file, _text(path, monitor))
    options = model.options.hydraulic
    if pressure is None:
        stated = str(options.demand_model).upper() in ("PDA", "PDD") and options.required_pressure > 0.11
        pressure = options.required_pressure if stated else USUAL_PRESSURE
    network = Network(model, pressure)
    network.named = {index: named[site.id].split() for index, site in enumerate(system.sites) if named.get(site.id)}
    for index, links in network.named.items():
        for link in (link for link in links if link not in model.links):
            raise _error(file, system, index, Message("It has no link '{link}'. Correct inp_link.", link=link))
    for index in system.downstream:
        _place(file, network, system, index)
    network.trace(system)
    _check_tanks(file, network, system, monitor)
    zoned = {node for nodes in network.junctions.values() for node in nodes}
    if others := [node for node in model.junction_name_list if node not in zoned and network.demand(node) > 0]:
        monitor.warn(
            "These junctions of '{file}' are in no zone, and draw their demand as the file says: {nodes}.",
            file=file,
            nodes=listed(others),
        )
    return network


def _text(path: Path, monitor: Monitor) -> str:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise too_large(path.name)
        return decode(path.read_bytes(), path, monitor)
    except OSError as error:
        raise InputError("'{file}' cannot be read: {reason}.", file=path.name, reason=error.strerror) from None


def _users_model(file: str, text: str) -> Any:
    try:
        with opened(text.encode()):
            pass
        return read_model(text)
    # WNTR raises whatever its parsing meets.
    except Exception as error:
        reason = str(error) if isinstance(error, EpanetError) else f"WNTR: {error}"
        raise InputError("'{file}' cannot be run as an EPANET file: {reason}.", file=file, reason=reason) from None


def _error(file: str, system: System, index: int, problem: Message) -> Exception:
    site = system.sites[index]
    template = "{site} cannot be placed in the EPANET file '{file}'. {problem}"
    return InputError(template, site=site.title, file=file, problem=problem).at(nodes=[site.id])


def _place(file: str, network: Network, system: System, index: int) -> None:
    site, model, links = system.sites[index], network.model, network.named.get(index)
    beyond = _beyond(network, network.nodes.get(-1 if site.feeder is None else site.feeder), links) if links else []
    if site.is_zone and links:
        cut_off = {link for node in beyond for link, _ in network._neighbours[node]} - set(links)
        others = {link for own in network.named.values() for link in own}
        if not beyond or any(network.kind(node) != "Junction" for node in beyond) or cut_off & others:
            problem = Message("Shutting its inp_link must cut off this zone and nothing else. List all its inlets.")
            raise _error(file, system, index, problem)
        network.junctions[index] = [node for node in beyond if network.demand(node) > 0] or beyond
    elif site.id in model.nodes and site.is_zone and network.kind(site.id) == "Junction":
        network.junctions[index] = [site.id]
    elif site.id in model.nodes and not site.is_zone:
        network.nodes[index] = site.id
    elif not site.is_zone and len(tanks := [node for node in beyond if network.kind(node) == "Tank"]) == 1:
        network.nodes[index] = tanks[0]
    elif site.feeder is None and len(system.sources) == len(model.reservoir_name_list) == 1:
        network.nodes[index] = model.reservoir_name_list[0]
    else:
        raise _error(file, system, index, Message("Give it the id of its node there, or name its inlet in inp_link."))


def _beyond(network: Network, feeder: str | None, links: Sequence[str]) -> list[str]:
    """The nodes that shutting these links would cut off from the feeder."""
    near = network.reach(feeder, links) if feeder else {}
    ends = [end for name in links for end in (network.model.get_link(name).end_node_name, _start(network, name))]
    far = [end for end in ends if end not in near]
    found = ([end] if network.kind(end) != "Junction" else network.reach(end, links) for end in far)
    return list(dict.fromkeys(node for nodes in found for node in nodes))


def _start(network: Network, link: str) -> str:
    return network.model.get_link(link).start_node_name


def _check_tanks(file: str, network: Network, system: System, monitor: Monitor) -> None:
    unlike = []
    for index, node in network.nodes.items():
        inlet = network.inlets.get(index)
        if inlet and any(inlet in network.paths[child] for child in system.children[index]):
            raise _error(
                file, system, index, Message("It fills and empties by one pipe. Give it an outlet of its own.")
            )
        if len(network.named.get(index, ())) > 1:
            raise _error(file, system, index, Message("Name only one inp_link for a tank."))
        if network.kind(node) == "Tank":
            tank, capacity = network.model.get_node(node), system.sites[index].capacity
            if (
                abs(tank.get_volume(tank.max_level) - tank.get_volume(tank.min_level) - capacity)
                > SAME_VOLUME * capacity
            ):
                unlike.append(system.sites[index].title)
    if unlike:
        monitor.warn(
            "These tanks have another volume in '{file}' than their capacity, and EPANET uses the file's: {tanks}.",
            file=file,
            tanks=listed(unlike),
        )
