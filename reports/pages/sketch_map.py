"""A simple map of points, lines and outlines, as inline SVG."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ...formats.translation import tr
from .drawing import WIDTH, Labeller, Pen, legend, path, round_step, svg, write
from .html import Html, join, tag

_MARGIN = 45
_METRES_PER_DEGREE = 111_195
_INK = Pen("#22303c", 1.5)


@dataclass(frozen=True)
class Feature:
    """A shapely geometry. A `pen` with a shape marks its centre and may have a `label`; one without draws its line."""

    geometry: Any
    pen: Pen
    label: str = ""


def sketch_map(features: Iterable[Feature], crs: Any = None, height: float = 700) -> Html:
    """Later features lie on top, and have the first claim to room for a label. `height` is the most it may take.

    `crs` is a GeoDataFrame's; without one there is no scale bar. With nothing to draw, the result is empty.
    """
    drawn = [item for item in features if item.geometry is not None and not item.geometry.is_empty]
    if not drawn:
        return Html()
    west, south, east, north = shapely.total_bounds([item.geometry for item in drawn])
    squeeze = math.cos(math.radians((south + north) / 2)) if crs is not None and crs.is_geographic else 1.0
    wide, tall = (east - west) * squeeze, north - south
    per_pixel = max(wide / (WIDTH - 2 * _MARGIN), tall / (height - 2 * _MARGIN)) or 1.0
    height = max(tall / per_pixel + 2 * _MARGIN, 180)

    def pixels(geometry: Any) -> list[Any]:
        offsets = shapely.get_coordinates(geometry) - ((west + east) / 2, (south + north) / 2)
        return (offsets * (squeeze, -1) / per_pixel + np.array([WIDTH, height]) / 2).tolist()

    labeller = Labeller(height)
    strokes: dict[Pen, list[str]] = defaultdict(list)
    for item in drawn:
        for part in () if item.pen.shape else _lines(item.geometry.simplify(per_pixel / 4)):
            points = pixels(part)
            strokes[item.pen].append(path(points))
            labeller.avoid(points)
    parts = [tag("rect", width=WIDTH, height=f"{height:.0f}", fill="#f7f8f6")]
    parts += [pen.stroke("".join(paths)) for pen, paths in strokes.items()]
    parts.append(_points([item for item in drawn if item.pen.shape], pixels, labeller))
    if crs is not None and (wide or tall):
        parts.append(_scale_bar(per_pixel * _metres_per_unit(crs, (south + north) / 2), height))
    return join([svg(height, *parts, title=tr("Map")), legend(item.pen for item in drawn)])


def _lines(geometry: Any) -> Any:
    if geometry.geom_type == "LineString":
        return [geometry]
    return shapely.get_parts(geometry.boundary if "Polygon" in geometry.geom_type else geometry)


def _points(features: list[Feature], pixels: Callable[[Any], list[Any]], labeller: Labeller) -> Html:
    placed: list[Any] = [(*pixels(item.geometry.centroid)[0], item) for item in features]
    for x, y, item in placed:
        labeller.reserve(x, y, item.pen.size)
    labels = [labeller.label(x, y, item.label, item.pen.size / 2 + 4) for x, y, item in placed[::-1] if item.label]
    return join([item.pen.mark(x, y) for x, y, item in placed] + labels)


def _metres_per_unit(crs: Any, northing: float) -> float:
    if crs.is_geographic:
        return _METRES_PER_DEGREE
    if "Pseudo-Mercator" in crs.name or "World Mercator" in crs.name:
        # These stretch the ground by the secant of the latitude.
        return 1 / math.cosh(northing / 6_378_137)
    return crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0


def _scale_bar(metres_per_pixel: float, height: float) -> Html:
    metres = round_step(70 * metres_per_pixel)
    end, level = 16 + metres / metres_per_pixel, height - 12
    bar = _INK.stroke(path([(16, level - 5), (16, level), (end, level), (end, level - 5)]))
    words = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    north = [Pen(_INK.colour, 11, "triangle").mark(WIDTH - 20, 18), write(WIDTH - 20, 36, "N", "middle")]
    return join([bar, write((16 + end) / 2, level - 6, words, "middle"), *north])
