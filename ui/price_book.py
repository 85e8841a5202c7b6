"""Opens a price book into the panel's settings and tables, and saves those as one."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ..formats.safe_write import staged
from ..formats.translation import tr
from ..jobs.builtinprices import BOOK, JOB
from ..jobs.job import Request
from ..jobs.pricing import BOOK_SETTINGS, PRICE_BOOK
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..processing.inputs import Inputs
from ..solver.messages import InputError, Message, StandpostError
from ..solver.monitor import Monitor
from ..solver.prices import RATE, is_built_in
from .background import Worker
from .inputs import PRICES, gather
from .session import Session

_Opened = tuple[dict[str, Features], dict[str, Any], list[Message]]


def open_book(session: Session, worker: Worker, path: Path) -> None:
    """Replaces every price of the scheme by the book's. The project keeps a copy, so the file may be moved."""

    def take(opened: _Opened) -> None:
        tables, prices, warnings = opened
        others = {name: value for name, value in session.given.items() if all(name != it.name for it in BOOK_SETTINGS)}
        session.set_inputs({name: session.layers.show(name, rows, editable=True).id() for name, rows in tables.items()})
        session.set_settings(others | prices)
        session.replaced.emit()
        for warning in warnings:
            session.refused.emit(warning)

    kept = {name: session.given[name] for name in ("currency", RATE) if name in session.given}
    worker.start(tr("Price book"), partial(_opened, path, kept), take, lambda e: session.refused.emit(e.message))


def _opened(path: Path, kept: dict[str, Any], monitor: Monitor) -> _Opened:
    load_shapely()
    result = JOB.run(Request({PRICE_BOOK.name: path}, {}, monitor, kept))
    values = result.summary["prices"]
    # A price that is still built in stays unset, so that it follows the exchange rate.
    own = {
        item.name: values[item.name]
        for item in BOOK_SETTINGS
        if values[item.name] != item.default
        and not (item.money and is_built_in(values[item.name], item.default, values[RATE]))
    }
    return {layer.name: features_of(result, layer) for layer in JOB.layers}, own, monitor.warnings


def save_book(session: Session, worker: Worker, path: Path) -> None:
    """Writes the scheme's prices as a book, for another scheme or a colleague."""
    try:
        work = partial(_save, path, gather(session.project, session.inputs, PRICES), dict(session.given))
    except StandpostError as error:
        session.refused.emit(error.message)
        return
    worker.start(tr("Price book"), work, lambda _: None, lambda error: session.refused.emit(error.message))


def _save(path: Path, inputs: Inputs, given: dict[str, Any], monitor: Monitor) -> None:
    load_shapely()
    result = JOB.run(Request(inputs.read(monitor), given, monitor))
    if BOOK.filename not in result.files:
        raise InputError("{problem}", problem=monitor.warnings[-1])
    with staged(path.parent) as scratch:
        (scratch / path.name).write_bytes(result.file(BOOK.filename))
