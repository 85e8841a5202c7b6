"""Runs a schedule in EPANET, with demand that depends on pressure."""

from __future__ import annotations

import copy
import math
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from wntr.network import LinkStatus, write_inpfile
from wntr.network.controls import Control, ControlAction, SimTimeCondition

from ...solver.messages import InputError
from ...solver.monitor import Monitor
from ...solver.rationing.network_check import NetworkCheck
from ...solver.rationing.timing import Timing
from ..epanet.inp_file import Ids
from ..epanet.run import Epanet, EpanetError, opened
from .network import SECONDS_AN_HOUR, Network

STEP_SECONDS = 300
# In m: a tank with less water than this is empty.
EMPTY_DEPTH = 0.001
# A rate is judged only from this share of the time for which its valve is open.
SEEN = 0.2
# From, until and m³/h, in hours from the start.
Run = tuple[float, float, float]


def run_schedule(
    networks: Sequence[Network], timing: Timing, first_rates: Mapping[int, float], monitor: Monitor
) -> NetworkCheck:
    """What the schedule does in these networks, one for each source or one for all.

    `first_rates` has the m³/h first planned for the zones that have been cut back, which their taps still try to draw.
    """
    size = len(timing.system.sites)
    received, carried, pressure = (np.full(size, math.nan) for _ in range(3))
    unthrottled: set[int] = set()
    pumped, models = {}, []
    for network in networks:
        model = _ScheduleModel(network, timing, first_rates)
        models.append(model.to_bytes())
        try:
            with opened(models[-1]) as epanet:
                meter = _Meter(model, epanet)
                meter.run(monitor)
        except EpanetError as error:
            raise InputError("EPANET cannot run this schedule: {reason}. Check the network.", reason=error) from None
        sites = list(model.metered)
        received[sites], carried[sites], pressure[sites] = meter.volumes, meter.carried, meter.pressures
        unthrottled |= model.unthrottled
        pumped.update({network.pump_ids.get(name, name): flow for name, flow in meter.pumped.items()})
    return NetworkCheck(timing.schedule, received, carried, pressure, frozenset(unthrottled), pumped, models)


