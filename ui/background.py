"""Work done in a QGIS task, so that the map never waits for it."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..processing.needs import explain_import
from ..processing.threads import in_python_thread
from ..solver.messages import CancelledError, InputError, StandpostError
from ..solver.monitor import Monitor

Work = Callable[[Monitor], Any]
# QGIS owns a task's C++ half only. The Python half must outlive it, even if its worker does not.
_running: set[_Task] = set()


class _Task(QgsTask):
    noted = pyqtSignal(object)
    previewed = pyqtSignal(object, object)

    def __init__(self, title: str, work: Work, turn: threading.Lock, ended: Callable[[_Task], None]) -> None:
        flags = QgsTask.Flag.CanCancel
        # Newer QGIS would otherwise ask before closing, and send a desktop notice after every edit.
        for name in ("CancelWithoutPrompt", "Silent"):
            flags |= getattr(QgsTask.Flag, name, QgsTask.Flag.CanCancel)
        super().__init__(title, flags)
        self._work: Work | None = work
        self._turn, self._ended = turn, ended
        self.stopped = False
        self.value: Any = None
        self.error: StandpostError | None = None

    def run(self) -> bool:
        monitor = Monitor(lambda share: self.setProgress(100 * share), self.noted.emit, self.isCanceled)
        monitor = replace(monitor, on_preview=partial(self.previewed.emit, self), is_stopped=lambda: self.stopped)
        try:
            with self._turn:
                monitor.check()
                self.value = in_python_thread(lambda: self._work and self._work(monitor))
        except CancelledError:
            pass
        except StandpostError as error:
            self.error = error.with_traceback(None)
        except ImportError as error:
            self.error = explain_import(error)
        except Exception as error:
            QgsMessageLog.logMessage(traceback.format_exc(), "Standpost", Qgis.MessageLevel.Critical)
            self.error = InputError("Standpost failed: {reason}. QGIS's log has the details.", reason=repr(error))
        return True

    def finished(self, result: bool) -> None:
        self._work = None
        self._ended(self)
        _running.discard(self)


class Worker(QObject):
    """Does one thing at a time. Starting another cancels the one before, whose answer is never delivered."""

    progressed = pyqtSignal(int)
    noted = pyqtSignal(object)
    busy_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.title = ""
        self._turn = threading.Lock()
        self._tasks: list[_Task] = []
        self._current: _Task | None = None
        self._previewed: Callable[[Any], object] | None = None

    @property
    def busy(self) -> bool:
        """Whether an answer is awaited."""
        return self._current is not None

    def start(
        self,
        title: str,
        work: Work,
        done: Callable[[Any], object],
        failed: Callable[[Any], None],
        stopped: Callable[[], None] | None = None,
        previewed: Callable[[Any], object] | None = None,
    ) -> None:
        """Calls `done` with the work's answer, or `failed` with its error. If the user cancels it in QGIS's list of
        tasks, calls `stopped`, or else `failed`. `previewed` gets what the work shows on its way."""

        def ended(task: _Task) -> None:
            self._tasks.remove(task)
            if task is not self._current:
                return
            self._current = None
            # Still the current one and yet cancelled: the user did it.
            error = InputError("Stopped.") if task.isCanceled() else task.error
            if stopped and task.isCanceled():
                stopped()
            else:
                failed(error) if error else done(task.value)
            self.busy_changed.emit()

        self._drop_current()
        self.title = title
        task = self._current = _Task(title, work, self._turn, ended)
        self._tasks.append(task)
        _running.add(task)
        task.progressChanged.connect(self._progress)
        task.noted.connect(self.noted)
        task.previewed.connect(self._preview)
        self._previewed = previewed
        QgsApplication.taskManager().addTask(task)
        self.progressed.emit(0)
        self.busy_changed.emit()

    def finish_early(self) -> None:
        """Asks a search to end with the best that it has found."""
        if self._current is not None:
            self._current.stopped = True

    def cancel(self) -> None:
        """Stops the work, and drops its answer."""
        if self.busy:
            self._drop_current()
            self.busy_changed.emit()

    def close(self) -> None:
        """Waits for the work to stop, as it must before the plugin's modules are unloaded."""
        self._drop_current()
        for task in list(self._tasks):
            task.waitForFinished(10_000)

    def _drop_current(self) -> None:
        task, self._current = self._current, None
        if task is not None:
            task.cancel()

    def _preview(self, task: _Task, value: Any) -> None:
        if task is self._current and self._previewed:
            self._previewed(value)

    def _progress(self, percent: float) -> None:
        self.progressed.emit(int(percent))
