"""The built-in prices, as a price book and as tables to edit."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial

from ..formats.network_layers import CATALOGUE, TANK_COSTS
from .job import Document, Job, Request, Result
from .pricing import BOOK_SETTINGS, PRICE_BOOK, PRICE_INPUTS, PRICED_GROUPS, price_tables, with_price_book

_TABLES = (replace(CATALOGUE, primary=True), replace(TANK_COSTS, primary=True))
BOOK = Document("book", "prices.xlsx", "Price book")


def _run(request: Request) -> Result:
    from ..formats.design.catalogue import catalogue_frame, tank_cost_frame, warn_of_rupees
    from ..formats.table_writer import csv_bytes
    from ..reports.design.price_book import price_book_bytes
    from ..reports.pages.sheets import can_write_workbooks
    from ..reports.styles import qml

    request = with_price_book(request)
    groups = [request.settings(group) for group in PRICED_GROUPS]
    values = {name: value for group in groups for name, value in asdict(group).items()}
    catalogue, tank_costs = price_tables(request, None)
    warn_of_rupees(values["currency"], values["exchange_rate"], groups, (catalogue, tank_costs), request.monitor)
    layers = {CATALOGUE.name: catalogue_frame(catalogue), TANK_COSTS.name: tank_cost_frame(tank_costs)}
    files = {f"{name}.csv": partial(csv_bytes, frame) for name, frame in layers.items()}
    if can_write_workbooks(request.monitor):
        files[BOOK.filename] = partial(price_book_bytes, BOOK_SETTINGS, values, layers)
    summary = {"prices": {item.name: values[item.name] for item in BOOK_SETTINGS}}
    return Result(layers, {layer.name: qml.style(layer) for layer in _TABLES}, files, summary)


JOB = Job(
    "builtinprices",
    "prices",
    "Built-in prices",
    "Design",
    "Writes the price book: one workbook with the pipe catalogue, the tank costs and every other price and life. The "
    "prices are illustrative, in Indian rupees, unless you give an exchange rate. Put in your own, delete the pipes "
    "that you cannot buy, and give the book to 'Plan a scheme' or 'Design a network'.\n\n"
    "The pipe catalogue and the tank costs also come as tables. Prices that you give here go into the book.",
    _run,
    tuple(replace(item, advanced=True) for item in (PRICE_BOOK, *PRICE_INPUTS)),
    tuple(replace(item, advanced=item.money or item.life) for item in BOOK_SETTINGS),
    _TABLES,
    documents=(
        Document("catalogue_csv", "catalogue.csv", "Pipe catalogue as CSV", primary=False),
        Document("tank_costs_csv", "tank_costs.csv", "Tank costs as CSV", primary=False),
        BOOK,
    ),
)
