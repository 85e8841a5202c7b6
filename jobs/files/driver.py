"""What a shell lends to read and write map files. PyPI's builds of GDAL crash QGIS, so each side brings its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formats.fields import Layer
from ...solver.ground.raster import Raster
from ..job import Result

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Driver:
    """`list_layers` gives each layer's name and geometry type. `read_layer` takes a file, a layer and a maximum number
    of features, and gives a frame indexed by feature id. Both raise `RuntimeError` for a file that cannot be read.
    """

    list_layers: Callable[[Path], dict[str, str]]
    read_layer: Callable[[Path, str, int | None], DataFrame]
    open_raster: Callable[[Path], Raster]
    write_geopackage: Callable[[Path, Result, tuple[Layer, ...], Mapping[str, Any]], None]
