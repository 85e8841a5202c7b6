"""The audit's own statement of friction. It shares no code with the solvers."""

from __future__ import annotations

import math


def friction(flow_lps: float, bore_mm: float, roughness: float, darcy: bool) -> float:
    """The loss in m/m: by Hazen-Williams, or with `darcy` by Darcy-Weisbach, where the roughness is in mm."""
    flow, bore = flow_lps / 1000, bore_mm / 1000
    if not darcy:
        return 10.68 * (flow / roughness) ** 1.852 / bore**4.87
    velocity = 4 * flow / (math.pi * bore**2)
    reynolds = velocity * bore / 1.022e-6
    return _darcy_factor(reynolds, roughness / bore_mm) * velocity**2 / (2 * 9.80665 * bore) if flow else 0.0


def _darcy_factor(reynolds: float, relative: float) -> float:
    """Between laminar and turbulent flow, Dunlop's cubic."""
    if reynolds < 2000:
        return 64 / reynolds
    inner = relative / 3.7 + 5.74 / max(reynolds, 4000) ** 0.9
    root = -2 * math.log10(inner)
    if reynolds >= 4000:
        return root**-2
    a, r = root**-2, reynolds / 2000
    b = a * (2 - 3.6 / math.log(10) * 5.74 / 4000**0.9 / (inner * root))
    return 7 * a - b + r * (0.128 - 17 * a + 2.5 * b + r * (13 * a - 2 * b - 0.128 + r * (0.032 - 3 * a + 0.5 * b)))
