"""Starts a scheme from a drawn network or a scheme file, in place of villages and roads."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QTabWidget, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..processing.inputs import Inputs
from ..processing.snapshot import Snapshot
from ..solver.messages import InputError
from .inputs import DEM, PRICES, gather
from .offered import START_SETTINGS
from .schemes import Schemes
from .session import Session
from .settings_form import SettingsForm
from .start_work import Start, read_start
from .widgets import text_label

_Filter = QgsMapLayerProxyModel.Filter
_FILTERS = {
    "nodes": _Filter.PointLayer | _Filter.PolygonLayer,
    "pipes": _Filter.LineLayer,
    "source": _Filter.PointLayer,
}
_OF_FILES = ("keep_pipes", "source_id")


class StartDialog(QDialog):
    """A scheme that is already on the map stays, and the new one is added to the project."""

    def __init__(self, session: Session, schemes: Schemes, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._session, self._schemes = session, schemes
        self.setWindowTitle(tr("Start from a network"))
        self.boxes = {name: QgsMapLayerComboBox() for name in _FILTERS}
        for name, box in self.boxes.items():
            box.setFilters(_FILTERS[name])
        self.boxes["source"].setAllowEmptyLayer(True)
        self.boxes["source"].setLayer(None)
        self.file = QgsFileWidget()
        self.file.setFilter("JalTantra, BRANCH, EPANET (*.xml *.xls *.xlsx *.bra *.inp);;* (*)")
        self.repair, self.reading = (
            SettingsForm([replace(it, advanced=False) for it in START_SETTINGS if (it.name in _OF_FILES) == of_files])
            for of_files in (False, True)
        )
        self.tabs = QTabWidget()
        self.tabs.addTab(self._drawn_page(), tr("Drawn network"))
        self.tabs.addTab(self._file_page(), tr("Scheme file"))
        answers = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        answers.accepted.connect(self.accept)
        answers.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        note = text_label(tr("The DEM that is chosen in the panel is used, if there is one and the network has a map."))
        for widget in (self.tabs, self.repair, note, answers):
            layout.addWidget(widget)
        self.resize(460, self.sizeHint().height())

    def showEvent(self, event: Any) -> None:
        """Offers only the user's own layers."""
        own, layers = self._session.layers, self._session.project.mapLayers().values()
        for box in self.boxes.values():
            had_none = box.currentLayer() is None
            box.setExceptedLayerList([layer for layer in layers if own.role_of(layer) or own.is_of_another(layer)])
            if had_none and box.allowEmptyLayer():
                box.setLayer(None)
        super().showEvent(event)

    def accept(self) -> None:
        """Reads the network in the background."""
        super().accept()
        session, from_file = self._session, self.tabs.currentIndex() == 1
        options = self.repair.given() | (self.reading.given() if from_file else {})
        task = partial(read_start, dict(session.given), options)
        session.start_from(partial(self._inputs, from_file), task, partial(self._take, from_file))

    def _drawn_page(self) -> QWidget:
        page = QWidget()
        form = QFormLayout(page)
        for name, label in zip(self.boxes, (tr("Nodes"), tr("Pipes"), tr("Source"))):
            form.addRow(label, self.boxes[name])
        form.addRow(text_label(tr("Nodes need a demand. With no source layer, one node must have the role source.")))
        return page

    def _file_page(self) -> QWidget:
        page = QWidget()
        layout = QVBoxLayout(page)
        note = text_label(tr("JalTantra, BRANCH or EPANET. It brings its own prices and settings."))
        for widget in (self.file, note, self.reading):
            layout.addWidget(widget)
        return page

    def _inputs(self, from_file: bool) -> Inputs:
        session = self._session
        inputs = gather(session.project, session.inputs, DEM if session.inputs.get("dem") else ())
        if from_file:
            if not Path(path := self.file.filePath()).is_file():
                raise InputError(
                    "{label}: there is no file '{file}'. Check the path.", label=tr("Scheme file"), file=path
                )
            inputs.values["scheme_file"] = Path(path)
            return inputs
        for name, label in zip(self.boxes, (tr("Nodes"), tr("Pipes"), "")):
            if (layer := self.boxes[name].currentLayer()) is not None and layer.isValid():
                inputs.add_layer(name, layer, Snapshot(layer))
            elif label:
                raise InputError("{label}: choose a layer that opens in QGIS.", label=label)
        return inputs

    def _take(self, from_file: bool, start: Start) -> None:
        session = self._session
        if session.history or (from_file and any(session.layers.get(name) is not None for name in PRICES)):
            self._schemes.add(start.name)
        inputs = {} if start.on_dem else dict.fromkeys(DEM, "")
        for name in PRICES if from_file else ():
            session.layers.remove(name)
            prices = start.prices.get(name)
            inputs[name] = session.layers.show(name, prices, editable=True).id() if prices else ""
        session.take_drawn(start.route, {**session.inputs, **inputs}, start.settings)
