"""Says what is missing and what still works, and installs it when the user agrees."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QPlainTextEdit,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from ..formats.translation import tr
from ..processing.needs import obstacle
from ..solver.messages import Message, StandpostError
from ..ui.background import Worker
from ..ui.widgets import text_label
from . import packages


def state_text() -> str:
    """What is missing, and which jobs still work."""
    missing = packages.missing()
    if not missing:
        return obstacle(["pulp"]) or tr("Standpost has all that it needs.")
    paragraphs = [tr("Python packages are missing: {packages}.").format(packages=", ".join(missing))]
    if blocked := packages.job_titles(working=False):
        paragraphs.append(tr("These need them: {jobs}.").format(jobs="; ".join(blocked)))
    if working := packages.job_titles(working=True):
        paragraphs.append(tr("These still work: {jobs}.").format(jobs="; ".join(working)))
    paragraphs.append(tr("They go into your QGIS profile. Nothing that QGIS ships is replaced."))
    return "\n\n".join([*paragraphs, str(packages.folder())])


class InstallDialog(QDialog):
    """The installer's window."""

    installed = pyqtSignal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Install missing packages"))
        self.setMinimumWidth(560)
        self.worker = Worker(self)
        self.state, self.log, self.progress = text_label(), QPlainTextEdit(), QProgressBar()
        self.log.setReadOnly(True)
        self.log.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.online = buttons.addButton(tr("Download and install"), QDialogButtonBox.ButtonRole.ActionRole)
        self.offline = buttons.addButton(tr("Install from a folder of wheels…"), QDialogButtonBox.ButtonRole.ActionRole)
        layout = QVBoxLayout(self)
        for widget in (self.state, self.log, self.progress, buttons):
            layout.addWidget(widget)
        self.online.clicked.connect(lambda: self.install(None))
        self.offline.clicked.connect(self._choose_wheels)
        buttons.rejected.connect(self.reject)
        self.rejected.connect(self.worker.cancel)
        self.worker.progressed.connect(self.progress.setValue)
        self.worker.noted.connect(self._note)
        self.worker.busy_changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        """Shows the present state."""
        self.state.setText(state_text())
        self.progress.setVisible(self.worker.busy)
        for button in (self.online, self.offline):
            button.setEnabled(bool(packages.missing()) and not self.worker.busy)

    def install(self, wheels: Path | None) -> None:
        """Starts to install in the background: from the folder `wheels`, or else by download."""
        self.log.clear()
        self.log.show()
        self.worker.start(
            self.windowTitle(), lambda monitor: packages.install(wheels, monitor), self._done, self._failed
        )

    def _choose_wheels(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder of wheels")):
            self.install(Path(folder))

    def _note(self, message: Message) -> None:
        self.log.appendPlainText(message.text(tr))

    def _done(self, _: Any) -> None:
        self.installed.emit()

    def _failed(self, error: StandpostError) -> None:
        self._note(error.message)
        self.installed.emit()
