"""The panel's last page: alternatives, the check in EPANET, the report, files and the print layout."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QGroupBox, QLabel, QLineEdit, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs import tenderpackage
from ..jobs.designing import DESIGN_DOCUMENTS
from ..jobs.job import REPORT
from ..processing.needs import obstacle
from ..processing.snapshot import file_of
from ..solver.messages import Message, StandpostError
from . import figures
from .alternatives_dialog import AlternativesDialog
from .background import Worker
from .epanet_box import EpanetBox
from .inputs import gather, layers_of
from .print_layout import make_layout
from .session import Session
from .storage import keep_alternative
from .widgets import button, confirm, notify, open_in_browser, row, scratch_folder, text_label
from .wording import said
from .work import save_files, save_tender, with_inputs

FILES = ["result.gpkg", "summary.json", *(item.filename for item in DESIGN_DOCUMENTS if not item.on_request)]


class ResultsPage(QWidget):
    """The buttons that keep, compare, check and hand over the design on the map."""

    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self.worker = Worker(self)
        self.comparison = AlternativesDialog(session, self)
        self.epanet = EpanetBox(session)
        self.name = QLineEdit()
        self.name.setPlaceholderText(tr("Name"))
        self.keep = button(tr("Keep"), self._keep, "/mActionAdd.svg")
        self.compare = button(tr("Compare…"), self.comparison.show, "/mActionOpenTable.svg")
        self.report = button(tr("Open the report"), self._open_report, "/mIconHtml.svg")
        self.save = button(tr("Save layers, report and quantities…"), self._choose_folder, "/mActionFileSave.svg")
        self.print_layout = button(tr("Make a print layout"), self._print_layout, "/mActionNewLayout.svg")
        self.tender = button(tr("Write a tender package…"), self._choose_tender_folder, "/mActionSaveAsPDF.svg")
        self.tender.setToolTip(tr("A priced bill, a bill for bidders, drawings and a KMZ. Its rates are in Settings."))
        self.tender_notes, self.costs = text_label(), QLabel()
        self.costs.setTextFormat(Qt.TextFormat.RichText)
        alternatives = QGroupBox(tr("Alternatives"))
        inside = QVBoxLayout(alternatives)
        inside.addLayout(row(self.name, self.keep, self.compare))
        layout = QVBoxLayout(self)
        layout.setSpacing(3)
        for widget in (self.epanet, alternatives):
            layout.addWidget(widget)
        layout.addLayout(row(self.report, self.print_layout))
        for widget in (self.save, self.tender, self.tender_notes, self.costs):
            layout.addWidget(widget)
        layout.addStretch()
        self.name.returnPressed.connect(self.keep.click)
        session.changed.connect(self._enable)
        session.designed.connect(self.tender_notes.clear)
        self.worker.busy_changed.connect(self._enable)
        self._enable()

    def save_to(self, folder: Path) -> None:
        """Writes the result's files to the folder, in the background."""
        saved = tr("Saved in {folder}").format(folder=folder)
        self._write(folder, FILES, lambda: notify(self._iface, saved, Qgis.MessageLevel.Success))

    def write_tender(self, folder: Path) -> None:
        """Writes the tender package to the folder, in the background, and shows what it warns of."""
        session, design = self._session, self._session.design

        def done(warnings: list[Message]) -> None:
            self.tender_notes.setText("\n".join(dict.fromkeys(f"⚠ {said(warning)}" for warning in warnings)))
            notify(self._iface, tr("Saved in {folder}").format(folder=folder), Qgis.MessageLevel.Success)

        if reason := obstacle(tenderpackage.JOB.needs):
            notify(self._iface, reason)
        elif design:
            chosen, mapped = session.inputs_in_use(), design.layers["nodes"].crs.isValid()
            given = {it.name: session.given[it.name] for it in tenderpackage.JOB.settings if it.name in session.given}
            try:
                inputs = gather(session.project, chosen, ["roads"] if mapped and chosen.get("roads") else [])
            except StandpostError as error:
                session.refused.emit(error.message)
                return
            task = with_inputs(partial(save_tender, design, given, folder), inputs)
            self.worker.start(tr("Writing…"), task, done, lambda error: session.refused.emit(error.message))

    def _enable(self) -> None:
        summary = self._session.summary
        self.costs.setText(figures.cost_table(summary) if summary else "")
        self.costs.setEnabled(not self._session.design_due)
        ready = self._session.ready and not self.worker.busy
        for action in (self.keep, self.report, self.save, self.tender, self.print_layout):
            action.setEnabled(ready)

    def _keep(self) -> None:
        wanted = self.name.text().strip()
        numbered = (f"{wanted or tr('Alternative')} {number}" for number in count(2 if wanted else 1))
        taken = self._session.alternatives
        name = wanted if wanted and wanted not in taken else next(name for name in numbered if name not in taken)
        keep_alternative(self._session, name)
        self.name.clear()
        self.comparison.refresh()
        self.comparison.show()

    def _open_report(self) -> None:
        folder = scratch_folder()
        self._write(folder, [REPORT.filename], lambda: open_in_browser(folder / REPORT.filename))

    def _choose_folder(self) -> None:
        self._ask_for_folder(self.save.text(), FILES, self.save_to)

    def _choose_tender_folder(self) -> None:
        self._ask_for_folder(self.tender.text(), [it.filename for it in tenderpackage.JOB.documents], self.write_tender)

    def _ask_for_folder(self, title: str, names: list[str], write: Callable[[Path], None]) -> None:
        chosen = QFileDialog.getExistingDirectory(self, title, self._session.project.homePath())
        there = [name for name in names if chosen and Path(chosen, name).exists()]
        question = tr("Replace {files}?").format(files=", ".join(there))
        if chosen and (not there or confirm(self, question)):
            write(Path(chosen))

    def _write(self, folder: Path, names: list[str], then: Callable[[], object]) -> None:
        session, design = self._session, self._session.design
        layers = layers_of(session.project, (*session.inputs.values(), *session.basis.inputs.values()))
        sources = {path.resolve() for layer in layers if layer is not None and (path := file_of(layer)[0])}
        for target in sources & {(folder / name).resolve() for name in names}:
            replaced = Message("The result would replace the input '{file}'. Write it somewhere else.", file=target)
            session.refused.emit(replaced)
            return
        if design:
            self.worker.start(
                tr("Writing…"),
                lambda monitor: save_files(design, folder, names, monitor),
                lambda _: then(),
                lambda error: session.refused.emit(error.message),
            )

    def _print_layout(self) -> None:
        self._iface.openLayoutDesigner(make_layout(self._session.project, self._session.layers))
