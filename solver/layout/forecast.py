"""Census years to design demand, as in Hooda's thesis, appendix III.3.2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..settings import Settings, setting
from .demand import DemandSettings

USUAL_HORIZON = 30
FIRST_YEAR, LAST_YEAR = 1800, 2200


@dataclass(frozen=True)
class GrowthSettings(Settings):
    """The design year, and how the population is carried forward to it."""

    subject = "Demand"

    design_year: int | None = setting(
        None,
        "Design year",
        low=FIRST_YEAR,
        high=LAST_YEAR,
        advanced=False,
        help="Blank means 30 years after the latest census; in a plan, the end of the design period.",
    )
    projection: str = setting(
        "mean",
        "Projection from two censuses",
        choices=("mean", "arithmetic", "geometric"),
        advanced=False,
        help="arithmetic adds as many people each year, geometric the same share; mean is halfway between.",
    )
    growth_rate: float | None = setting(
        None,
        "Growth rate",
        "%/year",
        low=-20,
        high=20,
        advanced=False,
        help="Compounded from the latest census, in place of a projection from two.",
    )
    earlier_year: int | None = setting(
        None, "Year of the earlier census", low=FIRST_YEAR, high=LAST_YEAR, help="Blank means as its field's name says."
    )
    latest_year: int | None = setting(
        None, "Year of the latest census", low=FIRST_YEAR, high=LAST_YEAR, help="Blank means as its field's name says."
    )
    allow_decline: bool = setting(
        False, "Let populations fall", help="Else a shrinking village keeps its latest census, so that all are served."
    )


@dataclass(frozen=True)
class DesignYearSettings(GrowthSettings):
    """For a plan, which allows for growth only if it is given a growth rate or two censuses."""

    design_period: int | None = setting(
        None, "Design period", "years", low=0, high=100, advanced=False, help="Blank means 30, where there is growth."
    )
    first_year: int | None = setting(
        None, "First year of the scheme", low=FIRST_YEAR, high=LAST_YEAR, help="Blank means that of the latest census."
    )


@dataclass(frozen=True)
class ForecastSettings(GrowthSettings, DemandSettings):
    """Growth, and the water that people and institutions use."""

    litres_per_pupil: float = setting(10.0, "Water per pupil", "l/day", low=0)
    litres_per_bed: float = setting(60.0, "Water per hospital or hostel bed", "l/day", low=0)
    litres_per_animal: float = setting(30.0, "Water per head of livestock", "l/day", low=0)

    def use(self, people: Any, pupils: Any, beds: Any, livestock: Any, other: Any) -> Any:
        """Litres a day, before losses."""
        institutions = pupils * self.litres_per_pupil + beds * self.litres_per_bed
        return people * self.litres_per_head + institutions + livestock * self.litres_per_animal + other

    def demand_for(self, use: Any) -> Any:
        """The daily mean in l/s, with losses, for a use in litres a day."""
        return self.demand(use / self.litres_per_head)


def project(earlier: Any, latest: Any, gap: int, ahead: int, projection: str) -> Any:
    """The people `ahead` years after the latest of two censuses that were `gap` years apart. Takes arrays."""
    arithmetic = (latest + (latest - earlier) * ahead / gap).clip(min=0)
    geometric = latest * (latest / earlier) ** (ahead / gap)
    return {"arithmetic": arithmetic, "geometric": geometric, "mean": (arithmetic + geometric) / 2}[projection]


def compound(latest: Any, rate: float, ahead: int) -> Any:
    """The population `ahead` years on, growing by `rate` per cent a year."""
    return latest * (1 + rate / 100) ** ahead
