"""From people to demand, as in Hooda's thesis, appendix III.3.2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..settings import Settings, setting

SECONDS_A_DAY = 86400


@dataclass(frozen=True)
class DemandSettings(Settings):
    """How much water a person needs, and how much is lost on the way."""

    subject = "Demand"

    litres_per_head: float = setting(40.0, "Water per person", "l/day", above=0, advanced=False)
    losses: float = setting(20.0, "Allowance for water lost", "%", low=0, high=500, help="Added to what people use.")

    def demand(self, population: Any) -> Any:
        """The daily mean in l/s, for a number of people or an array of them."""
        return population * self.litres_per_head * (1 + self.losses / 100) / SECONDS_A_DAY
