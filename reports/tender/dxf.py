"""The DXF: the plan in model space, in the coordinates of the map, and each sheet as an A3 layout."""

from __future__ import annotations

import io
import re
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.lldxf.const import VALID_DXF_LINEWEIGHTS

from ...formats.translation import tr
from ...solver.monitor import Monitor
from .drawings import Drawings
from .lettering import one_line
from .sheet import HEIGHT, INK, NOTE, SYMBOLS, TEXT, WIDTH, Line, Pen, Text, pipe_pen
from .tender import Tender, pipe_text

# CAD gives the height of capitals, which is this share of a font's size.
_CAPITALS = 0.714
_PIPE_LABELS = Pen("PIPE-LABELS", NOTE.colour)


def dxf_bytes(tender: Tender, drawings: Drawings, monitor: Monitor) -> bytes:
    """In AutoCAD's format of 2010, whose text is UTF-8."""
    document = ezdxf.new("R2010", units=ezdxf.units.M)
    document.styles.get("Standard").dxf.font = "arial.ttf"
    document.linetypes.add("DASHED", [3.0, 2.0, -1.0])
    middle, height = _plan(document, tender)
    document.set_modelspace_vport(height, middle)
    # GIS programs read the first layout together with model space, so it holds nothing but a view of the plan.
    document.layouts.rename("Layout1", "0")
    first = _a3(document.layouts.get("0"))
    first.add_viewport((WIDTH / 2, HEIGHT / 2), (WIDTH - 20, HEIGHT - 20), middle, height)
    for number, sheet in enumerate(drawings.sheets, 1):
        monitor.progress(number / len(drawings.sheets))
        layout = _a3(document.layouts.new(str(number)))
        for line in sheet.lines:
            _line(layout, line)
        for text in sheet.texts:
            _text(layout, text)
    written = io.StringIO()
    document.write(written)
    return document.encode(written.getvalue())


def cad_text(words: str) -> str:
    """So that CAD shows it as it is: %%, %<, ^ and a backslash would all start a code."""
    words = re.sub(r"\\", r"\\U+005C", one_line(words)).replace("^", "^ ")
    return words.replace("%", "%%%") if "%%" in words or "%<" in words else words


def _a3(layout: Any) -> Any:
    layout.page_setup(size=(WIDTH, HEIGHT), margins=(0, 0, 0, 0), units="mm")
    return layout


def _plan(document: Any, tender: Tender) -> tuple[list[float], float]:
    """Symbols and text are sized for the scale of the sheets. Gives the middle and the height of a view of it all."""
    space, tree, metres = document.modelspace(), tender.tree, tender.drawing.drawing_scale / 1000
    points = np.concatenate([main.route[:, 1:] for main in tender.mains])
    height = float(max(np.ptp(points, axis=0).max() * 1.1, 1))
    metres = metres if tree.mapped else height / 600
    for pipe in tree.pipes:
        pen = pipe_pen(pipe)
        sized = Pen(f"{pen.layer}-{pipe.diam_mm:g}", pen.colour, pen.width)
        for line in shapely.get_parts(pipe.geometry):
            _line(space, Line(shapely.get_coordinates(line).tolist(), sized))
    for main in tender.mains:
        for run in main.like_runs(0, main.length):
            x, y = main.point((run.start + run.end) / 2)
            words = f"{main.name} {pipe_text(run.pipe)}"
            _text(space, Text(x + metres, y + metres, words, TEXT * metres, _PIPE_LABELS))
    stacked: dict[tuple[int, int], int] = {}
    for part in (part for part in tender.parts if part.kind in SYMBOLS):
        (x, y), (outline, colour, _) = part.point, SYMBOLS[part.kind]
        name = _layer(document, Pen(part.kind.upper(), colour))
        if name not in document.blocks:
            document.blocks.new(name).add_lwpolyline(outline, close=True)
        space.add_blockref(name, (x, y), {"layer": name, "xscale": metres, "yscale": metres})
        row = stacked[round(x), round(y)] = stacked.get((round(x), round(y)), 0) + 1
        _text(space, Text(x + 3.5 * metres, y - 3 * metres * row, tender.label(part), TEXT * metres, INK))
    words = tr("Coordinates are in {crs}.").format(crs=tender.crs_name) if tree.mapped else tr("Not to scale")
    left, bottom = points.min(axis=0).tolist()
    _text(space, Text(left, bottom - 15 * metres, words, 3 * metres, NOTE))
    return ((points.min(axis=0) + points.max(axis=0)) / 2).tolist(), height


def _layer(document: Any, pen: Pen) -> str:
    if pen.layer not in document.layers:
        weight = min(VALID_DXF_LINEWEIGHTS, key=lambda valid: abs(valid - 100 * pen.width))
        layer = document.layers.add(pen.layer, linetype="DASHED" if pen.dash else "Continuous", lineweight=weight)
        # Ink keeps colour 7, which is white on a dark screen and black on paper.
        if pen.colour != INK.colour:
            layer.rgb = tuple(bytes.fromhex(pen.colour[1:]))
    return pen.layer


def _line(layout: Any, line: Line) -> None:
    attributes = {"layer": _layer(layout.doc, line.pen)}
    points = [(round(x, 3), round(y, 3)) for x, y in line.points]
    if len(points) == 2:
        layout.add_line(*points, attributes)
    else:
        layout.add_lwpolyline(points, "xy", close=bool(line.fill), dxfattribs=attributes)


def _text(layout: Any, text: Text) -> None:
    attributes = {"layer": _layer(layout.doc, text.pen), "insert": (round(text.x, 2), round(text.y, 2))}
    height = round(text.size * _CAPITALS, 3)
    layout.add_text(cad_text(text.words), height=height, rotation=90 if text.upright else None, dxfattribs=attributes)
