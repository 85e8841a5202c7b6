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
from .scheme_bar import SchemeBar
from .schemes import Schemes
from .section_dock import SectionDock
from .session import Session
from .settings_page import SettingsPage
from .start_dialog import StartDialog
from .widgets import scrolling

_EDIT_PAGE = 2


class Panel(QgsDockWidget):
    """The dock that holds the pages and the cost card, and opens the long section."""

    def __init__(self, session: Session, schemes: Schemes, iface: Any) -> None:
        super().__init__("Standpost")
        self.setObjectName("StandpostPanel")
        self.session, self._iface = session, iface
        self.section: SectionDock | None = None
        self.edit = EditPage(session, iface)
        self.layers = LayersPage(session, iface, self.edit.pick_source, self._start_from)
        self.schemes, self.bar = schemes, SchemeBar(session, schemes)
        self.start: StartDialog | None = None
        self.settings, self.results = SettingsPage(session, iface), ResultsPage(session, iface)
        self.tabs, self.card = QTabWidget(), CostCard(session, iface.mapCanvas())
        pages: list[QWidget] = [self.layers, self.settings, self.edit, self.results]
        titles = (tr("Layers"), tr("Settings"), tr("Edit"), tr("Results"))
        for number, (title, page) in enumerate(zip(titles, pages), 1):
            self.tabs.addTab(page if page is self.settings else scrolling(page), f"{number} {title}")
        self.setWidget(QWidget())
        self.widget().setMinimumWidth(max(page.minimumSizeHint().width() for page in pages) + 30)
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(2, 2, 2, 2)
        layout.setSpacing(2)
        layout.addWidget(self.bar)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.card)
        self.edit.section_wanted.connect(self._show_section)
        session.routed.connect(self._routed)
        session.previewed.connect(self._previewed)
        self.bar.box.activated.connect(lambda _: self._zoom_to("route_pipes"))
        self.bar.add.clicked.connect(lambda: self.tabs.setCurrentIndex(0))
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

    def _start_from(self) -> None:
        if self.start is None:
            self.start = StartDialog(self.session, self.schemes, self)
        self.start.show()

    def _previewed(self) -> None:
        if self.session.history is None:
            self._zoom_to("search")

    def _routed(self) -> None:
        self._zoom_to("route_pipes")
        self.tabs.setCurrentIndex(_EDIT_PAGE)

    def _zoom_to(self, role: str) -> None:
        if (layer := self.session.layers.get(role)) is not None:
            canvas = self._iface.mapCanvas()
            canvas.setExtent(extent_of(layer, canvas.mapSettings().destinationCrs()))
            canvas.refresh()

    def _show_section(self, node: str) -> None:
        if self.section is None:
            self.section = SectionDock(self.session, self._iface.mapCanvas())
            self._iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.section)
        self.section.show_to(node)
