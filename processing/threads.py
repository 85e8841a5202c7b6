"""Runs work that touches pyproj away from Qt's pooled threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def in_python_thread(work: Callable[[], T]) -> T:
    """Waits for `work`, done on a thread that Python started.

    Python forgets a Qt thread between tasks, but pyproj keeps a pointer to the context it had there, and crashes
    QGIS when the pool uses that thread again (pyproj4/pyproj#1509).
    """
    if threading.current_thread() is threading.main_thread():
        return work()
    with ThreadPoolExecutor(1, "standpost") as pool:
        return pool.submit(work).result()
