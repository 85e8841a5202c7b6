"""Friction, speed and pump power, for flows in l/s and bores in mm. Arguments may be numpy arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

FLOW_EXPONENT = 1.852
BORE_EXPONENT = 4.87
GRAVITY = 9.80665
# Of water at 20 °C, in m²/s, as in EPANET.
VISCOSITY = 1.022e-6
# A roughness of this or more is a Hazen-Williams C. A smaller one is a height in mm, for Darcy-Weisbach.
MIN_C = 10.0
_MAX_SPLITS = 40
_LAMINAR, _TURBULENT = 2000.0, 4000.0


def loss_per_metre(flow: Any, bore: Any, roughness: Any) -> Any:
    """Friction in m/m, by the formula that the roughness is for. A scheme has only one kind; see `roughness.py`."""
    if is_height(roughness):
        return darcy_weisbach(flow, bore, roughness)
    # Hazen-Williams, with the constants of Hooda's thesis.
    return 10.68 * (flow / 1000 / roughness) ** FLOW_EXPONENT / (bore / 1000) ** BORE_EXPONENT


def is_height(roughness: Any) -> bool:
    """Whether a roughness, or an array of them, is for Darcy-Weisbach."""
    if isinstance(roughness, np.ndarray):
        return bool(roughness.size and roughness.flat[0] < MIN_C)
    return bool(roughness < MIN_C)


def darcy_weisbach(flow: Any, bore: Any, height: Any) -> Any:
    """Friction in m/m, where the wall's roughness has this height in mm."""
    velocity = speed(flow, bore)
    reynolds = np.maximum(velocity * bore / 1000 / VISCOSITY, 1e-12)
    return friction_factor(reynolds, height / bore) * velocity**2 / (2 * GRAVITY * bore / 1000)


def friction_factor(reynolds: Any, relative_roughness: Any) -> Any:
    """Darcy's f, as EPANET takes it: 64/Re in laminar flow, Swamee and Jain's in turbulent, and a cubic between."""
    viscous = 5.74 / np.maximum(reynolds, _TURBULENT) ** 0.9
    inner = relative_roughness / 3.7 + viscous
    turbulent = 0.25 / np.log10(inner) ** 2
    if np.all(reynolds >= _TURBULENT):
        return turbulent
    # Hermite's cubic meets both laws with their own slopes.
    along, span = np.minimum(reynolds / _LAMINAR - 1, 1.0), _TURBULENT - _LAMINAR
    first, last_slope = 64 / _LAMINAR, 1.8 * turbulent * viscous / (inner * np.log(inner)) * span / _TURBULENT
    between = first * (1 + along) * (1 - along) ** 2 + along**2 * (
        turbulent * (3 - 2 * along) + last_slope * (along - 1)
    )
    return np.where(reynolds < _LAMINAR, 64 / reynolds, between)[()]


def speed(flow: Any, bore: Any) -> Any:
    return flow / 1000 / (math.pi / 4 * (bore / 1000) ** 2)


def parallel_share(flow: Any, bore: Any, roughness: Any, old_bore: Any, old_roughness: Any) -> Any:
    """The share of the flow that a new pipe takes from an old one beside it, so that both lose the same head."""
    ratio = (bore / old_bore) ** (BORE_EXPONENT / FLOW_EXPONENT)
    if not is_height(roughness):
        ratio = ratio * roughness / old_roughness
    else:
        ratio = np.exp(_log_split(np.maximum(flow, 1e-9), np.log(ratio), (bore, roughness), (old_bore, old_roughness)))
    return ratio / (1 + ratio)


def _log_split(flow: Any, guess: Any, new: tuple[Any, Any], old: tuple[Any, Any]) -> Any:
    """The logarithm of the new pipe's flow over the old one's, by the secant method."""
    before = None
    for _ in range(_MAX_SPLITS):
        ratio = np.exp(guess)
        excess = np.log(darcy_weisbach(flow * ratio / (1 + ratio), *new) / darcy_weisbach(flow / (1 + ratio), *old))
        if np.all(np.abs(excess) < 1e-12):
            break
        # Loss grows as a power of flow: 1 where it is laminar, about 2 where turbulent, and more between.
        power = 2.0 if before is None else np.clip((excess - before[1]) / (guess - before[0] + 1e-300), 1.0, 5.0)
        before, guess = (guess, excess), guess - excess / power
    return guess


def kw_per_metre(flow: float, efficiency_percent: float) -> float:
    return GRAVITY * flow / (10 * efficiency_percent)
