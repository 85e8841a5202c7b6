"""The report's sections on what a rota costs, on its pumps, and on what EPANET makes of the schedule."""

from __future__ import annotations

from ...formats.rationing.rota import Rota
from ...formats.translation import say, tr
from ...solver.messages import Plural
from ...solver.rationing.network_check import PROMISE
from ...solver.rationing.timing import Timing
from ..pages import html
from ..pages.html import Column
from ..pages.report_settings import NumberSettings

_FIGURES = (
    Column("Schedule"),
    Column("Delivered", "m³", 0),
    Column("Worst share", "%", 1),
    Column("Longest dry", "h", 1),
    Column("Valve turns a day", decimals=1),
    Column("Valves to throttle", decimals=0),
)


def against_free_schedule(rota: Rota, numbers: NumberSettings) -> html.Html:
    """What a rota costs in water and fairness, and what it saves the operator."""
    if rota.free is None:
        return html.Html()
    free = Rota(rota.free, Timing(rota.free.schedule), {}, rota.places, rota.start)
    own, other = rota.solution.schedule, rota.free.schedule
    name = say(Plural("This rota, the same every day", "This rota of {count} days"), count=rota.system.cycle)
    rows = [[name, *_figures(rota)], [tr("Free schedule, which may change every day"), *_figures(free)]]
    lost = other.delivered - own.delivered
    if lost > 5e-4 * other.delivered:
        cost = say(
            "The rota delivers {share}% less than the free schedule.",
            share=numbers.number(100 * lost / other.delivered, 1),
        )
    else:
        cost = tr("The rota delivers as much as the free schedule.")
    if rota.solution.bound < other.delivered * (1 - 5e-4):
        cost += " " + say(
            "No rota of this length can deliver more than {volume} m³.", volume=numbers.number(rota.solution.bound)
        )
    turns = ", ".join(map(str, rota.timing.turns_by_shift.tolist()))
    parts = [
        html.table(_FIGURES, rows, numbers),
        html.paragraph(cost),
        html.paragraph(say("Turns in each shift: {turns}.", turns=turns)),
    ]
    if rota.throttled:
        parts.append(html.note(tr("A valve to throttle is set once. Give it an open_rate to have it opened fully.")))
    return html.section(tr("What the rota costs"), *parts)


def _figures(rota: Rota) -> list[object]:
    system, schedule = rota.system, rota.solution.schedule
    turns = sum(turn.time > rota.start and turn.site not in system.sources and not turn.pump for turn in rota.turns)
    return [
        schedule.delivered,
        100 * schedule.shares[system.zones].min(),
        max(map(rota.timing.longest_dry, system.zones)),
        rota.timing.turns_by_shift.sum() / min(system.cycle, system.days) if system.cycle else turns / system.days,
        len(rota.throttled),
    ]


def pump_hours(rota: Rota, numbers: NumberSettings) -> html.Html:
    """Each pump's duty and its hours a day."""
    if not rota.pumps:
        return html.Html()
    pumped = rota.check.pumped if rota.check else {}
    rows = [
        [
            pump.name,
            pump.duty / 3.6,
            pumped[pump.id] / 3.6 if pump.id in pumped else None,
            sum(end - start for start, end in pump.runs(rota.timing)) / rota.system.days,
        ]
        for pump in rota.pumps
    ]
    columns = [Column("Duty", "l/s", 2), Column("Flow in EPANET", "l/s", 2), Column("Runs", "h/day", 1)]
    return html.section(tr("Pumps"), html.table([tr("Pump"), *columns], rows, numbers))


def in_epanet(rota: Rota, numbers: NumberSettings) -> html.Html:
    """What each zone really gets and the rates that were corrected, or that pressure was not checked."""
    check, sites = rota.check, rota.system.sites
    if check is None:
        return html.section(
            tr("Pressure"),
            html.notice(
                tr(
                    "Pressure was not checked. The pipes are taken to carry every rate in this schedule. To check "
                    "that in EPANET, give a whole design or an EPANET file."
                )
            ),
        )
    differences, planned = check.differences, check.schedule.inflow.sum(axis=1)
    rows = [
        [sites[zone].title, planned[zone], check.received[zone], round(100 * difference, 1) + 0.0, check.pressure[zone]]
        for zone, difference in sorted(differences.items(), key=lambda pair: round(pair[1], 3))
    ]
    columns = [Column("Planned", "m³", 1), Column("Received", "m³", 1), Column("Difference", "%", 1)]
    within = sum(abs(difference) <= PROMISE for difference in differences.values())
    parts = [
        html.paragraph(
            say(
                "The schedule was run in EPANET, with demand that falls when pressure is low. "
                "Zones that get within {share:g}% of the water planned: {part} of {whole}.",
                share=100 * PROMISE,
                part=within,
                whole=len(differences),
            )
        ),
        html.table([tr("Zone"), *columns, Column("Lowest pressure", "m", 1)], rows, numbers),
    ]
    if check.changed:
        rates = rota.timing.rates.max(axis=1)
        parts += [
            html.paragraph(tr("These rates were changed to what the pipes carry, and the schedule was made again.")),
            html.table(
                [tr("Inlet of"), Column("First planned", "m³/h", 2), Column("Now", "m³/h", 2)],
                [[sites[index].title, first, rates[index]] for index, first in check.changed.items()],
                numbers,
            ),
        ]
    return html.section(tr("Pressure"), *parts)
