"""The workbook of a design: a bill of quantities whose amounts follow its rates, and every table of the result."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from textwrap import wrap

from ...formats.design.tables import DesignTables
from ...formats.design.tree import DesignTree
from ...formats.network_layers import CATALOGUE, FITTINGS, TANK_COSTS, VALVES
from ...formats.translation import say, tr, translatable
from ..pages.report_settings import ReportSettings
from ..pages.sheets import Column, Editable, Formula, Sheet, Workbook
from . import facts, load_cases, running, schedules, service
from .head_works import HeadWorks, head_works
from .quantities import Item, capital_items, running_items
from .schedules import Schedule

_BILL = translatable("Bill of quantities")
_HEAD_WORKS = translatable("Head works")


def design_workbook(tables: DesignTables, settings: ReportSettings, warnings: list[str]) -> bytes:
    """The workbook as the bytes of an .xlsx file."""
    settings = facts.priced_in(tables, settings)
    tree, book = DesignTree(tables), Workbook(settings)
    summary = book.sheet(tr("Summary"))
    costs = _bill(book.sheet(tr(_BILL)), tree, settings)
    works = head_works(tree, settings)
    beside = _head_works(book.sheet(tr(_HEAD_WORKS)), works, settings) if works.items or works.gaps else None
    _summary(summary, tree, settings, costs, beside)
    listings = (
        (tr("Load cases"), load_cases.case_schedule(tree), ()),
        (
            tr("Sources"),
            load_cases.supply_schedule(tree) if tables.looped else running.source_schedule(tree, settings),
            (),
        ),
        *_running_listings(tree, settings),
        (tr("Nodes"), schedules.node_schedule(tree), ()),
        (tr("Pipes"), schedules.pipe_schedule(tree), ("Length", "Cost")),
        (tr("Tanks"), _with_running_cost(schedules.tank_schedule(tree)), ("Volume", "Cost")),
        (tr("Villages by tank"), schedules.service_schedule(tree), ("Storage needed",)),
        (tr("Pumps"), schedules.pump_schedule(tree), schedules.PUMP_SUMS),
        (tr(VALVES.title), schedules.valve_schedule(tree), ("Cost",)),
        (tr(FITTINGS.title), schedules.layer_schedule(tree, FITTINGS), ()),
        (tr("Who is served"), service.served_schedule(tree), service.SERVED_SUMS),
        (tr("Standposts"), service.standpost_schedule(tree), ("People", "Taps", "Cost")),
        (tr("Cost by village"), schedules.share_schedule(tree), schedules.SHARE_SUMS),
        (tr("Rules broken"), schedules.breach_schedule(tree), ()),
        (tr("Elevations to survey"), schedules.survey_schedule(tree), ()),
        (tr(CATALOGUE.title), schedules.layer_schedule(tree, CATALOGUE), ()),
        (tr(TANK_COSTS.title), schedules.layer_schedule(tree, TANK_COSTS), ()),
        (tr("Assumptions"), _assumptions(tree, settings), ()),
        (tr("Warnings"), Schedule([Column("Warning")], [[part] for text in warnings for part in wrap(text, 2000)]), ()),
    )
    for title, schedule, sums in listings:
        if schedule.rows:
            _listing(book.sheet(title), schedule.without(), sums)
    return book.content()


def _running_listings(tree: DesignTree, settings: ReportSettings) -> list[tuple[str, Schedule, Sequence[str]]]:
    if "annual_cost" not in tree.tables.summary:
        return []
    annual = running.annual_schedule(tree, settings)
    return [
        (tr("Annual cost"), annual, [column.title for column in annual.columns[1:]]),
        (tr("Tariff"), running.tariff_schedule(tree, settings), ()),
        (tr("Tariff by scheme"), running.scheme_schedule(tree, settings), ()),
    ]


def _bill_header(sheet: Sheet, settings: ReportSettings) -> None:
    sheet.header(
        [
            tr("Item"),
            tr("Material"),
            Column("Diameter", "mm", 0),
            Column("Rating", "m", 0),
            Column("Quantity", "", 2),
            tr("Unit"),
            Column("Rate", settings.currency, 2),
            Column("Amount", settings.currency, 2),
            Column("Running total", settings.currency, 2),
        ]
    )


def _part(sheet: Sheet, title: str, items: list[Item]) -> Formula:
    """Writes the items and their total, and gives a reference to that."""
    first, so_far = sheet.row([title], bold=True) + 1, 0.0
    for item in items:
        rate: object = Editable(item.rate)
        if item.unit == "%":
            rate = Formula(f"SUM(H{first}:H{sheet.next_row - 1})/100", item.rate)
        so_far += item.amount
        running = Formula(f"I{sheet.next_row - 1}+H{{row}}" if sheet.next_row > first else "H{row}", so_far)
        amount = Formula("E{row}*G{row}", item.amount)
        sheet.row(
            [
                item.description,
                item.material,
                item.diameter,
                item.rating,
                item.quantity,
                item.unit,
                rate,
                amount,
                running,
            ]
        )
    return _total(sheet, say("{part}: total", part=title), Formula(f"SUM(H{first}:H{sheet.next_row - 1})", so_far))


def _total(sheet: Sheet, title: str, amount: Formula) -> Formula:
    row = sheet.row([title, *[None] * 6, amount], bold=True)
    sheet.note()
    return Formula(f"H{row}", amount.value)


def _added(amounts: Sequence[Formula]) -> Formula:
    return Formula("+".join(part.text for part in amounts) or "0", sum(part.value or 0 for part in amounts))


def _bill(sheet: Sheet, tree: DesignTree, settings: ReportSettings) -> dict[str, Formula]:
    """Gives the totals by title, as references from another sheet."""
    sheet.title(f"{tr(_BILL)}: {tree.tables.name}" if tree.tables.name else tr(_BILL))
    sheet.note(tr("Change a shaded rate and the amounts follow; the design does not. A blank rate is not yet priced."))
    _bill_header(sheet, settings)
    totals = {title: _part(sheet, title, items) for title, items in capital_items(tree, settings).items()}
    whole = _added(list(totals.values()))
    if tree.pumps or running_items(tree):
        totals[tr("Capital cost")] = _total(sheet, tr("Capital cost"), whole)
        lifetime = {title: _part(sheet, title, items) for title, items in running_items(tree).items()}
        totals.update(lifetime)
        whole = _added([totals[tr("Capital cost")], *lifetime.values()])
    totals[tr("Total cost")] = _total(sheet, tr("Total cost"), whole)
    return {title: Formula(f"'{sheet.name}'!{cell.text}", cell.value) for title, cell in totals.items()}


def _head_works(sheet: Sheet, works: HeadWorks, settings: ReportSettings) -> Formula | None:
    sheet.title(tr(_HEAD_WORKS))
    for words in (tr("An estimate, and no part of the total cost."), *works.gaps):
        sheet.note(words)
    if not works.items:
        return None
    _bill_header(sheet, settings)
    return Formula(f"'{sheet.name}'!{_part(sheet, tr(_HEAD_WORKS), works.items).text}", works.cost)


def _summary(
    sheet: Sheet, tree: DesignTree, settings: ReportSettings, costs: dict[str, Formula], works: Formula | None
) -> None:
    summary, source, money = tree.tables.summary, tree.nodes[tree.source], settings.currency
    sheet.title(tree.tables.name or tr("Water supply scheme"))
    sheet.note(facts.price_caution(tree.tables))
    sheet.header([tr("Item"), Column("Value", "", 2), tr("Unit")])
    for title, cost in costs.items():
        total_row = sheet.row([title, cost, money], bold=title in (tr("Capital cost"), tr("Total cost")))
    people = summary.get("population")
    if people:
        each = Formula(f"B{total_row}/B{sheet.next_row + 1}", summary["total_cost"] / people)
        sheet.row([tr("Cost per head"), each, money])
        sheet.row([tr("Population"), people], decimals=0)
    if works:
        sheet.row([tr("Head works, not in the total"), works, money])
    sheet.note()
    sheet.row([tr("Daily demand"), tree.daily_m3, "m³"])
    for line in facts.water_per_person(tree.tables):
        sheet.row(list(line))
    sheet.row([tr("Length of the network"), sum(reach.length for reach in tree.feeder.values()), "m"])
    sheet.row([tr("Length of new pipe"), sum(pipe.length_m for pipe in tree.pipes if pipe.status != "existing"), "m"])
    for title, items in (
        (tr("Number of nodes"), tree.tables.layers["nodes"]),
        (tr("Number of storage tanks"), tree.storage),
        (tr("Number of pumping stations"), tree.pumps),
    ):
        sheet.row([title, len(items)], decimals=0)
    if len(tree.sources) == 1:
        sheet.row([tr("Source node"), source.id])
        sheet.row([tr("Source name"), source.name])
        sheet.row([tr("Ground elevation at the source"), source.elevation, "m"])
        sheet.row([tr("Head at the source"), source.head, "m"])
    for words in ("", *facts.proof(tree.tables, settings)):
        sheet.note(words)


def _assumptions(tree: DesignTree, settings: ReportSettings) -> Schedule:
    lines = [list(line) for line in facts.assumptions(tree.tables, settings.rising_main_length is not None)]
    tanks = [(node.id, node.tank_rule) for node in tree.nodes.values()]
    breaks = [(node.id, node.break_rule) for node in tree.nodes.values()]
    pumps = [(link.id, link.segments[0].pump_rule) for link in tree.feeder.values()]
    for title, rules, wanted in (
        (tr("Nodes that must have a storage tank"), tanks, "force"),
        (tr("Nodes that must have a break-pressure tank"), breaks, "force"),
        (tr("Links that must have a pump"), pumps, "force"),
        (tr("Nodes that must not have a storage tank"), tanks, "forbid"),
        (tr("Nodes that must not have a break-pressure tank"), breaks, "forbid"),
        (tr("Links that must not have a pump"), pumps, "forbid"),
    ):
        if ids := [name for name, rule in rules if rule == wanted]:
            lines.append([title, "; ".join(ids), ""])
    return Schedule([Column("Setting"), Column("Value"), Column("Unit")], lines)


def _with_running_cost(schedule: Schedule) -> Schedule:
    """For a schedule whose last column is the cost."""
    so_far = accumulate(row[-1] for row in schedule.rows)
    columns = [*schedule.columns, Column("Running total", "", 0)]
    return Schedule(columns, [[*row, cost] for row, cost in zip(schedule.rows, so_far)])


def _listing(sheet: Sheet, schedule: Schedule, sums: Sequence[str]) -> None:
    rows = sheet.table(schedule.columns, schedule.rows)
    if sums:
        title, *totals = schedule.totals(*sums)
        cells = [
            None if total is None else Formula(f"SUM({letter}{rows[0]}:{letter}{rows[-1]})", total)
            for letter, total in zip("BCDEFGHIJKLMNOPQRSTUVWXYZ", totals)
        ]
        sheet.row([title, *cells], bold=True)
