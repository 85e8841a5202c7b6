"""Pressure-reducing valves, on the inlets of tanks and the offtakes of villages."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..settings import DesignSettings

_ROUNDING = 1e-6


def valve_steps(settings: DesignSettings) -> tuple[np.ndarray, np.ndarray]:
    """The static pressures in m above which an inlet needs one stage and two, and the cost of none, one and two."""
    limits = [settings.max_inlet_pressure, max(settings.two_stage_pressure, settings.max_inlet_pressure)]
    costs = np.array([0.0, 1.0, settings.two_stage_factor]) * settings.valve_cost
    return np.array(limits) + (_ROUNDING if settings.practical else np.inf), costs


def valve_stages(settings: DesignSettings, static: Any) -> Any:
    """0, 1 or 2: the stages of the valve that an inlet needs under a static pressure in m, or an array of them."""
    return valve_steps(settings)[0].searchsorted(static)


def valve_cost(settings: DesignSettings, static: Any) -> Any:
    """Of that valve; 0 where none is needed."""
    limits, costs = valve_steps(settings)
    return costs[limits.searchsorted(static)]
