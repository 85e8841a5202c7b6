"""Makes Standpost speak the language that QGIS does."""

from __future__ import annotations

from qgis.core import QgsApplication

from ..formats.translation import set_language, tr

__all__ = ["follow_qgis", "tr"]


def follow_qgis() -> None:
    """Sets the language from QGIS's locale."""
    set_language(QgsApplication.locale())
