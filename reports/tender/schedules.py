"""The schedules of a tender, for the drawings and the workbook. They hold no prices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...formats.design.tree import motor_kw, pump_head
from ...formats.translation import tr
from ..design.schedules import Schedule
from ..pages.html import Column
from .mains import chainage_text, value_at
from .parts import Part, kind_names
from .tender import Tender

_TANKS = ("source", "tower", "tank", "sump", "break")
_FITTINGS = ("isolating", "air", "washout", "reducing", "meter", "road", "river")


def tender_schedules(tender: Tender, sheets: Mapping[str, list[int]]) -> dict[str, Schedule]:
    """By title, for those that have rows. `sheets` are the numbers of the sheets that each main is on."""
    found = {
        tr("Mains"): _mains(tender, sheets),
        tr("Sources and tanks"): _tanks(tender),
        tr("Pumping stations"): _stations(tender),
        tr("Offtakes"): _offtakes(tender),
        tr("Valves and crossings"): _fittings(tender),
    }
    return {title: schedule.without() for title, schedule in found.items() if schedule.rows}


def _mains(tender: Tender, sheets: Mapping[str, list[int]]) -> Schedule:
    tree = tender.tree
    owner = {link.end: (main, at) for main in tender.mains[::-1] for link, at in zip(main.links, main.chainages[1:])}
    lines = []
    for main in tender.mains:
        start, sizes, on = main.links[0].start, [run.pipe.diam_mm for run in main.runs], sheets[main.name]
        joint = f"{owner[start][0].name}, {chainage_text(owner[start][1])}" if start in owner else ""
        ends = [tree.name(start), joint, tree.name(main.links[-1].end)]
        lines.append([main.name, *ends, main.length, _span(min(sizes), max(sizes)), _span(on[0], on[-1])])
    titles = (tr("Main"), tr("From"), tr("Branches off"), tr("To"))
    columns = [*map(Column, titles), Column(tr("Length"), "m", 1), Column(tr("Diameter"), "mm"), Column(tr("Sheets"))]
    return Schedule(columns, lines)


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g}–{high:g}"


def _located(tender: Tender, kinds: tuple[str, ...], columns: list[Column], more: Any) -> Schedule:
    """One row for each part of these kinds: where it is, and then the values that `more` gives for it."""
    names, lines = kind_names(), []
    for part in (part for part in tender.parts if part.kind in kinds):
        point = part.point if tender.tree.mapped else (None, None)
        degrees = tender.to_degrees.transform(*point)[::-1] if tender.to_degrees else (None, None)
        place = [tender.tree.name(part.node) if part.node else "", part.main.name, chainage_text(part.chainage)]
        lines.append([part.tag, names[part.kind], *place, *point, *degrees, part.ground, *more(part)])
    where = [Column(title) for title in (tr("No."), tr("Kind"), tr("Place"), tr("Main"), tr("Chainage"))]
    where += [Column(tr("Easting"), "m", 1), Column(tr("Northing"), "m", 1)]
    where += [Column(tr("Latitude"), "°", 6), Column(tr("Longitude"), "°", 6), Column(tr("Ground"), "m", 2)]
    return Schedule([*where, *columns], lines)


def water_levels(tender: Tender, part: Part) -> tuple[float | None, float]:
    """The floor and the top water level of a source or tank, in m, as the design takes them.

    A sump or a break-pressure tank is designed with its water at ground level, so its floor is not known.
    """
    if part.kind not in ("tower", "tank"):
        return None, part.row.head if part.kind == "source" else part.ground
    floor = part.ground + part.row.height_m
    return floor, floor + tender.tree.tables.settings.inlet_head


def _tanks(tender: Tender) -> Schedule:
    statuses = {"existing": tr("existing"), "enlarged": tr("enlarged")}

    def more(part: Part) -> list[Any]:
        size = [None, ""] if part.kind == "source" else [part.row.volume_m3 or None, statuses.get(part.row.status, "")]
        return [*water_levels(tender, part), *size]

    columns = [Column(tr("Floor"), "m", 2), Column(tr("Top water level"), "m", 2), Column(tr("Volume"), "m³", 1)]
    return _located(tender, _TANKS, [*columns, Column(tr("Status"))], more)


def _stations(tender: Tender) -> Schedule:
    def more(part: Part) -> list[Any]:
        pump = part.row
        units = f"1 + {pump.units - 1:.0f}" if pump.units > 1 else "1"
        supply = {"solar": tr("solar"), "diesel": tr("diesel"), "grid": tr("grid")}.get(pump.power, "")
        return [pump.flow_lps, pump_head(pump), motor_kw(pump), pump.riser_m or None, units, supply]

    columns = [Column(tr("Flow"), "l/s", 2), Column(tr("Head"), "m", 1), Column(tr("Motor"), "kW", 2)]
    columns += [Column(tr("Riser"), "m", 1), Column(tr("Duty + standby")), Column(tr("Power supply"))]
    return _located(tender, ("station",), columns, more)


def _offtakes(tender: Tender) -> Schedule:
    def more(part: Part) -> list[Any]:
        return [part.row.population or None, part.row.demand_lps or None, *_heads(part)]

    columns = [Column(tr("Population"), "", 0), Column(tr("Mean demand"), "l/s", 3), *_head_columns()]
    return _located(tender, ("village", "standpost", "houses"), columns, more)


def _fittings(tender: Tender) -> Schedule:
    def more(part: Part) -> list[Any]:
        return [part.main.invert(part.chainage, tender.rules.cover), part.diameter, *_heads(part)]

    columns = [Column(tr("Invert"), "m", 2), Column(tr("Diameter"), "mm", 0), *_head_columns()]
    return _located(tender, _FITTINGS, columns, more)


def _head_columns() -> list[Column]:
    return [Column(tr("Pressure"), "m", 1), Column(tr("Static pressure"), "m", 1)]


def _heads(part: Part) -> list[float]:
    return [value_at(line, part.chainage) - part.ground for line in (part.main.head, part.main.static)]
