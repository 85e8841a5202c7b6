"""Settings are declared once, as fields of a frozen dataclass; parameters, flags and docs are made from them."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from .messages import InputError, Message

_KINDS = {"bool": bool, "int": int, "float": float, "str": str}


@dataclass(frozen=True)
class Setting:
    """`name` gives the flag `--name` and the parameter `NAME`. A default of None means none, or no limit.

    A price is `money`, and its default is in rupees. It is in the price book, as is each `life`.
    """

    name: str
    kind: type
    default: Any
    label: str
    unit: str = ""
    help: str = ""
    low: float | None = None
    above: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    advanced: bool = True
    group: str = ""
    money: bool = False
    life: bool = False

    @property
    def default_text(self) -> str:
        """The default as the help and the reference show it."""
        if self.default is None or self.default == "":
            return "none"
        if self.kind is bool:
            return "yes" if self.default else "no"
        return f"{self.default:.10g}" if self.kind is float else str(self.default)

    def check(self, value: Any) -> None:
        """Refuses a value of the wrong kind, or out of range."""
        problem = self._problem(value)
        if problem:
            raise InputError(
                "The setting '{label}' ({name}) is {value}. {problem}",
                label=Message(self.label),
                name=self.name,
                value=value,
                problem=problem,
            )

    def _problem(self, value: Any) -> Message | None:
        if value is None and self.default is None:
            return None
        if self.choices and value not in self.choices:
            return Message("Choose one of: {choices}.", choices=", ".join(self.choices))
        if self.kind is bool:
            return None if isinstance(value, bool) else Message("Give yes or no.")
        if self.kind is str:
            return None if isinstance(value, str) else Message("Give it as text.")
        return number_problem(value, self.low, self.above, self.high, whole=self.kind is int)


def number_problem(
    value: Any, low: float | None, above: float | None, high: float | None, whole: bool = False
) -> Message | None:
    """What to tell the user if `value` is not a number in the range."""
    if isinstance(value, (bool, str)) or not hasattr(value, "__float__") or not math.isfinite(value):
        return Message("Give a number.")
    if whole and value != int(value):
        return Message("Give a whole number.")
    if low is not None and value < low:
        return Message("Give {low:g} or more.", low=low)
    if above is not None and value <= above:
        return Message("Give more than {above:g}.", above=above)
    if high is not None and value > high:
        return Message("Give {high:g} or less.", high=high)
    return None


def setting(default: Any, label: str, unit: str = "", **details: Any) -> Any:
    """Declares a field of a `Settings` class; `details` are the other attributes of `Setting`."""
    return dataclasses.field(default=default, metadata={"label": label, "unit": unit, **details})


@dataclass(frozen=True)
class Settings:
    """Base of every group of settings. An instance is always within its ranges.

    `subject` is the `group` of the settings that a class declares without one.
    """

    subject: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for declared in self.declared():
            declared.check(getattr(self, declared.name))

    @classmethod
    @cache
    def declared(cls, *names: str) -> tuple[Setting, ...]:
        """The declarations of the settings named, or of all."""
        found = {}
        for item in dataclasses.fields(cls):
            owner: Any = next(base for base in cls.__mro__ if item.name in vars(base))
            details: dict[str, Any] = {"group": owner.subject, **item.metadata}
            found[item.name] = Setting(item.name, _KINDS[str(item.type).split(" |")[0]], item.default, **details)
        return tuple(found[name] for name in names or found)
