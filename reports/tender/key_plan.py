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
_ROOM = np.array([_MAP.right - _MAP.left, _MAP.top - _MAP.bottom]) - 2 * _MARGIN
_SHEETS = Pen("SHEET-NUMBERS", "#8e44ad")
# At a smaller scale than the first, the labels of the sheets have no room; the scheme is then also shown in parts.
_SMALLEST_SCALE, _PART_SCALE = 75_000, 40_000


def key_parts(tender: Tender) -> list[np.ndarray]:
    """For a scheme too large for one key plan: the south-west and north-east corners of each part that has pipe."""
    points = _points(tender)
    if not tender.tree.mapped or _scale(points) <= _SMALLEST_SCALE:
        return []
    size = _ROOM * _PART_SCALE / 1000
    counts = np.maximum(np.ceil(np.ptp(points, axis=0) / size), 1)
    origin = (points.min(axis=0) + points.max(axis=0) - counts * size) / 2
    lines = shapely.STRtree([pipe.geometry for pipe in tender.tree.pipes])
    cells = (np.array([column, row]) for row in reversed(range(int(counts[1]))) for column in range(int(counts[0])))
    parts = (origin + np.array([cell, cell + 1]) * size for cell in cells)
    return [part for part in parts if len(lines.query(shapely.box(*part.flat), "intersects"))]


def key_plans(
    tender: Tender, parts: list[np.ndarray], sheets: dict[int, list[Panel]], lettering: Lettering
) -> list[Sheet]:
    """The whole scheme, then its `parts`. `sheets` are the panels of the plan-and-profile sheets, by number."""
    points = _points(tender)
    whole = _map(tender, points, _round_scale(_scale(points)) if tender.tree.mapped else _scale(points), lettering)
    if not parts:
        return [_labelled(whole, tender, sheets)]
    for number, corners in enumerate(parts, 2):
        whole.draw(shapely.linestrings(shapely.box(*corners.flat).exterior.coords), _SHEETS, is_pipe=False)
        x, y = whole.on_sheet(corners.mean(axis=0)).tolist()
        whole.labeller.label(x, y, tr("Sheet {number}").format(number=number), _SHEETS, 3)
    shown = [part for part in tender.parts if part.kind in ("village", "source", "station", "tank", "tower")]
    whole.mark(shown, 0.55)
    for part in shown:
        if part.kind in ("village", "source"):
            x, y = whole.on_sheet(part.point).tolist()
            whole.labeller.label(x, y, tender.label(part), over_pipes=False)
    return [whole.sheet, *(_labelled(_map(tender, part, _PART_SCALE, lettering), tender, sheets) for part in parts)]


def _points(tender: Tender) -> np.ndarray:
    return np.concatenate([main.route[:, 1:] for main in tender.mains])


def _scale(points: np.ndarray) -> float:
    return float((np.ptp(points, axis=0) / _ROOM).max() * 1000) or 1.0


def _map(tender: Tender, points: np.ndarray, scale: float, lettering: Lettering) -> PlanView:
    """The grid and the pipes around these points."""
    sheet = Sheet(tr("Key plan"), lettering, f"1:{tender.numbers.number(scale)}" * tender.tree.mapped)
    view = PlanView(sheet, _MAP, points, scale)
    if tender.tree.mapped:
        _grid(view, scale)
        if scale <= _SMALLEST_SCALE:
            view.backdrop(tender)
        view.labeller.reserve(sheet.north_arrow(_MAP.right - 9, _MAP.top - 9))
        _scale_bar(view, scale, tender)
    sheet.box(_MAP)
    for pen in PIPES.values():
        pipes = [pipe.geometry for pipe in tender.tree.pipes if pipe_pen(pipe) == pen]
        if pipes:
            view.draw(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(pipes))), pen)
    return view


def _labelled(view: PlanView, tender: Tender, sheets: dict[int, list[Panel]]) -> Sheet:
    inner = view.region.buffer(-4 * view.scale / 1000)
    shown = [p for p in tender.parts if p.kind in ("village", *STRUCTURES) and shapely.contains_xy(inner, *p.point)]
    view.mark(shown, 1 if len(shown) < 60 else 0.7)
    view.name(tender, [part for part in shown if part.kind in ("village", "source")])
    for number, panels in sheets.items():
        for panel in panels:
            # A stretch that is only a dot here is found through the schedule of mains.
            middle = panel.main.point((panel.start + panel.end) / 2)
            if (panel.end - panel.start) * 1000 / view.scale > 6 and shapely.contains_xy(inner, *middle):
                x, y = view.on_sheet(middle).tolist()
                view.labeller.label(x, y, f"{panel.main.name} ({number})", _SHEETS, over_pipes=False)
    for part in (part for part in shown if part.kind not in ("village", "source")):
        x, y = view.on_sheet(part.point).tolist()
        view.labeller.label(x, y, tender.label(part), NOTE, over_pipes=False)
    view.sheet.note = tr("M1 (4) means main M1, on sheet 4. The schedule of mains lists them all.")
    return view.sheet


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
