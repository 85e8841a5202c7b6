"""The pages that an operator prints: which valve to turn when, and each zone's timetable."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import groupby

from ...formats.rationing.rota import Rota, Turn
from ...formats.translation import tr
from ..pages import html
from ..pages.report_settings import NumberSettings


def day_name(day: date) -> str:
    """The weekday, translated, and the date."""
    names = (tr("Monday"), tr("Tuesday"), tr("Wednesday"), tr("Thursday"), tr("Friday"), tr("Saturday"), tr("Sunday"))
    return f"{names[day.weekday()]} {day:%Y-%m-%d}"


def period(rota: Rota) -> str:
    """The schedule's start and end, as text."""
    return f"{rota.start:%Y-%m-%d %H:%M} – {rota.end:%Y-%m-%d %H:%M}"


def zone_name(rota: Rota, zone: int) -> str:
    """The zone's name, or its id if it has none."""
    site = rota.system.sites[zone]
    return site.name or site.id


def turn_columns() -> list[html.Column | str]:
    """The columns of a table of valve turns, with rates in m³/h and l/s."""
    rates = html.Column("Rate", "m³/h", 2), html.Column("Rate", "l/s", 2)
    return [tr("Time"), tr("Valve or pump"), tr("Action"), *rates, tr("Done")]


def turn_row(rota: Rota, turn: Turn) -> list[object]:
    """The cells after the time."""
    site = rota.system.sites[turn.site]
    inlet = tr("To the zone {site}") if site.is_zone else tr("To the tank {site}")
    words = {
        "open": tr("Open fully") if site.is_timed else tr("Open"),
        "set": tr("Change the rate"),
        "shut": tr("Shut"),
        "start": tr("Start"),
        "stop": tr("Stop"),
    }
    valve = (tr("From the source {site}") if site.feeder is None else inlet).format(site=site.title)
    if turn.pump:
        valve = tr("The pump {pump}").format(pump=turn.pump.name)
    return [valve, words[turn.action], turn.rate or None, turn.rate / 3.6 or None]


def valve_sheet(rota: Rota, numbers: NumberSettings, warnings: list[str]) -> bytes:
    """The operator's page: each day's valve turns, in order of time."""
    parts = [html.paragraph(tr("Leave each valve as it is until it is named again.")), *map(html.notice, warnings)]
    for title, turns in _rota_parts(rota) if rota.system.cycle else _by_date(rota.turns):
        rows = [[f"{turn.time:%H:%M}", *turn_row(rota, turn), "☐"] for turn in turns]
        parts += [html.tag("h2", title), html.table(turn_columns(), rows, numbers, most=len(rows))] if rows else []
    for source in _open_sources(rota):
        note = tr("Leave the source {site} open. Take all that it yields, unless its tank is full.")
        parts.append(html.paragraph(note.format(site=rota.system.sites[source].title)))
    return html.page(tr("Valve turns"), *parts, subtitle=period(rota))


def _by_date(turns: list[Turn]) -> list[tuple[str, list[Turn]]]:
    return [(day_name(day), list(own)) for day, own in groupby(turns, key=lambda turn: turn.time.date())]


def _open_sources(rota: Rota) -> list[int]:
    """In a rota, the sources that need no operator."""
    sites = rota.system.sites
    return [at for at in rota.system.sources if rota.system.cycle and not (sites[at].is_timed or sites[at].min_rate)]


def _rota_parts(rota: Rota) -> list[tuple[str, list[Turn]]]:
    """Each day of the cycle once, then how the valves stand at the start, and any source that is off the rota."""
    system, left_open = rota.system, _open_sources(rota)
    days = groupby(rota.cycle_turns, key=lambda turn: (turn.time - rota.start).days)
    parts = [(cycle_day_name(rota, day, rota.start), list(turns)) for day, turns in days]
    turns = [turn for turn in rota.turns if turn.site not in left_open]
    first = [turn for turn in turns if turn.time == rota.start and turn.site in system.on_rota]
    title = tr("Once, at the start: {day}").format(day=day_name(rota.start.date()))
    return [*parts, (title, first), *_by_date([turn for turn in turns if turn.site not in system.on_rota])]


