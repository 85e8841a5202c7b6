"""A QGIS project that opens a result's layers with their styles, written without QGIS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from defusedxml.ElementTree import fromstring

from ...formats.fields import FORMAT_VERSION, Layer
from ...formats.translation import tr
from ...formats.xml_text import Element, document, element
from ..pages.drawing import round_step
from . import qml

if TYPE_CHECKING:
    from pandas import DataFrame

_RESULT = "./result.gpkg"
_ROADS = Layer("roads", "Roads", "line")
# From the lowest node to well above the highest.
_TINTS = ((-0.1, "#dff0da"), (0.4, "#f4f8e2"), (0.9, "#fdf3dc"), (1.6, "#f3e2cc"))
_METRES_PER_DEGREE = 111_195


class Backdrop(NamedTuple):
    """An input to draw under the result.

    `source` is a path, absolute or starting "./" or "../" from the project's folder. `crs` is its pyproj CRS, as
    QGIS believes the project and not the file.
    """

    source: str
    crs: Any


def project_bytes(
    title: str,
    layers: Mapping[str, DataFrame],
    styles: Mapping[str, str],
    declared: tuple[Layer, ...],
    dem: Sequence[Backdrop] = (),
    roads: Sequence[Backdrop] = (),
) -> bytes:
    """The .qgs file, to stand beside result.gpkg. `declared` runs from the bottom of the map to the top.

    The tiles of the `dem`, and the `roads`, are drawn under the result.
    """
    titles = {layer.name: tr(layer.title) for layer in declared}
    names = [name for name in {**titles, **layers} if name in layers and len(layers[name])]
    mapped = {name: layers[name] for name in names if hasattr(layers[name], "crs")}
    crs = next((frame.crs for frame in mapped.values() if frame.crs is not None), None)

    def result(name: str) -> Element:
        own = mapped[name].crs if name in mapped else None
        return _vector(name, titles.get(name, name), f"{_RESULT}|layername={name}", own, styles.get(name))

    terrain = list(zip(*(_terrain(tile, number, layers.get("nodes")) for number, tile in enumerate(dem, 1))))
    style = qml.style(_ROADS, qml.single(qml.line("#a39a8b", 0.2)))
    drawn = [_vector(f"context_roads_{number}", tr(_ROADS.title), *each, style) for number, each in enumerate(roads, 1)]
    drawn += [result(name) for name in mapped]
    tables = [result(name) for name in names if name not in mapped]
    root = element(
        "qgis",
        element("title", title),
        element("projectCrs", _crs(crs)),
        element(
            "layer-tree-group",
            *map(_legend_entry, drawn[::-1]),
            *map(_legend_group, terrain[::-1]),
            *map(_legend_entry, tables),
        ),
        *_view([frame for frame in mapped.values() if frame.crs == crs], crs),
        element("projectlayers", *(tile for tiles in terrain for tile in tiles), *drawn, *tables),
        _properties(),
        projectname=title,
        version=qml.QGIS_VERSION,
    )
    return document(root).encode()


def _crs(crs: Any) -> Element:
    return element("spatialrefsys", element("wkt", "" if crs is None else crs.to_wkt()))


def _layer(name: str, title: str, source: str, crs: Any, kind: str, provider: str) -> Element:
    return element(
        "maplayer",
        element("id", f"standpost_{name}"),
        element("datasource", source.replace("\\", "/")),
        element("layername", title),
        element("srs", _crs(crs)),
        element("provider", provider),
        type=kind,
    )


def _vector(name: str, title: str, source: str, crs: Any, style: str | None) -> Element:
    layer = _layer(name, title, source, crs, "vector", "ogr")
    if style:
        styled = fromstring(style)
        layer.extend(styled)
        layer.set("labelsEnabled", styled.get("labelsEnabled", "0"))
    return layer


def _raster(name: str, title: str, source: str, crs: Any, renderer: Element) -> Element:
    smooth = element(
        "resampling", enabled="true", zoomedInResamplingMethod="cubic", zoomedOutResamplingMethod="bilinear"
    )
    layer = _layer(name, title, source, crs, "raster", "gdal")
    layer.append(element("pipe", element("provider", smooth), renderer, element("resamplingStage", "provider")))
    return layer


def _terrain(tile: Backdrop, number: int, nodes: DataFrame | None) -> list[Element]:
    """A hillshade; with tints under it and contours over it where the nodes show what range of levels matters."""
    relief = _raster(f"context_relief_{number}", tr("Relief"), *tile, _hillshade(tile.crs))
    levels = nodes["elevation"].dropna() if nodes is not None and "elevation" in nodes else []
    if not len(levels):
        return [relief]
    low, rise = float(min(levels)), max(float(max(levels) - min(levels)), 20)
    step = round_step(rise / 18)
    contours = element(
        "rasterrenderer",
        element("symbols", qml.line("#8a735040", 0.12).xml("contour")),
        type="contour",
        band=1,
        downscale=3,
        **{"contour-interval": step},
    )
    return [
        _raster(f"context_heights_{number}", tr("Elevation"), *tile, _tints(low, rise)),
        relief,
        _raster(f"context_contours_{number}", tr("Contours"), *tile, contours),
    ]


def _tints(low: float, rise: float) -> Element:
    stops = [(round(low + share * rise), colour) for share, colour in _TINTS]
    items = (element("item", value=level, label=level, color=colour, alpha=255) for level, colour in stops)
    ramp = element("colorrampshader", *items, colorRampType="INTERPOLATED", clip=0)
    limits = {"classificationMin": stops[0][0], "classificationMax": stops[-1][0]}
    return element("rasterrenderer", element("rastershader", ramp), type="singlebandpseudocolor", band=1, **limits)


def _hillshade(crs: Any) -> Element:
    """Its slopes are heights in metres over distances in the units of `crs`."""
    unit = 1.0
    if crs is not None:
        unit = _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    return element("rasterrenderer", type="hillshade", band=1, azimuth=315, angle=45, zfactor=3 / unit, opacity=0.22)


def _legend_entry(layer: Element) -> Element:
    return element(
        "layer-tree-layer",
        id=layer.findtext("id"),
        name=layer.findtext("layername"),
        source=layer.findtext("datasource"),
        providerKey=layer.findtext("provider"),
        checked="Qt::Checked",
        expanded=layer.get("type") == "vector",
    )


def _legend_group(tiles: Sequence[Element]) -> Element:
    """Several tiles share one closed group, so that they take one line of the legend."""
    if len(tiles) == 1:
        return _legend_entry(tiles[0])
    name = tiles[0].findtext("layername")
    return element("layer-tree-group", *map(_legend_entry, tiles), name=name, checked="Qt::Checked", expanded=False)


def _view(frames: list[DataFrame], crs: Any) -> list[Element]:
    """The map opens on all of `frames`, with a margin for labels."""
    bounds = [frame.total_bounds for frame in frames if not (frame.geometry.isna() | frame.geometry.is_empty).all()]
    if not bounds:
        return []
    west, south, east, north = (pick(float(box[n]) for box in bounds) for n, pick in enumerate((min, min, max, max)))
    margin = 0.07 * max(east - west, north - south) or (0.01 if crs is not None and crs.is_geographic else 1000)
    box = {"xmin": west - margin, "ymin": south - margin, "xmax": east + margin, "ymax": north + margin}
    extent = element("extent", *(element(side, repr(value)) for side, value in box.items()))
    return [
        element("mapcanvas", extent, element("destinationsrs", _crs(crs)), name="theMapCanvas"),
        element("ProjectViewSettings", element("DefaultViewExtent", _crs(crs), **box)),
    ]


def _properties() -> Element:
    return element(
        "properties",
        element("Paths", element("Absolute", "false", type="bool")),
        element("SpatialRefSys", element("ProjectionsEnabled", "1", type="int")),
        element("PAL", element("ShowingPartialsLabels", "false", type="bool")),
        element("Measure", element("Ellipsoid", "EPSG:7030", type="QString")),
        element("standpost", element("format_version", str(FORMAT_VERSION), type="int")),
    )
