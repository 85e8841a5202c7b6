"""One time limit for the many models of a run."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace

import pulp

from ..milp.interface import solve
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .model import Model

# An LP that is needed is finished even when time is up: half of one is worth nothing.
LP_SECONDS = 600.0
# CBC's cuts cost more than they save on these models.
NO_CUTS = ("-cuts", "off")
# CBC now and then proves a wrong optimum, so the other solver checks the proofs of small models. A run makes
# up to one proof for each zone.
MAX_CONFIRMED_ROWS, CONFIRM_SECONDS = 1000, 0.5


@dataclass(frozen=True)
class Clock:
    """The solver's settings, and the moment from which their time limit counts."""

    settings: SolverSettings
    monitor: Monitor
    began: float = field(default_factory=time.monotonic)

    @property
    def left(self) -> float:
        """The seconds left, which are negative once time is up."""
        self.monitor.check()
        return self.began + self.settings.time_limit - time.monotonic()

    def within(self, seconds: float) -> Clock:
        """A clock that runs out after so long, or when this one does."""
        return Clock(replace(self.settings, time_limit=max(min(seconds, self.left), 1e-9)), self.monitor)

    def maximise(
        self,
        model: Model,
        objective: pulp.LpAffineExpression,
        warm_start: bool = False,
        needed: bool = True,
        proving: bool = False,
    ) -> str:
        """Solves the model, and gives the solver's status."""
        model.problem.setObjective(pulp.LpAffineExpression(objective))
        seconds = LP_SECONDS if needed and not any(model.switches.values()) else self.left
        if seconds <= 0:
            return "unknown"
        confirm = CONFIRM_SECONDS if proving and model.problem.numConstraints() <= MAX_CONFIRMED_ROWS else 0.0
        return solve(
            model.problem,
            self.settings,
            self.monitor,
            time_limit=seconds,
            warm_start=warm_start,
            cbc_options=NO_CUTS,
            confirm_seconds=confirm,
        ).status
