"""The map and the long sections of the design report."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from typing import Any

import shapely

from ...formats.design.tree import DesignTree
from ...formats.translation import say, tr
from ..pages import html
from ..pages.charts import Feature, Mark, Pen, Series, Span, line_chart, sketch_map
from ..pages.report_settings import NumberSettings
from . import look
from .long_section import LongSection, mains, section_along
from .schedules import FEW_NODES

_PIXELS_PER_MM = 3.2
_MOST_SECTIONS = 40
# Past this many, the marks of one kind would hide the pipes.
_CROWD = 400


def _pens() -> dict[str, Pen]:
    """From the bottom of a drawing to the top."""
    return {
        "reducing": Pen(look.VALVE, 13, "hexagon", legend=tr("Pressure-reducing valve")),
        "standpost": Pen(look.STANDPOST, 5, "circle", legend=tr("Standpost")),
        "village": Pen("#3fa86b", 7, "circle", legend=tr("Village")),
        "valve": Pen(look.VALVE, 9, "hexagon", legend=tr("Valve in the main")),
        "storage": Pen(look.TANK, 9, "square", legend=tr("Ground tank")),
        "tower": Pen(look.TANK, 11, "tower", legend=tr("Tank on a tower")),
        "break": Pen(look.BREAK_TANK, 7, "diamond", legend=tr("Break-pressure tank")),
        "sump": Pen(look.SUMP, 12, "square", legend=tr("Sump")),
        "source": Pen(look.SOURCE, 15, "star", legend=tr("Source")),
        "pump": Pen(look.PUMP, 9, "triangle", legend=tr("Pumping station")),
    }


def design_map(tree: DesignTree) -> html.Html:
    """The map of the scheme as a figure; empty where the nodes have no geometry."""
    if not hasattr(tree.nodes[tree.source], "geometry"):
        return html.Html()
    crs = tree.tables.layers["nodes"].crs
    drawing = sketch_map(_pipes(tree) + _sites(tree), crs, height=900)
    return html.figure(drawing, "" if crs is not None else tr("A schematic, not to scale: the scheme has no map."))


def _pipes(tree: DesignTree) -> list[Feature]:
    old = Pen(look.EXISTING, 8, legend=tr("Existing pipe"))
    features = [Feature(pipe.geometry, old) for pipe in tree.pipes if pipe.status == "existing"]
    alone = all(reach.primary for reach in tree.feeder.values())
    west, south, east, north = shapely.total_bounds([node.geometry for node in tree.nodes.values()])
    apart = max(east - west, north - south) / 450

    def line(pipe: Any) -> Any:
        # The two pipes of a hill share a line and run opposite ways, so one offset parts them.
        on_hill = pipe.geometry is not None and (pipe.from_node in tree.hills or pipe.to_node in tree.hills)
        return shapely.offset_curve(pipe.geometry, apart) if on_hill else pipe.geometry

    for network in ("secondary", "primary"):
        pipes = [pipe for pipe in tree.pipes if (pipe.network == "secondary") == (network == "secondary")]
        for sizes in look.size_classes(network, (pipe.diam_mm for pipe in pipes)):
            pen = Pen(sizes.colour, sizes.width * _PIXELS_PER_MM, legend=sizes.legend(alone))
            features += [Feature(line(pipe), pen) for pipe in pipes if sizes.low <= pipe.diam_mm <= sizes.high]
    return features


def _sites(tree: DesignTree) -> list[Feature]:
    inlets = [node for node in tree.nodes.values() if node.role == "village" and node.in_village]
    villages = inlets + sorted((v for v in tree.villages if not v.taps > 0), key=lambda village: village.demand_lps)
    named = {village.id for village in villages}
    few_tanks = len(tree.storage) <= FEW_NODES / 3

    def storage(towers: bool) -> list[tuple[Any, str]]:
        return [
            (tank, tree.name(node) * (node in named or (few_tanks and node not in tree.hills)))
            for node, tank in tree.storage.items()
            if (tank.height_m > 0) == towers
        ]

    sites = {
        "reducing": [(valve, "") for valve in tree.reducing.values()],
        "standpost": [(node, "") for node in tree.taps if node.role == "standpost"],
        "village": [(village, tree.name(village.id)) for village in villages if village.id not in tree.storage],
        "valve": [(valve, "") for valve in tree.valves if valve.kind != "reducing"],
        "storage": storage(towers=False),
        "tower": storage(towers=True),
        **{kind: [(tank, "") for tank in tree.breaks.values() if tank.kind == kind] for kind in ("break", "sump")},
        "source": [(tree.nodes[source], tree.name(source)) for source in tree.sources],
        "pump": [(pump, "") for pump in tree.pumps],
    }
    features = []
    if len(tree.nodes) <= FEW_NODES:
        marked, dot = {*tree.storage, *tree.tees, *tree.copies}, Pen(look.INK, 4.5, "circle", legend=tr("Junction"))
        junctions = (node for node in tree.nodes.values() if node.role == "junction" and node.id not in marked)
        features = [Feature(node.geometry, dot, tree.name(node.id)) for node in junctions]
    for kind, pen in _pens().items():
        found = sites[kind]
        if len(found) > _CROWD:
            pen, found = replace(pen, size=pen.size / 2.5), [(row, "") for row, _ in found]
        features += [Feature(row.geometry, pen, name) for row, name in found]
    return features


def long_sections(tree: DesignTree, numbers: NumberSettings) -> html.Html:
    """The mains, from the longest down."""
    routes = [(sum(tree.feeder[node].length for node in route[1:]), route) for route in mains(tree)]
    routes.sort(key=lambda main: -main[0])
    shown = [route for _, route in routes[:_MOST_SECTIONS]]
    figures = [_section_figure(tree, route, numbers, tall=route is shown[0]) for route in shown]
    if len(shown) < len(routes):
        count, longest = len(routes) - len(shown), numbers.number(routes[len(shown)][0])
        rest = say(
            "Branches not drawn: {number}, of up to {length} m. Standpost's panel in QGIS draws any of them.",
            number=count,
            length=longest,
        )
        figures.append(html.note(rest))
    return html.join(figures)


def _section_figure(tree: DesignTree, route: list[str], numbers: NumberSettings, tall: bool) -> html.Html:
    section = section_along(tree, route)
    shut_off = any(pump.shutoff_m > pump.head_m for node in route[1:] for pump in tree.feeder[node].pumps)
    static = tr("Static head, with pumps at shut-off") if shut_off else tr("Static head")
    lines = [
        Series(tr("Ground"), *_in_km(section.ground), colour="#8a7350", fill="#f1eadb", width=1.2),
        Series(static, *_in_km(section.static), colour="#7d8b96", dashed=True, width=1.2),
        Series(tr("Hydraulic grade line"), *_in_km(section.head), colour="#176fc1"),
    ]
    chart = line_chart(
        lines,
        tr("Distance (km)"),
        tr("Elevation (m)"),
        numbers,
        marks=_marks(section, numbers),
        spans=_spans(section),
        from_zero=False,
        height=380 if tall else 235,
    )
    title = say(
        "{start} to {end}, {length} km",
        start=tree.name(route[0]),
        end=tree.name(route[-1]),
        length=numbers.number(section.length / 1000, 2),
    )
    return html.figure(html.join([html.tag("h3", html.sentence(title)), chart]))


def _in_km(points: list[tuple[float, float]]) -> tuple[list[float], list[float]]:
    return [x / 1000 for x, _ in points], [y for _, y in points]


def _spans(section: LongSection) -> list[Span]:
    spans: list[Span] = []
    runs = groupby(section.stretches, lambda run: (run.network, run.status, run.diameter, run.parallel))
    for (network, status, diameter, parallel), same in runs:
        run = list(same)
        shades = ("#fde3c2", "#f9c98c") if network == "secondary" else ("#cfe4f6", "#a6cdee")
        colour = look.EXISTING if status == "existing" else shades[len(spans) % 2]
        words = f"{diameter:g} + {parallel:g}" if parallel else f"{diameter:g}"
        spans.append(Span(run[0].start / 1000, run[-1].end / 1000, colour, words))
    return spans


def _marks(section: LongSection, numbers: NumberSettings) -> list[Mark]:
    pens, marks = _pens(), []
    for stop in section.stops:
        kind = "tower" if stop.kind == "storage" and stop.level > stop.ground else stop.kind
        if kind in pens:
            height = stop.ground if kind in ("village", "standpost", "source", "reducing") else stop.level
            marks.append(Mark(stop.chainage / 1000, height, pens[kind], stop.caption(numbers)))
    return sorted(marks, key=lambda mark: list(pens.values()).index(mark.pen))
