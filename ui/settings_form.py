"""A form made from settings' declarations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QGridLayout, QGroupBox, QLineEdit, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..processing.parameters import with_unit
from ..solver.settings import Setting
from .widgets import text_label

_NO_LIMIT = 1e13
_DECIMALS = 4


class _Number(QgsDoubleSpinBox):
    """Below its range lies one more step, which stands for none."""

    def __init__(self, item: Setting) -> None:
        super().__init__()
        self._item = item
        step = 1 if item.kind is int else 10**-_DECIMALS
        minimum = item.above + step if item.above is not None else -_NO_LIMIT if item.low is None else item.low
        self.setDecimals(0 if item.kind is int else _DECIMALS)
        self.setRange(
            minimum - step if item.default is None else minimum, _NO_LIMIT if item.high is None else item.high
        )
        self.setKeyboardTracking(False)
        if item.default is None:
            self.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, tr("None"))
        else:
            self.setClearValue(item.default)

    def textFromValue(self, value: float) -> str:
        text = str(super().textFromValue(value))
        return text.rstrip("0").rstrip(self.locale().decimalPoint()) if self.decimals() else text

    def number(self) -> Any:
        return None if self._item.default is None and self.value() == self.minimum() else self._item.kind(self.value())


class SettingsForm(QGroupBox):
    """An editor for each setting. `changed` is sent when the user changes one."""

    changed = pyqtSignal()

    def __init__(self, title: str, settings: Sequence[Setting]) -> None:
        super().__init__(title)
        self._settings = settings
        self.editors: dict[str, Any] = {item.name: self._editor(item) for item in settings}
        more = QgsCollapsibleGroupBoxBasic(tr("Advanced"))
        more.setLayout(self._grid([item for item in settings if item.advanced]))
        more.setCollapsed(True)
        layout = QVBoxLayout(self)
        layout.addLayout(self._grid([item for item in settings if not item.advanced]))
        layout.addWidget(more)
        self.show_values({})

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {item: _value(self.editors[item.name]) for item in self._settings}
        return {item.name: value for item, value in values.items() if value != item.default}

    def show_values(self, given: Mapping[str, Any]) -> None:
        """Shows these settings, and defaults for the rest, without sending `changed`."""
        self.blockSignals(True)
        for item in self._settings:
            _show(self.editors[item.name], given.get(item.name, item.default))
        self.blockSignals(False)

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        """Scrolling the form must not change whichever price passes under the pointer."""
        if event.type() == QEvent.Type.Wheel and not editor.hasFocus():
            event.ignore()
            return True
        return False

    def _grid(self, settings: Sequence[Setting]) -> QGridLayout:
        grid = QGridLayout()
        grid.setColumnStretch(0, 1)
        for line, item in enumerate(settings):
            label = text_label(with_unit(item.label, item.unit))
            for column, widget in enumerate((label, self.editors[item.name])):
                widget.setToolTip(tr(item.help))
                grid.addWidget(widget, line, column)
        return grid

    def _editor(self, item: Setting) -> QWidget:
        if item.choices:
            editor = QComboBox()
            editor.addItems(item.choices)
            signal = editor.currentIndexChanged
        elif item.kind is bool:
            editor = QCheckBox()
            signal = editor.toggled
        elif item.kind is str:
            editor = QLineEdit()
            signal = editor.editingFinished
        else:
            editor = _Number(item)
            signal = editor.valueChanged
        signal.connect(self.changed)
        editor.setFixedWidth(editor.fontMetrics().averageCharWidth() * 18)
        editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        editor.setAccessibleName(tr(item.label))
        editor.installEventFilter(self)
        return editor


def _value(editor: Any) -> Any:
    if isinstance(editor, QComboBox):
        return editor.currentText()
    if isinstance(editor, QCheckBox):
        return editor.isChecked()
    return editor.text() if isinstance(editor, QLineEdit) else editor.number()


def _show(editor: Any, value: Any) -> None:
    if isinstance(editor, QComboBox):
        editor.setCurrentText(value)
    elif isinstance(editor, QCheckBox):
        editor.setChecked(value)
    elif isinstance(editor, QLineEdit):
        editor.setText(value)
    else:
        editor.setValue(editor.minimum() if value is None else value)
