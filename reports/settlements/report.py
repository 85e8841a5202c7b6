"""The reports on villages and on standposts: who lives where, who is served, and who is not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...formats.translation import say, stored_word, tr, translatable
from ...solver.messages import Plural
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
    "home": translatable("Homes"),
    "school": translatable("Schools"),
    "clinic": translatable("Clinics and hospitals"),
    "other": translatable("Places of work or worship"),
    "shed": translatable("Sheds, and footprints too small for a home"),
    "ruin": translatable("Ruins, and buildings not yet finished"),
    "repeat": translatable("Footprints that lie on another"),
    "empty": translatable("Features with no geometry"),
}
_BASES = {
    "persons": translatable("a number per home"),
    "field": translatable("the buildings' field"),
    "census": translatable("census"),
    "raster": translatable("raster"),
}
_PEOPLE, _BUILDINGS = Column("People", "", 0), Column("Buildings", "", 0)
_WALKS = (Column("Mean walk", "m", 0), Column("Maximum walk", "m", 0))
MOST_MARKS, MOST_ROWS = 3000, 300


def village_report(layers: Layers, summary: Mapping[str, Any], numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The page for 'Find villages'."""
    villages, buildings, number = _largest_first(layers), layers["buildings"], numbers.number
    lone = buildings[buildings["village"].isna() & (buildings["people"] + buildings["extra_lpd"] > 0)]
    rows = [(row.id, row.name, row.buildings, row.population, tr(_BASES[row.basis])) for row in villages.itertuples()]
    total = (tr("Total"), "", villages["buildings"].sum(), summary["people_in_villages"], "")
    return html.page(
        tr("Villages"),
        html.key_figures(
            [
                (tr("Villages"), number(summary["villages"])),
                (
                    tr("People in villages"),
                    number(summary["people_in_villages"]),
                    say("of {number}", number=number(summary["population"])),
                ),
                (
                    tr("Lone houses"),
                    number(summary["lone_houses"]),
                    say("{number} people", number=number(summary["people_in_lone_houses"])),
                ),
                (tr("Buildings"), number(summary["buildings"])),
            ]
        ),
        *map(html.notice, warnings),
        html.section(tr("Map"), _map(villages, lone, tr("Lone house"), [])),
        html.section(
            tr("Villages"),
            html.table((tr("Id"), tr("Name"), _BUILDINGS, _PEOPLE, tr("People from")), rows, numbers, total),
        ),
        _uses(buildings, numbers),
        html.section(tr("Lone houses"), unserved_table(lone, numbers)),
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
        Feature(point, Pen(NEW, 4 if len(posts) > 100 else 8, "circle", legend=tr("Standpost")))
        for point in posts.geometry
    ]
    columns = (tr("Id"), tr("Village"), Column("Taps", "", 0), _PEOPLE, _BUILDINGS, *_WALKS, tr("Status"))
    rows = [
        (
            row.id,
            row.vill_name or row.village,
            row.taps,
            row.people,
            row.buildings,
            row.mean_walk,
            row.max_walk,
            stored_word(row.status),
        )
        for row in posts.itertuples()
    ]
    share = np.floor(1000 * summary["people_served"] / (summary["population"] or 1) + 1e-9) / 10
    return html.page(
        tr("Standposts"),
        html.key_figures(
            [
                (
                    tr("Standposts"),
                    number(summary["standposts"]),
                    say(Plural("with {count:,} tap", "with {count:,} taps"), count=summary["taps"]),
                ),
                (tr("People served"), number(summary["people_served"]), say("{share}% of all", share=number(share, 1))),
                (tr("People unserved"), number(summary["people_unserved"])),
                (
                    tr("Mean walk"),
                    f"{number(summary['mean_walk_m'])} m",
                    say("maximum {length} m", length=number(summary["max_walk_m"])),
                ),
            ]
        ),
        html.paragraph(_proof(summary, numbers)),
        *map(html.notice, warnings),
        html.section(tr("Map"), _map(villages, unserved, tr("Unserved building"), marks)),
        html.section(tr("Who is served"), _service(villages, summary, numbers)),
        html.section(tr("Walks"), walk_chart(buildings, settings.max_walk, numbers)),
        html.section(tr("Unserved buildings"), unserved_table(unserved, numbers)),
        _uses(buildings, numbers),
        html.section(tr("Standposts"), html.table(columns, rows, numbers)),
        subtitle=say(
            "At most {walk} m to walk, and {people} people for a standpost",
            walk=number(settings.max_walk),
            people=number(settings.people_per_standpost),
        ),
    )


