"""The search for mixed sizes: successive linear programs down to a local optimum, and perturbations out of it."""

from __future__ import annotations

import math

import numpy as np

from ..monitor import Monitor
from .linear import LinearModel
from .problem import Problem, Trial
from .rerouting import Rerouting

_MAX_STEPS = 40
# How far a flow may move in one step, at first and at most, as a share of itself.
_REACH, _MAX_REACH = 0.5, 1.0
# How many sizes a link may move in one step. Fewer columns make a quicker LP.
_WINDOW = 2
# Shares of the cost: a gain that ends a descent, and a difference within which two optima are the same.
_SETTLED, _SAME = 1e-6, 2e-5
# A descent is given up when this many times its last gain would not be enough.
_HOPE = 3.0
# At first the search accepts a design that is dearer by about this share of the cost of one loop.
_THRESHOLD = 0.02
_FURTHER_MOVE = 0.3
# The share of perturbations that shake all sizes a little instead. With more arcs than this, a shake seldom pays.
_SHAKEN, _SHAKEN_ARCS = 0.2, 70


class MixedSearch:
    """Lets every share take any value, within the options `allowed`."""

    def __init__(self, problem: Problem, dice: np.random.Generator, monitor: Monitor) -> None:
        self.problem, self.dice = problem, dice
        self.model = LinearModel(problem, monitor)
        self.allowed = np.ones(len(problem.options.arc), dtype=bool)

    def reach(self, trial: Trial, share: float | np.ndarray) -> np.ndarray:
        """How far each flow of each case may move in a step: a share of itself, and of the usual flow."""
        flows = np.abs([state.flows for state in trial.states])
        return share * (flows + np.median(flows) / 2 + 1e-3)

    def near(self, trial: Trial, sizes: int) -> np.ndarray:
        """The options that are allowed, and within so many sizes of those in use."""
        options = self.problem.options
        low, high = options.narrowest(trial.shares)[options.arc], options.widest(trial.shares)[options.arc]
        return self.allowed & (options.all >= low - sizes) & (options.all <= high + sizes)

    def descend(self, trial: Trial, to_beat: float = math.inf, known: float = 0.0) -> Trial:
        """The best design on the way down. It gives up if `to_beat` is out of reach, or at an optimum `known`."""
        best, value = trial, math.inf
        shares = np.full((len(trial.states), self.problem.options.graph.arcs), _REACH)
        before = np.zeros_like(shares)
        for number in range(_MAX_STEPS):
            reach = self.reach(trial, shares)
            step = self.model.step(trial, reach, self.allowed if to_beat == math.inf else self.near(trial, _WINDOW))
            moved = self.problem.attempt(step.shares, trial) if step else None
            if step is None or moved is None:
                break
            trial, gain, value = moved, value - step.value, step.value
            best = min(best, trial, key=lambda each: each.rank)
            settled = abs(gain) <= _SETTLED * value and (trial.feasible or value > trial.cost * 1.001)
            if settled or max(abs(gain), abs(value - known)) < _SAME * value or value - _HOPE * abs(gain) > to_beat:
                break
            # A flow that keeps on its way may go faster. One that swings to and fro has its optimum between.
            used, turn = np.abs(step.changes) / reach, step.changes * before
            shares = np.where((turn > 0) & (used > 0.5), np.minimum(shares * 2, _MAX_REACH), shares)
            shares *= np.where(turn < 0, 0.4 * np.minimum(2 * used + 0.1, 1), 1)
            shares *= 0.5 if (gain < 0 and number > 3) or number > _MAX_STEPS / 2 else 1
            before = step.changes
        return best

    def improve(self, trial: Trial, steps: int, monitor: Monitor) -> Trial:
        """Iterated local search: perturbs and descends, for about this many linear programs."""
        best, first, basis = trial, self.model.solves, self.model.basis
        rerouting = Rerouting(self.problem.options, self.dice)
        threshold = _THRESHOLD / max(self.problem.options.scheme.network.loops, 1)
        for _ in range(steps):
            done = (self.model.solves - first) / steps
            if done >= 1:
                break
            monitor.progress(done)
            moved = self._perturbed(trial, rerouting)
            if moved is None:
                continue
            self.model.basis = basis
            limit = trial.cost * (1 + threshold * (1 - done) * self.dice.exponential())
            found = self.descend(moved, limit, trial.cost) if trial.feasible else self.descend(moved)
            if found.rank < trial.rank or (found.feasible and found.cost < limit):
                trial, basis = found, self.model.basis
                best = min(best, found, key=lambda each: each.rank)
        return best

    def _perturbed(self, trial: Trial, rerouting: Rerouting) -> Trial | None:
        options, dice = self.problem.options, self.dice
        if dice.random() < _SHAKEN * min(1.0, _SHAKEN_ARCS / options.graph.arcs):
            shifts = dice.choice([-2, -1, 0, 1, 2], options.graph.arcs, p=[0.05, 0.1, 0.7, 0.1, 0.05])
            chosen = np.clip(options.widest(trial.shares) + shifts, options.first, options.last)
            return self.problem.attempt(options.shares(chosen), trial)
        shares = rerouting.moved(trial)
        moved = None if shares is None else self.problem.attempt(shares, trial)
        return self._perturbed(moved, rerouting) if moved and self.dice.random() < _FURTHER_MOVE else moved
