"""One search for the cheapest sizes: mixed sizes first, and then whole ones where a link must have them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..monitor import Monitor
from .mixed_sizes import MixedSearch
from .one_size import OneSizeSearch
from .problem import Problem, Trial

# Steps at an effort of 1: linear programs for each loop and in all, and designs balanced with one size a link.
_PER_LOOP, _MAX_PROGRAMS, _BALANCES = 300, 2000, 2500
# Above this many arcs times load cases, steps are slower, and so fewer are taken.
_USUAL_SIZE = 320
_BRANCH_NODES = 500
# Branch and bound takes long even at its root, so it is kept for this many arcs times load cases.
_MAX_MILP_SIZE = 1000
_MAX_ROUNDS = 8
_MENDING_STEPS = 100


@dataclass(frozen=True)
class Found:
    """The design, and the one with mixed sizes everywhere that it was rounded from."""

    design: Trial
    relaxed: Trial
    steps: int


class Search:
    """Counts steps and not seconds, so that every computer gives the same design."""

    def __init__(self, problem: Problem, effort: float, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, problem.options, monitor
        self.effort = effort * min(1.0, _USUAL_SIZE / problem.size) ** 0.9
        self.loops = self.options.scheme.network.loops
        dice = np.random.default_rng(0)
        self.mixed, self.whole = MixedSearch(problem, dice, monitor), OneSizeSearch(problem, dice, monitor)

    def run(self, earlier: Found | None = None) -> Found | None:
        """The best design found, which may not be feasible; None if no flows balance. It may go on from `earlier`."""
        options = self.options
        starts = self._starts(earlier)
        if not starts:
            return None
        has_choice = options.last > options.first
        all_whole = bool(options.whole[has_choice].all())
        relaxed = _best(*(self.mixed.descend(start) for start in starts))
        if not relaxed.feasible and options.limits_flow and (eased := self._within_flow_limits()):
            relaxed = _best(relaxed, self.mixed.descend(eased))
        programs = min(_PER_LOOP * self.loops, _MAX_PROGRAMS) * self.effort * has_choice.any()
        programs *= (0.5 if all_whole else 1) * (1 if relaxed.feasible else 0.1)
        relaxed = self.mixed.improve(relaxed, round(programs), self.monitor.stage(0, 0.5 if all_whole else 0.9))
        if all_whole:
            design = self._one_size(relaxed, earlier)
        else:
            relaxed = self.mixed.descend(relaxed)
            design = self._without_slivers(self._whole_parallels(relaxed))
        return Found(design, relaxed, self.mixed.model.solves + self.whole.solves)

    def _starts(self, earlier: Found | None) -> list[Trial]:
        """Wide pipe on a forest of shortest paths and narrow pipe elsewhere; wide everywhere; the earlier design."""
        options = self.options
        first = options.shares(np.where(options.graph.shortest_forest(options.lengths), options.last, options.first))
        designs = [earlier.relaxed.shares if earlier else first] + [options.shares(options.last)] * bool(self.loops)
        return [trial for trial in map(self.problem.attempt, designs) if trial]

    def _within_flow_limits(self) -> Trial | None:
        """Another start, widened from the narrowest pipes.

        Wide pipe between two sources runs too fast, and the linear model does not see that narrow pipe would not.
        """
        narrow = self.problem.attempt(self.options.shares(self.options.first))
        found = narrow and self.whole.settle(narrow)
        for _ in range(_MAX_ROUNDS):
            if found and not found.feasible:
                found = self.whole.improve(found, _MENDING_STEPS, self.monitor.quiet())
        return found

    def _one_size(self, relaxed: Trial, earlier: Found | None) -> Trial:
        options = self.options
        designs = [options.shares(options.widest(relaxed.shares))] + ([earlier.design.shares] if earlier else [])
        if not self.loops and (exact := self._branch_and_bound(relaxed, len(options.arc))) is not None:
            designs.append(exact)
        trials = [self.whole.settle(trial) for trial in map(self.problem.attempt, designs) if trial]
        if not any(trial.feasible for trial in trials) and (
            widest := self.problem.attempt(options.shares(options.last))
        ):
            trials.append(self.whole.settle(widest))
        if not trials:
            return Trial(designs[0], relaxed.states, relaxed.cost, np.inf)
        best = _best(*trials)
        steps = _BALANCES * self.effort * (1 if relaxed.feasible and self.loops else 0.1)
        return self.whole.improve(best, round(steps), self.monitor.stage(0.5, 1))

    def _branch_and_bound(self, trial: Trial, sizes: int) -> np.ndarray | None:
        """Whole shares where they must be, by the linear model. Without loops, that model is exact."""
        if self.problem.size > _MAX_MILP_SIZE:
            return None
        step = self.mixed.model.step(trial, self.mixed.reach(trial, 0.2), self.mixed.near(trial, sizes), _BRANCH_NODES)
        return None if step is None else step.shares

    def _whole_parallels(self, relaxed: Trial) -> Trial:
        """Gives each old pipe one parallel pipe or none, and sizes the new links again to suit."""
        options = self.options
        if (options.widest(relaxed.shares) == options.narrowest(relaxed.shares))[options.whole].all():
            self._hold(options.widest(relaxed.shares))
            return relaxed
        rounded = self._branch_and_bound(relaxed, 2 if self.loops else len(options.arc))
        choices = [options.widest(shares) for shares in (relaxed.shares, rounded) if shares is not None]
        trials = [self._with_parallels(relaxed, chosen) for chosen in choices]
        if not any(trial.feasible for trial in trials):
            trials.append(self._with_parallels(relaxed, options.last))
        best = _best(*trials)
        doubled = np.flatnonzero(options.whole & (options.widest(best.shares) > options.first))
        for arc in doubled[: round(50 * self.effort * bool(self.loops))]:
            while (chosen := options.widest(best.shares))[arc] > options.first[arc]:
                chosen[arc] -= 1
                if (narrower := self._with_parallels(best, chosen)).rank >= best.rank:
                    break
                best = narrower
        self._hold(options.widest(best.shares))
        return best

    def _hold(self, chosen: np.ndarray) -> None:
        options = self.options
        self.mixed.allowed = ~options.whole[options.arc] | (options.shares(chosen) > 0)

    def _with_parallels(self, trial: Trial, chosen: np.ndarray) -> Trial:
        self._hold(chosen)
        shares = np.where(self.options.whole[self.options.arc], self.options.shares(chosen), trial.shares)
        start = self.problem.attempt(shares, trial)
        return self.mixed.descend(start) if start else Trial(shares, trial.states, trial.cost, np.inf)

    def _without_slivers(self, trial: Trial) -> Trial:
        """A segment too short to lay takes the wider size beside it; the widest is made long enough instead."""
        options = self.options
        shortest = (options.scheme.settings.min_segment / np.maximum(options.lengths, 1e-9))[options.arc]
        for _ in range(_MAX_ROUNDS):
            slivers = np.flatnonzero((trial.shares > 0) & (trial.shares < np.minimum(shortest, 1) * (1 - 1e-6)))
            if not len(slivers) or not trial.feasible:
                break
            shares, widest = trial.shares.copy(), options.widest(trial.shares)
            for arc in np.unique(options.arc[slivers]):
                own = slice(options.first[arc], options.last[arc] + 1)
                wide, narrow = widest[arc], options.first[arc] + np.argmax(shares[own] > 0)
                part = shares[narrow] if narrow not in slivers else 0.0
                part = min(part, 1 - shortest[wide]) * (shortest[wide] <= 0.5)
                shares[own] = 0.0
                shares[narrow], shares[wide] = part, 1 - part
                self.mixed.allowed[own] = shares[own] > 0
                self.mixed.model.floors[own] = np.minimum(shortest[own], 1) * (shares[own] > 0)
            start = self.problem.attempt(shares, trial)
            mended = start and (start if start.feasible else self.mixed.descend(start))
            if not mended or not mended.feasible:
                break
            trial = mended
        return trial


def _best(*trials: Trial) -> Trial:
    return min(trials, key=lambda trial: trial.rank)
