"""Errors and warnings. Each keeps its template and values apart, to be translated where it is shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from string import Formatter
from typing import Any

Translate = Callable[[str], str]


class Plural(str):
    """A template with a singular and a plural form. As text, it is the English form that suits `count`.

    A message takes the number from its value `count`: `Message(Plural("{count} node", "{count} nodes"), count=3)`.
    """

    one: str
    many: str
    count_of: int

    def __new__(cls, one: str, many: str, count: int = 2) -> Plural:
        text = super().__new__(cls, one if count == 1 else many)
        text.one, text.many, text.count_of = one, many, int(count)
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return Plural, (self.one, self.many, self.count_of)


class Message:
    """A sentence for the user. A value may itself be a message, or a list of them."""

    def __init__(self, template: str, **values: Any) -> None:
        if isinstance(template, Plural):
            template = Plural(template.one, template.many, values["count"])
        self.template = template
        self.values = values

    def text(self, translate: Translate = str) -> str:
        """With every name in its lists, as a file must have it."""
        return self._text(translate, brief=False)

    def brief(self, translate: Translate = str) -> str:
        """With long lists cut short, for a screen."""
        return self._text(translate, brief=True)

    def _text(self, translate: Translate, brief: bool) -> str:
        values = {name: _shown(value, translate, brief) for name, value in self.values.items()}
        return _Plain().vformat(translate(self.template), (), values)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"Message({self.text()!r})"


class _LongList(Message):
    def __init__(self, names: list[str], most: int) -> None:
        super().__init__("{names}", names=", ".join(names))
        self._short = Message("{names} and {count} more", names=", ".join(names[:most]), count=len(names) - most)

    def _text(self, translate: Translate, brief: bool) -> str:
        return self._short.text(translate) if brief else str(self.values["names"])


class _ErrorMessage(Message):
    """An error goes into no file, so it is always brief."""

    def _text(self, translate: Translate, brief: bool) -> str:
        return super()._text(translate, brief=True)


class _Plain(Formatter):
    """Writes 8,940 where the format `g` would write 8.94e+03."""

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return f"{value:,.0f}" if format_spec.endswith("g") and "e+" in text and abs(value) < 1e15 else text


def _shown(value: object, translate: Translate, brief: bool) -> object:
    if isinstance(value, Message):
        return value._text(translate, brief)
    if isinstance(value, list):
        return " ".join(str(_shown(part, translate, brief)) for part in value)
    return value


def listed(names: Iterable[object], most: int = 12) -> Message | str:
    """Names for a message, of which a screen shows the first `most` and a file all."""
    texts = [str(name) for name in names]
    return ", ".join(texts) if len(texts) <= most else _LongList(texts, most)


class StandpostError(Exception):
    """A failure that the user can act on, shown without a traceback."""

    exit_code = 2

    def __init__(self, template: str, **values: object) -> None:
        self.message: Message = _ErrorMessage(template, **values)
        self.nodes: tuple[str, ...] = ()
        self.links: tuple[str, ...] = ()
        super().__init__(self.message.text())

    def __reduce__(self) -> tuple[Any, ...]:
        # So that it can pass between processes. The finished text is no template: a name in it may hold braces.
        return partial(type(self), self.message.template, **self.message.values), (), self.__dict__

    def at(self, nodes: Iterable[str] = (), links: Iterable[str] = ()) -> StandpostError:
        """Records the ids of the features at fault, so that a map can mark them."""
        self.nodes, self.links = tuple(nodes), tuple(links)
        return self


class InputError(StandpostError):
    """Bad input. Name the layer, the feature and the field, and say what to do."""


class InfeasibleError(StandpostError):
    """No plan meets the limits, or none was found in time. Say where, why, and what would help."""

    exit_code = 3


class AuditError(StandpostError):
    """A result failed its own audit, and is not written."""

    exit_code = 4


class CancelledError(Exception):
    """The user stopped the run."""
