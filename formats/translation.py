"""Looks English text up in i18n/<language>.json, a flat map from source to translation."""

from __future__ import annotations

import json
import re
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "i18n"

_translations: dict[str, str] = {}


def set_language(locale: str) -> None:
    """Takes a locale such as "pt_BR" or "fr". One with no translation, or "", means English."""
    language = re.split("[^a-z]", locale.lower())[0]
    _translations.clear()
    path = FOLDER / f"{language}.json"
    if path.is_file():
        _translations.update(json.loads(path.read_text(encoding="utf-8")))


def tr(text: str) -> str:
    return _translations.get(text) or text
