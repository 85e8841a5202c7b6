"""The top line of the panel: which of the project's schemes it works on."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QInputDialog, QWidget

from ..formats.translation import tr
from .schemes import Schemes
from .session import Session
from .widgets import confirm, icon_button


class SchemeBar(QWidget):
    """Chooses, adds, renames and deletes schemes."""

    def __init__(self, session: Session, schemes: Schemes) -> None:
        super().__init__()
        self._session, self._schemes = session, schemes
        self.box = QComboBox()
        self.box.setAccessibleName(tr("Scheme"))
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.add = icon_button(tr("Add a scheme to the project"), schemes.add, "/symbologyAdd.svg")
        self.rename = icon_button(tr("Rename the scheme"), self._rename, "/symbologyEdit.svg")
        self.delete = icon_button(tr("Delete the scheme"), self._delete, "/symbologyRemove.svg")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (self.box, self.add, self.rename, self.delete):
            layout.addWidget(widget, int(widget is self.box))
        self.box.activated.connect(lambda index: schemes.choose(self.box.itemData(index)))
        schemes.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        self.box.clear()
        for group, name in self._schemes.names().items():
            self.box.addItem(name, group)
        self.box.setCurrentIndex(self.box.findData(self._session.layers.group))

    def _rename(self) -> None:
        name, accepted = QInputDialog.getText(self, self.rename.toolTip(), tr("Name"), text=self.box.currentText())
        if accepted:
            self._schemes.rename(name)

    def _delete(self) -> None:
        question = tr("Delete '{name}' with its route, prices and alternatives? This cannot be undone.")
        if confirm(self, question.format(name=self.box.currentText())):
            self._schemes.delete()
