"""The plan-and-profile sheets: for each panel a strip of map, the long section, and bands of figures under it."""

from __future__ import annotations

import math
from itertools import groupby

import numpy as np
import shapely

from ...formats.translation import tr
from ..pages.drawing import round_step
from .lettering import Lettering, one_line
from .mains import Run, between, chainage_text, value_at
from .panels import GUTTER, LABEL_ROOM, PAD, PITCH, PLAN, Entry, Panel
from .plan_view import PlanView
from .schedules import water_levels
from .sheet import (
    BODY,
    GRID,
    GROUND,
    HGL,
    INK,
    INVERT,
    LEADER,
    NOTE,
    OTHER,
    STATIC,
    SYMBOLS,
    TEXT,
    Box,
    Sheet,
    pipe_pen,
)
from .tender import Tender, pipe_text

# From the bottom up: five bands of figures, the parts' labels, their leaders, the pipes and the long section.
_FIGURES = [BODY.bottom + 1 + 11.0 * number for number in range(6)]
_LABELS_TOP = _FIGURES[-1] + LABEL_ROOM + 1.5
_PIPES = (_LABELS_TOP + 3.5, _LABELS_TOP + 10.5)
_SECTION = (_PIPES[1], PLAN.bottom - 1.5)
_HEADROOM = 5.0
_VERTICAL_SCALES = (100, 200, 250, 500, 1000, 1250, 2000, 2500, 4000, 5000, 7500, 10000, 20000, 50000)


def profile_sheet(tender: Tender, panels: list[Panel], pipes: shapely.STRtree, lettering: Lettering) -> Sheet:
    """`pipes` are the lines of all pipes, to show those nearby."""
    first, last = panels[0].main.name, panels[-1].main.name
    title = tr("Plan and profile: {mains}").format(mains=first if first == last else f"{first} – {last}")
    sheet = Sheet(title, lettering, f"1:{tender.numbers.number(tender.drawing.drawing_scale)}")
    sheet.note = tr("Class is the rating in m of head. Cover is {cover} m.").format(
        cover=tender.numbers.brief(tender.rules.cover)
    )
    if any(tender.tree.nodes[link.end].surveyed == 0 for panel in panels for link in panel.main.links):
        sheet.note += " " + tr("Ground from a DEM must be surveyed before setting out.")
    left = PLAN.left
    for panel in panels:
        box = Box(left + GUTTER, PLAN.bottom, left + GUTTER + panel.width + 2 * PAD, PLAN.top)
        if tender.tree.mapped:
            _plan(sheet, tender, panel, box, pipes)
        scale = _section(sheet, tender, panel, box)
        _heading(sheet, tender, panel, box, scale)
        _pipe_band(sheet, tender, panel, box)
        _columns(sheet, tender, panel, box)
        left = box.right
    titles = (tr("Chainage"), tr("Invert (m)"), tr("Ground (m)"), tr("HGL (m)"), tr("Static head (m)"))
    rows = [*zip(titles, _FIGURES, _FIGURES[1:]), (tr("Fittings"), _FIGURES[-1], _LABELS_TOP)]
    rows += [(tr("Size and class"), *_PIPES), (tr("Elevation (m)"), *_SECTION)]
    for words, bottom, top in rows + [(tr("Plan view"), PLAN.bottom, PLAN.top)] * tender.tree.mapped:
        room = PLAN.left - BODY.left - 2 + (GUTTER - 1) * (top <= _PIPES[1])
        sheet.write(BODY.left + 1.5, (bottom + top) / 2 - 0.8, words, room, 2.5)
    return sheet


def _across(tender: Tender, panel: Panel, box: Box, chainage: np.ndarray | float) -> np.ndarray:
    return box.left + PAD + (np.asarray(chainage) - panel.start) * 1000 / tender.drawing.drawing_scale


