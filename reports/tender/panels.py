"""Cuts the mains into panels, and packs those on the plan-and-profile sheets. Lengths on a sheet are in mm."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..pages.drawing import round_step
from .mains import JUST, Main, between, value_at
from .parts import Part
from .plan_view import turning
from .sheet import BODY, TEXT, Box
from .tender import Tender, pipe_text

# Each panel's strip of map, under its heading; the titles of the bands take the left of the sheet.
PLAN = Box(BODY.left + 24, BODY.top - 74, BODY.right - 1, BODY.top - 8.5)
# Left of each panel, for its elevations; and inside each of its ends.
GUTTER, PAD = 9.0, 4.0
# Between the columns of figures under a profile, and the room for the parts' labels above them.
PITCH, LABEL_ROOM = 3.1, 29.0
_NARROWEST, _SHORT_RUN, _WORTH_CUTTING, _PLAN_MARGIN = 26.0, 26.0, 110.0, 6.0
_TURNS = np.radians([0, *(side * angle for angle in range(10, 70, 10) for side in (1, -1))])

# The width of a text of a size.
Measure = Callable[[str, float], float]


@dataclass(frozen=True)
class Entry:
    """A column under a profile: the labels of the parts at a chainage, and the figures there."""

    chainage: float
    words: str


@dataclass(frozen=True)
class Panel:
    """A main from `start` to `end` in m, whose plan is turned by `turn` in radians. `width` is without the pads."""

    main: Main
    start: float
    end: float
    turn: float
    width: float
    parts: list[Part]
    entries: list[Entry]


def packed_panels(tender: Tender, measure: Measure) -> list[list[Panel]]:
    """The panels of each sheet. Every main is on them from end to end."""
    whole = PLAN.right - PLAN.left
    step = round_step(tender.drawing.drawing_scale / 100)
    sheets: list[list[Panel]] = [[]]
    room = whole
    for main in tender.mains:
        start = 0.0
        entries = _entries(tender, main, measure)
        while True:
            panel = _longest(tender, main, start, room - GUTTER - 2 * PAD, step, entries)
            if sheets[-1] and (panel is None or (panel.end < main.length and room < _WORTH_CUTTING)):
                sheets.append([])
                room = whole
                continue
            panel = panel or _panel(
                tender, main, start, min(start + step, main.length), entries, whole - GUTTER - 2 * PAD
            )
            sheets[-1].append(panel)
            room, start = room - panel.width - GUTTER - 2 * PAD, panel.end
            if start >= main.length:
                break
    return sheets


def _entries(tender: Tender, main: Main, measure: Measure) -> list[Entry]:
    """Parts at one place share a column, unless the head or the pipe changes there, or their labels are too long."""
    entries: list[Entry] = []
    before: tuple[float, ...] = ()
    for part in tender.parts_of[main.name]:
        if words := tender.label(part):
            state = (round(part.chainage), round(value_at(main.head, part.chainage), 1), part.diameter)
            if state == before and measure(joined := f"{entries[-1].words}, {words}", TEXT) <= LABEL_ROOM:
                entries[-1] = Entry(entries[-1].chainage, joined)
            else:
                entries.append(Entry(part.chainage, words))
            before = state
    return entries


def _longest(tender: Tender, main: Main, start: float, room: float, step: float, entries: list[Entry]) -> Panel | None:
    """The longest panel from `start` that fits the room, and whose plan fits the strip."""
    reach = start + room * tender.drawing.drawing_scale / 1000
    ends = np.arange(math.floor(min(reach, main.length - step / 5) / step) * step, start + step / 2, -step).tolist()
    for end in [main.length] * (main.length <= reach) + ends:
        panel = _panel(tender, main, start, end, entries)
        if panel.width <= room:
            return panel
    return None


def _panel(tender: Tender, main: Main, start: float, end: float, entries: list[Entry], most: float = math.inf) -> Panel:
    """Infinitely wide, or as wide as `most`, if its plan is too tall for the strip however it is turned."""
    per_metre = 1000 / tender.drawing.drawing_scale
    last = end if end < main.length else math.inf

    def holds(chainage: float) -> bool:
        return (start <= chainage or not start) and chainage < last

    own = [entry for entry in entries if holds(entry.chainage)]
    for run in main.like_runs(start, end):
        # The band of sizes has no room for its label.
        if (run.end - run.start) * per_metre < _SHORT_RUN * (2 if run.link.parallel else 1):
            texts = [pipe_text(run.pipe), *(f"+ {pipe_text(pipe)}" for pipe in run.link.parallel)]
            own += [Entry((run.start + run.end) / 2, words) for words in texts if run.end - run.start < end - start]
    own.sort(key=lambda entry: entry.chainage)
    own = [Entry(start + JUST, "")] * (not own or own[0].chainage - start > 0.5) + own
    own += [Entry(end - JUST, "")] * (end - own[-1].chainage > 0.5)
    turn, width = 0.0, max((end - start) * per_metre, (len(own) - 1) * PITCH, _NARROWEST)
    if tender.tree.mapped:
        points = between(main.route, start, end)[:, 1:]
        points = (points - points[0]) * per_metre
        east, north = points[np.hypot(*points.T).argmax()]
        sizes = ((angle, np.ptp(points @ turning(angle), axis=0)) for angle in _TURNS - math.atan2(north, east))
        fitting = ((angle, size[0]) for angle, size in sizes if size[1] <= PLAN.top - PLAN.bottom - 2 * _PLAN_MARGIN)
        turn, across = next(fitting, (0.0, math.inf))
        width = max(width, across)
    parts = [part for part in tender.parts_of[main.name] if holds(part.chainage)]
    return Panel(main, start, end, float(turn), min(float(width), most), parts, own)
