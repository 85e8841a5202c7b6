"""A design as the EPANET model in which its schedule is checked."""

from __future__ import annotations

from collections.abc import Sequence

from ...solver.rationing.network_check import Pump
from ...solver.rationing.system import System
from ...solver.verification.built import Built
from ...solver.verification.settings import VerifySettings
from ...solver.verification.windows import timetable
from ..epanet.days import DaysModel
from .from_design import source_id, tank_id
from .network import Network, read_model


class _Model(DaysModel):
    """The model that checks a design, with the junction at which each village draws."""

    def __init__(self, built: Built) -> None:
        settings = built.settings
        super().__init__(built, timetable(VerifySettings(), settings.supply_hours, settings.secondary_hours))
        self.taps: dict[int, str] = {}
        self._site = 0

    def add_site(self, index: int) -> None:
        self._site = index
        super().add_site(index)

    def add_node(self, section: str, name: str, point: object, *values: str | float, comment: str = "") -> None:
        # Only a village's demand follows a pattern.
        if section == "JUNCTIONS" and isinstance(values[-1], str):
            self.taps[self._site] = name
        super().add_node(section, name, point, *values, comment=comment)  # type: ignore[arg-type]


def design_network(built: Built, system: System, pumps: Sequence[Pump], pressure: float | None) -> Network:
    """A village gets all that it draws from its minimum pressure, or from `pressure` m if that is given."""
    model = _Model(built)
    network = Network(
        read_model(model.to_bytes().decode()), built.settings.min_pressure if pressure is None else pressure
    )
    positions = {site.id: index for index, site in enumerate(system.sites)}
    network.nodes[positions[source_id(built.sites[0].id)]] = model.node_ids[0]
    for index, name in model.tank_ids.items():
        if index in built.served:
            network.nodes[positions[tank_id(built.sites[index].id)]] = name
    for index, name in model.taps.items():
        site = built.sites[index]
        network.junctions[positions[site.id]] = [name]
        needed = built.min_pressure(index) if pressure is None else pressure
        # A village at a low tank was designed to draw with no more than the tank's height.
        network.needs[name] = min(needed, site.floor - site.elevation) if index in built.served else needed
    network.trace(system)
    for own in network.pumps:
        alike = [pump for pump in pumps if pump.feeds == own.feeds and pump.id not in network.pump_ids.values()]
        if alike:
            network.pump_ids[own.id] = min(alike, key=lambda pump: abs(pump.duty - own.duty)).id
    return network
