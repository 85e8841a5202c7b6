"""From the path that a user gave to what a job receives."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from shapely.errors import ShapelyError

from ...formats.fields import DIMENSIONS
from ...formats.geopackage import stored_summary
from ...formats.reading.layer_choice import fitting_layers, which_layer
from ...formats.reading.map_layers import dimensions_of, tidied
from ...formats.stored_settings import read_summary
from ...formats.table import Table, field_key
from ...formats.table_reader import TABLE_SUFFIXES, read_table
from ...formats.translation import tr
from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ..job import Input, StoredResult
from .driver import Driver

RESULT_FILE = "result.gpkg"
SUMMARY_FILE = "summary.json"
_LAYER_MARK = "|layername="
_OWN_TABLES = ("layer_styles", "standpost_meta")
_GEOMETRY_WORDS = {"Point": 0, "Line": 1, "Curve": 1, "Polygon": 2}


def split_source(source: str) -> tuple[Path, str | None]:
    """The file and the layer of `file`, `file|layername=layer` as QGIS writes it, or `file:layer`."""
    file, mark, layer = source.partition(_LAYER_MARK)
    if not mark and not os.path.exists(source):
        # A drive and a KML folder have colons of their own, and a file geodatabase is a folder.
        for colon in reversed([place for place, letter in enumerate(source) if letter == ":"]):
            if os.path.isfile(source[:colon]) or source[:colon].lower().endswith(".gdb"):
                return Path(source[:colon]), source[colon + 1 :] or None
    return Path(file), layer or None


def read_input(item: Input, source: str, monitor: Monitor, driver: Driver) -> Any:
    """What a job receives for this input."""
    if item.kind == "field":
        return source
    if item.kind == "target":
        return Path(source)
    path, layer = split_source(source)
    if not path.exists():
        raise InputError("{label}: there is no file '{file}'. Check the path.", label=Message(item.label), file=path)
    if item.kind == "result" and (path.is_dir() or path.suffix.lower() == ".gpkg"):
        return _read_result(driver, path)
    if item.kind in ("file", "folder", "result"):
        return path
    if item.kind == "raster":
        return driver.open_raster(path)
    if (path / RESULT_FILE).is_file():
        path = path / RESULT_FILE
    if path.suffix.lower() == ".gpkg":
        stored_summary(path)  # Refuses a newer format.
    elif path.suffix.lower() in TABLE_SUFFIXES:
        return read_table(path, layer, monitor)
    layers = _layers(driver, path)
    if path.suffix.lower() == ".dxf" and layer and layer not in layers:
        return _drawing_layer(_read_layer(driver, path, "entities", path.name), layer)
    layer = _choose_layer(driver, item, path, layers, layer)
    return _read_layer(driver, path, layer, path.name if len(layers) == 1 else layer)


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        "Cannot read '{file}' as a layer: {reason}. Check that the file is whole and opens in QGIS.",
        file=path,
        reason=str(error).split(";")[0].rstrip("."),
    )


def _layers(driver: Driver, path: Path) -> dict[str, str]:
    """Each layer's name and geometry type."""
    try:
        return {name: kind for name, kind in driver.list_layers(path).items() if name not in _OWN_TABLES}
    except RuntimeError as error:
        raise _unreadable(path, error) from None


def _choose_layer(driver: Driver, item: Input, path: Path, layers: dict[str, str], asked: str | None) -> str:
    """The one asked for; else the only one, the one of the input's name, or the only one with features that fit."""
    usual = (item.name, item.layer.name if item.layer else "")
    named = [name for name in layers if name.lower() in usual]
    same = [name for name in layers if field_key(name) == field_key(asked)]
    for candidates in [[asked], same] if asked else [list(layers), named]:
        if len(candidates) == 1 and candidates[0] in layers:
            return candidates[0]
    looks = {name: partial(_dimensions, driver, path, name, geometry, item.kind) for name, geometry in layers.items()}
    fitting = fitting_layers(path, item.kind, looks)
    if not layers or not (fitting or asked):
        raise InputError("{label}: '{file}' has no features of the kind needed.", label=Message(item.label), file=path)
    if len(fitting) == 1 and not asked:
        return fitting[0]
    raise which_layer(tr(item.label), path, list(layers), fitting, ":")


def _dimensions(driver: Driver, path: Path, layer: str, geometry: str, kind: str) -> set[int]:
    """Those of a layer's features. One that says its geometry is read only so far as to see that it is not empty."""
    stated = {dimension for word, dimension in _GEOMETRY_WORDS.items() if word in geometry}
    if stated and kind in DIMENSIONS and not stated & set(DIMENSIONS[kind]):
        return stated
    return set(dimensions_of(_read_layer(driver, path, layer, layer, 1 if stated or not geometry else None)).tolist())


def _read_layer(driver: Driver, path: Path, layer: str, name: str, max_features: int | None = None) -> Table:
    try:
        with warnings.catch_warnings():
            # GDAL remarks on things that do not matter here, such as measures or repeated feature ids.
            warnings.simplefilter("ignore")
            frame = driver.read_layer(path, layer, max_features)
    except (RuntimeError, ShapelyError, UnicodeError) as error:
        raise _unreadable(path, error) from None
    return tidied(Table(name, frame), path)


def _drawing_layer(table: Table, asked: str) -> Table:
    """GDAL gives all the layers of a DXF as one."""
    names = table.texts("Layer")
    on_it = [field_key(name) == field_key(asked) for name in names]
    if not any(on_it):
        raise InputError(
            "'{file}' has no layer '{layer}'. Name one of: {layers}.",
            file=table.name,
            layer=asked,
            layers=listed(sorted(set(names))),
        )
    return replace(table, frame=table.frame[on_it])


def _read_result(driver: Driver, path: Path) -> StoredResult:
    package = path / RESULT_FILE if path.is_dir() else path
    if not package.is_file():
        raise InputError("'{folder}' has no result.gpkg. Give the folder that a command wrote.", folder=path)
    summary = stored_summary(package)
    beside = package.with_name(SUMMARY_FILE)
    if package.name == RESULT_FILE and beside.is_file():
        summary = read_summary(beside)
    return StoredResult(
        package, {name: _read_layer(driver, package, name, name) for name in _layers(driver, package)}, summary
    )