class _ScheduleModel:
    """A copy of the network with the schedule as its controls. `metered` has the links that feed each site."""

    def __init__(self, network: Network, timing: Timing, first_rates: Mapping[int, float]) -> None:
        self.network, self.timing, self.system = network, timing, timing.system
        self.model = copy.deepcopy(network.model)
        self.metered: dict[int, list[str]] = {}
        self.unthrottled: set[int] = set()
        self._ids = Ids([*self.model.node_name_list, *self.model.link_name_list])
        self._set_options()
        self._drop_controls()
        for index, node in network.nodes.items():
            if network.kind(node) == "Tank":
                self._fill(self.model.get_node(node), self.system.sites[index].initial)
        for index, link in network.inlets.items():
            self._add_inlet(index, link)
        for index, junctions in network.junctions.items():
            self._add_taps(index, junctions, first_rates.get(index))
        for pump in network.pumps:
            self._turn(pump.id, [(start, end, 0.0) for start, end in pump.runs(timing)])

    def to_bytes(self) -> bytes:
        with tempfile.TemporaryDirectory(prefix="standpost-") as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            path = Path(folder, "schedule.inp")
            write_inpfile(self.model, str(path), units="LPS")
            # WNTR heads the file with comments that name the temporary file.
            content = path.read_bytes()
        # It also drops this option, without which still water keeps EPANET from settling.
        return content[content.index(b"[TITLE]") :].replace(b"[OPTIONS]", b"[OPTIONS]\nRqtol 0.001 ft per cfs", 1)

    def _set_options(self) -> None:
        hydraulic, times = self.model.options.hydraulic, self.model.options.time
        hydraulic.demand_model, hydraulic.pressure_exponent = "PDA", 0.5
        hydraulic.minimum_pressure, hydraulic.required_pressure = 0.0, max(self.network.pressure, 0.5)
        hydraulic.unbalanced, hydraulic.unbalanced_value, hydraulic.trials = "CONTINUE", 10, max(hydraulic.trials, 100)
        hydraulic.accuracy = max(hydraulic.accuracy, 0.001)
        times.duration, times.hydraulic_timestep = self.system.days * 86400, STEP_SECONDS
        times.start_clocktime = round(self.system.start_hour * 3600)
        self.model.options.quality.parameter = "NONE"
        self._steady = self._ids.new("steady")
        self.model.add_pattern(self._steady, [1 / (hydraulic.demand_multiplier or 1.0)])

    def _drop_controls(self) -> None:
        """The schedule takes the place of the file's own controls on its valves and pumps."""
        network = self.network
        named = [link for links in network.named.values() for link in links]
        turned = {*network.inlets.values(), *named, *(pump.id for pump in network.pumps)}
        for name, control in list(self.model.controls()):
            if any(action.target()[0].name in turned for action in control.actions()):
                self.model.remove_control(name)
        for link in map(self.model.get_link, named):
            if link.initial_status == LinkStatus.Closed:
                link.initial_status = LinkStatus.Open

    def _fill(self, tank: Any, volume: float) -> None:
        levels = np.linspace(tank.min_level, tank.max_level, 50)
        volumes = [tank.get_volume(level) - tank.get_volume(tank.min_level) for level in levels]
        tank.init_level = float(np.interp(volume, volumes, levels))
        # EPANET's own shutting of a full tank leaves a flow control valve wide open.
        tank.overflow = True

    def _runs(self, index: int) -> list[Run]:
        return [(item.start, item.end, item.rate) for item in self.timing.openings(index)]

    def _add_inlet(self, index: int, name: str) -> None:
        """A valve that the schedule throttles is held to its rate. Any other passes what the pipes let through."""
        network, site = self.network, self.system.sites[index]
        is_pumped = any(index in pump.feeds for pump in network.pumps)
        if network.link_kind(name) == "FCV":
            self._turn(name, self._runs(index))
        elif is_pumped or (site.is_timed and site.feeder is not None):
            self.unthrottled.add(index)
            if network.link_kind(name) != "Pump":
                name = self._valve_before_tank(index, "TCV")
                self._turn(name, self._runs(index))
        else:
            self._turn(name := self._valve_before_tank(index, "FCV"), self._runs(index))
        self.metered[index] = [name]

    def _valve_before_tank(self, index: int, kind: str) -> str:
        """A new valve, and a non-return valve, where the tank's main ends."""
        model, tank = self.model, self.model.get_node(self.network.nodes[index])
        last = model.get_link(self.network.paths[index][0])
        before, after, valve, stub = (self._ids.new(tank.name, end) for end in (".main", ".in", ".valve", ".fill"))
        for name in (before, after):
            model.add_junction(name, elevation=tank.elevation, coordinates=tank.coordinates)
        setattr(last, "end_node" if last.end_node_name == tank.name else "start_node", model.get_node(before))
        bore = 2 * getattr(last, "diameter", 0.25)
        model.add_valve(valve, before, after, bore, kind, minor_loss=0.01)
        self._add_stub(stub, after, tank.name, bore, check_valve=True)
        return valve

    def _add_stub(self, name: str, start: str, end: str, bore: float, check_valve: bool = False) -> None:
        smooth = {"H-W": 140.0, "D-W": 1e-5, "C-M": 0.01}[self.model.options.hydraulic.headloss]
        self.model.add_pipe(name, start, end, 0.1, bore, smooth, check_valve=check_valve)

    def _add_taps(self, index: int, junctions: list[str], first_rate: float | None) -> None:
        """Each junction's part of the zone's rate is drawn through a short pipe, which the schedule opens and shuts."""
        site, runs = self.system.sites[index], self._runs(index)
        rate = max((run[2] for run in runs), default=0.0) / SECONDS_AN_HOUR
        rate *= first_rate / site.max_rate if first_rate and site.max_rate else 1.0
        demands = np.array([max(self.network.demand(node), 0.0) for node in junctions])
        parts = demands / demands.sum() if demands.any() else np.full(len(junctions), 1 / len(junctions))
        self.metered[index] = []
        for node, part in zip(map(self.model.get_node, junctions), parts.tolist()):
            for item in node.demand_timeseries_list:
                item.base_value = item.base_value * 1e-6
            taps, usual = self._ids.new(node.name, ".zone"), self.model.options.hydraulic.required_pressure
            elevation = node.elevation + self.network.needs.get(node.name, usual) - usual
            self.model.add_junction(taps, part * rate, self._steady, elevation, node.coordinates)
            self._add_stub(taps, node.name, taps, max(math.sqrt(4 * part * rate / math.pi), 0.01))
            self._turn(taps, runs)
            self.metered[index].append(taps)

    def _turn(self, name: str, runs: list[Run]) -> None:
        link = self.model.get_link(name)
        link.initial_status = LinkStatus.Closed
        for (start, end, rate), following in zip(runs, [*(run[0] for run in runs[1:]), math.inf]):
            if getattr(link, "valve_type", "") == "FCV":
                self._control(start, ControlAction(link, "setting", rate / SECONDS_AN_HOUR))
            else:
                self._control(start, ControlAction(link, "status", LinkStatus.Open))
            if round(60 * end) < min(60 * following - 0.5, 1440 * self.system.days):
                self._control(end, ControlAction(link, "status", LinkStatus.Closed))

    def _control(self, hour: float, action: Any) -> None:
        """At the whole minute, as on the operator's sheet."""
        condition = SimTimeCondition(self.model, "=", 60 * round(60 * hour))
        self.model.add_control(self._ids.new("turn"), Control(condition, action))


