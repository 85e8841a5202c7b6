"""Runs a job for the command: read its inputs, call it, write and show its result."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyproj import CRS

from ..formats.safe_write import staged
from ..formats.stored_settings import json_bytes, read_settings, summary_of
from ..jobs.job import Input, Job, Request, Result, StoredResult
from ..jobs.planscheme import JOB as PLAN
from ..reports.styles.project import Backdrop, project_bytes
from ..solver.ground.raster import Tiles, dem_of
from ..solver.messages import InputError
from ..solver.monitor import Monitor
from .arguments import DEMO, command_inputs
from .console import show_figures, show_files, show_warnings
from .demo import copy_example
from .read import RESULT_FILE, SUMMARY_FILE, read_input, split_source
from .write import write_geopackage

VERIFICATION_FAILED = 4
PROJECT_FILE = "project.qgs"


def run(job: Job, options: argparse.Namespace, monitor: Monitor) -> int:
    values = vars(options)
    if job.command == DEMO:
        job, values = PLAN, {**values, **copy_example(_folder(job, options.out, ()))}
    items = [item for item in command_inputs(job) if values.get(item.name) is not None]
    for name, value in values.get("overridden", {}).items():
        monitor.warn("{flag} is given more than once. The last is used: {value}.", flag=name, value=value)
    inputs = {item.name: _read(item, values[item.name], monitor) for item in items}
    files = [source for item in items if item.kind not in ("field", "target") for source in _each(values[item.name])]
    sources = [split_source(source)[0] for source in files]
    given = {setting.name: values[setting.name] for setting in job.settings if setting.name in values}
    stored = read_settings(values["settings"]) if values.get("settings") else {}

    target = next((inputs[item.name] for item in items if item.kind == "target"), None)
    folder = target.parent if target else _folder(job, values["out"], inputs.values())
    names = [target.name] if target else [RESULT_FILE, SUMMARY_FILE, *(item.filename for item in job.documents)]
    _keep_inputs(sources, [folder / name for name in names])

    result = job.run(Request(inputs, given, monitor, stored))
    unwanted = {item.filename for item in job.documents if item.on_request and not values.get(f"save_{item.name}")}
    result = replace(result, files={name: file for name, file in result.files.items() if name not in unwanted})
    with staged(folder) as scratch:
        if target:
            _write_target(scratch / target.name, job, result, monitor)
        else:
            _write_folder(scratch, job, result, monitor, _backdrop(inputs, values, folder))
        written = sorted(folder / path.name for path in scratch.iterdir())
        _keep_inputs(sources, written)

    show_warnings(monitor)
    show_figures(job, result.summary)
    show_files(written)
    if result.failure:
        print(f"error: {result.failure.brief()}", file=sys.stderr)
        return VERIFICATION_FAILED
    return 0


def _each(given: str | list[str]) -> list[str]:
    """A DEM's flag may be given several times."""
    return list(dict.fromkeys(given)) if isinstance(given, list) else [given]


def _read(item: Input, given: str | list[str], monitor: Monitor) -> Any:
    found = [read_input(item, source, monitor) for source in _each(given)]
    return dem_of(found) if item.kind == "raster" else found[0]


def _folder(job: Job, out: str | None, inputs: Iterable[Any]) -> Path:
    if out:
        return Path(out)
    earlier = next((value for value in inputs if isinstance(value, StoredResult)), None)
    if job.default_out:
        return (earlier.path.parent if earlier else Path()) / job.default_out
    return Path(f"{job.command}-result")


def _keep_inputs(sources: list[Path], targets: list[Path]) -> None:
    files = [source / RESULT_FILE if source.is_dir() else source for source in sources]
    for target in targets:
        if target.exists() and any(file.exists() and target.samefile(file) for file in files):
            raise InputError("The result would replace the input '{file}'. Write it somewhere else.", file=target)


def _write_target(path: Path, job: Job, result: Result, monitor: Monitor) -> None:
    if path.suffix.lower() == ".gpkg":
        write_geopackage(path, result, job.layers, summary_of(result, monitor))
    else:
        path.write_bytes(result.file(path.name))


def _backdrop(inputs: dict[str, Any], values: dict[str, Any], folder: Path) -> dict[str, list[Backdrop]]:
    """The DEM's tiles and the roads, for the project to draw under the result."""
    crss = {}
    if dem := inputs.get("dem"):
        crss["dem"] = [tile.crs for tile in (dem.rasters if isinstance(dem, Tiles) else [dem])]
    if "roads" in inputs:
        crss["roads"] = [getattr(inputs["roads"].frame, "crs", None)]
    backdrop: dict[str, list[Backdrop]] = {name: [] for name in crss}
    for name in crss:
        for source, crs in zip(_each(values[name]), crss[name]):
            path, layer = split_source(source)
            path = path.resolve()
            inside = path.is_relative_to(folder.resolve())
            place = f"./{path.relative_to(folder.resolve()).as_posix()}" if inside else path.as_posix()
            if crs and path.is_file():
                backdrop[name].append(Backdrop(f"{place}|layername={layer}" if layer else place, CRS(crs)))
    return backdrop


def _write_folder(folder: Path, job: Job, result: Result, monitor: Monitor, backdrop: dict[str, Any]) -> None:
    # Documents come first, as making one may add a warning.
    for name in result.files:
        if content := result.file(name):
            (folder / name).write_bytes(content)
    summary = summary_of(result, monitor)
    if result.layers:
        write_geopackage(folder / RESULT_FILE, result, job.layers, summary)
    if result.layers and PROJECT_FILE not in result.files:
        project = project_bytes(summary.get("name") or job.title, result.layers, result.styles, job.layers, **backdrop)
        (folder / PROJECT_FILE).write_bytes(project)
    (folder / SUMMARY_FILE).write_bytes(json_bytes(summary))
