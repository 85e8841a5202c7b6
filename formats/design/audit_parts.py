"""The audit of the size and price of each pump, tank and valve. Each check yields the fields that are wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from .audit_friction import friction
from .audit_layers import HEAD_SLACK, Layers, is_borehole, number, same, text, years

_VOLUME_SLACK = 1e-6
_RISERS = (32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300)


def pump_faults(layers: Layers, pump: Any, pipe: Any) -> Iterator[str]:
    """Of the station at the start of this pipe."""
    settings, flow, given = layers.settings, layers.flow(pipe), pipe.pump_kw > 0
    efficiency, units, shutoff = settings.pump_efficiency, 1, pump.head_m
    if settings.practical:
        efficiency *= _small_pump_share(flow) if settings.small_pump_losses and not given else 1.0
        units, shutoff = 1 + settings.standby_pumps, pump.head_m * settings.shutoff_factor
    length = bore = loss = 0.0
    if settings.practical and not given and pipe.from_node == layers.source.id and is_borehole(layers.source):
        length = layers.source.elevation - layers.source.head + settings.submergence
        bore = next((size for size in _RISERS if flow * 4000 / (math.pi * size**2) <= 1.5), _RISERS[-1])
        loss = friction(flow, bore, 120.0, False) * length
    motor = power = 9.80665 * flow * (pump.head_m + loss) / (10 * efficiency)
    if settings.practical:
        motor = _next_size(settings.motor_sizes, power * (1 + settings.motor_reserve / 100))
    wanted = pipe.pump_rule == "force" or (settings.pumps and pipe.pump_rule != "forbid")
    if not (same(power, pipe.pump_kw) if given else wanted and power >= settings.min_pump_kw * (1 - 1e-5)):
        yield "power_kw"
    supply, daily_kwh = settings.power.replace("cheapest", "grid"), power * layers.hours(pipe)
    array = daily_kwh / settings.sun_hours / 0.7 * (supply == "solar")
    line = number(layers.nodes[pipe.from_node].grid_m, 0.0) * (supply == "grid")
    plant = array * settings.array_cost + line * settings.line_cost
    plant += power * settings.generator_cost * (supply == "diesel")
    riser, price = length * bore / 50 * settings.riser_cost, {"grid": settings.tariff, "diesel": settings.diesel_cost}
    sizes = {"array_kwp": array, "line_m": line, "riser_m": length, "riser_mm": bore, "riser_loss": loss}
    yield from (field for field, size in sizes.items() if not same(number(getattr(pump, field), 0.0), size))
    yield from _unlike(pump, plant_cost=plant, riser_cost=riser)
    if pump.power != supply:
        yield "power"
    costs = {
        "capital": settings.station_cost + units * motor * settings.pump_cost + plant + riser,
        "energy": daily_kwh * 365 * price.get(supply, 0.0) * years(settings),
        "wages": settings.wages * years(settings) * settings.practical,
    }
    duty = {"flow_lps": flow, "efficiency": efficiency, "power_kw": power, "shutoff_m": shutoff}
    yield from _unlike(pump, **duty, motor_kw=motor, units=units, **costs, cost=math.fsum(costs.values()))


def _small_pump_share(flow: float) -> float:
    """Of a large pump's efficiency: 0.65 up to 1 l/s, 0.88 at 10 and 1 from 50, and by the logarithm between."""
    if flow <= 10:
        return 0.65 + 0.23 * math.log10(max(flow, 1.0))
    return 0.88 + 0.12 * math.log(min(flow, 50.0) / 10, 5)


def storage_faults(layers: Layers, node: Any, tank: Any) -> Iterator[str]:
    """Of the storage tank at this node. An old tank is free, and only what it lacks is built."""
    settings, old = layers.settings, number(node.old_tank, 0.0)
    lacking = settings.capacity_factor * layers.stored[node.id] * 86400 / 1000 - old
    built = tank.volume_m3 - old
    if old and lacking <= _VOLUME_SLACK / 10:
        right, costs = same(built, 0.0), [0.0]
    else:
        wanted = _next_size(settings.tank_sizes, lacking) if settings.practical else lacking
        # Where the user's table lacks the standard volume, any that is enough will do.
        other = settings.practical and not _table_costs(layers, wanted) and built >= lacking - _VOLUME_SLACK
        right, costs = same(built, wanted) or other, _table_costs(layers, built)
    if not right:
        yield "volume_m3"
    if not _may_stand(layers, node, tank.height_m):
        yield "height_m"
    if not costs or not same(tank.cost, _with_staging(layers, min(costs), tank.height_m, bool(old))):
        yield "cost"
    if tank.status != ("new" if not old else "enlarged" if built > _VOLUME_SLACK / 10 else "existing"):
        yield "status"
    yield from _floor_faults(node, tank)


