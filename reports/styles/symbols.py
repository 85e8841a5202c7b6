"""Marker, line and fill symbols for `qml`. Sizes are in millimetres, and colours "#rrggbb" or "#rrggbbaa"."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...formats.xml_text import Element, element

CLEAR = "#00000000"


@dataclass(frozen=True)
class Computed:
    """A size, width, offset or colour from a QGIS expression. The legend shows `otherwise`."""

    expression: str
    otherwise: float | str


@dataclass(frozen=True)
class _Part:
    """A QGIS symbol layer. `computed` holds expressions by the name of their data-defined property."""

    kind: str
    options: Mapping[str, object]
    computed: dict[str, str] = field(default_factory=dict)
    inner: Symbol | None = None


@dataclass(frozen=True)
class Symbol:
    """`lower + upper` stacks two symbols of one kind, as in `line(...) + arrows(...)`."""

    kind: str
    parts: tuple[_Part, ...]

    def __add__(self, upper: Symbol) -> Symbol:
        return Symbol(self.kind, self.parts + upper.parts)

    def lowered(self, distance: float) -> Symbol:
        """A marker moved down on the map, or up if `distance` is negative, but still centred in the legend.

        A marker that is turned moves along its own axis.
        """
        parts = []
        for part in self.parts:
            right, down = str(part.options["offset"]).split(",")
            offset = f"if($geometry IS NULL, NULL, array({right}, {float(down) + distance:g}))"
            parts.append(replace(part, computed={**part.computed, "offset": offset}))
        return Symbol(self.kind, tuple(parts))

    def scaled(self, factor: str) -> Symbol:
        """With its markers and line widths multiplied by the expression `factor`; "" changes nothing."""
        return Symbol(self.kind, tuple(_scaled(part, factor) for part in self.parts)) if factor else self

    def xml(self, name: str) -> Element:
        """The symbol as an element of a QML file."""
        made = element("symbol", type=self.kind, name=name, alpha=1, clip_to_extent=1, force_rhr=0)
        for level, part in enumerate(self.parts):
            layer = element("layer", options(part.options), enabled=1, locked=0, **{"class": part.kind, "pass": level})
            if part.computed:
                active = {key: {"active": True, "type": 3, "expression": text} for key, text in part.computed.items()}
                collection = options({"name": "", "type": "collection", "properties": active})
                layer.append(element("data_defined_properties", collection))
            if part.inner:
                layer.append(part.inner.xml(f"@{name}@{level}"))
            made.append(layer)
        return made


def marker(
    shape: str,
    colour: str | Computed,
    size: float | Computed,
    outline: str = "#ffffff",
    outline_width: float = 0.25,
    angle: float = 0,
    offset: tuple[float, float] = (0, 0),
) -> Symbol:
    """`shape` is one of QGIS's: circle, square, diamond, triangle, pentagon, hexagon, star, cross_fill, …

    `offset` is to the right and down, before turning by `angle`.
    """
    settings = {
        "name": shape,
        "color": rgba(_plain(colour)),
        "size": _plain(size),
        "outline_color": rgba(outline),
        "outline_width": outline_width,
        "outline_style": "no" if outline == CLEAR else "solid",
        "joinstyle": "miter",
        "angle": angle,
        "offset": f"{offset[0]},{offset[1]}",
        "scale_method": "diameter",
    }
    return Symbol("marker", (_Part("SimpleMarker", settings, _computed(fillColor=colour, size=size)),))


def line(colour: str | Computed, width: float | Computed, dash: str = "solid", offset: float | Computed = 0) -> Symbol:
    """`dash` is solid, dash, dot or "dash dot". `offset` is to the side."""
    settings = {
        "line_color": rgba(_plain(colour)),
        "line_width": _plain(width),
        "line_style": dash,
        "capstyle": "round" if dash == "solid" else "flat",
        "joinstyle": "round",
        "offset": _plain(offset),
    }
    computed = _computed(outlineColor=colour, outlineWidth=width, offset=offset)
    return Symbol("line", (_Part("SimpleLine", settings, computed),))


def arrows(
    colour: str | Computed, size: float | Computed = 2.4, where: str = "", offset: float | Computed = 0
) -> Symbol:
    """An arrowhead in the middle of each line that passes the expression `where`, pointing as the line is drawn."""
    head = marker("filled_arrowhead", colour, size, CLEAR)
    # QGIS 3.24 renamed `placement` to `placements`.
    settings = {"placement": "centralpoint", "placements": "CentralPoint", "rotate": 1, "average_angle_length": 4}
    computed = {**({"enabled": where} if where else {}), **_computed(offset=offset)}
    return Symbol("line", (_Part("MarkerLine", {**settings, "offset": _plain(offset)}, computed, head),))


def fill(colour: str | Computed, outline: str = "#ffffff", outline_width: float = 0.25) -> Symbol:
    """A symbol for polygons. `outline_width` is in mm."""
    settings = {
        "color": rgba(_plain(colour)),
        "style": "solid",
        "outline_color": rgba(outline),
        "outline_width": outline_width,
    }
    return Symbol("fill", (_Part("SimpleFill", settings, _computed(fillColor=colour)),))


def rgba(colour: object) -> str:
    """A colour as QGIS writes it: red, green, blue and alpha, each from 0 to 255."""
    digits = (str(colour).lstrip("#") + "ff")[:8]
    return ",".join(str(int(digits[at : at + 2], 16)) for at in range(0, 8, 2))


def options(value: object, name: str | None = None) -> Element:
    """A value, or a dictionary of them, in the form that QGIS stores settings in."""
    if isinstance(value, dict):
        return element("Option", *(options(item, key) for key, item in value.items()), type="Map", name=name)
    if isinstance(value, bool):
        return element("Option", type="bool", name=name, value=str(value).lower())
    return element("Option", type="int" if isinstance(value, int) else "QString", name=name, value=value)


def _scaled(part: _Part, factor: str) -> _Part:
    computed = dict(part.computed)
    for name, option in (("size", "size"), ("outlineWidth", "line_width")):
        if option in part.options:
            computed[name] = f"({computed.get(name, part.options[option])}) * {factor}"
    if part.kind == "SimpleMarker" and ("offset" in computed or part.options["offset"] != "0,0"):
        offset = computed.get("offset", f"array({part.options['offset']})")
        computed["offset"] = f"if($geometry IS NULL, NULL, array_foreach({offset}, @element * {factor}))"
    return replace(part, computed=computed, inner=part.inner and part.inner.scaled(factor))


def _plain(value: float | str | Computed) -> float | str:
    return value.otherwise if isinstance(value, Computed) else value


def _computed(**values: object) -> dict[str, str]:
    return {name: value.expression for name, value in values.items() if isinstance(value, Computed)}
