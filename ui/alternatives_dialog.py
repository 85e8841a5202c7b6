"""Named variants of the scheme, side by side."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QDialog, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..processing.parameters import with_unit
from . import figures
from .inputs import INPUTS
from .offered import SCHEME_SETTINGS
from .session import Session
from .storage import restore_alternative
from .widgets import button, row


def comparison(summaries: list[figures.Summary]) -> list[tuple[str, list[str]]]:
    """Rows of a title and a cell for each summary: costs, quantities, then the choices in which they differ."""
    if not summaries:
        return []
    cheapest = min(summary["total_cost"] for summary in summaries)
    choices = [("settings", item.name, with_unit(item.label, item.unit)) for item in SCHEME_SETTINGS]
    choices += [("inputs", name, tr(item.label)) for name, item in INPUTS.items()]
    differing = [
        (part, name, title)
        for part, name, title in choices
        if len({summary[part][name] for summary in summaries if name in summary.get(part, {})}) > 1
    ]
    columns = []
    for summary in summaries:
        number, counts = figures.numbers_for(summary).number, summary["counts"]
        column = dict(figures.cost_rows(summary))
        column[tr("Over the cheapest")] = figures.change(summary, cheapest)
        column[tr("Population")] = number(summary.get("population"))
        column[with_unit("Daily mean demand", "l/s")] = number(summary["demand_lps"], 2)
        column[tr("Length") + " (km)"] = number(summary["length_m"] / 1000, 1)
        column[tr("Number of storage tanks")] = number(counts["tanks"])
        column[tr("Number of pumps")] = number(counts["pumps"])
        column[tr("Status")] = summary["status"]
        for part, name, title in differing:
            column[title] = _shown(summary[part][name]) if name in summary.get(part, {}) else "?"
        columns.append(column)
    parts = (title for summary in summaries for title, cost in figures.cost_parts(summary).items() if cost)
    titles = dict.fromkeys([*parts, *(title for column in columns for title in column)])
    return [(title, [column.get(title, "") for column in columns]) for title in titles]


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "✓" if value else "✗"
    return "–" if value in (None, "") else f"{value:.10g}" if isinstance(value, float) else str(value)


class AlternativesDialog(QDialog):
    """The table that Compare opens: a column for each alternative, and one for the design on the map."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self._session = session
        self.setWindowTitle(tr("Alternatives"))
        self.resize(720, 500)
        self.table = QTableWidget()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectColumns)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.restore = button(tr("Show on the map"), lambda: restore_alternative(session, self._selected()))
        self.delete = button(tr("Delete"), self._delete)
        layout = QVBoxLayout(self)
        layout.addWidget(self.table)
        layout.addLayout(row(self.restore, self.delete))
        for action in (self.restore, self.delete):
            action.setAutoDefault(False)
        self.table.itemSelectionChanged.connect(self._enable)
        session.designed.connect(self.refresh)
        session.worker.busy_changed.connect(self._refresh_if_shown)
        self.refresh()

    def refresh(self) -> None:
        """Fills the table again from the session."""
        session = self._session
        named = [(name, kept["summary"]) for name, kept in session.alternatives.items()]
        named += [(tr("On the map"), session.summary)] if session.summary else []
        rows = comparison([summary for _, summary in named])
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(named))
        self.table.setHorizontalHeaderLabels([name for name, _ in named])
        self.table.setVerticalHeaderLabels([title for title, _ in rows])
        for line, (title, cells) in enumerate(rows):
            for column, text in enumerate(cells):
                cell = QTableWidgetItem(text)
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                font = cell.font()
                font.setBold(title == tr("Total cost"))
                cell.setFont(font)
                self.table.setItem(line, column, cell)
        self.table.resizeColumnsToContents()
        self._enable()

    def showEvent(self, event: Any) -> None:
        """A design's status is known only after its bound."""
        self.refresh()
        super().showEvent(event)

    def _refresh_if_shown(self) -> None:
        if self.isVisible():
            self.refresh()

    def _selected(self) -> str:
        names = list(self._session.alternatives)
        columns = [index.column() for index in self.table.selectionModel().selectedIndexes()]
        return names[columns[0]] if columns and columns[0] < len(names) else ""

    def _enable(self) -> None:
        for action in (self.restore, self.delete):
            action.setEnabled(bool(self._selected()))

    def _delete(self) -> None:
        del self._session.alternatives[self._selected()]
        self._session.project.setDirty(True)
        self.table.clearSelection()
        self.refresh()
