"""A job is one function with its declared inputs, settings and outputs.

The Processing algorithm, the command, the Python API and the reference page are all made from the declaration.
Declarations import nothing heavy, because QGIS reads them while it starts: a job's function imports what it needs.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from ..formats.fields import Layer
from ..formats.network_layers import DESIGN_LAYERS
from ..formats.translation import speaking
from ..solver.messages import Message
from ..solver.monitor import Monitor
from ..solver.prices import overlaid
from ..solver.settings import Setting, Settings

if TYPE_CHECKING:
    from pathlib import Path

    from pandas import DataFrame

    from ..formats.table import Table

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Input:
    """`name` gives the flag `--name` and the parameter `NAME`. By `kind`, the job receives:

    - "points" (or polygons), "lines", "polygons", "table" (any layer or none): a `Table`
    - "raster": a `solver.ground.raster.Dem`; the flag may be repeated, and `NAME_TILES` takes more tiles
    - "field": the name of a field of the input `parent`
    - "file", "folder": a `Path`; "target": the `Path` of a file that the job's `Result.files` will fill
    - "result" (the command only): a `StoredResult` for a result folder or GeoPackage, else the file's `Path`

    `layer` declares the fields that are read, which the table's columns are matched to, and names the layer to take
    from a GeoPackage of several. `only` keeps an input to the "command" or to "qgis".
    """

    name: str
    kind: str
    label: str
    help: str = ""
    optional: bool = False
    advanced: bool = False
    positional: bool = False
    parent: str = ""
    layer: Layer | None = None
    only: str = ""


@dataclass(frozen=True)
class Document:
    """A file that a job writes beside its layers; in QGIS, the parameter `OUTPUT_<NAME>`.

    The command writes one that is `on_request` only with the flag `--save-<name>`.
    """

    name: str
    filename: str
    label: str
    primary: bool = True
    on_request: bool = False


@dataclass(frozen=True)
class Figure:
    """A key of the summary that the command prints, and that QGIS returns as `KEY`."""

    key: str
    kind: type
    label: str


@dataclass(frozen=True)
class StoredResult:
    """What an earlier command wrote: its GeoPackage's `path` and layers, and its summary."""

    path: Path
    tables: Mapping[str, Table]
    summary: Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """`inputs` and `given` settings hold only what the user gave. `stored` settings came from a settings file.

    In QGIS, `origin` is the summary that Standpost stored in the GeoPackage of the first input layer that has one.
    A design of a scheme file or a result has that file's settings there.
    """

    inputs: Mapping[str, Any]
    given: Mapping[str, Any] = field(default_factory=dict)
    monitor: Monitor = field(default_factory=Monitor)
    stored: Mapping[str, Any] = field(default_factory=dict)
    origin: Mapping[str, Any] = field(default_factory=dict)

    def settings(self, group: type[S], base: Mapping[str, Any] | None = None) -> S:
        """The group's defaults, overlaid by `base` (a scheme file's own), a settings file, then what was given.

        Prices that are built in come at the exchange rate.
        """
        values = overlaid(group.declared(), (base or {}, self.stored), self.given)
        return group(**{item.name: values[item.name] for item in dataclasses.fields(group) if item.name in values})

    @property
    def language(self) -> Any:
        """The language that was given, or else that of the settings file or of the result that the job works on."""
        earlier = [value.summary for value in self.inputs.values() if isinstance(value, StoredResult)]
        places = (self.given, self.stored, *(summary.get("settings") or {} for summary in (*earlier, self.origin)))
        return next((place["language"] for place in places if "language" in place), None)

    def matched(self, declared: Sequence[Input]) -> Request:
        """The request with the columns of its tables matched to their fields, and only the geometry that each takes."""
        from ..formats.columns import matched
        from ..formats.reading.map_layers import of_kind

        inputs, items = dict(self.inputs), [item for item in declared if self.inputs.get(item.name) is not None]
        for item in items:
            value, has_dem = inputs[item.name], inputs.get("dem") is not None
            if isinstance(value, StoredResult):
                tables = dict(value.tables)
                layers = (*(other.layer for other in declared if other.layer), *DESIGN_LAYERS)
                for layer in (layer for layer in layers if layer.name in tables):
                    tables[layer.name] = matched(tables[layer.name], layer, self.monitor, has_dem=has_dem)
                inputs[item.name] = dataclasses.replace(value, tables=tables)
                continue
            if item.kind in ("points", "lines", "polygons") and not value.is_matched:
                same = [other for other in items if getattr(self.inputs[other.name], "name", None) == value.name]
                inputs[item.name] = value = of_kind(value, item.kind, self.monitor, is_shared=len(same) > 1)
            if item.layer:
                chosen = [inputs[other.name] for other in items if other.parent == item.name]
                inputs[item.name] = matched(value, item.layer, self.monitor, chosen, has_dem)
        return dataclasses.replace(self, inputs=inputs)


@dataclass(frozen=True)
class Result:
    """`layers` and their QML `styles` are by layer name, and `files` by file name.

    `settings` are the groups used. `files` may hold functions, called only if the file is wanted. A `failure`
    means that the result is written but a check failed: the command exits with 4.
    """

    layers: Mapping[str, DataFrame] = field(default_factory=dict)
    styles: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, bytes | Callable[[], bytes]] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    settings: tuple[Settings, ...] = ()
    failure: Message | None = None

    def file(self, filename: str) -> bytes:
        """The bytes of one of the files, made now if they are not yet."""
        content = self.files[filename]
        with speaking(self.language):
            return content() if callable(content) else content

    @property
    def language(self) -> str | None:
        """The language that its files are asked for in, if the job has that setting."""
        return next(filter(None, (getattr(group, "language", None) for group in self.settings)), None)


@dataclass(frozen=True)
class _Run:
    """A job's function, which is given matched tables whichever shell calls it."""

    work: Callable[[Request], Result]
    inputs: tuple[Input, ...]

    def __call__(self, request: Request) -> Result:
        with speaking(request.language):
            return self.work(request.matched(self.inputs))


@dataclass(frozen=True)
class Job:
    """`algorithm` or `command` is "" where the job has none. `needs` are modules beyond the tables' own.

    `help` is plain text, in paragraphs. `layers` run from the bottom of the map to the top. The command writes
    to the folder `default_out` if given no `--out`: inside its "result" input's folder where it has one.
    """

    algorithm: str
    command: str
    title: str
    group: str
    help: str
    run: Callable[[Request], Result]
    inputs: tuple[Input, ...] = ()
    settings: tuple[Setting, ...] = ()
    layers: tuple[Layer, ...] = ()
    documents: tuple[Document, ...] = ()
    figures: tuple[Figure, ...] = ()
    needs: tuple[str, ...] = ()
    default_out: str = ""

    def __post_init__(self) -> None:
        work = self.run.work if isinstance(self.run, _Run) else self.run
        object.__setattr__(self, "run", _Run(work, self.inputs))

    @property
    def command_inputs(self) -> list[Input]:
        """The inputs that the command and the Python API take."""
        return [item for item in self.inputs if item.only != "qgis"]


STATUS = Figure("status", str, "Status")
TOTAL_COST = Figure("total_cost", float, "Total cost")
BOUND = Figure("bound", float, "Bound")
REPORT = Document("report", "report.html", "Report")
