"""Lists the reaches of a scheme and their options, by the rules in `rules/`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...monitor import Monitor
from ..rules.choices import NO_PARALLEL, Choices, PipeChoices
from ..rules.clearance import link_profile, lowest_elevation
from ..rules.pipes import change_nodes, min_diameter, size_ranks
from ..rules.tanks import standard_heights, storage_tanks, surface_tank
from ..scheme import HillSite, Link, Network, Scheme
from .hills import hill_network, tee_node
from .model import PENALTY, End, Limit, Model, Pipes, Reach, Storage, start_heads

# Once a size loses less than this per metre, a wider one is offered only where it may save changes of size.
FLAT_GRADIENT = 0.0002
# With more branches than this that could go either way, a tank serves the smallest few of them.
MAX_FREE_BRANCHES = 5


@dataclass(frozen=True)
class Scope:
    """What the model offers.

    With `all_sizes`, even very wide pipes, and with `any_site`, tanks between close nodes. Where `lenient`, rules
    may be broken at a penalty; with `inline_pumps`, that of the free surface too.
    """

    all_sizes: bool = False
    any_site: bool = False
    lenient: bool = False
    inline_pumps: bool = False


def build_model(scheme: Scheme, scope: Scope | None = None, monitor: Monitor | None = None) -> Model:
    """The scheme's links are its reaches, and its nodes and their hill sites are where things may be built."""
    return _Builder(scheme, scope or Scope()).model(monitor or Monitor())


