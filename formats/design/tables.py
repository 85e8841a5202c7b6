"""A finished design as tables: what the audit checks, and what styles, reports and EPANET files are made from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...solver.network.settings import DesignSettings
from ...solver.running import RunningSettings


@dataclass(frozen=True)
class DesignTables:
    """`layers` are by name, with the fields of `network_layers.DESIGN_LAYERS`.

    Nodes come tree by tree, each from its source with parents before children, and then those of any springs' mains.
    Pipes follow in the same order. `settings` are the user's: a solar tree has its own hours. A scheme with
    no map has a schematic geometry and no CRS. Blank numbers are NaN and blank texts "". `profiles` give the
    ground along each link as (chainage, elevation), where a DEM was read. `summary` is as in summary.json.
    """

    name: str
    layers: dict[str, pd.DataFrame]
    settings: DesignSettings
    summary: dict[str, Any] = field(default_factory=dict)
    profiles: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    running: RunningSettings = field(default_factory=RunningSettings)

    @cached_property
    def looped(self) -> bool:
        """Whether it was designed with its loops. Then several links may end at one node."""
        nodes = self.layers["nodes"]
        return "low_press" in nodes and bool(nodes["low_press"].notna().any())
