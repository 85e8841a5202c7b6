"""The report on a schedule, and its workbook: who gets what, what holds them back, and the tanks' levels."""

from __future__ import annotations

from datetime import timedelta

from ...formats.rationing.rota import Rota
from ..pages import charts, html
from ..pages.html import Column
from ..pages.report_settings import NumberSettings
from ..pages.sheets import Workbook
from .comparisons import against_free_schedule, in_epanet, pump_hours
from .handouts import daily_hours, hours_text, period, turn_columns, turn_row

_ZONE_COLUMNS = (
    "Zone",
    Column("Demand", "m³/day", 1),
    Column("Used", "m³", 1),
    Column("Share", "%", 1),
    Column("Worst day", "%", 1),
    Column("A head", "l/day", 1),
    Column("Rate", "m³/h", 2),
    Column("Longest dry", "h", 1),
)


def report(rota: Rota, numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The report as one HTML file."""
    figures = rota.figures()
    of_demand = f"{numbers.number(100 * figures['delivered_m3'] / figures['demand_m3'], 1)}% of demand"
    leaks = (
        f"Of the water delivered, {numbers.number(figures['lost_m3'])} m³ is allowed for leaks. "
        "The litres a head, here and in the timetables, leave it out."
    )
    return html.page(
        "Rationing rota" if rota.system.cycle else "Rationing schedule",
        html.key_figures(
            [
                ("Delivered", f"{numbers.number(figures['delivered_m3'])} m³", of_demand),
                ("Worst share", f"{numbers.number(100 * figures['worst_share'], 1)}%", "of a zone's demand"),
                ("Spread", f"{numbers.number(100 * figures['share_spread'], 1)} points", "best share less worst"),
                ("Zones short", f"{len(rota.limits)} of {len(rota.zones)}"),
            ]
        ),
        html.paragraph(_proof(rota, numbers)),
        html.paragraph(leaks) if figures["lost_m3"] else html.Html(),
        *map(html.notice, warnings),
        html.section("Zones", html.table(_ZONE_COLUMNS, _zone_rows(rota), numbers), _share_chart(rota, numbers)),
        html.section("What holds zones back", _limits(rota)),
        against_free_schedule(rota, numbers),
        pump_hours(rota, numbers),
        in_epanet(rota, numbers),
        html.section("Tank levels", *(_level_chart(rota, tank, numbers) for tank in rota.tanks)),
        subtitle=f"{period(rota)}, in shifts of {numbers.brief(rota.system.hours, 2)} h",
    )


def _proof(rota: Rota, numbers: NumberSettings) -> str:
    solution, kind = rota.solution, "rota" if rota.system.cycle else "schedule"
    if solution.optimal:
        return f"Proved optimal: no {kind} delivers more, and none that delivers as much is fairer."
    return (
        f"Not proved optimal. No {kind} delivers more than {numbers.number(solution.bound)} m³, and this one is "
        f"{numbers.number(100 * solution.gap, 2)}% under that. Its worst zone gets "
        f"{numbers.number(100 * solution.share_gap, 2)}% less than if rates could change in every shift."
    )


def _zone_rows(rota: Rota) -> list[list[object]]:
    rows = zip((rota.system.sites[zone].title for zone in rota.zones), rota.layers["zones"].itertuples())
    return [
        [title, row.demand, row.used_m3, 100 * row.share, 100 * row.worst_day, row.litres, row.rate, row.dry_hours]
        for title, row in rows
    ]


def _share_chart(rota: Rota, numbers: NumberSettings) -> html.Html:
    shares = rota.solution.schedule.shares
    worst = sorted(rota.system.zones, key=lambda zone: round(shares[zone], 6))[:30]
    titles = [rota.system.sites[zone].title for zone in worst]
    chart = charts.bar_chart(titles, [("Share", 100 * shares[worst])], numbers, decimals=1)
    return html.figure(chart, "Share of demand, %, from the worst served")


def _limits(rota: Rota) -> html.Html:
    zones: dict[str, list[str]] = {}
    for zone in rota.limits:
        zones.setdefault(rota.reason(zone), []).append(rota.system.sites[zone].title)
    if not zones:
        return html.paragraph("Every zone gets all its demand.")
    return html.table(
        ["Zones", "Limits, the chief one first"], [(", ".join(names), why) for why, names in zones.items()]
    )


def _level_chart(rota: Rota, tank: int, numbers: NumberSettings) -> html.Html:
    system, site = rota.system, rota.system.sites[tank]
    if not site.capacity:
        return html.Html()
    days = [shift / system.shifts for shift in range(system.length + 1)]
    stock = [site.initial, *rota.solution.schedule.stock[tank].round(6).clip(0).tolist()]
    series = [
        charts.Series("Stock", days, stock, "#0b5394", fill="#d5e6f5"),
        charts.Series("Capacity", [0, system.days], [site.capacity] * 2, "#5b6b78", dashed=True, width=1),
    ]
    if site.min_stock:
        series.append(charts.Series("Minimum", [0, system.days], [site.min_stock] * 2, "#b45f06", dashed=True, width=1))
    ticks = [(day, f"{rota.start + timedelta(days=day):%d %b}") for day in range(system.days + 1)]
    chart = charts.line_chart(series, "", "m³", numbers, x_ticks=ticks, height=170)
    return html.join([html.tag("h3", site.title, dir="auto"), html.figure(chart)])


def workbook(rota: Rota, numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The turns, timetables, shares and tank levels as an Excel file."""
    book, system = Workbook(numbers), rota.system
    turns = book.sheet("Valve turns")
    for warning in warnings:
        turns.note(warning)
    turns.table(turn_columns(), ([turn.time, *turn_row(rota, turn)] for turn in rota.turns))
    book.sheet("Timetables").table(
        ["Zone", "Day", "Water", Column("Hours", decimals=2)],
        (
            [system.sites[zone].title, day, hours_text(hours), sum(end - start for start, end in hours)]
            for zone in rota.zones
            for day, hours in daily_hours(rota, zone)
        ),
    )
    rows = ([*row, rota.reason(zone)] for zone, row in zip(rota.zones, _zone_rows(rota)))
    book.sheet("Zones").table([*_ZONE_COLUMNS, "Limits"], rows)
    stocks = rota.solution.schedule.stock[rota.tanks].round(6).clip(0).T.tolist()
    book.sheet("Tank levels").table(
        ["End of shift", *(Column(system.sites[tank].title, "m³", 1) for tank in rota.tanks)],
        ([rota.time((shift + 1) * system.hours), *row] for shift, row in enumerate(stocks)),
    )
    return book.content()
