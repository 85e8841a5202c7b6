"""What QGIS calls when it starts and stops the plugin."""

from __future__ import annotations

import sys
from typing import Any

import qgis.utils
from qgis.core import QgsApplication

from ..processing.provider import Provider
from . import packages
from .install_algorithm import InstallPackages
from .translator import follow_qgis


class StandpostPlugin:
    """The plugin. Its methods are those that QGIS calls."""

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
        self._forget_modules()

    def _forget_modules(self) -> None:
        """QGIS forgets only the modules that it saw imported by name. After an upgrade, the rest would be stale."""
        package = __name__.split(".")[0]
        if qgis.utils.plugins.get(package) is self:
            for name in [name for name in sys.modules if name.startswith(f"{package}.")]:
                del sys.modules[name]
