"""The scheme as a KMZ for a phone. It holds its own icons, so it needs no network, and it holds no prices."""

from __future__ import annotations

import io
import zipfile
from collections import defaultdict
from html import escape
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageDraw

from ...formats.translation import tr
from ...formats.xml_text import Element, document, element
from .mains import between, chainage_text, value_at
from .parts import Part, kind_names
from .schedules import water_levels
from .sheet import PIPES, SYMBOLS, pipe_pen
from .tender import Tender, pipe_text

_ICON = 48


def kmz_bytes(tender: Tender) -> bytes:
    """A folder of pipes, and one for each kind of part. The scheme must be on the map."""
    marks: dict[str, list[Element]] = defaultdict(list)
    for part in (part for part in tender.parts if part.kind in SYMBOLS):
        point = element("Point", _coordinates(tender, [part.point]))
        marks[part.kind].append(_placemark(tender.label(part), _facts(tender, part), part.kind, point))
    names = kind_names()
    styles = [_line_style(pen.layer, pen.colour) for pen in PIPES.values()] + [_icon_style(kind) for kind in marks]
    folders = [(tr("Pipes"), _pipes(tender)), *((names[k], marks[k]) for k in reversed(SYMBOLS) if k in marks)]
    content = (element("Folder", element("name", title), *found) for title, found in folders)
    root = element("Document", element("name", tender.name), *styles, *content)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        text = document(element("kml", root, xmlns="http://www.opengis.net/kml/2.2"))
        archive.writestr("doc.kml", '<?xml version="1.0" encoding="UTF-8"?>\n' + text)
        for kind in marks:
            archive.writestr(f"icons/{kind}.png", _icon(kind))
    return saved.getvalue()


def _pipes(tender: Tender) -> list[Element]:
    found = []
    for main in tender.mains:
        lines = [(pipe_text(r.pipe), pipe_pen(r.pipe), r.start, r.end) for r in main.like_runs(0, main.length)]
        for link, start, end in zip(main.links, main.chainages, main.chainages[1:]):
            lines += [(pipe_text(pipe), pipe_pen(pipe), start, end) for pipe in link.parallel]
        for words, pen, start, end in lines:
            points = shapely.remove_repeated_points(shapely.linestrings(between(main.route, start, end)[:, 1:]))
            line = element("LineString", element("tessellate", "1"), _coordinates(tender, points.coords))
            facts = [(tr("Chainage"), f"{chainage_text(start)} – {chainage_text(end)}")]
            found.append(_placemark(f"{main.name} {words}", facts, pen.layer, line))
    return found


def _facts(tender: Tender, part: Part) -> list[tuple[str, str]]:
    def metres(value: float) -> str:
        return f"{tender.numbers.number(value, 1)} m"

    facts = [(kind_names()[part.kind], tender.tree.name(part.node) if part.node else f"Ø{part.diameter:g}")]
    facts += [
        (tr("Chainage"), f"{part.main.name}, {chainage_text(part.chainage)}"),
        (tr("Ground"), metres(part.ground)),
    ]
    facts.append((tr("Pressure"), metres(value_at(part.main.head, part.chainage) - part.ground)))
    if part.kind in ("tower", "tank", "sump", "break"):
        facts.append((tr("Top water level"), metres(water_levels(tender, part)[1])))
    return facts


def _placemark(name: str, facts: list[tuple[str, str]], style: str, shape: Element) -> Element:
    # A viewer reads a description as HTML.
    description = "<br>".join(escape(f"{title}: {value}") for title, value in facts)
    texts = element("name", name), element("description", description), element("styleUrl", f"#{style}")
    return element("Placemark", *texts, shape)


def _coordinates(tender: Tender, points: Any) -> Element:
    degrees = zip(*tender.to_degrees.transform(*np.array(points).T)) if tender.to_degrees else ()
    return element("coordinates", " ".join(f"{longitude:.7f},{latitude:.7f}" for longitude, latitude in degrees))


def _line_style(name: str, colour: str) -> Element:
    line = element("LineStyle", element("color", "ff" + bytes.fromhex(colour[1:])[::-1].hex()), element("width", "3"))
    return element("Style", line, _balloon(), id=name)


def _icon_style(kind: str) -> Element:
    return element(
        "Style", element("IconStyle", element("Icon", element("href", f"icons/{kind}.png"))), _balloon(), id=kind
    )


def _balloon() -> Element:
    """The usual balloon would read the name as HTML too."""
    return element("BalloonStyle", element("text", "$[description]"))


def _icon(kind: str) -> bytes:
    outline, colour, filled = SYMBOLS[kind]
    points = np.array(outline) * (1, -1)
    points = (points - (points.min(axis=0) + points.max(axis=0)) / 2) / np.ptp(points, axis=0).max()
    corners = [(x, y) for x, y in (_ICON * (0.5 + 0.7 * points)).tolist()]
    image = Image.new("RGBA", (_ICON, _ICON))
    pen = ImageDraw.Draw(image)
    pen.polygon(corners, fill=colour if filled else "white")
    pen.line([*corners, corners[0]], fill="white" if filled else colour, width=3, joint="curve")
    saved = io.BytesIO()
    image.save(saved, "PNG")
    return saved.getvalue()
