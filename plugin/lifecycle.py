"""What QGIS calls when it starts and stops the plugin."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from ..processing.provider import Provider
from .translator import follow_qgis


class StandpostPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        follow_qgis()

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("standpost")
            self.provider = None
