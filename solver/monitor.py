"""How a running job reports progress, gathers warnings and hears that it is cancelled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from .messages import CancelledError, Message


def _unwatched(result: Any) -> None:
    """The default for previews."""


@dataclass(frozen=True)
class Monitor:
    """`Monitor()` shows nothing and is never cancelled; the command and QGIS pass their own callbacks.

    `on_preview` is given each result so far that is worth showing. Once `is_stopped`, a search ends with its best.
    """

    on_progress: Callable[[float], None] = lambda share: None
    on_note: Callable[[Message], None] = lambda message: None
    is_cancelled: Callable[[], bool] = lambda: False
    warnings: list[Message] = field(default_factory=list)
    on_preview: Callable[[Any], None] = _unwatched
    is_stopped: Callable[[], bool] = lambda: False

    @property
    def is_watched(self) -> bool:
        """Whether previews are worth the time that it takes to make them."""
        return self.on_preview is not _unwatched

    def check(self) -> None:
        """Stops the run if it is cancelled."""
        if self.is_cancelled():
            raise CancelledError

    def progress(self, share: float) -> None:
        """Reports the share done, from 0 to 1, and stops if cancelled."""
        self.check()
        self.on_progress(share)

    def note(self, template: str, **values: object) -> None:
        """Says what the run is doing now."""
        self.on_note(Message(template, **values))

    def warn(self, template: str, **values: object) -> None:
        """Keeps a warning, to be shown with the result."""
        self.warnings.append(Message(template, **values))

    def stage(self, start: float, end: float) -> Monitor:
        """A monitor for one stage, whose 0 to 1 covers `start` to `end` of this one."""
        return replace(self, on_progress=lambda share: self.on_progress(start + share * (end - start)))

    def side_by_side(self, count: int) -> list[Monitor]:
        """Monitors for tasks that run at once. This one's progress is the mean of theirs."""
        shares = [0.0] * count

        def report(task: int, share: float) -> None:
            shares[task] = share
            self.on_progress(sum(shares) / count)

        return [replace(self, on_progress=partial(report, task)) for task in range(count)]

    def quiet(self) -> Monitor:
        """A monitor for trial runs: it can be cancelled, and what it is told goes nowhere."""
        return Monitor(is_cancelled=self.is_cancelled)