def _heading(sheet: Sheet, tender: Tender, panel: Panel, box: Box, vertical: float) -> None:
    main, name, number = panel.main, tender.tree.name, tender.numbers.number
    room = box.right - box.left + GUTTER - 2
    words = f"{main.name}: {chainage_text(panel.start)} – {chainage_text(panel.end)}"
    scales = tr("H 1:{across}, V 1:{up}").format(across=number(tender.drawing.drawing_scale), up=number(vertical))
    sheet.write(box.left, PLAN.top + 4.8, words, room, 2.8)
    sheet.write(box.left, PLAN.top + 1.2, scales, room, pen=NOTE)
    used = max(sheet.lettering.width(words, 2.8), sheet.lettering.width(scales, TEXT)) + 5
    if (room := box.right - box.left - used) > 25:
        ends = (tr("From {place}"), main.links[0].start, 4.8), (tr("To {place}"), main.links[-1].end, 1.2)
        for text, node, up in ends:
            sheet.write(box.right, PLAN.top + up, text.format(place=name(node)), room, pen=NOTE, align=1)


def _plan(sheet: Sheet, tender: Tender, panel: Panel, box: Box, pipes: shapely.STRtree) -> None:
    main, scale, hills = panel.main, tender.drawing.drawing_scale, tender.tree.hills
    view = PlanView(sheet, box, between(main.route, panel.start, panel.end)[:, 1:], scale, panel.turn)
    view.backdrop(tender)
    view.draw(pipes.geometries[pipes.query(view.region)], OTHER)
    runs = [run for run in main.runs if run.end > panel.start and run.start < panel.end]
    for (pen, aside), same in groupby(runs, lambda r: (pipe_pen(r.pipe), r.link.start in hills or r.link.end in hills)):
        run = list(same)
        points = between(main.route, max(run[0].start, panel.start), min(run[-1].end, panel.end))[:, 1:]
        view.draw(shapely.linestrings(points), pen, aside=aside)
    sheet.box(box)
    drawn = shapely.linestrings(view.on_sheet(between(main.route, panel.start, panel.end)[:, 1:]))
    corners = [(x, y) for y in (box.top - 6.5, box.bottom + 6.5) for x in (box.left + 6.5, box.right - 6.5)]
    x, y = max(corners, key=lambda corner: min(drawn.distance(shapely.Point(corner)), 12))
    view.labeller.reserve(sheet.north_arrow(x, y, panel.turn))
    view.mark(panel.parts)
    step = round_step(scale / 20)
    stops = [panel.start, *np.arange((panel.start // step + 1) * step, panel.end - step / 5, step).tolist(), panel.end]
    places = [view.on_sheet(main.point(stop)).tolist() for stop in stops]
    for x, y in places:
        sheet.line([(x, y - 1.1), (x, y + 1.1)])
    view.name(tender, [part for part in panel.parts if part.kind in SYMBOLS or part.kind == "tee"])
    for stop, (x, y) in zip(stops, places):
        view.labeller.label(x, y, chainage_text(stop), NOTE, over_pipes=False)


def _section(sheet: Sheet, tender: Tender, panel: Panel, box: Box) -> float:
    """Gives the vertical scale, which is the largest standard one that holds all lines."""
    main, (bottom, top) = panel.main, _SECTION
    ground, head, static = (between(line, panel.start, panel.end) for line in (main.ground, main.head, main.static))
    invert = np.array([(at, main.invert(min(at, panel.end - 1e-3), tender.rules.cover)) for at in ground[:, 0]])
    towers = [(part, water_levels(tender, part)[1]) for part in panel.parts if part.kind == "tower"]
    levels = np.concatenate([*(line[:, 1] for line in (ground, invert, head, static)), [top for _, top in towers]])
    needed = np.ptp(levels) * 1000 / (top - bottom - 2 * _HEADROOM)
    scale = next((scale for scale in _VERTICAL_SCALES if scale >= needed), round_step(max(needed, 1)))

    def up(elevation: np.ndarray | float) -> np.ndarray:
        return (bottom + top) / 2 + (np.asarray(elevation) - (levels.min() + levels.max()) / 2) * 1000 / scale

    step, half = round_step(scale / 125), (top - bottom - 4) * scale / 2000
    middle = (levels.min() + levels.max()) / 2
    for level in np.arange(math.ceil((middle - half) / step) * step, middle + half, step).tolist():
        y = float(up(level))
        sheet.line([(box.left, y), (box.right, y)], GRID)
        sheet.write(box.left - 0.7, y - 0.8, tender.numbers.brief(level, 1), GUTTER - 1, pen=NOTE, align=1)
    sheet.box(Box(box.left, bottom, box.right, top))
    for entry in (entry for entry in panel.entries if entry.words):
        x = float(_across(tender, panel, box, entry.chainage))
        sheet.line([(x, bottom), (x, float(up(value_at(main.ground, entry.chainage))))], LEADER)
    for line, pen in ((invert, INVERT), (ground, GROUND), (static, STATIC), (head, HGL)):
        sheet.line(np.column_stack([_across(tender, panel, box, line[:, 0]), up(line[:, 1])]), pen)
    for part in sorted((p for p in panel.parts if p.kind in SYMBOLS), key=lambda p: list(SYMBOLS).index(p.kind)):
        x, y = float(_across(tender, panel, box, part.chainage)), float(up(part.ground))
        if part.kind == "tower":
            floor = float(up(part.ground + part.row.height_m))
            sheet.line([(x, y), (x, floor)], INK)
            y = max(y, floor - 1.2)
        sheet.symbol(part.kind, x, y)
    return scale


def _pipe_band(sheet: Sheet, tender: Tender, panel: Panel, box: Box) -> None:
    """A run that is too short for its label has that among the fittings."""
    bottom, top = _PIPES
    sheet.box(Box(box.left, bottom, box.right, top))
    runs = panel.main.like_runs(panel.start, panel.end)
    for run in runs:
        left, right = _across(tender, panel, box, np.array([run.start, run.end])).tolist()
        left, right = box.left if run is runs[0] else left, box.right if run is runs[-1] else right
        sheet.line([(left, bottom), (left, top)])
        room, words = right - left - 0.6, pipe_text(run.pipe)
        length = f"{tender.numbers.number(run.end - run.start)} m"
        lines = (words if room > 25 else words.partition(" ")[0], _remark(run) or length)
        for text, y in zip(lines, (bottom + 4.2, bottom + 1.1)):
            if room > 25 or sheet.lettering.width(one_line(text), TEXT) <= room:
                sheet.write((left + right) / 2, y, text, room, pen=pipe_pen(run.pipe), align=0.5)


def _remark(run: Run) -> str:
    if run.link.parallel:
        return tr("existing; add {pipe}").format(pipe=pipe_text(run.link.parallel[0]))
    return tr("existing") if run.pipe.status == "existing" else ""


def _columns(sheet: Sheet, tender: Tender, panel: Panel, box: Box) -> None:
    main, number = panel.main, tender.numbers.number
    for level in _FIGURES[1:]:
        sheet.line([(box.left, level), (box.right, level)], INK)
    sheet.box(Box(box.left, _FIGURES[0], box.right, _LABELS_TOP))
    true = _across(tender, panel, box, np.array([entry.chainage for entry in panel.entries]))
    placed = list(zip(panel.entries, true.tolist(), _spread(true, box.left + PAD / 2, box.right - PAD / 2)))
    step = round_step(tender.drawing.drawing_scale / 100)
    for chainage in np.arange(math.ceil(panel.start / step) * step, panel.end, step).tolist():
        x = float(_across(tender, panel, box, chainage))
        if all(abs(x - column) >= PITCH and (x > column) == (x > at) for _, at, column in placed):
            placed.append((Entry(chainage, ""), x, x))
    for entry, at, column in placed:
        sheet.line([(at, _PIPES[0]), (column, _LABELS_TOP)], LEADER)
        x = column + 0.38 * TEXT
        sheet.write(x, _LABELS_TOP - 0.7, entry.words, LABEL_ROOM, align=1, upright=True)
        levels = [value_at(line, entry.chainage) for line in (main.ground, main.head, main.static)]
        levels.insert(0, main.invert(entry.chainage, tender.rules.cover))
        figures = [chainage_text(max(entry.chainage, 0)), *(number(level, 2) for level in levels)]
        for words, bottom in zip(figures, _FIGURES):
            sheet.write(x, bottom + 10.4, words, 10.3, align=1, upright=True)


def _spread(wanted: np.ndarray, low: float, high: float) -> list[float]:
    """In the same order, at least `PITCH` apart and within the limits, each as near as it can be to its place."""
    steps = PITCH * np.arange(len(wanted))
    pushed_right = np.maximum.accumulate(wanted - steps)
    pushed_left = np.minimum.accumulate((wanted - steps)[::-1])[::-1]
    return (np.clip((pushed_right + pushed_left) / 2, low, high - steps[-1]) + steps).tolist()
