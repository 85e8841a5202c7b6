"""The panel's page of settings and prices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs.designing import DESIGN_SETTINGS, PRICE_INPUTS
from ..jobs.routepipes import ROUTE_SETTINGS
from ..processing.features import Look
from .session import Session
from .settings_form import SettingsForm
from .widgets import button, row


class SettingsPage(QWidget):
    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self.design = SettingsForm(tr("Design: applies at once"), DESIGN_SETTINGS)
        self.route = SettingsForm(tr("Demand and route: applies when you plan"), ROUTE_SETTINGS)
        self.prices = {
            item.name: button(tr(item.label), lambda name=item.name: self._open_prices(name), "/mActionOpenTable.svg")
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
        session.changed.connect(self._enable)
        self._show_settings()
        self._enable()

    def _changed(self, bear_on_design: bool) -> None:
        self._session.set_settings(self.design.given() | self.route.given(), bear_on_design)

    def _show_settings(self) -> None:
        for form in (self.design, self.route):
            form.show_values(self._session.given)

    def _chosen(self, name: str) -> Any:
        return self._session.project.mapLayer(self._session.inputs.get(name, ""))

    def _enable(self) -> None:
        for name, opener in self.prices.items():
            opener.setEnabled(bool(self._session.design) or self._chosen(name) is not None)

    def _open_prices(self, name: str) -> None:
        """Where the prices are the built-in ones, opens a copy to edit, which is saved with the project."""
        session, layer = self._session, self._chosen(name)
        if layer is None and session.design:
            built_in = session.design.layers[name]
            layer = session.layers.get(name)
            if layer is None:
                layer = session.layers.show(name, replace(built_in, look=Look(built_in.look.declared)), editable=True)
            session.set_input(name, layer.id())
            session.replaced.emit()
            layer.startEditing()
        self._iface.showAttributeTable(layer)
