"""Standpost: least-cost planning of piped water supply, as a QGIS plugin and a command."""

from typing import Any

__version__ = "0.1.0"


def classFactory(iface: Any) -> Any:  # noqa: N802 - the name that QGIS calls
    from .plugin.lifecycle import StandpostPlugin

    return StandpostPlugin(iface)
