"""The head works as items of a bill. `solver/head_works.py` sizes them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...formats.design.tree import DesignTree, rows
from ...formats.network_layers import CATALOGUE, TANK_COSTS
from ...formats.translation import say, tr
from ...solver.head_works import balancing_reservoir, size_rising_main
from ...solver.network.rules.pumps import energy_cost_per_kw
from ...solver.network.scheme import PipeSize, TankRow
from ..pages.report_settings import ReportSettings
from .facts import energy_title
from .quantities import Item


@dataclass(frozen=True)
class HeadWorks:
    """`gaps` say what could not be priced, and which setting would price it."""

    items: list[Item] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    @property
    def cost(self) -> float:
        """The cost of all items that have a rate."""
        return math.fsum(item.amount for item in self.items)


def head_works(tree: DesignTree, settings: ReportSettings) -> HeadWorks:
    """Only those that the settings ask for, sized for the daily demand of the whole scheme."""
    works = HeadWorks()
    if settings.intake_cost is not None:
        works.items.append(Item(tr("Intake"), 1, tr("sum"), settings.intake_cost))
    if settings.rising_main_length is not None:
        _add_rising_main(works, tree, settings, settings.rising_main_length)
    elif settings.rising_main_lift or settings.rising_main_cost is not None:
        works.gaps.append(tr("The rising main is left out, as it has no length. Set rising_main_length."))
    if settings.treatment_cost is not None:
        works.items.append(Item(tr("Treatment plant"), tree.daily_m3 / 1000, tr("Ml/day"), settings.treatment_cost))
    if settings.reservoir_hours is not None:
        _add_reservoir(works, tree, settings, settings.reservoir_hours)
    elif settings.reservoir_cost is not None:
        works.gaps.append(tr("The balancing reservoir is left out, as it has no size. Set reservoir_hours."))
    return works


def _add_rising_main(works: HeadWorks, tree: DesignTree, settings: ReportSettings, length: float) -> None:
    rules = tree.tables.settings
    main = size_rising_main(
        tree.daily_m3,
        _catalogue(tree),
        rules,
        length=length,
        lift=settings.rising_main_lift,
        max_velocity=settings.rising_main_speed,
        rate=settings.rising_main_cost,
    )
    pipe, rate, power = main.pipe, main.rate, main.power
    if rate is None:
        works.gaps.append(tr("No catalogue pipe is wide and strong enough for the rising main. Set rising_main_cost."))
    rating = pipe.rating if math.isfinite(pipe.rating) else None
    works.items.append(Item(tr("Rising main"), length, "m", rate, pipe.material, pipe.diameter, rating))
    duty = say(
        "Pumps, {flow} l/s against {head} m", flow=settings.brief(main.flow, 1), head=settings.brief(main.head, 1)
    )
    works.items.append(Item(duty, power, "kW", rules.pump_cost))
    if rules.station_cost:
        works.items.append(Item(tr("Pumping station"), 1, tr("no."), rules.station_cost))
    energy = energy_cost_per_kw(rules, rules.supply_hours)
    works.items.append(Item(energy_title(tree.tables), power, "kW", energy))


def _catalogue(tree: DesignTree) -> list[PipeSize]:
    return [
        PipeSize(
            row.diam_mm,
            row.bore_mm if row.bore_mm > 0 else row.diam_mm,
            row.cost,
            row.roughness if row.roughness > 0 else None,
            row.material,
            row.rating_m if row.rating_m > 0 else math.inf,
        )
        for row in rows(tree.tables, CATALOGUE)
    ]


def _add_reservoir(works: HeadWorks, tree: DesignTree, settings: ReportSettings, hours: float) -> None:
    costs = tuple(
        TankRow(row.min_m3, math.inf if math.isnan(row.max_m3) else row.max_m3, row.base_cost, row.unit_cost)
        for row in rows(tree.tables, TANK_COSTS)
    )
    volume, rate = balancing_reservoir(tree.daily_m3, hours, costs, settings.reservoir_cost)
    if rate is None:
        works.gaps.append(tr("The tank costs have no row for the balancing reservoir. Set reservoir_cost."))
    works.items.append(Item(tr("Balancing reservoir"), volume, "m³", rate))
