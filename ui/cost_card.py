"""The foot of the panel: what the scheme costs, or why it cannot be built."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QProgressBar, QSizePolicy, QVBoxLayout

from ..formats.translation import tr
from ..solver.messages import Message, Plural
from . import figures
from .plan_button import plan_button
from .session import Session
from .warning_list import WarningList
from .widgets import button, row, text_label
from .wording import said
from .work import Problem


def _running_text(phrases: Iterable[str]) -> str:
    """Lines break only between the phrases."""
    return " · ".join(phrase.replace(" ", "\u00a0") for phrase in phrases)


class CostCard(QFrame):
    """Shows the design's cost and warnings, the progress of a run, and whether the scheme is out of date."""

    def __init__(self, session: Session, canvas: Any = None) -> None:
        super().__init__()
        self._session = session
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.total, self.change, self.per_head, self.proof = (text_label() for _ in range(4))
        font = self.total.font()
        font.setPointSizeF(font.pointSizeF() * 1.5)
        font.setBold(True)
        self.total.setFont(font)
        self.change.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for label in (self.change, self.per_head):
            label.setWordWrap(False)
        self.change.setToolTip(tr("Change since the design before"))
        self.money, self.count = text_label(), text_label()
        self.messages = WarningList(canvas)
        self.progress, self.stop = QProgressBar(), button(tr("Stop"), session.stop)
        self.retry = button(tr("Design again"), session.redesign)
        self.notice, self.plan = text_label(), plan_button(session)
        self.notice.setStyleSheet("QLabel { color: #4d3800; background: #fff1c2; padding: 4px }")
        self._figures = (self.total, self.change, self.per_head, self.money, self.proof)
        layout = QVBoxLayout(self)
        layout.setSpacing(2)
        layout.setContentsMargins(6, 3, 6, 4)
        self.total.setWordWrap(False)
        self.total.setMinimumHeight(self.stop.sizeHint().height())
        self.stop.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        for action in (self.notice, self.plan, self.retry):
            layout.addWidget(action)
        layout.addLayout(row(self.total, self.progress, self.stop))
        layout.addLayout(row(self.per_head, self.change))
        for widget in (self.money, self.proof, self.count, self.messages):
            layout.addWidget(widget)
        session.worker.progressed.connect(self.progress.setValue)
        session.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        session, early = self._session, self._session.designing.figures
        summary, outdated = early or session.summary, session.outdated()
        for label in self._figures:
            label.setVisible(summary is not None)
            label.setEnabled(not (session.is_planning or outdated or (session.design_due and not early)))
        if summary:
            before = session.summary["total_cost"] if early and session.summary else session.before
            self._show_figures(summary, before)
        self._show_messages()
        self._show_notice(list(outdated.values()))
        self.retry.setVisible(bool(session.history and (session.problem or session.design_due)) and not session.busy)
        self.progress.setFormat("%p%" if summary else f"{session.worker.title} %p%")
        self.stop.setText(tr("Stop and keep") if session.can_keep_best else tr("Stop"))
        for widget in (self.progress, self.stop):
            widget.setVisible(session.busy)
        self.setVisible(bool(session.history or session.problem or session.notice or session.busy))

    def _show_figures(self, summary: figures.Summary, before: float | None) -> None:
        session, numbers, per_head = self._session, figures.numbers_for(summary), figures.per_head(summary)
        self.total.setText(numbers.money(summary["total_cost"]))
        self.per_head.setText(tr("{cost} a head").format(cost=numbers.money(per_head)) if per_head else "")
        self.change.setText("" if before is None else figures.change(summary, before))
        # The first figures lack these, and the card must not jump when they come.
        self.money.setText(_running_text(map(" ".join, figures.money_rows({**(session.summary or {}), **summary}))))
        self.money.setEnabled(self.total.isEnabled() and "capital_cost" in summary)
        self.total.setToolTip(figures.cost_table(summary))
        is_due = "status" not in summary or (session.busy and session.design is not None and session.design.bounded)
        proof = tr("Working out how much could be saved…") if is_due else figures.proof(summary)
        self.proof.setText(" ".join(filter(None, [figures.unserved(summary), figures.loops(summary), proof])))

    def _show_notice(self, outdated: list[str]) -> None:
        session = self._session
        lines = [said(session.notice)] if session.notice else []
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
        problem, trouble = session.problem, session.designing.trouble
        warnings = session.design.warnings if session.design else []
        if problem:
            warnings = [trouble if trouble and trouble.message is problem else Problem(problem)]
        self.messages.show_warnings(warnings)
        self.messages.setStyleSheet("QListWidget { color: #7a0c12; background: #fde8e8 }" if problem else "")
        self.messages.setFixedHeight(self.fontMetrics().lineSpacing() * (8 if problem else 5) + 8)
        self.messages.setVisible(bool(warnings))
        count = self.messages.count()
        self.count.setText(said(Message(Plural("{count} warning:", "{count} warnings:"), count=count)))
        self.count.setVisible(bool(warnings) and not problem)
