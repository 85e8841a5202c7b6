"""What Standpost can do: one module a job, each with its declaration as `JOB`."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path

from .job import Job

_EXAMPLE = Path(__file__).parents[1] / "examples" / "hills"
# What `demo` gives to `plan`.
EXAMPLE_INPUTS = {
    **{name: _EXAMPLE / f"{name}.geojson" for name in ("villages", "source", "roads")},
    "dem": _EXAMPLE / "dem.tif",
}


def all_jobs() -> list[Job]:
    """The declaration of every job, in the order of their modules' names."""
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return [module.JOB for module in modules if hasattr(module, "JOB")]
