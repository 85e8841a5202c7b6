"""The panel's page of map tools."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsPointXY
from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QSizePolicy,
    QSpinBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..formats.translation import tr
from ..solver.messages import Message
from .demands import demand_settings
from .inputs import DEM
from .map_tool import PointsTool
from .plan_button import route_again_button
from .route import Spot, nearest, spot_at, tank_spot_at
from .session import Session
from .tank_edits import TankEditor as Editor
from .widgets import button, row, text_label

_TOLERANCE_PIXELS = 9


@dataclass(frozen=True)
class _Tool:
    """`edit` takes an editor and a spot for each click. `starts_on` is what the first of two clicks must hit.

    With `on_tanks`, the first click may be on a tank of the design.
    """

    label: str
    icon: str
    hint: str
    edit: Callable[..., object] | None
    clicks: int = 1
    starts_on: str = ""
    on_tanks: bool = False


def _tools(add_village: Callable[[Editor, Spot], None], set_kind: Callable[[Editor, Spot], None]) -> dict[str, _Tool]:
    on_node = tr("Click a node or a pipe. Click it again to lift the rule.")
    on_pipe = tr("Click a pipe. Click it again to lift the rule.")
    tank, brake = (partial(Editor.toggle_node_rule, field=field) for field in ("tank_rule", "break_rule"))
    yes, no, pump = "/mIconSuccess.svg", "/mTaskCancel.svg", Editor.toggle_pump_rule
    return {
        "move": _Tool(
            tr("Move"),
            "/mActionMoveFeaturePoint.svg",
            tr("Drag a village or node to its new place."),
            Editor.move,
            2,
            "node",
        ),
        "delete": _Tool(
            tr("Delete"), "/mActionDeleteSelected.svg", tr("Click a village, a node or a pipe."), Editor.delete
        ),
        "village": _Tool(
            tr("Add a village"),
            "/mActionCapturePoint.svg",
            tr("Give its name and population, then click its place. Click a village to change it."),
            add_village,
        ),
        "node": _Tool(
            tr("Add a node"),
            "/mActionSplitFeatures.svg",
            tr("Click a pipe to split it, or elsewhere to lead a branch there."),
            Editor.add_node,
        ),
        "draw": _Tool(
            tr("Draw a pipe"),
            "/mActionCaptureLine.svg",
            tr("Click where the water comes from, then where it goes. It replaces the pipe that fed that place."),
            Editor.draw_pipe,
            2,
        ),
        "loop": _Tool(
            tr("Close a loop"),
            "/mActionCapturePolygon.svg",
            tr("Click where the second way starts, then the place that it must serve when the usual pipe fails."),
            Editor.close_loop,
            2,
        ),
        "reroute": _Tool(
            tr("Reroute a pipe"),
            "/mActionReshape.svg",
            tr("Drag a pipe to a place that it should pass."),
            Editor.reroute,
            2,
            "pipe",
        ),
        "source": _Tool(tr("Place the source"), "/mActionAddMarker.svg", tr("Click where the source is."), None),
        "move_tank": _Tool(
            tr("Move a tank"),
            "/mActionMoveFeature.svg",
            tr("Drag a tank along the route, or a village's tank to higher ground."),
            Editor.move_tank,
            2,
            "tank",
            on_tanks=True,
        ),
        "tank_kind": _Tool(
            tr("Kind of tank"),
            "/mActionOptions.svg",
            tr("Choose the kind, then click a tank, a node or a pipe."),
            set_kind,
            on_tanks=True,
        ),
        "force_tank": _Tool(tr("Force a tank"), yes, on_node, partial(tank, rule="force"), on_tanks=True),
        "forbid_tank": _Tool(tr("Forbid a tank"), no, on_node, partial(tank, rule="forbid"), on_tanks=True),
        "force_pump": _Tool(tr("Force a pump"), yes, on_pipe, partial(pump, rule="force")),
        "forbid_pump": _Tool(tr("Forbid a pump"), no, on_pipe, partial(pump, rule="forbid")),
        "force_break": _Tool(tr("Force a break tank"), yes, on_node, partial(brake, rule="force"), on_tanks=True),
        "forbid_break": _Tool(tr("Forbid a break tank"), no, on_node, partial(brake, rule="forbid"), on_tanks=True),
        "standpost": _Tool(
            tr("Add a standpost"),
            "/mActionCapturePoint.svg",
            tr("Click its place, and the buildings are shared out again. Move and Delete work on standposts too."),
            Editor.add_standpost,
        ),
        "section": _Tool(
            tr("Long section"),
            "/histogram.svg",
            tr("Click a node to see the long section from the source to it."),
            None,
        ),
    }


def _kinds() -> dict[str, str]:
    return {
        "ground": tr("Storage tank on the ground"),
        "tower": tr("Storage tank on a tower"),
        "break": tr("Break-pressure tank"),
        "none": tr("No tank"),
        "cheapest": tr("Whatever is cheapest"),
    }


class EditPage(QWidget):
    """A button for each map tool, with undo, redo and Route again."""

    section_wanted = pyqtSignal(str)

    def __init__(self, session: Session, iface: Any) -> None:
        super().__init__()
        self._session, self._iface, self._canvas = session, iface, iface.mapCanvas()
        self._tools = _tools(
            self._add_village, lambda editor, spot: editor.set_tank_kind(spot, self.kind.currentData())
        )
        self.map_tool = PointsTool(self._canvas)
        self.map_tool.deactivated.connect(lambda: self._show_tool(""))
        self.buttons = {name: self._tool_button(name, tool) for name, tool in self._tools.items()}
        self.hint, self.name, self.population = text_label(), QLineEdit(), QSpinBox()
        self.name.setPlaceholderText(tr("Name"))
        self.population.setRange(0, 100_000_000)
        self.population.setValue(500)
        self.population.setPrefix(tr("Population") + " ")
        self.kind = QComboBox()
        self.kind.setAccessibleName(tr("Kind of tank"))
        for kind, label in _kinds().items():
            self.kind.addItem(label, kind)
        self.follow = QCheckBox(tr("Follow roads"))
        self.follow.setChecked(session.follow_roads)
        self.follow.toggled.connect(partial(setattr, session, "follow_roads"))
        self.undo = button("", lambda: self._stack().undo(), "/mActionUndo.svg")
        self.redo = button("", lambda: self._stack().redo(), "/mActionRedo.svg")
        self.undo.setToolTip(tr("Undo"))
        self.redo.setToolTip(tr("Redo"))
        self.route_again = route_again_button(session)
        self._lay_out()
        session.changed.connect(self._enable)
        self._show_tool("")
        self._enable()

    def close_down(self) -> None:
        """Takes the map tool off the canvas."""
        self._canvas.unsetMapTool(self.map_tool)
        self.map_tool.deleteLater()

    def pick(self, name: str) -> None:
        """Arms the map with the tool of this name."""
        tool = self._tools[name]
        self.map_tool.arm(tool.clicks, partial(self._clicked, name), partial(self._may_start, tool))
        self._show_tool(name)

    def pick_source(self) -> None:
        """Arms the map to take the source for the next Plan. The route is left as it is."""
        self.map_tool.arm(1, self._choose_source, lambda point: True)
        self._show_tool("source")

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setSpacing(1)
        for place, tool_button in enumerate(self.buttons.values()):
            grid.addWidget(tool_button, place // 2, place % 2)
        layout = QVBoxLayout(self)
        layout.setSpacing(3)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addLayout(row(self.undo, self.redo, self.follow, self.route_again))
        layout.addLayout(grid)
        layout.addLayout(row(self.name, self.population, self.kind))
        layout.addWidget(self.hint)
        layout.addStretch()

    def _tool_button(self, name: str, tool: _Tool) -> QToolButton:
        made = QToolButton()
        made.setText(tool.label)
        made.setToolTip(tool.hint)
        made.setIcon(QgsApplication.getThemeIcon(tool.icon))
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        made.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        made.setCheckable(True)
        made.setIconSize(QSize(16, 16))
        made.setAutoRaise(True)
        made.clicked.connect(lambda checked: self.pick(name) if checked else self._canvas.unsetMapTool(self.map_tool))
        return made

    def _show_tool(self, picked: str) -> None:
        for name, tool_button in self.buttons.items():
            tool_button.setChecked(name == picked)
        self.hint.setText(self._tools[picked].hint if picked else tr("Pick a tool. Each edit is costed at once."))
        for widget in (self.name, self.population):
            widget.setVisible(picked == "village")
        self.kind.setVisible(picked == "tank_kind")

    def _stack(self) -> Any:
        return self._session.layers.get("route_nodes").undoStack()

    def _enable(self) -> None:
        planned = self._session.history is not None
        for name, tool_button in self.buttons.items():
            tool_button.setEnabled(planned or name == "source")
        basis = self._session.basis
        self.buttons["standpost"].setEnabled(planned and basis.facts.get("service") == "standposts")
        # Routing knows only villages, and would lose the taps.
        self.route_again.setEnabled(planned and not basis.has_taps)
        self.undo.setEnabled(planned and self._stack().canUndo())
        self.redo.setEnabled(planned and self._stack().canRedo())

    def _spot(self, point: QgsPointXY, on_tanks: bool = False) -> Spot:
        nodes, pipes = self._session.route_layers
        if on_tanks:
            return tank_spot_at(self._session.layers.get, *self._in_layer(nodes, point))
        return spot_at(nodes, pipes, *self._in_layer(nodes, point))

    def _in_layer(self, layer: Any, point: QgsPointXY) -> tuple[QgsPointXY, float]:
        """The point in the layer's CRS, and the tolerance of a click in its units."""
        aside = QgsPointXY(point.x() + _TOLERANCE_PIXELS * self._canvas.mapUnitsPerPixel(), point.y())
        here, there = (self._canvas.mapSettings().mapToLayerCoordinates(layer, place) for place in (point, aside))
        return here, here.distance(there)

    def _may_start(self, tool: _Tool, point: QgsPointXY) -> bool:
        if self._session.history is None:
            return False
        spot = self._spot(point, tool.on_tanks)
        # A site whose tank could not be built is a node of the route alone.
        hit = {"node": spot.node, "pipe": spot.pipe, "tank": spot.tank or spot.node}
        return hit.get(tool.starts_on, True) is not None

    def _clicked(self, name: str, *points: QgsPointXY) -> None:
        session, tool = self._session, self._tools[name]
        # A route to other villages is about to be replaced, and the new source may lie far from it.
        if name == "source" and (session.history is None or {"villages", "buildings", *DEM} & set(session.outdated())):
            self._choose_source(points[0])
        elif name == "section":
            self._pick_section(points[0])
        elif session.history:
            spots = [self._spot(point, tool.on_tanks and not number) for number, point in enumerate(points)]
            # QGIS's Undo works on the active layer.
            self._iface.setActiveLayer(session.layers.get("route_nodes"))
            if edit := tool.edit:
                session.edit(tool.label, lambda editor: edit(editor, *spots))
            else:
                session.place_source(*spots)

    def _add_village(self, editor: Editor, spot: Spot) -> None:
        people = self.population.value()
        demand = demand_settings(self._session.given).demand(people)
        editor.add_village(spot, self.name.text().strip(), float(people), demand)

    def _choose_source(self, point: QgsPointXY) -> None:
        self._canvas.unsetMapTool(self.map_tool)
        self._session.choose_source(point, self._canvas.mapSettings().destinationCrs())

    def _pick_section(self, point: QgsPointXY) -> None:
        """The route's own nodes come first: the design's lie so close together that they would take the click."""
        on_tank = self._session.history is not None and self._spot(point, on_tanks=True).tank
        tanks = self._session.layers.get("tanks")
        if on_tank and (tank := nearest(tanks, *self._in_layer(tanks, point))) is not None:
            self.section_wanted.emit(str(tank["node"]))
            return
        for layer in map(self._session.layers.get, ("route_nodes", "nodes")):
            if layer is not None and (node := nearest(layer, *self._in_layer(layer, point))) is not None:
                self.section_wanted.emit(str(node["id"]))
                return
        self._session.refused.emit(Message("Click a node to see the long section from the source to it."))