def _may_stand(layers: Layers, node: Any, height: float) -> bool:
    settings = layers.settings
    if node.old_tank > 0:
        return same(height, number(node.old_height, 0.0), HEAD_SLACK)
    if text(node.tank_build) == "ground" or (settings.practical and height == 0):
        return same(height, 0.0, HEAD_SLACK)
    return bool(settings.min_tank_height - HEAD_SLACK <= height <= settings.max_tank_height + HEAD_SLACK)


def _with_staging(layers: Layers, cost: float, height: float, is_enlarged: bool) -> float:
    """What a tank costs at this height, where the table gives `cost`."""
    settings = layers.settings
    if settings.practical and height == 0:
        return cost * settings.ground_tank_factor
    usual = _nearest_cost(layers, 100.0) if settings.practical and settings.scale_tower_cost else 0.0
    return cost + (0.0 if is_enlarged else settings.tank_height_cost * height * (cost / usual if usual else 1.0))


def surface_faults(layers: Layers, node: Any, tank: Any) -> Iterator[str]:
    """Of the break-pressure tank or the sump at this node."""
    settings, onward = layers.settings, layers.onward(node)
    is_sump = settings.practical and any(pipe.link in layers.pumps for pipe in onward)
    if tank.kind != ("sump" if is_sump else "break"):
        yield "kind"
    rule = text(node.break_rule)
    if rule == "forbid" or not (is_sump or settings.break_tanks or rule == "force"):
        yield "break_rule"
    minutes = max(settings.break_minutes, settings.sump_minutes if is_sump else 0.0) * settings.practical
    litres = sum(map(layers.flow, onward)) * 60 * minutes
    volume = math.ceil(litres / 100 - 1e-9) / 10
    # Where none may be added and they have no price, a break-pressure tank is built already.
    is_priced = volume and (is_sump or settings.break_tanks or settings.break_tank_cost)
    on_ground = _nearest_cost(layers, volume) * settings.ground_tank_factor if is_priced else 0.0
    yield from _unlike(tank, volume_m3=volume, height_m=0.0, cost=max(settings.break_tank_cost, on_ground))
    if tank.status != "new":
        yield "status"
    yield from _floor_faults(node, tank)


def _floor_faults(node: Any, tank: Any) -> Iterator[str]:
    yield from _unlike(tank, floor_m=node.elevation + tank.height_m)
    if tank.build != ("tower" if tank.height_m > 0 else "ground"):
        yield "build"


def valve_faults(layers: Layers, node: Any) -> Iterator[str]:
    """A float valve or an offtake under a high static pressure has a reducing valve, and nothing else has."""
    settings, valve = layers.settings, layers.reducing.get(node.id)
    static = layers.supply[node.id].static - node.elevation
    draws = node.demand_lps > 0 or node.id in layers.storage or node.id in layers.surfaces
    if bool(valve) != (settings.practical and draws and static > settings.max_inlet_pressure + 1e-6):
        yield "max_inlet_pressure"
    elif valve:
        stages = 2 if static > settings.two_stage_pressure + 1e-6 else 1
        cost = settings.valve_cost * (settings.two_stage_factor if stages == 2 else 1.0)
        yield from _unlike(valve, stages=stages, drop_m=static - settings.max_inlet_pressure, cost=cost)
        if valve.kind != "reducing":
            yield "kind"


def _unlike(row: Any, **worked: float) -> Iterator[str]:
    return (field for field, value in worked.items() if not same(number(getattr(row, field), math.nan), value))


def _next_size(listed: str, need: float) -> float:
    """The smallest standard size that is enough. Past the largest, sizes go on by the last step."""
    words = [word.strip(",") for word in listed.replace(";", " ").split() if word.strip(",")]
    if not words or words[0].casefold() == "any":
        return need
    words = words[0].split(",") if len(words) == 1 else [word.replace(",", ".") for word in words]
    sizes, enough = sorted({0.0, *map(float, words)}), need * (1 - 1e-9)
    step = sizes[-1] - sizes[-2]
    beyond = sizes[-1] + step * math.ceil((enough - sizes[-1]) / step)
    return next((size for size in sizes[1:] if size >= enough), beyond)


def _table_costs(layers: Layers, volume: float) -> list[float]:
    """By each row of the table that holds this volume."""
    return [
        row.base_cost + row.unit_cost * (volume - row.min_m3)
        for row in layers.rows["tank_costs"]
        if row.min_m3 - 1e-7 <= volume <= number(row.max_m3, math.inf) + 1e-7
    ]


def _nearest_cost(layers: Layers, volume: float) -> float:
    """By the table: that of this volume, or else of the next larger tank, or else of the largest in proportion."""
    spans = [(row.min_m3, number(row.max_m3, math.inf)) for row in layers.rows["tank_costs"]]
    larger = [max(low, volume) for low, high in spans if high >= volume]
    if larger:
        return min(_table_costs(layers, min(larger)))
    largest = max((high for _, high in spans), default=0.0)
    return min(_table_costs(layers, largest)) * volume / largest if largest else 0.0
