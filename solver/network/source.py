"""What is known of a source of water, beside its place and its head."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

if TYPE_CHECKING:
    from .scheme import Network


@dataclass(frozen=True, eq=False)
class PowerLines:
    """Shapes in the working CRS, each of which lies its `offset` in m from the grid.

    Power lines have no offset. A result that is read back has only its nodes, each with its stored distance.
    """

    shapes: np.ndarray
    offsets: Any = 0.0

    def distance(self, point: tuple[float, float] | None) -> float:
        """The length of line that brings power to this point, in m."""
        return float(np.nanmin(shapely.distance(self.shapes, shapely.Point(point)) + self.offsets)) if point else 0.0


@dataclass(frozen=True)
class Source:
    """`yield_lps` is None where it was not given. `fixed_cost` is to develop it, and `unit_cost` is per m³.

    `power` is its own choice of power, or "" for the setting. A collection box has the `mains` that fill it: each
    is a chain of pipes from a spring, or from where springs meet, whose last node draws what the chain carries.
    Its figures are then the sums of its springs', and `own` has those that the user gave for the box itself.
    """

    yield_lps: float | None = None
    fixed_cost: float = 0.0
    unit_cost: float = 0.0
    is_candidate: bool = False
    power: str = ""
    mains: tuple[Network, ...] = ()
    own: Source | None = None
    power_lines: PowerLines | None = field(default=None, compare=False, repr=False)

    def grid_distance(self, point: tuple[float, float] | None) -> float:
        """From a point of its scheme to the grid, in m. With no power lines given, the grid is everywhere."""
        return self.power_lines.distance(point) if self.power_lines else 0.0
