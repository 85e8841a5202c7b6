"""The panel's page of settings and prices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QMenu, QPushButton, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs import builtinprices
from ..jobs.job import Request
from ..jobs.pricing import PRICE_INPUTS
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..solver.monitor import Monitor
from .background import Worker
from .offered import SCHEME_SETTINGS, TENDER_SETTINGS
from .price_book import open_book, save_book
from .session import Session
from .settings_form import SettingsForm
from .widgets import row, scrolling

_BOOKS = "Excel, CSV (*.xlsx *.xls *.csv)"


class SettingsPage(QWidget):
    """The form of settings with its search, and the menu of prices."""

    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self.worker = Worker(self)
        self.form = SettingsForm((*SCHEME_SETTINGS, *TENDER_SETTINGS))
        self.search, self.only_changed = QgsFilterLineEdit(), QCheckBox(tr("Only changed"))
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText(tr("Search"))
        self.prices = QPushButton(tr("Prices"))
        self.prices.setMenu(menu := QMenu(self.prices))
        actions: list[tuple[str, Callable[[], None]]] = [
            *((tr(item.label), partial(self._open_prices, item.name)) for item in PRICE_INPUTS if item.kind == "table"),
            (tr("Open a price book"), self._open_book),
            (tr("Save the price book"), self._save_book),
        ]
        for label, action in actions:
            menu.addAction(label).triggered.connect(lambda _, action=action: action())
        settings = QWidget()
        inside = QVBoxLayout(settings)
        inside.setContentsMargins(0, 0, 4, 0)
        inside.addWidget(self.form)
        inside.addStretch()
        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        layout.addLayout(row(self.search, self.only_changed, self.prices))
        layout.addWidget(scrolling(settings), 1)
        self.form.changed.connect(self._changed)
        for signal in (self.search.textChanged, self.only_changed.toggled):
            signal.connect(lambda _: self.form.search(self.search.text(), self.only_changed.isChecked()))
        session.replaced.connect(self._show_settings)
        self._show_settings()

    def _changed(self, name: str, value: Any) -> None:
        others = {key: kept for key, kept in self._session.given.items() if key != name}
        self._session.set_settings(others | ({name: value} if name in self.form.given() else {}))

    def _show_settings(self) -> None:
        self.form.show_values(self._session.given)

    def _open_book(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, tr("Price book"), self._session.project.homePath(), _BOOKS)
        if name:
            open_book(self._session, self.worker, Path(name))

    def _save_book(self) -> None:
        usual = str(Path(self._session.project.homePath(), builtinprices.BOOK.filename))
        name, _ = QFileDialog.getSaveFileName(self, tr("Price book"), usual, "Excel (*.xlsx)")
        if name:
            save_book(self._session, self.worker, Path(name if name.lower().endswith(".xlsx") else f"{name}.xlsx"))

    def _open_prices(self, name: str) -> None:
        """Where the prices are the built-in ones, opens a copy to edit, which is saved with the project."""
        session = self._session
        for layer in (session.project.mapLayer(session.inputs.get(name, "")), session.layers.get(name)):
            if layer is not None:
                self._use(name, layer)
                return
        self.worker.start(
            tr("Built-in prices"),
            partial(_built_in, name, dict(session.given)),
            lambda prices: self._use(name, session.layers.show(name, prices, editable=True)),
            lambda error: session.refused.emit(error.message),
        )

    def _use(self, name: str, layer: Any) -> None:
        self._session.set_input(name, layer.id())
        self._session.replaced.emit()
        if self._session.layers.role_of(layer):
            layer.startEditing()
        self._iface.showAttributeTable(layer)


def _built_in(name: str, given: dict[str, Any], monitor: Monitor) -> Features:
    load_shapely()
    job = builtinprices.JOB
    return features_of(job.run(Request({}, given, monitor)), next(layer for layer in job.layers if layer.name == name))
