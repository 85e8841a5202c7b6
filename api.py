"""Standpost from Python: one function for each command, of the same name.

    from standpost import api

    result = api.design(nodes="nodes.gpkg", pipes=pipes_frame, min_pressure=10)
    result.summary["total_cost"], result.layers["pipes"], result.warnings
    result.save("design")

The functions are made from the jobs' declarations. `help(api.design)` lists one's inputs and settings, with units.
"""

from __future__ import annotations

import dataclasses
import difflib
import inspect
import keyword
import logging
import numbers
import os
import sys
import tempfile
import textwrap
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .formats.stored_settings import read_settings, summary_of
from .jobs import EXAMPLE_INPUTS, all_jobs
from .jobs.job import Input, Job
from .jobs.job import Result as JobResult
from .solver.messages import AuditError, InfeasibleError, InputError, StandpostError
from .solver.monitor import Monitor
from .solver.settings import Setting

if TYPE_CHECKING:
    from pandas import DataFrame

    from .jobs.files.driver import Driver
    from .jobs.files.run import FileRun

__all__ = ["AuditError", "InfeasibleError", "InputError", "Result", "StandpostError"]

_log = logging.getLogger("standpost")
_TABLE = "a path, a GeoDataFrame or a QGIS layer"
_TAKES = {
    "table": "a path, a DataFrame or a QGIS layer",
    **dict.fromkeys(("points", "lines", "polygons"), _TABLE),
    "raster": "a path or a QGIS layer, or a list of tiles",
    "result": "a path or a Result",
    "field": "the name of a field",
}


class _CallError(InputError, TypeError):
    """An argument that is unknown, missing or of the wrong type: bad input, and what Python calls a TypeError."""


class Result:
    """What a function returns. Nothing is written until `save` is called.

    layers:   the GeoDataFrames by layer name; a table with no geometry is a DataFrame
    summary:  what summary.json holds: the figures, the warnings and the settings used
    warnings: the warnings, as sentences
    failure:  why a check failed, where the command would exit with 4; else None
    """

    def __init__(self, files: FileRun, result: JobResult) -> None:
        self._files, self._result = files, result
        self.layers: dict[str, DataFrame] = {name: frame.copy() for name, frame in result.layers.items()}
        self.failure: str | None = str(result.failure) if result.failure else None
        self.warnings: list[str] = []
        self._summarise()

    def _summarise(self) -> None:
        self.summary: dict[str, Any] = summary_of(self._result, self._files.monitor)
        for warning in self.summary["warnings"][len(self.warnings) :]:
            _log.warning("warning: %s", warning)
        self.warnings = list(self.summary["warnings"])

    def save(self, folder: str | os.PathLike[str], extras: Iterable[str] = ()) -> list[Path]:
        """Writes the files that the command would write to `folder`, and returns their paths.

        `extras` names the files that the command writes only on request: `["lp"]` does what `--save-lp` does.
        """
        offered = [item.name for item in self._files.job.documents if item.on_request]
        extras = [extras] if isinstance(extras, str) else list(extras)
        if unknown := [name for name in extras if name not in offered]:
            raise _unknown("extras", unknown[0], offered)
        made = self._result.layers
        if edited := [name for name, frame in self.layers.items() if name not in made or not frame.equals(made[name])]:
            # The report and the summary would not agree with them.
            _log.warning("warning: The result is saved as it was made, without your changes to: %s.", ", ".join(edited))
        written = self._files.save(self._result, Path(folder).expanduser(), extras)
        self._summarise()
        return written

    def _write_layers(self, folder: Path) -> str:
        """The layers as they are now, with any edits, in a GeoPackage that another job can take."""
        path, job = folder / f"{self._files.job.command}.gpkg", self._files.job
        edited = dataclasses.replace(self._result, layers=self.layers)
        self._files.driver.write_geopackage(path, edited, job.layers, self.summary)
        return str(path)

    def __repr__(self) -> str:
        job = self._files.job
        shown = {item.key: self.summary[item.key] for item in job.figures if self.summary.get(item.key) is not None}
        shown |= {"layers": list(self.layers), "warnings": len(self.warnings)}
        shown |= {"failure": self.failure} if self.failure else {}
        return f"<Result of {job.command}: {', '.join(f'{key}={value!r}' for key, value in shown.items())}>"


