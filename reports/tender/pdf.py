"""The sheets as a PDF. HarfBuzz shapes the text that needs it, such as Devanagari and Arabic."""

from __future__ import annotations

from contextlib import nullcontext

from ... import __version__
from ...solver.monitor import Monitor
from .drawings import Drawings
from .lettering import Lettering, one_line
from .sheet import HEIGHT, Line, Text


def pdf_bytes(title: str, drawings: Drawings, monitor: Monitor) -> bytes:
    """One A3 page for each sheet, with a bookmark. A set of drawings can be written only once."""
    pdf = drawings.lettering.pdf
    pdf.set_auto_page_break(False)
    pdf.set_title(one_line(title))
    pdf.set_creator(f"Standpost {__version__}")
    for done, sheet in enumerate(drawings.sheets):
        monitor.progress(done / len(drawings.sheets))
        pdf.add_page()
        pdf.start_section(f"{done + 1}. {sheet.title}")
        with pdf.local_context(stroke_join_style="round"):
            _lines(drawings.lettering, sheet.lines)
        for text in sheet.texts:
            _text(drawings.lettering, text)
    return bytes(pdf.output())


def _lines(lettering: Lettering, lines: list[Line]) -> None:
    pdf, held = lettering.pdf, None
    for points, pen, fill in lines:
        if pen != held:
            held = pen
            pdf.set_draw_color(*bytes.fromhex(pen.colour[1:]))
            pdf.set_line_width(pen.width)
            pdf.set_dash_pattern(pen.dash, pen.dash / 2)
        flipped = [(x, HEIGHT - y) for x, y in points]
        if fill:
            pdf.set_fill_color(*bytes.fromhex(fill[1:]))
            pdf.polygon(flipped, style="DF")
        else:
            pdf.polyline(flipped)


def _text(lettering: Lettering, text: Text) -> None:
    pdf, y = lettering.pdf, HEIGHT - text.y
    words = lettering.choose_font(text.words, text.size)
    pdf.set_text_color(*bytes.fromhex(text.pen.colour[1:]))
    with pdf.rotation(90, text.x, y) if text.upright else nullcontext():
        if lettering.is_plain(text.words):
            pdf.text(text.x, y, words)
        else:
            # Only a cell is shaped. Its baseline is 0.8 of its height down.
            pdf.set_xy(text.x, y - 0.8 * text.size)
            pdf.cell(h=text.size, text=words)
