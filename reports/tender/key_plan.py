"""The key plan: the whole scheme on one sheet, with the number of the sheet that shows each stretch."""

from __future__ import annotations

import math

import numpy as np
import shapely

from ...formats.translation import tr
from ..pages.drawing import round_step
from .lettering import Lettering
from .panels import Panel
from .parts import STRUCTURES
from .plan_view import PlanView
from .sheet import BODY, GRID, INK, NOTE, PIPES, Box, Pen, Sheet, pipe_pen
from .tender import Tender

_MAP = Box(BODY.left + 5, BODY.bottom + 5, BODY.right, BODY.top)
_MARGIN = 14
_SHEETS = Pen("SHEET-NUMBERS", "#8e44ad")


def key_plan(tender: Tender, sheets: dict[int, list[Panel]], lettering: Lettering) -> Sheet:
    """`sheets` are the panels of the plan-and-profile sheets, by their numbers."""
    points = np.concatenate([main.route[:, 1:] for main in tender.mains])
    room = np.array([_MAP.right - _MAP.left, _MAP.top - _MAP.bottom]) - 2 * _MARGIN
    scale = float((np.ptp(points, axis=0) / room).max() * 1000) or 1.0
    scale = _round_scale(scale) if tender.tree.mapped else scale
    sheet = Sheet(tr("Key plan"), lettering, f"1:{tender.numbers.number(scale)}" * tender.tree.mapped)
    view = PlanView(sheet, _MAP, points, scale)
    if tender.tree.mapped:
        _grid(view, scale)
        view.backdrop(tender)
        view.labeller.reserve(sheet.north_arrow(_MAP.right - 9, _MAP.top - 9))
        _scale_bar(view, scale, tender)
    sheet.box(_MAP)
    sheet.note = tr("M1 (4) means main M1, on sheet 4. The schedule of mains lists them all.")
    for pen in PIPES.values():
        pipes = [pipe.geometry for pipe in tender.tree.pipes if pipe_pen(pipe) == pen]
        if pipes:
            view.draw(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(pipes))), pen)
    shown = [part for part in tender.parts if part.kind in ("village", *STRUCTURES)]
    view.mark(shown, 1 if len(shown) < 150 else 0.55)
    view.name(tender, [part for part in shown if part.kind in ("village", "source")])
    for number, panels in sheets.items():
        for panel in panels:
            # A stretch that is only a dot here is found through the schedule of mains.
            if (panel.end - panel.start) * 1000 / scale > 4:
                x, y = view.on_sheet(panel.main.point((panel.start + panel.end) / 2)).tolist()
                view.labeller.label(x, y, f"{panel.main.name} ({number})", _SHEETS, over_pipes=False)
    if len(shown) < 150:
        view.name(tender, [part for part in shown if part.kind not in ("village", "source")])
    return sheet


def _round_scale(scale: float) -> float:
    power = 10 ** math.floor(math.log10(max(scale, 100)))
    return next(step * power for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10) if step * power >= scale)


def _grid(view: PlanView, scale: float) -> None:
    west, south, east, north = view.region.bounds
    step = round_step(0.04 * scale)
    for easting in np.arange(math.ceil(west / step) * step, east, step).tolist():
        x = float(view.on_sheet((easting, south))[0])
        view.sheet.line([(x, _MAP.bottom), (x, _MAP.top)], GRID)
        if _MAP.left + 10 < x < _MAP.right - 10:
            view.sheet.write(x, _MAP.bottom - 3.2, f"{easting:.0f}", 20, pen=NOTE, align=0.5)
    for northing in np.arange(math.ceil(south / step) * step, north, step).tolist():
        y = float(view.on_sheet((west, northing))[1])
        view.sheet.line([(_MAP.left, y), (_MAP.right, y)], GRID)
        if _MAP.bottom + 10 < y < _MAP.top - 10:
            view.sheet.write(_MAP.left - 1.5, y, f"{northing:.0f}", 20, pen=NOTE, align=0.5, upright=True)


def _scale_bar(view: PlanView, scale: float, tender: Tender) -> None:
    metres = round_step(0.025 * scale)
    left, level = _MAP.left + 4, _MAP.bottom + 3
    right = left + metres * 1000 / scale
    view.sheet.line([(left, level + 1.5), (left, level), (right, level), (right, level + 1.5)], INK)
    view.sheet.write((left + right) / 2, level + 1.2, f"{tender.numbers.brief(metres)} m", 24, align=0.5)
    view.labeller.reserve(Box(left, level - 1, right + 1, level + 4))
