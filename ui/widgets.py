"""Small pieces that the panel and the dialogs share."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QMessageBox, QPushButton, QScrollArea, QToolButton, QWidget


def text_label(text: str = "") -> QLabel:
    """Wraps, and shows a village called <b> as just that."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def button(text: str, action: Callable[[], object], icon: str = "") -> QPushButton:
    """A push button, with an icon of QGIS's theme if one is named."""
    made = QPushButton(text)
    if icon:
        made.setIcon(QgsApplication.getThemeIcon(icon))
    made.clicked.connect(lambda: action())
    return made


def icon_button(tip: str, action: Callable[[], object], icon: str) -> QToolButton:
    """A small button that shows only an icon of QGIS's theme."""
    made = QToolButton()
    made.setIcon(QgsApplication.getThemeIcon(icon))
    made.setToolTip(tip)
    made.setAccessibleName(tip)
    made.setAutoRaise(True)
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget) -> QHBoxLayout:
    """The widgets side by side."""
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def scrolling(content: QWidget) -> QScrollArea:
    """The content in an area that scrolls when it does not fit."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(content)
    return area


def confirm(parent: QWidget, question: str) -> bool:
    """Asks a question whose safe answer is No."""
    answers = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, "Standpost", question, answers.Yes | answers.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(answers.No)
    answer = box.exec()
    box.deleteLater()
    return bool(answer == answers.Yes)


def scratch_folder() -> Path:
    """A new folder, which QGIS deletes when it closes."""
    folder = Path(QgsProcessingUtils.tempFolder(), uuid.uuid4().hex)
    folder.mkdir(parents=True)
    return folder


def open_in_browser(path: Path) -> None:
    """Opens a page with the system's browser."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def notify(iface: Any, text: str, level: Any = Qgis.MessageLevel.Warning) -> None:
    """QGIS's message bar reads HTML."""
    iface.messageBar().pushMessage("Standpost", escape(text), level, 8)
