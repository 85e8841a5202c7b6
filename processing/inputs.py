"""An algorithm's inputs, taken hold of on QGIS's thread and read on the job's."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..formats.geopackage import stored_summary
from ..formats.reading.layer_choice import fitting_layers, which_layer
from ..formats.translation import tr
from ..jobs.job import Input, Job
from ..solver.messages import InputError, StandpostError
from ..solver.monitor import Monitor
from .compat import plain
from .parameters import SOURCE_TYPES, qgis_inputs, tiles_parameter
from .raster import layers_dem
from .snapshot import Sheet, Snapshot, file_of, sheet_file

# Files that hold points and lines together.
_COLLECTIONS = (".kml", ".kmz", ".gpx", ".osm", ".pbf")
_Shape = QgsWkbTypes.GeometryType
_DIMENSIONS = {_Shape.PointGeometry: 0, _Shape.LineGeometry: 1, _Shape.PolygonGeometry: 2}


@dataclass
class Inputs:
    """`files` are where the inputs come from, as (file, table); `sources` are those of layers in no file."""

    values: dict[str, Any] = field(default_factory=dict)
    files: list[tuple[Path, str]] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    origin: dict[str, Any] = field(default_factory=dict)

    def add_layer(self, name: str, layer: Any, value: Any) -> None:
        """Adds an input, and notes the file or source that its layer comes from."""
        self.values[name] = value
        path, table = file_of(layer)
        if path is None:
            self.sources.append(layer.source())
            return
        self.files.append((path, table))
        if path.suffix.lower() == ".gpkg":
            summary = stored_summary(path)  # Refuses a newer format.
            self.origin = self.origin or summary

    def read(self, monitor: Monitor) -> dict[str, Any]:
        """What the job receives, by input name. Any thread may call it."""
        return {
            name: value.read(monitor) if isinstance(value, (Sheet, Snapshot)) else value
            for name, value in self.values.items()
        }


def gather(
    job: Job, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> Inputs:
    """Takes hold of the algorithm's inputs. Call it on the thread that owns the layers."""
    inputs = Inputs()
    for item in qgis_inputs(job):
        name = item.name.upper()
        if item.kind == "raster":
            _add_dem(inputs, item, algorithm, parameters, context)
            continue
        if item.optional and plain(parameters.get(name)) in (None, ""):
            continue
        sheet = sheet_file(parameters.get(name)) if item.kind in SOURCE_TYPES else None
        if sheet and algorithm.parameterAsVectorLayer(parameters, name, context) is None:
            inputs.values[item.name] = Sheet(sheet)
            inputs.files.append((sheet, ""))
        elif item.kind in SOURCE_TYPES:
            inputs.add_layer(item.name, *_vector(item, algorithm, parameters.get(name), context))
        elif item.kind == "target":
            inputs.values[item.name] = Path(algorithm.parameterAsFileOutput(parameters, name, context))
        elif text := algorithm.parameterAsString(parameters, name, context):
            inputs.values[item.name] = text if item.kind == "field" else _existing(item, Path(text))
            if item.kind != "field":
                inputs.files.append((Path(text), ""))
    return inputs


def _add_dem(inputs: Inputs, item: Input, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
    name = item.name.upper()
    first, more = plain(parameters.get(name)), plain(parameters.get(tiles_parameter(item)))
    # One by one, as QGIS would drop from a list the layers that do not open.
    given = [first] * (not item.optional or first not in (None, "")) + (more if isinstance(more, list) else [])
    if more and not isinstance(more, list):
        given += algorithm.parameterAsLayerList(parameters, tiles_parameter(item), context) or [None]
    layers = [algorithm.parameterAsRasterLayer({name: value}, name, context) for value in given]
    if any(layer is None for layer in layers):
        raise _unreadable(item)
    dem = layers_dem(list({layer.source(): layer for layer in layers}.values())) if layers else None
    for layer in layers:
        inputs.add_layer(item.name, layer, dem)


def _unreadable(item: Input) -> StandpostError:
    return InputError("{label}: choose a layer that opens in QGIS.", label=tr(item.label))


def _existing(item: Input, path: Path) -> Path:
    if not path.exists():
        raise InputError("{label}: there is no file '{file}'. Check the path.", label=tr(item.label), file=path)
    return path


def _vector(item: Input, algorithm: Any, value: Any, context: QgsProcessingContext) -> tuple[Any, Snapshot]:
    name = item.name.upper()
    definition = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
    whole = definition.source.valueAsString(context.expressionContext())[0] if definition else value
    if isinstance(whole, str):
        whole = _named_table(item, whole, context)
    layer = algorithm.parameterAsVectorLayer({name: whole}, name, context)
    if layer is None or not layer.isValid():
        raise _unreadable(item)
    limited = definition and (
        definition.selectedFeaturesOnly or definition.featureLimit >= 0 or getattr(definition, "filterExpression", "")
    )
    return layer, Snapshot(layer, algorithm.parameterAsSource({name: value}, name, context) if limited else None)


def _named_table(item: Input, source: str, context: QgsProcessingContext) -> str:
    """Of a GeoPackage given by its path alone, QGIS would take whichever layer comes first."""
    if source.lower().endswith(_COLLECTIONS) and Path(source).is_file():
        return _fitting_table(item, source)
    if not (source.lower().endswith(".gpkg") and Path(source).is_file()):
        return source
    names = [table.name() for table in QgsProviderRegistry.instance().querySublayers(source)]
    usual = [name for name in names if name.lower() in (item.name, item.layer.name if item.layer else "")]
    opened = QgsProcessingUtils.mapLayerFromString(source, context, False)
    if not usual or usual[0] == names[0] or (opened and opened.name().lower() == usual[0].lower()):
        return source
    return f"{source}|layername={usual[0]}"


def _fitting_table(item: Input, source: str) -> str:
    """The only layer with features of the input's geometry, as the command takes it."""
    flags = Qgis.SublayerQueryFlag.ResolveGeometryType
    held: dict[str, set[int]] = {}
    for table in QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(source, flags):
        dimension = _DIMENSIONS.get(QgsWkbTypes.geometryType(table.wkbType()), -1)
        held.setdefault(table.name(), set()).add(dimension)
    if len(held) < 2:
        return source
    fitting = fitting_layers(Path(source), item.kind, {name: partial(set, found) for name, found in held.items()})
    fitting = [name for name in fitting if _has_features(f"{source}|layername={name}")]
    if len(fitting) != 1:
        raise which_layer(tr(item.label), Path(source), list(held), fitting, "|layername=")
    return f"{source}|layername={fitting[0]}"


def _has_features(source: str) -> bool:
    layer = QgsVectorLayer(source, "", "ogr")
    return next(iter(layer.getFeatures()), None) is not None
