"""The check in EPANET, as one button. Its result belongs to one design, and goes when that design does."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtWidgets import QGroupBox, QVBoxLayout

from ..formats.safe_write import write_file
from ..formats.translation import tr
from ..jobs import verifydesign
from ..jobs.job import REPORT
from ..processing.needs import obstacle
from ..solver.messages import Message, StandpostError
from . import display, work
from .background import Worker
from .session import Session
from .widgets import button, open_in_browser, row, scratch_folder, text_label
from .wording import said


class EpanetBox(QGroupBox):
    """`check` is the last result, for the design on the map."""

    def __init__(self, session: Session) -> None:
        super().__init__("EPANET")
        self._session, self.worker = session, Worker(self)
        self.check: work.Check | None = None
        self.run = button(tr("Check in EPANET"), self._start, "/mActionStart.svg")
        self.run.setToolTip(tr("Runs the design on the map at design flows, then for three days."))
        self.report = button(tr("Open its report"), self._open_report, "/mIconHtml.svg")
        self.verdict = text_label()
        layout = QVBoxLayout(self)
        layout.addLayout(row(self.run, self.report))
        layout.addWidget(self.verdict)
        session.designed.connect(self._forget)
        session.changed.connect(self._enable)
        self.worker.busy_changed.connect(self._enable)
        self._forget()

    def _start(self) -> None:
        if reason := obstacle(verifydesign.JOB.needs):
            self._say(reason)
        elif design := self._session.design:
            self._forget()
            self._say(tr("Checking…"))
            self.worker.start(tr("Checking…"), partial(work.check_design, design), self._show, self._failed)

    def _show(self, check: work.Check) -> None:
        self.check = check
        display.show_check(self._session.layers, check)
        passed = Message("The design passes its check in EPANET.")
        windows = Message("Supply windows of the primary mains: {windows}.", windows=check.summary["primary_windows"])
        lines = [check.failure or passed, windows]
        if secondary := check.summary["secondary_windows"]:
            lines.append(Message("From tanks to villages: {windows}.", windows=secondary))
        self._say(" ".join(said(line) for line in (*lines, *check.warnings)))

    def _failed(self, error: StandpostError) -> None:
        self._say(said(error.message))

    def _forget(self) -> None:
        self.worker.cancel()
        self.check = None
        self._say("")

    def _say(self, text: str) -> None:
        self.verdict.setText(text)
        self.verdict.setVisible(bool(text))
        self.verdict.setStyleSheet("color: #d7301f" if self.check and self.check.failure else "")
        self._enable()

    def _enable(self) -> None:
        ready = self._session.ready and not self.worker.busy
        self.run.setEnabled(ready)
        self.report.setEnabled(ready and self.check is not None)
        self.verdict.setEnabled(ready)

    def _open_report(self) -> None:
        if self.check:
            path = scratch_folder() / REPORT.filename
            write_file(path, self.check.report)
            open_in_browser(path)
