"""The settings that only a looped network reads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..settings import Settings, setting

_loops = partial(setting, group="Loops")


@dataclass(frozen=True)
class LoopSettings(Settings):
    """The load cases, and how long the search goes on."""

    keep_loops: bool = _loops(
        False,
        "Keep the loops",
        advanced=False,
        help="Sizes a drawn network with its loops and all its sources. No new tank or pump is placed in it.",
    )
    fire_pressure: float = _loops(
        7.0, "Minimum pressure during a fire", "m", low=0, help="Each node with a fire_lps has its fire in turn."
    )
    outage_pressure: float = _loops(
        3.0,
        "Minimum pressure with a pipe out of service",
        "m",
        low=0,
        help="Each pipe whose field outage is 1 is closed in turn.",
    )
    outage_demand: float = _loops(100.0, "Demand to meet with a pipe out of service", "%", above=0, high=100)
    loop_effort: float = _loops(
        1.0, "Effort of the search for sizes", low=0, high=1000, help="2 takes twice the steps. 0 is the quickest."
    )
