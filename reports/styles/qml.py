"""Layer styles (QML) for QGIS 3.22 and later, written without QGIS.

    from . import qml

    renderer = qml.categorised("kind", [("plant", "Plants", qml.marker("square", "#0b5394", 3))])
    qml.style(SITES, renderer, [qml.Label(qml.column("name"), within=50_000)])

Put users' text into an expression only through `literal` or `column`.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...formats.fields import Field, Layer
from ...formats.translation import tr
from ...formats.xml_text import Element, document, element
from .symbols import CLEAR, Computed, Symbol, arrows, fill, line, marker, rgba

__all__ = ["CLEAR", "Computed", "Symbol", "arrows", "fill", "line", "marker"]

QGIS_VERSION = "3.22.0"
_PLACEMENTS = {"around": 0, "over": 1, "line": 2, "curved": 3, "horizontal": 4, "beside": 6}


def literal(text: object) -> str:
    """`text` as a string in a QGIS expression."""
    escaped = str(text).replace("\\", "\\\\").replace("'", "''").replace("\n", "\\n").replace("\t", "\\t")
    return f"'{escaped}'"


def column(name: str) -> str:
    """A field's name in a QGIS expression."""
    return '"' + name.replace('"', '""') + '"'


def alias(field: Field) -> str:
    """A field's label, with its unit."""
    return f"{tr(field.alias)} ({tr(field.unit)})" if field.unit else tr(field.alias)


@dataclass(frozen=True)
class Rule:
    """Draws the features that pass the expression `where`; "ELSE" takes those that pass no other rule.

    `within` shows it only when zoomed in to 1:`within` or closer, and `beyond` only when farther out than that.
    """

    legend: str
    where: str
    symbol: Symbol | None
    within: float | None = None
    beyond: float | None = None


@dataclass(frozen=True)
class Label:
    """`text` is an expression; `where` and `within` are as in `Rule`. `size` is in points and `distance` in mm.

    `placement` is "beside", "around" or "over" for points, "line" or "curved" for lines, and "horizontal" for
    lines or polygons. Where labels collide, the higher `priority` (0 to 10) wins. Lines that meet and have the same
    text share a label, and get none if together they are under `shortest` mm on the map.
    """

    text: str
    placement: str = "beside"
    size: float = 8
    colour: str = "#22303c"
    bold: bool = False
    italic: bool = False
    where: str = ""
    within: float | None = None
    priority: int = 5
    distance: float = 1.5
    shortest: float = 0


def single(symbol: Symbol) -> Element:
    """A renderer that draws every feature with one symbol."""
    return _renderer("singleSymbol", [symbol])


def categorised(field: str, classes: Iterable[tuple[object, str, Symbol]]) -> Element:
    """`classes` are (value, legend, symbol). The value "" takes blanks and every value not listed."""
    rows = list(classes)
    entries = (element("category", value=row[0], label=row[1], symbol=n, render="true") for n, row in enumerate(rows))
    return _renderer("categorizedSymbol", [row[2] for row in rows], element("categories", *entries), attr=field)


def graduated(field: str, classes: Iterable[tuple[float, float, str, Symbol]]) -> Element:
    """`classes` are (low, high, legend, symbol); the first that holds a value, ends included, draws it."""
    rows = list(classes)
    entries = (
        element("range", lower=float(low), upper=float(high), label=legend, symbol=n, render="true")
        for n, (low, high, legend, _) in enumerate(rows)
    )
    ranges = element("ranges", *entries)
    return _renderer("graduatedSymbol", [row[3] for row in rows], ranges, attr=field, graduatedMethod="GraduatedColor")


def rules(entries: Iterable[Rule]) -> Element:
    """Every rule that a feature passes draws it."""
    root = element("rules", key=_key("root"))
    symbols: list[Symbol] = []
    for number, rule in enumerate(entries):
        entry = element("rule", key=_key(number), label=rule.legend, **_limits(rule.where, rule.within, rule.beyond))
        if rule.symbol:
            entry.set("symbol", str(len(symbols)))
            symbols.append(rule.symbol)
        root.append(entry)
    return _renderer("RuleRenderer", symbols, root)


def style(
    layer: Layer,
    renderer: Element | None = None,
    labels: Sequence[Label] = (),
    temporal: tuple[str, str] | None = None,
    hidden: Sequence[str] = (),
) -> str:
    """The QML of a layer: its fields' aliases and whatever else is given. `style(layer)` suits a plain table.

    `temporal` names the start and end datetime fields; a feature shows from its start until just before its end.
    The `hidden` fields are left out of the layer's form.
    """
    aliases = (element("alias", field=item.name, name=alias(item), index=n) for n, item in enumerate(layer.fields))
    parts = {"Fields": element("aliases", *aliases)}
    if renderer is not None:
        parts["Symbology"] = renderer
    if labels:
        entries = (_label(number, label) for number, label in enumerate(labels))
        parts["Labeling"] = element("labeling", element("rules", *entries, key=_key("labels")), type="rule-based")
    if temporal:
        parts["Temporal"] = element("temporal", enabled=1, mode=2, startField=temporal[0], endField=temporal[1])
    if hidden:
        widgets = (element("field", element("editWidget", type="Hidden"), name=name) for name in hidden)
        parts["Forms"] = element("fieldConfiguration", *widgets)
    root = element(
        "qgis", *parts.values(), version=QGIS_VERSION, styleCategories="|".join(parts), labelsEnabled=bool(labels)
    )
    return document(root)


def _renderer(kind: str, symbols: list[Symbol], *children: Element, **attributes: object) -> Element:
    drawn = element("symbols", *(symbol.xml(str(number)) for number, symbol in enumerate(symbols)))
    return element("renderer-v2", *children, drawn, type=kind, symbollevels=0, **attributes)


def _key(name: object) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, str(name))}}}"


def _limits(where: str, within: float | None, beyond: float | None = None) -> dict[str, object]:
    # QGIS reads these as whole numbers, and includes both ends.
    return {
        "filter": where or None,
        "scalemaxdenom": int(within) if within else None,
        "scalemindenom": int(beyond) if beyond else None,
    }


def _label(number: int, label: Label) -> Element:
    halo = element("text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor=rgba("#ffffff"), bufferOpacity=0.85)
    halo.attrib.update(bufferSizeUnits="MM", bufferJoinStyle="128")
    # No font is named, so that each machine uses its own and none is reported missing.
    text = element(
        "text-style",
        halo,
        fieldName=label.text,
        isExpression=1,
        fontSize=label.size,
        fontSizeUnit="Point",
        # Qt 5's normal weight, 50, is Qt 6's thinnest; -1 is normal in both. Only QGIS before forcedBold needs the 75.
        fontWeight=75 if label.bold else -1,
        fontItalic=label.italic,
        forcedBold=label.bold,
        forcedItalic=label.italic,
        textColor=rgba(label.colour),
        textOpacity=1,
        multilineHeight=1,
        allowHtml=0,
    )
    placement = element(
        "placement",
        placement=_PLACEMENTS[label.placement],
        placementFlags=2 | 4 | 8,  # above or below the line, as the map is read
        dist=label.distance,
        distUnits="MM",
        quadOffset=4,
        priority=label.priority,
        maxCurvedCharAngleIn=25,
        maxCurvedCharAngleOut=-25,
    )
    rendering = element("rendering", drawLabels=1, obstacle=1, mergeLines=1, minFeatureSize=label.shortest)
    settings = element("settings", text, element("text-format", multilineAlign=3), placement, rendering)
    return element("rule", settings, key=_key(f"label {number}"), **_limits(label.where, label.within))
