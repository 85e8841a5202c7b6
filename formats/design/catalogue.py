"""Pipe catalogues and tank cost tables: the user's, or the built-in ones with illustrative prices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ...solver.messages import InputError, Message
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import MIN_C
from ...solver.network.scheme import PipeSize, TankRow
from ...solver.network.settings import DesignSettings
from ...solver.network.solve import Designed
from ...solver.prices import built_in_names, converted, is_built_in, is_foreign
from ...solver.settings import Settings
from ..table import Table

# Stands for a blank greatest volume; the solvers need a number.
_ANY_VOLUME = 1e7
Row = TypeVar("Row", PipeSize, TankRow)


def _built_in(name: str) -> Table:
    return Table(name, pd.read_csv(Path(__file__).with_name(f"default_{name}.csv")))


def _require_rows(table: Table) -> None:
    if not len(table):
        raise InputError(
            "Layer '{layer}' has no rows. Fill it in, or leave it out to use the built-in table.", layer=table.name
        )


def read_catalogue(table: Table | None, friction: str | None = "hazen-williams") -> tuple[PipeSize, ...]:
    """For Hazen-Williams, a roughness must be a C. `friction` is None for a design's own catalogue."""
    table = _built_in("catalogue") if table is None else table
    _require_rows(table)
    diameters = table.numbers("diam_mm", None, low=1)
    costs = table.numbers("cost", None, low=0)
    bores = table.numbers("bore_mm", 0.0, low=0)
    roughness = table.numbers("roughness", 0.0, low=0, high=200)
    ratings = table.numbers("rating_m", math.inf, above=0)
    sizes = []
    for row, material in enumerate(table.texts("material")):
        # Iron pipe goes by a nominal size, which its bore may pass a little.
        if bores[row] and not 0.3 * diameters[row] <= bores[row] <= 1.2 * diameters[row]:
            raise table.error(row, "bore_mm", Message("Give the inside diameter in mm; it is far from diam_mm."))
        if friction == "hazen-williams" and 0 < roughness[row] < MIN_C:
            problem = Message(
                "Give the Hazen-Williams C, such as 140. For a roughness in mm, set friction to darcy-weisbach."
            )
            raise table.error(row, "roughness", problem)
        diameter, bore, cost, c, rating = (
            float(values[row]) for values in (diameters, bores, costs, roughness, ratings)
        )
        sizes.append(PipeSize(diameter, bore or diameter, cost, c or None, material, rating))
    return tuple(sizes)


def read_tank_costs(table: Table | None) -> tuple[TankRow, ...]:
    table = _built_in("tank_costs") if table is None else table
    _require_rows(table)
    columns = (
        table.numbers("min_m3", low=0),
        table.numbers("max_m3", _ANY_VOLUME, above=0),
        table.numbers("base_cost", low=0),
        table.numbers("unit_cost", None, low=0),
    )
    rows: list[TankRow] = []
    for row, (start, end, base, unit) in enumerate(zip(*(column.tolist() for column in columns))):
        last = rows[-1] if rows else TankRow(0.0, 0.0, 0.0, 0.0)
        start = last.max_volume if math.isnan(start) else start
        base = last.base_cost + last.unit_cost * (last.max_volume - last.min_volume) if math.isnan(base) else base
        if end < start:
            raise table.error(row, "max_m3", Message("Give {low:g} or more.", low=start))
        rows.append(TankRow(start, end, base, unit))
    return tuple(rows)


def catalogue_frame(catalogue: tuple[PipeSize, ...]) -> pd.DataFrame:
    rows = [
        (size.material, size.diameter, size.bore, size.roughness or math.nan, size.rating, size.cost)
        for size in catalogue
    ]
    frame = pd.DataFrame(rows, columns=["material", "diam_mm", "bore_mm", "roughness", "rating_m", "cost"])
    return frame.assign(rating_m=frame["rating_m"].where(frame["rating_m"] < math.inf))


def tank_cost_frame(tank_costs: tuple[TankRow, ...]) -> pd.DataFrame:
    rows = [(row.min_volume, row.max_volume, row.base_cost, row.unit_cost) for row in tank_costs]
    frame = pd.DataFrame(rows, columns=["min_m3", "max_m3", "base_cost", "unit_cost"], dtype=float)
    return frame.assign(max_m3=frame["max_m3"].where(frame["max_m3"] != _ANY_VOLUME))


def _prices(row: Row) -> tuple[tuple[object, ...], dict[str, float]]:
    """What a row of either table is the price of, and its prices by name."""
    if isinstance(row, PipeSize):
        return (row.material, row.diameter, row.bore, row.rating), {"cost": row.cost}
    return (row.min_volume, row.max_volume), {"base_cost": row.base_cost, "unit_cost": row.unit_cost}


@cache
def _rupees() -> dict[tuple[object, ...], dict[str, float]]:
    return dict([*map(_prices, read_catalogue(None)), *map(_prices, read_tank_costs(None))])


