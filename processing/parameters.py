"""A job's declarations as Processing parameters and outputs."""

from __future__ import annotations

import html
from pathlib import PurePath
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..formats.fields import Layer
from ..formats.translation import tr
from ..jobs.job import Document, Figure, Input, Job
from ..solver.settings import Setting

SETTINGS = "SETTINGS"
SUMMARY = "OUTPUT_SUMMARY"

_Source = QgsProcessing.SourceType
SOURCE_TYPES = {
    "points": [_Source.TypeVectorPoint, _Source.TypeVectorPolygon],
    "lines": [_Source.TypeVectorLine],
    "polygons": [_Source.TypeVectorPolygon],
    "table": [_Source.TypeVector],
}
_SINK_TYPES = {
    "point": _Source.TypeVectorPoint,
    "line": _Source.TypeVectorLine,
    "polygon": _Source.TypeVectorPolygon,
    "any": _Source.TypeVectorAnyGeometry,
    "none": _Source.TypeVector,
}


def qgis_inputs(job: Job) -> list[Input]:
    """The inputs that the job's algorithm takes."""
    return [item for item in job.inputs if item.only != "command" and item.kind != "result"]


def document_parameter(document: Document) -> str:
    """The name of a document's Processing output."""
    return f"OUTPUT_{document.name.upper()}"


def tiles_parameter(item: Input) -> str:
    """The parameter that takes the further tiles of a raster input."""
    return f"{item.name.upper()}_TILES"


def with_unit(label: str, unit: str) -> str:
    """The label with its unit in brackets, both translated."""
    unit = unit.replace("/day", tr("/day")).replace("/year", tr("/year"))
    return f"{tr(label)} ({unit})" if unit else tr(label)


def parameters_of(job: Job) -> list[QgsProcessingParameterDefinition]:
    """The algorithm's parameters: inputs, settings and destinations."""
    parameters = []
    for item in qgis_inputs(job):
        parameters.append(_described(_input(item), item.help, item.advanced))
        if item.kind == "raster":
            parameters.append(_tiles(item))
    parameters += [_described(_setting(item, label), item.help, item.advanced) for item, label in _grouped(job)]
    if job.settings:
        stored = QgsProcessingParameterFile(SETTINGS, tr("Settings file"), optional=True, fileFilter="JSON (*.json)")
        stored.setHelp(tr("The summary of an earlier run. Settings that you change from their defaults override it."))
        parameters.append(_described(stored, "", advanced=True))
    top_first = job.layers[::-1]
    parameters += [_sink(layer) for layer in sorted(top_first, key=lambda layer: not layer.primary)]
    parameters += [
        _file(document_parameter(item), tr(item.label), item.filename, item.primary) for item in job.documents
    ]
    parameters.append(_file(SUMMARY, tr("Summary and settings"), "summary.json", primary=False))
    return parameters


def output_of(figure: Figure) -> Any:
    """The Processing output for a figure of the summary."""
    kind = QgsProcessingOutputNumber if figure.kind in (int, float) else QgsProcessingOutputString
    return kind(figure.key.upper(), tr(figure.label))


def _described(parameter: Any, help_text: str, advanced: bool) -> Any:
    if help_text:
        parameter.setHelp(html.escape(tr(help_text), quote=False))
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def _input(item: Input) -> Any:
    name, label = item.name.upper(), tr(item.label)
    if item.kind in SOURCE_TYPES:
        return QgsProcessingParameterFeatureSource(name, label, SOURCE_TYPES[item.kind], optional=item.optional)
    if item.kind == "raster":
        return QgsProcessingParameterRasterLayer(name, label, optional=item.optional)
    if item.kind == "field":
        return QgsProcessingParameterField(name, label, None, item.parent.upper(), optional=item.optional)
    if item.kind == "target":
        return QgsProcessingParameterFileDestination(name, label, optional=item.optional)
    behaviours = QgsProcessingParameterFile.Behavior
    behaviour = behaviours.Folder if item.kind == "folder" else behaviours.File
    return QgsProcessingParameterFile(name, label, behaviour, optional=item.optional)


def _tiles(item: Input) -> Any:
    tiles = QgsProcessingParameterMultipleLayers(
        tiles_parameter(item), tr("More tiles of the DEM"), _Source.TypeRaster, optional=True
    )
    tiles.setHelp(tr("Where one file does not cover the scheme. Tiles may overlap, and differ in CRS and cell size."))
    return tiles


def _grouped(job: Job) -> list[tuple[Setting, str]]:
    """The settings with their labels. Processing has no groups, so advanced ones are sorted and named by theirs."""
    groups = list(dict.fromkeys(item.group for item in job.settings if item.advanced))
    labelled = []
    for item in sorted(job.settings, key=lambda item: groups.index(item.group) if item.advanced else -1):
        label = with_unit(item.label, item.unit)
        is_named = item.advanced and item.group and len(groups) > 1
        labelled.append((item, f"{tr(item.group)} · {label}" if is_named else label))
    return labelled


def _setting(item: Setting, label: str) -> Any:
    """Always optional, as the model designer rejects a saved model that lacks a required parameter."""
    name = item.name.upper()
    if item.choices:
        default = None if item.default is None else item.choices.index(item.default)
        return QgsProcessingParameterEnum(name, label, list(map(tr, item.choices)), False, default, optional=True)
    if item.kind is bool:
        return QgsProcessingParameterBoolean(name, label, item.default, optional=True)
    if item.kind is str:
        return QgsProcessingParameterString(name, label, item.default, False, optional=True)
    kinds = QgsProcessingParameterNumber.Type
    number = QgsProcessingParameterNumber(
        name, label, kinds.Integer if item.kind is int else kinds.Double, item.default, optional=True
    )
    least = item.above if item.low is None else item.low
    if least is not None:
        number.setMinimum(least)
    if item.high is not None:
        number.setMaximum(item.high)
    if item.kind is float and round(item.default or 0, 3) == (item.default or 0):
        number.setMetadata({"widget_wrapper": {"decimals": 3}})
    return number


def _sink(layer: Layer) -> Any:
    return QgsProcessingParameterFeatureSink(
        layer.parameter, tr(layer.title), _SINK_TYPES[layer.geometry], None, True, layer.primary
    )


def _file(name: str, label: str, filename: str, primary: bool) -> Any:
    suffix = PurePath(filename).suffix
    return QgsProcessingParameterFileDestination(name, label, f"{suffix[1:].upper()} (*{suffix})", None, True, primary)
