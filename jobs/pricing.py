"""Where a job's prices come from: what was given, then the price book, then a stored result, then the built-in ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..formats.network_layers import CATALOGUE, TANK_COSTS
from ..reports.pages.report_settings import ReportSettings
from ..solver.bill_settings import BillSettings
from ..solver.network.settings import DesignSettings
from ..solver.prices import RATE, rate_in
from ..solver.running import RunningSettings
from .job import Input, Request

if TYPE_CHECKING:
    from ..solver.network.scheme import PipeSize, TankRow

_ILLUSTRATIVE = "Without one, a built-in table with illustrative prices in rupees is used."
PRICE_INPUTS = (
    Input("catalogue", "table", "Pipe catalogue", _ILLUSTRATIVE, optional=True, layer=CATALOGUE),
    Input("tank_costs", "table", "Tank costs", _ILLUSTRATIVE, optional=True, advanced=True, layer=TANK_COSTS),
)
PRICE_BOOK = Input(
    "prices",
    "file",
    "Price book",
    "The workbook from 'Built-in prices', with your own prices in it. A table or a setting that you give goes first.",
    optional=True,
)
PRICED_GROUPS = (DesignSettings, RunningSettings, ReportSettings, BillSettings)
EXCHANGE_RATE = DesignSettings.declared(RATE)
BOOK_SETTINGS = (
    *ReportSettings.declared("currency"),
    *EXCHANGE_RATE,
    *(item for group in PRICED_GROUPS for item in group.declared() if item.money or item.life),
)


def with_price_book(request: Request, base: Mapping[str, Any] | None = None) -> Request:
    """The request with the tables and the settings of its price book, if it has one, under those that were given."""
    from ..formats.design.price_book import read_price_book

    if PRICE_BOOK.name not in request.inputs:
        return request
    book = read_price_book(request.inputs[PRICE_BOOK.name], BOOK_SETTINGS, request.monitor)
    book = book.at_rate(rate_in({**(base or {}), **request.stored, **book.settings, **request.given}), BOOK_SETTINGS)
    return replace(request, inputs={**book.tables, **request.inputs}, given={**book.settings, **request.given})


def price_tables(
    request: Request, friction: str | None, base: Mapping[str, Any] | None = None
) -> tuple[tuple[PipeSize, ...], tuple[TankRow, ...]]:
    """The pipe catalogue and the tank costs. One that is wholly built in is at the request's exchange rate."""
    from ..formats.design.catalogue import at_rate, read_catalogue, read_tank_costs

    rate = request.settings(DesignSettings, base).exchange_rate
    earlier = (rate_in(request.stored), rate_in(base or {}), rate_in(request.origin.get("settings") or {}), None)
    return (
        at_rate(read_catalogue(request.inputs.get(CATALOGUE.name), friction), earlier, rate),
        at_rate(read_tank_costs(request.inputs.get(TANK_COSTS.name)), earlier, rate),
    )