def cycle_day_name(rota: Rota, day: int, first: datetime) -> str:
    """The name of a day of the rota's cycle, counted from 0 at `first`."""
    if rota.system.cycle == 1:
        return tr("Every day")
    name = day_name((first + timedelta(days=day)).date())
    return tr("{day}, and then every {days} days").format(day=name, days=rota.system.cycle)


def daily_hours(rota: Rota, zone: int) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    """For each date, its name and the hours of the clock between which the zone has water."""
    spells, midnight = rota.spells(zone), datetime.combine(rota.start.date(), time())
    while midnight < rota.end:
        # The schedule says nothing of the hours before its start and after its end.
        covered = _within_day([(rota.start, rota.end)], midnight)
        part = "" if covered == [(0, 24)] else f" ({hours_text(covered)})"
        yield day_name(midnight) + part, _within_day(spells, midnight)
        midnight += timedelta(days=1)


def cycle_hours(rota: Rota, zone: int) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    """As `daily_hours`, for each day of a rota's cycle once."""
    cycle = timedelta(days=min(rota.system.cycle, rota.system.days))
    first = [(start, min(end, rota.start + cycle)) for start, end in rota.spells(zone) if start < rota.start + cycle]
    spells = [(start - cycle, end - cycle) for start, end in first]
    for start, end in first:
        spells.append((spells.pop()[0] if spells[-1][1] == start else start, end))
    midnight = datetime.combine(rota.start.date(), time())
    for day in range(cycle.days):
        yield cycle_day_name(rota, day, midnight), _within_day(spells, midnight + timedelta(days=day))


def _within_day(spells: list[tuple[datetime, datetime]], midnight: datetime) -> list[tuple[float, float]]:
    hours = [[(moment - midnight).total_seconds() / 3600 for moment in spell] for spell in spells]
    return [(max(start, 0), min(end, 24)) for start, end in hours if end > 0 and start < 24]


def hours_text(hours: list[tuple[float, float]]) -> str:
    """Pairs of hours from midnight as clock times, such as 06:00–14:00."""
    if hours == [(0, 24)]:
        return tr("All day")
    clock = "{:02}:{:02}".format
    return ", ".join("–".join(clock(*divmod(round(hour * 60), 60)) for hour in pair) for pair in hours) or tr(
        "No water"
    )


def _day_bar(hours: list[tuple[float, float]]) -> html.Html:
    blocks = [(0.0, 24.0, "#e6eaee"), *((start, end, "#1673c4") for start, end in hours)]
    boxes = (
        html.tag("rect", x=f"{start * 10:.1f}", width=f"{(end - start) * 10:.1f}", height=12, fill=colour)
        for start, end, colour in blocks
    )
    return html.tag(
        "svg", *boxes, html.tag("path", d="M60 0v12M120 0v12M180 0v12", stroke="#fff"), width=240, height=12
    )


def timetables(rota: Rota, numbers: NumberSettings) -> bytes:
    """Each zone prints on a page of its own."""
    pages: list[html.Html] = []
    for zone, row in zip(rota.zones, rota.layers["zones"].itertuples()):
        days = (cycle_hours if rota.system.cycle else daily_hours)(rota, zone)
        rows = [[day, hours_text(hours), _day_bar(hours)] for day, hours in days]
        ration = tr("About {litres} litres a person a day.").format(litres=numbers.number(row.litres))
        pages.append(
            html.tag(
                "div",
                html.tag("h2", zone_name(rota, zone), dir="auto", style="font-size:1.8rem"),
                html.paragraph(period(rota)),
                html.paragraph(ration) if row.population else "",
                html.table([tr("Day"), tr("Water"), "00:00 – 24:00"], rows, most=len(rows)),
                style="break-before:page" if pages else None,
            )
        )
    return html.page(tr("Water timetable"), *pages)
