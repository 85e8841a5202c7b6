"""Installs the Python packages that this QGIS lacks into its profile, and never over one that it has."""

from __future__ import annotations

import importlib
import importlib.metadata
import json
import re
import shutil
import sys
from pathlib import Path

from qgis.core import QgsApplication

from ..formats.safe_write import scratch_in
from ..formats.translation import tr
from ..jobs import all_jobs
from ..processing.needs import TABLES, absent, obstacle
from ..solver.messages import InputError, StandpostError
from ..solver.monitor import Monitor
from .pip_runner import Pip

# By module. Each is installed without its dependencies, so these are listed too: left to itself, pip would bring
# a newer numpy for wntr, and pyogrio for geopandas, and either crashes QGIS.
_REQUIREMENTS = {
    "pulp": "pulp>=3.3.1,<4",
    "shapely": "shapely>=2,<3",
    "geopandas": "geopandas>=1.0,<1.1",
    "packaging": "packaging",
    "defusedxml": "defusedxml",
    "openpyxl": "openpyxl",
    "et_xmlfile": "et-xmlfile",
    "xlrd": "xlrd>=2",
    "xlsxwriter": "XlsxWriter>=3.0.6",
    "wntr": "wntr>=1.3.2,<2",
    "networkx": "networkx",
    "six": "six",
    "highspy": "highspy>=1.8,<2",
    "fpdf": "fpdf2>=2.7.9,<3",
    "uharfbuzz": "uharfbuzz",
    "fontTools": "fonttools",
    "PIL": "pillow",
    "ezdxf": "ezdxf>=1.1,<2",
    "pyparsing": "pyparsing",
    "typing_extensions": "typing-extensions",
}
# These must suit the numpy at hand, so pip chooses their versions, with all that is installed held fixed.
_RESOLVED = ("pandas", "scipy", "matplotlib")
# These must be built with QGIS: PyPI's copies bring libraries that clash with its own.
_SYSTEM_ONLY = ("numpy", "pyproj")
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def folder() -> Path:
    """One for each version of Python, as a QGIS update may bring a new one."""
    profile = Path(QgsApplication.qgisSettingsDirPath())
    return profile / "python" / "standpost-packages" / sys.implementation.cache_tag


def attach() -> None:
    """Last on the path, so that whatever QGIS ships wins."""
    if str(folder()) not in sys.path:
        sys.path.append(str(folder()))
    sys.path_importer_cache.pop(str(folder()), None)
    importlib.invalidate_caches()


def detach() -> None:
    """Takes the folder off Python's path."""
    if str(folder()) in sys.path:
        sys.path.remove(str(folder()))


def missing() -> list[str]:
    """The modules that are not installed."""
    return absent([*TABLES, *_RESOLVED, *_REQUIREMENTS])


def job_titles(working: bool) -> list[str]:
    """The titles of the jobs that can run, or of those that cannot."""
    return [tr(job.title) for job in all_jobs() if job.algorithm and working == (not obstacle(job.needs))]


def install(wheels: Path | None, monitor: Monitor) -> None:
    """From the folder `wheels`, or else from pip's index. What can be had is kept, even if the rest cannot."""
    wanted = [module for module in missing() if module not in _SYSTEM_ONLY]
    failed: list[str] = []
    unbuilt: list[str] = []
    if wanted:
        pip = Pip(wheels, folder(), monitor)
        _install([module for module in wanted if module in _REQUIREMENTS], pip)
        # pip installs all or nothing, so what is left is tried one by one.
        for done, module in enumerate(wanted):
            monitor.progress(done / len(wanted))
            if absent([module]) and not _install([module], pip):
                (unbuilt if pip.found_no_wheel else failed).append(module)
        # pip says the same when it cannot reach its index as when the index has no wheel.
        if unbuilt and (wheels or not _index_answers(pip)):
            failed, unbuilt = [*failed, *unbuilt], []
    if absent(_SYSTEM_ONLY):
        raise InputError(
            "QGIS needs its own build of {packages}. Add it with the installer that QGIS came from.",
            packages=", ".join(absent(_SYSTEM_ONLY)),
        )
    if failed:
        raise _not_installed([*failed, *unbuilt], wheels)
    if unbuilt:
        raise InputError(
            "There is no build of {packages} for Python {version} on this system yet. Your connection works, and all "
            "else is installed. Try again after a new release of it, or use a QGIS with an older Python.",
            packages=", ".join(unbuilt),
            version=_PYTHON,
        )


def _not_installed(modules: list[str], wheels: Path | None) -> StandpostError:
    if wheels:
        return InputError(
            "Could not install {packages}. Check that the folder has wheels for Python {version} on this system.",
            packages=", ".join(modules),
            version=_PYTHON,
        )
    return InputError(
        "Could not install {packages}. Check the connection, or install from a folder of wheels.",
        packages=", ".join(modules),
    )


def _index_answers(pip: Pip) -> bool:
    """Whether pip can fetch six, whose one small wheel suits every Python."""
    with scratch_in(folder().parent) as scratch:
        return pip.download("six", scratch)


def _install(modules: list[str], pip: Pip) -> bool:
    try:
        folder().mkdir(parents=True, exist_ok=True)
        with scratch_in(folder().parent) as scratch:
            fresh = scratch / "fresh"
            requirements = [_REQUIREMENTS[module] for module in modules if module in _REQUIREMENTS]
            requirements += [
                item for module in modules if module in _RESOLVED for item in _resolve(module, pip, scratch)
            ]
            if not (requirements and pip.install("--no-deps", "--no-compile", "--target", str(fresh), *requirements)):
                return False
            for item in fresh.iterdir():
                if item.name != "bin" and not (folder() / item.name).exists():
                    shutil.move(item, folder() / item.name)
    except OSError as error:
        raise InputError("Cannot install into '{folder}': {reason}.", folder=folder(), reason=error) from None
    attach()
    return True


def _resolve(module: str, pip: Pip, scratch: Path) -> list[str]:
    """The module and those of its dependencies that are absent, each at an exact version."""
    held: dict[str, str] = {}
    for package in importlib.metadata.distributions():
        if package.metadata["Name"] and re.fullmatch(r"\d+(\.\w+)*(\+[\w.]+)?", package.version or ""):
            held.setdefault(_canonical(package.metadata["Name"]), package.version)
    constraints, report = scratch / "held.txt", scratch / "report.json"
    constraints.write_text("".join(f"{name}=={version}\n" for name, version in held.items()), encoding="utf-8")
    if not pip.install("--dry-run", "--report", str(report), "--constraint", str(constraints), module):
        return []
    chosen = (item["metadata"] for item in json.loads(report.read_text(encoding="utf-8"))["install"])
    kept = {*held, *_SYSTEM_ONLY}
    return [f"{item['name']}=={item['version']}" for item in chosen if _canonical(item["name"]) not in kept]


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
