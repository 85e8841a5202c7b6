"""The plugin in QGIS's window: the menu, the toolbar button, the panel and the offer to install."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QInputDialog

from ..formats.translation import AUTO, LANGUAGES, tr
from ..processing.algorithm import ICON
from ..processing.needs import obstacle
from ..ui.panel import Panel
from ..ui.session import Session
from ..ui.storage import Storage
from ..ui.widgets import button, notify
from ..ui.wording import said
from . import packages
from .install_dialog import InstallDialog
from .translator import choose_language, chosen_language

_MENU = "&Standpost"


class Desktop:
    """All that the plugin adds to QGIS's window."""

    def __init__(self, iface: Any, refresh_algorithms: Callable[[], None]) -> None:
        self._iface, self._refresh_algorithms = iface, refresh_algorithms
        self.panel: Panel | None = None
        self.installer: InstallDialog | None = None
        self._offer: Any = None
        # The session is there from the start, as a project's plan must come back whether or not the panel is open.
        self.session = Session(QgsProject.instance())
        self.session.refused.connect(lambda message: notify(iface, said(message)))
        self._storage = Storage(self.session)
        self._storage.read()
        self.actions = [
            self._action(QIcon(ICON), tr("Plan a water supply scheme"), self.show_panel),
            self._action(QIcon(), tr("Install missing packages"), self.show_installer),
            self._action(QIcon(), "Language · Langue · भाषा · Idioma…", self.ask_language),
        ]
        iface.addToolBarIcon(self.actions[0])
        if packages.missing():
            self._offer_to_install()

    def close(self) -> None:
        """Takes it all away again."""
        self._withdraw_offer()
        self._iface.removeToolBarIcon(self.actions[0])
        for action in self.actions:
            self._iface.removePluginMenu(_MENU, action)
            action.deleteLater()
        if self.installer:
            self.installer.worker.close()
            self.installer.close()
            self.installer.deleteLater()
        if self.panel:
            self.panel.close_down()
        self._storage.close()
        self.session.close()
        self.session.deleteLater()

    def show_panel(self) -> None:
        """Opens the panel, or the installer if the panel cannot work yet."""
        if obstacle(()):
            self.show_installer()
            return
        if self.panel is None:
            self.panel = Panel(self.session, self._storage.schemes, self._iface)
            self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.setUserVisible(True)

    def show_installer(self) -> None:
        """Opens the installer."""
        self._withdraw_offer()
        if self.installer is None:
            self.installer = InstallDialog(self._iface.mainWindow())
            self.installer.installed.connect(self._refresh_algorithms)
        self.installer.refresh()
        self.installer.show()

    def ask_language(self) -> None:
        """Lets the user choose Standpost's language, which need not be QGIS's."""
        names = {AUTO: tr("The same as QGIS"), **LANGUAGES}
        now = list(names).index(chosen_language())
        window, shown = self._iface.mainWindow(), list(names.values())
        name, accepted = QInputDialog.getItem(window, "Standpost", tr("Language"), shown, now, False)
        if accepted and name != shown[now]:
            choose_language(list(names)[shown.index(name)])
            self._refresh_algorithms()
            words = tr("New reports use this language at once. The menu and the panel do when QGIS is started again.")
            self._iface.messageBar().pushInfo("Standpost", words)

    def _action(self, icon: QIcon, text: str, slot: Callable[[], None]) -> QAction:
        action = QAction(icon, text, self._iface.mainWindow())
        action.triggered.connect(lambda: slot())
        self._iface.addPluginToMenu(_MENU, action)
        return action

    def _offer_to_install(self) -> None:
        text = tr("Python packages are missing: {packages}.").format(packages=", ".join(packages.missing()))
        self._offer = self._iface.messageBar().createMessage("Standpost", text)
        self._offer.layout().addWidget(button(tr("Install missing packages"), self.show_installer))
        self._iface.messageBar().pushWidget(self._offer, Qgis.MessageLevel.Warning)

    def _withdraw_offer(self) -> None:
        offer, self._offer = self._offer, None
        # The user may have closed it, and then it is gone.
        with suppress(RuntimeError):
            if offer is not None:
                self._iface.messageBar().popWidget(offer)
