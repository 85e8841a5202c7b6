"""What QGIS calls when it starts and stops the plugin."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from ..processing.provider import Provider
from . import packages
from .install_algorithm import InstallPackages
from .translator import follow_qgis


class StandpostPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.desktop: Any = None
        follow_qgis()
        packages.attach()

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider(InstallPackages)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        # qgis_process has no window, and need not load the widgets.
        from .desktop import Desktop

        self.initProcessing()
        self.desktop = Desktop(self.iface, self.provider.refreshAlgorithms)

    def unload(self) -> None:
        if self.desktop is not None:
            self.desktop.close()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("standpost")
        self.provider = self.desktop = None
        packages.detach()
