"""How a design is run in EPANET."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class VerifySettings(Settings):
    """The supply windows and other terms of a verification."""

    primary_windows: str = setting(
        "",
        "Supply windows of the primary mains",
        advanced=False,
        help="Such as 6-10, 14:30-18. Blank spreads the design's hours over the day.",
    )
    secondary_windows: str = setting(
        "",
        "Supply windows from tanks to villages",
        advanced=False,
        help="Such as 6-10, 14:30-18. Blank spreads the design's hours over the day.",
    )
    supply_hours: float | None = setting(
        None, "Supply hours of the primary mains", "h/day", above=0, high=24, help="Blank means as designed."
    )
    secondary_hours: float | None = setting(
        None, "Supply hours from tanks to villages", "h/day", above=0, high=24, help="Blank means as designed."
    )
