"""The bill as a workbook whose amounts follow its rates: the engineer's priced copy, or the bidders' without rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from textwrap import wrap

from ...formats.translation import tr
from ..design.schedules import Schedule
from ..pages.sheets import Column, Editable, Formula, Sheet, Workbook
from .bill import Bill
from .tender import Tender


def bill_workbook(
    tender: Tender, bill: Bill, schedules: Mapping[str, Schedule], warnings: Sequence[str], priced: bool
) -> bytes:
    """The bytes of an .xlsx file. Unless `priced`, it holds no rate, no cost of the design and no warning."""
    book = Workbook(tender.numbers)
    summary, items = book.sheet(tr("Summary")), book.sheet(tr("Bill"))
    totals = _items(items, tender, bill, priced)
    _summary(summary, tender, bill, totals, priced)
    for words in ("", *_measurement(tender), *(warnings if priced else ())):
        for line in wrap(words, 100) or [""]:
            summary.note(line)
    for title, schedule in schedules.items():
        book.sheet(title).table(schedule.columns, schedule.rows)
    return book.content()


def _items(sheet: Sheet, tender: Tender, bill: Bill, priced: bool) -> list[Formula]:
    """Gives each section's total, as a reference from another sheet."""
    money, sheet.widest = tender.numbers.currency, 110
    sheet.title(tender.name)
    sheet.note(tr("Change a shaded rate, and the amounts follow.") if priced else tr("Fill in the shaded rates."))
    columns: list[Column | str] = [tr("Item"), tr("Description"), tr("Unit"), Column(tr("Quantity"), "", 1)]
    columns += [Column(tr("Rate"), money, 2), Column(tr("Amount"), money, 2)]
    sheet.header(columns + [Column(tr("In the design's capital cost"), money, 2)] * priced)
    totals = []
    for letter, (title, items) in zip(ascii_uppercase, bill.sections.items()):
        first = sheet.row([letter, title], bold=True) + 1
        for number, item in enumerate(items, 1):
            rate = None if item.included else Editable(item.rate if priced else None)
            amount = None if item.included else Formula("D{row}*E{row}", item.amount * priced)
            designed = item.designed * priced or None
            sheet.row([f"{letter}{number}", item.description, item.unit, item.quantity, rate, amount, designed])
        total = Formula(f"SUM(F{first}:F{sheet.next_row - 1})", sum(item.amount for item in items) * priced)
        row = sheet.row([None, tr("{section}: total").format(section=title), None, None, None, total], bold=True)
        totals.append(Formula(f"'{sheet.name}'!F{row}", total.value))
        sheet.note()
    return totals


def _summary(sheet: Sheet, tender: Tender, bill: Bill, totals: list[Formula], priced: bool) -> None:
    sheet.title(tender.name)
    issue = tr("Bill of quantities, revision {revision}, {date}")
    sheet.note(issue.format(revision=tender.drawing.revision, date=tender.date))
    sheet.note(tender.drawing.client)
    sheet.header(
        [tr("Section"), tr("Description"), Column("%", "", 1), Column(tr("Amount"), tender.numbers.currency, 2)]
    )
    first = sheet.next_row
    for letter, title, amount in zip(ascii_uppercase, bill.sections, totals):
        sheet.row([letter, title, None, amount])

    def line(words: str, formula: str, value: float, percent: float | None = None, bold: bool = False) -> str:
        share = None if percent is None else Editable(percent)
        return f"D{sheet.row([None, words, share, Formula(formula, value * priced)], bold)}"

    spare = bill.works * bill.contingency / 100
    works = line(tr("Works"), f"SUM(D{first}:D{sheet.next_row - 1})", bill.works, bold=True)
    contingency = line(tr("Contingency"), f"{works}*C{{row}}/100", spare, bill.contingency)
    tax = line(tr("Tax"), f"({works}+{contingency})*C{{row}}/100", (bill.works + spare) * bill.tax / 100, bill.tax)
    total = line(tr("Total"), f"{works}+{contingency}+{tax}", bill.total, bold=True)
    if not priced:
        return
    sheet.note()
    designed = f"D{sheet.row([None, tr('Capital cost of the design'), None, bill.designed])}"
    line(tr("Works that the design does not price"), f"{works}-{designed}", bill.works - bill.designed)
    line(tr("Contingency and tax"), f"{contingency}+{tax}", bill.total - bill.works)
    line(tr("Difference between the bill and the design"), f"{total}-{designed}", bill.total - bill.designed, bold=True)


def _measurement(tender: Tender) -> list[str]:
    """How the quantities were measured."""
    rules, brief = tender.rules, tender.numbers.brief
    values = {name: brief(value) for name, value in vars(rules).items()}
    said = [
        tr("Trenches are {side_clearance} m wider than the pipe on each side, and at least {trench_width} m wide."),
        tr("Bedding is {bedding} m under and over the pipe. Rock is taken as {rock_share}% of the excavation."),
        tr("Pipe is supplied with {pipe_waste}% for waste, in whole lengths or coils. Laying is measured net."),
        tr("Isolating valves stand at each branch, after each tank, and at most {valve_spacing} m apart."),
        tr("Bends are counted on the plan. Tanks and stations include their own pipework."),
    ]
    if tender.crs_name:
        said.append(tr("Eastings and northings are in {crs}."))
    return [words.format(crs=tender.crs_name, **values) for words in said]
