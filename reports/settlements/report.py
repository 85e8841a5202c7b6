"""The reports on villages and on standposts: who lives where, who is served, and who is not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.settlements.settings import StandpostSettings
from ..pages import charts, html
from ..pages.drawing import Pen
from ..pages.html import Column
from ..pages.report_settings import NumberSettings
from ..pages.sketch_map import Feature, sketch_map
from .styles import AREA, NEW, UNSERVED

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    Layers = Mapping[str, GeoDataFrame]

_USES = {
    "home": "Homes",
    "school": "Schools",
    "clinic": "Clinics and hospitals",
    "other": "Places of work or worship",
    "shed": "Sheds, and footprints too small for a home",
    "ruin": "Ruins, and buildings not yet finished",
    "repeat": "Footprints that lie on another",
    "empty": "Features with no geometry",
}
_BASES = {"persons": "a number per home", "field": "the buildings' field", "census": "census", "raster": "raster"}
_PEOPLE, _BUILDINGS = Column("People", "", 0), Column("Buildings", "", 0)
_WALKS = (Column("Mean walk", "m", 0), Column("Maximum walk", "m", 0))
MOST_MARKS, MOST_ROWS = 3000, 300


def village_report(layers: Layers, summary: Mapping[str, Any], numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The page for 'Find villages'."""
    villages, buildings, number = _largest_first(layers), layers["buildings"], numbers.number
    lone = buildings[buildings["village"].isna() & (buildings["people"] + buildings["extra_lpd"] > 0)]
    rows = [(row.id, row.name, row.buildings, row.population, _BASES[row.basis]) for row in villages.itertuples()]
    total = ("Total", "", villages["buildings"].sum(), summary["people_in_villages"], "")
    return html.page(
        "Villages",
        html.key_figures(
            [
                ("Villages", number(summary["villages"])),
                ("People in villages", number(summary["people_in_villages"]), f"of {number(summary['population'])}"),
                ("Lone houses", number(summary["lone_houses"]), f"{number(summary['people_in_lone_houses'])} people"),
                ("Buildings", number(summary["buildings"])),
            ]
        ),
        *map(html.notice, warnings),
        html.section("Map", _map(villages, lone, "Lone house", [])),
        html.section("Villages", html.table(("Id", "Name", _BUILDINGS, _PEOPLE, "People from"), rows, numbers, total)),
        _uses(buildings, numbers),
        html.section("Lone houses", _listed(lone, numbers)),
    )


def standpost_report(
    layers: Layers,
    summary: Mapping[str, Any],
    settings: StandpostSettings,
    numbers: NumberSettings,
    warnings: list[str],
) -> bytes:
    """The page for 'Place standposts'."""
    villages, buildings, posts, number = (
        _largest_first(layers),
        layers["buildings"],
        layers["standposts"],
        numbers.number,
    )
    unserved = buildings[buildings["reason"].notna()]
    marks = [
        Feature(point, Pen(NEW, 4 if len(posts) > 100 else 8, "circle", legend="Standpost")) for point in posts.geometry
    ]
    columns = ("Id", "Village", Column("Taps", "", 0), _PEOPLE, _BUILDINGS, *_WALKS, "Status")
    rows = [
        (
            row.id,
            row.vill_name or row.village,
            row.taps,
            row.people,
            row.buildings,
            row.mean_walk,
            row.max_walk,
            row.status,
        )
        for row in posts.itertuples()
    ]
    share = np.floor(1000 * summary["people_served"] / (summary["population"] or 1) + 1e-9) / 10
    return html.page(
        "Standposts",
        html.key_figures(
            [
                ("Standposts", number(summary["standposts"]), f"with {number(summary['taps'])} taps"),
                ("People served", number(summary["people_served"]), f"{number(share, 1)}% of all"),
                ("People unserved", number(summary["people_unserved"])),
                ("Mean walk", f"{number(summary['mean_walk_m'])} m", f"maximum {number(summary['max_walk_m'])} m"),
            ]
        ),
        html.paragraph(_proof(summary, numbers)),
        *map(html.notice, warnings),
        html.section("Map", _map(villages, unserved, "Unserved building", marks)),
        html.section("Who is served", _service(villages, summary, numbers)),
        html.section("Walks", _walks(buildings, settings.max_walk, numbers)),
        html.section("Unserved buildings", _listed(unserved, numbers)),
        _uses(buildings, numbers),
        html.section("Standposts", html.table(columns, rows, numbers)),
        subtitle=f"At most {number(settings.max_walk)} m to walk, and {number(settings.people_per_standpost)} people "
        "for a standpost",
    )


