"""The set of drawings: the key plan, the schematic, the plan-and-profile sheets and the schedules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import shapely

from ...formats.translation import tr
from ...solver.monitor import Monitor
from ..design.schedules import Schedule
from . import sheet as pens
from .key_plan import key_parts, key_plans
from .lettering import Lettering, one_line
from .panels import packed_panels
from .parts import TAGS, kind_names
from .profiles import profile_sheet
from .schedules import tender_schedules
from .schematic import schematic_sheets
from .sheet import BODY, BORDER, FRAME, GRID, NOTE, SYMBOLS, TEXT, Box, Sheet
from .tender import Tender

_ROW, _CELL_TEXT, _WIDEST_CELL = 4.2, 2.5, 70.0
_BLOCK_TOP = BODY.bottom - 9


@dataclass(frozen=True)
class Drawings:
    """The sheets in their order, and the schedules that the last of them hold."""

    sheets: list[Sheet]
    schedules: dict[str, Schedule]
    lettering: Lettering


def draw(tender: Tender, monitor: Monitor) -> Drawings:
    """Warns of characters that no font has."""
    lettering = Lettering()
    schematics = schematic_sheets(tender, lettering)
    packed = packed_panels(tender, lambda words, size: lettering.width(one_line(words), size))
    parts = key_parts(tender)
    panels = dict(enumerate(packed, 2 + len(parts) + len(schematics)))
    sheets = [*key_plans(tender, parts, panels, lettering), *schematics]
    pipes = shapely.STRtree([pipe.geometry for pipe in tender.tree.pipes])
    numbers: dict[str, list[int]] = defaultdict(list)
    for done, (number, own) in enumerate(panels.items()):
        monitor.progress(done / len(panels))
        sheets.append(profile_sheet(tender, own, pipes, lettering))
        for panel in own:
            numbers[panel.main.name].append(number)
    schedules = tender_schedules(tender, numbers)
    sheets += _schedule_sheets(tender, schedules, lettering)
    for number, sheet in enumerate(sheets, 1):
        _legend(sheet)
        _title_block(sheet, tender, number, len(sheets))
    if lettering.lacking:
        monitor.warn(
            "No font was found for these characters, so the PDF shows '?' for them: {characters}. Install the Noto "
            "Sans font of their script.",
            characters=" ".join(sorted(lettering.lacking)[:30]),
        )
    return Drawings(sheets, schedules, lettering)


def _schedule_sheets(tender: Tender, schedules: dict[str, Schedule], lettering: Lettering) -> list[Sheet]:
    sheets: list[Sheet] = []
    y = BODY.bottom
    for title, schedule in schedules.items():
        cells = [list(_cells(tender, schedule, row)) for row in schedule.rows]
        heads = [column.heading for column in schedule.columns]
        widths = [
            min(max(lettering.width(one_line(cell), _CELL_TEXT) for cell in column), _WIDEST_CELL) + 5
            for column in zip(heads, *cells)
        ]
        widths = [width * min((BODY.right - BODY.left - 8) / sum(widths), 1.3) for width in widths]
        while cells:
            if y - BODY.bottom < 7 * _ROW:
                sheets.append(Sheet(tr("Schedules"), lettering))
                y = BODY.top
            sheet, y = sheets[-1], y - 8
            sheet.write(BODY.left + 5, y, title, 200, 3.5)
            y -= 2
            count = int((y - BODY.bottom - 2) / _ROW) - 1
            for row in [heads, *cells[:count]]:
                x, y = BODY.left + 4, y - _ROW
                for words, column, width in zip(row, schedule.columns, widths):
                    right = column.decimals is not None
                    sheet.write(x + (width - 2 if right else 1), y + 1.2, words, width - 3, _CELL_TEXT, align=right)
                    x += width
                sheet.line([(BODY.left + 4, y), (x, y)], BORDER if row is heads else GRID)
            cells = cells[count:]
    return sheets


def _cells(tender: Tender, schedule: Schedule, row: list[object]) -> Iterator[str]:
    for column, value in zip(schedule.columns, row):
        yield tender.numbers.number(float(value), column.decimals or 0) if isinstance(value, Real) else str(value or "")


def _legend(sheet: Sheet) -> None:
    """Of what the sheet shows, in two rows above the title block."""
    lines = {
        pens.PIPES["primary"]: tr("Primary main"),
        pens.PIPES["secondary"]: tr("Secondary main"),
        pens.PIPES["existing"]: tr("Existing pipe"),
        pens.OTHER: tr("Pipe on another panel"),
        pens.ROAD: tr("Road"),
        pens.RIVER: tr("River"),
        pens.GROUND: tr("Ground"),
        pens.INVERT: tr("Invert"),
        pens.HGL: tr("Hydraulic grade line (HGL)"),
        pens.STATIC: tr("Static head"),
    }
    names, used = kind_names(), set(sheet.legend)
    x, y = BODY.left + 5, BODY.bottom - 3.4
    for kind in (kind for kind in reversed(SYMBOLS) if kind in used):
        words = f"{TAGS[kind]}: {names[kind]}" if TAGS[kind] else names[kind]
        across, up = zip(*SYMBOLS[kind][0])
        sheet.symbol(kind, x - 0.35 * (min(across) + max(across)), y + 0.8 - 0.35 * (min(up) + max(up)), 0.7)
        sheet.write(x + 2.2, y, words, min(40, BODY.right - x - 3), 2.0)
        x += min(sheet.lettering.width(one_line(words), 2.0), 40) + 6
    x, y = BODY.left + 3, y - 4
    for pen, words in ((pen, words) for pen, words in lines.items() if pen in used):
        sheet.line([(x, y + 0.7), (x + 6, y + 0.7)], pen)
        sheet.write(x + 7, y, words, 32, 2.0)
        x += min(sheet.lettering.width(one_line(words), 2.0), 32) + 10
    sheet.write(BODY.right - 2, y, sheet.note, BODY.right - x - 2, 2.0, NOTE, align=1)


def _title_block(sheet: Sheet, tender: Tender, number: int, count: int) -> None:
    scale = tr("{scale} on A3").format(scale=sheet.scale) if sheet.scale else tr("Not to scale")
    signed = tr("Name, signature and date")
    # The width of each column, and the captions and words of its cells from the top.
    columns = [
        (92, [(tr("Scheme"), tender.name), (tr("Client"), tender.drawing.client)]),
        (78, [(tr("Drawing"), sheet.title), (tr("Coordinates"), tender.crs_name)]),
        (36, [(tr("Scale"), scale), (tr("Date"), tender.date)]),
        (26, [(tr("Revision"), tender.drawing.revision), (tr("Sheet"), f"{number} / {count}")]),
        *((55, [(f"{role}. {signed}", "")]) for role in (tr("Designed"), tr("Checked"), tr("Approved"))),
    ]
    sheet.box(FRAME, BORDER)
    sheet.line([(FRAME.left, BODY.bottom), (FRAME.right, BODY.bottom)])
    left = FRAME.left
    for width, cells in columns:
        height = (_BLOCK_TOP - FRAME.bottom) / len(cells)
        for row, (caption, words) in enumerate(cells):
            top = _BLOCK_TOP - row * height
            sheet.box(Box(left, top - height, left + width, top), BORDER)
            sheet.write(left + 1.2, top - 2.6, caption, width - 2, 2.0, NOTE)
            size = 3.3 if sheet.lettering.width(one_line(words), 3.3) < width - 2 else TEXT
            sheet.write(left + 1.2, top - 7.2, words, width - 2, size)
        left += width
