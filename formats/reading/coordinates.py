"""Geometry for a table, from latitude and longitude, x and y, or WKT."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...solver.messages import InputError, Message
from ..heights import flattened
from ..number_text import plain_digits
from ..table import Table, field_key
from .limits import MOST_DEPTH, sidecar

WGS84 = "EPSG:4326"
_UNIT = r"(_?\(?(dd|deg(rees)?|°|°?[nsew]|wgs_?84|decimal)\)?)?\.?"
_LATITUDE = re.compile(rf"(gps_)?lat(itude?)?{_UNIT}|纬度|緯度|위도")
_LONGITUDE = re.compile(rf"(gps_)?(long?|lng|longitude?){_UNIT}|经度|經度|経度|경도")
_X = re.compile(r"(x|x_?coord(inate)?|point_x|easting)(_?\(m\)|_m)?")
_Y = re.compile(r"(y|y_?coord(inate)?|point_y|northing)(_?\(m\)|_m)?")
_WKT = re.compile("wkt|wkt_geom|geometry|geom|the_geom")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEW+-]?) ?{_PART}(?:[°º: ] ?(?:{_PART}(?:['′’: ] ?(?:{_PART}(?:"|″|”|'')?)?)?)?)? ?([NSEW]?)"""
)
# No scheme spans more degrees, and a local grid in metres nearly always does.
_WIDEST_DEGREES = 5


def with_geometry(table: Table, path: Path | None) -> Table:
    """The table as it is, if it has no such columns. `path` is its file, if any, beside which a .prj may lie."""
    wkt, longitude, latitude, x, y = (_column(table, name) for name in (_WKT, _LONGITUDE, _LATITUDE, _X, _Y))
    frame, name = table.frame, path.name if path else table.name
    if wkt and any("(" in text for text in table.texts(wkt)):
        shapes, stated = _from_wkt(table, wkt)
        frame, crs = frame.drop(columns=wkt), stated or (path and sidecar(path, ".prj")) or guessed_crs(shapes)
    elif latitude and longitude:
        xs, ys = _degrees(table, longitude, "EW", 180), _degrees(table, latitude, "NS", 90)
        shapes, crs = _points(table, {longitude: xs, latitude: ys}), WGS84
    elif x and y:
        shapes = _points(table, {x: table.numbers(x), y: table.numbers(y)})
        crs = (path and sidecar(path, ".prj")) or guessed_crs(shapes)
    else:
        return table
    frame = frame.rename(columns={"geometry": "geometry_"})
    return flattened(replace(table, frame=gpd.GeoDataFrame(frame, geometry=shapes, crs=known_crs(crs, name))))


def is_coordinate(column: str) -> bool:
    """Whether a column of this name holds geometry."""
    return any(name.fullmatch(field_key(column)) for name in (_WKT, _LONGITUDE, _LATITUDE, _X, _Y))


def known_crs(text: str | None, file: str) -> Any:
    """The CRS that the text states, if there is one. `file` is named in the error if it is unknown."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(text) if text else None
    except CRSError:
        raise InputError("The CRS given for '{file}' is not known: {crs}", file=file, crs=str(text)[:80]) from None


def guessed_crs(shapes: Any) -> str | None:
    """WGS 84 for coordinates that can hardly be anything but degrees."""
    points = shapely.get_coordinates(shapes)
    if not len(points) or (np.abs(points) > (180, 90)).any() or (points == points.round(1)).all():
        return None
    return WGS84 if np.ptp(points, axis=0).max() < _WIDEST_DEGREES else None


def _column(table: Table, name: re.Pattern[str]) -> str | None:
    return next((column for column in table.frame.columns if name.fullmatch(field_key(column))), None)


def _degrees(table: Table, field: str, sides: str, most: int) -> np.ndarray:
    """Decimal degrees, or degrees, minutes and seconds. A comma in them can only be a decimal mark."""
    heading = re.search(rf"[_(°]{sides[1].lower()}\)?$", field_key(field))
    values = np.full(len(table), math.nan)
    for row, text in enumerate(table.texts(field)):
        if text:
            values[row] = _angle(" ".join(plain_digits(text).upper().split()), sides, -1 if heading else 1)
            if not abs(values[row]) <= most:
                raise table.error(row, field, Message("Give degrees from -{most} to {most}.", most=most))
    return values


def _angle(text: str, sides: str, usual_sign: int) -> float:
    if re.fullmatch(r"[+-]?\d*\.?\d+E[+-]\d+", text):
        return float(text)
    match = _ANGLE.fullmatch(text)
    if not match:
        return math.nan
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    side = before + after
    if side not in ("", "+", "-", f"-{sides[1]}", *sides) or max(minutes, seconds) > 60:
        return math.nan
    sign = -1 if "-" in side or sides[1] in side else 1 if side else usual_sign
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _points(table: Table, columns: dict[str, np.ndarray]) -> Any:
    xs, ys = columns.values()
    for field, values in columns.items():
        for row in np.flatnonzero(np.isnan(values) & (np.isnan(xs) != np.isnan(ys))).tolist():
            raise table.error(row, field, Message("Fill it in."))
    points = shapely.points(np.nan_to_num(xs), np.nan_to_num(ys))
    points[np.isnan(xs)] = None
    return points


def _from_wkt(table: Table, field: str) -> tuple[Any, str | None]:
    shapes, crs = np.full(len(table), None), None
    for row, text in enumerate(table.texts(field)):
        if stated := re.match(r"SRID=(\d+);", text, re.IGNORECASE):
            text, crs = text[stated.end() :], f"EPSG:{stated[1]}"
        if text:
            shapes[row] = _shape(text)
            if shapes[row] is None:
                raise table.error(row, field, Message("Give a geometry as WKT, such as POINT (73.4 19.9)."))
    return shapes, crs


def _shape(text: str) -> Any:
    # GEOS reads nested collections by recursion.
    if text.upper().count("COLLECTION") > MOST_DEPTH:
        return None
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text, on_invalid="ignore")
    except (NotImplementedError, shapely.errors.ShapelyError):  # Curves
        return None
    return shape if np.isfinite(shapely.get_coordinates(shape)).all() else None
