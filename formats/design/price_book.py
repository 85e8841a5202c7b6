"""Reads the price book: one workbook with the pipe catalogue, the tank costs and every other price and life."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.prices import converted, is_built_in, rate_in
from ...solver.settings import Setting, number_problem
from ..columns import matched
from ..network_layers import CATALOGUE, TANK_COSTS
from ..reading.limits import read_bytes
from ..reading.workbook import is_workbook, read_sheets
from ..table import Table, field_key
from ..table_reader import read_table
from .catalogue import catalogue_frame, read_catalogue, read_tank_costs, tank_cost_frame, with_built_in_rows

SHEET, NAME, VALUE = "prices", "setting", "value"


@dataclass(frozen=True)
class PriceBook:
    """Its `settings` and `tables`, both by name. What the book leaves blank or out is in neither."""

    settings: Mapping[str, Any]
    tables: Mapping[str, Table]

    def at_rate(self, rate: float | None, declared: Sequence[Setting]) -> PriceBook:
        """With each price that is still the built-in one converted at `rate`, from the book's own."""
        own, settings, tables = rate_in(self.settings), dict(self.settings), dict(self.tables)
        if rate == own:
            return self
        for item in declared:
            if item.money and is_built_in(settings.get(item.name), item.default, own):
                settings[item.name] = converted(item.default, rate)
        if table := tables.get(CATALOGUE.name):
            sizes = with_built_in_rows(read_catalogue(table, None), own, rate)
            tables[CATALOGUE.name] = _refilled(table, catalogue_frame(sizes))
        if table := tables.get(TANK_COSTS.name):
            rows = with_built_in_rows(read_tank_costs(table), own, rate)
            tables[TANK_COSTS.name] = _refilled(table, tank_cost_frame(rows))
        return PriceBook(settings, tables)


def _refilled(table: Table, frame: Any) -> Table:
    return Table(table.name, frame.set_index(table.frame.index), by_row=True)


def read_price_book(path: Path, declared: Sequence[Setting], monitor: Monitor) -> PriceBook:
    """`declared` are the settings that a book may hold. A CSV file stands for the sheet of those alone."""
    data = read_bytes(path)
    if not is_workbook(data):
        return PriceBook(_settings(read_table(path, None, monitor), declared), {})
    sheets = {field_key(name): name for name, rows in read_sheets(data, path.name).items() if rows}
    known = (SHEET, CATALOGUE.name, TANK_COSTS.name)
    found = {key: read_table(path, sheets[key], monitor) for key in known if key in sheets}
    if not found:
        raise InputError(
            "'{file}' is no price book: it has no sheet called {sheets}. Make one with 'Built-in prices' (standpost "
            "prices), and edit that.",
            file=path.name,
            sheets=", ".join(known),
        )
    if others := [name for key, name in sheets.items() if key not in known]:
        monitor.warn("In '{file}', these sheets are not read: {sheets}.", file=path.name, sheets=listed(others))
    layers = (layer for layer in (CATALOGUE, TANK_COSTS) if layer.name in found)
    tables = {layer.name: matched(found[layer.name], layer, monitor) for layer in layers}
    return PriceBook(_settings(found[SHEET], declared) if SHEET in found else {}, tables)


def _settings(table: Table, declared: Sequence[Setting]) -> dict[str, Any]:
    known, settings = {item.name: item for item in declared}, {}
    if not len(table):
        raise InputError("'{file}' is empty.", file=table.name)
    table.require(NAME)
    table.require(VALUE)
    names, texts = table.texts(NAME), table.texts(VALUE)
    filled = {row: known.get(field_key(name)) for row, name in enumerate(names) if texts[row]}
    # Read together, as one number may show the decimal mark of another.
    rows = [row for row, item in filled.items() if item and item.kind is not str]
    numbers = dict(zip(rows, replace(table, frame=table.frame.iloc[rows]).numbers(VALUE).tolist()))
    for row, item in filled.items():
        if item is None:
            raise table.error(row, NAME, Message("No price has this name. Spell it as in a new price book."))
        if item.name in settings:
            raise table.error(row, NAME, Message("This price is given twice. Delete one of the two rows."))
        if item.kind is str:
            settings[item.name] = texts[row]
        elif problem := number_problem(numbers[row], item.low, item.above, item.high, whole=item.kind is int):
            raise table.error(row, VALUE, problem)
        else:
            settings[item.name] = item.kind(numbers[row])
    return settings
