"""Chlorine: how much a source is dosed with, and how fast it decays. Concentrations are of free chlorine, in mg/l."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from .messages import InputError
from .settings import Settings, setting

CONTACT_MINUTES = 30

_chlorine = partial(setting, group="Chlorine")


@dataclass(frozen=True)
class ChlorineSettings(Settings):
    """What the dose must leave, and what the water does to it."""

    chlorine_residual: float = _chlorine(0.5, "Chlorine left 30 minutes after dosing", "mg/l", above=0, high=5)
    min_chlorine: float = _chlorine(0.2, "Minimum chlorine at a village", "mg/l", low=0, high=5)
    chlorine_decay: float = _chlorine(
        0.5,
        "Rate of decay of chlorine",
        "1/day",
        low=0,
        high=20,
        help="k in C = C0 exp(-kt). The default is illustrative: measure it in a bottle of your own water.",
    )
    chlorine_demand: float = _chlorine(
        0.0,
        "Chlorine demand of the raw water",
        "mg/l",
        low=0,
        high=50,
        help="What the water uses up at once. Measure it in a jar test. It is added to the dose.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_chlorine > self.chlorine_residual:
            raise InputError(
                "The setting min_chlorine is {minimum:g} mg/l, but dosing leaves only {residual:g} mg/l. "
                "Lower it, or raise chlorine_residual.",
                minimum=self.min_chlorine,
                residual=self.chlorine_residual,
            )


def initial_residual(settings: ChlorineSettings) -> float:
    """What the water holds as it leaves the source, so that `chlorine_residual` is left after the contact time."""
    return settings.chlorine_residual * math.exp(settings.chlorine_decay * CONTACT_MINUTES / (24 * 60))


def dose(settings: ChlorineSettings) -> float:
    """What is added at a source."""
    return initial_residual(settings) + settings.chlorine_demand


def daily_use(settings: ChlorineSettings, flow: float) -> float:
    """In kg of chlorine a day, for a daily mean flow in l/s."""
    return dose(settings) * flow * 86400 / 1e6
