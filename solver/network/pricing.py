"""Designs networks under one set of prices and rules, and remembers the results, for a search over layouts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from ..messages import InfeasibleError
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .profile_nodes import add_stations
from .scheme import Network, PipeSize, Scheme, TankRow
from .settings import DesignSettings
from .solve import Designed, design_scheme, with_tighter_bound

if TYPE_CHECKING:
    from ..ground.terrain import Terrain


@dataclass(frozen=True)
class Designer:
    catalogue: tuple[PipeSize, ...]
    tank_costs: tuple[TankRow, ...]
    settings: DesignSettings
    solver: SolverSettings = field(default_factory=SolverSettings)
    _known: dict[Network, Designed] = field(default_factory=dict, repr=False)

    def scheme(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Scheme:
        """The network with nodes at its high points and along its slopes, ready to design."""
        scheme = Scheme(network, self.catalogue, self.tank_costs, self.settings)
        return replace(scheme, network=add_stations(network, terrain, self.settings, scheme.rated, monitor))

    def design(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        return with_tighter_bound(self._designed(network, terrain, monitor.stage(0, 0.8)), monitor.stage(0.8, 1))

    def _designed(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        scheme = self.scheme(network, terrain, monitor.stage(0, 0.1))
        if scheme.network not in self._known:
            self._known[scheme.network] = design_scheme(scheme, self.solver, monitor.stage(0.1, 1))
        return replace(self._known[scheme.network], scheme=scheme)

    @cached_property
    def _quick(self) -> Designer:
        """The ILP is too slow to price layouts, so they are priced without the limits that only it can hold."""
        settings = replace(self.settings, method="auto", max_tanks=None, max_stations=None, budget=None)
        return self if settings == self.settings else replace(self, settings=settings, _known={})

    def price(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> float:
        """The cost of the network's design; infinite if it has none."""
        try:
            return self._quick._designed(network, terrain, monitor.quiet()).evaluation.total_cost
        except InfeasibleError:
            return math.inf
