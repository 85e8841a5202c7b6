"""Which surveyed levels count as a pipe's ground."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class LevelSettings(Settings):
    """They bear only on a run that is given levels."""

    subject = "Surveyed levels"

    max_level_offset: float = setting(
        15.0, "Maximum distance from a surveyed level to its pipe", "m", above=0, high=500
    )
    max_level_gap: float = setting(
        250.0,
        "Maximum distance between surveyed levels",
        "m",
        low=1,
        help="The ground runs straight between levels that are this close. In a wider gap it is not surveyed.",
    )
