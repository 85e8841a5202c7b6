"""The panel's page of settings and prices."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs import builtinprices
from ..jobs.designing import DESIGN_SETTINGS, PRICE_INPUTS
from ..jobs.job import Request
from ..processing.features import Features, features_of
from ..processing.geos import load_shapely
from ..solver.layout.demand import DemandSettings
from ..solver.layout.settings import RouteSettings
from ..solver.monitor import Monitor
from .background import Worker
from .session import Session
from .settings_form import SettingsForm
from .widgets import button, row


class SettingsPage(QWidget):
    """The forms for demand, design and route, and the buttons that open the price tables."""

    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self.worker = Worker(self)
        self.demand = SettingsForm(tr("Demand: applies at once"), DemandSettings.declared())
        self.design = SettingsForm(tr("Design: applies at once"), DESIGN_SETTINGS)
        self.route = SettingsForm(tr("Route: applies when you press Plan"), RouteSettings.declared())
        self._forms = (self.demand, self.design, self.route)
        self.prices = {
            item.name: button(tr(item.label), partial(self._open_prices, item.name), "/mActionOpenTable.svg")
            for item in PRICE_INPUTS
        }
        layout = QVBoxLayout(self)
        layout.addWidget(self.demand)
        layout.addWidget(self.design)
        layout.addLayout(row(*self.prices.values()))
        layout.addWidget(self.route)
        layout.addStretch()
        for form in self._forms:
            form.changed.connect(self._changed)
        session.replaced.connect(self._show_settings)
        self._show_settings()

    def _changed(self) -> None:
        self._session.set_settings(self.demand.given() | self.design.given() | self.route.given())

    def _show_settings(self) -> None:
        for form in self._forms:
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
