"""Friction, speed and pump power, for flows in l/s and bores in mm. Arguments may be numpy arrays."""

from __future__ import annotations

import math
from typing import Any

FLOW_EXPONENT = 1.852
BORE_EXPONENT = 4.87
GRAVITY = 9.80665


def loss_per_metre(flow: Any, bore: Any, roughness: Any) -> Any:
    """Hazen-Williams, with the constants of Hooda's thesis."""
    return 10.68 * (flow / 1000 / roughness) ** FLOW_EXPONENT / (bore / 1000) ** BORE_EXPONENT


def speed(flow: Any, bore: Any) -> Any:
    return flow / 1000 / (math.pi / 4 * (bore / 1000) ** 2)


def parallel_share(bore: Any, roughness: Any, old_bore: float, old_roughness: float) -> Any:
    """The share of the flow that a new pipe takes from an old one beside it, so that both lose the same head."""
    ratio = roughness / old_roughness * (bore / old_bore) ** (BORE_EXPONENT / FLOW_EXPONENT)
    return ratio / (1 + ratio)


def kw_per_metre(flow: float, efficiency_percent: float) -> float:
    return GRAVITY * flow / (10 * efficiency_percent)
