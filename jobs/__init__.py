"""What Standpost can do: one module a job, each with its declaration as `JOB`."""

from __future__ import annotations

import importlib
import pkgutil

from .job import Job


def all_jobs() -> list[Job]:
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return [module.JOB for module in modules if hasattr(module, "JOB")]
