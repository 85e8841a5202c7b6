"""Which solver runs, and for how long."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class SolverSettings(Settings):
    """The solver to try first, and its time limit in seconds."""

    subject = "Method and limits"

    solver: str = setting("cbc", "Solver", choices=("cbc", "highs"))
    time_limit: float = setting(
        300.0, "Time limit", "s", above=0, help="At the limit you get the best result so far, with its bound."
    )
