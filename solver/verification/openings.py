"""Taps opened at random: what is drawn at each node in each trial, and how often an open tap gets its flow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..network.rules.taps import RELIABILITY
from .built import Built
from .checks import HEAD_SLACK

TRIALS = 200
# A node fails by itself only if its share is this many standard errors too low, which chance seldom brings about.
_ERRORS = 4.0


@dataclass(frozen=True, eq=False)
class Openings:
    """`opened` has the number of open taps, by trial (rows) and site."""

    built: Built
    opened: np.ndarray

    @classmethod
    def at_random(cls, built: Built) -> Openings:
        """Each tap is open by the chance that gives its node's peak flow. The same design has the same trials."""
        taps = np.array([site.taps * by_chance for site, by_chance in zip(built.sites, built.by_chance)])
        peaks = np.array([built.design_draw(index) for index in range(len(taps))])
        chances = np.minimum(peaks / (np.maximum(taps, 1) * built.settings.tap_flow), 1.0)
        return cls(built, np.random.RandomState(0).binomial(taps, chances, (TRIALS, len(taps))))

    @cached_property
    def draws(self) -> np.ndarray:
        """In l/s by trial and site: what leaves the pipes there, with all that its break-pressure tank passes on."""
        built = self.built
        steady = np.array([built.design_draw(index) for index in range(len(built.sites))])
        # A node with too few taps for its peak must still pass that peak.
        flows = np.array([max(built.settings.tap_flow, peak / (s.taps or 1)) for s, peak in zip(built.sites, steady)])
        draws = np.where([site.taps > 0 for site in built.sites], self.opened * flows, steady)
        below = draws.copy()
        for index in range(len(built.mains), 0, -1):
            if built.by_chance[index] and not built.leaves_tank(main := built.mains[index - 1]):
                below[:, main.start] += below[:, index]
                draws[:, main.start] += below[:, index] * built.leaves_break(main)
        return draws

    def met(self, heads: np.ndarray) -> TapShares:
        """`heads` are in m, by trial and site. A tap gets its flow if it has its minimum pressure, and the pressure is
        nowhere below zero on the way from its storage tank."""
        built, flowing = self.built, np.ones(heads.shape, bool)
        met = np.zeros(len(built.sites), int)
        for index in np.flatnonzero(built.by_chance).tolist():
            site, head = built.sites[index], heads[:, index] + HEAD_SLACK
            flowing[:, index] = flowing[:, built.mains[index - 1].start] & (head >= site.elevation)
            enough = (head >= built.needed_head(index)) & (
                site.reduced(np.inf) + HEAD_SLACK >= built.needed_head(index)
            )
            met[index] = self.opened[flowing[:, index] & enough, index].sum()
        return TapShares(self.opened.sum(axis=0), met, (self.opened > 0).sum(axis=0))


@dataclass(frozen=True, eq=False)
class TapShares:
    """By site: how many times a tap was `opened`, how many of those were `met`, and in how many `trials`."""

    opened: np.ndarray
    met: np.ndarray
    trials: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """Of each site's openings; NaN where it had none."""
        return self.met / np.where(self.opened > 0, self.opened, np.nan)

    def failing(self) -> list[int]:
        """The sites that are clearly under `RELIABILITY`; and all that are under it, if the whole is."""
        error = np.sqrt(RELIABILITY * (1 - RELIABILITY) / np.maximum(self.trials, 1))
        allowed = _ERRORS * error * (self.met.sum() >= RELIABILITY * self.opened.sum())
        return np.flatnonzero(self.shares < RELIABILITY - allowed).tolist()
