"""Designs networks under one set of prices and rules, and remembers the results, for a search over layouts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from ..messages import InfeasibleError
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .memory import Memory
from .practical.method import aversion_in
from .practical.sites import with_sites
from .practical.solve import design_practically, with_grid_bound
from .profile_nodes import add_profile_nodes
from .scheme import Network, PipeSize, Scheme, TankRow
from .settings import DesignSettings
from .solve import Designed, design_scheme, with_tighter_bound

if TYPE_CHECKING:
    from ..ground.terrain import Terrain

# These warnings tell of a price, or of a wish that may be dear to meet, so they do not rule a layout out.
_COUNTED = ("two_stage", "bill")


class Priced(NamedTuple):
    """A trial design's `cost`, that cost as the search `counted` it, and how many rules are `broken`.

    All three are infinite if there is no design.
    """

    cost: float
    counted: float
    broken: float
    scheme: Scheme | None = None
    designed: Designed | None = None
    bounded: bool = False

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.broken, self.counted


@dataclass(frozen=True)
class Designer:
    """The way into the design of a network, under either set of rules."""

    catalogue: tuple[PipeSize, ...]
    tank_costs: tuple[TankRow, ...]
    settings: DesignSettings
    solver: SolverSettings = field(default_factory=SolverSettings)
    _known: dict[Network, Designed] = field(default_factory=dict, repr=False)
    _with_bound: list[Designed] = field(default_factory=list, repr=False)
    _memory: Memory = field(default_factory=Memory, repr=False, compare=False)
    _variants: dict[tuple[str, DesignSettings], Designer] = field(default_factory=dict, repr=False, compare=False)

    def remembering(self) -> Designer:
        """One that keeps its work, so that under the practical rules it redoes only what an edit touches."""
        return replace(self, _memory=Memory((self.catalogue, self.tank_costs, self.settings)), _variants={})

    def variant(self, source: str, settings: DesignSettings) -> Designer:
        """The designer of one source's scheme, with these settings. It remembers its own designs."""
        if (source, settings) not in self._variants:
            own = Designer(self.catalogue, self.tank_costs, settings, self.solver)
            self._variants[source, settings] = own.remembering() if self._memory else own
        return self._variants[source, settings]

    def scheme(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Scheme:
        """The network with nodes along its slopes, where the pipe may change and tanks may stand."""
        scheme = Scheme(network, self.catalogue, self.tank_costs, self.settings, earlier_work=self._memory)
        if self.settings.practical:
            return with_sites(scheme, terrain, monitor)
        return replace(scheme, network=add_profile_nodes(network, terrain, self.settings, scheme.rated, monitor))

    def design(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        """With its bound. Raises `InfeasibleError`, saying where and why, if there is no design."""
        return self.bounded(self.unbounded(network, terrain, monitor.stage(0, 0.6)), monitor.stage(0.6, 1))

    def bounded(self, designed: Designed, monitor: Monitor) -> Designed:
        """The same design, with the best bound that can be had."""
        if any(designed.design is known.design for known in self._with_bound):
            return designed
        return (with_grid_bound if self.settings.practical else with_tighter_bound)(designed, monitor)

    def unbounded(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        """The design alone, which is quicker."""
        self._memory.start_run()
        scheme = self.scheme(network, terrain, monitor.stage(0, 0.1))
        monitor, known = monitor.stage(0.1, 1), self._known.get(scheme.network)
        if not self.settings.practical:
            self._known[scheme.network] = known or design_scheme(scheme, self.solver, monitor)
            return replace(self._known[scheme.network], scheme=scheme)
        try:
            designed = known or design_practically(scheme, terrain, self.solver, monitor)
        except InfeasibleError:
            if not self.settings.ties_branches:
                # The error names reaches. The free rules fail too, and name the links that the user knows.
                free = replace(self.settings, rules="free", elevation_margin=0.0, method="auto")
                replace(self, settings=free, _known={}).unbounded(network, terrain, monitor.quiet())
            raise
        # Each holds its whole model, so only the cheapest is remembered.
        if all(designed.objective < other.objective for other in self._known.values()):
            self._known.clear()
            self._known[scheme.network] = designed
        return designed

    def for_trials(self) -> Designer:
        """One that remembers nothing. The ILP is too slow to price layouts, so it lacks the limits that need it."""
        settings = replace(self.settings, method="auto", max_tanks=None, max_stations=None, budget=None)
        return Designer(self.catalogue, self.tank_costs, settings, self.solver)

    def price(self, scheme: Scheme, keep: bool, bounded: bool, monitor: Monitor) -> Priced:
        """Designs what `scheme` gave, with no DEM. The result holds the design if `keep`, and it may be `bounded`."""
        scheme, practical = replace(scheme, settings=self.settings), self.settings.practical
        try:
            if practical:
                designed = design_practically(scheme, None, self.solver, monitor)
            else:
                designed = design_scheme(scheme, self.solver, monitor)
        except InfeasibleError:
            return Priced(math.inf, math.inf, math.inf)
        cost, broken = designed.evaluation.total_cost, sum(it.rule not in _COUNTED for it in designed.breaches)
        two_stage = aversion_in(designed.found.model).two_stage if designed.found else 0.0
        counted = cost + two_stage * sum(it.rule == "two_stage" for it in designed.breaches)
        if not keep:
            return Priced(cost, counted, broken)
        return Priced(cost, counted, broken, scheme, self.bounded(designed, monitor) if bounded else designed, bounded)

    def remember(self, priced: Priced) -> None:
        """So that the layout that was chosen is not designed again."""
        if priced.scheme and priced.designed and priced.scheme.settings == self.settings:
            self._known[priced.scheme.network] = priced.designed
            self._with_bound[:] = [priced.designed] * priced.bounded
