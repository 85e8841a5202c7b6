"""The map and the long sections of the design report."""

from __future__ import annotations

from itertools import groupby

from ...formats.design.tree import DesignTree
from ..pages import html
from ..pages.charts import Feature, Mark, Pen, Series, Span, line_chart, sketch_map
from ..pages.report_settings import NumberSettings
from . import look
from .long_section import LongSection, Stop, mains, section_along
from .schedules import FEW_NODES

_PENS = {
    "village": Pen("#3fa86b", 7, "circle", legend="Village"),
    "break": Pen(look.BREAK_TANK, 8, "diamond", legend="Break-pressure tank"),
    "valve": Pen(look.VALVE, 9, "hexagon", legend="Pressure-reducing valve"),
    "storage": Pen(look.TANK, 10, "square", legend="Storage tank"),
    "pump": Pen(look.PUMP, 9, "triangle", legend="Pump"),
    "source": Pen(look.SOURCE, 15, "star", legend="Source"),
}
_JUNCTION = Pen(look.INK, 4.5, "circle", legend="Junction")
_PIXELS_PER_MM = 3.2
_MOST_SECTIONS = 40
# Past this many, the marks of one kind would hide the pipes.
_CROWD = 400


def design_map(tree: DesignTree) -> html.Html:
    """The map of the scheme as a figure; empty where the nodes have no geometry."""
    if not hasattr(tree.nodes[tree.source], "geometry"):
        return html.Html()
    crs = tree.tables.layers["nodes"].crs
    drawing = sketch_map(_pipes(tree) + _sites(tree), crs, height=900)
    return html.figure(drawing, "" if crs is not None else "A schematic, not to scale: the scheme has no map.")


def _pipes(tree: DesignTree) -> list[Feature]:
    old = Pen(look.EXISTING, 8, legend="Existing pipe")
    features = [Feature(pipe.geometry, old) for pipe in tree.pipes if pipe.status == "existing"]
    alone = all(reach.primary for reach in tree.feeder.values())
    for network in ("secondary", "primary"):
        pipes = [pipe for pipe in tree.pipes if pipe.network == network]
        for sizes in look.size_classes(network, (pipe.diam_mm for pipe in pipes)):
            pen = Pen(sizes.colour, sizes.width * _PIXELS_PER_MM, legend=sizes.legend(alone))
            features += [Feature(pipe.geometry, pen) for pipe in pipes if sizes.low <= pipe.diam_mm <= sizes.high]
    return features


def _sites(tree: DesignTree) -> list[Feature]:
    villages = sorted(tree.villages, key=lambda village: village.demand_lps)
    few_tanks = len(tree.storage) <= FEW_NODES / 3
    sites = {
        "village": [(village, tree.name(village.id)) for village in villages if village.id not in tree.storage],
        "break": [(tank, "") for tank in tree.breaks.values()],
        "valve": [(valve, "") for valve in tree.valves],
        "storage": [
            (tank, tree.name(node) * (few_tanks or tree.nodes[node].demand_lps > 0))
            for node, tank in tree.storage.items()
        ],
        "source": [(tree.nodes[tree.source], tree.name(tree.source))],
        "pump": [(pump, "") for pump in tree.pumps],
    }
    features = []
    if len(tree.nodes) <= FEW_NODES:
        junctions = (node for node in tree.nodes.values() if node.role == "junction" and node.id not in tree.storage)
        features = [Feature(node.geometry, _JUNCTION, tree.name(node.id)) for node in junctions]
    for kind, found in sites.items():
        pen = _PENS[kind]
        if len(found) > _CROWD:
            pen, found = Pen(pen.colour, pen.size / 2.5, pen.shape, legend=pen.legend), [(row, "") for row, _ in found]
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
        rest = f"Branches not drawn: {count}, of up to {longest} m. Standpost's panel in QGIS draws any of them."
        figures.append(html.note(rest))
    return html.join(figures)


def _section_figure(tree: DesignTree, route: list[str], numbers: NumberSettings, tall: bool) -> html.Html:
    section = section_along(tree, route)
    lines = [
        Series("Ground", *_in_km(section.ground), colour="#8a7350", fill="#f1eadb", width=1.2),
        Series("Static head", *_in_km(section.static), colour="#7d8b96", dashed=True, width=1.2),
        Series("Head at design flow", *_in_km(section.head), colour="#176fc1"),
    ]
    chart = line_chart(
        lines,
        "Distance (km)",
        "Elevation (m)",
        numbers,
        marks=_marks(section, numbers),
        spans=_spans(section),
        from_zero=False,
        height=380 if tall else 235,
    )
    title = f"{tree.name(route[0])} to {tree.name(route[-1])}, {numbers.number(section.length / 1000, 2)} km"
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
    stops = [stop for stop in section.stops if stop.kind in _PENS]
    stops.sort(key=lambda stop: -list(_PENS).index(stop.kind))
    return [
        Mark(
            stop.chainage / 1000,
            stop.ground if stop.kind in ("village", "source") else stop.level,
            _PENS[stop.kind],
            _label(stop, numbers),
        )
        for stop in stops
    ]


def _label(stop: Stop, numbers: NumberSettings) -> str:
    unit = {"storage": "m³", "pump": "kW", "valve": "m"}.get(stop.kind)
    if unit:
        return f"{numbers.brief(stop.size, 0 if stop.size >= 10 else 1)} {unit}"
    return "" if stop.kind == "break" else stop.name
