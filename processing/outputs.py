"""Writes a job's result where the user wants it. Files are written beside their targets, then moved together."""

from __future__ import annotations

import sqlite3
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureSink,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..formats.geopackage import stamp
from ..formats.safe_write import staged
from ..formats.stored_settings import json_bytes, summary_of
from ..jobs.job import Job, Result
from ..solver.messages import InputError, Message
from ..solver.monitor import Monitor
from .destinations import Destinations, LayerDestination
from .features import Features, features_of
from .parameters import SUMMARY, qgis_inputs

_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")


@dataclass(frozen=True)
class Product:
    """What was asked for of a result, ready to write. `packages` are GeoPackages that get all its layers."""

    layers: dict[str, Features]
    files: dict[str, bytes]
    packages: list[str]
    summary: dict[str, Any]
    failure: Message | None


def product_of(job: Job, result: Result, destinations: Destinations, monitor: Monitor) -> Product:
    """Makes the layers and files of a result that have a destination."""
    targets = [item.name.upper() for item in qgis_inputs(job) if item.kind == "target"]
    packages = [name for name, (file, _) in destinations.files.items() if name in targets and _is_package(Path(file))]
    wanted = job.layers if packages else [item.declared for item in destinations.layers]
    layers = {layer.name: features_of(result, layer) for layer in wanted if layer.name in result.layers}
    files = {}
    for name, (filename, _) in destinations.files.items():
        monitor.check()
        if name != SUMMARY and filename in result.files and (content := result.file(filename)):
            files[name] = content
    # After the documents, as making one may add a warning.
    summary = summary_of(result, monitor)
    if SUMMARY in destinations.files:
        files[SUMMARY] = json_bytes(summary)
    return Product(layers, files, packages, summary, result.failure)


def write(
    product: Product, destinations: Destinations, algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext
) -> dict[str, Any]:
    """Returns where each output is, by parameter."""
    layers = [item for item in destinations.layers if item.declared.name in product.layers]
    sharing = Counter(item.path for item in layers)
    outputs: dict[str, Any] = {}
    with ExitStack() as stack:
        scratch: dict[Path, Path] = {}

        def beside(target: Path) -> Path:
            if target.parent not in scratch:
                scratch[target.parent] = stack.enter_context(staged(target.parent))
            return scratch[target.parent] / target.name

        for name, (_, path) in destinations.files.items():
            if name in product.packages:
                write_package(beside(path), product.layers, product.summary, context.transformContext())
            elif name in product.files:
                beside(path).write_bytes(product.files[name])
            else:
                continue
            outputs[name] = str(path)
        for item in layers:
            features = product.layers[item.declared.name]
            if item.path is None:
                outputs[item.declared.parameter] = _fill_sink(item, features, product.summary, algorithm, context)
                continue
            shared = sharing[item.path] > 1
            table = item.declared.name if shared else item.path.stem
            _write_layer(beside(item.path), table, features, product.summary, context.transformContext())
            outputs[item.declared.parameter] = f"{item.path}|layername={table}" if shared else str(item.path)
    for shapefile in (file for file in sharing if file and file.suffix.lower() == ".shp"):
        # An index of the file that was replaced would hide features of the new one.
        for suffix in _SHAPEFILE_INDEXES:
            shapefile.with_suffix(suffix).unlink(missing_ok=True)
    return outputs


def write_package(path: Path, layers: dict[str, Features], summary: dict[str, Any], transforms: Any) -> None:
    """Writes the layers into one GeoPackage, with their styles and the summary."""
    for table, features in layers.items():
        _write_layer(path, table, features, summary, transforms)


def _is_package(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg"


def _write_layer(path: Path, table: str, features: Features, summary: dict[str, Any], transforms: Any) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
    options.layerName, options.fileEncoding = table, "UTF-8"
    if _is_package(path):
        # A user's own field may be called fid, and need not suit a primary key.
        key = next(word for word in ("fid", "feature_id", "standpost_fid") if features.fields.lookupField(word) < 0)
        options.layerOptions = [f"FID={key}"]
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    writer = QgsVectorFileWriter.create(
        str(path), features.fields, features.wkb_type, features.crs, transforms, options
    )
    written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError and writer.addFeatures(features.features)
    problem = writer.errorMessage()
    del writer  # Closes the file.
    if not written:
        raise OSError(problem)
    style = features.look.style
    if _is_package(path):
        _stamp(path, summary, {table: style} if style else {})
    elif style:
        path.with_suffix(".qml").write_text(style, encoding="utf-8")


def _stamp(path: Path, summary: dict[str, Any], styles: dict[str, str]) -> None:
    try:
        stamp(path, summary, styles)
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def _fill_sink(
    item: LayerDestination, features: Features, summary: dict[str, Any], algorithm: Any, context: QgsProcessingContext
) -> str:
    name = item.declared.parameter
    new_keys = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
    sink, output = algorithm.parameterAsSink(
        {name: item.value}, name, context, features.fields, features.wkb_type, features.crs, new_keys
    )
    if sink is None or not sink.addFeatures(features.features, QgsFeatureSink.Flag.FastInsert):
        reason = sink.lastError() if sink else ""
        raise InputError("Cannot write the layer '{layer}'. {reason}", layer=item.declared.name, reason=reason)
    del sink
    if item.text.startswith("memory:"):
        features.dress(QgsProcessingUtils.mapLayerFromString(output, context))
    elif item.text.startswith("ogr:") and item.table and _is_package(item.table[0]):
        # GDAL may have this file open for other layers, and would not notice a style stored behind its back.
        layer = QgsVectorLayer(output, item.declared.name, "ogr")
        features.look.apply(layer)
        layer.saveStyleToDatabase("Standpost", "", True, "")
        del layer
        _stamp(item.table[0], summary, {})
    return str(output)
