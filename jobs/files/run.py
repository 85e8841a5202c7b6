"""One run of a job on files: read its inputs, call it, and write its result without harm to them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyproj import CRS

from ...formats.safe_write import staged
from ...formats.stored_settings import json_bytes, summary_of
from ...formats.translation import speaking
from ...reports.styles.project import Backdrop, project_bytes
from ...solver.ground.raster import Tiles, dem_of
from ...solver.messages import InputError
from ...solver.monitor import Monitor
from ..job import Input, Job, Request, Result
from .driver import Driver
from .read import RESULT_FILE, SUMMARY_FILE, read_input, split_source

PROJECT_FILE = "project.qgs"


@dataclass
class FileRun:
    """`inputs` are what the job receives, and `paths` where those that are files came from, both by input name.

    No result may replace a `protected` file.
    """

    job: Job
    driver: Driver
    monitor: Monitor
    inputs: dict[str, Any] = field(default_factory=dict)
    paths: dict[str, list[str]] = field(default_factory=dict)
    protected: list[Path] = field(default_factory=list)

    def read(self, item: Input, given: str | list[str]) -> None:
        """Reads one input. A raster may be a list of tiles."""
        sources = list(dict.fromkeys(given)) if isinstance(given, list) else [given]
        found = [read_input(item, source, self.monitor, self.driver) for source in sources]
        self.inputs[item.name] = dem_of(found) if item.kind == "raster" else found[0]
        if item.kind not in ("field", "target"):
            self.paths[item.name] = sources
            self.protected += [split_source(source)[0].resolve() for source in sources]

    @property
    def target(self) -> Path | None:
        """The one file to write, for a job that is given one in place of a folder."""
        names = (item.name for item in self.job.inputs if item.kind == "target")
        return next((self.inputs[name] for name in names if name in self.inputs), None)

    def check_folder(self, folder: Path) -> None:
        """Refuses, before any time is spent, a folder in which the result would replace an input."""
        documents = (item.filename for item in self.job.documents)
        names = [self.target.name] if self.target else [RESULT_FILE, SUMMARY_FILE, *documents]
        self._keep_inputs(folder / name for name in names)

    def solve(self, given: Mapping[str, Any], stored: Mapping[str, Any]) -> Result:
        """Calls the job, with the settings that were `given` and those `stored` in a settings file."""
        return self.job.run(Request(self.inputs, given, self.monitor, stored))

    def save(self, result: Result, folder: Path, requested: Collection[str] = ()) -> list[Path]:
        """Writes all of the result or none, and gives the files. `requested` names documents that are on request."""
        unwanted = {item.filename for item in self.job.documents if item.on_request and item.name not in requested}
        with staged(folder) as scratch:
            if self.target:
                self._write_target(scratch / self.target.name, result)
            else:
                self._write_folder(scratch, result, unwanted, _backdrop(self.inputs, self.paths, folder))
            written = sorted(folder / path.name for path in scratch.iterdir())
            self._keep_inputs(written)
        return written

    def _keep_inputs(self, targets: Iterable[Path]) -> None:
        files = [source / RESULT_FILE if source.is_dir() else source for source in self.protected]
        for target in targets:
            if target.exists() and any(file.exists() and target.samefile(file) for file in files):
                raise InputError("The result would replace the input '{file}'. Write it somewhere else.", file=target)

    def _write_target(self, path: Path, result: Result) -> None:
        if path.suffix.lower() == ".gpkg":
            self.driver.write_geopackage(path, result, self.job.layers, summary_of(result, self.monitor))
        else:
            path.write_bytes(result.file(path.name))

    def _write_folder(self, folder: Path, result: Result, unwanted: set[str], backdrop: dict[str, Any]) -> None:
        # Documents come first, as making one may add a warning.
        for name in result.files:
            if name not in unwanted and (content := result.file(name)):
                (folder / name).write_bytes(content)
        job, summary = self.job, summary_of(result, self.monitor)
        if result.layers:
            self.driver.write_geopackage(folder / RESULT_FILE, result, job.layers, summary)
        if result.layers and PROJECT_FILE not in result.files:
            title = summary.get("name") or job.title
            with speaking(result.language):
                project = project_bytes(title, result.layers, result.styles, job.layers, **backdrop)
            (folder / PROJECT_FILE).write_bytes(project)
        (folder / SUMMARY_FILE).write_bytes(json_bytes(summary))


def _backdrop(inputs: dict[str, Any], paths: dict[str, list[str]], folder: Path) -> dict[str, list[Backdrop]]:
    """The DEM's tiles and the roads, for the project to draw under the result."""
    crss = {}
    if "dem" in paths and (dem := inputs["dem"]):
        crss["dem"] = [tile.crs for tile in (dem.rasters if isinstance(dem, Tiles) else [dem])]
    if "roads" in inputs:
        crss["roads"] = [getattr(inputs["roads"].frame, "crs", None)]
    backdrop: dict[str, list[Backdrop]] = {name: [] for name in crss}
    for name in crss:
        for source, crs in zip(paths.get(name, ()), crss[name]):
            path, layer = split_source(source)
            path = path.resolve()
            inside = path.is_relative_to(folder.resolve())
            place = f"./{path.relative_to(folder.resolve()).as_posix()}" if inside else path.as_posix()
            if crs and path.is_file():
                backdrop[name].append(Backdrop(f"{place}|layername={layer}" if layer else place, CRS(crs)))
    return backdrop
