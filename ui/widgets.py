"""Small pieces that the panel and the dialogs share."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

from qgis.core import Qgis, QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton, QScrollArea, QWidget


def text_label(text: str = "") -> QLabel:
    """Wraps, and shows a village called <b> as just that."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def button(text: str, action: Callable[[], object], icon: str = "") -> QPushButton:
    made = QPushButton(text)
    if icon:
        made.setIcon(QgsApplication.getThemeIcon(icon))
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(content)
    return area


def notify(iface: Any, text: str, level: Any = Qgis.MessageLevel.Warning) -> None:
    """QGIS's message bar reads HTML."""
    iface.messageBar().pushMessage("Standpost", escape(text), level, 8)
