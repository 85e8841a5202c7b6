"""An estimate of the works that bring water to the scheme's source, after appendix III of Hooda's thesis."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...formats.design.tree import DesignTree, rows
from ...formats.network_layers import CATALOGUE, TANK_COSTS
from ...solver.network.hydraulics import kw_per_metre, loss_per_metre
from ...solver.network.rules.pumps import energy_cost_per_kw
from ...solver.network.rules.tanks import table_cost
from ...solver.network.scheme import PipeSize, TankRow
from ..pages.report_settings import ReportSettings
from .facts import energy_title
from .quantities import Item

# The nominal bores that a rising main is rounded up to where its price is given, in mm; past these, to the next 100.
_BORES = (50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500)


@dataclass(frozen=True)
class HeadWorks:
    """`gaps` say what could not be priced, and which setting would price it."""

    items: list[Item] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    @property
    def cost(self) -> float:
        return math.fsum(item.amount for item in self.items)


def head_works(tree: DesignTree, settings: ReportSettings) -> HeadWorks:
    """Only those that the settings ask for, sized for the daily demand of the whole scheme."""
    works = HeadWorks()
    if settings.intake_cost is not None:
        works.items.append(Item("Intake", 1, "sum", settings.intake_cost))
    if settings.rising_main_length is not None:
        _add_rising_main(works, tree, settings, settings.rising_main_length)
    elif settings.rising_main_lift or settings.rising_main_cost is not None:
        works.gaps.append("The rising main is left out, as it has no length. Set rising_main_length.")
    if settings.treatment_cost is not None:
        works.items.append(Item("Treatment plant", tree.daily_m3 / 1000, "Ml/day", settings.treatment_cost))
    if settings.reservoir_hours is not None:
        _add_reservoir(works, tree, settings, tree.daily_m3 * settings.reservoir_hours / 24)
    elif settings.reservoir_cost is not None:
        works.gaps.append("The balancing reservoir is left out, as it has no size. Set reservoir_hours.")
    return works


def _add_rising_main(works: HeadWorks, tree: DesignTree, settings: ReportSettings, length: float) -> None:
    rules = tree.tables.settings
    flow = tree.daily_m3 / 3.6 / rules.supply_hours

    def head(size: PipeSize) -> float:
        friction = loss_per_metre(flow, size.bore, size.roughness or rules.roughness) * length
        return settings.rising_main_lift + friction * (1 + rules.fittings_loss / 100)

    least = 1000 * math.sqrt(4 * flow / 1000 / (math.pi * settings.rising_main_speed))
    bore = next((size for size in _BORES if size >= least), 100 * math.ceil(least / 100))
    pipe, rate = PipeSize(bore, bore), settings.rising_main_cost
    if rate is None:
        fits = [
            size for size in _catalogue(tree) if size.bore >= least and size.rating >= head(size) + rules.surge_margin
        ]
        if fits:
            pipe = min(fits, key=lambda size: size.cost)
            rate = pipe.cost + rules.laying_cost
        else:
            works.gaps.append("No catalogue pipe is wide and strong enough for the rising main. Set rising_main_cost.")
    rating = pipe.rating if math.isfinite(pipe.rating) else None
    works.items.append(Item("Rising main", length, "m", rate, pipe.material, pipe.diameter, rating))
    power = kw_per_metre(flow, rules.pump_efficiency) * head(pipe)
    duty = f"{settings.brief(flow, 1)} l/s against {settings.brief(head(pipe), 1)} m"
    works.items.append(Item(f"Pumps, {duty}", power, "kW", rules.pump_cost))
    if rules.station_cost:
        works.items.append(Item("Pumping station", 1, "no.", rules.station_cost))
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


def _add_reservoir(works: HeadWorks, tree: DesignTree, settings: ReportSettings, volume: float) -> None:
    rate = settings.reservoir_cost
    if rate is None:
        table = tuple(
            TankRow(row.min_m3, math.inf if math.isnan(row.max_m3) else row.max_m3, row.base_cost, row.unit_cost)
            for row in rows(tree.tables, TANK_COSTS)
        )
        cost = table_cost(table, volume)
        if math.isfinite(cost) and volume:
            rate = cost / volume
        else:
            works.gaps.append("The tank costs have no row for the balancing reservoir. Set reservoir_cost.")
    works.items.append(Item("Balancing reservoir", volume, "m³", rate))
