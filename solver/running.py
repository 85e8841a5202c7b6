"""What a scheme costs to run for a year, and the tariff that covers it. Default prices are illustrative, in rupees."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from .settings import Settings, setting

# Power lines and valves count as pipes; tanks, buildings and sources as structures; risers and generators as pumps.
KINDS = ("pipe", "structure", "pump", "array")

_upkeep = partial(setting, unit="% of capital a year", low=0, high=100)
_life = partial(setting, unit="years", low=1, high=200, life=True)
_share = partial(setting, unit="%", low=0, high=100)


@dataclass(frozen=True)
class RunningSettings(Settings):
    """The prices and lives behind the annual cost. They change the tariff, and not the design."""

    subject = "Running costs and tariff"

    grant: float = _share(
        100.0,
        "Capital paid by a grant",
        help="The tariff repays the rest as a loan, over the lifetime and at the discount rate.",
    )
    energy_subsidy: float = _share(0.0, "Energy paid by a subsidy")
    wage_subsidy: float = _share(0.0, "Wages paid by a subsidy")
    bills_paid: float = setting(100.0, "Bills that are paid", "%", low=1, high=100)
    household_size: float = setting(5.0, "People in a household", low=1, high=100)
    scheme_wages: float = setting(
        0.0,
        "Other wages per scheme per year",
        low=0,
        help="For a caretaker or billing, beside the stations' wages.",
        money=True,
    )
    chlorine_cost: float = setting(200.0, "Cost per kg of chlorine", low=0, money=True)
    pipe_upkeep: float = _upkeep(0.5, "Maintenance of pipes, valves and power lines")
    structure_upkeep: float = _upkeep(0.5, "Maintenance of tanks, buildings and sources")
    pump_upkeep: float = _upkeep(4.0, "Maintenance of pumps, risers and generators")
    array_upkeep: float = _upkeep(1.0, "Maintenance of solar arrays")
    pipe_life: float = _life(40.0, "Life of pipes, valves and power lines")
    structure_life: float = _life(40.0, "Life of tanks, buildings and sources")
    pump_life: float = _life(10.0, "Life of pumps, risers and generators")
    array_life: float = _life(20.0, "Life of solar arrays")


@dataclass(frozen=True)
class Operation:
    """One year of one scheme or of several. `capital` is by kind, `billed` in m³ and `chlorine` in kg.

    `energy`, `wages` and `water` are money. `people` is None where some village has no population.
    """

    capital: Mapping[str, float]
    energy: float
    wages: float
    water: float
    chlorine: float
    billed: float
    people: float | None

    def at(self, share: float, people: float | None) -> Operation:
        """A year with this share of the demand. The pumps run at the same duty, for fewer hours."""
        varying = {name: getattr(self, name) * share for name in ("energy", "water", "chlorine", "billed")}
        return replace(self, people=people, **varying)


def together(operations: list[Operation]) -> Operation:
    """The sum of several schemes."""
    people = [operation.people for operation in operations if operation.people is not None]
    energy, wages, water, chlorine, billed = (
        math.fsum(getattr(operation, name) for operation in operations)
        for name in ("energy", "wages", "water", "chlorine", "billed")
    )
    capital = {kind: math.fsum(operation.capital[kind] for operation in operations) for kind in KINDS}
    return Operation(
        capital, energy, wages, water, chlorine, billed, sum(people) if len(people) == len(operations) else None
    )


def annuity(rate: float, years: int) -> float:
    """The yearly payment that repays a loan of 1, at `rate` per cent."""
    interest, years = rate / 100, max(years, 1)
    return interest / (1 - (1 + interest) ** -years) if abs(interest) > 1e-9 else 1 / years


def annual_costs(operation: Operation, settings: RunningSettings, repayment: float) -> dict[str, float]:
    """By part, at today's prices. The subsidy is negative. `repayment` is the `annuity` of a loan."""
    capital = operation.capital
    subsidy = (operation.energy * settings.energy_subsidy + operation.wages * settings.wage_subsidy) / 100
    return {
        "energy": operation.energy,
        "wages": operation.wages,
        "water": operation.water,
        "chlorine": operation.chlorine * settings.chlorine_cost,
        "maintenance": math.fsum(capital[kind] * getattr(settings, f"{kind}_upkeep") / 100 for kind in KINDS),
        "renewals": math.fsum(capital[kind] / getattr(settings, f"{kind}_life") for kind in KINDS),
        "loan": math.fsum(capital.values()) * (1 - settings.grant / 100) * repayment,
        "subsidy": 0.0 - subsidy,
    }


def tariffs(operation: Operation, settings: RunningSettings, repayment: float) -> dict[str, object]:
    """The annual cost, and what covers it: per m³, and per household a month. Each also without renewals."""
    parts, paid = annual_costs(operation, settings, repayment), settings.bills_paid / 100
    total = math.fsum(parts.values())
    bills = 12 * (operation.people or 0.0) / settings.household_size
    found: dict[str, object] = {"annual_cost": total, "annual_costs": parts, "billed_m3": operation.billed}
    for ending, cost in (("", total), ("_without_renewals", total - parts["renewals"])):
        found[f"tariff_m3{ending}"] = cost / (operation.billed * paid) if operation.billed else None
        found[f"tariff_household{ending}"] = cost / (bills * paid) if bills else None
    return found
