"""The rules and prices of a supply plan. Money is in the user's own currency."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..settings import Settings, setting


@dataclass(frozen=True)
class SupplySettings(Settings):
    """The settings of a supply study. Each declares its own unit."""

    period_length: str = setting(
        "year",
        "Length of a period",
        # Saved QGIS models hold a choice by its place, so new choices go last.
        choices=("day", "month", "year", "week", "quarter"),
        advanced=False,
        help="Volumes and fixed costs are for this long, unless the periods' dates are closer together.",
    )
    start_date: str = setting(
        "2025-01-01", "Start of the first period", help="Not used where periods are named by year or date."
    )
    shortage_cost: float | None = setting(
        None, "Penalty per m³ of shortage", low=0, advanced=False, help="Blank means that all demand must be met."
    )
    share_shortage: bool = setting(
        False,
        "Share shortage fairly, whatever it costs",
        advanced=False,
        help="The worst shortage is made as small as it can be, then the next worst. Cost comes after that.",
    )
    keep_stock: bool = setting(False, "End with at least the starting stock")
    leak_cost: float = setting(0.0, "Cost per m³ lost", low=0)

    single_supplier: bool = setting(
        False, "One supplier a zone", advanced=False, help="For zones whose field 'single' is blank."
    )
    keep_first: bool = setting(False, "Keep existing sites open in the first period")
    min_plants_first: int = setting(0, "Minimum plants open in the first period", low=0)
    min_plants_last: int = setting(0, "Minimum plants open in the last period", low=0)
    min_reservoirs_first: int = setting(0, "Minimum reservoirs open in the first period", low=0)
    min_reservoirs_last: int = setting(0, "Minimum reservoirs open in the last period", low=0)

    max_salinity: float = setting(1000.0, "Maximum salinity", "mg/l", above=0, advanced=False)
    max_hardness: float = setting(200.0, "Maximum hardness", "mg/l", above=0, advanced=False)
    min_hardness: float = setting(0.0, "Minimum hardness", "mg/l", low=0)
    treated_salinity: float = setting(50.0, "Salinity after desalination", "mg/l", low=0)
    treated_hardness: float = setting(20.0, "Hardness after softening", "mg/l", low=0)

    discount: bool = setting(
        False, "Discount later periods", help="Costs become present values at the start, by the discount rate."
    )
    discount_rate: float = setting(7.0, "Discount rate", "%", above=-100)
    asset_life: int = setting(25, "Years over which capital is repaid", low=1, high=200)
    pipe_cost: float = setting(0.0, "Capital cost per metre of new pipeline", low=0)

    nearest: int = setting(8, "Suppliers linked to each site", low=1, help="Used where there is no link table.")
    price_links: bool = setting(
        False, "Price links with no unit_cost by length and lift", help="Always done where there is no link table."
    )
    carry_cost: float = setting(0.01, "Cost of carrying 1 m³ for 1 km", low=0)
    energy_cost: float = setting(0.1, "Energy cost per kWh", low=0)
    pump_efficiency: float = setting(70.0, "Pump efficiency", "%", above=0, high=100)

    show_scenario: str = setting(
        "", "Scenario to show on the map and in the report", help="Blank means the most likely."
    )
    good_enough: float = setting(
        0.0, "Stop when this near the bound", "%", low=0, high=100, help="0 searches until the plan is proved the best."
    )

    def without_minimum_open(self) -> SupplySettings:
        """These settings with no minimum number of open sites."""
        return replace(self, min_plants_first=0, min_plants_last=0, min_reservoirs_first=0, min_reservoirs_last=0)

    @property
    def capital_recovery_factor(self) -> float:
        """The share of a capital cost that is paid each year: r / (1 − (1 + r)⁻ⁿ), for rate r and n years."""
        rate = self.discount_rate / 100
        return rate / (1 - (1 + rate) ** -self.asset_life) if abs(rate) > 1e-9 else 1 / self.asset_life


@dataclass(frozen=True)
class SweepSettings(Settings):
    """Which input a what-if varies, to what values, and where."""

    sweep: str = setting(
        "", "What-if: field or setting to vary", help="Such as links.loss, sites.desal_cost or shortage_cost."
    )
    sweep_values: str = setting(
        "80% 90% 100% 110% 120%", "What-if: values", help="Numbers, or percentages of the given value, with spaces."
    )
    sweep_only: str = setting("", "What-if: only at these sites", help="Ids or kinds, with commas. Blank means all.")
