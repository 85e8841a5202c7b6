"""Connections to QGIS's own objects, which outlive the plugin and must be let go of."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qgis.PyQt.QtCore import QObject


class Connections:
    """Signal connections that are closed together."""

    def __init__(self) -> None:
        self._made: list[Any] = []

    def add(self, signal: Any, slot: Callable[..., object]) -> None:
        """Connects the slot until `close`."""
        self._made.append(signal.connect(slot))

    def close(self) -> None:
        """Disconnects every slot."""
        for connection in self._made:
            # The sender may be gone already, as a layer is when its project closes.
            with suppress(TypeError, RuntimeError):
                QObject.disconnect(connection)
        self._made.clear()
