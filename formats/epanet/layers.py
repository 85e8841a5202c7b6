"""The layers of findings from checking a design in EPANET."""

from __future__ import annotations

from ..fields import Field, Layer

_VERDICT = (
    Field("result", str, "Result", help="pass or fail"),
    Field("failed", str, "Checks failed", help="Their names, as in the summary."),
)

CHECKED_PIPES = Layer(
    "checked_pipes",
    "Checked pipes",
    "line",
    (
        Field("link", str, "Link"),
        Field("diam_mm", float, "Diameter", "mm"),
        Field("bore_mm", float, "Bore", "mm"),
        Field("rating_m", float, "Pressure rating", "m"),
        Field("max_press", float, "Maximum pressure", "m"),
        *_VERDICT,
    ),
)

CHECKED_NODES = Layer(
    "checked_nodes",
    "Checked nodes",
    "point",
    (
        Field("id", str, "Id"),
        Field("name", str, "Name"),
        Field("head", float, "Head", "m", "The design's."),
        Field("sim_head", float, "EPANET's head", "m"),
        Field("head_diff", float, "Difference", "m"),
        Field("tolerance", float, "Difference allowed", "m"),
        Field("pressure", float, "Pressure", "m", "EPANET's, at design flows."),
        Field("min_press", float, "Minimum pressure", "m"),
        Field("low_press", float, "Lowest pressure in the three days", "m"),
        Field("served", float, "Share of demand met", "%"),
        *_VERDICT,
        Field("taps_met", float, "Openings of a tap that get their flow", "%", "With taps opened at random."),
        Field("chlorine", float, "Lowest chlorine", "mg/l", "In the water that a village draws."),
        Field("age_h", float, "Highest water age", "h", "Since the source."),
        Field("dose_at", str, "Place of dosing", help="source; or, to dose again here, main or tank (on its outlet)."),
        Field("dose_mgl", float, "Dose of chlorine", "mg/l", "At a source."),
        Field("use_kg_day", float, "Chlorine used", "kg/day", "At a source."),
    ),
)

CHECKED_TANKS = Layer(
    "checked_tanks",
    "Checked tanks",
    "point",
    (
        Field("node", str, "Node"),
        Field("name", str, "Name"),
        Field("volume_m3", float, "Volume", "m³"),
        Field("needed_m3", float, "Volume needed", "m³", "By the windows; for a sump, by its minutes of flow."),
        Field("lowest", float, "Lowest level", "%"),
        Field("dry_hours", float, "Time dry", "h"),
        *_VERDICT,
        Field("kind", str, "Kind", help="storage or sump"),
    ),
)

CHECKED_LAYERS = (CHECKED_PIPES, CHECKED_NODES, CHECKED_TANKS)
