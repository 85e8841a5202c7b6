"""Which Python packages a job needs and this QGIS lacks. Finds them without importing them."""

from __future__ import annotations

import importlib.metadata
import importlib.util
import re
from collections.abc import Iterable

from ..formats.translation import tr
from ..solver.messages import InputError, StandpostError

# What every job needs, to hold its tables.
TABLES = ("numpy", "pandas", "scipy", "shapely", "pyproj", "geopandas", "defusedxml")
_OLDEST = {"shapely": (2, 0), "geopandas": (0, 13), "pulp": (3, 3, 1), "fpdf": (2,), "ezdxf": (1, 1)}
_TOO_NEW = {"pulp": (4,)}


def absent(modules: Iterable[str]) -> list[str]:
    """Those of the modules that are not installed."""
    return [module for module in dict.fromkeys(modules) if importlib.util.find_spec(module) is None]


def unfit(modules: Iterable[str]) -> list[str]:
    """Those that are there in a version that will not do, each with that version."""
    found = []
    for module in dict.fromkeys(modules):
        version = _version(module) if module in _OLDEST else ()
        if version and not _OLDEST[module] <= version < _TOO_NEW.get(module, (9999,)):
            found.append(f"{module} {'.'.join(map(str, version))}")
    return found


def obstacle(needs: Iterable[str]) -> str:
    """Why a job with these needs cannot run, and what to do; "" if it can."""
    modules = (*TABLES, *needs)
    if absent(modules):
        return _missing(absent(modules)).message.text(tr)
    if unfit(modules):
        return tr("Standpost cannot use these versions: {packages}. Update QGIS, or remove them.").format(
            packages=", ".join(unfit(modules))
        )
    return ""


def explain_import(error: ImportError) -> StandpostError:
    """For a package that only part of a job needs, or one that is there and will not load."""
    if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
        return _missing([error.name])
    return InputError("A Python package will not load in this QGIS: {reason}", reason=error)


def _missing(modules: list[str]) -> StandpostError:
    return InputError(
        "Python packages are missing: {packages}. Choose Plugins > Standpost > Install missing packages, "
        "or run: {command}",
        packages=", ".join(modules),
        command="qgis_process run standpost:installpackages",
    )


def _version(module: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in re.findall(r"\d+", importlib.metadata.version(module))[:3])
    except importlib.metadata.PackageNotFoundError:
        return ()
