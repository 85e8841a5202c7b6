"""The look of a supply plan. Every layer on the map follows QGIS's temporal controller."""

from __future__ import annotations

import colorsys
from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd
import shapely

from ...formats.fields import Layer
from ...formats.supply.layers import LINKS, OUTCOMES, SHORTAGE, SITES, SWEEP, ZONES
from ...formats.translation import tr
from ..pages.drawing import PALETTE
from ..styles import qml

WATER, SEWAGE, SHORT, NO_SUPPLY = "#5b9bd0", "#a98c69", "#c62828", "#c8ccd0"
STATE_COLOURS = {"open": "#0b3d6b", "new": "#1e9e50", "closed": "#aab2b9"}
SHAPES = {"source": "triangle", "plant": "square", "reservoir": "hexagon", "wastewater": "diamond", "outfall": "star"}
_CALLED = """if(coalesce("name", '') = '', "id", "name")"""
# QGIS 3.22 turns off the temporal setting of a layer opened straight from a GeoPackage, so the rules test time too.
_IN_FRAME = '"start" < @map_end_time AND "end" > @map_start_time'

Look = tuple[list[qml.Rule], qml.Label]


def supplier_colours(zones: pd.DataFrame) -> dict[str, str]:
    """Past the palette, hues a golden angle apart."""
    colours = {}
    for number, name in enumerate(sorted(set(zones["supplier"]) - {""})):
        red, green, blue = colorsys.hls_to_rgb(number * 0.381966 % 1, (0.45, 0.62, 0.35)[number % 3], 0.6)
        made = f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"
        colours[name] = PALETTE[number] if number < 5 else made
    return colours


def supply_styles(layers: Mapping[str, pd.DataFrame], scenario: str = "") -> dict[str, str]:
    """The QML style of each layer, by its name. Where there are scenarios, only this one is drawn."""
    last = layers[ZONES.name]["period"].iloc[-1]
    looks = {ZONES: _zones, LINKS: _links, SITES: _sites, SHORTAGE: _shortage}
    styles = {
        layer.name: _style(layer, layers[layer.name], looks[layer], last, scenario)
        for layer in looks
        if layer.name in layers
    }
    return {**styles, SWEEP.name: qml.style(SWEEP), OUTCOMES.name: qml.style(OUTCOMES)}


def _style(declared: Layer, frame: pd.DataFrame, look: Callable[[pd.DataFrame], Look], last: str, scenario: str) -> str:
    """With the controller off all periods are drawn, the last on top, and only the last is labelled."""
    if not hasattr(frame, "crs"):
        return qml.style(declared, temporal=("start", "end"))
    rules, label = look(frame)
    only = f' AND "scenario" = {qml.literal(scenario)}' if scenario else ""
    timed = [replace(rule, where=f"{rule.where} AND (@map_start_time IS NULL OR {_IN_FRAME}){only}") for rule in rules]
    when = f'if(@map_start_time IS NULL, "period" = {qml.literal(last)}, {_IN_FRAME}){only}'
    label = replace(label, where=" AND ".join(filter(None, (label.where, when))))
    return qml.style(declared, qml.rules(timed), [label], ("start", "end"))


def _zones(zones: pd.DataFrame) -> Look:
    are_areas = bool((shapely.get_dimensions(zones.geometry.to_numpy()) == 2).any())
    rules = [
        qml.Rule(
            name or tr("No supply"),
            f"""coalesce("supplier", '') = {qml.literal(name)}""",
            qml.fill(colour + "80") if are_areas else qml.marker("circle", colour, 4.2),
        )
        for name, colour in {**supplier_colours(zones), "": NO_SUPPLY}.items()
    ]
    return rules, qml.Label(_CALLED, "horizontal" if are_areas else "beside", 7, "#4a5864", priority=2, distance=2.2)


def _links(links: pd.DataFrame) -> Look:
    maximum = (float(links["flow"].max()) if len(links) else 0.0) or 1.0
    width = qml.Computed(f'0.15 + 1.6 * sqrt("flow" / {maximum!r})', 0.9)
    head = qml.Computed(f'2 + 3 * sqrt("flow" / {maximum!r})', 3)
    rules = [
        qml.Rule(legend, f""""carries" = '{kind}' AND "flow" > 0""", qml.line(colour, width) + qml.arrows(colour, head))
        for kind, legend, colour in (("sewage", tr("Sewage"), SEWAGE), ("water", tr("Water"), WATER))
        if kind == "water" or (links["carries"] == kind).any()
    ]
    if (links["flow"] == 0).any():
        rules.append(qml.Rule(tr("Idle"), '"flow" = 0', qml.line(STATE_COLOURS["closed"], 0.3, "dash")))
    shown = f'"flow" > {maximum / 10!r}'
    # The spaces keep two figures on links side by side from reading as one.
    return rules, qml.Label(
        """'  ' || format_number("flow", 0) || '  '""", "line", 7, "#1769aa", where=shown, priority=3, distance=1
    )


def _sites(sites: pd.DataFrame) -> Look:
    kinds = {
        "source": tr("Source"),
        "plant": tr("Plant"),
        "reservoir": tr("Reservoir"),
        "wastewater": tr("Wastewater plant"),
        "outfall": tr("Outfall"),
    }
    states = {"open": tr("open"), "new": tr("new"), "closed": tr("closed")}
    present = set(zip(sites["kind"], sites["state"]))
    rules = [
        qml.Rule(
            f"{kinds[kind]}, {states[state]}",
            f""""kind" = '{kind}' AND "state" = '{state}'""",
            qml.marker(shape, colour, 4.8, outline_width=0.35),
        )
        for kind, shape in SHAPES.items()
        for state, colour in STATE_COLOURS.items()
        if (kind, state) in present
    ]
    return rules, qml.Label(_CALLED, bold=True, priority=8, distance=2.6)


def _shortage(_: pd.DataFrame) -> Look:
    ring = qml.marker("circle", SHORT + "40", qml.Computed('6 + 0.6 * sqrt("short_pct")', 7), SHORT, 0.5)
    share = """'−' || format_number("short_pct", 0) || '%'"""
    label = qml.Label(share, colour=SHORT, bold=True, priority=9, distance=4)
    return [qml.Rule(tr("Shortage"), '"shortage" > 0', ring)], label
