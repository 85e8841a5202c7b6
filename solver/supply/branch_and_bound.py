"""Which sites to open in a large case: branch and bound on the Lagrangian relaxation, where zones may split."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..monitor import Monitor
from .lagrangian import Lagrangian, Relaxed
from .solution import Choices, for_good

# Steps of the volume algorithm. A branch starts from its parent's prices, so it needs fewer. Any number gives a
# valid bound.
ROOT_STEPS, NODE_STEPS, LEAF_STEPS = 300, 100, 200
# An opening nearer than this to 0 or 1 is taken as decided.
DECIDED = 0.08
# A branch that cannot beat the best openings by this share is not searched further.
CLOSE_ENOUGH = 5e-4
# The share of the search's time that goes to diving for solutions, and not to raising the bound.
DIVING = 0.35

# A site and a period to branch on, and the fixed cost that closing and opening it would move.
Choice = tuple[int, int, tuple[float, float]]


@dataclass(order=True)
class Node:
    """A branch: its lower bound on cost, its fixed openings (NaN where free) and its relaxation."""

    bound: float
    given: np.ndarray = field(compare=False)
    relaxed: Relaxed = field(compare=False)


class BranchAndBound:
    """The search tree.

    `found` are whole openings with their cost if zones could split, cheapest first. `bound` holds for any solution.
    """

    def __init__(self, lagrangian: Lagrangian, deadline: float, monitor: Monitor) -> None:
        self.lagrangian, self.monitor = lagrangian, monitor
        self.found: list[Relaxed] = []
        problem, sites = lagrangian.problem, lagrangian.problem.sites
        given = Choices.free(problem).open
        root = lagrangian.ascend(lagrangian.first_prices(), given, ROOT_STEPS, deadline, monitor)
        self._nodes = [Node(root.bound, given, root)]
        self._closed_bound = math.inf
        # The rise of the bound per unit of fixed cost moved, summed, and how often it was seen: closing, then opening.
        self._rises, self._trials = np.full((len(sites), 2), 0.1), np.full((len(sites), 2), 0.3)

    @property
    def bound(self) -> float:
        """The lower bound on the cost of any solution: the lowest of all branches."""
        return min([self._closed_bound, *(node.bound for node in self._nodes[:1])])

    def dive(self, deadline: float) -> None:
        """A quick first answer: again and again, open the sites that are most nearly open."""
        given, relaxed = self._nodes[0].given.copy(), self._nodes[0].relaxed
        while time.monotonic() < deadline:
            share = np.where(np.isnan(given) & (relaxed.open < 0.85), relaxed.open, 0.0)
            top = share.max(axis=1)
            unsure = np.flatnonzero(top > 0.3)
            if not len(unsure):
                break
            for site in unsure[np.argsort(-top[unsure])][: 1 + len(unsure) // 4]:
                given[site, np.isnan(given[site]) & (relaxed.open[site] >= top[site] - 0.15)] = 1
            relaxed = self.lagrangian.ascend(relaxed.price, given, NODE_STEPS // 2, deadline, self.monitor)
        self._round(relaxed, deadline)

    def search(self, deadline: float, enough: float) -> None:
        """Takes the lowest bound first, until it is `enough`, and spends a share of the time on dives from there."""
        began, dived = time.monotonic(), 0.0
        while self._nodes and self.bound < enough and time.monotonic() < deadline:
            if self._nodes[0].bound > self.found[0].bound * (1 - CLOSE_ENOUGH):
                return
            node = heapq.heappop(self._nodes)
            choice = self._branching_choice(node)
            if choice is None:
                self._closed_bound = min(self._closed_bound, node.bound)
                self._round(node.relaxed, deadline)
            else:
                self._branch(node, choice, deadline)
            now = time.monotonic()
            self.monitor.progress(min((now - began) / (deadline - began), 1.0))
            if self._nodes and dived < DIVING * (now - began) and now < deadline:
                self.dive(deadline)
                dived += time.monotonic() - now

    def leaves(self, deadline: float, cost: Callable[[], float]) -> Iterator[Node]:
        """For a proof: each branch whose openings are decided and that might beat `cost()`, lowest bound first.

        The caller raises the bound of each to what it has proved of it.
        """
        while self._nodes and self._nodes[0].bound < cost() and time.monotonic() < deadline:
            node = heapq.heappop(self._nodes)
            choice = self._branching_choice(node)
            if choice is None:
                yield node
                self._closed_bound = min(self._closed_bound, node.bound)
            else:
                self._branch(node, choice, deadline)

    def _branch(self, node: Node, choice: Choice, deadline: float) -> None:
        site, t, moved = choice
        status = self.lagrangian.problem.sites.status[site]
        for value in (0, 1):
            given = node.given.copy()
            given[site, _implied(status, t, value)] = value
            if any(tier.uncovered(given != 0).any() for tier in self.lagrangian.tiers):
                continue
            relaxed = self.lagrangian.ascend(node.relaxed.price, given, NODE_STEPS, deadline, self.monitor)
            self._rises[site, value] += np.clip((relaxed.bound - node.bound) / max(moved[value], 1e-9), 0, 1)
            self._trials[site, value] += 1
            heapq.heappush(self._nodes, Node(max(relaxed.bound, node.bound), given, relaxed))

    def _branching_choice(self, node: Node) -> Choice | None:
        """The site and period whose two branches should both raise the bound most."""
        share, status = node.relaxed.open, self.lagrangian.problem.sites.status[:, None]
        cost = (self.lagrangian.fixed_cost + 1e-9) * np.isnan(node.given)
        moved = []
        for values, onward in ((cost * share, "existing"), (cost * (1 - share), "candidate")):
            later, earlier = values[:, ::-1].cumsum(axis=1)[:, ::-1], values.cumsum(axis=1)
            moved.append(np.where(status == "optional", values, np.where(status == onward, later, earlier)))
        unsure = np.isnan(node.given) & (np.abs(share - 0.5) < 0.5 - DECIDED)
        for tier in self.lagrangian.tiers if not unsure.any() else ():
            unsure |= np.isnan(node.given) & (share > 0) & tier.members[:, None] & tier.uncovered(share > 0.5)
        if not unsure.any():
            return None
        score = moved[0] * moved[1] * (self._rises / self._trials).prod(axis=1)[:, None]
        site, t = divmod(int(np.where(unsure, score, -1).argmax()), share.shape[1])
        return site, t, (moved[0][site, t], moved[1][site, t])

    def _round(self, relaxed: Relaxed, deadline: float) -> None:
        problem = self.lagrangian.problem
        is_open = for_good(problem, relaxed.open > 0.5)
        for t in range(len(problem.periods)):
            for zone in self._stranded(is_open, t):
                feeds = [link for link in problem.into[zone] if self.lagrangian.big_m[link, t] > 0]
                if not is_open[problem.links.start[feeds], t].any():
                    self._open_another(is_open, problem.links.start[feeds], t, relaxed.open)
            for tier in self.lagrangian.tiers:
                while tier.uncovered(is_open)[t] and self._open_another(is_open, tier.members, t, relaxed.open):
                    continue
        for kind, t, minimum in problem.minimum_open:
            while is_open[problem.sites.kind == kind, t].sum() < minimum:
                self._open_another(is_open, problem.sites.kind == kind, t, relaxed.open)
        if not any((known.open == is_open).all() for known in self.found):
            # Its cost is known only from below, so the ascent is not cut short at the deadline itself.
            given = is_open.astype(float)
            self.found.append(self.lagrangian.ascend(relaxed.price, given, LEAF_STEPS, deadline + 1, self.monitor))
            self.found.sort(key=lambda known: known.bound)

    def widened(self, found: Relaxed, overload: np.ndarray, deadline: float) -> Relaxed | None:
        """With one more site open near each overloaded one. Past the deadline, a solution matters most: all near it."""
        links, is_open = self.lagrangian.problem.links, found.open > 0.5
        late = time.monotonic() > deadline
        for site, t in np.argwhere(overload > 0)[np.argsort(-overload[overload > 0])].tolist():
            near = np.unique(links.start[np.isin(links.end, links.end[links.start == site])])
            if (is_open[near, t] == found.open[near, t]).all():
                while self._open_another(is_open, near, t, found.open) and late:
                    continue
        if (is_open == found.open).all():
            return None
        return self.lagrangian.ascend(found.price, is_open.astype(float), NODE_STEPS, deadline + 1, self.monitor)

    def _stranded(self, is_open: np.ndarray, t: int) -> list[int]:
        """The zones that must be served and have no open supplier."""
        sites, links = self.lagrangian.problem.sites, self.lagrangian.problem.links
        offered = np.bincount(links.end, self.lagrangian.big_m[:, t] * is_open[links.start, t], len(sites))
        return np.flatnonzero((sites.demand[:, t] > 0) & np.isnan(sites.short_cost[:, t]) & (offered == 0)).tolist()

    def _open_another(self, is_open: np.ndarray, group: np.ndarray, t: int, share: np.ndarray) -> bool:
        """Opens in period `t` the site of the group that costs least for the `share` that was wanted of it."""
        status, best = self.lagrangian.problem.sites.status, None
        for site in np.arange(len(status))[group].tolist():
            periods = _implied(status[site], t, 1)
            cost = (self.lagrangian.fixed_cost[site] * ~is_open[site])[periods].sum() / (share[site, t] + 0.02)
            if not is_open[site, t] and (best is None or cost < best[0]):
                best = (cost, site, periods)
        if best:
            is_open[best[1], best[2]] = True
        return best is not None


def _implied(status: str, t: int, is_open: int) -> slice:
    """The periods in which a site is open, or closed, if it is so in period `t`."""
    if status == "optional":
        return slice(t, t + 1)
    return slice(t, None) if (status == "candidate") == is_open else slice(t + 1)
