"""Looks English text up in the gettext catalogue i18n/<language>.mo, which `tools/strings.py` compiles."""

from __future__ import annotations

import gettext
import re
from pathlib import Path

from ..solver.messages import Plural

FOLDER = Path(__file__).resolve().parents[1] / "i18n"

_catalogue = gettext.NullTranslations()


def set_language(locale: str) -> None:
    """Takes a locale such as "pt_BR" or "fr". One with no translation, or "", means English."""
    global _catalogue
    path = FOLDER / f"{re.split('[^a-z]', locale.lower())[0]}.mo"
    if path.is_file():
        with path.open("rb") as file:
            _catalogue = gettext.GNUTranslations(file)
    else:
        _catalogue = gettext.NullTranslations()


def tr(text: str) -> str:
    """The text in the language that is set, or in English if it has no translation. A `Plural` follows its count."""
    if isinstance(text, Plural):
        return _catalogue.ngettext(text.one, text.many, text.count_of)
    # gettext keeps its header under the empty text.
    return _catalogue.gettext(text) if text else text