def _in_qgis() -> bool:
    return "qgis.core" in sys.modules


def _driver(job: Job) -> Driver:
    """pyogrio and rasterio would crash QGIS, so there its own GDAL reads and writes."""
    if _in_qgis():
        from .processing.needs import obstacle

        if reason := obstacle(job.needs):
            raise InputError("{reason}", reason=reason)
        from .processing.files import DRIVER
    elif (Path(__file__).parent / "command").is_dir():
        from .command.layers import DRIVER
    else:
        raise InputError("This copy of Standpost is the QGIS plugin. Run it inside QGIS, or install it with pip.")
    return DRIVER


def _run(job: Job, arguments: dict[str, Any]) -> Result:
    given = {item.name: _value(item, arguments[item.name]) for item in job.settings if item.name in arguments}
    earlier = arguments.get("settings")
    stored = earlier.summary["settings"] if isinstance(earlier, Result) else _stored_settings(earlier)
    driver = _driver(job)
    # Imported late, so that a missing package is reported by name.
    from .jobs.files.run import FileRun

    files = FileRun(job, driver, Monitor(on_note=lambda message: _log.info("%s", message.brief())))
    try:
        with tempfile.TemporaryDirectory(prefix="standpost-") as scratch:
            for item in job.command_inputs:
                if arguments.get(item.name) is not None:
                    _read(files, item, arguments[item.name], Path(scratch, item.name))
            if files.target:
                files.check_folder(files.target.parent)
            result = Result(files, files.solve(given, stored))
            if files.target:
                result.save(files.target.parent)
    except StandpostError:
        # They often say why it failed.
        for warning in dict.fromkeys(message.brief() for message in files.monitor.warnings):
            _log.warning("warning: %s", warning)
        raise
    return result


def _stored_settings(path: Any) -> Mapping[str, Any]:
    if path is not None and not _is_path(path):
        raise _wrong_type("settings", path, "the path of a summary.json, or a Result. For a dict, write **settings")
    return {} if path is None else read_settings(Path(path).expanduser())


