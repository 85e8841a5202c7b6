"""The audit's own count of the taps that are open by chance."""

from __future__ import annotations

import math
from functools import lru_cache


@lru_cache(4096)
def flow_by_chance(taps: int, peak: float, tap_flow: float) -> float:
    """In l/s, beyond the `peak` of the taps: with one open, and the 95th percentile of the others."""
    if not taps or peak >= taps * tap_flow * (1 - 1e-6):
        return max(taps * tap_flow - peak, 0.0)
    chance, others, total = max(peak / (taps * tap_flow), 1e-6), taps - 1, 0.0
    for count in range(taps):
        ways = math.lgamma(others + 1) - math.lgamma(count + 1) - math.lgamma(others - count + 1)
        total += math.exp(ways + count * math.log(chance) + (others - count) * math.log1p(-chance))
        if total >= 0.95 - 1e-10:
            break
    return max((1 + count) * tap_flow - peak, 0.0)
