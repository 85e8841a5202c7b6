"""Runs functions side by side in other Python processes, or one after another in this one where that cannot be done.

`multiprocessing` is not used: it starts `sys.executable`, which is QGIS itself on Windows and macOS.
"""

from __future__ import annotations

import itertools
import os
import pickle  # Only between processes of our own, over their private pipes.  # nosec B403
import queue
import subprocess  # nosec B404
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

from .messages import StandpostError
from .monitor import Monitor

T = TypeVar("T")

LIMIT_VARIABLE = "STANDPOST_WORKERS"
# In seconds: how often each side looks at the other.
_POLL = 0.1
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", LIMIT_VARIABLE), "1")
_START = (
    "import importlib, pickle, sys; version, sys.path[:], modules = pickle.load(sys.stdin.buffer); "
    "version == sys.version_info[:2] and [importlib.import_module(name) for name in modules][0].serve()"
)


def pythons() -> list[Path]:
    """Where the interpreter may be. `sys.executable` is QGIS itself on Windows and macOS, and on Linux it may be
    whichever Python is first on PATH."""
    versioned = f"python{sys.version_info.major}.{sys.version_info.minor}"
    beside = Path(sys.executable).parent
    folders = (Path(sys.prefix), Path(sys.prefix, "bin"), beside, beside / "bin")
    names = ("python.exe", "python3.exe", versioned, "python3", "python")
    return [folder / name for folder in folders for name in names if (folder / name).is_file()]


def cores() -> int:
    """How many processes may work at once: one for each core, unless the environment sets another limit."""
    limit = os.environ.get(LIMIT_VARIABLE, "").strip()
    if limit.isdecimal():
        return max(int(limit), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Task(Generic[T]):
    """A call that `Workers` has taken on. One that is `local` waits to be run in this process."""

    def __init__(self, workers: Workers, function: Callable[..., T], arguments: tuple, monitor: Monitor) -> None:
        self._workers, self._function, self._arguments, self.monitor = workers, function, arguments, monitor
        self.local = True
        self.outcome: tuple[str, Any] | None = None

    def pickled(self) -> bytes:
        """The call, as a worker reads it."""
        return pickle.dumps((self._function, self._arguments, self.monitor.is_watched), -1)

    def result(self) -> T:
        """Waits for the function's value, or raises its error."""
        while self.outcome is None:
            if self.local:
                self.outcome = ("value", self._function(*self._arguments, self.monitor))
            else:
                self._workers.listen()
        kind, value = self.outcome
        if kind == "error":
            raise value
        return value


class Workers:
    """Up to `count` processes, which end with the `with` block. They import `modules` while they wait for work.

    A task gives the same value wherever it runs. If a process cannot start, dies or cannot pass on a value, its task
    is run in this process.
    """

    def __init__(self, count: int, monitor: Monitor, modules: tuple[str, ...] = ()) -> None:
        self._monitor, self._modules = monitor, (__name__, *modules)
        self._waiting: queue.PriorityQueue[tuple[int, int, Task | None, bytes]] = queue.PriorityQueue()
        self._order = itertools.count()
        self._replies: queue.Queue[tuple[Task, str, Any]] = queue.Queue()
        self.processes: list[subprocess.Popen] = []
        self._threads: list[threading.Thread] = []
        self._count = min(count, cores()) if cores() > 1 else 0

    def __enter__(self) -> Workers:
        for python in pythons()[:1] * self._count:
            with suppress(OSError):
                self.processes.append(process := _started(python))
                self._threads.append(threading.Thread(target=self._attend, args=(process,), daemon=True))
                self._threads[-1].start()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.kill()
            self._waiting.put((0, next(self._order), None, b""))
        for process, thread in zip(self.processes, self._threads):
            # On Windows a virtual environment's python.exe starts the real one, which ends with it.
            process.wait()
            thread.join()

    def start(self, function: Callable[..., T], *arguments: Any, monitor: Monitor, urgent: bool = False) -> Task[T]:
        """Queues `function(*arguments, monitor)`. Its notes, warnings, progress and previews reach that monitor.

        One that is `urgent` goes before the others that wait.
        """
        task = Task(self, function, arguments, monitor)
        if self.processes:
            with suppress(pickle.PicklingError, TypeError, AttributeError, RecursionError):
                self._waiting.put((1 if urgent else 2, next(self._order), task, task.pickled()))
                task.local = False
        return task

    def listen(self) -> None:
        """Acts on the next thing that a worker says, if that comes soon."""
        self._monitor.check()
        try:
            task, kind, value = self._replies.get(timeout=_POLL)
        except queue.Empty:
            return
        if kind == "failed":
            task.local = True
        elif kind == "warnings":
            task.monitor.warnings.extend(value)
        elif kind in ("value", "error"):
            task.outcome = (kind, value)
        elif kind != "alive":
            getattr(task.monitor, kind)(value)

    def _attend(self, process: Any) -> None:
        """Feeds one process, on a thread of its own."""
        with suppress(OSError):
            _write(process.stdin, pickle.dumps((sys.version_info[:2], _import_path(), self._modules)))
        while True:
            (_, _, task, call), kind = self._waiting.get(), ""
            if task is None:
                break
            try:
                _write(process.stdin, call)
                while kind not in ("value", "error", "failed"):
                    kind, value = pickle.load(process.stdout)  # nosec B301
                    self._replies.put((task, kind, value))
            except Exception:
                process.kill()
                self._replies.put((task, "failed", None))
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()


def _import_path() -> list[str]:
    """This process's, and the folder that holds the package, which may have been imported from elsewhere."""
    return [*(folder or os.getcwd() for folder in sys.path), str(Path(__file__).absolute().parents[2])]


def _started(python: Path) -> subprocess.Popen:
    return subprocess.Popen(  # nosec B603
        [str(python), "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **_ONE_THREAD},
        # So that no file in the user's folder is imported in place of a module.
        cwd=Path(__file__).parent,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _write(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(data)
    pipe.flush()


def serve() -> None:
    """A worker's life. It ends when its pipes close, so it does not outlive a parent that is killed."""
    replies, spoke = os.fdopen(os.dup(1), "wb"), time.monotonic()
    # What a library prints must not get among the replies.
    os.dup2(2, 1)

    def tell_parent(kind: str, value: Any = None) -> None:
        _write(replies, pickle.dumps((kind, value), -1))

    def now_and_then(kind: str, value: Any = None) -> None:
        nonlocal spoke
        if time.monotonic() > spoke + _POLL * (5 if kind == "alive" else 1):
            spoke = time.monotonic()
            tell_parent(kind, value)

    def is_cancelled() -> bool:
        # A parent that cancels ends this process, and one that has died makes this fail.
        now_and_then("alive")
        return False

    while True:
        function, arguments, previews = pickle.load(sys.stdin.buffer)  # nosec B301
        monitor = Monitor(
            on_progress=lambda share: now_and_then("on_progress", share),
            on_note=lambda note: tell_parent("on_note", note),
            is_cancelled=is_cancelled,
        )
        if previews:
            monitor = replace(monitor, on_preview=lambda value: tell_parent("on_preview", value))
        try:
            outcome = ("value", function(*arguments, monitor))
        except StandpostError as error:
            outcome = ("error", error)
        tell_parent("warnings", monitor.warnings)
        tell_parent(*outcome)
