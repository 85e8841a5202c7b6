"""The foot of the panel: what the scheme costs, or why it cannot be built."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QLabel, QPlainTextEdit, QProgressBar, QSizePolicy, QVBoxLayout

from ..formats.translation import tr
from . import figures
from .plan_button import plan_button
from .session import Session
from .widgets import button, row, text_label

_COLOURS = ("#176fc1", "#12305c", "#8e44ad", "#c2182b", "#f5a02e", "#5b6b78")


def _parts_table(summary: figures.Summary) -> str:
    number, total = figures.numbers_for(summary).number, summary["total_cost"] or 1
    parts = [(*part, colour) for part, colour in zip(figures.cost_parts(summary).items(), _COLOURS) if part[1]]
    lines = "".join(
        f'<tr><td><font color="{colour}">■</font> {escape(title)}</td><td align="right">{number(cost)}</td>'
        f'<td align="right">{cost / total:.0%}</td></tr>'
        for title, cost, colour in parts
    )
    return f'<table width="100%">{lines}</table>'


class CostCard(QFrame):
    """Shows the design's cost and warnings, the progress of a run, and whether the scheme is out of date."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.total, self.change, self.per_head, self.proof = (text_label() for _ in range(4))
        font = self.total.font()
        font.setPointSizeF(font.pointSizeF() * 1.5)
        font.setBold(True)
        self.total.setFont(font)
        self.total.setToolTip(tr("Total cost"))
        self.change.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for label in (self.change, self.per_head):
            label.setWordWrap(False)
        self.change.setToolTip(tr("Change since the design before"))
        self.parts = QLabel()
        self.parts.setTextFormat(Qt.TextFormat.RichText)
        self.messages = QPlainTextEdit()
        self.messages.setReadOnly(True)
        self.progress, self.stop = QProgressBar(), button(tr("Stop"), session.stop)
        self.retry = button(tr("Design again"), session.redesign)
        self.notice, self.plan = text_label(), plan_button(session)
        self.notice.setStyleSheet("QLabel { color: #4d3800; background: #fff1c2; padding: 4px }")
        self._figures = (self.total, self.change, self.per_head, self.parts, self.proof)
        layout = QVBoxLayout(self)
        layout.setSpacing(3)
        self.total.setWordWrap(False)
        self.total.setMinimumHeight(self.stop.sizeHint().height())
        self.stop.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        for action in (self.notice, self.plan, self.retry):
            layout.addWidget(action)
        layout.addLayout(row(self.total, self.progress, self.stop))
        layout.addLayout(row(self.per_head, self.change))
        for widget in (self.parts, self.proof, self.messages):
            layout.addWidget(widget)
        session.worker.progressed.connect(self.progress.setValue)
        session.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        session, summary = self._session, self._session.summary
        outdated = session.outdated()
        for label in self._figures:
            label.setVisible(summary is not None)
            label.setEnabled(not (session.busy or session.design_due or outdated))
        if summary:
            numbers, per_head = figures.numbers_for(summary), figures.per_head(summary)
            self.total.setText(numbers.money(summary["total_cost"]))
            self.per_head.setText(tr("{cost} a head").format(cost=numbers.money(per_head)) if per_head else "")
            self.change.setText("" if session.before is None else figures.change(summary, session.before))
            self.parts.setText(_parts_table(summary))
            self.proof.setText(f"{figures.loops(summary)} {figures.proof(summary)}".strip())
        self._show_messages()
        self._show_notice(list(outdated.values()))
        self.retry.setVisible(bool(session.history and (session.problem or session.design_due)) and not session.busy)
        self.progress.setFormat("%p%" if summary else f"{session.worker.title} %p%")
        for widget in (self.progress, self.stop):
            widget.setVisible(session.busy)
        self.setVisible(bool(session.history or session.problem or session.notice or session.busy))

    def _show_notice(self, outdated: list[str]) -> None:
        session = self._session
        lines = [session.notice.brief(tr)] if session.notice else []
        if outdated:
            changes = tr("The scheme on the map is out of date. Press Plan to apply: {changes}.")
            lines.append(changes.format(changes=", ".join(outdated)))
        if session.design_due and not session.busy:
            lines.append(tr("The design was stopped, so your last change is not in it. Press Design again."))
        self.notice.setText("\n".join(lines))
        self.notice.setVisible(bool(lines))
        self.plan.setVisible(bool(outdated) and not session.busy)

    def _show_messages(self) -> None:
        session = self._session
        warnings = session.design.warnings if session.design else []
        messages = [session.problem] if session.problem else warnings
        self.messages.setPlainText("\n".join(dict.fromkeys(f"⚠ {message.brief(tr)}" for message in messages)))
        self.messages.setStyleSheet("QPlainTextEdit { color: #7a0c12; background: #fde8e8 }" if session.problem else "")
        self.messages.setFixedHeight(self.fontMetrics().lineSpacing() * (8 if session.problem else 3) + 12)
        self.messages.setVisible(bool(messages))
