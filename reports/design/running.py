"""The sources of a design, its annual cost and its tariffs, as the report and the workbook list them."""

from __future__ import annotations

from typing import Any

from ...formats.design.tree import DesignTree, rows
from ...formats.network_layers import SOURCES
from ...formats.translation import tr
from ..pages.html import Column
from ..pages.report_settings import ReportSettings
from .schedules import Schedule


def part_titles() -> dict[str, str]:
    """Of the keys of the summary's `annual_costs`."""
    return {
        "energy": tr("Energy"),
        "wages": tr("Wages"),
        "water": tr("Water from the sources"),
        "chlorine": tr("Chlorine"),
        "maintenance": tr("Maintenance"),
        "renewals": tr("Renewals"),
        "loan": tr("Repayment of capital"),
        "subsidy": tr("Less subsidies"),
    }


def power_title(power: str) -> str:
    """A scheme with no power has no pump."""
    return {"grid": tr("Grid"), "solar": tr("Solar"), "diesel": tr("Diesel")}.get(power, tr("Gravity"))


def _years(summary: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    if "first_year" not in summary:
        return [(tr("At the design demand"), summary)]
    growth = summary.get("growth", {})
    titles = ((tr("Design year"), growth.get("design_year")), (tr("First year"), growth.get("first_year")))
    design, first = (f"{title}, {year}" if year else title for title, year in titles)
    return [(design, summary), (first, summary["first_year"])]


def annual_schedule(tree: DesignTree, settings: ReportSettings) -> Schedule:
    """The parts of the annual cost, with a column for the design year and one for the first."""
    years = _years(tree.tables.summary)
    parts = [[title, *(year["annual_costs"][key] for _, year in years)] for key, title in part_titles().items()]
    columns = [Column("Cost per year"), *(Column(title, settings.currency, 0) for title, _ in years)]
    return Schedule(columns, [row for row in parts if any(row[1:])])


def _tariff_titles() -> dict[str, str]:
    return {
        "tariff_m3": tr("Per m³"),
        "tariff_m3_without_renewals": tr("Per m³, without renewals"),
        "tariff_household": tr("Per household a month"),
        "tariff_household_without_renewals": tr("Per household a month, without renewals"),
    }


def tariff_schedule(tree: DesignTree, settings: ReportSettings) -> Schedule:
    """The tariffs that cover the annual cost of the whole."""
    years = _years(tree.tables.summary)
    lines = [[title, *(year[key] for _, year in years)] for key, title in _tariff_titles().items()]
    columns = [Column("Tariff"), *(Column(title, settings.currency, 2) for title, _ in years)]
    return Schedule(columns, [line for line in lines if line[1] is not None])


def scheme_schedule(tree: DesignTree, settings: ReportSettings) -> Schedule:
    """The costs and tariffs of each source's scheme; empty if there is only one."""
    schemes, money = tree.tables.summary.get("schemes", []), settings.currency
    columns = [Column("Scheme"), Column("Capital cost", money, 0), Column("Annual cost", money, 0)]
    columns += [Column(title, money, 2) for title in (*_tariff_titles().values(), tr("Per m³ in the first year"))]
    keys = ("capital_cost", "annual_cost", *_tariff_titles())
    lines = [
        [tree.name(scheme["source"]), *(scheme[key] for key in keys), scheme.get("first_year", {}).get("tariff_m3")]
        for scheme in schemes
    ]
    return Schedule(columns, lines if len(lines) > 1 else [])


def source_schedule(tree: DesignTree, settings: ReportSettings) -> Schedule:
    """One row for each source, used or not. A borehole's draw is its pumping rate, as that is what its yield limits."""
    kinds = {"spring": "", "borehole": tr("Borehole"), "box": tr("Collection box")}
    columns = [Column("Source"), Column("Name"), Column("Kind"), Column("Head", "m", 1)]
    columns += [Column("Yield", "l/s", 2), Column("Draw", "l/s", 2), Column("Power")]
    columns += [Column("Hours", "h/day", 1), Column("Villages", "", 0), Column("Population", "", 0)]
    columns += [Column("Stations in series", "", 0), Column("Cost to develop", settings.currency, 0)]
    lines = []
    for row in rows(tree.tables, SOURCES):
        known = [row.id, row.name, kinds[row.kind], row.head, row.yield_lps]
        if row.draw_lps > 0:
            draw = row.draw_lps * (24 / row.hours if row.kind == "borehole" else 1.0)
            use = [draw, power_title(row.power), row.hours, row.villages, row.people, row.in_series or None]
            lines.append([*known, *use, row.fixed_cost or None])
        else:
            lines.append([*known, None, tr("Not used"), *[None] * 5])
    return Schedule(columns, lines)


def yield_notes(tree: DesignTree) -> list[str]:
    """Sentences on what was checked of the yields, and what was not."""
    used = [row for row in rows(tree.tables, SOURCES) if row.draw_lps > 0]
    said, unknown = [], [tree.name(row.id) for row in used if not row.yield_lps >= 0]
    if unknown and tree.tables.settings.source_yield is None:
        words = tr("No yield was given for {names}, so it was not checked that there is enough water.")
        said.append(words.format(names=", ".join(unknown)))
    if any(row.kind != "borehole" and row.yield_lps >= 0 for row in used):
        said.append(tr("A spring's draw is a daily mean. The storage at the spring that this needs is not priced."))
    if any(row.kind == "borehole" for row in used):
        said.append(tr("A borehole's draw is its pumping rate."))
    return said


def tariff_notes(tree: DesignTree, settings: ReportSettings) -> list[str]:
    """Sentences on what the tariff rests on."""
    summary = tree.tables.summary
    words = tr(
        "The tariff covers the annual cost at today's prices, from {billed} m³ billed a year. The allowance of "
        "{losses}% for water lost is not billed. Renewals are the capital over its life. What exists already is not "
        "counted in maintenance or renewals."
    )
    said = [
        words.format(billed=settings.number(summary["billed_m3"]), losses=settings.brief(summary["unbilled_losses"]))
    ]
    if not summary["annual_costs"]["loan"]:
        said.append(tr("The capital is taken to be paid by a grant."))
    first = summary.get("first_year", {}).get("population")
    if first and summary.get("population"):
        words = tr("The population is {first} in the first year, and {last} in the design year.")
        said.append(words.format(first=settings.number(first), last=settings.number(summary["population"])))
    return [*said, tr("The built-in lives and shares for maintenance are illustrative.")]
