"""The findings of a verification as styled layers and as a summary."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...formats.epanet.layers import CHECKED_NODES, CHECKED_PIPES, CHECKED_TANKS
from ...formats.epanet.verification import Check, Verification
from ...formats.fields import Layer
from ...formats.translation import tr
from ...solver.verification.built import Built
from ...solver.verification.checks import PipeKey
from ..styles import qml

SOUND_COLOUR = "#2a7f9e"
FAIL_COLOUR = "#d7301f"


def finding_layers(found: Verification, node_crs: Any, pipe_crs: Any) -> dict[str, gpd.GeoDataFrame]:
    """The checked pipes, nodes and tanks, by layer name."""
    return {
        CHECKED_PIPES.name: findings_frame(
            CHECKED_PIPES, checked_pipe_rows(found.built, found.checks, found.steady.max_pressures), pipe_crs
        ),
        CHECKED_NODES.name: findings_frame(CHECKED_NODES, _node_rows(found), node_crs),
        CHECKED_TANKS.name: findings_frame(CHECKED_TANKS, _tank_rows(found), node_crs),
    }


def findings_frame(layer: Layer, rows: list[tuple], crs: Any) -> gpd.GeoDataFrame:
    """Each row holds the layer's fields, then its geometry."""
    columns = {
        field.name: np.array([row[at] for row in rows], dtype=float if field.kind is float else object)
        for at, field in enumerate(layer.fields)
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries([row[-1] for row in rows]), crs=crs)


def verdicts_of(checks: Sequence[Check], places: str) -> dict[Any, tuple[str, str]]:
    """For each of the sites, tanks or pipes: pass or fail, and the checks that it fails."""
    keys = defaultdict(list)
    for check in checks:
        for place in getattr(check, places):
            keys[place].append(check.key)
    return defaultdict(lambda: ("pass", ""), {place: ("fail", ", ".join(its)) for place, its in keys.items()})


def checked_pipe_rows(built: Built, checks: Sequence[Check], maxima: Mapping[PipeKey, float]) -> list[tuple]:
    """The rows of the checked pipes. `maxima` are their pressures in m."""
    verdicts, rows = verdicts_of(checks, "pipes"), []
    for index, main in enumerate(built.mains, 1):
        for place, pipe in enumerate(main.pipes):
            line = shapely.LineString(pipe.points) if len(pipe.points) > 1 else None
            key = index, place
            rows.append((main.id, pipe.diameter, pipe.bore, pipe.rating, maxima[key], *verdicts[key], line))
    return rows


def _node_rows(found: Verification) -> list[tuple]:
    steady, verdicts, served = found.steady, verdicts_of(found.checks, "sites"), 100 * found.days.served_shares
    return [
        (
            site.id,
            site.name,
            site.head,
            steady.heads[index],
            steady.differences[index],
            steady.tolerances[index],
            steady.heads[index] - site.elevation,
            found.built.min_pressure(index) if index else np.nan,
            found.days.lowest_pressures[index],
            served[index],
            *verdicts[index],
            site.point and shapely.Point(site.point),
        )
        for index, site in enumerate(found.built.sites)
    ]


def _tank_rows(found: Verification) -> list[tuple]:
    days, verdicts, rows = found.days, verdicts_of(found.checks, "tanks"), []
    for index, lowest, dry in zip(days.tanks, 100 * days.lowest_fills, days.dry_hours):
        site = found.built.sites[index]
        figures = days.volume(index), days.needed_volume(index), lowest, dry
        rows.append((site.id, site.name, *figures, *verdicts[index], site.point and shapely.Point(site.point)))
    return rows


def finding_styles() -> dict[str, str]:
    """The QML style of each of those layers."""
    symbols = {
        CHECKED_PIPES: (qml.line(SOUND_COLOUR, 0.4), qml.line(FAIL_COLOUR, 1.4)),
        CHECKED_NODES: (qml.marker("circle", SOUND_COLOUR, 1.4), qml.marker("circle", FAIL_COLOUR, 2.8)),
        CHECKED_TANKS: (qml.marker("square", SOUND_COLOUR, 2.6), qml.marker("square", FAIL_COLOUR, 4)),
    }
    styles = {}
    for layer, (passed, failed) in symbols.items():
        renderer = qml.categorised("result", [("pass", tr("Passed"), passed), ("fail", tr("Failed"), failed)])
        words = f"{qml.column(layer.fields[0].name)} || ': ' || \"failed\""
        placement = "line" if layer.geometry == "line" else "around"
        label = qml.Label(words, placement, colour=FAIL_COLOUR, where="\"result\" = 'fail'")
        styles[layer.name] = qml.style(layer, renderer, [label])
    return styles


def finding_summary(found: Verification) -> dict[str, Any]:
    """The figures of the verification, for summary.json."""
    days, times = found.days, found.days.times
    served = days.served_shares[~np.isnan(days.served_shares)]
    return {
        "status": "failed" if found.faults else "passed",
        "failures": {check.key: check.names(found.built) for check in found.checks if check.failed},
        "head_difference": round(float(np.abs(found.steady.differences).max()), 4),
        "worst_share": round(float(served.min()), 6) if len(served) else None,
        "needed_factor": times.needed_factor if days.tanks else None,
        "primary_windows": str(times.primary),
        "secondary_windows": str(times.secondary) if days.tanks else None,
    }
