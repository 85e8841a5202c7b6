"""The panel's last page: alternatives, the check in EPANET, the report, files and the print layout."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QFileDialog, QGroupBox, QLineEdit, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs.designing import DESIGN_DOCUMENTS
from ..jobs.job import REPORT
from ..processing.snapshot import file_of
from ..solver.messages import Message
from .alternatives_dialog import AlternativesDialog
from .background import Worker
from .epanet_box import EpanetBox
from .inputs import layers_of
from .print_layout import make_layout
from .session import Session
from .storage import keep_alternative
from .widgets import button, confirm, notify, open_in_browser, row, scratch_folder
from .work import save_files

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
        alternatives = QGroupBox(tr("Alternatives"))
        inside = QVBoxLayout(alternatives)
        inside.addLayout(row(self.name, self.keep))
        inside.addWidget(self.compare)
        layout = QVBoxLayout(self)
        for widget in (alternatives, self.epanet, self.report, self.save, self.print_layout):
            layout.addWidget(widget)
        layout.addStretch()
        self.name.returnPressed.connect(self.keep.click)
        session.changed.connect(self._enable)
        self.worker.busy_changed.connect(self._enable)
        self._enable()

    def save_to(self, folder: Path) -> None:
        """Writes the result's files to the folder, in the background."""
        saved = tr("Saved in {folder}").format(folder=folder)
        self._write(folder, FILES, lambda: notify(self._iface, saved, Qgis.MessageLevel.Success))

    def _enable(self) -> None:
        ready = self._session.ready and not self.worker.busy
        for action in (self.keep, self.report, self.save, self.print_layout):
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
        chosen = QFileDialog.getExistingDirectory(self, self.save.text(), self._session.project.homePath())
        there = [name for name in FILES if chosen and Path(chosen, name).exists()]
        question = tr("Replace {files}?").format(files=", ".join(there))
        if chosen and (not there or confirm(self, question)):
            self.save_to(Path(chosen))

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
