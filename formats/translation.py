"""Looks English text up in the gettext catalogue i18n/<language>.mo, which `tools/strings.py` compiles."""

from __future__ import annotations

import gettext
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..solver.messages import Message, Plural

FOLDER = Path(__file__).resolve().parents[1] / "i18n"
# Each under its own name, so that it is found by someone who cannot read the present one.
LANGUAGES = {"en": "English", "fr": "Français", "hi": "हिन्दी", "pt": "Português"}
AUTO = "auto"

_Language = tuple[str, gettext.NullTranslations]
_usual: _Language = ("en", gettext.NullTranslations())
# A job in one of QGIS's threads may write a report in another language than the window's.
_for_now: ContextVar[_Language | None] = ContextVar("language", default=None)


def _load(locale: str) -> _Language:
    code = re.split("[^a-z]", locale.lower())[0]
    path = FOLDER / f"{code}.mo"
    if not path.is_file():
        return "en", gettext.NullTranslations()
    with path.open("rb") as file:
        return code, gettext.GNUTranslations(file)


def set_language(locale: str) -> None:
    """Sets Standpost's language, by a locale such as "pt_BR" or "fr". One with no translation, or "", means English."""
    global _usual
    _usual = _load(locale)


@contextmanager
def speaking(locale: object) -> Iterator[None]:
    """Uses another language within the block, in this thread alone. "auto" or None changes nothing."""
    token = _for_now.set(_load(locale) if isinstance(locale, str) and locale != AUTO else _for_now.get())
    try:
        yield
    finally:
        _for_now.reset(token)


def language() -> str:
    """The code of the language in use, such as "fr"."""
    return (_for_now.get() or _usual)[0]


def tr(text: str) -> str:
    """The text in the language in use, or in English if it has no translation. A `Plural` follows its count."""
    catalogue = (_for_now.get() or _usual)[1]
    if isinstance(text, Plural):
        return catalogue.ngettext(text.one, text.many, text.count_of)
    # gettext keeps its header under the empty text.
    return catalogue.gettext(text) if text else text


def say(template: str, **values: object) -> str:
    """The template, translated and filled in. A `Plural` follows the value `count`."""
    return Message(template, **values).text(tr)


def sentences(messages: Iterable[Message]) -> list[str]:
    """Each message once, translated, with its lists whole."""
    return list(dict.fromkeys(message.text(tr) for message in messages))


def translatable(text: str) -> str:
    """Marks a text for the translators, and leaves it in English: call `tr` where it is shown."""
    return text


def stored_word(value: object) -> str:
    """A word that is stored in English, such as a role, a status or a choice, as it is shown."""
    return tr(value) if isinstance(value, str) else ""


# Stored words that no field or setting lists among its values.
STORED_WORDS = (
    *("source", "village", "junction", "standpost", "houses", "spring", "primary", "secondary", "collection"),
    *("new", "existing", "parallel", "candidate", "open", "closed", "air valve", "washout"),
    *("optimal", "feasible", "infeasible", "fixed", "optional"),
    *("plant", "reservoir", "zone", "wastewater", "outfall"),
    *(
        "lone house",
        "off the DEM",
        "far from roads",
        "no site",
        "no geometry",
        "no route",
        "too costly",
        "too little water",
    ),
)
