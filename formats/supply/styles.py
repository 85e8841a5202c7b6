"""The look of a supply plan. Every layer on the map follows QGIS's temporal controller."""

from __future__ import annotations

import colorsys
from collections.abc import Mapping

import pandas as pd
import shapely

from .. import qml
from ..drawing import PALETTE
from ..translation import tr
from .layers import LINKS, SHORTAGE, SITES, SWEEP, ZONES

WATER, SEWAGE, SHORT, NO_SUPPLY = "#1769aa", "#8d6e4a", "#c62828", "#c8ccd0"
STATE_COLOURS = {"open": "#0b3d6b", "new": "#1e9e50", "closed": "#aab2b9"}
SHAPES = {"source": "triangle", "plant": "square", "reservoir": "hexagon", "wastewater": "diamond", "outfall": "star"}
_WHEN = ("start", "end")
_CALLED = """if(coalesce("name", '') = '', "id", "name")"""


def supplier_colours(zones: pd.DataFrame) -> dict[str, str]:
    """Past the palette, hues a golden angle apart."""
    colours = {}
    for number, name in enumerate(sorted(set(zones["supplier"]) - {""})):
        red, green, blue = colorsys.hls_to_rgb(number * 0.381966 % 1, (0.45, 0.62, 0.35)[number % 3], 0.6)
        made = f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"
        colours[name] = PALETTE[number] if number < 6 else made
    return colours


def supply_styles(layers: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    makers = {ZONES: _zones, LINKS: _links, SITES: _sites, SHORTAGE: _shortage, SWEEP: None}
    return {
        declared.name: make(frame) if make and hasattr(frame, "crs") else qml.style(declared, temporal=make and _WHEN)
        for declared, make in makers.items()
        if (frame := layers.get(declared.name)) is not None
    }


def _zones(zones: pd.DataFrame) -> str:
    are_areas = bool((shapely.get_dimensions(zones.geometry.to_numpy()) == 2).any())

    def symbol(colour: str) -> qml.Symbol:
        return qml.fill(colour + "80") if are_areas else qml.marker("circle", colour, 3)

    classes = [(name, name, symbol(colour)) for name, colour in supplier_colours(zones).items()]
    classes.append(("", tr("No supply"), symbol(NO_SUPPLY)))
    label = qml.Label(_CALLED, "horizontal" if are_areas else "beside", size=7, colour="#4a5864", priority=2)
    return qml.style(ZONES, qml.categorised("supplier", classes), [label], _WHEN)


def _links(links: pd.DataFrame) -> str:
    most = float(links["flow"].max()) if len(links) else 0.0
    width = qml.Computed(f'0.2 + 2 * sqrt("flow" / {most or 1.0!r})', 0.9)
    head = qml.Computed(f'2 + 3 * sqrt("flow" / {most or 1.0!r})', 3)
    rules = [
        qml.Rule(
            legend, f""""carries" = '{carries}' AND "flow" > 0""", qml.line(colour, width) + qml.arrows(colour, head)
        )
        for carries, legend, colour in (("sewage", tr("Sewage"), SEWAGE), ("water", tr("Water"), WATER))
        if carries == "water" or (links["carries"] == carries).any()
    ]
    rules.append(qml.Rule(tr("Idle"), '"flow" = 0', qml.line(STATE_COLOURS["closed"], 0.3, "dash")))
    label = qml.Label(
        'format_number("flow", 0)', "line", 7, WATER, where=f'"flow" > {most / 10!r}', priority=3, distance=1
    )
    return qml.style(LINKS, qml.rules(rules), [label], _WHEN)


def _sites(sites: pd.DataFrame) -> str:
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
            qml.marker(shape, colour, 3.6 if state == "closed" else 4.8, outline_width=0.35),
        )
        for kind, shape in SHAPES.items()
        for state, colour in STATE_COLOURS.items()
        if (kind, state) in present
    ]
    return qml.style(SITES, qml.rules(rules), [qml.Label(_CALLED, bold=True, priority=8, distance=2.6)], _WHEN)


def _shortage(_: pd.DataFrame) -> str:
    ring = qml.marker("circle", SHORT + "40", qml.Computed('5 + 0.6 * sqrt("short_pct")', 7), SHORT, 0.5)
    label = qml.Label(
        """'−' || format_number("short_pct", 0) || '%'""", colour=SHORT, bold=True, priority=9, distance=4
    )
    return qml.style(SHORTAGE, qml.single(ring), [label], _WHEN)
