"""The panel's first page: which layer is which."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QVBoxLayout, QWidget

from ..formats.translation import tr
from ..jobs.job import Input
from .connections import Connections
from .example import open_buildings, open_example
from .guess import guess_layers, guess_population
from .inputs import INPUTS
from .plan_button import plan_button
from .session import Session
from .tiles_box import TilesBox
from .widgets import button, row, text_label

_Filter = QgsMapLayerProxyModel.Filter
_FILTERS = {
    "points": _Filter.PointLayer | _Filter.PolygonLayer,
    "lines": _Filter.LineLayer,
    "polygons": _Filter.PolygonLayer,
    "raster": _Filter.RasterLayer,
    "table": _Filter.NoGeometry,
}
_CHOOSABLE = ("", "source", "catalogue", "tank_costs")


class LayersPage(QWidget):
    """The session holds the choices. A box only shows them, and changes them only when the user does: a box that
    loses its layer jumps to the next by itself."""

    def __init__(self, session: Session, iface: Any, place_source: Any, start_from: Any = bool) -> None:
        super().__init__()
        self._session, self._iface = session, iface
        self._guessed: set[str] = set()
        self.boxes = {name: self._box(item) for name, item in INPUTS.items()}
        self.example = button(tr("Open the example"), self._open_example, "/mActionFileOpen.svg")
        self.example_buildings = button(tr("…with buildings"), self._open_buildings, "/mActionFileOpen.svg")
        self.plan = plan_button(session)
        self.place_source = button(tr("Place the source"), place_source, "/mActionCapturePoint.svg")
        self.start_from = button(tr("Start from a network or a file…"), start_from, "/mActionAddOgrLayer.svg")
        more = QgsCollapsibleGroupBoxBasic(tr("Advanced"))
        more.setLayout(self._form(advanced=True))
        more.setCollapsed(True)
        layout = QVBoxLayout(self)
        layout.setSpacing(3)
        layout.addWidget(text_label(tr("Choose your layers and press Plan, or start with the example.")))
        layout.addLayout(self._form(advanced=False))
        layout.addWidget(more)
        layout.addLayout(row(self.place_source, self.plan))
        layout.addStretch()
        layout.addLayout(row(self.example, self.example_buildings))
        layout.addWidget(self.start_from)
        self.connections = Connections()
        self.connections.add(session.replaced, self._replaced)
        for signal in (session.project.layersAdded, session.project.layersRemoved):
            self.connections.add(signal, lambda _: self.refresh())
        self.refresh()

    def refresh(self) -> None:
        """Shows the session's choices. Until there is a route, it guesses those not made."""
        session = self._session
        layers = [*session.project.mapLayers().values()]
        others = [layer for layer in layers if session.layers.role_of(layer) not in _CHOOSABLE]
        others += [layer for layer in layers if session.layers.is_of_another(layer)]
        if not session.history:
            self._guess([layer for layer in layers if layer not in others])
        for name, box in self.boxes.items():
            if isinstance(box, QgsFieldComboBox):
                box.setLayer(session.project.mapLayer(session.inputs.get(INPUTS[name].parent, "")))
                box.setField(session.inputs.get(name, ""))
            elif isinstance(box, TilesBox):
                box.show_tiles(session.project, session.inputs.get("dem", ""), session.inputs.get(name, ""))
            else:
                box.setExceptedLayerList(others)
                box.setLayer(session.project.mapLayer(session.inputs.get(name, "")))

    def choose(self, name: str, value: str) -> None:
        """Makes the user's choice of a layer, by its id, or of a field."""
        self._guessed.discard(name)
        self._set(name, value)
        self.refresh()

    def _replaced(self) -> None:
        self._guessed.clear()
        self.refresh()

    def _set(self, name: str, value: str) -> None:
        session = self._session
        if value != session.inputs.get(name, ""):
            values, layer = {name: value}, session.project.mapLayer(value)
            if name == "villages":
                # A demand that is given beats one worked out from the population.
                given = layer is None or layer.fields().lookupField("demand_lps") >= 0
                values["population_field"] = "" if given else guess_population(layer)
                values["earlier_field"] = ""
            else:
                values |= {item.name: "" for item in INPUTS.values() if item.parent == name}
            session.set_inputs(values)

    def _guess(self, layers: list[Any]) -> None:
        """A guess gives way to a better one as layers are added; the user's choice does not."""
        session = self._session
        for name, layer in guess_layers(layers).items():
            if name == "villages" and session.inputs.get("buildings") and "buildings" not in self._guessed:
                continue
            if name in self._guessed or session.project.mapLayer(session.inputs.get(name, "")) is None:
                self._guessed.add(name)
                self._set(name, "" if layer is None else layer.id())

    def _open_example(self) -> None:
        for name, layer in open_example(self._session.project, self._iface.mapCanvas()).items():
            self.choose(name, layer.id())

    def _open_buildings(self) -> None:
        self._open_example()
        for name, layer in open_buildings(self._session.project).items():
            self.choose(name, layer.id())
        self.choose("villages", "")
        self._session.set_settings({**self._session.given, "service": "standposts"})
        self._session.replaced.emit()

    def _box(self, item: Input) -> Any:
        if item.kind == "tiles":
            box = TilesBox()
            box.chosen.connect(partial(self._set, item.name))
        elif item.kind == "field":
            box = QgsFieldComboBox()
            box.setAllowEmptyFieldName(True)
        else:
            box = QgsMapLayerComboBox()
            box.setFilters(_FILTERS[item.kind] if item.name != "levels" else _Filter.VectorLayer)
            box.setAllowEmptyLayer(True)
        box.setToolTip(tr(item.help))
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        if item.kind != "tiles":
            box.activated.connect(partial(self._activated, item.name))
        return box

    def _activated(self, name: str, index: int) -> None:
        box = self.boxes[name]
        if isinstance(box, QgsFieldComboBox):
            self._guessed.discard(INPUTS[name].parent)
            self.choose(name, box.currentField())
        else:
            self.choose(name, "" if box.currentLayer() is None else box.currentLayer().id())

    def _form(self, advanced: bool) -> QFormLayout:
        form = QFormLayout()
        form.setVerticalSpacing(3)
        for name, item in INPUTS.items():
            if item.advanced == advanced:
                form.addRow(tr(item.label), self.boxes[name])
        return form
