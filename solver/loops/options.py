"""The ways to lay each arc of a looped network, with their costs, losses and limits on flow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..messages import InfeasibleError, listed
from ..network.hydraulics import loss_per_metre, parallel_share, speed
from ..network.rules.choices import NO_PARALLEL
from ..network.rules.pipes import min_diameter
from .graph import Graph
from .ratings import Levels, lowest_ground, rated_velocity
from .scheme import LoopedScheme

# In l/s. Below it, loss is taken to be in proportion to flow.
_TRICKLE = 1e-6
_STEP = 1e-6
# Sizes are put in order by their loss at the flow that has this velocity, in m/s, in a middle size.
_USUAL_VELOCITY = 1.0


class Options:
    """Flat arrays, with each arc's options together from `first` to `last`, narrowest and cheapest first.

    `size` indexes the catalogue. On an existing link it is the parallel pipe, or `NO_PARALLEL`. A pump or valve has
    one option with no friction. In the normal case, an option may carry from `min_flow` to `max_flow` l/s.
    A design is an array of shares, one for each option, which add up to 1 on each arc and are whole where `whole` is.
    """

    def __init__(self, scheme: LoopedScheme, graph: Graph, levels: Levels) -> None:
        self.scheme, self.graph, self._levels = scheme, graph, levels
        links, settings = scheme.network.links, scheme.settings
        smallest = min_diameter(settings, scheme.catalogue)
        self._sizes = [index for index, size in enumerate(scheme.catalogue) if size.diameter >= smallest]
        self._usual = _USUAL_VELOCITY / speed(1.0, float(np.median([size.bore for size in scheme.catalogue])))
        tables = [self._table(link) for link in range(graph.links)]
        self._refuse_weak([link for link, table in zip(links, tables) if not len(table)])
        device = np.array([[NO_PARALLEL, 0.0, 1000.0, settings.base_roughness, 0.0, 0.0, math.inf, math.inf]])
        tables += [device] * (graph.arcs - graph.links)
        counts = np.array([len(table) for table in tables])
        self.arc = np.repeat(np.arange(graph.arcs), counts)
        self.last = np.cumsum(counts) - 1
        self.first = self.last - counts + 1
        self.all = np.arange(len(self.arc))
        sizes, self.cost, self.bore, self.roughness, self._old_bore, self._old_roughness, fastest, old_fastest = (
            np.concatenate(tables).T.copy()
        )
        self.size = sizes.astype(int)
        self.lengths = np.append([link.length for link in links], np.zeros(graph.arcs - graph.links))
        self._length = self.lengths[self.arc] * (1 + settings.fittings_loss / 100)
        self._doubled = bool(self._old_bore.any())
        self.whole = np.ones(graph.arcs, dtype=bool)
        self.whole[: graph.links] = [scheme.one_size or link.existing is not None for link in links]
        self.min_flow, self.max_flow = self._flow_limits(fastest, old_fastest)
        self.limits_flow = bool(self.min_flow.any() or np.isfinite(self.max_flow).any())

    def _table(self, index: int) -> np.ndarray:
        """Rows of size, cost, bore, roughness, the old pipe's bore and roughness, and the rated velocity of each."""
        scheme, link = self.scheme, self.scheme.network.links[index]
        settings, old, lowest = scheme.settings, link.existing, lowest_ground(scheme, index)
        rows, beside, old_fastest = [], (0.0, 0.0), math.inf
        if old:
            beside = (old.bore, old.roughness or settings.base_roughness)
            old_fastest = rated_velocity(scheme, self._levels, index, lowest, old)
            if old_fastest < 0:
                return np.empty((0, 8))
            rows.append((NO_PARALLEL, 0.0, *beside, 0.0, 0.0, old_fastest, math.inf))
        for number in self._sizes if link.parallel_allowed or not old else ():
            size = scheme.catalogue[number]
            fastest = rated_velocity(scheme, self._levels, index, lowest, size)
            if fastest >= 0:
                cost = (size.cost + settings.laying_cost) * link.length * link.cost_factor
                roughness = size.roughness or (None if old else link.roughness) or settings.base_roughness
                rows.append((number, cost, size.bore, roughness, *beside, fastest, old_fastest))
        table = np.array(rows).reshape(-1, 8)
        new = table[int(bool(old)) :]
        new = new[np.lexsort((new[:, 1], loss_per_metre(self._usual, new[:, 2], new[:, 3])))]
        # Left out: a size that another beats in loss and price, and equals in the surge that it bears.
        beaten = np.tril((new[:, 1] <= new[:, 1, None]) & (new[:, 6] >= new[:, 6, None]), -1).any(axis=1)
        return np.concatenate([table[: int(bool(old))], new[~beaten][::-1]])

    @staticmethod
    def _refuse_weak(links: list[Any]) -> None:
        if old := [link.id for link in links if link.existing]:
            raise InfeasibleError(
                "These existing pipes are under more pressure than their rating: {links}. A looped network gets no "
                "break-pressure tank. Correct rating_m, lower the source, or set their status to new.",
                links=listed(old),
            )
        if links:
            raise InfeasibleError(
                "No pipe in the catalogue is rated for the pressure in these links: {links}. A looped network gets no "
                "break-pressure tank. Add a stronger class, or feed the low ground from a tank of its own.",
                links=listed(link.id for link in links),
            )

    def _flow_limits(self, fastest: np.ndarray, old_fastest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        settings, links = self.scheme.settings, self.scheme.network.links
        # The limits bind only where the design has a choice, as in a branched scheme.
        bound = np.isin(self.arc, [at for at, link in enumerate(links) if link.parallel_allowed or not link.existing])
        limit = np.where(bound, settings.max_speed or math.inf, math.inf)
        max_slope = np.where(bound, (settings.max_loss or math.inf) / 1000, math.inf)

        def too_much(flows: np.ndarray) -> np.ndarray:
            own = self.own_flows(self.all, flows)
            old = speed(flows - own, np.where(self._old_bore > 0, self._old_bore, 1.0))
            fast = (speed(own, self.bore) > np.minimum(limit, fastest)) | (old > np.minimum(limit, old_fastest))
            return fast | (self._slopes(self.all, flows) > max_slope)

        least = np.zeros(len(self.arc))
        if settings.min_loss:
            least = _first_flow(lambda flows: self._slopes(self.all, flows) >= settings.min_loss / 1000, len(least))
            # Where two flows meet, even the narrowest pipe may lose next to nothing.
            least[self.first] = 0.0
        return least, _first_flow(too_much, len(least))

    def own_flows(self, options: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Of each arc's flow, which is not negative, the part in the option's own pipe. An old pipe has the rest."""
        if not self._doubled:
            return flows
        beside = np.flatnonzero(self._old_bore[options])
        at, own = options[beside], flows.copy()
        own[beside] *= parallel_share(
            flows[beside], self.bore[at], self.roughness[at], self._old_bore[at], self._old_roughness[at]
        )
        return own

    def _slopes(self, options: np.ndarray, flows: np.ndarray) -> np.ndarray:
        return loss_per_metre(self.own_flows(options, flows), self.bore[options], self.roughness[options])

    def losses(self, options: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """The friction in m, with the sign of the flow, if the whole arc were laid in each option."""
        size = np.maximum(np.abs(flows), _TRICKLE)
        return self._slopes(options, size) * self._length[options] * (flows / size)

    def losses_and_gradients(self, options: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The friction, and how fast it grows with flow, in m per l/s."""
        size, length = np.maximum(np.abs(flows), _TRICKLE), self._length[options]
        # A pair side by side is taken to share a little more flow as it shares this much.
        own, pipe = self.own_flows(options, size), (self.bore[options], self.roughness[options])
        slopes = loss_per_metre(own, *pipe)
        rises = (loss_per_metre(own * (1 + _STEP), *pipe) - slopes) / (size * _STEP)
        return slopes * length * (flows / size), rises * length

    def bears(self, shares: np.ndarray, flows: np.ndarray, levels: Levels) -> bool:
        """Whether the design's pipes are rated for other levels than those that the options were made for."""
        if (levels.static <= self._levels.static + 1e-7).all():
            return True
        used = np.flatnonzero(shares[: self.last[self.graph.links - 1] + 1])
        whole = np.abs(flows[self.arc[used]])
        for option, flow, own in zip(used.tolist(), whole.tolist(), self.own_flows(used, whole).tolist()):
            link, number = int(self.arc[option]), self.size[option]
            new = self.scheme.catalogue[number] if number >= 0 else None
            for size, part in ((new, own), (self.scheme.network.links[link].existing, flow - own * bool(new))):
                lowest = lowest_ground(self.scheme, link)
                if size and speed(part, size.bore) > rated_velocity(self.scheme, levels, link, lowest, size):
                    return False
        return True

    def shares(self, chosen: np.ndarray) -> np.ndarray:
        """The design that lays each arc in one option."""
        shares = np.zeros(len(self.arc))
        shares[chosen] = 1.0
        return shares

    def widest(self, shares: np.ndarray) -> np.ndarray:
        """For each arc, the widest option that the design uses."""
        return np.maximum.reduceat(np.where(shares > 0, self.all, -1), self.first)

    def narrowest(self, shares: np.ndarray) -> np.ndarray:
        """For each arc, the narrowest option that the design uses."""
        return np.minimum.reduceat(np.where(shares > 0, self.all, len(shares)), self.first)


def _first_flow(passes: Any, count: int) -> np.ndarray:
    """By bisection, the flow in l/s from which each of `count` tests is passed; infinite if it never is."""
    low, high = np.full(count, 1e-6), np.full(count, 1e7)
    ever = passes(high)
    for _ in range(40 * bool(ever.any())):
        middle = np.sqrt(low * high)
        passed = passes(middle)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(ever, low, math.inf)
