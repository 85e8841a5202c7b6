"""The workbook of a supply plan: what to build, costs, and the flows, shortage and stock of every scenario."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...formats.supply.timeline import Timeline
from ...formats.translation import tr
from ...solver.supply.solution import Solution
from ...solver.supply.study import Study
from ..pages.html import Column
from ..pages.report_settings import NumberSettings
from ..pages.sheets import Sheet, Workbook
from .tables import Grid, Tables


def supply_workbook(study: Study, timeline: Timeline, numbers: NumberSettings, warnings: Sequence[str]) -> bytes:
    """The .xlsx file."""
    tables, book = Tables(study, timeline, numbers), Workbook(numbers)
    first = _add(book, tr("What to build"), tables.works())
    first.note()
    first.note(tables.horizon())
    for name, other in ((tr("Building nothing"), study.nothing), (tr("Building for the mean alone"), study.mean)):
        if other:
            first.note(tables.against(name, other))
    for warning in dict.fromkeys(warnings):
        first.note(warning)
    _add(book, tr("Flows"), _of_each_scenario(study, tables.flows))
    _add(book, tr("Costs"), replace(tables.costs(), note=tables.horizon()))
    _add(book, tr("Costs by period"), _costs_by_period(tables))
    if study.plan.scenarios[0].name:
        _add(book, tr("Scenarios"), tables.scenarios())
    for name, table in ((tr("Shortage"), tables.shortage), (tr("Stock"), tables.stock)):
        if (grid := _of_each_scenario(study, table)).rows:
            _add(book, name, grid)
    return book.content()


def _add(book: Workbook, name: str, grid: Grid) -> Sheet:
    sheet = book.sheet(name)
    sheet.title(name)
    sheet.note(grid.note)
    sheet.table(grid.columns, grid.rows)
    if grid.total:
        sheet.row(grid.total, bold=True)
    return sheet


def _of_each_scenario(study: Study, table: Callable[[Solution], Grid]) -> Grid:
    grids = list(map(table, study.plan.solutions))
    if not study.plan.scenarios[0].name:
        return grids[0]
    rows = [(case.name, *row) for case, grid in zip(study.plan.scenarios, grids) for row in grid.rows]
    longest = max(grids, key=lambda grid: len(grid.rows))
    return Grid([tr("Scenario"), *longest.columns], rows, longest.note)


def _costs_by_period(tables: Tables) -> Grid:
    costs, periods = tables.costs_by_period(), list(zip(tables.timeline.names, tables.spans))
    rows = [[float(values[t]) for values in costs.values()] for t in range(len(periods))]
    totals = [float(values.sum()) for values in costs.values()]
    return Grid(
        [
            tr("Period"),
            tr("Length"),
            *(Column(kind, tables.numbers.currency, 0, verbatim=True) for kind in (*costs, tr("Total"))),
        ],
        [(*period, *row, sum(row)) for period, row in zip(periods, rows)],
        tables.horizon(),
        (tr("Total"), tables.timeline.span, *totals, sum(totals)),
    )
