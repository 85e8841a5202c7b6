"""The panel's page of settings and prices."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs import builtinprices
from ..jobs.designing import DESIGN_SETTINGS, PRICE_INPUTS
from ..jobs.job import Request
from ..jobs.routepipes import ROUTE_SETTINGS
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..solver.monitor import Monitor
from .background import Worker
from .session import Session
from .settings_form import SettingsForm
from .widgets import button, row


class SettingsPage(QWidget):
    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self.worker = Worker(self)
        self.design = SettingsForm(tr("Design: applies at once"), DESIGN_SETTINGS)
        self.route = SettingsForm(tr("Demand and route: applies when you plan"), ROUTE_SETTINGS)
        self.prices = {
            item.name: button(tr(item.label), partial(self._open_prices, item.name), "/mActionOpenTable.svg")
            for item in PRICE_INPUTS
        }
        layout = QVBoxLayout(self)
        layout.addWidget(self.design)
        layout.addLayout(row(*self.prices.values()))
        layout.addWidget(self.route)
        layout.addStretch()
        self.design.changed.connect(lambda: self._changed(bear_on_design=True))
        self.route.changed.connect(lambda: self._changed(bear_on_design=False))
        session.replaced.connect(self._show_settings)
        self._show_settings()

    def _changed(self, bear_on_design: bool) -> None:
        self._session.set_settings(self.design.given() | self.route.given(), bear_on_design)

    def _show_settings(self) -> None:
        for form in (self.design, self.route):
            form.show_values(self._session.given)

    def _open_prices(self, name: str) -> None:
        """Where the prices are the built-in ones, opens a copy to edit, which is saved with the project."""
        session = self._session
        for layer in (session.project.mapLayer(session.inputs.get(name, "")), session.layers.get(name)):
            if layer is not None:
                self._use(name, layer)
                return
        self.worker.start(
            tr("Built-in prices"),
            partial(_built_in, name),
            lambda prices: self._use(name, session.layers.show(name, prices, editable=True)),
            lambda error: session.refused.emit(error.message),
        )

    def _use(self, name: str, layer: Any) -> None:
        self._session.set_input(name, layer.id())
        self._session.replaced.emit()
        if self._session.layers.role_of(layer):
            layer.startEditing()
        self._iface.showAttributeTable(layer)


def _built_in(name: str, monitor: Monitor) -> Features:
    load_shapely()
    job = builtinprices.JOB
    return features_of(job.run(Request({}, {}, monitor)), next(layer for layer in job.layers if layer.name == name))
