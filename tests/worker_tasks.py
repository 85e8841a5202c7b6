"""Tasks for the tests of workers. Another process cannot import a test module."""

import os
import threading
import time

from standpost.solver.messages import InputError


def square(number, monitor):
    print("A library may print.")
    monitor.on_preview(number)
    monitor.warn("Squared {number}.", number=number)
    if number < 0:
        raise InputError("{number} is below 0.", number=number)
    return number**2, os.getpid()


def die_unless_in(parent, monitor):
    if os.getpid() != parent:
        os._exit(1)
    return "done"


def lock(monitor):
    return threading.Lock()


def long_wait(monitor):
    monitor.on_preview("begun")
    time.sleep(60)
