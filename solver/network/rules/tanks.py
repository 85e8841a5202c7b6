"""The rules and prices of storage tanks, sumps and break-pressure tanks. Volumes are in m³ and heights in m."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..scheme import Node, Scheme, TankRow
from ..settings import DesignSettings
from .standard_sizes import standard_size

# Volumes are sums of demands, so one that sits on the edge of a row may miss it by rounding.
VOLUME_SLACK = 1e-7
# Under the practical rules, `tank_height_cost` is for a tank of this volume.
_PRICED_TOWER = 100.0


@dataclass(frozen=True)
class Tank:
    """`kind` is storage, break or sump. `height` is that of its floor above the ground."""

    kind: str
    volume: float
    height: float
    cost: float


def table_cost(rows: tuple[TankRow, ...], volume: float) -> float:
    """The cheapest row that holds `volume`; infinite if none does."""
    best, above, below = math.inf, volume + VOLUME_SLACK, volume - VOLUME_SLACK
    for row in rows:
        if row.min_volume <= above and below <= row.max_volume:
            best = min(best, row.base_cost + row.unit_cost * (volume - row.min_volume))
    return best


def needed_volume(settings: DesignSettings, demand: float) -> float:
    """Of a storage tank that serves this daily mean demand, in l/s."""
    return settings.capacity_factor * demand * 86.4


def tank_rows(scheme: Scheme, site: Node) -> tuple[TankRow, ...]:
    """The cost table at a node: an existing tank is free, and only what it lacks is built."""
    old = site.old_tank_volume
    if not old:
        return scheme.tank_costs
    added = (TankRow(r.min_volume + old, r.max_volume + old, r.base_cost, r.unit_cost) for r in scheme.tank_costs)
    return (TankRow(0.0, old, 0.0, 0.0), *added)


def height_range(settings: DesignSettings, site: Node) -> tuple[float, float, float]:
    """Under the free rules: the minimum and maximum height of a tank at a node, and the cost per metre of it."""
    if site.old_tank_volume:
        return site.old_tank_height, site.old_tank_height, 0.0
    if site.tank_build == "ground":
        return 0.0, 0.0, 0.0
    return settings.min_tank_height, settings.max_tank_height, settings.tank_height_cost


def standard_heights(settings: DesignSettings, site: Node) -> list[float]:
    """Under the practical rules: on the ground, or on a tower of whole metres."""
    if site.old_tank_volume:
        return [site.old_tank_height]
    lowest, highest = max(math.ceil(settings.min_tank_height), 1), math.floor(settings.max_tank_height)
    towers = [float(height) for height in range(lowest, highest + 1)]
    return {"ground": [0.0], "tower": towers}.get(site.tank_build, [0.0, *towers])


def hill_distance(settings: DesignSettings, own: float | None) -> float:
    """How far from a village its tank may stand. The village's `own` limit can only lower the setting."""
    return settings.hill_distance if own is None else min(settings.hill_distance, own)


def storage_tanks(scheme: Scheme, site: Node, demand: float, heights: list[float]) -> list[Tank]:
    """The tank of each height that serves this daily mean demand. It costs infinity if the table lacks its volume."""
    settings, rows, old = scheme.settings, scheme.tank_costs, site.old_tank_volume
    volume = needed_volume(settings, demand)
    if not settings.practical:
        cost, per_metre = table_cost(tank_rows(scheme, site), volume), height_range(settings, site)[2]
        return [Tank("storage", volume, height, cost + per_metre * height) for height in heights]
    if old and volume <= old + VOLUME_SLACK:
        return [Tank("storage", old, height, 0.0) for height in heights]
    built = _priced_volume(rows, volume - old, float(standard_size(settings.tank_sizes, volume - old)))
    cost, per_metre = table_cost(rows, built), 0.0
    if math.isfinite(cost) and not old:
        usual = _cost_near(rows, _PRICED_TOWER)
        per_metre = settings.tank_height_cost * (cost / usual if usual and settings.scale_tower_cost else 1.0)
    on_ground = cost * settings.ground_tank_factor
    return [Tank("storage", old + built, h, cost + per_metre * h if h else on_ground) for h in heights]


def surface_tank(scheme: Scheme, flow: float, pumped: bool) -> Tank:
    """The break-pressure tank that passes this flow in l/s; or the sump, if a pump draws from it."""
    settings = scheme.settings
    if not settings.practical:
        return Tank("break", 0.0, 0.0, settings.break_tank_cost)
    minutes = max(settings.break_minutes, settings.sump_minutes * pumped)
    volume = math.ceil(flow * minutes * 60 / 1000 * 10 - 1e-9) / 10
    if not (pumped or settings.break_tanks or settings.break_tank_cost):
        # None may be added and they have no price: those that are forced are built already.
        return Tank("break", volume, 0.0, 0.0)
    cost = _cost_near(scheme.tank_costs, volume) * settings.ground_tank_factor if volume else 0.0
    return Tank("sump" if pumped else "break", volume, 0.0, max(cost, settings.break_tank_cost))


def _priced_volume(rows: tuple[TankRow, ...], need: float, standard: float) -> float:
    """The standard volume; or, where the user's table lacks it, the nearest that the table has and that is enough."""
    if math.isfinite(table_cost(rows, standard)):
        return standard
    held = (min(max(standard, row.min_volume), row.max_volume) for row in rows if row.max_volume >= need - VOLUME_SLACK)
    return min(held, key=lambda volume: abs(volume - standard), default=standard)


def _cost_near(rows: tuple[TankRow, ...], volume: float) -> float:
    """By the table, which need not cover the volume: the next larger tank, or its largest in proportion."""
    largest = max((row.max_volume for row in rows), default=0.0)
    if volume > largest:
        return table_cost(rows, largest) * volume / largest if largest else 0.0
    return table_cost(rows, min(max(volume, row.min_volume) for row in rows if row.max_volume >= volume))