def _built_in_prices(row: Row, rate: float | None) -> dict[str, float]:
    """Those of the row's prices that are the built-in ones at this rate, in rupees."""
    key, prices = _prices(row)
    return {name: rupees for name, rupees in _rupees().get(key, {}).items() if is_built_in(prices[name], rupees, rate)}


def has_built_in_prices(rows: Sequence[Row], rate: float | None) -> bool:
    """Whether every price in a pipe catalogue or in tank costs is the built-in one at this rate."""
    paid = [(row, name) for row in rows for name, price in _prices(row)[1].items() if price]
    return bool(paid) and all(name in _built_in_prices(row, rate) for row, name in paid)


def with_built_in_rows(rows: Sequence[Row], old: float | None, new: float | None) -> tuple[Row, ...]:
    """The table with each price that is built in at the `old` exchange rate put at the `new`."""
    changes: list[dict[str, Any]] = [
        {name: converted(rupees, new) for name, rupees in _built_in_prices(row, old).items()} for row in rows
    ]
    return tuple(replace(row, **change) for row, change in zip(rows, changes))


def at_rate(rows: tuple[Row, ...], earlier: Sequence[float | None], rate: float | None) -> tuple[Row, ...]:
    """A table that is built in at one of the `earlier` rates, put at this one. The user's own stays as it is, even if
    a few of its prices happen to be ours."""
    matching = [old for old in earlier if has_built_in_prices(rows, old)]
    return with_built_in_rows(rows, matching[0], rate) if matching else rows


def warn_of_rupees(
    currency: str, rate: float | None, groups: Sequence[Settings], tables: Sequence[Sequence[Any]], monitor: Monitor
) -> None:
    """Where another currency is named and there is no exchange rate, names each price that is still built in.

    `tables` are the pipe catalogue and the tank costs.
    """
    if not is_foreign(currency) or rate is not None:
        return
    left = built_in_names(groups, None)
    for name, rows in zip(("catalogue", "tank_costs"), tables):
        own = [str(number) for number, row in enumerate(rows, 1) if _built_in_prices(row, None)]
        left += [name if len(own) == len(rows) else f"{name} ({' '.join(own)})"] * bool(own)
    if left:
        monitor.warn(
            "The currency is {currency}, but these are still the built-in prices, in Indian rupees: {prices}. Give "
            "your own, or set exchange_rate to convert them.",
            currency=currency,
            prices=", ".join(left),
        )


def check_prices(designs: Sequence[Designed], monitor: Monitor) -> bool:
    """Whether the pipes have the built-in prices. Warns wherever built-in prices are in the total."""
    scheme, found = designs[0].scheme, [designed.evaluation for designed in designs]
    if check_pipe_prices(scheme.catalogue, scheme.settings.exchange_rate, monitor):
        return True
    pumps, has_tanks = [pump for each in found for pump in each.pumps.values()], any(each.tanks for each in found)
    used = {
        "tank_height_cost": has_tanks,
        "station_cost": pumps,
        "break_tank_cost": any(each.surfaces for each in found),
        "wages": any(pump.wages for pump in pumps),
        "valve_cost": any(each.valves for each in found),
        "change_cost": scheme.settings.practical and any(each.joints for each in found),
        "array_cost": any(pump.array for pump in pumps),
        "line_cost": any(pump.line for pump in pumps),
        "riser_cost": any(pump.riser.length for pump in pumps),
        **dict.fromkeys(("diesel_cost", "generator_cost"), any(pump.supply == "diesel" for pump in pumps)),
    }
    tables = ["tank_costs"] * (has_tanks and has_built_in_prices(scheme.tank_costs, scheme.settings.exchange_rate))
    warn_of_built_in_prices(used, scheme.settings, monitor, tables)
    return False


def warn_of_built_in_prices(
    used: Mapping[str, object], settings: DesignSettings, monitor: Monitor, tables: Sequence[str] = ()
) -> None:
    """`used` says, for each setting that is a price, whether the design pays it. `tables` are built-in ones in use."""
    left = [*(name for name in built_in_names([settings], settings.exchange_rate) if used.get(name)), *tables]
    if left and settings.exchange_rate is not None:
        monitor.warn(
            "These prices are the built-in ones, converted from rupees, and illustrative: {names}.",
            names=", ".join(left),
        )
    elif left:
        monitor.warn(
            "The pipe prices are yours, but these are still the built-in ones, in rupees: {names}. Set them, and the "
            "prices of pumps and energy, in your own currency.",
            names=", ".join(left),
        )


def check_pipe_prices(catalogue: tuple[PipeSize, ...], rate: float | None, monitor: Monitor) -> bool:
    """Whether the pipes have the built-in prices, at this exchange rate. If so, it warns."""
    built_in = has_built_in_prices(catalogue, rate)
    if built_in and rate is not None:
        monitor.warn(
            "The built-in prices are illustrative, converted at {rate:g} to the rupee. Give your own before you rely "
            "on the cost.",
            rate=rate,
        )
    elif built_in:
        monitor.warn("The built-in prices are illustrative, in rupees. Give your own before you rely on the cost.")
    return built_in
