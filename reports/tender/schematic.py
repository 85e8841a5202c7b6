"""The schematic: sources, tanks, stations and villages, with the pipes between them, as a tree that is not to scale."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from ...formats.design.tree import TreeLink, pump_head
from ...formats.translation import tr
from .lettering import Lettering
from .parts import STRUCTURES, Part
from .schedules import water_levels
from .sheet import BODY, INK, NOTE, SYMBOLS, Sheet, pipe_pen
from .tender import Tender

_COLUMNS, _ROWS = 13, 12
_WIDE, _TALL = 29.5, 20.5
_SHOWN = (*STRUCTURES, "village", "reducing")


@dataclass
class _Stop:
    """A node that is drawn, with the `links` from the one before it. `more` numbers the block that carries it on."""

    node: str
    links: list[TreeLink]
    onward: list[_Stop] = field(default_factory=list)
    more: int = 0


# A stop with its column, its row, and the row of the stop before it.
_Cell = tuple[_Stop, int, int, int]


def schematic_sheets(tender: Tender, lettering: Lettering) -> list[Sheet]:
    """A tree that is too wide or too tall for a sheet is carried on in further blocks."""
    parts: dict[str, list[Part]] = defaultdict(list)
    for part in tender.parts:
        if part.kind in _SHOWN:
            parts[part.node].append(part)
    waiting = _stops(tender, parts)
    sheets: list[Sheet] = []
    used = _ROWS
    for root in waiting:
        cells = _block(root, waiting, len(tender.tree.sources))
        rows = 1 + max(row for _, _, row, _ in cells)
        if used + rows > _ROWS:
            sheets.append(Sheet(tr("Schematic"), lettering))
            sheets[-1].note = tr(
                "+ is the floor of a storage tank, or else the water level, in m. A number in square brackets is "
                "carried on further down, or on a later sheet."
            )
            used = 0
        # Backwards, so that each symbol lies over the pipes that leave it.
        for stop, column, row, above in reversed(cells):
            _draw(sheets[-1], tender, stop, parts[stop.node], column, used + row, used + above)
        used += rows
    return sheets


def _stops(tender: Tender, parts: dict[str, list[Part]]) -> list[_Stop]:
    """One for each source. Pipes that lead to nothing that is shown, as to standposts, are left out."""
    tree = tender.tree
    below: dict[str, list[_Stop]] = defaultdict(list)
    for node, link in reversed(tree.feeder.items()):
        if parts[node] or node in tree.copies or len(below[node]) > 1:
            below[link.start].insert(0, _Stop(node, [link], below[node]))
        elif below[node]:
            below[node][0].links.insert(0, link)
            below[link.start].insert(0, below[node][0])
    return [_Stop(source, [], below[source]) for source in tree.sources]


def _block(root: _Stop, waiting: list[_Stop], sources: int) -> list[_Cell]:
    """Adds to `waiting` what does not fit."""
    cells: list[_Cell] = []
    last_row = 0

    def place(stop: _Stop, column: int, row: int, above: int, promised: int) -> None:
        nonlocal last_row
        room = _ROWS - last_row - promised
        onward = stop.onward
        if column and onward and (column == _COLUMNS - 1 or len(onward) > room):
            waiting.append(_Stop(stop.node, [], onward, len(waiting) - sources + 1))
            stop, onward = _Stop(stop.node, stop.links, [], waiting[-1].more), []
        elif len(onward) > room:
            # A first stop with more branches than rows is drawn again for the rest.
            waiting.append(_Stop(stop.node, [], onward[room:], stop.more))
            onward = onward[:room]
        cells.append((stop, column, row, above))
        for number, child in enumerate(onward):
            last_row += bool(number)
            place(child, column + 1, last_row, row, promised + len(onward) - number - 1)

    place(root, 0, 0, 0, 0)
    return cells


def _draw(sheet: Sheet, tender: Tender, stop: _Stop, parts: list[Part], column: int, row: int, above: int) -> None:
    x, y = BODY.left + 8 + column * _WIDE, BODY.top - 7 - row * _TALL
    number, room = tender.numbers.number, _WIDE - 2.5
    if stop.links:
        pipes = [pipe for link in stop.links for pipe in link.segments]
        corner = [(x - _WIDE, y + (row - above) * _TALL)] * (row > above)
        sheet.line([*corner, (x - _WIDE, y), (x, y)], pipe_pen(pipes[0]))
        sizes = "–".join(f"{size:g}" for size in dict.fromkeys((pipes[0].diam_mm, pipes[-1].diam_mm)))
        words = f"Ø{sizes}, {number(sum(link.length for link in stop.links))} m"
        sheet.write(x - _WIDE / 2 - 0.5, y + 0.9, words, _WIDE - 5.5, 2.0, pipe_pen(pipes[0]), align=0.5)
    lines = []
    if column or not stop.more:
        lines = [words for part in parts if (words := _detail(tender, part))]
        named = any(part.kind in ("village", "source") for part in parts)
        sheet.write(x + 1, y + 3.9, tender.tree.name(stop.node) * named, room)
        for kind in (kind for kind in SYMBOLS if any(part.kind == kind for part in parts)):
            sheet.symbol(kind, x, y)
    if stop.node in tender.tree.copies:
        sheet.write(x + 1, y - 0.8, tr("Joins {place}").format(place=tender.tree.name(stop.node)), room, pen=NOTE)
    if stop.more:
        sheet.write(x + 2.4 if column else x - 0.5, y - 1, f"[{stop.more}]", 7, 2.8, align=0 if column else 1)
    lines = lines if len(lines) < 4 else [*lines[:2], ", ".join(part.tag for part in parts[-(len(lines) - 2) :])]
    for count, words in enumerate(lines):
        sheet.write(x + 1.7, y - 4.6 - 3.05 * count, words, room, pen=INK if count == 0 else NOTE)


def _detail(tender: Tender, part: Part) -> str:
    number = tender.numbers.number
    if part.kind == "village":
        return (
            "" if part.node in tender.tree.storage else tr("Pressure {value} m").format(value=number(part.row.pressure))
        )
    if part.kind == "station":
        return f"{tender.label(part)}, {number(pump_head(part.row))} m"
    if part.kind == "reducing":
        return part.tag
    floor, top = water_levels(tender, part)
    return f"{part.tag if part.kind == 'source' else tender.label(part)}, +{number(top if floor is None else floor, 1)}"