class _Meter:
    """Adds up what passes each site's inlet, and its rate at the times when only the pipes can hold it back."""

    def __init__(self, model: _ScheduleModel, epanet: Epanet) -> None:
        network, system, self._epanet = model.network, model.system, epanet
        sites, self._seconds = list(model.metered), system.days * 86400
        self._links = epanet.find_links([link for links in model.metered.values() for link in links])
        self._owners = np.repeat(np.arange(len(sites)), [len(links) for links in model.metered.values()])
        self._pumps = [pump.id for pump in network.pumps]
        self._pump_links = epanet.find_links(self._pumps)
        tanks = {at: model.model.get_node(node) for at, node in network.nodes.items() if network.kind(node) == "Tank"}
        self._tanks = epanet.find_nodes([tank.name for tank in tanks.values()])
        self._floors = np.array([tank.elevation + tank.min_level for tank in tanks.values()])
        places = {index: place for place, index in enumerate(tanks)}
        self._feeders = [places.get(system.sites[index].feeder, -1) for index in sites]  # type: ignore[arg-type]
        taps = [(place, node) for place, index in enumerate(sites) for node in network.junctions.get(index, ())]
        self._tap_owners, self._taps = [place for place, _ in taps], epanet.find_nodes([node for _, node in taps])
        self._ground = np.array([model.model.get_node(node).elevation for _, node in taps])
        self._timing, self._sites = model.timing, sites
        self.volumes, self._fed_volumes, self._fed_hours = (np.zeros(len(sites)) for _ in range(3))
        self.pressures = np.full(len(sites), math.nan)
        self._pump_volumes, self._pump_hours = np.zeros(len(self._pumps)), np.zeros(len(self._pumps))

    def run(self, monitor: Monitor) -> None:
        epanet, step, unsettled = self._epanet, 1, 0.0
        while step:
            moment = epanet.solve()
            flows = np.bincount(self._owners, epanet.flows(self._links) * 3.6, len(self._sites))
            pumped, pressures = epanet.flows(self._pump_links) * 3.6, epanet.heads(self._taps) - self._ground
            has_water = np.append(epanet.heads(self._tanks) - self._floors > EMPTY_DEPTH, True)[self._feeders]
            step = epanet.advance()
            hours, is_open = step / 3600, self._is_open((moment + step / 2) / 3600)
            fed = is_open & has_water & (step >= 60) & epanet.balanced
            self.volumes += flows * hours
            self._fed_volumes += fed * flows * hours
            self._fed_hours += fed * hours
            np.fmin.at(self.pressures, self._tap_owners, np.where(fed[self._tap_owners], pressures, math.nan))
            self._pump_volumes += pumped * hours
            self._pump_hours += (pumped > 1e-3) * hours
            unsettled += hours * bool(is_open.any() and not epanet.balanced)
            monitor.progress(moment / self._seconds)
        if unsettled > 0.01 * self._seconds / 3600:
            monitor.warn("EPANET's flows did not settle for {hours:.2g} h of the schedule.", hours=unsettled)

    def _is_open(self, hour: float) -> np.ndarray:
        timing, system = self._timing, self._timing.system
        shift = min(int(hour / system.hours), system.length - 1)
        since = hour - shift * system.hours - timing.delays[self._sites, shift]
        return (since > 0) & (since < timing.hours[self._sites, shift])

    @property
    def carried(self) -> np.ndarray:
        seen = self._fed_hours > SEEN * self._timing.hours[self._sites].sum(axis=1)
        return np.divide(self._fed_volumes, self._fed_hours, out=np.full(len(seen), math.nan), where=seen)

    @property
    def pumped(self) -> dict[str, float]:
        return dict(zip(self._pumps, (self._pump_volumes / self._pump_hours.clip(1e-9)).tolist()))
