"""The schemes of a project. The session holds one; the others rest on the map, each in its own group of layers."""

from __future__ import annotations

from itertools import count
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..formats.translation import tr
from ..jobs.levelling import LEVELS
from . import panel_layers
from .basis import restored_basis
from .inputs import PLACES, PRICES
from .own_layers import EDITABLE_ROLES, OwnLayers
from .session import Session

State = dict[str, Any]


def state_of(session: Session) -> State:
    """The session as JSON can hold it. This commits the edits of the panel's layers."""
    if session.history:
        session.history.commit()
    for layer in map(session.layers.get, PRICES):
        if layer is not None and layer.isModified():
            layer.commitChanges(False)
    return {
        "name": session.layers.name,
        "group": session.layers.group,
        "inputs": session.inputs,
        "settings": session.given,
        "layers": session.layers.stored(),
        "summary": None if session.design_due else session.summary,
        "basis": session.basis.stored() if session.history else None,
        "alternatives": session.alternatives,
    }


def restore(session: Session, state: State) -> None:
    """Puts the state into a session that has been reset."""
    session.inputs, session.given = dict(state["inputs"]), dict(state["settings"])
    session.alternatives = dict(state["alternatives"])
    session.layers.restore(state["layers"], state.get("group", 1), state.get("name", ""))
    for layer in map(session.layers.get, EDITABLE_ROLES):
        if layer is not None:
            layer.setReadOnly(False)
    if None not in session.route_layers:
        panel_layers.bring_up_to_date(session.route_layers, state["layers"]["route_nodes"]["records"])
        session.basis = restored_basis(state, state["layers"]["route_nodes"]["records"])
        session.summary = state["summary"]
    session.take_up_route()
    if session.summary is None:
        session.redesign()


class Schemes(QObject):
    """`others` are the states of the schemes at rest. Each scheme is known by the number of its group."""

    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.others: list[State] = []

    def names(self) -> dict[int, str]:
        """The name of every scheme by its number, in the order in which they were made."""
        layers = self._session.layers
        names = {layers.group: layers.name, **{state["group"]: state["name"] for state in self.others}}
        return {group: names[group] or tr("Scheme {number}").format(number=group) for group in sorted(names)}

    def add(self, name: str = "") -> None:
        """Starts an empty scheme with this one's settings, prices, roads and DEM."""
        session = self._session
        group, name = max(self.names()) + 1, self._free(name, None)
        inputs = {key: value for key, value in session.inputs.items() if key not in (*PLACES, LEVELS.name)}
        prices = {role: session.layers.copy_of(role) for role in PRICES if session.layers.get(role) is not None}
        in_use = {role for role in prices if inputs.get(role) == session.layers.ids[role]}
        given = dict(session.given)
        self._put_aside()
        session.layers.restore({}, group, name)
        inputs |= {role: session.layers.show(role, prices[role], editable=True).id() for role in in_use}
        session.inputs, session.given = inputs, given
        self._announce()

    def choose(self, group: int) -> None:
        """Works on another scheme. This empties the undo history."""
        if group != self._session.layers.group:
            self._put_aside()
            self._take_up(next(state for state in self.others if state["group"] == group))

    def rename(self, name: str) -> None:
        """Renames this scheme and its group of layers."""
        layers = self._session.layers
        layers.rename(self._free(name.strip(), layers.group))
        self._session.project.setDirty(True)
        self.changed.emit()

    def delete(self) -> None:
        """Deletes this scheme with its layers and alternatives."""
        self._session.layers.remove_all()
        self._session.reset()
        if self.others:
            self._take_up(self.others[-1])
        else:
            self._announce()

    def show(self, others: list[State]) -> None:
        """Fills the layers of the schemes at rest, as a project is opened."""
        self.others = others
        for state in others:
            OwnLayers(self._session.project).restore(state["layers"], state["group"], state["name"])
        self.changed.emit()

    def _free(self, name: str, group: int | None) -> str:
        taken = {other for number, other in self.names().items() if number != group}
        return name if name not in taken else next(it for n in count(2) if (it := f"{name} {n}") not in taken)

    def _put_aside(self) -> None:
        session = self._session
        self.others.append(state_of(session))
        layers = [layer for layer in map(session.layers.get, EDITABLE_ROLES) if layer is not None]
        session.layers.set_expanded(False)
        session.reset()
        for layer in layers:
            if layer.isEditable():
                layer.commitChanges()
            layer.setReadOnly(True)

    def _take_up(self, state: State) -> None:
        self.others = [other for other in self.others if other is not state]
        restore(self._session, state)
        self._session.layers.set_expanded(True)
        self._announce()

    def _announce(self) -> None:
        self._session.project.setDirty(True)
        self._session.announce_all()
        self.changed.emit()
