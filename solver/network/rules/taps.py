"""The rules and prices of taps: how many a standpost has, the flow to size their pipes for, and what they cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...messages import InputError

if TYPE_CHECKING:
    from ..scheme import Outlet
    from ..settings import DesignSettings

STANDPOST, HOUSES = "standpost", "houses"
# A pipe is sized for the flow that is not passed in this share of the times that a tap below it is opened.
RELIABILITY = 0.95
_ROUNDING = 1e-6


def peak_flow(settings: DesignSettings, demand: Any) -> Any:
    """In l/s, of a daily mean demand that is drawn from a tank."""
    return demand * settings.peak_factor * 24 / settings.secondary_hours


def taps_needed(peak: Any, tap_flow: float) -> Any:
    """Enough taps to pass the peak, and at least one. Flows are in l/s."""
    return np.maximum(np.ceil(peak / tap_flow - _ROUNDING), 1).astype(int)


def design_flow(taps: Any, peak: Any, tap_flow: float) -> Any:
    """In l/s, for a pipe with so many taps below it, which together pass this `peak` flow.

    One tap is open, and each other one by the chance that gives the peak. So flows do not add up at a junction.
    """
    from scipy.stats import binom

    taps, peak = np.asarray(taps), np.asarray(peak)
    chance = np.clip(peak / (np.maximum(taps, 1) * tap_flow), _ROUNDING, 1 - _ROUNDING)
    others = np.minimum(binom.ppf(RELIABILITY, np.maximum(taps - 1, 1), chance), taps - 1)
    return np.where(taps > 0, np.maximum((1 + others) * tap_flow, peak), 0.0)


def outlet_cost(settings: DesignSettings, outlet: Outlet, taps: int) -> float:
    """Of a standpost with so many taps, or of a node's house connections. What is built already is free."""
    if outlet.built or not outlet.kind:
        return 0.0
    if outlet.kind == STANDPOST:
        return settings.standpost_cost + settings.tap_cost * taps
    return settings.connection_cost * outlet.buildings + settings.service_line_cost * outlet.line


def check_rules(settings: DesignSettings) -> None:
    """Refuses the settings under which no pipes to taps are designed."""
    if not (settings.practical and settings.tanks):
        raise InputError(
            "Standposts and house connections draw from storage tanks, under the practical rules. Turn on 'Place "
            "storage tanks' (tanks), and set the design rules to practical."
        )