def _value(setting: Setting, value: Any) -> Any:
    """As the command would have it: a loop over an array gives numpy's numbers, and 10 means 10.0."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    value = value.item() if getattr(value, "shape", None) == () else value
    setting.check(value)
    return setting.kind(value) if isinstance(value, numbers.Number) else value


def _is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))


def _read(files: FileRun, item: Input, value: Any, scratch: Path) -> None:
    import geopandas as gpd
    import pandas as pd

    from .formats.reading.frames import table_of

    is_table = item.kind in ("points", "lines", "polygons", "table")
    values = list(value) if item.kind == "raster" and isinstance(value, (list, tuple)) and value else [value]
    if item.kind == "field" and isinstance(value, (str, int)):
        files.read(item, str(value))
    elif all(map(_is_path, values)):
        files.read(item, [_absolute(path) for path in values])
    elif is_table and isinstance(value, (pd.DataFrame, gpd.GeoSeries)):
        files.inputs[item.name] = table_of(item.name, value)
    elif isinstance(value, Result) and value.layers and (is_table or item.kind == "result"):
        (scratch / "scheme").mkdir(parents=True)
        files.read(item, value._write_layers(scratch / "scheme"))
    elif not (_in_qgis() and (is_table or item.kind == "raster") and _read_in_qgis(files, item, values)):
        raise _wrong_type(item.name, value, _TAKES.get(item.kind, "a path"))


def _absolute(path: Any) -> str:
    """The working folder may change before the result is saved."""
    return os.path.join(os.getcwd(), os.path.expanduser(path))


def _read_in_qgis(files: FileRun, item: Input, values: list[Any]) -> bool:
    from .processing.files import read_layers

    return read_layers(files, item, values)


def _wrong_type(name: str, value: Any, wanted: str) -> StandpostError:
    return _CallError("{name} is a {kind}. Give {wanted}.", name=name, kind=type(value).__name__, wanted=wanted)


def _unknown(owner: str, name: str, known: list[str]) -> StandpostError:
    near = difflib.get_close_matches(name, known, 3) or known or ["none"]
    return _CallError("{owner} takes no '{name}'. The nearest: {near}.", owner=owner, name=name, near=", ".join(near))


def _identifier(name: str) -> str:
    return name + "_" if keyword.iskeyword(name) else name.replace("-", "_")


def _signature(job: Job) -> inspect.Signature:
    def parameter(name: str, default: Any, positional: bool = False) -> inspect.Parameter:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if positional else inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(_identifier(name), kind, default=default)

    inputs = sorted(job.command_inputs, key=lambda item: not item.positional)
    return inspect.Signature(
        [
            *(parameter(i.name, None if i.optional else inspect.Parameter.empty, i.positional) for i in inputs),
            *([parameter("settings", None)] if job.settings else []),
            *(parameter(item.name, item.default) for item in job.settings),
        ],
        return_annotation=Result,
    )


def _docstring(job: Job) -> str:
    def entry(name: str, takes: str, text: str) -> str:
        return f"{_identifier(name)} : {takes}\n" + textwrap.indent(textwrap.fill(text.strip(), 96), "    ")

    entries = [
        entry(item.name, _TAKES.get(item.kind, "a path") + ", optional" * item.optional, f"{item.label}. {item.help}")
        for item in job.command_inputs
    ]
    if job.settings:
        entries.append(entry("settings", "a path or a Result, optional", "Earlier settings. Keywords override them."))
    for item in job.settings:
        takes = " | ".join(map(repr, item.choices)) or item.kind.__name__ + (f", in {item.unit}" if item.unit else "")
        entries.append(entry(item.name, f"{takes}, default {item.default!r}", f"{item.label}. {item.help}"))
    layers = ", ".join(layer.name for layer in job.layers) or "none"
    return "\n\n".join(
        [
            f"{job.title}.",
            *(textwrap.fill(paragraph, 100) for paragraph in job.help.split("\n\n")),
            "\n".join(["Parameters\n----------", *entries]),
            "Returns\n-------\n" + entry("result", "Result", f"The layers that it can have: {layers}."),
        ]
    )


def _function(name: str, job: Job, fixed: Mapping[str, Any]) -> Callable[..., Result]:
    """The function for a job. It does not take the inputs that are `fixed`."""
    shown = dataclasses.replace(job, inputs=()) if fixed else job
    signature = _signature(shown)

    def function(*args: Any, **kwargs: Any) -> Result:
        if unknown := [word for word in kwargs if word not in signature.parameters]:
            raise _unknown(f"{name}()", unknown[0], list(signature.parameters))
        try:
            # Defaults are left out: a scheme file's own settings come before them.
            arguments = signature.bind(*args, **kwargs).arguments
            signature.bind(**{word: value for word, value in arguments.items() if value is not None})
        except TypeError as error:
            raise _CallError("{name}(): {reason}.", name=name, reason=error) from None
        return _run(job, {**fixed, **{word.rstrip("_"): value for word, value in arguments.items()}})

    function.__name__ = function.__qualname__ = name
    function.__doc__ = _docstring(shown)
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


def _functions() -> dict[str, Callable[..., Result]]:
    jobs = {_identifier(job.command): job for job in all_jobs() if job.command}
    example = dataclasses.replace(
        jobs["plan"], title="Plan the bundled example", help="It is of made-up hill villages."
    )
    return {name: _function(name, job, {}) for name, job in jobs.items()} | {
        "demo": _function("demo", example, EXAMPLE_INPUTS)
    }


_FUNCTIONS = _functions()
globals().update(_FUNCTIONS)
__all__ += sorted(_FUNCTIONS)

if TYPE_CHECKING:

    def __getattr__(name: str) -> Callable[..., Result]: ...
