"""A form made from settings' declarations."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QToolButton, QVBoxLayout, QWidget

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


class _Group(QWidget):
    """The settings of one subject, under a heading that opens and closes it. With no title it is always open."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title
        self.names: list[str] = []
        self.heading, self._body = QToolButton(), QWidget()
        self.heading.setCheckable(True)
        self.heading.setAutoRaise(True)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setStyleSheet("QToolButton { border: none }")
        self.grid = QGridLayout(self._body)
        self.grid.setColumnStretch(0, 1)
        self.grid.setContentsMargins(12 if title else 0, 0, 0, 4)
        self.grid.setVerticalSpacing(3)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.heading)
        layout.addWidget(self._body)
        self.heading.setVisible(bool(title))

    def show_state(self, changed: int, filtered: bool) -> None:
        is_open = filtered or self.heading.isChecked() or not self._title
        text = tr("{title}: {count} changed").format(title=self._title, count=changed) if changed else self._title
        self.heading.setText(text.replace("&", "&&"))
        self.heading.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        _set_bold(self.heading, changed > 0)
        self._body.setVisible(is_open)


class SettingsForm(QWidget):
    """An editor for each setting. The main ones come first, and the others in closed groups by subject.

    Those that differ from their defaults are bold. `changed` sends the name and value of one that the user changes.
    """

    changed = pyqtSignal(str, object)

    def __init__(self, settings: Sequence[Setting]) -> None:
        super().__init__()
        self._settings = {item.name: item for item in settings}
        self._words: list[str] = []
        self._only_changed = False
        self.editors: dict[str, Any] = {item.name: self._editor(item) for item in settings}
        self.labels = {item.name: text_label(with_unit(item.label, item.unit)) for item in settings}
        self.groups: dict[str, _Group] = {"": _Group("")}
        for item in settings:
            subject = item.group if item.advanced else ""
            if subject not in self.groups:
                self.groups[subject] = _Group(tr(subject))
            self._add(self.groups[subject], item)
        self._none_found = text_label(tr("No setting matches."))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for group in self.groups.values():
            layout.addWidget(group)
            group.heading.toggled.connect(lambda _: self._refresh())
        layout.addWidget(self._none_found)
        self.show_values({})

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {name: _value(editor) for name, editor in self.editors.items()}
        return {name: value for name, value in values.items() if value != self._settings[name].default}

    def show_values(self, given: Mapping[str, Any]) -> None:
        """Shows these settings, and defaults for the rest, without sending `changed`."""
        for name, editor in self.editors.items():
            editor.blockSignals(True)
            _show(editor, given.get(name, self._settings[name].default))
            editor.blockSignals(False)
        self._refresh()

    def search(self, text: str, only_changed: bool = False) -> None:
        """Shows only the settings whose label, group, name or help holds every word of the text."""
        self._words, self._only_changed = _plain(text).split(), only_changed
        self._refresh()

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        """Scrolling the form must not change whichever price passes under the pointer."""
        if event.type() == QEvent.Type.Wheel and not editor.hasFocus():
            event.ignore()
            return True
        return False

    def _add(self, group: _Group, item: Setting) -> None:
        default = tr("Default: {value}").format(value=tr(item.default_text))
        for column, widget in enumerate((self.labels[item.name], self.editors[item.name])):
            widget.setToolTip(f"<p>{escape(tr(item.help))}</p><p><i>{escape(default)}</i></p>")
            group.grid.addWidget(widget, len(group.names), column)
        group.names.append(item.name)

    def _matches(self, item: Setting) -> bool:
        text = _plain(" ".join([item.name, item.label, *map(tr, (item.label, item.group, item.help))]))
        return all(word in text for word in self._words)

    def _refresh(self) -> None:
        changed, filtered = self.given(), bool(self._words) or self._only_changed
        shown = {name for name, item in self._settings.items() if not self._words or self._matches(item)}
        shown &= changed.keys() if self._only_changed else shown
        for name, label in self.labels.items():
            _set_bold(label, name in changed)
            label.setVisible(name in shown)
            self.editors[name].setVisible(name in shown)
        for group in self.groups.values():
            group.show_state(len(changed.keys() & group.names), filtered)
            group.setVisible(bool(shown.intersection(group.names)))
        self._none_found.setVisible(not shown)

    def _edited(self, name: str, *_: object) -> None:
        self._refresh()
        self.changed.emit(name, _value(self.editors[name]))

    def _editor(self, item: Setting) -> QWidget:
        if item.choices:
            editor = QComboBox()
            for choice in item.choices:
                editor.addItem(tr(choice), choice)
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
        signal.connect(partial(self._edited, item.name))
        editor.setFixedWidth(editor.fontMetrics().averageCharWidth() * 18)
        editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        editor.setAccessibleName(tr(item.label))
        editor.installEventFilter(self)
        return editor


def _plain(text: str) -> str:
    """Without case or accents, which few people type into a search."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not "\u0300" <= c <= "\u036f")


def _set_bold(widget: QWidget, bold: bool) -> None:
    font = widget.font()
    if font.bold() != bold:
        font.setBold(bold)
        widget.setFont(font)


def _value(editor: Any) -> Any:
    if isinstance(editor, QComboBox):
        return editor.currentData()
    if isinstance(editor, QCheckBox):
        return editor.isChecked()
    return editor.text() if isinstance(editor, QLineEdit) else editor.number()


def _show(editor: Any, value: Any) -> None:
    if isinstance(editor, QComboBox):
        editor.setCurrentIndex(editor.findData(value))
    elif isinstance(editor, QCheckBox):
        editor.setChecked(value)
    elif isinstance(editor, QLineEdit):
        editor.setText(value)
    else:
        editor.setValue(editor.minimum() if value is None else value)
