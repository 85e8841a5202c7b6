"""The planning panel: four pages that lead from layers to report, over the cost."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from ..formats.translation import tr
from .cost_card import CostCard
from .edit_page import EditPage
from .layers_page import LayersPage
from .places import extent_of
from .results_page import ResultsPage
from .section_dock import SectionDock
from .session import Session
from .settings_page import SettingsPage
from .widgets import scrolling

_EDIT_PAGE = 2


class Panel(QgsDockWidget):
    """The dock that holds the pages and the cost card, and opens the long section."""

    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__("Standpost")
        self.setObjectName("StandpostPanel")
        self.session, self._iface = session, iface
        self.section: SectionDock | None = None
        self.edit = EditPage(session, iface)
        self.layers = LayersPage(session, iface, self.edit.pick_source)
        self.settings, self.results = SettingsPage(session, iface), ResultsPage(session, iface)
        self.tabs, self.card = QTabWidget(), CostCard(session)
        pages: list[QWidget] = [self.layers, self.settings, self.edit, self.results]
        titles = (tr("Layers"), tr("Settings"), tr("Edit"), tr("Results"))
        for number, (title, page) in enumerate(zip(titles, pages), 1):
            self.tabs.addTab(scrolling(page), f"{number} {title}")
        self.setWidget(QWidget())
        self.widget().setMinimumWidth(max(page.minimumSizeHint().width() for page in pages) + 30)
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(2, 2, 2, 2)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.card)
        self.edit.section_wanted.connect(self._show_section)
        session.routed.connect(self._routed)
        session.replaced.connect(self._wake)
        self.visibilityChanged.connect(self._wake)

    def close_down(self) -> None:
        """Stops the pages' work and removes the docks, before the plugin is unloaded."""
        self.results.worker.close()
        self.results.epanet.worker.close()
        self.settings.worker.close()
        self.layers.connections.close()
        self.edit.close_down()
        docks: list[QgsDockWidget] = [self]
        if self.section:
            self.section.close_down()
            docks.append(self.section)
        for dock in docks:
            self._iface.removeDockWidget(dock)
            dock.deleteLater()

    def _wake(self) -> None:
        if self.isVisible():
            self.session.wake()

    def _routed(self) -> None:
        canvas = self._iface.mapCanvas()
        canvas.setExtent(extent_of(self.session.layers.get("route_pipes"), canvas.mapSettings().destinationCrs()))
        canvas.refresh()
        self.tabs.setCurrentIndex(_EDIT_PAGE)

    def _show_section(self, node: str) -> None:
        if self.section is None:
            self.section = SectionDock(self.session, self._iface.mapCanvas())
            self._iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.section)
        self.section.show_to(node)
