"""Keeps the parts of a design's work from one run to the next, so that after an edit only what it touches is redone."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memory:
    """For one set of prices and rules. It holds what this run and the one before it have used, and forgets the rest.

    Without `rules` it holds nothing.
    """

    def __init__(self, rules: object = None) -> None:
        self.rules = rules
        self._now: dict[Hashable, Any] = {}
        self._before: dict[Hashable, Any] = {}

    def __bool__(self) -> bool:
        return self.rules is not None

    def __reduce__(self) -> tuple:
        """Another process starts with nothing."""
        return Memory, (self.rules,)

    def start_run(self) -> None:
        """Forgets what the last run did not use."""
        self._before, self._now = self._now or self._before, {}

    def get(self, key: Hashable) -> Any:
        """What was kept under the key, or None."""
        if key not in self._now and key in self._before:
            self._now[key] = self._before[key]
        return self._now.get(key)

    def keep(self, key: Hashable, value: object) -> None:
        """The value must not be changed afterwards."""
        if self:
            self._now[key] = value

    def recall(self, key: Callable[[], Hashable], work: Callable[[], T]) -> T:
        """The result of the work, which must depend only on the key and the rules."""
        if not self:
            return work()
        name = key()
        if (found := self.get(name)) is None:
            self.keep(name, found := work())
        return found
