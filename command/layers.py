"""Map layers in and out through pyogrio, outside QGIS."""

from __future__ import annotations

import sqlite3
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from ..formats.fields import Layer
from ..formats.geopackage import stamp
from ..formats.reading.map_layers import CAN_MEND
from ..formats.table import Table
from ..jobs.files.driver import Driver
from ..jobs.job import Result
from .raster import open_raster

_GEOMETRY_TYPES = {"point": "Point", "line": "LineString", "polygon": "MultiPolygon"}


def _list_layers(path: Path) -> dict[str, str]:
    return {name: kind or "" for name, kind in pyogrio.list_layers(path)}


def _read_layer(path: Path, layer: str, max_features: int | None) -> pd.DataFrame:
    mend = "fix" if CAN_MEND else "raise"
    return pyogrio.read_dataframe(path, layer=layer, fid_as_index=True, max_features=max_features, on_invalid=mend)


def _write_geopackage(path: Path, result: Result, declared: tuple[Layer, ...], summary: Mapping[str, Any]) -> None:
    by_name = {layer.name: layer for layer in declared}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            for name, frame in result.layers.items():
                _write_layer(path, name, frame, by_name.get(name))
        stamp(path, summary, {name: style for name, style in result.styles.items() if name in result.layers})
    except (RuntimeError, sqlite3.Error) as error:
        # This is how GDAL and SQLite report a full disk.
        raise OSError(str(error)) from error


def _has_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column) and any(isinstance(value, str) for value in column.tolist())


def _write_layer(path: Path, name: str, frame: pd.DataFrame, declared: Layer | None) -> None:
    frame = frame.reset_index(drop=True)
    for field in declared.fields if declared else ():
        if field.name in frame and field.kind in (int, float):
            # Texts are read as any table's are, so one that is no number is refused by its row.
            numbers = Table(name, frame[[field.name]]).numbers(field.name) if _has_text(frame[field.name]) else None
            column = pd.to_numeric(frame[field.name] if numbers is None else pd.Series(numbers))
            frame[field.name] = column.astype("Int64" if field.kind is int else float)
    # A user's own field may be called fid, and need not suit a primary key.
    taken = {str(column).lower() for column in frame.columns}
    key = next(word for word in ("fid", "feature_id", "standpost_fid") if word not in taken)
    kind = _GEOMETRY_TYPES.get(declared.geometry) if declared and frame.empty and hasattr(frame, "crs") else None
    # Version 1.2 opens without a warning in the GDAL of every supported QGIS.
    pyogrio.write_dataframe(
        frame,
        path,
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        dataset_options={"VERSION": "1.2"},
        layer_options={"FID": key},
    )


DRIVER = Driver(_list_layers, _read_layer, open_raster, _write_geopackage)
