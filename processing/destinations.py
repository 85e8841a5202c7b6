"""Where the user wants each output, checked before the job starts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsVectorFileWriter,
)

from ..formats.fields import Layer
from ..jobs.job import Job
from ..solver.messages import InputError
from .compat import plain
from .inputs import Inputs
from .parameters import SUMMARY, document_parameter, qgis_inputs

# As in "memory:" or "postgres://"; a Windows drive has one letter.
_PROVIDER = re.compile(r"\w{3,}:")


@dataclass(frozen=True)
class LayerDestination:
    """`path` is set for a file that is replaced whole. Anything else is left to Processing, as `value`."""

    declared: Layer
    value: Any
    text: str
    path: Path | None

    @property
    def definition(self) -> Any:
        """Processing's definition of the output, where one was given."""
        return self.value if isinstance(self.value, QgsProcessingOutputLayerDefinition) else None

    @property
    def table(self) -> tuple[Path, str] | None:
        """The file and table, where a layer is added to a file that has others."""
        if self.text.startswith("ogr:"):
            uri = QgsDataSourceUri(self.text[4:])
            return Path(uri.database() or self.text[4:]), uri.table()
        if self.path is None and not _PROVIDER.match(self.text):
            file, _, name = self.text.partition("|layername=")
            return Path(file), name
        return None


@dataclass(frozen=True)
class Destinations:
    """`files` are by parameter: the name of the result's file, and where it goes."""

    layers: list[LayerDestination]
    files: dict[str, tuple[str, Path]]

    def check(self, inputs: Inputs) -> None:
        """Refuses outputs that would replace an input or each other."""
        layer_files = [item.path for item in self.layers if item.path]
        # Layers may share a GeoPackage, and nothing else may share anything.
        packages = {path for path in layer_files if path.suffix.lower() == ".gpkg"}
        paths = [*packages, *(path for path in layer_files if path not in packages)]
        paths += [path for _, path in self.files.values()]
        places = [(path, "") for path in paths] + [item.table for item in self.layers if item.table]
        for position, place in enumerate(places):
            if any(_overlap(place, other) for other in inputs.files):
                raise InputError("The result would replace the input '{file}'. Write it somewhere else.", file=place[0])
            if any(_overlap(place, other) for other in places[:position]):
                raise InputError("Two outputs go to '{file}'. Give each its own.", file=place[0])
        for item in self.layers:
            if _database_table(item.text.partition("://")[2]) in filter(None, map(_database_table, inputs.sources)):
                table = _database_table(item.text)
                raise InputError("The result would replace the input '{file}'. Write it somewhere else.", file=table)


def _overlap(one: tuple[Path, str], other: tuple[Path, str]) -> bool:
    both_exist = one[0].exists() and other[0].exists()
    same_file = one[0].samefile(other[0]) if both_exist else one[0].resolve() == other[0].resolve()
    return same_file and (not one[1] or not other[1] or one[1].lower() == other[1].lower())


def _database_table(source: str) -> str:
    uri = QgsDataSourceUri(source)
    return f"{uri.database()}.{uri.schema()}.{uri.table()}" if uri.table() else ""


def destinations_of(
    job: Job, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> Destinations:
    """Where the parameters say that each output goes."""
    layers = [_layer_destination(layer, parameters, context) for layer in job.layers]
    wanted = {document_parameter(document): document.filename for document in job.documents} | {SUMMARY: ""}
    wanted |= {item.name.upper(): "" for item in qgis_inputs(job) if item.kind == "target"}
    files = {}
    for name, filename in wanted.items():
        if plain(parameters.get(name)) and (text := algorithm.parameterAsFileOutput(parameters, name, context)):
            files[name] = (filename or Path(text).name, Path(text))
    return Destinations([layer for layer in layers if layer], files)


def _layer_destination(
    declared: Layer, parameters: dict[str, Any], context: QgsProcessingContext
) -> LayerDestination | None:
    # A script that names no output still gets the main layers, in memory, where it can reach them.
    unasked = declared.primary and QgsApplication.platform() != "qgis_process"
    value: Any = parameters.get(declared.parameter, QgsProcessing.TEMPORARY_OUTPUT if unasked else None)
    defined = isinstance(value, QgsProcessingOutputLayerDefinition)
    sink = value.sink if defined else value
    text = sink.valueAsString(context.expressionContext())[0] if isinstance(sink, QgsProperty) else plain(sink)
    if not text:
        return None
    if text == QgsProcessing.TEMPORARY_OUTPUT:
        text = "memory:"
    if _PROVIDER.match(text) or (defined and value.useRemapping()):
        return LayerDestination(declared, value, text, None)
    path = Path(text) if Path(text).suffix else Path(f"{text}.gpkg")
    if not QgsVectorFileWriter.driverForExtension(path.suffix):
        raise InputError("QGIS cannot write a layer to '{file}'. Choose a format such as .gpkg.", file=path)
    return LayerDestination(declared, value, text, path)