def _largest_first(layers: Layers) -> GeoDataFrame:
    return layers["villages"].sort_values("population", ascending=False, kind="stable")


def _proof(summary: Mapping[str, Any], numbers: NumberSettings) -> str:
    count, bound = summary["standposts"], summary["bound"]
    if count == bound:
        claim = "Proved: no fewer standposts will do, on the sites tried and with each serving one settlement."
    else:
        claim = (
            f"Not proved the fewest. At least {numbers.number(bound)} standposts are needed, and this is "
            f"{numbers.number(100 * (count / max(bound, 1) - 1), 1)}% more."
        )
    return f"{claim} The walks were shortened by a search, and are not proved the shortest."


def _service(villages: GeoDataFrame, summary: Mapping[str, Any], numbers: NumberSettings) -> html.Html:
    tallies = [Column(title, "", 0) for title in ("Standposts", "Served", "Unserved")]
    columns: list[Column | str] = ["Id", "Village", *tallies, *_WALKS]
    counts = ["standposts", "served", "unserved"]
    rows = list(villages[["id", "name", *counts, "mean_walk", "max_walk"]].itertuples(index=False, name=None))
    totals = [summary["standposts"], summary["people_served"], summary["people_unserved"]]
    outside = np.array(totals) - villages[counts].sum().to_numpy(dtype=float)
    rows += [("", "Outside the villages", *outside, None, None)] if outside.max() > 0.01 else []
    return html.table(columns, rows, numbers, ("Total", "", *totals, summary["mean_walk_m"], summary["max_walk_m"]))


def _walks(buildings: GeoDataFrame, max_walk: float, numbers: NumberSettings) -> html.Html:
    served = buildings[buildings["served_by"].notna()]
    people, edges = np.histogram(served["walk_m"].clip(upper=max_walk), 5, (0, max_walk), weights=served["people"])
    labels = [f"{numbers.number(low)}–{numbers.number(high)} m" for low, high in zip(edges, edges[1:])]
    return html.figure(
        charts.bar_chart(labels, [("People", people.tolist())], numbers), "People, by their walk one way."
    )


def _uses(buildings: GeoDataFrame, numbers: NumberSettings) -> html.Html:
    groups = ((title, buildings[buildings["use"] == use]) for use, title in _USES.items())
    rows = [(title, len(own), own["people"].sum(), own["extra_lpd"].sum()) for title, own in groups if len(own)]
    total = ("Total", len(buildings), buildings["people"].sum(), buildings["extra_lpd"].sum())
    columns: list[Column | str] = ["Use", _BUILDINGS, _PEOPLE, Column("Other use", "l/day", 0)]
    return html.section("Buildings", html.table(columns, rows, numbers, total))


def _listed(buildings: GeoDataFrame, numbers: NumberSettings) -> html.Html:
    if buildings.empty:
        return html.paragraph("There are none.")
    columns: list[Column | str] = ["Building", _PEOPLE]
    values = [buildings["id"], buildings["people"]]
    if "reason" in buildings:
        columns += ["Why", "Village"]
        values += [buildings["reason"], [row.vill_name or row.village for row in buildings.itertuples()]]
    return html.table(columns, zip(*values), numbers, most=MOST_ROWS)


def _map(villages: GeoDataFrame, left_out: GeoDataFrame, legend: str, marks: list[Feature]) -> html.Html:
    features = [Feature(area, Pen(AREA, 1.2, legend="Village")) for area in villages.geometry]
    features += [Feature(shape, Pen(UNSERVED, 4, "square", legend=legend)) for shape in left_out.geometry[:MOST_MARKS]]
    names = [Feature(row.geometry, Pen(AREA, 1, "circle"), row.name or row.id) for row in villages[:40].itertuples()]
    return html.figure(sketch_map([*features, *marks[:MOST_MARKS], *names[::-1]], villages.crs))
