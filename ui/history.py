"""QGIS keeps an undo stack for each layer. This ties two together, so that an edit of both is one step on either."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .connections import Connections

# Marks the steps that stand on both stacks. Those of QGIS's own tools stand on one.
_SHARED = "Standpost: "


def _shared_steps(stack: Any) -> list[int]:
    return [step for step in range(stack.count()) if stack.text(step).startswith(_SHARED)]


def _applied(stack: Any) -> int:
    return sum(step < stack.index() for step in _shared_steps(stack))


class History(QObject):
    """`capture` gives the state that lies outside the layers, and undo and redo hand it to `restore`."""

    changed = pyqtSignal()

    def __init__(
        self, one: QgsVectorLayer, other: QgsVectorLayer, capture: Callable[[], Any], restore: Callable[[Any], None]
    ) -> None:
        super().__init__()
        self._capture, self._restore = capture, restore
        # The state before and after each shared step.
        self._states: list[tuple[Any, Any]] = []
        self._layers = (one, other)
        self.busy = False
        self._connections = Connections()
        for layer, partner in (self._layers, self._layers[::-1]):
            self._connections.add(layer.undoStack().indexChanged, partial(self._follow, layer, partner))
            self._connections.add(layer.afterCommitChanges, partial(self._commit_too, partner))

    def close(self) -> None:
        """Unties the two layers."""
        self._connections.close()

    @contextmanager
    def step(self, title: str) -> Iterator[None]:
        """All that is changed inside is one step; if it raises, nothing is changed."""
        before, applied = self._capture(), _applied(self._layers[0].undoStack())
        with self._unobserved():
            for layer in self._layers:
                layer.startEditing()
                layer.beginEditCommand(_SHARED + title)
            try:
                yield
            except BaseException:
                for layer in self._layers:
                    layer.destroyEditCommand()
                raise
            for layer in self._layers:
                layer.endEditCommand()
        self._states[applied:] = [(before, self._capture())]
        self._announce()

    def commit(self) -> None:
        """As QGIS's Save Layer Edits, this empties the stacks."""
        with self._unobserved():
            for layer in self._layers:
                if layer.isEditable():
                    layer.commitChanges(False)

    @contextmanager
    def _unobserved(self) -> Iterator[None]:
        before, self.busy = self.busy, True
        try:
            yield
        finally:
            self.busy = before

    def _commit_too(self, partner: QgsVectorLayer) -> None:
        if not self.busy and partner.isEditable():
            with self._unobserved():
                partner.commitChanges(False)

    def _follow(self, layer: QgsVectorLayer, partner: QgsVectorLayer, index: int) -> None:
        leader, follower = layer.undoStack(), partner.undoStack()
        # An empty stack was cleared by saving or discarding the edits, which undoes nothing more.
        if self.busy or not leader.count():
            return
        ours, theirs = _shared_steps(leader), _shared_steps(follower)
        wanted = sum(step < index for step in ours)
        applied = _applied(follower)
        with self._unobserved():
            if wanted < applied:
                follower.setIndex(theirs[wanted])
            elif applied < wanted <= len(theirs):
                follower.setIndex(theirs[wanted - 1] + 1)
            elif applied < wanted:
                # The other half was lost to a later edit of that layer, so this half cannot be redone either.
                leader.setIndex(ours[applied])
        now = _applied(follower)
        if now < applied <= len(self._states):
            self._restore(self._states[now][0])
        elif applied < now <= len(self._states):
            self._restore(self._states[now - 1][1])
        self._announce()

    def _announce(self) -> None:
        for layer in self._layers:
            layer.triggerRepaint()
        self.changed.emit()
