"""The design report: one HTML file to read, print and hand in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...formats.design.tables import DesignTables
from ...formats.design.tree import DesignTree, rows
from ...formats.network_layers import CATALOGUE, FITTINGS, TANK_COSTS
from ...formats.translation import say, tr, translatable
from ...solver.messages import Plural
from ..pages import html
from ..pages.html import Column, Html, note, paragraph, section
from ..pages.report_settings import ReportSettings
from . import facts, load_cases, running, schedules, service
from .drawings import design_map, long_sections
from .head_works import HeadWorks, head_works
from .quantities import Item, pipe_items
from .schedules import Schedule
from .spare_head import spare_limit
from .survey import survey_section

_MOST_ROWS = 1000
_MOST_TIGHT_PLACES = 15
_REST = translatable("The workbook has them all.")


def design_report(tables: DesignTables, settings: ReportSettings, warnings: list[str]) -> bytes:
    """The report as the bytes of one HTML file."""
    settings = facts.priced_in(tables, settings)
    tree = DesignTree(tables)
    works = head_works(tree, settings)
    return html.page(
        tables.name or tr("Water supply scheme"),
        _key_figures(tree, settings, works),
        _cautions(tables, warnings),
        design_map(tree),
        service.who_is_served(tree, settings),
        _cost(tree, settings),
        _running_cost(tree, settings),
        _sources(tree, settings),
        _head_works(tree, settings, works),
        section(tr("How far the result is proved"), paragraph(" ".join(facts.proof(tables, settings)))),
        _load_cases(tree, settings),
        _rules(tree, settings),
        survey_section(tree, settings),
        _margin(tree, settings),
        section(tr("Warnings"), html.bullets(warnings) if warnings else paragraph(tr("None."))),
        _assumptions(tree, settings),
        _tanks(tree, settings),
        _pumps_and_valves(tree, settings),
        _shares(tree, settings),
        _long_sections(tree, settings),
        _nodes(tree, settings),
        _pipes(tree, settings),
        _prices(tree, settings),
        subtitle=tr("Design report for a piped water supply scheme"),
    )


def _table(schedule: Schedule, settings: ReportSettings, sums: Sequence[str] = (), omit: Sequence[str] = ()) -> Html:
    shown = schedule.without(*omit)
    total = shown.totals(*sums) if sums and len(shown.rows) > 1 else None
    return html.table(shown.columns, shown.rows, settings, total, _MOST_ROWS, tr(_REST)) if shown.rows else Html()


def _heading(words: str) -> Html:
    return html.tag("h3", words)


def _cautions(tables: DesignTables, warnings: list[str]) -> Html:
    said = [facts.price_caution(tables)] if tables.summary.get("prices_illustrative") else []
    if warnings:
        said.append(say(Plural("See the warning below.", "See the {count} warnings below."), count=len(warnings)))
    return html.notice(" ".join(said)) if said else Html()


def _key_figures(tree: DesignTree, settings: ReportSettings, works: HeadWorks) -> Html:
    summary, number = tree.tables.summary, settings.number
    total, people = summary["total_cost"], summary.get("population")
    proved, unproved = {
        "energy": (tr("proved least energy"), tr("not proved least energy")),
        "running": (tr("proved least running cost"), tr("not proved least running cost")),
    }.get(summary.get("objective", ""), (tr("proved least cost"), tr("not proved least cost")))
    state = proved if summary["status"] == "optimal" else unproved
    figures = [(tr("Total cost"), settings.money(total), state)]
    if "annual_cost" in summary:
        tariff = f"{settings.currency} {number(summary['tariff_m3'], 2)}".strip()
        household = summary["tariff_household"]
        monthly = tr("{money} per household a month").format(money=settings.money(household)) if household else ""
        figures.append((tr("Capital cost"), settings.money(summary["capital_cost"]), tr("to build")))
        figures.append((tr("Annual cost"), settings.money(summary["annual_cost"]), tr("to run and renew")))
        figures.append((tr("Tariff per m³"), tariff, monthly))
    if summary.get("sources", 1) > 1:
        figures.append((tr("Sources"), number(summary["sources"]), tr("each with its own scheme")))
    if works.items:
        figures.append(
            (
                tr("Head works"),
                settings.money(works.cost),
                tr("not all priced") if works.gaps else tr("not in the total"),
            )
        )
    if people:
        figures.append((tr("Per head"), settings.money(total / people), say("{number} people", number=number(people))))
    villages = len(set(map(tree.village_of, tree.villages)))
    figures.append((tr("Villages"), number(villages), say("{volume} m³ a day", volume=number(tree.daily_m3))))
    figures += service.service_figures(tree, settings)
    new = sum(pipe.length_m for pipe in tree.pipes if pipe.status != "existing")
    old = sum(pipe.length_m for pipe in tree.pipes if pipe.status == "existing")
    figures.append(
        (
            tr("New pipe"),
            f"{number(new / 1000, 1)} km",
            say("{length} km existing", length=number(old / 1000, 1)) if old else "",
        )
    )
    if tree.storage:
        volume = sum(tank.volume_m3 for tank in tree.storage.values())
        figures.append((tr("Storage tanks"), number(len(tree.storage)), f"{number(volume)} m³"))
    if tree.pumps:
        power = number(sum(pump.power_kw for pump in tree.pumps), 1)
        figures.append((tr("Pumping stations"), number(len(tree.pumps)), f"{power} kW"))
    if "resilience" in summary:
        figures.append((tr("Resilience index"), number(summary["resilience"], 2), tr("at the design flow")))
    return html.key_figures(figures)


def _cost(tree: DesignTree, settings: ReportSettings) -> Html:
    summary, money = tree.tables.summary, settings.currency
    total, people = summary["total_cost"], summary.get("population")
    columns = [Column("Part"), Column("Cost", money, 0), Column("Share", "%", 1)]
    columns.append(Column("Per head", money, 0) if people else Column("Per m³ a day", money, 0))

    def row(title: str, cost: float) -> list[object]:
        return [title, cost, facts.per(100 * cost, total), facts.per(cost, people or tree.daily_m3)]

    parts = [row(title, cost) for title, cost in facts.cost_parts(tree.tables)]
    energy, wages = (summary["costs"].get(key, 0.0) for key in ("pump_energy", "pump_wages"))
    words = tr("Without energy and wages, the capital cost is {cost}.")
    words = words if wages else tr("Without energy, the capital cost is {cost}.")
    water = summary["costs"].get("source_water", 0.0)
    words = tr("Without running costs, the capital cost is {cost}.") if water else words
    capital = (
        words.format(cost=settings.money(total - energy - wages - water)) + " " if energy or wages or water else ""
    )
    items = pipe_items(tree)
    unpriced = tr("Air valves, washouts, land and distribution within villages are not priced.")
    return section(
        tr("Cost"),
        html.table(columns, parts, settings, row(tr("Total"), total)),
        note(capital, tr("Air valves, washouts and land are not priced.") if tree.taps else unpriced),
        html.join([_heading(tr("New pipe by material, size and class")), _bill(items, settings)] if items else []),
    )


def _running_cost(tree: DesignTree, settings: ReportSettings) -> Html:
    if "annual_cost" not in tree.tables.summary:
        return Html()
    annual = running.annual_schedule(tree, settings)
    schemes = _table(running.scheme_schedule(tree, settings), settings, [tr("Capital cost"), tr("Annual cost")])
    return section(
        tr("Running cost and tariff"),
        _table(annual, settings, [column.title for column in annual.columns[1:]]),
        _table(running.tariff_schedule(tree, settings), settings),
        note(" ".join(running.tariff_notes(tree, settings))),
        html.join([_heading(tr("Tariff by scheme")), schemes] if schemes else []),
    )


def _sources(tree: DesignTree, settings: ReportSettings) -> Html:
    sums = [tr("Villages"), tr("Population"), tr("Cost to develop")]
    table = _table(running.source_schedule(tree, settings), settings, sums)
    return section(tr("Sources"), table, paragraph(" ".join(running.yield_notes(tree)))) if table else Html()


def _bill(items: list[Item], settings: ReportSettings) -> Html:
    columns = [Column("Item"), Column("Material"), Column("Diameter", "mm", 0), Column("Rating", "m", 0)]
    columns += [Column("Quantity", "", 2), Column("Unit"), Column("Rate", settings.currency, 2)]
    columns.append(Column("Amount", settings.currency, 0))
    lines = [
        [i.description, i.material, i.diameter, i.rating, i.quantity, i.unit]
        + ([tr("not priced"), None] if i.rate is None else [i.rate, i.amount])
        for i in items
    ]
    return _table(Schedule(columns, lines), settings, ["Amount"])


def _head_works(tree: DesignTree, settings: ReportSettings, works: HeadWorks) -> Html:
    if not (works.items or works.gaps):
        return Html()
    both = tree.tables.summary["total_cost"] + works.cost
    each = facts.per(both, tree.tables.summary.get("population"))
    together = (
        tr("The network and the head works together cost {cost}, or {each} a head.")
        if each
        else tr("The network and the head works together cost {cost}.")
    )
    return section(
        tr("Head works"),
        paragraph(tr("An estimate from the settings given. It is not optimised, and is no part of the total cost.")),
        _bill(works.items, settings),
        *(html.notice(gap) for gap in works.gaps),
        paragraph(together.format(cost=settings.money(both), each=settings.money(each))) if works.cost else "",
    )


def _load_cases(tree: DesignTree, settings: ReportSettings) -> Html:
    if not tree.tables.looped:
        return Html()
    cases, supplies = (_table(make(tree), settings) for make in (load_cases.case_schedule, load_cases.supply_schedule))
    return section(tr("Load cases"), cases, note(load_cases.case_notes()), _heading(tr("Sources")), supplies)


def _rules(tree: DesignTree, settings: ReportSettings) -> Html:
    if tree.tables.looped:
        return section(tr("Design rules"), paragraph(load_cases.looped_rules(tree)))
    if not tree.tables.settings.practical:
        words = tr(
            "The free rules were used. They give the cheapest design on paper: it has no sumps or standby pumps, its "
            "tanks are of any volume, and its pipes may change size anywhere. For a design to build, use the "
            "practical rules."
        )
        return section(tr("Design rules"), paragraph(words))
    words = tr(
        "The practical rules were used. Pumps draw from a free surface, and have storage after them. Pumped pipe is "
        "rated for shut-off and for surge. Tanks and motors are of standard sizes. An inlet under high static pressure "
        "has a reducing valve. Pipes run long in one size and class, and widen only after a tank. The figures for "
        "each rule are among the assumptions."
    )
    broken = _table(schedules.breach_schedule(tree), settings)
    verdict = tr("These rules could not be kept. The warnings say what to do.") if broken else tr("No rule is broken.")
    return section(tr("Design rules"), paragraph(words), (html.notice if broken else paragraph)(verdict), broken)


def _margin(tree: DesignTree, settings: ReportSettings) -> Html:
    if not any(node.surveyed == 0 for node in tree.nodes.values()):
        return Html()
    margin, schedule = tree.tables.settings.margin, schedules.survey_schedule(tree).without()
    said = [tr("Elevations from a DEM can be out by several metres.")]
    if margin:
        words = tr("Where they were not surveyed, the design keeps a margin of {margin} m above the minimum pressure.")
        said += [words.format(margin=settings.brief(margin)), tr("It is less just below a source or a given tank.")]
    else:
        said.append(tr("This design has no margin for that."))
    if schedule.rows:
        words = tr(
            "Survey the places below first, each with the source or tank that feeds it. Each has under {limit} m of "
            "spare head: if its ground is higher by that spare head, it falls short. They are in order of the people "
            "or demand affected per metre of spare head."
        )
    else:
        words = tr("Every village, tank and high point has at least {limit} m of spare head.")
    said.append(words.format(limit=settings.brief(spare_limit(tree))))
    table = html.table(schedule.columns, schedule.rows, settings, None, _MOST_TIGHT_PLACES, tr(_REST))
    return section(tr("Elevations to survey"), paragraph(" ".join(said)), table if schedule.rows else "")


def _assumptions(tree: DesignTree, settings: ReportSettings) -> Html:
    source, pumped = tree.nodes[tree.source], settings.rising_main_length is not None
    cells = [
        [label, f"{value if isinstance(value, str) else settings.brief(value, 6)} {unit}".strip()]
        for label, value, unit in facts.assumptions(tree.tables, pumped)
    ]
    lists = [cell for cell in cells if len(cell[1]) > 30]
    cells = [cell for cell in cells if cell not in lists]
    half = (len(cells) + 1) // 2
    pairs = [left + right for left, right in zip(cells[:half], [*cells[half:], ["", ""]])]
    return section(
        tr("Assumptions"),
        paragraph(
            say(
                "Water enters at {source}, where the ground is at {ground} m and the head at {head} m. A pipe's design "
                "flow is the daily demand that it carries, spread over the supply hours.",
                source=tree.name(tree.source),
                ground=settings.brief(source.elevation, 2),
                head=settings.brief(source.head, 2),
            )
        )
        if len(tree.sources) == 1 and not tree.tables.looped
        else paragraph(tr("A pipe's design flow is the daily demand that it carries, spread over the supply hours."))
        if not tree.tables.looped
        else paragraph(tr("Each node draws its daily demand, times its peak factor, within the supply hours.")),
        paragraph(service.flow_rule()) if tree.taps else "",
        html.table([tr("Setting"), Column("Value", "", 0)] * 2, pairs),
        *(note(f"{label}: {value}") for label, value in lists),
    )


def _tanks(tree: DesignTree, settings: ReportSettings) -> Html:
    if not tree.tanks:
        return Html()
    omit = ["Status"] * all(tank.status == "new" for tank in tree.tanks)
    return section(tr("Tanks"), _table(schedules.tank_schedule(tree), settings, ["Volume", "Cost"], omit))


def _pumps_and_valves(tree: DesignTree, settings: ReportSettings) -> Html:
    counts = Counter(fitting.kind for fitting in rows(tree.tables, FITTINGS))
    if not (tree.pumps or tree.valves or counts):
        return Html()
    names = {"air valve": tr("Air valves"), "washout": tr("Washouts")}
    fittings = " ".join(f"{names.get(kind, kind)}: {settings.number(count)}." for kind, count in sorted(counts.items()))
    return section(
        tr("Pumps and valves"),
        _table(schedules.pump_schedule(tree), settings, schedules.PUMP_SUMS, ["Link"]),
        _heading(tr("Pressure-reducing valves")) if tree.valves else "",
        _table(schedules.valve_schedule(tree), settings, ["Cost"]),
        paragraph(fittings, " ", tr("The workbook and the map layers say where each goes.")) if counts else "",
    )


def _shares(tree: DesignTree, settings: ReportSettings) -> Html:
    if not tree.villages or tree.tables.looped:
        return Html()
    table = _table(schedules.share_schedule(tree), settings, schedules.SHARE_SUMS)
    return section(tr("Cost by village"), paragraph(tr(facts.SHARING)), table)


def _long_sections(tree: DesignTree, settings: ReportSettings) -> Html:
    key = tr(
        "The strip under each gives diameters in mm: blue for primary, orange for secondary, grey for existing pipe."
    )
    ground = (
        "" if tree.tables.profiles else " " + tr("No DEM was given, so the ground is drawn straight between nodes.")
    )
    return section(tr("Long sections"), paragraph(key, ground), long_sections(tree, settings))


def _nodes(tree: DesignTree, settings: ReportSettings) -> Html:
    schedule = schedules.node_schedule(tree, brief=len(tree.nodes) > schedules.FEW_NODES)
    passed = len(tree.nodes) - len(tree.copies) - len(schedule.rows)
    remark = say("Nodes that are only points along a pipe are left out: {number}.", number=settings.number(passed))
    return section(
        tr("Nodes"), note(remark, " ", tr(_REST)) if passed else "", _table(schedule, settings, omit=["Design demand"])
    )


def _pipes(tree: DesignTree, settings: ReportSettings) -> Html:
    schedule = schedules.pipe_schedule(tree, brief=len(tree.nodes) > schedules.FEW_NODES)
    omit = [
        "Bore",
        "Roughness",
        "Hazen-Williams C",
        "Head in",
        "Head out",
        "Head loss",
        "Pump head",
        "Pump power",
        "Valve drop",
    ]
    omit += ["Status"] * all(pipe.status == "new" for pipe in tree.pipes)
    joined = len(schedule.rows) < len(tree.pipes)
    remark = tr("Each row is a run of one kind of pipe between two of the nodes above. The workbook has each segment.")
    return section(tr("Pipes"), note(remark) if joined else "", _table(schedule, settings, ["Length", "Cost"], omit))


def _prices(tree: DesignTree, settings: ReportSettings) -> Html:
    prices = [(tr("Pipe catalogue"), CATALOGUE)] + [(tr("Tank costs"), TANK_COSTS)] * tree.tables.settings.tanks
    schedule_of = {title: schedules.layer_schedule(tree, layer) for title, layer in prices}
    tables = (
        html.join([_heading(title), _table(found, settings)]) for title, found in schedule_of.items() if found.rows
    )
    return section(tr("Prices"), *tables)
