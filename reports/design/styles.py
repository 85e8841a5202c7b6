"""How the layers of a network and of its design look in QGIS.

The whole scheme shows its mains, villages, tanks and pumps. Junctions, fittings and figures come in as the map is
zoomed to where they have room. A legend lists only what the scheme has, and no rule loses a feature added later.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...formats.layout.route_layers import REPAIRS
from ...formats.network_layers import (
    CATALOGUE,
    FITTINGS,
    NODES,
    PIPES,
    PUMPS,
    SERVICE,
    SOURCES,
    TANK_COSTS,
    TANKS,
    VALVES,
)
from ...formats.translation import tr
from ..settlements.styles import service_styles
from ..styles import qml
from ..styles.qml import CLEAR, Computed, Label, Rule, Symbol, arrows, line, marker
from . import look

if TYPE_CHECKING:
    from pandas import DataFrame

_WHITE = "#ffffff"
_NOT_FOR_READING = ("ground",)
_NAME = """coalesce(nullif("name", ''), "id")"""
_VILLAGE, _SOURCE = """"role" = 'village'""", """"role" IN ('source', 'spring')"""
_JUNCTION = """coalesce("role", '') NOT IN ('village', 'source', 'spring')"""
# Up to what pressure, in m, and the colour.
_PRESSURES = ((15, "#fffbd1"), (30, "#b5e08c"), (60, "#3fa86b"), (None, "#14573c"))


@dataclass(frozen=True)
class _Scales:
    """The scales at which there is room for figures at villages, and for every node. A schematic has no scale."""

    villages: float | None = None
    nodes: float | None = None

    @property
    def close(self) -> float | None:
        return self.nodes and self.nodes / 2

    def fit(self, symbol: Symbol) -> Symbol:
        """Smaller on a map of a large scheme, where symbols would hide each other."""
        return symbol.scaled(f"clamp(0.65, sqrt({2 * self.villages:.0f} / @map_scale), 1)" if self.villages else "")


def design_styles(layers: Mapping[str, DataFrame]) -> dict[str, str]:
    """The QML for each of `DESIGN_LAYERS` that is in `layers`."""
    scales, nodes, pipes = _scales(layers), layers[NODES.name], layers[PIPES.name]
    hills = list(nodes["id"][nodes["site_for"].fillna("") != ""]) if "site_for" in nodes else []
    tees = list(pipes["from_node"][pipes["to_node"].isin(hills)])
    styles = {
        CATALOGUE.name: qml.style(CATALOGUE),
        TANK_COSTS.name: qml.style(TANK_COSTS),
        SERVICE.name: qml.style(SERVICE, qml.single(line(look.TANK + "70", 0.2, "dash"))),
        PIPES.name: _sized_pipes(layers[PIPES.name], hills, scales),
        FITTINGS.name: _fittings(scales),
        SOURCES.name: _idle_sources(),
        NODES.name: _designed_nodes(layers[NODES.name], tees, scales),
        VALVES.name: _valves(layers.get(VALVES.name), scales),
        PUMPS.name: _pumps(layers.get(PUMPS.name), scales),
        TANKS.name: _tanks(layers.get(TANKS.name), scales),
    }
    styles.update(service_styles(layers))
    return {name: style for name, style in styles.items() if name in layers}


def network_styles(layers: Mapping[str, DataFrame]) -> dict[str, str]:
    """The QML for nodes and pipes that are not sized yet, and for the repairs and price tables beside them."""
    scales = _scales(layers)
    village = Rule(tr("Village"), _VILLAGE, marker("circle", _WHITE, 2.2, look.INK, 0.35))
    nodes = qml.rules([_source(), village, *_taps(layers.get(NODES.name)), _junctions(scales)])
    level = f"""{_NAME} || coalesce('\\n' || round("elevation", 1) || ' m', '')"""
    styles = {
        CATALOGUE.name: qml.style(CATALOGUE),
        TANK_COSTS.name: qml.style(TANK_COSTS),
        PIPES.name: _unsized_pipes(layers.get(PIPES.name), scales),
        NODES.name: qml.style(NODES, nodes, [*_names(), _junction_label(level, scales)]),
        REPAIRS.name: qml.style(
            REPAIRS, qml.single(marker("diamond", "#cc0000", 2.4)), [Label(qml.column("repair"), within=5000)]
        ),
    }
    return {name: style for name, style in styles.items() if name in layers}


def _scales(layers: Mapping[str, DataFrame]) -> _Scales:
    nodes, pipes = layers.get(NODES.name), layers.get(PIPES.name)
    if nodes is None or pipes is None or getattr(pipes, "crs", None) is None or "length_m" not in pipes:
        return _Scales()
    length = float(pipes["length_m"].sum())
    villages = int((nodes["role"] == "village").sum()) if "role" in nodes else 0
    # On the map, 45 mm of pipe for each village and 18 mm for each node.
    return _Scales(max(length / (villages + 1) / 0.045, 5000), max(length / max(len(nodes), 1) / 0.018, 3000))


def _has(frame: DataFrame | None, field: str, value: str) -> bool:
    return frame is not None and field in frame and bool((frame[field] == value).any())


def _among(field: str, values: list[str]) -> str:
    return f"{qml.column(field)} IN ({', '.join(map(qml.literal, values))})"


def _flowing(colour: str, width: float, scales: _Scales, offset: float | Computed = 0) -> Symbol:
    # A pipe's chance of an arrow is in proportion to its length on the map: about one in 30 mm at any scale.
    spaced = '"length_m" / @map_scale > 0.03 * (0.03 + (abs($id) * 0.618034) % 1)' if scales.nodes else ""
    casing = line(_WHITE + "cc", width + 0.5, offset=offset)
    return scales.fit(casing + line(colour, width, offset=offset) + arrows(colour, 2.4 + 1.5 * width, spaced, offset))


def _existing(pipes: DataFrame | None) -> list[Rule]:
    rule = Rule(tr("Existing pipe"), """"status" = 'existing'""", line(look.EXISTING, 2.6))
    return [rule] if _has(pipes, "status", "existing") else []


def _unsized_pipes(pipes: DataFrame | None, scales: _Scales) -> str:
    rules = [Rule(tr("Pipe"), "", _flowing("#176fc1", 0.7, scales)), *_existing(pipes)]
    if pipes is not None and "factor" in pipes and (pipes["factor"] > 1).any():
        rules[0] = Rule(tr("Pipe"), 'coalesce("factor", 1) <= 1', rules[0].symbol)
        rules.append(Rule(tr("Across country, in part"), '"factor" > 1', _flowing("#e4700f", 0.7, scales)))
    length = Label("""round("length_m") || ' m'""", "line", 7, within=scales.close, distance=1, shortest=12)
    return qml.style(PIPES, qml.rules(rules), [length], hidden=_NOT_FOR_READING)


def _sized_pipes(pipes: DataFrame, hills: list[str], scales: _Scales) -> str:
    both = _has(pipes, "network", "secondary")
    networks = {"primary": """"network" IS NOT 'secondary'""", "secondary": """"network" = 'secondary'"""}
    offsets = ["""WHEN "status" = 'parallel' THEN 2.2"""] * _has(pipes, "status", "parallel")
    if hills:
        # The two pipes of a hill share a line and run opposite ways, so one offset parts them.
        offsets.append(f"WHEN {_among('to_node', hills)} OR {_among('from_node', hills)} THEN 0.7")
    beside = Computed(f"CASE {' '.join(offsets)} ELSE 0 END", 0) if offsets else 0
    rules = []
    for network, where in networks.items():
        classes = look.size_classes(network, pipes["diam_mm"][pipes["network"] == network])
        for number, sizes in reversed(list(enumerate(classes))):
            limits = [where] * both
            limits += [f'coalesce("diam_mm", 0) > {classes[number - 1].high!r}'] * (number > 0)
            limits += [f'coalesce("diam_mm", 0) <= {sizes.high!r}'] * (sizes is not classes[-1])
            symbol = _flowing(sizes.colour, sizes.width, scales, beside)
            rules.append(Rule(sizes.legend(alone=not both), " AND ".join(limits), symbol))
    size = """if("status" = 'parallel', '+ ', '') || 'Ø' || round("diam_mm", 1)"""
    if scales.close:
        kind = (
            """coalesce(' ' || nullif("material", ''), '') || coalesce(', rated ' || round("rating_m") || ' m', '')"""
        )
        size += f" || if(@map_scale <= {scales.close:.0f}, {kind}, '')"
    label = Label(size, "line", 6.5, "#3d5a75", italic=True, priority=2, distance=1.1, shortest=12)
    return qml.style(PIPES, qml.rules(rules + _existing(pipes)), [label], hidden=_NOT_FOR_READING)


def _source() -> Rule:
    return Rule(
        tr("Source"), _SOURCE, marker("circle", look.SOURCE, 5.2, _WHITE, 0.4) + marker("star", _WHITE, 3.8, CLEAR)
    )


def _idle_sources() -> str:
    """The nodes show those that are used."""
    idle = '"draw_lps" = 0'
    rule = Rule(tr("Source, not used"), idle, marker("circle", _WHITE, 3.2, look.SOURCE, 0.5))
    return qml.style(SOURCES, qml.rules([rule]), [Label(_NAME, size=7, colour=look.SOURCE, where=idle, distance=2.2)])


def _junctions(scales: _Scales, colour: str | Computed = _WHITE) -> Rule:
    return Rule(tr("Junction"), _JUNCTION, marker("circle", colour, 1.3, look.INK, 0.15), within=scales.nodes)


def _taps(nodes: DataFrame | None) -> list[Rule]:
    rule = Rule(tr("Standpost"), """"role" = 'standpost'""", marker("circle", look.STANDPOST, 2, _WHITE, 0.2))
    return [rule] if _has(nodes, "role", "standpost") else []


def _names(figure: str = "''") -> list[Label]:
    return [
        Label(_NAME, size=9, colour=look.SOURCE, bold=True, where=_SOURCE, priority=10, distance=3.2),
        Label(f"{_NAME} || {figure}", size=7.5, where=_VILLAGE, priority=8, distance=2.2),
    ]


def _junction_label(text: str, scales: _Scales) -> Label:
    return Label(text, size=6.5, colour="#5b6b78", where=_JUNCTION, within=scales.close, priority=1, distance=1.2)


def _designed_nodes(nodes: DataFrame, tees: list[str], scales: _Scales) -> str:
    rules, shades, low = [_source()], [], None
    for high, colour in _PRESSURES:
        span = f"{low}–{high}" if low and high else f"≤ {high}" if high else f"> {low}"
        limits = [f'coalesce("pressure", 0) {sign} {limit}' for sign, limit in ((">", low), ("<=", high)) if limit]
        symbol = scales.fit(marker("circle", colour, 2.3, look.INK, 0.25))
        rules.append(
            Rule(tr("Village, pressure {span} m").format(span=span), " AND ".join([_VILLAGE, *limits]), symbol)
        )
        shades.append(f"WHEN {' AND '.join(limits)} THEN '{colour}'")
        low = high
    rules.append(_junctions(scales, Computed(f"CASE {' '.join(shades)} END", _WHITE)))
    pressure = """coalesce('\\n' || round("pressure", 1) || ' m', '')"""
    figure = f"if(@map_scale <= {scales.villages:.0f}, {pressure}, '')" if scales.villages else pressure
    junction = _junction_label(f"{_NAME} || {pressure}", scales)
    if tees:
        # A tee shares its village's point, and a hill its name.
        rules[-1] = replace(rules[-1], where=f"{_JUNCTION} AND NOT {_among('id', tees)}")
        junction = replace(junction, where=f"""{rules[-1].where} AND coalesce("site_for", '') = ''""")
    if "surveyed" in nodes and (nodes["surveyed"] == 0).any():
        tight = f"""{_VILLAGE} AND "surveyed" = 0 AND "pressure" - "min_press" < "margin_m" + 1"""
        ring = scales.fit(marker("circle", CLEAR, 3.6, look.SURVEY, 0.35))
        rules.append(Rule(tr("Elevation to survey"), tight, ring))
    return qml.style(NODES, qml.rules(rules), [*_names(figure), junction])


def _tanks(tanks: DataFrame | None, scales: _Scales) -> str:
    # A tower, so that the village under it stays in view.
    legs = marker("triangle", look.TANK, 1.9, CLEAR, offset=(0, 0.7))
    tower = (legs + marker("square", look.TANK, 2.3, _WHITE, 0.2, offset=(0, -0.5))).lowered(-2.6)
    storage = """coalesce("kind", '') NOT IN ('break', 'sump')"""
    raised = 'coalesce("height_m", 0) > 0'
    heights = tanks["height_m"][tanks["kind"] == "storage"] if tanks is not None and len(tanks) else None
    kinds = (
        (tr("Tank on a tower"), f"{storage} AND {raised}", tower, heights is not None and (heights > 0).any()),
        (
            tr("Ground tank"),
            f"{storage} AND NOT {raised}",
            marker("square", look.TANK, 2.8, _WHITE, 0.2),
            heights is not None and not (heights > 0).all(),
        ),
        (tr("Sump"), """"kind" = 'sump'""", marker("square", look.SUMP, 2.4), _has(tanks, "kind", "sump")),
        (
            tr("Break-pressure tank"),
            """"kind" = 'break'""",
            marker("diamond", look.BREAK_TANK, 2.6),
            _has(tanks, "kind", "break"),
        ),
    )
    shown = [Rule(legend, where, scales.fit(symbol)) for legend, where, symbol, found in kinds if found]
    # The first rule also draws a tank of a kind that is added later.
    shown = [replace(shown[0], where="ELSE"), *shown[1:]] if shown else [Rule(tr("Storage tank"), "", tower)]
    volume = """round("volume_m3", if("volume_m3" < 10, 1, 0)) || ' m³'"""
    before, _, after = map(qml.literal, tr(", {height} m high").partition("{height}"))
    size = f"""{volume} || if({raised}, {before} || round("height_m", 1) || {after}, '')"""
    labels = [
        Label(size, size=7, colour=look.TANK, bold=True, where=storage, within=scales.villages, distance=3.2),
        Label(volume, size=6.5, where=f'NOT {storage} AND "volume_m3" > 0', within=scales.nodes, distance=2.4),
    ]
    return qml.style(TANKS, qml.rules(shown), labels)


def _pumps(pumps: DataFrame | None, scales: _Scales) -> str:
    # Under its node, which may have a tank above it.
    symbol = (marker("circle", look.PUMP, 3.2) + marker("equilateral_triangle", _WHITE, 2.1, CLEAR)).lowered(2.7)
    motor = """round("power_kw", 1) || ' kW'"""
    if pumps is not None and "units" in pumps:
        motor = f"""if("units" > 1, "units" || ' × ' || round("motor_kw", 2) || ' kW', {motor})"""
    duty = f"""{motor} || '\\n' || round("flow_lps", 1) || ' l/s, ' || round("head_m") || ' m'"""
    label = Label(duty, size=7, colour=look.PUMP, bold=True, within=scales.villages, priority=7, distance=3.2)
    return qml.style(PUMPS, qml.single(scales.fit(symbol)), [label])


def _valves(valves: DataFrame | None, scales: _Scales) -> str:
    def bow_tie(shift: float) -> Symbol:
        left, right = (marker("triangle", look.VALVE, 2.2, angle=angle, offset=(0, 1.1)) for angle in (90, 270))
        return left.lowered(shift) + right.lowered(-shift) if shift else left + right

    renderer = qml.single(bow_tie(0))
    if _has(valves, "kind", "reducing"):
        # Beside its node, which has a village or a tank.
        rules = [Rule(tr("Pressure-reducing valve"), """"kind" = 'reducing'""", scales.fit(bow_tie(3.7)))]
        rules += [Rule(tr("Valve in the main"), "ELSE", bow_tie(0))] * _has(valves, "kind", "given")
        renderer = qml.rules(rules)
    drop = """'−' || round("drop_m", 1) || ' m'"""
    label = Label(drop, size=7, colour=look.VALVE, bold=True, within=scales.villages, distance=3)
    return qml.style(VALVES, renderer, [label])


def _fittings(scales: _Scales) -> str:
    air = marker("triangle", "#00a3b4", 1.9).lowered(-1.5)
    washout = marker("triangle", "#8a5a2b", 1.9, angle=180).lowered(-1.5)
    rules = [
        Rule(tr("Air valve"), """"kind" IS NOT 'washout'""", air, within=scales.nodes),
        Rule(tr("Washout"), """"kind" = 'washout'""", washout, within=scales.nodes),
    ]
    return qml.style(FITTINGS, qml.rules(rules))
