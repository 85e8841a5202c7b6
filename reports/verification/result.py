"""The findings of a verification as styled layers and as a summary."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...formats.epanet.layers import CHECKED_NODES, CHECKED_PIPES, CHECKED_TANKS
from ...formats.epanet.verification import Check, CheckedTree, Verification
from ...formats.fields import Layer
from ...formats.translation import tr
from ...solver.chlorine import dose
from ...solver.verification.built import Built
from ...solver.verification.checks import PipeKey, needed_sump
from ...solver.verification.quality import source_use
from ..styles import qml

SOUND_COLOUR = "#2a7f9e"
FAIL_COLOUR = "#d7301f"
DOSING_COLOUR = "#1b7837"


def finding_layers(found: Verification, node_crs: Any, pipe_crs: Any) -> dict[str, gpd.GeoDataFrame]:
    """The checked pipes, nodes and tanks, by layer name."""
    trees = found.trees
    pipes = [row for tree in trees for row in checked_pipe_rows(tree.built, tree.checks, tree.steady.max_pressures)]
    nodes = [row for tree in trees for row in _node_rows(tree, found)]
    return {
        CHECKED_PIPES.name: findings_frame(CHECKED_PIPES, pipes, pipe_crs),
        CHECKED_NODES.name: findings_frame(CHECKED_NODES, nodes, node_crs),
        CHECKED_TANKS.name: findings_frame(
            CHECKED_TANKS, [row for tree in trees for row in _tank_rows(tree)], node_crs
        ),
    }


def findings_frame(layer: Layer, rows: list[tuple], crs: Any) -> gpd.GeoDataFrame:
    """Each row holds the layer's fields, then its geometry. The fields that it stops short of are blank."""
    columns = {
        field.name: np.array(
            [row[at] if at < len(row) - 1 else None for row in rows], dtype=float if field.kind is float else object
        )
        for at, field in enumerate(layer.fields)
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries([row[-1] for row in rows]), crs=crs)


def verdicts_of(checks: Sequence[Check], places: str) -> dict[Any, tuple[str, str]]:
    """For each of the sites, tanks, sumps or pipes: pass or fail, and the checks that it fails."""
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


def _node_rows(found: CheckedTree, whole: Verification) -> list[tuple]:
    chlorine = _chlorine_fields(found, whole)
    at_taps = 100 * found.taps.shares if found.taps else np.full(len(found.built.sites), np.nan)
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
            at_taps[index],
            *chlorine[index],
            site.point and shapely.Point(site.point),
        )
        for index, site in enumerate(found.built.sites)
    ]


def _chlorine_fields(tree: CheckedTree, whole: Verification) -> list[tuple]:
    quality, parts = tree.quality, defaultdict(list)
    for place in quality.dosers if quality else ():
        parts[place.site].append(place.part)
    residuals, ages = (quality.residuals, quality.ages) if quality else ({}, {})
    rows = [
        (residuals.get(index), ages.get(index), ", ".join(parts[index]) or None)
        for index in range(1, len(tree.built.sites))
    ]
    return [(None, None, "source", dose(whole.chlorine), source_use(tree.built, whole.chlorine)), *rows]


def _tank_rows(found: CheckedTree) -> list[tuple]:
    days, verdicts, rows = found.days, verdicts_of(found.checks, "tanks"), []
    for index, lowest, dry in zip(days.tanks, 100 * days.lowest_fills, days.dry_hours):
        site = found.built.sites[index]
        figures = days.volume(index), days.needed_volume(index), lowest, dry
        rows.append(
            (site.id, site.name, *figures, *verdicts[index], "storage", site.point and shapely.Point(site.point))
        )
    verdicts = verdicts_of(found.checks, "sumps")
    for index, dry in days.sump_dry_hours.items():
        site = found.built.sites[index]
        figures = site.break_volume, needed_sump(found.built, index), 100 * days.lowest_sump_fills[index], dry
        rows.append((site.id, site.name, *figures, *verdicts[index], "sump", site.point and shapely.Point(site.point)))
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
        styles[layer.name] = qml.style(layer, renderer, [label, *_dosing_labels() * (layer is CHECKED_NODES)])
    return styles


def _dosing_labels() -> list[qml.Label]:
    where = "\"dose_at\" IS NOT NULL AND \"dose_at\" NOT IN ('', 'source')"
    return [qml.Label(qml.literal(tr("Dose chlorine again")), "around", colour=DOSING_COLOUR, where=where)]


def finding_summary(found: Verification) -> dict[str, Any]:
    """The figures of the verification, for summary.json. Where trees have different hours, `sources` has each one's."""
    trees, settings = found.trees, found.trees[0].built.settings
    served = np.concatenate([tree.days.served_shares for tree in trees])
    served = served[~np.isnan(served)]
    stored = [tree.days.times for tree in trees if tree.days.tanks]
    taps = [tree.taps for tree in trees if tree.taps]
    openings = sum(int(it.opened.sum()) for it in taps)
    qualities = [tree.quality for tree in trees if tree.quality]
    residuals = [round(value, 4) for quality in qualities for value in quality.residuals.values()]
    ages = [round(value, 2) for quality in qualities for value in quality.ages.values()]
    return {
        "status": "failed" if found.faults else "passed",
        "failures": {finding.key: finding.names for finding in found.findings if finding.names},
        "head_difference": round(max(float(np.nanmax(np.abs(tree.steady.differences))) for tree in trees), 4),
        "worst_share": round(float(served.min()), 6) if len(served) else None,
        "tap_share": round(sum(int(it.met.sum()) for it in taps) / openings, 6) if openings else None,
        "tap_openings": openings,
        "needed_factor": max((times.needed_factor for times in stored), default=None),
        "primary_windows": "; ".join(dict.fromkeys(str(tree.days.times.primary) for tree in trees)),
        "secondary_windows": "; ".join(dict.fromkeys(str(times.secondary) for times in stored)) or None,
        "supply_hours": max(tree.built.settings.supply_hours for tree in trees),
        "secondary_hours": settings.secondary_hours,
        "sources": [_source(tree, found) for tree in trees],
        "lowest_chlorine": min(residuals, default=None),
        "water_age": max(ages, default=None),
        "low_chlorine": [quality.built.sites[site].id for quality in qualities for site in quality.low_villages],
        "dose_again": [
            {
                "node": quality.built.sites[place.site].id,
                "at": place.part,
                "villages": [quality.built.sites[site].id for site in villages],
            }
            for quality in qualities
            for place, villages in quality.dosers.items()
        ],
    }


def _source(tree: CheckedTree, whole: Verification) -> dict[str, Any]:
    built = tree.built
    return {
        "id": built.sites[0].id,
        "supply_hours": built.settings.supply_hours,
        "primary_windows": str(tree.days.times.primary),
        "solar": built.solar,
        "dose_mgl": round(dose(whole.chlorine), 4),
        "use_kg_day": round(source_use(built, whole.chlorine), 6),
    }
