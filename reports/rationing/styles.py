"""How a schedule looks on the map."""

from __future__ import annotations

from dataclasses import replace

from defusedxml.ElementTree import fromstring

from ...formats.rationing.layers import FEEDS, RATION_LAYERS, SCHEDULE, TANK_LEVELS, TURNS, ZONES
from ...formats.rationing.rota import Rota
from ...formats.translation import tr
from ...formats.xml_text import document, element
from ..styles import qml
from ..styles.project import project_bytes

WATER, PART, DRY, INK = "#5aaaf0", "#bfe0fa", "#ffffff", "#22303c"
SHARES = (
    (0.0, 0.25, "#d9604c"),
    (0.25, 0.5, "#f0995f"),
    (0.5, 0.75, "#f9cf87"),
    (0.75, 0.9999, "#f3f0b5"),
    (0.9999, 1.0, "#b5dcae"),
)
_NAME = """coalesce(nullif("name", ''), "id")"""
_TIMES = ("start_time", "end_time")
# QGIS 3.22 can turn off the temporal setting of a layer opened straight from a GeoPackage, so the rules test time too.
_IN_FRAME = '"start_time" < @map_end_time AND "end_time" > @map_start_time'


def ration_styles(rota: Rota) -> dict[str, str]:
    """The QML style of each layer, by its name."""
    areas = rota.places.has_polygons
    return {
        TURNS.name: qml.style(TURNS),
        ZONES.name: _shares(areas),
        SCHEDULE.name: _schedule(areas, rota.system.hours),
        FEEDS.name: qml.style(FEEDS, qml.single(qml.line("#5b6b78", 0.3, "dash") + qml.arrows("#5b6b78"))),
        TANK_LEVELS.name: _tank_levels(),
    }


def ration_project(rota: Rota) -> bytes:
    """A QGIS project whose temporal controller is set to the schedule's dates and shifts."""
    root = fromstring(project_bytes(tr("Water timetable"), rota.layers, ration_styles(rota), RATION_LAYERS))
    dates = element("TemporalRange", element("start", rota.start.isoformat()), element("end", rota.end.isoformat()))
    root.append(element("ProjectTimeSettings", dates, timeStep=rota.system.hours, timeStepUnit="h", frameRate=1))
    return document(root).encode()


def _timed(rules: list[qml.Rule]) -> list[qml.Rule]:
    return [replace(rule, where=f"{rule.where} AND (@map_start_time IS NULL OR {_IN_FRAME})") for rule in rules]


def _shares(areas: bool) -> str:
    classes = [
        (
            low,
            high,
            f"{low * 100:.0f}–{high * 100:.0f}%" if high < 1 else "100%",
            qml.fill(colour, "#5b6b78") if areas else qml.marker("circle", colour, 7, "#5b6b78"),
        )
        for low, high, colour in SHARES
    ]
    # Rounded down, so that 100% is never said of a zone that falls short.
    text = (
        f"""{_NAME} || '\\n' || floor("share" * 100 + 0.001) || '%' || coalesce(', ' || round("litres") || ' l', '')"""
    )
    label = qml.Label(text, "horizontal" if areas else "around", distance=4)
    return qml.style(ZONES, qml.graduated("share", classes), [label])


def _schedule(areas: bool, hours: float) -> str:
    whole = f'"hours" >= {hours - 1e-4:.6f}'
    states = (
        (tr("Water"), whole, WATER),
        (tr("Water for part of the shift"), f'"open" = 1 AND NOT {whole}', PART),
        (tr("No water"), '"open" = 0', DRY),
    )
    rules = [
        qml.Rule(legend, where, qml.fill(colour, INK) if areas else qml.marker("circle", colour, 4, INK))
        for legend, where, colour in states
    ]
    return qml.style(SCHEDULE, qml.rules(_timed(rules)), temporal=_TIMES)


def _tank_levels() -> str:
    classes = ((0, 0.02, DRY), (0.02, 0.33, "#bcd3e8"), (0.33, 0.67, "#5f93c2"), (0.67, 1, "#0b3c6b"))
    rules = [
        qml.Rule(
            f"{low * 100:.0f}–{high * 100:.0f}%",
            f'coalesce("fill", 0) >= {low}' + (f' AND coalesce("fill", 0) < {high}' if high < 1 else ""),
            qml.marker("square", colour, 3.6, INK, 0.4),
        )
        for low, high, colour in classes
    ]
    # With the temporal controller off every shift is drawn, and a tank would get a label from each.
    current = f'if(@map_start_time IS NULL, "day" = 1 AND "shift" = 1, {_IN_FRAME})'
    label = qml.Label(_NAME, "around", italic=True, where=current, distance=2.5)
    return qml.style(TANK_LEVELS, qml.rules(_timed(rules)), [label], temporal=_TIMES)
