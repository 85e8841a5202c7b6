"""Which language Standpost speaks in QGIS: the one chosen in its own menu, or else QGIS's."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsSettings

from ..formats.translation import AUTO, LANGUAGES, set_language, tr

__all__ = ["choose_language", "chosen_language", "follow_qgis", "tr"]

_KEY = "standpost/language"


def chosen_language() -> str:
    """The code that the user chose, or "auto" for QGIS's language."""
    code = str(QgsSettings().value(_KEY, AUTO))
    return code if code in LANGUAGES else AUTO


def choose_language(code: str) -> None:
    """Keeps the choice in the user's QGIS profile, and uses it from now on."""
    QgsSettings().setValue(_KEY, code)
    follow_qgis()


def follow_qgis() -> None:
    """Sets the language from the user's choice, or from QGIS's locale if there is none."""
    code = chosen_language()
    set_language(QgsApplication.locale() if code == AUTO else code)