def _largest_first(layers: Layers) -> GeoDataFrame:
    return layers["villages"].sort_values("population", ascending=False, kind="stable")


def _proof(summary: Mapping[str, Any], numbers: NumberSettings) -> str:
    count, bound = summary["standposts"], summary["bound"]
    if count == bound:
        claim = tr("Proved: no fewer standposts will do, on the sites tried and with each serving one settlement.")
    else:
        claim = say(
            "Not proved the fewest. At least {number} standposts are needed, and this is {share}% more.",
            number=numbers.number(bound),
            share=numbers.number(100 * (count / max(bound, 1) - 1), 1),
        )
    return claim + " " + tr("The walks were shortened by a search, and are not proved the shortest.")


def _service(villages: GeoDataFrame, summary: Mapping[str, Any], numbers: NumberSettings) -> html.Html:
    tallies = [Column("Standposts", "", 0), Column("Served", "", 0), Column("Unserved", "", 0)]
    columns: list[Column | str] = [tr("Id"), tr("Village"), *tallies, *_WALKS]
    counts = ["standposts", "served", "unserved"]
    rows = list(villages[["id", "name", *counts, "mean_walk", "max_walk"]].itertuples(index=False, name=None))
    totals = [summary["standposts"], summary["people_served"], summary["people_unserved"]]
    outside = np.array(totals) - villages[counts].sum().to_numpy(dtype=float)
    rows += [("", tr("Outside the villages"), *outside, None, None)] if outside.max() > 0.01 else []
    return html.table(columns, rows, numbers, (tr("Total"), "", *totals, summary["mean_walk_m"], summary["max_walk_m"]))


def walk_chart(buildings: GeoDataFrame, max_walk: float, numbers: NumberSettings) -> html.Html:
    """The people served, by their walk of up to `max_walk` metres."""
    served = buildings[buildings["served_by"].notna()]
    people, edges = np.histogram(served["walk_m"].clip(upper=max_walk), 5, (0, max_walk), weights=served["people"])
    labels = [f"{numbers.number(low)}–{numbers.number(high)} m" for low, high in zip(edges, edges[1:])]
    return html.figure(
        charts.bar_chart(labels, [(tr("People"), people.tolist())], numbers), tr("People, by their walk one way.")
    )


def _uses(buildings: GeoDataFrame, numbers: NumberSettings) -> html.Html:
    groups = ((tr(title), buildings[buildings["use"] == use]) for use, title in _USES.items())
    rows = [(title, len(own), own["people"].sum(), own["extra_lpd"].sum()) for title, own in groups if len(own)]
    total = (tr("Total"), len(buildings), buildings["people"].sum(), buildings["extra_lpd"].sum())
    columns: list[Column | str] = [tr("Use"), _BUILDINGS, _PEOPLE, Column("Other use", "l/day", 0)]
    return html.section(tr("Buildings"), html.table(columns, rows, numbers, total))


def unserved_table(buildings: GeoDataFrame, numbers: NumberSettings) -> html.Html:
    """These buildings and their people, with the reason where they have one."""
    if buildings.empty:
        return html.paragraph(tr("There are none."))
    columns: list[Column | str] = [tr("Building"), _PEOPLE]
    values = [buildings["id"], buildings["people"]]
    if "reason" in buildings:
        columns += [tr("Why"), tr("Village")]
        values += [
            buildings["reason"].map(stored_word),
            [row.vill_name or row.village for row in buildings.itertuples()],
        ]
    return html.table(columns, zip(*values), numbers, most=MOST_ROWS)


def _map(villages: GeoDataFrame, left_out: GeoDataFrame, legend: str, marks: list[Feature]) -> html.Html:
    features = [Feature(area, Pen(AREA, 1.2, legend=tr("Village"))) for area in villages.geometry]
    features += [Feature(shape, Pen(UNSERVED, 4, "square", legend=legend)) for shape in left_out.geometry[:MOST_MARKS]]
    names = [Feature(row.geometry, Pen(AREA, 1, "circle"), row.name or row.id) for row in villages[:40].itertuples()]
    return html.figure(sketch_map([*features, *marks[:MOST_MARKS], *names[::-1]], villages.crs))