class _Builder:
    def __init__(self, scheme: Scheme, scope: Scope) -> None:
        self.scheme, self.network, self.settings, self.scope = scheme, scheme.network, scheme.settings, scope
        self.choices = Choices(scheme)
        self.penalty = PENALTY if scope.lenient else math.inf
        self.changes = change_nodes(scheme.network, scheme.settings)
        self.ranks = np.array(size_ranks(scheme.catalogue))
        diameters = np.array([size.diameter for size in scheme.catalogue])
        # For mains, and for distribution pipes.
        own = (self.settings, self.settings.for_distribution)
        self.too_narrow = [diameters < min_diameter(settings, scheme.catalogue) for settings in own]
        self.reaches: list[Reach] = []
        self.feeding: dict[tuple[int, bool], Reach] = {}
        self._dearer: dict[tuple, np.ndarray] = {}

    def model(self, monitor: Monitor) -> Model:
        network, scheme = self.network, self.scheme
        # Water from a new tank does not depend on the source's own head, so its margins are not eased for that.
        from_tanks = replace(scheme, network=replace(network, source_head=-math.inf))
        for node in range(len(network.nodes) - 1, 0, -1):
            if node % 64 == 0:
                monitor.check()
            for primary in self.choices.modes[node]:
                ends = tuple(self._ends(node, primary))
                self.feeding[node, primary] = reach = self._reach(
                    scheme if primary else from_tanks,
                    node,
                    node,
                    primary,
                    scheme.flow(node, primary),
                    network.demand_below[node],
                    ends,
                )
                self._offer_pump(reach)
        first = tuple(self.feeding.get((child, True)) or self._impossible(child) for child in network.children[0])
        for reach in first:
            _offer_surface(reach, network.source_head, pump=True, fixed=True)
        return Model(scheme, self.reaches, first, self.penalty)

    def _impossible(self, node: int) -> Reach:
        return self._reach(self.scheme, node, node, True, self.scheme.flow(node, True), 0.0, ())

    def _reach(
        self,
        scheme: Scheme,
        at: int,
        node: int,
        primary: bool,
        flow: float,
        demand: float,
        ends: tuple[End, ...],
        hill: HillSite | None = None,
    ) -> Reach:
        """For the link that feeds `at` in `scheme`, which for a hill's pipes is that hill's own."""
        network = scheme.network
        link, first = network.feeder(at), network.nodes[network.feeder(at).start].elevation
        end_head = self._end_head(scheme, at, ends)

        def key() -> tuple:
            near = (scheme.fixed_surface(link.start), scheme.margins[at], network.nodes[link.start], network.nodes[at])
            return (replace(link, start=0), link.ground, *near, flow, end_head, network.distribution[at], self.scope)

        pipes, limits = self.scheme.memory.recall(key, lambda: self._pipes(scheme, at, flow, end_head))
        may_change = hill is not None or link.start in self.changes
        change_cost = self.settings.change_cost + (0.0 if may_change else self.penalty)
        reach = Reach(
            len(self.reaches),
            node,
            link,
            primary,
            hill,
            demand,
            first,
            network.nodes[at].elevation,
            pipes,
            limits,
            change_cost,
            ends,
        )
        self.reaches.append(reach)
        return reach

    def _pipes(self, scheme: Scheme, at: int, flow: float, end_head: float) -> tuple[Pipes, tuple[Limit, ...]]:
        link, distribution = scheme.network.feeder(at), scheme.network.distribution[at]
        offered = self._offered(link, flow, distribution)
        pipes = Pipes(
            offered.sizes,
            np.zeros(len(offered.sizes)) if link.existing else self.ranks[offered.sizes],
            offered.costs + PENALTY * (self.too_narrow[distribution][offered.sizes] & (offered.sizes != NO_PARALLEL)),
            offered.losses + link.drop,
            offered.ratings + lowest_elevation(scheme.network, at),
        )
        kinds = (True, False) if self.scope.lenient else (True,)
        return pipes, tuple(self._limit(scheme, at, flow, pipes, end_head, strict) for strict in kinds)

    def _offered(self, link: Link, flow: float, distribution: bool) -> PipeChoices:
        pipes, too_narrow = self.choices.pipes_for(link, flow), self.too_narrow[distribution]
        sizes = pipes.sizes
        kept = ~too_narrow[sizes] | (sizes == NO_PARALLEL)
        kept |= self.scope.lenient
        if not (link.existing or self.scope.all_sizes):
            key = (flow, link.roughness, distribution)
            if key not in self._dearer:
                ranks, prices = self.ranks[sizes], self.choices.prices[sizes]
                flat = ~too_narrow[sizes] & (pipes.losses < FLAT_GRADIENT * link.length)
                beats = (ranks[flat, None] < ranks) & (pipes.ratings[flat, None] >= pipes.ratings)
                self._dearer[key] = np.where(beats, prices - prices[flat, None], 0.0).max(axis=0, initial=0.0)
            kept &= self._dearer[key] * link.length * link.cost_factor <= 2 * self.settings.change_cost
        return PipeChoices(sizes[kept], pipes.losses[kept], pipes.costs[kept], pipes.ratings[kept], False)

    def _end_head(self, scheme: Scheme, at: int, ends: Sequence[End]) -> float:
        """The lowest head with which any of the ends will do."""
        site = scheme.network.nodes[at]
        end_head = scheme.min_head(at)
        if any(child.hill and child.primary for end in ends for child in end.onward):
            # Where the village is served from a hill, the main has only to pass it.
            end_head += (tee_node(site, self.settings).min_pressure or 0.0) - scheme.min_pressure(at)
        elif ends and all(end.tanks for end in ends) and not self.scope.lenient:
            end_head = min(tank.inlet_head for end in ends for tank in end.tanks)
        return end_head

    def _limit(self, scheme: Scheme, at: int, flow: float, pipes: Pipes, end_head: float, strict: bool) -> Limit:
        link, profile = scheme.network.feeder(at), link_profile(scheme, at, strict)
        end_head -= 0.0 if strict else scheme.margins[at]
        gradients = (pipes.losses - link.drop) / (link.length or 1.0)
        datums = profile.lowest_datums(gradients) - (link.dip or 0.0) * (link.ground is None) + link.drop
        bears = self.choices.pumped_ratings(link, flow, pipes.sizes, joukowsky=strict)
        penalty = self.penalty if strict else math.inf
        return Limit(profile, end_head, start_heads(link, pipes.losses, profile, end_head), bears + datums, penalty)

    def _offer_pump(self, reach: Reach) -> None:
        pump, start = self.choices.pump(reach.node, reach.primary), reach.link.start
        if pump is None or pump.min_head > pump.max_head:
            return
        has_sump = reach.primary and (start == 0 or (self._is_site(start) and self.choices.may_have_sump(start)))
        if pump.given or (pump.forced and not has_sump):
            reach.pump, reach.inline_cost = pump, 0.0
        elif self.scope.inline_pumps and (pump.forced or not has_sump):
            reach.pump, reach.inline_cost, reach.inline_only = pump, PENALTY, not has_sump
        elif has_sump:
            reach.pump = pump

    def _is_site(self, node: int) -> bool:
        """A tank between two close nodes would leave a run too short, so it stands there only if it has to."""
        return node in self.changes or self.scope.any_site

    def _ends(self, node: int, primary: bool) -> Iterator[End]:
        site, children = self.network.nodes[node], self.network.children[node]
        if not (primary and self.choices.may_have_tank(node) and self._is_site(node)):
            if all((child, primary) in self.feeding for child in children):
                yield self._onward(node, primary, children, End(offtake=site.demand > 0))
            return
        for served in self._subsets(node):
            onward = [child for child in children if child not in served]
            demand = site.demand + sum(self.network.demand_below[child] for child in served)
            branches = tuple(self.feeding[child, False] for child in served)
            if not demand:
                if not self.choices.must_have_tank(node):
                    yield self._onward(node, True, onward, End())
                continue
            if tanks := self._tanks(self.scheme, node, demand, branches):
                yield self._onward(node, True, onward, End(served=branches, tanks=tanks))
            for hill in () if self.choices.must_break(node) else site.hills:
                inlet = self._hill(node, hill, served, demand)
                yield End(onward=(*(self.feeding[child, True] for child in onward), inlet))

    def _subsets(self, node: int) -> list[tuple[int, ...]]:
        """The sets of branches that a tank here may serve."""
        children, demands = self.network.children[node], self.network.demand_below
        may_serve = [child for child in children if (child, False) in self.feeding and demands[child] > 0]
        bound = tuple(child for child in children if (child, True) not in self.feeding)
        if not set(bound) <= set(may_serve):
            return []
        free = sorted((child for child in may_serve if child not in bound), key=demands.__getitem__)
        if len(free) > MAX_FREE_BRANCHES:
            return [bound + tuple(free[:count]) for count in range(len(free) + 1)]
        return [bound + pick for count in range(len(free) + 1) for pick in itertools.combinations(free, count)]

    def _onward(self, node: int, primary: bool, children: Sequence[int], end: End) -> End:
        """The end with these links going on in the node's own network, and the free surfaces that they may have."""
        choices, onward = self.choices, tuple(self.feeding[child, primary] for child in children)
        forced, costs = choices.must_break(node), [math.inf, math.inf]
        if (onward or forced) and self._is_site(node):
            flow = sum(self.scheme.flow(child, primary) for child in children)
            pumps = choices.may_have_sump(node) and any(reach.pump and not reach.inline_only for reach in onward)
            for pumped, allowed in ((False, choices.may_break(node)), (True, pumps)):
                if allowed:
                    costs[pumped] = surface_tank(self.scheme, flow, pumped).cost
                    for reach in onward:
                        _offer_surface(reach, self.network.nodes[node].elevation, pumped, forced)
        return replace(end, onward=onward, passes=not forced, break_cost=costs[0], sump_cost=costs[1])

    def _tanks(self, scheme: Scheme, at: int, demand: float, served: Sequence[Reach]) -> tuple[Storage, ...]:
        site = scheme.network.nodes[at]
        if any(hill.node.tank_build for hill in site.hills):
            return ()
        heights = standard_heights(self.settings, site)
        # Where the user has said what stands here, that wins.
        chosen = site.old_tank_volume or (site.tank_build == "ground" and not site.hills)
        lowest = scheme.min_pressure(at) if site.demand > 0 and not chosen else 0.0
        if not served:
            heights = heights[: 1 + sum(height < lowest for height in heights)]

        def offered() -> list[Storage]:
            options = []
            for tank in storage_tanks(scheme, site, demand, heights):
                cost = tank.cost + (self.penalty if tank.height < lowest - 1e-9 else 0.0)
                option = Storage(tank.height, site.elevation + tank.height, scheme.min_head(at, tank.height), cost)
                no_margin = option._replace(inlet_head=option.inlet_head - scheme.margins[at], cost=cost + self.penalty)
                options += [way for way in (option, no_margin) if math.isfinite(way.cost)]
            return options

        options = self.scheme.memory.recall(
            lambda: (site, demand, len(heights), scheme.margins[at], self.scope), offered
        )
        for reach, option in itertools.product(served, options):
            _offer_surface(reach, option.floor, pump=True, fixed=bool(site.old_tank_volume))
        return tuple(options)

    def _hill(self, node: int, hill: HillSite, served: Sequence[int], demand: float) -> Reach:
        """The pipe up to a tank on the hill, which serves the village at `node` and these branches."""
        scheme, site = self.scheme, self.network.nodes[node]
        own = replace(scheme, network=Network(*hill_network(site, hill, self.settings), -math.inf))
        flow = scheme.tank_outflow(node, served)
        village = End(onward=tuple(self.feeding[child, False] for child in served), offtake=site.demand > 0)
        outlet = self._reach(own, 2, node, False, flow, demand, (village,), hill)
        tanks = self._tanks(own, 1, demand, [outlet])
        ends = (End(served=(outlet,), tanks=tanks),) if tanks else ()
        return self._reach(own, 1, node, True, demand * 24 / scheme.hours(True), demand, ends, hill)


def _offer_surface(reach: Reach, level: float, pump: bool, fixed: bool) -> None:
    if not reach.must_pump:
        (reach.fixed_surfaces if fixed else reach.surfaces).add(level)
    if pump and reach.pump and not reach.inline_only:
        reach.pump_surfaces.add(level)
