"""The report on a schedule, and its workbook: who gets what, what holds them back, and the tanks' levels."""

from __future__ import annotations

from datetime import timedelta

from ...formats.rationing.rota import Rota
from ...formats.translation import say, tr
from ..pages import charts, html
from ..pages.html import Column
from ..pages.report_settings import NumberSettings
from ..pages.sheets import Workbook
from .comparisons import against_free_schedule, in_epanet, pump_hours
from .handouts import daily_hours, hours_text, period, turn_columns, turn_row

_ZONE_COLUMNS = (
    Column("Zone"),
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
    of_demand = say("{share}% of demand", share=numbers.number(100 * figures["delivered_m3"] / figures["demand_m3"], 1))
    leaks = say(
        "Of the water delivered, {volume} m³ is allowed for leaks. "
        "The litres a head, here and in the timetables, leave it out.",
        volume=numbers.number(figures["lost_m3"]),
    )
    return html.page(
        tr("Rationing rota") if rota.system.cycle else tr("Rationing schedule"),
        html.key_figures(
            [
                (tr("Delivered"), f"{numbers.number(figures['delivered_m3'])} m³", of_demand),
                (tr("Worst share"), f"{numbers.number(100 * figures['worst_share'], 1)}%", tr("of a zone's demand")),
                (
                    tr("Spread"),
                    say("{number} points", number=numbers.number(100 * figures["share_spread"], 1)),
                    tr("best share less worst"),
                ),
                (tr("Zones short"), say("{part} of {whole}", part=len(rota.limits), whole=len(rota.zones))),
            ]
        ),
        html.paragraph(_proof(rota, numbers)),
        html.paragraph(leaks) if figures["lost_m3"] else html.Html(),
        *map(html.notice, warnings),
        html.section(tr("Zones"), html.table(_ZONE_COLUMNS, _zone_rows(rota), numbers), _share_chart(rota, numbers)),
        html.section(tr("What holds zones back"), _limits(rota)),
        against_free_schedule(rota, numbers),
        pump_hours(rota, numbers),
        in_epanet(rota, numbers),
        html.section(tr("Tank levels"), *(_level_chart(rota, tank, numbers) for tank in rota.tanks)),
        subtitle=say(
            "{period}, in shifts of {hours} h", period=period(rota), hours=numbers.brief(rota.system.hours, 2)
        ),
    )


def _proof(rota: Rota, numbers: NumberSettings) -> str:
    solution, is_rota = rota.solution, bool(rota.system.cycle)
    if solution.optimal:
        return tr(
            "Proved optimal: no rota delivers more, and none that delivers as much is fairer."
            if is_rota
            else "Proved optimal: no schedule delivers more, and none that delivers as much is fairer."
        )
    delivery = say(
        "Not proved optimal. No rota delivers more than {volume} m³, and this one is {gap}% under that."
        if is_rota
        else "Not proved optimal. No schedule delivers more than {volume} m³, and this one is {gap}% under that.",
        volume=numbers.number(solution.bound),
        gap=numbers.number(100 * solution.gap, 2),
    )
    fairness = tr("Its worst zone gets {gap}% less than if rates could change in every shift.")
    return f"{delivery} {fairness.format(gap=numbers.number(100 * solution.share_gap, 2))}"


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
    chart = charts.bar_chart(titles, [(tr("Share"), 100 * shares[worst])], numbers, decimals=1)
    return html.figure(chart, tr("Share of demand, %, from the worst served"))


def _limits(rota: Rota) -> html.Html:
    zones: dict[str, list[str]] = {}
    for zone in rota.limits:
        zones.setdefault(rota.reason(zone), []).append(rota.system.sites[zone].title)
    if not zones:
        return html.paragraph(tr("Every zone gets all its demand."))
    return html.table(
        [tr("Zones"), tr("Limits, the chief one first")], [(", ".join(names), why) for why, names in zones.items()]
    )


def _level_chart(rota: Rota, tank: int, numbers: NumberSettings) -> html.Html:
    system, site = rota.system, rota.system.sites[tank]
    if not site.capacity:
        return html.Html()
    days = [shift / system.shifts for shift in range(system.length + 1)]
    stock = [site.initial, *rota.solution.schedule.stock[tank].round(6).clip(0).tolist()]
    series = [
        charts.Series(tr("Stock"), days, stock, "#0b5394", fill="#d5e6f5"),
        charts.Series(tr("Capacity"), [0, system.days], [site.capacity] * 2, "#5b6b78", dashed=True, width=1),
    ]
    if site.min_stock:
        series.append(
            charts.Series(tr("Minimum"), [0, system.days], [site.min_stock] * 2, "#b45f06", dashed=True, width=1)
        )
    ticks = [(day, f"{rota.start + timedelta(days=day):%d %b}") for day in range(system.days + 1)]
    chart = charts.line_chart(series, "", "m³", numbers, x_ticks=ticks, height=170)
    return html.join([html.tag("h3", site.title, dir="auto"), html.figure(chart)])


def workbook(rota: Rota, numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The turns, timetables, shares and tank levels as an Excel file."""
    book, system = Workbook(numbers), rota.system
    turns = book.sheet(tr("Valve turns"))
    for warning in warnings:
        turns.note(warning)
    turns.table(turn_columns(), ([turn.time, *turn_row(rota, turn)] for turn in rota.turns))
    book.sheet(tr("Timetables")).table(
        [tr("Zone"), tr("Day"), tr("Water"), Column("Hours", decimals=2)],
        (
            [system.sites[zone].title, day, hours_text(hours), sum(end - start for start, end in hours)]
            for zone in rota.zones
            for day, hours in daily_hours(rota, zone)
        ),
    )
    rows = ([*row, rota.reason(zone)] for zone, row in zip(rota.zones, _zone_rows(rota)))
    book.sheet(tr("Zones")).table([*_ZONE_COLUMNS, tr("Limits")], rows)
    stocks = rota.solution.schedule.stock[rota.tanks].round(6).clip(0).T.tolist()
    book.sheet(tr("Tank levels")).table(
        [tr("End of shift"), *(Column(system.sites[tank].title, "m³", 1, verbatim=True) for tank in rota.tanks)],
        ([rota.time((shift + 1) * system.hours), *row] for shift, row in enumerate(stocks)),
    )
    return book.content()
