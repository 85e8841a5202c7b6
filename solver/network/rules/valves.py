"""Pressure-reducing valves, on the inlets of tanks and the offtakes of villages."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..settings import DesignSettings

_ROUNDING = 1e-6


def valve_stages(settings: DesignSettings, static: Any) -> Any:
    """0, 1 or 2: the stages of the valve that an inlet needs under a static pressure in m, or an array of them."""
    needed = (np.asarray(static) > settings.max_inlet_pressure + _ROUNDING) & settings.practical
    return needed * (1 + (np.asarray(static) > settings.two_stage_pressure + _ROUNDING))


def valve_cost(settings: DesignSettings, static: Any) -> Any:
    """Of that valve; 0 where none is needed."""
    return np.array([0.0, 1.0, settings.two_stage_factor])[valve_stages(settings, static)] * settings.valve_cost
