"""The search for one size a link: local search, guided by what each change of one size would do to all heads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from ..monitor import Monitor
from .hydraulics import MIN_GRADIENT, State
from .problem import FLOW_WEIGHT, TOLERANCE, Problem, Trial
from .rerouting import Rerouting

# A step looks at this many links round one place, so that its time hardly grows with the network.
_REGION = 60
_NEWTON_STEPS = 4
_THRESHOLD = 1.0
_REROUTED = 0.3
_MAX_MISSES = 3


@dataclass(frozen=True)
class _Moves:
    """For each link's next size up and down: the option, the change in cost, and the change in each margin.

    `margins` are now: spare heads in m, and spare flows weighted to match. Those that no move can use up are left out.
    """

    options: np.ndarray
    costs: np.ndarray
    margins: np.ndarray
    changes: np.ndarray

    @property
    def violations(self) -> np.ndarray:
        return np.maximum(-self.margins[:, None] - self.changes, 0.0).sum(axis=0)


class OneSizeSearch:
    """Works on designs whose shares are all whole. `solves` counts the designs that it has balanced."""

    def __init__(self, problem: Problem, dice: np.random.Generator, monitor: Monitor) -> None:
        self.problem, self.dice, self.monitor = problem, dice, monitor
        self.options = options = problem.options
        self.solves = 0
        self._open = np.flatnonzero(options.last > options.first)
        self._joins = options.graph.adjacency(np.arange(options.graph.arcs))

    def settle(self, trial: Trial) -> Trial:
        """Widens pipes until the limits are kept, if they can be, and then narrows all that can be narrowed."""
        if not len(self._open):
            return trial
        trial = self._repair(trial, None, self._open[:0])
        left = self._open
        while len(left):
            region = self._region(left[0], left)
            trial, left = self._reduce(trial, region), np.setdiff1d(left, region)
        return trial

    def improve(self, trial: Trial, steps: int, monitor: Monitor) -> Trial:
        """Iterated local search, for about this many balanced designs."""
        best, first, rerouting = trial, self.solves, Rerouting(self.options, self.dice)
        for _ in range(steps * bool(len(self._open))):
            done = (self.solves - first) / steps
            if done >= 1:
                break
            monitor.progress(done)
            found = self._perturbed(trial, rerouting)
            # A dearer design is accepted at first, by a part of what a usual change of size costs.
            usual = trial.cost / len(self._open) / 4
            limit = trial.cost + _THRESHOLD * usual * (1 - done) * self.dice.exponential()
            if found and (found.rank < trial.rank or (found.feasible and found.cost < limit)):
                trial, best = found, min(best, found, key=lambda each: each.rank)
        return best

    def _perturbed(self, trial: Trial, rerouting: Rerouting) -> Trial | None:
        """Changes a few sizes, holds them while the others make up for it, and then narrows what it can."""
        options, dice = self.options, self.dice
        before = options.widest(trial.shares)
        shares = rerouting.moved(trial) if dice.random() < _REROUTED else None
        if shares is None:
            wide = np.flatnonzero(before > options.first)
            centre = dice.choice(wide if len(wide) and dice.random() < 0.8 else self._open)
            region, chosen = self._region(centre, self._open), before.copy()
            held = np.append(centre, dice.choice(region, dice.integers(3)))
            chosen[held] += dice.choice([-2, -1, 1, 2], len(held), p=[0.1, 0.5, 0.3, 0.1])
            shares = options.shares(np.clip(chosen, options.first, options.last))
        after = options.widest(shares)
        changed = np.flatnonzero(after != before)
        moved = self._attempt(shares, trial) if len(changed) else None
        if moved is None:
            return None
        region = np.union1d(self._region(dice.choice(changed), self._open), changed)
        held = changed if len(changed) <= 3 else changed[[np.argmin((after - before)[changed])]]
        moved = self._repair(moved, region, held)
        if moved.feasible and (after > before)[held].any():
            moved = self._reduce(moved, np.setdiff1d(region, held))
        return self._reduce(moved, region)

    def _attempt(self, shares: np.ndarray, near: Trial) -> Trial | None:
        self.monitor.check()
        self.solves += 1
        return self.problem.attempt(shares, near)

    def _changed(self, trial: Trial, chosen: np.ndarray) -> Trial | None:
        laid = self.options.widest(trial.shares)
        laid[self.options.arc[chosen]] = chosen
        return self._attempt(self.options.shares(laid), trial)

    def _region(self, centre: int, among: np.ndarray) -> np.ndarray:
        """The links nearest to one of them."""
        if len(among) <= _REGION:
            return among
        graph = self.options.graph
        order = csgraph.breadth_first_order(self._joins, graph.tail[centre], return_predecessors=False)
        place = np.full(graph.vertices, graph.vertices)
        place[order] = np.arange(len(order))
        return among[np.argsort(np.minimum(place[graph.tail], place[graph.tip])[among], kind="stable")[:_REGION]]

    def _repair(self, trial: Trial, region: np.ndarray | None, held: np.ndarray) -> Trial:
        """Takes the change that mends most for its cost, again and again. With no region, any link may change."""
        while not trial.feasible:
            arcs = np.setdiff1d(self._open if region is None else region, held)
            if not len(arcs):
                break
            moves = self._moves(trial, arcs)
            gains = np.maximum(-moves.margins, 0.0).sum() - moves.violations
            merits = np.where(
                gains > 1e-3 * trial.violation, gains / np.maximum(moves.costs, 1e-6 * trial.cost + 1e-9), 0
            )
            for move in np.argsort(-merits, kind="stable")[: min(_MAX_MISSES, np.count_nonzero(merits))]:
                moved = self._changed(trial, moves.options[[move]])
                if moved and moved.violation < trial.violation:
                    trial = moved
                    break
            else:
                break
        return trial

    def _reduce(self, trial: Trial, arcs: np.ndarray) -> Trial:
        """Narrows a link, or narrows one and widens another, for as long as that saves money within the limits."""
        while trial.feasible and len(arcs):
            moves = self._moves(trial, arcs)
            for chosen in self._savings(moves)[:_MAX_MISSES]:
                moved = self._changed(trial, moves.options[chosen])
                if moved and moved.feasible:
                    trial = moved
                    break
            else:
                break
        return trial

    def _savings(self, moves: _Moves) -> list[list[int]]:
        """The moves that seem to keep the limits, best first: single ones, or else pairs."""
        violations = moves.violations
        singles = np.flatnonzero((moves.costs < 0) & (violations <= TOLERANCE))
        if len(singles):
            return [[move] for move in singles[np.argsort(moves.costs[singles], kind="stable")]]
        down, arcs = np.flatnonzero(moves.costs < 0), self.options.arc[moves.options]
        if not len(down):
            return []
        after = moves.margins[:, None] + moves.changes[:, down]
        worst = after.argmin(axis=0)
        # The second move must at least mend the worst that the first does.
        mends = moves.changes[worst] + after.min(axis=0)[:, None] >= 0
        costs = moves.costs[down, None] + moves.costs
        first, second = np.nonzero(mends & (costs < -1e-9 * np.abs(moves.costs).max()) & (arcs[down, None] != arcs))
        keeps = (after[:, first] + moves.changes[:, second]).min(axis=0) >= 0
        first, second = first[keeps], second[keeps]
        return [[down[first[at]], second[at]] for at in np.argsort(costs[first, second], kind="stable")[:_MAX_MISSES]]

    def _moves(self, trial: Trial, arcs: np.ndarray) -> _Moves:
        problem, options = self.problem, self.options
        laid = options.widest(trial.shares)
        place, chosen = np.tile(np.arange(len(arcs)), 2), np.append(laid[arcs] - 1, laid[arcs] + 1)
        exists = (chosen >= options.first[arcs][place]) & (chosen <= options.last[arcs][place])
        place, chosen = place[exists], chosen[exists]
        margins, changes = [], []
        for number, (load, state) in enumerate(zip(problem.loads, trial.states)):
            rises, scales, own = self._response(state, arcs, place, chosen)
            margins.append(problem.spare_heads(load, state))
            changes.append((problem.points.weights @ rises)[:, place] * scales)
            if (number == 0 and options.limits_flow) or options.graph.drop.any():
                moved = (state.conductances[:, None] * (options.graph.incidence @ rises))[:, place] * scales
                flows = state.flows[:, None] + moved
                flows[arcs[place], np.arange(len(chosen))] = own
                now = -FLOW_WEIGHT * problem.backflows(load, state.flows)
                margins.append(now)
                changes.append(-FLOW_WEIGHT * problem.backflows(load, flows) - now[:, None])
            if number == 0 and options.limits_flow:
                excess = problem.excess_flows(laid[:, None], flows)
                excess[arcs[place], np.arange(len(chosen))] = problem.excess_flows(chosen, own)
                now = -FLOW_WEIGHT * problem.excess_flows(laid, state.flows)
                margins.append(now)
                changes.append(-FLOW_WEIGHT * excess - now[:, None])
        margin, change = np.concatenate(margins), np.concatenate(changes)
        near = margin + 2 * change.min(axis=1, initial=0.0) < 0
        near[margin.argmin()] = True
        return _Moves(chosen, options.cost[chosen] - options.cost[laid[arcs][place]], margin[near], change[near])

    def _response(
        self, state: State, arcs: np.ndarray, place: np.ndarray, chosen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rise of all heads for 1 l/s fed across each arc; the multiple of it that each move gives; its own flow.

        The changed link is treated exactly, and the rest of the network, as seen from its ends, as linear.
        """
        graph, columns = self.options.graph, np.arange(len(arcs))
        tails, tips = graph.tail[arcs], graph.tip[arcs]
        fed = np.zeros((graph.vertices, len(arcs)))
        fed[tails, columns] += 1
        fed[tips, columns] -= 1
        rises = self.problem.hydraulics.heads_for(state.conductances, fed)
        across = np.maximum(rises[tails, columns] - rises[tips, columns], 1e-12)[place]
        own = state.conductances[arcs][place]
        rest = np.maximum(1 / across - own, 0.0)
        flows, falls = state.flows[arcs][place], (state.heads[tails] - state.heads[tips])[place]
        moved = flows
        for _ in range(_NEWTON_STEPS):
            losses, gradients = self.options.losses_and_gradients(chosen, moved)
            step = -(moved - flows + rest * (losses - falls)) / (1 + rest * np.maximum(gradients, MIN_GRADIENT))
            moved = moved + step
        return rises, (losses + gradients * step - falls) / across * (own > 0), moved * (own > 0)
